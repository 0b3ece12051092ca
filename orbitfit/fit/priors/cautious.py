"""The cautious prior, which says what orbits to allow for when predicting where to look.

It is a mixture of the populations that observers find, with the rare kinds raised far above their
true shares, so that a rare object is still found where its ephemeris says. populations.py has the
real sky.

Each population has a log-normal distance, a normal sine of ecliptic latitude, and a normal velocity
in units of the circular speed there, cut off at limits on the speed. Ranging relies on that form.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import GM_SUN, KM_PER_S
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.frames import ECLIPTIC_FROM_ICRF
from orbitfit.dynamics.vectors import Vector, cross, dot, norm, scaled

# The columns of POPULATIONS.
SHARE = 0  # of all objects
MEDIAN = 1  # distance from the Sun, in au
LOG_WIDTH = 2  # the sigma of the log of that distance
LATITUDE = 3  # the sigma of its sine
FORWARD = 4  # the mean velocity along a prograde circle
RADIAL_SPREAD = 5  # the three sigmas of the velocity
FORWARD_SPREAD = 6
VERTICAL_SPREAD = 7
SLOWEST = 8  # the limits on the square of the speed, which is 2 on a parabola
FASTEST = 9
HEIGHT = 10  # the factor that makes up for what those limits cut off

_ISOTROPIC = 9.0  # a sigma of latitude so large that it favours none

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

# The rows that are treated specially.
JUPITER_FAMILY = 5
LONG_PERIOD = 8
SUNGRAZER = 9
ANY_BOUND = 10
INTERSTELLAR = 11
VERY_NEAR = 12

# The sigma of each component of an interstellar object's velocity, far from the Sun.
GALACTIC_SPREAD = 25 * KM_PER_S

POLE = tuple(ECLIPTIC_FROM_ICRF[2].tolist())  # of the ecliptic, in ICRF axes

_LOG_MEDIAN = np.log(POPULATIONS[:, MEDIAN])
_THICKNESS = np.minimum(math.sqrt(math.tau) * POPULATIONS[:, LATITUDE], 2)
_LOG_PEAK = np.log(POPULATIONS[:, SHARE] / (math.tau**1.5 * POPULATIONS[:, LOG_WIDTH] * _THICKNESS))


@inner
def local_axes(position: Vector) -> tuple[Vector, Vector, Vector]:
    """The unit vectors outwards, forwards along a prograde circle, and northwards."""
    outwards = scaled(1 / norm(position), position)
    forwards = cross(POLE, position)
    forwards = scaled(1 / norm(forwards), forwards)
    return outwards, forwards, cross(outwards, forwards)


@inner
def fill_log_densities(position: Vector, distance: float, out: Floats) -> None:
    """Fill `out` with the log of each population's share in a cubic au at this position.

    The position is heliocentric, and `distance` is from the observer.
    """
    r = norm(position)
    log_r = math.log(r)
    log_distance = math.log(distance)
    sine_of_latitude = dot(position, POLE) / r
    for kind in range(COUNT):
        log_length = log_distance if kind == VERY_NEAR else log_r
        far = (log_length - _LOG_MEDIAN[kind]) / POPULATIONS[kind, LOG_WIDTH]
        high = sine_of_latitude / POPULATIONS[kind, LATITUDE]
        out[kind] = _LOG_PEAK[kind] - 3 * log_length - 0.5 * (far * far + high * high)


@inner
def velocity_spread(kind: int, circular_speed: float) -> Vector:
    """The sigmas of a population's velocity along the local axes, in au/day."""
    if kind == INTERSTELLAR:
        from_falling = POPULATIONS[kind, RADIAL_SPREAD] * circular_speed
        spread = math.sqrt(from_falling**2 + GALACTIC_SPREAD**2)
        return spread, spread, spread
    population = POPULATIONS[kind]
    return (
        circular_speed * population[RADIAL_SPREAD],
        circular_speed * population[FORWARD_SPREAD],
        circular_speed * population[VERTICAL_SPREAD],
    )


@inner
def fill_densities(position: Vector, velocity: Vector, distance: float, out: Floats) -> None:
    """Fill `out` with each population's share in a unit volume of position and velocity."""
    circular_speed = math.sqrt(GM_SUN / norm(position))
    fill_log_densities(position, distance, out)
    outwards, forwards, northwards = local_axes(position)
    for kind in range(COUNT):
        radial, forward, vertical = velocity_spread(kind, circular_speed)
        lag = dot(velocity, forwards) - POPULATIONS[kind, FORWARD] * circular_speed
        sigmas = (
            dot(velocity, outwards) / radial,
            lag / forward,
            dot(velocity, northwards) / vertical,
        )
        square_speed = dot(velocity, velocity) / circular_speed**2
        is_allowed = POPULATIONS[kind, SLOWEST] <= square_speed <= POPULATIONS[kind, FASTEST]
        height = POPULATIONS[kind, HEIGHT] / (math.tau**1.5 * radial * forward * vertical)
        out[kind] = height * math.exp(out[kind] - 0.5 * dot(sigmas, sigmas)) if is_allowed else 0.0
