"""The trees that find neighbours, against brute force."""

import numba
import numpy as np
import pytest

from orbitfit.survey.neighbours import (
    STACK_SIZE,
    BallTree,
    KdTree,
    Rectangle,
    points_near_rectangle,
)


def test_the_kd_tree_finds_the_points_within_each_radius():
    rng = np.random.default_rng(0)
    points = rng.random((600, 3))
    groups = rng.integers(0, 3, 600)
    radii = 10 ** rng.uniform(-2, 0, 600)
    near = KdTree(points, groups).within(points, groups, radii, most=50)

    distances = np.linalg.norm(points[:, None] - points, axis=2)
    is_inside = (distances <= radii[:, None]) & (groups[:, None] == groups)
    counts = is_inside.sum(axis=1)
    assert is_inside[near.query, near.point].all()
    assert np.bincount(near.query).tolist() == np.minimum(counts, 50).tolist()
    assert near.is_crowded.tolist() == (counts >= 50).tolist()


@numba.njit
def search(tree, group, rectangles, reach):
    stack = np.empty(STACK_SIZE, np.int64)
    found = np.empty(len(tree.points), np.int64)
    return found[: points_near_rectangle(tree, group, rectangles[0], reach, stack, found)]


@pytest.mark.parametrize("group_sizes", [(1, 16, 17), (300, 5000)])
def test_the_ball_tree_finds_the_points_near_a_rectangle(group_sizes):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(sum(group_sizes), 6))
    groups = rng.permutation(np.arange(len(group_sizes)).repeat(group_sizes))
    tree = BallTree.of(points, groups)

    axes = np.linalg.qr(rng.normal(size=(6, 2)))[0].T
    half_sizes = np.array([1.5, 0.3])
    rectangles = Rectangle.table(1)
    rectangles["long_axis"], rectangles["short_axis"] = axes
    rectangles["half_length"], rectangles["half_width"] = half_sizes
    nearest_on_rectangle = (points @ axes.T).clip(-half_sizes, half_sizes) @ axes
    distances = np.linalg.norm(points - nearest_on_rectangle, axis=1)

    for group in range(len(group_sizes)):
        for reach in (1.0, 2.0, 9.0):
            found = tree.original_index[search(tree, group, rectangles, reach)]
            expected = np.flatnonzero((groups == group) & (distances < reach))
            assert sorted(found) == expected.tolist()
