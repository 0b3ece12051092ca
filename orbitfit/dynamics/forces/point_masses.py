"""Newton's pull of the Sun, the planets, the Moon and the massive asteroids."""

import math

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner, inner_sum
from orbitfit.dynamics.forces.scene import Scene, Settings
from orbitfit.dynamics.planets import BODY_COUNT, MOON
from orbitfit.dynamics.vectors import Vector

_SAME_PLACE, _SAME_VELOCITY = 0.05, 2.9e-4  # au, and 0.5 km/s in au/day


@inner_sum
def point_masses(settings: Settings, scene: Scene, position: Vector) -> Vector:
    gm, bodies = settings.gm, scene.bodies
    ax = ay = az = 0.0
    for body in range(settings.body_count):
        x, y, z = (
            bodies[0, body] - position[0],
            bodies[1, body] - position[1],
            bodies[2, body] - position[2],
        )
        square = x * x + y * y + z * z + 1e-40  # so that a body pulls nothing at its own centre
        pull = gm[body] / (square * math.sqrt(square))
        ax, ay, az = ax + pull * x, ay + pull * y, az + pull * z
    return ax, ay, az


@inner_sum
def tidal_tensor(
    settings: Settings, scene: Scene, position: Vector
) -> tuple[Vector, Vector, Vector]:
    """The derivatives of that pull by x, y and z."""
    gm, bodies = settings.gm, scene.bodies
    xx = yy = xy = xz = yz = 0.0
    for body in range(settings.body_count):
        x, y, z = (
            bodies[0, body] - position[0],
            bodies[1, body] - position[1],
            bodies[2, body] - position[2],
        )
        square = x * x + y * y + z * z + 1e-40
        size = gm[body] / (square * square * math.sqrt(square))
        xx, yy = xx + size * (3 * x * x - square), yy + size * (3 * y * y - square)
        xy, xz, yz = xy + 3 * size * x * y, xz + 3 * size * x * z, yz + 3 * size * y * z
    return (xx, xy, xz), (xy, yy, yz), (xz, yz, -xx - yy)


@inner
def drop_own_pull(
    settings: Settings, now: Scene, soon: Scene, position: Floats, velocity: Floats
) -> None:
    """A perturber that has the object's place and velocity is the object."""
    here, there, days = now.bodies, soon.bodies, soon.offset - now.offset
    for body in range(MOON + 1, BODY_COUNT):
        apart = speed = 0.0
        for axis in range(3):
            offset = position[axis] - here[axis, body]
            drift = velocity[axis] - (there[axis, body] - here[axis, body]) / days
            apart, speed = apart + offset * offset, speed + drift * drift
        if apart < _SAME_PLACE * _SAME_PLACE and speed < _SAME_VELOCITY * _SAME_VELOCITY:
            settings.gm[body] = 0.0
