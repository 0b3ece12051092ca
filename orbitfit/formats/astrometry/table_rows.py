"""Tables of text turned into observations."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from orbitfit.arrays import Texts
from orbitfit.formats import designations
from orbitfit.formats.astrometry import context
from orbitfit.formats.astrometry.angles import AngleStyle, read_angles
from orbitfit.formats.astrometry.codes import catalog_name, program_code
from orbitfit.formats.astrometry.context import Faults, Reading, quoted
from orbitfit.formats.astrometry.headers import (
    ANGLE_PAIRS,
    NAMING_ROLES,
    TIME_ROLES,
    Column,
    is_skip_name,
    missing_roles,
)
from orbitfit.formats.astrometry.observers import Positions, locate
from orbitfit.formats.astrometry.photometry import read_magnitudes, without_bands
from orbitfit.formats.astrometry.radar.ades import split_off_radar
from orbitfit.formats.astrometry.shapes import is_missing, text_array
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.astrometry.table_positions import PositionColumns, read_uncertainties
from orbitfit.formats.astrometry.table_times import TimeColumns
from orbitfit.formats.limits import MAX_NAME_CHARACTERS
from orbitfit.formats.table.cells import restore
from orbitfit.observations import Observations, distinct

_EARTH_CENTRE = 399  # SPICE's number for it
_MEASUREMENT = re.compile(r"[-+]?\d*[.,]\d+(?:[eE][-+]?\d+)?")
_NO_NAME = re.compile(
    r"^ref\b|reference|remark|comment|observer|measurer|telescope|night", re.IGNORECASE
)
_ESSENTIAL_ROLES = TIME_ROLES.union(*ANGLE_PAIRS, {"site", "name"})


def read_tables(tables: Iterable[Table], reading: Reading) -> Iterator[Observations]:
    """Each table's usable rows. Tables under the same header are read the same way."""
    layouts: dict[tuple[Column, ...], _Conventions] = {}
    for whole in tables:
        table, radar = split_off_radar(whole, reading)
        if not len(table):
            yield radar or Observations.from_columns(0)
            continue
        header = tuple(table.columns)
        if header not in layouts:
            layouts[header] = _Conventions(table, reading)
        block = layouts[header].read(table)
        yield Observations.concatenate([block, radar]) if radar else block


def require_columns(columns: Iterable[Column], reading: Reading, line: int | None = None) -> None:
    columns = list(columns)
    if missing := missing_roles(columns, reading.times_only):
        if any(column.header == "epoch_jd_tdb" for column in columns):
            raise reading.error(context.ORBITS_INSTEAD)
        found = ", ".join(quoted(column.header) for column in columns[:12]) + ", ..." * (
            len(columns) > 12
        )
        raise reading.error(
            f"no column for {' or '.join(missing)} among {found or 'none'}; use headers such as time, ra and dec, "
            "or name the columns in order with `columns`",
            line,
        )


class _Conventions:
    def __init__(self, table: Table, reading: Reading) -> None:
        require_columns(table.columns, reading)
        self.reading = reading
        self.times = TimeColumns(table, reading)
        self.positions = None if reading.times_only else PositionColumns(table, reading)
        self.name_role = "id" if "name" not in table and _has_object_ids(table, reading) else "name"
        self.has_site = _has_sites(table)
        if not (
            reading.times_only
            or reading.options.merge
            or any(role in table for role in NAMING_ROLES)
        ):
            _mention_possible_names(table, reading)
        for column in table.columns:
            used = table.column(column.role) if column.role in _ESSENTIAL_ROLES else None
            if used and used != column and used.rank == column.rank:
                reading.notice(
                    f"the column {quoted(used.header)} is used, not {quoted(column.header)}"
                )

    def read(self, table: Table) -> Observations:
        reading, faults = self.reading, Faults()
        faults.add(table.texts("deprecated", str.upper) == "X", context.SUPERSEDED)
        if "obscenter" in table:
            faults.add(table.filled("obscenter") & ~table.filled("ra"), context.OFFSET)
        times = self.times.read(table, faults)
        columns: dict[str, Any] = self._names(table, faults)
        if self.positions:
            columns |= self.positions.read(table, times.mjd, faults) | read_uncertainties(
                table, reading, faults
            )
            columns |= _details(table, reading)
        if reading.detections:
            columns["obs_id"] = table.texts(
                "id" if "obs_id" not in table and self.name_role != "id" else "obs_id", restore
            )
        codes = table["site"] if self.has_site else [""] * len(table)
        columns |= locate(codes, _observer_positions(table, faults), reading, faults)._asdict()
        columns |= {"mjd": times.mjd, "scale": times.scale, "time_step": times.step}
        block = Observations.from_columns(
            len(table), source=reading.source, line=table.lines, **columns
        )
        return faults.sift(block, reading)

    def _names(self, table: Table, faults: Faults) -> dict[str, Texts]:
        naming_roles = "number", "provisional", "trk_sub", self.name_role
        roles = [role for role in naming_roles if role in table] or ["name"]
        columns = [table.first_filled(role) for role in roles]
        which = distinct(
            columns[0] if len(columns) == 1 else list(map("\0".join, zip(*columns, strict=True)))
        )[1]
        # Names are numbered as they appear, so each one's first row is where the running maximum rises.
        firsts = np.flatnonzero(np.diff(np.maximum.accumulate(which), prepend=-1)).tolist()
        texts = {
            role: [_name(cells[row]) for row in firsts]
            for role, cells in zip(roles, columns, strict=True)
        }
        blank = [""] * len(firsts)
        identities = list(map(_identity, *(texts.get(role, blank) for role in naming_roles)))
        name, number, provisional, label = np.array(identities, object).T
        lengths = np.array([len(text) for text in name])
        if not lengths.all() and lengths.any() and self.reading.default_name:
            line = table.lines[int(np.argmin(lengths[which]))]
            self.reading.notice(
                f"rows with no name, as on line {line}, are one more object; `merge` joins all rows"
            )
        too_long = lengths > MAX_NAME_CHARACTERS
        faults.add(
            too_long[which],
            context.MALFORMED,
            f"the name is over the limit of {MAX_NAME_CHARACTERS} characters",
        )
        name[lengths == 0], name[too_long] = self.reading.default_name, ""
        return {
            "name": name[which],
            "number": number[which],
            "provisional": provisional[which],
            "trk_sub": label[which],
        }


