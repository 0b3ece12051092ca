"""Simulated objects that are aimed at the Earth, and plain Monte Carlo on them."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.simulation import SITES, earth_at, nights, observe
from orbitfit import determine_all, risk
from orbitfit.constants import AU_KM, GM_EARTH, GM_SUN, KM_PER_S, MJD_ZERO
from orbitfit.dynamics.forces import LAWS, Forces, NonGravity
from orbitfit.dynamics.frames import to_ecliptic
from orbitfit.dynamics.kepler import propagate
from orbitfit.dynamics.many_orbits import propagate_many
from orbitfit.errors import PropagationError
from orbitfit.measure.nights import visit_numbers
from orbitfit.measure.weights import AssumedErrors, observation_errors
from orbitfit.orbit import Failure, Orbit

ENCOUNTER_MJD = 62600.0  # in April 2030
SIDEREAL_YEAR = 365.25636


def _unit(vector):
    return np.asarray(vector) / np.linalg.norm(vector)


def aimed(direction, speed_km_s, xi_km, zeta_km, days_before, mjd=ENCOUNTER_MJD, forces=None):
    """An orbit that crosses the Earth's target plane at this place, given some days earlier."""
    earth = earth_at(mjd)
    incoming = _unit(direction)
    speed = speed_km_s * KM_PER_S
    xi = _unit(np.cross(earth[3:], incoming))
    miss = (xi_km * xi + zeta_km * np.cross(xi, incoming)) / AU_KM
    # So far out the hyperbola is on its asymptote. The planets take over some hours from the Earth.
    far = np.concatenate([miss - 1000 * speed * incoming, speed * incoming])
    near = propagate(far, 999.7, GM_EARTH)
    while near[:3] @ near[3:] > -0.1 * speed**2 or np.linalg.norm(near[:3]) < 3e-4:
        near = propagate(near, -0.1, GM_EARTH)
    approaching = Orbit.from_icrf("aimed", mjd, earth + near, forces or Forces())
    return approaching.at_epoch(mjd - days_before + MJD_ZERO)


def with_errors(orbit, km, mm_s, offset=None):
    """The orbit with round errors in position and velocity, and moved by `offset` sigmas."""
    sigmas = np.repeat([km / AU_KM, 1e-6 * mm_s * KM_PER_S], 3)
    state = orbit.state if offset is None else orbit.state + sigmas * offset
    return replace(orbit, state=state, covariance=np.diag(sigmas**2))


def off_target(orbit, sigmas):
    """The orbit moved so far in the direction that most changes its place at the encounter."""
    root = np.linalg.cholesky(orbit.icrf_covariance)
    just_before = ENCOUNTER_MJD - 3
    path = orbit.trajectory(just_before, just_before, partials=True)
    partials = path.transition(just_before)[1][:3]
    direction = np.linalg.svd(partials @ root)[2][0]
    return replace(orbit, state=orbit.state + to_ecliptic(sigmas * root @ direction))


def drifting(orbit, sigma):
    """The orbit known almost exactly, but for a transverse acceleration of 0 ± sigma au/day²."""
    forces = Forces(nongrav=NonGravity(law=LAWS["inverse-square"], solved=("A2",)))
    variances = np.append(np.repeat([1e-20, 1e-26], 3), sigma**2)
    return replace(orbit, forces=forces, covariance=np.diag(variances))


def monte_carlo(orbit, stop, count, seed):
    """The body and the MJD of each impact among random draws from the covariance."""
    center = np.append(orbit.icrf_state, orbit.forces.solved_values)
    sigmas = np.sqrt(orbit.covariance.diagonal())
    correlation = orbit.icrf_covariance / np.outer(sigmas, sigmas)
    rng = np.random.default_rng(seed)
    draws = center + sigmas * rng.multivariate_normal(np.zeros(len(center)), correlation, count)
    force_terms = draws[:, 6:] if orbit.forces.solved else None
    endings = propagate_many(draws[:, :6], orbit.epoch_mjd, orbit.forces, [stop], force_terms).after
    return [(ending.body, ending.mjd) for ending in endings.values()]


