"""The times that a function is given: text, numbers, datetimes or astropy's Time.

A `Time`, a `datetime` with a time zone, and text that names a scale ("2025-03-14 TT") keep their
own scale. Anything else is in the scale that the function names.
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
from orbitfit.times.parsing import Instant, parse_instant, within_calendar

if TYPE_CHECKING:
    from astropy.time import Time, TimeDelta
    from astropy.units import Quantity

Moment: TypeAlias = "Time | datetime.date | np.datetime64 | str | float | Instants"
Moments: TypeAlias = "Moment | Iterable[Moment]"
Interval: TypeAlias = "str | float | datetime.timedelta | np.timedelta64 | Quantity | TimeDelta"

_INTERVAL = re.compile(r"(?P<count>[+-]?(?:\d{1,9}\.?\d*|\.\d+))\s*(?P<unit>[a-z]*)", re.ASCII)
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
    """Times as MJDs, each in the scale in which it was given."""

    mjd: Floats
    scale: Ints  # a TimeScale for each

    @property
    def tdb(self) -> Floats:
        """The MJDs in TDB."""
        return to_tdb(self.mjd, self.scale)

    def in_scale(self, scale: TimeScale) -> Floats:
        """The MJDs in one scale. Those that were given in it are not altered by rounding."""
        is_same = self.scale == scale
        if is_same.all():
            return self.mjd
        tdb = self.tdb
        if scale == TimeScale.UTC:
            return np.where(is_same, self.mjd, tdb_to_utc(tdb))
        tdb_minus_scale = to_tdb(tdb, scale) - tdb
        return np.where(is_same, self.mjd, tdb - tdb_minus_scale)


def scale_named(name: str) -> TimeScale:
    """The time scale that an option names."""
    if str(name).lower() not in TIME_SCALES:
        raise InputError(f"unknown time scale {name!r}; use one of {', '.join(TIME_SCALES)}")
    return TimeScale[name.upper()]


def read_times(times: Moments, unstated: TimeScale, since: float | None = None) -> Instants:
    """One time or several. Those with no scale of their own are in the `unstated` one.

    An offset such as "+6h" counts from the MJD `since`, or else from now.
    """
    if isinstance(times, Instants):
        return times
    if _is_astropy_time(times):
        mjds, scale = from_time(times)
        instants = [Instant(mjd, scale) for mjd in mjds.tolist()]
    else:
        instants = [_instant_of(item, unstated, since) for item in _items_of(times)]
    if not instants:
        raise InputError("no times were given")
    return Instants(
        mjd=np.array([instant.mjd for instant in instants]),
        scale=np.array([instant.scale for instant in instants]),
    )


def read_time(
    moment: Moment, name: str, unstated: TimeScale, since: float | None = None
) -> Instants:
    """Exactly one time, given as the argument called `name`."""
    try:
        times = read_times(moment, unstated, since)
    except InputError as error:
        raise InputError(f"`{name}`: {error}") from None
    if len(times.mjd) > 1:
        raise InputError(f"`{name}` takes one time, and not {len(times.mjd):,}")
    return times


def epoch_jd(moment: Moment) -> float:
    """The Julian date in TDB of an `epoch` argument."""
    return _tdb_of(moment, "epoch") + MJD_ZERO


def span_of(
    start: "Moment | None", stop: "Moment | None", usual_start: float
) -> tuple[float | None, float | None]:
    """The MJDs in TDB of a `start` and a `stop`, or None for one that is not given.

    A stop such as "+10y" counts from the start, or without one from `usual_start`.
    """
    first = None if start is None else _tdb_of(start, "start")
    if stop is None:
        return first, None
    return first, _tdb_of(stop, "stop", since=usual_start if first is None else first)


def settled_span(
    start: "Moment | None", stop: "Moment | None"
) -> tuple["Moment | None", "Moment | None"]:
    """A span's ends, read once for many orbits, so that "now" is one time and a fault is told once.

    A stop such as "+10y" stays as it is, since each orbit may have its own start.
    """
    first = None if start is None else read_time(start, "start", TimeScale.TDB)
    if stop is None or is_relative(stop):
        return first, stop
    return first, read_time(stop, "stop", TimeScale.TDB)


def is_relative(moment: object) -> bool:
    """Whether a time is an offset such as "+6h". Without its unit, that would be an MJD."""
    if not isinstance(moment, str):
        return False
    text = moment.strip()
    return text.startswith(("+", "-")) and text[-1].isalpha() and parse_interval(text) is not None


def parse_interval(text: str) -> float | None:
    """The days in a length of time such as 30m, 6h or -2d; None if the text is not one."""
    match = _INTERVAL.fullmatch(text.strip().lower())
    if not match or match["unit"] not in _DAYS_IN:
        return None
    return float(match["count"]) * _DAYS_IN[match["unit"]]


def parse_moment(text: str) -> float:
    """The MJD in UTC of a time in text, which may be a word such as "now" or an offset from now."""
    return float(read_times(text, TimeScale.UTC).in_scale(TimeScale.UTC)[0])


def _tdb_of(moment: Moment, name: str, since: float | None = None) -> float:
    """The MJD in TDB of an argument that is in TDB unless it has a scale of its own."""
    return float(read_time(moment, name, TimeScale.TDB, since).tdb[0])


def _is_astropy_time(item: object) -> bool:
    return hasattr(type(item), "sidereal_time")  # found out without importing astropy


def _items_of(times: Any) -> Iterable[Any]:
    if hasattr(times, "to_pylist"):  # an Arrow column
        times = times.to_pylist()
    is_single = isinstance(times, str | bytes) or not np.iterable(times)
    return [times] if is_single else times


def _instant_of(item: Any, unstated: TimeScale, since: float | None) -> Instant:
    if _is_astropy_time(item) and item.size == 1:
        mjd, scale = from_time(item)
        return Instant(float(mjd[0]), scale)
    if isinstance(item, datetime.date):
        has_zone = getattr(item, "tzinfo", None) is not None
        return parse_instant(item.isoformat(), TimeScale.UTC if has_zone else unstated)
    if isinstance(item, np.datetime64):
        item = item.astype("datetime64[us]")
    elif getattr(item, "unit", None) == "d":  # from a table's column of Julian dates
        item = item.value
    return _instant_in_text(str(item), unstated, since)


def _instant_in_text(text: str, unstated: TimeScale, since: float | None) -> Instant:
    """A written time, an offset, "now" (to the minute), or the 0h of "today" or "tomorrow"."""
    unix_seconds = time.time()
    today = UNIX_EPOCH_MJD + unix_seconds // 86400
    now = UNIX_EPOCH_MJD + unix_seconds // 60 / 1440
    named_times = {"now": now, "today": today, "tomorrow": today + 1}
    word = text.strip().lower()
    if word in named_times:
        return Instant(named_times[word], unstated)

    days = parse_interval(word) if word[-1:].isalpha() else None
    if days is not None and is_relative(word):
        origin = now if since is None else since
        return Instant(within_calendar(origin + days, text), unstated)
    if days:
        raise InputError(f"{text!r} is a length of time; for so long afterwards, write +{word}")

    instant = parse_instant(text, unstated)
    if instant.scale == TimeScale.UTC_LEAP_SECOND:
        # Later times may be counted from this one, and they are not within the leap second.
        return Instant(float(to_tdb(np.array([instant.mjd]), instant.scale)[0]), TimeScale.TDB)
    return instant
