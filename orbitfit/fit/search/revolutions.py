"""Starts for a few visits far apart in time, between which the object may have gone any way round the Sun.

For each number of revolutions, Lambert's problem joins the first and last sight lines at a grid of distances. Each
local best is polished, as in Herget's method, on a few of the observations between.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import GM_SUN
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.kepler import advance
from orbitfit.dynamics.lambert import gauss_x, transfer
from orbitfit.dynamics.vectors import combine, load, norm, store
from orbitfit.fit.priors.populations import Priors
from orbitfit.fit.settings import LAMBERT_GRID
from orbitfit.measure.arc import Arc
from orbitfit.measure.weights import SIGMA_DEC
from orbitfit.methods.common import Candidate, candidate_at

_GRID = np.log(LAMBERT_GRID)
_SHORTEST_PERIOD, _MOST_REVOLUTIONS = 100.0, 30
LONGEST_SEARCHED = (
    _SHORTEST_PERIOD * _MOST_REVOLUTIONS
)  # days; over a longer arc, some periods are left out
_UNMODELLED = 5e-6  # radians a day by which the planets may draw the object from a two-body path
_PROBES = 8
_WHEN, _OBSERVER, _DIRECTION, _WEIGHT = 0, 1, 4, 7  # columns of the sight lines


@inner
def _scaled_time(r_sum: float, kappa: float, turns: int, x: float) -> float:
    """sqrt(mu) t with whole revolutions added, in the notation of dynamics.lambert."""
    y = r_sum - kappa * (1 - 2 * x)
    return float(
        math.sqrt(0.5 * y)
        * (kappa + 0.5 * y * (gauss_x(x) + math.tau * turns / (4 * x * (1 - x)) ** 1.5))
    )


@inner
def _solve_for_y(r_sum: float, kappa: float, turns: int, side: float, time: float) -> float:
    """The time is infinite at x = 0 and at x = 1, so it has a root on either side of its minimum, or none."""
    low, high, inside = 0.0, 1.0, 0.5
    for _ in range(12):
        here = _scaled_time(r_sum, kappa, turns, inside)
        if here < time:
            for _ in range(44):
                middle = 0.5 * (inside + side)
                inside, side = (
                    (middle, side)
                    if _scaled_time(r_sum, kappa, turns, middle) < time
                    else (inside, middle)
                )
            return r_sum - kappa * (1 - 2 * inside)
        low, high = (
            (inside, high)
            if _scaled_time(r_sum, kappa, turns, inside + 1e-6) < here
            else (low, inside)
        )
        inside = 0.5 * (low + high)
    return math.nan


@inner
def _misses(
    sights: Floats,
    inverse_c: float,
    family: int,
    near: float,
    far: float,
    state: Floats,
    out: Floats,
) -> float:
    """Chi-square for these log distances, or NaN. A family is a way round, a number of revolutions and a side."""
    last, way, turns = len(sights) - 1, 1.0 - 2 * (family % 2), (family + 2) // 4
    near, far = math.exp(near), math.exp(far)
    first = combine(1.0, load(sights[0], _OBSERVER), near, load(sights[0], _DIRECTION))
    final = combine(1.0, load(sights[last], _OBSERVER), far, load(sights[last], _DIRECTION))
    duration = sights[last, _WHEN] - inverse_c * (far - near)
    if turns == 0:
        f, g, _ = transfer(first, final, duration, GM_SUN, way)
    else:
        r1, r2 = norm(first), norm(final)
        kappa = way * math.sqrt(r1 * r2) * norm(combine(1 / r1, first, 1 / r2, final))
        y = _solve_for_y(
            r1 + r2, kappa, turns, float(family // 2 % 2), math.sqrt(GM_SUN) * duration
        )
        f, g = 1 - y / r1, kappa * math.sqrt(y / (2 * GM_SUN))
    velocity = combine(1 / g, final, -f / g, first)
    if not norm(velocity) < 0.3:
        return math.nan
    store(state, 0, first)
    store(state, 3, velocity)
    total = 0.0
    for row in range(1, last):
        position, motion = advance(first, velocity, sights[row, _WHEN] + inverse_c * near, GM_SUN)
        line = combine(1.0, position, -1.0, load(sights[row], _OBSERVER))
        position, motion = advance(position, motion, -inverse_c * norm(line), GM_SUN)
        line = combine(1.0, position, -1.0, load(sights[row], _OBSERVER))
        miss = combine(
            sights[row, _WEIGHT] / norm(line),
            line,
            -sights[row, _WEIGHT],
            load(sights[row], _DIRECTION),
        )
        store(out, 3 * row, miss)
        total += norm(miss) ** 2
    return total


@inner
def _polish(
    sights: Floats,
    inverse_c: float,
    family: int,
    near: float,
    far: float,
    found: Floats,
    work: Floats,
) -> None:
    """Gauss-Newton on the two log distances; fills `found` with the state, the first distance and chi-square."""
    best = _misses(sights, inverse_c, family, near, far, found, work[0])
    for _ in range(15):
        _misses(sights, inverse_c, family, near + 1e-6, far, found, work[1])
        _misses(sights, inverse_c, family, near, far + 1e-6, found, work[2])
        aa = ab = bb = ar = br = 0.0
        for k in range(3, 3 * len(sights) - 3):
            a, b = 1e6 * (work[1, k] - work[0, k]), 1e6 * (work[2, k] - work[0, k])
            aa, ab, bb, ar, br = (
                aa + a * a,
                ab + a * b,
                bb + b * b,
                ar + a * work[0, k],
                br + b * work[0, k],
            )
        step_near, step_far = (
            (ab * br - bb * ar) / (aa * bb - ab * ab),
            (ab * ar - aa * br) / (aa * bb - ab * ab),
        )
        share, cost = min(1.0, 0.3 / (abs(step_near) + abs(step_far))), math.nan
        for _ in range(5):
            cost = _misses(
                sights,
                inverse_c,
                family,
                near + share * step_near,
                far + share * step_far,
                found,
                work[0],
            )
            if cost < best:
                break
            share *= 0.3
        if not cost < 0.999 * best - 1e-6:
            break
        near, far, best = near + share * step_near, far + share * step_far, cost
    found[6], found[7] = (
        math.exp(near),
        _misses(sights, inverse_c, family, near, far, found, work[0]),
    )


@kernel
def _search(sights: Floats, inverse_c: float, families: int, found: Floats) -> int:
    size, count = len(_GRID), 0
    costs, work = np.empty((size, size)), np.empty((3, 3 * len(sights)))
    for family in range(families):
        for i in range(size):
            for j in range(size):
                costs[i, j] = _misses(
                    sights, inverse_c, family, _GRID[i], _GRID[j], found[count], work[0]
                )
        for i in range(size):
            for j in range(size):
                here, before, after = costs[i, j], max(j - 1, 0), min(j + 1, size - 1)
                along_row = not (costs[i, before] < here or costs[i, after] < here)
                along_column = not (
                    costs[max(i - 1, 0), j] < here or costs[min(i + 1, size - 1), j] < here
                )
                # Within one revolution, two solutions can lie close in one valley, so its whole floor is tried.
                lowest = along_row or along_column if family < 2 else along_row and along_column
                if lowest and here < math.inf and count < len(found) - 1:
                    _polish(sights, inverse_c, family, _GRID[i], _GRID[j], found[count], work)
                    count += 1
    return count


def orbits_by_revolutions(arc: Arc, priors: Priors, most: int) -> list[Candidate]:
    """The likeliest distinct two-body orbits through a heliocentric arc of three observations or more."""
    arc = arc[np.unique(np.linspace(0, len(arc) - 1, _PROBES + 2).round().astype(np.int64))]
    times = arc.times - arc.times[0]
    errors = np.hypot(arc.errors[:, SIGMA_DEC], _UNMODELLED * np.minimum(times, arc.span - times))
    found = np.empty((4000, 8))
    families = 2 + 4 * min(int(arc.span / _SHORTEST_PERIOD), _MOST_REVOLUTIONS)
    found = found[
        : _search(
            np.column_stack([times, arc.observers, arc.directions, 1 / errors]),
            arc.inverse_c,
            families,
            found,
        )
    ]
    found = found[found[:, 7] < 4 * np.nanmin(found[:, 7], initial=np.inf) + 100]
    distinct: list[Floats] = []
    for row in sorted(found, key=lambda row: row[7] - 2 * priors.plausibility(row[:6], row[6])):
        if len(distinct) < most and not any(
            np.allclose(row[3:7], other[3:7], rtol=0.02, atol=1e-4) for other in distinct
        ):
            distinct.append(row)
    return [candidate_at(arc, 0, row[6], row[3:6]) for row in distinct]
