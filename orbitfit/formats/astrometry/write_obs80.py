"""Writing the MPC's 80-column records."""

import math

import numpy as np
from numpy.typing import ArrayLike

from orbitfit.arrays import Bools
from orbitfit.constants import AU_KM, DAY_S
from orbitfit.formats.astrometry.codes import ADES_PROGRAMS, CATALOG_CODES, MODES
from orbitfit.formats.astrometry.radar.write import radar_pair
from orbitfit.formats.astrometry.write_common import (
    Identity,
    decimals_for,
    identities,
    observer_codes,
    told_by_count,
)
from orbitfit.formats.designations import pack_columns, unpack_columns
from orbitfit.observations import Observations, TimeScale
from orbitfit.sky.calendar import iso_times
from orbitfit.sky.observatories import geodetic_coordinates

_MODE_CODES = {mode: code for code, mode in reversed(MODES.items())}
_LABEL_LENGTH = 7
_LARGEST_KM = 9_999_999  # of a coordinate written in km


def write_obs80(observations: Observations, losses: list[str]) -> str:
    o = observations
    names = identities(o, _fits, _LABEL_LENGTH, losses)
    packed = {identity: pack_columns(*identity) for identity in set(names)}
    codes, roving = observer_codes(o, 3, losses)
    lines, worst_s, worst_arcsec = [], 0.0, 0.0
    for row in range(len(o)):
        if echo := o.echo[row]:
            lines += radar_pair(packed[names[row]], float(o.mjd[row]), echo, o.site[row], losses)
            continue
        date, date_error = _date(float(o.mjd[row]), float(o.time_step[row]))
        ra, ra_error = _sexagesimal(o.ra[row] / 15, o.ra_step[row] / 15, 3, turn=24)
        dec, dec_error = _sexagesimal(abs(o.dec[row]), o.dec_step[row], 2, turn=360)
        worst_s, worst_arcsec = (
            max(worst_s, date_error),
            max(worst_arcsec, 15 * ra_error, dec_error),
        )
        kind = (
            "S"
            if o.site_is_inertial[row]
            else "V"
            if roving[row]
            else _MODE_CODES.get(o.mode[row], "C")
        )
        name, note = packed[names[row]], _column_14(o.program[row], o.notes[row])
        lines.append(
            f"{name}{'*' if o.discovery[row] else ' '}{note}{kind}{date:17}{ra:12}{'-' if o.dec[row] < 0 else '+'}"
            f"{dec:20}{_magnitude(o.magnitude[row]):5}{_band(o.band[row])}{CATALOG_CODES.get(o.catalog[row], ' '):6}"
            f"{codes[row]}"
        )
        if kind in "SV":
            place = _spacecraft(*o.site_km[row]) if kind == "S" else _rover(*o.site_km[row])
            lines.append(f"{name} {note}{kind.lower()}{date:17}{place:45}{codes[row]}")
    if worst_s > 1e-5:
        losses.append(f"Times were rounded by up to {worst_s:.2g} s.")
    if worst_arcsec > 1e-6:
        losses.append(f"Positions were rounded by up to {worst_arcsec:.2g} arcsec.")
    losses += _dropped_fields(o.optical, (o.site_is_inertial | roving)[~o.is_radar])
    return "".join(line + "\n" for line in lines)


def _fits(identity: Identity) -> bool:
    if identity.label and (
        identity.provisional or not (identity.label.isascii() and identity.label.isalnum())
    ):
        return False
    field = pack_columns(*identity)
    number, provisional, label = unpack_columns(field)
    # A label that is itself a packed designation names the same object when it is read back.
    named = (number, label or provisional) if identity.label else (number, provisional)
    return len(field) == 12 and named[0] == identity.number and bool(named[1]) == any(identity[1:])


