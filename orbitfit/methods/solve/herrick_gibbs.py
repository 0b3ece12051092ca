"""The Herrick-Gibbs formula: the velocity from three close positions and their times.

It differentiates the Taylor series of the position, in which Newton's law supplies the acceleration at all three times.

The error grows as the fourth power of the interval, so it suits positions within a few degrees of one another.
"""

import numpy as np

from orbitfit.arrays import Floats


def herrick_gibbs(mjd: Floats, positions: Floats, mu: float) -> Floats:
    """The velocity at the middle position."""
    before, after, whole = mjd[1] - mjd[0], mjd[2] - mjd[1], mjd[2] - mjd[0]
    parabola = 1 / np.array([before * whole, before * after, after * whole])
    gravity = mu / (12 * np.linalg.norm(positions, axis=1) ** 3)
    return np.asarray(
        (np.array([-after, after - before, before]) * (parabola + gravity)) @ positions
    )
