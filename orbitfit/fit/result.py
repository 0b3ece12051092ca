"""A solution, and the Orbit that is made of it.

The Orbit is at its epoch, with its residuals, brightness, alternatives and any impact. All of these
are taken from the one final state, so no two parts of a result can disagree.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.constants import ARCSEC, FARTHEST
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.sampling import Samples, exact_epoch
from orbitfit.dynamics.trajectory import carry
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.fit import cautions
from orbitfit.fit.least_squares import EXTRA_SOURCES, Fit, rms_arcseconds
from orbitfit.fit.model import OWN, Trial, scaled_errors
from orbitfit.fit.options import FitOptions
from orbitfit.kinds import Reason, Status
from orbitfit.measure import optical
from orbitfit.measure.arc import SOURCE, Arc
from orbitfit.measure.exclusions import KeptRows
from orbitfit.measure.radar import RadarObservations
from orbitfit.measure.weights import SIGMA_DEC, SIGMA_RA
from orbitfit.notes import Note, message_of
from orbitfit.orbit import Orbit, stored_axes
from orbitfit.orbit_parts import Alternative, RadarResiduals
from orbitfit.predict.impact import find_impact
from orbitfit.predict.light_curve import fit_light_curve
from orbitfit.predict.residuals import residuals_of


class Rival(NamedTuple):
    """Another orbit that the data allow: a hypothesis, a minimum of ranging, or a method's root.

    Moved to the result's epoch, it is stored as an Alternative.
    """

    trial: Trial
    distance: float  # from the observer, in au
    probability: float | None = None
    used: Bools | None = None  # of the rows fitted, if it may reject others than the main orbit


@dataclass
class Solution:
    """What least squares or a classical method ends with, in ICRF axes and at its own epoch."""

    trial: Trial
    status: Status
    fit: Fit | None = None  # of the rows not excluded; None if the orbit was not fitted to them all
    covariance: Floats | None = None
    samples: Samples | None = None
    rivals: list[Rival] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    start: str | None = None  # the name of what proposed it
    picked: tuple[int, ...] = ()  # the numbers of the observations that a named method took
    log_evidence: float | None = None


def default_epoch(arc: Arc) -> float:
    """The 0h TDB before the last observation, as an MJD.

    That is near the times that will be predicted, and before any impact.
    """
    return float(math.floor(arc.last))


def as_orbit(
    name: str, whole: Arc, kept: KeptRows, solution: Solution, options: FitOptions
) -> Orbit:
    """The Orbit of a solution. `whole` has every observation, even those that the user excluded."""
    fit = solution.fit
    fitted_state, fitted_at, forces = solution.trial
    if whole.center != forces.center:
        whole = whole.about(forces.center)
    used, computed, offsets = _against_every_row(solution, whole, kept)

    epoch, state, covariance = _at_epoch(solution, whole, options.epoch_mjd)
    _require_near_center(state, forces.center)
    notes = solution.notes + cautions.on_impossible_observations(whole)
    if solution.status == Status.OK:
        notes += cautions.on_situation(Trial(state, epoch, forces))

    is_radar_alone = not len(whole)
    last_distance = fit.distance if fit and is_radar_alone else computed.item(-1, optical.DELTA)
    samples = solution.samples
    impact, impact_probability = find_impact(
        fitted_state, fitted_at, forces, solution.covariance, samples, whole.last, last_distance
    )

    weighted = _with_learned_errors(whole, fit) if fit else whole
    photometry, residuals = fit_light_curve(name, residuals_of(weighted, computed, offsets, used))
    if options.exclusions:
        residuals = replace(residuals, excluded=~kept.optical)

    if fit:
        alternatives = _alternatives(solution.rivals, fit.arc, fit.used, epoch)
    else:
        alternatives = _alternatives(solution.rivals, whole, used, epoch)
    reduced_chi_square = None
    if fit and fit.degrees_of_freedom > 0:
        reduced_chi_square = fit.step.chi_square / fit.degrees_of_freedom

    return Orbit.from_icrf(
        name,
        epoch,
        state,
        forces,
        covariance,
        samples=stored_samples(samples, whole, forces) if samples else None,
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
        radar=_radar_residuals(whole.radar, kept.radar, fit) if fit and whole.radar else None,
        reduced_chi_square=reduced_chi_square,
        alternatives=alternatives,
        impact=impact,
        impact_probability=impact_probability,
    )


def _against_every_row(
    solution: Solution, whole: Arc, kept: KeptRows
) -> tuple[Bools, Floats, Floats]:
    """For every optical row: whether it was used, its computed position, and its residual."""
    fit = solution.fit
    if fit and len(fit.arc) == len(whole):
        return fit.used, fit.computed, fit.offsets
    try:
        computed = whole.compute_positions(*solution.trial)
    except PropagationError as error:
        message = f"{error}, which is within the arc; try another `method` or other observations"
        raise NoOrbitError(message) from None
    used = kept.optical.copy()
    if fit:
        used[kept.optical] = fit.used
    return used, computed, optical.observed_minus_computed(whole.observed, computed)


def _at_epoch(
    solution: Solution, arc: Arc, wanted: float | None
) -> tuple[float, Floats, Floats | None]:
    """The result's epoch, with the state and the covariance then."""
    state, fitted_at, forces = solution.trial

    def carried_to(epoch: float) -> tuple[float, Floats, Floats | None]:
        return epoch, *carry(state, solution.covariance, fitted_at, forces, epoch)

    if wanted is not None:
        try:
            return carried_to(wanted)
        except PropagationError as error:
            message = f"{error}, so it has no state at the `epoch` asked for"
            raise NoOrbitError(message, Reason.EPOCH_OUT_OF_REACH) from None

    epoch = default_epoch(arc)
    fit = solution.fit
    if fit and fit.trial.epoch == fitted_at and fit.arc.first <= epoch <= fit.arc.last:
        return epoch, *fit.path.carry(solution.covariance, epoch)  # already integrated
    try:
        return carried_to(epoch)
    except PropagationError:
        # A path that has just left the Sun or the Earth did not exist at the last 0h.
        return carried_to(exact_epoch(fitted_at))


