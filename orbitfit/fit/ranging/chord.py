"""The quick model of a short arc that ranging evaluates some hundreds of times.

An orbit is given by its two ends: the vectors from the observer to the object at the first and last observations.
Lambert's problem joins them, and the pull of the Earth and Jupiter is added to first order. Holding the mean distance
fixed leaves five parameters, in which the residuals are nearly linear: a shift across the sky (2), and the velocity
across the sky (2) and away from the observer.
"""

import math

from orbitfit.arrays import Floats
from orbitfit.constants import GM_SUN
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.kepler import advance
from orbitfit.dynamics.lambert import transfer
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, scaled, store
from orbitfit.fit.ranging.prior import local_axes

# Columns of the sight lines: days from the epoch; the observer; the direction; and two vectors across it whose lengths
# are the inverse errors.
WHEN, OBSERVER, DIRECTION, ACROSS, SIGHT_COLUMNS = 0, 1, 4, 7, 13
# The scene: light time per au; two axes across the mean direction, and that direction; and for each perturber its
# GM, then its position and the Sun's acceleration towards it at the start, middle and end.
SLOWNESS, SKY_AXES, PERTURBERS, PERTURBER_SIZE, SCENE_SIZE = 0, 1, 10, 19, 48
# What an evaluation leaves behind: the state midway; that time; the arc's duration; the circular speed there; and,
# along the sky axes, the velocity and the prior's three axes.
MIDDLE_TIME, DURATION, CIRCULAR, VELOCITY, PRIOR_AXES = 6, 7, 8, 9, 12

_FASTEST = 1.0  # au/day


@inner
def _disturbance(scene: Floats, moment: int, position: Vector) -> Vector:
    total = (0.0, 0.0, 0.0)
    for start in range(PERTURBERS, SCENE_SIZE, PERTURBER_SIZE):
        at = start + 1 + 6 * moment
        towards = combine(1.0, load(scene, at), -1.0, position)
        square = dot(towards, towards)
        total = combine(
            1.0, total, 1.0, combine(scene[start] / (square * math.sqrt(square)), towards, -1.0, load(scene, at + 3))
        )
    return total


