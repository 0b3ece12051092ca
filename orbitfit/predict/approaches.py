"""Close approaches to the planets and the Moon, with their uncertainty.

Linear errors serve while the uncertainty is small beside the distance at every approach so far.
Beyond that point, orbits drawn from the uncertainty are propagated. They give the errors, and the
approaches that the nominal orbit lacks.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints, Records, cross_product
from orbitfit.dynamics import planets
from orbitfit.dynamics.many_orbits import bundles
from orbitfit.dynamics.sampling import USUAL_DRAWS
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.orbit import Orbit
from orbitfit.predict.distribution import equally_likely
from orbitfit.predict.passes import PASS, distances, encounters_among, passes_of, relative_states

# While errors are linear.
_SMALL = 0.1  # the uncertainty in position over the distance, up to which an approach is linear
_LOST = 0.1  # au of uncertainty, beyond which the nominal orbit says nothing of where others pass
_SIGMAS_CONSIDERED = 4  # an approach matters if orbits this far off could be within reach
_SHARED_DAYS = 1  # the Moon is passed within this of the Earth, and is no more linear

# Among the draws.
_SAME_APPROACH_DAYS = 180.0
_FEWEST_DRAWS = 5  # that must make an approach which the nominal orbit lacks, for it to be listed
_END_MARGIN_DAYS = 7  # inside the ends of the planetary ephemeris


class Approach(NamedTuple):
    """A close approach to a body, in au and days. Distances are between centres."""

    body: str
    mjd_tdb: float
    distance: float
    speed: float  # relative to the body
    impact: bool = False  # the path ends here, on the surface or 100 km above the Earth's
    sigma_distance: float | None = None
    sigma_time: float | None = None
    distance_range: tuple[float, float] | None = None  # the central 95% over the orbits drawn
    probability: float | None = None  # the share of them that come near enough to be listed
    nominal: bool = True  # if not, only some drawn orbits make it, and this is their median


def approaches_of(
    orbit: Orbit, path: Trajectory, first: float, last: float, reach: dict[int, float]
) -> list[Approach]:
    """The approaches between two MJDs that are within each body's reach in au, in time order.

    A reach of 0 asks only for impacts. If the orbit has a covariance, the path needs partials.
    """
    found = [
        _approach(passed)
        for body, within in reach.items()
        for passed in passes_of(path, body, first, last, within)
    ]
    is_all_linear = False
    covariance = orbit.icrf_covariance if orbit.samples is None else None
    if covariance is not None:
        linear_from, linear_to = _linear_span(path, covariance, reach)
        is_all_linear = linear_from < first and last < linear_to
        for index, approach in enumerate(found):
            if linear_from < approach.mjd_tdb < linear_to:
                found[index] = _with_linear_errors(approach, path, covariance)

    passes = None if is_all_linear else _passes_of_draws(orbit, found, first, last, reach)
    if passes is not None:
        found = [
            approach
            for body, within in reach.items()
            for approach in _with_draws(found, passes, body, within, first, last)
        ]
    return sorted(found, key=lambda approach: approach.mjd_tdb)


def _approach(passed: np.void) -> Approach:
    distance, speed = np.linalg.norm(passed["state"].reshape(2, 3), axis=1).tolist()
    body = planets.NAMES[passed["body"]]
    return Approach(body, float(passed["mjd"]), distance, speed, impact=bool(passed["impact"]))


# Linear errors


def _linear_span(
    path: Trajectory, covariance: Floats, reach: dict[int, float]
) -> tuple[float, float]:
    """The MJDs, on each side of the epoch, between which linear errors hold."""

    def position_errors(mjd: Floats) -> Floats:
        partials = path.states_with_partials(mjd)[:, 1:, :3]
        variances = (partials * (covariance @ partials)).sum(axis=(1, 2))
        return np.asarray(np.sqrt(np.abs(variances)))

    step_starts = path.steps[:, 0]
    step_ends = step_starts + path.steps[:, 1]
    first = min(step_starts.min(), step_ends.min())
    last = max(step_starts.max(), step_ends.max())
    errors = position_errors(step_starts)
    margin = _SIGMAS_CONSIDERED * min(errors.max(), _LOST)

    nonlinear = [step_starts[errors > _LOST]]
    for body, within in reach.items():
        passes = passes_of(path, body, first, last, within + margin if within else 0.0)
        sigmas = position_errors(passes["mjd"])
        apart = distances(passes)
        may_be_near = (apart - _SIGMAS_CONSIDERED * sigmas < within) | passes["impact"]
        nonlinear.append(passes["mjd"][may_be_near & (sigmas > _SMALL * apart)])

    epoch = float(path.conic[6])
    days = np.concatenate(nonlinear) - epoch
    before = epoch + days[days <= 0].max(initial=-math.inf)
    after = epoch + days[days >= 0].min(initial=math.inf)
    return before + _SHARED_DAYS, after - _SHARED_DAYS


def _with_linear_errors(approach: Approach, path: Trajectory, covariance: Floats) -> Approach:
    """Add the 1-sigma errors that follow from the covariance at the path's epoch."""
    partials = path.transition(approach.mjd_tdb)[1]

    def sigma(gradient: Floats) -> float:
        """The error of a quantity, from its gradient by the position or by the whole state."""
        by_parameters = gradient @ partials[: len(gradient)]
        return math.sqrt(abs(by_parameters @ covariance @ by_parameters))

    nudge = 1e-3 * min(approach.distance / approach.speed, 1.0)
    times = approach.mjd_tdb + np.array([0, -nudge, nudge])
    states = relative_states(path, planets.NAMES.index(approach.body), times)
    position = states[0, :3]
    velocity = states[0, 3:]
    # The product of position and velocity, which rises through zero at a minimum.
    product, product_before, product_after = (states[:, :3] * states[:, 3:]).sum(axis=1)
    if approach.impact:
        return approach._replace(sigma_time=sigma(position / product))
    product_rate = (product_after - product_before) / (times[2] - times[1])

    # An error across the line to the body changes the distance only at second order, but it may
    # be much the larger.
    across = sigma(cross_product(position, velocity) / (approach.distance * approach.speed))
    second_order = min(across**2 / (math.sqrt(2) * approach.distance), across)
    return approach._replace(
        sigma_distance=math.hypot(sigma(position / approach.distance), second_order),
        sigma_time=sigma(np.concatenate([velocity, position]) / product_rate),
    )


