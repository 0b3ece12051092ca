"""How numbers, angles, dates and units are written for people.

A value that is missing, whether None or NaN, is written as an empty string.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from orbitfit.constants import AU_KM, DAY_S, MJD_ZERO, YEAR_DAYS
from orbitfit.sky.calendar import iso_times

# How much of "YYYY-MM-DD hh:mm:ss" to show, in characters.
TO_DAY = 10
TO_MINUTE = 16
TO_SECOND = 19

_FIRST_CALENDAR_MJD = -678575  # the year 1 begins
_LAST_CALENDAR_MJD = 2973483  # the year 9999 ends
_MOST_DECIMALS = 12
_LINE_WIDTH = 79


class LengthUnit(NamedTuple):
    """The unit in which lengths are shown."""

    name: str
    per_au: float


# Both are by the body that an orbit is about.
LENGTH_UNITS = {"sun": LengthUnit("au", 1.0), "earth": LengthUnit("km", AU_KM)}
FRAMES = {"sun": "heliocentric ecliptic J2000", "earth": "geocentric equatorial J2000"}


# Numbers


def fixed(value: float | None, decimals: int, sign: str = "") -> str:
    """A number with so many decimals, and never "-0". With `sign="+"` it always has its sign."""
    if value is None or math.isnan(value):
        return ""
    return f"{value:{sign}z.{decimals}f}"


def significant(value: float | None, digits: int = 3) -> str:
    """A number with at least so many significant digits. Only an extreme one has an exponent."""
    if value is None or not math.isfinite(value):
        return ""
    if value and not 1e-6 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}"
    exponent = math.floor(math.log10(abs(value) or 1))
    return fixed(value, max(digits - 1 - exponent, 0))


def round_to_digits(value: float, digits: int) -> float:
    """The nearest number that has so many significant digits."""
    return float(f"{value:.{digits}g}")


def decimals_for(sigma: float | None, otherwise: int) -> int:
    """Enough decimals to show two digits of an uncertainty, or `otherwise` if there is none."""
    if not sigma or not math.isfinite(sigma):
        return otherwise
    decimals = 1 - math.floor(math.log10(sigma))
    return min(max(decimals, 0), _MOST_DECIMALS)


def plus_minus(sigma: float | None, decimals: int) -> str:
    """An uncertainty, such as "± 0.012"."""
    return f"± {fixed(sigma, decimals)}" if sigma else ""


def percent(probability: float) -> str:
    """A probability from samples. They cannot show certainty, so the ends are given as bounds."""
    if probability > 0.99:
        return "over 99%"
    if probability < 0.01:
        return "under 1%"
    return f"{probability:.0%}"


def length(au: float | None, unit: LengthUnit, digits: int) -> str:
    """The number of these units in a length, to so many significant digits."""
    return "" if au is None else significant(au * unit.per_au, digits)


def kilometers(length_km: float | None) -> str:
    """A length to three digits, in at most nine characters."""
    if length_km is None:
        return ""
    rounded = round_to_digits(length_km, 3)
    if rounded >= 1e7:
        return f"{rounded:.2e}".replace("e+0", "e").replace("e+", "e")
    return f"{rounded:,.8g}"


# Angles


def angle(arcseconds: float | None) -> str:
    """An angle in arcseconds, arcminutes or degrees: the first that needs only two digits."""
    if arcseconds is None or math.isnan(arcseconds):
        return ""
    if arcseconds < 1:
        return fixed(arcseconds, 2) + '"'
    if arcseconds < 99.5:
        value, unit = arcseconds, '"'
    elif arcseconds < 99.5 * 60:
        value, unit = arcseconds / 60, "'"
    else:
        value, unit = arcseconds / 3600, "°"
    return fixed(value, 1 if value < 10 else 0) + unit


def sexagesimal(value: float, decimals: int, wrap: int = 0) -> str:
    """The size of an angle in hours or degrees, as "12 34 56.7", and modulo `wrap` if given.

    It is rounded before it is split, so that 60 never shows.
    """
    ticks_per_second = 10**decimals
    ticks = round(abs(value) * 3600 * ticks_per_second)
    if wrap:
        ticks %= wrap * 3600 * ticks_per_second
    minutes, ticks = divmod(ticks, 60 * ticks_per_second)
    whole, minutes = divmod(minutes, 60)
    seconds = ticks / ticks_per_second
    return f"{whole:02d} {minutes:02d} {seconds:0{decimals + 3}.{decimals}f}"


def right_ascension(degrees: float) -> str:
    """A right ascension, as "hh mm ss.ss"."""
    return sexagesimal(degrees / 15, 2, wrap=24)


def declination(degrees: float) -> str:
    """A declination, as "+dd mm ss.s"."""
    sign = "-" if degrees < 0 else "+"
    return sign + sexagesimal(degrees, 1)


# Times


def date_time(mjd: float, precision: int = TO_SECOND) -> str:
    """A time as "YYYY-MM-DD hh:mm:ss", to the nearest second or minute, or just its day."""
    half_unit_s = {TO_MINUTE: 30, TO_SECOND: 0.5}.get(precision, 0.0)
    (iso,) = iso_times(np.array([mjd + half_unit_s / DAY_S]))
    return iso.replace("T", " ")[:precision]


def date(mjd: float) -> str:
    """The day in which a time falls, as "YYYY-MM-DD"."""
    return date_time(mjd, TO_DAY)


def date_span(first_mjd: float, last_mjd: float) -> str:
    """Two dates with "to" between them, or one if they are the same."""
    first = date(first_mjd)
    last = date(last_mjd)
    return first if first == last else f"{first} to {last}"


def decimal_date(jd: float, decimals: int) -> str:
    """A date with a decimal day, as times of perihelion are given.

    Outside the years 1 to 9999 it is a Julian date.
    """
    mjd = round(jd - MJD_ZERO, decimals)
    if not _FIRST_CALENDAR_MJD <= mjd < _LAST_CALENDAR_MJD:
        return f"JD {jd:.{decimals}f}"
    fraction = f"{mjd % 1:.{decimals}f}"
    return date(math.floor(mjd)) + fraction[1:]


class _TimeUnit(NamedTuple):
    name: str
    days: float
    used_below_days: float


_TIME_UNITS = (
    _TimeUnit("seconds", 1 / DAY_S, used_below_days=1 / 720),
    _TimeUnit("minutes", 1 / 1440, used_below_days=1 / 15),
    _TimeUnit("hours", 1 / 24, used_below_days=2),
    _TimeUnit("days", 1, used_below_days=730),
)


def duration(days: float) -> str:
    """A length of time, in the unit that suits it."""
    for unit in _TIME_UNITS:
        if days < unit.used_below_days:
            return f"{significant(days / unit.days, 2)} {unit.name}"
    return f"{significant(days / YEAR_DAYS, 3)} years"


# Words


def site_name(site: str) -> str:
    """A site as it reads after "from"."""
    return "the geocentre" if site == "500" else site


def sentence(words: str) -> str:
    """The words of a note, with a capital letter and a full stop."""
    return f"{words[0].upper()}{words[1:]}."


def wrapped_list(items: Iterable[str], separator: str = ",") -> list[str]:
    """A list as lines for the terminal, which break only between its items."""
    lines: list[str] = []
    for item in items:
        if not lines:
            lines.append(item)
        elif len(lines[-1]) + 2 + len(item) <= _LINE_WIDTH:
            lines[-1] += f"{separator} {item}"
        else:
            lines[-1] += separator
            lines.append(item)
    return lines
