"""The statistical model of a fit: what is unknown, and how wrong the observations can be.

The unknowns. They are a state, perhaps held to a parabola, and the terms of any non-gravitational
acceleration. Each term has a normal prior about zero. The priors on the state are in priors/.

The errors. A measurement has a normal error of its own, and shares an offset and a clock error with
the rest of its station's night (measure/nights.py). A source is a station, a kind of radar
measurement, or the prior on an acceleration.

Outliers. A measurement is wrong with probability OUTLIER_SHARE. Its error is then 3, 12, 48, ...
times the usual one, each size half as likely as the last, so that a slip of degrees is rare but not
impossible. The measurement after a wrong one often shares its error, as when a whole night is of
another object.

Scales. Each source's own errors, night offsets and clock errors are s times those assumed, with a
prior on s. Let a fit leave a sum of squares q in some k independent directions, whose variance is
in the share p due to this kind of error. Multiplying that error by s turns the variance into

    v = 1 - p + p s^2,    and multiplies the likelihood by    v^(-k/2) exp(q (1 - 1/v) / 2p).

The redundancies of the equations sum to k p, as in variance component estimation (Förstner 1979),
and p is averaged over them. The scale adopted is a cautious one, the SCALE_QUANTILE of its
posterior. With few residuals that is 1.
"""

import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.forces import LAWS, Forces, NonGravity
from orbitfit.fit import thresholds
from orbitfit.measure.arc import SOURCE, Arc
from orbitfit.measure.equations import AFTER_PARTIALS, scalar_equations
from orbitfit.measure.weights import (
    CORRELATION,
    ERROR_COLUMNS,
    NIGHT_CLOCK,
    NIGHT_OFFSET,
    SITE_ERROR,
    Trust,
)

# The unknowns

# The largest sensible change in each force term, in au/day^2 and, for DT, days.
_LARGEST_CHANGE = {"A1": 1e-5, "A2": 1e-5, "A3": 1e-5, "DT": 100.0}
_LONG_ARC_DAYS = 200  # beyond this, the period is what the observations measure best


class Trial(NamedTuple):
    """A trial orbit: a state in ICRF axes, relative to the centre, at an MJD (TDB)."""

    state: Floats
    epoch: float
    forces: Forces


class Acceleration(NamedTuple):
    """Non-gravitational terms to solve for, with their priors."""

    cause: str
    law: str  # a key of LAWS
    terms: tuple[str, ...]
    widths: tuple[float, ...]  # the sigma of each term's prior
    probability: float  # that an object of this kind has the acceleration at all

    def applied_to(self, trial: Trial) -> Trial:
        """The same orbit with these terms free, starting from zero."""
        nongrav = NonGravity(law=LAWS[self.law], solved=self.terms)
        return trial._replace(forces=replace(trial.forces, nongrav=nongrav))

    def prior_equations(self, forces: Forces, source: int) -> Floats:
        """The prior, as a measurement of each term that gave zero."""
        inverse_widths = 1 / np.array(self.widths)
        by_state = np.zeros((len(self.terms), 6))
        partials = np.hstack([by_state, np.diag(inverse_widths)])
        return scalar_equations(-inverse_widths * forces.solved_values, partials, source)


class Assumptions(NamedTuple):
    """All of a hypothesis but its orbit."""

    used: Bools  # the rows not held to be outliers: the optical ones, and then any radar
    scales: Floats  # (sources, 3); the last source is the acceleration's prior
    acceleration: Acceleration | None = None


