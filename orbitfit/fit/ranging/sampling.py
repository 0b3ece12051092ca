"""Sample orbits from a scan over distance, by importance sampling.

A sample takes a distance from the scan, then a population, and then the other five parameters from
that population's Gaussian. Its weight makes up for how far the scan and the linear model misjudged
it.
"""

import functools
import math

import numpy as np

from orbitfit.arrays import Floats, Records
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.sampling import QUANTILES, uniform_numbers
from orbitfit.fit.priors import cautious
from orbitfit.fit.ranging.attributable import (
    STRATUM,
    back_substitute,
    factorize_for,
    fit_at_distance,
    log_posterior_at,
    velocity_line,
    within_speed_limits,
)
from orbitfit.fit.ranging.boundary_value import (
    ACROSS,
    AWAY,
    RESIDUAL,
    UP,
    WIDTH,
    design_length,
    evaluate,
    move_ends,
    state_at_epoch,
)
from orbitfit.fit.ranging.range_grid import KINDS, LOG_DISTANCE, LOG_POSTERIOR, blend_ends
from orbitfit.fit.ranging.sight_lines import SHARING_COST

# The columns of a table of draws, after the six of the state.
WEIGHT = 6
DISTANCE = 7
RADIAL_VELOCITY = 8
POPULATION = 9
CHI_SQUARE = 10
COLUMNS = 11

# The columns of the uniform numbers that choose one draw.
FOR_DISTANCE = 0
FOR_POPULATION = 1
FOR_STRATUM = 2  # of the radial velocity
FOR_OFFSET = 3  # within that stratum
FOR_SKY = 4  # (4): the attributable

_TEMPERING = 0.85  # flattens the draw a little, so that the tails get more samples of less weight
_LEAST_TYPICAL_WEIGHT = 0.2  # of a typical sample, beside its population's share of the mean


