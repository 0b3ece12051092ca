"""Flat rows of elements under other people's names: JPL's queries, and the MPC's web service and JSON catalogue."""

import math
from collections.abc import Collection
from typing import NamedTuple

from orbitfit.constants import MJD_ZERO
from orbitfit.dynamics.forces import SOLVABLE_TERMS
from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.orbits.fields import Fields, to_float
from orbitfit.formats.orbits.sbdb import ROUNDED, is_rounded, is_two_body
from orbitfit.measure.magnitudes import is_comet_name
from orbitfit.notes import Notes
from orbitfit.results import Record

_ELEMENTS = ("a", "q", "e", "i", "node", "peri", "M", "tp")
_NEAR_PARABOLA = 0.95  # above this e, a rounded a and M say less than q and tp


class Vocabulary(NamedTuple):
    """A catalogue's names for what a record holds."""

    elements: tuple[str, ...]  # in the order of _ELEMENTS
    epoch: str
    details: dict[str, str]  # by our names

    def suits(self, keys: Collection[str]) -> bool:
        return all(key in keys for key in self.elements[2:6])


_JPL = Vocabulary(
    ("a", "q", "e", "i", "om", "w", "ma", "tp"),
    "epoch",
    {"number": "pdes", "title": "full_name", "U": "condition_code", "n_used": "n_obs_used"},
)
_MPC_SERVICE = Vocabulary(
    (
        *("semimajor_axis", "perihelion_distance", "eccentricity", "inclination", "ascending_node"),
        *("argument_of_perihelion", "mean_anomaly", "perihelion_date_jd"),
    ),
    "epoch_jd",
    {
        "H": "absolute_magnitude",
        "G": "phase_slope",
        "U": "orbit_uncertainty",
        "n_used": "observations",
    },
)
_MPC_CATALOG = Vocabulary(
    ("a", "Perihelion_dist", "e", "i", "Node", "Peri", "M", "Tp"),
    "Epoch",
    {"number": "Number", "designation": "Principal_desig", "name": "Name", "n_used": "Num_obs"},
)


def vocabulary_of(keys: Collection[str]) -> Vocabulary | None:
    if "epoch_jd_tdb" in keys:
        return None
    return next((each for each in (_JPL, _MPC_SERVICE, _MPC_CATALOG) if each.suits(keys)), None)


def catalog_record(values: Record, vocabulary: Vocabulary, notes: Notes) -> Record:
    row = Fields({key: value for key, value in values.items() if value != ""})
    row.choice("equinox", ["j2000"], "j2000")
    if vocabulary is _JPL and is_rounded(row):
        notes.assumed(ROUNDED)
    name, title = catalog_names(values, vocabulary)
    elements, epoch = _elements(row, vocabulary), _epoch(row, vocabulary)
    absolute, slope, u, count = (
        vocabulary.details.get(key, key) for key in ("H", "G", "U", "n_used")
    )
    light = {"H": absolute, "G": slope} if absolute in row else {}
    light = {"M1": "M1", "K1": "K1"} if "M1" in row else light
    code = to_float(row.values.get(u))
    return {
        "id": name,
        "name": title,
        "center": "sun",
        "model": "two-body" if epoch is None or is_two_body(row) else "n-body",
        "epoch_jd_tdb": epoch or elements["tp"],
        "elements": elements,
        "photometry": {ours: row.optional(theirs) for ours, theirs in light.items()},
        "nongrav": _nongrav(row, name, notes),
        "U": int(code) if code in range(10) else None,
        "n_used": row.count(count),
    }


def catalog_names(values: Record, vocabulary: Vocabulary) -> tuple[str | None, str | None]:
    """The id, and the readable name."""
    title, number, designation, name = (
        " ".join(str(values.get(vocabulary.details.get(key, key)) or "").split())
        for key in ("title", "number", "designation", "name")
    )
    if title:
        return designations.designation_in_jpl_name(title), title
    number, kind = number.strip("()"), str(values.get("prefix") or values.get("object_type") or "")
    if number.isdecimal() and kind in ("P", "D", "I"):
        number += kind
    elif " " in number and kind in list("PCDAX"):
        number = f"{kind}/{number}"
    found = number or designation or name or str(values.get("spkid") or "")
    title = f"({found}) {name}" if found.isdecimal() else f"{found} ({name})"
    return found or None, title if name and name != found else None


def _elements(row: Fields, vocabulary: Vocabulary) -> Record:
    theirs = dict(zip(_ELEMENTS, vocabulary.elements, strict=True))
    has = {ours for ours, key in theirs.items() if key in row}
    by_perihelion = has >= {"q", "tp"} and (
        not has >= {"a", "M"} or row.number(theirs["e"]) > _NEAR_PARABOLA
    )
    size = "q" if by_perihelion or has & {"a", "q"} == {"q"} else "a"
    phase = "tp" if by_perihelion or has & {"M", "tp"} == {"tp"} else "M"
    return {key: row.number(theirs[key]) for key in (size, "e", "i", "node", "peri", phase)}


def _epoch(row: Fields, vocabulary: Vocabulary) -> float | None:
    """None for the MPC's unperturbed comets, which have none."""
    if key := next((key for key in ("epoch_mjd", "epoch.mjd") if key in row), None):
        return row.number(key, -1e6, 1e6) + MJD_ZERO
    if vocabulary.epoch in row:
        return row.julian_date(vocabulary.epoch)
    if vocabulary is _MPC_SERVICE and "mean_anomaly" not in row:
        return None
    raise InputError(f'the elements have no epoch; ask for the field "{vocabulary.epoch}" too')


def _nongrav(row: Fields, name: str | None, notes: Notes) -> Record | None:
    terms = {
        term: value
        for term in SOLVABLE_TERMS
        if math.isfinite(value := to_float(row.values.get(term))) and value
    }
    if not terms:
        return None
    notes.assumed(
        "the table does not give the law of A1 to A3; Marsden's is taken for comets, and 1/r^2 for asteroids"
    )
    return terms | {"law": "marsden" if is_comet_name(name or "") else "inverse-square"}
