"""Six ways to describe one state, in both directions and with covariances. Units are au, days and degrees."""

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
    state_from_cometary,
    state_from_keplerian,
)
from orbitfit.errors import InputError

_LINE, _PARABOLA, _CIRCLE = "a straight line", "a parabola", "a circle"
_FLAT, _BACKWARDS = "an inclination of 0 or 180 degrees", "an inclination of 180 degrees"
_SINGULAR = (
    1e-7  # nearer than this to a circle or to the plane, an angle's derivatives are rounding error
)


class ElementSet(NamedTuple):
    """Its two functions count tp from the epoch, and leave angles unreduced."""

    name: str
    keys: tuple[str, ...]
    units: tuple[str, ...]
    from_state: Callable[[Floats, float], Sequence[float]]
    to_state: Callable[..., Floats]  # of the six values and mu
    undefined_for: tuple[str, ...] = ()
    conventional_for: tuple[
        str, ...
    ] = ()  # where an undefined angle is set to 0 by custom, and has no uncertainty


def _require(holds: bool, rule: str) -> None:
    if not holds:
        raise InputError(rule)


def _cometary(state: Floats, mu: float) -> list[float]:
    values: list[float] = cometary_table(state[None], mu)[0].tolist()
    return values


def _require_shape(e: float, i: float) -> None:
    _require(0 <= e <= 1e9, f"e is {e:g}, but must be from 0 to 1e9")
    _require(0 <= i <= 180, f"i is {i:g}, but must be from 0 to 180 degrees")


def _from_cometary(
    q: float, e: float, i: float, node: float, peri: float, tp: float, mu: float
) -> Floats:
    _require_shape(e, i)
    _require(
        q > 0, f'q is {q:g}, but must be above 0; a fall along a straight line has the kind "line"'
    )
    return state_from_cometary(q, e, i, node, peri, -tp, mu)


def _keplerian(state: Floats, mu: float) -> list[float]:
    _q, e, i, node, peri, to_passage = _cometary(state, mu)
    inverse_a = 2 / math.hypot(*state[:3]) - float(state[3:] @ state[3:]) / mu
    return [
        1 / inverse_a,
        e,
        i,
        node,
        peri,
        -math.degrees(math.sqrt(mu * abs(inverse_a) ** 3) * to_passage),
    ]


def _from_keplerian(
    a: float, e: float, i: float, node: float, peri: float, M: float, mu: float
) -> Floats:
    _require_shape(e, i)
    _require(e != 1, "a parabola has no a or M; give q and tp")
    if a * (1 - e) <= 0:
        raise InputError(
            f"a is {a:g} and e is {e:g}, but a must be positive for e < 1 and negative for e > 1"
        )
    return state_from_keplerian(a, e, i, node, peri, M, mu)


def _delaunay(state: Floats, mu: float) -> list[float]:
    a, _e, _i, node, peri, mean_anomaly = _keplerian(state, mu)
    pole = np.cross(state[:3], state[3:]).tolist()
    return [
        mean_anomaly,
        peri,
        node,
        math.copysign(math.sqrt(mu * abs(a)), a),
        math.hypot(*pole),
        pole[2],
    ]


def _inclination(G: float, H: float) -> float:
    _require(
        G > 0 and abs(H) <= G, f"G is {G:g} and H is {H:g}, but G must be above 0 and at least |H|"
    )
    return math.degrees(math.atan2(math.sqrt((G - H) * (G + H)), H))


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
    since = math.radians(math.remainder(M, 360) if L > 0 else M) * math.sqrt(abs(a) ** 3 / mu)
    # Unlike a (1 - e), this q keeps its digits near the parabola.
    return state_from_cometary(G * G / (mu * (1 + e)), e, i, node, peri, since, mu)


def _hill(state: Floats, mu: float) -> list[float]:
    position, (_q, _e, i, node, _peri, _tp) = state[:3], _cometary(state, mu)
    to_node, ahead = orientation(i, node, 0.0)
    r, pole = math.hypot(*position), np.cross(position, state[3:]).tolist()
    from_node = math.degrees(math.atan2(position @ ahead, position @ to_node))
    return [r, from_node, node, float(position @ state[3:]) / r, math.hypot(*pole), pole[2]]


