"""Olbers's method: a parabola from three observations.

The middle position r2 = n1 r1 + n3 r3 must lie in a chosen plane through the middle line of sight,
which ties the outer distances together: rho3 = M rho1 + m. Euler's equation for the time along a
parabola then fixes rho1; it may have several roots. M and m are recomputed from each parabola until
they settle.

Olbers's plane passes through the Sun, which makes m nearly zero. When the comet moves along that
plane M is 0 / 0, the exceptional case, and the plane at right angles to the motion is used instead.

It meets five of the six measurements, so the middle residual tests the parabola. It suits new
long-period comets, misleads for closed orbits, and needs the comet to move less than 180 degrees
around the Sun.

The equations are those of Cid Palacios, "Curso de Mecánica Celeste", sections 26 and 28, where u is
written L. The text neglects m, and does not treat the exceptional case.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import GAUSS_K
from orbitfit.dynamics.kepler import propagate
from orbitfit.dynamics.lambert import lambert
from orbitfit.dynamics.vectors import cross_product
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import Candidate, Request, Working, admissible, candidate_at, iterate
from orbitfit.methods.gauss import triangle_ratio_series
from orbitfit.methods.iteration import local_minima, roots_on_grid

_TRIAL_DISTANCES = np.geomspace(1e-3, 300, 1500)  # au
_EXCEPTIONAL = math.sin(math.radians(15))  # a path this near to Olbers's plane is the special case
_NEAR_MISS = 0.1  # Euler's equation nearly has a root where it errs by this share of the time
_SAME_ROOT = 0.02  # a near miss within this share of a root's distance is that root
_DIFFERENCE_STEP = 1e-5  # as a share of rho1


def olbers(arc: Arc, request: Request) -> list[Candidate]:
    """The parabolas that suit three observations, by Olbers's method."""
    normal = choose_plane(arc, request.working)
    starts = first_approximations(arc, normal, request.working)
    orbits = (_exact_parabola(arc, normal, start, request) for start in starts)
    return admissible(arc, orbits, request.working)


def choose_plane(arc: Arc, working: Working | None) -> Floats:
    """The normal of the plane that the middle position is held to."""
    u1, u2, u3 = arc.directions
    motion: Floats = (u3 - u1) - ((u3 - u1) @ u2) * u2
    olbers_normal = cross_product(u2, arc.observers[1])
    sizes = np.linalg.norm(olbers_normal) * np.linalg.norm(motion)
    sine_of_crossing = float(abs(olbers_normal @ motion) / sizes)
    if sine_of_crossing > _EXCEPTIONAL:
        normal = olbers_normal
        case = "the ordinary case"
    else:
        normal = motion
        case = "exceptional, so the plane across the path is used"
    if working:
        degrees = math.degrees(math.asin(min(sine_of_crossing, 1)))
        working.table(
            f"The path crosses the great circle to the Sun at {degrees:.1f} degrees: {case}"
        )
    return normal


def distance_relation(arc: Arc, normal: Floats, n1: Floats, n3: Floats) -> tuple[Floats, Floats]:
    """M and m in rho3 = M rho1 + m, from the component of (28.1) along the plane's normal."""
    u1, _, u3 = arc.directions @ normal
    R1, R2, R3 = arc.observers @ normal
    M = -n1 * u1 / (n3 * u3)  # (28.3), and (28.11) for Olbers's plane
    m = (R2 - n1 * R1 - n3 * R3) / (n3 * u3)
    return M, m


def parabolic_time(r1: Floats, r3: Floats, s: Floats) -> Floats:
    """The days along a parabola between two distances from the Sun, with a chord s between them.

    This is Euler's equation (28.15): 6 k t = (r1 + r3 + s)^(3/2) - (r1 + r3 - s)^(3/2). The
    difference is factored here, so that a short chord loses no digits.
    """
    plus = r1 + r3 + s
    minus = r1 + r3 - s
    numerator = s * (plus + np.sqrt(plus * minus) + minus)
    return np.asarray(numerator / (3 * GAUSS_K * (np.sqrt(plus) + np.sqrt(minus))))


def euler_excess(arc: Arc, rho1: Floats, rho3: Floats) -> Floats:
    """The time that a parabola needs between the outer positions, less the time that passed."""
    first, third = _outer_positions(arc, rho1, rho3)
    r1, r3, s = np.linalg.norm([first, third, third - first], axis=-1)  # (28.12) to (28.14)
    elapsed = arc.span - arc.inverse_c * (rho3 - rho1)
    return parabolic_time(r1, r3, s) - elapsed


