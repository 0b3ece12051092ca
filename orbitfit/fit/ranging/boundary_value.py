"""The quick model of a short arc, which ranging evaluates some hundreds of times.

An orbit is given by its two ends: the vectors from the observer to the object at the first and last
observations. Lambert's problem joins them, and the pull of the Earth and Jupiter is added to first
order. Holding the mean distance fixed leaves five parameters, in which the residuals are nearly
linear: a shift across the sky (2), the velocity across the sky (2), and the radial velocity.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import GM_SUN
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.kepler import advance
from orbitfit.dynamics.lambert import transfer
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, scaled, store
from orbitfit.fit.priors import cautious
from orbitfit.fit.ranging.sight_lines import (
    DIRECTION,
    ERROR_AXES,
    FILTER,
    FILTER_COLUMNS,
    GROUPS,
    INVERSE_C,
    IS_PARALLAX,
    MEAN_DIRECTION,
    NEEDS_GAINS,
    OBSERVER,
    PERTURBER_SIZE,
    PERTURBERS,
    SCENE_SIZE,
    SHARING_COST,
    SKY_AXES,
    WHEN,
    fill_gains,
    innovation,
)
from orbitfit.measure.nights import SHARED_UNKNOWNS

# The columns of the design matrix, after the two for the shift. It has two lines for each sight,
# three for a prior on the velocity, and then room for the filter.
ACROSS = 2  # the velocity eastwards
UP = 3  # northwards
AWAY = 4  # and from the observer
RESIDUAL = 5
WIDTH = 6

# A kernel's working memory. Vectors other than the state and the ends are along the sky axes.
SCRATCH = np.dtype(
    [
        # The orbit last evaluated, midway through the arc.
        ("state", float, 6),
        ("middle_time", float),
        ("duration", float),
        ("circular_speed", float),
        ("velocity", float, 3),
        ("prior_axes", float, 9),
        # The normal equations, with the residual as their last row, and their solution.
        ("normal", float, (WIDTH, WIDTH)),
        ("factor", float, (WIDTH, WIDTH)),
        ("change", float, WIDTH),
        # Each population's share of the posterior, and the share of it within its speed limits.
        ("shares", float, cautious.COUNT),
        ("speed_shares", float, cautious.COUNT),
        ("ends", float, 6),
        ("moved_ends", float, 6),
        ("is_converged", np.int64),
    ]
)
Scratch: TypeAlias = Any  # one such record

_FASTEST = 1.0  # au/day
_LARGEST_SAG = 0.1  # of the two distances' sum; beyond it the planets' pull is not small
_TAYLOR_REACH = 1.6e-5  # the square of the radians of orbit over which a short series is exact
_NEAREST_APPROACH = 0.8  # the share of its distance by which one step may bring an end nearer


@inner
def design_length(sights: Floats, scene: Floats) -> int:
    """The number of lines that the design matrix needs."""
    return 2 * len(sights) + 3 + SHARED_UNKNOWNS * int(scene[GROUPS])


@inner
def _clear(lines: Floats) -> None:
    for line in range(len(lines)):
        for column in range(WIDTH):
            lines[line, column] = 0.0


@inner
def _fraction_of_arc(sights: Floats, row: int) -> float:
    span = sights[len(sights) - 1, WHEN] - sights[0, WHEN]
    return float((sights[row, WHEN] - sights[0, WHEN]) / span)


@inner
def prepare_filter(sights: Floats, scene: Floats, ends: Floats, design: Floats) -> None:
    """Work out the filter's gains and the scene's sharing cost.

    They serve every orbit, except where an unknown site makes them depend on the distance.
    """
    roots = design[2 * len(sights) + 3 :]
    _clear(roots)
    first_distance = norm(load(ends, 0))
    last_distance = norm(load(ends, 3))
    scene[SHARING_COST] = 0.0
    scene[NEEDS_GAINS] = 0.0
    for row in range(len(sights)):
        s = _fraction_of_arc(sights, row)
        distance = first_distance + s * (last_distance - first_distance)
        for part in range(2):
            line = sights[row, FILTER + FILTER_COLUMNS * part :]
            scene[SHARING_COST] += fill_gains(line, distance, roots)
            scene[NEEDS_GAINS] += line[IS_PARALLAX]


@inner
def _perturbation(scene: Floats, moment: int, position: Vector) -> Vector:
    """The planets' pull, less that on the Sun, at the start (0), middle (1) or end (2)."""
    total = (0.0, 0.0, 0.0)
    for start in range(PERTURBERS, SCENE_SIZE, PERTURBER_SIZE):
        at = start + 1 + 6 * moment
        towards = combine(1.0, load(scene, at), -1.0, position)
        square = dot(towards, towards)
        strength = scene[start] / (square * math.sqrt(square))
        total = combine(1.0, total, 1.0, combine(strength, towards, -1.0, load(scene, at + 3)))
    return total


