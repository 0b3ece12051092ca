"""Six sets of elements, each converted to and from a state, with its covariance.

They are the Keplerian, cometary, Cartesian, modified equinoctial, Hill and Delaunay sets. The units
are au, days and degrees. Every set but the Cartesian is singular for some orbits, and refuses them.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.covariance import transformed
from orbitfit.dynamics.elements import (
    COMETARY,
    Conic,
    Line,
    cometary_table,
    elements_of,
    orientation,
    reduced_angle,
    state_from_cometary,
    state_from_keplerian,
)
from orbitfit.errors import InputError

# The singular cases, in the words of the messages.
_LINE = "a straight line"
_PARABOLA = "a parabola"
_CIRCLE = "a circle"
_FLAT = "an inclination of 0 or 180 degrees"
_RETROGRADE_FLAT = "an inclination of 180 degrees"

_SINGULAR = 1e-7  # nearer than this to a singular case, the derivatives are rounding error
_DIFFERENCE_STEP = 1e-5  # as a fraction of the distance or the speed, far from any singular case
_NEAR_PARABOLA = 0.01  # nearer than this to e = 1, differences in a and e lose q's digits


class ElementSet(NamedTuple):
    """One way to describe a state by six numbers.

    Its two functions count tp from the epoch, and do not reduce angles to 0-360 degrees.
    """

    name: str
    keys: tuple[str, ...]
    units: tuple[str, ...]
    from_state: Callable[[Floats, float], Sequence[float]]  # of the state and mu
    to_state: Callable[..., Floats]  # of the six values and mu
    undefined_for: tuple[str, ...] = ()
    # The cases in which an undefined angle is set to 0 by custom, and so has no uncertainty.
    conventional_for: tuple[str, ...] = ()


def _require(holds: bool, rule: str) -> None:
    if not holds:
        raise InputError(rule)


def _require_e_and_i(e: float, i: float) -> None:
    _require(0 <= e <= 1e9, f"e is {e:g}, but must be from 0 to 1e9")
    _require(0 <= i <= 180, f"i is {i:g}, but must be from 0 to 180 degrees")


# Cartesian, cometary and Keplerian elements


def _cartesian(state: Floats, _mu: float) -> list[float]:
    values: list[float] = state.tolist()
    return values


def _from_cartesian(
    x: float, y: float, z: float, vx: float, vy: float, vz: float, _mu: float
) -> Floats:
    return np.array([x, y, z, vx, vy, vz])


def _cometary(state: Floats, mu: float) -> list[float]:
    values: list[float] = cometary_table(state[None], mu)[0].tolist()
    return values


def _from_cometary(
    q: float, e: float, i: float, node: float, peri: float, tp: float, mu: float
) -> Floats:
    _require_e_and_i(e, i)
    _require(
        q > 0, f'q is {q:g}, but must be above 0; a fall along a straight line has the kind "line"'
    )
    return state_from_cometary(q, e, i, node, peri, -tp, mu)


def _keplerian(state: Floats, mu: float) -> list[float]:
    _q, e, i, node, peri, to_passage = _cometary(state, mu)
    inverse_a = 2 / math.hypot(*state[:3]) - float(state[3:] @ state[3:]) / mu
    mean_motion = math.sqrt(mu * abs(inverse_a) ** 3)
    mean_anomaly = -math.degrees(mean_motion * to_passage)
    return [1 / inverse_a, e, i, node, peri, mean_anomaly]


def _from_keplerian(
    a: float, e: float, i: float, node: float, peri: float, M: float, mu: float
) -> Floats:
    _require_e_and_i(e, i)
    _require(e != 1, "a parabola has no a or M; give q and tp")
    if a * (1 - e) <= 0:
        raise InputError(
            f"a is {a:g} and e is {e:g}, but a must be positive for e < 1 and negative for e > 1"
        )
    return state_from_keplerian(a, e, i, node, peri, M, mu)


# The canonical sets. In both, G is the angular momentum and H its component along the z axis.


def _inclination(G: float, H: float) -> float:
    _require(
        G > 0 and abs(H) <= G, f"G is {G:g} and H is {H:g}, but G must be above 0 and at least |H|"
    )
    return math.degrees(math.atan2(math.sqrt((G - H) * (G + H)), H))


def _delaunay(state: Floats, mu: float) -> list[float]:
    """Delaunay's elements: M, peri and node, and their momenta. L is negative on a hyperbola."""
    a, _e, _i, node, peri, mean_anomaly = _keplerian(state, mu)
    momentum = np.cross(state[:3], state[3:]).tolist()
    L = math.copysign(math.sqrt(mu * abs(a)), a)
    G = math.hypot(*momentum)
    H = momentum[2]
    return [mean_anomaly, peri, node, L, G, H]


