"""Gibbs's method: the one conic about a given focus that passes through three points.

Each position obeys r + e . r = p. Combining the three eliminates the eccentricity vector, and leaves p, the pole and
the velocity in terms of three sums. The times play no part.

It assumes that the positions lie in one plane with the centre. It rests on the curvature of the path, so it magnifies
the errors of positions only a few degrees apart.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.errors import NoOrbitError


def gibbs(positions: Floats, mu: float) -> Floats:
    """The velocity at the middle position."""
    r = np.linalg.norm(positions, axis=1)
    following, preceding = np.roll(positions, -1, axis=0), np.roll(positions, 1, axis=0)
    areas = np.cross(following, preceding)
    D, N, S = areas.sum(axis=0), r @ areas, r @ (preceding - following)
    if math.hypot(*D) < 1e-14 * r.max() ** 2:
        raise NoOrbitError(
            "the positions are on one straight line, where Gibbs's method fails; try `method=herrick-gibbs`",
            "degenerate geometry",
        )
    if 1e-12 * r.max() * (D @ D) > N @ D:  # N = p D
        raise NoOrbitError(
            "no orbit passes through these positions: their path does not bend round the centre",
            "degenerate geometry",
        )
    return np.asarray(math.sqrt(mu / (N @ D)) * (np.cross(D, positions[1]) / r[1] + S))
