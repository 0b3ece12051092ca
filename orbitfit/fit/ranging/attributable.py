"""The posterior at one distance, over the attributable and the radial velocity.

The attributable is the position and motion on the sky (Milani et al. 2004, CeMDA 90, 57). At a
fixed distance the residuals are nearly linear in these five, and each population's velocity is
Gaussian. So the posterior is a mixture of Gaussians, which can be integrated and sampled without a
grid.

A population's speed limits cut its Gaussian off. For the bound ones, they are the edge of that
paper's admissible region.
"""

import math

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.sampling import QUANTILES
from orbitfit.dynamics.vectors import Vector, dot, load, store
from orbitfit.fit.priors import cautious
from orbitfit.fit.priors.cautious import POPULATIONS, fill_log_densities, velocity_spread
from orbitfit.fit.ranging.boundary_value import (
    ACROSS,
    AWAY,
    RESIDUAL,
    UP,
    WIDTH,
    Scratch,
    evaluate,
    move_ends,
    prepare_filter,
)
from orbitfit.fit.ranging.sight_lines import NEEDS_GAINS

# The radial velocity is tried once in each of so many strata of equal probability.
STRATA = 16
STRATUM = len(QUANTILES) // STRATA  # the quantiles in each

_MOST_STEPS = 7  # of Gauss-Newton iteration at one distance

# A population is left out if it falls short of the leading one by these logarithms.
_ABSENT = 14.0  # in density
_NEGLIGIBLE = 15.0  # in the posterior

# This keeps in play a population whose speed limits only another motion on the sky can reach.
_LEAST_SPEED_SHARE = 0.02


@inner
def fit_at_distance(sights: Floats, scene: Floats, scratch: Scratch, design: Floats) -> float:
    """Move the ends, at their mean distance, to near the best fit, and return its chi-square.

    That includes a mild penalty on high speed. The scratch is left with the normal equations at the
    ends and the last small change that they ask for. The design has the penalty as three more
    lines.
    """
    lines = 2 * len(sights)
    after = math.inf
    for attempt in range(_MOST_STEPS):
        if scene[NEEDS_GAINS]:
            prepare_filter(sights, scene, scratch.ends, design)
        before = evaluate(sights, scene, scratch, design, True)
        if before == math.inf:
            return math.inf
        _fill_normal(design, lines, scratch.normal)
        spread = math.sqrt(2 * scratch.circular_speed**2 + 4 * cautious.GALACTIC_SPREAD**2)
        after = _factorize(scratch, 0.0, (spread, spread, spread))
        if not after < math.inf:
            return math.inf
        for j in range(RESIDUAL):
            scratch.change[j] = 0.0
        back_substitute(scratch)
        for axis in range(3):
            for j in range(RESIDUAL):
                design[lines + axis, j] = 1 / spread if j == ACROSS + axis else 0.0
            design[lines + axis, RESIDUAL] = -scratch.velocity[axis] / spread

        # The linear model errs by about the relative move in distance times the residuals that the
        # move removes.
        moved = move_ends(sights, scene, scratch, scratch.moved_ends)
        linear_error = moved * moved * (before - after)
        scratch.is_converged = moved < 0.3 and linear_error < 0.05 + 0.003 * after
        if scratch.is_converged or attempt == _MOST_STEPS - 1:
            break
        for k in range(6):
            scratch.ends[k] = scratch.moved_ends[k]
    return _checked(after)


