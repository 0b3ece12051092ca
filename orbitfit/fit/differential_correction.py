"""Differential correction: from a trial orbit to the nearest one that minimizes the weighted squares of the residuals.

It is Gauss-Newton iteration, damped where a step would be too long (Levenberg 1944; Marquardt 1963). It finds only the
minimum that it starts near; finding them all is the work of the search.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.errors import PropagationError
from orbitfit.fit import settings
from orbitfit.fit.effort import Effort
from orbitfit.fit.error_model import ACCELERATION, FIXED, OWN, scale_priors
from orbitfit.fit.fitted import Assumptions, Fit
from orbitfit.fit.options import FitOptions
from orbitfit.fit.outliers import LinearModel
from orbitfit.fit.parameters import Parameters, Trial
from orbitfit.measure import optical
from orbitfit.measure.arc import SOURCE, TRUST, Arc
from orbitfit.measure.equations import optical_equations, scalar_equations
from orbitfit.measure.weights import Trust

_FARTHEST, _FASTEST = 2000.0, 10.0  # au and au/day, beyond which a trial has gone astray
_LONGEST_STEP, _SHORTEST_STEP = 0.7, 1e-13  # in units of the largest sensible change
_BAD_STEPS_ALLOWED = 2
_POOR = 25.0  # a reduced chi-square at which a revision is due before any finer steps


class Fitter:
    """Fits one object's arc, or parts of it."""

    def __init__(self, whole: Arc, options: FitOptions) -> None:
        self.options, self.effort = options, Effort(whole, options.time_limit)
        # After the arc's own sources come radar's Doppler shifts, its delays, and the prior on an acceleration.
        stations = dict(whole.labels[:, SOURCE : TRUST + 1].tolist())
        self._radar_source = max(stations, default=-1) + 1
        trust = [stations.get(source, Trust.STATED) for source in range(self._radar_source + 3)]
        self._scale_priors = scale_priors(np.array(trust))
        self._scale_priors[-1, OWN] = FIXED if options.asked_terms else ACCELERATION
        self.unit_scales = np.ones(self._scale_priors.shape)

    def assuming_all_sound(self, arc: Arc) -> Assumptions:
        return Assumptions(np.ones(len(arc) + len(arc.echoes or ()), bool), self.unit_scales)

    def measure(self, arc: Arc, trial: Trial, assumptions: Assumptions | None = None) -> Fit | None:
        """None if the orbit does not last through the arc."""
        self.effort.spend(1)
        used, scales, acceleration = assumptions or self.assuming_all_sound(arc)
        x, y, z, vx, vy, vz = trial.state.tolist()
        if not (0 < math.hypot(x, y, z) < _FARTHEST and math.hypot(vx, vy, vz) < _FASTEST):
            return None
        parameters = Parameters.on_parabola(trial) if self.options.parabolic else Parameters(trial)
        first, last, echoes = arc.first, arc.last, arc.echoes
        if echoes:
            first, last = min(first, echoes.first), max(last, echoes.last)
        usual_steps = settings.LEAST_STEPS + settings.STEPS_A_DAY[arc.center] * (last - first)
        try:
            path = optical.path_in_view(
                *parameters.trial, first, last, True, int(settings.MOST_STEPS_RATIO * usual_steps)
            )
        except PropagationError:
            return None
        self.effort.spent += len(path.steps) / usual_steps
        if path.before or path.after:
            return None
        computed, partials = optical.compute_positions(path, arc.observer_states, arc.light_time)
        offsets = optical.observed_minus_computed(arc.observed, computed)
        equations = optical_equations(arc, offsets, computed, partials)
        if echoes:
            radar = scalar_equations(*echoes.whitened(path), self._radar_source + echoes.is_delay)
            equations = np.vstack([equations, radar])
        if acceleration:
            equations = np.vstack(
                [equations, acceleration.prior_equations(trial.forces, len(scales) - 1)]
            )
        if echoes and not len(arc):
            distance = echoes.distance(path, trial.epoch)
        else:
            distance = computed.item(
                min(int(arc.times.searchsorted(trial.epoch)), len(arc) - 1), optical.DELTA
            )
        model = LinearModel(
            parameters.constrain(equations), parameters.stiffness(distance), self._scale_priors
        )
        weighing = model.weigh(used, scales)
        if not math.isfinite(weighing.correction.gain):
            return None
        return Fit(
            parameters, acceleration, arc, path, computed, offsets, partials, model, weighing
        )

    def converge(self, fit: Fit, tolerance: float, most_measures: float = math.inf) -> Fit:
        """Take steps until the next would gain less than `tolerance` in chi-square.

        A full step along a curved valley lands on its side and looks worse, yet the next one comes down well ahead. So
        a few bad steps in a row are allowed; only then does it go back to the best orbit and take shorter ones.
        """
        best, strikes, reach, assumptions = fit, 0, _LONGEST_STEP, fit.assumptions
        limit = self.effort.spent + most_measures
        for _ in range(settings.MOST_ITERATIONS):
            enough = _enough(fit, tolerance)
            if (
                fit.correction.gain < enough
                and fit.correction.chi_square <= best.correction.chi_square + enough
            ):
                return fit.weighed(fit.weighing, True)
            if self.effort.spent > limit:
                return best
            change, length = _shortened(fit, reach)
            moved = self.measure(
                fit.arc, fit.parameters.corrected(change, fit.arc.span), assumptions
            )
            if strikes == 0:
                first_length = length
            if moved and moved.correction.chi_square < best.correction.chi_square:
                best, fit, strikes, reach = (
                    moved,
                    moved,
                    0,
                    min(_LONGEST_STEP, max(reach, 2 * length)),
                )
            elif moved and strikes < _BAD_STEPS_ALLOWED:
                fit, strikes, reach = (
                    moved,
                    strikes + 1,
                    min(reach, max(length / 2, first_length / 10)),
                )
            else:
                fit, strikes, reach = best, 0, first_length / 4
                if reach < _SHORTEST_STEP:
                    break
        return best.weighed(best.weighing, best.correction.gain < _enough(best, settings.ROUGH))

    def revise(self, fit: Fit, may_recover: bool = True) -> Fit:
        """With the outliers and scales that suit it best. It stays converged only if they are the same."""
        model, old = fit.model, fit.weighing
        new = model.revise(old, may_recover) if self.options.reject else model.learn(old)
        if fit.arc.echoes and len(fit.arc) and not new.used[: len(fit.arc)].any():
            new = model.learn(
                old
            )  # echoes can outnumber the positions, but cannot stand without them all
        return fit.weighed(new, fit.converged and new.correction is old.correction)

    def refine(self, fit: Fit, tolerance: float = settings.FINE) -> Fit:
        """Converge and revise, in turn, until a revision no longer moves the orbit."""
        for attempt in range(settings.MOST_REVISIONS):
            converged = self.converge(fit, tolerance)
            fit = self.revise(converged)
            if fit.correction is converged.correction or (
                attempt and not (converged.converged and fit.is_acceptable)
            ):
                break
            if fit.correction.gain < _enough(fit, tolerance):
                return fit.weighed(fit.weighing, True)
        return fit


def _enough(fit: Fit, tolerance: float) -> float:
    """The gain that is not worth a step: more where the fit is poor, and less where it can be made exact."""
    chi_square = fit.correction.chi_square
    reduced = chi_square / max(fit.freedom, 1)
    return min(
        max(tolerance * max(1, reduced), reduced / _POOR - 1), chi_square / 10 + tolerance / 10_000
    )


def _shortened(fit: Fit, reach: float) -> tuple[Floats, float]:
    """The change, damped until its length in units of the largest sensible change is within reach."""
    change, model, (used, scales, _) = fit.correction.change, fit.model, fit.assumptions
    for _ in range(settings.MOST_ITERATIONS):
        length = math.hypot(*(change * fit.model.stiffness).tolist())
        if length <= reach:
            break
        model = model._replace(stiffness=3 * model.stiffness)
        change = model.weigh(used, scales).correction.change
    return change, length
