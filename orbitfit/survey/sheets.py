"""A ball tree that finds the points near a flat rectangle in six dimensions.

scipy orders the points. Its own search takes only spheres, which fit a thin sheet so badly that it took nine tenths of
the time of linking. A node has sixteen children, which vector instructions test together.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from orbitfit.arrays import Floats, Ints
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.survey.neighbours import bounds_of

# A rectangle: its centre, two unit axes at right angles, and its half-lengths along them.
CENTER, LONG, WIDE, HALF_LENGTH, HALF_WIDTH, RECTANGLE_SIZE = 0, 6, 12, 18, 19, 20
_HALVINGS = 4  # from a node to its children
_CHILDREN, _RADIUS = 2**_HALVINGS, 6
STACK_SIZE = 10 * _CHILDREN  # enough for ten levels


class BallTree(NamedTuple):
    """Each group of points has a tree of its own."""

    points: Floats  # in the tree's order
    original: Ints  # the place of each among the points given
    children: Ints  # (nodes, children): a node's number, or -1 - n for point n
    balls: Floats  # for each node, its children's first coordinates, and so on to their radii; NaN for no child
    roots: Ints


def ball_tree(points: Floats, groups: Ints) -> BallTree:
    """The groups are numbered from 0, without gaps."""
    order = groups.argsort(kind="stable")
    branches, roots, nodes = [], [], 0
    for first, end in itertools.pairwise(bounds_of(groups[order], groups.max() + 1).tolist()):
        order[first:end] = order[first:end][KDTree(points[order[first:end]], _CHILDREN).indices]
        roots.append(nodes)
        levels = list(_levels(first, end))
        for above, below in itertools.pairwise(levels):
            place, parent = np.arange(len(below) - 1), above.searchsorted(below[:-1], "right") - 1
            slot = place - below.searchsorted(above)[parent]
            child = -1 - below[:-1] if below is levels[-1] else nodes + len(above) - 1 + place
            branches.append(np.column_stack([nodes + parent, slot, child, below[:-1], below[1:]]))
            nodes += len(above) - 1
    children, balls = (
        np.zeros((nodes, _CHILDREN), np.int64),
        np.full((nodes, (_RADIUS + 1) * _CHILDREN), math.nan),
    )
    tree = BallTree(points[order], order, children, balls, np.array(roots))
    _fill_nodes(tree.points, np.vstack(branches), children, balls)
    return tree


def _levels(first: int, end: int) -> Iterator[Ints]:
    """Where the balls of each level begin among the points, and the last ends: from the root down to single points."""
    yield (edges := np.array([first, end]))
    for left in reversed(range(math.ceil(math.log2((end - first) / _CHILDREN)))):
        edges = np.union1d(edges, (edges[:-1] + edges[1:]) // 2)
        if left % _HALVINGS == 0:
            yield edges
    yield np.arange(first, end + 1)


@kernel
def _fill_nodes(points: Floats, branches: Ints, children: Ints, balls: Floats) -> None:
    """A branch is a node, a slot in it, the child there, and the range of that child's points."""
    for branch in branches:
        node, slot, first, end, radius = branch[0], branch[1], branch[3], branch[4], 0.0
        for k in range(6):
            low, high = math.inf, -math.inf
            for point in range(first, end):
                low, high = min(low, points[point, k]), max(high, points[point, k])
            balls[node, k * _CHILDREN + slot] = (low + high) / 2
        for point in range(first, end):
            square = 0.0
            for k in range(6):
                square += (points[point, k] - balls[node, k * _CHILDREN + slot]) ** 2
            radius = max(radius, math.sqrt(square))
        children[node, slot], balls[node, _RADIUS * _CHILDREN + slot] = branch[2], radius


@inner
def _near_children(rectangle: Floats, balls: Floats, reach: float) -> int:
    """A bit for each ball that comes within reach."""
    bits = 0
    for slot in range(_CHILDREN):
        square = along = across = 0.0
        for k in range(6):
            step = balls[k * _CHILDREN + slot] - rectangle[CENTER + k]
            square += step**2
            along += step * rectangle[LONG + k]
            across += step * rectangle[WIDE + k]
        beyond, beside = (
            max(abs(along) - rectangle[HALF_LENGTH], 0.0),
            max(abs(across) - rectangle[HALF_WIDTH], 0.0),
        )
        gap = square - along**2 - across**2 + beyond**2 + beside**2
        bits |= 1 << slot if gap < (reach + balls[_RADIUS * _CHILDREN + slot]) ** 2 else 0
    return bits


@inner
def near_rectangle(
    tree: BallTree, group: int, rectangle: Floats, reach: float, stack: Ints, out: Ints
) -> int:
    """Put the points within reach in `out`, by their places in the tree, until it is full. Returns their number."""
    stack[0], waiting, count = tree.roots[group], 1, 0
    while waiting > 0:
        waiting -= 1
        node = stack[waiting]
        if node < 0:
            out[count], count = -1 - node, count + 1
            if count == len(out):
                break
            continue
        bits = _near_children(rectangle, tree.balls[node], reach)
        for slot in range(_CHILDREN):
            stack[waiting] = tree.children[node, slot]
            waiting += bits >> slot & 1
    return count