# Errors from drawn orbits


def _passes_of_draws(
    orbit: Orbit, nominal: list[Approach], first: float, last: float, reach: dict[int, float]
) -> Records | None:
    """The passes of orbits drawn from the uncertainty, or None if there is no uncertainty."""
    draws = equally_likely(orbit, USUAL_DRAWS)
    if draws is None:
        return None
    epoch, points = draws

    # The counterparts of a nominal approach may fall outside the span, and at any distance.
    for approach in nominal:
        if approach.sigma_time is None:
            first = min(first, approach.mjd_tdb - _SAME_APPROACH_DAYS)
            last = max(last, approach.mjd_tdb + _SAME_APPROACH_DAYS)
    first = max(first, planets.FIRST_MJD + _END_MARGIN_DAYS)
    last = min(last, planets.LAST_MJD - _END_MARGIN_DAYS)
    approached = {planets.NAMES.index(approach.body) for approach in nominal}

    force_terms = points[:, 6:] if orbit.forces.solved else None
    found = [np.empty(0, PASS)]
    for bundle in bundles(points[:, :6], epoch, orbit.forces, first, last, force_terms):
        for body, within in reach.items():
            limit = math.inf if within and body in approached else within
            passes = passes_of(bundle, body, first, last, limit)
            passes["orbit"] += bundle.rows.start
            found.append(passes)
    return np.concatenate(found)


def _with_draws(
    nominal: list[Approach], passes: Records, body: int, within: float, first: float, last: float
) -> Iterator[Approach]:
    """One body's nominal approaches, all with errors, and then those that only the draws make."""
    passes = passes[passes["body"] == body]
    is_near = (distances(passes) <= within) | passes["impact"]
    is_unmatched = is_near & (passes["mjd"] >= first) & (passes["mjd"] <= last)
    for approach in nominal:
        if approach.body != planets.NAMES[body]:
            continue
        rows = _counterparts(passes, approach.mjd_tdb)
        is_unmatched[rows] = False
        if approach.sigma_time is None:
            yield _with_spread(approach, passes[rows], near=int(is_near[rows].sum()))
        else:
            yield approach

    unmatched = passes[is_unmatched]
    for rows in encounters_among(unmatched["mjd"]):
        encounter = unmatched[rows]
        orbits = len(np.unique(encounter["orbit"]))
        if orbits >= _FEWEST_DRAWS:
            median = encounter[distances(encounter).argsort()[len(encounter) // 2]]
            yield _with_spread(_approach(median)._replace(nominal=False), encounter, near=orbits)


def _counterparts(passes: Records, mjd: float) -> Ints:
    """The row of each orbit's pass that is nearest in time to an approach, if it has one."""
    days = np.abs(passes["mjd"] - mjd)
    rows = days.argsort()[: np.count_nonzero(days < _SAME_APPROACH_DAYS)]
    _, first_of_each = np.unique(passes["orbit"][rows], return_index=True)
    return np.asarray(rows[first_of_each])


def _with_spread(approach: Approach, passes: Records, near: int) -> Approach:
    """Add the scatter of the draws' passes. So many of the draws were `near` enough to list."""
    approach = approach._replace(probability=near / USUAL_DRAWS)
    if len(passes) < 2:
        return approach
    apart = distances(passes)
    low, high = np.quantile(apart, [0.025, 0.975]).tolist()
    return approach._replace(
        sigma_distance=float(apart.std()),
        sigma_time=float(passes["mjd"].std()),
        distance_range=(low, high),
    )