def first_approximations(arc: Arc, normal: Floats, working: Working | None) -> list[Floats]:
    """The pair (rho1, rho3) at each root of Euler's equation, with n1 and n3 from their series."""
    t1, _, t3 = arc.times - arc.times[1]
    (a1, a3), (b1, b3) = triangle_ratio_series(t1, t3, arc.mu)
    first_M, first_m = distance_relation(arc, normal, a1, a3)  # from the times alone: (28.5)

    def third_distance(rho1: Floats) -> Floats:
        rho3 = first_M * rho1 + first_m
        for _ in range(4):
            r1, r3 = np.linalg.norm(_outer_positions(arc, rho1, rho3), axis=-1)
            r2 = a1 * r1 + a3 * r3
            n1 = a1 + b1 / r2**3  # (26.9)
            n3 = a3 + b3 / r2**3  # (26.10)
            M, m = distance_relation(arc, normal, n1, n3)
            rho3 = M * rho1 + m
        return rho3

    def excess(rho1: Floats) -> Floats:
        return euler_excess(arc, rho1, third_distance(rho1))

    roots = roots_on_grid(excess, _TRIAL_DISTANCES)
    error = np.abs(excess(_TRIAL_DISTANCES))
    dips = _TRIAL_DISTANCES[local_minima(error) & (error < _NEAR_MISS * arc.span)]
    near_misses = np.array(
        [dip for dip in dips if not np.isclose(roots, dip, rtol=_SAME_ROOT).any()]
    )
    # A near miss may hide two roots, so there is a start on either side of it.
    rho1 = np.concatenate([roots, 0.95 * near_misses, 1.05 * near_misses])
    starts = np.column_stack([rho1, third_distance(rho1)])
    if working:
        working.values("Olbers's ratio from the times alone", M=float(first_M))
        _show_starts(starts, len(roots), working)
    return list(starts[starts[:, 1] > 0])


def triangle_ratios(arc: Arc, rho1: float, rho3: float) -> tuple[Floats, Floats]:
    """The exact n1 and n3 of the orbit through the outer positions."""
    r1, v1, r3 = _through_outer_positions(arc, rho1, rho3)
    first_state = np.concatenate([r1, v1])
    rho2 = (rho1 + rho3) / 2
    for _ in range(3):  # for the light time
        elapsed = arc.times[1] - arc.times[0] - arc.inverse_c * (rho2 - rho1)
        r2 = propagate(first_state, elapsed, arc.mu)[:3]
        rho2 = math.dist(r2, arc.observers[1])
    whole_triangle = cross_product(r1, r3)
    per_whole_triangle = whole_triangle / (whole_triangle @ whole_triangle)
    n1 = cross_product(r2, r3) @ per_whole_triangle  # (26.2)
    n3 = cross_product(r1, r2) @ per_whole_triangle  # (26.3)
    return n1, n3


def _exact_parabola(arc: Arc, normal: Floats, start: Floats, request: Request) -> Candidate | None:
    def exact_relation(distances: Floats) -> tuple[Floats, Floats]:
        n1, n3 = triangle_ratios(arc, distances[0], distances[1])
        return distance_relation(arc, normal, n1, n3)

    def improve(distances: Floats) -> Floats:
        """Recompute M and m, and take one step of Newton's method on Euler's equation."""
        M, m = exact_relation(distances)
        trials = distances[0] * np.array([1, 1 + _DIFFERENCE_STEP, 1 - _DIFFERENCE_STEP])
        here, farther, nearer = euler_excess(arc, trials, M * trials + m)
        rho1 = trials[0] - here * (trials[1] - trials[2]) / (farther - nearer)
        return np.array([rho1, M * rho1 + m])

    distances = iterate(improve, start, ("rho1", "rho3"), request)
    if distances is None:
        return None
    if request.working:
        M, m = exact_relation(distances)
        request.working.values("Final rho3 = M rho1 + m", M=float(M), m=float(m))

    # What little error is left in the speed is taken out, so that the orbit is a true parabola.
    rho1, rho3 = distances
    r1, v1, _ = _through_outer_positions(arc, rho1, rho3)
    escape_speed = math.sqrt(2 * arc.mu / math.hypot(*r1))
    return candidate_at(arc, 0, rho1, v1 * escape_speed / math.hypot(*v1))


def _outer_positions(arc: Arc, rho1: Floats, rho3: Floats) -> tuple[Floats, Floats]:
    r1 = arc.observers[0] + rho1[..., None] * arc.directions[0]
    r3 = arc.observers[2] + rho3[..., None] * arc.directions[2]
    return r1, r3


def _through_outer_positions(arc: Arc, rho1: float, rho3: float) -> tuple[Floats, Floats, Floats]:
    """r1, v1 and r3 of the orbit, of whatever kind, that joins the outer positions in time."""
    r1, r3 = _outer_positions(arc, np.array(rho1), np.array(rho3))
    elapsed = arc.span - arc.inverse_c * (rho3 - rho1)
    v1, _ = lambert(r1, r3, elapsed, arc.mu)
    return r1, v1, r3


def _show_starts(starts: Floats, true_roots: int, working: Working) -> None:
    rows = []
    for index, (rho1, rho3) in enumerate(starts):
        if rho3 <= 0:
            verdict = "dropped: behind the observer"
        elif index < true_roots:
            verdict = "kept"
        else:
            verdict = "nearly a root, so tried"
        rows.append((rho1, rho3, verdict))
    working.table("Roots of Euler's equation", ("rho1", "rho3", ""), rows)
