"""The one way in which every function reads times.

A `Time`, or a `datetime` with a time zone, has its own scale. Anything else is in the scale that the function names.
"""

import datetime
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from orbitfit.api.values import in_unit
from orbitfit.arrays import Floats, Ints
from orbitfit.constants import MJD_ZERO
from orbitfit.errors import InputError
from orbitfit.formats.astrometry.options import TIME_SCALES
from orbitfit.observations import TimeScale
from orbitfit.sky.astropy_times import from_time
from orbitfit.sky.calendar import is_offset, parse_interval, parse_moment
from orbitfit.sky.timescales import tdb_to_utc, to_tdb

if TYPE_CHECKING:
    from astropy.time import Time, TimeDelta
    from astropy.units import Quantity

Moment: TypeAlias = "Time | datetime.date | np.datetime64 | str | float"
Moments: TypeAlias = "Moment | Iterable[Moment]"
Interval: TypeAlias = "str | float | datetime.timedelta | np.timedelta64 | Quantity | TimeDelta"


class Mjd(float):
    """A time that a command has read already."""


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


def days_of(step: "Interval | None") -> float | None:
    if step is None:
        return None
    days: float | None
    if isinstance(step, datetime.timedelta | np.timedelta64):
        days = float(np.timedelta64(step, "us") / np.timedelta64(1, "D"))
    else:
        days = parse_interval(step) if isinstance(step, str) else in_unit(step, "day", "step")
    if days is None or not days > 0:
        raise InputError(
            f"`step` is {step!r}, and must be a positive length of time, such as '30m', '6h' or '2d'"
        )
    return days


def is_relative(moment: object) -> bool:
    return isinstance(moment, str) and is_offset(moment)


def _is_astropy_time(item: object) -> bool:
    return hasattr(type(item), "sidereal_time")


def _one_time(item: Any, unstated: TimeScale, since: float | None) -> tuple[float, TimeScale]:
    if isinstance(item, Mjd):
        return float(item), unstated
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