def _from_delaunay(
    M: float, peri: float, node: float, L: float, G: float, H: float, mu: float
) -> Floats:
    i = _inclination(G, H)
    _require(
        L < 0 or L >= G,
        f"L is {L:g}, but must be at least G for an ellipse, or negative for a hyperbola",
    )
    a = L * abs(L) / mu
    e = math.sqrt(max(1 - G * G / (L * abs(L)), 0.0))
    q = G * G / (mu * (1 + e))  # unlike a (1 - e), this keeps its digits near the parabola
    mean_anomaly = math.radians(math.remainder(M, 360) if L > 0 else M)
    since_passage = mean_anomaly * math.sqrt(abs(a) ** 3 / mu)
    return state_from_cometary(q, e, i, node, peri, since_passage, mu)


def _hill(state: Floats, mu: float) -> list[float]:
    """Hill's variables: r, the argument of latitude u and the node, and their momenta."""
    position = state[:3]
    velocity = state[3:]
    _q, _e, i, node, _peri, _tp = _cometary(state, mu)
    to_node, ahead = orientation(i, node, 0.0)
    r = math.hypot(*position)
    u = math.degrees(math.atan2(position @ ahead, position @ to_node))
    r_rate = float(position @ velocity) / r
    momentum = np.cross(position, velocity).tolist()
    G = math.hypot(*momentum)
    H = momentum[2]
    return [r, u, node, r_rate, G, H]


def _from_hill(
    r: float, u: float, node: float, r_rate: float, G: float, H: float, _mu: float
) -> Floats:
    _require(r > 0, f"r is {r:g}, but must be above 0")
    return _polar_state(r, r_rate, G, _inclination(G, H), node, u)


def _polar_state(r: float, r_rate: float, G: float, i: float, node: float, u: float) -> Floats:
    """The state at the distance r and the argument of latitude u, in the plane of i and node."""
    radial, transverse = orientation(i, node, u)
    return np.concatenate([r * radial, r_rate * radial + G / r * transverse])


# The modified equinoctial elements of Walker, Ireland and Owens (1985), which serve every conic


def _equinoctial(state: Floats, mu: float) -> list[float]:
    """The semi-latus rectum p, the vectors (f, g) of e and (h, k) of i, and the longitude L."""
    r, u, node, r_rate, G, _H = _hill(state, mu)
    _q, _e, i, *_ = _cometary(state, mu)
    p = G**2 / mu
    L = node + u

    e_cos = p / r - 1  # e times the cosine of the true anomaly
    e_sin = r_rate * G / mu
    cos_L = math.cos(math.radians(L))
    sin_L = math.sin(math.radians(L))
    f = e_cos * cos_L + e_sin * sin_L
    g = e_cos * sin_L - e_sin * cos_L

    tan_half_i = math.tan(math.radians(i) / 2)
    h = tan_half_i * math.cos(math.radians(node))
    k = tan_half_i * math.sin(math.radians(node))
    return [p, f, g, h, k, L]


def _from_equinoctial(
    p: float, f: float, g: float, h: float, k: float, L: float, mu: float
) -> Floats:
    cos_L = math.cos(math.radians(L))
    sin_L = math.sin(math.radians(L))
    p_over_r = 1 + f * cos_L + g * sin_L
    _require(p > 0, f"p is {p:g}, but must be above 0")
    _require(p_over_r > 0, f"L is {L:g}, which lies beyond the asymptotes of this orbit")
    i = 2 * math.degrees(math.atan(math.hypot(h, k)))
    node = math.degrees(math.atan2(k, h))
    r_rate = math.sqrt(mu / p) * (f * sin_L - g * cos_L)
    return _polar_state(p / p_over_r, r_rate, math.sqrt(mu * p), i, node, L - node)


