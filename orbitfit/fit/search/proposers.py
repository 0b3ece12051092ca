"""Where an orbit may be: ranging's minima, the classical methods, Lambert's revolutions and a known orbit."""

import contextlib
from collections.abc import Sequence

import numpy as np

from orbitfit.dynamics.trajectory import carry
from orbitfit.errors import PropagationError
from orbitfit.fit import settings
from orbitfit.fit.classical import WAYS, classical_starts
from orbitfit.fit.evidence import surprise_of
from orbitfit.fit.parameters import Trial
from orbitfit.fit.ranging.posterior import GRID, Posterior
from orbitfit.fit.search.arrival import may_change_center, range_over
from orbitfit.fit.search.queue import Branch, Search
from orbitfit.fit.search.revolutions import orbits_by_revolutions
from orbitfit.fit.search.widening import aim, start_on
from orbitfit.fit.search.windows import (
    end_windows,
    is_sparse,
    may_go_round,
    nearest_visit,
    starting_windows,
)
from orbitfit.methods.common import Candidate
from orbitfit.orbit import Orbit
from orbitfit.predict.centers import recentered

REVOLUTIONS, GIVEN = "revolution search", "given orbit"
_EARTHS_REACH = 0.02  # au
_PARABOLIC_STARTS, _NEAR_PARABOLIC = 6, 0.15  # the second is a share of the escape energy


def first_window(search: Search, branch: Branch) -> None:
    arc, whole = branch.arc, slice(0, len(branch.arc))
    # Most arcs are short, and their best window is then known without a search.
    if arc.center == "sun" and (arc.span <= settings.APPARITION_DAYS or may_go_round(arc)):
        _on_window(search, branch, whole)
    if arc.center != "sun" or arc.span > settings.APPARITION_DAYS:
        for window in starting_windows(arc)[:1]:
            search.add(_on_window, branch, window)


def other_windows(search: Search, branch: Branch) -> None:
    for rank, window in enumerate([*end_windows(branch.arc), *starting_windows(branch.arc)]):
        search.add(_on_window, branch.plus(rank / 2), window)


def _on_window(search: Search, branch: Branch, window: slice) -> None:
    if not search.is_first_time(
        branch.whole.center, branch.sound.used.tobytes(), window.start, window.stop
    ):
        return
    if branch.whole.center != "sun":
        _classical(search, branch, window)
        return
    if branch.arc is branch.whole:
        search.add_unless_explained(_classical, branch, settings.OTHER_METHODS_TOLL, window)
    if may_go_round(branch.arc if branch.covers(window) else branch.arc[window]):
        # Where there are nights enough elsewhere, they show whether the short way round was the right one.
        later = branch.plus(0 if branch.arc is branch.whole else settings.MARGIN / 2)
        search.add_unless_explained(
            _go_round, later, 0 if is_sparse(branch.arc) else settings.REVOLUTIONS_TOLL, window
        )
    if branch.covers(window):
        range_over(search, branch)
        posterior = search.posterior(branch.whole, branch.sound)
    else:
        posterior = search.ranged(branch.arc[window])
        modes = [(GRID, candidate) for candidate in posterior.candidates]
        is_weak = (
            posterior.is_broad
            and surprise_of(posterior.strain, len(posterior.sights)) < settings.MARGIN
        )
        start_from(search, branch.plus(settings.OTHER_WINDOW_TOLL * is_weak), window, modes)
        if is_weak:
            search.add(_link, branch.plus(0, GRID), window, posterior)
    if search.options.parabolic:
        olbers = classical_starts(branch.arc[window], search.priors, [("olbers", 0.5)])
        start_from(search, branch, window, olbers + _near_parabolas(search, posterior), 0.0)


def _link(search: Search, branch: Branch, window: slice, posterior: Posterior) -> None:
    """The window alone fixes no orbit, so the starts must reach the next visit too."""
    wider = nearest_visit(branch.arc, window)
    search.fitter.effort.spend(settings.LINKING_COST)
    if drawn := posterior.sample(settings.LINKING_SAMPLES, search.priors):
        aim(search, branch, window, None, drawn.cloud.states, posterior.epoch)
    if not branch.covers(wider) and may_go_round(branch.arc[wider]):
        search.add(_go_round, branch, wider)


def _near_parabolas(search: Search, posterior: Posterior) -> list[tuple[str, Candidate]]:
    """Samples at about the escape speed, spread over their range of distance."""
    if not (drawn := posterior.sample(settings.LINKING_SAMPLES, search.priors)):
        return []
    states, distances = drawn.cloud.states, drawn.cloud.distances
    energies = (
        np.vecdot(states[:, 3:], states[:, 3:])
        * np.linalg.norm(states[:, :3], axis=1)
        / (2 * search.root.arc.mu)
    )
    rows = np.flatnonzero(np.abs(energies - 1) < _NEAR_PARABOLIC)
    chosen = (
        np.unique(rows[np.linspace(0, len(rows) - 1, _PARABOLIC_STARTS).astype(int)])
        if len(rows)
        else ()
    )
    return [(GRID, Candidate(states[row], posterior.epoch, distances.item(row))) for row in chosen]


def _classical(
    search: Search, branch: Branch, window: slice, ways: Sequence[tuple[str, float]] = WAYS
) -> None:
    """One method now, and the next if the search goes on."""
    if ways[1:]:
        search.add(_classical, branch.plus(settings.NEXT_METHOD_TOLL), window, ways[1:])
    search.fitter.effort.spend(settings.METHOD_COST)
    starts = classical_starts(branch.arc[window], search.priors, ways[:1])
    if branch.whole.center == "earth" and may_change_center(search):
        starts = [
            start for start in starts if start[1].distance < _EARTHS_REACH
        ]  # the others belong to the Sun
    start_from(search, branch, window, starts)


def _go_round(search: Search, branch: Branch, window: slice) -> None:
    search.fitter.effort.spend(settings.REVOLUTIONS_COST)
    found = orbits_by_revolutions(branch.arc[window], search.priors, settings.MOST_AIMED)
    start_from(search, branch, window, [(REVOLUTIONS, candidate) for candidate in found], 0.0)


def start_from(
    search: Search,
    branch: Branch,
    window: slice,
    starts: list[tuple[str, Candidate]],
    toll: float = settings.SKIP_TOLL,
) -> None:
    """The first of the starts, and the others at a toll."""
    for rank, (name, candidate) in reversed(list(enumerate(starts))):
        trial = Trial(candidate.state, candidate.epoch, search.gravity(branch))
        search.add(start_on, branch.plus(toll * (rank > 0), name), window, trial)


def from_known(search: Search, branch: Branch, known: Orbit) -> None:
    """On the whole arc, or failing that on its best window."""
    known = recentered(known, branch.whole.center)
    _from_known_on(search, branch, known, slice(0, len(branch.arc)))
    search.add(_from_known_on, branch.plus(1 + settings.SKIP_TOLL), known)


def _from_known_on(
    search: Search, branch: Branch, known: Orbit, given: slice | None = None
) -> None:
    for window in [given] if given else starting_windows(branch.arc)[:1]:
        epoch = float(branch.arc.times[(window.start + window.stop) // 2])
        with contextlib.suppress(PropagationError):
            state = carry(known.icrf_state, None, known.epoch_mjd, known.forces, epoch)[0]
            search.add(start_on, branch, window, Trial(state, epoch, search.gravity(branch)))
