"""A named method's own orbit: the observations it gets, the order of its solutions, and Herget's refinement."""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.constants import ARCSEC
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.kepler import propagate
from orbitfit.dynamics.sampling import Cloud, exact_epoch
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.fit import monte_carlo
from orbitfit.fit.classical import candidate_cost, classical_starts
from orbitfit.fit.fitted import rms_arcseconds
from orbitfit.fit.options import FitOptions
from orbitfit.fit.parameters import Trial
from orbitfit.fit.priors.populations import Priors
from orbitfit.fit.ranging.posterior import GRID, Posterior
from orbitfit.fit.search.windows import spread_rows, starting_windows
from orbitfit.fit.solution import Rival, Solution
from orbitfit.kinds import Reason, Status
from orbitfit.measure import optical
from orbitfit.measure.arc import Arc
from orbitfit.measure.weights import SIGMA_DEC
from orbitfit.methods.common import Candidate, Request, Working
from orbitfit.methods.herget import herget
from orbitfit.methods.names import METHODS
from orbitfit.methods.run import curvature, run_method
from orbitfit.notes import Note, NoteKind, note, rounded

_POOR_FIT = 30.0  # RMS in units of the observations' errors


class Preliminary(NamedTuple):
    name: str
    window: slice
    picked: Arc
    candidates: list[Candidate]  # the best first
    priors: Priors


def find_preliminary(
    arc: Arc, options: FitOptions, priors: Priors, working: Working | None
) -> Preliminary:
    if options.method == "auto":
        return _best_start(arc, priors)
    if options.pick:
        rows = np.flatnonzero(np.isin(arc.number, options.pick)).tolist()
        return _run(arc, slice(rows[0], rows[-1] + 1), rows, options, priors, working)
    method = METHODS[options.method]
    windows = [
        window
        for window in starting_windows(arc)
        if window.stop - window.start >= method.observations
    ]
    found, failure = [], None
    # A shorter window is tried when the series that start a method are no good over a longer one.
    for window in windows or [slice(0, len(arc))]:
        rows = [window.start + row for row in spread_rows(arc[window], method)]
        try:
            found.append((_run(arc, window, rows, options, priors, None), rows))
        except NoOrbitError as error:
            failure = failure or (error, window, rows)
            continue
        if method.assumes or _misfit(found[-1][0].candidates[0], arc[window]) < _POOR_FIT:
            break
    if not found:
        assert failure is not None
        if working:
            _run(arc, *failure[1:], options, priors, working)
        raise failure[0]
    best, rows = min(
        found,
        key=lambda pair: candidate_cost(pair[0].candidates[0], arc[found[0][0].window], priors),
    )
    return _run(arc, best.window, rows, options, priors, working) if working else best


def _run(
    arc: Arc,
    window: slice,
    rows: list[int],
    options: FitOptions,
    priors: Priors,
    working: Working | None,
) -> Preliminary:
    candidates = run_method(options.method, arc[rows], Request(options.distance, working))
    costs = [candidate_cost(candidate, arc, priors) for candidate in candidates]
    ranked = [candidates[index] for index in np.argsort(costs, kind="stable")]
    if working and 1 < len(ranked) <= 4:
        table = [
            (candidate.distance, cost)
            for candidate, cost in zip(ranked, sorted(costs), strict=True)
        ]
        working.table(
            "Ranked by their fit to all the observations, and by how usual such orbits are",
            ("rho", "cost"),
            table,
        )
    return Preliminary(options.method, window, arc[rows], ranked, priors)


def _best_start(arc: Arc, priors: Priors) -> Preliminary:
    for window in starting_windows(arc):
        seed = arc[window]
        starts = classical_starts(seed, priors)
        if arc.center == "sun":
            posterior = Posterior.of(seed, False)
            starts = [(GRID, candidate) for candidate in posterior.candidates] + starts
        if starts:
            name, best = min(starts, key=lambda start: candidate_cost(start[1], arc, priors))
            return Preliminary(name, window, seed[:0], [best], priors)
    raise NoOrbitError(
        "no method finds a preliminary orbit; check that the observations are of one object"
    )


def _misfit(candidate: Candidate, arc: Arc) -> float:
    try:
        computed = arc.computed(candidate.state, candidate.epoch, Forces("two-body", arc.center))
    except PropagationError:
        return math.inf
    return (
        rms_arcseconds(optical.observed_minus_computed(arc.observed, computed))
        * ARCSEC
        / float(np.median(arc.errors[:, SIGMA_DEC]))
    )


