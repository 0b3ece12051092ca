"""A straight fall into the Sun, from rest at infinity, from two observations.

On a line through the Sun r2 = l r1 (31). Each ratio l gives both distances, as nearly as two skew
lines of sight allow. The right l is the one for which the fall from r1 to r2 takes the time that
passed.

Four measurements fix three numbers, so the residuals test the assumption. It is a first look at a
sungrazer while it is still far out. It knows nothing of the perihelion, and is wrong for anything
else.

The equations are those of "El movimiento rectilíneo en el problema de los dos cuerpos". Its l is
`ratio` here.
"""

import functools
import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.kepler import propagate
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import Candidate, Request, Working, admissible
from orbitfit.methods.iteration import roots_on_grid


def rectilinear(arc: Arc, request: Request) -> list[Candidate]:
    """The falls into the Sun that suit two observations."""
    ratios = roots_on_grid(functools.partial(fall_excess, arc), _trial_ratios(arc))
    solutions = distances_for_ratio(arc, ratios)
    if request.working:
        _show_solutions(arc, ratios, solutions, request.working)
    orbits = (_fall(arc, rho) for rho in solutions if min(rho) > 0)
    return admissible(arc, orbits, request.working)


def distances_for_ratio(arc: Arc, ratio: Floats) -> Floats:
    """The pairs (rho1, rho2) that come closest to R2 + rho2 u2 = l (R1 + rho1 u1), which is (32).

    They are those of (34) and (35), written with vector products.
    """
    u1, u2 = arc.directions
    R1, R2 = arc.observers
    gap = R2 - ratio[:, None] * R1
    normal = np.cross(u1, u2)
    sine_squared = normal @ normal
    rho1 = gap @ np.cross(u2, normal) / ratio / sine_squared
    rho2 = gap @ np.cross(u1, normal) / sine_squared
    return np.column_stack([rho1, rho2])


def fall_time(r1: Floats, r2: Floats, mu: float) -> Floats:
    """The days that it takes to fall from r1 to r2 with zero energy: (38), solved for the time."""
    return (r1**1.5 - r2**1.5) * math.sqrt(2 / mu) / 3


def fall_excess(arc: Arc, ratio: Floats) -> Floats:
    """The time that the fall takes for each ratio, less the time that passed."""
    rho = distances_for_ratio(arc, ratio)
    positions = arc.observers + rho[..., None] * arc.directions  # (30)
    r1, r2 = np.linalg.norm(positions, axis=-1).T  # (36) and (37)
    elapsed = arc.span - arc.inverse_c * (rho[:, 1] - rho[:, 0])
    return fall_time(r1, r2, arc.mu) - elapsed


def _trial_ratios(arc: Arc) -> Floats:
    """Ratios between 0 and 1, crowded towards 1.

    On a short arc a tiny change in the ratio sweeps through every distance. So more are added that
    are spaced by rho2, which is linear in the ratio.
    """
    towards_one = 1 - np.geomspace(1e-7, 0.999, 1000)
    rho2_at_half, rho2_at_one = distances_for_ratio(arc, np.array([0.5, 1.0]))[:, 1]
    rho2 = np.geomspace(1e-3, 300, 1000)
    by_distance = 1 - 0.5 * (rho2 - rho2_at_one) / (rho2_at_half - rho2_at_one)
    ratios = np.union1d(towards_one, by_distance)
    return ratios[(ratios > 0) & (ratios < 1)]


def _fall(arc: Arc, rho: Floats) -> Candidate:
    """The fall along the line midway between the two positions, timed by the first."""
    positions = arc.positions(rho)
    r = np.linalg.norm(positions, axis=1)
    outward = (positions / r[:, None]).sum(axis=0)
    outward /= np.linalg.norm(outward)
    escape_speed = math.sqrt(2 * arc.mu / r[0])
    state = np.concatenate([r[0] * outward, -escape_speed * outward])
    light_time = rho[0] * arc.inverse_c
    return Candidate(propagate(state, light_time, arc.mu), float(arc.times[0]), float(rho[0]))


def _show_solutions(arc: Arc, ratios: Floats, solutions: Floats, working: Working) -> None:
    rows = []
    for ratio, rho in zip(ratios, solutions, strict=True):
        r1, r2 = np.linalg.norm(arc.positions(rho), axis=1)
        verdict = "kept" if min(rho) > 0 else "behind the observer"
        rows.append((ratio, rho[0], rho[1], r1, r2, verdict))
    title = "Ratios l = r2 / r1 that match the time"
    working.table(title, ("l", "rho1", "rho2", "r1", "r2", ""), rows)
