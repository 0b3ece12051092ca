"""Drawing sample orbits from a scan, each weighted by how far the scan and the linear model misjudged it."""

import math

import numpy as np

from orbitfit.arrays import Floats, Records
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.sampling import QUANTILES
from orbitfit.fit.priors import cautious as prior
from orbitfit.fit.ranging import conditional
from orbitfit.fit.ranging.chord import (
    RESIDUAL,
    SHARING_COST,
    WIDTH,
    design_length,
    evaluate,
    move_ends,
    state_at_epoch,
)
from orbitfit.fit.ranging.conditional import (
    back_substitute,
    factorize_for,
    settle,
    velocity_line,
    weigh,
    within_speed_limits,
)
from orbitfit.fit.ranging.scan import KINDS, LOG_DISTANCE, LOG_POSTERIOR, blend_ends

# Columns of the samples.
STATE, WEIGHT, DISTANCE, RADIAL_VELOCITY, POPULATION, CHI_SQUARE, COLUMNS = 0, 6, 7, 8, 9, 10, 11
# Columns of the uniform numbers that choose one: the distance, the population, the radial velocity (two), then four
# for the position and motion on the sky.
FOR_DISTANCE, FOR_POPULATION, FOR_STRATUM, FOR_OFFSET, FOR_SKY = range(5)

_TEMPERING = 0.85  # flattens the draw a little, so that the tails get more samples of less weight


@inner
def _normalize(samples: Floats) -> float:
    """Turn the logarithms of the weights into weights that sum to 1."""
    top, total, squares = -1e300, 1e-300, 1e-300
    for row in range(len(samples)):
        top = max(top, samples[row, WEIGHT])
    for row in range(len(samples)):
        weight = samples[row, WEIGHT] = math.exp(samples[row, WEIGHT] - top)
        total, squares = total + weight, squares + weight * weight
    for row in range(len(samples)):
        samples[row, WEIGHT] /= total
    return total * total / squares


@kernel
def draw(
    sights: Floats, scene: Floats, table: Floats, uniform: Floats, memory: Records, samples: Floats
) -> float:
    """Gives their effective number. `table` is in order of distance, and so are the rows of `uniform`."""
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
            if settle(sights, scene, settled, design) < math.inf:
                log_posterior = weigh(sample[DISTANCE], kinds, settled) - scene[SHARING_COST]
        if not log_posterior > -math.inf:
            continue
        memory[1] = settled
        kind, left = 0, choice[FOR_POPULATION] - scratch.shares[0]
        while left > 0 and kind < prior.COUNT - 1:
            kind += 1
            left -= scratch.shares[kind]
        factorize_for(kind, scratch)
        for j in range(4):
            change[j] = QUANTILES[int(choice[FOR_SKY + j] * len(QUANTILES))]
        middle, along = velocity_line(scratch, change[conditional.ACROSS], change[conditional.UP])
        offset = int(choice[FOR_OFFSET] * conditional.STRATUM)
        allowed, change[conditional.AWAY] = within_speed_limits(
            kind, scratch, middle, along, offset, choice[FOR_STRATUM]
        )
        sample[POPULATION], sample[RADIAL_VELOCITY] = (
            kind,
            middle[2] + change[conditional.AWAY] * along[2],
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


@kernel
def most_typical(samples: Floats, weights: Floats, nearest: float, farthest: float) -> int:
    """The row of the central sample of the likeliest population between these distances, or -1."""
    # For each population: its weight, then the sums and sums of squares of the log distance and the radial velocity.
    sums = np.zeros((prior.COUNT, 5))
    for row in range(len(samples)):
        if weights[row] > 0:
            weight = weights[row] * (
                1.0 if nearest <= samples[row, DISTANCE] <= farthest else 1e-12
            )
            x, y = math.log(samples[row, DISTANCE]), samples[row, RADIAL_VELOCITY]
            own = sums[int(samples[row, POPULATION])]
            own[0], own[1], own[2] = own[0] + weight, own[1] + weight * x, own[2] + weight * x * x
            own[3], own[4] = own[3] + weight * y, own[4] + weight * y * y
    kind = 0
    for other in range(prior.COUNT):
        kind = other if sums[other, 0] > sums[kind, 0] else kind
    mean_x, mean_y = sums[kind, 1] / sums[kind, 0], sums[kind, 3] / sums[kind, 0]
    wide_x = abs(sums[kind, 2] / sums[kind, 0] - mean_x * mean_x) + 1e-30
    wide_y = abs(sums[kind, 4] / sums[kind, 0] - mean_y * mean_y) + 1e-30
    typical, least = -1, math.inf
    for row in range(len(samples)):
        if weights[row] * len(samples) > 0.2 * sums[kind, 0] and samples[row, POPULATION] == kind:
            x, y = math.log(samples[row, DISTANCE]) - mean_x, samples[row, RADIAL_VELOCITY] - mean_y
            if x * x / wide_x + y * y / wide_y < least:
                typical, least = row, x * x / wide_x + y * y / wide_y
    return typical
