"""The scan over distance from the observer, and the separate minima that it finds.

The scan starts on a coarse grid in the log of the distance. It halves a step wherever a good fit
might hide in it, or the posterior is not yet resolved.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Records
from orbitfit.constants import GM_SUN
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, scaled, store
from orbitfit.fit.priors import cautious
from orbitfit.fit.ranging.attributable import fit_at_distance, log_posterior_at
from orbitfit.fit.ranging.boundary_value import AWAY, RESIDUAL, WIDTH, design_length, state_at_epoch
from orbitfit.fit.ranging.sight_lines import DIRECTION, MEAN_DIRECTION, OBSERVER, SHARING_COST
from orbitfit.fit.thresholds import RIDGE, RULED_OUT

# The columns of a scan's table, which has a row for each distance.
LOG_DISTANCE = 0
CHI_SQUARE = 1  # the least at this distance; infinite where there is no orbit
LOG_POSTERIOR = 2
NEXT = 3  # the next row outwards, while the scan runs
RADIAL_ERROR = 4  # the sigma of the radial velocity
KINDS = 5  # a bit for each population that counts here
FINEST_STEP = 6  # that is worth taking from here
SHAPE = 7  # (6): the two ends of the best orbit, over the distance
STATE = 13  # (6): its state at the epoch
COLUMNS = 19

_MOST_ROWS = 400
_MOST_SHARE = 0.12  # of the posterior, between two rows
_MOST_LEAP = 0.25  # of the velocity between two rows, in circular speeds
# For a plain int, numba would compile a second copy of `log_posterior_at`.
_EVERY_KIND: Any = np.int64(2**cautious.COUNT - 1)

# The first distances, in au. Double solutions lie close together only where the object is about as
# far from the Sun as the observer is, or where the sight line passes near the Sun.
_FIRST_DISTANCES = np.concatenate(
    [np.geomspace(300, 4.5, 11), np.geomspace(3.6, 0.25, 17), np.geomspace(0.18, 6e-5, 14)]
)
_NEAR_THE_SUN = 0.2  # au by which a sight line misses it
# More distances are then added about the nearest point, at these multiples of the miss.
_BESIDE_THE_SUN = np.array([-4, -2, -1, -0.5, 0, 0.5, 1, 2, 4])


def blank_grid(distances: Floats) -> Floats:
    """A table for a scan to start from, with these distances and no orbits."""
    log_distances = np.unique(np.log(distances))
    grid = np.zeros((len(log_distances), COLUMNS))
    grid[:, LOG_DISTANCE] = log_distances
    grid[:, CHI_SQUARE] = math.inf
    return grid


_USUAL_GRID = blank_grid(_FIRST_DISTANCES)


def first_grid(sights: Floats) -> Floats:
    """The grid on which a scan of these sight lines starts."""
    middle = sights[len(sights) // 2].tolist()
    x, y, z = middle[OBSERVER : OBSERVER + 3]
    towards_x, towards_y, towards_z = middle[DIRECTION : DIRECTION + 3]
    nearest_to_sun = -(x * towards_x + y * towards_y + z * towards_z)  # along the sight line
    miss = math.sqrt(max(x * x + y * y + z * z - nearest_to_sun**2, 0))
    if miss < _NEAR_THE_SUN and nearest_to_sun + miss * _BESIDE_THE_SUN[0] > 0:
        beside_the_sun = nearest_to_sun + miss * _BESIDE_THE_SUN
        return blank_grid(np.concatenate([_FIRST_DISTANCES, beside_the_sun]))
    return _USUAL_GRID


@kernel
def scan(sights: Floats, scene: Floats, grid: Floats, memory: Records) -> Floats:
    """The table of the best fit and the posterior at each distance, in order of distance.

    The grid has rows of such a table, of which only the distance and any orbit found there before
    are used. `memory` is one SCRATCH record.
    """
    length, scratch = 2 * len(sights) + 3, memory[0]
    design, residuals = (
        np.empty((design_length(sights, scene), WIDTH)),
        np.empty((_MOST_ROWS, length)),
    )
    table, best, top, total = np.empty((_MOST_ROWS, COLUMNS)), math.inf, -math.inf, 0.0
    count, lower, split = 0, 0, False
    while count < _MOST_ROWS:
        if count < len(grid):
            log_distance, lower, upper = grid[len(grid) - 1 - count, LOG_DISTANCE], count, count - 1
        elif lower <= 0:
            # A sweep outwards is over. Weigh the whole, and sweep again if this one changed
            # anything.
            if (lower == 0 and not split and total > 0) or best == math.inf:
                break
            lower, split, total = len(grid) - 1, False, 1e-300
            row = lower
            while row > 0:
                upper = int(table[row, NEXT])
                heights = math.exp(table[row, LOG_POSTERIOR] - top) + math.exp(
                    table[upper, LOG_POSTERIOR] - top
                )
                total += (
                    0.5 * heights * (table[upper, LOG_DISTANCE] - table[row, LOG_DISTANCE])
                    if heights > 0
                    else 0.0
                )
                row = upper
            continue
        else:
            upper = int(table[lower, NEXT])
            width = table[upper, LOG_DISTANCE] - table[lower, LOG_DISTANCE]
            low, high = table[lower, LOG_POSTERIOR], table[upper, LOG_POSTERIOR]
            share = (
                width * math.exp(max(low, high) - top) / total if max(low, high) > top - 20 else 0.0
            )
            coarse = width > 0.005 and (
                share > _MOST_SHARE or (share > 0.004 and not abs(high - low) < 1.5)
            )
            both = max(table[lower, CHI_SQUARE], table[upper, CHI_SQUARE]) < math.inf
            both &= width > max(table[lower, FINEST_STEP], table[upper, FINEST_STEP])
            away = load(scene, MEAN_DIRECTION)
            leaps = (
                both
                and max(low, high) > -math.inf
                and _may_hide_a_population(table[lower], table[upper], away)
            )
            if not (
                coarse
                or leaps
                or (both and _may_hide_a_fit(residuals[lower], residuals[upper], best))
            ):
                lower = upper
                continue
            log_distance = table[lower, LOG_DISTANCE] + 0.5 * width
        new, share = table[count], 0.0 if count < len(grid) else 0.5
        for k in range(COLUMNS):
            new[k] = grid[len(grid) - 1 - count, k] if count < len(grid) else 0.0
        blend_ends(
            sights,
            scene,
            table[lower],
            table[max(upper, 0)],
            share,
            math.exp(log_distance),
            scratch.ends,
        )
        new[LOG_DISTANCE], new[CHI_SQUARE] = (
            log_distance,
            fit_at_distance(sights, scene, scratch, design),
        )
        new[LOG_POSTERIOR], new[NEXT], new[KINDS] = -math.inf, upper, _EVERY_KIND
        if new[CHI_SQUARE] < math.inf:
            # Where the orbit has not settled, its residuals jump about however near the next row
            # is.
            new[RADIAL_ERROR], new[FINEST_STEP] = (
                scratch.factor[AWAY, AWAY],
                2e-6 if scratch.is_converged else 0.02,
            )
            for k in range(length):
                residuals[count, k] = design[k, RESIDUAL]
                for j in range(RESIDUAL):
                    residuals[count, k] -= design[k, j] * scratch.change[j]
            for k in range(6):
                new[SHAPE + k] = scratch.moved_ends[k] * math.exp(-log_distance)
            best = min(best, new[CHI_SQUARE])
            if new[CHI_SQUARE] < best + RULED_OUT:
                new[LOG_POSTERIOR] = (
                    log_posterior_at(math.exp(log_distance), _EVERY_KIND, scratch)
                    - scene[SHARING_COST]
                )
                new[KINDS] = 0
                for kind in range(cautious.COUNT):
                    new[KINDS] += 1 << kind if scratch.shares[kind] > 3e-4 else 0
                if new[LOG_POSTERIOR] > top:
                    total, top = (
                        total * math.exp(top - new[LOG_POSTERIOR]) + 1e-300 * (total > 0),
                        new[LOG_POSTERIOR],
                    )
            state_at_epoch(scene, scratch, new[STATE:])
        if count < len(grid):
            lower = -1
        else:
            table[lower, NEXT], lower, split = count, upper, True
        count += 1
    ordered, row = np.empty((count, COLUMNS)), len(grid) - 1
    for place in range(count):
        for k in range(COLUMNS):
            ordered[place, k] = table[row, k]
        row = int(table[row, NEXT])
    return ordered


@inner
def blend_ends(
    sights: Floats,
    scene: Floats,
    lower: Floats,
    upper: Floats,
    share: float,
    distance: float,
    ends: Floats,
) -> None:
    """Fill `ends` with a first guess, this share of the way from one row's orbit to the next's.

    Where neither row has an orbit, both ends are put at the same distance.
    """
    if lower[CHI_SQUARE] == math.inf:
        share = 1.0
    elif upper[CHI_SQUARE] == math.inf:
        share = 0.0
    for end in range(2):
        at = SHAPE + 3 * end
        shape = combine(1 - share, load(lower, at), share, load(upper, at))
        if min(lower[CHI_SQUARE], upper[CHI_SQUARE]) == math.inf:
            direction = load(sights[end * (len(sights) - 1)], DIRECTION)
            shape = scaled(1 / dot(direction, load(scene, MEAN_DIRECTION)), direction)
        store(ends, 3 * end, scaled(distance, shape))


@inner
def _may_hide_a_fit(lower: Floats, upper: Floats, best_chi_square: float) -> bool:
    """Whether the vector of residuals could come near zero between its values at two rows."""
    # Along the straight line between them, chi-square is c + 2 b t + a t^2.
    a = b = c = 0.0
    for k in range(len(lower)):
        step = upper[k] - lower[k]
        c += lower[k] * lower[k]
        b += lower[k] * step
        a += step * step
    t = min(max(-b / a, 0.0), 1.0)
    on_line = math.sqrt(max(c + t * (2 * b + t * a), 0.0))
    nearest = on_line - 0.3 * math.sqrt(a)  # the true path may bow from the line
    # When nothing fits well, as with an outlier, the valley is as much wider as its floor is
    # higher.
    is_unresolved = a > 4 + 0.02 * best_chi_square
    return is_unresolved and max(nearest, 0.0) ** 2 < 1.5 * best_chi_square + 25


@inner
def _may_hide_a_population(lower: Floats, upper: Floats, away: Vector) -> bool:
    """Whether, between two rows, the velocity across the sky leaps through those of bound orbits.

    The prior has narrow peaks among them. It happens for a distant object, whose own motion is a
    small part of what the Earth's makes it show.
    """
    start = load(lower, STATE + 3)
    step = combine(1.0, load(upper, STATE + 3), -1.0, start)
    start = combine(1.0, start, -dot(start, away), away)
    step = combine(1.0, step, -dot(step, away), away)
    t = min(max(-dot(start, step) / dot(step, step), 0.0), 1.0)
    slowest = combine(1.0, start, t, step)
    circular_speed = math.sqrt(GM_SUN / norm(load(lower, STATE)))
    is_leap = norm(step) > _MOST_LEAP * circular_speed
    return is_leap and norm(slowest) < math.sqrt(2) * circular_speed


class Minimum(NamedTuple):
    """One minimum of chi-square over distance, and the stretch of distances that drains into it."""

    state: Floats  # of its most probable orbit, at the posterior's epoch
    distance: float
    chi_square: float
    probability: float
    spread: float  # of the distance over itself, or the velocity over the circular speed if more
    nearest: float
    farthest: float

    def holds(self, distances: Any) -> Any:
        """Whether a distance, or each of an array of them, is in its stretch."""
        return (self.nearest <= distances) & (distances <= self.farthest)


def find_minima(table: Floats) -> list[Minimum]:
    """The minima of a scan, the most probable first."""
    found = np.empty((len(table), 7))
    count = _find_minima(table, found)
    rows = found[:count].tolist()
    total_mass = sum(row[3] for row in rows)
    minima = []
    for best_row, distance, chi_square, mass, spread, nearest, farthest in rows:
        state = table[int(best_row), STATE:]
        probability = mass / total_mass
        minima.append(Minimum(state, distance, chi_square, probability, spread, nearest, farthest))
    return sorted(minima, key=lambda minimum: (-minimum.probability, minimum.chi_square))


@kernel
def _find_minima(table: Floats, out: Floats) -> int:
    """Cut the table at each ridge of chi-square, describe the parts, and return their number."""
    top = -math.inf
    for row in range(len(table)):
        top = max(top, table[row, LOG_POSTERIOR])
    if top == -math.inf:
        return 0

    # For a literal 0, numba would compile a second copy of `_describe`.
    count = start = peak_row = len(table[:0])
    floor = math.inf  # the least chi-square of this part
    peak = -math.inf  # the greatest since that
    for row in range(len(table) + 1):
        is_end = row == len(table)
        if is_end or (peak > floor + RIDGE and table[row, CHI_SQUARE] < peak - RIDGE):
            stop = row if is_end else peak_row
            _describe(table, start, stop, top, out[count])
            count += 1
            start = stop
            floor = math.inf
        if not is_end and (table[row, CHI_SQUARE] < floor or table[row, CHI_SQUARE] >= peak):
            floor = min(floor, table[row, CHI_SQUARE])
            peak = table[row, CHI_SQUARE]
            peak_row = row
    return count


@inner
def _describe(table: Floats, start: int, stop: int, top: float, out: Floats) -> None:
    """Fill `out` with a Minimum's fields, but with its row for its state, and its unscaled mass."""
    best = lowest = start
    for row in range(start, stop):
        if table[row, LOG_POSTERIOR] > table[best, LOG_POSTERIOR]:
            best = row
        if table[row, CHI_SQUARE] < table[lowest, CHI_SQUARE]:
            lowest = row
    if not table[best, LOG_POSTERIOR] > -math.inf:
        best = lowest

    # The mass, and the second moments about the best row.
    mass = 1e-300
    in_distance = 0.0
    in_velocity = 0.0
    for row in range(start, stop):
        if table[row, LOG_POSTERIOR] > -math.inf:
            after = min(row + 1, len(table) - 1)
            before = max(row - 1, 0)
            width = table[after, LOG_DISTANCE] - table[before, LOG_DISTANCE]
            part = width * math.exp(table[row, LOG_POSTERIOR] - top)
            farther = table[row, LOG_DISTANCE] - table[best, LOG_DISTANCE]
            faster = combine(1.0, load(table[row], STATE + 3), -1.0, load(table[best], STATE + 3))
            radial_error = table[row, RADIAL_ERROR]
            mass += part
            in_distance += part * farther * farther
            in_velocity += part * (dot(faster, faster) + radial_error * radial_error)
    in_velocity *= norm(load(table[best], STATE)) / GM_SUN

    out[0] = best
    out[1] = math.exp(table[best, LOG_DISTANCE])
    out[2] = table[lowest, CHI_SQUARE]
    out[3] = mass
    out[4] = math.sqrt(max(in_distance, in_velocity) / mass)
    out[5] = math.exp(table[start, LOG_DISTANCE])
    out[6] = math.exp(table[stop - 1, LOG_DISTANCE])
