"""The positions of a table's rows and their uncertainties."""

from collections.abc import Sequence

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.constants import ARCSEC
from orbitfit.errors import InputError
from orbitfit.formats.astrometry.angles import check_position, read_angles, settle_styles
from orbitfit.formats.astrometry.context import (
    BAD_POSITION,
    BAD_UNCERTAINTY,
    Faults,
    Reading,
    quoted,
)
from orbitfit.formats.astrometry.headers import ANGLE_PAIRS, Column
from orbitfit.formats.astrometry.shapes import decimals
from orbitfit.formats.astrometry.table import SAMPLE, Table
from orbitfit.sky.equinox import J2000, parse_equinox, to_icrf

_ARCSEC_PER = {
    "arcsec": 1.0,
    "seconds": 1.0,
    "mas": 1e-3,
    "arcmin": 60.0,
    "degrees": 3600.0,
    "radians": 1 / ARCSEC,
}
_PARTS = ("ra", "ra_minutes", "ra_seconds"), ("dec_sign", "dec", "dec_minutes", "dec_seconds")
_LARGEST_SIGMA = 36_000.0  # arcseconds
_LARGEST_TIME_SIGMA = 86_400.0
_MOST_CORRELATED = 0.999999


class PositionColumns:
    """Which columns give the position, in what units and frame, settled once from a table's first rows."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self.roles = next(
            (pair for pair in ANGLE_PAIRS if all(role in table for role in pair)), ANGLE_PAIRS[0]
        )
        self.ecliptic = self.roles != ANGLE_PAIRS[0]
        first, second = (table.column(role) or Column(role) for role in self.roles)
        if self.roles == ANGLE_PAIRS[2]:
            reading.notice(
                f"{quoted(first.header)} and {quoted(second.header)} are read as ecliptic coordinates"
            )
        if second.unit == "hours":
            raise reading.error(f"the column {quoted(second.header)} cannot be in hours")
        self.is_binary = first.is_binary
        self.equinox = _equinox(first, second, table, reading)
        cells = self._cells(table)
        for parts in _PARTS:
            if unread := table.unread_part_after(
                next((role for role in parts[::-1] if role in table), parts[0])
            ):
                raise reading.error(
                    f"the column {quoted(unread.header)} may be part of an angle; if so use the names "
                    "ra_h, ra_m, ra_s, dec_d, dec_m and dec_s, and if not 'skip' (see `columns`)"
                )
        in_degrees = self.ecliptic or _follows_ades(table, cells[0], reading)
        units = first.unit or ("degrees" if in_degrees else None), second.unit
        self.styles = settle_styles(cells, units, reading)

    def _cells(self, table: Table) -> tuple[Sequence[str], Sequence[str]]:
        if self.ecliptic:
            return table[self.roles[0]], table[self.roles[1]]
        return table.joined(*_PARTS[0]), table.joined(*_PARTS[1])

    def read(self, table: Table, mjd: Floats, faults: Faults) -> dict[str, Floats]:
        cells = self._cells(table)
        (ra, ra_step), (dec, dec_step) = map(read_angles, cells, self.styles)
        if self.ecliptic:
            ra[(ra < 0) & (ra >= -180)] += 360
        if "rastar" in table:
            _add_occultations(table, ra, dec, faults)
        check_position(ra, dec, cells, faults)
        if self.ecliptic or self.equinox != J2000:
            rows = faults.sound(len(table))
            if rows.any():
                ra[rows], dec[rows] = to_icrf(
                    ra[rows], dec[rows], mjd[rows], self.equinox, self.ecliptic
                )
        ra[ra == 360] = 0.0
        # Programs drop trailing zeros, so of two angles in decimal degrees the longer shows the precision of both.
        both = _is_decimal(ra_step) & _is_decimal(dec_step)
        ra_step[both] = dec_step[both] = np.minimum(ra_step, dec_step)[both]
        if self.is_binary:
            ra_step[:] = dec_step[:] = 0.0
        for step, role, arcseconds in ((ra_step, "precra", 15.0), (dec_step, "precdec", 1.0)):
            stated = table.numbers(role)
            np.multiply(stated, arcseconds, out=step, where=(stated > 0) & (stated <= 3600))
        return {"ra": ra, "dec": dec, "ra_step": ra_step, "dec_step": dec_step}


def _is_decimal(step: Floats) -> Bools:
    digits = np.log10(np.maximum(step, 1e-30) / 3600)
    return np.asarray(np.abs(digits - np.rint(digits)) < 1e-9)


def _follows_ades(table: Table, cells: Sequence[str], reading: Reading) -> bool:
    """ADES's own column names promise decimal degrees."""
    named = "obstime" in table and any(
        role in table for role in ("number", "provisional", "trk_sub", "site")
    )
    mostly_degrees = int(np.sum(decimals(cells[:SAMPLE]) > 360)) <= len(cells[:SAMPLE]) / 2
    return mostly_degrees and (table.is_ades or (named and not reading.options.ra_unit))


def _equinox(first: Column, second: Column, table: Table, reading: Reading) -> str:
    if first.equinox and second.equinox and first.equinox != second.equinox:
        raise reading.error(
            f"{quoted(first.header)} and {quoted(second.header)} are for different equinoxes"
        )
    asked = parse_equinox(reading.options.equinox)
    stated = (
        J2000
        if table.is_ades
        else first.equinox or second.equinox or _equinox_column(table, reading)
    )
    if stated and asked not in (J2000, stated):
        reading.overrule("`equinox`", f"positions are {stated}")
    return stated or asked


