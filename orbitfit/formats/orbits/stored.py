"""A JSON record, whether orbitfit wrote it or a person did, as an orbit."""

import difflib
import functools
from typing import Any

from orbitfit.arrays import Floats
from orbitfit.dynamics.element_sets import state_covariance
from orbitfit.dynamics.forces import SOLVABLE_TERMS, Forces
from orbitfit.errors import InputError
from orbitfit.formats import limits
from orbitfit.formats.orbits import details
from orbitfit.formats.orbits.fields import Fields, checked_state, to_float
from orbitfit.formats.orbits.given_elements import disagreeing_key, set_of, state_from_elements
from orbitfit.formats.orbits.records import RECORD_KEYS
from orbitfit.kinds import CENTERS, MODELS, Reason, Status
from orbitfit.notes import Notes
from orbitfit.orbit import Failure, Orbit
from orbitfit.results import SCHEMA, Record

_KNOWN_KEYS = frozenset((*RECORD_KEYS, "element_covariance", "pqw"))
_STATUSES = tuple(Status)
_SETTINGS = (
    "id",
    "model",
    "center",
    "mass_ratio",
    "light_time",
    "covariance",
    "nongrav",
    "photometry",
)
_FIXED_CONVENTIONS = (
    "frame",
    "axes",
    "equinox",
    "origin",
    "unit",
    "units",
    "time_scale",
    "mu",
    "gm",
)
_BELONGS_IN = dict.fromkeys(SOLVABLE_TERMS, "nongrav") | dict.fromkeys(
    ("H", "G", "M1", "K1", "M2", "K2"), "photometry"
)
_FAR_FROM_EARTH = 0.03  # au; no satellite is this far
_FAST = 1.0  # au/day; a sungrazer reaches a third of this

# A catalogue's orbits share one, and with it the settings that it prepares for the integrator.
_forces = functools.lru_cache(maxsize=16)(Forces)


def from_record(
    values: Any, notes: Notes, default_id: str = "orbit", center: str = "sun"
) -> Orbit | Failure:
    """The inverse of `to_record`. `default_id` and `center` stand in for keys that the record lacks."""
    record = Fields(values)
    if (schema := record.count("schema") or SCHEMA) > SCHEMA:
        raise InputError(
            f"the record has schema {schema}, and this orbitfit reads up to {SCHEMA}; upgrade orbitfit"
        )
    name, status = _name(record) or default_id, record.choice("status", _STATUSES, Status.OK)
    if status == Status.FAILED:
        message, reason = (
            record.text("message") or "no orbit was found",
            record.text("reason") or Reason.NO_SOLUTION,
        )
        return Failure(name, message, reason, record.count("n_obs"), record.text("method"))
    if "state" not in record and "elements" not in record:
        raise InputError('an orbit needs "epoch_jd_tdb" and either "state" or "elements"')
    epoch, center = record.julian_date("epoch_jd_tdb"), record.choice("center", CENTERS, center)
    model = record.choice("model", MODELS, "n-body")
    mass_ratio = record.optional("mass_ratio", 0, 1e6) or 0.0
    forces = _forces(
        model, center, details.read_nongrav(record), mass_ratio, details.read_force_revision(record)
    )
    if "state" in record:
        state = checked_state(record.array("state", 6), center, '"state"')
    else:
        state = state_from_elements(record.part("elements"), epoch, forces.mu, center)
    orbit = Orbit(
        name,
        epoch,
        state,
        forces,
        _covariance(record, state, forces),
        details.read_samples(record, center),
        details.read_photometry(record),
        light_time=record.flag("light_time", True),
        status=status,
        message=record.text("message"),
        notes=details.read_notes(record),
        log_evidence=record.optional("log_evidence"),
        method=record.text("method"),
        refine=record.text("refine"),
        start=record.text("start"),
        picked=_picked(record),
        residuals=details.read_residuals(record),
        radar=details.read_radar(record),
        reduced_chi_square=record.optional("reduced_chi_square", 0),
        alternatives=details.read_alternatives(record, epoch, center),
        impact=details.read_impact(record),
        impact_probability=details.read_probability(record, "impact_probability"),
        with_original="original" in record or "future" in record,
    )
    orbit.extra.update(_unknown(record, notes), **_underivable(record, orbit))
    _warn_of_unused(record, orbit, notes)
    return orbit


def id_of(values: Record, default: str) -> str:
    """The id that the record will be read with; `default` also stands in for one that is not valid."""
    try:
        return _name(Fields(values)) or default
    except InputError:
        return default


