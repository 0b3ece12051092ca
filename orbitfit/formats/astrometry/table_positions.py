"""The positions of observations in a table, and their uncertainties."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.constants import ARCSEC
from orbitfit.errors import InputError
from orbitfit.formats.astrometry.context import (
    BAD_POSITION,
    BAD_UNCERTAINTY,
    Faults,
    Reading,
    quoted,
)
from orbitfit.formats.astrometry.headers import ANGLE_PAIRS, EQUATORIAL, UNSPECIFIED_FRAME, Column
from orbitfit.formats.astrometry.measurements import (
    check_position,
    read_angles,
    settle_angle_styles,
)
from orbitfit.formats.astrometry.table import SAMPLE_ROWS, Table
from orbitfit.sky.equinox import J2000, parse_equinox, to_icrf
from orbitfit.text_columns import decimals

_RA_PARTS = ("ra", "ra_minutes", "ra_seconds")
_DEC_PARTS = ("dec_sign", "dec", "dec_minutes", "dec_seconds")
_ARCSEC_PER = {
    "arcsec": 1.0,
    "seconds": 1.0,
    "mas": 1e-3,
    "arcmin": 60.0,
    "degrees": 3600.0,
    "radians": 1 / ARCSEC,
}

_COARSEST_PRECISION = 3600  # of ADES's precRA and precDec, in seconds of time or of arc
_LARGEST_OFFSET = 3600  # arcseconds from an occulted star
_SMALLEST_SIGMA = 1e-9  # arcseconds
_LARGEST_SIGMA = 36_000.0  # arcseconds
_LARGEST_TIME_SIGMA = 86_400.0  # seconds
_LARGEST_CORRELATION = 0.999999  # of a derived covariance, which must stay invertible
_NO_OVERFLOW = 1e20  # a cell is clipped to this, so that arithmetic on a bad one stays finite


class SkyPositions(NamedTuple):
    """Positions in the ICRF, under their names in `Observations`."""

    ra: Floats  # degrees
    dec: Floats
    ra_step: Floats  # the value of the last digit, in arcseconds
    dec_step: Floats


class Uncertainties(NamedTuple):
    """What a table states of its errors, under their names in `Observations`; NaN if nothing."""

    sigma_ra: Floats  # arcseconds on the sky
    sigma_dec: Floats
    correlation: Floats
    sigma_time: Floats  # seconds, with the systematic part
    systematic_time: Floats


# Positions


class PositionColumns:
    """Which columns give the position, in what units and frame, settled from the first rows."""

    def __init__(self, table: Table, reading: Reading) -> None:
        complete_pairs = [pair for pair in ANGLE_PAIRS if all(role in table for role in pair)]
        self.roles = complete_pairs[0] if complete_pairs else EQUATORIAL
        self.is_ecliptic = self.roles != EQUATORIAL
        longitude, latitude = map(table.column_or_blank, self.roles)
        if self.roles == UNSPECIFIED_FRAME:
            reading.notice(
                f"{quoted(longitude.header)} and {quoted(latitude.header)} "
                "are read as ecliptic coordinates"
            )
        if latitude.unit == "hours":
            raise reading.error(f"the column {quoted(latitude.header)} cannot be in hours")
        self.is_binary = longitude.is_binary
        self.equinox = _settle_equinox(longitude, latitude, table, reading)
        _refuse_unread_parts(table, reading)

        ra_cells, dec_cells = self._cells(table)
        ra_unit = longitude.unit
        if not ra_unit and (self.is_ecliptic or _follows_ades(table, ra_cells, reading)):
            ra_unit = "degrees"
        self.ra_style, self.dec_style = settle_angle_styles(
            ra_cells, dec_cells, ra_unit, latitude.unit, reading
        )

    def _cells(self, table: Table) -> tuple[Sequence[str], Sequence[str]]:
        if self.is_ecliptic:
            longitude, latitude = self.roles
            return table[longitude], table[latitude]
        return table.joined(_RA_PARTS), table.joined(_DEC_PARTS)

    def read(self, table: Table, mjd: Floats, faults: Faults) -> SkyPositions:
        """The positions of a block of rows, which were observed at the times `mjd`."""
        ra_cells, dec_cells = self._cells(table)
        ra, ra_step = read_angles(ra_cells, self.ra_style)
        dec, dec_step = read_angles(dec_cells, self.dec_style)
        if self.is_ecliptic:
            ra[(ra < 0) & (ra >= -180)] += 360
        if "rastar" in table:
            _fill_in_occultations(table, ra, dec, faults)
        check_position(ra, dec, (ra_cells, dec_cells), faults)
        if self.is_ecliptic or self.equinox != J2000:
            rows = faults.sound(len(table))
            if rows.any():
                ra[rows], dec[rows] = to_icrf(
                    ra[rows], dec[rows], mjd[rows], self.equinox, self.is_ecliptic
                )
        ra[ra == 360] = 0.0
        self._settle_steps(table, ra_step, dec_step)
        return SkyPositions(ra, dec, ra_step, dec_step)

    def _settle_steps(self, table: Table, ra_step: Floats, dec_step: Floats) -> None:
        """Correct, in place, the precision that the angles' digits suggest."""
        # Programs drop trailing zeros, so of two decimals the longer shows the precision of both.
        are_decimal = _is_decimal_degrees(ra_step) & _is_decimal_degrees(dec_step)
        finer = np.minimum(ra_step, dec_step)[are_decimal]
        ra_step[are_decimal] = finer
        dec_step[are_decimal] = finer
        if self.is_binary:
            ra_step[:] = 0.0
            dec_step[:] = 0.0
        for step, role, arcsec_per_unit in ((ra_step, "precra", 15.0), (dec_step, "precdec", 1.0)):
            precision = table.numbers(role)
            is_stated = (precision > 0) & (precision <= _COARSEST_PRECISION)
            step[is_stated] = precision[is_stated] * arcsec_per_unit


