"""A JSON record as an orbit, whether orbitfit wrote it, a person did, or the reader of a format.

This is the one place where an orbit from outside is checked. A record needs only an epoch, and a
state or elements. Figures that follow from the orbit, such as its class, are computed afresh.
"""

import difflib
import functools
import math
from collections.abc import Mapping
from typing import Any

from orbitfit.arrays import Floats
from orbitfit.dynamics.element_sets import (
    ELEMENT_SETS,
    ElementSet,
    element_values,
    state_covariance,
    state_of,
)
from orbitfit.dynamics.elements import Conic, state_on_line
from orbitfit.dynamics.forces import SOLVABLE_TERMS, Forces
from orbitfit.errors import InputError
from orbitfit.formats import limits
from orbitfit.formats.orbits import stored_parts as parts
from orbitfit.formats.orbits.fields import Fields, checked_state, to_float
from orbitfit.formats.orbits.records import RECORD_KEYS
from orbitfit.kinds import CENTERS, MODELS, Reason, Status
from orbitfit.notes import Notes
from orbitfit.orbit import Failure, Orbit
from orbitfit.results import SCHEMA, Record

_STATUSES = tuple(Status)

# The orbits of a catalogue share one Forces, and so its settings for the integrator.
_shared_forces = functools.lru_cache(maxsize=16)(Forces)


def from_record(
    values: Any, notes: Notes, default_id: str = "orbit", center: str = "sun"
) -> Orbit | Failure:
    """The orbit or the failure that a record describes, which is the inverse of `to_record`.

    `default_id` and `center` stand in for keys that the record lacks. Raises InputError.
    """
    record = Fields(values)
    schema = record.count("schema") or SCHEMA
    if schema > SCHEMA:
        raise InputError(
            f"the record has schema {schema}, and this orbitfit reads up to {SCHEMA}; "
            "upgrade orbitfit"
        )
    name = _stated_id(record) or default_id
    status = record.choice("status", _STATUSES, Status.OK)
    if status == Status.FAILED:
        return Failure(
            id=name,
            message=record.text("message") or "no orbit was found",
            reason=record.text("reason") or Reason.NO_SOLUTION,
            n_obs=record.count("n_obs"),
            method=record.text("method"),
        )
    orbit = _orbit_of(record, name, status, center)
    orbit.extra.update(_unknown_keys(record, notes))
    orbit.extra.update(_bare_figures(record, orbit))
    _note_what_is_unused(record, orbit, notes)
    _note_likely_mistakes(record, orbit, notes)
    return orbit


def id_of(values: Record, default: str) -> str:
    """The id that a record will be read with, or `default` if it has no valid one."""
    try:
        return _stated_id(Fields(values)) or default
    except InputError:
        return default


def _stated_id(record: Fields) -> str | None:
    stated = record.values.get("id")
    name = str(stated) if type(stated) is int else record.text("id")
    if not name:
        return None
    if len(name) > limits.MAX_NAME_CHARACTERS:
        raise record.wrong("id", f"at most {limits.MAX_NAME_CHARACTERS} characters long")
    return name.replace("\xa0", " ")


