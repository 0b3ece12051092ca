"""Observations in, one orbit or failure for each object out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orbitfit.dynamics import planets
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.trajectory import carry
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.fit import cautions, preliminary
from orbitfit.fit.options import FitOptions
from orbitfit.fit.parameters import Trial
from orbitfit.fit.priors.populations import Priors
from orbitfit.fit.radar_alone import fit_echoes_alone
from orbitfit.fit.search.plan import propose
from orbitfit.fit.search.queue import Search
from orbitfit.fit.solution import Solution
from orbitfit.fit.summary import summarize
from orbitfit.fit.write_up import default_epoch, write_up
from orbitfit.kinds import Reason, Status
from orbitfit.measure.arc import Arc, prepare_arcs
from orbitfit.measure.exclusions import KeptRows
from orbitfit.measure.nights import count_visits
from orbitfit.methods.common import Working
from orbitfit.methods.names import METHODS
from orbitfit.methods.run import SAME_TIME
from orbitfit.notes import Note, NoteKind, message_of, note
from orbitfit.observations import Observations
from orbitfit.orbit import Failure, Orbit

_ROWS_IN_AN_EXPOSURE = 3  # more than repeated lines would explain


def arcs_to_fit(observations: Observations, options: FitOptions) -> Iterator[tuple[str, Arc]]:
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
    """`working` is filled in by a named method. `known` is an orbit for the default fit to start from."""
    result = _attempt(name, arc, options, working, known)
    if (
        isinstance(result, Failure)
        and options.method in METHODS
        and result.reason != Reason.TIME_LIMIT
    ):
        return replace(result, message=f"{result.message}; {_what_works(name, arc, options)}")
    return result


def _what_works(name: str, arc: Arc, options: FitOptions) -> str:
    """Advice for a named method that has failed, which is tried before it is given."""
    plain = replace(options, pick=(), distance=None, samples=None)
    ways = []
    for other, method in METHODS.items() if options.refinement != "lsq" else ():
        is_new = other != options.method or options.pick or options.distance
        if is_new and (options.center == "sun" or method.serves_earth):
            result = _attempt(name, arc, replace(plain, method=other))
            if isinstance(result, Orbit) and all(
                kind != NoteKind.POOR_PRELIMINARY for kind, _ in result.notes
            ):
                ways.append(
                    f"`method={other}`"
                    + f" (which assumes {method.assumes})" * bool(method.assumes)
                )
                break
    if isinstance(_attempt(name, arc, replace(plain, method="auto")), Orbit):
        ways.append("`method=auto`")
    dropped = [f"`{option}`" for option in ("pick", "distance") if getattr(options, option)]
    without = f"without {' and '.join(dropped)}, " * bool(dropped)
    if not ways:
        return "no other method gives an orbit either"
    return f"{without}these observations give an orbit with {' or '.join(ways)}"


def _attempt(
    name: str,
    arc: Arc,
    options: FitOptions,
    working: Working | None = None,
    known: Orbit | None = None,
) -> Orbit | Failure:
    try:
        with np.errstate(all="ignore"):
            return _determine(name, arc, options, working, known)
    except NoOrbitError as error:
        cause, reason = error.message, error.reason
    except PropagationError as error:
        cause, reason = str(error), Reason.CANNOT_BE_FOLLOWED
    message = "; ".join(
        filter(None, [cause, message_of(cautions.on_sightings(arc)), _hint_of_detections(arc)])
    )
    return Failure(name, message, reason, len(arc), options.method)


def _hint_of_detections(arc: Arc) -> str | None:
    """An object is in each exposure once."""
    if len(arc) and len(arc) > _ROWS_IN_AN_EXPOSURE * (times := count_visits(arc.times, SAME_TIME)):
        return f"these {len(arc):,} rows have only {times:,} times, so if they are a survey's detections, use link"
    return None


def _determine(
    name: str, whole: Arc, options: FitOptions, working: Working | None, known: Orbit | None
) -> Orbit:
    if (highest := max((*options.pick, 0))) > len(whole):
        raise NoOrbitError(
            f"there is no observation {highest}: this object has {len(whole)}", Reason.TOO_FEW
        )
    kept = KeptRows.of(whole, options.exclusions)
    if not np.count_nonzero(kept.radar):
        return _fitted(name, whole, kept, options, working, known)
    if not (obstacle := _obstacle_to_radar(options)):
        orbit = _fitted_with_radar(name, whole, kept, options, working, known)
        if not _needs_ranging(orbit):
            return orbit
        obstacle = "so short an arc needs both a distance and its rate from them"
    elif not kept.optical.any():
        raise NoOrbitError(f"there is only radar, and {obstacle}", Reason.TOO_FEW)
    unused = note(NoteKind.ECHOES_UNUSED, cause=obstacle)
    return _fitted(name, whole, kept.without_radar(), options, working, known, unused)


def _needs_ranging(orbit: Orbit) -> bool:
    """Ranging knows nothing of radar. Linear errors can replace it only where echoes give the distance and its rate."""
    assert orbit.radar is not None
    is_delay = orbit.radar.is_delay[orbit.radar.used]
    return any(kind == NoteKind.WEAK for kind, _ in orbit.notes) and not (
        is_delay.any() and len(is_delay) > 1
    )


def _obstacle_to_radar(options: FitOptions) -> str | None:
    """An echo is good to metres, and a rougher model would have to bend the orbit to meet it."""
    if options.refinement != "lsq":
        return "only least squares can fit echoes"
    if options.force_model != "n-body" or not options.light_time:
        return "echoes need the n-body model and light time"
    return None


def _fitted_with_radar(
    name: str,
    whole: Arc,
    kept: KeptRows,
    options: FitOptions,
    working: Working | None,
    known: Orbit | None,
) -> Orbit:
    """Echoes from the surface need the object's size, which follows from its brightness once it has an orbit."""
    assert whole.echoes is not None
    orbit = _fitted(name, whole, kept, options, working, known)
    if whole.echoes.depends_on_size and orbit.photometry and orbit.photometry.law == "HG":
        sized = replace(whole, echoes=whole.echoes.sized(orbit.photometry.absolute))
        return replace(_fitted(name, sized, kept, options, None, orbit), start=orbit.start)
    return orbit


