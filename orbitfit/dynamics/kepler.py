"""Two-body motion in universal variables: one set of formulas for ellipse, parabola, hyperbola and straight line.

With s the universal anomaly (dt = r ds), beta = 2 mu / r - v^2 and G_n = s^n c_n(beta s^2), Kepler's equation is
t = r0 G1 + (r0 . v0) G2 + mu G3.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm

_INVERSE_FACTORIALS = np.array([1 / math.factorial(n) for n in range(24)])


@inner
def g_functions(beta: float, s: float) -> tuple[float, float, float, float, float, float]:
    """G0 to G5."""
    z = beta * s * s
    if abs(z) < 1.0:
        # The closed forms cancel near z = 0, which is the parabola and every short arc.
        c4 = c5 = 0.0
        for n in range(10 if abs(z) < 0.01 else 20, 3, -2):
            c4 = _INVERSE_FACTORIALS[n] - z * c4
            c5 = _INVERSE_FACTORIALS[n + 1] - z * c5
        c2, c3 = 0.5 - z * c4, 1 / 6 - z * c5
        c0, c1 = 1 - z * c2, 1 - z * c3
    else:
        x = math.sqrt(abs(z))
        c0, c1 = (math.cos(x), math.sin(x) / x) if z > 0 else (math.cosh(x), math.sinh(x) / x)
        c2, c3 = (1 - c0) / z, (1 - c1) / z
        c4, c5 = (0.5 - c2) / z, (1 / 6 - c3) / z
    s2 = s * s
    return c0, s * c1, s2 * c2, s2 * s * c3, s2 * s2 * c4, s2 * s2 * s * c5


@inner
def universal_anomaly(r0: float, radial: float, beta: float, mu: float, dt: float) -> float:
    """Solve Kepler's equation, where radial = r0 . v0.

    Time rises steadily with s, so every trial narrows a bracket, and bisection takes over where Halley's step is slow.
    """
    sign = 1.0 if dt >= 0 else -1.0
    radial, dt = sign * radial, abs(dt)
    s = dt / r0
    if abs(radial * s) < 0.2 * r0 and mu * s * s < 0.2 * r0:
        s *= 1 - 0.5 * radial * s / r0
    elif beta > 0 and beta * math.sqrt(beta) * dt > mu:
        s = beta * dt / mu
    else:
        s = min(s, (6 * dt / mu) ** (1 / 3))
    low, high, last_step = 0.0, math.inf, math.inf
    for _ in range(200):
        g0, g1, g2, g3, _g4, _g5 = g_functions(beta, s)
        late = r0 * g1 + radial * g2 + mu * g3 - dt
        r = r0 * g0 + radial * g1 + mu * g2
        if late == 0:
            break
        if late < 0:
            low = s
        else:
            high = s
        bend = (radial * g0 + (mu - beta * r0) * g1) / r
        step = late / (r - 0.5 * late * bend)
        if abs(step) < 1e-6 * s and abs(step) * (abs(bend) + math.sqrt(abs(beta))) < 1e-5:
            return sign * (s - step)
        if not (low < s - step < high and abs(step) < 0.5 * last_step):
            step = s - (0.5 * (low + high) if high < math.inf else 2 * s)
        s, last_step = s - step, abs(step)
        if last_step <= 2e-16 * s:
            break
    return sign * s


@inner
def f_and_g(
    position: Vector, velocity: Vector, dt: float, mu: float
) -> tuple[float, float, float, float]:
    """Lagrange's f, g and their rates."""
    r0, radial = norm(position), dot(position, velocity)
    beta = 2 * mu / r0 - dot(velocity, velocity)
    g0, g1, g2, _g3, _g4, _g5 = g_functions(beta, universal_anomaly(r0, radial, beta, mu, dt))
    r = r0 * g0 + radial * g1 + mu * g2
    return 1 - mu * g2 / r0, r0 * g1 + radial * g2, -mu * g1 / (r * r0), 1 - mu * g2 / r


@inner
def advance(position: Vector, velocity: Vector, dt: float, mu: float) -> tuple[Vector, Vector]:
    f, g, f_rate, g_rate = f_and_g(position, velocity, dt, mu)
    return combine(f, position, g, velocity), combine(f_rate, position, g_rate, velocity)


