"""The plan of a search: the usual start, and what to try if that disappoints.

All of it is queued at the outset, each task at its cost. The stopping rule then decides how much of
it is done.
"""

import itertools
import math
import statistics
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbitfit.errors import NoOrbitError
from orbitfit.fit import thresholds
from orbitfit.fit.evidence import Hypothesis, per_short_arc
from orbitfit.fit.preliminary import Preliminary, Start
from orbitfit.fit.search import starts
from orbitfit.fit.search.correction import correct
from orbitfit.fit.search.queue import Branch, Search
from orbitfit.fit.search.revolutions import LONGEST_SEARCHED
from orbitfit.fit.windows import is_one_apparition, is_sparse, may_go_round, starting_windows
from orbitfit.kinds import Reason
from orbitfit.measure.arc import Arc
from orbitfit.measure.nights import count_visits, visit_numbers
from orbitfit.orbit import Orbit


def queue_first_tasks(
    search: Search, known: Orbit | None = None, preliminary: Preliminary | None = None
) -> None:
    """Fill the queue of a new search. A known orbit, or a named method's, goes first."""
    root = search.root
    has_given_start = bool(known or preliminary)
    if not has_given_start and _has_unknown_revolutions(root.arc):
        raise NoOrbitError(
            "the observations are too far apart in time: any number of revolutions could lie "
            "between them; add more, or give `start_orbit`",
            Reason.TOO_FEW,
        )

    # Of equal costs the last goes first, so the order matters.
    if search.may_change_center:
        search.add(_consider_other_center, root.plus(thresholds.OTHER_CENTER_COST))
    if search.options.reject:
        search.add(_leave_out_in_turn, root.plus(thresholds.LEAVE_OUT_COST))
    search.add_unless_explained(starts.other_windows, root, thresholds.OTHER_WINDOW_COST)

    # A given start cannot rule out the other ways round the Sun.
    if not has_given_start or (may_go_round(root.arc) and root.arc.span <= LONGEST_SEARCHED):
        search.add(starts.first_window, root)
    else:
        search.add(starts.first_window, root.plus(thresholds.FURTHER_START_COST))

    if root.whole.radar:
        _queue_radar_tasks(search)
    given = root.plus(starts.AHEAD_OF_THE_REST)
    if known:
        search.add(starts.from_known_orbit, given.plus(start=starts.GIVEN_ORBIT), known)
    if preliminary:
        roots = [Start(preliminary.name, candidate) for candidate in preliminary.candidates]
        starts.start_from(search, given, preliminary.window, roots)


def _has_unknown_revolutions(arc: Arc) -> bool:
    """Whether the right number of revolutions could be missed, with nothing to show it.

    Two or three observations are fitted exactly by a wrong orbit too.
    """
    if arc.center != "sun" or arc.span <= thresholds.APPARITION_DAYS:
        return False
    if len(arc) == 2:
        return not starting_windows(arc)
    return len(arc) == 3 and arc.span > LONGEST_SEARCHED and may_go_round(arc)


def _queue_radar_tasks(search: Search) -> None:
    root = search.root
    # Over a longer arc the positions lead to the orbit sooner.
    cost = 0 if root.arc.span <= thresholds.APPARITION_DAYS else thresholds.CLASSICAL_COST
    search.add(starts.from_radar, root.plus(cost, starts.RADAR_DISTANCE))
    if search.options.reject:
        # Radar is so precise that a fit would sooner give up the positions than a wrong echo. Held
        # to be wrong from the outset, it is taken back only where the positions' orbit allows.
        search.add(starts.first_window, root.without_radar().plus(thresholds.LEAVE_OUT_COST))


# The other centre


def _consider_other_center(search: Search, branch: Branch) -> None:
    """Queue the search about the other centre, the later if the object is slow for a satellite."""
    arc = branch.arc
    if len(arc) <= 2:
        return
    if arc.center != "sun":
        search.add_unless_explained(_search_about, search.root, branch.cost, "sun")
        return
    rate = statistics.median(np.linalg.norm(arc.motions, axis=1).tolist())
    times_slower = max(thresholds.SATELLITE_RATE / (rate + 1e-9), 1)
    cost = branch.cost + thresholds.SLOW_SATELLITE_COST * math.log(times_slower)
    search.add_unless_explained(_search_about, search.root, cost, "earth")


def _search_about(search: Search, branch: Branch, center: str) -> None:
    """Search about the other centre as about the first: from no cost, and with as much budget."""
    other = search.about(center, like=search.root)
    search.budget.allowed += thresholds.BUDGET
    search.add(starts.other_windows, other.plus(thresholds.OTHER_CENTER_WINDOW_COST))
    starts.first_window(search, other)


# Leaving out each row or night in turn


