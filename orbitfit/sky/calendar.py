"""Calendar dates and modified Julian dates.

The calendar is the proleptic Gregorian one, and no time scale is implied.
"""

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import UNIX_EPOCH_MJD

DAY_MS = 86_400_000
_MJD_ORIGIN = np.datetime64("1858-11-17")


def whole_milliseconds(mjd: Floats) -> Floats:
    """The milliseconds since MJD 0, rounded as every written time is."""
    milliseconds: Floats = np.rint(np.atleast_1d(mjd) * float(DAY_MS))
    return milliseconds


def iso_times(mjd: Floats) -> list[str]:
    """Each time as YYYY-MM-DDThh:mm:ss.sss, rounded to the millisecond."""
    since_1970 = whole_milliseconds(mjd) - UNIX_EPOCH_MJD * DAY_MS
    datetimes = since_1970.astype(np.int64).view("datetime64[ms]")
    texts: list[str] = datetimes.astype("U23").tolist()
    return texts


def calendar_mjd(year: Floats, month: Floats, day: Floats) -> Floats:
    """The MJD of each date, whose day may have a fraction; NaN where there is no such date."""
    months_since_1970 = ((year - 1970) * 12 + month - 1).astype(np.int64)
    mjd = _start_of_month(months_since_1970) + (day - 1)
    is_in_month = (day >= 1) & (mjd < _start_of_month(months_since_1970 + 1))
    return np.where((month >= 1) & (month <= 12) & is_in_month, mjd, np.nan)


def _start_of_month(months_since_1970: Ints) -> Floats:
    first_day = months_since_1970.astype("datetime64[M]").astype("datetime64[D]")
    return np.asarray(first_day - _MJD_ORIGIN).astype(float)
