"""Finding the points near many places at once, in a k-d tree."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from orbitfit.arrays import Bools, Floats, Ints

_APART = 1000.0  # between groups, on an axis of their own: far more than any radius
_FIRST_COUNT, _GROWTH = 4, 6
_MOST_AT_ONCE = 2_000_000


class Neighbours(NamedTuple):
    """Pairs of a query and a point, in the order of the queries."""

    query: Ints
    point: Ints
    crowded: Bools  # for each query: there may be more than were asked for


class Index:
    """Points in numbered groups, such as exposures. A query sees only the group that it names."""

    def __init__(self, points: Floats, groups: Ints) -> None:
        self._tree = KDTree(_placed(points, groups), balanced_tree=False)

    def distances(self, places: Floats, groups: Ints, count: int, limit: float) -> Floats:
        """To the `count` nearest points; infinite beyond the limit."""
        return np.asarray(
            self._tree.query(_placed(places, groups), count, distance_upper_bound=limit)[0]
        )

    def within(self, places: Floats, groups: Ints, radii: Floats, most: int) -> Neighbours:
        """The points within each place's own radius, or the `most` nearest of them."""
        # scipy's search by radius makes a list for every query, which costs more than the search.
        places, crowded = _placed(places, groups), np.zeros(len(places), bool)
        queries, points = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        sizes = np.ceil(3 * np.log2(np.clip(radii, 1e-9, _APART / 2)))
        for size in np.unique(sizes[np.isfinite(sizes)]).tolist():
            left, count = np.flatnonzero(sizes == size), min(_FIRST_COUNT, most)
            while len(left):
                for some in np.array_split(left, 1 + len(left) * count // _MOST_AT_ONCE):
                    away, found = self._tree.query(
                        places[some], range(1, count + 1), distance_upper_bound=2 ** (size / 3)
                    )
                    inside = away <= np.minimum(radii[some, None], _APART / 2)
                    crowded[some] = inside[:, -1]
                    if count < most:
                        inside[crowded[some]] = False
                    queries.append(np.repeat(some, inside.sum(axis=1)))
                    points.append(found[inside])
                left, count = left[crowded[left] & (count < most)], min(count * _GROWTH, most)
        query = np.concatenate(queries)
        order = query.argsort(kind="stable")
        return Neighbours(query[order], np.concatenate(points)[order], crowded)


def _placed(points: Floats, groups: Ints) -> Floats:
    return np.column_stack([points, _APART * groups])


def bounds_of(sorted_codes: Ints, count: int) -> Ints:
    """Where the run of each code from 0 to count - 1 begins, and the last ends."""
    return np.searchsorted(sorted_codes, np.arange(count + 1))


def runs(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """All the numbers of these ranges, after the index of the range that each is from."""
    which = np.repeat(np.arange(len(starts)), ends - starts)
    return which, np.arange(len(which)) + (ends - (ends - starts).cumsum())[which]
