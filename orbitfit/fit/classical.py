"""The classical methods as starts, and how their orbits are ranked."""

import math
from collections.abc import Sequence

import numpy as np

from orbitfit.dynamics.forces import Forces
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.fit.priors.populations import Priors
from orbitfit.fit.search.windows import spread_rows
from orbitfit.fit.settings import METHOD_ITERATIONS
from orbitfit.measure.arc import Arc
from orbitfit.measure.equations import whitened_residuals
from orbitfit.methods.common import Candidate, Request
from orbitfit.methods.names import METHODS
from orbitfit.methods.run import run_method

# Each with the fraction of the span at which it takes its middle observation.
WAYS = (("gauss", 0.5), ("laplace", 0.5), ("olbers", 0.5), ("gauss", 0.25), ("gauss", 0.75))
_BEST_FEW = 3
_OUTLYING = 8.0  # the chi-square of a row beyond which its cost grows only as a logarithm
_MOST_FOR_ODDNESS = (
    60.0  # so that however odd an orbit is, observations that clearly favour it prevail
)


def classical_starts(
    window: Arc, priors: Priors, ways: Sequence[tuple[str, float]] = WAYS
) -> list[tuple[str, Candidate]]:
    """The best few of the methods' orbits, by how they fit the whole window."""
    found, tried, request = [], set(), Request(most_iterations=METHOD_ITERATIONS)
    for name, middle in ways:
        method = METHODS[name]
        rows = spread_rows(window, method, middle)
        if (name, *rows) in tried or not (window.center == "sun" or method.serves_earth):
            continue
        tried.add((name, *rows))
        try:
            found += [(name, candidate) for candidate in run_method(name, window[rows], request)]
        except NoOrbitError:
            continue
    return sorted(found, key=lambda start: candidate_cost(start[1], window, priors))[:_BEST_FEW]


def candidate_cost(candidate: Candidate, arc: Arc, priors: Priors) -> float:
    """Lower is better: the misfit to the observations, with the prior to choose among orbits that fit alike."""
    try:
        computed = arc.computed(candidate.state, candidate.epoch, Forces("two-body", arc.center))
    except PropagationError:
        return math.inf
    squares = (whitened_residuals(arc, computed).reshape(-1, 2) ** 2).sum(axis=1)
    cost = float(_OUTLYING * np.log1p(squares / _OUTLYING).sum())
    if arc.center == "sun":
        cost += min(
            -2 * priors.plausibility(candidate.state, candidate.distance), _MOST_FOR_ODDNESS
        )
    return cost if cost < math.inf else math.inf
