"""A trial orbit measured against an arc."""

import itertools
import math
import statistics
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.constants import ARCSEC
from orbitfit.dynamics.trajectory import Trajectory, carry
from orbitfit.errors import PropagationError
from orbitfit.fit.error_model import CLOCK, OFFSET, OWN, REDUNDANCY
from orbitfit.fit.linear import Correction
from orbitfit.fit.outliers import LinearModel, Weighing
from orbitfit.fit.parameters import Acceleration, Parameters, Trial
from orbitfit.measure import optical
from orbitfit.measure.arc import SOURCE, Arc
from orbitfit.measure.equations import AFTER_PARTIALS
from orbitfit.measure.nights import SHARED_UNKNOWNS
from orbitfit.measure.weights import (
    CORRELATION,
    ERROR_COLUMNS,
    NIGHT_CLOCK,
    NIGHT_OFFSET,
    SITE_ERROR,
)

NARROW = 0.02  # the relative error in distance or velocity up to which a linear covariance describes the posterior

NOTABLY_LARGER = 1.5  # than assumed: errors differ by less from one object to the next

# When an orbit counts as fitting at all. Stated errors are often far too hopeful, so residuals that are usual for
# astrometry pass in any case. Rough data may have larger ones, and mixed data many outliers; both mean a wrong orbit.
_USUAL_RMS, _USUAL_MISFIT, _WORST_MISFIT = (
    1.2,
    2.0,
    5.0,
)  # arcseconds, and multiples of the assumed errors
_LEAST_SHARE, _LEAST_SHARE_IF_ROUGH = 0.5, 0.85

_SCALE_OF_COLUMN = np.full(ERROR_COLUMNS, OWN)
_SCALE_OF_COLUMN[[NIGHT_OFFSET, SITE_ERROR, NIGHT_CLOCK]] = OFFSET, OFFSET, CLOCK


class Assumptions(NamedTuple):
    """All of a hypothesis but its orbit."""

    used: Bools  # the optical rows, and then any echoes
    scales: Floats  # of each source's errors; the last source is the acceleration's prior
    acceleration: Acceleration | None = None