@functools.cache
def choices(count: int) -> Floats:
    """The uniform numbers for so many draws.

    Draws go in pairs to a distance, since most of the work is in the fit there.
    """
    uniform = uniform_numbers(count)
    uniform[:, FOR_DISTANCE] = (np.arange(count) // 2 + 0.5) / math.ceil(count / 2)
    return uniform


@kernel
def draw(
    sights: Floats, scene: Floats, table: Floats, uniform: Floats, memory: Records, samples: Floats
) -> float:
    """Fill `samples` with a draw for each row of `uniform`, and return their effective number.

    The scan's `table` is in order of distance, and so are the rows of `uniform`. `memory` is two
    SCRATCH records.
    """
    design, heights = np.empty((design_length(sights, scene), WIDTH)), np.empty(len(table))
    settled, scratch = memory[0], memory[1]  # at one distance, and for one sample there
    change = scratch.change
    top, total = -math.inf, 0.0
    for row in range(len(table)):
        top = max(top, table[row, LOG_POSTERIOR])
    for row in range(len(table) - 1):
        heights[row] = math.exp(_TEMPERING * (table[row, LOG_POSTERIOR] - top))
        heights[row] += math.exp(_TEMPERING * (table[row + 1, LOG_POSTERIOR] - top))
        total += heights[row] * (table[row + 1, LOG_DISTANCE] - table[row, LOG_DISTANCE])
    row, passed, log_posterior = 0, 0.0, -math.inf
    for index in range(len(samples)):
        sample, choice = samples[index], uniform[index]
        sample[WEIGHT] = -math.inf
        while True:
            width = table[row + 1, LOG_DISTANCE] - table[row, LOG_DISTANCE]
            if (
                passed + heights[row] * width >= choice[FOR_DISTANCE] * total
                or row == len(table) - 2
            ):
                break
            row, passed = row + 1, passed + heights[row] * width
        share = (choice[FOR_DISTANCE] * total - passed) / (heights[row] * width)
        sample[DISTANCE] = math.exp(table[row, LOG_DISTANCE] + share * width)
        if index == 0 or choice[FOR_DISTANCE] != uniform[index - 1, FOR_DISTANCE]:
            blend_ends(
                sights, scene, table[row], table[row + 1], share, sample[DISTANCE], settled.ends
            )
            kinds, log_posterior = int(table[row, KINDS]) | int(table[row + 1, KINDS]), -math.inf
            if fit_at_distance(sights, scene, settled, design) < math.inf:
                log_posterior = (
                    log_posterior_at(sample[DISTANCE], kinds, settled) - scene[SHARING_COST]
                )
        if not log_posterior > -math.inf:
            continue
        memory[1] = settled
        kind, left = 0, choice[FOR_POPULATION] - scratch.shares[0]
        while left > 0 and kind < cautious.COUNT - 1:
            kind += 1
            left -= scratch.shares[kind]
        factorize_for(kind, scratch)
        for j in range(4):
            change[j] = QUANTILES[int(choice[FOR_SKY + j] * len(QUANTILES))]
        middle, along = velocity_line(scratch, change[ACROSS], change[UP])
        offset = int(choice[FOR_OFFSET] * STRATUM)
        allowed, change[AWAY] = within_speed_limits(
            kind, scratch, middle, along, offset, choice[FOR_STRATUM]
        )
        sample[POPULATION], sample[RADIAL_VELOCITY] = (
            kind,
            middle[2] + change[AWAY] * along[2],
        )
        back_substitute(scratch)
        change[RESIDUAL] = -1.0
        expected = 0.0
        for i in range(WIDTH):
            for j in range(i + 1):
                expected += (1 if i == j else 2) * scratch.normal[i, j] * change[i] * change[j]
        if allowed == 0 or move_ends(sights, scene, scratch, scratch.ends) > 0.8:
            continue
        sample[CHI_SQUARE] = evaluate(sights, scene, scratch, design, False)
        for j in range(RESIDUAL):
            change[j] = 0.0
        state_at_epoch(scene, scratch, sample)
        correction = allowed / (scratch.speed_shares[kind] * heights[row])
        # A fit that is better than expected by chance must not let one sample outweigh the rest.
        sample[WEIGHT] = (
            log_posterior + math.log(correction) - 0.5 * max(sample[CHI_SQUARE] - expected, -3.0)
        )
    return _normalize(samples)


@inner
def _normalize(samples: Floats) -> float:
    """Turn log weights into weights that sum to 1, and return the effective number of samples."""
    top = -1e300
    for row in range(len(samples)):
        top = max(top, samples[row, WEIGHT])
    total = 1e-300
    squares = 1e-300
    for row in range(len(samples)):
        weight = math.exp(samples[row, WEIGHT] - top)
        samples[row, WEIGHT] = weight
        total += weight
        squares += weight * weight
    for row in range(len(samples)):
        samples[row, WEIGHT] /= total
    return total * total / squares


@kernel
def most_typical(samples: Floats, weights: Floats, nearest: float, farthest: float) -> int:
    """The row of the central sample of the likeliest population between two distances, or -1.

    It is central in x, the log of the distance, and y, the radial velocity.
    """
    # For each population, the weighted sums of 1, x, x^2, y and y^2.
    sums = np.zeros((cautious.COUNT, 5))
    for row in range(len(samples)):
        if weights[row] > 0:
            is_between = nearest <= samples[row, DISTANCE] <= farthest
            weight = weights[row] * (1.0 if is_between else 1e-12)
            x = math.log(samples[row, DISTANCE])
            y = samples[row, RADIAL_VELOCITY]
            own = sums[int(samples[row, POPULATION])]
            own[0] += weight
            own[1] += weight * x
            own[2] += weight * x * x
            own[3] += weight * y
            own[4] += weight * y * y

    kind = 0
    for other in range(cautious.COUNT):
        if sums[other, 0] > sums[kind, 0]:
            kind = other
    share = sums[kind, 0]
    mean_x = sums[kind, 1] / share
    mean_y = sums[kind, 3] / share
    variance_x = abs(sums[kind, 2] / share - mean_x * mean_x) + 1e-30
    variance_y = abs(sums[kind, 4] / share - mean_y * mean_y) + 1e-30

    typical = -1
    least = math.inf
    for row in range(len(samples)):
        has_weight = weights[row] * len(samples) > _LEAST_TYPICAL_WEIGHT * share
        if has_weight and samples[row, POPULATION] == kind:
            x = math.log(samples[row, DISTANCE]) - mean_x
            y = samples[row, RADIAL_VELOCITY] - mean_y
            from_middle = x * x / variance_x + y * y / variance_y
            if from_middle < least:
                typical = row
                least = from_middle
    return typical