def _orbit_of(record: Fields, name: str, status: str, default_center: str) -> Orbit:
    if "state" not in record and "elements" not in record:
        raise InputError('an orbit needs "epoch_jd_tdb" and either "state" or "elements"')
    epoch = record.julian_date("epoch_jd_tdb")
    center = record.choice("center", CENTERS, default_center)
    model = record.choice("model", MODELS, "n-body")
    mass_ratio = record.optional("mass_ratio", 0, 1e6) or 0.0
    nongrav = parts.read_nongrav(record)
    revision = parts.read_force_revision(record)
    forces = _shared_forces(model, center, nongrav, mass_ratio, revision)
    if "state" in record:
        state = checked_state(record.array("state", 6), center, '"state"')
    else:
        state = _state_from_elements(record.part("elements"), epoch, forces.mu)
        state = checked_state(state, center, "the elements")
    return Orbit(
        id=name,
        epoch_jd_tdb=epoch,
        state=state,
        forces=forces,
        covariance=_covariance(record, state, forces),
        samples=parts.read_samples(record, center),
        photometry=parts.read_photometry(record),
        light_time=record.flag("light_time", True),
        status=status,
        message=record.text("message"),
        notes=parts.read_notes(record),
        log_evidence=record.optional("log_evidence"),
        method=record.text("method"),
        refine=record.text("refine"),
        start=record.text("start"),
        picked=parts.read_picked(record),
        residuals=parts.read_residuals(record),
        radar=parts.read_radar(record),
        reduced_chi_square=record.optional("reduced_chi_square", 0),
        alternatives=parts.read_alternatives(record, epoch, center),
        impact=parts.read_impact(record),
        impact_probability=record.probability("impact_probability"),
        with_original="original" in record or "future" in record,
    )


def _covariance(record: Fields, state: Floats, forces: Forces) -> Floats | None:
    """The covariance of the state and the solved terms, which may be given as that of elements."""
    size = 6 + len(forces.solved)
    if "covariance" in record:
        return record.covariance("covariance", size)
    if "element_covariance" not in record:
        return None
    if "elements" not in record:
        raise InputError('"element_covariance" needs "elements", whose set it is in')
    element_set = _set_of(record.part("elements"))
    of_elements = record.covariance("element_covariance", size)
    return state_covariance(element_set, state, of_elements, forces.mu)


def _bare_figures(record: Fields, orbit: Orbit) -> Record:
    """Figures that are usually computed, where the record lacks what they are computed from."""
    figures: Record = {}
    if orbit.residuals is None:
        figures["n_obs"] = record.count("n_obs")
        figures["n_used"] = record.count("n_used")
        figures["rms"] = record.optional("rms", 0)
    if orbit.covariance is None:
        figures["U"] = record.count("U")
    if orbit.samples is None and "ranges" in record:
        ranges = record.part("ranges")
        classes = record.part("class_probabilities")
        figures["ranges"] = {key: ranges.array(key, 3).tolist() for key in ranges.values}
        probabilities = {key: classes.probability(key) for key in classes.values}
        figures["class_probabilities"] = probabilities or None
    return {key: value for key, value in figures.items() if value is not None}


# Elements, in any set

_KINDS = ("ellipse", "parabola", "hyperbola", "line")
_KEY_ONLY_IN = {"cartesian": "vx", "equinoctial": "k", "hill": "u", "delaunay": "l"}


def _set_of(elements: Fields) -> ElementSet:
    """The element set that the key "set" names or, without it, that the other keys belong to."""
    by_keys = next((name for name, key in _KEY_ONLY_IN.items() if key in elements), None)
    if by_keys is None:
        is_by_perihelion = "tp" in elements and ("q" in elements or "M" not in elements)
        by_keys = "cometary" if is_by_perihelion else "keplerian"
    return ELEMENT_SETS[elements.choice("set", ELEMENT_SETS, by_keys)]


def _state_from_elements(elements: Fields, epoch_jd: float, mu: float) -> Floats:
    kind = elements.choice("kind", _KINDS, "line" if "longitude" in elements else "ellipse")
    if kind == "line" and "vx" not in elements:
        return _state_on_line(elements, mu)
    element_set = _set_of(elements)
    implied = {}
    if element_set.name in ("keplerian", "cometary"):
        implied = _size_and_shape(elements, element_set, kind, epoch_jd)
    values = [implied[key] if key in implied else elements.number(key) for key in element_set.keys]
    return state_of(element_set, values, epoch_jd, mu)


