"""The quick model of a short arc that ranging evaluates some hundreds of times.

An orbit is given by its two ends: the vectors from the observer to the object at the first and last observations.
Lambert's problem joins them, and the pull of the Earth and Jupiter is added to first order. Holding the mean distance
fixed leaves five parameters, in which the residuals are nearly linear: a shift across the sky (2), and the velocity
across the sky (2) and away from the observer.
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
from orbitfit.fit.priors import cautious as prior
from orbitfit.fit.ranging import innovations
from orbitfit.fit.ranging.innovations import fill_gains, innovation
from orbitfit.measure.nights import SHARED_UNKNOWNS

# Columns of the sight lines: days from the epoch; the observer; the direction; two vectors across it whose lengths are
# the inverse errors; and for each of those a row of the filter of innovations.py.
WHEN, OBSERVER, DIRECTION, ACROSS, FILTER = 0, 1, 4, 7, 13
SIGHT_COLUMNS = FILTER + 2 * innovations.COLUMNS
# The scene: light time per au; the number of groups; 1 while the filter's gains are wanted; what the shared errors take
# from the log likelihood, beside chi-square; two axes across the mean direction, and that direction; and for each
# perturber its GM, then its position and the Sun's acceleration towards it at the start, middle and end.
SLOWNESS, GROUPS, NEEDS_GAINS, SHARING_COST, SKY_AXES = range(5)
PERTURBERS, PERTURBER_SIZE, SCENE_SIZE = 13, 19, 51
# The design has the five partials and the residual: two lines for each sight, three for the velocity, and then room
# for the filter.
RESIDUAL, WIDTH = 5, 6

# A kernel's working memory. Vectors other than the state and the ends are along the sky axes.
SCRATCH = np.dtype(
    [
        ("state", float, 6),  # of the orbit last evaluated, midway through the arc
        ("middle_time", float),
        ("duration", float),
        ("circular", float),  # the circular speed there
        ("velocity", float, 3),
        ("prior_axes", float, 9),
        (
            "normal",
            float,
            (WIDTH, WIDTH),
        ),  # the normal equations, with the residual as their last row
        ("factor", float, (WIDTH, WIDTH)),
        ("change", float, WIDTH),
        ("shares", float, prior.COUNT),  # of each population in the posterior at one distance
        ("speed_shares", float, prior.COUNT),
        ("ends", float, 6),
        ("moved_ends", float, 6),
        ("is_settled", np.int64),
    ]
)
Scratch: TypeAlias = Any  # one such record

_FASTEST = 1.0  # au/day


@inner
def _disturbance(scene: Floats, moment: int, position: Vector) -> Vector:
    total = (0.0, 0.0, 0.0)
    for start in range(PERTURBERS, SCENE_SIZE, PERTURBER_SIZE):
        at = start + 1 + 6 * moment
        towards = combine(1.0, load(scene, at), -1.0, position)
        square = dot(towards, towards)
        total = combine(
            1.0,
            total,
            1.0,
            combine(
                scene[start] / (square * math.sqrt(square)), towards, -1.0, load(scene, at + 3)
            ),
        )
    return total


@inner
def design_length(sights: Floats, scene: Floats) -> int:
    return 2 * len(sights) + 3 + SHARED_UNKNOWNS * int(scene[GROUPS])


@inner
def _clear(room: Floats) -> None:
    for line in range(len(room)):
        for column in range(WIDTH):
            room[line, column] = 0.0


@inner
def prepare_filter(sights: Floats, scene: Floats, ends: Floats, design: Floats) -> None:
    """The gains are the same for every orbit, except where an unknown site makes them depend on the distance."""
    roots, first, last = design[2 * len(sights) + 3 :], norm(load(ends, 0)), norm(load(ends, 3))
    _clear(roots)
    scene[SHARING_COST] = scene[NEEDS_GAINS] = 0.0
    for row in range(len(sights)):
        s = (sights[row, WHEN] - sights[0, WHEN]) / (
            sights[len(sights) - 1, WHEN] - sights[0, WHEN]
        )
        for part in range(2):
            line = sights[row, FILTER + innovations.COLUMNS * part :]
            scene[SHARING_COST] += fill_gains(line, first + s * (last - first), roots)
            scene[NEEDS_GAINS] += line[innovations.IS_PARALLAX]


@inner
def evaluate(
    sights: Floats, scene: Floats, scratch: Scratch, design: Floats, partials: bool
) -> float:
    """Chi-square of the orbit with the scratch's ends, or infinity if there is none. Fills the design."""
    ends, state, axes = scratch.ends, scratch.state, scratch.prior_axes
    inverse_c, last = scene[SLOWNESS], len(sights) - 1
    near, far = load(ends, 0), load(ends, 3)
    first_distance, last_distance = norm(near), norm(far)
    start = sights[0, WHEN] - inverse_c * first_distance
    duration = sights[last, WHEN] - inverse_c * last_distance - start
    first = combine(1.0, near, 1.0, load(sights[0], OBSERVER))
    final = combine(1.0, far, 1.0, load(sights[last], OBSERVER))
    if not norm(combine(1.0, final, -1.0, first)) < _FASTEST * duration:
        return math.inf
    f, g, g_rate = transfer(first, final, duration, GM_SUN, 1.0)
    launch = combine(1 / g, final, -f / g, first)
    middle, velocity = advance(first, launch, 0.5 * duration, GM_SUN)

    # The disturbing pull is taken as quadratic in the fraction s of the arc, and integrated with both ends held.
    square = duration * duration
    pull_0, pull_1, pull_2 = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for moment in range(3):
        pull = _disturbance(
            scene, moment, first if moment == 0 else middle if moment == 1 else final
        )
        pull_0 = combine(1.0, pull_0, square / 2 if moment == 0 else 0.0, pull)
        pull_1 = combine(
            1.0, pull_1, square / 6 * (-3 if moment == 0 else 4 if moment == 1 else -1), pull
        )
        pull_2 = combine(1.0, pull_2, square / 12 * (-4 if moment == 1 else 2), pull)
    sag = combine(-0.25, pull_0, 1.0, combine(-0.375, pull_1, -0.4375, pull_2))
    if not norm(sag) < 0.1 * (first_distance + last_distance):
        return math.inf
    outwards, forwards, northwards = prior.local_axes(middle)
    store(state, 0, combine(1.0, middle, 1.0, sag))
    store(state, 3, combine(1.0, velocity, 1 / duration, combine(-0.25, pull_1, -0.5, pull_2)))
    scratch.middle_time, scratch.duration = start + 0.5 * duration, duration
    scratch.circular = math.sqrt(GM_SUN / norm(middle))
    for axis in range(3):
        along = load(scene, SKY_AXES + 3 * axis)
        scratch.velocity[axis] = dot(along, load(state, 3))
        axes[axis], axes[3 + axis], axes[6 + axis] = (
            dot(along, outwards),
            dot(along, forwards),
            dot(along, northwards),
        )

    bend = GM_SUN * square / (6 * norm(middle) ** 3)
    sideways, upwards, away = (
        load(scene, SKY_AXES),
        load(scene, SKY_AXES + 3),
        load(scene, SKY_AXES + 6),
    )
    anchor, anchor_velocity, anchor_time = first, launch, 0.0
    tide = spin = radial = total = 0.0
    estimates = design[2 * len(sights) + 3 :]
    _clear(estimates)
    for row in range(len(sights)):
        sight = sights[row]
        s = (sight[WHEN] - sights[0, WHEN]) / (sights[last, WHEN] - sights[0, WHEN])
        time, dt = s * duration, s * duration - anchor_time
        # Within one night a short Taylor series from the last solution of Kepler's equation is as good as another.
        if row == 0 or spin * dt * dt > 1.6e-5:
            if spin * (duration - time) ** 2 <= 1.6e-5 and row > 0:
                anchor, anchor_velocity, anchor_time = (
                    final,
                    combine(g_rate / g, final, -1 / g, first),
                    duration,
                )
            elif row > 0:
                anchor, anchor_velocity = advance(first, launch, time, GM_SUN)
                anchor_time = time
            dt, inverse = time - anchor_time, 1 / dot(anchor, anchor)
            tide, radial = (
                GM_SUN * inverse * math.sqrt(inverse),
                dot(anchor, anchor_velocity) * inverse,
            )
            spin = max(tide, dot(anchor_velocity, anchor_velocity) * inverse)
        pull = 0.5 * tide * dt * dt
        line = combine(1 - pull * (1 - radial * dt), anchor, dt * (1 - pull / 3), anchor_velocity)
        line = combine(
            1.0,
            line,
            s,
            combine(s - 1, pull_0, 1.0, combine(s * s - 1, pull_1, s * s * s - 1, pull_2)),
        )
        line = combine(1.0, line, -1.0, load(sight, OBSERVER))
        direction = load(sight, DIRECTION)
        beyond = dot(line, direction) - first_distance - s * (last_distance - first_distance)
        line = combine(1.0, line, -inverse_c * beyond, anchor_velocity)
        nearness = 1 / dot(line, direction)
        if not nearness > 0:
            return math.inf
        from_first, from_last = (1 - s) * (1 + bend * s * (2 - s)), s * (1 + bend * (1 - s * s))
        by_shift, by_velocity = from_first + from_last, 0.5 * duration * (from_last - from_first)
        for part in range(2):
            across = scaled(nearness, load(sight, ACROSS + 3 * part))
            miss = dot(across, line)
            out, filtering = design[2 * row + part], sight[FILTER + innovations.COLUMNS * part :]
            residual = out[RESIDUAL] = innovation(filtering, -miss, estimates, RESIDUAL)
            total += residual * residual
            if partials:
                slope = combine(1.0, across, -miss * nearness, direction)
                x, y = dot(slope, sideways), dot(slope, upwards)
                values = (
                    by_shift * x,
                    by_shift * y,
                    by_velocity * x,
                    by_velocity * y,
                    by_velocity * dot(slope, away),
                )
                for column in range(RESIDUAL):
                    out[column] = innovation(filtering, values[column], estimates, column)
    return total if total < math.inf else math.inf