@inner
def log_posterior_at(distance: float, kinds: int, scratch: Scratch) -> float:
    """The log posterior per unit of log distance, once `fit_at_distance` has filled the scratch.

    It sums over the populations whose bits are set in `kinds`, and leaves each one's share in the
    scratch. The scene's sharing cost is not included.
    """
    logs = scratch.shares
    fill_log_densities(load(scratch.state, 0), distance, logs)
    densest = -math.inf
    for kind in range(cautious.COUNT):
        densest = max(densest, logs[kind])

    top = -math.inf
    for kind in range(cautious.COUNT):
        is_last_resort = kind == cautious.INTERSTELLAR or kind == cautious.ANY_BOUND
        is_absent = logs[kind] < densest - _ABSENT and not is_last_resort
        if is_absent or not kinds >> kind & 1:
            logs[kind] = -math.inf
            continue
        logs[kind] += factorize_for(kind, scratch)
        if not logs[kind] < math.inf:
            logs[kind] = -math.inf
        middle, along = velocity_line(scratch, 0.0, 0.0)
        allowed, _ = within_speed_limits(kind, scratch, middle, along, STRATUM // 2, -1.0)
        scratch.speed_shares[kind] = allowed + _LEAST_SPEED_SHARE
        top = max(top, logs[kind])

    shares = scratch.shares  # each takes the place of its logarithm
    total = 0.0
    for kind in range(cautious.COUNT):
        if logs[kind] > top - _NEGLIGIBLE:
            height = POPULATIONS[kind, cautious.HEIGHT]
            shares[kind] = math.exp(logs[kind] - top) * scratch.speed_shares[kind] * height
        else:
            shares[kind] = 0.0
        total += shares[kind]
    for kind in range(cautious.COUNT):
        shares[kind] /= total
    return top + math.log(total * distance) if total > 0 else -math.inf


@inner
def factorize_for(kind: int, scratch: Scratch) -> float:
    """Prepare one population's Gaussian, and return the log of its integral.

    The population's density and its speed limits are not yet counted.
    """
    spread = velocity_spread(kind, scratch.circular_speed)
    forward = POPULATIONS[kind, cautious.FORWARD] * scratch.circular_speed
    least_chi_square = _checked(_factorize(scratch, forward, spread))
    # Five dimensions are integrated and three normalized, which leaves one factor of 2 pi.
    volume = math.tau / (spread[0] * spread[1] * spread[2])
    for j in range(RESIDUAL):
        volume *= scratch.factor[j, j]
    return math.log(volume) - 0.5 * least_chi_square


@inner
def velocity_line(scratch: Scratch, first: float, second: float) -> tuple[Vector, Vector]:
    """The velocity at the normal deviates (first, second, 0), and its change with the third.

    The factor is triangular, so the third deviate alone sets the radial velocity, which the data
    constrain least.
    """
    factor = scratch.factor
    dz = factor[AWAY, AWAY]
    dy = -factor[AWAY, UP] * dz * factor[UP, UP]
    dx = -(factor[UP, ACROSS] * dy + factor[AWAY, ACROSS] * dz) * factor[ACROSS, ACROSS]

    z = factor[RESIDUAL, AWAY] * dz
    y = (second + factor[RESIDUAL, UP] - factor[AWAY, UP] * z) * factor[UP, UP]
    x = first + factor[RESIDUAL, ACROSS] - factor[UP, ACROSS] * y - factor[AWAY, ACROSS] * z
    x *= factor[ACROSS, ACROSS]
    velocity = scratch.velocity
    return (velocity[0] + x, velocity[1] + y, velocity[2] + z), (dx, dy, dz)


@inner
def within_speed_limits(
    kind: int, scratch: Scratch, middle: Vector, along: Vector, offset: int, choice: float
) -> tuple[float, float]:
    """The share of the velocities middle + z along that a population allows, and one such z.

    z is a normal deviate, taken at `offset` within each stratum. `choice`, from 0 to 1, picks among
    those that are allowed; if it is negative, none is picked.
    """
    square = scratch.circular_speed**2
    slowest = POPULATIONS[kind, cautious.SLOWEST] * square
    fastest = POPULATIONS[kind, cautious.FASTEST] * square
    # The square of the speed is a z^2 + b z + c.
    a = dot(along, along)
    b = 2 * dot(along, middle)
    c = dot(middle, middle)

    allowed = 0
    for stratum in range(STRATA):
        z = QUANTILES[stratum * STRATUM + offset]
        allowed += 1 if slowest <= (a * z + b) * z + c <= fastest else 0

    chosen = 0.0
    if choice >= 0:
        to_pass = int(choice * allowed)
        for stratum in range(STRATA):
            z = QUANTILES[stratum * STRATUM + offset]
            if slowest <= (a * z + b) * z + c <= fastest:
                chosen = z if to_pass == 0 else chosen
                to_pass -= 1
    return allowed / STRATA, chosen


@inner
def back_substitute(scratch: Scratch) -> None:
    """Turn the five normal deviates in `scratch.change` into a change of the parameters.

    Zeros give the best change.
    """
    factor = scratch.factor
    change = scratch.change
    for j in range(AWAY, -1, -1):
        value = change[j] + factor[RESIDUAL, j]
        for i in range(j + 1, RESIDUAL):
            value -= factor[i, j] * change[i]
        change[j] = value * factor[j, j]


@inner
def _fill_normal(design: Floats, lines: int, normal: Floats) -> None:
    """Form the normal equations six sums at a time, which stay in registers."""
    for i in range(WIDTH):
        a = b = c = d = e = f = 0.0
        for line in range(lines):
            x = design[line, i]
            a += x * design[line, 0]
            b += x * design[line, 1]
            c += x * design[line, 2]
            d += x * design[line, 3]
            e += x * design[line, 4]
            f += x * design[line, 5]
        store(normal[i], 0, (a, b, c))
        store(normal[i], 3, (d, e, f))


@inner
def _factorize(scratch: Scratch, forward: float, spread: Vector) -> float:
    """Find Cholesky's factor of the normal equations, with a Gaussian prior on the velocity added.

    The prior has this mean forward speed, and these sigmas along the local axes. The factor is kept
    with the inverses of its diagonal, and its last row is the right-hand side. What is returned is
    the least chi-square, with the prior's part in it.
    """
    factor = scratch.factor
    for i in range(WIDTH):
        for j in range(WIDTH):
            factor[i, j] = scratch.normal[i, j]

    for axis in range(3):
        along = load(scratch.prior_axes, 3 * axis)
        mean = forward if axis == 1 else 0.0
        equation = along[0], along[1], along[2], mean - dot(along, load(scratch.velocity, 0))
        weight = 1 / (spread[axis] * spread[axis])
        for i in range(4):
            for j in range(i + 1):
                factor[ACROSS + i, ACROSS + j] += weight * equation[i] * equation[j]

    for j in range(RESIDUAL):
        inverse = 1 / math.sqrt(factor[j, j])
        factor[j, j] = inverse
        for i in range(j + 1, WIDTH):
            factor[i, j] *= inverse
            for k in range(j + 1, i + 1):
                factor[i, k] -= factor[i, j] * factor[k, j]
    return float(factor[RESIDUAL, RESIDUAL])


@inner
def _checked(chi_square: float) -> float:
    """A chi-square, or infinity if it is plainly negative.

    Where an end all but touches the observer the equations are singular, and rounding can leave any
    negative number.
    """
    return max(chi_square, 0.0) if chi_square > -1 else math.inf