def _identity(number: str, provisional: str, label: str, name: str) -> tuple[str, str, str, str]:
    """An object's id, number, provisional designation and observer's label."""
    number, provisional = number and _designation(number), provisional and _designation(provisional)
    # Exports put numbers under provID, or swap the two, so the text decides which is which.
    if (
        (number or provisional)
        and not designations.is_number(number)
        and (not provisional or designations.is_number(provisional))
    ):
        number, provisional = provisional, number
    return number or provisional or label or name, number, provisional, label


def _name(cell: str) -> str:
    return "" if is_missing(cell) else " ".join(restore(cell.strip()).split())


def _designation(name: str) -> str:
    if numbered := re.fullmatch(r"\(0*(\d+)\).*|0*(\d+)(?:\.0)?", name, re.ASCII):
        return numbered[1] or numbered[2]
    return designations.unpack(name)


def _has_sites(table: Table) -> bool:
    """Two headers have other meanings: "Obs" may number the observations, and "Location" may name a town."""
    header = (table.column("site") or Column("")).header.strip(" .#").lower()
    if header == "location":
        return any(re.match(r"\s*\w\d\d\b", cell) for cell in table["site"])
    return header != "obs" or not any(
        re.fullmatch(r"\d\d?", cell.strip()) for cell in table["site"]
    )


def _mention_possible_names(table: Table, reading: Reading) -> None:
    """Rows of several objects would be fitted as one. A column of their names has few values, each in several rows."""
    headers = []
    for column, cells in zip(table.columns, table.cells, strict=True):
        if column.role is None and not (
            is_skip_name(column.header) or _NO_NAME.search(column.header)
        ):
            values = set(map(str.strip, cells)) - {""}
            if 1 < len(values) <= len(cells) / 2 and not any(map(_MEASUREMENT.fullmatch, values)):
                headers.append(quoted(column.header))
    if headers:
        reading.notice(
            f"no column is known to name objects, so all rows are one object; if {' or '.join(headers[:5])} "
            "names them, call it 'object', in the header or with `columns`"
        )


def _has_object_ids(table: Table, reading: Reading) -> bool:
    """Whether a column called "id" names objects. It may instead number the rows, and then no value recurs."""
    if "id" not in table or any(role in table for role in ("number", "provisional", "trk_sub")):
        return False
    ids = table["id"]
    if reading.times_only or len(set(ids)) < len(ids) or len(ids) == 1:
        return True
    reading.notice(
        "no value recurs in the column 'id', so it is not taken for object names; if it is, call it 'object'"
    )
    return False


def _details(table: Table, reading: Reading) -> dict[str, Any]:
    magnitudes, bands = table["magnitude"], table.texts("band", _known)
    if "magnitude" in table and "band" not in table:
        magnitudes, bands = without_bands(magnitudes)
    return {
        "magnitude": read_magnitudes(magnitudes, table.lines, reading)
        if "magnitude" in table
        else np.nan,
        "band": np.where(table.numbers("nucmag") == 1, text_array(["N"]), bands),
        "mode": table.texts("mode", lambda text: _known(text.upper())),
        "catalog": table.texts("catalog", lambda text: catalog_name(restore(text))),
        "discovery": table.texts("discovery") == "*",
        "notes": table.texts("notes", restore) if "obstime" in table else "",
        "program": table.texts("prog", lambda text: program_code(restore(text))),
    }


def _known(text: str) -> str:
    return "" if text == "UNK" else restore(text)


def _observer_positions(table: Table, faults: Faults) -> Positions | None:
    if "sys" in table:
        rows = np.flatnonzero(table.filled("sys"))
        centre = table.numbers("ctr")[rows]
        cause = "the observer's position is not from the Earth's centre; give it with ctr 399"
        faults.add(rows[~np.isnan(centre) & (centre != _EARTH_CENTRE)], context.NO_OBSERVER, cause)
        values = np.column_stack([table.numbers(role) for role in ("pos1", "pos2", "pos3")])
        return (
            Positions(rows, table.texts("sys")[rows].tolist(), values[rows]) if len(rows) else None
        )
    if "site_longitude" in table and "site_latitude" in table:
        rows = np.flatnonzero(table.filled("site_longitude") | table.filled("site_latitude"))
        angles = [
            read_angles(table[role], AngleStyle())[0]
            for role in ("site_longitude", "site_latitude")
        ]
        altitude = table.numbers("site_altitude")
        in_km = (table.column("site_altitude") or Column("")).unit == "km"
        values = np.column_stack(
            [*angles, np.where(np.isnan(altitude), 0.0, altitude) * (1000 if in_km else 1)]
        )
        return Positions(rows, ["WGS84"] * len(rows), values[rows]) if len(rows) else None
    return None
