"""The one way in which every function reads times.

A `Time`, or a `datetime` with a time zone, has its own scale. Anything else is in the scale that the function names.
"""

import datetime
import re
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import MJD_ZERO, UNIX_EPOCH_MJD
from orbitfit.errors import InputError
from orbitfit.kinds import TIME_SCALES
from orbitfit.observations import TimeScale
from orbitfit.sky.astropy_times import from_time
from orbitfit.sky.timescales import tdb_to_utc, to_tdb

if TYPE_CHECKING:
    from astropy.time import Time, TimeDelta
    from astropy.units import Quantity

Moment: TypeAlias = "Time | datetime.date | np.datetime64 | str | float | Instants"
Moments: TypeAlias = "Moment | Iterable[Moment]"
Interval: TypeAlias = "str | float | datetime.timedelta | np.timedelta64 | Quantity | TimeDelta"

_ORIGIN = datetime.datetime(1858, 11, 17, tzinfo=datetime.UTC)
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


class Instants(NamedTuple):
    mjd: Floats
    scale: Ints  # a TimeScale for each

    @property
    def tdb(self) -> Floats:
        return to_tdb(self.mjd, self.scale)

    def in_scale(self, scale: TimeScale) -> Floats:
        if (is_same := self.scale == scale).all():
            return self.mjd
        tdb = self.tdb
        converted = tdb_to_utc(tdb) if scale == TimeScale.UTC else tdb - (to_tdb(tdb, scale) - tdb)
        return np.where(is_same, self.mjd, converted)


def scale_named(name: str) -> TimeScale:
    if str(name).lower() not in TIME_SCALES:
        raise InputError(f"unknown time scale {name!r}; use one of {', '.join(TIME_SCALES)}")
    return TimeScale[name.upper()]


def read_times(times: Moments, unstated: TimeScale, since: float | None = None) -> Instants:
    """An offset such as "+6h" counts from the MJD `since`, or else from now."""
    if isinstance(times, Instants):
        return times
    given: Any = times
    if _is_astropy_time(given):
        mjd, scale = from_time(given)
        pairs = [(one, scale) for one in mjd.tolist()]
    else:
        given = given.to_pylist() if hasattr(given, "to_pylist") else given  # an Arrow column
        is_one = isinstance(given, str | bytes) or not np.iterable(given)
        pairs = [_one_time(item, unstated, since) for item in ([given] if is_one else given)]
    if not pairs:
        raise InputError("no times were given")
    return Instants(np.array([mjd for mjd, _ in pairs]), np.array([scale for _, scale in pairs]))


def read_time(
    moment: Moment, name: str, unstated: TimeScale, since: float | None = None
) -> Instants:
    """Exactly one, for the argument of this name."""
    try:
        times = read_times(moment, unstated, since)
    except InputError as error:
        raise InputError(f"`{name}`: {error}") from None
    if len(times.mjd) > 1:
        raise InputError(f"`{name}` takes one time, and not {len(times.mjd):,}")
    return times


def tdb_of(moment: "Moment | None", name: str, since: float | None = None) -> float | None:
    """The MJD of an argument that is in TDB unless it has a scale of its own."""
    return None if moment is None else float(read_time(moment, name, TimeScale.TDB, since).tdb[0])


def epoch_jd(moment: Moment) -> float:
    """In TDB."""
    return float(read_time(moment, "epoch", TimeScale.TDB).tdb[0]) + MJD_ZERO


def span_of(
    start: "Moment | None", stop: "Moment | None", usual_start: float
) -> tuple[float | None, float | None]:
    """MJDs in TDB. A stop such as "+10y" counts from the start."""
    first = tdb_of(start, "start")
    return first, tdb_of(stop, "stop", usual_start if first is None else first)


def settled_span(
    start: "Moment | None", stop: "Moment | None"
) -> tuple["Moment | None", "Moment | None"]:
    """The same ends, read once for many orbits, so that "now" is one time and a fault is told once.

    A stop such as "+10y" stays as it is, since each orbit may have its own start.
    """
    first = None if start is None else read_time(start, "start", TimeScale.TDB)
    if stop is None or is_relative(stop):
        return first, stop
    return first, read_time(stop, "stop", TimeScale.TDB)


def is_relative(moment: object) -> bool:
    return isinstance(moment, str) and is_offset(moment)


def _is_astropy_time(item: object) -> bool:
    return hasattr(type(item), "sidereal_time")


def _one_time(item: Any, unstated: TimeScale, since: float | None) -> tuple[float, TimeScale]:
    if _is_astropy_time(item) and item.size == 1:
        mjd, scale = from_time(item)
        return float(mjd[0]), scale
    if isinstance(item, datetime.date):
        return parse_moment(item.isoformat()), TimeScale.UTC if getattr(
            item, "tzinfo", None
        ) else unstated
    if isinstance(item, np.datetime64):
        item = item.astype("datetime64[us]")
    elif getattr(item, "unit", None) == "d":  # a table's column of Julian dates
        item = item.value
    return parse_moment(str(item), since), unstated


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
        moment = datetime.datetime.fromisoformat(cleaned)
    except ValueError:
        raise InputError(
            f"{text!r} is not a time; write it as 2025-03-14, 2025-03-14T21:30:00, a Julian date or an MJD"
        ) from None
    return (moment.replace(tzinfo=moment.tzinfo or datetime.UTC) - _ORIGIN) / datetime.timedelta(
        days=1
    ) + fraction


def _day_number(prefix: str | None, value: float, text: str) -> float:
    if prefix is None and value < 10000:
        raise InputError(
            f"{text!r} could be a year or an MJD; write a date such as 2025-01-01, or 'MJD {text}'"
        )
    mjd = value - MJD_ZERO if prefix == "JD" or (prefix is None and value >= 1e6) else value
    if not _FIRST_MJD <= mjd <= _LAST_MJD:
        raise InputError(f"{text!r} is outside the years 1 to 9999")
    return mjd
