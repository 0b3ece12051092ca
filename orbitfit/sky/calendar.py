"""Calendar dates and modified Julian dates. The calendar is proleptic Gregorian, and no time scale is implied."""

import re
import time
from datetime import UTC, datetime, timedelta

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO, UNIX_EPOCH_MJD
from orbitfit.errors import InputError

_ORIGIN = datetime(1858, 11, 17, tzinfo=UTC)
_ORIGIN_DAY = np.datetime64("1858-11-17")
_UNIX_MILLISECONDS = UNIX_EPOCH_MJD * 86_400_000
_FIRST_MJD, _LAST_MJD = -678575, 2973483  # the years 1 to 9999
_DAY_NUMBER = re.compile(r"(JD|MJD)?\s*([+-]?\d{1,7}(?:\.\d*)?)", re.ASCII)
_DECIMAL_DAY = re.compile(r"(\d{4}-\d\d-\d\d)(\.\d+)", re.ASCII)
_INTERVAL = re.compile(r"([+-]?(?:\d{1,9}\.?\d*|\.\d+))\s*([a-z]*)", re.ASCII)
_DAYS_IN = {
    "s": 1 / 86400,
    "m": 1 / 1440,
    "min": 1 / 1440,
    "h": 1 / 24,
    "d": 1.0,
    "": 1.0,
    "w": 7.0,
    "y": 365.25,
}


def parse_interval(text: str) -> float | None:
    """The days in a length of time such as 30m, 6h or -2d; None if it is not one."""
    match = _INTERVAL.fullmatch(text.strip().lower())
    return float(match[1]) * _DAYS_IN[match[2]] if match and match[2] in _DAYS_IN else None


def is_offset(text: str) -> bool:
    """Such as +6h. Without its unit, it would be an MJD."""
    return (
        text.strip().startswith(("+", "-"))
        and text.strip()[-1].isalpha()
        and parse_interval(text) is not None
    )


def parse_moment(text: str, since: float | None = None) -> float:
    """As `parse_time`, and also "now", "today", "tomorrow" (their 0h), or an offset from `since` or else from now."""
    seconds, word = time.time(), text.strip().lower()
    today, now = UNIX_EPOCH_MJD + seconds // 86400, UNIX_EPOCH_MJD + seconds // 60 / 1440
    if is_offset(word):
        mjd = (now if since is None else since) + (parse_interval(word) or 0.0)
        return _day_number("MJD", mjd, text)
    if word[-1:].isalpha() and parse_interval(word):
        raise InputError(f"{text!r} is a length of time; for so long afterwards, write +{word}")
    return {"now": now, "today": today, "tomorrow": today + 1}.get(word) or parse_time(text)


def parse_time(text: str) -> float:
    """The MJD of an ISO date or time, a Julian date or a modified Julian date. A UTC offset is taken off."""
    cleaned = text.strip().upper()
    if number := _DAY_NUMBER.fullmatch(cleaned):
        return _day_number(number[1], float(number[2]), text)
    fraction = 0.0
    if decimal := _DECIMAL_DAY.fullmatch(cleaned):
        cleaned, fraction = decimal[1], float(decimal[2])
    try:
        moment = datetime.fromisoformat(cleaned)
    except ValueError:
        raise InputError(
            f"{text!r} is not a time; write it as 2025-03-14, 2025-03-14T21:30:00, a Julian date or an MJD"
        ) from None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _ORIGIN) / timedelta(days=1) + fraction


def _day_number(prefix: str | None, value: float, text: str) -> float:
    if prefix is None and value < 10000:
        raise InputError(
            f"{text!r} could be a year or an MJD; write a date such as 2025-01-01, or 'MJD {text}'"
        )
    mjd = value - MJD_ZERO if prefix == "JD" or (prefix is None and value >= 1e6) else value
    if not _FIRST_MJD <= mjd <= _LAST_MJD:
        raise InputError(f"{text!r} is outside the years 1 to 9999")
    return mjd


def iso_times(mjd: Floats) -> list[str]:
    """Each time as YYYY-MM-DDThh:mm:ss.sss, rounded to the millisecond."""
    milliseconds = (np.rint(np.atleast_1d(mjd) * 86_400_000.0) - _UNIX_MILLISECONDS).astype(
        np.int64
    )
    texts: list[str] = milliseconds.view("datetime64[ms]").astype("U23").tolist()
    return texts


def calendar_mjd(year: Floats, month: Floats, day: Floats) -> Floats:
    """The MJD of each date, whose day may have a fraction; NaN where the calendar has no such date."""
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    first, following = (
        (start.astype("datetime64[D]") - _ORIGIN_DAY).astype(float)
        for start in (months, months + np.timedelta64(1, "M"))
    )
    mjd = first + (day - 1)
    return np.where((month >= 1) & (month <= 12) & (day >= 1) & (mjd < following), mjd, np.nan)
