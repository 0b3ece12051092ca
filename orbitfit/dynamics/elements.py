"""Osculating elements from a state, and a state from elements.

The cometary elements are the basic set, because they serve every conic:

    q      the distance at pericentre
    e      the eccentricity
    i      the inclination
    node   the longitude of the ascending node
    peri   the argument of pericentre
    tp     the time of the passage through pericentre

The semi-major axis a and the mean anomaly M follow from them. Angles are in degrees, and are
measured in whatever axes the state is in. `element_sets.py` has the other sets.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.frames import angles, unit_vectors
from orbitfit.dynamics.kepler import g_functions, propagate
from orbitfit.dynamics.vectors import Vector, cross, dot, load, norm

COMETARY = ("q", "e", "i", "node", "peri", "tp")

# The place of each element in a row of `cometary_table`, and its row in `conic_jacobian`.
_Q, _E, _I, _NODE, _PERI, _TP, _A, _M = range(8)

_ROUNDING = 1e-12  # an eccentricity, an inclination or an r / a below this is rounding error
_DIFFERENCE_STEP = 1e-7  # for derivatives, as a fraction of the distance or the circular speed


@dataclass(frozen=True)
class Conic:
    """The elements of an ellipse, a parabola or a hyperbola, in au, degrees and days.

    tp is the Julian date of the passage nearest the epoch. With no inclination the node is 0. On a
    circle peri is 0, and tp is the passage through the node.
    """

    q: float
    e: float
    i: float
    node: float
    peri: float
    tp: float
    a: float | None  # negative for a hyperbola; None for a parabola
    M: float | None

    @property
    def kind(self) -> str:
        """One of "ellipse", "parabola" and "hyperbola"."""
        if self.a is None:
            return "parabola"
        return "ellipse" if self.a > 0 else "hyperbola"

    @property
    def is_nearly_parabolic(self) -> bool:
        """Whether a, M and the period change wildly with the epoch, and have lopsided errors."""
        return self.a is not None and abs(self.a) > 100 and abs(self.e - 1) < 0.1


@dataclass(frozen=True)
class Line:
    """A rectilinear orbit, straight towards or away from the centre, in au, degrees and days."""

    longitude: float
    latitude: float
    r: float
    r_rate: float
    energy: float  # per unit mass, in au^2/day^2
    impact_jd_tdb: float | None  # on the surface; None if it escapes

    @property
    def kind(self) -> str:
        """Always "line"."""
        return "line"


# From a state to elements


def elements_of(state: Floats, epoch_jd: float, mu: float, surface: float = 0.0) -> Conic | Line:
    """The osculating elements of a state. A fall along a line ends at the radius `surface`."""
    x, y, z, vx, vy, vz = state.tolist()
    r = math.hypot(x, y, z)
    speed = math.hypot(vx, vy, vz)
    q, e, i, node, peri, to_passage = cometary_table(state[None], mu)[0].tolist()
    if q <= _ROUNDING**2 * r:
        return _line(state, epoch_jd, mu, surface)

    node = reduced_angle(node)
    peri = reduced_angle(peri)
    tp = epoch_jd + to_passage
    inverse_a = 2 / r - speed**2 / mu
    if abs(inverse_a) * r < _ROUNDING:
        return Conic(q, 1.0, i, node, peri, tp, a=None, M=None)

    mean_anomaly = -math.degrees(math.sqrt(mu * abs(inverse_a) ** 3) * to_passage)
    if inverse_a > 0:
        mean_anomaly = reduced_angle(mean_anomaly)
    e = e if e > _ROUNDING else 0.0
    return Conic(q, e, i, node, peri, tp, a=1 / inverse_a, M=mean_anomaly)


def reduced_angle(degrees: float) -> float:
    """The same angle, at least 0 and less than 360 degrees."""
    return degrees % 360 % 360  # the first remainder of a tiny negative angle rounds to 360


def _line(state: Floats, epoch_jd: float, mu: float, surface: float) -> Line:
    r = float(np.linalg.norm(state[:3]))
    r_rate = float(state[:3] @ state[3:]) / r
    longitude, latitude = np.degrees(angles(state[:3])).tolist()
    energy = r_rate**2 / 2 - mu / r
    if abs(energy) * r < _ROUNDING * mu:
        energy = 0.0
    _since_launch, to_impact = time_above(state, mu, surface)
    impact_jd = epoch_jd + to_impact if math.isfinite(to_impact) else None
    return Line(longitude, latitude, r, r_rate, energy, impact_jd)


def cometary_table(states: Floats, mu: float) -> Floats:
    """The cometary elements (n, 6) of many states (n, 6).

    The angles are not reduced to 0-360 degrees, and tp is counted from the epoch.
    """
    table = np.empty((len(states), 6))
    _fill_cometary(np.array(states, float, order="C"), float(mu), table)
    return table


@kernel
def _fill_cometary(states: Floats, mu: float, out: Floats) -> None:
    for row in range(len(states)):
        values = _cometary(load(states[row], 0), load(states[row], 3), mu)
        for element in range(6):
            unit = 180 / math.pi if _I <= element <= _PERI else 1.0
            out[row, element] = values[element] * unit


@inner
def _cometary(
    position: Vector, velocity: Vector, mu: float
) -> tuple[float, float, float, float, float, float]:
    """The cometary elements, with the angles in radians and tp counted from the epoch."""
    r = norm(position)
    radial = dot(position, velocity)
    momentum = cross(position, velocity)
    h = norm(momentum)
    beta = 2 * mu / r - dot(velocity, velocity)  # mu / a

    # The shape, from e times the cosine and the sine of the true anomaly.
    e_cos = h * h / (mu * r) - 1
    e_sin = radial * h / (mu * r)
    e = math.sqrt(e_cos * e_cos + e_sin * e_sin)
    q = h * h / (mu * (1 + e))

    # The plane, and the place in it.
    h_sin_i = math.sqrt(momentum[0] * momentum[0] + momentum[1] * momentum[1])
    node = math.atan2(momentum[0], -momentum[1]) if h_sin_i > _ROUNDING * h else 0.0
    to_node = (math.cos(node), math.sin(node), 0.0)
    from_node = math.atan2(dot(cross(to_node, position), momentum), h * dot(to_node, position))
    true_anomaly = math.atan2(e_sin, e_cos) if e > _ROUNDING else from_node

    if e < 0.5:
        # Near a circle the anomaly is ill-defined. The time must come from the same value of it
        # as peri does, so that their errors cancel.
        eccentric_anomaly = math.atan2(
            math.sqrt(1 - e * e) * math.sin(true_anomaly), e + math.cos(true_anomaly)
        )
        mean_anomaly = eccentric_anomaly - e * math.sin(eccentric_anomaly)
        since_passage = mean_anomaly * mu / (beta * math.sqrt(beta))
    else:
        since_passage = _time_since_pericenter(r, radial, beta, q, e, mu)
    i = math.atan2(h_sin_i, momentum[2])
    return q, e, i, node, from_node - true_anomaly, -since_passage


@inner
def _time_since_pericenter(
    r: float, radial: float, beta: float, q: float, e: float, mu: float
) -> float:
    """Kepler's equation in the notation of `kepler.py`, counted from the pericentre.

    The anomaly comes from e sin E and e cos E or their analogues, which stay well defined as e
    nears 1 and on the straight line.
    """
    root_beta = math.sqrt(abs(beta))
    if beta > 0:
        s = math.atan2(radial * root_beta, mu - beta * r) / root_beta
    elif beta < 0:
        s = math.asinh(radial * root_beta / (mu * e)) / root_beta
    else:
        s = radial / mu
    _g0, g1, _g2, g3, _g4, _g5 = g_functions(beta, s)
    return q * g1 + mu * g3


def time_above(state: Floats, mu: float, surface: float) -> tuple[float, float]:
    """The span for which a two-body path stays above the radius `surface`, in days from the epoch.

    It begins at -inf if the path never rose from the surface, and ends at inf if it never falls.
    """
    q, *_, to_passage = cometary_table(state[None], mu)[0].tolist()
    if not q <= surface + _ROUNDING**2:
        return -math.inf, math.inf
    r = math.hypot(*state[:3])
    if r <= surface:
        return 0.0, 0.0

    beta = 2 * mu / r - float(state[3:] @ state[3:])
    pericenter_to_surface = 0.0
    if surface > 0:
        horizontal_speed = math.hypot(*np.cross(state[:3], state[3:])) / surface
        vertical_speed = math.sqrt(max(2 * mu / surface - beta - horizontal_speed**2, 0.0))
        rising = np.array([[surface, 0, 0, vertical_speed, horizontal_speed, 0]])
        pericenter_to_surface = -float(cometary_table(rising, mu)[0, _TP])

    period = math.tau * mu / beta**1.5 if beta * r > _ROUNDING * mu else math.inf
    last_passage = to_passage - period if to_passage > 0 else to_passage
    next_passage = to_passage if to_passage > 0 else to_passage + period
    return last_passage + pericenter_to_surface, next_passage - pericenter_to_surface


# From elements to a state


def orientation(i: float, node: float, peri: float) -> tuple[Floats, Floats]:
    """The unit vectors P, to the pericentre, and Q, 90 degrees ahead of it in the orbit."""
    i, node, peri = math.radians(i), math.radians(node), math.radians(peri)
    to_node = np.array([math.cos(node), math.sin(node), 0.0])
    ahead = np.array([-math.sin(node) * math.cos(i), math.cos(node) * math.cos(i), math.sin(i)])
    P = math.cos(peri) * to_node + math.sin(peri) * ahead
    Q = math.cos(peri) * ahead - math.sin(peri) * to_node
    return P, Q


def state_from_cometary(
    q: float, e: float, i: float, node: float, peri: float, since: float, mu: float
) -> Floats:
    """The state `since` days after the passage through pericentre."""
    P, Q = orientation(i, node, peri)
    speed = math.sqrt(mu * (1 + e) / q)
    at_pericenter = np.concatenate([q * P, speed * Q])
    return propagate(at_pericenter, since, mu)


def state_from_keplerian(
    a: float, e: float, i: float, node: float, peri: float, M: float, mu: float
) -> Floats:
    """The state at the mean anomaly M. A hyperbola has a < 0."""
    mean_anomaly = math.radians(math.remainder(M, 360) if a > 0 else M)
    since_passage = mean_anomaly * math.sqrt(abs(a) ** 3 / mu)
    return state_from_cometary(a * (1 - e), e, i, node, peri, since_passage, mu)


def state_on_line(longitude: float, latitude: float, r: float, r_rate: float) -> Floats:
    """The state on a rectilinear orbit in this direction."""
    direction = unit_vectors(math.radians(longitude), math.radians(latitude))
    return np.concatenate([r * direction, r_rate * direction])


# Derivatives by the state


def energy_gradient(state: Floats, mu: float) -> Floats:
    """The derivatives (6,) of the energy per unit mass by the state."""
    r = math.hypot(*state[:3].tolist())
    return np.concatenate([mu * state[:3] / r**3, state[3:6]])


def conic_jacobian(state: Floats, mu: float) -> Floats:
    """The derivatives (8, 6) of q, e, i, node, peri, tp, a and M by the state."""
    jacobian = np.zeros((8, 6))
    _fill_jacobian(np.array(state, float), float(mu), jacobian)
    return jacobian


@kernel
def _fill_jacobian(state: Floats, mu: float, out: Floats) -> None:
    """Add central differences of the cometary elements to zeros, and derive a's and M's rows."""
    r = norm(load(state, 0))
    nudged = np.empty(6)
    inverse_a = 2 / r - dot(load(state, 3), load(state, 3)) / mu
    mean_motion = math.sqrt(mu * abs(inverse_a) ** 3.0)
    for column in range(6):
        step = _DIFFERENCE_STEP * (r if column < 3 else math.sqrt(mu / r))
        since_passage = 0.0
        for sign in range(-1, 2, 2):
            for k in range(6):
                nudged[k] = state[k] + (sign * step if k == column else 0.0)
            values = _cometary(load(nudged, 0), load(nudged, 3), mu)
            since_passage = -values[_TP]
            for row in range(6):
                out[row, column] += sign * values[row]

        for row in range(6):
            # The angles wrap, and at the apocentre the nearest passage jumps by a whole period.
            turn = math.tau if row < _TP else math.tau / mean_motion
            if _NODE <= row <= _PERI or (row == _TP and inverse_a * r > 1e-3):
                out[row, column] -= turn * math.floor(out[row, column] / turn + 0.5)
            unit = 180 / math.pi if _I <= row <= _PERI else 1.0
            out[row, column] *= unit / (2 * step)

        d_log_a = 2 * state[column] / (r * r * r if column < 3 else mu) / inverse_a
        out[_A, column] = d_log_a / inverse_a
        delay = out[_TP, column] + 1.5 * since_passage * d_log_a
        out[_M, column] = -math.degrees(mean_motion * delay)
