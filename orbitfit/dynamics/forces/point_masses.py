"""The Newtonian attraction of the Sun, the planets, the Moon and the massive asteroids."""

import math

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner, inner_sum
from orbitfit.dynamics.forces.scene import Scene, Settings
from orbitfit.dynamics.planets import BODY_COUNT, MOON
from orbitfit.dynamics.vectors import Vector

_SOFTENING = 1e-40  # au^2, added to a squared distance so that a body pulls nothing at its centre

# An object that is this near a perturber in both position and velocity is that perturber.
_SAME_POSITION = 0.05  # au
_SAME_VELOCITY = 2.9e-4  # au/day, which is 0.5 km/s


@inner_sum
def point_masses(settings: Settings, scene: Scene, position: Vector) -> Vector:
    """The acceleration at a position, from all the bodies that pull."""
    gm = settings.gm
    bodies = scene.bodies
    ax = ay = az = 0.0
    for body in range(settings.body_count):
        x = bodies[0, body] - position[0]
        y = bodies[1, body] - position[1]
        z = bodies[2, body] - position[2]
        r_squared = x * x + y * y + z * z + _SOFTENING
        gm_over_r3 = gm[body] / (r_squared * math.sqrt(r_squared))
        ax += gm_over_r3 * x
        ay += gm_over_r3 * y
        az += gm_over_r3 * z
    return ax, ay, az


@inner_sum
def tidal_tensor(
    settings: Settings, scene: Scene, position: Vector
) -> tuple[Vector, Vector, Vector]:
    """The derivatives of that acceleration by x, y and z: a symmetric matrix with no trace."""
    gm = settings.gm
    bodies = scene.bodies
    xx = yy = xy = xz = yz = 0.0
    for body in range(settings.body_count):
        x = bodies[0, body] - position[0]
        y = bodies[1, body] - position[1]
        z = bodies[2, body] - position[2]
        r_squared = x * x + y * y + z * z + _SOFTENING
        gm_over_r5 = gm[body] / (r_squared * r_squared * math.sqrt(r_squared))
        xx += gm_over_r5 * (3 * x * x - r_squared)
        yy += gm_over_r5 * (3 * y * y - r_squared)
        xy += 3 * gm_over_r5 * x * y
        xz += 3 * gm_over_r5 * x * z
        yz += 3 * gm_over_r5 * y * z
    return (xx, xy, xz), (xy, yy, yz), (xz, yz, -xx - yy)


@inner
def drop_own_pull(
    settings: Settings, now: Scene, soon: Scene, position: Floats, velocity: Floats
) -> None:
    """If the object is one of the perturbers, such as Ceres, set that body's GM to zero.

    Scenes hold no velocities, so those come from the motion between two scenes.
    """
    here = now.bodies
    there = soon.bodies
    days = soon.offset - now.offset
    for body in range(MOON + 1, BODY_COUNT):
        distance_squared = speed_squared = 0.0
        for axis in range(3):
            offset = position[axis] - here[axis, body]
            drift = velocity[axis] - (there[axis, body] - here[axis, body]) / days
            distance_squared += offset * offset
            speed_squared += drift * drift
        if (
            distance_squared < _SAME_POSITION * _SAME_POSITION
            and speed_squared < _SAME_VELOCITY * _SAME_VELOCITY
        ):
            settings.gm[body] = 0.0
