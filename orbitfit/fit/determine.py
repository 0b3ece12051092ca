"""The way into the fit: the observations of one object in, and its orbit or a failure out.

The options choose the route. By default it is the search and its summary. A named method gives its
own orbit, or a start for the search. Radar with no positions corrects a known orbit.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitfit.dynamics import planets
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.trajectory import carry
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.fit import cautions, preliminary, thresholds
from orbitfit.fit.least_squares import BudgetSpent, Fit, Fitter
from orbitfit.fit.model import Trial
from orbitfit.fit.options import FitOptions
from orbitfit.fit.preliminary import Preliminary
from orbitfit.fit.priors.accelerations import possible_accelerations
from orbitfit.fit.priors.populations import Priors
from orbitfit.fit.result import Solution, as_orbit, default_epoch
from orbitfit.fit.search.plan import queue_first_tasks
from orbitfit.fit.search.queue import Search
from orbitfit.fit.search.starts import GIVEN_ORBIT
from orbitfit.fit.summary import summarize
from orbitfit.kinds import Reason, Status
from orbitfit.measure.arc import Arc, prepare_arcs
from orbitfit.measure.exclusions import KeptRows
from orbitfit.measure.magnitudes import is_comet_name
from orbitfit.measure.nights import count_visits
from orbitfit.methods.common import Working
from orbitfit.methods.names import METHODS
from orbitfit.methods.run import SAME_TIME
from orbitfit.notes import Note, NoteKind, message_of, note
from orbitfit.observations import Observations
from orbitfit.orbit import Failure, Orbit
from orbitfit.predict.centers import recentered

_ROWS_IN_AN_EXPOSURE = 3  # more at each time than repeated lines would explain


class _Job(NamedTuple):
    """The arguments of `determine_one`."""

    name: str
    whole: Arc  # every observation, even those that the options exclude
    options: FitOptions
    working: Working | None = None
    known: Orbit | None = None


def arcs_to_fit(observations: Observations, options: FitOptions) -> Iterator[tuple[str, Arc]]:
    """Each object's name and arc, with the centre and the errors that the options ask for."""
    return prepare_arcs(
        observations, options.center, options.light_time, options.sigma, options.night_error
    )


def determine_one(
    name: str,
    arc: Arc,
    options: FitOptions,
    working: Working | None = None,
    known: Orbit | None = None,
) -> Orbit | Failure:
    """One object's orbit, or the reason why it has none.

    A named method writes its steps into `working`. `known` is an orbit for the fit to start from.
    """
    result = _attempt(_Job(name, arc, options, working, known))
    is_named = options.method in METHODS
    if isinstance(result, Failure) and is_named and result.reason != Reason.TIME_LIMIT:
        return replace(result, message=f"{result.message}; {_what_works(name, arc, options)}")
    return result


def by_every_method(name: str, arc: Arc, options: FitOptions) -> list[Orbit | Failure]:
    """The result of each method that applies, and last that of `auto` with its own defaults."""
    results = []
    for method_name, method in METHODS.items():
        if len(arc) < method.observations or not (options.center == "sun" or method.serves_earth):
            continue
        pick = options.pick
        if pick and method.observations == 2:
            pick = (min(pick), max(pick))
        distance = options.distance if method_name == "vaisala" else None
        own_options = replace(options, method=method_name, pick=pick, distance=distance)
        results.append(_attempt(_Job(name, arc, own_options)))
    automatic = replace(options, method="auto", refine=None, pick=(), distance=None)
    results.append(_attempt(_Job(name, arc, automatic)))
    return results


# Failures


def _attempt(job: _Job) -> Orbit | Failure:
    try:
        with np.errstate(all="ignore"):
            return _determine(job)
    except NoOrbitError as error:
        return _failure(job, error.message, error.reason)
    except PropagationError as error:
        return _failure(job, str(error), Reason.CANNOT_BE_FOLLOWED)


def _failure(job: _Job, cause: str, reason: str) -> Failure:
    """The failure with this cause, and with whatever in the observations may explain it."""
    arc = job.whole
    parts = [cause, message_of(cautions.on_impossible_observations(arc))]
    times = _count_times(arc)
    if len(arc) > _ROWS_IN_AN_EXPOSURE * times:
        parts.append(
            f"these {len(arc):,} rows have only {times:,} times, "
            "so if they are a survey's detections, use link"
        )
    message = "; ".join(part for part in parts if part)
    return Failure(job.name, message, reason, len(arc), job.options.method)


def _count_times(arc: Arc) -> int:
    return count_visits(arc.times, SAME_TIME) if len(arc) else 0


def _what_works(name: str, arc: Arc, options: FitOptions) -> str:
    """The advice for a named method that has failed. It is tried before it is given."""
    plain = replace(options, pick=(), distance=None, samples=None)
    dropped = [f"`{option}`" for option in ("pick", "distance") if getattr(options, option)]
    ways = []
    if options.refinement != "lsq":
        other = _method_that_works(name, arc, plain, failed=None if dropped else options.method)
        if other:
            ways.append(other)
    if isinstance(_attempt(_Job(name, arc, replace(plain, method="auto"))), Orbit):
        ways.append("`method=auto`")
    if not ways:
        return "no other method gives an orbit either"
    advice = f"these observations give an orbit with {' or '.join(ways)}"
    return f"without {' and '.join(dropped)}, {advice}" if dropped else advice


