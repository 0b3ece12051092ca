"""The Moulton-Väisälä-Cunningham method: the outer positions are f r2 + g v2 (III-44).

It uses no areas. In Cunningham's axes the two z equations give the middle distance and the
velocity's z component, and the others then give the rest of the velocity, one unknown at a time.
f and g are recomputed until nothing changes.

It has the same solutions as Gauss's method, and fails where that does.

The equations are those of "Determinación de órbitas", section 6, where f1, g1, f3 and g3 are
written F21, G21, F23 and G23.
"""

import numpy as np

from orbitfit.measure.arc import Arc
from orbitfit.methods.common import Candidate, Request, admissible, candidate_at
from orbitfit.methods.gauss import Approximation, FAndG, first_approximations, iterate_f_and_g
from orbitfit.methods.gauss_encke_merton import CunninghamFrame


def moulton(arc: Arc, request: Request) -> list[Candidate]:
    """The orbits through three observations, by the Moulton-Väisälä-Cunningham method."""
    frame = CunninghamFrame.of(arc, request.working)
    starts = first_approximations(arc, request.working)
    orbits = (_exact_orbit(arc, frame, start, request) for start in starts)
    return admissible(arc, orbits, request.working)


def orbit_from_f_and_g(frame: CunninghamFrame, coefficients: FAndG) -> Approximation:
    """The three distances, and the middle velocity in ICRF axes, for these f and g."""
    f1, g1, f3, g3 = coefficients
    R1, R2, R3 = frame.observers
    _, u2, u3 = frame.directions

    # The z equations of (III-46) and (III-48) hold only the middle state's z and vz.
    determinant = f1 * g3 - f3 * g1
    z = (g3 * R1[2] - g1 * R3[2]) / determinant
    vz = (f1 * R3[2] - f3 * R1[2]) / determinant
    rho2 = (z - R2[2]) / u2[2]  # (III-49)
    x, y, _ = R2 + rho2 * u2  # (III-47)

    vy = (R1[1] - f1 * y) / g1  # the y equation of (III-46)
    rho3 = (f3 * y + g3 * vy - R3[1]) / u3[1]  # the y equation of (III-48)
    vx = (R3[0] + rho3 * u3[0] - f3 * x) / g3  # the x equation of (III-48)
    rho1 = f1 * x + g1 * vx - R1[0]  # the x equation of (III-46)
    return Approximation(np.array([rho1, rho2, rho3]), np.array([vx, vy, vz]) @ frame.axes)


def _exact_orbit(
    arc: Arc, frame: CunninghamFrame, start: Approximation, request: Request
) -> Candidate | None:
    def orbit_from(coefficients: FAndG) -> Approximation:
        return orbit_from_f_and_g(frame, coefficients)

    orbit = iterate_f_and_g(arc, start, orbit_from, request)
    if orbit is None:
        return None
    if request.working:
        f1, g1, f3, g3 = FAndG.exact(arc, orbit)
        request.working.values("Final f and g", f1=f1, g1=g1, f3=f3, g3=g3)
    return candidate_at(arc, 1, orbit.rho[1], orbit.v2)
