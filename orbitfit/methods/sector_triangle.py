"""The ratio of the sector that the radius sweeps between two positions to the triangle that they span.

Gauss's two equations fix the ratio y together with x, the squared sine of a quarter of the change in eccentric anomaly:

    y^2 = m / (l + x)        y^2 (y - 1) = m X(x)        X(x) = 4/3 F(1, 3; 5/2; x)

Here m = mu dt^2 / kappa^3, l = (r1 + r2) / (2 kappa) - 1/2 and kappa = 2 sqrt(r1 r2) cos(angle / 2). x is positive on
an ellipse, zero on a parabola and negative on a hyperbola. They hold for less than one revolution, and fail at 180
degrees, where the triangle vanishes. dynamics.lambert solves them.
"""

import math

from orbitfit.arrays import Floats
from orbitfit.dynamics.lambert import transfer_coefficients


def sector_triangle_ratio(
    first: Floats, second: Floats, dt: float, mu: float, long_way: bool = False
) -> float:
    """Negative the long way round; NaN where dt is not positive or the positions are opposite."""
    if not dt > 0:
        return math.nan
    # Twice the sector is h dt and twice the triangle is h g.
    g = transfer_coefficients(first, second, dt, mu, long_way)[1]
    return dt / g if g else math.nan
