"""A record as one flat row of a table, and back."""

import itertools
from collections.abc import Mapping
from typing import Any

from orbitfit.dynamics.classes import BROAD_CLASSES
from orbitfit.dynamics.element_sets import ELEMENT_SETS
from orbitfit.dynamics.forces import NONGRAV_TERMS, SOLVABLE_TERMS, OutgassingLaw
from orbitfit.errors import InputError
from orbitfit.formats.orbits.in_set import SETS_WITH_PQW
from orbitfit.notes import Notes
from orbitfit.orbit_parts import Impact
from orbitfit.results import Column, Record

_STATE = ELEMENT_SETS["cartesian"]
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
_LIGHT = {"H": "mag", "G": "", "M1": "mag", "K1": "", "M2": "mag", "K2": ""}
_IMPACT_UNITS = ("", "d", "deg", "deg", "km/s", "s", "km", "km", "deg")
_RANGES, _LEVELS = {"distance": "au", "q": "au", "e": "", "i": "deg"}, ("low", "median", "high")
_PARAMETERS = (*_STATE.keys, *SOLVABLE_TERMS)
_COVARIANCE = {
    (one, other): f"cov_{one}_{other}"
    for one, other in itertools.combinations_with_replacement(_PARAMETERS, 2)
}

# For each object in a record, the column of each of its keys.
_NESTED = {
    "elements": {key: key for key in ("kind", *_CONIC)} | {key: f"line_{key}" for key in _LINE},
    "sigma": {key: f"sigma_{key}" for key in _CONIC | _TERMS},
    "photometry": {prefix + key: prefix + key for prefix in ("", "sigma_") for key in _LIGHT},
    **{
        side: {"inverse_a": f"{side}_inverse_a", "sigma": f"sigma_{side}_inverse_a"}
        for side in ("original", "future")
    },
    "nongrav": {key: key for key in _TERMS}
    | {key: f"nongrav_{key}" for key in ("law", *OutgassingLaw._fields)},
    "class_probabilities": {key: "probability_" + key.replace("-", "_") for key in BROAD_CLASSES},
    "impact": {key: f"impact_{key}" for key in Impact._fields},
}


def _columns(kind: type, names: str) -> list[Column]:
    return [Column(name, kind) for name in names.split()]


def _numbers(units: Mapping[str, str], prefix: str = "") -> list[Column]:
    return [Column(prefix + name, float, unit) for name, unit in units.items()]


COLUMNS = (
    *_columns(str, "id name status class"),
    *_numbers({"epoch_jd_tdb": "d", **_CONIC}),
    *_numbers(_CONIC, "sigma_"),
    *_numbers({"H": "mag", "G": "", "M1": "mag", "K1": ""}),
    *_columns(int, "n_obs n_used U"),
    *_numbers(
        {
            "rms": "arcsec",
            "reduced_chi_square": "",
            "moid": "au",
            "tisserand": "",
            "v_infinity": "km/s",
        }
    ),
    *_columns(str, "message reason method start picked refine model center"),
    Column("mass_ratio", float),
    Column("light_time", bool),
    *_numbers(dict(zip(_STATE.keys, _STATE.units, strict=True))),
    Column("kind", str),
    *_numbers(_LINE, "line_"),
    *_numbers(_TERMS),
    *_numbers(_TERMS, "sigma_"),
    Column("nongrav_law", str),
    *_numbers({key: "au" if key == "r0" else "" for key in OutgassingLaw._fields}, "nongrav_"),
    *_columns(int, "n_alternatives n_samples"),
    *_numbers({f"{name}_{level}": unit for name, unit in _RANGES.items() for level in _LEVELS}),
    *_numbers(dict.fromkeys([*_NESTED["class_probabilities"].values(), "impact_probability"], "")),
    Column("impact_body", str),
    *_numbers(dict(zip(Impact._fields[1:], _IMPACT_UNITS[1:], strict=True)), "impact_"),
    *_numbers(dict.fromkeys(_COVARIANCE.values(), "")),
    *_numbers({key: _LIGHT[key] for key in ("M2", "K2")}),
    *_numbers(_LIGHT, "sigma_"),
    *_numbers(
        {column: "1/au" for side in ("original", "future") for column in _NESTED[side].values()}
    ),
    *_columns(int, "force_revision schema"),
)


def set_columns(name: str) -> list[Column]:
    """What a table gains when another element set is asked for."""
    chosen = ELEMENT_SETS[name]
    units = dict(zip(chosen.keys, chosen.units, strict=True))
    vectors = _columns(float, "Px Py Pz Qx Qy Qz Wx Wy Wz") * (name in SETS_WITH_PQW)
    return _numbers(units, f"{chosen.name}_") + _numbers(units, f"sigma_{chosen.name}_") + vectors


