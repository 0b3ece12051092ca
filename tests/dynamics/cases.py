"""Made-up orbits that several tests of the integrator share."""

import numpy as np

from benchmarks.simulation import KINDS, random_orbit
from tests.constants import AU_KM, GM_EARTH, KM_PER_S
from tests.geometry import cometary_orbit, heliocentric_state, to_icrf

EPOCH = 51544.0
COMET = to_icrf(cometary_orbit(0.9, 0.7, 12, 0, 80, -20).state)


def flyby(perigee_km, days):
    """The heliocentric state of a flyby of the Earth at 8 km/s, this many days before perigee."""
    q = perigee_km / AU_KM
    e = 1 + q * (8 * KM_PER_S) ** 2 / GM_EARTH
    earth = heliocentric_state("earth", EPOCH)
    return earth + cometary_orbit(q, e, 50, 20, 70, -days, center="earth").state


def mixed_catalogue():
    """Three states of every kind of orbit, and an epoch for each."""
    rng = np.random.default_rng(5)
    states = np.array([random_orbit(kind, rng, EPOCH).icrf_state for kind in [*KINDS] * 3])
    return states, EPOCH + rng.uniform(-400, 400, len(states))


def km_apart(states, others):
    """The greatest difference in any coordinate of position between two arrays of states."""
    return np.abs(states - others)[..., :3].max() * AU_KM