def _polar_state(
    r: float, r_rate: float, momentum: float, i: float, node: float, from_node: float
) -> Floats:
    outwards, along = orientation(i, node, from_node)
    return np.concatenate([r * outwards, r_rate * outwards + momentum / r * along])


def _from_hill(
    r: float, u: float, node: float, r_rate: float, G: float, H: float, _mu: float
) -> Floats:
    _require(r > 0, f"r is {r:g}, but must be above 0")
    return _polar_state(r, r_rate, G, _inclination(G, H), node, u)


def _equinoctial(state: Floats, mu: float) -> list[float]:
    """The modified set, with the semi-latus rectum and the true longitude, which serves every conic."""
    r, from_node, node, r_rate, momentum, _ = _hill(state, mu)
    p, tilt = momentum**2 / mu, math.tan(math.radians(_cometary(state, mu)[2]) / 2)
    e_cos, e_sin, longitude = p / r - 1, r_rate * momentum / mu, math.radians(node + from_node)
    f = e_cos * math.cos(longitude) + e_sin * math.sin(longitude)
    g = e_cos * math.sin(longitude) - e_sin * math.cos(longitude)
    return [
        p,
        f,
        g,
        tilt * math.cos(math.radians(node)),
        tilt * math.sin(math.radians(node)),
        node + from_node,
    ]


def _from_equinoctial(
    p: float, f: float, g: float, h: float, k: float, L: float, mu: float
) -> Floats:
    cos, sin = math.cos(math.radians(L)), math.sin(math.radians(L))
    _require(p > 0, f"p is {p:g}, but must be above 0")
    _require(
        1 + f * cos + g * sin > 0, f"L is {L:g}, which lies beyond the asymptotes of this orbit"
    )
    i, node = 2 * math.degrees(math.atan(math.hypot(h, k))), math.degrees(math.atan2(k, h))
    r, r_rate = p / (1 + f * cos + g * sin), math.sqrt(mu / p) * (f * sin - g * cos)
    return _polar_state(r, r_rate, math.sqrt(mu * p), i, node, L - node)


ELEMENT_SETS = {
    each.name: each
    for each in (
        ElementSet(
            "keplerian",
            ("a", "e", "i", "node", "peri", "M"),
            ("au", "", "deg", "deg", "deg", "deg"),
            _keplerian,
            _from_keplerian,
            (_LINE, _PARABOLA),
            (_CIRCLE, _FLAT),
        ),
        ElementSet(
            "cometary",
            COMETARY,
            ("au", "", "deg", "deg", "deg", "d"),
            _cometary,
            _from_cometary,
            (_LINE,),
            (_CIRCLE, _FLAT),
        ),
        ElementSet(
            "cartesian",
            ("x", "y", "z", "vx", "vy", "vz"),
            ("au", "au", "au", "au/d", "au/d", "au/d"),
            lambda state, _mu: state.tolist(),
            lambda *values: np.array(values[:6]),
        ),
        ElementSet(
            "equinoctial",
            ("p", "f", "g", "h", "k", "L"),
            ("au", "", "", "", "", "deg"),
            _equinoctial,
            _from_equinoctial,
            (_LINE, _BACKWARDS),
        ),
        ElementSet(
            "hill",
            ("r", "u", "node", "r_rate", "G", "H"),
            ("au", "deg", "deg", "au/d", "au2/d", "au2/d"),
            _hill,
            _from_hill,
            (_LINE, _FLAT),
        ),
        ElementSet(
            "delaunay",
            ("l", "g", "h", "L", "G", "H"),
            ("deg", "deg", "deg", "au2/d", "au2/d", "au2/d"),
            _delaunay,
            _from_delaunay,
            (_LINE, _PARABOLA, _CIRCLE, _FLAT),
        ),
    )
}


def _margins(state: Floats, conic: Conic | Line) -> dict[str, float]:
    """How far the state is from each case that some set cannot describe, as a fraction."""
    if isinstance(conic, Line):
        return {_LINE: 0.0}
    r, tilt = math.hypot(*state[:3]), math.radians(conic.i)
    return {
        _LINE: math.sqrt(conic.q / r),
        _PARABOLA: r / abs(conic.a) if conic.a else 0.0,
        _CIRCLE: conic.e,
        _FLAT: math.sin(tilt),
        _BACKWARDS: math.pi - tilt,
    }


