"""Observations in tables whose columns have types: Parquet, ECSV and astropy's Table.

Their values are turned into text, so that every table is understood by the same rules. Units, and
Time and SkyCoord columns, are honoured. Where there are no lines, a row's number stands for one.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from orbitfit.formats.astrometry.context import Reading, quoted
from orbitfit.formats.astrometry.headers import (
    ANGLE_ROLES,
    CERTAIN,
    DOUBTFUL,
    NAMING_ROLES,
    Column,
    columns_under,
    require_columns,
)
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.source import Source
from orbitfit.formats.table.read_typed import DamagedTable, ParquetTable, open_parquet, read_ecsv
from orbitfit.sky.equinox import J2000

_BATCH_ROWS = 20_000


class _Unit(NamedTuple):
    """A unit, by astropy's name for it and by that of a `Column`."""

    astropy_name: str
    name: str


_DEGREES = _Unit("deg", "degrees")
_ARCSECONDS = _Unit("arcsec", "arcsec")
_SECONDS = _Unit("s", "seconds")
_UNIT_OF_ROLE = dict.fromkeys(ANGLE_ROLES, _DEGREES) | {
    "site_longitude": _DEGREES,
    "site_latitude": _DEGREES,
    "site_altitude": _Unit("m", "metres"),
    "sigma": _ARCSECONDS,
    "sigma_ra": _ARCSECONDS,
    "sigma_dec": _ARCSECONDS,
    "sigma_time": _SECONDS,
    "systematic_time": _SECONDS,
}
# These differ from the ICRS by a rotation. From any other frame, astropy would move the origin too.
_FIXED_FRAMES = (
    "icrs",
    "fk5",
    "fk4",
    "fk4noeterms",
    "galactic",
    "barycentricmeanecliptic",
    "barycentrictrueecliptic",
)


def _refuse_short_times(column: Column, reading: Reading) -> None:
    """Refuse times in floats of under 64 bits, which would give a wrong orbit and no sign of it."""
    if column.role in ("jd", "mjd", "time", "obstime", "date"):
        raise reading.error(
            f"the column {quoted(column.header)} has 32-bit numbers, which round an MJD to 6 "
            "minutes and a Julian date to 6 hours; write the times again from their source, "
            "as float64"
        )


# Parquet


def parquet_tables(source: Source, reading: Reading) -> Iterator[Table]:
    """The rows of a Parquet file, a batch at a time."""
    try:
        with open_parquet(source) as parquet:
            used = _used_columns(parquet, reading)
            first_row = 1
            for cells in parquet.text_batches(list(used), _BATCH_ROWS):
                rows = range(first_row, first_row + len(cells[0]))
                yield Table(list(used.values()), cells, rows)
                first_row = rows.stop
    except DamagedTable as error:
        raise reading.error(f"cannot read the Parquet file ({error})") from None


def _used_columns(parquet: ParquetTable, reading: Reading) -> dict[str, Column]:
    """The columns that are worth reading, by their names in the file."""
    columns = columns_under(parquet.names, reading)
    require_columns(columns, reading)
    # Unless a known column names the objects, an unknown one may.
    is_named = any(column.role in NAMING_ROLES for column in columns)
    used = {}
    for stored, column in zip(parquet.columns, columns, strict=True):
        if stored.is_short_float:
            _refuse_short_times(column, reading)
        if column.role or (stored.may_be_label and not is_named):
            used[stored.name] = replace(column, is_binary=stored.is_binary)
    return used


# astropy


class _TextColumn(NamedTuple):
    """A column with its cells."""

    column: Column
    cells: list[str]


def ecsv_table(text: str, reading: Reading) -> Table:
    """The rows of an ECSV file."""
    try:
        ecsv = read_ecsv(text)
    except DamagedTable as error:
        raise reading.error(f"cannot read the ECSV table ({error})") from None
    return replace(astropy_table(ecsv.table, reading), lines=ecsv.lines)


