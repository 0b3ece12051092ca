"""An answer of JPL's Small-Body Database API about one object, as a record.

JPL's names for magnitudes and forces are here too, since Horizons and its queries share them.
"""

import re

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.elements import COMETARY
from orbitfit.dynamics.forces import LAWS, SOLVABLE_TERMS
from orbitfit.errors import InputError, PropagationError
from orbitfit.formats import designations
from orbitfit.formats.orbits.fields import Fields
from orbitfit.formats.orbits.stored import from_record
from orbitfit.notes import Notes
from orbitfit.orbit import Orbit
from orbitfit.results import Record

ROUNDED = "JPL rounded these elements to a few digits; ask for them with full-prec=true"

# Our name for each of JPL's constants of the outgassing law g(r).
LAW_CONSTANTS = {"ALN": "alpha", "R0": "r0", "NM": "m", "NN": "n", "NK": "k"}

_JPL_ELEMENT_NAMES = {"q": "q", "e": "e", "i": "i", "node": "om", "peri": "w", "tp": "tp"}


def is_sbdb(values: Record) -> bool:
    """Whether a JSON object is such an answer."""
    return isinstance(values.get("orbit"), dict) and "epoch_jd_tdb" not in values


def is_rounded(elements: Fields) -> bool:
    """Whether elements have only the few decimals that JPL gives by default."""
    texts = (str(elements.values.get(key)) for key in ("e", "i", "om", "w"))
    return all(re.fullmatch(r"\d*\.?\d{0,4}", text) for text in texts)


def is_two_body(orbit: Fields) -> bool:
    """Whether JPL marks an orbit as unperturbed."""
    return orbit.values.get("two_body") in (True, "T", "Y")


def photometry_keys(given: Fields | Record) -> tuple[str, ...]:
    """The keys of the magnitude law to take from those given. A comet's is preferred."""
    if "M1" in given:
        return "M1", "K1"
    return ("H", "G") if "H" in given else ()


def jpl_nongrav(parameters: Fields, name: str | None, notes: Notes) -> Record | None:
    """The "nongrav" of a record, from the parameters of JPL's force model."""
    known = (*SOLVABLE_TERMS, *LAW_CONSTANTS)
    unknown = ", ".join(str(key) for key in parameters.values if key not in known)
    if unknown:
        notes.ignored(f"{name}: JPL's model has {unknown}, which orbitfit lacks and leaves out")
    terms = {term: parameters.number(term) for term in SOLVABLE_TERMS if term in parameters}
    if not terms:
        return None
    law = LAWS["marsden"]._asdict()
    for theirs, ours in LAW_CONSTANTS.items():
        if theirs in parameters:
            law[ours] = parameters.number(theirs)
    if law["k"] == 0:
        law["n"] = 0.0  # it then has no effect, and the law may be the plain inverse square
    return terms | law


def sbdb_record(values: Record, notes: Notes) -> Record:
    """The record of an answer, with its covariance if that was asked for."""
    answer = Fields(values)
    orbit = answer.part("orbit")
    about = answer.part("object")
    physical = _by_name(answer, "phys_par")
    orbit.choice("equinox", ["j2000"], "j2000")
    name = about.text("des")
    prefix = about.text("prefix")
    if name and prefix and not designations.is_number(name):
        name = f"{prefix}/{name}"
    elements = _by_name(orbit, "elements")
    if is_rounded(elements):
        notes.advice(f"{name}: {ROUNDED}")
    condition_code = str(orbit.values.get("condition_code"))
    record = {
        "id": name,
        "name": (about.text("fullname") or "").strip() or None,
        "center": "sun",
        "model": "two-body" if is_two_body(orbit) else "n-body",
        "epoch_jd_tdb": orbit.julian_date("epoch"),
        "elements": _cometary(elements),
        "nongrav": jpl_nongrav(_by_name(orbit, "model_pars"), name, notes),
        "photometry": {key: physical.optional(key) for key in photometry_keys(physical)},
        "n_used": orbit.count("n_obs_used"),
        "U": int(condition_code) if re.fullmatch("[0-9]", condition_code) else None,
    }
    if "covariance" in orbit:
        return _with_covariance(record, orbit.part("covariance"), notes)
    return record


def _by_name(parent: Fields, key: str) -> Fields:
    """The values of a list in which each quantity is an object with a name and a value."""
    values = {item.text("name"): item.values.get("value") for item in parent.parts(key)}
    return Fields(values, parent.prefix + key)


def _cometary(elements: Fields) -> Record:
    return {ours: elements.number(theirs) for ours, theirs in _JPL_ELEMENT_NAMES.items()}


def _with_covariance(record: Record, given: Fields, notes: Notes) -> Record:
    """The record with JPL's covariance or, if that cannot be used, as it is."""
    labels = given.items("labels")
    if any(key not in labels for key in COMETARY):
        raise given.wrong("labels", "a list that has " + ", ".join(COMETARY))
    terms = record["nongrav"] or {}
    solved = [term for term in SOLVABLE_TERMS if term in labels and term in terms]
    nongrav = terms | {"solved": solved} if terms else None
    kept = [labels.index(key) for key in (*COMETARY, *solved)]
    matrix = given.matrix("data", len(labels), len(labels))[np.ix_(kept, kept)]
    at_own_epoch = record | {
        "epoch_jd_tdb": given.julian_date("epoch"),
        "nongrav": nongrav,
        "element_covariance": matrix.tolist(),
    }
    try:
        covariance = _carried_covariance(record, at_own_epoch, given)
    except (InputError, PropagationError) as error:
        notes.ignored(f"{record['id']}: the covariance is dropped: {error}")
        return record
    return record | {"nongrav": nongrav, "covariance": covariance.tolist()}


def _carried_covariance(record: Record, at_own_epoch: Record, given: Fields) -> Floats:
    """The state's covariance at the record's epoch. JPL's is of elements, and within the arc."""
    own_epoch = at_own_epoch["epoch_jd_tdb"]
    if "elements" in given:
        at_own_epoch = at_own_epoch | {"elements": _cometary(_by_name(given, "elements"))}
    elif own_epoch != record["epoch_jd_tdb"]:
        state = _orbit_of(record).at_epoch(own_epoch).state
        at_own_epoch = at_own_epoch | {"state": state.tolist()}
    covariance = _orbit_of(at_own_epoch).at_epoch(record["epoch_jd_tdb"]).covariance
    assert covariance is not None
    return covariance


def _orbit_of(record: Record) -> Orbit:
    orbit = from_record(record, Notes())
    assert isinstance(orbit, Orbit)
    return orbit
