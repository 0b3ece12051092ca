"""Preliminary orbits by the classical methods, as starts for the search or as results of their own.

The methods themselves are in methods/. Here they are given their observations, their roots are
ranked, and the best may be refined by Herget's method.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import ARCSEC, MJD_ZERO
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.sampling import Samples, exact_epoch
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.fit import monte_carlo, thresholds
from orbitfit.fit.least_squares import rms_arcseconds
from orbitfit.fit.model import Trial
from orbitfit.fit.options import FitOptions
from orbitfit.fit.priors.populations import Priors
from orbitfit.fit.ranging.posterior import DISTANCE_GRID, Posterior
from orbitfit.fit.result import Rival, Solution
from orbitfit.fit.windows import spread_rows, starting_windows
from orbitfit.kinds import Reason, Status
from orbitfit.measure import optical
from orbitfit.measure.arc import Arc
from orbitfit.measure.equations import whitened_residuals
from orbitfit.measure.weights import SIGMA_DEC
from orbitfit.methods.common import Candidate, Request, Working
from orbitfit.methods.herget import herget
from orbitfit.methods.names import METHODS
from orbitfit.methods.run import curvature, run_method
from orbitfit.notes import Note, NoteKind, note, rounded

_START_ITERATIONS = 8  # a method that needs more is seldom on its way to a good start
_MOST_STARTS = 3
_MOST_ROOTS = 4  # that are shown in the working, or refined; more are a family
_SAME_DISTANCE = 1e-3  # the relative difference within which two refined orbits are one


class Start(NamedTuple):
    """A starting orbit, with the name of what proposed it."""

    name: str
    candidate: Candidate


class Recipe(NamedTuple):
    """A classical method, and the fraction of the span at which it takes its middle observation."""

    method: str
    middle: float = 0.5


RECIPES = (
    Recipe("gauss"),
    Recipe("laplace"),
    Recipe("olbers"),
    Recipe("gauss", middle=0.25),
    Recipe("gauss", middle=0.75),
)


class Preliminary(NamedTuple):
    """What one method has found."""

    name: str
    window: slice
    picked: Arc  # the observations that it took
    candidates: list[Candidate]  # the best first
    priors: Priors


# Ranking orbits


def candidate_cost(candidate: Candidate, arc: Arc, priors: Priors) -> float:
    """A robust chi-square, with the prior to choose among orbits that fit alike."""
    computed = _two_body_positions(candidate, arc)
    if computed is None:
        return math.inf
    chi_squares = (whitened_residuals(arc, computed).reshape(-1, 2) ** 2).sum(axis=1)
    cost = float(thresholds.OUTLYING * np.log1p(chi_squares / thresholds.OUTLYING).sum())
    if arc.center == "sun":
        oddness = -2 * priors.plausibility(candidate.state, candidate.distance)
        cost += min(oddness, thresholds.MOST_FOR_ODDNESS)
    return math.inf if math.isnan(cost) else cost


def _misfit(candidate: Candidate, arc: Arc) -> float:
    """The RMS residual, in units of the median error."""
    computed = _two_body_positions(candidate, arc)
    if computed is None:
        return math.inf
    return (
        rms_arcseconds(optical.observed_minus_computed(arc.observed, computed))
        * ARCSEC
        / _median_error(arc)
    )


def _two_body_positions(candidate: Candidate, arc: Arc) -> Floats | None:
    try:
        return arc.compute_positions(
            candidate.state, candidate.epoch, Forces("two-body", arc.center)
        )
    except PropagationError:
        return None


def _median_error(arc: Arc) -> float:
    return float(np.median(arc.errors[:, SIGMA_DEC]))


# Running the methods


def classical_starts(
    window: Arc, priors: Priors, recipes: Sequence[Recipe] = RECIPES
) -> list[Start]:
    """The best few of the methods' orbits, by how they fit the whole window."""
    request = Request(most_iterations=_START_ITERATIONS)
    starts = []
    tried = set()
    for name, middle in recipes:
        method = METHODS[name]
        rows = spread_rows(window, method, middle)
        if (name, *rows) in tried or not (window.center == "sun" or method.serves_earth):
            continue
        tried.add((name, *rows))
        try:
            candidates = run_method(name, window[rows], request)
        except NoOrbitError:
            continue
        starts += [Start(name, candidate) for candidate in candidates]
    starts.sort(key=lambda start: candidate_cost(start.candidate, window, priors))
    return starts[:_MOST_STARTS]


