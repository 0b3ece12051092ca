"""astropy's Time at the edges of the library, without letting it reach for the network."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import erfa
import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import DAY_S, MJD_ZERO
from orbitfit.observations import TimeScale
from orbitfit.sky.calendar import calendar_mjd


@contextlib.contextmanager
def offline_astropy() -> Iterator[None]:
    """Without both settings astropy downloads, or refuses dates in the predicted part of a month-old table."""
    from astropy.utils import iers

    with (
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
        warnings.catch_warnings(
            action="ignore"
        ),  # ERFA calls years without leap-second data dubious
    ):
        yield


def from_time(time: Any) -> tuple[Floats, TimeScale]:
    """MJDs and their scale. UTC is taken as written, since astropy's own TT - UTC is wrong before 1960."""
    with offline_astropy():
        time = time.ravel() if time.scale in ("utc", "tt", "tdb") else time.ravel().tt
        if time.scale != "utc":
            return np.asarray(time.mjd), TimeScale[time.scale.upper()]
        parts = time.ymdhms
    seconds = 3600.0 * parts["hour"] + 60.0 * parts["minute"] + parts["second"]
    return calendar_mjd(
        parts["year"], parts["month"], parts["day"] + seconds / DAY_S
    ), TimeScale.UTC


def utc_time(mjd: Floats) -> Any:
    """A Time in UTC, rounded to the millisecond as a record's times are.

    It is made from the clock's reading, since astropy stretches the MJDs of a day with a leap second.
    """
    from astropy.time import Time

    days, milliseconds = np.divmod(np.rint(np.atleast_1d(mjd) * 86_400_000.0), 86_400_000)
    year, month, day, _ = erfa.jd2cal(MJD_ZERO, days)
    minutes, milliseconds = np.divmod(milliseconds.astype(np.int32), 60_000)
    hour, minute = np.divmod(minutes, 60)
    with offline_astropy():
        julian_date = erfa.dtf2d("UTC", year, month, day, hour, minute, milliseconds / 1000)
        time = Time(*julian_date, format="jd", scale="utc")
        time.format = "isot"
    return time
