"""Which notes a fit deserves, and the words for why an object has no orbit."""

import math
import statistics
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orbitfit.constants import ARCSEC, AU_KM, DAY_S, EARTH_RADIUS, EARTH_RADIUS_KM, MJD_ZERO
from orbitfit.dynamics.elements import Conic, elements_of
from orbitfit.dynamics.frames import to_ecliptic
from orbitfit.dynamics.sphere_of_influence import sphere_of_influence_at
from orbitfit.dynamics.trajectory import carry
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.fit import thresholds
from orbitfit.fit.least_squares import Fit
from orbitfit.fit.model import CLOCK, OFFSET, OWN, Parameters, Trial, scaled_errors
from orbitfit.fit.options import FitOptions
from orbitfit.fit.priors.accelerations import ASKED
from orbitfit.kinds import Reason
from orbitfit.measure.arc import BELOW_HORIZON, IN_DAYLIGHT, SOURCE, Arc
from orbitfit.measure.equations import optical_equations
from orbitfit.measure.nights import NIGHT_GAP
from orbitfit.measure.weights import (
    DOUBTED,
    LEAST_FROM_GROUND,
    NIGHT_CLOCK,
    NIGHT_OFFSET,
    SITE_ERROR,
)
from orbitfit.notes import Note, NoteKind, note, rounded
from orbitfit.sky.calendar import iso_times

# The orbit before an encounter is sought in steps of so many days, for up to a year.
_STEP_BACK_DAYS = 30.0
_MOST_STEPS_BACK = 12

# Notes on the fit


def on_fit(fit: Fit, options: FitOptions) -> list[Note]:
    """The notes on a least-squares fit, in the order in which they are told."""
    notes: list[Note] = []
    notes += _on_parabola(fit)  # first, since it explains any misfit that the others tell of
    notes += _on_rejections(fit)
    notes += _on_radar(fit)
    notes += _on_scales(fit)
    notes += _on_assumed_errors(fit)
    notes += _on_acceleration(fit)
    if fit.degrees_of_freedom < 1:
        notes.append(note(NoteKind.UNCHECKED))
    if fit.arc.center != options.center:
        notes.append(note(NoteKind.OTHER_CENTER, center=fit.arc.center.title()))
    return notes


def _on_parabola(fit: Fit) -> Iterator[Note]:
    """A note if chi-square would fall far without the constraint, beside what would be left."""
    if fit.parameters.basis is None:
        return
    unconstrained = replace(
        fit.model,
        equations=optical_equations(fit.arc, fit.offsets, fit.computed, fit.partials),
        damping=Parameters(fit.trial).damping(fit.distance),
    )
    # The scales may have grown only to cover the parabola's misfit.
    step = unconstrained.solve(fit.used, np.minimum(fit.selection.scales, 1)).step
    reduced_chi_square = step.predicted_chi_square / max(fit.degrees_of_freedom, 1)
    if step.reduction / max(reduced_chi_square, 1) > thresholds.NOT_A_PARABOLA_SIGMAS**2:
        yield note(NoteKind.NOT_A_PARABOLA)


def _on_rejections(fit: Fit) -> Iterator[Note]:
    total = len(fit.used)
    rejected = total - fit.n_used
    if not rejected:
        return
    times = fit.arc.mjd_utc
    first, last = times[fit.used][[0, -1]]
    days_unfitted = max(first - times[0], times[-1] - last)
    if days_unfitted > max(NIGHT_GAP, thresholds.MUCH_OF_THE_ARC * (last - first)):
        yield note(NoteKind.PARTLY_FITTED, first=_date(first), last=_date(last))
    elif rejected > thresholds.MANY_REJECTED * total:
        yield note(NoteKind.REJECTED, rejected=rejected, total=total)


def _on_radar(fit: Fit) -> Iterator[Note]:
    total = len(fit.radar_used)
    if not total:
        return
    rejected = total - int(fit.radar_used.sum())
    if rejected > thresholds.MANY_REJECTED * total:
        yield note(NoteKind.ECHOES_REJECTED, rejected=rejected, total=total)
    if fit.radar_misfit > thresholds.FAR_LARGER:
        yield note(NoteKind.LARGE_ECHO_RESIDUALS, factor=rounded(fit.radar_misfit))


def _on_scales(fit: Fit) -> Iterator[Note]:
    if not (fit.n_used and fit.largest_scale > thresholds.NOTABLY_LARGER):
        return
    arc = fit.arc
    scales = fit.selection.scales[arc.labels[:, SOURCE]]  # of each row
    errors = scaled_errors(arc, fit.selection.scales)

    factor = statistics.median(scales[fit.used, OWN].tolist())
    if factor > thresholds.NOTABLY_LARGER:
        yield note(NoteKind.LARGE_RESIDUALS, factor=rounded(factor))

    rows = fit.used & (scales[:, OFFSET] > thresholds.FAR_LARGER * np.maximum(scales[:, OWN], 1))
    if rows.any():
        size = rounded(errors[rows, NIGHT_OFFSET].max() / ARCSEC)
        yield note(NoteKind.NIGHT_OFFSETS, sites=sorted(set(arc.site[rows])), arcseconds=size)

    rows = fit.used & (scales[:, CLOCK] > thresholds.FAR_LARGER)
    if rows.any():
        size = rounded(errors[rows, NIGHT_CLOCK].max() * DAY_S)
        yield note(NoteKind.CLOCK_ERRORS, sites=sorted(set(arc.site[rows])), seconds=size)


