"""How well an orbit explains a tracklet's position and motion, against an unrelated object.

The error of a catalogue's orbit is known only roughly. U is good to a factor of four at best, and
says nothing of how long ago the object was seen. So the likelihood is a mixture, whose terms scale
the orbit's error, or the observations', by different factors.

A tracklet's residuals are reduced to those of its attributable: the offsets east and north at its
mean time, and their rates. A single detection has only the first two.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints, Records
from orbitfit.constants import ARCSEC, GM_SUN, LIGHT_SPEED
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.kepler import advance
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, scaled
from orbitfit.survey.detections import rate_density, sky_axes
from orbitfit.survey.kernel_tools import Row, bilinear_form, invert
from orbitfit.survey.known import ERROR_VECTOR_SIZE
from orbitfit.survey.screening import Snapshot, days_of_runoff

# Each term of the mixture has a factor on the orbit's error, a factor on the observations', and the
# share of all matches that is expected to need them.
# fmt: off
_RUNOFF_FACTORS =      np.array([0.00, 0.001, 0.004, 0.016, 0.06, 0.25, 1.00, 0.00, 0.00])
RUNOFF_SHARES =        np.array([0.30, 0.100, 0.100, 0.130, 0.13, 0.12, 0.06, 0.05, 0.01])

_COVARIANCE_FACTORS =  np.array([0.30, 0.600, 1.000, 1.500, 2.50, 4.00, 8.00, 1.00, 1.00])
COVARIANCE_SHARES =    np.array([0.05, 0.200, 0.450, 0.150, 0.06, 0.02, 0.01, 0.05, 0.01])

_OBSERVATION_FACTORS = np.array([1.00, 1.000, 1.000, 1.000, 1.00, 1.00, 1.00, 3.00, 10.0])
# fmt: on
_TERM_COUNT = len(_OBSERVATION_FACTORS)
_WIDEST_ORBIT_TERM = int(_COVARIANCE_FACTORS.argmax())
_WIDEST_OBSERVATION_FACTOR = float(_OBSERVATION_FACTORS.max())

_ACROSS_TRACK = 0.03  # an orbit's error in every direction, as a share of that along its track
_ELEMENT_ROUNDING = 2e-7  # au: the error from the few decimals of MPCORB's elements
_SHARED_ERROR = 0.1 * ARCSEC  # that which a night's detections have in common
_GATE = 30.0  # the most chi-square, with both errors at their widest


class ObservedTracklets(NamedTuple):
    """The tracklets that are to be identified. A single detection counts as one."""

    members: Ints  # those of tracklet i are members[bounds[i] : bounds[i + 1]], in order of time
    bounds: Ints
    magnitudes: Floats  # the mean V, or NaN
    densities: Floats  # of unrelated objects around each, per steradian

    @property
    def middles(self) -> Ints:
        """The middle detection of each."""
        return np.asarray(self.members[(self.bounds[:-1] + self.bounds[1:] - 1) // 2])


class Comparison(Row):
    """One component of an orbit, set against one tracklet."""

    likelihood_ratios: Annotated[Floats, _TERM_COUNT]  # under each term; 0 outside the gate
    separation: float  # radians
    motion_difference: float  # radians/day; NaN for a single detection
    r: float  # au from the Sun to the object
    delta: float  # from the observer to the object
    observer_r: float  # from the Sun to the observer


def compare(
    table: Records,
    tracklets: ObservedTracklets,
    snapshot: Snapshot,
    mjd: float,
    component_indices: Ints,
    tracklet_indices: Ints,
) -> Records:
    """A `Comparison` for each pair of a component of the snapshot, at `mjd`, and a tracklet."""
    comparisons = Comparison.table(len(component_indices))
    _compare_all(table, tracklets, snapshot, mjd, component_indices, tracklet_indices, comparisons)
    return comparisons


@inner
def _fill_runoff_vectors(state: Floats, runoff: float, error_vectors: Floats) -> None:
    """Fill in four error vectors: being early or late, and a smaller error along each axis."""
    position = load(state, 0)
    velocity = load(state, 3)
    lag = days_of_runoff(position, velocity, runoff)
    for k in range(3):
        error_vectors[0, k] = lag * velocity[k]
        error_vectors[0, 3 + k] = -lag * GM_SUN * position[k] / norm(position) ** 3
        for j in range(6):
            error_vectors[1 + k, j] = _ACROSS_TRACK * lag * norm(velocity) if j == k else 0.0


@inner
def _time_moments(table: Records, members: Ints, mjd: float) -> tuple[float, float, float]:
    """For a straight line in time: its position's weight, its mean time, and its rate's weight.

    The time is in days from `mjd`. The last is infinite if there is only one time, so that the rate
    comes out as nil.
    """
    weight = 0.0
    mean_days = 0.0
    for member in members:
        weight += table[member].sigma ** -2
        mean_days += table[member].sigma ** -2 * (table[member].time - mjd)
    mean_days /= weight
    rate_weight = 0.0
    for member in members:
        rate_weight += ((table[member].time - mjd - mean_days) / table[member].sigma) ** 2
    has_rate = table[members[-1]].time > table[members[0]].time
    return weight, mean_days, rate_weight if has_rate else math.inf


@inner
def _add_to_attributable(
    shift: Vector,
    axes: tuple[Vector, Vector],
    position_share: float,
    rate_share: float,
    attributable: Floats,
) -> None:
    """Add one detection's shift on the sky to the offsets east and north, and to their rates."""
    for k in range(2):
        offset = dot(shift, axes[k])
        attributable[k] += position_share * offset
        attributable[2 + k] += rate_share * offset