def astropy_table(table: Any, reading: Reading) -> Table:
    """The rows of an astropy Table or QTable."""
    from astropy.coordinates import SkyCoord
    from astropy.time import Time

    columns = columns_under(table.colnames, reading)
    if "epoch_jd_tdb" in table.colnames:
        # Orbits are reported as such, before a fault can be found with their units.
        require_columns(columns, reading)
    converted = []
    for name, column in zip(table.colnames, columns, strict=True):
        values = table[name]
        if isinstance(values, Time):
            converted.append(_from_time(values, column))
        elif isinstance(values, SkyCoord):
            converted.extend(_from_sky_coord(values, column, reading))
        else:
            converted.append(_from_array(values, column, reading))
    return Table(
        columns=[each.column for each in converted],
        cells=[each.cells for each in converted],
        lines=range(1, len(table) + 1),
    )


def _from_time(times: Any, column: Column) -> _TextColumn:
    """A Time as ISO text with its scale after it, which keeps a leap second and every digit."""
    # ERFA calls years without leap-second data dubious.
    with warnings.catch_warnings(action="ignore"):
        if times.scale in ("tcg", "tcb"):
            times = times.tt
        times = times.copy(format="isot")
        times.precision = 9
        times.out_subfmt = "date_hms"
        scale = "utc" if times.scale == "ut1" else times.scale
        cells = [f"{text} {scale}" if text else "" for text in _as_text(times.value)]
    rank = CERTAIN if column.role else DOUBTFUL
    return _TextColumn(Column(column.header, "time", is_binary=True, rank=rank), cells)


def _from_sky_coord(positions: Any, column: Column, reading: Reading) -> list[_TextColumn]:
    """A SkyCoord as columns of RA and Dec."""
    if positions.frame.name not in _FIXED_FRAMES:
        raise reading.error(
            f"the column {quoted(column.header)} is in the {positions.frame.name} frame; "
            "give astrometric positions in ICRS, FK5 or FK4"
        )
    icrs = positions.icrs.spherical
    angle = Column(column.header, unit="degrees", equinox=J2000, is_binary=True, rank=CERTAIN)
    return [
        _TextColumn(replace(angle, role="ra"), _as_text(icrs.lon.degree)),
        _TextColumn(replace(angle, role="dec"), _as_text(icrs.lat.degree)),
    ]


def _from_array(values: Any, column: Column, reading: Reading) -> _TextColumn:
    """A plain column or a Quantity, in the unit of its role."""
    if np.ndim(values) != 1:
        return _TextColumn(Column(column.header), [""] * len(values))
    unit = getattr(values, "unit", None)
    if column.role is None or _is_a_distance(column, unit):
        return _TextColumn(Column(column.header), _as_text(values))

    dtype = np.asarray(values).dtype
    if dtype.kind == "f" and dtype.itemsize < 8:
        _refuse_short_times(column, reading)
    column = replace(column, is_binary=dtype.kind in "fiuM")
    if unit and column.role in _UNIT_OF_ROLE:
        wanted = _UNIT_OF_ROLE[column.role]
        factor = _conversion_factor(unit, wanted, column, reading)
        if column.is_binary:
            values = values.value * factor
            column = replace(column, unit=wanted.name)
        elif np.isclose(factor, 15):  # text cannot be multiplied
            column = replace(column, unit="hours")
    return _TextColumn(column, _as_text(values))


def _is_a_distance(column: Column, unit: Any) -> bool:
    """Whether a column such as "delta", which may be a declination, is in a unit of length."""
    is_length = getattr(unit, "physical_type", "") == "length"
    return column.role == "dec" and column.rank == DOUBTFUL and is_length


def _conversion_factor(unit: Any, wanted: _Unit, column: Column, reading: Reading) -> float:
    from astropy import units

    meant = units.hourangle if column.role == "ra" and unit == units.hour else unit
    try:
        return float(meant.to(wanted.astropy_name))
    except ValueError:
        raise reading.error(
            f"the column {quoted(column.header)} is in {unit}, which is not like {wanted.name}"
        ) from None


def _as_text(values: Any) -> list[str]:
    """Each value as text, which is empty where the value is masked."""
    plain = np.asarray(getattr(values, "unmasked", values))
    is_bytes = plain.dtype.kind == "S"
    texts = np.char.decode(plain, errors="replace") if is_bytes else plain.astype(str)
    cells: list[str] = np.where(getattr(values, "mask", False), "", texts).tolist()
    return cells
