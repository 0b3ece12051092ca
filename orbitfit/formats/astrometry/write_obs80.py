"""Writing the Minor Planet Center's 80-column records. obs80_lines.py names their fields."""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools
from orbitfit.constants import AU_KM, DAY_S
from orbitfit.formats.astrometry.codes import ADES_PROGRAMS, CATALOG_CODES, MODE_CODES
from orbitfit.formats.astrometry.write_common import (
    decimals_for,
    identities,
    note_loss,
    written_sites,
)
from orbitfit.formats.designations import Identity, pack_columns, unpack_columns
from orbitfit.notes import Notes
from orbitfit.observations import Echo, Observations, TimeScale
from orbitfit.sky.calendar import iso_times
from orbitfit.sky.observatories import geodetic_coordinates

_NAME_WIDTH = 12
_LABEL_LENGTH = 7
_CODE_LENGTH = 3
_UNKNOWN_ANTENNA = "XXX"
_DAY_DECIMALS = 6
_LARGEST_KM = 9_999_999  # of a coordinate that is written in km, and not in au
_BRIGHTEST = -9.99  # of the magnitudes that fit in five columns
_MINUTE_STEPS = (0.6, 6, 60)  # in seconds, of an angle that was given in minutes

# Smaller changes than these are only the rounding of floating point.
_NEGLIGIBLE_S = 1e-5
_NEGLIGIBLE_RADAR_S = 1e-4
_NEGLIGIBLE_ARCSEC = 1e-6
_NEGLIGIBLE_MAGNITUDE = 1e-9


class _Rounded(NamedTuple):
    text: str
    error: float  # in seconds, of time or of arc


def write_obs80(rows: Observations, notes: Notes) -> str:
    """The observations as 80-column records, with the digits that each was given with."""
    names = identities(rows, _fits, _LABEL_LENGTH, notes)
    packed_names = {identity: pack_columns(*identity) for identity in set(names)}
    sites = written_sites(rows, _CODE_LENGTH, notes)
    lines = []
    worst_seconds = 0.0
    worst_arcsec = 0.0
    for row in range(len(rows)):
        name = packed_names[names[row]]
        mjd = float(rows.mjd[row])
        if rows.echo[row]:
            lines += _radar_pair(name, mjd, rows.echo[row], rows.site[row], notes)
            continue

        date = _date(mjd, max(1, decimals_for(float(rows.time_step[row]) / DAY_S, _DAY_DECIMALS)))
        ra = _sexagesimal(rows.ra[row] / 15, rows.ra_step[row] / 15, most_decimals=3, turn=24)
        dec = _sexagesimal(abs(rows.dec[row]), rows.dec_step[row], most_decimals=2, turn=360)
        worst_seconds = max(worst_seconds, date.error)
        worst_arcsec = max(worst_arcsec, 15 * ra.error, dec.error)

        if rows.site_is_inertial[row]:
            kind = "S"
            place = _spacecraft_position(*rows.site_km[row])
        elif sites.is_roving[row]:
            kind = "V"
            place = _roving_position(*rows.site_km[row])
        else:
            kind = MODE_CODES.get(rows.mode[row], "C")
            place = ""
        discovery = "*" if rows.discovery[row] else " "
        note = _column_14(rows.program[row], rows.notes[row])
        sign = "-" if rows.dec[row] < 0 else "+"
        photometry = f"{_magnitude(rows.magnitude[row]):5}{_band(rows.band[row])}"
        catalog = CATALOG_CODES.get(rows.catalog[row], " ")
        code = sites.codes[row]
        lines.append(
            f"{name}{discovery}{note}{kind}{date.text:17}{ra.text:12}{sign}{dec.text:20}"
            f"{photometry}{catalog:6}{code}"
        )
        if place:
            lines.append(f"{name} {note}{kind.lower()}{date.text:17}{place:45}{code}")

    if worst_seconds > _NEGLIGIBLE_S:
        notes.not_kept(f"Times were rounded by up to {worst_seconds:.2g} s.")
    if worst_arcsec > _NEGLIGIBLE_ARCSEC:
        notes.not_kept(f"Positions were rounded by up to {worst_arcsec:.2g} arcsec.")
    has_second_line = rows.site_is_inertial | sites.is_roving
    _note_lost_fields(rows.optical, has_second_line[~rows.is_radar], notes)
    return "".join(line + "\n" for line in lines)


