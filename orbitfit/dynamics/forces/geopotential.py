"""The attraction of the Earth's figure, beyond that of a point mass.

The zonal harmonics J2, J3 and J4 describe its bulge. With u the sine of the latitude and P_n
Legendre's polynomials, J_n adds (GM / r^2) J_n (R / r)^n times P'_(n+1)(u) outwards, and the same
times -P'_n(u) along the pole.

C22 and S22 describe the ellipticity of its equator. In axes that turn with the Earth, their
potential is 3 GM R^2 (C22 (x^2 - y^2) + 2 S22 x y) / r^5.
"""

import math

from orbitfit.constants import DAY_S, EARTH_J2, EARTH_RADIUS, GM_EARTH, J2000_MJD
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.forces.scene import Scene, Settings, from_body
from orbitfit.dynamics.planets import EARTH
from orbitfit.dynamics.vectors import Vector, combine, cross, dot

GEOPOTENTIAL_RANGE = 0.02  # au; beyond it the bulge pulls with under 1e-10 of the Sun's force

# From DE440.
J3 = -2.53241e-6
J4 = -1.619898e-6
# From EGM96, unnormalised.
C22 = 1.57446e-6
S22 = -0.90380e-6

# The Earth rotation angle (IAU 2000), in turns. An error of a minute turns the pull of C22 by only
# half a degree, so TDB - UT1 is held at its value in the 2020s.
_TDB_MINUS_UT1_S = 69
_TURNS_A_DAY = 1.00273781191135448
_TURNS_AT_J2000 = 0.7790572732640 - _TURNS_A_DAY * _TDB_MINUS_UT1_S / DAY_S


@inner
def earth_pole(mjd: float) -> Vector:
    """The Earth's mean pole of date, in ICRF axes. Nutation, at 9 arcseconds, is left out."""
    centuries = (mjd - J2000_MJD) / 36525
    # The leading terms of precession, in radians.
    x = 9.7166e-3 * centuries
    y = -1.0863e-4 * centuries * centuries
    return x, y, math.sqrt(1 - x * x - y * y)


@inner
def geopotential(settings: Settings, scene: Scene, position: Vector) -> Vector:
    """The acceleration from J2, and from the higher harmonics if the settings ask for them."""
    geocentric = from_body(scene, EARTH, position)
    r_squared = dot(geocentric, geocentric)
    if r_squared >= GEOPOTENTIAL_RANGE * GEOPOTENTIAL_RANGE:
        return 0.0, 0.0, 0.0
    pole = earth_pole(scene.mjd)
    inverse_r = 1 / math.sqrt(r_squared)
    u = dot(geocentric, pole) * inverse_r
    ratio = EARTH_RADIUS * inverse_r
    strength = GM_EARTH * ratio * ratio / r_squared

    # Each part is in units of `strength`. slope_n is P'_n(u).
    slope_2 = 3 * u
    slope_3 = 7.5 * u * u - 1.5
    equatorial = (0.0, 0.0, 0.0)
    southwards = EARTH_J2 * slope_2
    outwards = EARTH_J2 * slope_3
    if settings.higher_harmonics:
        slope_4 = (7 * u * slope_3 - 4 * slope_2) / 3
        slope_5 = (9 * u * slope_4 - 5 * slope_3) / 4

        # The axes that turn with the Earth, towards the longitudes 0 and 90 degrees east.
        days = (scene.mjd - J2000_MJD) + scene.offset
        rotation = math.tau * (_TURNS_AT_J2000 + _TURNS_A_DAY * days)
        origin = (pole[2], 0.0, -pole[0])
        greenwich = combine(math.cos(rotation), origin, math.sin(rotation), cross(pole, origin))
        east = cross(pole, greenwich)
        x = dot(geocentric, greenwich) * inverse_r
        y = dot(geocentric, east) * inverse_r

        zonal = ratio * (J3 * slope_4 + ratio * J4 * slope_5)
        sectoral = C22 * (x * x - y * y) + 2 * S22 * x * y
        outwards += zonal - 15 * sectoral
        southwards += ratio * (J3 * slope_3 + ratio * J4 * slope_4)
        equatorial = combine(6 * (C22 * x + S22 * y), greenwich, 6 * (S22 * x - C22 * y), east)
    meridional = combine(outwards * inverse_r, geocentric, -southwards, pole)
    return combine(strength, meridional, strength, equatorial)
