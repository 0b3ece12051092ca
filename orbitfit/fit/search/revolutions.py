"""Starts for a few nights far apart, between which the object may have gone any way round the Sun.

Lambert's problem joins the first and last sight lines, at a grid of distances along each. Each
local best is polished on a few of the observations between, as in Herget's method.

This is done for each family of solutions. Families 0 and 1 go the short and the long way round.
Each whole revolution adds four more: both ways round, for both roots of the time equation.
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
from orbitfit.fit.thresholds import MOST_REVOLUTIONS, SHORTEST_PERIOD
from orbitfit.measure.arc import Arc
from orbitfit.measure.weights import SIGMA_DEC
from orbitfit.methods.common import Candidate, candidate_at

LONGEST_SEARCHED = SHORTEST_PERIOD * MOST_REVOLUTIONS  # days; over more, some periods are left out

# The logs of the distances, in au, that are tried at either end.
_GRID = np.log(
    np.concatenate([np.geomspace(0.01, 0.2, 7), np.geomspace(0.25, 6, 22), np.geomspace(8, 80, 7)])
)
_ROWS_BETWEEN = 8  # the most that are tested
_UNMODELLED = 5e-6  # radians a day by which the planets may draw the object from a two-body path
_FASTEST = 0.3  # au/day
_MOST_FOUND = 4000

# The columns of the sight lines.
_WHEN = 0  # days from the first
_OBSERVER = 1  # (3)
_DIRECTION = 4  # (3)
_WEIGHT = 7  # the inverse of the error

# The columns of an orbit that is found, after the six of its state at the first sight line.
_DISTANCE = 6
_CHI_SQUARE = 7


def orbits_by_revolutions(arc: Arc, priors: Priors, most: int) -> list[Candidate]:
    """The likeliest distinct two-body orbits through a heliocentric arc of three rows or more."""
    rows = np.linspace(0, len(arc) - 1, _ROWS_BETWEEN + 2).round().astype(np.int64)
    arc = arc[np.unique(rows)]
    times = arc.times - arc.times[0]
    days_from_an_end = np.minimum(times, arc.span - times)
    errors = np.hypot(arc.errors[:, SIGMA_DEC], _UNMODELLED * days_from_an_end)
    sights = np.column_stack([times, arc.observers, arc.directions, 1 / errors])

    families = 2 + 4 * min(int(arc.span / SHORTEST_PERIOD), MOST_REVOLUTIONS)
    found = np.empty((_MOST_FOUND, 8))
    found = found[: _search(sights, arc.inverse_c, families, found)]
    # The model is rough, so only what fits far worse than the best is dropped.
    least = np.nanmin(found[:, _CHI_SQUARE], initial=np.inf)
    found = found[found[:, _CHI_SQUARE] < 4 * least + 100]

    def cost(orbit: Floats) -> float:
        return float(orbit[_CHI_SQUARE] - 2 * priors.plausibility(orbit[:6], orbit[_DISTANCE]))

    distinct: list[Floats] = []
    for orbit in sorted(found, key=cost):
        if len(distinct) < most and not any(_is_alike(orbit, other) for other in distinct):
            distinct.append(orbit)
    return [candidate_at(arc, 0, orbit[_DISTANCE], orbit[3:6]) for orbit in distinct]


def _is_alike(one: Floats, other: Floats) -> bool:
    """Whether two orbits that were found have nearly the same velocity and distance."""
    pairs = zip(one[3:_CHI_SQUARE].tolist(), other[3:_CHI_SQUARE].tolist(), strict=True)
    return all(abs(mine - theirs) <= 1e-4 + 0.02 * abs(theirs) for mine, theirs in pairs)


@kernel
def _search(sights: Floats, inverse_c: float, families: int, found: Floats) -> int:
    """Fill `found` with the polished local minima of every family, and return their number."""
    size = len(_GRID)
    chi_squares = np.empty((size, size))
    work = np.empty((3, 3 * len(sights)))
    count = 0
    for family in range(families):
        for i in range(size):
            for j in range(size):
                chi_squares[i, j] = _chi_square(
                    sights, inverse_c, family, _GRID[i], _GRID[j], found[count], work[0]
                )
        for i in range(size):
            for j in range(size):
                here = chi_squares[i, j]
                left = chi_squares[i, max(j - 1, 0)]
                right = chi_squares[i, min(j + 1, size - 1)]
                above = chi_squares[max(i - 1, 0), j]
                below = chi_squares[min(i + 1, size - 1), j]
                # A neighbour with no orbit is NaN, and does not count as lower.
                is_least_in_row = not (left < here or right < here)
                is_least_in_column = not (above < here or below < here)
                if family < 2:
                    # Two solutions can lie close in one valley, so its whole floor is tried.
                    is_least = is_least_in_row or is_least_in_column
                else:
                    is_least = is_least_in_row and is_least_in_column
                if is_least and here < math.inf and count < len(found) - 1:
                    _polish(sights, inverse_c, family, _GRID[i], _GRID[j], found[count], work)
                    count += 1
    return count


@inner
def _polish(
    sights: Floats,
    inverse_c: float,
    family: int,
    log_first: float,
    log_last: float,
    found: Floats,
    work: Floats,
) -> None:
    """Improve the two log distances by Gauss-Newton iteration, and fill `found` with the orbit."""
    residuals = work[0]
    best = _chi_square(sights, inverse_c, family, log_first, log_last, found, residuals)
    for _ in range(15):
        # The normal equations, from partials a and b by differences.
        _chi_square(sights, inverse_c, family, log_first + 1e-6, log_last, found, work[1])
        _chi_square(sights, inverse_c, family, log_first, log_last + 1e-6, found, work[2])
        aa = ab = bb = ar = br = 0.0
        for k in range(3, 3 * len(sights) - 3):
            a = 1e6 * (work[1, k] - residuals[k])
            b = 1e6 * (work[2, k] - residuals[k])
            aa += a * a
            ab += a * b
            bb += b * b
            ar += a * residuals[k]
            br += b * residuals[k]
        first_step = (ab * br - bb * ar) / (aa * bb - ab * ab)
        last_step = (ab * ar - aa * br) / (aa * bb - ab * ab)

        # The step is shortened until it helps.
        share = min(1.0, 0.3 / (abs(first_step) + abs(last_step)))
        chi_square = math.nan
        for _ in range(5):
            new_first = log_first + share * first_step
            new_last = log_last + share * last_step
            chi_square = _chi_square(
                sights, inverse_c, family, new_first, new_last, found, residuals
            )
            if chi_square < best:
                break
            share *= 0.3
        if not chi_square < 0.999 * best - 1e-6:
            break
        log_first = log_first + share * first_step
        log_last = log_last + share * last_step
        best = chi_square
    found[_CHI_SQUARE] = _chi_square(
        sights, inverse_c, family, log_first, log_last, found, residuals
    )
    found[_DISTANCE] = math.exp(log_first)


@inner
def _chi_square(
    sights: Floats,
    inverse_c: float,
    family: int,
    log_first: float,
    log_last: float,
    state: Floats,
    residuals: Floats,
) -> float:
    """The chi-square of a family's orbit with these log distances at the ends, or NaN if none.

    It fills `state`, and three `residuals` for each sight line between the ends.
    """
    last = len(sights) - 1
    way = 1.0 - 2 * (family % 2)
    revolutions = (family + 2) // 4
    first_distance = math.exp(log_first)
    last_distance = math.exp(log_last)
    first = combine(1.0, load(sights[0], _OBSERVER), first_distance, load(sights[0], _DIRECTION))
    final = combine(
        1.0, load(sights[last], _OBSERVER), last_distance, load(sights[last], _DIRECTION)
    )
    duration = sights[last, _WHEN] - inverse_c * (last_distance - first_distance)

    if revolutions == 0:
        f, g, _ = transfer(first, final, duration, GM_SUN, way)
    else:
        r1 = norm(first)
        r2 = norm(final)
        kappa = way * math.sqrt(r1 * r2) * norm(combine(1 / r1, first, 1 / r2, final))
        side = float(family // 2 % 2)
        y = _solve_for_y(r1 + r2, kappa, revolutions, side, math.sqrt(GM_SUN) * duration)
        f = 1 - y / r1
        g = kappa * math.sqrt(y / (2 * GM_SUN))
    velocity = combine(1 / g, final, -f / g, first)
    if not norm(velocity) < _FASTEST:
        return math.nan
    store(state, 0, first)
    store(state, 3, velocity)

    total = 0.0
    for row in range(1, last):
        observer = load(sights[row], _OBSERVER)
        days = sights[row, _WHEN] + inverse_c * first_distance
        position, motion = advance(first, velocity, days, GM_SUN)
        light_time = inverse_c * norm(combine(1.0, position, -1.0, observer))
        position, motion = advance(position, motion, -light_time, GM_SUN)
        line = combine(1.0, position, -1.0, observer)
        weight = sights[row, _WEIGHT]
        miss = combine(weight / norm(line), line, -weight, load(sights[row], _DIRECTION))
        store(residuals, 3 * row, miss)
        total += norm(miss) ** 2
    return total


@inner
def _solve_for_y(r_sum: float, kappa: float, revolutions: int, side: float, time: float) -> float:
    """Lambert's y for a scaled time with whole revolutions, or NaN if the time is too short.

    The time is infinite at x = 0 and at x = 1, so it has a root on either side of its minimum, or
    none. `side` is the end, 0 or 1, towards which the root is sought.
    """
    # Bisect towards the minimum until the time there is short enough.
    low = 0.0
    high = 1.0
    inside = 0.5
    for _ in range(12):
        here = _scaled_time(r_sum, kappa, revolutions, inside)
        if here < time:
            # The root lies between here and the end.
            for _ in range(44):
                middle = 0.5 * (inside + side)
                if _scaled_time(r_sum, kappa, revolutions, middle) < time:
                    inside = middle
                else:
                    side = middle
            return r_sum - kappa * (1 - 2 * inside)
        if _scaled_time(r_sum, kappa, revolutions, inside + 1e-6) < here:
            low = inside
        else:
            high = inside
        inside = 0.5 * (low + high)
    return math.nan


@inner
def _scaled_time(r_sum: float, kappa: float, revolutions: int, x: float) -> float:
    """sqrt(mu) t with whole revolutions added, in the notation of dynamics/lambert.py."""
    y = r_sum - kappa * (1 - 2 * x)
    for_revolutions = math.tau * revolutions / (4 * x * (1 - x)) ** 1.5
    return float(math.sqrt(0.5 * y) * (kappa + 0.5 * y * (gauss_x(x) + for_revolutions)))