def find_preliminary(
    arc: Arc, options: FitOptions, priors: Priors, working: Working | None
) -> Preliminary:
    """The orbits of the method that the options name, which fills in `working` if it is given."""
    if options.method == "auto":
        return _best_of_any_method(arc, priors)
    if options.pick:
        rows = np.flatnonzero(np.isin(arc.number, options.pick)).tolist()
        window = slice(rows[0], rows[-1] + 1)
    else:
        window, found = _best_window(arc, options, priors)
        if not working:
            if isinstance(found, NoOrbitError):
                raise found
            return found
        rows = _rows_for(options.method, arc, window)
    return _run(arc, window, rows, options, priors, working)


def _best_window(
    arc: Arc, options: FitOptions, priors: Priors
) -> tuple[slice, Preliminary | NoOrbitError]:
    """The window on which a named method does best, with its orbits; or else its first failure.

    A shorter window is tried when the series that start a method are no good over a longer one.
    """
    method = METHODS[options.method]
    windows = [one for one in starting_windows(arc) if one.stop - one.start >= method.observations]
    successes = []
    failures = []
    for window in windows or [slice(0, len(arc))]:
        try:
            found = _run(arc, window, _rows_for(options.method, arc, window), options, priors, None)
        except NoOrbitError as error:
            failures.append((window, error))
            continue
        successes.append(found)
        if method.assumes:
            break
        if _misfit(found.candidates[0], arc[window]) < thresholds.POOR_PRELIMINARY:
            break
    if not successes:
        return failures[0]
    judged_on = arc[successes[0].window]
    best = min(successes, key=lambda found: candidate_cost(found.candidates[0], judged_on, priors))
    return best.window, best


def _rows_for(method: str, arc: Arc, window: slice) -> list[int]:
    return [window.start + row for row in spread_rows(arc[window], METHODS[method])]


def _run(
    arc: Arc,
    window: slice,
    rows: list[int],
    options: FitOptions,
    priors: Priors,
    working: Working | None,
) -> Preliminary:
    """Run the named method on these rows, and rank its roots on the whole arc."""
    candidates = run_method(options.method, arc[rows], Request(options.distance, working))
    costs = [candidate_cost(candidate, arc, priors) for candidate in candidates]
    order = sorted(range(len(candidates)), key=costs.__getitem__)
    if working and 1 < len(order) <= _MOST_ROOTS:
        working.table(
            "Ranked by their fit to all the observations, and by how usual such orbits are",
            ("rho", "cost"),
            [(candidates[index].distance, costs[index]) for index in order],
        )
    ranked = [candidates[index] for index in order]
    return Preliminary(options.method, window, arc[rows], ranked, priors)


def _best_of_any_method(arc: Arc, priors: Priors) -> Preliminary:
    """The best orbit of ranging and the classical methods, on the first window that gives any."""
    for window in starting_windows(arc):
        rows = arc[window]
        starts = classical_starts(rows, priors)
        if arc.center == "sun":
            ranged = Posterior.of(rows, perturbed=False).candidates
            starts = [Start(DISTANCE_GRID, candidate) for candidate in ranged] + starts
        if starts:
            best = min(starts, key=lambda start: candidate_cost(start.candidate, arc, priors))
            return Preliminary(best.name, window, rows[:0], [best.candidate], priors)
    raise NoOrbitError(
        "no method finds a preliminary orbit; check that the observations are of one object"
    )


# A method's orbit as the result


def unrefined(arc: Arc, found: Preliminary, forces: Forces) -> Solution:
    """The solution that is a method's best root, with its other roots as rivals."""
    solution = _solution_of(found.candidates, forces, _notes_on_method(arc, found))
    if found.name == "vaisala" and solution.rivals:
        epoch = exact_epoch(solution.trial.epoch)
        family = sorted(found.candidates, key=lambda member: member.distance)
        solution.samples = Samples(
            epoch + MJD_ZERO,
            states=monte_carlo.two_body_states(family, epoch, forces.mu),
            weights=np.full(len(family), 1 / len(family)),
            distances=np.array([member.distance for member in family]),
            kind="family",
        )
        solution.rivals.sort(key=lambda rival: rival.distance)
    return solution


