"""An answer of JPL's Small-Body Database API, as a record."""

import re
from typing import Any

import numpy as np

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

_ELEMENT_NAMES = {"q": "q", "e": "e", "i": "i", "node": "om", "peri": "w", "tp": "tp"}
_LAW_NAMES = {"ALN": "alpha", "R0": "r0", "NM": "m", "NN": "n", "NK": "k"}


def is_sbdb(values: Record) -> bool:
    return isinstance(values.get("orbit"), dict) and "epoch_jd_tdb" not in values


def is_rounded(elements: Fields) -> bool:
    return all(
        re.fullmatch(r"\d*\.?\d{0,4}", str(elements.values.get(key)))
        for key in ("e", "i", "om", "w")
    )


def is_two_body(orbit: Fields) -> bool:
    return orbit.values.get("two_body") in (True, "T", "Y")


def sbdb_record(values: Record, notes: Notes) -> Record:
    answer = Fields(values)
    orbit, about, physical = (
        answer.part("orbit"),
        answer.part("object"),
        _by_name(answer, "phys_par"),
    )
    orbit.choice("equinox", ["j2000"], "j2000")
    name, prefix = about.text("des"), about.text("prefix")
    if name and prefix and not designations.is_number(name):
        name = f"{prefix}/{name}"
    elements = _by_name(orbit, "elements")
    if is_rounded(elements):
        notes.ignored(f"{name}: {ROUNDED}")
    light_keys = ("M1", "K1") if "M1" in physical else ("H", "G") if "H" in physical else ()
    record = {
        "id": name,
        "name": (about.text("fullname") or "").strip() or None,
        "center": "sun",
        "model": "two-body" if is_two_body(orbit) else "n-body",
        "epoch_jd_tdb": orbit.julian_date("epoch"),
        "elements": _cometary(elements),
        "nongrav": jpl_nongrav(_by_name(orbit, "model_pars"), name, notes),
        "photometry": {key: physical.optional(key) for key in light_keys},
        "n_used": orbit.count("n_obs_used"),
        "U": int(code)
        if (code := str(orbit.values.get("condition_code"))) in list("0123456789")
        else None,
    }
    return (
        record | _covariance(orbit.part("covariance"), record, notes)
        if "covariance" in orbit
        else record
    )


def _by_name(parent: Fields, key: str) -> Fields:
    """JPL lists each quantity as an object with a name and a value."""
    return Fields(
        {item.text("name"): item.values.get("value") for item in parent.parts(key)},
        parent.prefix + key,
    )


def _cometary(elements: Fields) -> Record:
    return {ours: elements.number(theirs) for ours, theirs in _ELEMENT_NAMES.items()}


def jpl_nongrav(parameters: Fields, name: str | None, notes: Notes) -> Record | None:
    if others := [
        str(key) for key in parameters.values if key not in (*SOLVABLE_TERMS, *_LAW_NAMES)
    ]:
        notes.ignored(
            f"{name}: JPL's model has {', '.join(others)}, which orbitfit lacks and leaves out"
        )
    terms = {term: parameters.number(term) for term in SOLVABLE_TERMS if term in parameters}
    if not terms:
        return None
    law = LAWS["marsden"]._replace(
        **{ours: parameters.number(key) for key, ours in _LAW_NAMES.items() if key in parameters}
    )
    if law.k == 0:
        law = law._replace(
            n=0.0
        )  # n then has no effect, and the law may be the plain inverse square
    return terms | law._asdict()


def _covariance(given: Fields, record: Record, notes: Notes) -> Record:
    """The keys that a covariance adds. JPL gives it in elements, at an epoch within the arc."""
    labels = given.items("labels")
    if any(key not in labels for key in COMETARY):
        raise given.wrong("labels", "a list that has " + ", ".join(COMETARY))
    solved = [
        term for term in SOLVABLE_TERMS if term in labels and term in (record["nongrav"] or {})
    ]
    rows = [labels.index(key) for key in (*COMETARY, *solved)]
    matrix = given.array("data", len(labels), len(labels))[np.ix_(rows, rows)]
    nongrav = record["nongrav"] and record["nongrav"] | {"solved": solved}
    epoch = given.julian_date("epoch")
    try:
        there = {"epoch_jd_tdb": epoch, "nongrav": nongrav, "element_covariance": matrix.tolist()}
        if "elements" in given:
            there["elements"] = _cometary(_by_name(given, "elements"))
        elif epoch != record["epoch_jd_tdb"]:
            there["state"] = _orbit(record).at_epoch(epoch).state.tolist()
        covariance: Any = _orbit(record | there).at_epoch(record["epoch_jd_tdb"]).covariance
    except (InputError, PropagationError) as error:
        notes.ignored(f"{record['id']}: the covariance is dropped: {error}")
        return {}
    return {"nongrav": nongrav, "covariance": covariance.tolist()}


def _orbit(record: Record) -> Orbit:
    orbit = from_record(record, Notes())
    assert isinstance(orbit, Orbit)
    return orbit
