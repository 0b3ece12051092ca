"""Holding a row or a night wrong from the outset, where the linear tests for outliers cannot be trusted."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from orbitfit.fit import settings
from orbitfit.fit.evidence import Hypothesis, surprise_of
from orbitfit.fit.search.arrival import correct
from orbitfit.fit.search.proposers import first_window
from orbitfit.fit.search.queue import Branch, Search
from orbitfit.fit.search.windows import is_sparse
from orbitfit.measure.nights import count_visits, visit_numbers


def doubt(search: Search, branch: Branch) -> None:
    """Among few observations a gross error drags a fit so far that a sound one may look wrong, or none. So the search
    begins again without each row or night that could be to blame. If that helps, it may need to be done once more."""
    best = search.best
    branch = (
        search.about(best.fit.arc.center, branch) if best and best.surprise < math.inf else branch
    )
    best = best if best and best.fit.arc is branch.whole else None
    whole, room = branch.whole, search.surprise + settings.MARGIN - branch.toll
    flips = [
        branch.without(wrong).plus(toll)
        for wrong, toll in _suspects(branch, best)
        if toll < room and search.is_first_time("flip", whole.center, *wrong)
    ]
    can_scan = whole.center == "sun" and whole.span <= settings.APPARITION_DAYS
    strains = [
        search.posterior(whole, flipped.sound).strain if can_scan else 0.0 for flipped in flips
    ]
    for flipped, strain in zip(flips, strains, strict=True):
        if strain == math.inf:
            continue
        if count_visits(flipped.arc.times) < count_visits(whole.times):
            later = flipped.plus(strain - min(strains) - settings.FLIP_TOLL)
            search.add_unless_explained(_flipped, later, settings.FLIP_TOLL, best)
        else:
            search.add(_flipped, flipped.plus(strain - min(strains)), best)
    if flips:
        search.add(doubt, branch.plus(settings.FLIP_TOLL))


def _suspects(branch: Branch, best: Hypothesis | None) -> Iterator[tuple[list[int], float]]:
    """Each set of rows that could be held wrong, with a toll for the misfit that the linear model says it would
    leave."""
    nights, count = visit_numbers(branch.whole.times).tolist(), len(branch.whole)
    sets = [[row] for row in range(count)] if count <= settings.MOST_FLIPPED_ROWS else []
    if nights[-1] < settings.MOST_FLIPPED_NIGHTS:
        sets += [list(rows) for _, rows in itertools.groupby(range(count), nights.__getitem__)]
    already, gains, needed, rarity = set[int](), [[0.0, 0.0]] * count, 0.0, 0.0
    if best:
        held = np.flatnonzero(~best.fit.used).tolist() if branch.toll > settings.FLIP_TOLL else []
        step = best.fit.model.weigh(*branch.without(held).sound[:2]).correction
        table = np.column_stack([step.tests, step.night_tests])[:count] / 2
        table[held] = 0.0
        already, gains = set(held), table.tolist()
        needed = max(
            surprise_of(best.fit.strain, count) - settings.FLIP_TOLL * bool(already),
            table.max() / 2,
        )
        rarity = best.rarity if best.surprise < best.rarity + settings.MARGIN else 0.0
    for rows in sets:
        is_night, night = len(rows) > 1, nights[rows[0]]
        gain = max(
            sum(gains[row][0] for row in rows), is_night * max(gains[row][1] for row in rows)
        )
        # Three nights set the orbit. While two rows of each remain, leaving one out cannot make it a more usual one.
        stays = rarity * (not is_night and nights.count(night) > 2 and nights[-1] >= 2)
        if 2 * len(wrong := already.union(rows)) < count:
            yield sorted(wrong), max(needed - gain, 0.0) + stays + settings.NIGHT_TOLL * is_night


def _flipped(search: Search, branch: Branch, best: Hypothesis | None) -> None:
    is_short = branch.whole.center == "sun" and branch.arc.span <= settings.APPARITION_DAYS
    if is_short or is_sparse(branch.arc) or not best:
        first_window(search, branch)
    if best and not is_short:
        search.add(
            correct,
            branch.plus(0, best.start),
            best.fit.trial,
            branch.sound._replace(acceleration=best.fit.acceleration),
        )
