"""What every force is given besides the object's state: the settings and the scene.

The settings are the force model's switches and parameters. A scene is the solar system at one
instant. Both are numpy records, which compiled code reads by name and passes on as one pointer.

For an orbit about the Sun the origin is the barycentre of the solar system. For one about the Earth
it is the geocentre.
"""

from typing import Any, TypeAlias

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.planets import BODY_COUNT, EARTH, place_bodies
from orbitfit.dynamics.vectors import Vector, combine

SETTINGS = np.dtype(
    [
        ("gm", float, BODY_COUNT),  # 0 for a body that does not pull
        # No body beyond this many pulls. LLVM would not vectorise a loop of known length.
        ("body_count", np.int64),
        ("tolerance_factor", float),  # the integrator's tolerance, as a multiple of the usual
        ("terms", float, 4),  # A1, A2, A3 and DT
        ("law", float, 5),  # alpha, r0, m, n and k
        ("solved", np.int64, 4),  # which of the terms each parameter after the state is
        ("geocentric", bool),
        ("solar_relativity", bool),
        ("earth_relativity", bool),
        ("oblateness", bool),  # the Earth's J2
        ("higher_harmonics", bool),  # its J3, J4, C22 and S22
        ("outgassing", bool),
    ],
    align=True,
)
SCENE = np.dtype(
    [
        ("mjd", float),
        ("offset", float),  # the instant is mjd + offset
        ("bodies", float, (3, BODY_COUNT)),  # positions from the origin
        ("sun_velocity", float, 3),
        ("earth_velocity", float, 3),  # of the barycentre of the Earth and the Moon
        ("origin_acceleration", float, 3),  # zero, unless the origin is the geocentre
    ]
)
Settings: TypeAlias = Any  # one record of SETTINGS
Scene: TypeAlias = Any  # one record of SCENE


@inner
def set_scene(
    records: Floats,
    layout: Floats,
    asteroids: Floats,
    geocentric: bool,
    mjd: float,
    offset: float,
    scene: Scene,
) -> None:
    """Fill in a scene's time and its bodies. The velocities and the acceleration are left alone."""
    scene.mjd = mjd
    scene.offset = offset
    bodies = scene.bodies
    place_bodies(records, layout, asteroids, mjd, offset, bodies)
    if geocentric:
        for axis in range(3):
            origin = bodies[axis, EARTH]
            for body in range(BODY_COUNT):
                bodies[axis, body] -= origin


@inner
def body_at(scene: Scene, body: int) -> Vector:
    """A body's position from the origin."""
    bodies = scene.bodies
    return bodies[0, body], bodies[1, body], bodies[2, body]


@inner
def from_body(scene: Scene, body: int, position: Vector) -> Vector:
    """A position from the origin, made relative to a body."""
    return combine(1.0, position, -1.0, body_at(scene, body))
