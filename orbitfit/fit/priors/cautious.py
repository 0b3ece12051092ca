"""The cautious prior: what orbits to allow for before looking at the data.

It is a mixture of the populations that observers find, with the rare kinds raised far above their true shares, so that
a rare object is still found where its ephemeris says. populations.py has the real sky.

Each population has a log-normal distance, a normal sine of ecliptic latitude, and a normal velocity in units of the
circular speed there, cut off at limits on the speed. Ranging relies on that form.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import GM_SUN, KM_PER_S
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.frames import ECLIPTIC_FROM_ICRF
from orbitfit.dynamics.vectors import Vector, cross, dot, norm, scaled

SHARE, MEDIAN, LOG_WIDTH, LATITUDE, FORWARD, RADIAL_SPREAD, FORWARD_SPREAD, VERTICAL_SPREAD = range(
    8
)
SLOWEST, FASTEST, HEIGHT = (
    8,
    9,
    10,
)  # limits on the squared speed, and the factor that makes up for what they cut off
_ISOTROPIC = 9.0
# fmt: off
POPULATIONS = np.array([
    # share  au    width  latitude    forward  spreads           limits and height
    [0.240,  2.7,  0.19,  0.13,       0.99,    0.12, 0.08, 0.14, 0.0, 1.90,   1.0],  # main belt
    [0.100,  2.5,  0.30,  0.25,       0.98,    0.20, 0.12, 0.28, 0.0, 1.90,   1.0],  # its inclined and eccentric fringe
    [0.030,  5.2,  0.07,  0.20,       0.97,    0.07, 0.05, 0.20, 0.0, 1.90,   1.0],  # Jupiter Trojans
    [0.170,  1.3,  0.42,  0.25,       1.00,    0.36, 0.23, 0.29, 0.0, 1.90,   1.0],  # near-Earth objects
    [0.040,  0.8,  0.25,  0.22,       0.92,    0.22, 0.17, 0.26, 0.0, 1.90,   1.0],  # those mostly inside its orbit
    [0.170,  2.8,  0.45,  0.18,       1.08,    0.38, 0.18, 0.22, 0.0, 1.90,   1.0],  # Jupiter-family comets
    [0.020,  12.0, 0.55,  0.25,       1.00,    0.28, 0.18, 0.26, 0.0, 1.95,   1.0],  # Centaurs
    [0.040,  42.0, 0.30,  0.20,       0.96,    0.16, 0.12, 0.22, 0.0, 1.97,   1.0],  # trans-Neptunian objects
    [0.050,  3.5,  0.75,  _ISOTROPIC, 0.00,    0.80, 0.80, 0.80, 1.7, 2.02,  12.5],  # long-period comets
    [0.010,  0.08, 1.00,  _ISOTROPIC, 0.00,    0.80, 0.80, 0.80, 1.7, 2.02,  12.5],  # sungrazers
    [0.015,  3.0,  1.50,  _ISOTROPIC, 0.00,    0.80, 0.80, 0.80, 0.0, 2.00,   1.6],  # any other bound orbit
    [0.060,  3.0,  0.80,  _ISOTROPIC, 0.00,    0.80, 0.80, 0.80, 2.0, np.inf, 1.1],  # interstellar objects
    [0.055,  0.03, 1.50,  _ISOTROPIC, 1.00,    0.29, 0.21, 0.20, 0.0, 1.90,   1.0],  # very near: au from the observer
])
# fmt: on
COUNT = len(POPULATIONS)
JUPITER_FAMILY = 5
LONG_PERIOD, SUNGRAZER, ANY_BOUND, INTERSTELLAR, VERY_NEAR = range(COUNT - 5, COUNT)
GALACTIC_SPREAD = (
    25 * KM_PER_S
)  # of each component of an interstellar object's velocity, far from the Sun

POLE = tuple(ECLIPTIC_FROM_ICRF[2].tolist())
_LOG_MEDIAN = np.log(POPULATIONS[:, MEDIAN])
_THICKNESS = np.minimum(math.sqrt(math.tau) * POPULATIONS[:, LATITUDE], 2)
_LOG_PEAK = np.log(POPULATIONS[:, SHARE] / (math.tau**1.5 * POPULATIONS[:, LOG_WIDTH] * _THICKNESS))


@inner
def local_axes(position: Vector) -> tuple[Vector, Vector, Vector]:
    """Outwards, forwards along a prograde circle, and northwards."""
    outwards, forwards = scaled(1 / norm(position), position), cross(POLE, position)
    forwards = scaled(1 / norm(forwards), forwards)
    return outwards, forwards, cross(outwards, forwards)


@inner
def fill_log_densities(position: Vector, distance: float, out: Floats) -> None:
    """The logarithm of each population's share in a cubic au."""
    r = norm(position)
    log_r, log_distance, sine = math.log(r), math.log(distance), dot(position, POLE) / r
    for kind in range(COUNT):
        log_length = log_distance if kind == VERY_NEAR else log_r
        far, high = (
            (log_length - _LOG_MEDIAN[kind]) / POPULATIONS[kind, LOG_WIDTH],
            sine / POPULATIONS[kind, LATITUDE],
        )
        out[kind] = _LOG_PEAK[kind] - 3 * log_length - 0.5 * (far * far + high * high)


@inner
def velocity_spread(kind: int, circular: float) -> Vector:
    if kind == INTERSTELLAR:
        spread = math.sqrt((POPULATIONS[kind, RADIAL_SPREAD] * circular) ** 2 + GALACTIC_SPREAD**2)
        return spread, spread, spread
    row = POPULATIONS[kind]
    return (
        circular * row[RADIAL_SPREAD],
        circular * row[FORWARD_SPREAD],
        circular * row[VERTICAL_SPREAD],
    )


@inner
def fill_densities(position: Vector, velocity: Vector, distance: float, out: Floats) -> None:
    """Each population's share in a unit volume of position and velocity."""
    circular = math.sqrt(GM_SUN / norm(position))
    fill_log_densities(position, distance, out)
    outwards, forwards, northwards = local_axes(position)
    for kind in range(COUNT):
        a, b, c = velocity_spread(kind, circular)
        lag = dot(velocity, forwards) - POPULATIONS[kind, FORWARD] * circular
        miss = dot(velocity, outwards) / a, lag / b, dot(velocity, northwards) / c
        allowed = (
            POPULATIONS[kind, SLOWEST]
            <= dot(velocity, velocity) / circular**2
            <= POPULATIONS[kind, FASTEST]
        )
        height = POPULATIONS[kind, HEIGHT] / (math.tau**1.5 * a * b * c)
        out[kind] = height * math.exp(out[kind] - 0.5 * dot(miss, miss)) if allowed else 0.0