READ_COLUMNS = {
    column.name: column for column in itertools.chain(COLUMNS, *map(set_columns, ELEMENT_SETS))
}
_SAME_NAME = frozenset(
    """schema id status message reason method start refine model center mass_ratio light_time epoch_jd_tdb class U moid
    tisserand v_infinity n_obs n_used rms reduced_chi_square impact_probability force_revision""".split()  # noqa: SIM905
)
_TEXT_COLUMNS = [column.name for column in COLUMNS if column.type is str]
_PLACE_OF = {
    column: (part, key) for part, columns in _NESTED.items() for key, column in columns.items()
}


def to_row(record: Record) -> Record:
    """Columns that do not apply are absent or None."""
    row = {key: record[key] for key in _SAME_NAME}
    row["name"] = name if isinstance(name := record.get("name"), str) else None
    for part, columns in _NESTED.items():
        row.update(
            {columns[key]: value for key, value in (record[part] or {}).items() if key in columns}
        )
    for column in _TEXT_COLUMNS:
        if (text := row.get(column)) and not text.isprintable():
            row[column] = " ".join(text.splitlines())  # a row stays on one line
    if record["state"] is None:
        return row
    row.update(zip(_STATE.keys, record["state"], strict=True))
    row["picked"] = record["picked"] and " ".join(map(str, record["picked"]))
    row["n_alternatives"] = len(record["alternatives"])
    for name, values in (record["ranges"] or {}).items():
        row.update(zip((f"{name}_{level}" for level in _LEVELS), values, strict=True))
    if record["samples"]:
        # Without the samples, the linear covariance would pass for the whole uncertainty.
        row["n_samples"] = len(record["samples"]["weights"])
    elif covariance := record["covariance"]:
        names = (*_STATE.keys, *(record["nongrav"] or {}).get("solved", ()))
        for (first, one), (second, other) in itertools.combinations_with_replacement(
            enumerate(names), 2
        ):
            row[_COVARIANCE.get((one, other)) or _COVARIANCE[other, one]] = covariance[first][
                second
            ]
    return row


def from_row(row: Record, notes: Notes) -> Record:
    """The record of a row that holds only its filled cells. Columns that are not ours become keys of their own."""
    record: Record = {}
    for column, value in row.items():
        if place := _PLACE_OF.get(column):
            record.setdefault(place[0], {})[place[1]] = value
        elif column in _SAME_NAME or column == "name" or column not in READ_COLUMNS:
            record[column] = value
    if "picked" in row:
        record["picked"] = str(row["picked"]).split()
    if not row.keys().isdisjoint(_STATE.keys):
        record["state"] = _all_of(row, list(_STATE.keys))
    elif "e" not in row:
        _take_element_set(row, record)
    if not record.get("photometry", {}).keys() & {"H", "M1", "M2"}:
        record.pop("photometry", None)
    if "q_median" in row:
        record["ranges"] = {
            name: _all_of(row, [f"{name}_{level}" for level in _LEVELS]) for name in _RANGES
        }
    if row.get("n_samples") or "ranges" in record:
        notes.ignored(
            "a table holds no sample orbits, so its weak orbits have no uncertainty here; JSON keeps the samples"
        )
    elif not row.keys().isdisjoint(_COVARIANCE.values()):
        _take_covariance(row, record)
    if row.get("n_alternatives"):
        notes.ignored(
            "some objects have alternative orbits, which a table only counts; JSON keeps them"
        )
    return record


def _all_of(row: Record, columns: list[str]) -> list[Any]:
    try:
        return [row[column] for column in columns]
    except KeyError as error:
        given = next((column for column in columns if column in row), "the others")
        raise InputError(
            f"the column {error.args[0]} is empty or missing, but must come with {given}"
        ) from None


def _take_element_set(row: Record, record: Record) -> None:
    for chosen in ELEMENT_SETS.values():
        if f"{chosen.name}_{chosen.keys[0]}" in row:
            values = _all_of(row, [f"{chosen.name}_{key}" for key in chosen.keys])
            record["elements"] = {"set": chosen.name, **dict(zip(chosen.keys, values, strict=True))}


def _take_covariance(row: Record, record: Record) -> None:
    solved = [term for term in SOLVABLE_TERMS if _COVARIANCE[term, term] in row]
    names = (*_STATE.keys, *solved)
    record["covariance"] = [
        _all_of(row, [_COVARIANCE.get((one, other)) or _COVARIANCE[other, one] for other in names])
        for one in names
    ]
    if solved:
        record.setdefault("nongrav", {})["solved"] = solved
