"""Lambert's problem, the orbit between two positions in a given time, in Gauss's form.

With kappa = 2 sqrt(r1 r2) cos(angle / 2), x = sin^2 of a quarter of the change in eccentric anomaly (negative on a
hyperbola) and y = r1 + r2 - kappa (1 - 2x), the time obeys sqrt(mu) t = sqrt(y / 2) (kappa + X(x) y / 2).
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.vectors import Vector, combine, load, norm


@inner
def gauss_x(x: float) -> float:
    """Gauss's X = 4/3 F(1, 3; 5/2; x): the hypergeometric series near zero, its closed forms elsewhere."""
    if abs(x) < 0.1:
        total = term = 4 / 3
        for n in range(24):
            term *= x * (n + 3) / (n + 2.5)
            total += term
            if abs(term) < 1e-17:
                break
        return total
    half_sine = math.sqrt(abs(x))
    sine = 2 * half_sine * math.sqrt(1 - x)
    if x > 0:
        return (4 * math.asin(half_sine) - 2 * sine * (1 - 2 * x)) / (sine * sine * sine)
    return (2 * sine * (1 - 2 * x) - 4 * math.asinh(half_sine)) / (sine * sine * sine)


@inner
def _solve_for_y(r_sum: float, kappa: float, time: float) -> float:
    """y for time = sqrt(mu) t."""
    base = r_sum - kappa
    if kappa > 0 and time * time < 0.05 * kappa * kappa * kappa:
        # On a short arc y is far smaller than the terms that it is the sum of, so iterate on y itself.
        y = 2 * time * time / (kappa * kappa)
        for _ in range(40):
            half_x = 0.5 * gauss_x((y - base) / (2 * kappa))
            width = kappa + half_x * y
            step = (y - 2 * time * time / (width * width)) / (1 + 2 * y * half_x / width)
            y -= step
            if abs(step) <= 1e-15 * kappa:
                break
        return y
    # The time rises with x, from zero to infinity at x = 1. Bisect in log(1 - x), which spans both ends well.
    fast, slow = (math.log1p(base / (2 * kappa)) if kappa > 0 else 30.0), -30.0
    y = base
    for _ in range(64):
        middle = 0.5 * (fast + slow)
        x = -math.expm1(middle)
        y = max(base + 2 * kappa * x, 0.0)
        if math.sqrt(0.5 * y) * (kappa + 0.5 * gauss_x(x) * y) < time:
            fast = middle
        else:
            slow = middle
    return y


@inner
def transfer(
    first: Vector, second: Vector, dt: float, mu: float, way: float
) -> tuple[float, float, float]:
    """Lagrange's f, g and the rate of g, for dt > 0; way is 1 for the short way round and -1 for the long."""
    r1, r2 = norm(first), norm(second)
    kappa = way * math.sqrt(r1 * r2) * norm(combine(1 / r1, first, 1 / r2, second))
    y = _solve_for_y(r1 + r2, kappa, math.sqrt(mu) * dt)
    return 1 - y / r1, kappa * math.sqrt(y / (2 * mu)), 1 - y / r2


@kernel
def _transfer(ends: Floats, dt: float, mu: float, way: float) -> tuple[float, float, float]:
    return transfer(load(ends, 0), load(ends, 3), dt, mu, way)


def transfer_coefficients(
    first: Floats, second: Floats, dt: float, mu: float, long_way: bool = False
) -> tuple[float, float, float]:
    """f, g and the rate of g from the first position to the second; dt / g is the sector-triangle ratio."""
    return _transfer(
        np.concatenate([first, second], dtype=float),
        float(dt),
        float(mu),
        -1.0 if long_way else 1.0,
    )


def lambert(
    first: Floats, second: Floats, dt: float, mu: float, long_way: bool = False
) -> tuple[Floats, Floats]:
    """The velocities at both ends, for less than one revolution.

    They are NaN where dt is not positive, or the positions are opposite and so fix no plane.
    """
    f, g, g_rate = transfer_coefficients(first, second, dt, mu, long_way)
    if not dt > 0 or g == 0:
        g = math.nan
    return (second - f * first) / g, (g_rate * second - first) / g
