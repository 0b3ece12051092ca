"""Close approaches to the planets and the Moon, with their uncertainty.

Linear errors serve while the uncertainty is small beside the distance at every approach so far. Beyond that point,
orbits drawn from the uncertainty are followed. They give the errors, and the approaches that the listed orbit lacks.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints, Records
from orbitfit.dynamics import planets
from orbitfit.dynamics.many_orbits import bundles
from orbitfit.dynamics.sampling import USUAL_DRAWS
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.orbit import Orbit
from orbitfit.predict.passes import PASS, distances, encounters_among, passes_of, relative_states
from orbitfit.predict.variations import equally_likely

_SAME_APPROACH_DAYS = 180.0
_FEWEST_DRAWS = 5  # that must make an approach which the listed orbit does not, for it to be listed
_SMALL = 0.1  # the uncertainty in position over the distance, up to which an approach is linear
_LOST = (
    0.1  # au of uncertainty, beyond which the listed orbit says nothing of where the others pass
)


class Approach(NamedTuple):
    """Distances are between centres, in au; times are in days, and the speed is relative to the body."""

    body: str
    mjd_tdb: float
    distance: float
    speed: float
    impact: bool = False  # the path ends here, on the surface or 100 km above the Earth's
    sigma_distance: float | None = None
    sigma_time: float | None = None
    distance_range: tuple[float, float] | None = None  # the central 95% over the orbits drawn
    probability: float | None = None  # the share of them that come near enough to be listed
    nominal: bool = (
        True  # else the listed orbit has no such approach, and this is the median of those that do
    )


def approaches_of(
    orbit: Orbit, path: Trajectory, first: float, last: float, reach: dict[int, float]
) -> list[Approach]:
    """In time order, those within each body's reach in au. For an orbit with a covariance, the path needs partials."""
    found = [
        _approach(one)
        for body, au in reach.items()
        for one in passes_of(path, body, first, last, au)
    ]
    early = late = orbit.epoch_mjd  # linear errors hold between these
    if orbit.samples is None and (covariance := orbit.icrf_covariance) is not None:
        early, late = _linear_span(path, covariance, reach)
        found = [
            _with_linear_errors(one, path, covariance) if early < one.mjd_tdb < late else one
            for one in found
        ]
    if not early < first <= last < late and (draws := equally_likely(orbit, USUAL_DRAWS)):
        found = _with_draws(found, *draws, orbit, first, last, reach)
    return sorted(found, key=lambda approach: approach.mjd_tdb)


def _approach(passed: np.void) -> Approach:
    sizes = np.linalg.norm(passed["state"].reshape(2, 3), axis=1).tolist()
    return Approach(
        planets.NAMES[passed["body"]],
        float(passed["mjd"]),
        sizes[0],
        sizes[1],
        bool(passed["impact"]),
    )


def _linear_span(
    path: Trajectory, covariance: Floats, reach: dict[int, float]
) -> tuple[float, float]:
    """On each side of the epoch, the first time at which the orbits allowed may fare unlike the listed one."""

    def spread(mjd: Floats) -> Floats:
        partials = path.states_with_partials(mjd)[:, 1:, :3]
        return np.asarray(np.sqrt(np.abs((partials * (covariance @ partials)).sum(axis=(1, 2)))))

    times, ends = path.steps[:, 0], path.steps[:, :2].sum(axis=1)
    first, last, spreads = min(times.min(), ends.min()), max(times.max(), ends.max()), spread(times)
    doubtful = [times[spreads > _LOST]]
    for body, au in reach.items():
        passes = passes_of(path, body, first, last, au and au + 4 * min(spreads.max(), _LOST))
        sigmas, apart = spread(passes["mjd"]), distances(passes)
        is_near = (apart - 4 * sigmas < au) | passes["impact"]
        doubtful.append(passes["mjd"][is_near & (sigmas > _SMALL * apart)])
    since = np.concatenate(doubtful) - (epoch := float(path.conic[6]))
    # The Moon is passed within a day or so of the Earth, and shares its doubt.
    return epoch + since[since <= 0].max(initial=-math.inf) + 1, epoch + since[since >= 0].min(
        initial=math.inf
    ) - 1


