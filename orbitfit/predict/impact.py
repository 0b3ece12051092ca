"""Whether, when and where an orbit reaches the Earth soon after its last observation.

Every fit is asked this, so nearly all orbits must be dismissed quickly. A screen on two-body paths
does that, and only what passes it is integrated. risk/ looks further ahead.
"""

import math

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints
from orbitfit.constants import AU_KM, DAY_S, EARTH_RADIUS_KM, GM_EARTH, GM_SUN, KM_PER_S, MJD_ZERO
from orbitfit.dynamics import planets
from orbitfit.dynamics.compiled import kernel
from orbitfit.dynamics.covariance import covariance_root
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.dynamics.kepler import advance
from orbitfit.dynamics.many_orbits import bundles
from orbitfit.dynamics.planets import planet_state
from orbitfit.dynamics.sampling import USUAL_DRAWS, Samples, gaussian_states
from orbitfit.dynamics.trajectory import carry
from orbitfit.dynamics.vectors import combine, dot, load, norm
from orbitfit.orbit_parts import Impact
from orbitfit.predict.passes import relative_states
from orbitfit.predict.uncertainty import Ellipse, sky_offsets
from orbitfit.sky.rotation import geodetic

HORIZON_DAYS = 30.0  # after the last observation
_END_MARGIN_DAYS = 8  # before the end of the planetary ephemeris
_OUT_OF_REACH = 1.5  # au, which is 30 days at 85 km/s
_SCREEN_SIGMAS = 5  # of an orbit's errors, by which the screen is widened
_FEWEST_ENTRIES = 3  # from which their spread is found

# The screen is a sphere about the Earth, in au.
_SCREEN_RADIUS = 1e-4  # over two Earth radii
_SCREEN_GROWTH = 1e-5  # each day, for the perturbations that a two-body path leaves out
_SCREEN_SKIN = 2e-5  # a path so near the sphere has reached it
_SUNS_PULL_ON_EARTH = 3e-4  # au/day^2


def find_impact(
    state: Floats,
    epoch: float,
    forces: Forces,
    covariance: Floats | None,
    samples: Samples | None,
    last_mjd: float,
    last_distance: float,
) -> tuple[Impact | None, float | None]:
    """An orbit's entry into the atmosphere, if it has one, and the probability of an entry.

    The state and any samples are in ICRF axes. The time and the distance are those of the last
    observation. The probability is None if the forces or the lack of errors do not allow one.
    """
    if forces.model != "n-body" or forces.center != "sun" or covariance is None:
        return None, None
    least_distance = samples.distances.min() if samples else last_distance
    if least_distance > _OUT_OF_REACH:
        return None, 0.0

    end = min(last_mjd + HORIZON_DAYS, planets.LAST_MJD - _END_MARGIN_DAYS)
    if samples:
        rows, entries = _screened_entries(samples.states, samples.epoch_mjd, forces, end)
        weights = samples.likely_weights[rows]
    else:
        state, covariance = carry(state, covariance, epoch, forces, last_mjd)
        assert covariance is not None
        epoch = last_mjd
        sigmas = np.sqrt(np.abs(covariance.diagonal()))
        slack = _SCREEN_SIGMAS * (sum(sigmas[:3]) + HORIZON_DAYS * sum(sigmas[3:6]))
        if not _comes_near(state[None], epoch, end, slack)[0]:
            return None, 0.0
        states = gaussian_states(state, covariance_root(covariance), USUAL_DRAWS)
        rows, entries = _screened_entries(states, epoch, forces, end)
        weights = np.full(len(rows), 1 / USUAL_DRAWS)

    _, nominal = _screened_entries(state[None], epoch, forces, end)
    impact = impact_from(nominal[0], entries, weights) if len(nominal) else None
    return impact, round(float(weights.sum()), 4)


