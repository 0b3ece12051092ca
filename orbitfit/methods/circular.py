"""A circular orbit from two observations.

For a trial radius, each sight line meets the sphere of that radius around the Sun. The radius is right when the angle
between the two points is what Kepler's third law gives for the time that passed.

Four measurements fix the four elements, so the residuals say nothing about the assumption. It suits a main-belt or
distant object for a few weeks. There may be a prograde and a retrograde solution or, for an eccentric orbit, none.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import Candidate, Request, admissible, at_row
from orbitfit.methods.iteration import roots_on_grid

_DISTANCES = np.geomspace(1e-3, 300, 3000)


def circular(arc: Arc, request: Request) -> list[Candidate]:
    solutions = []
    for side in (1, -1):
        roots = roots_on_grid(lambda rho2, side=side: angle_excess(arc, rho2, side), _DISTANCES)  # type: ignore[misc]
        solutions += list(on_one_sphere(arc, roots, side))
    if request.working:
        rows = [(*pair, math.hypot(*arc.positions(pair)[1])) for pair in solutions]
        request.working.table(
            "Radii at which the angle matches the time", ("rho1", "rho2", "a"), rows
        )
    return admissible(arc, (_circle(arc, pair) for pair in solutions), request.working)


def on_one_sphere(arc: Arc, rho2: Floats, side: int) -> Floats:
    """(rho1, rho2) with both positions equally far from the Sun; side picks the far or the near crossing."""
    square = ((arc.observers[1] + rho2[:, None] * arc.directions[1]) ** 2).sum(axis=1)
    along = arc.observers[0] @ arc.directions[0]
    rho1 = side * np.sqrt(along**2 + square - arc.observers[0] @ arc.observers[0]) - along
    return np.column_stack([np.where(rho1 > 0, rho1, np.nan), rho2])


def angle_excess(arc: Arc, rho2: Floats, side: int) -> Floats:
    """The angle between the two positions, less that which a circular orbit covers."""
    distances = on_one_sphere(arc, rho2, side)
    first, second = (arc.observers + distances[..., None] * arc.directions).transpose(1, 0, 2)
    radius = np.linalg.norm(second, axis=1)
    elapsed = arc.span - arc.inverse_c * (distances[:, 1] - distances[:, 0])
    excess: Floats = 2 * np.arcsin(np.linalg.norm(second - first, axis=1) / (2 * radius))
    return np.asarray(excess - elapsed * np.sqrt(arc.mu / radius**3))


def _circle(arc: Arc, distances: Floats) -> Candidate:
    first, second = arc.positions(distances)
    ahead = np.cross(np.cross(first, second - first), second)
    return at_row(
        arc, 1, distances[1], ahead * math.sqrt(arc.mu / math.hypot(*second)) / math.hypot(*ahead)
    )
