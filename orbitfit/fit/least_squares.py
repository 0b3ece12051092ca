"""Differential correction: from a trial orbit to the nearest minimum of chi-square.

A Fit is one orbit evaluated against an arc. The Fitter improves it by Gauss-Newton iteration,
damped where a step would be too long (Levenberg 1944; Marquardt 1963). That finds only the minimum
that it starts near; finding them all is the work of search/.
"""

import itertools
import math
import statistics
import time
from dataclasses import dataclass, replace

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.constants import ARCSEC
from orbitfit.dynamics.compiled import compiling_seconds
from orbitfit.dynamics.trajectory import Trajectory, carry
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.fit import thresholds
from orbitfit.fit.linear import LinearModel, Selection, Step
from orbitfit.fit.model import (
    ACCELERATION_PRIOR,
    FIXED_PRIOR,
    OWN,
    REDUNDANCY,
    Acceleration,
    Assumptions,
    Parameters,
    Trial,
    scale_priors,
)
from orbitfit.fit.options import FitOptions
from orbitfit.kinds import Reason
from orbitfit.lazy import cached_property
from orbitfit.measure import optical
from orbitfit.measure.arc import SOURCE, TRUST, Arc
from orbitfit.measure.equations import AFTER_PARTIALS, optical_equations, scalar_equations
from orbitfit.measure.nights import SHARED_UNKNOWNS
from orbitfit.measure.optical import ComputedPositions
from orbitfit.measure.weights import Trust

# After the stations come three more sources of error: radar's Doppler shifts, its delays, and the
# prior on an acceleration.
EXTRA_SOURCES = 3

_RESIDUAL = -AFTER_PARTIALS  # its column in the equations; the loadings of shared errors follow it
_MEDIAN_CHI_SQUARE = 2 * math.log(2)  # with two degrees of freedom

# A trial beyond either of these has gone astray.
_FARTHEST = 2000.0  # au
_FASTEST = 10.0  # au/day

# The length of a step is in units of the largest sensible change in each parameter.
_LONGEST_STEP = 0.7
_SHORTEST_STEP = 1e-13
_BAD_STEPS_ALLOWED = 2
_POOR_FIT = 25.0  # a reduced chi-square at which outliers are sought before any finer steps