def _refuse_singular(chosen: ElementSet, margins: dict[str, float], with_covariance: bool) -> None:
    def obstacle(each: ElementSet) -> str | None:
        cases = each.undefined_for + each.conventional_for * with_covariance
        return next(
            (case for case in cases if margins.get(case, 1) <= _SINGULAR * (case != _LINE)), None
        )

    if case := obstacle(chosen):
        what = "are singular" if case in chosen.undefined_for else "have no covariance"
        others = " or ".join(name for name, each in ELEMENT_SETS.items() if not obstacle(each))
        raise InputError(f"{chosen.name} elements {what} for {case}; use {others} elements")


def _turning_angles(chosen: ElementSet, conic: Conic | Line) -> list[int]:
    """Which elements go round in 360 degrees. A hyperbola's mean anomaly does not."""
    unbounded = ("M", "l") if conic.kind == "hyperbola" else ()
    return [
        at
        for at, key in enumerate(chosen.keys)
        if chosen.units[at] == "deg" and key not in ("i", *unbounded)
    ]


def element_values(
    chosen: ElementSet, state: Floats, epoch_jd: float, mu: float
) -> dict[str, float]:
    """The six elements, or InputError where the set cannot describe this state."""
    conic = elements_of(state, epoch_jd, mu)
    _refuse_singular(chosen, _margins(state, conic), with_covariance=False)
    if chosen.name in ("keplerian", "cometary"):
        return {key: getattr(conic, key) for key in chosen.keys}
    values = list(chosen.from_state(state, mu))
    for at in _turning_angles(chosen, conic):
        values[at] = values[at] % 360 % 360
    return dict(zip(chosen.keys, values, strict=True))


def state_of(chosen: ElementSet, values: Sequence[float], epoch_jd: float, mu: float) -> Floats:
    """The state from six elements in the set's order, or InputError if they describe no orbit."""
    if chosen.keys[5] == "tp":
        values = [*values[:5], values[5] - epoch_jd]
    try:
        return chosen.to_state(*values, mu)
    except (OverflowError, ZeroDivisionError):
        raise InputError("the elements are too large or too small to describe an orbit") from None


def element_jacobian(chosen: ElementSet, state: Floats, mu: float) -> Floats:
    """The derivatives (6, 6) of the elements by the state, from central differences."""
    conic = elements_of(state, 0.0, mu)
    margins = _margins(state, conic)
    _refuse_singular(chosen, margins, with_covariance=True)
    if chosen.name == "cartesian":
        return np.eye(6)
    # The elements bend on the scale of their distance from a singularity, so the step shrinks with it.
    margin = min(margins[case] for case in chosen.undefined_for + chosen.conventional_for)
    steps = (
        1e-5
        * min(margin, 1) ** (2 / 3)
        * np.repeat([math.hypot(*state[:3]), math.hypot(*state[3:])], 3)
    )
    ahead, behind = (
        np.array([chosen.from_state(state + way * step, mu) for step in np.diag(steps)])
        for way in (1, -1)
    )
    change, turning = ahead - behind, _turning_angles(chosen, conic)
    change[:, turning] -= 360 * np.rint(change[:, turning] / 360)
    if chosen.keys[5] == "tp" and isinstance(conic, Conic) and conic.a and conic.a > 0:
        # At the apocentre the nearest passage jumps by a whole period, which differs between the two sides.
        for side, way in ((ahead, 1), (behind, -1)):
            for row in np.flatnonzero(
                np.abs(side[:, 5] - conic.tp) > math.pi * math.sqrt(conic.a**3 / mu)
            ):
                period = math.tau * math.sqrt((side[row, 0] / (1 - side[row, 1])) ** 3 / mu)
                change[row, 5] += way * math.copysign(period, conic.tp)
    return np.asarray(change.T / (2 * steps))


def element_covariance(chosen: ElementSet, state: Floats, covariance: Floats, mu: float) -> Floats:
    """From the state's covariance. Rows after the sixth, of force terms, keep their meaning."""
    return transformed(covariance, element_jacobian(chosen, state, mu))


def state_covariance(chosen: ElementSet, state: Floats, covariance: Floats, mu: float) -> Floats:
    """The inverse of `element_covariance`."""
    return transformed(covariance, np.linalg.inv(element_jacobian(chosen, state, mu)))
