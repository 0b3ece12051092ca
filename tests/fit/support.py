"""What the tests of the fit share: the fit itself, and simulated objects to give it."""

import numpy as np

import orbitfit
from benchmarks.simulation import CADENCES, observe, random_orbit
from orbitfit.constants import AU_KM, GM_EARTH, KM_PER_S
from orbitfit.dynamics import planets
from orbitfit.dynamics.elements import state_from_cometary
from orbitfit.dynamics.forces import Forces

START = 59300.0  # the MJD from which the days of a simulated arc are counted
TWO_MONTHS = CADENCES["two-month"][0]


def fit(observations, **keywords):
    """One object's Orbit or Failure."""
    (result,) = orbitfit.determine_all(observations, **keywords)
    return result


def observed(truth, days, sigma=0.2, site="G96"):
    """Noisy observations of an orbit on these days after START."""
    return observe(truth, START + np.asarray(days), site, sigma, np.random.default_rng(0))


def simulated(kind, days, seed=0, sigma=0.2):
    """A random orbit of this kind, and its noisy observations on these days after START."""
    rng = np.random.default_rng(seed)
    truth = random_orbit(kind, rng, START)
    return truth, observe(truth, START + days, "G96", sigma, rng)


def heliocentric_state(planet, mjd):
    """A planet's ICRF state."""
    times = np.array([mjd])
    return (planets.planet_states(planet, times) - planets.planet_states(planets.SUN, times))[0]


def flyby(perigee_km):
    """An object that comes at 7 km/s, and reaches this perigee one day after START."""
    q = perigee_km / AU_KM
    e = 1 + q * (7 * KM_PER_S) ** 2 / GM_EARTH
    geocentric = state_from_cometary(q, e, 30, 10, 200, -1.0, GM_EARTH)
    state = heliocentric_state(planets.EARTH, START) + geocentric
    return orbitfit.Orbit.from_icrf("X", START, state, Forces())


def satellite(radius_km):
    """A satellite of the Earth on a nearly circular orbit."""
    state = state_from_cometary(radius_km / AU_KM, 0.01, 40, 190, 40, 0, GM_EARTH)
    return orbitfit.Orbit.from_icrf("X", START, state, Forces(center="earth"))


def rejected_rows(orbit):
    """The optical rows that are not in the fit, counted from 0."""
    return np.flatnonzero(~orbit.residuals.used).tolist()
