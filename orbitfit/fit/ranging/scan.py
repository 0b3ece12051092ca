"""The scan over distance: a coarse grid, halved wherever a good fit might hide or the posterior is not yet resolved."""

import math
from typing import Any

import numpy as np

from orbitfit.arrays import Floats, Records
from orbitfit.constants import GM_SUN
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, scaled, store
from orbitfit.fit.priors import cautious as prior
from orbitfit.fit.ranging import chord
from orbitfit.fit.ranging.chord import RESIDUAL, WIDTH, design_length, state_at_epoch
from orbitfit.fit.ranging.conditional import AWAY, settle, weigh

# Columns of the table: the log of the distance; the least chi-square; the log posterior; the next row outwards; the
# error of the radial velocity; a bit for each population that counts; the finest step worth taking from here; the ends
# of the best orbit over the distance; and its state at the epoch.
LOG_DISTANCE, CHI_SQUARE, LOG_POSTERIOR, NEXT, RADIAL_ERROR, KINDS, FINEST_STEP = range(7)
SHAPE, STATE, COLUMNS = 7, 13, 19
_MOST_ROWS = 400

_EVERY_KIND: Any = np.int64(
    2**prior.COUNT - 1
)  # for a plain int, numba would compile its own copy of `weigh`
_MOST_SHARE = 0.12  # of the posterior, between two rows
_MOST_LEAP = 0.25  # of the velocity between two rows, in circular speeds
RULED_OUT = 60.0  # a rise in chi-square that no prior could make up for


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
    """A first guess at the ends from two rows of the table; where neither has an orbit, equal distances."""
    if lower[CHI_SQUARE] == math.inf or upper[CHI_SQUARE] == math.inf:
        share = 1.0 if lower[CHI_SQUARE] == math.inf else 0.0
    for end in range(2):
        direction = load(sights[end * (len(sights) - 1)], chord.DIRECTION)
        shape = combine(
            1 - share, load(lower, SHAPE + 3 * end), share, load(upper, SHAPE + 3 * end)
        )
        if min(lower[CHI_SQUARE], upper[CHI_SQUARE]) == math.inf:
            shape = scaled(1 / dot(direction, load(scene, chord.SKY_AXES + 6)), direction)
        store(ends, 3 * end, scaled(distance, shape))


@inner
def _may_hide_a_fit(lower: Floats, upper: Floats, best: float) -> bool:
    """Whether the residual vector, on its way from one row's to the next's, is unresolved and could come near zero."""
    start = along = length = 0.0
    for k in range(len(lower)):
        step = upper[k] - lower[k]
        start, along, length = (
            start + lower[k] * lower[k],
            along + lower[k] * step,
            length + step * step,
        )
    share = min(max(-along / length, 0.0), 1.0)
    nearest = math.sqrt(max(start + share * (2 * along + share * length), 0.0)) - 0.3 * math.sqrt(
        length
    )
    # When nothing fits well, as with an outlier, the valley is as much wider as its floor is higher.
    return length > 4 + 0.02 * best and max(nearest, 0.0) ** 2 < 1.5 * best + 25


@inner
def _may_hide_a_population(lower: Floats, upper: Floats, away: Vector) -> bool:
    """Whether the velocity across the sky leaps through those of bound orbits, among which the prior has narrow peaks.

    It does so for a distant object, whose own motion is a small part of what the Earth's makes it show.
    """
    start, step = (
        load(lower, STATE + 3),
        combine(1.0, load(upper, STATE + 3), -1.0, load(lower, STATE + 3)),
    )
    start, step = (
        combine(1.0, start, -dot(start, away), away),
        combine(1.0, step, -dot(step, away), away),
    )
    slowest = combine(1.0, start, min(max(-dot(start, step) / dot(step, step), 0.0), 1.0), step)
    circular = math.sqrt(GM_SUN / norm(load(lower, STATE)))
    return norm(step) > _MOST_LEAP * circular and norm(slowest) < math.sqrt(2) * circular


@kernel
def scan(sights: Floats, scene: Floats, grid: Floats, memory: Records) -> Floats:
    """The table, in order of distance.

    The grid has rows of such a table, of which only the distance and any orbit found there before are used.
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
            # A sweep outwards is over. Weigh the whole, and sweep again if this one changed anything.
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
            away = load(scene, chord.SKY_AXES + 6)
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
        new[LOG_DISTANCE], new[CHI_SQUARE] = log_distance, settle(sights, scene, scratch, design)
        new[LOG_POSTERIOR], new[NEXT], new[KINDS] = -math.inf, upper, _EVERY_KIND
        if new[CHI_SQUARE] < math.inf:
            # Where the orbit has not settled, its residuals jump about however near the next row is.
            new[RADIAL_ERROR], new[FINEST_STEP] = (
                scratch.factor[AWAY, AWAY],
                2e-6 if scratch.is_settled else 0.02,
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
                    weigh(math.exp(log_distance), _EVERY_KIND, scratch) - scene[chord.SHARING_COST]
                )
                new[KINDS] = 0
                for kind in range(prior.COUNT):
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
