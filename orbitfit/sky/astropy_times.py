"""astropy's Time at the edges of the library, without letting it reach for the network."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import DAY_S
from orbitfit.observations import TimeScale
from orbitfit.sky.calendar import calendar_mjd, iso_times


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
    from astropy.time import Time

    with offline_astropy():
        return Time(np.array(iso_times(mjd), "U23"), format="isot", scale="utc")
