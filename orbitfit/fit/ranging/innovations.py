"""Shared errors in the quick model, taken out one line at a time.

A Kalman filter runs through the lines of a group, estimating its three unknowns (see measure/nights.py). What it could
not foresee of each line, over the sigma of that, is the line's innovation. Innovations are independent, so whatever
follows can forget the sharing. The filter's gains do not depend on the orbit, so they are worked out once, in Potter's
square-root form (Bierman 1977, Factorization Methods for Discrete Sequential Estimation, II.4).
"""

import math

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.vectors import combine, dot, load, scaled, store
from orbitfit.measure.nights import SHARED_UNKNOWNS

# Columns of the filter, which has a row for each line: its loadings as given; 1 if those are for a distance of 1 au;
# its group; and, from `fill_gains`, its loadings at the object's distance, its gains and its inverse sigma.
GIVEN, IS_PARALLAX, GROUP, LOADINGS, GAINS, INVERSE_SIGMA, COLUMNS = 0, 3, 4, 5, 8, 11, 12


@inner
def fill_gains(line: Floats, distance: float, roots: Floats) -> float:
    """For the next line of its group; gives the log of its sigma.

    `roots` has three rows for each group: a square root of the covariance of its unknowns so far, less the identity.
    """
    line[INVERSE_SIGMA] = 1.0
    if line[GROUP] < 0:
        return 0.0
    at, loadings = (
        SHARED_UNKNOWNS * int(line[GROUP]),
        scaled(1 / distance if line[IS_PARALLAX] else 1.0, load(line, GIVEN)),
    )
    seen = loadings
    for k in range(SHARED_UNKNOWNS):
        seen = combine(1.0, seen, loadings[k], load(roots[at + k], 0))
    inverse = line[INVERSE_SIGMA] = 1 / math.sqrt(1 + dot(seen, seen))
    store(line, LOADINGS, loadings)
    for k in range(SHARED_UNKNOWNS):
        root = load(roots[at + k], 0)
        gain = line[GAINS + k] = inverse * (seen[k] + dot(root, seen))
        store(roots[at + k], 0, combine(1.0, root, -gain * inverse / (1 + inverse), seen))
    return -math.log(inverse)


@inner
def innovation(line: Floats, value: float, estimates: Floats, column: int) -> float:
    """Of the next line's value in one column. `estimates` has three rows for each group, which start as zeros."""
    if line[GROUP] < 0:
        return value
    at = SHARED_UNKNOWNS * int(line[GROUP])
    known = estimates[at, column], estimates[at + 1, column], estimates[at + 2, column]
    new = line[INVERSE_SIGMA] * (value - dot(load(line, LOADINGS), known))
    learned = combine(1.0, known, new, load(line, GAINS))
    estimates[at, column], estimates[at + 1, column], estimates[at + 2, column] = learned
    return float(new)
