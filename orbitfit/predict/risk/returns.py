"""What neighbouring virtual asteroids on the line of variations say of the orbits between them.

Each pass of the Earth is described by the gap between the two orbits, xi, and by how late the
object is, zeta. Both are measured along the curved orbits, so they change almost linearly from one
neighbour to the next, even when the two pass half an au from the Earth on either side. Neighbours'
passes on one date belong to one return, and draw its trace on the target plane.

Whatever may lie between neighbours is given as a bound: the most probability that a virtual
impactor there could have. A stretch of the line that holds a probability m, and is drawn out to a
length L on the target plane, can put at most m 2R / L on a disc of radius R. Del Vigna et al.
(2019, Icarus 321, 647) use the same reasoning to define the completeness of a search.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats, Records, cross_product
from orbitfit.constants import GAUSS_K, GM_SUN, KM_PER_S
from orbitfit.dynamics import planets
from orbitfit.dynamics.compiled import kernel
from orbitfit.dynamics.frames import STATE_ECLIPTIC_FROM_ICRF
from orbitfit.dynamics.kepler import advance
from orbitfit.dynamics.moid import earth_moid
from orbitfit.dynamics.planets import EARTH, MOON, SUN, planet_state
from orbitfit.dynamics.vectors import combine, cross, dot, load, norm
from orbitfit.predict.passes import SAME_ENCOUNTER_DAYS
from orbitfit.predict.risk.target_plane import SLOWEST, Asymptotes, impact_radius
from orbitfit.predict.risk.virtual_asteroids import REACH, Propagation

# One orbit's part in a return: when the body is at the crossing of the orbits, the xi and zeta
# there, and the radius of the disc that leads to an impact.
RETURN = np.dtype([("body", np.int64), ("mjd", float), ("place", float, 2), ("radius", float)])

SOONEST_RETURN_DAYS = 150.0  # after an encounter

_MOST_LAG_DAYS = 45.0  # between neighbours along their orbit, for their returns to be matched
_FAST = 20 * KM_PER_S  # below this speed the lag must be less, in proportion
_STRAY = 1e-3  # the change in xi along a trace, for its length, that the planets may cause unseen
_SAFE_MOID = 0.05  # au
_DEFLECTING = 0.03  # au: a pass nearer than this can scatter the orbits between two neighbours
_MOONS_ORBIT = 0.0028  # au, just over its apogee
_ESCAPE_SPEED = 11.1 * KM_PER_S  # from the top of the atmosphere
_LEAST_SQUARED_SPEED = 0.005  # of an encounter, in units of the Earth's orbital speed: 2 km/s

_MOST_SLIDES = 8
_FARTHEST_SLIDE_DAYS = 300
_SLIDE_TOLERANCE_DAYS = 1e-3


class Node(NamedTuple):
    """One virtual asteroid on the line of variations, `sigma` from its middle."""

    sigma: float
    propagation: Propagation
    returns: Records  # of RETURN, one for each of its passes

    @classmethod
    def of_each(cls, sigmas: list[float], propagations: list[Propagation]) -> list[Self]:
        """The nodes of many virtual asteroids, whose returns are worked out together."""
        returns = _returns_of(np.concatenate([one.passes for one in propagations]))
        ends = np.cumsum([len(one.passes) for one in propagations])
        return [
            cls(sigma, propagation, own)
            for sigma, propagation, own in zip(
                sigmas, propagations, np.split(returns, ends[:-1]), strict=True
            )
        ]

    def counterparts(self, returns: Records) -> Floats:
        """This orbit's places (n, 2) in another's returns, with NaN where it takes no part."""
        if not len(self.returns):
            return np.full((len(returns), 2), math.nan)
        days = np.abs(returns["mjd"][:, None] - self.returns["mjd"])
        days[returns["body"][:, None] != self.returns["body"]] = math.inf
        is_same = days.min(axis=1, keepdims=True) < 2 * SAME_ENCOUNTER_DAYS
        return np.where(is_same, self.returns["place"][days.argmin(axis=1)], math.nan)


class Candidate(NamedTuple):
    """A place on the line of variations near which there may be a virtual impactor."""

    bound: float  # on its probability
    body: int
    mjd: float
    sigma: float  # the best guess at it
    low: float  # the sigmas between which it lies
    high: float
    is_crossing: bool  # the neighbours pass on either side; if not, the bound is seldom reached


def _returns_of(passes: Records) -> Records:
    returns = np.zeros(len(passes), RETURN)
    for body in REACH:
        own = passes["body"] == body
        mjd = passes["mjd"][own]
        asymptotes = Asymptotes.of(passes["state"][own], body)
        places = np.vecdot(asymptotes.axes(body, mjd), asymptotes.miss[:, None])
        if body == EARTH:
            velocities = asymptotes.direction * np.maximum(asymptotes.speed, SLOWEST)[:, None]
            undeflected = np.hstack([asymptotes.miss, velocities])
            records, layout, _ = planets.tables()
            _slide_to_crossing(records, layout, undeflected, mjd, places)
        returns["body"][own] = body
        returns["mjd"][own] = mjd
        returns["place"][own] = places
        returns["radius"][own] = asymptotes.radius
    return returns


@kernel
def _slide_to_crossing(
    records: Floats, layout: Floats, states: Floats, mjd: Floats, places: Floats
) -> None:
    """Slide the object and the Earth along their orbits to where those are closest.

    `states` are geocentric, and `mjd` and `places` are replaced by the values there. Orbits that
    nearly touch along their length have no such point nearby, and keep their straight-line values.
    """
    for row in range(len(states)):
        start = load(states[row], 0)
        start_velocity = load(states[row], 3)
        object_days = 0.0  # by which each has been moved
        earth_days = 0.0
        for iteration in range(_MOST_SLIDES):
            earth, earth_velocity = planet_state(records, layout, EARTH, mjd[row] + earth_days)
            sun, sun_velocity = planet_state(records, layout, SUN, mjd[row] + earth_days)
            earth = combine(1.0, earth, -1.0, sun)
            earth_velocity = combine(1.0, earth_velocity, -1.0, sun_velocity)
            if iteration == 0:
                start = combine(1.0, start, 1.0, earth)
                start_velocity = combine(1.0, start_velocity, 1.0, earth_velocity)
            position, velocity = advance(start, start_velocity, object_days, GM_SUN)

            # Step to the closest points of the two tangents.
            apart = combine(1.0, position, -1.0, earth)
            normal = cross(earth_velocity, velocity)
            object_step = -dot(cross(earth_velocity, apart), normal) / dot(normal, normal)
            earth_step = -dot(cross(velocity, apart), normal) / dot(normal, normal)
            object_days += object_step
            earth_days += earth_step
            if not abs(object_days) + abs(earth_days) < _FARTHEST_SLIDE_DAYS:
                break
            if abs(object_step) + abs(earth_step) < _SLIDE_TOLERANCE_DAYS:
                relative_speed = norm(combine(1.0, velocity, -1.0, earth_velocity))
                places[row, 0] = dot(apart, normal) / norm(normal)
                places[row, 1] = (object_days - earth_days) * norm(normal) / relative_speed
                mjd[row] += earth_days
                break


class _Segments(NamedTuple):
    """The straight lines from a node's places to its neighbour's; NaN where that has none."""

    step: Floats  # (n, 2)
    length: Floats
    nearest_at: Floats  # the share of the way at which the line, if extended, is nearest the body
    miss: Floats  # the segment's least distance from the body
    stray: Floats  # how far the true trace may stray to the side

    @classmethod
    def of(cls, node: Node, neighbor: Node) -> Self:
        place = node.returns["place"]
        step = neighbor.counterparts(node.returns) - place
        length = np.hypot(*step.T) + 1e-300
        nearest_at = -np.vecdot(place, step / length[:, None]) / length
        nearest = place + nearest_at.clip(0, 1)[:, None] * step
        stray = 0.5 * np.abs(step[:, 0]) + _STRAY * length
        return cls(step, length, nearest_at, np.hypot(*nearest.T), stray)


def _probability_between(node: Node, later: Node) -> float:
    """The probability along a stretch of the line, were it all as dense as at its densest."""
    densest = min(max(node.sigma, 0.0), later.sigma)
    return (later.sigma - node.sigma) * math.exp(-(densest**2) / 2) / math.sqrt(math.tau)


def _share_on_disc(radius: Floats | float, length: Floats, miss: Floats) -> Floats:
    """The most of a segment's orbits that can hit, whatever the width of the confidence region."""
    miss = np.maximum(miss, radius / 2)
    share_along = np.minimum(2 * radius / np.maximum(length, miss), 1)
    return np.asarray(share_along * radius / (2 * miss))


