"""Constants typed in from their sources, so that a slip in orbitfit's own would show."""

import math

AU_KM = 149597870.7  # IAU 2012, Resolution B2
DAY_S = 86400.0
KM_PER_S = DAY_S / AU_KM  # in au/day
LIGHT_SPEED = 299792.458 * KM_PER_S  # au/day, from the definition of the metre
ARCSEC = math.pi / 648000  # radians

MJD_ZERO = 2400000.5
J2000_MJD = 51544.5

# JPL's DE440 (Park et al. 2021). Masses are given as GM, in au^3/day^2.
GM_SUN = 2.9591220828411956e-4
GM_EARTH = 8.8876924467071022e-10
GM_JUPITER = 126712764.1 * DAY_S**2 / AU_KM**3  # with its moons
EARTH_J2 = 1.08262539e-3
GAUSS_K = math.sqrt(GM_SUN)

EARTH_RADIUS_KM = 6378.137  # at the equator, in WGS 84
EARTH_RADIUS = EARTH_RADIUS_KM / AU_KM

OBLIQUITY = 84381.448 * ARCSEC  # IAU 1976, which defines JPL's "ecliptic J2000"