def _size_and_shape(
    elements: Fields, element_set: ElementSet, kind: str, epoch_jd: float
) -> dict[str, float]:
    """e, which a parabola need not state, and q or a if the set needs one and has the other."""
    has_size = "q" in elements or "a" in elements
    has_time = "tp" in elements or "M" in elements
    if not (has_size and has_time):
        raise InputError("the elements need e, i, node and peri, with either q and tp or a and M")
    e = 1.0 if kind == "parabola" and "e" not in elements else elements.number("e", 0)
    # The perihelion of a very long orbit can be at any Julian date, so only this is refused.
    if "tp" in elements:
        looks_like_mjd_or_year = 0 <= elements.number("tp") < 1e5 < epoch_jd - 1e6
        if looks_like_mjd_or_year:
            elements.julian_date("tp")  # which raises the error
    size_key = element_set.keys[0]
    if size_key in elements:
        return {"e": e}
    if e == 1:
        raise InputError("a parabola has no a or M; give q and tp")
    if size_key == "a":
        return {"e": e, "a": elements.number("q", 0) / (1 - e)}
    q = elements.number("a") * (1 - e)
    if q <= 0:
        raise elements.wrong("a", "positive for e < 1 and negative for e > 1")
    return {"e": e, "q": q}


def _state_on_line(elements: Fields, mu: float) -> Floats:
    """The state of an object that moves straight to or from the centre. By its energy, it falls."""
    r = elements.number("r", 1e-12)
    if "r_rate" in elements:
        r_rate = elements.number("r_rate")
    elif "energy" in elements:
        kinetic = elements.number("energy") + mu / r
        if kinetic < -1e-12 * mu / r:  # at rest, rounding may leave it just under 0
            wanted = f"at least {-mu / r:.6g} au^2/day^2 for the object to reach this r"
            raise elements.wrong("energy", wanted)
        r_rate = -math.sqrt(2 * max(kinetic, 0.0))
    else:
        raise InputError("a straight line needs longitude, latitude, r and either r_rate or energy")
    longitude = elements.number("longitude")
    latitude = elements.number("latitude", -90, 90)
    return state_on_line(longitude, latitude, r, r_rate)


# Elements that are given but not used

_ANGLES = {"node", "peri", "M", "longitude", "u", "l", "g", "h", "L"}

# How far such an element may be from the orbit's own, as rounding could leave it.
_ANGLE_TOLERANCE = 0.01  # degrees
_TIME_TOLERANCE = 0.01  # days
_RELATIVE_TOLERANCE = 1e-3

_NEGLIGIBLE = 1e-12  # an e, or an i in degrees, that is 0 but for rounding


def _disagreeing_element(elements: Fields, orbit: Orbit) -> str | None:
    """An element that the orbit contradicts, as after an edit to a value that is not read."""
    element_set = _set_of(elements)
    actual = _comparable_elements(orbit, element_set)
    units = dict(zip(element_set.keys, element_set.units, strict=True))
    for key, value in actual.items():
        given = elements.values.get(key)
        if given is None or value is None or given == value:
            continue
        error = to_float(given) - value
        tolerance = _RELATIVE_TOLERANCE * abs(value) + 1e-12
        if key == "tp":
            tolerance = _TIME_TOLERANCE
            if orbit.period and math.isfinite(error):  # any passage of perihelion will do
                error = math.remainder(error, orbit.period)
        elif key in _ANGLES and units.get(key, "deg") == "deg":
            tolerance = _ANGLE_TOLERANCE
            error = (error + 180) % 360 - 180
        elif key == "a":
            # Near the parabola, the rounding of e moves a much further.
            tolerance *= max(1, 1e-2 * abs(value) / actual["q"])
        if not abs(error) <= tolerance:
            return key
    return None


def _comparable_elements(orbit: Orbit, element_set: ElementSet) -> Mapping[str, Any]:
    """The orbit's own elements, less any that are a matter of convention."""
    if element_set.name in _KEY_ONLY_IN:
        try:
            return element_values(element_set, orbit.state, orbit.epoch_jd_tdb, orbit.forces.mu)
        except InputError:
            return {}
    actual = orbit.elements
    if isinstance(actual, Conic):
        has_no_perihelion = actual.e < _NEGLIGIBLE
        has_no_node = min(actual.i, 180 - actual.i) < _NEGLIGIBLE
        if has_no_perihelion or has_no_node:
            return {"q": actual.q, "e": actual.e, "i": actual.i}
    return vars(actual)


