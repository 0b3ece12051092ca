"""What every force is given besides the object's state: the model's settings, and the solar system at one instant.

Both are numpy records, which a kernel reads by name and passes on as one pointer. About the Sun the origin is the
solar system's barycentre; about the Earth it is the geocentre.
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
        (
            "body_count",
            np.int64,
        ),  # none beyond these pulls; LLVM would not vectorise a loop of known length
        ("slack", float),  # the integrator's tolerance, as a multiple of the usual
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
        ("bodies", float, (3, BODY_COUNT)),
        ("sun_velocity", float, 3),
        ("earth_velocity", float, 3),  # of the Earth and Moon together
        ("origin_acceleration", float, 3),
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
    """The caller adds the velocities and the origin's acceleration."""
    scene.mjd, scene.offset, bodies = mjd, offset, scene.bodies
    place_bodies(records, layout, asteroids, mjd, offset, bodies)
    if geocentric:
        for axis in range(3):
            origin = bodies[axis, EARTH]
            for body in range(BODY_COUNT):
                bodies[axis, body] -= origin


@inner
def body_at(scene: Scene, body: int) -> Vector:
    bodies = scene.bodies
    return bodies[0, body], bodies[1, body], bodies[2, body]


@inner
def from_body(scene: Scene, body: int, position: Vector) -> Vector:
    return combine(1.0, position, -1.0, body_at(scene, body))
