"""An orbit through a few detections in microseconds, for sifting the candidates of a search.

The parameters are those of Bernstein & Khushalani (2000), in axes along one line of sight: two
angles, their rates, the inverse distance, and the radial velocity over the distance. Positions on
the sky are nearly linear in them. So Gauss-Newton steps converge from far away, and a covariance
gives honest search regions even from two nights.

The motion is about the Sun, with the Earth's pull as a small correction. A broad prior on the
velocity holds what the data leave free.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Records
from orbitfit.constants import GM_EARTH, GM_SUN, LIGHT_SPEED
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.kepler import advance, advance_partials
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, scaled, store
from orbitfit.fit.priors.linking import velocity_weight
from orbitfit.survey.detections import Detection, sky_axes
from orbitfit.survey.kernel_tools import (
    Row,
    SixFloats,
    ThreeFloats,
    bounds_from_sizes,
    expand_ranges,
    invert,
)

# The order of the parameters, in a trial orbit and in every matrix.
EAST = 0  # radians from the axis
NORTH = 1
INVERSE_DISTANCE = 2  # 1/au, along the axis
EAST_RATE = 3  # radians/day
NORTH_RATE = 4
RADIAL_RATE = 5  # the velocity along the axis over the distance, per day

_MOST_STEPS = 12
_CONVERGED = 0.02  # the fit ends when a step would lower chi-square by less than this
_STEP_DOUBT = 1e-3  # the share of a step's predicted reduction by which that may be wrong

# The errors of the model. The first is what is left of the planets' pull, in au/day^2, when a fit
# has absorbed its steady part. The second is a share of the displacement by the Earth's pull.
_UNMODELLED_ACCELERATION = 1e-9
_EARTH_PULL_ERROR = 0.02

_BELT_INVERSE_DISTANCE = 0.5  # 1/au


class TrialOrbit(Row):
    """Six parameters, and the frame that they refer to. Its vectors are heliocentric, in ICRF axes.

    The frame is that of the first tracklet, and stays fixed while the parameters are fitted.
    """

    parameters: SixFloats
    epoch: float  # MJD, TDB
    axis: ThreeFloats  # the unit vector along the line of sight
    observer: ThreeFloats  # au
    observer_velocity: ThreeFloats  # au/day


class Candidates(NamedTuple):
    """Candidate links. Each is a set of detections, in the table's order, with a trial orbit."""

    members: Ints  # those of candidate i are members[bounds[i] : bounds[i + 1]]
    bounds: Ints
    trials: Records  # of `TrialOrbit`

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """The candidates of all the parts, in order."""
        if not parts:
            return cls(np.empty(0, np.int64), np.zeros(1, np.int64), TrialOrbit.table(0))
        return cls(
            members=np.concatenate([part.members for part in parts]),
            bounds=bounds_from_sizes(np.concatenate([part.sizes for part in parts])),
            trials=np.concatenate([part.trials for part in parts]),
        )

    @property
    def sizes(self) -> Ints:
        """The number of detections in each."""
        return np.diff(self.bounds)

    @property
    def owners(self) -> Ints:
        """The candidate that each of the members belongs to."""
        return np.arange(len(self.trials)).repeat(self.sizes)

    def members_of(self, candidate: int) -> Ints:
        """The indices of one candidate's detections."""
        return self.members[self.bounds[candidate] : self.bounds[candidate + 1]]

    def take(self, chosen: Ints) -> Self:
        """The candidates with these indices."""
        _, places = expand_ranges(self.bounds[chosen], self.bounds[chosen + 1])
        bounds = bounds_from_sizes(self.sizes[chosen])
        return type(self)(self.members[places], bounds, self.trials.take(chosen))

    def with_members(self, is_kept: Bools) -> Self:
        """The same candidates, with only some of their members."""
        kept_before = np.append(0, is_kept.cumsum())
        return type(self)(self.members[is_kept], kept_before[self.bounds], self.trials)

    def distinct(self) -> Self:
        """Only the first of any candidates that have the same detections."""
        first_with: dict[bytes, int] = {}
        for candidate in range(len(self.trials)):
            first_with.setdefault(self.members_of(candidate).tobytes(), candidate)
        return self.take(np.array(list(first_with.values()), np.int64))


class Workspace(NamedTuple):
    """The working memory of the functions here, which leave their larger results in it."""

    transition: Floats  # (7, 6), as `advance_partials` fills it
    state_partials: Floats  # (6, 6): each parameter's effect on the state at the epoch
    direction_partials: Floats  # (6, 3): each parameter's effect on a predicted direction
    design: Floats  # (2, 6): the derivatives of east and north by the parameters
    normal: Floats  # (6, 6): the normal matrix of the detections, without the prior
    covariance: Floats  # (6, 6)
    gradient: Floats  # (6,): the right side of the normal equations
    step: Floats  # (6,)

    @classmethod
    def new(cls) -> Self:
        """Memory for one kernel to use for any number of fits."""
        return cls(
            transition=np.zeros((7, 6)),
            state_partials=np.zeros((6, 6)),
            direction_partials=np.zeros((6, 3)),
            design=np.zeros((2, 6)),
            normal=np.zeros((6, 6)),
            covariance=np.zeros((6, 6)),
            gradient=np.zeros(6),
            step=np.zeros(6),
        )


