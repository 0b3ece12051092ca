"""Programs written for release 0.1.0 import the solvers from here, and get the public Orbit."""

import functools
from collections.abc import Callable
from typing import ParamSpec

from orbitfit import orbit as plain
from orbitfit.api.orbit import Orbit
from orbitfit.methods.solvers import four_directions, positions, range_rates, ranges

Arguments = ParamSpec("Arguments")


def _public(solver: Callable[Arguments, plain.Orbit]) -> Callable[Arguments, Orbit]:
    @functools.wraps(solver)
    def solve(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Orbit:
        return Orbit.of(solver(*arguments, **keywords))

    return solve


from_state = _public(positions.from_state)
from_two_positions = _public(positions.from_two_positions)
from_three_positions = _public(positions.from_three_positions)
from_four_directions = _public(four_directions.from_four_directions)
from_ranges = _public(ranges.from_ranges)
from_range_rates = _public(range_rates.from_range_rates)
