"""Simulated objects that are aimed at the Earth, and plain Monte Carlo on them."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from benchmarks.simulation import SITES, earth_at, nights, observe
from orbitfit import determine_all
from orbitfit.constants import AU_KM, GM_EARTH, GM_SUN, KM_PER_S, MJD_ZERO
from orbitfit.dynamics.forces import LAWS, Forces, NonGravity
from orbitfit.dynamics.frames import to_ecliptic
from orbitfit.dynamics.kepler import propagate
from orbitfit.dynamics.many_orbits import propagate_many
from orbitfit.errors import PropagationError
from orbitfit.measure.nights import visit_numbers
from orbitfit.measure.weights import NIGHT_CLOCK, NIGHT_OFFSET, observation_errors
from orbitfit.orbit import Failure, Orbit
from orbitfit.predict.risk import risk

ENCOUNTER_MJD = 62600.0  # in April 2030
SIDEREAL_YEAR = 365.25636


def aimed(direction, speed_km_s, xi_km, zeta_km, days_before, mjd=ENCOUNTER_MJD, forces=None):
    """An orbit that passes at this place on the Earth's target plane, given at an epoch some days earlier."""
    earth = earth_at(mjd)
    incoming, speed = np.array(direction) / np.linalg.norm(direction), speed_km_s * KM_PER_S
    xi = np.cross(earth[3:], incoming)
    xi /= np.linalg.norm(xi)
    miss = (xi_km * xi + zeta_km * np.cross(xi, incoming)) / AU_KM
    # So far out the hyperbola is on its asymptote. The planets take over a few hours from the Earth.
    far = np.concatenate([miss - 1000 * speed * incoming, speed * incoming])
    near = propagate(far, 999.7, GM_EARTH)
    while near[:3] @ near[3:] > -0.1 * speed**2 or np.linalg.norm(near[:3]) < 3e-4:
        near = propagate(near, -0.1, GM_EARTH)
    return Orbit.from_icrf("aimed", mjd, earth + near, forces or Forces()).at_epoch(
        mjd - days_before + MJD_ZERO
    )


def with_errors(orbit, km, mm_s, offset=None):
    """With round errors in position and velocity. The best fit lies `offset` (in sigmas) from the orbit."""
    sigmas = np.repeat([km / AU_KM, 1e-6 * mm_s * KM_PER_S], 3)
    state = orbit.state if offset is None else orbit.state + sigmas * offset
    return replace(orbit, state=state, covariance=np.diag(sigmas**2))


def off_target(orbit, sigmas):
    """With the best fit moved this far, in the direction that most changes its place just before the encounter."""
    root, mjd = np.linalg.cholesky(orbit.icrf_covariance), ENCOUNTER_MJD - 3
    partials = orbit.trajectory(mjd, mjd, partials=True).transition(mjd)[1][:3]
    return replace(
        orbit, state=orbit.state + to_ecliptic(sigmas * root @ np.linalg.svd(partials @ root)[2][0])
    )


def drifting(orbit, sigma):
    """Known almost exactly, but for a transverse acceleration of 0 ± sigma au/day²."""
    forces = Forces(nongrav=NonGravity(law=LAWS["inverse-square"], solved=("A2",)))
    return replace(orbit, forces=forces, covariance=np.diag([1e-20] * 3 + [1e-26] * 3 + [sigma**2]))


def monte_carlo(orbit, stop, count, seed):
    """The body and the MJD of each impact among random draws from the covariance."""
    sigmas, center = (
        np.sqrt(orbit.covariance.diagonal()),
        np.append(orbit.icrf_state, orbit.forces.solved_values),
    )
    correlation = orbit.icrf_covariance / np.outer(sigmas, sigmas)
    draws = center + sigmas * np.random.default_rng(seed).multivariate_normal(
        0 * center, correlation, count
    )
    values = draws[:, 6:] if orbit.forces.solved else None
    endings = propagate_many(draws[:, :6], orbit.epoch_mjd, orbit.forces, [stop], values).after
    return [(ending.body, ending.mjd) for ending in endings.values()]