def _fits(identity: Identity) -> bool:
    """Whether columns 1-12 can hold these designations, so that they are read back."""
    label = identity.label
    if label and (identity.provisional or not (label.isascii() and label.isalnum())):
        return False
    field = pack_columns(*identity)
    read_back = unpack_columns(field)
    if len(field) != _NAME_WIDTH or read_back.number != identity.number:
        return False
    if label:
        # A label that is itself a packed designation names the same object when it is read back.
        return bool(read_back.label or read_back.provisional)
    return bool(read_back.provisional) == bool(identity.provisional)


def _date(mjd: float, decimals: int) -> _Rounded:
    day, fraction = divmod(round(mjd * 10**decimals), 10**decimals)
    (iso,) = iso_times(np.array([day]))
    text = f"{iso[:10].replace('-', ' ')}.{fraction:0{decimals}d}"
    return _Rounded(text, abs(day + fraction / 10**decimals - mjd) * DAY_S)


def _sexagesimal(value: float, step_s: float, most_decimals: int, turn: int) -> _Rounded:
    """Hours or degrees, of which a `turn` makes a circle, with a last digit worth `step_s` seconds.

    Rounding comes before splitting, so that no field reads 60.
    """
    ends_in_minutes = any(math.isclose(step_s, step) for step in _MINUTE_STEPS)
    last_field_s = 60 if ends_in_minutes else 1
    decimals = decimals_for(step_s / last_field_s, most_decimals)
    last_digit_s = last_field_s / 10**decimals
    count = round(value * 3600 / last_digit_s)

    whole, fraction = divmod(count, 10**decimals)
    minutes, seconds = divmod(whole * last_field_s, 60)
    text = f"{minutes // 60 % turn:02d} {minutes % 60:02d}"
    if not ends_in_minutes:
        text += f" {seconds:02d}"
    if decimals:
        text += f".{fraction:0{decimals}d}"
    return _Rounded(text, abs(count * last_digit_s - value * 3600))


def _magnitude(magnitude: float) -> str:
    return f"{magnitude:5.2f}".removesuffix("0") if magnitude > _BRIGHTEST else ""


def _letter_or_blank(text: str) -> str:
    return text if len(text) == 1 and text.isascii() and text.isalpha() else " "


def _column_14(program: str, notes: str) -> str:
    return program if program in ADES_PROGRAMS else _letter_or_blank(notes[:1])


def _band(band: str) -> str:
    """The one letter of a band.

    ADES puts a survey's letter before it (Sr, Ao), and a system's or a variant's after it (Rc, Gb).
    """
    if len(band) != 2:
        return _letter_or_blank(band)
    follows_survey = band[1] in "ugrizywoc" and band not in ("Rc", "Ic", "Gr")
    return _letter_or_blank(band[1] if follows_survey else band[0])


def _spacecraft_position(*position_km: float) -> str:
    """The unit, and then each coordinate as a sign and as many digits as fill ten columns."""
    in_km = max(map(abs, position_km)) < _LARGEST_KM
    fields = ["1" if in_km else "2"]
    for km in position_km:
        size = abs(km) if in_km else abs(km) / AU_KM
        texts = (f"{size:10.{decimals}f}" for decimals in range(4 if in_km else 8, 0, -1))
        sign = "-" if km < 0 else "+"
        fields.append(sign + next(text for text in texts if len(text) == 10))
    return " ".join(fields)


