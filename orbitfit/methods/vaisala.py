"""Väisälä's method: two observations, an assumed distance, and perihelion at the later one.

Faint objects are mostly found near perihelion. There r2 . v2 = 0, so r1 = f r2 + g v2 (III-52),
multiplied by r2, gives the first distance; and then the velocity.

It does not determine an orbit. Each distance gives one, and their family shows along which line to
search for some days or weeks. It fails where the line of sight is at right angles to the direction
from the Sun.

The equations are those of "Determinación de órbitas", section 7.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.kepler import lagrange_coefficients
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import (
    Candidate,
    Request,
    Working,
    candidate_at,
    days_per_radian,
    iterate,
)

_TRIAL_DISTANCES = np.geomspace(0.005, 150, 3000)  # au
_FAMILY_SIZE = 16

# Values of `_speed_ratio`.
_CIRCULAR = 1
_PARABOLIC = 2


def vaisala(arc: Arc, request: Request) -> list[Candidate]:
    """Väisälä's orbit for the distance requested or, if none is, a family of ellipses."""
    if request.distance is not None:
        orbit = _exact_orbit(arc, request.distance, request)
        return [orbit] if orbit else []

    distances = family_distances(arc)
    # The iterations of a whole family would bury the reader.
    is_single = len(distances) == 1
    for_each = request if is_single else request._replace(working=None)
    family = []
    for rho2 in distances:
        orbit = _exact_orbit(arc, rho2, for_each)
        if orbit and _speed_ratio(orbit.state[:3], orbit.state[3:], arc.mu) < _PARABOLIC:
            family.append(orbit)
    if request.working and not is_single:
        _show_family(family, arc.mu, request.working)
    return family


def solve_at_apse(arc: Arc, r2: Floats, f: Floats, g: Floats) -> tuple[Floats, Floats]:
    """The first distance rho1 and the velocity v2, if the position r2 (..., 3) is an apse."""
    R1 = arc.observers[0]
    u1 = arc.directions[0]
    rho1 = (f * (r2 * r2).sum(axis=-1) - r2 @ R1) / (r2 @ u1)  # (III-53), multiplied by r2
    r1 = R1 + rho1[..., None] * u1  # (III-51)
    v2 = (r1 - f[..., None] * r2) / g[..., None]  # (III-52)
    return rho1, v2


def first_approximation(arc: Arc, rho2: Floats) -> tuple[Floats, Floats, Floats]:
    """r2, rho1 and v2 for each assumed distance, with f and g as they are on a circle."""
    r2 = arc.observers[1] + rho2[..., None] * arc.directions[1]  # (III-51)
    mean_motion = np.sqrt(arc.mu / np.linalg.norm(r2, axis=-1) ** 3)
    f = np.cos(mean_motion * arc.span)
    g = -np.sin(mean_motion * arc.span) / mean_motion
    rho1, v2 = solve_at_apse(arc, r2, f, g)
    return r2, rho1, v2


def family_distances(arc: Arc) -> list[float]:
    """Distances spread over those that give an ellipse at perihelion or, if none does, aphelion."""
    r2, rho1, v2 = first_approximation(arc, _TRIAL_DISTANCES)
    speed_ratio = _speed_ratio(r2, v2, arc.mu)
    is_ellipse = (rho1 > 0) & (speed_ratio < _PARABOLIC)
    at_perihelion = is_ellipse & (speed_ratio >= _CIRCULAR)
    suitable = _TRIAL_DISTANCES[at_perihelion if at_perihelion.any() else is_ellipse]
    if not len(suitable):
        return []
    # Weighting by the root of the distance keeps the near, unlikely orbits from filling the table.
    cumulative = np.cumsum(np.sqrt(suitable))
    quantiles = (np.arange(_FAMILY_SIZE) + 0.5) / _FAMILY_SIZE
    chosen = suitable[np.searchsorted(cumulative, quantiles * cumulative[-1])]
    return sorted({float(f"{distance:.4g}") for distance in chosen})  # short enough to type again


def _exact_orbit(arc: Arc, rho2: float, request: Request) -> Candidate | None:
    """Iterate with the orbit's own f and g. The values are rho1, and then v2 as three lengths."""
    r2, rho1, v2 = first_approximation(arc, np.array(rho2))
    days = days_per_radian(math.hypot(*r2), arc.mu)
    if request.working:
        request.working.values(
            "First approximation", rho2=rho2, r2=math.hypot(*r2), rho1=float(rho1)
        )

    def improve(values: Floats) -> Floats:
        t1, _ = arc.intervals(np.array([values[0], rho2]), since=1)
        state = np.concatenate([r2, values[1:] / days])
        f, g, _, _ = lagrange_coefficients(state, t1, arc.mu)
        better_rho1, better_v2 = solve_at_apse(arc, r2, np.array(f), np.array(g))
        return np.append(better_rho1, days * better_v2)

    values = iterate(improve, np.append(rho1, days * v2), ("rho1",), request)
    if values is None:
        return None
    return candidate_at(arc, 1, rho2, values[1:] / days)


def _speed_ratio(position: Floats, velocity: Floats, mu: float) -> Floats:
    """The square of the speed over that on a circle: 1 + e at perihelion, and 1 - e at aphelion."""
    ratio: Floats = (velocity * velocity).sum(axis=-1) * np.linalg.norm(position, axis=-1) / mu
    return ratio


def _show_family(family: list[Candidate], mu: float, working: Working) -> None:
    rows = []
    for orbit in family:
        position = orbit.state[:3]
        e = float(_speed_ratio(position, orbit.state[3:], mu)) - 1
        rows.append((orbit.distance, math.hypot(*position), e))
    working.table("The scan; give a distance to see the working for one", ("rho2", "r2", "e"), rows)
