"""Tracklets: two detections of one night that could be the ends of an object's track.

They only seed the search. A link gathers its rows afresh from its orbit, so a tracklet need not list those between.
"""

from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints
from orbitfit.dynamics.compiled import kernel
from orbitfit.dynamics.vectors import combine, load, norm
from orbitfit.survey.detections import DIRECTION, MAGNITUDE, SIGMA, TIME, Detections
from orbitfit.survey.neighbours import Index, bounds_of

SHORTEST_GAP = 3 / 1440  # days; less gives no useful rate
_LONGEST_GAP = 0.5
_MOST_NEIGHBOURS = 48  # so that the work for a detection is bounded, however crowded the field
_ON_LINE = 4.0  # sigmas
_BLOCK = 50_000


class Tracklets(NamedTuple):
    """Indices of detections, in the order of the first."""

    first: Ints
    last: Ints


def find_tracklets(detections: Detections, fastest: float, most_fading: float) -> Tracklets:
    """Those that the rows' names give, and all pairs of other rows up to this rate and change in magnitude."""
    _, group, sizes = np.unique(detections.tracklet, return_inverse=True, return_counts=True)
    order, ends = group.argsort(kind="stable"), sizes.cumsum()
    named = np.column_stack([order[ends - sizes], order[ends - 1]])
    named = named[detections.times[named[:, 1]] > detections.times[named[:, 0]]]
    pairs = _pairs(detections, np.flatnonzero(sizes[group] == 1), fastest, most_fading)
    inside = _inside_others(detections, pairs) | _inside_others(detections, pairs[:, ::-1])
    both = np.concatenate([named, pairs[~inside]])
    both = both[np.lexsort(both.T[::-1])]
    return Tracklets(both[:, 0].copy(), both[:, 1].copy())


def _pairs(detections: Detections, free: Ints, fastest: float, most_fading: float) -> Ints:
    table, visit, directions = detections.table, detections.visit, detections.directions
    index = Index(directions[free], visit[free])
    time_left = np.minimum(
        table[np.searchsorted(visit, visit, "right") - 1, TIME] - table[:, TIME], _LONGEST_GAP
    )
    early, found = free[time_left[free] >= SHORTEST_GAP], []
    for some in np.array_split(early, 1 + len(early) // _BLOCK):
        near = index.within(
            directions[some], visit[some], fastest * time_left[some], _MOST_NEIGHBOURS
        )
        first, last = some[near.query], free[near.point]
        gap = table[last, TIME] - table[first, TIME]
        possible = (gap >= SHORTEST_GAP) & ~(
            abs(table[last, MAGNITUDE] - table[first, MAGNITUDE]) > most_fading
        )
        possible &= np.linalg.norm(directions[last] - directions[first], axis=1) <= fastest * gap
        found.append(np.column_stack([first, last])[possible])
    return np.concatenate(found)


def _inside_others(detections: Detections, pairs: Ints) -> Bools:
    """Which pairs lie along a longer one from the same end."""
    order, inside = pairs[:, 0].argsort(kind="stable"), np.zeros(len(pairs), bool)
    _mark_inside(
        detections.table,
        bounds_of(pairs[order, 0], len(detections)),
        pairs[order, 1],
        order,
        inside,
    )
    return inside


@kernel
def _mark_inside(table: Floats, bounds: Ints, others: Ints, place: Ints, inside: Bools) -> None:
    for end in range(len(table)):
        start = load(table[end], DIRECTION)
        for short in range(bounds[end], bounds[end + 1]):
            middle = table[others[short]]
            for long in range(bounds[end], bounds[end + 1]):
                far = table[others[long]]
                share = (middle[TIME] - table[end, TIME]) / (far[TIME] - table[end, TIME])
                if share < 0.99:
                    expected = combine(1 - share, start, share, load(far, DIRECTION))
                    miss = combine(1 / norm(expected), expected, -1.0, load(middle, DIRECTION))
                    inside[place[short]] |= norm(miss) < _ON_LINE * middle[SIGMA]