class Prediction(NamedTuple):
    """How a trial orbit appears to one observer at one time."""

    direction: Vector
    distance: float  # au
    rate: float  # roughly, in radians/day
    distance_modulus: float  # 5 log(r delta), in magnitudes
    model_variance: float  # of this model's own error, in radians^2


@inner
def state_of(trial: TrialOrbit) -> tuple[Vector, Vector]:
    """The heliocentric position and velocity, when the light left that is seen at the epoch."""
    parameters = trial.parameters
    distance = 1 / parameters[INVERSE_DISTANCE]
    axis = load(trial.axis, 0)
    east, north = sky_axes(axis)
    offset = combine(parameters[EAST], east, parameters[NORTH], north)
    sky_motion = combine(parameters[EAST_RATE], east, parameters[NORTH_RATE], north)
    place = combine(1.0, axis, 1.0, offset)
    motion = combine(parameters[RADIAL_RATE], axis, 1.0, sky_motion)
    position = combine(1.0, load(trial.observer, 0), distance, place)
    velocity = combine(1.0, load(trial.observer_velocity, 0), distance, motion)
    return position, velocity


@inner
def linearize(trial: TrialOrbit, work: Workspace) -> tuple[Vector, Vector]:
    """The trial's position and velocity. Their partials are left in `work.state_partials`."""
    position, velocity = state_of(trial)
    distance = 1 / trial.parameters[INVERSE_DISTANCE]
    axis = load(trial.axis, 0)
    east, north = sky_axes(axis)
    partials = work.state_partials
    for k in range(3):
        partials[EAST, k] = distance * east[k]
        partials[NORTH, k] = distance * north[k]
        partials[INVERSE_DISTANCE, k] = distance * (trial.observer[k] - position[k])
        partials[INVERSE_DISTANCE, 3 + k] = distance * (trial.observer_velocity[k] - velocity[k])
        partials[EAST_RATE, 3 + k] = distance * east[k]
        partials[NORTH_RATE, 3 + k] = distance * north[k]
        partials[RADIAL_RATE, 3 + k] = distance * axis[k]
    return position, velocity


@inner
def predict(
    trial: TrialOrbit, position: Vector, velocity: Vector, detection: Detection, work: Workspace
) -> Prediction:
    """How the orbit appears from where and when a detection was made.

    The position and velocity are from `linearize`. This fills `work.direction_partials`.
    """
    days = detection.time - trial.epoch
    later_position, later_velocity = advance(position, velocity, days, GM_SUN)
    advance_partials(position, velocity, days, GM_SUN, work.transition)
    first_line = combine(1.0, position, -1.0, load(trial.observer, 0))
    line = combine(1.0, later_position, -1.0, load(detection.observer, 0))

    # The Earth's pull by Simpson's rule, with the observer for the Earth and a straight approach.
    middle_line = combine(0.5, first_line, 0.5, line)
    pull = -GM_EARTH * days * days / 6
    fall = combine(
        pull / norm(first_line) ** 3, first_line, 2 * pull / norm(middle_line) ** 3, middle_line
    )
    # The state allows for the light time at the epoch, so only its change is needed.
    light_time_saved = (norm(first_line) - norm(line)) / LIGHT_SPEED
    line = combine(1.0, line, 1.0, fall)
    line = combine(1.0, line, light_time_saved, later_velocity)
    distance = norm(line)
    direction = scaled(1 / distance, line)

    for parameter in range(6):
        shift = (0.0, 0.0, 0.0)
        for k in range(6):
            shift_by_state = load(work.transition[1 + k], 0)
            shift = combine(1.0, shift, work.state_partials[parameter, k], shift_by_state)
        turn = combine(1 / distance, shift, -dot(shift, direction) / distance, direction)
        store(work.direction_partials[parameter], 0, turn)

    relative = combine(1.0, later_velocity, -1.0, load(trial.observer_velocity, 0))
    transverse = combine(1.0, relative, -dot(relative, direction), direction)
    model_error = 0.5 * _UNMODELLED_ACCELERATION * days * days + _EARTH_PULL_ERROR * norm(fall)
    return Prediction(
        direction=direction,
        distance=distance,
        rate=norm(transverse) / distance,
        distance_modulus=5 * math.log10(distance * norm(later_position)),
        model_variance=(model_error / distance) ** 2,
    )


