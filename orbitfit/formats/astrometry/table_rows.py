"""Observations from a table's rows: their times, positions, names, observers and details."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from orbitfit.arrays import Texts
from orbitfit.formats import designations
from orbitfit.formats.astrometry.codes import catalog_name, program_code
from orbitfit.formats.astrometry.context import (
    MALFORMED,
    NO_OBSERVER,
    OFFSET,
    SUPERSEDED,
    Faults,
    Reading,
    quoted,
)
from orbitfit.formats.astrometry.headers import (
    ANGLE_ROLES,
    NAMING_ROLES,
    TIME_ROLES,
    Column,
    is_skip_name,
    require_columns,
)
from orbitfit.formats.astrometry.measurements import (
    AngleStyle,
    read_angles,
    read_magnitudes,
    split_off_bands,
)
from orbitfit.formats.astrometry.observers import Positions, locate
from orbitfit.formats.astrometry.radar_records import split_off_radar
from orbitfit.formats.astrometry.table import Table, side_by_side
from orbitfit.formats.astrometry.table_positions import PositionColumns, read_uncertainties
from orbitfit.formats.astrometry.table_times import TimeColumns
from orbitfit.formats.limits import MAX_NAME_CHARACTERS
from orbitfit.formats.table.cells import restore
from orbitfit.observations import Observations, distinct
from orbitfit.text_columns import is_missing, text_array

_EARTH_CENTRE = 399  # SPICE's number for it
_HEADERS_SUGGESTED = 5  # as those that may name objects

_ADES_NAMING_ROLES = ("number", "provisional", "trk_sub")
# If two columns have one of these roles, the user is told which is used.
_ESSENTIAL_ROLES = TIME_ROLES | ANGLE_ROLES | {"site", "name"}

_DECIMAL_FRACTION = re.compile(r"[-+]?\d*[.,]\d+(?:[eE][-+]?\d+)?")
_NAMES_SOMETHING_ELSE = re.compile(
    r"^ref\b|reference|remark|comment|observer|measurer|telescope|night", re.IGNORECASE
)
_OBJECT_NUMBER = re.compile(r"\(0*(?P<bracketed>\d+)\).*|0*(?P<bare>\d+)(?:\.0)?", re.ASCII)


def read_tables(tables: Iterable[Table], reading: Reading) -> Iterator[Observations]:
    """The usable rows of each table. Tables under the same header are read in the same way."""
    readers: dict[tuple[Column, ...], _RowReader] = {}
    for table in tables:
        optical, radar = split_off_radar(table, reading)
        if not len(optical):
            yield radar or Observations.from_columns(0)
            continue
        header = tuple(optical.columns)
        if header not in readers:
            readers[header] = _RowReader(optical, reading)
        block = readers[header].read(optical)
        yield Observations.concatenate([block, radar]) if radar else block


class _RowReader:
    """Reads the rows under one header, by conventions that are settled from the first of them."""

    def __init__(self, table: Table, reading: Reading) -> None:
        require_columns(table.columns, reading)
        self.reading = reading
        self.times = TimeColumns(table, reading)
        self.positions = None if reading.times_only else PositionColumns(table, reading)
        self.name_role = "id" if _ids_name_objects(table, reading) else "name"
        self.has_sites = _has_sites(table)
        needs_names = not (reading.times_only or reading.options.merge)
        if needs_names and not table.has_any(*NAMING_ROLES):
            _mention_possible_names(table, reading)
        _mention_rival_columns(table, reading)

    def read(self, table: Table) -> Observations:
        """The usable rows of a block. The others are reported as skipped."""
        reading = self.reading
        faults = Faults()
        faults.add(table.texts("deprecated", str.upper) == "X", SUPERSEDED)
        if "obscenter" in table:
            faults.add(table.filled("obscenter") & ~table.filled("ra"), OFFSET)

        times = self.times.read(table, faults)
        columns: dict[str, Any] = {"mjd": times.mjd, "scale": times.scale, "time_step": times.step}
        columns |= _read_names(table, self.name_role, reading, faults)
        if self.positions:
            columns |= self.positions.read(table, times.mjd, faults)._asdict()
            columns |= read_uncertainties(table, reading, faults)._asdict()
            columns |= _read_details(table, reading)
        if reading.detections:
            ids_label_rows = "obs_id" not in table and self.name_role != "id"
            columns["obs_id"] = table.texts("id" if ids_label_rows else "obs_id", restore)
        codes = table["site"] if self.has_sites else [""] * len(table)
        columns |= locate(codes, _observer_positions(table, faults), reading, faults)._asdict()

        block = Observations.from_columns(
            len(table), source=reading.source, line=table.lines, **columns
        )
        return faults.sift(block, reading)


def _mention_rival_columns(table: Table, reading: Reading) -> None:
    for column in table.columns:
        if column.role in _ESSENTIAL_ROLES:
            used = table.column_or_blank(column.role)
            if used != column and used.rank == column.rank:
                reading.notice(
                    f"the column {quoted(used.header)} is used, not {quoted(column.header)}"
                )


# Names


class _Identity(NamedTuple):
    """What a row calls its object, under the names of those columns in `Observations`."""

    name: str  # the first of the others that is given, or else any plain name
    number: str
    provisional: str
    trk_sub: str  # the observer's own label


def _read_names(table: Table, name_role: str, reading: Reading, faults: Faults) -> dict[str, Texts]:
    """The columns of each row's `_Identity`. Each distinct one is worked out only once."""
    roles = [role for role in (*_ADES_NAMING_ROLES, name_role) if role in table] or ["name"]
    cells = {role: table.first_filled(role) for role in roles}
    keys = cells[roles[0]] if len(roles) == 1 else side_by_side(list(cells.values()), "\0")
    _, object_of_row = distinct(keys)
    # Objects are numbered as they appear, so each one's first row is where the maximum rises.
    first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(object_of_row), prepend=-1)).tolist()

    def first_cells(role: str) -> list[str]:
        if role not in cells:
            return [""] * len(first_rows)
        return [_tidy_name(cells[role][row]) for row in first_rows]

    identities = map(
        _identity,
        first_cells("number"),
        first_cells("provisional"),
        first_cells("trk_sub"),
        first_cells(name_role),
    )
    columns = dict(zip(_Identity._fields, np.array(list(identities), object).T, strict=True))

    names = columns["name"]
    lengths = np.array([len(name) for name in names])
    if lengths.any() and not lengths.all() and reading.default_name:
        line = table.lines[int(np.argmin(lengths[object_of_row]))]
        reading.notice(
            f"rows with no name, as on line {line}, are one more object; `merge` joins all rows"
        )
    is_too_long = lengths > MAX_NAME_CHARACTERS
    cause = f"the name is over the limit of {MAX_NAME_CHARACTERS} characters"
    faults.add(is_too_long[object_of_row], MALFORMED, cause)
    names[lengths == 0] = reading.default_name
    names[is_too_long] = ""
    return {field: values[object_of_row] for field, values in columns.items()}