def _equinox_column(table: Table, reading: Reading) -> str | None:
    try:
        stated = {parse_equinox(text) for text in set(table.texts("equinox")) if text}
    except InputError as error:
        raise reading.error(error.cause) from None
    if len(stated) > 1:
        raise reading.error(
            "the rows have different equinoxes; put those of each in a file of their own"
        )
    return stated.pop() if stated else None


def _add_occultations(table: Table, ra: Floats, dec: Floats, faults: Faults) -> None:
    """An occultation is given as the star's place and the object's offset from it."""
    star_ra, star_dec = table.numbers("rastar"), table.numbers("decstar")
    rows = np.isnan(ra) & ~np.isnan(star_ra)
    with np.errstate(all="ignore"):
        east, north = table.numbers("deltara"), table.numbers("deltadec")
        polar, angle = np.isnan(east) & np.isnan(north), np.radians(table.numbers("pa"))
        east = np.where(polar, table.numbers("dist") * np.sin(angle), east)
        north = np.where(polar, table.numbers("dist") * np.cos(angle), north)
        sound = (
            (star_ra >= 0)
            & (star_ra <= 360)
            & (np.abs(star_dec) < 90)
            & (np.hypot(east, north) < 3600)
        )
        ra[rows] = ((star_ra + east / 3600 / np.cos(np.radians(star_dec))) % 360)[rows]
        dec[rows] = (star_dec + north / 3600)[rows]
    cause = "an occultation needs raStar and decStar, with deltaRA and deltaDec or dist and pa, all in range"
    faults.add(rows & ~sound, BAD_POSITION, cause)


def read_uncertainties(table: Table, reading: Reading, faults: Faults) -> dict[str, Floats]:
    def refuse(role: str, wrong: Bools, expected: str) -> None:
        header, cells = (
            (table.column(role) or Column(role)).header.strip(),
            table[role] if wrong.any() else (),
        )
        faults.add(
            wrong,
            BAD_UNCERTAINTY,
            lambda row: f"{header} is {quoted(cells[row])}; give {expected}, or leave it empty",
        )

    def sigma(role: str) -> Floats:
        role = role if role in table else "sigma"
        column = table.column(role) or Column(role)
        unit = column.unit or "arcsec"
        if role == "sigma" and role in table:
            reading.notice(
                f"the column {quoted(column.header)} is read as the positions' uncertainty, in {unit}"
            )
        if unit not in _ARCSEC_PER or (role == "sigma_ra" and unit == "seconds"):
            raise reading.error(
                f"give the column {quoted(column.header)} in arcsec, mas or degrees, and name the unit"
            )
        values: Floats = table.numbers(role).clip(-1, 1e20) * _ARCSEC_PER[unit]
        refuse(
            role,
            (values < 1e-9) | (values > _LARGEST_SIGMA),
            "an uncertainty above 0 and within 10 degrees",
        )
        return values

    correlation, parts = table.numbers("correlation"), []
    refuse("correlation", np.abs(correlation) >= 1, "a number between -1 and 1")
    for role in ("sigma_time", "systematic_time"):
        parts.append(table.numbers(role).clip(-1, 1e20))
        refuse(
            role, (parts[-1] < 0) | (parts[-1] > _LARGEST_TIME_SIGMA), "seconds, from 0 to a day"
        )
    sigma_time = np.where(np.isnan(parts).all(axis=0), np.nan, np.hypot(*np.nan_to_num(parts)))
    errors = np.array([sigma("sigma_ra"), sigma("sigma_dec"), correlation])
    if "rmsdist" in table:
        polar = sigma("rmsdist"), table.numbers("rmspa")
        refuse("rmspa", (polar[1] <= 0) | (polar[1] > 360), "degrees, above 0")
        rows = faults.sound(len(table)) & np.isnan(errors[0]) & ~np.isnan(polar[0])
        values = table.numbers("dist"), table.numbers("pa"), *polar, correlation
        errors[:, rows] = _from_polar(*(column[rows] for column in values))
    columns = dict(zip(("sigma_ra", "sigma_dec", "correlation"), errors, strict=True))
    return columns | {"sigma_time": sigma_time, "systematic_time": parts[1]}


def _from_polar(
    distance: Floats, angle: Floats, along: Floats, sigma_angle: Floats, correlation: Floats
) -> Floats:
    """The errors in RA and Dec, and their correlation, of an offset given as a distance and a position angle."""
    # An offset that is smaller than its error could point anywhere, so the angle's lever is at least that error.
    across = np.where(
        np.isnan(sigma_angle), along, np.hypot(distance, along) * np.radians(sigma_angle)
    )
    sin, cos = np.sin(np.radians(angle)), np.cos(np.radians(angle))
    shared = np.nan_to_num(correlation) * along * across
    east = np.sqrt((along * sin) ** 2 + (across * cos) ** 2 + 2 * shared * sin * cos)
    north = np.sqrt((along * cos) ** 2 + (across * sin) ** 2 - 2 * shared * sin * cos)
    both = (along**2 - across**2) * sin * cos + shared * (cos**2 - sin**2)
    return np.array(
        [east, north, np.clip(both / (east * north), -_MOST_CORRELATED, _MOST_CORRELATED)]
    )