@inner
def evaluate(
    sights: Floats, scene: Floats, scratch: Scratch, design: Floats, partials: bool
) -> float:
    """The chi-square of the orbit with the scratch's ends, or infinity if there is no such orbit.

    It fills the design with the residuals, and with their partials if those are wanted, and the
    scratch with the orbit.
    """
    # The two-body orbit between the ends.
    inverse_c = scene[INVERSE_C]
    last = len(sights) - 1
    first_end = load(scratch.ends, 0)
    last_end = load(scratch.ends, 3)
    first_distance = norm(first_end)
    last_distance = norm(last_end)
    start = sights[0, WHEN] - inverse_c * first_distance
    duration = sights[last, WHEN] - inverse_c * last_distance - start
    first = combine(1.0, first_end, 1.0, load(sights[0], OBSERVER))
    final = combine(1.0, last_end, 1.0, load(sights[last], OBSERVER))
    if not norm(combine(1.0, final, -1.0, first)) < _FASTEST * duration:
        return math.inf
    f, g, g_rate = transfer(first, final, duration, GM_SUN, 1.0)
    first_velocity = combine(1 / g, final, -f / g, first)
    middle, velocity = advance(first, first_velocity, 0.5 * duration, GM_SUN)

    # The perturbation is taken as quadratic in the fraction s of the arc. Integrated twice with
    # both ends held, it displaces the object by p2 (s^2 - s) + p3 (s^3 - s) + p4 (s^4 - s).
    square = duration * duration
    p2 = p3 = p4 = (0.0, 0.0, 0.0)
    for moment in range(3):
        position = first if moment == 0 else middle if moment == 1 else final
        pull = _perturbation(scene, moment, position)
        p2 = combine(1.0, p2, square / 2 if moment == 0 else 0.0, pull)
        p3 = combine(1.0, p3, square / 6 * (-3 if moment == 0 else 4 if moment == 1 else -1), pull)
        p4 = combine(1.0, p4, square / 12 * (-4 if moment == 1 else 2), pull)
    sag = combine(-0.25, p2, 1.0, combine(-0.375, p3, -0.4375, p4))  # at s = 1/2
    if not norm(sag) < _LARGEST_SAG * (first_distance + last_distance):
        return math.inf

    # The orbit midway, as the prior needs it.
    outwards, forwards, northwards = cautious.local_axes(middle)
    state = scratch.state
    store(state, 0, combine(1.0, middle, 1.0, sag))
    store(state, 3, combine(1.0, velocity, 1 / duration, combine(-0.25, p3, -0.5, p4)))
    scratch.middle_time = start + 0.5 * duration
    scratch.duration = duration
    scratch.circular_speed = math.sqrt(GM_SUN / norm(middle))
    for axis in range(3):
        along = load(scene, SKY_AXES + 3 * axis)
        scratch.velocity[axis] = dot(along, load(state, 3))
        scratch.prior_axes[axis] = dot(along, outwards)
        scratch.prior_axes[3 + axis] = dot(along, forwards)
        scratch.prior_axes[6 + axis] = dot(along, northwards)

    bend = GM_SUN * square / (6 * norm(middle) ** 3)
    east = load(scene, SKY_AXES)
    north = load(scene, SKY_AXES + 3)
    away = load(scene, MEAN_DIRECTION)
    estimates = design[2 * len(sights) + 3 :]
    _clear(estimates)
    chi_square = 0.0

    # Within one night, the f and g series from the last solution of Kepler's equation (the anchor)
    # are as good as another solution.
    anchor = first
    anchor_velocity = first_velocity
    anchor_time = 0.0
    tide = 0.0  # mu / r^3 at the anchor
    radial_rate = 0.0  # r' / r
    square_rate = 0.0  # of the angle by which the object moves round the Sun, at most
    for row in range(len(sights)):
        sight = sights[row]
        s = _fraction_of_arc(sights, row)
        time = s * duration
        dt = s * duration - anchor_time
        if row == 0 or square_rate * dt * dt > _TAYLOR_REACH:
            if square_rate * (duration - time) ** 2 <= _TAYLOR_REACH and row > 0:
                anchor = final
                anchor_velocity = combine(g_rate / g, final, -1 / g, first)
                anchor_time = duration
            elif row > 0:
                anchor, anchor_velocity = advance(first, first_velocity, time, GM_SUN)
                anchor_time = time
            dt = time - anchor_time
            inverse_square = 1 / dot(anchor, anchor)
            tide = GM_SUN * inverse_square * math.sqrt(inverse_square)
            radial_rate = dot(anchor, anchor_velocity) * inverse_square
            square_rate = max(tide, dot(anchor_velocity, anchor_velocity) * inverse_square)
        fall = 0.5 * tide * dt * dt
        position = combine(
            1 - fall * (1 - radial_rate * dt), anchor, dt * (1 - fall / 3), anchor_velocity
        )
        displacement = combine(s - 1, p2, 1.0, combine(s * s - 1, p3, s * s * s - 1, p4))
        position = combine(1.0, position, s, displacement)

        # The time s assumed a distance that changes evenly, so the light time needs a correction.
        line = combine(1.0, position, -1.0, load(sight, OBSERVER))
        direction = load(sight, DIRECTION)
        beyond = dot(line, direction) - first_distance - s * (last_distance - first_distance)
        line = combine(1.0, line, -inverse_c * beyond, anchor_velocity)
        inverse_distance = 1 / dot(line, direction)
        if not inverse_distance > 0:
            return math.inf

        # How the position here follows each end, and so the five parameters.
        from_first = (1 - s) * (1 + bend * s * (2 - s))
        from_last = s * (1 + bend * (1 - s * s))
        by_shift = from_first + from_last
        by_velocity = 0.5 * duration * (from_last - from_first)
        for part in range(2):
            across = scaled(inverse_distance, load(sight, ERROR_AXES + 3 * part))
            miss = dot(across, line)
            equation = design[2 * row + part]
            filter_line = sight[FILTER + FILTER_COLUMNS * part :]
            residual = innovation(filter_line, -miss, estimates, RESIDUAL)
            equation[RESIDUAL] = residual
            chi_square += residual * residual
            if partials:
                gradient = combine(1.0, across, -miss * inverse_distance, direction)
                x = dot(gradient, east)
                y = dot(gradient, north)
                values = (
                    by_shift * x,
                    by_shift * y,
                    by_velocity * x,
                    by_velocity * y,
                    by_velocity * dot(gradient, away),
                )
                for column in range(RESIDUAL):
                    equation[column] = innovation(filter_line, values[column], estimates, column)
    return chi_square if chi_square < math.inf else math.inf  # the test catches NaN