def _is_decimal_degrees(step: Floats) -> Bools:
    """Whether each step, given in arcseconds, is a power of ten in degrees."""
    exponent = np.log10(np.maximum(step, 1e-30) / 3600)
    return np.asarray(np.abs(exponent - np.rint(exponent)) < 1e-9)


def _refuse_unread_parts(table: Table, reading: Reading) -> None:
    for parts in (_RA_PARTS, _DEC_PARTS):
        present = [role for role in parts if role in table]
        unread = table.unread_part_after(present[-1]) if present else None
        if unread:
            raise reading.error(
                f"the column {quoted(unread.header)} may be part of an angle; if so use the names "
                "ra_h, ra_m, ra_s, dec_d, dec_m and dec_s, and if not 'skip' (see `columns`)"
            )


def _follows_ades(table: Table, ra_cells: Sequence[str], reading: Reading) -> bool:
    """Whether a table is ADES or has its names for columns, which promise decimal degrees."""
    sample = decimals(ra_cells[:SAMPLE_ROWS])
    if np.count_nonzero(sample > 360) > len(sample) / 2:
        return False
    has_ades_names = "obstime" in table and table.has_any(
        "number", "provisional", "trk_sub", "site"
    )
    return table.is_ades or (has_ades_names and not reading.options.ra_unit)


def _settle_equinox(longitude: Column, latitude: Column, table: Table, reading: Reading) -> str:
    """The equinox that the table states, or else the one that the user gives."""
    if longitude.equinox and latitude.equinox and longitude.equinox != latitude.equinox:
        raise reading.error(
            f"{quoted(longitude.header)} and {quoted(latitude.header)} are for different equinoxes"
        )
    asked = parse_equinox(reading.options.equinox)
    stated: str | None = J2000
    if not table.is_ades:
        stated = longitude.equinox or latitude.equinox or _equinox_in_rows(table, reading)
    if stated and asked not in (J2000, stated):
        reading.overrule("`equinox`", f"positions are {stated}")
    return stated or asked


def _equinox_in_rows(table: Table, reading: Reading) -> str | None:
    try:
        stated = {parse_equinox(text) for text in set(table.texts("equinox")) if text}
    except InputError as error:
        raise reading.error(error.cause) from None
    if len(stated) > 1:
        raise reading.error(
            "the rows have different equinoxes; put those of each in a file of their own"
        )
    return stated.pop() if stated else None


def _fill_in_occultations(table: Table, ra: Floats, dec: Floats, faults: Faults) -> None:
    """Set the position of each occultation, which is given as a star's place and an offset."""
    star_ra = table.numbers("rastar")
    star_dec = table.numbers("decstar")
    rows = np.isnan(ra) & ~np.isnan(star_ra)
    with np.errstate(all="ignore"):
        east = table.numbers("deltara")
        north = table.numbers("deltadec")
        is_polar = np.isnan(east) & np.isnan(north)
        distance = table.numbers("dist")
        position_angle = np.radians(table.numbers("pa"))
        east = np.where(is_polar, distance * np.sin(position_angle), east)
        north = np.where(is_polar, distance * np.cos(position_angle), north)

        is_on_sky = (star_ra >= 0) & (star_ra <= 360) & (np.abs(star_dec) < 90)
        is_valid = is_on_sky & (np.hypot(east, north) < _LARGEST_OFFSET)
        ra[rows] = ((star_ra + east / 3600 / np.cos(np.radians(star_dec))) % 360)[rows]
        dec[rows] = (star_dec + north / 3600)[rows]
    faults.add(
        rows & ~is_valid,
        BAD_POSITION,
        "an occultation needs raStar and decStar, with deltaRA and deltaDec or dist and pa, "
        "all in range",
    )


