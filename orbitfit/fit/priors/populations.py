"""The real sky: how common each orbit is among objects of one apparent brightness.

An object that looks so bright at this distance has an absolute magnitude H. A population has N(H) objects in each
magnitude, spread over a, e and i with density p, and evenly over the three angles. Delaunay's variables are canonical,
so in position and velocity its density is N(H) p / (tau^3 mu^1.5 sqrt(a) e sin(i) / 2).

The numbers and shapes are smooth versions of published ones: the MPC's counts where they are complete, Gladman et al.
(2009, Icarus 202, 104) for the faint belt, Granvik et al. (2018, Icarus 312, 181) for near-Earth objects, Nesvorný et
al. (2019, AJ 158, 132) for Centaurs, and Petit et al. (2011, AJ 142, 131) beyond Neptune.
"""

import functools
import math
import statistics

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, GM_EARTH, GM_SUN
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.vectors import Vector, cross, dot, load, norm
from orbitfit.fit.priors import cautious as prior
from orbitfit.measure.arc import Arc
from orbitfit.measure.magnitudes import is_comet_name

# N(H) is a broken power law. a is log-normal, and p(e) / e and p(i) / sin(i) are normal, within limits on q.
(
    NUMBER,
    BREAK,
    BRIGHT_SLOPE,
    FAINT_SLOPE,
    A,
    A_WIDTH,
    E,
    E_WIDTH,
    TILT,
    TILT_WIDTH,
    LEAST_Q,
    MOST_Q,
) = range(12)
# fmt: off
POPULATIONS = np.array([
    # N      at H  slopes      a, log width  e, width     i, width    q
    [4.3e4,  16,   0.47, 0.30, 2.33, 0.045,  0.13, 0.060, 0.0,  4.2,  1.3,  9],  # the inner main belt
    [7.8e4,  16,   0.47, 0.27, 2.66, 0.040,  0.08, 0.085, 0.0,  7.5,  1.3,  9],  # the middle
    [1.1e5,  16,   0.47, 0.27, 3.06, 0.042,  0.03, 0.090, 0.0,  8.3,  1.3,  9],  # the outer
    [1.5e3,  16,   0.40, 0.27, 2.35, 0.030,  0.22, 0.060, 23.0, 2.3,  1.3,  9],  # Phocaeas
    [6.0e3,  16,   0.47, 0.27, 2.90, 0.090,  0.13, 0.100, 24.0, 4.5,  1.3,  9],  # other steep families
    [5.0e2,  16,   0.45, 0.30, 2.70, 0.250,  0.20, 0.250, 0.0,  22.0, 1.3,  9],  # strays
    [9.0e2,  16,   0.47, 0.38, 1.92, 0.025,  0.07, 0.025, 21.0, 2.8,  1.3,  9],  # Hungarias
    [1.3e3,  16,   0.42, 0.33, 2.35, 0.110,  0.33, 0.080, 0.0,  11.0, 1.3,  1.78],  # Mars-crossers
    [2.0e3,  16,   0.40, 0.27, 3.43, 0.030,  0.00, 0.090, 0.0,  7.5,  1.3,  9],  # Cybeles
    [2.5e3,  16,   0.38, 0.35, 3.96, 0.012,  0.19, 0.070, 0.0,  6.5,  1.3,  9],  # Hildas
    [6.0e3,  14,   0.46, 0.37, 5.20, 0.013,  0.00, 0.058, 0.0,  11.0, 1.3,  9],  # Jupiter Trojans
    [1.0e4,  22,   0.35, 0.48, 2.25, 0.150,  0.55, 0.150, 0.0,  11.0, 0.05, 1.3],  # near-Earth, fresh from the belt
    [4.2e3,  22,   0.35, 0.53, 1.55, 0.200,  0.35, 0.220, 0.0,  12.0, 0.05, 1.3],  # evolved
    [1.5e3,  22,   0.35, 0.55, 1.00, 0.250,  0.25, 0.250, 0.0,  13.0, 0.05, 1.3],  # Atens and their like
    [2.9e3,  22,   0.33, 0.42, 1.90, 0.350,  0.45, 0.250, 20.0, 16.0, 0.05, 1.3],  # steep
    [1.8e4,  12,   0.45, 0.45, 20.0, 0.500,  0.30, 0.250, 0.0,  14.0, 5.2,  30],  # Centaurs
    [1.0e4,  8,    0.90, 0.40, 44.0, 0.030,  0.00, 0.040, 0.0,  2.2,  30,   99],  # the cold Kuiper belt
    [5.0e4,  8,    0.80, 0.40, 44.0, 0.130,  0.10, 0.140, 0.0,  13.0, 25,   99],  # the hot and the resonant
    [6.0e4,  8,    0.80, 0.40, 80.0, 0.400,  0.50, 0.200, 0.0,  16.0, 28,   99],  # the scattered disc
])
# fmt: on
_BELT, _USUAL_DIMMING = (
    3,
    4.2,
)  # the first rows, which are nearly all objects at any brightness; and their V - H
_USUAL_MAGNITUDE, _BRIGHTEST, _FAINTEST = 20.5, 10.0, 28.0

