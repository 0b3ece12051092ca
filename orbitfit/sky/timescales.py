"""Between the observers' time scales and TDB. All times are MJDs, with 86,400 s to every day.

UTC, UT1 and the motion of the pole come from the IERS's daily values since 1962, which astropy
bundles. astropy takes over a second to parse them, so our table of them is kept in the cache until
astropy-iers-data is upgraded.
"""

import functools
from typing import NamedTuple

import astropy_iers_data
import erfa
import numpy as np

from orbitfit import cache
from orbitfit.arrays import Floats, Ints
from orbitfit.constants import DAY_S, J2000_MJD, MJD_ZERO, YEAR_DAYS
from orbitfit.observations import TimeScale
from orbitfit.sky.astropy_times import offline_astropy

_FIRST_MJD = 37665  # 1962 January 1, the first day of the IERS's table
_LEAST_UTC_STEP = 0.01  # seconds: UTC stepped by 0.05 s or more, and drifted far less in a day
_TDB_GRID_DAYS = 8  # interpolating TDB - TT over this errs by 4 microseconds

# TT - UT in seconds, for the years before UTC. astropy holds it fixed, which is 35 s wrong in 1900.
_DELTA_T = {
    1500: 200.0, 1600: 120.0, 1650: 50.0, 1700: 9.0, 1750: 13.0, 1780: 17.0, 1800: 13.7, 1810: 12.5,
    1820: 12.0, 1830: 7.5, 1840: 5.7, 1850: 7.1, 1860: 7.9, 1870: 1.6, 1880: -5.4, 1890: -5.9,
    1900: -2.7, 1910: 10.5, 1920: 21.2, 1930: 24.0, 1940: 24.3, 1950: 29.1, 1960: 33.1, 1962: 34.0,
}  # fmt: skip
_DELTA_T_MJD = J2000_MJD + (np.array(list(_DELTA_T)) - 2000) * YEAR_DAYS
_DELTA_T_SECONDS = np.array(list(_DELTA_T.values()))


class EarthTable(NamedTuple):
    """The Earth's clocks and pole at 0h UTC, for each day since 1962."""

    tt_minus_utc: Floats  # seconds
    utc_drift: Floats  # its rate in seconds a day: until 1972, UTC ran at a rate of its own
    tt_minus_ut1: Floats  # seconds
    pole_x: Floats  # radians
    pole_y: Floats


def to_tdb(mjd: Floats, scale: Ints | int) -> Floats:
    """The times in TDB. `scale` holds TimeScale values; UTC before 1962 is taken as UT1."""
    in_leap_second = scale == TimeScale.UTC_LEAP_SECOND
    is_utc = (scale == TimeScale.UTC) | in_leap_second
    # A time within a leap second is held as the next day's, whose offset is a second too large.
    seconds_to_tt = np.where(is_utc, _tt_minus_utc(mjd), 0.0) - in_leap_second
    seconds_from_tt = np.where(scale == TimeScale.TDB, 0.0, _tdb_minus_tt(mjd))
    return np.asarray(mjd + (seconds_from_tt + seconds_to_tt) / DAY_S)


def tdb_to_utc(mjd: Floats) -> Floats:
    """The times in UTC or, before 1962, in UT1."""
    tt = mjd - _tdb_minus_tt(mjd) / DAY_S
    nearly_utc = tt - _tt_minus_utc(tt) / DAY_S  # the table goes by the date in UTC
    return np.asarray(tt - _tt_minus_utc(nearly_utc) / DAY_S)


def tdb_to_ut1(mjd: Floats) -> Floats:
    """The times in UT1. TDB - TT moves a site by under a metre, and is ignored."""
    tabulated = _interpolated(earth_table().tt_minus_ut1, mjd)
    return mjd - np.where(mjd < _FIRST_MJD, _delta_t(mjd), tabulated) / DAY_S


def polar_motion(mjd: Floats) -> tuple[Floats, Floats]:
    """The x and y of the Earth's pole, in radians."""
    table = earth_table()
    return _interpolated(table.pole_x, mjd), _interpolated(table.pole_y, mjd)


def _interpolated(daily: Floats, mjd: Floats) -> Floats:
    """A smooth column of the Earth table at these times. Beyond the table its end value is kept."""
    days = np.clip(mjd - _FIRST_MJD, 0, len(daily) - 1.000001)
    day = days.astype(np.int64)
    return daily[day] + (days - day) * (daily[day + 1] - daily[day])


def _delta_t(mjd: Floats) -> Floats:
    return np.asarray(np.interp(mjd, _DELTA_T_MJD, _DELTA_T_SECONDS))


def _tt_minus_utc(mjd: Floats) -> Floats:
    table = earth_table()
    day = np.clip(mjd - _FIRST_MJD, 0, len(table.tt_minus_utc) - 1).astype(np.int64)
    tabulated = table.tt_minus_utc[day] + table.utc_drift[day] * (mjd % 1)
    return np.where(mjd < _FIRST_MJD, _delta_t(mjd), tabulated)


def _tdb_minus_tt(mjd: Floats) -> Floats:
    if not len(mjd):
        return mjd
    # The grid is fixed, so that a time's value does not depend on which others come with it.
    cells = np.unique(np.floor(mjd / _TDB_GRID_DAYS))
    grid = np.union1d(cells, cells + 1) * _TDB_GRID_DAYS
    return np.interp(mjd, grid, [_exact_tdb_minus_tt(day) for day in grid.tolist()])


@functools.lru_cache(maxsize=8192)  # the chunks of a batch cover the same years again and again
def _exact_tdb_minus_tt(mjd: float) -> float:
    return float(erfa.dtdb(MJD_ZERO, mjd, 0.0, 0.0, 0.0, 0.0))


@functools.cache
def earth_table() -> EarthTable:
    """The table of the Earth's clocks and pole, from the cache or else from astropy."""
    name = f"earth-{astropy_iers_data.__version__}"
    stored = cache.load(name)
    if stored:
        rows = np.frombuffer(stored).reshape(-1, len(EarthTable._fields))
        return EarthTable._make(rows.T)
    table = _table_from_astropy()
    cache.store(name, np.column_stack(table).tobytes())
    return table


def _table_from_astropy() -> EarthTable:
    from astropy import units
    from astropy.time import Time
    from astropy.utils import iers

    with offline_astropy():
        final = iers.IERS_B.read()
        recent = iers.IERS_A.read(astropy_iers_data.IERS_A_FILE)
        recent = recent[recent["MJD"] > final["MJD"][-1]]

        def column(name: str, unit: object) -> Floats:
            parts = [np.asarray(part[name].to_value(unit)) for part in (final, recent)]
            return np.concatenate(parts)

        mjd = column("MJD", units.day)
        assert mjd[0] == _FIRST_MJD and (np.diff(mjd) == 1).all()
        utc = Time(mjd, format="mjd", scale="utc")
        tt_minus_utc = ((utc.tt.jd1 - utc.jd1) + (utc.tt.jd2 - utc.jd2)) * DAY_S

    drift = np.diff(tt_minus_utc, append=tt_minus_utc[-1])
    days_with_step = np.flatnonzero(np.abs(drift) > _LEAST_UTC_STEP)
    drift[days_with_step] = drift[days_with_step - 1]
    return EarthTable(
        tt_minus_utc=tt_minus_utc,
        utc_drift=drift,
        tt_minus_ut1=tt_minus_utc - column("UT1_UTC", units.s),
        pole_x=column("PM_x", units.rad),
        pole_y=column("PM_y", units.rad),
    )