# Uncertainties


def read_uncertainties(table: Table, reading: Reading, faults: Faults) -> Uncertainties:
    """The stated uncertainties of a block of rows. One that is out of range costs its row."""
    correlation = table.numbers("correlation")
    _refuse(table, "correlation", np.abs(correlation) >= 1, "a number between -1 and 1", faults)

    random_time = _time_sigma(table, "sigma_time", faults)
    systematic_time = _time_sigma(table, "systematic_time", faults)
    sigma_time = np.hypot(np.nan_to_num(random_time), np.nan_to_num(systematic_time))
    sigma_time[np.isnan(random_time) & np.isnan(systematic_time)] = np.nan

    sigma_ra = _angle_sigma(table, "sigma_ra", reading, faults)
    sigma_dec = _angle_sigma(table, "sigma_dec", reading, faults)
    if "rmsdist" in table:
        sigma_distance = _angle_sigma(table, "rmsdist", reading, faults)
        sigma_angle = table.numbers("rmspa")
        is_wrong = (sigma_angle <= 0) | (sigma_angle > 360)
        _refuse(table, "rmspa", is_wrong, "degrees, above 0", faults)
        rows = faults.sound(len(table)) & np.isnan(sigma_ra) & ~np.isnan(sigma_distance)
        sigma_ra[rows], sigma_dec[rows], correlation[rows] = _errors_of_polar_offset(
            distance=table.numbers("dist")[rows],
            position_angle=table.numbers("pa")[rows],
            sigma_distance=sigma_distance[rows],
            sigma_angle=sigma_angle[rows],
            correlation=correlation[rows],
        )
    return Uncertainties(sigma_ra, sigma_dec, correlation, sigma_time, systematic_time)


def _refuse(table: Table, role: str, is_wrong: Bools, expected: str, faults: Faults) -> None:
    if not is_wrong.any():
        return
    header = table.column_or_blank(role).header.strip()
    cells = table[role]
    faults.add(
        is_wrong,
        BAD_UNCERTAINTY,
        lambda row: f"{header} is {quoted(cells[row])}; give {expected}, or leave it empty",
    )


def _time_sigma(table: Table, role: str, faults: Faults) -> Floats:
    seconds: Floats = table.numbers(role).clip(-1, _NO_OVERFLOW)
    is_wrong = (seconds < 0) | (seconds > _LARGEST_TIME_SIGMA)
    _refuse(table, role, is_wrong, "seconds, from 0 to a day", faults)
    return seconds


def _angle_sigma(table: Table, role: str, reading: Reading, faults: Faults) -> Floats:
    """An angle's uncertainty in arcseconds, from its own column or from one for both angles."""
    if role not in table:
        role = "sigma"
    column = table.column_or_blank(role)
    unit = column.unit or "arcsec"
    if column.role == "sigma":
        reading.notice(
            f"the column {quoted(column.header)} is read as the positions' uncertainty, in {unit}"
        )
    may_be_seconds_of_time = role == "sigma_ra" and unit == "seconds"
    if unit not in _ARCSEC_PER or may_be_seconds_of_time:
        raise reading.error(
            f"give the column {quoted(column.header)} in arcsec, mas or degrees, and name the unit"
        )
    arcseconds: Floats = table.numbers(role).clip(-1, _NO_OVERFLOW) * _ARCSEC_PER[unit]
    is_wrong = (arcseconds < _SMALLEST_SIGMA) | (arcseconds > _LARGEST_SIGMA)
    _refuse(table, role, is_wrong, "an uncertainty above 0 and within 10 degrees", faults)
    return arcseconds


def _errors_of_polar_offset(
    distance: Floats,
    position_angle: Floats,
    sigma_distance: Floats,
    sigma_angle: Floats,
    correlation: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The errors east and north, and their correlation, of an offset in polar coordinates.

    Distances are in arcseconds, and angles in degrees.
    """
    along = sigma_distance
    # An offset smaller than its error could point anywhere, so the lever is at least that error.
    lever = np.hypot(distance, along)
    across = np.where(np.isnan(sigma_angle), along, lever * np.radians(sigma_angle))
    polar_covariance = np.nan_to_num(correlation) * along * across

    sin = np.sin(np.radians(position_angle))
    cos = np.cos(np.radians(position_angle))
    east = np.sqrt((along * sin) ** 2 + (across * cos) ** 2 + 2 * polar_covariance * sin * cos)
    north = np.sqrt((along * cos) ** 2 + (across * sin) ** 2 - 2 * polar_covariance * sin * cos)
    covariance = (along**2 - across**2) * sin * cos + polar_covariance * (cos**2 - sin**2)
    correlation = np.clip(covariance / (east * north), -_LARGEST_CORRELATION, _LARGEST_CORRELATION)
    return east, north, correlation
