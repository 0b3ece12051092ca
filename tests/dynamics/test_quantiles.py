import numpy as np

from orbitfit.dynamics.quantiles import quantile_rows


def test_the_rows_are_those_that_sorting_gives_even_with_ties_and_empty_weights():
    rng = np.random.default_rng(0)
    for count in (1, 2, 7, 300):
        values, weights = (
            rng.integers(0, 20, count) / 10,
            rng.random(count) * (np.arange(count) % 5 != 4),
        )
        weights, levels, order = (
            weights / weights.sum(),
            rng.random(200),
            values.argsort(kind="stable"),
        )
        expected = order[weights[order].cumsum().searchsorted(levels)]
        assert quantile_rows(values, weights, levels).tolist() == expected.tolist()
        assert (
            quantile_rows(values, weights, np.array([0, 1.1])).tolist() == order[[0, -1]].tolist()
        )
