"""An orbit's record as one flat row of a table, and back.

The order of COLUMNS is released, so a new column goes at the end.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from orbitfit.dynamics.classes import BROAD_CLASSES
from orbitfit.dynamics.element_sets import ELEMENT_SETS
from orbitfit.dynamics.forces import NONGRAV_TERMS, SOLVABLE_TERMS, OutgassingLaw
from orbitfit.errors import InputError
from orbitfit.formats.orbits.records import SETS_WITH_PQW
from orbitfit.notes import Notes
from orbitfit.orbit_parts import Impact
from orbitfit.results import Column, Record

_STATE_KEYS = ELEMENT_SETS["cartesian"].keys

# The unit of each number, by the part of the record that holds it.
_STATE = dict(zip(_STATE_KEYS, ELEMENT_SETS["cartesian"].units, strict=True))
_CONIC = {
    "a": "au",
    "q": "au",
    "e": "",
    "i": "deg",
    "node": "deg",
    "peri": "deg",
    "M": "deg",
    "tp": "d",
}
_LINE = {"longitude": "deg", "latitude": "deg", "r": "au", "r_rate": "au/d", "energy": "au2/d2"}
_TERMS = dict.fromkeys(NONGRAV_TERMS, "au/d2") | {"DT": "d"}
_LAW = dict.fromkeys(OutgassingLaw._fields, "") | {"r0": "au"}
_TOTAL_MAGNITUDE = {"H": "mag", "G": "", "M1": "mag", "K1": ""}
_NUCLEAR_MAGNITUDE = {"M2": "mag", "K2": ""}
_PHOTOMETRY = _TOTAL_MAGNITUDE | _NUCLEAR_MAGNITUDE
_IMPACT = {
    "jd_tdb": "d",
    "latitude": "deg",
    "longitude": "deg",
    "speed_km_s": "km/s",
    "sigma_seconds": "s",
    "sigma_major_km": "km",
    "sigma_minor_km": "km",
    "azimuth": "deg",
}
_RANGES = {"distance": "au", "q": "au", "e": "", "i": "deg"}


def _prefixed(keys: Sequence[str] | Mapping[str, str], prefix: str = "") -> dict[str, str]:
    return {key: prefix + key for key in keys}


def _range_columns(quantity: str) -> list[str]:
    return [f"{quantity}_low", f"{quantity}_median", f"{quantity}_high"]


# For each inner object of a record, the column of each of its keys.
_COLUMNS_OF_PART = {
    "elements": _prefixed(["kind", *_CONIC]) | _prefixed(_LINE, "line_"),
    "sigma": _prefixed(_CONIC | _TERMS, "sigma_"),
    "photometry": _prefixed([*_PHOTOMETRY, *(f"sigma_{key}" for key in _PHOTOMETRY)]),
    "original": {"inverse_a": "original_inverse_a", "sigma": "sigma_original_inverse_a"},
    "future": {"inverse_a": "future_inverse_a", "sigma": "sigma_future_inverse_a"},
    "nongrav": _prefixed(_TERMS) | _prefixed(["law", *_LAW], "nongrav_"),
    "class_probabilities": {key: "probability_" + key.replace("-", "_") for key in BROAD_CLASSES},
    "impact": _prefixed(Impact._fields, "impact_"),
}
_PART_AND_KEY_OF_COLUMN = {
    column: (part, key)
    for part, columns in _COLUMNS_OF_PART.items()
    for key, column in columns.items()
}

# A table holds the upper triangle of the covariance.
_UPPER_TRIANGLE = {
    (one, other): f"cov_{one}_{other}"
    for one, other in itertools.combinations_with_replacement((*_STATE_KEYS, *SOLVABLE_TERMS), 2)
}

# The keys of a record that are columns as they stand.
_PLAIN_KEY_NAMES = """
    schema id status message reason method start refine model force_revision center mass_ratio
    light_time epoch_jd_tdb class U moid tisserand v_infinity n_obs n_used rms reduced_chi_square
    impact_probability
