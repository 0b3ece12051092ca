"""The real sky's prior: how common each orbit is among objects of one apparent brightness.

An object that looks so bright at this distance has an absolute magnitude H. A population has N(H)
objects in each magnitude, spread over a, e and i with density p, and evenly over the three angles.
Delaunay's variables are canonical, so in position and velocity its density is

    N(H) p / ((2 pi)^3 mu^1.5 sqrt(a) e sin(i) / 2).

N(H) is a broken power law. a is log-normal, and p(e) / e and p(i) / sin(i) are normal, within
limits on q. The numbers and shapes are smooth versions of published ones: the MPC's counts where
they are complete, Gladman et al. (2009, Icarus 202, 104) for the faint belt, Granvik et al. (2018,
Icarus 312, 181) for near-Earth objects, Nesvorný et al. (2019, AJ 158, 132) for Centaurs, and Petit
et al. (2011, AJ 142, 131) beyond Neptune.
"""

import math
import statistics
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, GM_EARTH, GM_SUN, NEAR_EARTH_Q
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.vectors import Vector, cross, dot, load, norm
from orbitfit.fit.priors import cautious
from orbitfit.lazy import cached_property
from orbitfit.measure.arc import Arc
from orbitfit.measure.magnitudes import is_comet_name

# The columns of POPULATIONS.
NUMBER = 0  # of objects in one magnitude, at the break
BREAK = 1  # the H at which the slope changes
BRIGHT_SLOPE = 2  # of log10 N against H
FAINT_SLOPE = 3
A = 4  # au
A_WIDTH = 5  # the sigma of log a
E = 6
E_WIDTH = 7
INCLINATION = 8  # degrees
INCLINATION_WIDTH = 9
LEAST_Q = 10  # au
MOST_Q = 11

_NEO = NEAR_EARTH_Q

# fmt: off
POPULATIONS = np.array([
    # N      at H  slopes      a, log width  e, width     i, width    q
    [4.3e4,  16,   0.47, 0.30, 2.33, 0.045,  0.13, 0.060, 0.0,  4.2,  _NEO, 9],  # the inner main belt
    [7.8e4,  16,   0.47, 0.27, 2.66, 0.040,  0.08, 0.085, 0.0,  7.5,  _NEO, 9],  # the middle
    [1.1e5,  16,   0.47, 0.27, 3.06, 0.042,  0.03, 0.090, 0.0,  8.3,  _NEO, 9],  # the outer
    [1.5e3,  16,   0.40, 0.27, 2.35, 0.030,  0.22, 0.060, 23.0, 2.3,  _NEO, 9],  # Phocaeas
    [6.0e3,  16,   0.47, 0.27, 2.90, 0.090,  0.13, 0.100, 24.0, 4.5,  _NEO, 9],  # other steep families
    [5.0e2,  16,   0.45, 0.30, 2.70, 0.250,  0.20, 0.250, 0.0,  22.0, _NEO, 9],  # strays
    [9.0e2,  16,   0.47, 0.38, 1.92, 0.025,  0.07, 0.025, 21.0, 2.8,  _NEO, 9],  # Hungarias
    [1.3e3,  16,   0.42, 0.33, 2.35, 0.110,  0.33, 0.080, 0.0,  11.0, _NEO, 1.78],  # Mars-crossers
    [2.0e3,  16,   0.40, 0.27, 3.43, 0.030,  0.00, 0.090, 0.0,  7.5,  _NEO, 9],  # Cybeles
    [2.5e3,  16,   0.38, 0.35, 3.96, 0.012,  0.19, 0.070, 0.0,  6.5,  _NEO, 9],  # Hildas
    [6.0e3,  14,   0.46, 0.37, 5.20, 0.013,  0.00, 0.058, 0.0,  11.0, _NEO, 9],  # Jupiter Trojans
    [1.0e4,  22,   0.35, 0.48, 2.25, 0.150,  0.55, 0.150, 0.0,  11.0, 0.05, _NEO],  # near-Earth, fresh from the belt
    [4.2e3,  22,   0.35, 0.53, 1.55, 0.200,  0.35, 0.220, 0.0,  12.0, 0.05, _NEO],  # evolved
    [1.5e3,  22,   0.35, 0.55, 1.00, 0.250,  0.25, 0.250, 0.0,  13.0, 0.05, _NEO],  # Atens and their like
    [2.9e3,  22,   0.33, 0.42, 1.90, 0.350,  0.45, 0.250, 20.0, 16.0, 0.05, _NEO],  # steep
    [1.8e4,  12,   0.45, 0.45, 20.0, 0.500,  0.30, 0.250, 0.0,  14.0, 5.2,  30],  # Centaurs
    [1.0e4,  8,    0.90, 0.40, 44.0, 0.030,  0.00, 0.040, 0.0,  2.2,  30,   99],  # the cold Kuiper belt
    [5.0e4,  8,    0.80, 0.40, 44.0, 0.130,  0.10, 0.140, 0.0,  13.0, 25,   99],  # the hot and the resonant
    [6.0e4,  8,    0.80, 0.40, 80.0, 0.400,  0.50, 0.200, 0.0,  16.0, 28,   99],  # the scattered disc
])
# fmt: on
_BELT_ROWS = 3  # the first rows hold nearly all the objects of any brightness
_BELT_DIMMING = 4.2  # their usual V - H