@dataclass(eq=False)
class Fit:
    parameters: Parameters
    acceleration: Acceleration | None
    arc: Arc
    path: Trajectory  # with partials, through the arc
    computed: Floats
    offsets: Floats
    partials: Floats
    model: LinearModel
    weighing: Weighing
    converged: bool = False

    def weighed(self, weighing: Weighing, converged: bool = False) -> "Fit":
        measured = self.arc, self.path, self.computed, self.offsets, self.partials, self.model
        return Fit(self.parameters, self.acceleration, *measured, weighing, converged)

    def using(self, used: Bools) -> "Fit":
        return self.weighed(self.model.weigh(used, self.weighing.scales))

    @property
    def trial(self) -> Trial:
        return self.parameters.trial

    @property
    def correction(self) -> Correction:
        return self.weighing.correction

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions(self.weighing.used, self.weighing.scales, self.acceleration)

    @cached_property
    def used(self) -> Bools:
        """Of the optical rows."""
        return self.weighing.used[: len(self.offsets)]

    @property
    def echoes_used(self) -> Bools:
        return self.weighing.used[len(self.offsets) :]

    @cached_property
    def n_used(self) -> int:
        return int(np.count_nonzero(self.used))

    @cached_property
    def freedom(self) -> int:
        """The numbers measured, less those solved for. An acceleration's terms count as measured by their priors."""
        priors = len(self.acceleration.terms) if self.acceleration else 0
        return (
            self.n_used
            + int(np.count_nonzero(self.weighing.used))
            + priors
            - len(self.model.stiffness)
        )

    @property
    def distance(self) -> float:
        """From the observer, near the epoch."""
        return 1 / self.model.stiffness.item(0)

    @cached_property
    def root(self) -> Floats:
        """A square root of the covariance of the state and any solved force terms."""
        return self.parameters.expand(self.correction.root)

    @cached_property
    def covariance(self) -> Floats:
        covariance: Floats = self.root.dot(self.root.T)
        return covariance

    @cached_property
    def is_loose(self) -> bool:
        """Whether the position's error is large beside the distance, or the velocity's beside the circular speed."""
        squares = self.covariance.diagonal().tolist()
        position, velocity = math.sqrt(sum(squares[:3])), math.sqrt(sum(squares[3:6]))
        return max(position / self.distance, velocity * self.model.stiffness.item(3)) > NARROW

    @property
    def rms(self) -> float:
        """In arcseconds, over the observations used."""
        return rms_arcseconds(self.offsets[self.used])

    @cached_property
    def largest_scale(self) -> float:
        """Of the measurements' errors, beside those assumed."""
        return float(max(map(max, self.weighing.scales.tolist()[:-1])))

    @property
    def is_rescaled(self) -> bool:
        return self.largest_scale > 1

    @cached_property
    def strain(self) -> float:
        """How much less likely the measurements are than if all fitted within about their assumed errors, as a log."""
        step = self.correction
        strain = step.outlier_cost + max(step.chi_square - step.gain - max(self.freedom, 0), 0) / 2
        if self.largest_scale > NOTABLY_LARGER:
            excess = np.maximum(self.weighing.scales[:-1] / NOTABLY_LARGER, 1)
            strain += float(np.vdot(step.sums[:-1, :, REDUNDANCY], np.log(excess)))
        return strain

    @cached_property
    def misfit(self) -> float:
        """The median residual, in units of what the errors first assumed would give."""
        lines = (
            self.model.equations[
                : 2 * len(self.offsets), -AFTER_PARTIALS : SHARED_UNKNOWNS + 1 - AFTER_PARTIALS
            ]
            ** 2
        )
        squares = (lines[:, 0] / (1 + lines[:, 1:].sum(axis=1))).reshape(-1, 2).sum(axis=1)
        return math.sqrt(statistics.median(squares[self.used].tolist()) / (2 * math.log(2)))

    @property
    def echo_misfit(self) -> float:
        """The RMS residual of the echoes used, in units of their stated errors."""
        residuals = self.model.equations[2 * len(self.offsets) :: 2, -AFTER_PARTIALS][
            : len(self.echoes_used)
        ]
        return math.sqrt(
            float(np.sum(residuals[self.echoes_used] ** 2)) / max(self.echoes_used.sum(), 1)
        )

    @property
    def has_usual_residuals(self) -> bool:
        is_as_assumed = (
            not self.is_rescaled and self.correction.chi_square < 2 * self.n_used * _USUAL_MISFIT
        )
        return is_as_assumed or self.misfit < _USUAL_MISFIT or self.rms < _USUAL_RMS

    @cached_property
    def is_acceptable(self) -> bool:
        if not len(self.offsets):
            return bool(
                self.echoes_used.mean() > _LEAST_SHARE and self.echo_misfit <= _WORST_MISFIT
            )
        share = self.n_used / len(self.offsets)
        if self.has_usual_residuals:
            return share > _LEAST_SHARE
        return share >= _LEAST_SHARE_IF_ROUGH and self.misfit <= _WORST_MISFIT

    def is_same_orbit(self, other: "Fit", slack: float = 0.0) -> bool:
        """Within their errors, and `slack` times the largest sensible change."""
        state, epoch, forces = other.trial
        if forces.center != self.arc.center:
            return False
        try:
            state = carry(state, None, epoch, forces, self.trial.epoch)[0]
        except PropagationError:
            return False
        errors = np.sqrt(self.covariance.diagonal()[:6]) + np.sqrt(other.covariance.diagonal()[:6])
        room = 2 * errors + slack / self.model.stiffness[[0, 0, 0, 3, 3, 3]]
        return bool((np.abs(state - self.trial.state) <= room).all())

    def predicted_errors(self, elsewhere: "Fit") -> Floats:
        """Radians, by this fit's covariance, at each row of the same trial measured against another arc."""
        errors: Floats = np.sqrt(((elsewhere.partials @ self.root) ** 2).sum(axis=(1, 2)))
        return errors

    @property
    def sweep(self) -> float:
        """About the radians that the object moves round its centre between the observations used."""
        used = self.used.tolist()
        times = list(itertools.compress(self.arc.times.tolist(), used))
        distances = itertools.compress(self.computed[:, optical.R].tolist(), used)
        return float(
            (times[-1] - times[0]) * math.hypot(*self.trial.state[3:].tolist()) / min(distances)
        )


def scaled_errors(arc: Arc, scales: Floats) -> Floats:
    """The arc's table of errors, with each source's scales applied."""
    factors = scales.take(_SCALE_OF_COLUMN, axis=1)
    factors[:, CORRELATION] = 1.0
    errors: Floats = arc.errors * factors.take(arc.labels[:, SOURCE], axis=0)
    return errors


def rms_arcseconds(offsets: Floats) -> float:
    return math.sqrt(float(np.vdot(offsets, offsets)) / offsets.size) / ARCSEC
