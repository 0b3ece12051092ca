"""A SPICE kernel (SPK) of type 13: states at unequal steps, with Hermite interpolation."""

import itertools
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from orbitfit.errors import InputError
from orbitfit.formats.orbits.mpc_values import title_of
from orbitfit.formats.paths.nodes import HERMITE_DEGREE, Nodes
from orbitfit.formats.source import CHUNK_BYTES
from orbitfit.notes import Notes

_CENTER_CODES = {"sun": 10, "earth": 399}
_NUMBERED, _MOST_NUMBERS = 2_000_000, 999_999  # NAIF's codes for numbered asteroids
_FIRST_FREE_CODE = 9_000_001  # in a range that NAIF has not assigned


def require_spiceypy() -> Any:
    try:
        import spiceypy
    except ImportError:
        cause = 'an SPK kernel needs spiceypy; install it with `pip install spiceypy`, or `pip install ".[spk]"`'
        raise InputError(f"{cause} in orbitfit's folder") from None
    return spiceypy


def spk_pieces(paths: Iterable[Nodes], notes: Notes) -> Iterator[bytes]:
    """A segment for each path, of which there must be at least one. SPICE can write only to a file of its own."""
    spice, free_codes = require_spiceypy(), itertools.count(_FIRST_FREE_CODE)
    with tempfile.TemporaryDirectory(prefix="orbitfit-") as folder:
        path = Path(folder, "paths.bsp")
        try:
            handle = spice.spkopn(str(path), "orbitfit", 0)
            try:
                for orbit, seconds, states in paths:
                    if orbit.id.isdecimal() and 0 < int(orbit.id) <= _MOST_NUMBERS:
                        code = _NUMBERED + int(orbit.id)
                    else:
                        notes.assumed(
                            f"{orbit.id} has the code {(code := next(free_codes))} in the kernel"
                        )
                    times, center = seconds.astype(float), _CENTER_CODES[orbit.forces.center]
                    segment = (
                        handle,
                        code,
                        center,
                        "J2000",
                        times[0],
                        times[-1],
                        title_of(orbit, 40),
                    )
                    spice.spkw13(*segment, HERMITE_DEGREE, len(times), states, times)
            finally:
                spice.dafcls(handle)
        except spice.exceptions.SpiceyError as error:
            raise InputError(f"cannot write the kernel in {folder}: {error.short}") from None
        with path.open("rb") as file:
            yield from iter(lambda: file.read(CHUNK_BYTES), b"")