_SETS = (
    ElementSet(
        name="keplerian",
        keys=("a", "e", "i", "node", "peri", "M"),
        units=("au", "", "deg", "deg", "deg", "deg"),
        from_state=_keplerian,
        to_state=_from_keplerian,
        undefined_for=(_LINE, _PARABOLA),
        conventional_for=(_CIRCLE, _FLAT),
    ),
    ElementSet(
        name="cometary",
        keys=COMETARY,
        units=("au", "", "deg", "deg", "deg", "d"),
        from_state=_cometary,
        to_state=_from_cometary,
        undefined_for=(_LINE,),
        conventional_for=(_CIRCLE, _FLAT),
    ),
    ElementSet(
        name="cartesian",
        keys=("x", "y", "z", "vx", "vy", "vz"),
        units=("au", "au", "au", "au/d", "au/d", "au/d"),
        from_state=_cartesian,
        to_state=_from_cartesian,
    ),
    ElementSet(
        name="equinoctial",
        keys=("p", "f", "g", "h", "k", "L"),
        units=("au", "", "", "", "", "deg"),
        from_state=_equinoctial,
        to_state=_from_equinoctial,
        undefined_for=(_LINE, _RETROGRADE_FLAT),
    ),
    ElementSet(
        name="hill",
        keys=("r", "u", "node", "r_rate", "G", "H"),
        units=("au", "deg", "deg", "au/d", "au2/d", "au2/d"),
        from_state=_hill,
        to_state=_from_hill,
        undefined_for=(_LINE, _FLAT),
    ),
    ElementSet(
        name="delaunay",
        keys=("l", "g", "h", "L", "G", "H"),
        units=("deg", "deg", "deg", "au2/d", "au2/d", "au2/d"),
        from_state=_delaunay,
        to_state=_from_delaunay,
        undefined_for=(_LINE, _PARABOLA, _CIRCLE, _FLAT),
    ),
)
ELEMENT_SETS = {element_set.name: element_set for element_set in _SETS}


# Conversions


def element_values(
    element_set: ElementSet, state: Floats, epoch_jd: float, mu: float
) -> dict[str, float]:
    """The six elements of a state, by name. It raises InputError where the set is singular."""
    conic = elements_of(state, epoch_jd, mu)
    _refuse_singular(element_set, _margins(state, conic), with_covariance=False)
    if element_set.name in ("keplerian", "cometary"):
        return {key: getattr(conic, key) for key in element_set.keys}
    values = list(element_set.from_state(state, mu))
    for index in _periodic_angles(element_set, conic):
        values[index] = reduced_angle(values[index])
    return dict(zip(element_set.keys, values, strict=True))


def state_of(
    element_set: ElementSet, values: Sequence[float], epoch_jd: float, mu: float
) -> Floats:
    """The state that has these six elements. It raises InputError if they describe no orbit."""
    if element_set.name == "cometary":
        *others, tp = values
        values = [*others, tp - epoch_jd]
    try:
        return element_set.to_state(*values, mu)
    except (OverflowError, ZeroDivisionError):
        raise InputError("the elements are too large or too small to describe an orbit") from None


def element_covariance(
    element_set: ElementSet, state: Floats, covariance: Floats, mu: float
) -> Floats:
    """The covariance of the elements, from that of the state. Force terms stay as they are."""
    return transformed(covariance, element_jacobian(element_set, state, mu))


def state_covariance(
    element_set: ElementSet, state: Floats, covariance: Floats, mu: float
) -> Floats:
    """The covariance of the state, from that of the elements. Force terms stay as they are."""
    return transformed(covariance, np.linalg.inv(element_jacobian(element_set, state, mu)))


def _periodic_angles(element_set: ElementSet, conic: Conic | Line) -> list[int]:
    """The indices of the elements that go round in 360 degrees."""
    not_periodic = ("i", "M", "l") if conic.kind == "hyperbola" else ("i",)
    return [
        index
        for index, key in enumerate(element_set.keys)
        if element_set.units[index] == "deg" and key not in not_periodic
    ]


# Singular cases


def _margins(state: Floats, conic: Conic | Line) -> dict[str, float]:
    """How far the state is from each singular case, as a fraction."""
    if isinstance(conic, Line):
        return {_LINE: 0.0}
    r = math.hypot(*state[:3])
    inclination = math.radians(conic.i)
    return {
        _LINE: math.sqrt(conic.q / r),
        _PARABOLA: r / abs(conic.a) if conic.a else 0.0,
        _CIRCLE: conic.e,
        _FLAT: math.sin(inclination),
        _RETROGRADE_FLAT: math.pi - inclination,
    }


def _singular_case(
    element_set: ElementSet, margins: dict[str, float], with_covariance: bool
) -> str | None:
    """The case, if any, that keeps a set from describing a state with these margins."""
    cases = element_set.undefined_for
    if with_covariance:
        cases += element_set.conventional_for
    for case in cases:
        # `elements_of` has already judged what is a line.
        least_margin = 0.0 if case == _LINE else _SINGULAR
        if case in margins and margins[case] <= least_margin:
            return case
    return None


