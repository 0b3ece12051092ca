"""Flat rows of elements under other people's names, whether they come as JSON or as a table.

They are from JPL's small-body queries, the MPC's web service, and the MPC's catalogue in JSON.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from orbitfit.constants import MJD_ZERO
from orbitfit.dynamics.forces import SOLVABLE_TERMS
from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.orbits import sbdb
from orbitfit.formats.orbits.fields import Fields, to_float
from orbitfit.measure.magnitudes import is_comet_name
from orbitfit.notes import Notes
from orbitfit.results import Record

_NEAR_PARABOLA = 0.95  # above this e, a rounded a and M say less than q and tp


class Vocabulary(NamedTuple):
    """A source's name for each thing that a row may hold."""

    a: str = "a"
    q: str = "q"
    e: str = "e"
    i: str = "i"
    node: str = "node"
    peri: str = "peri"
    M: str = "M"
    tp: str = "tp"
    epoch: str = "epoch"
    H: str = "H"
    G: str = "G"
    U: str = "U"
    n_used: str = "n_used"
    title: str = "title"  # such as "433 Eros (A898 PA)"
    number: str = "number"
    designation: str = "designation"
    name: str = "name"


_JPL = Vocabulary(
    node="om",
    peri="w",
    M="ma",
    U="condition_code",
    n_used="n_obs_used",
    title="full_name",
    number="pdes",
)
_MPC_SERVICE = Vocabulary(
    a="semimajor_axis",
    q="perihelion_distance",
    e="eccentricity",
    i="inclination",
    node="ascending_node",
    peri="argument_of_perihelion",
    M="mean_anomaly",
    tp="perihelion_date_jd",
    epoch="epoch_jd",
    H="absolute_magnitude",
    G="phase_slope",
    U="orbit_uncertainty",
    n_used="observations",
)
_MPC_CATALOGUE = Vocabulary(
    q="Perihelion_dist",
    node="Node",
    peri="Peri",
    tp="Tp",
    epoch="Epoch",
    n_used="Num_obs",
    number="Number",
    designation="Principal_desig",
    name="Name",
)


def vocabulary_of(keys: Collection[str]) -> Vocabulary | None:
    """The vocabulary of a row with these keys, or None if it is ours or has no elements."""
    if "epoch_jd_tdb" in keys:
        return None
    for theirs in (_JPL, _MPC_SERVICE, _MPC_CATALOGUE):
        if all(key in keys for key in (theirs.e, theirs.i, theirs.node, theirs.peri)):
            return theirs
    return None


def row_record(values: Record, theirs: Vocabulary, notes: Notes) -> Record:
    """The record of a row."""
    row = Fields({key: value for key, value in values.items() if value != ""})
    row.choice("equinox", ["j2000"], "j2000")
    if theirs is _JPL and sbdb.is_rounded(row):
        notes.advice(sbdb.ROUNDED)
    names = names_in(values, theirs)
    elements = _elements(row, theirs)
    epoch = _epoch(row, theirs)
    u = to_float(row.values.get(theirs.U))
    return {
        "id": names.id,
        "name": names.title,
        "center": "sun",
        "model": "two-body" if epoch is None or sbdb.is_two_body(row) else "n-body",
        "epoch_jd_tdb": epoch or elements["tp"],
        "elements": elements,
        "photometry": _photometry(row, theirs),
        "nongrav": _nongrav(row, names.id, notes),
        "U": int(u) if u in range(10) else None,
        "n_used": row.count(theirs.n_used),
    }


class Names(NamedTuple):
    """An object's id and its readable name, as far as a row gives them."""

    id: str | None
    title: str | None


def names_in(values: Record, theirs: Vocabulary) -> Names:
    """The names in a row, which may have a full title or only its parts."""

    def text(key: str) -> str:
        return " ".join(str(values.get(key) or "").split())

    title = text(theirs.title)
    if title:
        return Names(designations.designation_in_jpl_name(title), title)

    # A comet's letter is in a column of its own.
    number = text(theirs.number).strip("()")
    letter = str(values.get("prefix") or values.get("object_type") or "")
    if number.isdecimal() and letter in ("P", "D", "I"):
        number += letter
    elif " " in number and letter in ("P", "C", "D", "A", "X"):
        number = f"{letter}/{number}"

    name = text(theirs.name)
    id = number or text(theirs.designation) or name or str(values.get("spkid") or "")
    if not name or name == id:
        return Names(id or None, None)
    return Names(id, f"({id}) {name}" if id.isdecimal() else f"{id} ({name})")


def _elements(row: Fields, theirs: Vocabulary) -> Record:
    """Six of the row's elements: a and M unless it lacks them, or q and tp are more precise."""
    has_a = theirs.a in row
    has_q = theirs.q in row
    has_mean_anomaly = theirs.M in row
    has_tp = theirs.tp in row
    by_perihelion = False
    if has_q and has_tp:
        by_perihelion = not (has_a and has_mean_anomaly) or row.number(theirs.e) > _NEAR_PARABOLA
    size = "q" if by_perihelion or (has_q and not has_a) else "a"
    time = "tp" if by_perihelion or (has_tp and not has_mean_anomaly) else "M"
    return {key: row.number(getattr(theirs, key)) for key in (size, "e", "i", "node", "peri", time)}


def _epoch(row: Fields, theirs: Vocabulary) -> float | None:
    """The epoch, or None for the MPC's unperturbed comets, which have none."""
    for key in ("epoch_mjd", "epoch.mjd"):
        if key in row:
            return row.number(key, -1e6, 1e6) + MJD_ZERO
    if theirs.epoch in row:
        return row.julian_date(theirs.epoch)
    if theirs is _MPC_SERVICE and theirs.M not in row:
        return None
    raise InputError(f'the elements have no epoch; ask for the field "{theirs.epoch}" too')


def _photometry(row: Fields, theirs: Vocabulary) -> Record:
    if "M1" in row:
        return {"M1": row.optional("M1"), "K1": row.optional("K1")}
    if theirs.H in row:
        return {"H": row.optional(theirs.H), "G": row.optional(theirs.G)}
    return {}


def _nongrav(row: Fields, name: str | None, notes: Notes) -> Record | None:
    given = {term: to_float(row.values.get(term)) for term in SOLVABLE_TERMS}
    terms = {term: value for term, value in given.items() if value and math.isfinite(value)}
    if not terms:
        return None
    notes.assumed(
        "the table does not give the law of A1 to A3; "
        "Marsden's is taken for comets, and 1/r^2 for asteroids"
    )
    return terms | {"law": "marsden" if is_comet_name(name or "") else "inverse-square"}
