"""A circular orbit from two observations.

For a trial radius, each line of sight meets the sphere of that radius around the Sun. The radius is
right when the angle between the two points is what Kepler's third law gives for the time that
passed.

Four measurements fix the four elements, so the residuals say nothing about the assumption. It suits
a main-belt or distant object for a few weeks. There may be a prograde and a retrograde solution or,
for an eccentric orbit, none.

"Determinación de órbitas" discusses the assumption in its section 7, without equations.
"""

import functools
import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import Candidate, Request, admissible, candidate_at
from orbitfit.methods.iteration import roots_on_grid

_TRIAL_DISTANCES = np.geomspace(1e-3, 300, 3000)  # au

# The two points at which the first line of sight may cross a sphere.
_FAR_SIDE = 1
_NEAR_SIDE = -1


def circular(arc: Arc, request: Request) -> list[Candidate]:
    """The circular orbits through two observations."""
    solutions: list[Floats] = []
    for side in (_FAR_SIDE, _NEAR_SIDE):
        rho2 = roots_on_grid(functools.partial(angle_excess, arc, side), _TRIAL_DISTANCES)
        solutions.extend(distances_on_one_sphere(arc, side, rho2))
    if request.working:
        rows = [(rho[0], rho[1], math.hypot(*arc.positions(rho)[1])) for rho in solutions]
        title = "Radii at which the angle matches the time"
        request.working.table(title, ("rho1", "rho2", "a"), rows)
    orbits = (_circle(arc, rho) for rho in solutions)
    return admissible(arc, orbits, request.working)


def distances_on_one_sphere(arc: Arc, side: int, rho2: Floats) -> Floats:
    """The pairs (rho1, rho2) that put both positions equally far from the Sun.

    rho1 solves a^2 = rho1^2 + 2 rho1 (u1 . R1) + R1^2, and is NaN if it is not real and positive.
    """
    R1, R2 = arc.observers
    u1, u2 = arc.directions
    a_squared = ((R2 + rho2[:, None] * u2) ** 2).sum(axis=1)
    u_dot_R = R1 @ u1
    rho1 = side * np.sqrt(u_dot_R**2 + a_squared - R1 @ R1) - u_dot_R
    return np.column_stack([np.where(rho1 > 0, rho1, np.nan), rho2])


def angle_excess(arc: Arc, side: int, rho2: Floats) -> Floats:
    """The angle between the two positions, less that which a circular orbit covers in the time."""
    rho = distances_on_one_sphere(arc, side, rho2)
    r1 = arc.observers[0] + rho[:, :1] * arc.directions[0]
    r2 = arc.observers[1] + rho[:, 1:] * arc.directions[1]
    a = np.linalg.norm(r2, axis=1)
    angle = 2 * np.arcsin(np.linalg.norm(r2 - r1, axis=1) / (2 * a))
    elapsed = arc.span - arc.inverse_c * (rho[:, 1] - rho[:, 0])
    mean_motion = np.sqrt(arc.mu / a**3)
    return np.asarray(angle - elapsed * mean_motion)


def _circle(arc: Arc, rho: Floats) -> Candidate:
    r1, r2 = arc.positions(rho)
    pole = np.cross(r1, r2 - r1)
    ahead = np.cross(pole, r2)
    speed = math.sqrt(arc.mu / math.hypot(*r2))
    return candidate_at(arc, 1, rho[1], ahead * speed / math.hypot(*ahead))
