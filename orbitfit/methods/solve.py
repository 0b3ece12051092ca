"""The solvers, under the names by which programs import them. See `solvers` for the methods."""

from orbitfit.methods.solvers.four_directions import from_four_directions
from orbitfit.methods.solvers.positions import from_state, from_three_positions, from_two_positions
from orbitfit.methods.solvers.range_rates import from_range_rates
from orbitfit.methods.solvers.ranges import from_ranges

__all__ = [
    "from_four_directions",
    "from_range_rates",
    "from_ranges",
    "from_state",
    "from_three_positions",
    "from_two_positions",
]