def unrefined(arc: Arc, found: Preliminary, forces: Forces) -> Solution:
    best, *others = found.candidates
    solution = Solution(
        Trial(best.state, best.epoch, forces), Status.PRELIMINARY, notes=_cautions(arc, found)
    )
    solution.rivals = [
        Rival(Trial(other.state, other.epoch, forces), other.distance) for other in others
    ]
    if found.name == "vaisala" and others:
        family, epoch = (
            sorted(found.candidates, key=lambda member: member.distance),
            exact_epoch(best.epoch),
        )
        states = np.array(
            [propagate(member.state, epoch - member.epoch, forces.mu) for member in family]
        )
        distances = np.array([member.distance for member in family])
        weights = np.full(len(family), 1 / len(family))
        solution.cloud = Cloud(epoch, states, weights, weights, distances, best.state)
        solution.is_family = True
        solution.rivals.sort(key=lambda rival: rival.distance)
    return solution


def add_monte_carlo_errors(
    solution: Solution, arc: Arc, found: Preliminary, options: FitOptions
) -> None:
    """The same observations go through the same steps as gave the solution."""
    state, epoch, forces = solution.trial
    if options.refinement == "herget":
        arc, ends = _for_herget(arc, found)
        start = Candidate(state, epoch, found.candidates[0].distance)

        def solve(rows: Arc) -> list[Candidate]:
            return [herget(rows, rows[ends], start, forces)]
    else:
        arc = found.picked

        def solve(rows: Arc) -> list[Candidate]:
            return run_method(found.name, rows, Request(options.distance, None))

    monte_carlo.add_errors(solution, arc, solve, options.sample_count, options.time_limit)


def _for_herget(arc: Arc, found: Preliminary) -> tuple[Arc, list[int]]:
    """The observations that it fits, and which two of them it meets exactly."""
    rows = range(len(arc))[found.window]
    return (arc[found.window], [0, len(rows) - 1]) if len(rows) > 2 else (arc, [rows[0], rows[-1]])


def refined_by_herget(
    arc: Arc, found: Preliminary, forces: Forces, working: Working | None
) -> Solution:
    window = arc[found.window]
    if len(arc) < 3:
        raise NoOrbitError(
            "Herget's method needs a third observation; try `refine=none` or lsq", Reason.TOO_FEW
        )
    (fitted, ends), trials, failure = _for_herget(arc, found), [], None
    for candidate in found.candidates[:4]:
        try:
            trials.append(herget(fitted, fitted[ends], candidate, forces, working))
        except (NoOrbitError, PropagationError) as error:
            failure = failure or error
    if not trials:
        raise NoOrbitError(str(failure), Reason.NO_CONVERGENCE)
    trials.sort(key=lambda trial: candidate_cost(trial, arc, found.priors))
    distinct = [
        t
        for k, t in enumerate(trials)
        if not any(math.isclose(t.distance, o.distance, rel_tol=1e-3) for o in trials[:k])
    ]
    best, *others = distinct
    notes = _poor_fit_note(best, arc) + _straight_path_note(window)
    rivals = [Rival(Trial(other.state, other.epoch, forces), other.distance) for other in others]
    return Solution(
        Trial(best.state, best.epoch, forces), Status.PRELIMINARY, rivals=rivals, notes=notes
    )


def _cautions(arc: Arc, found: Preliminary) -> list[Note]:
    method, (best, *others) = METHODS.get(found.name), found.candidates
    notes = [note(NoteKind.ASSUMES, assumption=method.assumes)] if method and method.assumes else []
    if found.name == "vaisala":
        apse = (
            "perihelion"
            if best.state[3:] @ best.state[3:] * math.hypot(*best.state[:3]) >= arc.mu
            else "aphelion"
        )
        notes = [note(NoteKind.ASSUMES_APSE, apse=apse, distance=best.distance)]
    elif others and _misfit(others[0], arc) < max(3, 2 * _misfit(best, arc)):
        notes.append(note(NoteKind.OTHER_ROOT))
    if not (method and method.assumes):
        notes += _straight_path_note(found.picked if len(found.picked) else arc[found.window])
    return notes + _poor_fit_note(best, arc)


def _straight_path_note(arc: Arc) -> list[Note]:
    bend, error = curvature(arc), float(np.median(arc.errors[:, SIGMA_DEC]))
    if bend > 10 * error:
        return []
    return [
        note(NoteKind.STRAIGHT_PATH, bend=rounded(bend / ARCSEC), error=rounded(error / ARCSEC))
    ]


def _poor_fit_note(candidate: Candidate, arc: Arc) -> list[Note]:
    return [note(NoteKind.POOR_PRELIMINARY)] * (_misfit(candidate, arc) > _POOR_FIT)