@inner
def move_ends(sights: Floats, scene: Floats, scratch: Scratch, moved_ends: Floats) -> float:
    """Fill `moved_ends` with the ends after the scratch's change, stopping short of the observer.

    It returns the share of its distance by which the whole change would bring an end nearer.
    """
    ends = scratch.ends
    change = scratch.change
    stretch = (0.0, 0.0, 0.0)  # what the change of velocity does in half the arc
    for axis in range(3):
        along = load(scene, SKY_AXES + 3 * axis)
        stretch = combine(1.0, stretch, 0.5 * scratch.duration * change[ACROSS + axis], along)

    approach = 0.0
    for end in range(2):
        direction = load(sights[end * (len(sights) - 1)], DIRECTION)
        nearer = (1 - 2 * end) * dot(stretch, direction)
        approach = max(approach, nearer / dot(load(ends, 3 * end), direction))

    share = min(1.0, _NEAREST_APPROACH / (approach + 1e-300))
    for axis in range(3):
        shift = change[0] * scene[SKY_AXES + axis] + change[1] * scene[SKY_AXES + 3 + axis]
        moved_ends[axis] = ends[axis] + share * (shift - stretch[axis])
        moved_ends[3 + axis] = ends[3 + axis] + share * (shift + stretch[axis])
    return approach


@inner
def state_at_epoch(scene: Floats, scratch: Scratch, out: Floats) -> None:
    """Fill `out` with the state of the orbit last evaluated, after the scratch's small change."""
    position = load(scratch.state, 0)
    velocity = load(scratch.state, 3)
    change = scratch.change
    for axis in range(3):
        along = load(scene, SKY_AXES + 3 * axis)
        position = combine(1.0, position, change[axis] if axis < 2 else 0.0, along)
        velocity = combine(1.0, velocity, change[ACROSS + axis], along)
    position, velocity = advance(position, velocity, -scratch.middle_time, GM_SUN)
    store(out, 0, position)
    store(out, 3, velocity)
