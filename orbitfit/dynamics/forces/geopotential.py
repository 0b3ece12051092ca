"""The pull of the Earth's figure: the zonal harmonics J2 to J4, and C22 and S22, the ellipticity of its equator.

With u the sine of the latitude and P_n Legendre's polynomials, J_n adds (GM / r^2) J_n (R / r)^n times
P'_(n+1)(u) outwards and -P'_n(u) along the pole. In axes that turn with the Earth, C22 and S22 have the potential
3 GM R^2 (C22 (x^2 - y^2) + 2 S22 x y) / r^5.
"""

import math

from orbitfit.constants import DAY_S, EARTH_J2, EARTH_RADIUS, GM_EARTH, J2000_MJD
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.forces.scene import Scene, Settings, from_body
from orbitfit.dynamics.planets import EARTH
from orbitfit.dynamics.vectors import Vector, combine, cross, dot

REACH = 0.02  # au; beyond it the bulge pulls with under 1e-10 of the Sun's force
J3, J4 = -2.53241e-6, -1.619898e-6  # DE440
C22, S22 = 1.57446e-6, -0.90380e-6  # EGM96, unnormalised
# The Earth rotation angle (IAU 2000), in turns. TDB - UT1 is held at today's 69 s: a minute turns C22's pull by 0.5°.
_TURNS_A_DAY = 1.00273781191135448
_TURNS_AT_J2000 = 0.7790572732640 - _TURNS_A_DAY * 69 / DAY_S


@inner
def earth_pole(mjd: float) -> Vector:
    """The mean pole of date; nutation (9 arcseconds) does not matter to the bulge's pull."""
    centuries = (mjd - J2000_MJD) / 36525
    x, y = 9.7166e-3 * centuries, -1.0863e-4 * centuries * centuries
    return x, y, math.sqrt(1 - x * x - y * y)


@inner
def geopotential(settings: Settings, scene: Scene, position: Vector) -> Vector:
    offset = from_body(scene, EARTH, position)
    square = dot(offset, offset)
    if square >= REACH * REACH:
        return 0.0, 0.0, 0.0
    pole, inverse = earth_pole(scene.mjd), 1 / math.sqrt(square)
    u, ratio = dot(offset, pole) * inverse, EARTH_RADIUS * inverse
    size = GM_EARTH * ratio * ratio / square
    slope2, slope3 = 3 * u, 7.5 * u * u - 1.5
    outwards, southwards, sideways = EARTH_J2 * slope3, EARTH_J2 * slope2, (0.0, 0.0, 0.0)
    if settings.higher_harmonics:
        slope4 = (7 * u * slope3 - 4 * slope2) / 3
        slope5 = (9 * u * slope4 - 5 * slope3) / 4
        angle = math.tau * (
            _TURNS_AT_J2000 + _TURNS_A_DAY * ((scene.mjd - J2000_MJD) + scene.offset)
        )
        equinox = pole[2], 0.0, -pole[0]
        greenwich = combine(math.cos(angle), equinox, math.sin(angle), cross(pole, equinox))
        east = cross(pole, greenwich)
        x, y = dot(offset, greenwich) * inverse, dot(offset, east) * inverse
        outwards += ratio * (J3 * slope4 + ratio * J4 * slope5) - 15 * (
            C22 * (x * x - y * y) + 2 * S22 * x * y
        )
        southwards += ratio * (J3 * slope3 + ratio * J4 * slope4)
        sideways = combine(6 * (C22 * x + S22 * y), greenwich, 6 * (S22 * x - C22 * y), east)
    return combine(size, combine(outwards * inverse, offset, -southwards, pole), size, sideways)
