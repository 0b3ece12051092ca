"""Whether, when and where an orbit reaches the Earth soon after its last observation."""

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
from orbitfit.dynamics.sampling import USUAL_DRAWS, Cloud, gaussian_states
from orbitfit.dynamics.trajectory import carry
from orbitfit.dynamics.vectors import combine, dot, load, norm
from orbitfit.orbit_parts import Impact
from orbitfit.predict.passes import relative_states
from orbitfit.predict.uncertainty import Ellipse, sky_offsets
from orbitfit.sky.rotation import geodetic

HORIZON_DAYS = 30.0
_OUT_OF_REACH = 1.5  # au; 30 days at 85 km/s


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
    """Mark the states whose two-body paths come near enough to the Earth to be worth integrating."""
    for row in range(len(states)):
        mjd = epoch
        while mjd < end and not near[row]:
            position, velocity = advance(
                load(states[row], 0), load(states[row], 3), mjd - epoch, GM_SUN
            )
            earth, earth_velocity = planet_state(records, layout, planets.EARTH, mjd)
            sun, sun_velocity = planet_state(records, layout, planets.SUN, mjd)
            apart = norm(combine(1.0, position, -1.0, combine(1.0, earth, -1.0, sun)))
            speed = norm(
                combine(1.0, velocity, -1.0, combine(1.0, earth_velocity, -1.0, sun_velocity))
            )
            gap = apart - (
                slack + 1e-4 + 5 * GM_EARTH / (speed * speed + 1e-8) + 1e-5 * (mjd - epoch)
            )
            near[row] = gap < 2e-5
            # The least time in which the gap could close, even under the Sun's whole pull on both.
            pull = 3e-4 + 2 * GM_SUN / min(dot(position, position), 1.0)
            mjd += (
                max((math.sqrt(speed * speed + 2 * pull * abs(gap)) - speed) / pull, 1e-3)
                if gap < 1e3
                else 1e3
            )


def entries_of(
    points: Floats, epoch: float, forces: Forces, end: float
) -> tuple[list[int], Floats]:
    """Which orbits enter the atmosphere, and for each the MJD and its geocentric state.

    The points are states, which the values of the solved force terms may follow.
    """
    rows, entries = [], []
    for bundle in bundles(
        points[:, :6], epoch, forces, epoch, end, points[:, 6:] if points.shape[1] > 6 else None
    ):
        for orbit, (mjd, body) in bundle.after.items():
            if body == "earth":
                rows.append(bundle.rows.start + orbit)
                entries.append(
                    [mjd, *relative_states(bundle[orbit], planets.EARTH, np.array([mjd]))[0]]
                )
    return rows, np.array(entries).reshape(-1, 7)


def _entries(states: Floats, epoch: float, forces: Forces, end: float) -> tuple[Ints, Floats]:
    near = np.flatnonzero(_comes_near(states, epoch, forces, end, 0.0))
    rows, entries = entries_of(states[near], epoch, forces, end)
    return near[rows], entries


def _comes_near(states: Floats, epoch: float, forces: Forces, end: float, slack: float) -> Bools:
    near = np.zeros(len(states), bool)
    _screen(*planets.tables()[:2], np.ascontiguousarray(states), epoch, end, slack, near)
    return near


def find_impact(
    state: Floats,
    epoch: float,
    forces: Forces,
    covariance: Floats | None,
    cloud: Cloud | None,
    last_mjd: float,
    last_distance: float,
) -> tuple[Impact | None, float | None]:
    """The main orbit's entry, if it has one, and the share of the orbits allowed by the data that have one."""
    end = min(last_mjd + HORIZON_DAYS, planets.LAST_MJD - 8)
    if forces.model != "n-body" or forces.center != "sun" or covariance is None:
        return None, None
    if (cloud.distances.min() if cloud else last_distance) > _OUT_OF_REACH:
        return None, 0.0
    if cloud:
        rows, entries = _entries(cloud.states, cloud.epoch, forces, end)
        weights = cloud.weights[rows]
    else:
        state, covariance = carry(state, covariance, epoch, forces, last_mjd)
        assert covariance is not None
        epoch, sigmas = last_mjd, np.sqrt(np.abs(covariance.diagonal()))
        if not _comes_near(
            state[None], epoch, forces, end, 5 * (sum(sigmas[:3]) + HORIZON_DAYS * sum(sigmas[3:6]))
        )[0]:
            return None, 0.0
        rows, entries = _entries(
            gaussian_states(state, covariance_root(covariance), USUAL_DRAWS), epoch, forces, end
        )
        weights = np.full(len(rows), 1 / USUAL_DRAWS)
    nominal = _entries(state[None], epoch, forces, end)[1]
    return impact_from(nominal[0], entries, weights) if len(nominal) else None, round(
        float(weights.sum()), 4
    )


def impact_from(nominal: Floats, entries: Floats, weights: Floats) -> Impact:
    """One entry, as `entries_of` gives it, with the spread of the others about it."""
    both = np.vstack([nominal, entries])
    longitudes, latitudes = geodetic(both[:, 1:4] * AU_KM, both[:, 0])
    speed = math.hypot(*nominal[4:]) / KM_PER_S
    impact = Impact(
        "earth", float(nominal[0]) + MJD_ZERO, float(latitudes[0]), float(longitudes[0]), speed
    )
    if len(entries) < 3:
        return impact
    places, weights = (
        unit_vectors(np.radians(longitudes), np.radians(latitudes)),
        weights / weights.sum(),
    )
    offsets = EARTH_RADIUS_KM * sky_offsets(places[1:], places[0])
    ellipse = Ellipse.of((offsets.T * weights) @ offsets)
    return impact._replace(
        sigma_seconds=math.sqrt(weights @ (entries[:, 0] - nominal[0]) ** 2) * DAY_S,
        sigma_major_km=float(ellipse.major),
        sigma_minor_km=float(ellipse.minor),
        azimuth=math.degrees(ellipse.angle),
    )
