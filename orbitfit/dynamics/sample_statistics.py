"""Summaries of a weighted sample of orbits: quantiles, and the probability of each class.

A batch asks for these for every poorly constrained orbit, so they are compiled.
"""

import math

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.dynamics.classes import BROAD_CLASSES, broad_class
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.vectors import cross, dot, load, norm

_LEVELS = (0.025, 0.5, 0.975)  # the median, and the central 95%

# The rows of the table of samples.
_QUANTITIES = ("distance", "q", "e", "i")
_DISTANCE, _Q, _E, _I = range(len(_QUANTITIES))


def sample_statistics(
    states: Floats, distances: Floats, weights: Floats, class_weights: Floats, mu: float
) -> tuple[dict[str, list[float]], dict[str, float]]:
    """The 2.5, 50 and 97.5 percent points of distance, q, e and i, and each broad class's share.

    The quantiles use `weights` and the shares `class_weights`. The shares mean something only for
    heliocentric states in ecliptic axes.
    """
    table = np.empty((len(_QUANTITIES), len(weights)))
    table[_DISTANCE] = distances
    class_totals = np.zeros(len(BROAD_CLASSES))
    states = np.array(states, float, order="C")
    _fill_elements(states, np.array(class_weights, float), mu, table, class_totals)

    quantiles = np.empty((len(_QUANTITIES), len(_LEVELS)))
    scratch = np.empty(len(weights), np.int64)
    _fill_quantiles(table, np.array(weights, float), scratch, quantiles)

    totals = class_totals.tolist()
    whole = sum(totals)  # stored weights are rounded, so their sum is not quite 1
    shares = [round(total / whole, 4) for total in totals]
    return (
        dict(zip(_QUANTITIES, quantiles.tolist(), strict=True)),
        dict(zip(BROAD_CLASSES, shares, strict=True)),
    )


@kernel
def _fill_elements(
    states: Floats, weights: Floats, mu: float, table: Floats, class_totals: Floats
) -> None:
    """Fill in q, e and i, and add each sample's weight to its class.

    Finding all six elements would take five times as long.
    """
    for sample in range(len(states)):
        position = load(states[sample], 0)
        velocity = load(states[sample], 3)
        r = norm(position)
        momentum = cross(position, velocity)
        h = norm(momentum)
        e_cos = h * h / (mu * r) - 1
        e_sin = dot(position, velocity) * h / (mu * r)
        e = math.sqrt(e_cos * e_cos + e_sin * e_sin)
        q = h * h / (mu * (1 + e))
        i = math.degrees(math.atan2(norm((momentum[0], momentum[1], 0.0)), momentum[2]))
        table[_Q, sample] = q
        table[_E, sample] = e
        table[_I, sample] = i
        class_totals[broad_class(q, e, i)] += weights[sample]


@kernel
def _fill_quantiles(table: Floats, weights: Floats, scratch: Ints, quantiles: Floats) -> None:
    for quantity in range(len(table)):
        for level in range(len(_LEVELS)):
            sample = quantile_row(table[quantity], weights, len(weights), _LEVELS[level], scratch)
            quantiles[quantity, level] = table[quantity, sample]


def quantile_rows(values: Floats, weights: Floats, levels: Floats) -> Ints:
    """The indices of the values that are the weighted quantiles at these levels.

    The weights must sum to 1.
    """
    rows = np.empty(len(levels), np.int64)
    scratch = np.empty(len(values), np.int64)
    _fill_rows(
        np.array(values, float), np.array(weights, float), np.array(levels, float), scratch, rows
    )
    return rows


@kernel
def _fill_rows(values: Floats, weights: Floats, levels: Floats, scratch: Ints, rows: Ints) -> None:
    for level in range(len(levels)):
        rows[level] = quantile_row(values, weights, len(values), levels[level], scratch)


@inner
def quantile_row(values: Floats, weights: Floats, count: int, weight: float, scratch: Ints) -> int:
    """The row, among the first `count`, at which the weights add up to `weight` in order of value.

    This is a quickselect, in which `scratch` holds the rows that are still candidates. Equal values
    are taken in the order of their rows. The loops do arithmetic on comparisons in place of
    branching, since the processor could not predict such branches.
    """
    for k in range(count):
        scratch[k] = k
    while True:
        pivot_row = scratch[count // 2]
        pivot = values[pivot_row]
        weight_below = 0.0
        for k in range(count):
            row = np.uint64(scratch[k])  # numba tests a signed index for being negative
            is_below = (values[row] < pivot) | ((values[row] == pivot) & (scratch[k] < pivot_row))
            weight_below += weights[row] * is_below
        if weight_below < weight <= weight_below + weights[pivot_row]:
            return int(pivot_row)

        # Keep the candidates on the side of the pivot where the answer lies.
        side = -1.0 if weight <= weight_below else 1.0
        kept = 0
        for k in range(count):
            candidate = scratch[k]
            scratch[kept] = candidate
            gap = values[np.uint64(candidate)] - pivot
            kept += (side * gap > 0) | ((gap == 0) & (side * (candidate - pivot_row) > 0))
        if kept == 0:
            return int(pivot_row)
        count = kept
        if side > 0:
            weight -= weight_below + weights[pivot_row]