def _tidy_name(cell: str) -> str:
    return "" if is_missing(cell) else " ".join(restore(cell.strip()).split())


def _identity(number: str, provisional: str, trk_sub: str, name: str) -> _Identity:
    number = _designation(number)
    provisional = _designation(provisional)
    # Exports put numbers under provID, or swap the two, so the text decides which is which.
    if provisional:
        are_swapped = designations.is_number(provisional) and not designations.is_number(number)
    else:
        are_swapped = bool(number) and not designations.is_number(number)
    if are_swapped:
        number, provisional = provisional, number
    return _Identity(number or provisional or trk_sub or name, number, provisional, trk_sub)


def _designation(text: str) -> str:
    """A designation in its usual form: "433" for "(433) Eros", and unpacked if it is packed."""
    if not text:
        return ""
    numbered = _OBJECT_NUMBER.fullmatch(text)
    if numbered:
        return numbered["bracketed"] or numbered["bare"]
    return designations.unpack(text)


def _ids_name_objects(table: Table, reading: Reading) -> bool:
    """Whether a column called "id" names objects. If no value recurs, it may number the rows."""
    if "id" not in table or table.has_any("name", *_ADES_NAMING_ROLES):
        return False
    ids = table["id"]
    if reading.times_only or len(ids) == 1 or len(set(ids)) < len(ids):
        return True
    reading.notice(
        "no value recurs in the column 'id', so it is not taken for object names; "
        "if it is, call it 'object'"
    )
    return False


