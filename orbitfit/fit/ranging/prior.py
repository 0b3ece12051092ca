"""What orbits to expect before looking at the data: a mixture of the populations that observers find.

Each has a log-normal distance, a normal sine of ecliptic latitude, and a normal velocity in units of the circular
speed there, cut off at limits on the speed. The shares are of detected objects, with the rare kinds raised well above
their true rates so that the data can win them.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import GM_SUN, KM_PER_S
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.frames import ECLIPTIC_FROM_ICRF
from orbitfit.dynamics.vectors import Vector, cross, dot, load, norm, scaled

SHARE, MEDIAN, LOG_WIDTH, LATITUDE, FORWARD, RADIAL_SPREAD, FORWARD_SPREAD, VERTICAL_SPREAD = range(8)
SLOWEST, FASTEST, HEIGHT = 8, 9, 10  # limits on the squared speed, and the factor that makes up for what they cut off
_ISOTROPIC = 9.0
# fmt: off
POPULATIONS = np.array([
    # share  au    width  latitude    forward  spreads           limits and height
    [0.240,  2.7,  0.19,  0.13,       0.99,    0.12, 0.08, 0.14, 0.0, 1.90,   1.0],  # main belt
    [0.100,  2.5,  0.30,  0.25,       0.98,    0.20, 0.12, 0.28, 0.0, 1.90,   1.0],  # its inclined and eccentric fringe
    [0.030,  5.2,  0.07,  0.20,       0.97,    0.07, 0.05, 0.20, 0.0, 1.90,   1.0],  # Jupiter Trojans
    [0.170,  1.3,  0.42,  0.25,       1.00,    0.36, 0.23, 0.29, 0.0, 1.90,   1.0],  # near-Earth objects
    [0.040,  0.8,  0.25,  0.22,       0.92,    0.22, 0.17, 0.26, 0.0, 1.90,   1.0],  # those mostly inside its orbit
    [0.180,  2.8,  0.45,  0.18,       1.08,    0.38, 0.18, 0.22, 0.0, 1.90,   1.0],  # Jupiter-family comets
    [0.020,  12.0, 0.55,  0.25,       1.00,    0.28, 0.18, 0.26, 0.0, 1.95,   1.0],  # Centaurs
    [0.040,  42.0, 0.30,  0.20,       0.96,    0.16, 0.12, 0.22, 0.0, 1.97,   1.0],  # trans-Neptunian objects
    [0.050,  3.5,  0.75,  _ISOTROPIC, 0.00,    0.80, 0.80, 0.80, 1.7, 2.02,  12.5],  # long-period comets
    [0.015,  3.0,  1.50,  _ISOTROPIC, 0.00,    0.80, 0.80, 0.80, 0.0, 2.00,   1.6],  # any other bound orbit
    [0.060,  3.0,  0.80,  _ISOTROPIC, 0.00,    0.80, 0.80, 0.80, 2.0, np.inf, 1.1],  # interstellar objects
    [0.055,  0.03, 1.50,  _ISOTROPIC, 1.00,    0.29, 0.21, 0.20, 0.0, 1.90,   1.0],  # very near: au from the observer
])
# fmt: on
COUNT = len(POPULATIONS)
ANY_BOUND, INTERSTELLAR, VERY_NEAR = range(COUNT - 3, COUNT)
GALACTIC_SPREAD = 25 * KM_PER_S  # of each component of an interstellar object's velocity, far from the Sun

_POLE = tuple(ECLIPTIC_FROM_ICRF[2].tolist())
_LOG_MEDIAN = np.log(POPULATIONS[:, MEDIAN])
_LOG_PEAK = np.log(
    POPULATIONS[:, SHARE] / POPULATIONS[:, LOG_WIDTH] / np.minimum(math.sqrt(math.tau) * POPULATIONS[:, LATITUDE], 2)
)


@inner
def local_axes(position: Vector) -> tuple[Vector, Vector, Vector]:
    """Outwards, forwards along a prograde circle, and northwards."""
    outwards, forwards = scaled(1 / norm(position), position), cross(_POLE, position)
    forwards = scaled(1 / norm(forwards), forwards)
    return outwards, forwards, cross(outwards, forwards)


@inner
def fill_log_densities(position: Vector, distance: float, out: Floats) -> None:
    """The logarithm of each population's number in unit volume, to within a constant."""
    r = norm(position)
    log_r, log_distance, sine = math.log(r), math.log(distance), dot(position, _POLE) / r
    for kind in range(COUNT):
        log_length = log_distance if kind == VERY_NEAR else log_r
        far, high = (log_length - _LOG_MEDIAN[kind]) / POPULATIONS[kind, LOG_WIDTH], sine / POPULATIONS[kind, LATITUDE]
        out[kind] = _LOG_PEAK[kind] - 3 * log_length - 0.5 * (far * far + high * high)


@inner
def velocity_spread(kind: int, circular: float) -> Vector:
    if kind == INTERSTELLAR:
        spread = math.sqrt((POPULATIONS[kind, RADIAL_SPREAD] * circular) ** 2 + GALACTIC_SPREAD**2)
        return spread, spread, spread
    row = POPULATIONS[kind]
    return circular * row[RADIAL_SPREAD], circular * row[FORWARD_SPREAD], circular * row[VERTICAL_SPREAD]


@kernel
def plausibility(state: Floats, distance: float) -> float:
    """The log prior of a heliocentric ICRF state, for comparing orbits that fit the same sight lines equally well."""
    position, velocity = load(state, 0), load(state, 3)
    logs, circular = np.empty(COUNT), math.sqrt(GM_SUN / norm(position))
    fill_log_densities(position, distance, logs)
    outwards, forwards, northwards = local_axes(position)
    best = -1e3
    for kind in range(COUNT):
        if POPULATIONS[kind, SLOWEST] <= dot(velocity, velocity) / circular**2 <= POPULATIONS[kind, FASTEST]:
            a, b, c = velocity_spread(kind, circular)
            lag = dot(velocity, forwards) - POPULATIONS[kind, FORWARD] * circular
            miss = dot(velocity, outwards) / a, lag / b, dot(velocity, northwards) / c
            best = max(best, logs[kind] + math.log(POPULATIONS[kind, HEIGHT] / (a * b * c)) - 0.5 * dot(miss, miss))
    # The same patch of sky and of sky motion holds more of phase space at a greater distance.
    return best + 5 * math.log(distance)
