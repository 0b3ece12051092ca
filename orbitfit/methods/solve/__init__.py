"""Orbits from data other than three directions: one kind of data to a file.

Lengths are in au, speeds in au/day, angles in degrees and times are MJD in TDB, about the Earth as about the Sun.
"""

from orbitfit.methods.solve.four_directions import from_four_directions
from orbitfit.methods.solve.range_rates import from_range_rates
from orbitfit.methods.solve.ranges import from_ranges
from orbitfit.methods.solve.state import from_state
from orbitfit.methods.solve.three_positions import from_three_positions
from orbitfit.methods.solve.two_positions import from_two_positions

__all__ = [
    "from_four_directions",
    "from_range_rates",
    "from_ranges",
    "from_state",
    "from_three_positions",
    "from_two_positions",
]