@dataclass(eq=False)
class Fit:
    """A trial orbit evaluated against an arc, with a choice of outliers and scales."""

    parameters: Parameters
    acceleration: Acceleration | None
    arc: Arc
    path: Trajectory  # through the arc, with its partials
    computed: Floats  # the table of computed positions
    offsets: Floats  # (n, 2): observed less computed, in radians
    partials: Floats  # of the computed positions, by the state and the force terms
    model: LinearModel
    selection: Selection
    converged: bool = False

    def with_selection(self, selection: Selection, converged: bool = False) -> "Fit":
        """The same orbit with other outliers or scales."""
        return Fit(
            self.parameters,
            self.acceleration,
            self.arc,
            self.path,
            self.computed,
            self.offsets,
            self.partials,
            self.model,
            selection,
            converged,
        )

    def using(self, used: Bools) -> "Fit":
        """The same orbit and scales, with these rows in the fit."""
        return self.with_selection(self.model.solve(used, self.selection.scales))

    @property
    def trial(self) -> Trial:
        return self.parameters.trial

    @property
    def step(self) -> Step:
        return self.selection.step

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions(self.selection.used, self.selection.scales, self.acceleration)

    @property
    def positions(self) -> ComputedPositions:
        return ComputedPositions.of(self.computed)

    @cached_property
    def used(self) -> Bools:
        """Which optical rows are in the fit."""
        return self.selection.used[: len(self.offsets)]

    @property
    def radar_used(self) -> Bools:
        """Which radar observations are in the fit."""
        return self.selection.used[len(self.offsets) :]

    @cached_property
    def n_used(self) -> int:
        return int(np.count_nonzero(self.used))

    @cached_property
    def degrees_of_freedom(self) -> int:
        """The numbers measured, less those solved for. A force term's prior counts as measured."""
        rows = int(np.count_nonzero(self.selection.used))
        measured = rows + self.n_used  # an optical row has two numbers
        priors = len(self.acceleration.terms) if self.acceleration else 0
        return measured + priors - len(self.model.damping)

    # Its uncertainty

    @property
    def distance(self) -> float:
        """The distance from the observer near the epoch, in au."""
        return 1 / self.model.damping.item(0)

    @property
    def inverse_circular_speed(self) -> float:
        """The inverse of the circular speed at the epoch, in days per au."""
        return self.model.damping.item(3)

    @cached_property
    def root(self) -> Floats:
        """A square root of the covariance."""
        return self.parameters.expand(self.step.root)

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of the state and any solved force terms."""
        covariance: Floats = self.root.dot(self.root.T)
        return covariance

    @cached_property
    def is_poorly_constrained(self) -> bool:
        """Whether the errors are too large for a linear covariance to describe them."""
        variances = self.covariance.diagonal().tolist()
        in_position = math.sqrt(sum(variances[:3])) / self.distance
        in_velocity = math.sqrt(sum(variances[3:6])) * self.inverse_circular_speed
        return max(in_position, in_velocity) > thresholds.LINEAR_LIMIT

    def predicted_errors(self, elsewhere: "Fit") -> Floats:
        """This fit's uncertainty in radians, at each row of its evaluation on another arc."""
        errors: Floats = np.sqrt(((elsewhere.partials @ self.root) ** 2).sum(axis=(1, 2)))
        return errors

    def is_same_orbit(self, other: "Fit", slack: float = 0.0) -> bool:
        """Whether two states agree within their errors.

        `slack` allows a further share of the distance and of the circular speed.
        """
        state, epoch, forces = other.trial
        if forces.center != self.arc.center:
            return False
        try:
            state, _ = carry(state, None, epoch, forces, self.trial.epoch)
        except PropagationError:
            return False
        sigmas = np.sqrt(self.covariance.diagonal()[:6]) + np.sqrt(other.covariance.diagonal()[:6])
        damping = self.model.damping[[0, 0, 0, 3, 3, 3]]
        allowed = thresholds.SAME_ORBIT_SIGMAS * sigmas + slack / damping
        return bool((np.abs(state - self.trial.state) <= allowed).all())

    @property
    def swept_angle(self) -> float:
        """About the radians that the object moves round its centre during the rows used."""
        used = self.used.tolist()
        times = list(itertools.compress(self.arc.times.tolist(), used))
        least_r = min(itertools.compress(self.computed[:, optical.R].tolist(), used))
        speed = math.hypot(*self.trial.state[3:].tolist())
        return float((times[-1] - times[0]) * speed / least_r)

    # How well it fits

    @property
    def rms(self) -> float:
        """The RMS residual of the optical rows used, in arcseconds."""
        return rms_arcseconds(self.offsets[self.used])

    @cached_property
    def largest_scale(self) -> float:
        """The largest factor by which any source's errors exceed those assumed."""
        of_measurements = self.selection.scales.tolist()[:-1]
        return float(max(map(max, of_measurements)))

    @property
    def is_rescaled(self) -> bool:
        """Whether any errors are larger than assumed."""
        # The scale of an offset is a product of two, which may come to 1 only within rounding.
        return self.largest_scale > 1 + 1e-9

    @cached_property
    def excess_cost(self) -> float:
        """How far the log likelihood falls short of a fit of every row within its assumed errors.

        It is half the excess of chi-square over the degrees of freedom, plus the cost of the
        outliers and of any scales that are notably large.
        """
        step = self.step
        excess_chi_square = max(step.predicted_chi_square - max(self.degrees_of_freedom, 0), 0)
        cost = step.outlier_cost + excess_chi_square / 2
        if self.largest_scale > thresholds.NOTABLY_LARGER:
            factors = np.maximum(self.selection.scales[:-1] / thresholds.NOTABLY_LARGER, 1)
            cost += float(np.vdot(step.sums[:-1, :, REDUNDANCY], np.log(factors)))
        return cost

    @cached_property
    def misfit(self) -> float:
        """The median optical residual, in units of what the errors first assumed would give."""
        lines = self.model.equations[: 2 * len(self.offsets)]
        squares = lines[:, _RESIDUAL : _RESIDUAL + 1 + SHARED_UNKNOWNS] ** 2
        variances = 1 + squares[:, 1:].sum(axis=1)  # a line's own, and that which it shares
        chi_squares = (squares[:, 0] / variances).reshape(-1, 2).sum(axis=1)
        return math.sqrt(statistics.median(chi_squares[self.used].tolist()) / _MEDIAN_CHI_SQUARE)

    @property
    def radar_misfit(self) -> float:
        """The RMS residual of the radar observations used, in units of their stated errors."""
        used = self.radar_used
        residuals = self.model.equations[2 * len(self.offsets) :: 2, _RESIDUAL][: len(used)]
        return math.sqrt(float(np.sum(residuals[used] ** 2)) / max(used.sum(), 1))

    @property
    def has_usual_residuals(self) -> bool:
        """Whether the residuals are about as assumed, or at least usual for astrometry."""
        usual_chi_square = 2 * self.n_used * thresholds.USUAL_MISFIT
        if not self.is_rescaled and self.step.chi_square < usual_chi_square:
            return True
        return self.misfit < thresholds.USUAL_MISFIT or self.rms < thresholds.USUAL_RMS

    @cached_property
    def is_acceptable(self) -> bool:
        """Whether the orbit counts as fitting at all."""
        if not len(self.offsets):
            keeps_enough = self.radar_used.mean() > thresholds.LEAST_SHARE_USED
            return bool(keeps_enough and self.radar_misfit <= thresholds.WORST_MISFIT)
        share_used = self.n_used / len(self.offsets)
        if self.has_usual_residuals:
            return share_used > thresholds.LEAST_SHARE_USED
        keeps_enough = share_used >= thresholds.LEAST_SHARE_USED_IF_ROUGH
        return keeps_enough and self.misfit <= thresholds.WORST_MISFIT