def _on_assumed_errors(fit: Fit) -> Iterator[Note]:
    doubted = fit.arc.error_origin.tolist().count(DOUBTED)
    if doubted:
        yield note(NoteKind.DOUBTED_ERRORS, count=doubted, arcseconds=LEAST_FROM_GROUND)
    site_errors = fit.arc.errors[:, SITE_ERROR]
    if any(site_errors.tolist()):
        nearest = fit.positions.delta[site_errors > 0].min()
        parallax = math.asin(min(EARTH_RADIUS / nearest, 1))
        yield note(NoteKind.UNKNOWN_SITE, arcseconds=rounded(parallax / ARCSEC))


def _on_acceleration(fit: Fit) -> Iterator[Note]:
    acceleration = fit.acceleration
    if not acceleration:
        return
    terms = list(acceleration.terms)
    sigmas = np.abs(fit.trial.forces.solved_values) / np.sqrt(fit.covariance.diagonal()[6:])
    unmeasured = [
        term for term, size in zip(terms, sigmas, strict=True) if size < thresholds.MEASURED_SIGMAS
    ]
    if acceleration.cause != ASKED:
        is_found = len(unmeasured) < len(terms)
        kind = NoteKind.ACCELERATION_FOUND if is_found else NoteKind.ACCELERATION_LIKELY
        yield note(kind, cause=acceleration.cause, terms=terms)
    elif unmeasured:
        yield note(NoteKind.UNMEASURED_TERMS, terms=unmeasured)


# Notes on the observations and on the object


def on_impossible_observations(arc: Arc) -> list[Note]:
    """The notes on observations that were below the horizon or in daylight."""
    if not np.count_nonzero(arc.labels[:, BELOW_HORIZON:]):
        return []
    notes = []
    for kind, column in [(NoteKind.BELOW_HORIZON, BELOW_HORIZON), (NoteKind.DAYLIGHT, IN_DAYLIGHT)]:
        numbers = arc.number[arc.labels[:, column] > 0].tolist()
        if numbers:
            notes.append(note(kind, observations=numbers))
    return notes


def on_situation(trial: Trial) -> Iterator[Note]:
    """A note if, at its epoch, an orbit is in the Earth's air or near a planet."""
    state, epoch, forces = trial
    if forces.center == "earth":
        conic = elements_of(state, epoch + MJD_ZERO, forces.mu)
        if isinstance(conic, Conic):
            altitude = conic.q * AU_KM - EARTH_RADIUS_KM
            if altitude < thresholds.DRAG_ALTITUDE_KM:
                yield note(NoteKind.NO_DRAG, altitude_km=round(altitude))
        return

    planet = sphere_of_influence_at(state, epoch) if forces.model == "n-body" else None
    if planet and planet.is_bound:
        distance_km = rounded(planet.distance * AU_KM, 3)
        yield note(NoteKind.BOUND_TO_PLANET, planet=planet.title, distance_km=distance_km)
    elif planet:
        yield from _on_orbit_before_encounter(trial, planet.title)


def _on_orbit_before_encounter(trial: Trial, planet: str) -> Iterator[Note]:
    state, epoch, forces = trial
    for _ in range(_MOST_STEPS_BACK):
        earlier = epoch - _STEP_BACK_DAYS
        try:
            state, _ = carry(state, None, epoch, forces, earlier)
            if not sphere_of_influence_at(state, earlier):
                break
        except PropagationError:
            return
        epoch = earlier
    else:
        return
    conic = elements_of(to_ecliptic(state), earlier + MJD_ZERO, forces.mu)
    if isinstance(conic, Conic) and conic.a:
        yield note(
            NoteKind.BEFORE_ENCOUNTER,
            planet=planet,
            date=_date(earlier),
            a=round(conic.a, 3),
            e=round(conic.e, 3),
            i=round(conic.i, 2),
        )


def _date(mjd: float) -> str:
    return iso_times(np.array([mjd]))[0][:10]


# Why there is no orbit


def no_convergence_error() -> NoOrbitError:
    """The error for a best orbit that is not a minimum of chi-square."""
    return NoOrbitError(
        "the least-squares fit does not converge; look for bad observations with `method=gauss`",
        Reason.NO_CONVERGENCE,
    )


def no_fit_error(best: Fit | None, options: FitOptions) -> NoOrbitError:
    """The error for a search whose best orbit, if it found any, does not fit acceptably."""
    if best is None:
        return NoOrbitError(
            "no orbit passes near these observations; "
            "check their times, and that they are of one object"
        )
    message = f"the best orbit found {_shortcoming(best)}; {_advice(best, options)}"
    return NoOrbitError(message, Reason.POOR_FIT)


def _shortcoming(best: Fit) -> str:
    if best.has_usual_residuals:
        return f"fits only {best.n_used} of {len(best.used)} observations"
    rms = f'an RMS of {best.rms:.1f}"'
    if best.n_used < len(best.used):
        rms += f" over the {best.n_used} observations that it fits best"
    return f"leaves {rms}, {best.misfit:.0f} times the assumed errors"


def _advice(best: Fit, options: FitOptions) -> str:
    if options.parabolic:
        advice = ["it may not be a parabola: try without `parabolic`"]
    elif best.has_usual_residuals:
        advice = ["check that they are all of one object"]
    else:
        advice = [
            "check their times and site, and that they are of one object",
            "if they are that rough, give `sigma`",
        ]
    if not options.parabolic and best.arc.span > thresholds.APPARITION_DAYS:
        if best.trial.forces.model == "two-body":
            advice.append("so long an arc needs `model=n-body`")
        elif options.nongrav and not options.asked_terms:
            advice.append("an active comet needs more than gravity, so leave out `nongrav`")
    if best.radar_used.any():
        advice.append("if the radar may be wrong, try `exclude=radar`")
    return "; ".join(advice)
