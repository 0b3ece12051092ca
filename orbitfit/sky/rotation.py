"""The Earth's orientation in space, and so the places and velocities of sites in ICRF axes.

It is computed by ERFA, astropy's own engine, with the IAU 2000B precession and nutation.
"""

import functools

import erfa
import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO
from orbitfit.sky.timescales import polar_motion, tdb_to_ut1

SPIN_RATE = 6.300387486754831  # radians a day


def fixed_from_icrf(mjd_tdb: Floats) -> Floats:
    """The matrices (n, 3, 3) that turn ICRF vectors into Earth-fixed ones."""
    # Precession and nutation are slow to compute, and in half a day move a site by under 2 m.
    days, day_of_row = np.unique(np.rint(mjd_tdb), return_inverse=True)
    to_equator = np.array([_precession_nutation(day) for day in days.tolist()]).reshape(-1, 3, 3)
    rotation_angle = erfa.era00(MJD_ZERO, tdb_to_ut1(mjd_tdb))
    pole_x, pole_y = polar_motion(mjd_tdb)
    to_fixed_pole = erfa.pom00(pole_x, pole_y, 0.0)
    return np.asarray(erfa.c2tcio(to_equator[day_of_row], rotation_angle, to_fixed_pole))


def site_states(fixed: Floats, mjd_tdb: Floats) -> Floats:
    """The geocentric ICRF states (n, 6) of Earth-fixed points, in their own unit and per day."""
    x, y, _ = fixed.T
    velocity = SPIN_RATE * np.column_stack([-y, x, np.zeros(len(fixed))])
    return (np.stack([fixed, velocity], axis=1) @ fixed_from_icrf(mjd_tdb)).reshape(-1, 6)


def spin_axes(mjd_tdb: Floats) -> Floats:
    """The Earth's axis of rotation (n, 3) in ICRF axes. It wanders 10 m from the fixed pole."""
    axes = [_precession_nutation(day)[2] for day in np.rint(mjd_tdb).tolist()]
    return np.array(axes).reshape(-1, 3)


def geodetic(icrf_km: Floats, mjd_tdb: Floats) -> tuple[Floats, Floats]:
    """The WGS84 east longitude and latitude, in degrees, of geocentric positions (n, 3)."""
    fixed_km = np.einsum("nij,nj->ni", fixed_from_icrf(mjd_tdb), icrf_km)
    longitude, latitude, _ = erfa.gc2gd(erfa.WGS84, 1000 * fixed_km)
    return np.degrees(longitude), np.degrees(latitude)


@functools.lru_cache(maxsize=32768)  # the chunks of a batch cover the same days again and again
def _precession_nutation(day: float) -> Floats:
    """The matrix from ICRF axes to those of the equator of this day."""
    return np.asarray(erfa.ufunc.c2i00b(MJD_ZERO, day))