_USUAL_MAGNITUDE = 20.5  # for an object that has none
_BRIGHTEST = 10.0  # a magnitude outside these two is not believed
_FAINTEST = 28.0

# Comets are as the cautious prior has them, but in these shares of all objects.
_COMET_SHARES = np.zeros(cautious.COUNT)
_COMET_SHARES[cautious.JUPITER_FAMILY] = 4e-4
_COMET_SHARES[cautious.LONG_PERIOD] = 2e-4
_COMET_SHARES[cautious.SUNGRAZER] = 1e-5
_COMET_SHARES[cautious.ANY_BOUND] = 5e-6
_COMET_SHARES[cautious.INTERSTELLAR] = 2e-7
_COMET_SHARES[cautious.VERY_NEAR] = 1e-7
_COMET_FACTORS = _COMET_SHARES / cautious.POPULATIONS[:, cautious.SHARE]

# Real comets near the escape speed have 1/a between these, in 1/au. Any other has less weight.
_LEAST_INVERSE_A = -0.01
_MOST_INVERSE_A = 0.35
_ODD_COMET_WEIGHT = 0.02

_ASTEROID_IF_NAMED_A_COMET = 0.02  # the probability that its orbit is an asteroid's all the same
_LEAST_DENSITY = 1e-200  # so that every orbit has a logarithm
_NEGLIGIBLE_CHI_SQUARE = 60  # in a, e and i, from the middle of a population

# Satellites of the Earth have a log-normal distance and a normal velocity.
_SATELLITE_SHARE = 1e-3  # of all that is observed
_SATELLITE_DISTANCE = 42164 / AU_KM  # the median, which is that of a geostationary orbit
_SATELLITE_LOG_WIDTH = 1.3
_SATELLITE_SPEED = 0.6  # the sigma of each component, in circular speeds


class ByPrior(NamedTuple):
    """One quantity, under the cautious prior and under the real sky's."""

    cautious: float
    sky: float


class _Brightness(NamedTuple):
    """What an object's magnitudes and name bring to the real sky's prior."""

    observer_r: float  # the observer's distance from the Sun, in au
    magnitude: float
    asteroid_weight: float
    comet_weight: float


class Priors:
    """Both priors for one object, whose name may show that it is a comet."""

    def __init__(self, name: str, arc: Arc) -> None:
        self.is_comet = is_comet_name(name)
        self._arc = arc

    @cached_property
    def _brightness(self) -> _Brightness:
        arc = self._arc
        believed = [value for value in arc.magnitude.tolist() if _BRIGHTEST < value < _FAINTEST]
        magnitude = statistics.median(believed) if believed else _USUAL_MAGNITUDE
        observer_r = math.hypot(*arc.observers[0].tolist()) if arc.center == "sun" else 1.0

        all_objects = 0.0
        for number, break_h, bright_slope, faint_slope in POPULATIONS[:_BELT_ROWS, :A].tolist():
            fainter = magnitude - _BELT_DIMMING - break_h
            all_objects += number * 10 ** (fainter * (faint_slope if fainter > 0 else bright_slope))
        if not self.is_comet:
            return _Brightness(observer_r, magnitude, 1 / all_objects, 1.0)
        asteroid_weight = _ASTEROID_IF_NAMED_A_COMET / all_objects
        return _Brightness(observer_r, magnitude, asteroid_weight, float(1 / _COMET_SHARES.sum()))

    def densities(self, states: Floats, distances: Floats) -> Floats:
        """The cautious and the real density, (2, n), of heliocentric ICRF states (n, 6).

        The distances are from the observer.
        """
        densities = np.empty((2, len(states)))
        observer_r, magnitude, asteroid_weight, comet_weight = self._brightness
        _fill_densities(
            states, distances, observer_r, magnitude, asteroid_weight, comet_weight, densities
        )
        return densities

    def log_densities(self, state: Floats, distance: float, center: str) -> ByPrior:
        """The log of each prior's density at one state about the Sun or the Earth."""
        if center != "sun":
            log_density = _log_satellite_density(state)
            return ByPrior(log_density, log_density)
        densities = self.densities(np.ascontiguousarray(state[None]), np.array([distance]))
        return ByPrior(math.log(densities.item(0)), math.log(densities.item(1)))

    def plausibility(self, state: Floats, distance: float) -> float:
        """The cautious log prior, to compare heliocentric orbits that fit the same positions.

        The same patch of sky and of sky motion holds more of phase space at a greater distance.
        """
        return self.log_densities(state, distance, "sun").cautious + 5 * math.log(distance)