def rms_arcseconds(offsets: Floats) -> float:
    """The RMS of residuals that are in radians, over both coordinates."""
    return math.sqrt(float(np.vdot(offsets, offsets)) / offsets.size) / ARCSEC


class BudgetSpent(Exception):
    """The work allowed for one object is used up."""


class Budget:
    """The work allowed for one object.

    It is counted in evaluations of an orbit, so that no result depends on the machine's speed. The
    time limit, in seconds of processor time, can only turn a result into a failure.
    """

    def __init__(self, arc: Arc, time_limit: float, allowed: float = thresholds.BUDGET) -> None:
        self.spent = 0.0
        self.allowed = allowed
        self._arc = arc
        self._time_limit = time_limit
        self._deadline = _processor_seconds() + time_limit
        # The processor's time cannot run out before this clock's, which is far quicker to read.
        self._earliest_deadline = time.monotonic() + time_limit

    def spend(self, evaluations: float) -> None:
        """Charge for work about to be done. It raises BudgetSpent, or NoOrbitError for time."""
        if self.spent > self.allowed and self.spent > self.allowed + self._reserve:
            raise BudgetSpent
        if time.monotonic() > self._earliest_deadline and _processor_seconds() > self._deadline:
            message = f"no orbit was found in {self._time_limit:g} s; raise `time_limit`"
            raise NoOrbitError(message, Reason.TIME_LIMIT)
        self.spent += evaluations

    @cached_property
    def _reserve(self) -> int:
        """The further work allowed where one scan over distance cannot find every orbit."""
        arc = self._arc
        if arc.radar or arc.span > thresholds.SHORTEST_HALF_TURN:
            return thresholds.RESERVE
        # Rough or wrong positions add motion in all directions, which the median leaves out.
        rate = np.linalg.norm(np.median(arc.motions, axis=0))
        return thresholds.RESERVE if rate > thresholds.NEARBY_RATE else 0


