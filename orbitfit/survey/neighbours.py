"""Two ways to find the points that are near something.

`KdTree` finds those near many places at once, with SciPy's tree. `BallTree` finds those near a flat
rectangle in six dimensions, from inside a kernel. SciPy searches only in spheres, and a sphere
around a thin rectangle holds so many other points that it would take most of the time of linking.

In both, the points are in numbered groups, such as exposures, and a search sees only one group.
"""

import itertools
import math
from typing import Annotated, NamedTuple, Self

import numpy as np
import scipy.spatial

from orbitfit.arrays import Bools, Floats, Ints, Records
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.survey.kernel_tools import Row, SixFloats, bounds_of

_GROUP_SPACING = 1000.0  # groups lie this far apart on an axis of their own, beyond any radius
_FIRST_COUNT = 4  # the neighbours asked for at first
_COUNT_FACTOR = 6  # and how many times more are asked for, wherever all of those were inside
_MOST_AT_ONCE = 2_000_000  # neighbours in one call to SciPy, which bounds the memory

_HALVINGS_PER_LEVEL = 4
_CHILDREN = 2**_HALVINGS_PER_LEVEL  # of a node; vector instructions test them together
STACK_SIZE = 10 * _CHILDREN  # enough to search a ball tree of ten levels


class Neighbours(NamedTuple):
    """Pairs of a query and a point that is near it, in the order of the queries."""

    query: Ints
    point: Ints
    is_crowded: Bools  # for each query, whether there may be more points than were asked for


