"""The sum of the forces, and its gradient for the variational equations.

To add a force, write its file, give it a switch in `scene.SETTINGS`, and add its lines here.
"""

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.forces.geopotential import GEOPOTENTIAL_RANGE, geopotential
from orbitfit.dynamics.forces.outgassing import NO_DERIVATIVE, outgassing
from orbitfit.dynamics.forces.point_masses import point_masses, tidal_tensor
from orbitfit.dynamics.forces.relativity import earth_relativity, solar_relativity
from orbitfit.dynamics.forces.scene import Scene, Settings, from_body
from orbitfit.dynamics.planets import EARTH
from orbitfit.dynamics.vectors import Vector, combine, load, norm

_DIFFERENCE_STEP = 1e-6  # as a fraction of the distance from the Earth
_DIFFERENCE_RANGE = 0.99 * GEOPOTENTIAL_RANGE  # so that no difference straddles the force's edge


@inner
def acceleration(settings: Settings, scene: Scene, position: Vector, velocity: Vector) -> Vector:
    """The object's acceleration relative to the origin, in au/day^2."""
    newtonian = point_masses(settings, scene, position)
    total = combine(1.0, newtonian, -1.0, load(scene.origin_acceleration, 0))
    if settings.solar_relativity:
        total = combine(1.0, total, 1.0, solar_relativity(scene, position, velocity))
    if settings.earth_relativity:
        total = combine(1.0, total, 1.0, earth_relativity(scene, position, velocity))
    if settings.oblateness:
        total = combine(1.0, total, 1.0, geopotential(settings, scene, position))
    if settings.outgassing:
        push = outgassing(settings, scene, position, velocity, NO_DERIVATIVE)
        total = combine(1.0, total, 1.0, push)
    return total


@inner
def gradient(settings: Settings, scene: Scene, position: Vector, out: Floats) -> None:
    """Fill out (3, 3) with the derivatives of the acceleration by the position.

    The geopotential's part comes from central differences. Relativity and outgassing would add
    next to nothing, and are left out.
    """
    tides = tidal_tensor(settings, scene, position)
    distance = norm(from_body(scene, EARTH, position))
    for axis in range(3):
        row = tides[axis]
        if settings.oblateness and distance < _DIFFERENCE_RANGE:
            unit_vector = (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
            step = _DIFFERENCE_STEP * distance
            for sign in range(-1, 2, 2):
                nudged = combine(1.0, position, sign * step, unit_vector)
                pull = geopotential(settings, scene, nudged)
                row = combine(1.0, row, sign / (2 * step), pull)
        out[axis, 0], out[axis, 1], out[axis, 2] = row
