"""Olbers's method: a parabola from three observations.

The middle position must lie in a chosen plane through the middle sight line, which ties the outer distances together:
rho3 = M rho1 + m. Euler's equation for the time along a parabola then fixes rho1; it may have several roots. M and m
are recomputed from each parabola until they settle.

Olbers's plane passes through the Sun, which makes m nearly zero. When the comet moves along that plane M is 0 / 0, the
exceptional case, and the plane at right angles to the motion is used instead.

It meets five of the six measurements, so the middle residual tests the parabola. It suits new long-period comets,
misleads for closed orbits, and needs the comet to move less than 180 degrees around the Sun.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import GAUSS_K
from orbitfit.dynamics.kepler import propagate
from orbitfit.dynamics.lambert import lambert
from orbitfit.dynamics.vectors import cross_product
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import Candidate, Request, Working, admissible, at_row, iterate
from orbitfit.methods.gauss import series_ratios
from orbitfit.methods.iteration import roots_on_grid

_DISTANCES = np.geomspace(1e-3, 300, 1500)
_EXCEPTIONAL = math.sin(math.radians(15))


def olbers(arc: Arc, request: Request) -> list[Candidate]:
    working = request.working
    normal = choose_plane(arc, working)
    orbits = (
        _exact_parabola(arc, normal, start, request)
        for start in first_approximations(arc, normal, working)
    )
    return admissible(arc, orbits, working)


def chord_time(r1: Floats, r3: Floats, chord: Floats) -> Floats:
    """Days that a parabolic orbit takes between two points less than 180 degrees apart (Euler); lengths in au."""
    outer, inner = r1 + r3 + chord, r1 + r3 - chord
    # The difference of the 3/2 powers, written so that a short chord loses no digits.
    return np.asarray(
        chord
        * (outer + np.sqrt(outer * inner) + inner)
        / (3 * GAUSS_K * (np.sqrt(outer) + np.sqrt(inner)))
    )


def choose_plane(arc: Arc, working: Working | None) -> Floats:
    """The normal of the plane that the middle position is held to."""
    first, middle, third = arc.directions
    motion = (third - first) - ((third - first) @ middle) * middle
    sunward = cross_product(middle, arc.observers[1])
    crossing = abs(sunward @ motion) / (np.linalg.norm(sunward) * np.linalg.norm(motion))
    if working:
        case = (
            "the ordinary case"
            if crossing > _EXCEPTIONAL
            else "exceptional, so the plane across the path is used"
        )
        degrees = math.degrees(math.asin(min(crossing, 1)))
        working.table(
            f"The path crosses the great circle to the Sun at {degrees:.1f} degrees: {case}"
        )
    normal: Floats = sunward if crossing > _EXCEPTIONAL else motion
    return normal


def distance_relation(arc: Arc, normal: Floats, c1: Floats, c3: Floats) -> tuple[Floats, Floats]:
    """M and m, from the component of r2 = c1 r1 + c3 r3 along the plane's normal."""
    first, _, third = arc.directions @ normal
    site1, site2, site3 = arc.observers @ normal
    return -c1 * first / (c3 * third), (site2 - c1 * site1 - c3 * site3) / (c3 * third)


def _outer_positions(arc: Arc, rho1: Floats, rho3: Floats) -> tuple[Floats, Floats]:
    return arc.observers[0] + rho1[..., None] * arc.directions[0], arc.observers[2] + rho3[
        ..., None
    ] * arc.directions[2]


def euler_excess(arc: Arc, rho1: Floats, rho3: Floats) -> Floats:
    """The time that a parabola needs between the outer positions, less the time that passed."""
    first, third = _outer_positions(arc, rho1, rho3)
    needed = chord_time(*np.linalg.norm([first, third, third - first], axis=-1))
    return needed - (arc.span - arc.inverse_c * (rho3 - rho1))


