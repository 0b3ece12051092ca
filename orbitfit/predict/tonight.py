"""When it is dark at a site."""

import math

import numpy as np

from orbitfit.errors import InputError
from orbitfit.observations import Observations
from orbitfit.predict.ephemeris import Schedule
from orbitfit.sky.observatories import Site

DARK = -12.0  # the Sun's altitude at the end of nautical twilight
_MARKS_A_DAY = 144  # dusk and dawn are given to ten minutes, which makes for round times


def dark_hours(site: Site, now: float, sun_altitude: float = DARK) -> tuple[float, float]:
    """The first and the last dark time (MJD, UTC) of the coming night, or of what is left of this one."""
    mjd = np.append(
        now,
        (math.floor(now * _MARKS_A_DAY + 1e-6) + 1 + np.arange(2 * _MARKS_A_DAY)) / _MARKS_A_DAY,
    )
    rows = Observations.from_columns(len(mjd), mjd=mjd, site=site.label, site_km=site.fixed_km)
    if np.isnan(altitudes := Schedule.of(rows).sun_altitude).any():
        raise InputError('"tonight" needs a site on the ground')
    is_dark = altitudes <= sun_altitude
    if not is_dark[:_MARKS_A_DAY].any():
        lowest = f"it sinks only to {altitudes[:_MARKS_A_DAY].min():.0f}°"
        raise InputError(
            f"the Sun does not reach {sun_altitude:g}° at {site.label} tonight: {lowest}"
        )
    dusk = int(is_dark.argmax())
    length = int(
        np.append(is_dark[dusk : dusk + _MARKS_A_DAY], False).argmin()
    )  # a polar night is cut at a day
    return float(mjd[dusk]), float(mjd[dusk + length - 1])
