"""The orbit through two positions at known times.

Gauss's solution finds the ratio of the sector swept to the triangle spanned (see methods.sector_triangle). The ratio
is dt / g, and with Lagrange's f and g the velocity is (r2 - f r1) / g. Herrick and Liu's is in herrick_liu.

Both assume less than one revolution, and the user says which way round. Opposite positions fix no plane.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from orbitfit.arrays import Floats
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.lambert import lambert
from orbitfit.errors import NoOrbitError
from orbitfit.methods.solve import common
from orbitfit.methods.solve.herrick_liu import herrick_liu
from orbitfit.orbit import Orbit


def from_two_positions(
    mjd_tdb: ArrayLike,
    positions: ArrayLike,
    forces: Forces = common.TWO_BODY,
    *,
    axes: str | None = None,
    method: str = "sector-triangle",
    long_way: bool = False,
) -> Orbit:
    """The orbit at the first time. `method` may also be "herrick-liu"; the long way turns more than 180 degrees."""
    mjd = common.times_in_order(mjd_tdb, 2)
    ends = common.in_icrf(common.numbers(positions, (2, 3), "positions"), axes, forces)
    common.require_plausible(ends, forces)
    return common.preliminary(
        method, joining_state(mjd, ends, forces, long_way, method), mjd[0], forces, mjd
    )


def joining_state(
    mjd: Floats, ends: Floats, forces: Forces, long_way: bool, method: str = "sector-triangle"
) -> Floats:
    velocity = common.chosen(
        {"sector-triangle": sector_triangle, "herrick-liu": herrick_liu}, method, "method"
    )
    angle = common.angle_between(ends[0], ends[1])
    if math.pi - angle < 1e-7 or (long_way and angle < 1e-7):
        apart = "180" if angle > 1 else "360"
        raise NoOrbitError(
            f"positions {apart} degrees apart fix no plane; give another pair",
            "degenerate geometry",
        )

    def solve(pair: Floats) -> Floats:
        return np.concatenate(
            [pair[0], velocity(pair[0], pair[1], mjd[1] - mjd[0], forces.mu, long_way)]
        )

    return common.under_forces(solve, ends, mjd, mjd[0], forces)


def sector_triangle(
    first: Floats, second: Floats, dt: float, mu: float, long_way: bool = False
) -> Floats:
    """The velocity at the first position."""
    return lambert(first, second, dt, mu, long_way)[0]