def _fitted(
    name: str,
    whole: Arc,
    kept: KeptRows,
    options: FitOptions,
    working: Working | None,
    known: Orbit | None,
    *notes: Note,
) -> Orbit:
    arc = kept.part_of(whole)
    if arc.echoes and not len(arc):
        solution = fit_echoes_alone(name, arc, options, known)
    else:
        _require_enough(arc, options)
        planets.require_covered(whole.first, whole.last)
        solution = _solve(name, arc, whole, options, working, known)
    solution.notes += notes
    return write_up(name, whole, kept, solution, options)


def _require_enough(arc: Arc, options: FitOptions) -> None:
    times = count_visits(arc.times, SAME_TIME) if len(arc) else 0
    what, needed = (
        (options.method, METHODS[options.method].observations)
        if options.method in METHODS
        else ("an orbit", 2)
    )
    if options.asked_terms or options.parabolic or options.center == "earth":
        what, needed = "this fit", max(needed, 3 + (len(options.asked_terms) + 1) // 2)
    if times < needed:
        have = f"there {'is' if len(arc) == 1 else 'are'} {len(arc) or 'none'}"
        have = f"these {len(arc)} are at only {times}" if times < len(arc) else have
        advice = "; to fit the radar alone, `exclude` the rest and give `start_orbit`" * bool(
            arc.echoes
        )
        message = f"{what} needs observations at {needed} different times, and {have}{advice}"
        raise NoOrbitError(message, Reason.TOO_FEW if len(arc) < needed else Reason.EQUAL_TIMES)


def _solve(
    name: str,
    arc: Arc,
    whole: Arc,
    options: FitOptions,
    working: Working | None,
    known: Orbit | None,
) -> Solution:
    found = (
        None
        if options.is_automatic
        else preliminary.find_preliminary(arc, options, Priors(name, arc), working)
    )
    if found and options.refinement == "none":
        solution = preliminary.unrefined(arc, found, Forces(options.force_model, options.center))
    elif found and options.refinement == "herget":
        solution = preliminary.refined_by_herget(
            arc, found, Forces(options.force_model, options.center), working
        )
    else:
        search = Search(name, arc, options)
        propose(search, known, found)
        search.run()
        if options.parabolic:
            _hold_parabolas_at(
                default_epoch(whole) if options.epoch_mjd is None else options.epoch_mjd, search
            )
        solution = summarize(search)
        starts = {hypothesis.start for hypothesis in search.hypotheses} - {solution.start}
        if found and solution.status == Status.OK and found.name in starts:
            solution.notes.append(note(NoteKind.METHOD_OUTDONE, method=found.name))
    if found and options.samples and options.method != "auto" and options.refinement != "lsq":
        preliminary.add_monte_carlo_errors(solution, arc, found, options)
    if found:
        solution.start, solution.picked = found.name, tuple(found.picked.number.tolist())
    return solution


def _hold_parabolas_at(epoch: float, search: Search) -> None:
    """Under the planets' pull an orbit is a parabola at one moment only, so each is fitted again with that as its
    epoch."""
    found, search.hypotheses = search.hypotheses, []
    for hypothesis in found:
        state, old_epoch, forces = hypothesis.fit.trial
        try:
            moved = Trial(carry(state, None, old_epoch, forces, epoch)[0], epoch, forces)
        except PropagationError:
            continue
        if fit := search.fitter.measure(hypothesis.fit.arc, moved, hypothesis.fit.assumptions):
            search.keep(replace(hypothesis, fit=search.fitter.refine(fit)))
    if found and not search.hypotheses:
        raise NoOrbitError(
            "the parabola cannot be followed to the epoch; choose an `epoch` inside the arc"
        )


def by_every_method(name: str, arc: Arc, options: FitOptions) -> list[Orbit | Failure]:
    """The orbit of each method that applies, under these options, and last that of `auto` with its own defaults."""
    results = []
    for method_name, method in METHODS.items():
        if len(arc) >= method.observations and (options.center == "sun" or method.serves_earth):
            # A method that takes two observations gets the outer ones of those picked.
            picked = sorted(options.pick)
            pick = (picked[0], picked[-1]) if picked and method.observations == 2 else options.pick
            distance = options.distance if method_name == "vaisala" else None
            results.append(
                _attempt(
                    name, arc, replace(options, method=method_name, pick=pick, distance=distance)
                )
            )
    automatic = replace(options, method="auto", refine=None, pick=(), distance=None)
    return [*results, _attempt(name, arc, automatic)]