# Comets are as the cautious prior has them, in these shares of all objects. Any bound orbit keeps a little.
_COMET_SHARES = np.zeros(prior.COUNT)
_COMET_SHARES[[prior.JUPITER_FAMILY, prior.LONG_PERIOD, prior.SUNGRAZER]] = (
    4e-4,
    2e-4,
    1e-5,
)
_COMET_SHARES[[prior.ANY_BOUND, prior.INTERSTELLAR, prior.VERY_NEAR]] = 5e-6, 2e-7, 1e-7
_OF_CAUTIOUS = _COMET_SHARES / prior.POPULATIONS[:, prior.SHARE]
_FROM_AFAR, _ODD = (
    (-0.01, 0.35),
    0.02,
)  # the 1/a of real comets near the escape speed, and the weight of any other
_ASTEROID_IF_NAMED_A_COMET = 0.02
_LEAST_DENSITY = 1e-200

# Satellites are this share of what is observed, at a log-normal distance, with a normal velocity in circular speeds.
_SATELLITES, _SATELLITE_DISTANCE, _SATELLITE_WIDTH, _SATELLITE_SPEED = 1e-3, 42164 / AU_KM, 1.3, 0.6


def _normalizers() -> Floats:
    """For each population, the factor that makes its density over a, e and i sum to 1; and Delaunay's constants."""
    row, steps = POPULATIONS.T[:, :, None, None], (np.arange(60) + 0.5) / 60
    z, e, i = (
        8 * steps[:, None] - 4,
        steps,
        np.minimum(row[TILT] + 5 * row[TILT_WIDTH], 180) * steps,
    )
    q = row[A] * np.exp(row[A_WIDTH] * z) * (1 - e)
    in_plane = (
        np.exp(-(z * z + ((e - row[E]) / row[E_WIDTH]) ** 2) / 2)
        * e
        * (row[LEAST_Q] < q)
        * (q < row[MOST_Q])
    )
    tilts = (
        np.exp(-(((i - row[TILT]) / row[TILT_WIDTH]) ** 2) / 2)
        * np.sin(np.radians(i))
        * np.radians(i[..., -1:])
    )
    total = 8 * POPULATIONS[:, A_WIDTH] * in_plane.mean(axis=(1, 2)) * tilts.mean(axis=(1, 2))
    return np.asarray(2 / (total * math.tau**3 * GM_SUN**1.5))


_LOG_PEAKS, _LOG_A = np.log(POPULATIONS[:, NUMBER] * _normalizers()), np.log(POPULATIONS[:, A])


@inner
def _asteroids(position: Vector, velocity: Vector, absolute: float) -> float:
    """The number in a unit of position, velocity and magnitude."""
    pole, inverse_a = (
        cross(position, velocity),
        2 / norm(position) - dot(velocity, velocity) / GM_SUN,
    )
    if not inverse_a > 0:
        return 0.0
    e, log_a = math.sqrt(max(1 - dot(pole, pole) * inverse_a / GM_SUN, 0.0)), -math.log(inverse_a)
    tilt, total = (
        math.degrees(math.atan2(norm(cross(pole, prior.POLE)), dot(pole, prior.POLE))),
        0.0,
    )
    for kind in range(len(POPULATIONS)):
        row = POPULATIONS[kind]
        miss = (
            (log_a - _LOG_A[kind]) / row[A_WIDTH],
            (e - row[E]) / row[E_WIDTH],
            (tilt - row[TILT]) / row[TILT_WIDTH],
        )
        if dot(miss, miss) < 60 and row[LEAST_Q] * inverse_a < 1 - e < row[MOST_Q] * inverse_a:
            fainter = absolute - row[BREAK]
            growth = (
                math.log(10) * fainter * (row[FAINT_SLOPE] if fainter > 0 else row[BRIGHT_SLOPE])
            )
            total += math.exp(_LOG_PEAKS[kind] + growth - 1.5 * log_a - 0.5 * dot(miss, miss))
    return total


