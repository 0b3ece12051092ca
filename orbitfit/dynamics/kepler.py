"""Kepler's problem: where a body will be after a given time, if only the centre attracts it.

Universal variables give one set of formulas for the ellipse, the parabola, the hyperbola and the
straight line (Danby 1988, Fundamentals of Celestial Mechanics). The notation is:

    r0       the distance at the start
    radial   the scalar product of the position and the velocity at the start
    beta     2 mu / r0 - v0^2, which is mu / a: positive for an ellipse
    s        the universal anomaly, defined by dt = r ds
    G_n      s^n c_n(beta s^2), where the c_n are Stumpff's functions

Kepler's equation is then t = r0 G1 + radial G2 + mu G3. Any consistent units will do.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm

_INVERSE_FACTORIALS = np.array([1 / math.factorial(n) for n in range(24)])
_MOST_ITERATIONS = 200  # enough for bisection alone to reach the last bit


def propagate(state: Floats, dt: float, mu: float) -> Floats:
    """The state after a time dt, which may be negative."""
    f, g, f_rate, g_rate = lagrange_coefficients(state, dt, mu)
    position = state[:3]
    velocity = state[3:]
    return np.concatenate([f * position + g * velocity, f_rate * position + g_rate * velocity])


def lagrange_coefficients(state: Floats, dt: float, mu: float) -> tuple[float, float, float, float]:
    """Lagrange's f and g, and then their rates. After dt the position is f r + g v."""
    return _lagrange_coefficients(np.array(state, float), float(dt), float(mu))


def positions_after(states: Floats, dt: float, mu: float) -> Floats:
    """The positions (n, 3) that many states (n, 6) reach after dt."""
    positions = np.empty((len(states), 3))
    _fill_positions(np.array(states, float, order="C"), float(dt), float(mu), positions)
    return positions


@kernel
def _lagrange_coefficients(
    state: Floats, dt: float, mu: float
) -> tuple[float, float, float, float]:
    return f_and_g(load(state, 0), load(state, 3), dt, mu)


@kernel
def _fill_positions(states: Floats, dt: float, mu: float, out: Floats) -> None:
    for row in range(len(states)):
        position, _velocity = advance(load(states[row], 0), load(states[row], 3), dt, mu)
        out[row, 0], out[row, 1], out[row, 2] = position


@inner
def g_functions(beta: float, s: float) -> tuple[float, float, float, float, float, float]:
    """The functions G0 to G5, by the recurrence c_n = 1 / n! - z c_(n+2) with z = beta s^2."""
    z = beta * s * s
    if abs(z) < 1.0:
        # The closed forms cancel near z = 0, which is the parabola and every short arc.
        highest_order = 10 if abs(z) < 0.01 else 20
        c4 = c5 = 0.0
        for n in range(highest_order, 3, -2):
            c4 = _INVERSE_FACTORIALS[n] - z * c4
            c5 = _INVERSE_FACTORIALS[n + 1] - z * c5
        c2 = 0.5 - z * c4
        c3 = 1 / 6 - z * c5
        c0 = 1 - z * c2
        c1 = 1 - z * c3
    else:
        x = math.sqrt(abs(z))
        if z > 0:
            c0 = math.cos(x)
            c1 = math.sin(x) / x
        else:
            c0 = math.cosh(x)
            c1 = math.sinh(x) / x
        c2 = (1 - c0) / z
        c3 = (1 - c1) / z
        c4 = (0.5 - c2) / z
        c5 = (1 / 6 - c3) / z
    s2 = s * s
    return c0, s * c1, s2 * c2, s2 * s * c3, s2 * s2 * c4, s2 * s2 * s * c5


@inner
def universal_anomaly(r0: float, radial: float, beta: float, mu: float, dt: float) -> float:
    """The root s of Kepler's equation, by Halley's method.

    Time rises steadily with s. So every trial narrows a bracket on the root, and bisection takes
    over wherever Halley's step would leave the bracket or shrink too slowly.
    """
    # Going back in time is going forwards with the velocity reversed.
    sign = 1.0 if dt >= 0 else -1.0
    radial = sign * radial
    dt = abs(dt)

    s = dt / r0
    if abs(radial * s) < 0.2 * r0 and mu * s * s < 0.2 * r0:  # a short arc
        s *= 1 - 0.5 * radial * s / r0
    elif beta > 0 and beta * math.sqrt(beta) * dt > mu:  # over a radian of mean anomaly
        s = beta * dt / mu
    else:  # no farther than on a parabola that starts at the centre
        s = min(s, (6 * dt / mu) ** (1 / 3))

    low = 0.0
    high = math.inf
    last_step = math.inf
    for _ in range(_MOST_ITERATIONS):
        g0, g1, g2, g3, _g4, _g5 = g_functions(beta, s)
        time_error = r0 * g1 + radial * g2 + mu * g3 - dt
        r = r0 * g0 + radial * g1 + mu * g2
        if time_error == 0:
            break
        if time_error < 0:
            low = s
        else:
            high = s
        r_rate = (radial * g0 + (mu - beta * r0) * g1) / r
        step = time_error / (r - 0.5 * time_error * r_rate)
        # The error that is left goes as the cube of the step, so after this one it is rounding.
        if abs(step) < 1e-6 * s and abs(step) * (abs(r_rate) + math.sqrt(abs(beta))) < 1e-5:
            return sign * (s - step)
        if not (low < s - step < high and abs(step) < 0.5 * last_step):
            step = s - (0.5 * (low + high) if high < math.inf else 2 * s)
        s -= step
        last_step = abs(step)
        if last_step <= 2e-16 * s:
            break
    return sign * s