class _Blame(NamedTuple):
    """What the linear model of the best hypothesis says of leaving out each row, as costs."""

    outliers: set[int]  # the rows that stay out in any case
    by_row: list[float]  # what leaving out each would gain
    by_night: list[float]  # and what freeing its night's shared errors would
    needed: float = 0.0  # the gain that would explain the misfit
    prior_cost: float = 0.0  # of the orbit, if that is all that is wrong with it


def _leave_out_in_turn(search: Search, branch: Branch) -> None:
    """Queue a fresh start without each row or night that could be to blame for a poor fit.

    Among few observations, a gross error drags a fit so far that a good row may look wrong, or none
    may. If leaving one out helps, it may need to be done once more.
    """
    best = search.best
    if best and best.bound < math.inf:
        branch = search.about(best.fit.arc.center, like=branch)
    whole = branch.whole
    if best and best.fit.arc is not whole:
        best = None

    affordable = search.bound + thresholds.MARGIN - branch.cost
    branches = []
    for rows, cost in _suspects(branch, best):
        if cost < affordable and search.is_first_time("leave out", whole.center, *rows):
            branches.append(branch.without(rows).plus(cost))
    if not branches:
        return

    # Where ranging can, it shows how well the other rows fit, which the linear model only guesses.
    misfits = [0.0] * len(branches)
    if is_one_apparition(whole):
        misfits = [search.posterior(whole, one.assumptions).excess_cost for one in branches]
    for without, misfit in zip(branches, misfits, strict=True):
        if misfit == math.inf:
            continue
        cost = misfit - min(misfits)
        if count_visits(without.arc.times) < count_visits(whole.times):
            # Losing a whole night is of no help with a stray row.
            uncharged = without.plus(cost - thresholds.LEAVE_OUT_COST)
            search.add_unless_explained(_start_again, uncharged, thresholds.LEAVE_OUT_COST, best)
        else:
            search.add(_start_again, without.plus(cost), best)
    search.add(_leave_out_in_turn, branch.plus(thresholds.LEAVE_OUT_COST))


def _suspects(branch: Branch, best: Hypothesis | None) -> Iterator[tuple[list[int], float]]:
    """Each set of rows that could be left out, with a cost for the misfit that it would leave."""
    count = len(branch.whole)
    night_of = visit_numbers(branch.whole.times).tolist()
    night_count = night_of[-1] + 1
    sets: list[list[int]] = []
    if count <= thresholds.MOST_ROWS_LEFT_OUT_IN_TURN:
        sets += [[row] for row in range(count)]
    if night_count <= thresholds.MOST_NIGHTS_LEFT_OUT_IN_TURN:
        sets += [list(rows) for _, rows in itertools.groupby(range(count), night_of.__getitem__)]

    blame = _blame(branch, best) if best else _Blame(set(), [0.0] * count, [0.0] * count)
    for rows in sets:
        left_out = blame.outliers.union(rows)
        if 2 * len(left_out) >= count:
            continue
        is_night = len(rows) > 1
        by_rows = sum(blame.by_row[row] for row in rows)
        by_night = max(blame.by_night[row] for row in rows) if is_night else 0.0
        cost = max(blame.needed - max(by_rows, by_night), 0.0)
        if is_night:
            cost += thresholds.LEAVE_OUT_NIGHT_COST
        elif night_count >= 3 and night_of.count(night_of[rows[0]]) > 2:
            # Three nights set the orbit. While two rows of each remain, leaving one out cannot make
            # the orbit a more usual one.
            cost += blame.prior_cost
        yield sorted(left_out), cost


def _blame(branch: Branch, best: Hypothesis) -> _Blame:
    fit = best.fit
    count = len(branch.whole)
    # The first round doubts even the best fit's outliers. Later rounds add to them.
    is_first_round = branch.cost <= thresholds.LEAVE_OUT_COST
    outliers = [] if is_first_round else np.flatnonzero(~fit.used).tolist()
    used, scales, _ = branch.without(outliers).assumptions
    step = fit.model.solve(used, scales).step
    gains = np.column_stack([step.tests, step.night_tests])[:count] / 2
    gains[outliers] = 0.0

    misfit = per_short_arc(fit.excess_cost, count)
    if outliers:
        misfit -= thresholds.LEAVE_OUT_COST
    is_only_rare = best.bound < best.prior_cost + thresholds.MARGIN
    return _Blame(
        outliers=set(outliers),
        by_row=gains[:, 0].tolist(),
        by_night=gains[:, 1].tolist(),
        needed=max(misfit, gains.max() / 2),
        prior_cost=best.prior_cost if is_only_rare else 0.0,
    )


def _start_again(search: Search, branch: Branch, best: Hypothesis | None) -> None:
    """Start on the rows that are left: afresh if they are few, and from the best orbit if long."""
    is_short = is_one_apparition(branch.arc)
    if is_short or is_sparse(branch.arc) or not best:
        starts.first_window(search, branch)
    if best and not is_short:
        assumptions = branch.assumptions._replace(acceleration=best.fit.acceleration)
        search.add(correct, branch.plus(start=best.start), best.fit.trial, assumptions)