@kernel
def _fill_densities(
    states: Floats,
    distances: Floats,
    from_sun: float,
    magnitude: float,
    asteroids: float,
    comets: float,
    out: Floats,
) -> None:
    parts = np.empty(prior.COUNT)
    for row in range(len(states)):
        position, velocity, distance = load(states[row], 0), load(states[row], 3), distances[row]
        prior.fill_densities(position, velocity, distance, parts)
        cautious = rare = _LEAST_DENSITY
        r = norm(position)
        is_from_afar = _FROM_AFAR[0] < 2 / r - dot(velocity, velocity) / GM_SUN < _FROM_AFAR[1]
        for kind in range(prior.COUNT):
            is_odd = prior.LONG_PERIOD <= kind <= prior.SUNGRAZER and not is_from_afar
            cautious, rare = (
                cautious + parts[kind],
                rare + _OF_CAUTIOUS[kind] * parts[kind] * (_ODD if is_odd else 1.0),
            )
        phase = math.acos(
            min(
                max((r * r + distance * distance - from_sun * from_sun) / (2 * r * distance), -1.0),
                1.0,
            )
        )
        absolute = (
            magnitude - 5 * math.log10(r * distance) - 0.25 - 1.9 * phase
        )  # the H, G law, nearly
        out[0, row], out[1, row] = (
            cautious,
            comets * rare + asteroids * _asteroids(position, velocity, absolute),
        )


class Priors:
    """Both priors for one object, whose name may show that it is a comet."""

    def __init__(self, name: str, arc: Arc) -> None:
        self.is_comet, self._arc = is_comet_name(name), arc

    @functools.cached_property
    def _arguments(self) -> tuple[float, float, float, float]:
        known = [
            magnitude
            for magnitude in self._arc.magnitude.tolist()
            if _BRIGHTEST < magnitude < _FAINTEST
        ]
        magnitude = statistics.median(known) if known else _USUAL_MAGNITUDE
        from_sun = (
            math.hypot(*self._arc.observers[0].tolist()) if self._arc.center == "sun" else 1.0
        )
        everything = 0.0
        for number, at, bright, faint in POPULATIONS[:_BELT, :A].tolist():
            fainter = magnitude - _USUAL_DIMMING - at
            everything += number * 10 ** (fainter * (faint if fainter > 0 else bright))
        if self.is_comet:
            return (
                from_sun,
                magnitude,
                _ASTEROID_IF_NAMED_A_COMET / everything,
                float(1 / _COMET_SHARES.sum()),
            )
        return from_sun, magnitude, 1 / everything, 1.0

    def densities(self, states: Floats, distances: Floats) -> Floats:
        """(2, n): the cautious and the real density of heliocentric ICRF states, this far from the observer."""
        densities = np.empty((2, len(states)))
        _fill_densities(states, distances, *self._arguments, densities)
        return densities

    def log_densities(self, state: Floats, distance: float, center: str) -> tuple[float, float]:
        if center == "sun":
            (cautious,), (sky,) = self.densities(
                np.ascontiguousarray(state[None]), np.array([distance])
            ).tolist()
            return math.log(cautious), math.log(sky)
        r, speed = math.hypot(*state[:3]), math.hypot(*state[3:])
        spread, far = (
            _SATELLITE_SPEED * math.sqrt(GM_EARTH / r),
            math.log(r / _SATELLITE_DISTANCE) / _SATELLITE_WIDTH,
        )
        height = _SATELLITES / (2 * math.tau**3 * _SATELLITE_WIDTH * (r * spread) ** 3)
        return (math.log(height) - (far**2 + (speed / spread) ** 2) / 2,) * 2

    def plausibility(self, state: Floats, distance: float) -> float:
        """The cautious log prior, for comparing heliocentric orbits that fit the same sight lines equally well. The
        same patch of sky and of sky motion holds more of phase space at a greater distance."""
        return self.log_densities(state, distance, "sun")[0] + 5 * math.log(distance)
