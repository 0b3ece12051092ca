"""TT - UTC and the Earth's orientation for each day since 1962, worked out by astropy from its bundled tables.

astropy takes over a second to parse them, so the result is kept in the cache until astropy-iers-data is upgraded.
"""

import functools

import astropy_iers_data
import numpy as np

from orbitfit import cache
from orbitfit.arrays import Floats
from orbitfit.sky.astropy_times import offline_astropy

FIRST_MJD = 37665  # 1962 January 1
TT_MINUS_UTC, DRIFT, TT_MINUS_UT1, POLE_X, POLE_Y = range(
    5
)  # seconds at 0h UTC, seconds a day, seconds, radians


@functools.cache
def earth_table() -> Floats:
    name = f"earth-{astropy_iers_data.__version__}"
    if stored := cache.load(name):
        return np.frombuffer(stored).reshape(-1, POLE_Y + 1).copy()
    table = _from_astropy()
    cache.store(name, table.tobytes())
    return table


def _from_astropy() -> Floats:
    from astropy import units
    from astropy.time import Time
    from astropy.utils import iers

    with offline_astropy():
        final, recent = iers.IERS_B.read(), iers.IERS_A.read(astropy_iers_data.IERS_A_FILE)
        recent = recent[recent["MJD"] > final["MJD"][-1]]
        mjd, ut1_minus_utc, pole_x, pole_y = (
            np.concatenate([np.asarray(part[name].to_value(unit)) for part in (final, recent)])
            for name, unit in (
                ("MJD", units.day),
                ("UT1_UTC", units.s),
                ("PM_x", units.rad),
                ("PM_y", units.rad),
            )
        )
        assert mjd[0] == FIRST_MJD and (np.diff(mjd) == 1).all()
        utc = Time(mjd, format="mjd", scale="utc")
        tt_minus_utc = ((utc.tt.jd1 - utc.jd1) + (utc.tt.jd2 - utc.jd2)) * 86400
    # Until 1972 UTC ran at its own rate between its steps of 0.05 s or more.
    drift = np.diff(tt_minus_utc, append=tt_minus_utc[-1])
    stepped = np.flatnonzero(np.abs(drift) > 0.01)
    drift[stepped] = drift[stepped - 1]
    return np.column_stack([tt_minus_utc, drift, tt_minus_utc - ut1_minus_utc, pole_x, pole_y])
