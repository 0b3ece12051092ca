"""Between a state vector and the cometary elements q, e, i, node, peri and tp, which serve every conic."""

import math
from dataclasses import dataclass

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.frames import angles, unit_vectors
from orbitfit.dynamics.kepler import g_functions, propagate
from orbitfit.dynamics.vectors import Vector, cross, dot, load, norm

COMETARY = ("q", "e", "i", "node", "peri", "tp")
_ROUNDING = (
    1e-12  # below this, an eccentricity, an inclination or a departure from e = 1 is rounding error
)


@dataclass(frozen=True)
class Conic:
    """Elements in au, degrees and days. tp is the Julian date of the passage nearest the epoch.

    With no inclination the node is 0; on a circle, peri is 0 and tp is the passage through the node.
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
        return "parabola" if self.a is None else "ellipse" if self.a > 0 else "hyperbola"

    @property
    def is_nearly_parabolic(self) -> bool:
        """Then a, the mean anomaly and the period change wildly with the epoch, and their errors are lopsided."""
        return self.a is not None and abs(self.a) > 100 and abs(self.e - 1) < 0.1


@dataclass(frozen=True)
class Line:
    """Motion straight towards or away from the centre, in au, degrees and days."""

    longitude: float
    latitude: float
    r: float
    r_rate: float
    energy: float  # per unit mass, in au^2/day^2
    impact_jd_tdb: float | None  # on the surface; None if it escapes

    @property
    def kind(self) -> str:
        return "line"


@inner
def _since_pericenter(r: float, radial: float, beta: float, q: float, e: float, mu: float) -> float:
    """From e sin E and e cos E or their analogues, which stay well defined as e nears 1 and on the line."""
    root = math.sqrt(abs(beta))
    if beta > 0:
        s = math.atan2(radial * root, mu - beta * r) / root
    else:
        s = math.asinh(radial * root / (mu * e)) / root if beta < 0 else radial / mu
    _g0, g1, _g2, g3, _g4, _g5 = g_functions(beta, s)
    return q * g1 + mu * g3


@inner
def cometary(
    position: Vector, velocity: Vector, mu: float
) -> tuple[float, float, float, float, float, float]:
    """q, e, i, node, peri in radians, and tp less the epoch."""
    r, radial, pole = norm(position), dot(position, velocity), cross(position, velocity)
    h, beta = norm(pole), 2 * mu / r - dot(velocity, velocity)
    e_cos, e_sin = h * h / (mu * r) - 1, radial * h / (mu * r)
    e = math.sqrt(e_cos * e_cos + e_sin * e_sin)
    q = h * h / (mu * (1 + e))
    tilt = math.sqrt(pole[0] * pole[0] + pole[1] * pole[1])
    node = math.atan2(pole[0], -pole[1]) if tilt > _ROUNDING * h else 0.0
    to_node = (math.cos(node), math.sin(node), 0.0)
    from_node = math.atan2(dot(cross(to_node, position), pole), h * dot(to_node, position))
    anomaly = math.atan2(e_sin, e_cos) if e > _ROUNDING else from_node
    if e < 0.5:
        # Near a circle the time must come from the same ill-defined anomaly as peri does, for their errors to cancel.
        eccentric = math.atan2(math.sqrt(1 - e * e) * math.sin(anomaly), e + math.cos(anomaly))
        since = (eccentric - e * math.sin(eccentric)) * mu / (beta * math.sqrt(beta))
    else:
        since = _since_pericenter(r, radial, beta, q, e, mu)
    return q, e, math.atan2(tilt, pole[2]), node, from_node - anomaly, -since


@kernel
def fill_cometary(states: Floats, mu: float, out: Floats) -> None:
    for row in range(len(states)):
        values = cometary(load(states[row], 0), load(states[row], 3), mu)
        for column in range(6):
            out[row, column] = values[column] * (180 / math.pi if 2 <= column <= 4 else 1.0)


def cometary_table(states: Floats, mu: float) -> Floats:
    """For states (n, 6): q, e, i, node, peri in degrees (not reduced to 0-360), and tp less the epoch."""
    table = np.empty((len(states), 6))
    fill_cometary(np.array(states, float, order="C"), float(mu), table)
    return table


def elements_of(state: Floats, epoch_jd: float, mu: float, surface: float = 0.0) -> Conic | Line:
    """The osculating elements. A fall along a line ends at the radius `surface`."""
    x, y, z, vx, vy, vz = state.tolist()
    r, speed = math.hypot(x, y, z), math.hypot(vx, vy, vz)
    q, e, i, node, peri, to_passage = cometary_table(state[None], mu)[0].tolist()
    if q <= _ROUNDING**2 * r:
        return _line(state, epoch_jd, mu, surface)
    inverse_a = 2 / r - speed**2 / mu
    orientation = i, _reduced(node), _reduced(peri), epoch_jd + to_passage
    if abs(inverse_a) * r < _ROUNDING:
        return Conic(q, 1.0, *orientation, None, None)
    mean_anomaly = -math.degrees(math.sqrt(mu * abs(inverse_a) ** 3) * to_passage)
    e = e if e > _ROUNDING else 0.0
    return Conic(
        q, e, *orientation, 1 / inverse_a, _reduced(mean_anomaly) if inverse_a > 0 else mean_anomaly
    )


def energy_gradient(state: Floats, mu: float) -> Floats:
    """The derivatives of the energy per unit mass by the state."""
    return np.concatenate([mu * state[:3] / math.hypot(*state[:3].tolist()) ** 3, state[3:6]])


def _reduced(degrees: float) -> float:
    return degrees % 360 % 360  # the first remainder of a tiny negative angle rounds to 360


def _line(state: Floats, epoch_jd: float, mu: float, surface: float) -> Line:
    r = float(np.linalg.norm(state[:3]))
    r_rate = float(state[:3] @ state[3:]) / r
    energy = r_rate**2 / 2 - mu / r
    longitude, latitude = np.degrees(angles(state[:3])).tolist()
    impact = epoch_jd + time_above(state, mu, surface)[1]
    energy = 0.0 if abs(energy) * r < _ROUNDING * mu else energy
    return Line(longitude, latitude, r, r_rate, energy, impact if math.isfinite(impact) else None)


def time_above(state: Floats, mu: float, surface: float) -> tuple[float, float]:
    """The days from the epoch, backwards and forwards, for which a two-body path stays above this radius."""
    q, _, _, _, _, to_passage = cometary_table(state[None], mu)[0].tolist()
    if not q <= surface + _ROUNDING**2:
        return -math.inf, math.inf
    r = math.hypot(*state[:3])
    if r <= surface:
        return 0.0, 0.0
    beta = 2 * mu / r - float(state[3:] @ state[3:])
    below = 0.0
    if surface > 0:
        across = math.hypot(*np.cross(state[:3], state[3:])) / surface
        upwards = math.sqrt(max(2 * mu / surface - beta - across**2, 0.0))
        below = -float(cometary_table(np.array([[surface, 0, 0, upwards, across, 0]]), mu)[0, 5])
    period = math.tau * mu / beta**1.5 if beta * r > _ROUNDING * mu else math.inf
    last, following = (
        (to_passage - period, to_passage) if to_passage > 0 else (to_passage, to_passage + period)
    )
    return last + below, following - below


def orientation(i: float, node: float, peri: float) -> tuple[Floats, Floats]:
    """P and Q: unit vectors to the pericentre and 90 degrees ahead of it, from angles in degrees."""
    i, node, peri = math.radians(i), math.radians(node), math.radians(peri)
    to_node = np.array([math.cos(node), math.sin(node), 0.0])
    ahead = np.array([-math.sin(node) * math.cos(i), math.cos(node) * math.cos(i), math.sin(i)])
    return math.cos(peri) * to_node + math.sin(peri) * ahead, math.cos(peri) * ahead - math.sin(
        peri
    ) * to_node


def state_from_cometary(
    q: float, e: float, i: float, node: float, peri: float, since: float, mu: float
) -> Floats:
    """The state `since` days after the pericentre; angles in degrees."""
    towards, ahead = orientation(i, node, peri)
    return propagate(np.concatenate([q * towards, math.sqrt(mu * (1 + e) / q) * ahead]), since, mu)


def state_from_keplerian(
    a: float, e: float, i: float, node: float, peri: float, M: float, mu: float
) -> Floats:
    """The state at mean anomaly M; angles in degrees, and a < 0 for a hyperbola."""
    mean_anomaly = math.radians(math.remainder(M, 360) if a > 0 else M)
    return state_from_cometary(
        a * (1 - e), e, i, node, peri, mean_anomaly * math.sqrt(abs(a) ** 3 / mu), mu
    )


def state_on_line(longitude: float, latitude: float, r: float, r_rate: float) -> Floats:
    direction = unit_vectors(math.radians(longitude), math.radians(latitude))
    return np.concatenate([r * direction, r_rate * direction])


@kernel
def _fill_jacobian(state: Floats, mu: float, out: Floats) -> None:
    """The first six rows come from central differences, and those of a and M from them."""
    r, nudged = norm(load(state, 0)), np.empty(6)
    inverse_a = 2 / r - dot(load(state, 3), load(state, 3)) / mu
    motion = math.sqrt(mu * abs(inverse_a) ** 3.0)
    for column in range(6):
        step, since = 1e-7 * (r if column < 3 else math.sqrt(mu / r)), 0.0
        for sign in range(-1, 2, 2):
            for k in range(6):
                nudged[k] = state[k] + (sign * step if k == column else 0.0)
            values = cometary(load(nudged, 0), load(nudged, 3), mu)
            since = -values[5]
            for row in range(6):
                out[row, column] += sign * values[row]
        for row in range(6):
            # The angles wrap, and at the apocentre the nearest passage jumps by a whole period.
            turn = math.tau if row < 5 else math.tau / motion
            if 3 <= row <= 4 or (row == 5 and inverse_a * r > 1e-3):
                out[row, column] -= turn * math.floor(out[row, column] / turn + 0.5)
            out[row, column] *= (180 / math.pi if 2 <= row <= 4 else 1.0) / (2 * step)
        relative_a = 2 * state[column] / (r * r * r if column < 3 else mu) / inverse_a
        out[6, column] = relative_a / inverse_a
        out[7, column] = -math.degrees(motion * (out[5, column] + 1.5 * since * relative_a))


def element_jacobian(state: Floats, mu: float) -> Floats:
    """The derivatives (8, 6) by the state of q, e, i, node, peri, tp, a and M, with angles in degrees."""
    rows = np.zeros((8, 6))
    _fill_jacobian(np.array(state, float), float(mu), rows)
    return rows