@inner
def move_ends(sights: Floats, scene: Floats, scratch: Scratch, moved_ends: Floats) -> float:
    """Make the scratch's change, stopping short of the observer; the share by which it asks an end to approach."""
    ends, change, kick = scratch.ends, scratch.change, (0.0, 0.0, 0.0)
    for axis in range(3):
        kick = combine(
            1.0, kick, 0.5 * scratch.duration * change[2 + axis], load(scene, SKY_AXES + 3 * axis)
        )
    moved = 0.0
    for end in range(2):
        direction = load(sights[end * (len(sights) - 1)], DIRECTION)
        moved = max(
            moved, (1 - 2 * end) * dot(kick, direction) / dot(load(ends, 3 * end), direction)
        )
    share = min(1.0, 0.8 / (moved + 1e-300))
    for axis in range(3):
        shift = change[0] * scene[SKY_AXES + axis] + change[1] * scene[SKY_AXES + 3 + axis]
        moved_ends[axis] = ends[axis] + share * (shift - kick[axis])
        moved_ends[3 + axis] = ends[3 + axis] + share * (shift + kick[axis])
    return moved


@inner
def state_at_epoch(scene: Floats, scratch: Scratch, out: Floats) -> None:
    """The state of the orbit last evaluated, after the scratch's change, which is small."""
    position, velocity, change = load(scratch.state, 0), load(scratch.state, 3), scratch.change
    for axis in range(3):
        along = load(scene, SKY_AXES + 3 * axis)
        position = combine(1.0, position, change[axis] if axis < 2 else 0.0, along)
        velocity = combine(1.0, velocity, change[2 + axis], along)
    position, velocity = advance(position, velocity, -scratch.middle_time, GM_SUN)
    store(out, 0, position)
    store(out, 3, velocity)