def _recession(states: Floats) -> Floats:
    """The distance times its rate, which rises through zero at a minimum."""
    return np.asarray((states[:, :3] * states[:, 3:]).sum(axis=1))


def _with_linear_errors(approach: Approach, path: Trajectory, covariance: Floats) -> Approach:
    """Add the 1-sigma errors that follow from the covariance at the epoch of a path with partials."""
    nudge = 1e-3 * min(approach.distance / approach.speed, 1.0)
    times = approach.mjd_tdb + np.array([0, -nudge, nudge])
    states = relative_states(path, planets.NAMES.index(approach.body), times)
    position, velocity, recession = states[0, :3], states[0, 3:], _recession(states)
    partials = path.transition(approach.mjd_tdb)[1]

    def sigma(by_state: Floats) -> float:
        row = by_state @ partials[: len(by_state)]
        return math.sqrt(abs(row @ covariance @ row))

    if approach.impact:
        return approach._replace(sigma_time=sigma(position / recession[0]))
    slope = (recession[2] - recession[1]) / (times[2] - times[1])
    # An error across the line to the body changes the distance only at second order, but it may be much the larger.
    across = sigma(np.cross(position, velocity) / (approach.distance * approach.speed))
    second_order = min(across**2 / (math.sqrt(2) * approach.distance), across)
    return approach._replace(
        sigma_distance=math.hypot(sigma(position / approach.distance), second_order),
        sigma_time=sigma(np.concatenate([velocity, position]) / slope),
    )


def _with_draws(
    found: list[Approach],
    epoch: float,
    points: Floats,
    orbit: Orbit,
    first: float,
    last: float,
    reach: dict[int, float],
) -> list[Approach]:
    listed = {body: [one for one in found if one.body == planets.NAMES[body]] for body in reach}
    times = [
        one.mjd_tdb + side * _SAME_APPROACH_DAYS
        for one in found
        if one.sigma_time is None
        for side in (-1, 1)
    ]
    early, late = (
        max(min([first, *times]), planets.FIRST_MJD + 7),
        min(max([last, *times]), planets.LAST_MJD - 7),
    )
    drawn = [np.empty(0, PASS)]
    for bundle in bundles(
        points[:, :6],
        epoch,
        orbit.forces,
        early,
        late,
        points[:, 6:] if orbit.forces.solved else None,
    ):
        for body, au in reach.items():
            drawn.append(
                passes_of(bundle, body, early, late, math.inf if listed[body] and au else au)
            )
            drawn[-1]["orbit"] += bundle.rows.start
    passes, result = np.concatenate(drawn), []
    for body, au in reach.items():
        own = passes[passes["body"] == body]
        is_near = (distances(own) <= au) | own["impact"]
        is_left = is_near & (own["mjd"] >= first) & (own["mjd"] <= last)
        for approach in listed[body]:
            rows = _nearest_of_each(own, approach.mjd_tdb)
            is_left[rows] = False
            is_linear = approach.sigma_time is not None
            result.append(
                approach
                if is_linear
                else _with_spread(approach, own[rows], int(is_near[rows].sum()))
            )
        left = own[is_left]
        for rows in encounters_among(left["mjd"]):
            if (count := len(np.unique(left["orbit"][rows]))) >= _FEWEST_DRAWS:
                median = left[rows[distances(left[rows]).argsort()[len(rows) // 2]]]
                result.append(
                    _with_spread(_approach(median)._replace(nominal=False), left[rows], count)
                )
    return result


def _nearest_of_each(passes: Records, mjd: float) -> Ints:
    """The rows that hold each orbit's counterpart of an approach."""
    days = np.abs(passes["mjd"] - mjd)
    rows = days.argsort()[: np.count_nonzero(days < _SAME_APPROACH_DAYS)]
    return np.asarray(rows[np.unique(passes["orbit"][rows], return_index=True)[1]])


def _with_spread(approach: Approach, passes: Records, near: int) -> Approach:
    approach, apart = approach._replace(probability=near / USUAL_DRAWS), distances(passes)
    if len(passes) < 2:
        return approach
    low, high = np.quantile(apart, [0.025, 0.975]).tolist()
    sigmas = float(apart.std()), float(passes["mjd"].std())
    return approach._replace(
        sigma_distance=sigmas[0], sigma_time=sigmas[1], distance_range=(low, high)
    )