def _method_that_works(name: str, arc: Arc, options: FitOptions, failed: str | None) -> str | None:
    """The words for the first classical method whose orbit is not poor."""
    for method_name, method in METHODS.items():
        if method_name == failed or not (options.center == "sun" or method.serves_earth):
            continue
        result = _attempt(_Job(name, arc, replace(options, method=method_name)))
        if isinstance(result, Orbit) and not _has_note(result, NoteKind.POOR_PRELIMINARY):
            option = f"`method={method_name}`"
            return f"{option} (which assumes {method.assumes})" if method.assumes else option
    return None


def _has_note(orbit: Orbit, wanted: NoteKind) -> bool:
    return any(kind == wanted for kind, _ in orbit.notes)


# Whether radar is used


def _determine(job: _Job) -> Orbit:
    """The orbit, with any radar if that can be fitted, and otherwise with a note on why not."""
    highest = max(job.options.pick, default=0)
    if highest > len(job.whole):
        message = f"there is no observation {highest}: this object has {len(job.whole)}"
        raise NoOrbitError(message, Reason.TOO_FEW)
    kept = KeptRows.of(job.whole, job.options.exclusions)
    if not np.count_nonzero(kept.radar):
        return _orbit_from(kept, job)

    obstacle = _obstacle_to_radar(job.options)
    if not obstacle:
        orbit = _orbit_with_radar(kept, job)
        if not _needs_ranging(orbit):
            return orbit
        obstacle = "so short an arc needs both a distance and its rate from them"
    elif not kept.optical.any():
        raise NoOrbitError(f"there is only radar, and {obstacle}", Reason.TOO_FEW)
    return _orbit_from(kept.without_radar(), job, note(NoteKind.ECHOES_UNUSED, cause=obstacle))


def _obstacle_to_radar(options: FitOptions) -> str | None:
    """Why these options cannot fit radar, if they cannot.

    Radar is good to metres, and a rougher model would have to bend the orbit to meet it.
    """
    if options.refinement != "lsq":
        return "only least squares can fit echoes"
    if options.force_model != "n-body" or not options.light_time:
        return "echoes need the n-body model and light time"
    return None


def _orbit_with_radar(kept: KeptRows, job: _Job) -> Orbit:
    """The orbit, fitted twice if some echoes are from the surface.

    Those need the object's size, which follows from its brightness once it has an orbit.
    """
    radar = job.whole.radar
    assert radar is not None
    first = _orbit_from(kept, job)
    if not (radar.depends_on_size and first.photometry and first.photometry.law == "HG"):
        return first
    sized = replace(job.whole, radar=radar.with_radius_from(first.photometry.absolute))
    second = _orbit_from(kept, _Job(job.name, sized, job.options, known=first))
    return replace(second, start=first.start)


def _needs_ranging(orbit: Orbit) -> bool:
    """Whether an orbit that was fitted with radar is better ranged without it.

    Ranging knows nothing of radar. For a weak arc, linear errors can replace it only where the
    radar gives both the distance and its rate.
    """
    assert orbit.radar is not None
    is_delay = orbit.radar.is_delay[orbit.radar.used]
    gives_both = is_delay.any() and len(is_delay) > 1
    return _has_note(orbit, NoteKind.WEAK) and not gives_both


# The routes


def _orbit_from(kept: KeptRows, job: _Job, last_note: Note | None = None) -> Orbit:
    """The orbit from the observations that are kept."""
    arc = kept.part_of(job.whole)
    if arc.radar and not len(arc):
        solution = _solve_radar_alone(arc, job)
    else:
        _require_enough(arc, job.options)
        planets.require_covered(job.whole.first, job.whole.last)
        solve = _solve_by_search if job.options.is_automatic else _solve_by_method
        solution = solve(arc, job)
    if last_note:
        solution.notes.append(last_note)
    return as_orbit(job.name, job.whole, kept, solution, job.options)