def _name(record: Fields) -> str | None:
    name = str(record.values["id"]) if type(record.values.get("id")) is int else record.text("id")
    if name and len(name) > limits.MAX_NAME_CHARACTERS:
        raise record.wrong("id", f"at most {limits.MAX_NAME_CHARACTERS} characters long")
    return name and name.replace("\xa0", " ")


def _picked(record: Fields) -> tuple[int, ...]:
    picked = list(map(to_float, record.items("picked")))
    if not all(0 < number < 2**31 and number.is_integer() for number in picked):
        raise record.wrong("picked", "a list of observation numbers, counted from 1")
    return tuple(map(int, picked))


def _covariance(record: Fields, state: Floats, forces: Forces) -> Floats | None:
    size = 6 + len(forces.solved)
    if "covariance" in record:
        return record.covariance("covariance", size)
    if "element_covariance" not in record:
        return None
    if "elements" not in record:
        raise InputError('"element_covariance" needs "elements", whose set it is in')
    chosen = set_of(record.part("elements"))
    return state_covariance(chosen, state, record.covariance("element_covariance", size), forces.mu)


def _unknown(record: Fields, notes: Notes) -> Record:
    unknown = {key: value for key, value in record.values.items() if key not in _KNOWN_KEYS}
    for key, value in unknown.items():
        if _too_deep(value, limits.MAX_NESTING):
            raise InputError(f"{key!r} is nested over the limit of {limits.MAX_NESTING} levels")
        if advice := _advice_on(key):
            notes.ignored(f'the key "{key}" has no effect; {advice}')
    return unknown


def _too_deep(value: Any, room: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return room == 0 or any(_too_deep(item, room - 1) for item in inner)


@functools.lru_cache(maxsize=256)
def _advice_on(key: str) -> str | None:
    """For an unknown key that its writer probably expects to change the orbit."""
    if key.lower() in _FIXED_CONVENTIONS:
        return "orbits are in au, days and degrees, in ecliptic J2000 axes (equatorial about the Earth)"
    if key in _BELONGS_IN:
        return f'it belongs in "{_BELONGS_IN[key]}"'
    close = difflib.get_close_matches(key.lower()[:30], _SETTINGS, 1, 0.8)
    return f'did you mean "{close[0]}"?' if close else None


def _underivable(record: Fields, orbit: Orbit) -> Record:
    """Figures that are usually computed, where the record has them without what they are computed from."""
    kept: Record = {}
    if orbit.residuals is None:
        kept |= {
            "n_obs": record.count("n_obs"),
            "n_used": record.count("n_used"),
            "rms": record.optional("rms", 0),
        }
    if orbit.covariance is None:
        kept["U"] = record.count("U")
    if orbit.samples is None and "ranges" in record:
        ranges, shares = record.part("ranges"), record.part("class_probabilities")
        kept["ranges"] = {key: ranges.array(key, 3).tolist() for key in ranges.values}
        kept["class_probabilities"] = {
            key: details.read_probability(shares, key) for key in shares.values
        } or None
    return {key: value for key, value in kept.items() if value is not None}


def _warn_of_unused(record: Fields, orbit: Orbit, notes: Notes) -> None:
    elements = record.part("elements")
    overdetermined = len(elements.values) > (0 if "state" in record else 6)
    if overdetermined and (key := disagreeing_key(elements, orbit)):
        used = (
            '"state", which is used; remove it to use the elements'
            if "state" in record
            else "the others"
        )
        notes.ignored(f"{orbit.id}: the element {key} is ignored, and disagrees with {used}")
    if orbit.covariance is None and orbit.samples is None and "sigma" in record:
        notes.ignored(
            '"sigma" is not used, as it lacks the correlations; give "covariance" or "element_covariance"'
        )
    if orbit.forces.nongrav and (orbit.forces.model, orbit.forces.center) != ("n-body", "sun"):
        notes.ignored(
            '"nongrav" has no effect here: it acts only in the n-body model about the Sun'
        )
    if (
        "center" not in record
        and orbit.forces.center == "earth"
        and abs(orbit.state[:3]).max() > _FAR_FROM_EARTH
    ):
        notes.ignored(
            f'{orbit.id} names no centre and is taken as geocentric; if it is heliocentric, add "center": "sun"'
        )
    if orbit.method is None and max(map(abs, orbit.state[3:].tolist())) > _FAST:
        notes.ignored(f"{orbit.id}: the speed is over 1,700 km/s; check that it is given in au/day")
