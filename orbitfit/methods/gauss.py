"""Gauss's method: three lines of sight, and the three positions lie in one plane with the Sun.

So r2 = c1 r1 + c3 r3 (8.18), where c1 and c3 are ratios of triangles' areas. Given those, the three
distances follow from a linear system. They start as series in the time, which gives the equation of
degree 8, and are then made exact from the orbit's own f and g.

It assumes nothing about the kind of conic. It fails when the three directions lie on a great circle
(a very short arc, or motion in the ecliptic), and has two solutions at small elongation.

The equations (8.n) are those of "La determinación de una órbita (I)", section 8.3, which stops at
the first approximation. The others are from "Determinación de órbitas" (III-n) and Cid Palacios,
"Curso de Mecánica Celeste".
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.kepler import lagrange_coefficients
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import (
    Candidate,
    Request,
    Working,
    admissible,
    candidate_at,
    days_per_radian,
    iterate,
)
from orbitfit.methods.fundamental import fundamental_roots

DISTANCE_NAMES = ("rho1", "rho2", "rho3")


class Approximation(NamedTuple):
    """An orbit through three lines of sight, as an iteration holds it."""

    rho: Floats  # the three distances
    v2: Floats  # the velocity at the middle position


class FAndG(NamedTuple):
    """Lagrange's coefficients in r1 = f1 r2 + g1 v2 (8.28) and r3 = f3 r2 + g3 v2 (8.29)."""

    f1: float
    g1: float
    f3: float
    g3: float

    @classmethod
    def from_series(cls, t1: float, t3: float, r2: float, mu: float) -> Self:
        """The coefficients to the third order in t1 and t3, the days from the middle position."""
        return cls(
            f1=1 - mu * t1**2 / (2 * r2**3),  # (8.30)
            g1=t1 - mu * t1**3 / (6 * r2**3),  # (8.32)
            f3=1 - mu * t3**2 / (2 * r2**3),  # (8.31)
            g3=t3 - mu * t3**3 / (6 * r2**3),  # (8.33)
        )

    @classmethod
    def exact(cls, arc: Arc, orbit: Approximation) -> Self:
        """The coefficients of this orbit by Kepler's equation, allowing for the light time."""
        middle_state = np.concatenate([arc.positions(orbit.rho)[1], orbit.v2])
        t1, _, t3 = arc.intervals(orbit.rho, since=1)
        mu = arc.mu
        f1, g1, _, _ = lagrange_coefficients(middle_state, t1, mu)
        f3, g3, _, _ = lagrange_coefficients(middle_state, t3, mu)
        return cls(f1, g1, f3, g3)


def gauss(arc: Arc, request: Request) -> list[Candidate]:
    """The orbits through three observations, by Gauss's method."""
    starts = first_approximations(arc, request.working)
    orbits = (_exact_orbit(arc, start, request) for start in starts)
    return admissible(arc, orbits, request.working)


def first_approximations(arc: Arc, working: Working | None) -> list[Approximation]:
    """An approximate orbit for each root of the equation of degree 8."""
    t1, _, t3 = arc.times - arc.times[1]
    a, b = triangle_ratio_series(t1, t3, arc.mu)
    if working:
        working.values("Days from the middle observation", t1=t1, t3=t3)
        title = "c1 = a1 + b1 / r^3, c3 = a3 + b3 / r^3"
        working.values(title, a1=a[0], b1=b[0], a3=a[1], b3=b[1])

    # rho2 = A + B / r2^3 (8.43). Since rho2 is linear in c1 and c3, a small step along b gives B.
    A = distances_from_ratios(arc, a)[1]
    stepped = distances_from_ratios(arc, a + 1e-3 * b / b.max())[1]
    B = (stepped - A) * 1e3 * b.max()

    starts = []
    for r2 in fundamental_roots(A, B, arc.observers[1], arc.directions[1], working):
        rho = distances_from_ratios(arc, a + b / r2**3)  # (8.39) and (8.40)
        v2 = middle_velocity(arc.positions(rho), FAndG.from_series(t1, t3, r2, arc.mu))
        starts.append(Approximation(rho, v2))
        if working:
            working.values("First approximation", r2=r2, rho1=rho[0], rho2=rho[1], rho3=rho[2])
    return starts


def triangle_ratio_series(t1: float, t3: float, mu: float) -> tuple[Floats, Floats]:
    """The pairs (a1, a3) and (b1, b3) in c = a + b / r2^3.

    t1 and t3 are the days from the middle observation, so t1 is negative.
    """
    T2 = t3 - t1
    T = np.array([t3, -t1])  # T1 and T3, each the interval that leaves out that observation
    a = T / T2  # (8.37) and (8.41)
    b = mu * T * (T2**2 - T**2) / (6 * T2)  # (8.38) and (8.42)
    return a, b


def distances_from_ratios(arc: Arc, c: Floats) -> Floats:
    """The three distances for the pair (c1, c3), from the three components of (8.19).

    That equation is c1 rho1 u1 - rho2 u2 + c3 rho3 u3 = -(c1 R1 - R2 + c3 R3).
    """
    factors = np.array([c[0], -1.0, c[1]])
    return np.asarray(np.linalg.solve(arc.directions.T, -factors @ arc.observers) / factors)


def middle_velocity(positions: Floats, coefficients: FAndG) -> Floats:
    """The velocity at the middle one of three positions."""
    r1, _, r3 = positions
    f1, g1, f3, g3 = coefficients
    v2: Floats = (f1 * r3 - f3 * r1) / (f1 * g3 - f3 * g1)  # Cid Palacios's (30.2)
    return v2


def iterate_f_and_g(
    arc: Arc, start: Approximation, orbit_from: Callable[[FAndG], Approximation], request: Request
) -> Approximation | None:
    """Take f and g from the orbit, and the orbit from f and g, until nothing changes."""
    r2 = float(np.linalg.norm(arc.positions(start.rho)[1]))
    days = days_per_radian(r2, arc.mu)

    def as_lengths(orbit: Approximation) -> Floats:
        return np.concatenate([orbit.rho, days * orbit.v2])

    def as_orbit(lengths: Floats) -> Approximation:
        return Approximation(lengths[:3], lengths[3:] / days)

    def improve(lengths: Floats) -> Floats:
        return as_lengths(orbit_from(FAndG.exact(arc, as_orbit(lengths))))

    lengths = iterate(improve, as_lengths(start), DISTANCE_NAMES, request)
    return None if lengths is None else as_orbit(lengths)


def _exact_orbit(arc: Arc, start: Approximation, request: Request) -> Candidate | None:
    def orbit_from(coefficients: FAndG) -> Approximation:
        f1, g1, f3, g3 = coefficients
        c = np.array([g3, -g1]) / (f1 * g3 - f3 * g1)  # (8.34), and (III-45) for both
        rho = distances_from_ratios(arc, c)
        return Approximation(rho, middle_velocity(arc.positions(rho), coefficients))

    orbit = iterate_f_and_g(arc, start, orbit_from, request)
    if orbit is None:
        return None
    return candidate_at(arc, 1, orbit.rho[1], orbit.v2)