def _log_satellite_density(state: Floats) -> float:
    r = math.hypot(*state[:3])
    speed = math.hypot(*state[3:])
    spread = _SATELLITE_SPEED * math.sqrt(GM_EARTH / r)
    far = math.log(r / _SATELLITE_DISTANCE) / _SATELLITE_LOG_WIDTH
    height = _SATELLITE_SHARE / (2 * math.tau**3 * _SATELLITE_LOG_WIDTH * (r * spread) ** 3)
    return math.log(height) - (far**2 + (speed / spread) ** 2) / 2


def _normalizers() -> Floats:
    """For each population, the factor that makes p sum to 1, with Delaunay's constants.

    The integrals are by the midpoint rule, on arrays whose axes are the population, a, and e or i.
    """
    column = POPULATIONS.T[:, :, None, None]
    steps = (np.arange(60) + 0.5) / 60

    a_sigmas = 8 * steps[:, None] - 4
    e = steps
    q = column[A] * np.exp(column[A_WIDTH] * a_sigmas) * (1 - e)
    e_sigmas = (e - column[E]) / column[E_WIDTH]
    is_allowed = (column[LEAST_Q] < q) & (q < column[MOST_Q])
    in_plane = np.exp(-(a_sigmas * a_sigmas + e_sigmas**2) / 2) * e * is_allowed

    i = np.minimum(column[INCLINATION] + 5 * column[INCLINATION_WIDTH], 180) * steps
    i_sigmas = (i - column[INCLINATION]) / column[INCLINATION_WIDTH]
    inclined = np.exp(-(i_sigmas**2) / 2) * np.sin(np.radians(i)) * np.radians(i[..., -1:])

    total = 8 * POPULATIONS[:, A_WIDTH] * in_plane.mean(axis=(1, 2)) * inclined.mean(axis=(1, 2))
    return np.asarray(2 / (total * math.tau**3 * GM_SUN**1.5))


_LOG_PEAKS = np.log(POPULATIONS[:, NUMBER] * _normalizers())
_LOG_A = np.log(POPULATIONS[:, A])


@inner
def _asteroid_density(position: Vector, velocity: Vector, absolute_magnitude: float) -> float:
    """The number of asteroids in a unit of position, velocity and magnitude."""
    pole = cross(position, velocity)
    inverse_a = 2 / norm(position) - dot(velocity, velocity) / GM_SUN
    if not inverse_a > 0:
        return 0.0
    e = math.sqrt(max(1 - dot(pole, pole) * inverse_a / GM_SUN, 0.0))
    log_a = -math.log(inverse_a)
    i = math.degrees(math.atan2(norm(cross(pole, cautious.POLE)), dot(pole, cautious.POLE)))

    total = 0.0
    for kind in range(len(POPULATIONS)):
        population = POPULATIONS[kind]
        sigmas = (
            (log_a - _LOG_A[kind]) / population[A_WIDTH],
            (e - population[E]) / population[E_WIDTH],
            (i - population[INCLINATION]) / population[INCLINATION_WIDTH],
        )
        chi_square = dot(sigmas, sigmas)
        if (
            chi_square < _NEGLIGIBLE_CHI_SQUARE
            and population[LEAST_Q] * inverse_a < 1 - e < population[MOST_Q] * inverse_a
        ):
            fainter = absolute_magnitude - population[BREAK]
            slope = population[FAINT_SLOPE] if fainter > 0 else population[BRIGHT_SLOPE]
            growth = math.log(10) * fainter * slope
            total += math.exp(_LOG_PEAKS[kind] + growth - 1.5 * log_a - 0.5 * chi_square)
    return total


@kernel
def _fill_densities(
    states: Floats,
    distances: Floats,
    observer_r: float,
    magnitude: float,
    asteroid_weight: float,
    comet_weight: float,
    out: Floats,
) -> None:
    parts = np.empty(cautious.COUNT)
    for row in range(len(states)):
        position = load(states[row], 0)
        velocity = load(states[row], 3)
        distance = distances[row]
        cautious.fill_densities(position, velocity, distance, parts)

        r = norm(position)
        inverse_a = 2 / r - dot(velocity, velocity) / GM_SUN
        is_from_afar = _LEAST_INVERSE_A < inverse_a < _MOST_INVERSE_A
        cautious_density = _LEAST_DENSITY
        comets = _LEAST_DENSITY
        for kind in range(cautious.COUNT):
            is_odd = cautious.LONG_PERIOD <= kind <= cautious.SUNGRAZER and not is_from_afar
            cautious_density += parts[kind]
            comets += _COMET_FACTORS[kind] * parts[kind] * (_ODD_COMET_WEIGHT if is_odd else 1.0)

        cos_phase = (r * r + distance * distance - observer_r * observer_r) / (2 * r * distance)
        phase = math.acos(min(max(cos_phase, -1.0), 1.0))
        # A straight line stands in for the phase function of the H, G law.
        absolute_magnitude = magnitude - 5 * math.log10(r * distance) - 0.25 - 1.9 * phase
        out[0, row] = cautious_density
        out[1, row] = comet_weight * comets + asteroid_weight * _asteroid_density(
            position, velocity, absolute_magnitude
        )