def _roving_position(x: float, y: float, z: float) -> str:
    longitude, latitude, altitude = geodetic_coordinates((x, y, z))
    metres = min(99_999, max(-9_999, round(altitude)))
    return f"1 {longitude:10.6f} {latitude:+10.6f} {metres:5d}"


def _radar_pair(name: str, mjd: float, echo: Echo, receiver: str, notes: Notes) -> list[str]:
    """The R line, with the measurement, and the r line, with its uncertainty."""
    seconds = round(mjd * DAY_S)
    date = _date(seconds / DAY_S, _DAY_DECIMALS).text
    if abs(mjd * DAY_S - seconds) > _NEGLIGIBLE_RADAR_S:
        notes.not_kept("Radar times were rounded to the second, which spoils the measurements.")

    transmitter = _antenna_code(echo.transmitter)
    receiver = _antenna_code(receiver)
    if _UNKNOWN_ANTENNA in (transmitter, receiver):
        notes.not_kept("Antennas that have no three-character code were written as XXX.")
    antennas = f"{transmitter:9}{receiver}"

    # A delay has columns 33-47 and a Doppler shift columns 48-62. The r line gives up column 33
    # to the bounce point.
    value = _without_point(abs(echo.value), whole_digits=11, decimals=4)
    sigma = _without_point(echo.sigma, whole_digits=11, decimals=4)[1:]
    if echo.kind == "doppler":
        sign = "-" if echo.value < 0 else "+"
        value = " " * 15 + sign + value[1:]
        sigma = " " * 15 + sigma
    bounce_point = "S" if echo.from_surface else "C"

    # The frequency's digits run on from the first line to the second.
    frequency = ""
    if not math.isnan(echo.frequency):
        frequency = _without_point(echo.frequency, whole_digits=5, decimals=7)
    return [
        f"{name}  R{date}{value:30}{frequency[:6]:6}{antennas}",
        f"{name}  r{date}{bounce_point}{sigma:29}{frequency[6:]:6}{antennas}",
    ]


def _antenna_code(site: str) -> str:
    return site if len(site) == _CODE_LENGTH else _UNKNOWN_ANTENNA


def _without_point(value: float, whole_digits: int, decimals: int) -> str:
    """A number with its decimal point left out, and with blanks for its last zeros."""
    whole, fraction = f"{value:.{decimals}f}".split(".")
    return whole.rjust(whole_digits) + fraction.rstrip("0").ljust(decimals)


def _note_lost_fields(rows: Observations, has_second_line: Bools, notes: Notes) -> None:
    """Note what these optical rows have, and their records have no room for."""
    errors = np.array([rows.sigma_ra, rows.sigma_dec, rows.correlation, rows.sigma_time])
    note_loss("Stated uncertainties were dropped", ~np.isnan(errors).all(axis=0), notes)
    note_loss("Bands were cut to one letter", [len(band) > 1 for band in rows.band], notes)

    is_cut = [len(both) > 1 for both in rows.program + rows.notes]
    note_loss("Notes and programme codes were cut to one character", is_cut, notes)

    is_rounded = np.abs(rows.magnitude - np.round(rows.magnitude, 2)) > _NEGLIGIBLE_MAGNITUDE
    note_loss("Magnitudes were rounded to 0.01", is_rounded, notes)

    lacks_code = (rows.catalog != "") & ~np.isin(rows.catalog, list(CATALOG_CODES))
    note_loss("Star catalogues that have no code were dropped", lacks_code, notes)

    # A record with a second line uses column 15 to say so, and is read back as CCD.
    loses_mode = ~np.isin(rows.mode, list(MODE_CODES)) | (has_second_line & (rows.mode != "CCD"))
    note_loss("The technique was unknown or has no code, and was written as CCD", loses_mode, notes)

    in_leap_second = rows.scale == TimeScale.UTC_LEAP_SECOND
    note_loss("A time within a leap second became one second later", in_leap_second, notes)
