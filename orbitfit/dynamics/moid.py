"""The minimum orbit intersection distance (MOID) between an object's orbit and the Earth's.

The object's orbit is scanned in true anomaly, and each local minimum of the distance is refined.
The Earth's orbit is so nearly a circle that its nearest point takes only a short iteration.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import GM_SUN
from orbitfit.dynamics import planets
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.planets import planet_state
from orbitfit.dynamics.vectors import Vector, combine, cross, dot, load, norm, scaled

_SCAN_STEPS = 96
_HALVINGS = 20  # of the step about a minimum, which leave its anomaly good to 1e-7 radian
# The minimum lies no farther from the Sun than q plus the width of the Earth's orbit, in au.
_BEYOND_PERIHELION = 2.1


def earth_moid(icrf_state: Floats, mjd: float) -> float:
    """The MOID in au, between the osculating heliocentric orbits at this time."""
    tables = planets.tables()
    covered_mjd = min(max(mjd, planets.FIRST_MJD), planets.LAST_MJD)
    return _moid(tables.records, tables.layout, icrf_state, covered_mjd)


@kernel
def _moid(records: Floats, layout: Floats, state: Floats, mjd: float) -> float:
    earth, earth_velocity = planet_state(records, layout, planets.EARTH, mjd)
    sun, sun_velocity = planet_state(records, layout, planets.SUN, mjd)
    earth_p, earth_e, earth_P, earth_Q = _conic(
        combine(1.0, earth, -1.0, sun), combine(1.0, earth_velocity, -1.0, sun_velocity)
    )
    a = earth_p / (1 - earth_e * earth_e)
    b = earth_p / math.sqrt(1 - earth_e * earth_e)

    # The object's P and Q, as columns in the axes of the Earth's orbit.
    p, e, P, Q = _conic(load(state, 0), load(state, 3))
    earth_axes = (earth_P, earth_Q, cross(earth_P, earth_Q))
    axes = np.empty((3, 2))
    for row in range(3):
        axes[row, 0] = dot(P, earth_axes[row])
        axes[row, 1] = dot(Q, earth_axes[row])

    farthest = p / (1 + e) + _BEYOND_PERIHELION
    anomaly_limit = math.acos(max((p / farthest - 1) / (e + 1e-300), -1.0))
    is_whole_ellipse = anomaly_limit > 3.14159 and e < 1
    spacing = 2 * anomaly_limit / _SCAN_STEPS

    # These are squared distances: the least so far, and those at three anomalies in a row.
    least = before = here = math.inf
    for sample in range(_SCAN_STEPS + 2):
        anomaly = sample * spacing - anomaly_limit
        after = math.inf
        if sample <= _SCAN_STEPS:
            after = _squared_distance(anomaly, p, e, axes, a, b, a * earth_e)
        if sample > 0 and here <= before and here <= after:
            best_anomaly = anomaly - spacing
            minimum = here
            step = 0.5 * spacing
            for _ in range(_HALVINGS):
                center = best_anomaly
                for side in range(2):
                    trial = center + (2 * side - 1) * step
                    square = _squared_distance(trial, p, e, axes, a, b, a * earth_e)
                    if square < minimum and (abs(trial) <= anomaly_limit or is_whole_ellipse):
                        best_anomaly = trial
                        minimum = square
                step *= 0.5
            least = min(least, minimum)
        before = here
        here = after
    return math.sqrt(least)


@inner
def _conic(position: Vector, velocity: Vector) -> tuple[float, float, Vector, Vector]:
    """The semi-latus rectum, the eccentricity, and the unit vectors P and Q of an orbit."""
    momentum = cross(position, velocity)
    e_vector = combine(1 / GM_SUN, cross(velocity, momentum), -1 / norm(position), position)
    e = norm(e_vector)
    # On a circle any direction in the plane will do for the perihelion.
    P = scaled(1 / e, e_vector) if e > 1e-10 else scaled(1 / norm(position), position)
    p = dot(momentum, momentum) / GM_SUN
    Q = scaled(1 / norm(momentum), cross(momentum, P))
    return p, e, P, Q


@inner
def _squared_distance(
    anomaly: float, p: float, e: float, axes: Floats, a: float, b: float, focus: float
) -> float:
    """The squared distance from the object at this true anomaly to the Earth's orbit.

    That orbit has the semi-axes a and b, and the Sun is `focus` from its centre.
    """
    cosine = math.cos(anomaly)
    sine = math.sin(anomaly)
    r = p / (1 + e * cosine)
    x = r * (cosine * axes[0, 0] + sine * axes[0, 1]) + focus
    y = r * (cosine * axes[1, 0] + sine * axes[1, 1])
    z = r * (cosine * axes[2, 0] + sine * axes[2, 1])

    # The nearest point has the eccentric anomaly E, at which the normal passes through (x, y).
    cos_E = sin_E = 0.0
    for _ in range(3):
        cos_E = a * x + (a * a - b * b) * cos_E
        sin_E = b * y
        length = math.sqrt(cos_E * cos_E + sin_E * sin_E)
        cos_E /= length
        sin_E /= length
    return float((x - a * cos_E) ** 2 + (y - b * sin_E) ** 2 + z * z)
