"""General relativity, to first order in 1/c^2: the parts of the Einstein-Infeld-Hoffmann equations that matter.

The full equations are those of JPL's ephemerides (Park et al. 2021). The Sun's part acts everywhere. The Earth's
shows only in radar orbits of asteroids that come near it (Chesley et al. 2014).
"""

import math

from orbitfit.constants import GM_EARTH, GM_SUN, LIGHT_SPEED
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.forces.scene import Scene, from_body
from orbitfit.dynamics.planets import EARTH, SUN
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm

_EARTHS_REACH = 0.5  # au; beyond it the term is under 1e-12 of the Sun's pull at 1 au
_C2 = LIGHT_SPEED**2


@inner
def solar_relativity(scene: Scene, position: Vector, velocity: Vector) -> Vector:
    """Schwarzschild's field, in the Sun's frame."""
    solar, motion = (
        from_body(scene, SUN, position),
        combine(1.0, velocity, -1.0, load(scene.sun_velocity, 0)),
    )
    r = norm(solar)
    size = GM_SUN / (_C2 * r * r * r)
    return combine(
        size * (4 * GM_SUN / r - dot(motion, motion)), solar, size * 4 * dot(solar, motion), motion
    )


@inner
def earth_relativity(scene: Scene, position: Vector, velocity: Vector) -> Vector:
    """The terms in the Earth's mass that grow as the object nears it, in the barycentre's frame."""
    offset = from_body(scene, EARTH, position)
    square = dot(offset, offset)
    if square > _EARTHS_REACH * _EARTHS_REACH:
        return 0.0, 0.0, 0.0
    solar, own = from_body(scene, SUN, position), load(scene.earth_velocity, 0)
    earth, relative = combine(1.0, solar, -1.0, offset), combine(1.0, velocity, -1.0, own)
    d, r, earths_r = math.sqrt(square), norm(solar), norm(earth)
    fall = -GM_SUN / (earths_r * earths_r * earths_r)  # times `earth`, the Earth's acceleration
    potentials = 4 * (GM_SUN / r + GM_EARTH / d) + GM_SUN / earths_r
    speeds = (
        2 * dot(relative, relative)
        - dot(velocity, velocity)
        - 1.5 * dot(offset, own) * dot(offset, own) / square
    )
    outwards = potentials - speeds + 0.5 * fall * dot(offset, earth)
    near = combine(outwards, offset, dot(offset, combine(4.0, velocity, -3.0, own)), relative)
    # The Earth's acceleration drags the object, and its potential weakens the Sun's pull.
    far = combine(3.5 * fall, earth, 4 * GM_SUN / (r * r * r), solar)
    return combine(GM_EARTH / (_C2 * d * square), near, GM_EARTH / (_C2 * d), far)