@inner
def f_and_g(
    position: Vector, velocity: Vector, dt: float, mu: float
) -> tuple[float, float, float, float]:
    """Lagrange's f and g for a time dt, and then their rates."""
    r0 = norm(position)
    radial = dot(position, velocity)
    beta = 2 * mu / r0 - dot(velocity, velocity)
    s = universal_anomaly(r0, radial, beta, mu, dt)
    g0, g1, g2, _g3, _g4, _g5 = g_functions(beta, s)
    r = r0 * g0 + radial * g1 + mu * g2
    f = 1 - mu * g2 / r0
    g = r0 * g1 + radial * g2
    f_rate = -mu * g1 / (r * r0)
    g_rate = 1 - mu * g2 / r
    return f, g, f_rate, g_rate


@inner
def advance(position: Vector, velocity: Vector, dt: float, mu: float) -> tuple[Vector, Vector]:
    """The position and the velocity after dt."""
    f, g, f_rate, g_rate = f_and_g(position, velocity, dt, mu)
    return combine(f, position, g, velocity), combine(f_rate, position, g_rate, velocity)


@inner
def distance_after(position: Vector, velocity: Vector, dt: float, mu: float) -> tuple[float, float]:
    """The distance from the centre after dt, and its rate."""
    r0 = norm(position)
    radial = dot(position, velocity)
    beta = 2 * mu / r0 - dot(velocity, velocity)
    s = universal_anomaly(r0, radial, beta, mu, dt)
    g0, g1, g2, _g3, _g4, _g5 = g_functions(beta, s)
    r = r0 * g0 + radial * g1 + mu * g2
    r_rate = (radial * g0 + (mu - beta * r0) * g1) / r
    return r, r_rate


@inner
def advance_partials(position: Vector, velocity: Vector, dt: float, mu: float, out: Floats) -> None:
    """Fill rows 1 to 6 of `out` with the columns of the state transition matrix over dt.

    So out[1 + j] is the derivative of the state after dt by component j of the state before it.
    Below, d_x is the derivative of x by that component.
    """
    r0 = norm(position)
    radial = dot(position, velocity)
    beta = 2 * mu / r0 - dot(velocity, velocity)
    s = universal_anomaly(r0, radial, beta, mu, dt)
    g0, g1, g2, g3, g4, g5 = g_functions(beta, s)
    g0_by_beta = -0.5 * s * g1
    g1_by_beta = 0.5 * (g3 - s * g2)
    g2_by_beta = g4 - 0.5 * s * g3
    g3_by_beta = 0.5 * (3 * g5 - s * g4)
    r = r0 * g0 + radial * g1 + mu * g2
    f = 1 - mu * g2 / r0
    g = r0 * g1 + radial * g2
    f_rate = -mu * g1 / (r * r0)
    g_rate = 1 - mu * g2 / r

    for j in range(6):
        axis = j % 3
        by_position = j < 3
        d_r0 = position[axis] / r0 if by_position else 0.0
        d_radial = velocity[axis] if by_position else position[axis]
        d_beta = -2 * mu * d_r0 / (r0 * r0) if by_position else -2 * velocity[axis]

        # The anomaly changes so as to keep the time in Kepler's equation fixed.
        time_by_beta = r0 * g1_by_beta + radial * g2_by_beta + mu * g3_by_beta
        d_s = -(g1 * d_r0 + g2 * d_radial + time_by_beta * d_beta) / r
        d_g1 = g0 * d_s + g1_by_beta * d_beta
        d_g2 = g1 * d_s + g2_by_beta * d_beta
        d_g0 = g0_by_beta * d_beta - beta * g1 * d_s
        d_r = g0 * d_r0 + g1 * d_radial + r0 * d_g0 + radial * d_g1 + mu * d_g2

        d_f = -mu * (d_g2 - g2 * d_r0 / r0) / r0
        d_g = -mu * (g2 * d_s + g3_by_beta * d_beta)
        d_f_rate = -mu * d_g1 / (r * r0) - f_rate * (d_r / r + d_r0 / r0)
        d_g_rate = -mu * (d_g2 - g2 * d_r / r) / r
        for k in range(3):
            out[1 + j, k] = d_f * position[k] + d_g * velocity[k]
            out[1 + j, 3 + k] = d_f_rate * position[k] + d_g_rate * velocity[k]
        out[1 + j, axis] += f if by_position else g
        out[1 + j, 3 + axis] += f_rate if by_position else g_rate