def through_keyhole(speed_km_s, turn, years, revolutions, zeta_km, days_before, xi_km=0.0):
    """An impactor that passed the Earth so many years earlier, about `zeta_km` away. It is given days before that.

    It is shot backwards from the impact, and the angle of its fall is changed until its period fits.
    """
    earlier = ENCOUNTER_MJD - years * SIDEREAL_YEAR
    earth = earth_at(ENCOUNTER_MJD)
    ahead, speed, motion = (
        earth[3:] / np.linalg.norm(earth[3:]),
        speed_km_s * KM_PER_S,
        np.linalg.norm(earth[3:]),
    )
    side = np.cross(ahead, earth[:3]) / np.linalg.norm(np.cross(ahead, earth[:3]))
    side = math.cos(turn) * side + math.sin(turn) * np.cross(ahead, side)

    def shot(cosine):
        direction = cosine * ahead + math.sqrt(1 - cosine**2) * side
        orbit = aimed(direction, speed_km_s, xi_km, 0.0, ENCOUNTER_MJD - earlier - 3)
        relative = orbit.icrf_state - earth_at(orbit.epoch_mjd)
        zeta = np.cross(np.cross(earth[3:], relative[3:]), relative[3:])
        return orbit, AU_KM * relative[:3] @ zeta / np.linalg.norm(zeta) - zeta_km

    square = GM_SUN * (2 / np.linalg.norm(earth[:3]) - (revolutions / years) ** (2 / 3))
    cosine = (square - motion**2 - speed**2) / (2 * motion * speed)
    for _ in range(12):
        orbit, miss = shot(cosine)
        if abs(miss) < 1:
            return orbit.at_epoch(earlier - days_before + MJD_ZERO)
        cosine -= miss * 1e-7 / (shot(cosine + 1e-7)[1] - miss)
    raise ValueError("there is no such resonant return")


def planted(rng):
    """A true impactor that first goes through a keyhole, with a best fit that is off by a random error."""
    while True:
        years = int(rng.integers(1, 16))
        revolutions = max(round(years * rng.uniform(0.4, 1.3)), 1)
        zeta, days = rng.choice([-1, 1]) * 10 ** rng.uniform(4.4, 6.3), rng.uniform(300, 3000)
        with suppress(ValueError, PropagationError):
            truth = through_keyhole(
                rng.uniform(4, 18),
                rng.uniform(0, math.tau),
                years,
                revolutions,
                zeta,
                days,
                rng.uniform(-5000, 5000),
            )
            size = 10 ** rng.uniform(0.5, 3.5)
            return with_errors(truth, size / 2, size, rng.normal(size=6)), truth


def _with_shared_errors(truth, times, site, sigma, rng, night_error):
    """Observations whose nights each have an offset and a clock error, of the sizes that the fit will assume."""
    assumed = observation_errors(observe(truth, times, site, sigma), night_error=night_error).errors
    night = visit_numbers(times)
    east, north, late = rng.normal(size=(3, night[-1] + 1))[:, night]
    seen = observe(truth, times + late * assumed[:, NIGHT_CLOCK], site, sigma, rng)
    offset = np.degrees(assumed[:, NIGHT_OFFSET])
    ra = (seen.ra + east * offset / np.cos(np.radians(seen.dec))) % 360
    return replace(seen, mjd=times, ra=ra, dec=seen.dec + north * offset)


def forecast(rng, **options):
    """Observe, fit and assess a simulated close approacher: the probability, whether it hits, and the orbit's status.

    Real objects are spread evenly over the target plane. So that many come near enough to count, this one is put
    anywhere in a box 3.5 sigma larger than the Earth, by the ellipse of a trial fit with other noise.
    """
    mjd, days = ENCOUNTER_MJD - rng.uniform(2000, 4000), rng.uniform(25, 60)
    direction, speed, site, sigma = (
        rng.normal(size=3),
        rng.uniform(5, 16),
        rng.choice(SITES),
        rng.choice([0.2, 0.5]),
    )
    times = mjd - days + nights(np.arange(4) * rng.integers(1, 4), 3, 0.05)

    def fitted(place):
        truth = aimed(direction, speed, *place, days, mjd)
        seen = _with_shared_errors(truth, times, site, sigma, rng, options.get("night_error"))
        return truth, next(determine_all(seen, **options))

    trial = fitted([50_000.0, 0.0])[1]
    passes = (
        []
        if isinstance(trial, Failure)
        else risk(trial, stop=mjd + 10, completeness=0.1).encounters
    )
    if not (ellipse := next((one for one in passes if one.body == "earth"), None)):
        return forecast(rng, **options)
    sigmas, angle = (
        np.array([ellipse.sigma_major_km, ellipse.sigma_minor_km]),
        math.radians(ellipse.angle),
    )
    axes = np.array([[math.sin(angle), math.cos(angle)], [math.cos(angle), -math.sin(angle)]])
    truth, orbit = fitted(rng.uniform(-1, 1, 2) * (ellipse.radius_km + 3.5 * sigmas) @ axes)
    ending = truth.trajectory(truth.epoch_mjd, mjd + 10).after
    chance = (
        math.nan
        if isinstance(orbit, Failure)
        else risk(orbit, stop=mjd + 10, completeness=1e-4).probability
    )
    return chance, bool(ending and ending.body == "earth"), orbit.status