def refined_by_herget(
    arc: Arc, found: Preliminary, forces: Forces, working: Working | None
) -> Solution:
    """The solution that Herget's method reaches from a method's roots."""
    if len(arc) < 3:
        message = "Herget's method needs a third observation; try `refine=none` or lsq"
        raise NoOrbitError(message, Reason.TOO_FEW)
    fitted, ends = _rows_for_herget(arc, found)
    refined = []
    errors = []
    for candidate in found.candidates[:_MOST_ROOTS]:
        try:
            refined.append(herget(fitted, fitted[ends], candidate, forces, working))
        except (NoOrbitError, PropagationError) as error:
            errors.append(error)
    if not refined:
        raise NoOrbitError(str(errors[0]), Reason.NO_CONVERGENCE)

    refined.sort(key=lambda candidate: candidate_cost(candidate, arc, found.priors))
    distinct = []
    for rank, candidate in enumerate(refined):
        better = (other.distance for other in refined[:rank])
        if not any(math.isclose(candidate.distance, one, rel_tol=_SAME_DISTANCE) for one in better):
            distinct.append(candidate)
    notes = _notes_on_misfit(distinct[0], arc) + _notes_on_curvature(arc[found.window])
    return _solution_of(distinct, forces, notes)


def _rows_for_herget(arc: Arc, found: Preliminary) -> tuple[Arc, list[int]]:
    """The observations that Herget's method fits, and which two of them it meets exactly."""
    rows = range(len(arc))[found.window]
    if len(rows) > 2:
        return arc[found.window], [0, len(rows) - 1]
    return arc, [rows[0], rows[-1]]


def _solution_of(candidates: list[Candidate], forces: Forces, notes: list[Note]) -> Solution:
    best, *others = candidates
    rivals = [Rival(Trial(other.state, other.epoch, forces), other.distance) for other in others]
    trial = Trial(best.state, best.epoch, forces)
    return Solution(trial, Status.PRELIMINARY, rivals=rivals, notes=notes)


def add_monte_carlo_errors(
    solution: Solution, arc: Arc, found: Preliminary, options: FitOptions
) -> None:
    """Give a solution its errors, by taking the same observations through the same steps."""
    if options.refinement == "herget":
        state, epoch, forces = solution.trial
        start = Candidate(state, epoch, found.candidates[0].distance)
        observations, ends = _rows_for_herget(arc, found)

        def solve(rows: Arc) -> list[Candidate]:
            return [herget(rows, rows[ends], start, forces)]
    else:
        observations = found.picked

        def solve(rows: Arc) -> list[Candidate]:
            return run_method(found.name, rows, Request(options.distance, None))

    monte_carlo.add_errors(solution, observations, solve, options.sample_count, options.time_limit)


def _notes_on_method(arc: Arc, found: Preliminary) -> list[Note]:
    best, *others = found.candidates
    assumption = METHODS[found.name].assumes if found.name in METHODS else None
    notes = []
    if found.name == "vaisala":
        square_speed = best.state[3:] @ best.state[3:]
        is_fast = square_speed * math.hypot(*best.state[:3]) >= arc.mu
        apse = "perihelion" if is_fast else "aphelion"
        notes.append(note(NoteKind.ASSUMES_APSE, apse=apse, distance=best.distance))
    else:
        if assumption:
            notes.append(note(NoteKind.ASSUMES, assumption=assumption))
        # The next root counts if it fits within three sigmas, or half as well as the best.
        if others and _misfit(others[0], arc) < max(3, 2 * _misfit(best, arc)):
            notes.append(note(NoteKind.OTHER_ROOT))
    if not assumption:
        notes += _notes_on_curvature(found.picked if len(found.picked) else arc[found.window])
    return notes + _notes_on_misfit(best, arc)


def _notes_on_curvature(arc: Arc) -> list[Note]:
    bend = curvature(arc)
    error = _median_error(arc)
    if bend > thresholds.STRAIGHT_PATH * error:
        return []
    return [
        note(NoteKind.STRAIGHT_PATH, bend=rounded(bend / ARCSEC), error=rounded(error / ARCSEC))
    ]


def _notes_on_misfit(candidate: Candidate, arc: Arc) -> list[Note]:
    if _misfit(candidate, arc) > thresholds.POOR_PRELIMINARY:
        return [note(NoteKind.POOR_PRELIMINARY)]
    return []
