"""General relativity, to first order in 1/c^2.

These are the parts of the Einstein-Infeld-Hoffmann equations that matter for a small body. The full
equations are those of JPL's ephemerides (Park et al. 2021). The Sun's part acts everywhere. The
Earth's shows only in the radar orbits of asteroids that come near it (Chesley et al. 2014).
"""

import math

from orbitfit.constants import GM_EARTH, GM_SUN, LIGHT_SPEED
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.forces.scene import Scene, from_body
from orbitfit.dynamics.planets import EARTH, SUN
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm

_EARTH_TERM_RANGE = 0.5  # au; beyond it the term is under 1e-12 of the Sun's pull at 1 au
_C_SQUARED = LIGHT_SPEED**2


@inner
def solar_relativity(scene: Scene, position: Vector, velocity: Vector) -> Vector:
    """The acceleration that the Sun's Schwarzschild field adds to Newton's, in the Sun's frame."""
    heliocentric = from_body(scene, SUN, position)
    motion = combine(1.0, velocity, -1.0, load(scene.sun_velocity, 0))
    r = norm(heliocentric)
    strength = GM_SUN / (_C_SQUARED * r * r * r)
    along_radius = strength * (4 * GM_SUN / r - dot(motion, motion))
    along_motion = strength * 4 * dot(heliocentric, motion)
    return combine(along_radius, heliocentric, along_motion, motion)


@inner
def earth_relativity(scene: Scene, position: Vector, velocity: Vector) -> Vector:
    """The terms in the Earth's mass that grow as the object nears it, in the barycentre's frame."""
    geocentric = from_body(scene, EARTH, position)
    d_squared = dot(geocentric, geocentric)
    if d_squared > _EARTH_TERM_RANGE * _EARTH_TERM_RANGE:
        return 0.0, 0.0, 0.0
    heliocentric = from_body(scene, SUN, position)
    earth_velocity = load(scene.earth_velocity, 0)
    earth = combine(1.0, heliocentric, -1.0, geocentric)  # from the Sun
    relative_velocity = combine(1.0, velocity, -1.0, earth_velocity)
    d = math.sqrt(d_squared)
    r = norm(heliocentric)
    earth_r = norm(earth)
    earth_fall = -GM_SUN / (earth_r * earth_r * earth_r)  # times `earth`, it is its acceleration

    # The terms that go as 1 / d^2.
    potentials = 4 * (GM_SUN / r + GM_EARTH / d) + GM_SUN / earth_r
    speeds = (
        2 * dot(relative_velocity, relative_velocity)
        - dot(velocity, velocity)
        - 1.5 * dot(geocentric, earth_velocity) * dot(geocentric, earth_velocity) / d_squared
    )
    along_radius = potentials - speeds + 0.5 * earth_fall * dot(geocentric, earth)
    along_motion = dot(geocentric, combine(4.0, velocity, -3.0, earth_velocity))
    near = combine(along_radius, geocentric, along_motion, relative_velocity)

    # Those that go as 1 / d: the Earth's acceleration drags the object, and its potential weakens
    # the Sun's pull.
    far = combine(3.5 * earth_fall, earth, 4 * GM_SUN / (r * r * r), heliocentric)
    return combine(GM_EARTH / (_C_SQUARED * d * d_squared), near, GM_EARTH / (_C_SQUARED * d), far)
