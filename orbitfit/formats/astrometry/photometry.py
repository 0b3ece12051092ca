"""Magnitudes, which are never a reason to lose a position."""

from collections.abc import Sequence

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.formats.astrometry.context import Reading, quoted
from orbitfit.formats.astrometry.shapes import decimals

_BRIGHTEST, _FAINTEST = -30, 40  # beyond these lie only marks for "not measured", such as 99.9


def read_magnitudes(cells: Sequence[str], lines: Sequence[int], reading: Reading) -> Floats:
    magnitudes = decimals(cells)
    unusable = (magnitudes < _BRIGHTEST) | (magnitudes > _FAINTEST)
    if unusable.any():
        row = int(np.argmax(unusable))
        reading.notice(
            f"magnitudes such as {quoted(cells[row])} (line {lines[row]}) are left out; the positions are kept"
        )
    return np.where(unusable, np.nan, magnitudes)
