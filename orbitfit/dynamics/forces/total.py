"""The list of forces. To add one, write its file, give it a switch in `scene.SETTINGS`, and add its line here."""

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.forces.geopotential import REACH, geopotential
from orbitfit.dynamics.forces.outgassing import outgassing
from orbitfit.dynamics.forces.point_masses import point_masses, tidal_tensor
from orbitfit.dynamics.forces.relativity import earth_relativity, solar_relativity
from orbitfit.dynamics.forces.scene import Scene, Settings, from_body
from orbitfit.dynamics.planets import EARTH
from orbitfit.dynamics.vectors import Vector, combine, load, norm

_NUDGE = 1e-6  # of the distance from the Earth


@inner
def acceleration(settings: Settings, scene: Scene, position: Vector, velocity: Vector) -> Vector:
    total = combine(
        1.0, point_masses(settings, scene, position), -1.0, load(scene.origin_acceleration, 0)
    )
    if settings.solar_relativity:
        total = combine(1.0, total, 1.0, solar_relativity(scene, position, velocity))
    if settings.earth_relativity:
        total = combine(1.0, total, 1.0, earth_relativity(scene, position, velocity))
    if settings.oblateness:
        total = combine(1.0, total, 1.0, geopotential(settings, scene, position))
    if settings.outgassing:
        total = combine(1.0, total, 1.0, outgassing(settings, scene, position, velocity, -1))
    return total


@inner
def gradient(settings: Settings, scene: Scene, position: Vector, out: Floats) -> None:
    """Fill out (3, 3) with the derivatives by position, to which relativity and outgassing add next to nothing."""
    rows = tidal_tensor(settings, scene, position)
    distance = norm(from_body(scene, EARTH, position))
    for axis in range(3):
        row = rows[axis]
        if settings.oblateness and distance < 0.99 * REACH:
            along, step = (
                (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)),
                _NUDGE * distance,
            )
            for sign in range(-1, 2, 2):
                pull = geopotential(settings, scene, combine(1.0, position, sign * step, along))
                row = combine(1.0, row, sign / (2 * step), pull)
        out[axis, 0], out[axis, 1], out[axis, 2] = row
