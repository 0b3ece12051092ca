"""Simulated objects and observations of them, for the benchmarks and the tests.

Orbits are drawn by their elements, with no reference to the prior that the fit uses. They are followed with orbitfit's
own force model, which the tests check separately against other integrators.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.constants import ARCSEC, GM_SUN, KM_PER_S
from orbitfit.dynamics import planets
from orbitfit.dynamics.elements import state_from_cometary, state_from_keplerian
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import to_icrf, unit_vectors
from orbitfit.errors import PropagationError
from orbitfit.measure import optical
from orbitfit.observations import Observations
from orbitfit.orbit import Orbit
from orbitfit.sky.calendar import iso_times
from orbitfit.sky.observatories import resolve_site

KINDS = (
    "main-belt",
    "in-ecliptic",
    "near-earth",
    "close",
    "twilight",
    "trojan",
    "jupiter-family",
    "long-period",
    "interstellar",
    "distant",
)
SITES = ("F51", "G96", "I41", "M22", "W68", "X05")


def nights(days, visits, spacing=0.02):
    return np.add.outer(np.array(days, float), spacing * np.arange(visits)).ravel()


# Days of the observations from the first, and of the later position that is to be predicted.
CADENCES = {
    "one-night": (nights([0], 4, 0.0133), 1.0),
    "two-night": (nights([0, 2], 3), 9.0),
    "three-night": (nights([0, 4, 11], 4, 0.0133), 26.0),
    "two-month": (nights([0, 3, 11, 22, 31, 44, 55], 3), 115.0),
}


class Simulated(NamedTuple):
    kind: str
    orbit: Orbit
    observations: Observations


def earth_at(mjd):
    times = np.array([mjd])
    return (
        planets.planet_states(planets.EARTH, times) - planets.planet_states(planets.SUN, times)
    )[0]


def _direction(rng):
    vector = rng.normal(size=3)
    return vector / np.linalg.norm(vector)


def _draw_state(kind, rng, earth):
    uniform = rng.uniform
    node, peri, anomaly = uniform(0, 360, 3)
    isotropic = math.degrees(math.acos(uniform(-1, 1)))
    if kind == "close":
        distance = math.exp(uniform(math.log(0.005), math.log(0.08)))
        return earth + np.concatenate(
            [distance * _direction(rng), uniform(4, 18) * KM_PER_S * _direction(rng)]
        )
    if kind == "long-period":
        shape = uniform(0.4, 7), uniform(0.99, 1.0002), isotropic
        return to_icrf(state_from_cometary(*shape, node, peri, uniform(-400, 400), GM_SUN))
    if kind == "interstellar":
        q, speed = uniform(0.3, 4), uniform(10, 70) * KM_PER_S
        shape = q, 1 + q * speed**2 / GM_SUN, isotropic
        return to_icrf(state_from_cometary(*shape, node, peri, uniform(-150, 150), GM_SUN))
    a, e, i = {
        "main-belt": (uniform(2.1, 3.3), uniform(0, 0.3), rng.rayleigh(8)),
        "in-ecliptic": (uniform(2.1, 3.3), uniform(0, 0.3), uniform(0, 0.3)),
        "near-earth": (uniform(0.8, 2.8), uniform(0.1, 0.7), rng.rayleigh(13)),
        "twilight": (uniform(0.55, 1.3), uniform(0.05, 0.55), rng.rayleigh(15)),
        "trojan": (uniform(5.1, 5.3), uniform(0, 0.15), uniform(0, 35)),
        "jupiter-family": (uniform(3, 6), uniform(0.3, 0.75), rng.rayleigh(11)),
        "distant": (uniform(30, 70), uniform(0, 0.45), uniform(0, 35)),
    }[kind]
    # Comets are found near perihelion.
    anomaly = rng.normal(0, 40) if kind == "jupiter-family" else anomaly
    return to_icrf(state_from_keplerian(a, e, i, node, peri, anomaly, GM_SUN))


def random_orbit(kind, rng, mjd, name="X", model="n-body"):
    """An orbit of this kind that is in the night sky (or, for "twilight", near its edge) at this time."""
    earth = earth_at(mjd)
    while True:
        state = _draw_state(kind, rng, earth)
        line = state[:3] - earth[:3]
        elongation = math.degrees(
            math.acos(-line @ earth[:3] / np.linalg.norm(line) / np.linalg.norm(earth[:3]))
        )
        seen = 35 < elongation < 65 if kind == "twilight" else elongation > 70
        if seen and (kind != "near-earth" or np.linalg.norm(state[:3]) < 2):
            return Orbit.from_icrf(name, mjd, state, Forces(model))


def observe(orbit, mjd_utc, site="500", sigma=None, rng=None):
    """Positions with Gaussian errors of `sigma` arcseconds, which they state; exact ones without a generator."""
    place, count = resolve_site(site), len(mjd_utc)
    columns = {"name": orbit.id, "mjd": mjd_utc, "site": place.label, "site_km": place.fixed_km}
    observer_states = optical.observer_table(
        Observations.from_columns(count, **columns), orbit.forces.center
    )
    path = optical.path_in_view(
        orbit.icrf_state, orbit.epoch_mjd, orbit.forces, min(mjd_utc), max(mjd_utc) + 0.001
    )
    path.require_complete()
    ra, dec = optical.compute_positions(path, observer_states, orbit.light_time)[0][:, :2].T
    if rng is not None:
        ra, dec = (
            ra + sigma * ARCSEC * rng.normal(size=count) / np.cos(dec),
            dec + sigma * ARCSEC * rng.normal(size=count),
        )
    stated = math.nan if sigma is None else sigma
    return Observations.from_columns(
        count,
        ra=np.degrees(ra) % 360,
        dec=np.degrees(dec),
        sigma_ra=stated,
        sigma_dec=stated,
        **columns,
    )


def survey(days, count, seed, kinds=KINDS, sigmas=(0.1, 0.2, 0.4), years=(2019, 2025)):
    """`count` objects, the kinds in turn, each observed from one site on these days from a random start."""
    rng, made = np.random.default_rng(seed), 0
    while made < count:
        start = round(51544.5 + 365.25 * (rng.uniform(*years) - 2000), 3)
        kind = kinds[made % len(kinds)]
        orbit = random_orbit(kind, rng, start, f"S{made:06d}")
        try:
            observations = observe(
                orbit, start + np.asarray(days), rng.choice(SITES), rng.choice(sigmas), rng
            )
        except PropagationError:
            continue
        made += 1
        yield Simulated(kind, orbit, observations)


def separation(ra, dec, observations):
    """Arcseconds between positions in degrees and the observations."""
    apart = unit_vectors(*np.radians([ra, dec])) - unit_vectors(
        *np.radians([observations.ra, observations.dec])
    )
    return 2 * np.arcsin(np.linalg.norm(apart, axis=-1) / 2) / ARCSEC


CSV_HEADER = "trkSub,obsTime,ra,dec,rmsRA,rmsDec,stn\n"


def csv_rows(observations):
    columns = observations.name, iso_times(observations.mjd), observations.ra, observations.dec
    rows = zip(*columns, observations.sigma_ra, observations.site, strict=True)
    return "".join(
        f"{name},{time}Z,{ra:.7f},{dec:.7f},{sigma:g},{sigma:g},{site}\n"
        for name, time, ra, dec, sigma, site in rows
    )