def through_keyhole(speed_km_s, turn, years, revolutions, zeta_km, days_before, xi_km=0.0):
    """An impactor that passed the Earth so many years earlier, about `zeta_km` away.

    It is shot backwards from the impact, and the angle between its fall and the Earth's motion is
    changed until its period fits. `turn` is the azimuth of the fall about that motion, and the
    epoch is `days_before` the earlier pass.
    """
    earlier = ENCOUNTER_MJD - years * SIDEREAL_YEAR
    earth = earth_at(ENCOUNTER_MJD)
    ahead = _unit(earth[3:])
    pole = _unit(np.cross(ahead, earth[:3]))
    side = math.cos(turn) * pole + math.sin(turn) * np.cross(ahead, pole)

    def shot(cosine):
        """The orbit that falls at this angle, and its error in zeta at the earlier pass, in km."""
        direction = cosine * ahead + math.sqrt(1 - cosine**2) * side
        orbit = aimed(direction, speed_km_s, xi_km, 0.0, ENCOUNTER_MJD - earlier - 3)
        relative = orbit.icrf_state - earth_at(orbit.epoch_mjd)
        zeta = np.cross(np.cross(earth[3:], relative[3:]), relative[3:])
        return orbit, AU_KM * relative[:3] @ zeta / np.linalg.norm(zeta) - zeta_km

    # The first guess gives the heliocentric speed of the resonant orbit, by the vis-viva equation.
    speed = speed_km_s * KM_PER_S
    earths_speed = np.linalg.norm(earth[3:])
    resonant_squared = GM_SUN * (2 / np.linalg.norm(earth[:3]) - (revolutions / years) ** (2 / 3))
    cosine = (resonant_squared - earths_speed**2 - speed**2) / (2 * earths_speed * speed)
    for _ in range(12):
        orbit, miss = shot(cosine)
        if abs(miss) < 1:
            return orbit.at_epoch(earlier - days_before + MJD_ZERO)
        _, nudged_miss = shot(cosine + 1e-7)
        cosine -= miss * 1e-7 / (nudged_miss - miss)
    raise ValueError("there is no such resonant return")


def planted(rng):
    """A best fit with a random error, and its true orbit, which hits by way of a keyhole."""
    while True:
        years = int(rng.integers(1, 16))
        revolutions = max(round(years * rng.uniform(0.4, 1.3)), 1)
        zeta_km = rng.choice([-1, 1]) * 10 ** rng.uniform(4.4, 6.3)
        days_before = rng.uniform(300, 3000)
        with suppress(ValueError, PropagationError):
            truth = through_keyhole(
                speed_km_s=rng.uniform(4, 18),
                turn=rng.uniform(0, math.tau),
                years=years,
                revolutions=revolutions,
                zeta_km=zeta_km,
                days_before=days_before,
                xi_km=rng.uniform(-5000, 5000),
            )
            size = 10 ** rng.uniform(0.5, 3.5)
            return with_errors(truth, km=size / 2, mm_s=size, offset=rng.normal(size=6)), truth


def _with_shared_errors(truth, times, site, sigma, rng, night_error):
    """Observations whose nights each have an offset and a clock error, as the fit will assume."""
    exact = observe(truth, times, site, sigma)
    assumed = AssumedErrors.of(observation_errors(exact, night_error=night_error).errors)
    night = visit_numbers(times)
    east, north, late = rng.normal(size=(3, night[-1] + 1))[:, night]
    seen = observe(truth, times + late * assumed.night_clock, site, sigma, rng)
    offset = np.degrees(assumed.night_offset)
    ra = (seen.ra + east * offset / np.cos(np.radians(seen.dec))) % 360
    return replace(seen, mjd=times, ra=ra, dec=seen.dec + north * offset)


class Trial(NamedTuple):
    """What was forecast for one simulated object, and what it really does."""

    probability: float  # NaN if the fit failed
    hits: bool
    status: str  # of the fit


def forecast(rng, **options):
    """Observe, fit and assess one simulated close approacher.

    Real objects are spread evenly over the target plane. So that many come near enough to count,
    this one is put anywhere in a box 3.5 sigma larger than the Earth, by the ellipse of a first fit
    with other noise.
    """
    mjd = ENCOUNTER_MJD - rng.uniform(2000, 4000)
    days_before = rng.uniform(25, 60)
    direction = rng.normal(size=3)
    speed_km_s = rng.uniform(5, 16)
    site = rng.choice(SITES)
    sigma = rng.choice([0.2, 0.5])
    times = mjd - days_before + nights(np.arange(4) * rng.integers(1, 4), 3, 0.05)
    stop = mjd + 10

    def truth_and_fit(xi_km, zeta_km):
        truth = aimed(direction, speed_km_s, xi_km, zeta_km, days_before, mjd)
        seen = _with_shared_errors(truth, times, site, sigma, rng, options.get("night_error"))
        (fit,) = determine_all(seen, **options)
        return truth, fit

    _, first_fit = truth_and_fit(50_000.0, 0.0)
    encounters = []
    if not isinstance(first_fit, Failure):
        encounters = risk(first_fit, stop=stop, completeness=0.1).encounters
    ellipse = next((one for one in encounters if one.body == "earth"), None)
    if ellipse is None:
        return forecast(rng, **options)

    sigmas = np.array([ellipse.sigma_major_km, ellipse.sigma_minor_km])
    angle = math.radians(ellipse.angle)
    axes = np.array([[math.sin(angle), math.cos(angle)], [math.cos(angle), -math.sin(angle)]])
    xi_km, zeta_km = rng.uniform(-1, 1, 2) * (ellipse.radius_km + 3.5 * sigmas) @ axes
    truth, fit = truth_and_fit(xi_km, zeta_km)
    ending = truth.trajectory(truth.epoch_mjd, stop).after
    hits = bool(ending and ending.body == "earth")
    if isinstance(fit, Failure):
        return Trial(math.nan, hits, fit.status)
    return Trial(risk(fit, stop=stop, completeness=1e-4).probability, hits, fit.status)
