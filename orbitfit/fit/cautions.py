"""Which notes a fit deserves, and why an object has none."""

import math
import statistics
from collections.abc import Iterator

import numpy as np

from orbitfit.constants import ARCSEC, AU_KM, DAY_S, EARTH_RADIUS, EARTH_RADIUS_KM, MJD_ZERO
from orbitfit.dynamics.elements import Conic, elements_of
from orbitfit.dynamics.frames import to_ecliptic
from orbitfit.dynamics.sphere_of_influence import sphere_of_influence_at
from orbitfit.dynamics.trajectory import carry
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.fit.error_model import CLOCK, OFFSET, OWN
from orbitfit.fit.fitted import NOTABLY_LARGER, Fit, scaled_errors
from orbitfit.fit.linear import solve
from orbitfit.fit.options import FitOptions
from orbitfit.fit.parameters import Parameters, Trial
from orbitfit.fit.priors.accelerations import ASKED
from orbitfit.fit.settings import APPARITION_DAYS
from orbitfit.kinds import Reason
from orbitfit.measure import optical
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

_MEASURED_SIGMAS, _RULED_OUT_SIGMAS = 3.0, 5.0
_FAR_LARGER = 3.0  # than assumed, for echoes or for one station's shared errors
_MANY_REJECTED, _MUCH_OF_THE_ARC = 0.15, 0.2
_DRAG_ALTITUDE_KM = 1000.0
_DAYS_BEFORE_ENCOUNTER = 30.0


def about(fit: Fit, options: FitOptions) -> list[Note]:
    notes = [
        *_on_rejections(fit),
        *_on_echoes(fit),
        *_on_scales(fit),
        *_on_errors_assumed(fit),
        *_on_acceleration(fit),
    ]
    if fit.freedom < 1:
        notes.append(note(NoteKind.UNCHECKED))
    if fit.parameters.basis is not None and _gain_if_freed(fit) > _RULED_OUT_SIGMAS**2:
        notes.insert(
            0, note(NoteKind.NOT_A_PARABOLA)
        )  # it explains any misfit that the others tell of
    if fit.arc.center != options.center:
        notes.append(note(NoteKind.OTHER_CENTER, center=fit.arc.center.title()))
    return notes


def on_sightings(arc: Arc) -> list[Note]:
    """Those that cannot have been made."""
    if not np.count_nonzero(arc.labels[:, BELOW_HORIZON:]):
        return []
    kinds = (NoteKind.BELOW_HORIZON, BELOW_HORIZON), (NoteKind.DAYLIGHT, IN_DAYLIGHT)
    found = ((kind, arc.number[arc.labels[:, column] > 0].tolist()) for kind, column in kinds)
    return [note(kind, observations=numbers) for kind, numbers in found if numbers]


def on_situation(trial: Trial) -> Iterator[Note]:
    """What an object whose orbit is known is doing at the epoch."""
    state, epoch, forces = trial
    if forces.center == "earth":
        conic = elements_of(state, epoch + MJD_ZERO, forces.mu)
        if (
            isinstance(conic, Conic)
            and (altitude := conic.q * AU_KM - EARTH_RADIUS_KM) < _DRAG_ALTITUDE_KM
        ):
            yield note(NoteKind.NO_DRAG, altitude_km=round(altitude))
    elif forces.model == "n-body" and (host := sphere_of_influence_at(state, epoch)):
        if host.is_bound:
            yield note(
                NoteKind.BOUND_TO_PLANET,
                planet=host.title,
                distance_km=rounded(host.distance * AU_KM, 3),
            )
        else:
            yield from _before_encounter(trial, host.title)


def _before_encounter(trial: Trial, planet: str) -> Iterator[Note]:
    state, epoch, forces = trial
    try:
        for _ in range(12):
            state, epoch = (
                carry(state, None, epoch, forces, epoch - _DAYS_BEFORE_ENCOUNTER)[0],
                epoch - _DAYS_BEFORE_ENCOUNTER,
            )
            if not sphere_of_influence_at(state, epoch):
                conic = elements_of(to_ecliptic(state), epoch + MJD_ZERO, forces.mu)
                if isinstance(conic, Conic) and conic.a:
                    figures = {
                        "a": round(conic.a, 3),
                        "e": round(conic.e, 3),
                        "i": round(conic.i, 2),
                    }
                    yield note(
                        NoteKind.BEFORE_ENCOUNTER, planet=planet, date=_date(epoch), **figures
                    )
                return
    except PropagationError:
        return


def _on_rejections(fit: Fit) -> Iterator[Note]:
    if rejected := len(fit.used) - fit.n_used:
        times, kept = fit.arc.mjd_utc, fit.arc.mjd_utc[fit.used]
        if max(kept[0] - times[0], times[-1] - kept[-1]) > max(
            NIGHT_GAP, _MUCH_OF_THE_ARC * (kept[-1] - kept[0])
        ):
            yield note(NoteKind.PARTLY_FITTED, first=_date(kept[0]), last=_date(kept[-1]))
        elif rejected > _MANY_REJECTED * len(fit.used):
            yield note(NoteKind.REJECTED, rejected=rejected, total=len(fit.used))


