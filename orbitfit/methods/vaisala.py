"""Väisälä's method: two observations, an assumed distance, and the object at perihelion at the later one.

Faint objects are mostly found near perihelion. There r . v = 0, so r1 = f r2 + g v2, multiplied by r2, gives the first
distance; and then the velocity.

It does not determine an orbit. Each distance gives one, and their family shows along which line to search for some
days or weeks. It fails where the sight line is at right angles to the direction from the Sun.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.kepler import lagrange_coefficients
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import Candidate, Request, at_row, iterate, turning_time

_DISTANCES = np.geomspace(0.005, 150, 3000)
_FAMILY_SIZE = 16


def vaisala(arc: Arc, request: Request) -> list[Candidate]:
    distances = scan(arc) if request.distance is None else [request.distance]
    # The iterations of a whole family would bury the reader.
    each = request if len(distances) == 1 else request._replace(working=None)
    family = [orbit for distance in distances if (orbit := _exact_orbit(arc, distance, each))]
    if request.distance is None:
        family = [
            orbit for orbit in family if _speed_ratio(orbit.state[:3], orbit.state[3:], arc.mu) < 2
        ]
    if request.working and each.working is None:
        rows = [
            (
                o.distance,
                math.hypot(*o.state[:3]),
                float(_speed_ratio(o.state[:3], o.state[3:], arc.mu)) - 1,
            )
            for o in family
        ]
        request.working.table(
            "The scan; give a distance to see the working for one", ("rho2", "r2", "e"), rows
        )
    return family


def apply_apse(arc: Arc, later: Floats, f: Floats, g: Floats) -> tuple[Floats, Floats]:
    """The first distance, and the velocity at the later position (..., 3), if that is an apse."""
    rho1 = (f * (later * later).sum(axis=-1) - later @ arc.observers[0]) / (
        later @ arc.directions[0]
    )
    earlier = arc.observers[0] + rho1[..., None] * arc.directions[0]
    return rho1, (earlier - f[..., None] * later) / g[..., None]


def first_approximation(arc: Arc, distance: Floats) -> tuple[Floats, Floats, Floats]:
    """The later position, the first distance and the velocity, with f and g as on a circle."""
    later = arc.observers[1] + distance[..., None] * arc.directions[1]
    motion = np.sqrt(arc.mu / np.linalg.norm(later, axis=-1) ** 3)
    return later, *apply_apse(
        arc, later, np.cos(motion * arc.span), -np.sin(motion * arc.span) / motion
    )


def _speed_ratio(position: Floats, velocity: Floats, mu: float) -> Floats:
    """The square of the speed over that on a circle: 1 + e at perihelion, 1 - e at aphelion."""
    ratio: Floats = (velocity * velocity).sum(axis=-1) * np.linalg.norm(position, axis=-1) / mu
    return ratio


def scan(arc: Arc) -> list[float]:
    """Distances spread over those that give an ellipse at perihelion or, if none does, at aphelion."""
    later, rho1, velocity = first_approximation(arc, _DISTANCES)
    ratio = _speed_ratio(later, velocity, arc.mu)
    closed = (rho1 > 0) & (ratio < 2)
    suited = (
        _DISTANCES[closed & (ratio >= 1)] if (closed & (ratio >= 1)).any() else _DISTANCES[closed]
    )
    # Spacing by the root of the distance keeps the near, unlikely solutions from taking most of the table.
    share = np.cumsum(np.sqrt(suited))
    levels = (np.arange(_FAMILY_SIZE) + 0.5) / _FAMILY_SIZE
    chosen = suited[np.searchsorted(share, levels * share[-1])] if len(suited) else suited
    return sorted({float(f"{distance:.4g}") for distance in chosen})


def _exact_orbit(arc: Arc, distance: float, request: Request) -> Candidate | None:
    later, rho1, velocity = first_approximation(arc, np.array(distance))
    time = turning_time(arc, math.hypot(*later))
    if working := request.working:
        working.values(
            "First approximation", rho2=distance, r2=math.hypot(*later), rho1=float(rho1)
        )

    def improve(values: Floats) -> Floats:
        back = arc.intervals(np.array([values[0], distance]), since=1)[0]
        f, g, _, _ = lagrange_coefficients(np.concatenate([later, values[1:] / time]), back, arc.mu)
        better, new_velocity = apply_apse(arc, later, np.array(f), np.array(g))
        return np.append(better, time * new_velocity)

    values = iterate(improve, np.append(rho1, time * velocity), ("rho1",), request)
    return None if values is None else at_row(arc, 1, distance, values[1:] / time)