def _date(mjd: float, step_s: float) -> tuple[str, float]:
    """The text, and the seconds by which it is off."""
    decimals = max(1, decimals_for(step_s / DAY_S, 6))
    day, fraction = divmod(round(mjd * 10**decimals), 10**decimals)
    text = f"{iso_times(np.array([day]))[0][:10].replace('-', ' ')}.{fraction:0{decimals}d}"
    return text, abs(day + fraction / 10**decimals - mjd) * DAY_S


def _sexagesimal(value: float, step_s: float, most: int, turn: int) -> tuple[str, float]:
    """The text, and the seconds by which it is off. Rounding comes before splitting, so that no field reads 60."""
    in_minutes = any(math.isclose(step_s, step) for step in (0.6, 6, 60))
    last, decimals = (
        (60, decimals_for(step_s / 60, most)) if in_minutes else (1, decimals_for(step_s, most))
    )
    unit = last / 10**decimals
    count = round(value * 3600 / unit)
    whole, fraction = divmod(count, 10**decimals)
    minutes, seconds = divmod(whole * last, 60)
    text = f"{minutes // 60 % turn:02d} {minutes % 60:02d}" + (
        "" if in_minutes else f" {seconds:02d}"
    )
    return text + (f".{fraction:0{decimals}d}" if decimals else ""), abs(
        count * unit - value * 3600
    )


def _magnitude(magnitude: float) -> str:
    return f"{magnitude:5.2f}".removesuffix("0") if magnitude > -9.99 else ""


def _letter(text: str) -> str:
    return text if len(text) == 1 and text.isascii() and text.isalpha() else " "


def _column_14(program: str, notes: str) -> str:
    return program if program in ADES_PROGRAMS else _letter(notes[:1])


def _band(band: str) -> str:
    """ADES puts a survey's letter before a band (Sr, Ao), and a system's or a variant's after it (Rc, Vj, Gb, VR)."""
    after_survey = len(band) == 2 and band[1] in "ugrizywoc" and band not in ("Rc", "Ic", "Gr")
    return _letter(band[1] if after_survey else band[:1] if len(band) <= 2 else "")


def _spacecraft(*position_km: float) -> str:
    in_km = max(map(abs, position_km)) < _LARGEST_KM
    fields = []
    for value in position_km:
        size = abs(value) if in_km else abs(value) / AU_KM
        texts = (f"{size:10.{decimals}f}" for decimals in range(4 if in_km else 8, 0, -1))
        fields.append(("-" if value < 0 else "+") + next(text for text in texts if len(text) == 10))
    return f"{1 if in_km else 2} {' '.join(fields)}"


def _rover(x: float, y: float, z: float) -> str:
    longitude, latitude, altitude = geodetic_coordinates((x, y, z))
    return f"1 {longitude:10.6f} {latitude:+10.6f} {min(99_999, max(-9_999, round(altitude))):5d}"


def _dropped_fields(o: Observations, two_lines: Bools) -> list[str]:
    stated = ~(
        np.isnan(o.sigma_ra)
        & np.isnan(o.sigma_dec)
        & np.isnan(o.correlation)
        & np.isnan(o.sigma_time)
    )
    coded = np.isin(o.mode, list(_MODE_CODES))
    counts: dict[str, ArrayLike] = {
        "Stated uncertainties were dropped": stated,
        "Bands were cut to one letter": [len(band) > 1 for band in o.band],
        "Notes and programme codes were cut to one character": [
            len(both) > 1 for both in o.program + o.notes
        ],
        "Magnitudes were rounded to 0.01": np.abs(o.magnitude - np.round(o.magnitude, 2)) > 1e-9,
        "Star catalogues that have no code were dropped": (o.catalog != "")
        & ~np.isin(o.catalog, list(CATALOG_CODES)),
        "The technique was unknown or has no code, and was written as CCD": ~coded
        | (two_lines & (o.mode != "CCD")),
        "A time within a leap second became one second later": o.scale == TimeScale.UTC_LEAP_SECOND,
    }
    return told_by_count(counts, len(o))