def _on_echoes(fit: Fit) -> Iterator[Note]:
    if total := len(fit.echoes_used):
        if (rejected := total - int(fit.echoes_used.sum())) > _MANY_REJECTED * total:
            yield note(NoteKind.ECHOES_REJECTED, rejected=rejected, total=total)
        if fit.echo_misfit > _FAR_LARGER:
            yield note(NoteKind.LARGE_ECHO_RESIDUALS, factor=rounded(fit.echo_misfit))


def _on_scales(fit: Fit) -> Iterator[Note]:
    if not (fit.n_used and fit.largest_scale > NOTABLY_LARGER):
        return
    scales, errors = (
        fit.weighing.scales[fit.arc.labels[:, SOURCE]],
        scaled_errors(fit.arc, fit.weighing.scales),
    )
    if (factor := statistics.median(scales[fit.used, OWN].tolist())) > NOTABLY_LARGER:
        yield note(NoteKind.LARGE_RESIDUALS, factor=rounded(factor))
    if (rows := fit.used & (scales[:, OFFSET] > _FAR_LARGER * np.maximum(scales[:, OWN], 1))).any():
        size = rounded(errors[rows, NIGHT_OFFSET].max() / ARCSEC)
        yield note(NoteKind.NIGHT_OFFSETS, sites=sorted(set(fit.arc.site[rows])), arcseconds=size)
    if (rows := fit.used & (scales[:, CLOCK] > _FAR_LARGER)).any():
        size = rounded(errors[rows, NIGHT_CLOCK].max() * DAY_S)
        yield note(NoteKind.CLOCK_ERRORS, sites=sorted(set(fit.arc.site[rows])), seconds=size)


def _on_errors_assumed(fit: Fit) -> Iterator[Note]:
    if doubted := fit.arc.error_origin.tolist().count(DOUBTED):
        yield note(NoteKind.DOUBTED_ERRORS, count=doubted, arcseconds=LEAST_FROM_GROUND)
    if any(is_lost := fit.arc.errors[:, SITE_ERROR].tolist()):
        nearest = fit.computed[np.flatnonzero(is_lost), optical.DELTA].min()
        yield note(
            NoteKind.UNKNOWN_SITE,
            arcseconds=rounded(math.asin(min(EARTH_RADIUS / nearest, 1)) / ARCSEC),
        )


def _on_acceleration(fit: Fit) -> Iterator[Note]:
    if acceleration := fit.acceleration:
        sigmas = np.abs(fit.trial.forces.solved_values) / np.sqrt(fit.covariance.diagonal()[6:])
        unmeasured = [
            term
            for term, size in zip(acceleration.terms, sigmas, strict=True)
            if size < _MEASURED_SIGMAS
        ]
        if acceleration.cause != ASKED:
            is_found = len(unmeasured) < len(sigmas)
            kind = NoteKind.ACCELERATION_FOUND if is_found else NoteKind.ACCELERATION_LIKELY
            yield note(kind, cause=acceleration.cause, terms=list(acceleration.terms))
        elif unmeasured:
            yield note(NoteKind.UNMEASURED_TERMS, terms=unmeasured)


def _gain_if_freed(fit: Fit) -> float:
    """How far chi-square would fall without the parabola, in units of what is left to each degree of freedom."""
    equations = optical_equations(fit.arc, fit.offsets, fit.computed, fit.partials)
    scales = np.minimum(fit.weighing.scales, 1)
    step = solve(equations, fit.used, scales, Parameters(fit.trial).stiffness(fit.distance))
    return step.gain / max((step.chi_square - step.gain) / max(fit.freedom, 1), 1)


def _date(mjd: float) -> str:
    return iso_times(np.array([mjd]))[0][:10]


def no_convergence() -> NoOrbitError:
    cause = "the least-squares fit does not converge; look for bad observations with `method=gauss`"
    return NoOrbitError(cause, Reason.NO_CONVERGENCE)


def failure(best: Fit | None, options: FitOptions) -> NoOrbitError:
    if best is None:
        return NoOrbitError(
            "no orbit passes near these observations; check their times, and that they are of one object"
        )
    if best.has_usual_residuals:
        cause = f"fits only {best.n_used} of {len(best.used)} observations"
        advice = "check that they are all of one object"
    else:
        kept = f" over the {best.n_used} observations that it fits best" * (
            best.n_used < len(best.used)
        )
        cause = (
            f'leaves an RMS of {best.rms:.1f}"{kept}, {best.misfit:.0f} times the assumed errors'
        )
        advice = "check their times and site, and that they are of one object; if they are that rough, give `sigma`"
    if options.parabolic:
        advice = "it may not be a parabola: try without `parabolic`"
    elif best.arc.span > APPARITION_DAYS and best.trial.forces.model == "two-body":
        advice += "; so long an arc needs `model=n-body`"
    elif best.arc.span > APPARITION_DAYS and options.nongrav and not options.asked_terms:
        advice += "; an active comet needs more than gravity, so leave out `nongrav`"
    if best.echoes_used.any():
        advice += "; if the radar may be wrong, try `exclude=radar`"
    return NoOrbitError(f"the best orbit found {cause}; {advice}", Reason.POOR_FIT)
