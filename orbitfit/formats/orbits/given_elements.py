"""The "elements" of a record, in any set, as a state."""

import math
from collections.abc import Mapping
from typing import Any

from orbitfit.arrays import Floats
from orbitfit.dynamics.element_sets import ELEMENT_SETS, ElementSet, element_values, state_of
from orbitfit.dynamics.elements import state_on_line
from orbitfit.errors import InputError
from orbitfit.formats.orbits.fields import Fields, checked_state, to_float
from orbitfit.orbit import Orbit

_TELLING_KEYS = {"cartesian": "vx", "equinoctial": "k", "hill": "u", "delaunay": "l"}
_KINDS = ("ellipse", "parabola", "hyperbola", "line")
_ANGLES = {"node", "peri", "M", "longitude", "u", "l", "g", "h", "L"}


def set_of(elements: Fields) -> ElementSet:
    """The set that "set" names or, without it, that the keys belong to."""
    by_keys = next((name for name, key in _TELLING_KEYS.items() if key in elements), None)
    usual = (
        "cometary" if "tp" in elements and ("q" in elements or "M" not in elements) else "keplerian"
    )
    return ELEMENT_SETS[elements.choice("set", ELEMENT_SETS, by_keys or usual)]


def state_from_elements(elements: Fields, epoch_jd: float, mu: float, center: str) -> Floats:
    kind = elements.choice("kind", _KINDS, "line" if "longitude" in elements else "ellipse")
    if kind == "line" and "vx" not in elements:
        return checked_state(_on_line(elements, mu), center, "the elements")
    chosen = set_of(elements)
    known = _stand_ins(elements, chosen, kind, epoch_jd)
    values = [known[key] if key in known else elements.number(key) for key in chosen.keys]
    return checked_state(state_of(chosen, values, epoch_jd, mu), center, "the elements")


def _stand_ins(
    elements: Fields, chosen: ElementSet, kind: str, epoch_jd: float
) -> dict[str, float]:
    """What follows from the keys given: e of a parabola, and either of q and a from the other."""
    if chosen.name not in ("keplerian", "cometary"):
        return {}
    if ("q" not in elements and "a" not in elements) or (
        "tp" not in elements and "M" not in elements
    ):
        raise InputError("the elements need e, i, node and peri, with either q and tp or a and M")
    e = 1.0 if kind == "parabola" and "e" not in elements else elements.number("e", 0)
    if "tp" in elements and 0 <= elements.number("tp") < 1e5 < epoch_jd - 1e6:
        elements.julian_date("tp")  # refuses it: this is an MJD or a year
    if chosen.keys[0] in elements:
        return {"e": e}
    if e == 1:
        raise InputError("a parabola has no a or M; give q and tp")
    if chosen.name == "keplerian":
        return {"e": e, "a": elements.number("q", 0) / (1 - e)}
    if elements.number("a") * (1 - e) <= 0:
        raise elements.wrong("a", "positive for e < 1 and negative for e > 1")
    return {"e": e, "q": elements.number("a") * (1 - e)}


def _on_line(elements: Fields, mu: float) -> Floats:
    r = elements.number("r", 1e-12)
    if "r_rate" in elements:
        r_rate = elements.number("r_rate")
    elif "energy" in elements:
        kinetic = elements.number("energy") + mu / r
        if kinetic < -1e-12 * mu / r:
            raise elements.wrong(
                "energy", f"at least {-mu / r:.6g} au^2/day^2 for the object to reach this r"
            )
        r_rate = -math.sqrt(2 * max(kinetic, 0.0))
    else:
        raise InputError("a straight line needs longitude, latitude, r and either r_rate or energy")
    return state_on_line(
        elements.number("longitude"), elements.number("latitude", -90, 90), r, r_rate
    )


def disagreeing_key(elements: Fields, orbit: Orbit) -> str | None:
    """An element that the orbit contradicts by more than rounding, as after an edit to a value that is not read."""
    actual: Mapping[str, Any] = vars(orbit.elements)
    if (chosen := set_of(elements)).name in _TELLING_KEYS:
        try:
            actual = element_values(chosen, orbit.state, orbit.epoch_jd_tdb, orbit.forces.mu)
        except InputError:
            return None
    elif actual.get("e") == 0 or actual.get("i") in (0, 180):
        actual = {
            key: actual[key] for key in ("q", "e", "i")
        }  # the other angles are a matter of convention
    units = dict(zip(chosen.keys, chosen.units, strict=True))
    for key, value in actual.items():
        given = elements.values.get(key)
        if given == value or given is None or value is None:
            continue
        error, allowed = to_float(given) - value, 1e-3 * abs(value) + 1e-12
        if key == "tp":
            period = (
                math.tau * math.sqrt(actual["a"] ** 3 / orbit.forces.mu)
                if (actual["a"] or 0) > 0
                else math.inf
            )
            error, allowed = math.remainder(error, period) if math.isfinite(error) else error, 0.01
        elif key in _ANGLES and units.get(key, "deg") == "deg":
            error, allowed = (error + 180) % 360 - 180, 0.01
        elif key == "a":
            allowed *= max(
                1, 1e-2 * abs(value) / actual["q"]
            )  # near the parabola, a rounded e leaves a loose
        if not abs(error) <= allowed:
            return key
    return None
