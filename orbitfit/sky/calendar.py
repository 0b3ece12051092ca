"""Calendar dates and modified Julian dates. The calendar is proleptic Gregorian, and no time scale is implied."""

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import UNIX_EPOCH_MJD

_ORIGIN_DAY = np.datetime64("1858-11-17")
_UNIX_MILLISECONDS = UNIX_EPOCH_MJD * 86_400_000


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