@inner
def _reduce_to_attributable(
    table: Records,
    members: Ints,
    state: Floats,
    mjd: float,
    error_vectors: Floats,
    residual: Floats,
    effects: Floats,
    comparison: Comparison,
) -> tuple[float, float, float]:
    """Fill in the residual (4,) of a tracklet's attributable, and the comparison's distances.

    Also fill in the effect (vectors, 4) that each of the orbit's error vectors has on it. Returns
    the variances of the observed position and rate, and that rate. With only one time, the last two
    are 0.
    """
    weight, mean_days, rate_weight = _time_moments(table, members, mjd)
    first = table[members[0]]
    last = table[members[-1]]
    axes = sky_axes(load(first.direction, 0))
    for k in range(4):
        residual[k] = 0.0
        for vector in range(len(error_vectors)):
            effects[vector, k] = 0.0

    for member in members:
        detection = table[member]
        days = detection.time - mjd
        observer = load(detection.observer, 0)
        position, velocity = advance(load(state, 0), load(state, 3), days, GM_SUN)
        # Two iterations for the light time, along a straight path.
        geometric = combine(1.0, position, -1.0, observer)
        line = combine(1.0, geometric, -norm(geometric) / LIGHT_SPEED, velocity)
        line = combine(1.0, geometric, -norm(line) / LIGHT_SPEED, velocity)
        delta = norm(line)
        direction = scaled(1 / delta, line)
        comparison.r = norm(position)
        comparison.delta = delta
        comparison.observer_r = norm(observer)

        position_share = detection.sigma**-2 / weight
        rate_share = detection.sigma**-2 * (days - mean_days) / rate_weight
        miss = combine(1.0, load(detection.direction, 0), -1.0, direction)
        if not norm(miss) < 1:  # seen along the axes, the far side of the sky would seem near
            miss = (math.nan, math.nan, math.nan)
        _add_to_attributable(miss, axes, position_share, rate_share, residual)
        for vector in range(len(error_vectors)):
            error = error_vectors[vector]
            shift = combine(1 / delta, load(error, 0), days / delta, load(error, 3))
            shift = combine(1.0, shift, -dot(shift, direction), direction)
            _add_to_attributable(shift, axes, position_share, rate_share, effects[vector])

    track = norm(combine(1.0, load(last.direction, 0), -1.0, load(first.direction, 0)))
    rate = track / (last.time - first.time) if rate_weight < math.inf else 0.0
    # With no rate, half the object's speed about the Sun stands in for its speed past the Earth.
    assumed_rate = rate if rate else norm(load(state, 3)) / (2 * comparison.delta)
    timing_error = first.time_sigma * assumed_rate
    position_variance = 1 / weight + _SHARED_ERROR**2 + timing_error**2
    return position_variance, 1 / rate_weight, rate