class KdTree:
    """A k-d tree of points in numbered groups."""

    def __init__(self, points: Floats, groups: Ints) -> None:
        self._tree = scipy.spatial.KDTree(_with_group_axis(points, groups), balanced_tree=False)

    def distances(self, places: Floats, groups: Ints, count: int, limit: float) -> Floats:
        """The distances (places, count) to the nearest points. Beyond `limit` they are infinite."""
        places = _with_group_axis(places, groups)
        distances, _ = self._tree.query(places, count, distance_upper_bound=limit)
        return np.asarray(distances)

    def within(self, places: Floats, groups: Ints, radii: Floats, most: int) -> Neighbours:
        """The points within each place's own radius, or the `most` nearest of them.

        SciPy's search by radius makes a Python list for every query, which costs more than the
        search. So this asks for a few nearest neighbours, and for more where all were inside.
        """
        places = _with_group_axis(places, groups)
        is_crowded = np.zeros(len(places), bool)
        queries = [np.empty(0, np.int64)]
        points = [np.empty(0, np.int64)]
        # A call takes one limit on the distance, so radii are sorted into thirds of an octave.
        size_classes = np.ceil(3 * np.log2(np.clip(radii, 1e-9, _GROUP_SPACING / 2)))
        for size_class in np.unique(size_classes[np.isfinite(size_classes)]).tolist():
            limit = 2 ** (size_class / 3)
            pending = np.flatnonzero(size_classes == size_class)
            count = min(_FIRST_COUNT, most)
            while len(pending):
                for batch in np.array_split(pending, 1 + len(pending) * count // _MOST_AT_ONCE):
                    distances, found = self._tree.query(
                        places[batch], range(1, count + 1), distance_upper_bound=limit
                    )
                    is_inside = distances <= np.minimum(radii[batch, None], _GROUP_SPACING / 2)
                    is_crowded[batch] = is_inside[:, -1]
                    if count < most:
                        is_inside[is_crowded[batch]] = False  # the next round finds them again
                    queries.append(np.repeat(batch, is_inside.sum(axis=1)))
                    points.append(found[is_inside])
                if count == most:
                    break
                pending = pending[is_crowded[pending]]
                count = min(count * _COUNT_FACTOR, most)
        query = np.concatenate(queries)
        order = query.argsort(kind="stable")
        return Neighbours(query[order], np.concatenate(points)[order], is_crowded)


def _with_group_axis(points: Floats, groups: Ints) -> Floats:
    return np.column_stack([points, _GROUP_SPACING * groups])


class Rectangle(Row):
    """A flat rectangle in six dimensions. Its axes are unit vectors at right angles."""

    center: SixFloats
    long_axis: SixFloats
    short_axis: SixFloats
    half_length: float
    half_width: float


class _Node(Row):
    """A node of a ball tree: its children, and for each a ball that holds all its points."""

    centers: Annotated[Floats, 6, _CHILDREN]
    radii: Annotated[Floats, _CHILDREN]  # NaN where there is no child
    children: Annotated[Ints, _CHILDREN]  # a node's number, or -1 - n for point n


class BallTree(NamedTuple):
    """A ball tree for each group of points in six dimensions."""

    points: Floats  # in the tree's order
    original_index: Ints  # of each, among the points that were given
    nodes: Records
    roots: Ints  # the top node of each group

    @classmethod
    def of(cls, points: Floats, groups: Ints) -> Self:
        """The tree of these points, whose groups are numbered from 0 without gaps."""
        order = groups.argsort(kind="stable")
        group_bounds = bounds_of(groups[order], groups.max() + 1)
        branches = []
        roots = []
        node_count = 0
        for first, end in itertools.pairwise(group_bounds.tolist()):
            # A k-d tree orders the points so that each half, quarter and so on is compact.
            members = order[first:end]
            order[first:end] = members[scipy.spatial.KDTree(points[members], _CHILDREN).indices]
            roots.append(node_count)
            levels = _level_bounds(first, end)
            for above, below in itertools.pairwise(levels):
                branches.append(_branches(above, below, node_count, below is levels[-1]))
                node_count += len(above) - 1
        nodes = _Node.table(node_count)
        nodes["radii"] = math.nan
        ordered_points = points[order]
        _fill_nodes(ordered_points, np.vstack(branches), nodes)
        return cls(ordered_points, order, nodes, np.array(roots))


def _level_bounds(first: int, end: int) -> list[Ints]:
    """How each level of a tree divides these points into balls, from the root to single points."""
    bounds = np.array([first, end])
    levels = [bounds]
    halvings = math.ceil(math.log2((end - first) / _CHILDREN))
    for halvings_left in reversed(range(halvings)):
        middles = (bounds[:-1] + bounds[1:]) // 2
        bounds = np.union1d(bounds, middles)
        if halvings_left % _HALVINGS_PER_LEVEL == 0:
            levels.append(bounds)
    levels.append(np.arange(first, end + 1))
    return levels


def _branches(above: Ints, below: Ints, first_node: int, are_points: bool) -> Ints:
    """The branches between two levels. The nodes of the upper are numbered from `first_node`.

    Each is a node, a slot in it, the child in that slot, and the range of that child's points.
    """
    starts = below[:-1]
    place_in_level = np.arange(len(starts))
    parent = above.searchsorted(starts, "right") - 1
    slot = place_in_level - below.searchsorted(above)[parent]
    first_child = first_node + len(above) - 1
    child = -1 - starts if are_points else first_child + place_in_level
    return np.column_stack([first_node + parent, slot, child, starts, below[1:]])


@kernel
def _fill_nodes(points: Floats, branches: Ints, nodes: Records) -> None:
    """Give each branch a ball, centred in the box around its points."""
    for branch in branches:
        number, slot, child, first, end = branch
        node = nodes[number]
        for k in range(6):
            low = math.inf
            high = -math.inf
            for point in range(first, end):
                low = min(low, points[point, k])
                high = max(high, points[point, k])
            node.centers[k, slot] = (low + high) / 2
        radius = 0.0
        for point in range(first, end):
            squared_distance = 0.0
            for k in range(6):
                squared_distance += (points[point, k] - node.centers[k, slot]) ** 2
            radius = max(radius, math.sqrt(squared_distance))
        node.radii[slot] = radius
        node.children[slot] = child


@inner
def _children_near(rectangle: Rectangle, node: _Node, reach: float) -> int:
    """A mask with a bit set for each child whose ball comes within reach of the rectangle."""
    mask = 0
    for slot in range(_CHILDREN):
        squared_distance = 0.0
        along = 0.0
        across = 0.0
        for k in range(6):
            offset = node.centers[k, slot] - rectangle.center[k]
            squared_distance += offset**2
            along += offset * rectangle.long_axis[k]
            across += offset * rectangle.short_axis[k]
        past_end = max(abs(along) - rectangle.half_length, 0.0)
        past_side = max(abs(across) - rectangle.half_width, 0.0)
        squared_gap = squared_distance - along**2 - across**2 + past_end**2 + past_side**2
        is_near = squared_gap < (reach + node.radii[slot]) ** 2
        mask |= 1 << slot if is_near else 0
    return mask


@inner
def points_near_rectangle(
    tree: BallTree, group: int, rectangle: Rectangle, reach: float, stack: Ints, out: Ints
) -> int:
    """Fill `out` with the group's points that are within reach, and return how many it holds.

    They are indices of `tree.points`. The search stops when `out` is full. `stack` is working
    memory, of length `STACK_SIZE`.
    """
    stack[0] = tree.roots[group]
    waiting = 1
    count = 0
    while waiting > 0:
        waiting -= 1
        child = stack[waiting]
        if child < 0:
            out[count] = -1 - child
            count += 1
            if count == len(out):
                break
            continue
        node = tree.nodes[child]
        mask = _children_near(rectangle, node, reach)
        # Every child is pushed, and a far one is overwritten, which is quicker than a branch.
        for slot in range(_CHILDREN):
            stack[waiting] = node.children[slot]
            waiting += (mask >> slot) & 1
    return count
