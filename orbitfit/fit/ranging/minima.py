"""The separate minima of a scan, each with its share of the posterior and its width."""

import math
from typing import Any, NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import GM_SUN
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.vectors import combine, dot, load, norm
from orbitfit.fit.ranging.scan import CHI_SQUARE, LOG_DISTANCE, LOG_POSTERIOR, RADIAL_ERROR, STATE

_RIDGE = 6.0  # a rise in chi-square that separates two minima


class Mode(NamedTuple):
    """One minimum, and the stretch of distances that drains into it."""

    state: Floats  # at the posterior's epoch
    distance: float
    chi_square: float
    probability: float
    spread: float  # of the distance over itself, or of the velocity over the circular speed, whichever is greater
    nearest: float
    farthest: float

    def holds(self, distances: Any) -> Any:
        return (self.nearest <= distances) & (distances <= self.farthest)


@inner
def _describe(table: Floats, start: int, stop: int, top: float, out: Floats) -> None:
    """Fill out with the best row, then Mode's numbers, with the probability not yet normalized."""
    best = lowest = start
    for row in range(start, stop):
        best = row if table[row, LOG_POSTERIOR] > table[best, LOG_POSTERIOR] else best
        lowest = row if table[row, CHI_SQUARE] < table[lowest, CHI_SQUARE] else lowest
    best = best if table[best, LOG_POSTERIOR] > -math.inf else lowest
    mass, in_distance, in_velocity = 1e-300, 0.0, 0.0
    for row in range(start, stop):
        if table[row, LOG_POSTERIOR] > -math.inf:
            width = (
                table[min(row + 1, len(table) - 1), LOG_DISTANCE]
                - table[max(row - 1, 0), LOG_DISTANCE]
            )
            part = width * math.exp(table[row, LOG_POSTERIOR] - top)
            farther = table[row, LOG_DISTANCE] - table[best, LOG_DISTANCE]
            faster = combine(1.0, load(table[row], STATE + 3), -1.0, load(table[best], STATE + 3))
            mass, in_distance = mass + part, in_distance + part * farther * farther
            in_velocity += part * (
                dot(faster, faster) + table[row, RADIAL_ERROR] * table[row, RADIAL_ERROR]
            )
    in_velocity *= norm(load(table[best], STATE)) / GM_SUN
    out[0], out[1], out[2], out[3] = (
        best,
        math.exp(table[best, LOG_DISTANCE]),
        table[lowest, CHI_SQUARE],
        mass,
    )
    out[4] = math.sqrt(max(in_distance, in_velocity) / mass)
    out[5], out[6] = math.exp(table[start, LOG_DISTANCE]), math.exp(table[stop - 1, LOG_DISTANCE])


@kernel
def _find(table: Floats, out: Floats) -> int:
    top = -math.inf
    for row in range(len(table)):
        top = max(top, table[row, LOG_POSTERIOR])
    if top == -math.inf:
        return 0
    count = start = peak_row = len(
        table[:0]
    )  # for a literal 0, numba would compile a second `_describe`
    floor, peak = math.inf, -math.inf
    for row in range(len(table) + 1):
        if row == len(table) or (peak > floor + _RIDGE and table[row, CHI_SQUARE] < peak - _RIDGE):
            stop = peak_row if row < len(table) else row
            _describe(table, start, stop, top, out[count])
            count, start, floor = count + 1, stop, math.inf
        if row < len(table) and (table[row, CHI_SQUARE] < floor or table[row, CHI_SQUARE] >= peak):
            floor, peak, peak_row = min(floor, table[row, CHI_SQUARE]), table[row, CHI_SQUARE], row
    return count


def modes_of(table: Floats) -> list[Mode]:
    """For a table in order of distance; the most probable first."""
    found = np.empty((len(table), 7))
    rows = found[: _find(table, found)].tolist()
    total = sum(row[3] for row in rows)
    modes = [
        Mode(table[int(row[0]), STATE:], row[1], row[2], row[3] / total, *row[4:]) for row in rows
    ]
    return sorted(modes, key=lambda mode: (-mode.probability, mode.chi_square))