@inner
def _gaussian_terms(
    residual: Floats,
    orbit_covariance: Floats,
    orbit_factor: float,
    observed_variances: tuple[float, float, float, float],
    observation_factor: float,
    matrix: Floats,
) -> tuple[float, float]:
    """The residual's chi-square and its covariance's log determinant, with the errors so scaled.

    `matrix` is working memory, 2 by 2 for a single detection and 4 by 4 for a tracklet.
    """
    for j in range(len(matrix)):
        for k in range(len(matrix)):
            matrix[j, k] = orbit_factor**2 * orbit_covariance[j, k]
        matrix[j, j] += observation_factor**2 * observed_variances[j]
    log_determinant = invert(matrix)
    return bilinear_form(residual, matrix, residual), log_determinant


@kernel
def _compare_all(
    table: Records,
    tracklets: ObservedTracklets,
    snapshot: Snapshot,
    mjd: float,
    component_indices: Ints,
    tracklet_indices: Ints,
    comparisons: Records,
) -> None:
    """Fill in the comparisons, which begin as zeros."""
    runoff_vectors: Floats = np.empty((4, 6))
    residual = np.empty(4)
    effects = np.empty((ERROR_VECTOR_SIZE, 4))
    orbit_covariance = np.empty((4, 4))
    work = np.empty((4, 4))
    for pair in range(len(comparisons)):
        comparison = comparisons[pair]
        component = component_indices[pair]
        tracklet = tracklet_indices[pair]
        state = snapshot.states[component]
        members = tracklets.members[tracklets.bounds[tracklet] : tracklets.bounds[tracklet + 1]]

        has_runoff = snapshot.runoffs[component] > 0
        if has_runoff:
            _fill_runoff_vectors(state, snapshot.runoffs[component], runoff_vectors)
            error_vectors = runoff_vectors
            orbit_factors = _RUNOFF_FACTORS
        else:
            bounds = snapshot.vector_bounds
            error_vectors = snapshot.error_vectors[bounds[component] : bounds[component + 1]]
            orbit_factors = _COVARIANCE_FACTORS
        position_variance, rate_variance, rate = _reduce_to_attributable(
            table, members, state, mjd, error_vectors, residual, effects, comparison
        )
        if has_runoff:
            position_variance += (_ELEMENT_ROUNDING / comparison.delta) ** 2
        variances = (position_variance, position_variance, rate_variance, rate_variance)

        comparison.separation = math.hypot(residual[0], residual[1])
        comparison.motion_difference = math.nan
        size = 2
        unrelated_density = tracklets.densities[tracklet]
        if rate_variance > 0:
            comparison.motion_difference = math.hypot(residual[2], residual[3])
            size = 4
            unrelated_density /= 1 / rate_density(rate) + math.tau * rate_variance
        for j in range(size):
            for k in range(size):
                orbit_covariance[j, k] = 0.0
                for vector in range(len(error_vectors)):
                    orbit_covariance[j, k] += effects[vector, j] * effects[vector, k]

        # One test that is wider than every term sifts out most pairs.
        matrix = work[:size, :size]
        widest = orbit_factors[_WIDEST_ORBIT_TERM]
        chi_square, _ = _gaussian_terms(
            residual, orbit_covariance, widest, variances, _WIDEST_OBSERVATION_FACTOR, matrix
        )
        if not chi_square < _GATE:
            continue
        for term in range(_TERM_COUNT):
            orbit_factor = orbit_factors[term]
            observation_factor = _OBSERVATION_FACTORS[term]
            chi_square, log_determinant = _gaussian_terms(
                residual, orbit_covariance, orbit_factor, variances, observation_factor, matrix
            )
            exponent = chi_square + log_determinant + size * math.log(math.tau)
            if math.isfinite(exponent):
                comparison.likelihood_ratios[term] = math.exp(-0.5 * exponent) / unrelated_density
