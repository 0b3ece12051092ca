"""Gauss's method: three sight lines, and the three positions lie in one plane with the Sun.

So r2 = c1 r1 + c3 r3, where c1 and c3 are ratios of triangles' areas. Given those, the three distances follow from a
linear system. They start as series in the time, which gives the equation of degree 8, and are then made exact from the
orbit's own f and g.

It assumes nothing about the kind of conic. It fails when the three directions lie on a great circle (a very short arc,
or motion in the ecliptic), and has two solutions at small elongation.
"""

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.kepler import lagrange_coefficients
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import (
    Candidate,
    Request,
    Working,
    admissible,
    at_row,
    iterate,
    turning_time,
)
from orbitfit.methods.fundamental import first_distances

DISTANCES = ("rho1", "rho2", "rho3")


def gauss(arc: Arc, request: Request) -> list[Candidate]:
    starts = first_approximations(arc, request.working)
    return admissible(
        arc, (_exact_orbit(arc, *start, request) for start in starts), request.working
    )


def first_approximations(arc: Arc, working: Working | None) -> list[tuple[Floats, Floats]]:
    """For each root of the equation of degree 8: the three distances, and the velocity at the middle one."""
    before, _, after = arc.times - arc.times[1]
    ratios, growth = series_ratios(before, after, arc.mu)
    A = distances_from_ratios(arc, *ratios)[1]
    B = (
        (distances_from_ratios(arc, *(ratios + 1e-3 * growth / growth.max()))[1] - A)
        * 1e3
        * growth.max()
    )
    if working:
        working.values("Days from the middle observation", t1=before, t3=after)
        working.values(
            "c1 = a1 + b1 / r^3, c3 = a3 + b3 / r^3",
            a1=ratios[0],
            b1=growth[0],
            a3=ratios[1],
            b3=growth[1],
        )
    starts = []
    for r, _ in first_distances(A, B, arc.observers[1], arc.directions[1], working):
        distances = distances_from_ratios(arc, *(ratios + growth / r**3))
        f1, g1 = series_f_and_g(before, r, arc.mu)
        f3, g3 = series_f_and_g(after, r, arc.mu)
        starts.append((distances, middle_velocity(arc.positions(distances), f1, g1, f3, g3)))
        if working:
            working.values(
                "First approximation", r2=r, **dict(zip(DISTANCES, distances, strict=True))
            )
    return starts


def series_ratios(before: float, after: float, mu: float) -> tuple[Floats, Floats]:
    """(c1, c3) = ratios + growth / r^3, to the second order in the times from the middle observation."""
    whole = after - before
    parts = np.array([after, -before])
    return parts / whole, mu * parts * (whole**2 - parts**2) / (6 * whole)


def series_f_and_g(dt: float, r: float, mu: float) -> tuple[float, float]:
    return 1 - mu * dt**2 / (2 * r**3), dt - mu * dt**3 / (6 * r**3)


def distances_from_ratios(arc: Arc, c1: float, c3: float) -> Floats:
    """Solve c1 r1 - r2 + c3 r3 = 0, where each r = R + rho u."""
    weights = np.array([c1, -1.0, c3])
    return np.asarray(np.linalg.solve(arc.directions.T, -weights @ arc.observers) / weights)


def middle_velocity(positions: Floats, f1: float, g1: float, f3: float, g3: float) -> Floats:
    velocity: Floats = (f1 * positions[2] - f3 * positions[0]) / (f1 * g3 - f3 * g1)
    return velocity


def exact_f_and_g(
    arc: Arc, distances: Floats, velocity: Floats
) -> tuple[float, float, float, float]:
    """f1, g1, f3 and g3, from the middle position to the other two, allowing for the light time."""
    state = np.concatenate([arc.positions(distances)[1], velocity])
    before, _, after = arc.intervals(distances, since=1)
    return (
        *lagrange_coefficients(state, before, arc.mu)[:2],
        *lagrange_coefficients(state, after, arc.mu)[:2],
    )


def _exact_orbit(
    arc: Arc, distances: Floats, velocity: Floats, request: Request
) -> Candidate | None:
    time = turning_time(arc, float(np.linalg.norm(arc.positions(distances)[1])))

    def improve(values: Floats) -> Floats:
        f1, g1, f3, g3 = exact_f_and_g(arc, values[:3], values[3:] / time)
        determinant = np.float64(f1 * g3 - f3 * g1)
        better = distances_from_ratios(arc, g3 / determinant, -g1 / determinant)
        return np.concatenate(
            [better, time * middle_velocity(arc.positions(better), f1, g1, f3, g3)]
        )

    values = iterate(improve, np.concatenate([distances, time * velocity]), DISTANCES, request)
    return None if values is None else at_row(arc, 1, values[1], values[3:] / time)