def candidates_near(before: Node, node: Node, after: Node, least: float) -> list[Candidate]:
    """Where a return comes nearest to a body, at this node or on the way to the next.

    Only those with a bound above `least` are given. An end of the line is its own neighbour.
    """
    returns = node.returns
    radius = returns["radius"]
    xi, zeta = np.abs(returns["place"].T)
    is_earth = returns["body"] == EARTH
    backward = _Segments.of(node, before)
    forward = _Segments.of(node, after)
    both_lengths = backward.length + forward.length
    probability_ahead = _probability_between(node, after)
    probability_around = _probability_between(before, after)

    # The trace passes the body on the way to the next node.
    is_crossing = (forward.nearest_at > 0) & (forward.nearest_at < 1)
    least_miss = forward.miss - forward.stray
    share = _share_on_disc(radius, forward.length, least_miss)
    bounds = np.where(is_crossing, probability_ahead * share, 0.0)

    # The trace leads away from the body on both sides.
    is_turning = ~(forward.nearest_at > 0) & ~(backward.nearest_at > 0)
    share = _share_on_disc(radius, both_lengths, np.hypot(xi, zeta))
    bounds = np.where(is_turning, probability_around * share, bounds)

    # With no neighbour on one side, it may run on to the body, and only xi says whether it can hit.
    is_end = np.isnan(both_lengths) & ~is_crossing & is_earth
    share = _share_on_disc(radius, 2 * zeta.clip(REACH[EARTH] / 2), xi - 3 * _STRAY * zeta)
    bounds = np.where(is_end, probability_around * share, bounds)

    # Neighbours that are far apart do not both pass the Moon, but it is never far from the Earth.
    may_skip_moon = is_earth & is_crossing & (forward.length > REACH[MOON] / 2)
    share = _share_on_disc(impact_radius(MOON), forward.length, least_miss - _MOONS_ORBIT)
    lunar_bounds = np.where(may_skip_moon, probability_ahead * share, 0.0)

    def candidate(row: int, body: int, bound: float) -> Candidate:
        mjd = returns["mjd"].item(row)
        if not is_crossing[row]:
            return Candidate(bound, body, mjd, node.sigma, before.sigma, after.sigma, False)
        sigma = node.sigma + forward.nearest_at[row] * (after.sigma - node.sigma)
        return Candidate(bound, body, mjd, sigma, node.sigma, after.sigma, True)

    found = []
    for row in np.flatnonzero(bounds > least).tolist():
        found.append(candidate(row, returns["body"].item(row), bounds.item(row)))
    for row in np.flatnonzero(lunar_bounds > least).tolist():
        found.append(candidate(row, MOON, lunar_bounds.item(row)))
    return found


