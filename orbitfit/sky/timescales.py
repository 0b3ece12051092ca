"""Between the observers' time scales and TDB. All times are MJD, with 86,400 s to every day."""

import functools

import erfa
import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import DAY_S, J2000_MJD, MJD_ZERO, YEAR_DAYS
from orbitfit.observations import TimeScale
from orbitfit.sky.earth_table import DRIFT, FIRST_MJD, TT_MINUS_UT1, TT_MINUS_UTC, earth_table

# TT - UT in seconds, for the years before UTC. astropy holds it fixed there, which is 35 s wrong in 1900.
_DELTA_T = {
    1500: 200.0, 1600: 120.0, 1650: 50.0, 1700: 9.0, 1750: 13.0, 1780: 17.0, 1800: 13.7, 1810: 12.5, 1820: 12.0,
    1830: 7.5, 1840: 5.7, 1850: 7.1, 1860: 7.9, 1870: 1.6, 1880: -5.4, 1890: -5.9, 1900: -2.7, 1910: 10.5, 1920: 21.2,
    1930: 24.0, 1940: 24.3, 1950: 29.1, 1960: 33.1, 1962: 34.0,
}  # fmt: skip
_DELTA_T_MJD = J2000_MJD + (np.array(list(_DELTA_T)) - 2000) * YEAR_DAYS
_DELTA_T_SECONDS = np.array(list(_DELTA_T.values()))
_TDB_GRID_DAYS = 8  # interpolating over this errs by 4 microseconds


def to_tdb(mjd: Floats, scale: Ints | int) -> Floats:
    """`scale` holds TimeScale values. Times called UTC are taken as UT1 before 1962."""
    civil = (scale == TimeScale.UTC) | (scale == TimeScale.UTC_LEAP_SECOND)
    seconds = np.where(scale == TimeScale.TDB, 0.0, _tdb_minus_tt(mjd))
    seconds += civil * _tt_minus_utc(mjd) - (scale == TimeScale.UTC_LEAP_SECOND)
    return mjd + seconds / DAY_S


def tdb_to_utc(mjd: Floats) -> Floats:
    tt = mjd - _tdb_minus_tt(mjd) / DAY_S
    return np.asarray(tt - _tt_minus_utc(tt - _tt_minus_utc(tt) / DAY_S) / DAY_S)


def tdb_to_ut1(mjd: Floats) -> Floats:
    """Beyond the table the last offset is kept. TDB - TT moves a site by under a metre, and is ignored."""
    return mjd - np.where(mjd < FIRST_MJD, _delta_t(mjd), daily(TT_MINUS_UT1, mjd)) / DAY_S


def daily(column: int, mjd: Floats) -> Floats:
    """A smooth column of the Earth table, interpolated."""
    values = earth_table()[:, column]
    since = np.clip(mjd - FIRST_MJD, 0, len(values) - 1.000001)
    day = since.astype(np.int64)
    return values[day] + (since - day) * (values[day + 1] - values[day])


def _delta_t(mjd: Floats) -> Floats:
    return np.asarray(np.interp(mjd, _DELTA_T_MJD, _DELTA_T_SECONDS))


def _tt_minus_utc(mjd: Floats) -> Floats:
    table = earth_table()
    day = np.clip(mjd - FIRST_MJD, 0, len(table) - 1).astype(np.int64)
    return np.where(
        mjd < FIRST_MJD, _delta_t(mjd), table[day, TT_MINUS_UTC] + table[day, DRIFT] * (mjd % 1)
    )


def _tdb_minus_tt(mjd: Floats) -> Floats:
    # The grid is fixed, so that a time's value does not depend on which others come with it.
    before = np.unique(np.floor(mjd / _TDB_GRID_DAYS))
    grid = np.union1d(before, before + 1) * _TDB_GRID_DAYS
    return np.interp(mjd, grid, [_at_grid_point(day) for day in grid.tolist()]) if len(mjd) else mjd


@functools.lru_cache(maxsize=8192)
def _at_grid_point(mjd: float) -> float:
    """The chunks of a batch cover the same years again and again."""
    return float(erfa.dtdb(MJD_ZERO, mjd, 0.0, 0.0, 0.0, 0.0))
