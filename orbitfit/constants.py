"""Physical constants and conversions between units.

The working units are the au, the day and the radian. Masses are those of JPL's planetary ephemeris
DE440 (Park et al. 2021), given as GM in au^3/day^2.
"""

import math

# Units
AU_KM = 149597870.7
DAY_S = 86400.0
YEAR_DAYS = 365.25  # the Julian year
KM_PER_S = DAY_S / AU_KM  # one km/s, in au/day
LIGHT_SPEED = 299792.458 * KM_PER_S  # au/day
ARCSEC = math.pi / 648000  # one arcsecond, in radians

# Epochs
MJD_ZERO = 2400000.5  # the Julian date of MJD 0
J2000_MJD = 51544.5
UNIX_EPOCH_MJD = 40587.0

# The Sun
GM_SUN = 2.9591220828411956e-4
GAUSS_K = math.sqrt(GM_SUN)  # the mean motion at 1 au, in radians a day
SUN_RADIUS = 696000.0 / AU_KM

# The Earth. Its radius is the equator's, and with the flattening defines the WGS 84 ellipsoid.
GM_EARTH = 8.8876924467071022e-10
EARTH_RADIUS_KM = 6378.137
EARTH_RADIUS = EARTH_RADIUS_KM / AU_KM
EARTH_FLATTENING = 1 / 298.257223563
EARTH_J2 = 1.08262539e-3
EARTH_HILL_RADIUS = 0.01  # au: within this, the Earth holds an object more firmly than the Sun does

# JPL and the MPC reach "ecliptic J2000" from the ICRF by this one rotation about the x axis.
OBLIQUITY = 84381.448 * ARCSEC

# Conventions
NEAR_EARTH_Q = 1.3  # au: an object is near-Earth if its perihelion is closer to the Sun than this
ENTRY_ALTITUDE_KM = 100.0  # where an impactor's path is taken to end
FARTHEST = {"sun": 1e6, "earth": 1e3}  # au from each centre, beyond which a state is a mistake
