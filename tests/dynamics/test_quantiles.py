"""Weighted quantiles, against sorting."""

import numpy as np
import pytest

from orbitfit.dynamics.sample_statistics import quantile_rows


@pytest.mark.parametrize("count", [1, 2, 7, 300])
def test_the_rows_are_those_that_sorting_gives_even_with_ties_and_empty_weights(count):
    rng = np.random.default_rng(0)
    values = rng.integers(0, 20, count) / 10
    weights = rng.random(count)
    weights[4::5] = 0
    weights /= weights.sum()
    levels = rng.random(200)

    order = values.argsort(kind="stable")
    expected = order[weights[order].cumsum().searchsorted(levels)]
    assert quantile_rows(values, weights, levels).tolist() == expected.tolist()
    assert quantile_rows(values, weights, np.array([0, 1.1])).tolist() == order[[0, -1]].tolist()
