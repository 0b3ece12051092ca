"""The minimum distance between an orbit and the Earth's (MOID)."""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import GM_SUN
from orbitfit.dynamics import planets
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.planets import planet_state
from orbitfit.dynamics.vectors import Vector, combine, cross, dot, load, norm, scaled

_SAMPLES = 96


@inner
def _shape(position: Vector, velocity: Vector) -> tuple[float, float, Vector, Vector]:
    """The semi-latus rectum, the eccentricity, and the unit vectors P and Q."""
    pole = cross(position, velocity)
    apse = combine(1 / GM_SUN, cross(velocity, pole), -1 / norm(position), position)
    e = norm(apse)
    towards = scaled(1 / e, apse) if e > 1e-10 else scaled(1 / norm(position), position)
    return dot(pole, pole) / GM_SUN, e, towards, scaled(1 / norm(pole), cross(pole, towards))


@inner
def _square_to_earths_orbit(
    anomaly: float, p: float, e: float, axes: Floats, a: float, b: float, shift: float
) -> float:
    """From the object's place at this true anomaly to the nearest point of an ellipse that is nearly a circle."""
    cosine, sine = math.cos(anomaly), math.sin(anomaly)
    r = p / (1 + e * cosine)
    x = r * (cosine * axes[0, 0] + sine * axes[0, 1]) + shift
    y = r * (cosine * axes[1, 0] + sine * axes[1, 1])
    z = r * (cosine * axes[2, 0] + sine * axes[2, 1])
    c = s = 0.0
    for _ in range(3):
        # The normal at a point passes through its centre of curvature.
        c, s = a * x + (a * a - b * b) * c, b * y
        size = math.sqrt(c * c + s * s)
        c, s = c / size, s / size
    return float((x - a * c) ** 2 + (y - b * s) ** 2 + z * z)


@kernel
def _moid(records: Floats, layout: Floats, state: Floats, mjd: float) -> float:
    earth, earth_velocity = planet_state(records, layout, planets.EARTH, mjd)
    sun, sun_velocity = planet_state(records, layout, planets.SUN, mjd)
    earth_p, earth_e, first, second = _shape(
        combine(1.0, earth, -1.0, sun), combine(1.0, earth_velocity, -1.0, sun_velocity)
    )
    a, b = earth_p / (1 - earth_e * earth_e), earth_p / math.sqrt(1 - earth_e * earth_e)
    p, e, towards, ahead = _shape(load(state, 0), load(state, 3))
    axes = np.empty((3, 2))
    for row in range(3):
        axis = first if row == 0 else second if row == 1 else cross(first, second)
        axes[row, 0], axes[row, 1] = dot(towards, axis), dot(ahead, axis)
    # The minimum cannot lie more than 2.1 au beyond the perihelion, which also bounds an open orbit.
    limit = math.acos(max((p / (p / (1 + e) + 2.1) - 1) / (e + 1e-300), -1.0))
    spacing = 2 * limit / _SAMPLES
    best = before = here = math.inf
    for sample in range(_SAMPLES + 2):
        anomaly = sample * spacing - limit
        after = (
            _square_to_earths_orbit(anomaly, p, e, axes, a, b, a * earth_e)
            if sample <= _SAMPLES
            else math.inf
        )
        if sample > 0 and here <= before and here <= after:
            middle, lowest, step = anomaly - spacing, here, 0.5 * spacing
            for _ in range(20):
                center = middle
                for side in range(2):
                    trial = center + (2 * side - 1) * step
                    square = _square_to_earths_orbit(trial, p, e, axes, a, b, a * earth_e)
                    if square < lowest and (abs(trial) <= limit or (limit > 3.14159 and e < 1)):
                        middle, lowest = trial, square
                step *= 0.5
            best = min(best, lowest)
        before, here = here, after
    return math.sqrt(best)


def earth_moid(icrf_state: Floats, mjd: float) -> float:
    """In au, between the osculating heliocentric orbits of the object and the Earth at this time."""
    return _moid(
        *planets.tables()[:2], icrf_state, min(max(mjd, planets.FIRST_MJD), planets.LAST_MJD)
    )
