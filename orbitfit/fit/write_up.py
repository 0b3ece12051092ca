"""A solution as an Orbit: at its epoch, with its residuals, brightness, alternatives and fate.

Everything is taken from the one final state, so no two parts of a result can disagree.
"""

import math

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.constants import ARCSEC, FARTHEST, MJD_ZERO
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.trajectory import carry
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.fit.impact import find_impact
from orbitfit.fit.least_squares import Trial, rms_arcseconds
from orbitfit.fit.options import FitOptions
from orbitfit.fit.ranging.posterior import Cloud, exact_epoch
from orbitfit.fit.solution import Solution
from orbitfit.orbit import Alternative, Orbit, Photometry, Residuals, Samples, stored_axes
from orbitfit.sky import astrometry, magnitudes
from orbitfit.sky.arc import SIGMA_DEC, SIGMA_RA, Arc

_POWERS_OF_TEN = np.array([float(10**power) for power in range(64)])


def default_epoch(arc: Arc) -> float:
    """The 0h TDB before the last observation: near the times that will be predicted, and before any impact."""
    return float(math.floor(arc.times[-1]))


def write_up(name: str, whole: Arc, included: Bools, solution: Solution, options: FitOptions) -> Orbit:
    """`whole` has every observation; `included` marks those that were not excluded by hand."""
    fit, forces = solution.fit, solution.trial.forces
    used = included.copy()
    if fit:
        used[included] = fit.used
    sightings = fit.sightings if fit and len(fit.arc) == len(whole) else _sightings(whole, solution.trial)
    epoch, state, covariance = _at_epoch(solution, whole, options.epoch_mjd)
    if not (r := math.hypot(*state[:3].tolist())) < FARTHEST[forces.center]:
        raise NoOrbitError(
            f"the orbit found is {r:.3g} au away at the epoch, which is no orbit about the {forces.center.title()}"
        )
    impact, impact_probability = find_impact(solution, float(whole.times[-1]), float(sightings[-1, astrometry.DELTA]))
    return Orbit.from_icrf(
        name,
        epoch,
        state,
        forces,
        covariance,
        samples=solution.cloud and _samples(solution.cloud, whole, forces, solution.is_family),
        photometry=_photometry(name, whole, used, sightings),
        light_time=whole.light_time,
        status=solution.status,
        message="; ".join(solution.notes) or None,
        method=options.method,
        refine=options.refinement,
        start=solution.start if options.method == "auto" else None,
        picked=solution.picked,
        residuals=residuals_of(whole, sightings, used),
        reduced_chi_square=fit.step.chi_square / fit.freedom if fit and fit.freedom > 0 else None,
        alternatives=_alternatives(solution, whole, used, epoch),
        impact=impact,
        impact_probability=impact_probability,
    )


def residuals_of(arc: Arc, sightings: Floats, used: Bools) -> Residuals:
    offsets, sigmas = astrometry.offsets(arc.observed, sightings) / ARCSEC, arc.errors / ARCSEC
    errors = sigmas[:, SIGMA_RA], sigmas[:, SIGMA_DEC], arc.error_origin
    return Residuals(
        arc.mjd_utc, arc.site, *offsets.T, *errors, used, sightings[:, astrometry.R], sightings[:, astrometry.DELTA]
    )  # type: ignore[call-arg]


def _sightings(arc: Arc, trial: Trial) -> Floats:
    try:
        return arc.sightings(*trial)
    except PropagationError as error:
        raise NoOrbitError(f"{error}, which is within the arc; try another --method or other observations") from None


def _at_epoch(solution: Solution, arc: Arc, wanted: float | None) -> tuple[float, Floats, Floats | None]:
    state, fitted_at, forces = solution.trial
    if wanted is not None:
        try:
            return wanted, *carry(state, solution.covariance, fitted_at, forces, wanted)
        except PropagationError as error:
            raise NoOrbitError(f"{error}, so it has no state at the --epoch asked for", "epoch out of reach") from None
    epoch, fit = default_epoch(arc), solution.fit
    if fit and fit.arc.times[0] <= epoch <= fit.arc.times[-1]:
        return epoch, *fit.path.carry(solution.covariance, epoch)
    try:
        return epoch, *carry(state, solution.covariance, fitted_at, forces, epoch)
    except PropagationError:
        # A path that has just left the Sun or the Earth did not exist at the last 0h.
        exact = exact_epoch(fitted_at)
        return exact, *carry(state, solution.covariance, fitted_at, forces, exact)


def _samples(cloud: Cloud, arc: Arc, forces: Forces, is_family: bool) -> Samples:
    """Rounded to a tenth of what the observations can tell apart, which halves their size in a file."""
    finest = 0.1 * min(float(arc.errors[:, :2].min()), 0.2 * ARCSEC)
    decade = np.floor(np.log10(cloud.distances))
    digits = [math.ceil(-math.log10(step)) for step in (finest, finest / (3 * max(arc.span, 0.3)))]
    per_decade = _POWERS_OF_TEN[np.maximum(np.array([*digits, 3]) - decade.astype(np.int64)[:, None], 0)]
    per_state, per_distance = per_decade[:, :2].repeat(3, axis=1), per_decade[:, 2]
    states = np.rint(stored_axes(cloud.states, forces) * per_state) / per_state
    distances = np.rint(cloud.distances * per_distance) / per_distance
    weights = np.maximum(cloud.weights.round(max(len(str(len(states))) + 2, 5)), 1e-8)
    return Samples(cloud.epoch + MJD_ZERO, states, weights, distances, "family" if is_family else "posterior")


def _photometry(name: str, arc: Arc, used: Bools, sightings: Floats) -> Photometry | None:
    rows = used & np.isfinite(arc.magnitude)
    if arc.center != "sun" or not rows.any():
        return None
    r, delta = sightings[rows, astrometry.R], sightings[rows, astrometry.DELTA]
    phase = magnitudes.phase_angles(r, delta, np.linalg.norm(arc.observers[rows], axis=1))
    return magnitudes.fit_photometry(name, arc.magnitude[rows], arc.band[rows], r, delta, phase)


def _alternatives(solution: Solution, arc: Arc, used: Bools, epoch: float) -> tuple[Alternative, ...]:
    alternatives = []
    for trial, distance, probability in solution.rivals:
        try:
            rms = rms_arcseconds(astrometry.offsets(arc.observed, arc.sightings(*trial))[used])
            state = carry(trial.state, None, trial.epoch, trial.forces, epoch)[0]
        except PropagationError:
            continue
        alternatives.append(Alternative(stored_axes(state, trial.forces), rms, distance, probability))
    return tuple(alternatives)
