"""The accelerations that the integrator follows, and their gradient.

About the Sun the origin is the solar system's barycentre; about the Earth it is the geocentre.
"""

import math

from orbitfit.arrays import Floats
from orbitfit.constants import EARTH_J2, EARTH_RADIUS, GM_EARTH, GM_SUN, J2000_MJD, LIGHT_SPEED
from orbitfit.dynamics.compiled import inner, inner_sum
from orbitfit.dynamics.planets import BODY_COUNT, EARTH, SUN
from orbitfit.dynamics.vectors import Vector, combine, cross, dot, norm, scaled

# The force settings reach the kernels as one array: each body's GM, then these.
GEOCENTRIC, RELATIVITY, OBLATENESS, NONGRAVITY = range(BODY_COUNT, BODY_COUNT + 4)  # 1 or 0
A1 = NONGRAVITY + 1  # A1, A2, A3
LAW = A1 + 3  # alpha, r0, m, n, k
SOLVED = LAW + 5  # which of A1 to A3 (0 to 2) each further parameter is
SETTING_COUNT = SOLVED + 3

_J2_REACH = 0.02  # au; beyond it the bulge pulls with under 1e-10 of the Sun's force


@inner
def earth_pole(mjd: float) -> Vector:
    """The mean pole of date; nutation (9 arcseconds) does not matter to the bulge's pull."""
    centuries = (mjd - J2000_MJD) / 36525
    x, y = 9.7166e-3 * centuries, -1.0863e-4 * centuries * centuries
    return x, y, math.sqrt(1 - x * x - y * y)


@inner
def body_at(bodies: Floats, body: int) -> Vector:
    return bodies[0, body], bodies[1, body], bodies[2, body]


@inner_sum
def point_masses(settings: Floats, bodies: Floats, position: Vector) -> Vector:
    ax = ay = az = 0.0
    for body in range(bodies.shape[1]):
        x, y, z = bodies[0, body] - position[0], bodies[1, body] - position[1], bodies[2, body] - position[2]
        square = x * x + y * y + z * z + 1e-40  # so that a body pulls nothing at its own centre
        pull = settings[body] / (square * math.sqrt(square))
        ax, ay, az = ax + pull * x, ay + pull * y, az + pull * z
    return ax, ay, az


@inner
def _oblateness(offset: Vector, pole: Vector) -> Vector:
    square, height = dot(offset, offset), dot(offset, pole)
    size = 1.5 * EARTH_J2 * GM_EARTH * EARTH_RADIUS**2 / (square * square * math.sqrt(square))
    return combine(size * (5 * height * height / square - 1), offset, -2 * size * height, pole)


@inner
def nongravity_axes(settings: Floats, position: Vector, velocity: Vector) -> tuple[Vector, Vector, Vector]:
    """The heliocentric radial, transverse and normal directions, each times Marsden's g(r)."""
    r, pole = norm(position), cross(position, velocity)
    ratio = r / settings[LAW + 1]
    g = settings[LAW] * ratio ** -settings[LAW + 2] * (1 + ratio ** settings[LAW + 3]) ** -settings[LAW + 4]
    normal = scaled(g / (norm(pole) + 1e-300), pole)
    return scaled(g / r, position), scaled(1 / r, cross(normal, position)), normal


@inner
def acceleration(settings: Floats, bodies: Floats, pole: Vector, position: Vector, solar_velocity: Vector) -> Vector:
    """The whole acceleration, given the velocity relative to the Sun; about the Earth, less the Earth's own."""
    total = point_masses(settings, bodies, position)
    solar = combine(1.0, position, -1.0, (bodies[0, SUN], bodies[1, SUN], bodies[2, SUN]))
    if settings[RELATIVITY]:
        r = norm(solar)
        size = GM_SUN / (LIGHT_SPEED**2 * r * r * r)
        outwards, along = 4 * GM_SUN / r - dot(solar_velocity, solar_velocity), 4 * dot(solar, solar_velocity)
        total = combine(1.0, total, size, combine(outwards, solar, along, solar_velocity))
    if settings[OBLATENESS]:
        offset = combine(1.0, position, -1.0, (bodies[0, EARTH], bodies[1, EARTH], bodies[2, EARTH]))
        if dot(offset, offset) < _J2_REACH**2:
            total = combine(1.0, total, 1.0, _oblateness(offset, pole))
    if settings[NONGRAVITY]:
        radial, transverse, normal = nongravity_axes(settings, solar, solar_velocity)
        in_plane = combine(settings[A1], radial, settings[A1 + 1], transverse)
        total = combine(1.0, total, 1.0, combine(1.0, in_plane, settings[A1 + 2], normal))
    return total


@inner_sum
def gradient(settings: Floats, bodies: Floats, pole: Vector, position: Vector, out: Floats) -> None:
    """Fill out (3, 3) with the acceleration's derivative by position, in which relativity and outgassing vanish."""
    xx = yy = xy = xz = yz = 0.0
    for body in range(bodies.shape[1]):
        x, y, z = bodies[0, body] - position[0], bodies[1, body] - position[1], bodies[2, body] - position[2]
        square = x * x + y * y + z * z + 1e-40
        size = settings[body] / (square * square * math.sqrt(square))
        xx, yy = xx + size * (3 * x * x - square), yy + size * (3 * y * y - square)
        xy, xz, yz = xy + 3 * size * x * y, xz + 3 * size * x * z, yz + 3 * size * y * z
    out[0, 0], out[1, 1], out[2, 2] = xx, yy, -xx - yy
    out[0, 1] = out[1, 0] = xy
    out[0, 2] = out[2, 0] = xz
    out[1, 2] = out[2, 1] = yz
    offset = combine(1.0, position, -1.0, (bodies[0, EARTH], bodies[1, EARTH], bodies[2, EARTH]))
    square, height = dot(offset, offset), dot(offset, pole)
    if settings[OBLATENESS] and square < _J2_REACH**2:
        size = 1.5 * EARTH_J2 * GM_EARTH * EARTH_RADIUS**2 / (square * square * math.sqrt(square))
        polar = 5 * height * height / square
        for i in range(3):
            out[i, i] += size * (polar - 1)
            for j in range(3):
                mixed = 10 * height * (offset[i] * pole[j] + pole[i] * offset[j])
                out[i, j] += size * (((5 - 7 * polar) * offset[i] * offset[j] + mixed) / square - 2 * pole[i] * pole[j])