def _refuse_singular(
    element_set: ElementSet, margins: dict[str, float], with_covariance: bool
) -> None:
    """Raise InputError if the set is singular here, and name those that are not."""
    case = _singular_case(element_set, margins, with_covariance)
    if case is None:
        return
    fault = "are singular" if case in element_set.undefined_for else "have no covariance"
    usable = [other.name for other in _SETS if not _singular_case(other, margins, with_covariance)]
    raise InputError(
        f"{element_set.name} elements {fault} for {case}; use {' or '.join(usable)} elements"
    )


# Derivatives by the state


def element_jacobian(element_set: ElementSet, state: Floats, mu: float) -> Floats:
    """The derivatives (6, 6) of the elements by the state."""
    conic = elements_of(state, 0.0, mu)
    margins = _margins(state, conic)
    _refuse_singular(element_set, margins, with_covariance=True)
    if element_set.name == "cartesian":
        return np.eye(6)
    assert isinstance(conic, Conic)  # every other set has refused a line
    if _PARABOLA in element_set.undefined_for and abs(conic.e - 1) < _NEAR_PARABOLA:
        cometary = _central_differences(ELEMENT_SETS["cometary"], state, conic, margins, mu)
        return _by_chain_rule(element_set, cometary, conic, mu)
    return _central_differences(element_set, state, conic, margins, mu)


def _central_differences(
    element_set: ElementSet, state: Floats, conic: Conic, margins: dict[str, float], mu: float
) -> Floats:
    # The elements bend on the scale of their distance from a singularity, so the step shrinks too.
    cases = element_set.undefined_for + element_set.conventional_for
    margin = min(margins[case] for case in cases)
    sizes = np.repeat([math.hypot(*state[:3]), math.hypot(*state[3:])], 3)
    steps = _DIFFERENCE_STEP * min(margin, 1) ** (2 / 3) * sizes

    # These have a row for each component of the state, and a column for each element.
    ahead = np.array([element_set.from_state(state + step, mu) for step in np.diag(steps)])
    behind = np.array([element_set.from_state(state - step, mu) for step in np.diag(steps)])
    change = ahead - behind
    periodic = _periodic_angles(element_set, conic)
    change[:, periodic] -= 360 * np.rint(change[:, periodic] / 360)
    if element_set.name == "cometary":
        tp = COMETARY.index("tp")
        change[:, tp] += _passage_jumps(ahead, conic, mu)
        change[:, tp] -= _passage_jumps(behind, conic, mu)
    return np.asarray(change.T / (2 * steps))


def _passage_jumps(neighbours: Floats, conic: Conic, mu: float) -> Floats:
    """What to add to the tp of each row of cometary elements, to make it the conic's own passage.

    At the apocentre the nearest passage jumps by a period, which differs between the neighbours.
    """
    jumps = np.zeros(len(neighbours))
    if conic.a is None or conic.a < 0:
        return jumps
    half_period = math.pi * math.sqrt(conic.a**3 / mu)
    for row, (q, e, *_, tp) in enumerate(neighbours):
        if abs(tp - conic.tp) > half_period:
            period = math.tau * math.sqrt((q / (1 - e)) ** 3 / mu)
            jumps[row] = math.copysign(period, conic.tp)
    return jumps


def _by_chain_rule(element_set: ElementSet, cometary: Floats, conic: Conic, mu: float) -> Floats:
    """The Keplerian or Delaunay Jacobian near a parabola, from the cometary one.

    There the errors of a, e and M are almost wholly correlated, and what they say of q and tp lies
    in their last digits. Separate differences would each bring their own error, which 1 / (1 - e)
    would magnify. Rows that are derived from the same differences keep those digits.
    """
    assert conic.a is not None  # these sets have refused a parabola
    q, e, a = conic.q, conic.e, conic.a
    d_q, d_e, d_i, d_node, d_peri, d_tp = cometary
    d_log_a = (d_q + a * d_e) / q
    mean_motion = math.degrees(math.sqrt(mu / abs(a) ** 3))
    d_mean_anomaly = mean_motion * (1.5 * conic.tp * d_log_a - d_tp)
    if element_set.name == "keplerian":
        return np.array([a * d_log_a, d_e, d_i, d_node, d_peri, d_mean_anomaly])

    L = math.copysign(math.sqrt(mu * abs(a)), a)
    G = math.sqrt(mu * q * (1 + e))
    inclination = math.radians(conic.i)
    d_L = L / 2 * d_log_a
    d_G = G / 2 * (d_q / q + d_e / (1 + e))
    d_H = math.cos(inclination) * d_G - G * math.sin(inclination) * np.radians(d_i)
    return np.array([d_mean_anomaly, d_peri, d_node, d_L, d_G, d_H])
