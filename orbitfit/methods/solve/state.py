"""The orbit of a position and a velocity.

The angular momentum r x v gives the plane, the energy v^2 / 2 - mu / r the kind of conic and its size, and the
eccentricity vector its shape and orientation; dynamics.elements takes those steps. With no angular momentum the orbit
is a straight line. mu is that of both bodies together, so a planet's elements need its mass ratio.

Nothing is assumed, and it never fails.
"""

from numpy.typing import ArrayLike

from orbitfit.dynamics.forces import Forces
from orbitfit.methods.solve.common import (
    TWO_BODY,
    in_icrf,
    numbers,
    preliminary,
    require_plausible,
    times_in_order,
)
from orbitfit.orbit import Orbit


def from_state(
    mjd_tdb: float, state: ArrayLike, forces: Forces = TWO_BODY, *, axes: str | None = None
) -> Orbit:
    """`state` is x, y, z and their rates; `axes` is "ecliptic" or "equatorial"."""
    mjd, icrf = times_in_order([mjd_tdb], 1), in_icrf(numbers(state, (6,), "state"), axes, forces)
    require_plausible(icrf[None, :3], forces)
    return preliminary("state-vector", icrf, mjd[0], forces, mjd)
