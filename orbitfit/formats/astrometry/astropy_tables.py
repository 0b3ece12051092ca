"""astropy's tables and their ECSV files, with units, Time and SkyCoord columns honoured."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from orbitfit.formats.astrometry.context import Reading, quoted
from orbitfit.formats.astrometry.headers import ANGLE_ROLES, Column
from orbitfit.formats.astrometry.records import columns_named, refuse_short_floats
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.astrometry.table_rows import require_columns
from orbitfit.sky.equinox import J2000

# For each role that has one, the unit to convert to: astropy's name for it, then the readers'.
_UNITS = dict.fromkeys((*ANGLE_ROLES, "site_longitude", "site_latitude"), ("deg", "degrees"))
_UNITS |= dict.fromkeys(("sigma", "sigma_ra", "sigma_dec"), ("arcsec", "arcsec"))
_UNITS |= dict.fromkeys(("sigma_time", "systematic_time"), ("s", "seconds")) | {
    "site_altitude": ("m", "metres")
}
# Frames that differ from the ICRS by a rotation. From any other, astropy would also move the origin.
_FIXED_FRAMES = (
    "icrs",
    "fk5",
    "fk4",
    "fk4noeterms",
    "galactic",
    "barycentricmeanecliptic",
    "barycentrictrueecliptic",
)


def ecsv_table(text: str, reading: Reading) -> Table:
    import astropy.table

    lines = text.split("\n")
    try:
        with warnings.catch_warnings(action="ignore"):
            table = astropy.table.Table.read(lines, format="ascii.ecsv")
    except Exception as error:  # astropy and its YAML parser raise many kinds
        raise reading.error(
            f"cannot read the ECSV table ({' '.join(str(error).split())[:200]})"
        ) from None
    filled = [
        number
        for number, line in enumerate(lines, 1)
        if line.strip() and not line.lstrip().startswith("#")
    ]
    return replace(astropy_table(table, reading), lines=filled[len(filled) - len(table) :])


def astropy_table(table: Any, reading: Reading) -> Table:
    """A row's number, from 1, stands in for its line."""
    columns = columns_named(table.colnames, reading)
    if "epoch_jd_tdb" in table.colnames:
        require_columns(
            columns, reading
        )  # orbits are told as such, before their units can be found at fault
    pairs = [
        pair
        for name, column in zip(table.colnames, columns, strict=True)
        for pair in _cells(table[name], column, reading)
    ]
    return Table(
        [column for column, _ in pairs], [cells for _, cells in pairs], range(1, len(table) + 1)
    )


def _cells(values: Any, column: Column, reading: Reading) -> Iterator[tuple[Column, list[str]]]:
    from astropy.coordinates import SkyCoord
    from astropy.time import Time

    if isinstance(values, Time):
        yield (
            Column(column.header, "time", is_binary=True, rank=0 if column.role else 2),
            _time_cells(values),
        )
    elif isinstance(values, SkyCoord):
        if values.frame.name not in _FIXED_FRAMES:
            raise reading.error(
                f"the column {quoted(column.header)} is in the {values.frame.name} frame; "
                "give astrometric positions in ICRS, FK5 or FK4"
            )
        place = values.icrs.spherical
        for role, angles in (("ra", place.lon), ("dec", place.lat)):
            yield (
                Column(column.header, role, "degrees", equinox=J2000, is_binary=True, rank=0),
                _texts(angles.degree),
            )
    elif column.role is None or np.ndim(values) != 1 or _is_a_distance(values, column):
        yield Column(column.header), _texts(values) if np.ndim(values) == 1 else [""] * len(values)
    else:
        stored = np.asarray(values).dtype
        if stored.kind == "f" and stored.itemsize < 8:
            refuse_short_floats(column, reading)
        column = replace(column, is_binary=stored.kind in "fiuM")
        if getattr(values, "unit", None) and column.role in _UNITS:
            factor, unit = _conversion(values.unit, column, reading)
            if column.is_binary:
                values, column = values.value * factor, replace(column, unit=unit)
            elif np.isclose(factor, 15):
                column = replace(column, unit="hours")
        yield column, _texts(values)


def _is_a_distance(values: Any, column: Column) -> bool:
    """A column called delta may be a declination, but not in au."""
    return (
        column.role == "dec"
        and column.rank > 1
        and getattr(getattr(values, "unit", None), "physical_type", "") == "length"
    )


def _conversion(unit: Any, column: Column, reading: Reading) -> tuple[float, str]:
    from astropy import units

    target, name = _UNITS[column.role or ""]
    try:
        return float(
            (units.hourangle if column.role == "ra" and unit == units.hour else unit).to(target)
        ), name
    except ValueError:
        raise reading.error(
            f"the column {quoted(column.header)} is in {unit}, which is not like {name}"
        ) from None


def _time_cells(times: Any) -> list[str]:
    """As text with the scale after it, which keeps a leap second and every digit."""
    with warnings.catch_warnings(
        action="ignore"
    ):  # ERFA calls years without leap-second data dubious
        times = (times.tt if times.scale in ("tcg", "tcb") else times).copy(format="isot")
        times.precision, times.out_subfmt = 9, "date_hms"
        scale = "utc" if times.scale == "ut1" else times.scale
        return [text and f"{text} {scale}" for text in _texts(times.value)]


def _texts(values: Any) -> list[str]:
    plain = np.asarray(getattr(values, "unmasked", values))
    texts = (
        np.char.decode(plain, errors="replace") if plain.dtype.kind == "S" else plain.astype(str)
    )
    cells: list[str] = np.where(getattr(values, "mask", False), "", texts).tolist()
    return cells