"""
_PLAIN_KEYS = frozenset(_PLAIN_KEY_NAMES.split())


def _columns(kind: type, names: str) -> list[Column]:
    return [Column(name, kind) for name in names.split()]


def _numbers(units: Mapping[str, str], prefix: str = "") -> list[Column]:
    return [Column(prefix + name, float, unit) for name, unit in units.items()]


COLUMNS = (
    *_columns(str, "id name status class"),
    Column("epoch_jd_tdb", float, "d"),
    *_numbers(_CONIC),
    *_numbers(_CONIC, "sigma_"),
    *_numbers(_TOTAL_MAGNITUDE),
    *_columns(int, "n_obs n_used U"),
    Column("rms", float, "arcsec"),
    Column("reduced_chi_square", float),
    Column("moid", float, "au"),
    Column("tisserand", float),
    Column("v_infinity", float, "km/s"),
    *_columns(str, "message reason method start picked refine model center"),
    Column("mass_ratio", float),
    Column("light_time", bool),
    *_numbers(_STATE),
    Column("kind", str),
    *_numbers(_LINE, "line_"),
    *_numbers(_TERMS),
    *_numbers(_TERMS, "sigma_"),
    Column("nongrav_law", str),
    *_numbers(_LAW, "nongrav_"),
    *_columns(int, "n_alternatives n_samples"),
    *(Column(name, float, unit) for key, unit in _RANGES.items() for name in _range_columns(key)),
    *(Column(name, float) for name in _COLUMNS_OF_PART["class_probabilities"].values()),
    Column("impact_probability", float),
    Column("impact_body", str),
    *_numbers(_IMPACT, "impact_"),
    *(Column(name, float) for name in _UPPER_TRIANGLE.values()),
    *_numbers(_NUCLEAR_MAGNITUDE),
    *_numbers(_PHOTOMETRY, "sigma_"),
    *(Column(name, float, "1/au") for name in _COLUMNS_OF_PART["original"].values()),
    *(Column(name, float, "1/au") for name in _COLUMNS_OF_PART["future"].values()),
    *_columns(int, "force_revision schema"),
)
_TEXT_COLUMNS = [column.name for column in COLUMNS if column.type is str]


def set_columns(name: str) -> list[Column]:
    """The columns that a table gains when the named element set is asked for."""
    element_set = ELEMENT_SETS[name]
    units = dict(zip(element_set.keys, element_set.units, strict=True))
    columns = _numbers(units, f"{element_set.name}_")
    columns += _numbers(units, f"sigma_{element_set.name}_")
    if name in SETS_WITH_PQW:
        columns += _columns(float, "Px Py Pz Qx Qy Qz Wx Wy Wz")
    return columns


# Every column that a table of ours may have, by name.
READ_COLUMNS = {
    column.name: column for column in itertools.chain(COLUMNS, *map(set_columns, ELEMENT_SETS))
}


def _covariance_column(one: str, other: str) -> str:
    return _UPPER_TRIANGLE.get((one, other)) or _UPPER_TRIANGLE[other, one]


# From a record to a row


def to_row(record: Record) -> Record:
    """The row of a record, by column. A column that does not apply is absent or None."""
    row = {key: record[key] for key in _PLAIN_KEYS}
    name = record.get("name")
    row["name"] = name if isinstance(name, str) else None
    for part, columns in _COLUMNS_OF_PART.items():
        for key, value in (record[part] or {}).items():
            if key in columns:
                row[columns[key]] = value
    for column in _TEXT_COLUMNS:
        text = row.get(column)
        if text and not text.isprintable():
            row[column] = " ".join(text.splitlines())  # a row stays on one line
    if record["state"] is None:
        return row

    row.update(zip(_STATE_KEYS, record["state"], strict=True))
    row["picked"] = " ".join(map(str, record["picked"])) if record["picked"] else None
    row["n_alternatives"] = len(record["alternatives"])
    for quantity, values in (record["ranges"] or {}).items():
        row.update(zip(_range_columns(quantity), values, strict=True))
    if record["samples"]:
        # The covariance is left out: without the samples it would pass for the whole uncertainty.
        row["n_samples"] = len(record["samples"]["weights"])
    elif record["covariance"]:
        row.update(_covariance_cells(record))
    return row


def _covariance_cells(record: Record) -> Record:
    solved = record["nongrav"]["solved"] if record["nongrav"] else ()
    names = (*_STATE_KEYS, *solved)
    return {
        _covariance_column(names[i], names[j]): record["covariance"][i][j]
        for i, j in itertools.combinations_with_replacement(range(len(names)), 2)
    }


def element_set_cells(name: str, in_set: Record) -> Record:
    """The cells of `set_columns`, from what `in_element_set` gives."""
    cells = {}
    for key, value in (in_set.get("elements") or {}).items():
        cells[f"{name}_{key}"] = value
    for key, value in (in_set.get("sigma") or {}).items():
        cells[f"sigma_{name}_{key}"] = value
    if in_set.get("pqw"):
        for vector, components in in_set["pqw"]["equatorial"].items():
            for axis, component in zip("xyz", components, strict=True):
                cells[vector + axis] = component
    return cells


# From a row to a record


def from_row(row: Record, notes: Notes) -> Record:
    """The record of a row that holds only its filled cells.

    A column that is not one of ours becomes a key of its own.
    """
    record: Record = {}
    for column, value in row.items():
        if column in _PART_AND_KEY_OF_COLUMN:
            part, key = _PART_AND_KEY_OF_COLUMN[column]
            record.setdefault(part, {})[key] = value
        elif column in _PLAIN_KEYS or column == "name" or column not in READ_COLUMNS:
            record[column] = value
    if "picked" in row:
        record["picked"] = str(row["picked"]).split()
    if not row.keys().isdisjoint(_STATE_KEYS):
        record["state"] = _all_of(row, _STATE_KEYS)
    elif "e" not in row:
        _take_element_set(row, record)
    if record.get("photometry", {}).keys().isdisjoint({"H", "M1", "M2"}):
        record.pop("photometry", None)  # a slope says nothing by itself
    if "q_median" in row:
        record["ranges"] = {key: _all_of(row, _range_columns(key)) for key in _RANGES}

    if row.get("n_samples") or "ranges" in record:
        notes.not_kept(
            "a table holds no sample orbits, so its weak orbits have no uncertainty here; "
            "JSON keeps the samples"
        )
    elif not row.keys().isdisjoint(_UPPER_TRIANGLE.values()):
        _take_covariance(row, record)
    if row.get("n_alternatives"):
        notes.not_kept(
            "some objects have alternative orbits, which a table only counts; JSON keeps them"
        )
    return record


def _all_of(row: Record, columns: Sequence[str]) -> list[Any]:
    """The values of columns that make sense only together."""
    try:
        return [row[column] for column in columns]
    except KeyError as error:
        given = next((column for column in columns if column in row), "the others")
        raise InputError(
            f"the column {error.args[0]} is empty or missing, but must come with {given}"
        ) from None


def _take_element_set(row: Record, record: Record) -> None:
    for element_set in ELEMENT_SETS.values():
        columns = [f"{element_set.name}_{key}" for key in element_set.keys]
        if columns[0] in row:
            elements = dict(zip(element_set.keys, _all_of(row, columns), strict=True))
            record["elements"] = {"set": element_set.name, **elements}


def _take_covariance(row: Record, record: Record) -> None:
    solved = [term for term in SOLVABLE_TERMS if _UPPER_TRIANGLE[term, term] in row]
    names = (*_STATE_KEYS, *solved)
    record["covariance"] = [
        _all_of(row, [_covariance_column(one, other) for other in names]) for one in names
    ]
    if solved:
        record.setdefault("nongrav", {})["solved"] = solved
