"""The posterior at one distance. The residuals are nearly linear there and each population's velocity is Gaussian, so
it is a mixture of Gaussians that can be weighed and sampled without a grid.

A population's speed limits cut the Gaussian off. For the bound ones they are the edge of the admissible region of
Milani et al. (2004, CeMDA 90, 57), and the four parameters on the sky are their attributable.
"""

import math

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.sampling import QUANTILES
from orbitfit.dynamics.vectors import Vector, dot, load, store
from orbitfit.fit.priors import cautious as prior
from orbitfit.fit.priors.cautious import POPULATIONS, fill_log_densities, velocity_spread
from orbitfit.fit.ranging.chord import (
    NEEDS_GAINS,
    RESIDUAL,
    WIDTH,
    Scratch,
    evaluate,
    move_ends,
    prepare_filter,
)

ACROSS, UP, AWAY = 2, 3, 4  # the velocity among the five parameters
STRATA, STRATUM = 16, 64
_MOST_STEPS = 7
# Logs of how far a population may fall short of the leading one, in density and in posterior, and still be counted.
_ABSENT, _NEGLIGIBLE = 14.0, 15.0


@inner
def _factorize(scratch: Scratch, forward: float, spread: Vector) -> float:
    """Cholesky's factor of the normal equations with a Gaussian prior on the velocity; the least chi-square under it.

    The factor is kept with the inverses of its diagonal, and its last row is the right-hand side.
    """
    factor, normal = scratch.factor, scratch.normal
    for i in range(WIDTH):
        for j in range(WIDTH):
            factor[i, j] = normal[i, j]
    for axis in range(3):
        x, y, z = along = load(scratch.prior_axes, 3 * axis)
        row = x, y, z, (forward if axis == 1 else 0.0) - dot(along, load(scratch.velocity, 0))
        weight = 1 / (spread[axis] * spread[axis])
        for i in range(4):
            for j in range(i + 1):
                factor[ACROSS + i, ACROSS + j] += weight * row[i] * row[j]
    for j in range(RESIDUAL):
        inverse = factor[j, j] = 1 / math.sqrt(factor[j, j])
        for i in range(j + 1, WIDTH):
            factor[i, j] *= inverse
            for k in range(j + 1, i + 1):
                factor[i, k] -= factor[i, j] * factor[k, j]
    return float(factor[RESIDUAL, RESIDUAL])


@inner
def _believed(chi_square: float) -> float:
    """Where an end all but touches the observer the equations are singular, and rounding leaves any negative number."""
    return max(chi_square, 0.0) if chi_square > -1 else math.inf


@inner
def back_substitute(scratch: Scratch) -> None:
    """Turn five unit normal deviates, given as the change, into a change of the parameters; zeros give the best one."""
    factor, change = scratch.factor, scratch.change
    for j in range(AWAY, -1, -1):
        value = change[j] + factor[RESIDUAL, j]
        for i in range(j + 1, RESIDUAL):
            value -= factor[i, j] * change[i]
        change[j] = value * factor[j, j]


@inner
def _fill_normal(design: Floats, rows: int, normal: Floats) -> None:
    """Six sums at a time, which stay in registers."""
    for i in range(WIDTH):
        a = b = c = d = e = f = 0.0
        for row in range(rows):
            x = design[row, i]
            a, b, c = a + x * design[row, 0], b + x * design[row, 1], c + x * design[row, 2]
            d, e, f = d + x * design[row, 3], e + x * design[row, 4], f + x * design[row, 5]
        store(normal[i], 0, (a, b, c))
        store(normal[i], 3, (d, e, f))


@inner
def settle(sights: Floats, scene: Floats, scratch: Scratch, design: Floats) -> float:
    """Move the ends, at their mean distance, to near the best fit; its chi-square, with a mild penalty on high speed.

    Leaves the normal equations at the ends, the last small change that they ask for, and the penalty as three more
    lines of the design.
    """
    lines, best = 2 * len(sights), math.inf
    for attempt in range(_MOST_STEPS):
        if scene[NEEDS_GAINS]:
            prepare_filter(sights, scene, scratch.ends, design)
        before = evaluate(sights, scene, scratch, design, True)
        if before == math.inf:
            return math.inf
        _fill_normal(design, lines, scratch.normal)
        loose = math.sqrt(2 * scratch.circular**2 + 4 * prior.GALACTIC_SPREAD**2)
        best = _factorize(scratch, 0.0, (loose, loose, loose))
        if not best < math.inf:
            return math.inf
        for j in range(RESIDUAL):
            scratch.change[j] = 0.0
        back_substitute(scratch)
        for axis in range(3):
            for j in range(RESIDUAL):
                design[lines + axis, j] = 1 / loose if j == ACROSS + axis else 0.0
            design[lines + axis, RESIDUAL] = -scratch.velocity[axis] / loose
        moved = move_ends(sights, scene, scratch, scratch.moved_ends)
        # The linear model errs by about the relative move in distance times the residuals that the move removes.
        scratch.is_settled = moved < 0.3 and moved * moved * (before - best) < 0.05 + 0.003 * best
        if scratch.is_settled or attempt == _MOST_STEPS - 1:
            break
        for k in range(6):
            scratch.ends[k] = scratch.moved_ends[k]
    return _believed(best)


