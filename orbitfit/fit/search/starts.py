"""The tasks that propose starting orbits.

A start comes from ranging, a classical method, the search over revolutions, a known orbit, or
radar. It is tried on a window of the arc, and extension.py takes it from there.
"""

from collections.abc import Sequence

import numpy as np

from orbitfit.constants import DAY_S, LIGHT_SPEED
from orbitfit.dynamics.trajectory import carry
from orbitfit.errors import PropagationError
from orbitfit.fit import thresholds
from orbitfit.fit.evidence import per_short_arc
from orbitfit.fit.model import Trial
from orbitfit.fit.preliminary import RECIPES, Recipe, Start, classical_starts
from orbitfit.fit.ranging.posterior import DISTANCE_GRID, Posterior
from orbitfit.fit.search.correction import range_whole_arc
from orbitfit.fit.search.extension import aim, start_on
from orbitfit.fit.search.queue import Branch, Search
from orbitfit.fit.search.revolutions import orbits_by_revolutions
from orbitfit.fit.windows import (
    end_windows,
    is_one_apparition,
    is_sparse,
    may_go_round,
    starting_windows,
    with_nearest_visit,
)
from orbitfit.measure.nights import visit_numbers
from orbitfit.measure.radar import RadarObservations
from orbitfit.methods.common import Candidate
from orbitfit.orbit import Orbit
from orbitfit.predict.centers import recentered

# The names of starts, as a result gives them.
REVOLUTION_SEARCH = "revolution search"
GIVEN_ORBIT = "given orbit"
RADAR_DISTANCE = "radar distance"

AHEAD_OF_THE_REST = -1  # the cost of a start that the user gave

_PARABOLIC_STARTS = 6
_NEAR_PARABOLIC = 0.15  # the share by which the kinetic energy may differ from that of escape


def start_from(
    search: Search,
    branch: Branch,
    window: slice,
    starts: list[Start],
    cost_of_others: float = thresholds.FURTHER_START_COST,
) -> None:
    """Queue the first of the starts on a window, and the others at a further cost."""
    for rank, (name, candidate) in reversed(list(enumerate(starts))):
        cost = cost_of_others if rank else 0.0
        trial = Trial(candidate.state, candidate.epoch, search.gravity(branch))
        search.add(start_on, branch.plus(cost, name), window, trial)


# Windows


def first_window(search: Search, branch: Branch) -> None:
    """Start on the whole arc if it is short or sparse, and on its best window if it is long."""
    is_short = is_one_apparition(branch.arc)
    if is_short or may_go_round(branch.arc):
        _on_window(search, branch, branch.all_rows)
    if not is_short:
        for window in starting_windows(branch.arc)[:1]:
            search.add(_on_window, branch, window)


def other_windows(search: Search, branch: Branch) -> None:
    """Queue every window, each a little after the last."""
    windows = [*end_windows(branch.arc), *starting_windows(branch.arc)]
    for rank, window in enumerate(windows):
        search.add(_on_window, branch.plus(rank / 2), window)


def _on_window(search: Search, branch: Branch, window: slice) -> None:
    """Range a window, and queue the other ways of starting on it."""
    center = branch.whole.center
    rows_used = branch.assumptions.used.tobytes()
    if not search.is_first_time(center, rows_used, window.start, window.stop):
        return
    if center != "sun":
        _from_classical_methods(search, branch, window)
        return

    is_whole = branch.is_covered_by(window)
    arc = branch.arc if is_whole else branch.arc[window]
    if branch.has_every_row:
        cost = thresholds.CLASSICAL_COST
        search.add_unless_explained(_from_classical_methods, branch, cost, window)
    if may_go_round(arc):
        later = branch if branch.has_every_row else branch.plus(thresholds.MARGIN / 2)
        # Where there are nights enough elsewhere, they show whether the short way round was right.
        cost = 0 if is_sparse(branch.arc) else thresholds.REVOLUTIONS_COST
        search.add_unless_explained(_from_revolutions, later, cost, window)

    if is_whole:
        range_whole_arc(search, branch)
        posterior = search.posterior(branch.whole, branch.assumptions)
    else:
        posterior = search.scan(arc)
        _from_ranged_window(search, branch, window, posterior)
    if search.options.parabolic:
        olbers = classical_starts(branch.arc[window], search.priors, [Recipe("olbers")])
        starts = olbers + _near_parabolas(search, posterior)
        start_from(search, branch, window, starts, cost_of_others=0.0)


# Ranging


def _from_ranged_window(
    search: Search, branch: Branch, window: slice, posterior: Posterior
) -> None:
    """Start from a window's minima or, if it alone fixes no orbit, first from its samples."""
    starts = [Start(DISTANCE_GRID, candidate) for candidate in posterior.candidates]
    fits_well = per_short_arc(posterior.excess_cost, len(posterior.sights)) < thresholds.MARGIN
    if posterior.is_broad and fits_well:
        start_from(search, branch.plus(thresholds.OTHER_WINDOW_COST), window, starts)
        search.add(_from_samples, branch.plus(start=DISTANCE_GRID), window, posterior)
    else:
        start_from(search, branch, window, starts)