class Parameters(NamedTuple):
    """The free parameters about one trial orbit.

    Without a constraint they are the state and the solved force terms. With one, `basis` has a
    column for each change that is still allowed, and a row for each of those.
    """

    trial: Trial
    basis: Floats | None = None

    @classmethod
    def on_parabola(cls, trial: Trial) -> Self:
        """The parameters of this orbit once its speed is made the escape speed.

        The changes that keep it so are any in position, and two turns of the velocity.
        """
        position = trial.state[:3]
        velocity = trial.state[3:]
        r = math.hypot(*position)
        heading = velocity / math.hypot(*velocity)
        escape_speed = math.sqrt(2 * trial.forces.mu / r)

        basis = np.delete(np.eye(6 + len(trial.forces.solved)), 3, axis=1)
        basis[3:6, :3] = -np.outer(heading, position) * escape_speed / (2 * r * r)
        across_heading = np.linalg.svd(heading[None])[2][1:]
        basis[3:6, 3:5] = across_heading.T
        state = np.concatenate([position, escape_speed * heading])
        return cls(trial._replace(state=state), basis)

    def damping(self, distance: float) -> Floats:
        """The inverse of the largest sensible change in each parameter.

        For the position that change is the distance from the observer, and for the velocity it is
        the circular speed.
        """
        state, _, forces = self.trial
        inverse_speed = math.sqrt(math.hypot(*state.tolist()[:3]) / forces.mu)
        velocities = 3 if self.basis is None else 2
        of_terms = [1 / _LARGEST_CHANGE[term] for term in forces.solved]
        return np.array([1 / distance] * 3 + [inverse_speed] * velocities + of_terms)

    def constrain(self, equations: Floats) -> Floats:
        """The equations of condition, with their partials taken by the free parameters."""
        if self.basis is None:
            return equations
        partials = equations[:, :-AFTER_PARTIALS] @ self.basis
        return np.hstack([partials, equations[:, -AFTER_PARTIALS:]])

    def expand(self, free: Floats) -> Floats:
        """The changes in the state and the force terms, for these in the free parameters."""
        return free if self.basis is None else self.basis @ free

    def corrected(self, change: Floats, span: float) -> Trial:
        """The trial orbit after a change of the free parameters, for an arc of `span` days."""
        state, epoch, forces = self.trial
        change = self.expand(change)
        moved = state + change[:6]
        if span > _LONG_ARC_DAYS and self.basis is None:
            moved[3:] *= _speed_factor(state, change, moved, forces.mu, span)
        if len(change) > 6:
            forces = forces.with_solved_values(forces.solved_values + change[6:])
        return Trial(moved, epoch, forces)


def _speed_factor(state: Floats, change: Floats, moved: Floats, mu: float, span: float) -> float:
    """The factor on the moved state's speed that gives it the energy the linear model intended.

    Over years the period counts for most, and the square of a step would spoil it. The factor is 1
    if it would be large, or if the object moves less than a radian in the span.
    """
    r = math.hypot(*state[:3])
    kinetic = state[3:] @ (state[3:] / 2 + change[3:6])
    energy = kinetic - mu / r * (1 - state[:3] @ change[:3] / r**2)
    square = 2 * (energy + mu / math.hypot(*moved[:3])) / (moved[3:] @ moved[3:])
    if 0.5 < square < 2 and span * math.sqrt(mu / r**3) > 1:
        return math.sqrt(square)
    return 1.0


# Outliers

_USUAL_SIZES = 11  # the sizes of error that are always summed; the last is 3e6 sigmas
_MOST_SIZES = 20  # radar of another object is wrong by far more sigmas than any position can be


@inner
def outlier_cost(
    x: float, y: float, xx: float, xy: float, yy: float, is_pair: float, variance: float
) -> float:
    """The -log density of a residual (x, y) with this covariance, if its measurement is wrong.

    `variance` is that of the smallest gross error. `is_pair` is 1 for a position, and 0 for a
    measurement of x alone. The factors of 2 pi are left out.
    """
    density = 1e-300
    probability = 0.5
    for size in range(_MOST_SIZES):
        wide_xx = xx + variance
        wide_yy = yy + is_pair * variance
        determinant = wide_xx * wide_yy - xy * xy
        chi_square = (wide_yy * x * x - 2 * xy * x * y + wide_xx * y * y) / determinant
        density += probability * math.exp(-0.5 * chi_square) / math.sqrt(determinant)
        probability = 0.5 * probability
        variance = 16 * variance
        if size >= _USUAL_SIZES - 1 and chi_square < 1:
            break
    return -math.log(density)


# Scales

# The three scales of a source.
OWN = 0
OFFSET = 1
CLOCK = 2

# The three sums over the equations that measure a scale, in the notation above.
SQUARES = 0  # q
REDUNDANCY = 1  # k p
WEIGHTED_SHARE = 2  # k p^2

# The rows of SCALE_PRIORS that follow the one for each kind of Trust.
ACCELERATION_PRIOR = len(Trust)
FIXED_PRIOR = len(Trust) + 1

SCALE_GRID = 2 ** (np.arange(-16, 29) / 4)  # from 1/16 to 128
_LEAST_REDUNDANCY = 0.02  # with less, the residuals say nothing of a scale
_MOST_LOG_FACTOR = 0.5  # a scale that promises more has not settled, and the formula overstates it


def _log_normal(median: float, width: float) -> Floats:
    shape: Floats = np.exp(-0.5 * (np.log(SCALE_GRID / median) / width) ** 2)
    return shape


