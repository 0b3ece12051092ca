"""The Gauss-Encke-Merton method: Gauss's coplanarity, with the areas from sector-triangle ratios.

By Kepler's second law each sector is proportional to its time, so c1 and c3 follow from the times
and three ratios y of sector to triangle. Those come from pairs of positions, through the
hypergeometric function: no velocity is needed until the end. The distances are solved one after
another in Cunningham's axes.

It has the same solutions as Gauss's method, and fails where that does.

The equations are those of "Determinación de órbitas", sections 3 to 5.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.lambert import lambert, transfer_coefficients
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import Candidate, Request, Working, admissible, candidate_at, iterate
from orbitfit.methods.gauss import DISTANCE_NAMES, first_approximations


class CunninghamFrame(NamedTuple):
    """Three observations in Cunningham's axes: u1 is along x, and u3 is in the x-y plane.

    In these axes, the text's xi', eta' and zeta', the equations for the distances are triangular.
    Their near-singularity on a short arc is confined to one small number, the z component of u2.
    """

    axes: Floats  # as rows, in the ICRF
    directions: Floats  # u1, u2 and u3
    observers: Floats  # R1, R2 and R3

    @classmethod
    def of(cls, arc: Arc, working: Working | None) -> Self:
        u1, _, u3 = arc.directions
        z_axis = np.cross(u1, u3)
        z_axis /= np.linalg.norm(z_axis)
        axes = np.array([u1, np.cross(z_axis, u1), z_axis])
        directions = arc.directions @ axes.T
        observers = arc.observers @ axes.T
        if working:
            working.vectors(
                "Sight lines and observers in Cunningham's axes",
                ("u1", "u2", "u3", "R1", "R2", "R3"),
                np.vstack([directions, observers]),
            )
        return cls(axes, directions, observers)


def gauss_encke_merton(arc: Arc, request: Request) -> list[Candidate]:
    """The orbits through three observations, by the Gauss-Encke-Merton method."""
    frame = CunninghamFrame.of(arc, request.working)
    starts = first_approximations(arc, request.working)
    orbits = (_exact_orbit(arc, frame, start.rho, request) for start in starts)
    return admissible(arc, orbits, request.working)


def sector_triangle_ratio(
    first: Floats, second: Floats, dt: float, mu: float, long_way: bool = False
) -> float:
    """The ratio y of the sector swept between two positions to the triangle that they span.

    Gauss's two equations (III-40) fix y together with kappa, the squared sine of a quarter of the
    change in eccentric anomaly:

        kappa = phi / y^2 - sigma        y = 1 + 4/3 (phi / y^2) Q(kappa)

    Q is the hypergeometric series F(1, 3; 5/2; kappa) (III-37). With s = 2 sqrt(r1 r2) times the
    cosine of half the angle between the positions, phi = mu dt^2 / s^3 and
    sigma = (r1 + r2) / (2 s) - 1/2. kappa is positive on an ellipse, zero on a parabola and
    negative on a hyperbola. dynamics.lambert solves the equations, for less than one revolution.

    y is negative the long way round. It is NaN if dt is not positive, or if the positions are
    opposite, so that the triangle vanishes.
    """
    if not dt > 0:
        return math.nan
    g = transfer_coefficients(first, second, dt, mu, long_way)[1]
    return dt / g if g else math.nan  # (III-24)


def intervals_and_ratios(arc: Arc, rho: Floats) -> tuple[Floats, Floats]:
    """The three intervals T in days, and the three ratios y of (III-22).

    Each belongs to the pair of positions that leaves out the one of its own number.
    """
    r1, r2, r3 = arc.positions(rho)
    t1, t2, t3 = arc.intervals(rho, since=1)
    y1 = sector_triangle_ratio(r2, r3, t3 - t2, arc.mu)
    y2 = sector_triangle_ratio(r1, r3, t3 - t1, arc.mu)
    y3 = sector_triangle_ratio(r1, r2, t2 - t1, arc.mu)
    return np.array([t3 - t2, t3 - t1, t2 - t1]), np.array([y1, y2, y3])


def distances_in_turn(frame: CunninghamFrame, c1: float, c3: float) -> Floats:
    """The three distances. The z equation holds only rho2; y adds rho3, and x adds rho1."""
    _, u2, u3 = frame.directions
    x, y, z = np.array([c1, -1.0, c3]) @ frame.observers  # c1 R1 - R2 + c3 R3
    rho2 = z / u2[2]  # (III-41)
    rho3 = (rho2 * u2[1] - y) / (c3 * u3[1])  # (III-42)
    rho1 = (rho2 * u2[0] - c3 * rho3 * u3[0] - x) / c1  # (III-43)
    return np.array([rho1, rho2, rho3])


def _exact_orbit(
    arc: Arc, frame: CunninghamFrame, start: Floats, request: Request
) -> Candidate | None:
    def improve(rho: Floats) -> Floats:
        T, y = intervals_and_ratios(arc, rho)
        triangle1, triangle2, triangle3 = T / y  # in proportion to their areas
        return distances_in_turn(frame, triangle1 / triangle2, triangle3 / triangle2)  # (III-23)

    rho = iterate(improve, start, DISTANCE_NAMES, request)
    if rho is None:
        return None
    (T1, _, T3), (y1, y2, y3) = intervals_and_ratios(arc, rho)
    if request.working:
        request.working.values("Ratios of sector to triangle", y1=y1, y2=y2, y3=y3)

    # The longer of the two intervals gives the better velocity.
    r1, r2, r3 = arc.positions(rho)
    if T1 > T3:
        v2, _ = lambert(r2, r3, T1, arc.mu)
    else:
        _, v2 = lambert(r1, r2, T3, arc.mu)
    return candidate_at(arc, 1, rho[1], v2)
