"""Tracklets: two detections of one night that could be the ends of an object's track.

They only seed the search for links. A link gathers its detections afresh from its orbit, so a
tracklet need not list those between its ends.
"""

from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Ints, Records
from orbitfit.constants import DAY_S
from orbitfit.dynamics.compiled import kernel
from orbitfit.dynamics.vectors import combine, load, norm
from orbitfit.survey.detections import Detections
from orbitfit.survey.kernel_tools import Row, ThreeFloats, bounds_of
from orbitfit.survey.neighbours import KdTree

# Less than three minutes gives no useful rate. The millisecond keeps rounding from deciding the
# case of exposures that are exactly three minutes apart.
_SHORTEST_GAP = (180 - 0.001) / DAY_S
_LONGEST_GAP = 0.5  # days of motion, at most, for which a partner is looked for
_MOST_NEIGHBOURS = 48  # so that the work for a detection is bounded, however crowded the field
_ON_TRACK_SIGMAS = 4.0  # a detection this near the line between two others lies on their track
_LONGEST_PART = 0.99  # a pair that spans more than this share of another's time is no part of it
_DETECTIONS_AT_ONCE = 50_000


class Tracklets(NamedTuple):
    """The indices of each tracklet's first and last detections, in the order of the first."""

    first: Ints
    last: Ints


class Attributable(Row):
    """A tracklet's position and rate of motion at its middle time (Milani et al. 2004).

    They are vectors in ICRF axes rather than angles, so that the poles are no special case.
    """

    time: float  # MJD, TDB
    direction: ThreeFloats  # a unit vector
    rate: ThreeFloats  # the change in that vector in a day
    rate_sigma: float  # radians/day, in each coordinate
    observer: ThreeFloats  # heliocentric, in au
    observer_velocity: ThreeFloats  # au/day


def find_tracklets(
    detections: Detections, fastest_rate: float, most_magnitude_change: float
) -> Tracklets:
    """The tracklets that the rows' names give, and all possible pairs of the other rows.

    The two limits apply only to those pairs. The rate is in radians/day. Of the pairs along one
    track, only the longest is kept.
    """
    _, group, sizes = np.unique(detections.tracklet, return_inverse=True, return_counts=True)
    order = group.argsort(kind="stable")
    ends = sizes.cumsum()
    first = order[ends - sizes]
    last = order[ends - 1]
    is_named = detections.times[last] > detections.times[first]

    single = np.flatnonzero(sizes[group] == 1)
    pairs = _possible_pairs(detections, single, fastest_rate, most_magnitude_change)
    is_part = _is_part_of_longer(detections, pairs.first, pairs.last)
    is_part |= _is_part_of_longer(detections, pairs.last, pairs.first)

    first = np.concatenate([first[is_named], pairs.first[~is_part]])
    last = np.concatenate([last[is_named], pairs.last[~is_part]])
    order = np.lexsort((last, first))
    return Tracklets(first[order], last[order])


def attributables_of(detections: Detections, tracklets: Tracklets) -> Records:
    """The `Attributable` of each tracklet."""
    first = detections.table.take(tracklets.first)
    last = detections.table.take(tracklets.last)
    days = last["time"] - first["time"]
    bisector = first["direction"] + last["direction"]

    table = Attributable.table(len(days))
    table["time"] = (last["time"] + first["time"]) / 2
    table["direction"] = bisector / np.linalg.norm(bisector, axis=1, keepdims=True)
    table["rate"] = (last["direction"] - first["direction"]) / days[:, None]
    table["rate_sigma"] = np.hypot(first["sigma"], last["sigma"]) / days
    table["observer"] = (first["observer"] + last["observer"]) / 2
    table["observer_velocity"] = (last["observer"] - first["observer"]) / days[:, None]
    return table


def _possible_pairs(
    detections: Detections, single: Ints, fastest_rate: float, most_magnitude_change: float
) -> Tracklets:
    """The pairs among the `single` detections that are of one site night, and within the limits."""
    times = detections.times
    directions = detections.directions
    magnitudes = detections.table["magnitude"]
    site_night = detections.site_night
    tree = KdTree(directions[single], site_night[single])

    last_of_night = np.searchsorted(site_night, site_night, "right") - 1
    time_left = np.minimum(times[last_of_night] - times, _LONGEST_GAP)
    early = single[time_left[single] >= _SHORTEST_GAP]
    firsts = []
    lasts = []
    for batch in np.array_split(early, 1 + len(early) // _DETECTIONS_AT_ONCE):
        radii = fastest_rate * time_left[batch]
        near = tree.within(directions[batch], site_night[batch], radii, _MOST_NEIGHBOURS)
        first = batch[near.query]
        last = single[near.point]
        gap = times[last] - times[first]
        separation = np.linalg.norm(directions[last] - directions[first], axis=1)
        # This is false where a magnitude is missing, so such a pair passes.
        is_unlike = abs(magnitudes[last] - magnitudes[first]) > most_magnitude_change
        is_possible = (gap >= _SHORTEST_GAP) & (separation <= fastest_rate * gap) & ~is_unlike
        firsts.append(first[is_possible])
        lasts.append(last[is_possible])
    return Tracklets(np.concatenate(firsts), np.concatenate(lasts))


def _is_part_of_longer(detections: Detections, shared_end: Ints, other_end: Ints) -> Bools:
    """Which pairs lie along a longer pair that has the same `shared_end`."""
    order = shared_end.argsort(kind="stable")
    bounds = bounds_of(shared_end[order], len(detections))
    is_part = np.zeros(len(order), bool)
    _mark_parts(detections.table, bounds, other_end[order], order, is_part)
    return is_part


@kernel
def _mark_parts(table: Records, bounds: Ints, partners: Ints, pair: Ints, is_part: Bools) -> None:
    """Detection i has the partners[bounds[i] : bounds[i + 1]], and `pair` numbers those pairs."""
    for index in range(len(table)):
        start = table[index]
        start_direction = load(start.direction, 0)
        for short in range(bounds[index], bounds[index + 1]):
            middle = table[partners[short]]
            for long in range(bounds[index], bounds[index + 1]):
                end = table[partners[long]]
                share = (middle.time - start.time) / (end.time - start.time)
                if share < _LONGEST_PART:
                    expected = combine(1 - share, start_direction, share, load(end.direction, 0))
                    miss = combine(1 / norm(expected), expected, -1.0, load(middle.direction, 0))
                    is_part[pair[short]] |= norm(miss) < _ON_TRACK_SIGMAS * middle.sigma