def first_approximations(arc: Arc, normal: Floats, working: Working | None) -> list[Floats]:
    """(rho1, rho3) at each root of Euler's equation, with c1 and c3 from their series."""
    before, _, after = arc.times - arc.times[1]
    ratios, growth = series_ratios(before, after, arc.mu)

    def third_distance(rho1: Floats) -> Floats:
        M, m = distance_relation(arc, normal, *ratios)
        for _ in range(4):
            r1, r3 = np.linalg.norm(_outer_positions(arc, rho1, M * rho1 + m), axis=-1)
            r2 = ratios[0] * r1 + ratios[1] * r3
            M, m = distance_relation(
                arc, normal, ratios[0] + growth[0] / r2**3, ratios[1] + growth[1] / r2**3
            )
        return M * rho1 + m

    def excess(rho1: Floats) -> Floats:
        return euler_excess(arc, rho1, third_distance(rho1))

    roots = roots_on_grid(excess, _DISTANCES)
    # Two close roots can hide in a dip that the series keeps from quite reaching zero.
    gap = np.abs(excess(_DISTANCES))
    dips = _DISTANCES[1:-1][
        (gap[1:-1] < gap[:-2]) & (gap[1:-1] < gap[2:]) & (gap[1:-1] < 0.1 * arc.span)
    ]
    dips = np.array([dip for dip in dips if not np.isclose(roots, dip, rtol=0.02).any()])
    tried = np.concatenate([roots, 0.95 * dips, 1.05 * dips])
    starts = np.column_stack([tried, third_distance(tried)])
    if working:
        working.values(
            "Olbers's ratio from the times alone",
            M=float(distance_relation(arc, normal, *ratios)[0]),
        )
        verdicts = [
            "dropped: behind the observer"
            if rho3 <= 0
            else "kept"
            if index < len(roots)
            else "nearly a root, so tried"
            for index, rho3 in enumerate(starts[:, 1])
        ]
        rows = [(*start, verdict) for start, verdict in zip(starts, verdicts, strict=True)]
        working.table("Roots of Euler's equation", ("rho1", "rho3", ""), rows)
    return list(starts[starts[:, 1] > 0])


def _through_outer_positions(arc: Arc, rho1: float, rho3: float) -> tuple[Floats, Floats]:
    """The first state and the third position."""
    first, third = _outer_positions(arc, np.array(rho1), np.array(rho3))
    return np.concatenate(
        [first, lambert(first, third, arc.span - arc.inverse_c * (rho3 - rho1), arc.mu)[0]]
    ), third


def triangle_ratios(arc: Arc, rho1: float, rho3: float) -> tuple[Floats, Floats]:
    """The exact c1 and c3 of the orbit through the outer positions."""
    state, third = _through_outer_positions(arc, rho1, rho3)
    rho2 = (rho1 + rho3) / 2
    for _ in range(3):
        middle = propagate(
            state, arc.times[1] - arc.times[0] - arc.inverse_c * (rho2 - rho1), arc.mu
        )[:3]
        rho2 = math.dist(middle, arc.observers[1])
    whole = cross_product(state[:3], third)
    whole /= whole @ whole
    return cross_product(middle, third) @ whole, cross_product(state[:3], middle) @ whole


def _exact_parabola(arc: Arc, normal: Floats, start: Floats, request: Request) -> Candidate | None:
    def improve(distances: Floats) -> Floats:
        M, m = distance_relation(arc, normal, *triangle_ratios(arc, *distances))
        rho1 = distances[0] * np.array([1, 1 + 1e-5, 1 - 1e-5])
        here, farther, nearer = euler_excess(arc, rho1, M * rho1 + m)
        better = rho1[0] - here * (rho1[1] - rho1[2]) / (farther - nearer)
        return np.array([better, M * better + m])

    distances = iterate(improve, start, ("rho1", "rho3"), request)
    if distances is None:
        return None
    if working := request.working:
        M, m = distance_relation(arc, normal, *triangle_ratios(arc, *distances))
        working.values("Final rho3 = M rho1 + m", M=float(M), m=float(m))
    state = _through_outer_positions(arc, *distances)[0]
    escape = math.sqrt(2 * arc.mu / math.hypot(*state[:3]))
    return at_row(arc, 0, distances[0], state[3:] * escape / math.hypot(*state[3:]))
