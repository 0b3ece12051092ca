"""What a weighted set of orbits amounts to. A batch asks this of every weak arc, so it is compiled."""

import math

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.dynamics.classes import BROAD_CLASSES, JUPITER_A
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.quantiles import quantile_row
from orbitfit.dynamics.vectors import cross, dot, load, norm

_LEVELS = (0.025, 0.5, 0.975)
_NEAR_EARTH, _MAIN_BELT, _TROJAN, _DISTANT, _COMET_LIKE, _UNBOUND = range(len(BROAD_CLASSES))


@inner
def _broad_class(q: float, e: float, i: float) -> int:
    inverse_a = (1 - e) / q
    if e >= 1:
        return _UNBOUND
    if abs(inverse_a * JUPITER_A - 1) < 0.1 and e < 0.3 and i < 60:
        return _TROJAN
    if q > 5.2:
        return _DISTANT
    if q * (1 + e) > 4.5 * (1 - e):
        tisserand = JUPITER_A * inverse_a + 2 * math.cos(math.radians(i)) * math.sqrt(
            q * (1 + e) / JUPITER_A
        )
        if tisserand < 2.8 or e > 0.35 or inverse_a < 1 / 4.6:
            return _COMET_LIKE
    return _NEAR_EARTH if q < 1.3 else _MAIN_BELT


@kernel
def _describe(states: Floats, weights: Floats, mu: float, table: Floats, shares: Floats) -> None:
    """Fill the table's last rows with q, e and i; the other elements would cost five times as much."""
    for sample in range(len(states)):
        position, velocity = load(states[sample], 0), load(states[sample], 3)
        r, pole = norm(position), cross(position, velocity)
        h = norm(pole)
        e_cos, e_sin = h * h / (mu * r) - 1, dot(position, velocity) * h / (mu * r)
        e = math.sqrt(e_cos * e_cos + e_sin * e_sin)
        q, i = (
            h * h / (mu * (1 + e)),
            math.degrees(math.atan2(norm((pole[0], pole[1], 0.0)), pole[2])),
        )
        table[1, sample], table[2, sample], table[3, sample] = q, e, i
        shares[_broad_class(q, e, i)] += weights[sample]


@kernel
def _fill_ranges(table: Floats, weights: Floats, scratch: Ints, ranges: Floats) -> None:
    for row in range(len(table)):
        for level in range(len(_LEVELS)):
            ranges[row, level] = table[
                row, quantile_row(table[row], weights, len(weights), _LEVELS[level], scratch)
            ]


def sample_statistics(
    states: Floats, distances: Floats, weights: Floats, class_weights: Floats, mu: float
) -> tuple[dict[str, list[float]], dict[str, float]]:
    """The 2.5, 50 and 97.5 percent points of distance, q, e and i; and, if heliocentric, each broad class's share."""
    table, ranges, shares = (
        np.empty((4, len(weights))),
        np.empty((4, 3)),
        np.zeros(len(BROAD_CLASSES)),
    )
    table[0], weights = distances, np.array(weights, float)
    _describe(np.array(states, float, order="C"), np.array(class_weights, float), mu, table, shares)
    _fill_ranges(table, weights, np.empty(len(weights), np.int64), ranges)
    totals = shares.tolist()
    whole = sum(totals)  # stored weights are rounded, so theirs is not quite 1
    return (
        dict(zip(("distance", "q", "e", "i"), ranges.tolist(), strict=True)),
        {name: round(total / whole, 4) for name, total in zip(BROAD_CLASSES, totals, strict=True)},
    )