def _processor_seconds() -> float:
    return time.process_time() - compiling_seconds()


class Fitter:
    """The differential corrector of one object, for its whole arc or any part of it."""

    def __init__(self, whole: Arc, options: FitOptions) -> None:
        self.options = options
        self.budget = Budget(whole, options.time_limit)

        trust_of_station = dict(whole.labels[:, SOURCE : TRUST + 1].tolist())
        self._radar_source = max(trust_of_station, default=-1) + 1
        sources = range(self._radar_source + EXTRA_SOURCES)
        trust = [trust_of_station.get(source, Trust.STATED) for source in sources]
        self._scale_priors = scale_priors(np.array(trust))
        self._scale_priors[-1, OWN] = FIXED_PRIOR if options.asked_terms else ACCELERATION_PRIOR
        self.unit_scales = np.ones(self._scale_priors.shape)

    def first_assumptions(self, arc: Arc) -> Assumptions:
        """Every row is used, the errors are as assumed, and gravity is the only force."""
        rows = len(arc) + len(arc.radar or ())
        return Assumptions(np.ones(rows, bool), self.unit_scales)

    def evaluate(
        self, arc: Arc, trial: Trial, assumptions: Assumptions | None = None
    ) -> Fit | None:
        """The residuals and the next step of a trial orbit, or None if it has gone astray."""
        self.budget.spend(1)
        used, scales, acceleration = assumptions or self.first_assumptions(arc)
        x, y, z, vx, vy, vz = trial.state.tolist()
        if not (0 < math.hypot(x, y, z) < _FARTHEST and math.hypot(vx, vy, vz) < _FASTEST):
            return None
        parameters = Parameters.on_parabola(trial) if self.options.parabolic else Parameters(trial)
        path = self._path_through(arc, parameters.trial)
        if path is None:
            return None

        computed, partials = optical.compute_positions(path, arc.observer_states, arc.light_time)
        offsets = optical.observed_minus_computed(arc.observed, computed)
        equations = optical_equations(arc, offsets, computed, partials)
        radar = arc.radar
        if radar:
            radar_residuals, radar_partials = radar.whitened(path)
            sources = self._radar_source + radar.is_delay
            of_radar = scalar_equations(radar_residuals, radar_partials, sources)
            equations = np.vstack([equations, of_radar])
        if acceleration:
            of_prior = acceleration.prior_equations(trial.forces, source=len(scales) - 1)
            equations = np.vstack([equations, of_prior])

        if radar and not len(arc):
            distance = radar.distance(path, trial.epoch)
        else:
            row = min(int(arc.times.searchsorted(trial.epoch)), len(arc) - 1)
            distance = computed.item(row, optical.DELTA)
        damping = parameters.damping(distance)
        model = LinearModel(parameters.constrain(equations), damping, self._scale_priors)
        selection = model.solve(used, scales)
        if not math.isfinite(selection.step.reduction):
            return None
        return Fit(
            parameters, acceleration, arc, path, computed, offsets, partials, model, selection
        )

    def _path_through(self, arc: Arc, trial: Trial) -> Trajectory | None:
        """The trajectory with its partials, or None if it does not last through the arc."""
        first = arc.first
        last = arc.last
        if arc.radar:
            first = min(first, arc.radar.first)
            last = max(last, arc.radar.last)
        usual_steps = thresholds.LEAST_STEPS + thresholds.STEPS_A_DAY[arc.center] * (last - first)
        most_steps = int(thresholds.MOST_STEPS_RATIO * usual_steps)
        state, epoch, forces = trial
        try:
            path = optical.path_in_view(state, epoch, forces, first, last, True, most_steps)
        except PropagationError:
            return None
        self.budget.spent += len(path.steps) / usual_steps
        return None if path.before or path.after else path

    def converge(self, fit: Fit, tolerance: float, most_work: float = math.inf) -> Fit:
        """Take steps until the next would lower chi-square by less than `tolerance`.

        A full step along a curved valley lands on its side and looks worse, yet the next one comes
        down well ahead. So a few bad steps in a row are allowed. Only then does it go back to the
        best orbit and take shorter ones.
        """
        assumptions = fit.assumptions
        work_limit = self.budget.spent + most_work
        best = fit
        bad_steps = 0
        longest = _LONGEST_STEP
        for _ in range(thresholds.MOST_ITERATIONS):
            negligible = _negligible_reduction(fit, tolerance)
            is_best = fit.step.chi_square <= best.step.chi_square + negligible
            if is_best and fit.step.reduction < negligible:
                return fit.with_selection(fit.selection, converged=True)
            if self.budget.spent > work_limit:
                return best

            change, length = _damped_change(fit, longest)
            trial = fit.parameters.corrected(change, fit.arc.span)
            moved = self.evaluate(fit.arc, trial, assumptions)
            if bad_steps == 0:
                length_from_best = length
            if moved and moved.step.chi_square < best.step.chi_square:
                fit = best = moved
                bad_steps = 0
                longest = min(_LONGEST_STEP, max(longest, 2 * length))
            elif moved and bad_steps < _BAD_STEPS_ALLOWED:
                fit = moved
                bad_steps += 1
                longest = min(longest, max(length / 2, length_from_best / 10))
            else:
                fit = best
                bad_steps = 0
                longest = length_from_best / 4
                if longest < _SHORTEST_STEP:
                    break
        negligible = _negligible_reduction(best, thresholds.ROUGH_TOLERANCE)
        return best.with_selection(best.selection, converged=best.step.reduction < negligible)

    def revise(self, fit: Fit, may_recover: bool = True) -> Fit:
        """The fit with the outliers and scales that suit it best.

        It stays converged only if they are those that it had.
        """
        old = fit.selection
        model = fit.model
        new = model.select_outliers(old, may_recover) if self.options.reject else model.rescale(old)
        if fit.arc.radar and len(fit.arc) and not new.used[: len(fit.arc)].any():
            # Radar can outnumber the positions, but it cannot stand without any of them.
            new = model.rescale(old)
        return fit.with_selection(new, fit.converged and new.step is old.step)

    def refine(self, fit: Fit, tolerance: float = thresholds.FINE_TOLERANCE) -> Fit:
        """Converge and revise in turn, until a revision no longer moves the orbit."""
        for attempt in range(thresholds.MOST_REVISIONS):
            corrected = self.converge(fit, tolerance)
            fit = self.revise(corrected)
            if fit.step is corrected.step:
                break
            if attempt > 0 and not (corrected.converged and fit.is_acceptable):
                break
            if fit.step.reduction < _negligible_reduction(fit, tolerance):
                return fit.with_selection(fit.selection, converged=True)
        return fit


def _negligible_reduction(fit: Fit, tolerance: float) -> float:
    """The fall in chi-square that is not worth a step.

    It is more than the tolerance where the fit is poor, and less where it can be made exact.
    """
    chi_square = fit.step.chi_square
    reduced = chi_square / max(fit.degrees_of_freedom, 1)
    if_poor = max(tolerance * max(1, reduced), reduced / _POOR_FIT - 1)
    if_exact = chi_square / 10 + tolerance / 10_000
    return min(if_poor, if_exact)


def _damped_change(fit: Fit, longest: float) -> tuple[Floats, float]:
    """The fit's change and its length, with the damping raised until it is short enough."""
    change = fit.step.change
    model = fit.model
    for _ in range(thresholds.MOST_ITERATIONS):
        length = math.hypot(*(change * fit.model.damping).tolist())
        if length <= longest:
            break
        model = replace(model, damping=3 * model.damping)
        change = model.solve(fit.selection.used, fit.selection.scales).step.change
    return change, length
