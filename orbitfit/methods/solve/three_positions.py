"""The orbit through three positions at known times, by Gibbs's method or the Herrick-Gibbs formula.

Nine coordinates are more than an orbit needs, so the orbit is followed to the outer two times as a check.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from orbitfit.arrays import Floats
from orbitfit.dynamics.forces import Forces
from orbitfit.errors import NoOrbitError
from orbitfit.kinds import Reason
from orbitfit.methods.solve import common
from orbitfit.methods.solve.gibbs import gibbs
from orbitfit.methods.solve.herrick_gibbs import herrick_gibbs
from orbitfit.orbit import Orbit

_SHORT_ARC = math.radians(10)


def from_three_positions(
    mjd_tdb: ArrayLike,
    positions: ArrayLike,
    forces: Forces = common.TWO_BODY,
    *,
    axes: str | None = None,
    method: str | None = None,
) -> Orbit:
    """The orbit at the middle time. `method` is "gibbs" or "herrick-gibbs"; without it, the one that suits the arc."""
    mjd = common.times_in_order(mjd_tdb, 3)
    places = common.in_icrf(common.numbers(positions, (3, 3), "positions"), axes, forces)
    common.require_plausible(places, forces)
    common.nearest_plane(common.unit(places))
    method = method or ("herrick-gibbs" if is_short_arc(mjd, places, forces.mu) else "gibbs")
    velocities: dict[str, Callable[[Floats], Floats]] = {
        "gibbs": lambda three: gibbs(three, forces.mu),
        "herrick-gibbs": lambda three: herrick_gibbs(mjd, three, forces.mu),
    }
    velocity = common.chosen(velocities, method, "method")
    state = common.under_forces(
        lambda three: np.concatenate([three[1], velocity(three)]), places, mjd, mjd[1], forces
    )

    miss = np.linalg.norm(common.positions_at(state, mjd[1], forces, mjd) - places, axis=1).max()
    remark = f"the orbit misses the outer positions by up to {common.length_text(miss, forces)}"
    if miss > 0.1 * np.linalg.norm(np.diff(places, axis=0), axis=1).max():
        raise NoOrbitError(
            f"by {method}, {remark}; check the times and units, or try the other `method`",
            Reason.POOR_FIT,
        )
    return common.preliminary(method, state, mjd[1], forces, mjd, remark)


def is_short_arc(mjd: Floats, positions: Floats, mu: float) -> bool:
    """Whether the object turns little, and a circular orbit at its distance would too."""
    turned = sum(map(common.angle_between, positions[:-1], positions[1:]))
    circular = (mjd[2] - mjd[0]) * math.sqrt(mu / np.linalg.norm(positions, axis=1).min() ** 3)
    return bool(max(turned, circular) < _SHORT_ARC)
