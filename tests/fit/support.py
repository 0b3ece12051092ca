"""What the tests of the fit share: simulated objects to give it."""

import numpy as np

from benchmarks.simulation import CADENCES, observe, random_orbit
from tests.constants import AU_KM, GM_EARTH, KM_PER_S, MJD_ZERO
from tests.geometry import cometary_orbit, heliocentric_state, icrf_orbit

START = 59300.0  # the MJD from which the days of a simulated arc are counted
TWO_MONTHS = CADENCES["two-month"][0]


def observed(truth, days, sigma=0.2, site="G96"):
    """Noisy observations of an orbit on these days after START."""
    return observe(truth, START + np.asarray(days), site, sigma, np.random.default_rng(0))


def simulated(kind, days, seed=0, sigma=0.2):
    """A random orbit of this kind, and its noisy observations on these days after START."""
    rng = np.random.default_rng(seed)
    truth = random_orbit(kind, rng, START)
    return truth, observe(truth, START + days, "G96", sigma, rng)


def flyby(perigee_km):
    """An object that comes at 7 km/s, and reaches this perigee one day after START."""
    q = perigee_km / AU_KM
    e = 1 + q * (7 * KM_PER_S) ** 2 / GM_EARTH
    geocentric = cometary_orbit(q, e, 30, 10, 200, -1.0, center="earth").state
    state = heliocentric_state("earth", START) + geocentric
    return icrf_orbit("X", START, state)


def satellite(radius_km):
    """A satellite of the Earth on a nearly circular orbit."""
    return cometary_orbit(
        radius_km / AU_KM, 0.01, 40, 190, 40, 0, START + MJD_ZERO, id="X", center="earth"
    )


def rejected_rows(orbit):
    """The optical rows that are not in the fit, counted from 0."""
    return np.flatnonzero(~orbit.residuals.used).tolist()