@inner
def residual(
    predicted: Prediction, detection: Detection, work: Workspace
) -> tuple[float, float, float]:
    """Observed less computed, east and north, and the variance of each. This fills `work.design`.

    The residuals are NaN if the prediction is on the other side of the sky.
    """
    observed = load(detection.direction, 0)
    east, north = sky_axes(observed)
    for parameter in range(6):
        turn = load(work.direction_partials[parameter], 0)
        work.design[0, parameter] = dot(turn, east)
        work.design[1, parameter] = dot(turn, north)
    timing_error = detection.time_sigma * predicted.rate
    variance = detection.sigma**2 + timing_error**2 + predicted.model_variance
    if dot(predicted.direction, observed) < 0:
        return math.nan, math.nan, variance
    return -dot(predicted.direction, east), -dot(predicted.direction, north), variance


@inner
def add_to_normal_equations(
    east: float, north: float, variance: float, design: Floats, normal: Floats, gradient: Floats
) -> float:
    """Add one detection's residuals to the normal equations, and return its chi-square."""
    for j in range(6):
        east_weight = design[0, j] / variance
        north_weight = design[1, j] / variance
        gradient[j] += east_weight * east + north_weight * north
        for k in range(6):
            normal[j, k] += east_weight * design[0, k] + north_weight * design[1, k]
    return (east * east + north * north) / variance


@inner
def start_normal_equations(
    position: Vector, velocity: Vector, state_partials: Floats, normal: Floats, gradient: Floats
) -> None:
    """Set the normal equations to those of the prior on the velocity alone."""
    weight = velocity_weight(position, velocity)
    for j in range(6):
        velocity_partial = load(state_partials[j], 3)
        gradient[j] = -weight * dot(velocity_partial, velocity)
        for k in range(6):
            normal[j, k] = weight * dot(velocity_partial, load(state_partials[k], 3))


@inner
def fit(
    trial: TrialOrbit, table: Records, members: Ints, most_chi_square: float, work: Workspace
) -> float:
    """Fit the trial orbit in place to these detections of the table, and return chi-square.

    It is NaN if the fit fails, or as soon as chi-square promises to stay above `most_chi_square`.
    This fills `work.normal` and `work.covariance`.
    """
    normal = work.normal
    covariance = work.covariance  # it holds the whole normal matrix, until that is inverted
    gradient = work.gradient
    step = work.step
    for iteration in range(_MOST_STEPS):
        position, velocity = linearize(trial, work)
        start_normal_equations(position, velocity, work.state_partials, covariance, gradient)
        for j in range(6):
            for k in range(6):
                normal[j, k] = 0.0
        chi_square = 0.0
        for member in members:
            predicted = predict(trial, position, velocity, table[member], work)
            east, north, variance = residual(predicted, table[member], work)
            chi_square += add_to_normal_equations(
                east, north, variance, work.design, normal, gradient
            )

        for j in range(6):
            for k in range(6):
                covariance[j, k] += normal[j, k]
        log_determinant = invert(covariance)
        if not math.isfinite(log_determinant + chi_square):
            return math.nan
        reduction = 0.0
        for j in range(6):
            step[j] = 0.0
            for k in range(6):
                step[j] += covariance[j, k] * gradient[k]
            reduction += step[j] * gradient[j]

        # What a long step promises is rough, and the first step's promise most of all.
        allowance = _STEP_DOUBT * reduction
        if iteration == 0:
            allowance += most_chi_square
        if chi_square - reduction > most_chi_square + allowance:
            return math.nan
        is_last = iteration == _MOST_STEPS - 1
        if reduction < _CONVERGED or (is_last and chi_square < most_chi_square):
            return chi_square

        # The distance changes by a factor of two at most, and so stays positive.
        change = step[INVERSE_DISTANCE] / trial.parameters[INVERSE_DISTANCE]
        most_change = 1.0 if change > 0 else 0.5
        share = min(1.0, most_change / abs(change))
        if iteration >= _MOST_STEPS // 2:
            share *= 0.5  # a fit that takes this long may be swinging to and fro
        for j in range(6):
            trial.parameters[j] += share * step[j]
    return math.nan


@inner
def widen_covariance(trial: TrialOrbit, work: Workspace) -> None:
    """After `fit`, replace `work.covariance` with one that is safe to search by.

    The velocity is far from linear in the inverse distance, so its prior seems to fix a distance
    that two nights leave open. Here the inverse distance may change by its own size, or by the
    main belt's, and the radial velocity by the Earth's speed.
    """
    for j in range(6):
        for k in range(6):
            work.covariance[j, k] = work.normal[j, k]
    spread = max(trial.parameters[INVERSE_DISTANCE], _BELT_INVERSE_DISTANCE)
    work.covariance[INVERSE_DISTANCE, INVERSE_DISTANCE] += spread**-2
    work.covariance[RADIAL_RATE, RADIAL_RATE] += 1 / (GM_SUN * spread**2)
    invert(work.covariance)