@inner
def factorize_for(kind: int, scratch: Scratch) -> float:
    """Prepare one population's Gaussian: the log of its weight, before its density and speed limits are counted."""
    spread = velocity_spread(kind, scratch.circular)
    least = _believed(
        _factorize(scratch, POPULATIONS[kind, prior.FORWARD] * scratch.circular, spread)
    )
    volume = math.tau / (
        spread[0] * spread[1] * spread[2]
    )  # five dimensions are integrated, and three normalized
    for j in range(RESIDUAL):
        volume *= scratch.factor[j, j]
    return math.log(volume) - 0.5 * least


@inner
def within_speed_limits(
    kind: int, scratch: Scratch, middle: Vector, along: Vector, offset: int, choice: float
) -> tuple[float, float]:
    """Of the velocities middle + z along, for stratified normal z: the share within the limits, and one such z."""
    square = scratch.circular**2
    slowest, fastest = (
        POPULATIONS[kind, prior.SLOWEST] * square,
        POPULATIONS[kind, prior.FASTEST] * square,
    )
    a, b, c = dot(along, along), 2 * dot(along, middle), dot(middle, middle)
    allowed, chosen = 0, 0.0
    for stratum in range(STRATA):
        z = QUANTILES[stratum * STRATUM + offset]
        allowed += 1 if slowest <= (a * z + b) * z + c <= fastest else 0
    wanted = int(choice * allowed)
    for stratum in range(STRATA if choice >= 0 else 0):
        z = QUANTILES[stratum * STRATUM + offset]
        if slowest <= (a * z + b) * z + c <= fastest:
            chosen = z if wanted == 0 else chosen
            wanted -= 1
    return allowed / STRATA, chosen


@inner
def velocity_line(scratch: Scratch, first: float, second: float) -> tuple[Vector, Vector]:
    """The velocity at deviates (first, second, 0) for its three components, and its change with the third.

    The factor is triangular, so the third deviate alone sets the radial velocity, which the data constrain least.
    """
    factor, velocity = scratch.factor, scratch.velocity
    dz = factor[AWAY, AWAY]
    dy = -factor[AWAY, UP] * dz * factor[UP, UP]
    dx = -(factor[UP, ACROSS] * dy + factor[AWAY, ACROSS] * dz) * factor[ACROSS, ACROSS]
    z = factor[RESIDUAL, AWAY] * dz
    y = (second + factor[RESIDUAL, UP] - factor[AWAY, UP] * z) * factor[UP, UP]
    x = (
        first + factor[RESIDUAL, ACROSS] - factor[UP, ACROSS] * y - factor[AWAY, ACROSS] * z
    ) * factor[ACROSS, ACROSS]
    return (velocity[0] + x, velocity[1] + y, velocity[2] + z), (dx, dy, dz)


@inner
def weigh(distance: float, kinds: int, scratch: Scratch) -> float:
    """The log posterior per unit of log distance, after `settle`, over the populations whose bits are set.

    It leaves out the scene's sharing cost. The scratch is left with each population's share of it.
    """
    logs, speed_shares = scratch.shares, scratch.speed_shares
    fill_log_densities(load(scratch.state, 0), distance, logs)
    densest = top = -math.inf
    for kind in range(prior.COUNT):
        densest = max(densest, logs[kind])
    for kind in range(prior.COUNT):
        absent = (
            logs[kind] < densest - _ABSENT
            and kind != prior.INTERSTELLAR
            and kind != prior.ANY_BOUND
        )
        if absent or not kinds >> kind & 1:
            logs[kind] = -math.inf
            continue
        logs[kind] += factorize_for(kind, scratch)
        logs[kind] = logs[kind] if logs[kind] < math.inf else -math.inf
        middle, along = velocity_line(scratch, 0.0, 0.0)
        # The floor keeps in play a population whose limits only the other deviates can reach.
        speed_shares[kind] = (
            within_speed_limits(kind, scratch, middle, along, STRATUM // 2, -1.0)[0] + 0.02
        )
        top = max(top, logs[kind])
    total = 0.0
    for kind in range(prior.COUNT):
        rare = not logs[kind] > top - _NEGLIGIBLE
        logs[kind] = (
            0.0
            if rare
            else math.exp(logs[kind] - top) * speed_shares[kind] * POPULATIONS[kind, prior.HEIGHT]
        )
        total += logs[kind]
    for kind in range(prior.COUNT):
        logs[kind] /= total
    return top + math.log(total * distance) if total > 0 else -math.inf