def _from_samples(search: Search, branch: Branch, window: slice, posterior: Posterior) -> None:
    """Start from those of a window's samples that also reach the next visit."""
    search.budget.spend(thresholds.LINKING_WORK)
    samples = posterior.sample(thresholds.LINKING_SAMPLES, search.priors)
    if samples:
        aim(search, branch, window, None, samples.states, posterior.epoch)
    wider = with_nearest_visit(branch.arc, window)
    if not branch.is_covered_by(wider) and may_go_round(branch.arc[wider]):
        search.add(_from_revolutions, branch, wider)


def _near_parabolas(search: Search, posterior: Posterior) -> list[Start]:
    """A few samples at about the escape speed, spread over their range of distance."""
    samples = posterior.sample(thresholds.LINKING_SAMPLES, search.priors)
    if not samples:
        return []
    velocities = samples.states[:, 3:]
    r = np.linalg.norm(samples.states[:, :3], axis=1)
    share_of_escape = np.vecdot(velocities, velocities) * r / (2 * search.root.arc.mu)
    rows = np.flatnonzero(np.abs(share_of_escape - 1) < _NEAR_PARABOLIC)
    if not len(rows):
        return []
    starts = []
    for row in np.unique(rows[np.linspace(0, len(rows) - 1, _PARABOLIC_STARTS).astype(int)]):
        candidate = Candidate(samples.states[row], posterior.epoch, samples.distances.item(row))
        starts.append(Start(DISTANCE_GRID, candidate))
    return starts


# Two-body methods


def _from_classical_methods(
    search: Search, branch: Branch, window: slice, recipes: Sequence[Recipe] = RECIPES
) -> None:
    """Start from the first of the methods, and queue the rest in case the search goes on."""
    first, *rest = recipes
    if rest:
        search.add(_from_classical_methods, branch.plus(thresholds.NEXT_METHOD_COST), window, rest)
    search.budget.spend(thresholds.METHOD_WORK)
    starts = classical_starts(branch.arc[window], search.priors, [first])
    if branch.whole.center == "earth" and search.may_change_center:
        starts = [one for one in starts if one.candidate.distance < thresholds.EARTHS_REACH]
    start_from(search, branch, window, starts)


def _from_revolutions(search: Search, branch: Branch, window: slice) -> None:
    search.budget.spend(thresholds.REVOLUTIONS_WORK)
    candidates = orbits_by_revolutions(branch.arc[window], search.priors, thresholds.MOST_AIMED)
    starts = [Start(REVOLUTION_SEARCH, candidate) for candidate in candidates]
    start_from(search, branch, window, starts, cost_of_others=0.0)


# A known orbit


def from_known_orbit(search: Search, branch: Branch, known: Orbit) -> None:
    """Start from a known orbit on the whole arc or, failing that, on its best window."""
    known = recentered(known, branch.whole.center)
    _start_known_on(search, branch, known, branch.all_rows)
    cost = thresholds.FURTHER_START_COST - AHEAD_OF_THE_REST
    search.add(_start_known_on_best_window, branch.plus(cost), known)


def _start_known_on_best_window(search: Search, branch: Branch, known: Orbit) -> None:
    for window in starting_windows(branch.arc)[:1]:
        _start_known_on(search, branch, known, window)


def _start_known_on(search: Search, branch: Branch, known: Orbit, window: slice) -> None:
    epoch = float(branch.arc.times[(window.start + window.stop) // 2])
    try:
        state, _ = carry(known.icrf_state, None, known.epoch_mjd, known.forces, epoch)
    except PropagationError:
        return
    search.add(start_on, branch, window, Trial(state, epoch, search.gravity(branch)))


# Radar


def from_radar(search: Search, branch: Branch) -> None:
    """Start from one night's direction and its rate, with radar's distance and its rate."""
    arc = branch.arc
    radar = branch.whole.radar
    assert radar is not None
    delays = radar[radar.is_delay]
    nights = visit_numbers(arc.times)
    rows_with_motion = np.flatnonzero(np.bincount(nights)[nights] > 1)
    if not (delays and len(rows_with_motion)):
        return

    # The night and the delay that are nearest to each other.
    gaps = np.abs(arc.times[rows_with_motion, None] - delays.times)
    row, delay = np.unravel_index(gaps.argmin(), gaps.shape)
    night = np.flatnonzero(nights == nights[rows_with_motion[row]])
    ends = arc[night[[0, -1]]]

    distance, rate = _distance_and_rate(radar, int(delay))
    distances = distance + rate * (ends.times - delays.times[delay])
    if ends.span > 0 and distances.min() > 0:
        first, last = ends.positions(distances)
        state = np.concatenate([(first + last) / 2, (last - first) / ends.span])
        epoch = float((ends.times - ends.inverse_c * distances).mean())
        start_on(search, branch, branch.all_rows, Trial(state, epoch, search.gravity(branch)))


def _distance_and_rate(radar: RadarObservations, delay: int) -> tuple[float, float]:
    """The distance in au at one of the delays, and a rough rate of it in au/day."""
    delays = radar[radar.is_delay]
    shifts = radar[~radar.is_delay]
    # Both are there and back. A delay is in microseconds, a shift in Hz, and its frequency in MHz.
    distances = delays.measured * LIGHT_SPEED / (2e6 * DAY_S)
    rate = 0.0
    if shifts:
        nearest = np.abs(shifts.times - delays.times[delay]).argmin()
        rate = -(shifts.measured / shifts.frequency)[nearest] * LIGHT_SPEED / 2e6
    elif delays.last > delays.times[0]:
        rate = (distances[-1] - distances[0]) / (delays.last - delays.times[0])
    return distances[delay], rate
