"""A solution as an Orbit: at its epoch, with its residuals, brightness, alternatives and fate.

Everything is taken from the one final state, so no two parts of a result can disagree.
"""

import math
from dataclasses import replace

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.constants import FARTHEST
from orbitfit.dynamics.sampling import exact_epoch
from orbitfit.dynamics.trajectory import carry
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.fit import cautions
from orbitfit.fit.error_model import OWN
from orbitfit.fit.fitted import Fit, rms_arcseconds, scaled_errors
from orbitfit.fit.options import FitOptions
from orbitfit.fit.parameters import Trial
from orbitfit.fit.rounding import stored_samples
from orbitfit.fit.solution import Solution
from orbitfit.kinds import Reason, Status
from orbitfit.measure import optical
from orbitfit.measure.arc import SOURCE, Arc
from orbitfit.measure.exclusions import KeptRows
from orbitfit.measure.radar import RadarObservations
from orbitfit.notes import message_of
from orbitfit.orbit import Orbit, stored_axes
from orbitfit.orbit_parts import Alternative, RadarResiduals
from orbitfit.predict.impact import find_impact
from orbitfit.predict.light_curve import fit_light_curve
from orbitfit.predict.residuals import residuals_of


def default_epoch(arc: Arc) -> float:
    """The 0h TDB before the last observation: near the times that will be predicted, and before any impact."""
    return float(math.floor(arc.last))


def write_up(
    name: str, whole: Arc, kept: KeptRows, solution: Solution, options: FitOptions
) -> Orbit:
    """`whole` has every observation, even those that were excluded by hand."""
    fit, forces = solution.fit, solution.trial.forces
    whole = whole if whole.center == forces.center else whole.about(forces.center)
    if fit and len(fit.arc) == len(whole):
        used, computed, offsets = fit.used, fit.computed, fit.offsets
    else:
        used, computed = kept.optical.copy(), _sightings(whole, solution.trial)
        used[used], offsets = (
            fit.used if fit else True,
            optical.observed_minus_computed(whole.observed, computed),
        )
    epoch, state, covariance = _at_epoch(solution, whole, options.epoch_mjd)
    if not (r := math.hypot(*state[:3].tolist())) < FARTHEST[forces.center]:
        raise NoOrbitError(
            f"the orbit found is {r:.3g} au away at the epoch, which is no orbit about the {forces.center.title()}"
        )
    notes = solution.notes + cautions.on_sightings(whole)
    if solution.status == Status.OK:
        notes += cautions.on_situation(Trial(state, epoch, forces))
    likely = solution.cloud and solution.cloud._replace(weights=solution.cloud.sky_weights)
    distance = fit.distance if fit and not len(whole) else computed.item(-1, optical.DELTA)
    impact, impact_probability = find_impact(
        *solution.trial, solution.covariance, likely, whole.last, distance
    )
    residuals = residuals_of(
        _with_learned_errors(whole, fit) if fit else whole, computed, offsets, used
    )
    photometry, residuals = fit_light_curve(name, residuals)
    if options.exclusions:
        residuals = replace(residuals, excluded=~kept.optical)
    return Orbit.from_icrf(
        name,
        epoch,
        state,
        forces,
        covariance,
        samples=solution.cloud
        and stored_samples(solution.cloud, whole, forces, solution.is_family),
        photometry=photometry,
        light_time=whole.light_time,
        status=solution.status,
        message=message_of(notes),
        notes=tuple(notes),
        log_evidence=solution.log_evidence,
        method=options.method,
        refine=options.refinement,
        start=solution.start if options.method == "auto" else None,
        picked=solution.picked,
        residuals=residuals or None,
        radar=_radar_residuals(whole.echoes, kept.radar, fit) if fit and whole.echoes else None,
        reduced_chi_square=fit.correction.chi_square / fit.freedom
        if fit and fit.freedom > 0
        else None,
        alternatives=_alternatives(
            solution, fit.arc if fit else whole, fit.used if fit else used, epoch
        ),
        impact=impact,
        impact_probability=impact_probability,
    )


def _radar_residuals(echoes: RadarObservations, kept: Bools, fit: Fit) -> RadarResiduals | None:
    """Those that were left out keep their residuals, if the orbit lasts until them."""
    used = kept.copy()
    used[kept] = fit.echoes_used
    try:
        path = (
            fit.path if kept.all() else optical.path_in_view(*fit.trial, echoes.first, echoes.last)
        )
        path.require_whole()
    except PropagationError:
        return fit.arc.echoes.residuals(fit.path, fit.echoes_used) if fit.arc.echoes else None
    return replace(echoes.residuals(path, used), excluded=~kept)


def _with_learned_errors(whole: Arc, fit: Fit) -> Arc:
    scales = fit.weighing.scales
    if not np.count_nonzero(scales != 1):
        return whole
    # A station whose rows were all excluded by hand has no scales, and keeps its assumed errors.
    scales = (
        np.vstack([scales[:-3], np.ones((len(whole), 3))]) if len(whole) > len(fit.arc) else scales
    )
    origin = np.where(
        scales[:, OWN].take(whole.labels[:, SOURCE]) == 1, whole.error_origin, "learned"
    )
    return replace(whole, errors=scaled_errors(whole, scales), error_origin=origin)


def _sightings(arc: Arc, trial: Trial) -> Floats:
    try:
        return arc.computed(*trial)
    except PropagationError as error:
        raise NoOrbitError(
            f"{error}, which is within the arc; try another `method` or other observations"
        ) from None


def _at_epoch(
    solution: Solution, arc: Arc, wanted: float | None
) -> tuple[float, Floats, Floats | None]:
    state, fitted_at, forces = solution.trial
    if wanted is not None:
        try:
            return wanted, *carry(state, solution.covariance, fitted_at, forces, wanted)
        except PropagationError as error:
            raise NoOrbitError(
                f"{error}, so it has no state at the `epoch` asked for", Reason.EPOCH_OUT_OF_REACH
            ) from None
    epoch, fit = default_epoch(arc), solution.fit
    if fit and fit.trial.epoch == fitted_at and fit.arc.first <= epoch <= fit.arc.last:
        return epoch, *fit.path.carry(solution.covariance, epoch)
    try:
        return epoch, *carry(state, solution.covariance, fitted_at, forces, epoch)
    except PropagationError:
        # A path that has just left the Sun or the Earth did not exist at the last 0h.
        exact = exact_epoch(fitted_at)
        return exact, *carry(state, solution.covariance, fitted_at, forces, exact)


def _alternatives(
    solution: Solution, arc: Arc, used: Bools, epoch: float
) -> tuple[Alternative, ...]:
    alternatives = []
    for trial, distance, probability, own_rows in solution.rivals:
        try:
            offsets = optical.observed_minus_computed(arc.observed, arc.computed(*trial))
            state = carry(trial.state, None, trial.epoch, trial.forces, epoch)[0]
        except PropagationError:
            continue
        rms = rms_arcseconds(offsets[used if own_rows is None else own_rows])
        alternatives.append(
            Alternative(stored_axes(state, trial.forces), rms, distance, probability)
        )
    return tuple(alternatives)
