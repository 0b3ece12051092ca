"""Between MJDs and astropy's Time, without letting astropy reach for the network."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import erfa
import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import DAY_S, MJD_ZERO
from orbitfit.observations import TimeScale
from orbitfit.sky.calendar import DAY_MS, calendar_mjd, whole_milliseconds


@contextlib.contextmanager
def offline_astropy() -> Iterator[None]:
    """A context in which astropy makes do with the IERS tables that it has, and does not warn."""
    from astropy.utils import iers

    with (
        iers.conf.set_temp("auto_download", False),
        # Otherwise astropy refuses dates in the predicted part of a table that is a month old.
        iers.conf.set_temp("auto_max_age", None),
        # ERFA calls years without leap-second data dubious.
        warnings.catch_warnings(action="ignore"),
    ):
        yield


def from_time(time: Any) -> tuple[Floats, TimeScale]:
    """The MJDs of a Time, and their scale. A scale that we do not have is converted to TT.

    UTC is taken as the clock reads, since astropy's own TT - UTC is wrong before 1960.
    """
    with offline_astropy():
        time = time.ravel()
        if time.scale not in ("utc", "tt", "tdb"):
            time = time.tt
        if time.scale != "utc":
            return np.asarray(time.mjd), TimeScale[time.scale.upper()]
        clock = time.ymdhms
    seconds = 3600.0 * clock["hour"] + 60.0 * clock["minute"] + clock["second"]
    mjd = calendar_mjd(clock["year"], clock["month"], clock["day"] + seconds / DAY_S)
    return mjd, TimeScale.UTC


def utc_time(mjd: Floats) -> Any:
    """A Time in UTC, rounded to the millisecond as a record's times are.

    It is made from the clock's reading, since astropy stretches a day that has a leap second.
    """
    from astropy.time import Time

    days, milliseconds = np.divmod(whole_milliseconds(mjd), DAY_MS)
    year, month, day, _ = erfa.jd2cal(MJD_ZERO, days)
    minutes, milliseconds = np.divmod(milliseconds.astype(np.int32), 60_000)
    hour, minute = np.divmod(minutes, 60)
    with offline_astropy():
        jd1, jd2 = erfa.dtf2d("UTC", year, month, day, hour, minute, milliseconds / 1000)
        time = Time(jd1, jd2, format="jd", scale="utc")
        time.format = "isot"
    return time