def _error_prior(belief: thresholds.ScaleBelief) -> Floats:
    """The probability of each scale of the grid: log-normal below 1, and a power law above."""
    below = _log_normal(belief.median_if_smaller, belief.width_if_smaller) * (SCALE_GRID < 1)
    above = SCALE_GRID**-1.5 * (SCALE_GRID > 1) * (SCALE_GRID <= thresholds.LARGEST_SCALE)
    smaller = belief.smaller * below / below.sum()
    larger = belief.larger * above / above.sum()
    as_assumed = (1 - belief.smaller - belief.larger) * (SCALE_GRID == 1)
    prior: Floats = smaller + larger + as_assumed
    return prior


def _acceleration_prior() -> Floats:
    shape = _log_normal(thresholds.ACCELERATION_SCALE, thresholds.ACCELERATION_SCALE_WIDTH)
    prior: Floats = shape / shape.sum()
    return prior


SCALE_PRIORS = np.array(
    [
        _error_prior(thresholds.STATED_ERRORS),
        _error_prior(thresholds.MEASURED_ERRORS),
        _error_prior(thresholds.GUESSED_ERRORS),
        _acceleration_prior(),
        _error_prior(thresholds.ScaleBelief(smaller=0.0, larger=0.0)),
    ]
)

# Which of a source's scales applies to each column of an arc's table of errors.
_SCALE_OF_COLUMN = np.full(ERROR_COLUMNS, OWN)
_SCALE_OF_COLUMN[[NIGHT_OFFSET, SITE_ERROR]] = OFFSET
_SCALE_OF_COLUMN[NIGHT_CLOCK] = CLOCK


def scale_priors(trust: Ints) -> Ints:
    """The row of SCALE_PRIORS for each scale, (sources, 3), of sources with this trust."""
    priors = np.empty((len(trust), 3), np.int64)
    priors[:, OWN] = trust
    priors[:, OFFSET] = Trust.MEASURED
    # A clock that is wrong alike on all nights leaves no residuals, so none is taken to be better
    # than assumed.
    priors[:, CLOCK] = Trust.STATED
    return priors


def scaled_errors(arc: Arc, scales: Floats) -> Floats:
    """The arc's table of errors, with each source's scales applied."""
    factors = scales.take(_SCALE_OF_COLUMN, axis=1)
    factors[:, CORRELATION] = 1.0
    errors: Floats = arc.errors * factors.take(arc.labels[:, SOURCE], axis=0)
    return errors


def estimate_scales(sums: Floats, priors: Ints, scales: Floats) -> tuple[Floats, float]:
    """The scales that a fit's sums call for, and what averaging over all scales is worth.

    The sums (sources, 3, 3) were made at `scales`, and that very array is returned if nothing
    changes. The number is the log of the likelihood averaged over the priors, less its log at
    `scales`.
    """
    estimated = np.ones(scales.shape)
    work = np.empty(len(SCALE_GRID))
    log_factor, changed = _estimate_scales(sums, priors, scales, estimated, work)
    return (estimated if changed else scales), log_factor


@kernel
def _estimate_scales(
    sums: Floats, priors: Ints, scales: Floats, estimated: Floats, work: Floats
) -> tuple[float, bool]:
    log_factor = 0.0
    changed = False
    for source in range(len(sums)):
        for part in range(3):
            # A station that is worse than assumed has worse nights too. One that is better may
            # still be biased.
            own = estimated[source, OWN]
            unit = max(own, math.sqrt(own)) if part == OFFSET else 1.0
            estimated[source, part] = unit
            squares = sums[source, part, SQUARES]
            redundancy = sums[source, part, REDUNDANCY]
            if redundancy > _LEAST_REDUNDANCY:
                prior = priors[source, part]
                share = min(sums[source, part, WEIGHTED_SHARE] / redundancy, 1.0)

                # The log likelihood of each scale of the grid.
                top = -math.inf
                for k in range(len(SCALE_GRID)):
                    ratio = unit * SCALE_GRID[k] / scales[source, part]
                    variance = 1 - share + share * ratio * ratio
                    twice_log = squares * (1 - 1 / variance) - redundancy * math.log(variance)
                    work[k] = twice_log / (2 * share)
                    if SCALE_PRIORS[prior, k] > 0:
                        top = max(top, work[k])

                # Their cumulative posterior, and its quantile.
                total = 0.0
                for k in range(len(SCALE_GRID)):
                    total += SCALE_PRIORS[prior, k] * math.exp(min(work[k] - top, 0.0))
                    work[k] = total
                for k in range(len(SCALE_GRID) - 1, -1, -1):
                    if work[k] >= thresholds.SCALE_QUANTILE * total:
                        estimated[source, part] = unit * SCALE_GRID[k]
                log_factor += min(top + math.log(total), _MOST_LOG_FACTOR)
            changed = changed or estimated[source, part] != scales[source, part]
    return log_factor, changed