def bound_in_fold(before: Node, node: Node, after: Node) -> float:
    """The bound for a return that turns back, and may reach the body though its nodes do not."""
    backward = _Segments.of(node, before)
    forward = _Segments.of(node, after)
    radius = node.returns["radius"]
    length = np.maximum(backward.length, forward.length)
    is_folded = (np.vecdot(backward.step, forward.step) > 0) & (length > radius)

    overshoot = np.column_stack([np.maximum(backward.stray, forward.stray), length / 2])
    shortfall = np.maximum(np.abs(node.returns["place"]) - overshoot, 0)
    shares = _share_on_disc(radius, length, np.hypot(*shortfall.T))
    return _probability_between(before, after) / 2 * float(shares[is_folded].max(initial=0))


def bound_between(node: Node, after: Node, checkpoints: Floats) -> float:
    """The bound for returns that two neighbours cannot show.

    Either they have drifted too far apart, or the Earth has passed between them.
    """
    pair = _Pair.of(node, after)
    speed = pair.encounter_speed()
    allowed_lag = _MOST_LAG_DAYS * np.clip(speed / _FAST, 0.1, 1)
    trace_lengths = allowed_lag * GAUSS_K
    diameters = 2 * impact_radius(EARTH) * np.hypot(1, _ESCAPE_SPEED / speed)

    lag = pair.lag_days()
    is_adrift = np.logical_or.accumulate(~(lag < allowed_lag)) & np.isfinite(speed)
    if _end_together(node.propagation, after.propagation):
        is_adrift &= np.isfinite(lag)

    # Drifting apart matters only once some orbit between the two may touch the Earth's.
    share_adrift = 0.0
    unlikeness = pair.unlikeness()
    for row in np.flatnonzero(is_adrift).tolist():
        one_has_ended = not math.isfinite(unlikeness[row])
        safe_moid = _SAFE_MOID + unlikeness[row]
        if one_has_ended or earth_moid(pair.states[0, row], checkpoints[row]) < safe_moid:
            share_adrift = diameters[row] / trace_lengths[row]
            break

    usual_length = np.nanmax(trace_lengths, initial=0.1)
    share_in_keyhole = _share_in_keyhole(node, after, checkpoints[-1], usual_length)
    return _probability_between(node, after) * max(share_adrift, share_in_keyhole)


