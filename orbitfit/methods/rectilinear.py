"""A straight fall into the Sun, from rest at infinity, from two observations.

On a line through the Sun r2 = l r1. For each ratio l that gives both distances (as nearly as two skew sight lines
allow), and the right l is the one for which the fall from r1 to r2 takes the time that passed.

Four measurements fix three numbers, so the residuals test the assumption. It is a first look at a sungrazer while it is
still far out; it knows nothing of the perihelion, and is wrong for anything else.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.kepler import propagate
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import Candidate, Request, admissible
from orbitfit.methods.iteration import roots_on_grid


def rectilinear(arc: Arc, request: Request) -> list[Candidate]:
    ratios = roots_on_grid(lambda ratio: fall_excess(arc, ratio), _trial_ratios(arc))
    distances = distances_for_ratio(arc, ratios)
    if request.working:
        rows = [
            (
                ratio,
                *pair,
                *np.linalg.norm(arc.positions(pair), axis=1),
                "kept" if min(pair) > 0 else "behind the observer",
            )
            for ratio, pair in zip(ratios, distances, strict=True)
        ]
        request.working.table(
            "Ratios l = r2 / r1 that match the time", ("l", "rho1", "rho2", "r1", "r2", ""), rows
        )
    return admissible(
        arc, (_fall(arc, pair) for pair in distances if min(pair) > 0), request.working
    )


def distances_for_ratio(arc: Arc, ratio: Floats) -> Floats:
    """(rho1, rho2) that bring r2 - l r1 closest to zero."""
    first, second = arc.directions
    gap = arc.observers[1] - ratio[:, None] * arc.observers[0]
    normal = np.cross(first, second)
    return np.asarray(
        np.column_stack([gap @ np.cross(second, normal) / ratio, gap @ np.cross(first, normal)])
        / (normal @ normal)
    )


def fall_time(r1: Floats, r2: Floats, mu: float) -> Floats:
    """Days to fall from r1 to r2 with zero energy."""
    return (r1**1.5 - r2**1.5) * math.sqrt(2 / mu) / 3


def fall_excess(arc: Arc, ratio: Floats) -> Floats:
    distances = distances_for_ratio(arc, ratio)
    r1, r2 = np.linalg.norm(arc.observers + distances[..., None] * arc.directions, axis=-1).T
    return fall_time(r1, r2, arc.mu) - (
        arc.span - arc.inverse_c * (distances[:, 1] - distances[:, 0])
    )


def _trial_ratios(arc: Arc) -> Floats:
    """On a short arc a tiny change in l sweeps through every distance, so the ratios are also spaced by distance."""
    at_half, at_one = distances_for_ratio(arc, np.array([0.5, 1.0]))[:, 1]
    by_distance = 1 - 0.5 * (np.geomspace(1e-3, 300, 1000) - at_one) / (at_half - at_one)
    ratios = np.union1d(1 - np.geomspace(1e-7, 0.999, 1000), by_distance)
    return ratios[(ratios > 0) & (ratios < 1)]


def _fall(arc: Arc, distances: Floats) -> Candidate:
    """The line runs midway between the two positions, and is timed by the first."""
    positions = arc.positions(distances)
    r = np.linalg.norm(positions, axis=1)
    direction = (positions / r[:, None]).sum(axis=0)
    direction /= np.linalg.norm(direction)
    state = np.concatenate([r[0] * direction, -math.sqrt(2 * arc.mu / r[0]) * direction])
    return Candidate(
        propagate(state, distances[0] * arc.inverse_c, arc.mu),
        float(arc.times[0]),
        float(distances[0]),
    )