def _require_enough(arc: Arc, options: FitOptions) -> None:
    """Raise NoOrbitError unless the arc has as many different times as the options need."""
    subject = "an orbit"
    needed = 2
    if options.method in METHODS:
        subject = options.method
        needed = METHODS[options.method].observations
    if options.asked_terms or options.parabolic or options.center == "earth":
        # Ranging cannot serve these, so there must be a number for each unknown.
        subject = "this fit"
        needed = max(needed, 3 + (len(options.asked_terms) + 1) // 2)
    times = _count_times(arc)
    if times >= needed:
        return

    if times < len(arc):
        present = f"these {len(arc)} are at only {times}"
    elif len(arc) == 1:
        present = "there is 1"
    else:
        present = f"there are {len(arc) or 'none'}"
    message = f"{subject} needs observations at {needed} different times, and {present}"
    if arc.radar:
        message += "; to fit the radar alone, `exclude` the rest and give `start_orbit`"
    raise NoOrbitError(message, Reason.TOO_FEW if len(arc) < needed else Reason.EQUAL_TIMES)


def _solve_by_method(arc: Arc, job: _Job) -> Solution:
    """A preliminary orbit, refined as the options ask."""
    options = job.options
    found = preliminary.find_preliminary(arc, options, Priors(job.name, arc), job.working)
    if options.refinement == "lsq":
        solution = _solve_by_search(arc, job, found)
    else:
        forces = Forces(options.force_model, options.center)
        if options.refinement == "herget":
            solution = preliminary.refined_by_herget(arc, found, forces, job.working)
        else:
            solution = preliminary.unrefined(arc, found, forces)
        if options.samples and options.method != "auto":
            preliminary.add_monte_carlo_errors(solution, arc, found, options)
    solution.start = found.name
    solution.picked = tuple(found.picked.number.tolist())
    return solution


def _solve_by_search(arc: Arc, job: _Job, found: Preliminary | None = None) -> Solution:
    """The summary of a search, which tries a named method's orbits first if there are any."""
    options = job.options
    search = Search(job.name, arc, options)
    queue_first_tasks(search, job.known, found)
    search.run()
    if options.parabolic:
        epoch = default_epoch(job.whole) if options.epoch_mjd is None else options.epoch_mjd
        _refit_parabolas_at(epoch, search)
    solution = summarize(search.hypotheses, search.fitter)

    losing_starts = {hypothesis.start for hypothesis in search.hypotheses} - {solution.start}
    if found and solution.status == Status.OK and found.name in losing_starts:
        solution.notes.append(note(NoteKind.METHOD_OUTDONE, method=found.name))
    return solution


def _refit_parabolas_at(epoch: float, search: Search) -> None:
    """Fit each hypothesis again, with the result's epoch as its own.

    Under the planets' pull an orbit is a parabola at one moment only.
    """
    hypotheses = search.hypotheses
    search.hypotheses = []
    for hypothesis in hypotheses:
        old = hypothesis.fit
        state, fitted_at, forces = old.trial
        try:
            state, _ = carry(state, None, fitted_at, forces, epoch)
        except PropagationError:
            continue
        fit = search.fitter.evaluate(old.arc, Trial(state, epoch, forces), old.assumptions)
        if fit:
            search.keep(replace(hypothesis, fit=search.fitter.refine(fit)))
    if hypotheses and not search.hypotheses:
        raise NoOrbitError(
            "the parabola cannot be followed to the epoch; choose an `epoch` inside the arc"
        )


def _solve_radar_alone(arc: Arc, job: _Job) -> Solution:
    """A known orbit corrected by radar, which shows no direction to search in."""
    radar = arc.radar
    assert radar is not None
    options = job.options
    if job.known is None:
        raise NoOrbitError(
            "radar alone gives no direction to start from; "
            "add optical observations, or give `start_orbit`",
            Reason.TOO_FEW,
        )
    needed = 6 + len(options.asked_terms)
    if len(radar) < needed:
        raise NoOrbitError(
            f"radar alone needs {needed} measurements, and this object has {len(radar)}; "
            "add optical observations",
            Reason.TOO_FEW,
        )

    known = recentered(job.known, arc.center)
    epoch = float(radar.times[len(radar) // 2])
    state, _ = carry(known.icrf_state, None, known.epoch_mjd, known.forces, epoch)
    trial = Trial(state, epoch, Forces(options.force_model, arc.center))
    try:
        fit = _fit_radar_alone(arc, trial, job)
    except BudgetSpent:
        fit = None
    if not (fit and fit.converged and fit.is_acceptable):
        raise NoOrbitError(
            "no orbit near `start_orbit` fits the echoes; "
            "check that it is this object's, or add optical observations",
            Reason.POOR_FIT,
        )

    solution = Solution(fit.trial, Status.OK, fit, fit.covariance, start=GIVEN_ORBIT)
    if fit.is_poorly_constrained:
        solution.status = Status.WEAK
        solution.notes.append(note(NoteKind.ONLY_LINEAR))
    solution.notes += cautions.on_fit(fit, options)
    return solution


def _fit_radar_alone(arc: Arc, trial: Trial, job: _Job) -> Fit | None:
    """The fit under gravity, and then with an acceleration if one is likely."""
    fitter = Fitter(arc, job.options)
    fit = fitter.evaluate(arc, trial)
    if not fit:
        return None
    fit = fitter.refine(fit)
    for acceleration in possible_accelerations(fit, is_comet_name(job.name), job.options):
        if acceleration.probability >= thresholds.LIKELY_ACCELERATION:
            assumptions = fitter.first_assumptions(arc)._replace(acceleration=acceleration)
            accelerated = fitter.evaluate(arc, acceleration.applied_to(fit.trial), assumptions)
            return fitter.refine(accelerated) if accelerated else None
    return fit