def _end_together(one: Propagation, other: Propagation) -> bool:
    if not (one.ending and other.ending):
        return False
    return abs(one.ending.mjd - other.ending.mjd) < SAME_ENCOUNTER_DAYS


class _Pair(NamedTuple):
    """Two neighbours' heliocentric orbits. The methods give a value for each checkpoint."""

    states: Floats  # (2, checkpoints, 6)
    position: Floats
    velocity: Floats
    momentum: Floats  # angular

    @classmethod
    def of(cls, node: Node, after: Node) -> Self:
        states = np.stack([node.propagation.checkpoint_states, after.propagation.checkpoint_states])
        position = states[..., :3]
        velocity = states[..., 3:]
        return cls(states, position, velocity, cross_product(position, velocity))

    def lag_days(self) -> Floats:
        """How long one orbit would take to reach the other's place."""
        apart = np.linalg.norm(self.position[0] - self.position[1], axis=1)
        return np.asarray(apart / np.linalg.norm(self.velocity, axis=2).mean(axis=0))

    def unlikeness(self) -> Floats:
        """Roughly how far apart the two ellipses are, in au, by their shapes and their planes."""
        outward = self.position / np.linalg.norm(self.position, axis=2, keepdims=True)
        eccentricity = cross_product(self.velocity, self.momentum) / GM_SUN - outward
        in_shape = np.linalg.norm(eccentricity[0] - eccentricity[1], axis=1)
        in_plane = np.linalg.norm(self.momentum[0] - self.momentum[1], axis=1) / GAUSS_K
        return np.asarray(in_shape + in_plane)

    def encounter_speed(self) -> Floats:
        """The lesser of their speeds past the Earth, by Tisserand's relation."""
        r = np.linalg.norm(self.position, axis=2)
        inverse_a = 2 / r - np.vecdot(self.velocity, self.velocity) / GM_SUN
        ecliptic_pole = STATE_ECLIPTIC_FROM_ICRF[2, :3]
        squared = 3 - inverse_a - 2 * (self.momentum @ ecliptic_pole) / GAUSS_K
        one, other = np.maximum(squared, _LEAST_SQUARED_SPEED)
        return np.asarray(GAUSS_K * np.sqrt(np.fmin(one, other)))


def _share_in_keyhole(node: Node, after: Node, last: float, usual_length: float) -> float:
    """The most of the orbits between two neighbours that can be deflected onto a later impact.

    Those that pass nearer than both neighbours are scattered, and may return where the neighbours
    do not. To hit, they must be drawn out as far as a later return of small xi is from the Earth.
    """
    returns = node.returns
    segments = _Segments.of(node, after)
    is_deep = segments.miss < np.minimum(segments.length / 2, _DEFLECTING)
    has_time_to_return = returns["mjd"] < last - SOONEST_RETURN_DAYS
    scatters = is_deep & has_time_to_return & (returns["body"] == EARTH)
    if not scatters.any() or (node.propagation.ending and after.propagation.ending):
        return 0.0

    first = int(scatters.argmax())
    xi, zeta = np.abs(returns["place"].T)
    is_later = returns["mjd"] > returns["mjd"][first] + SOONEST_RETURN_DAYS
    may_hit = is_later & (xi < _MOONS_ORBIT + segments.stray)
    length = np.maximum(zeta, segments.length)[may_hit].min(initial=usual_length)
    length = max(length, 2 * segments.length[first])
    return min(float(2 * returns["radius"][first] / length), 1.0)