def _require_near_center(state: Floats, center: str) -> None:
    r = math.hypot(*state[:3].tolist())
    if not r < FARTHEST[center]:
        raise NoOrbitError(
            f"the orbit found is {r:.3g} au away at the epoch, "
            f"which is no orbit about the {center.title()}"
        )


def _with_learned_errors(whole: Arc, fit: Fit) -> Arc:
    """The arc with its errors as the fit has scaled them."""
    scales = fit.selection.scales
    if not np.count_nonzero(scales != 1):
        return whole
    if len(whole) > len(fit.arc):
        # A station whose rows were all excluded has no scales, and keeps its assumed errors.
        scales = np.vstack([scales[:-EXTRA_SOURCES], np.ones((len(whole), 3))])
    is_as_assumed = scales[:, OWN].take(whole.labels[:, SOURCE]) == 1
    origin = np.where(is_as_assumed, whole.error_origin, "learned")
    return replace(whole, errors=scaled_errors(whole, scales), error_origin=origin)


def _radar_residuals(radar: RadarObservations, kept: Bools, fit: Fit) -> RadarResiduals | None:
    """The residuals of all the radar or, if the orbit does not last so long, of what was kept."""
    try:
        path = fit.path if kept.all() else optical.path_in_view(*fit.trial, radar.first, radar.last)
        path.require_complete()
    except PropagationError:
        return fit.arc.radar.residuals(fit.path, fit.radar_used) if fit.arc.radar else None
    used = kept.copy()
    used[kept] = fit.radar_used
    return replace(radar.residuals(path, used), excluded=~kept)


def _alternatives(
    rivals: list[Rival], arc: Arc, used: Bools, epoch: float
) -> tuple[Alternative, ...]:
    """The rivals that last until the epoch, each with its RMS residual."""
    alternatives = []
    for rival in rivals:
        state, fitted_at, forces = rival.trial
        try:
            offsets = optical.observed_minus_computed(
                arc.observed, arc.compute_positions(state, fitted_at, forces)
            )
            state, _ = carry(state, None, fitted_at, forces, epoch)
        except PropagationError:
            continue
        rms = rms_arcseconds(offsets[used if rival.used is None else rival.used])
        alternatives.append(
            Alternative(stored_axes(state, forces), rms, rival.distance, rival.probability)
        )
    return tuple(alternatives)


# Samples as they are stored

_POWERS_OF_TEN = np.array([float(10**power) for power in range(64)])
_COARSEST_ERROR = 0.1 * ARCSEC  # the rounding is at least as fine as errors of this size need
_DISTANCE_DIGITS = 3
_LEAST_WEIGHT = 1e-10


def stored_samples(samples: Samples, arc: Arc, forces: Forces) -> Samples:
    """The samples in an Orbit's axes, rounded to a tenth of what the observations can tell.

    The rounding halves the size of their record.
    """
    states = stored_axes(samples.states, forces).copy()
    distances = samples.distances.copy()
    weights = np.array([samples.weights, samples.likely_weights])
    days = 3 * max(arc.span, 0.3)  # over which the rounding of a velocity must not show
    # Even if all the weights round one way, their sum is then 1 within 0.0005.
    per_weight = 10.0 ** (len(str(len(states))) + 3)
    _round_samples(arc.errors, days, states, distances, weights, per_weight)
    sky_weights = None if samples.kind == "family" else weights[1]
    return Samples(samples.epoch_jd_tdb, states, weights[0], distances, samples.kind, sky_weights)


@kernel
def _round_samples(
    errors: Floats,
    days: float,
    states: Floats,
    distances: Floats,
    weights: Floats,
    per_weight: float,
) -> None:
    finest = _COARSEST_ERROR
    for row in range(len(errors)):
        finest = min(finest, min(errors[row, SIGMA_RA], errors[row, SIGMA_DEC]))
    # These are the decimals for an object at 1 au. A nearer one needs more.
    position_decimals = math.ceil(1 - math.log10(finest))
    velocity_decimals = math.ceil(1 - math.log10(finest / days))
    for row in range(len(states)):
        decade = math.floor(math.log10(distances[row]))
        for column in range(6):
            decimals = position_decimals if column < 3 else velocity_decimals
            states[row, column] = _to_decimals(states[row, column], decimals - decade)
        distances[row] = _to_decimals(distances[row], _DISTANCE_DIGITS - decade)
        weights[0, row] = max(np.rint(weights[0, row] * per_weight) / per_weight, _LEAST_WEIGHT)
        weights[1, row] = np.rint(weights[1, row] * per_weight) / per_weight


@inner
def _to_decimals(value: float, decimals: int) -> float:
    per_unit = _POWERS_OF_TEN[min(max(decimals, 0), len(_POWERS_OF_TEN) - 1)]
    return float(np.rint(value * per_unit) / per_unit)