@inner
def evaluate(sights: Floats, scene: Floats, ends: Floats, place: Floats, design: Floats) -> float:
    """Chi-square, or infinity for an impossible orbit. Fills `place`, and `design` with partials and residuals."""
    slowness, last = scene[SLOWNESS], len(sights) - 1
    near, far = load(ends, 0), load(ends, 3)
    first_distance, last_distance = norm(near), norm(far)
    start = sights[0, WHEN] - slowness * first_distance
    duration = sights[last, WHEN] - slowness * last_distance - start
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
        pull = _disturbance(scene, moment, first if moment == 0 else middle if moment == 1 else final)
        pull_0 = combine(1.0, pull_0, square / 2 if moment == 0 else 0.0, pull)
        pull_1 = combine(1.0, pull_1, square / 6 * (-3 if moment == 0 else 4 if moment == 1 else -1), pull)
        pull_2 = combine(1.0, pull_2, square / 12 * (-4 if moment == 1 else 2), pull)
    sag = combine(-0.25, pull_0, 1.0, combine(-0.375, pull_1, -0.4375, pull_2))
    if not norm(sag) < 0.1 * (first_distance + last_distance):
        return math.inf
    outwards, forwards, northwards = local_axes(middle)
    place[0], place[1], place[2] = combine(1.0, middle, 1.0, sag)
    place[3], place[4], place[5] = combine(1.0, velocity, 1 / duration, combine(-0.25, pull_1, -0.5, pull_2))
    place[MIDDLE_TIME], place[DURATION] = start + 0.5 * duration, duration
    place[CIRCULAR] = math.sqrt(GM_SUN / norm(middle))
    for axis in range(3):
        along = load(scene, SKY_AXES + 3 * axis)
        place[VELOCITY + axis] = dot(along, load(place, 3))
        place[PRIOR_AXES + axis], place[PRIOR_AXES + 3 + axis] = dot(along, outwards), dot(along, forwards)
        place[PRIOR_AXES + 6 + axis] = dot(along, northwards)

    bend = GM_SUN * square / (6 * norm(middle) ** 3)
    sideways, upwards, away = load(scene, SKY_AXES), load(scene, SKY_AXES + 3), load(scene, SKY_AXES + 6)
    anchor, anchor_velocity, anchor_time = first, launch, 0.0
    tide = spin = radial = total = 0.0
    for row in range(len(sights)):
        sight = sights[row]
        s = (sight[WHEN] - sights[0, WHEN]) / (sights[last, WHEN] - sights[0, WHEN])
        time, dt = s * duration, s * duration - anchor_time
        # Within one night a short Taylor series from the last solution of Kepler's equation is as good as another.
        if row == 0 or spin * dt * dt > 1.6e-5:
            if spin * (duration - time) ** 2 <= 1.6e-5 and row > 0:
                anchor, anchor_velocity, anchor_time = final, combine(g_rate / g, final, -1 / g, first), duration
            elif row > 0:
                anchor, anchor_velocity = advance(first, launch, time, GM_SUN)
                anchor_time = time
            dt, inverse = time - anchor_time, 1 / dot(anchor, anchor)
            tide, radial = GM_SUN * inverse * math.sqrt(inverse), dot(anchor, anchor_velocity) * inverse
            spin = max(tide, dot(anchor_velocity, anchor_velocity) * inverse)
        pull = 0.5 * tide * dt * dt
        line = combine(1 - pull * (1 - radial * dt), anchor, dt * (1 - pull / 3), anchor_velocity)
        line = combine(1.0, line, s, combine(s - 1, pull_0, 1.0, combine(s * s - 1, pull_1, s * s * s - 1, pull_2)))
        line = combine(1.0, line, -1.0, load(sight, OBSERVER))
        direction = load(sight, DIRECTION)
        beyond = dot(line, direction) - first_distance - s * (last_distance - first_distance)
        line = combine(1.0, line, -slowness * beyond, anchor_velocity)
        nearness = 1 / dot(line, direction)
        if not nearness > 0:
            return math.inf
        from_first, from_last = (1 - s) * (1 + bend * s * (2 - s)), s * (1 + bend * (1 - s * s))
        by_shift, by_velocity = from_first + from_last, 0.5 * duration * (from_last - from_first)
        for part in range(2):
            across = scaled(nearness, load(sight, ACROSS + 3 * part))
            miss = dot(across, line)
            slope = combine(1.0, across, -miss * nearness, direction)
            out = design[2 * row + part]
            x, y = dot(slope, sideways), dot(slope, upwards)
            out[0], out[1], out[2], out[3] = by_shift * x, by_shift * y, by_velocity * x, by_velocity * y
            out[4], out[5] = by_velocity * dot(slope, away), -miss
            total += miss * miss
    return total if total < math.inf else math.inf


@inner
def move_ends(sights: Floats, scene: Floats, place: Floats, change: Floats, ends: Floats) -> float:
    """Change the five parameters, stopping short of the observer; the share by which that asks an end to approach."""
    kick = (0.0, 0.0, 0.0)
    for axis in range(3):
        kick = combine(1.0, kick, 0.5 * place[DURATION] * change[2 + axis], load(scene, SKY_AXES + 3 * axis))
    moved = 0.0
    for end in range(2):
        direction = load(sights[end * (len(sights) - 1)], DIRECTION)
        moved = max(moved, (1 - 2 * end) * dot(kick, direction) / dot(load(ends, 3 * end), direction))
    share = min(1.0, 0.8 / (moved + 1e-300))
    for axis in range(3):
        shift = change[0] * scene[SKY_AXES + axis] + change[1] * scene[SKY_AXES + 3 + axis]
        ends[axis] += share * (shift - kick[axis])
        ends[3 + axis] += share * (shift + kick[axis])
    return moved


@inner
def state_at_epoch(scene: Floats, place: Floats, change: Floats, out: Floats) -> None:
    """The state of the orbit last evaluated, after a small change in the five parameters."""
    position, velocity = load(place, 0), load(place, 3)
    for axis in range(3):
        along = load(scene, SKY_AXES + 3 * axis)
        position = combine(1.0, position, change[axis] if axis < 2 else 0.0, along)
        velocity = combine(1.0, velocity, change[2 + axis], along)
    position, velocity = advance(position, velocity, -place[MIDDLE_TIME], GM_SUN)
    store(out, 0, position)
    store(out, 3, velocity)
