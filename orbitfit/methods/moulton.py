"""The Moulton-Väisälä-Cunningham method: the outer positions are f r + g v of the middle state.

It uses no areas. In Cunningham's axes the two z equations give the middle distance and the velocity's z component, and
the others then give the rest of the velocity, one unknown at a time. f and g are recomputed until nothing changes.

It has the same solutions as Gauss's method, and fails where that does.
"""

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import Candidate, Request, admissible, at_row, iterate, turning_time
from orbitfit.methods.cunningham import CunninghamFrame
from orbitfit.methods.gauss import DISTANCES, exact_f_and_g, first_approximations


def moulton(arc: Arc, request: Request) -> list[Candidate]:
    working = request.working
    frame = CunninghamFrame.of(arc, working)
    return admissible(
        arc,
        (_exact_orbit(arc, frame, *start, request) for start in first_approximations(arc, working)),
        working,
    )


def state_from_f_and_g(
    frame: CunninghamFrame, f1: float, g1: float, f3: float, g3: float
) -> tuple[Floats, Floats]:
    """The three distances, and the middle velocity in ICRF axes."""
    first, middle, third = frame.observers
    z = (g3 * first[2] - g1 * third[2]) / (f1 * g3 - f3 * g1)
    rho2 = (z - middle[2]) / frame.directions[1, 2]
    x, y, _ = middle + rho2 * frame.directions[1]
    vz = (f1 * third[2] - f3 * first[2]) / (f1 * g3 - f3 * g1)
    vy = (first[1] - f1 * y) / g1
    rho3 = (f3 * y + g3 * vy - third[1]) / frame.directions[2, 1]
    vx = (third[0] + rho3 * frame.directions[2, 0] - f3 * x) / g3
    rho1 = f1 * x + g1 * vx - first[0]
    return np.array([rho1, rho2, rho3]), np.array([vx, vy, vz]) @ frame.axes


def _exact_orbit(
    arc: Arc, frame: CunninghamFrame, distances: Floats, velocity: Floats, request: Request
) -> Candidate | None:
    time = turning_time(arc, float(np.linalg.norm(arc.positions(distances)[1])))

    def improve(values: Floats) -> Floats:
        better, new_velocity = state_from_f_and_g(
            frame, *exact_f_and_g(arc, values[:3], values[3:] / time)
        )
        return np.concatenate([better, time * new_velocity])

    values = iterate(improve, np.concatenate([distances, time * velocity]), DISTANCES, request)
    if values is None:
        return None
    if working := request.working:
        f1, g1, f3, g3 = exact_f_and_g(arc, values[:3], values[3:] / time)
        working.values("Final f and g", f1=f1, g1=g1, f3=f3, g3=g3)
    return at_row(arc, 1, values[1], values[3:] / time)