def _mention_possible_names(table: Table, reading: Reading) -> None:
    """Tell of unknown columns that may name objects, since all rows will be fitted as one."""
    headers = []
    for column, cells in zip(table.columns, table.cells, strict=True):
        if column.role or is_skip_name(column.header):
            continue
        if _NAMES_SOMETHING_ELSE.search(column.header):
            continue
        # A column of names has few values, each in several rows.
        values = set(map(str.strip, cells)) - {""}
        if 1 < len(values) <= len(cells) / 2 and not any(map(_DECIMAL_FRACTION.fullmatch, values)):
            headers.append(quoted(column.header))
    if headers:
        reading.notice(
            "no column is known to name objects, so all rows are one object; "
            f"if {' or '.join(headers[:_HEADERS_SUGGESTED])} names them, "
            "call it 'object', in the header or with `columns`"
        )


# Observers


def _has_sites(table: Table) -> bool:
    """Whether the sites' column is one. "Obs" may number the rows, and "Location" name a town."""
    header = table.column_or_blank("site").header.strip(" .#").lower()
    if header == "location":
        return any(re.match(r"\s*\w\d\d\b", cell) for cell in table["site"])
    if header == "obs":
        return not any(re.fullmatch(r"\d\d?", cell.strip()) for cell in table["site"])
    return True


def _observer_positions(table: Table, faults: Faults) -> Positions | None:
    """The positions of the observers, for those rows that give them."""
    if "sys" in table:
        return _ades_positions(table, faults)
    if "site_longitude" in table and "site_latitude" in table:
        return _geodetic_positions(table)
    return None


def _ades_positions(table: Table, faults: Faults) -> Positions | None:
    rows = np.flatnonzero(table.filled("sys"))
    if not len(rows):
        return None
    centre = table.numbers("ctr")[rows]
    faults.add(
        rows[~np.isnan(centre) & (centre != _EARTH_CENTRE)],
        NO_OBSERVER,
        "the observer's position is not from the Earth's centre; give it with ctr 399",
    )
    coordinates = np.column_stack([table.numbers(role) for role in ("pos1", "pos2", "pos3")])
    return Positions(rows, table.texts("sys")[rows].tolist(), coordinates[rows])


def _geodetic_positions(table: Table) -> Positions | None:
    rows = np.flatnonzero(table.filled("site_longitude") | table.filled("site_latitude"))
    if not len(rows):
        return None
    longitude = read_angles(table["site_longitude"], AngleStyle()).degrees
    latitude = read_angles(table["site_latitude"], AngleStyle()).degrees
    altitude = table.numbers("site_altitude")
    metres_per_unit = 1000 if table.column_or_blank("site_altitude").unit == "km" else 1
    metres = np.where(np.isnan(altitude), 0.0, altitude) * metres_per_unit
    coordinates = np.column_stack([longitude, latitude, metres])
    return Positions(rows, ["WGS84"] * len(rows), coordinates[rows])


# Details


def _read_details(table: Table, reading: Reading) -> dict[str, Any]:
    """The photometry and the codes of a block of rows, by their names in `Observations`."""
    bands = table.texts("band", _unless_unknown)
    magnitudes: Any = np.nan
    if "magnitude" in table:
        cells = table["magnitude"]
        if "band" not in table:
            cells, bands = split_off_bands(cells)
        magnitudes = read_magnitudes(cells, table.lines, reading)
    is_nuclear = table.numbers("nucmag") == 1
    return {
        "magnitude": magnitudes,
        "band": np.where(is_nuclear, text_array(["N"]), bands),
        "mode": table.texts("mode", lambda text: _unless_unknown(text.upper())),
        "catalog": table.texts("catalog", lambda text: catalog_name(restore(text))),
        "discovery": table.texts("discovery") == "*",
        # Outside ADES, "notes" are free remarks and not the MPC's codes.
        "notes": table.texts("notes", restore) if "obstime" in table else "",
        "program": table.texts("prog", lambda text: program_code(restore(text))),
    }


def _unless_unknown(code: str) -> str:
    return "" if code == "UNK" else restore(code)
