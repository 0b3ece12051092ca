"""Weighted quantiles, for kernels and for Python."""

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.dynamics.compiled import inner, kernel


@inner
def quantile_row(values: Floats, weights: Floats, count: int, weight: float, scratch: Ints) -> int:
    """Of the first `count` rows, the one at which the weights add up to `weight`, in order of value: a quickselect.

    Equal values are taken in the order of their rows.
    """
    for k in range(count):
        scratch[k] = k
    while True:
        chosen, below = scratch[count // 2], 0.0
        pivot = values[chosen]
        for k in range(count):
            row = np.uint64(scratch[k])
            below += weights[row] * (
                (values[row] < pivot) | ((values[row] == pivot) & (scratch[k] < chosen))
            )
        if below < weight <= below + weights[chosen]:
            return int(chosen)
        side, kept = (-1.0 if weight <= below else 1.0), 0
        for k in range(count):
            other = scratch[kept] = scratch[k]
            gap = values[np.uint64(other)] - pivot
            kept += (side * gap > 0) | ((gap == 0) & (side * (other - chosen) > 0))
        if not kept:
            return int(chosen)
        count, weight = kept, weight - (below + weights[chosen]) * (side > 0)


@kernel
def _fill_rows(values: Floats, weights: Floats, levels: Floats, scratch: Ints, rows: Ints) -> None:
    for level in range(len(levels)):
        rows[level] = quantile_row(values, weights, len(values), levels[level], scratch)


def quantile_rows(values: Floats, weights: Floats, levels: Floats) -> Ints:
    """The rows that hold these weighted quantiles, for weights that sum to 1."""
    rows, scratch = np.empty(len(levels), np.int64), np.empty(len(values), np.int64)
    _fill_rows(
        np.array(values, float), np.array(weights, float), np.array(levels, float), scratch, rows
    )
    return rows
