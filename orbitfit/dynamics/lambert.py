"""Lambert's problem: the orbit that joins two positions in a given time, within one revolution.

It is solved in the form of Gauss's Theoria Motus (1809), which serves every conic. The notation is:

    kappa   2 sqrt(r1 r2) cos(angle / 2), where the angle is that swept between the positions
    x       sin^2 of a quarter of the change in eccentric anomaly; negative on a hyperbola
    y       r1 + r2 - kappa (1 - 2 x)

The time of flight t then obeys sqrt(mu) t = sqrt(y / 2) (kappa + X(x) y / 2).
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.vectors import Vector, combine, load, norm

_SHORT_ARC = 0.05  # mu t^2 / kappa^3 at an arc of about 35 degrees on a circle
_NO_TRIANGLE = 1e-12  # a ratio of the triangle to the sector that is only rounding error
_LOG_RANGE = 30.0  # log(1 - x) is sought within this of zero


def lambert(
    first: Floats, second: Floats, dt: float, mu: float, long_way: bool = False
) -> tuple[Floats, Floats]:
    """The velocities at the first and the second position. The long way is over 180 degrees.

    They are NaN where dt is not positive, or where the positions are opposite and so fix no plane.
    """
    f, g, g_rate = transfer_coefficients(first, second, dt, mu, long_way)
    if not dt > 0 or abs(g) < _NO_TRIANGLE * dt:
        g = math.nan
    return (second - f * first) / g, (g_rate * second - first) / g


def transfer_coefficients(
    first: Floats, second: Floats, dt: float, mu: float, long_way: bool = False
) -> tuple[float, float, float]:
    """Lagrange's f, g and the rate of g, from the first position to the second.

    The ratio of the sector to the triangle is dt / g.
    """
    ends = np.concatenate([first, second], dtype=float)
    way = -1.0 if long_way else 1.0
    return _transfer(ends, float(dt), float(mu), way)


@kernel
def _transfer(ends: Floats, dt: float, mu: float, way: float) -> tuple[float, float, float]:
    return transfer(load(ends, 0), load(ends, 3), dt, mu, way)


@inner
def transfer(
    first: Vector, second: Vector, dt: float, mu: float, way: float
) -> tuple[float, float, float]:
    """Lagrange's f, g and the rate of g, for dt > 0. `way` is 1 for the short way, -1 the long."""
    r1 = norm(first)
    r2 = norm(second)
    # The sum of two unit vectors has the length 2 cos(angle / 2).
    kappa = way * math.sqrt(r1 * r2) * norm(combine(1 / r1, first, 1 / r2, second))
    y = _solve_for_y(r1 + r2, kappa, math.sqrt(mu) * dt)
    f = 1 - y / r1
    g = kappa * math.sqrt(y / (2 * mu))
    g_rate = 1 - y / r2
    return f, g, g_rate


@inner
def gauss_x(x: float) -> float:
    """Gauss's function X, which is 4/3 of the hypergeometric function F(1, 3; 5/2; x)."""
    if abs(x) < 0.1:  # the closed forms cancel here, so the series is summed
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
    """The root y of the equation for the time of flight, where `time` is sqrt(mu) t."""
    parabolic_y = r_sum - kappa
    if kappa > 0 and time * time < _SHORT_ARC * kappa * kappa * kappa:
        # Here y is far smaller than the terms that it is the sum of, so iterate on y itself.
        y = 2 * time * time / (kappa * kappa)
        for _ in range(40):
            half_x = 0.5 * gauss_x((y - parabolic_y) / (2 * kappa))
            factor = kappa + half_x * y
            step = (y - 2 * time * time / (factor * factor)) / (1 + 2 * y * half_x / factor)
            y -= step
            if abs(step) <= 1e-15 * kappa:
                break
        return y

    # The time rises with x, to infinity at x = 1. Bisect in log(1 - x), which spans both ends well.
    too_fast = math.log1p(parabolic_y / (2 * kappa)) if kappa > 0 else _LOG_RANGE
    too_slow = -_LOG_RANGE
    y = parabolic_y
    for _ in range(64):
        middle = 0.5 * (too_fast + too_slow)
        x = -math.expm1(middle)
        y = max(parabolic_y + 2 * kappa * x, 0.0)
        if math.sqrt(0.5 * y) * (kappa + 0.5 * gauss_x(x) * y) < time:
            too_fast = middle
        else:
            too_slow = middle
    return y