# Notes on a record

_KNOWN_KEYS = frozenset((*RECORD_KEYS, "element_covariance", "pqw"))
_KEYS_WORTH_SUGGESTING = (
    "id",
    "model",
    "center",
    "mass_ratio",
    "light_time",
    "covariance",
    "nongrav",
    "photometry",
)
_FIXED_CONVENTIONS = {
    "frame",
    "axes",
    "equinox",
    "origin",
    "unit",
    "units",
    "time_scale",
    "mu",
    "gm",
}
_PHOTOMETRY_KEYS = {"H", "G", "M1", "K1", "M2", "K2"}
_FARTHEST_SATELLITE = 0.03  # au from the Earth
_FASTEST_LIKELY = 1.0  # au/day; a sungrazer reaches a third of this


def _unknown_keys(record: Fields, notes: Notes) -> Record:
    """The keys that orbitfit does not use, which are kept to be written out again."""
    unknown = {key: value for key, value in record.values.items() if key not in _KNOWN_KEYS}
    for key, value in unknown.items():
        if _is_deeper_than(value, limits.MAX_NESTING):
            raise InputError(f"{key!r} is nested over the limit of {limits.MAX_NESTING} levels")
        advice = _advice_on(key)
        if advice:
            notes.ignored(f'the key "{key}" has no effect; {advice}')
    return unknown


def _is_deeper_than(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper_than(item, levels - 1) for item in inner)


@functools.lru_cache(maxsize=256)
def _advice_on(key: str) -> str | None:
    """What to say of an unknown key whose writer probably expects it to change the orbit."""
    if key.lower() in _FIXED_CONVENTIONS:
        return (
            "orbits are in au, days and degrees, "
            "in ecliptic J2000 axes (equatorial about the Earth)"
        )
    if key in SOLVABLE_TERMS:
        return 'it belongs in "nongrav"'
    if key in _PHOTOMETRY_KEYS:
        return 'it belongs in "photometry"'
    close = difflib.get_close_matches(key.lower()[:30], _KEYS_WORTH_SUGGESTING, n=1, cutoff=0.8)
    return f'did you mean "{close[0]}"?' if close else None


def _note_what_is_unused(record: Fields, orbit: Orbit, notes: Notes) -> None:
    elements = record.part("elements")
    elements_used = 0 if "state" in record else 6
    if len(elements.values) > elements_used:
        key = _disagreeing_element(elements, orbit)
        if key:
            used = "the others"
            if "state" in record:
                used = '"state", which is used; remove it to use the elements'
            notes.ignored(f"{orbit.id}: the element {key} is ignored, and disagrees with {used}")
    if "sigma" in record and orbit.covariance is None and orbit.samples is None:
        notes.ignored(
            '"sigma" is not used, as it lacks the correlations; '
            'give "covariance" or "element_covariance"'
        )
    forces = orbit.forces
    if forces.nongrav and (forces.model != "n-body" or forces.center != "sun"):
        notes.ignored(
            '"nongrav" has no effect here: it acts only in the n-body model about the Sun'
        )


def _note_likely_mistakes(record: Fields, orbit: Orbit, notes: Notes) -> None:
    is_taken_as_geocentric = "center" not in record and orbit.forces.center == "earth"
    if is_taken_as_geocentric and abs(orbit.state[:3]).max() > _FARTHEST_SATELLITE:
        notes.assumed(
            f"{orbit.id} names no centre and is taken as geocentric; "
            'if it is heliocentric, add "center": "sun"'
        )
    is_fitted = orbit.method is not None
    if not is_fitted and max(map(abs, orbit.state[3:].tolist())) > _FASTEST_LIKELY:
        notes.advice(f"{orbit.id}: the speed is over 1,700 km/s; check that it is given in au/day")