def entries_of(
    points: Floats, epoch: float, forces: Forces, end: float
) -> tuple[list[int], Floats]:
    """The rows of the orbits that enter the atmosphere before `end`, and their entries.

    The points are states, which the values of the solved force terms may follow. An entry is seven
    numbers: the MJD, and the geocentric state then.
    """
    force_terms = points[:, 6:] if points.shape[1] > 6 else None
    rows = []
    entries = []
    for bundle in bundles(points[:, :6], epoch, forces, epoch, end, force_terms):
        for orbit, (mjd, body) in bundle.after.items():
            if body == "earth":
                geocentric = relative_states(bundle[orbit], planets.EARTH, np.array([mjd]))[0]
                rows.append(bundle.rows.start + orbit)
                entries.append([mjd, *geocentric])
    return rows, np.array(entries).reshape(-1, 7)


def impact_from(nominal: Floats, entries: Floats, weights: Floats) -> Impact:
    """The impact of one entry, as `entries_of` gives it, with the spread of the others about it."""
    all_entries = np.vstack([nominal, entries])
    longitudes, latitudes = geodetic(all_entries[:, 1:4] * AU_KM, all_entries[:, 0])
    jd_tdb = float(nominal[0]) + MJD_ZERO
    speed = math.hypot(*nominal[4:]) / KM_PER_S
    impact = Impact("earth", jd_tdb, float(latitudes[0]), float(longitudes[0]), speed)
    if len(entries) < _FEWEST_ENTRIES:
        return impact

    weights = weights / weights.sum()
    places = unit_vectors(np.radians(longitudes), np.radians(latitudes))
    offsets_km = EARTH_RADIUS_KM * sky_offsets(places[1:], places[0])
    ellipse = Ellipse.of((offsets_km.T * weights) @ offsets_km)
    delays = entries[:, 0] - nominal[0]
    return impact._replace(
        sigma_seconds=math.sqrt(weights @ delays**2) * DAY_S,
        sigma_major_km=float(ellipse.major),
        sigma_minor_km=float(ellipse.minor),
        azimuth=math.degrees(ellipse.angle),
    )


def _screened_entries(
    states: Floats, epoch: float, forces: Forces, end: float
) -> tuple[Ints, Floats]:
    """What `entries_of` gives, without integrating the orbits that the screen dismisses."""
    near = np.flatnonzero(_comes_near(states, epoch, end, slack=0.0))
    rows, entries = entries_of(states[near], epoch, forces, end)
    return near[rows], entries


def _comes_near(states: Floats, epoch: float, end: float, slack: float) -> Bools:
    """Which two-body paths reach the screen, when that is wider by `slack` au."""
    records, layout, _ = planets.tables()
    near = np.zeros(len(states), bool)
    _screen(records, layout, np.ascontiguousarray(states), epoch, end, slack, near)
    return near


@kernel
def _screen(
    records: Floats,
    layout: Floats,
    states: Floats,
    epoch: float,
    end: float,
    slack: float,
    near: Bools,
) -> None:
    for row in range(len(states)):
        mjd = epoch
        while mjd < end and not near[row]:
            days = mjd - epoch
            position, velocity = advance(load(states[row], 0), load(states[row], 3), days, GM_SUN)
            earth, earth_velocity = planet_state(records, layout, planets.EARTH, mjd)
            sun, sun_velocity = planet_state(records, layout, planets.SUN, mjd)
            earth = combine(1.0, earth, -1.0, sun)
            earth_velocity = combine(1.0, earth_velocity, -1.0, sun_velocity)
            distance = norm(combine(1.0, position, -1.0, earth))
            speed = norm(combine(1.0, velocity, -1.0, earth_velocity))

            focusing = 5 * GM_EARTH / (speed * speed + 1e-8)  # the Earth draws a slow object in
            gap = distance - (slack + _SCREEN_RADIUS + focusing + _SCREEN_GROWTH * days)
            near[row] = gap < _SCREEN_SKIN
            if not gap < 1e3:  # it is lost, or not a number
                break

            # Step by the least time in which the gap could close, under the Sun's pull on both.
            pull = _SUNS_PULL_ON_EARTH + 2 * GM_SUN / min(dot(position, position), 1.0)
            mjd += max((math.sqrt(speed * speed + 2 * pull * abs(gap)) - speed) / pull, 1e-3)