@inner
def distance_after(position: Vector, velocity: Vector, dt: float, mu: float) -> tuple[float, float]:
    """The distance from the centre after dt, and its rate."""
    r0, radial = norm(position), dot(position, velocity)
    beta = 2 * mu / r0 - dot(velocity, velocity)
    g0, g1, g2, _g3, _g4, _g5 = g_functions(beta, universal_anomaly(r0, radial, beta, mu, dt))
    r = r0 * g0 + radial * g1 + mu * g2
    return r, (radial * g0 + (mu - beta * r0) * g1) / r


@inner
def advance_partials(position: Vector, velocity: Vector, dt: float, mu: float, out: Floats) -> None:
    """Fill out[1 + j] with the derivative of the state after dt by the j-th component of the state before."""
    r0, radial = norm(position), dot(position, velocity)
    beta = 2 * mu / r0 - dot(velocity, velocity)
    s = universal_anomaly(r0, radial, beta, mu, dt)
    g0, g1, g2, g3, g4, g5 = g_functions(beta, s)
    b0, b1, b2, b3 = (
        -0.5 * s * g1,
        0.5 * (g3 - s * g2),
        g4 - 0.5 * s * g3,
        0.5 * (3 * g5 - s * g4),
    )  # dG/dbeta
    r = r0 * g0 + radial * g1 + mu * g2
    f, g, f_rate, g_rate = (
        1 - mu * g2 / r0,
        r0 * g1 + radial * g2,
        -mu * g1 / (r * r0),
        1 - mu * g2 / r,
    )
    for j in range(6):
        axis = j % 3
        d_r0 = position[axis] / r0 if j < 3 else 0.0
        d_radial = velocity[axis] if j < 3 else position[axis]
        d_beta = -2 * mu * d_r0 / (r0 * r0) if j < 3 else -2 * velocity[axis]
        d_s = -(g1 * d_r0 + g2 * d_radial + (r0 * b1 + radial * b2 + mu * b3) * d_beta) / r
        d_g1, d_g2 = g0 * d_s + b1 * d_beta, g1 * d_s + b2 * d_beta
        d_r = (
            g0 * d_r0
            + g1 * d_radial
            + r0 * (b0 * d_beta - beta * g1 * d_s)
            + radial * d_g1
            + mu * d_g2
        )
        d_f, d_g = -mu * (d_g2 - g2 * d_r0 / r0) / r0, -mu * (g2 * d_s + b3 * d_beta)
        d_f_rate = -mu * d_g1 / (r * r0) - f_rate * (d_r / r + d_r0 / r0)
        d_g_rate = -mu * (d_g2 - g2 * d_r / r) / r
        for k in range(3):
            out[1 + j, k] = d_f * position[k] + d_g * velocity[k]
            out[1 + j, 3 + k] = d_f_rate * position[k] + d_g_rate * velocity[k]
        out[1 + j, axis] += f if j < 3 else g
        out[1 + j, 3 + axis] += f_rate if j < 3 else g_rate


@kernel
def _lagrange_coefficients(
    state: Floats, dt: float, mu: float
) -> tuple[float, float, float, float]:
    return f_and_g(load(state, 0), load(state, 3), dt, mu)


def lagrange_coefficients(state: Floats, dt: float, mu: float) -> tuple[float, float, float, float]:
    """f, g and their rates: after dt the position is f r + g v."""
    return _lagrange_coefficients(np.array(state, float), float(dt), float(mu))


@kernel
def _fill_positions(states: Floats, dt: float, mu: float, out: Floats) -> None:
    for row in range(len(states)):
        out[row, 0], out[row, 1], out[row, 2] = advance(
            load(states[row], 0), load(states[row], 3), dt, mu
        )[0]


def positions_after(states: Floats, dt: float, mu: float) -> Floats:
    """Where each of many states (n, 6) is after dt."""
    positions = np.empty((len(states), 3))
    _fill_positions(np.array(states, float, order="C"), float(dt), float(mu), positions)
    return positions


def propagate(state: Floats, dt: float, mu: float) -> Floats:
    """The state after dt. Any consistent units will do."""
    f, g, f_rate, g_rate = lagrange_coefficients(state, dt, mu)
    return np.concatenate([f * state[:3] + g * state[3:], f_rate * state[:3] + g_rate * state[3:]])
