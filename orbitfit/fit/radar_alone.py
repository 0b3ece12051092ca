"""An orbit from echoes and no positions. They show no direction to search in, so a known orbit is corrected."""

from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.trajectory import carry
from orbitfit.errors import NoOrbitError
from orbitfit.fit import cautions
from orbitfit.fit.differential_correction import Fitter
from orbitfit.fit.effort import EffortSpent
from orbitfit.fit.fitted import Fit
from orbitfit.fit.options import FitOptions
from orbitfit.fit.parameters import Trial
from orbitfit.fit.priors.accelerations import possible_accelerations
from orbitfit.fit.solution import Solution
from orbitfit.kinds import Reason, Status
from orbitfit.measure.arc import Arc
from orbitfit.measure.magnitudes import is_comet_name
from orbitfit.notes import NoteKind, note
from orbitfit.orbit import Orbit
from orbitfit.predict.centers import recentered

_LIKELY = 0.5  # the chance from which an acceleration is solved for


def fit_echoes_alone(name: str, arc: Arc, options: FitOptions, known: Orbit | None) -> Solution:
    assert arc.echoes is not None
    if known is None:
        cause = "radar alone gives no direction to start from; add optical observations, or give `start_orbit`"
        raise NoOrbitError(cause, Reason.TOO_FEW)
    if len(arc.echoes) < (needed := 6 + len(options.asked_terms)):
        cause = f"radar alone needs {needed} measurements, and this object has {len(arc.echoes)}"
        raise NoOrbitError(f"{cause}; add optical observations", Reason.TOO_FEW)
    known, epoch = recentered(known, arc.center), float(arc.echoes.times[len(arc.echoes) // 2])
    state = carry(known.icrf_state, None, known.epoch_mjd, known.forces, epoch)[0]
    try:
        fit = _corrected(
            name, arc, Trial(state, epoch, Forces(options.force_model, arc.center)), options
        )
    except EffortSpent:
        fit = None
    if not (fit and fit.converged and fit.is_acceptable):
        cause = "no orbit near `start_orbit` fits the echoes; check that it is this object's"
        raise NoOrbitError(f"{cause}, or add optical observations", Reason.POOR_FIT)
    notes = [note(NoteKind.ONLY_LINEAR)] * fit.is_loose + cautions.about(fit, options)
    status = Status.WEAK if fit.is_loose else Status.OK
    return Solution(fit.trial, status, fit, fit.covariance, notes=notes, start="given orbit")


def _corrected(name: str, arc: Arc, trial: Trial, options: FitOptions) -> Fit | None:
    fitter = Fitter(arc, options)
    if not (fit := fitter.measure(arc, trial)):
        return None
    fit = fitter.refine(fit)
    for acceleration in possible_accelerations(fit, is_comet_name(name), options):
        if acceleration.chance >= _LIKELY:
            assumptions = fitter.assuming_all_sound(arc)._replace(acceleration=acceleration)
            freed = fitter.measure(arc, acceleration.applied_to(fit.trial), assumptions)
            return freed and fitter.refine(freed)
    return fit
