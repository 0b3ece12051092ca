"""What neighbouring orbits on the line of variations say about the orbits between them.

Each pass of the Earth is described by the gap between the two orbits, xi, and by how late the object is, zeta. Both
are measured along the curved orbits, so they change almost linearly from one neighbour to the next even when the two
pass half an au from the Earth on either side. Neighbours' passes on one date belong to one return.

Every doubt is given as a bound: the most probability that an impactor hiding there could have. A stretch of the line
that holds a probability m, and is drawn out to a length L on the target plane, can put at most m 2R / L on a disc of
radius R. Del Vigna et al. (2019) use the same reasoning to define a search's completeness.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats, Records
from orbitfit.constants import GAUSS_K, GM_SUN, KM_PER_S
from orbitfit.dynamics import planets
from orbitfit.dynamics.compiled import kernel
from orbitfit.dynamics.frames import STATE_ECLIPTIC_FROM_ICRF
from orbitfit.dynamics.kepler import advance
from orbitfit.dynamics.moid import earth_moid
from orbitfit.dynamics.planets import EARTH, MOON, SUN, planet_state
from orbitfit.dynamics.vectors import combine, cross, dot, load, norm
from orbitfit.predict.passes import SAME_ENCOUNTER_DAYS
from orbitfit.predict.risk.flights import REACH, Flight
from orbitfit.predict.target_plane import SLOWEST, Asymptotes, impact_radius

RETURN = np.dtype([("body", np.int64), ("mjd", float), ("place", float, 2), ("radius", float)])

# Neighbours may be this many days apart along their orbit. A slow object's must be closer, in proportion to its speed.
_LAG_DAYS, _FAST = 45.0, 20 * KM_PER_S
_STRAY = 1e-3  # the change in xi along a trace, for its length, that the planets may cause unseen
_SAFE_MOID = 0.05  # au
_DEFLECTING = 0.03  # au; a pass nearer than this can scatter the orbits between two neighbours
SOONEST_RETURN_DAYS = 150.0
_MOONS_ORBIT = 0.0028  # au


class Node(NamedTuple):
    """One orbit on the line of variations."""

    sigma: float
    flight: Flight
    returns: (
        Records  # of RETURN, in time order; mjd is when the body is at the crossing of the orbits
    )

    @classmethod
    def of_each(cls, sigmas: list[float], flights: list[Flight]) -> list[Self]:
        passes = np.concatenate([flight.passes for flight in flights])
        returns = np.zeros(len(passes), RETURN)
        for body in REACH:
            own = passes["body"] == body
            mjd, asymptotes = passes["mjd"][own], Asymptotes.of(passes["state"][own], body)
            places = np.vecdot(asymptotes.axes(body, mjd), asymptotes.miss[:, None])
            if body == EARTH:
                velocities = asymptotes.direction * np.maximum(asymptotes.speed, SLOWEST)[:, None]
                _slide(*planets.tables()[:2], np.hstack([asymptotes.miss, velocities]), mjd, places)
            for name, values in zip(
                RETURN.names or (), (body, mjd, places, asymptotes.radius), strict=True
            ):
                returns[name][own] = values
        divided = np.split(returns, np.cumsum([len(flight.passes) for flight in flights])[:-1])
        return [cls(*node) for node in zip(sigmas, flights, divided, strict=True)]

    def counterparts(self, returns: Records) -> Floats:
        """This orbit's places (n, 2) in another's returns; NaN where it takes no part."""
        if not len(self.returns):
            return np.full((len(returns), 2), math.nan)
        days = np.abs(returns["mjd"][:, None] - self.returns["mjd"])
        days[returns["body"][:, None] != self.returns["body"]] = math.inf
        is_same = days.min(axis=1, keepdims=True) < 2 * SAME_ENCOUNTER_DAYS
        return np.where(is_same, self.returns["place"][days.argmin(axis=1)], math.nan)


class Lead(NamedTuple):
    """A place on the line of variations, between `low` and `high`, near which there may be a virtual impactor."""

    bound: float
    body: int
    mjd: float
    sigma: float
    low: float
    high: float
    is_crossing: (
        bool  # the neighbours pass on either side; at other leads the bound is seldom reached
    )


@kernel
def _slide(records: Floats, layout: Floats, states: Floats, mjd: Floats, places: Floats) -> None:
    """Slide the object and the Earth along their orbits to where those are closest, and measure xi and zeta there.

    Orbits that nearly touch along their length have no such point nearby, and keep their straight-line values.
    """
    for row in range(len(states)):
        start, start_velocity = load(states[row], 0), load(states[row], 3)
        late = ahead = 0.0  # the days by which the object and the Earth have been moved
        for turn in range(8):
            earth, motion = planet_state(records, layout, EARTH, mjd[row] + ahead)
            sun, drift = planet_state(records, layout, SUN, mjd[row] + ahead)
            earth, motion = combine(1.0, earth, -1.0, sun), combine(1.0, motion, -1.0, drift)
            if turn == 0:
                start, start_velocity = (
                    combine(1.0, start, 1.0, earth),
                    combine(1.0, start_velocity, 1.0, motion),
                )
            position, velocity = advance(start, start_velocity, late, GM_SUN)
            apart, normal = combine(1.0, position, -1.0, earth), cross(motion, velocity)
            more_late = -dot(cross(motion, apart), normal) / dot(normal, normal)
            more_ahead = -dot(cross(velocity, apart), normal) / dot(normal, normal)
            late, ahead = late + more_late, ahead + more_ahead
            if not abs(late) + abs(ahead) < 300:
                break
            if abs(more_late) + abs(more_ahead) < 1e-3:
                places[row, 0] = dot(apart, normal) / norm(normal)
                places[row, 1] = (
                    (late - ahead) * norm(normal) / norm(combine(1.0, velocity, -1.0, motion))
                )
                mjd[row] += ahead
                break


def mass_between(low: float, high: float) -> float:
    """The probability along a stretch of the line, were it everywhere as dense as at its densest."""
    return (high - low) * math.exp(-(min(max(low, 0.0), high) ** 2) / 2) / math.sqrt(math.tau)


class _Chords(NamedTuple):
    """The straight lines from one orbit's places to its neighbour's; NaN where the neighbour has none."""

    step: Floats
    length: Floats
    share: Floats  # of the way along, at which the line is nearest to the body
    gap: Floats  # there
    stray: Floats  # how far the true trace may stray to the side

    @classmethod
    def of(cls, node: Node, neighbor: Node) -> Self:
        place = node.returns["place"]
        step = neighbor.counterparts(node.returns) - place
        length = np.hypot(*step.T) + 1e-300
        share = -np.vecdot(place, step / length[:, None]) / length
        gap = np.hypot(*(place + share.clip(0, 1)[:, None] * step).T)
        return cls(step, length, share, gap, 0.5 * np.abs(step[:, 0]) + _STRAY * length)


def _share_on_disc(radius: Floats, length: Floats, gap: Floats) -> Floats:
    """Of the orbits along a chord that misses the disc's centre by a gap, whatever the width of the region."""
    gap = np.maximum(gap, radius / 2)
    return np.asarray(np.minimum(2 * radius / np.maximum(length, gap), 1) * radius / (2 * gap))


def leads_near(before: Node, node: Node, after: Node, least: float) -> list[Lead]:
    """Where a return comes nearest to a body, at this orbit or on the way to the next. An end is its own neighbour."""
    returns, back, on = node.returns, _Chords.of(node, before), _Chords.of(node, after)
    radius, gap = returns["radius"], np.hypot(*returns["place"].T)
    crossing = (on.share > 0) & (on.share < 1)
    turning = ~(on.share > 0) & ~(back.share > 0)
    sigmas = node.sigma + np.where(crossing, on.share, 0) * (after.sigma - node.sigma)
    mass, around = mass_between(node.sigma, after.sigma), mass_between(before.sigma, after.sigma)
    bounds = np.where(crossing, mass * _share_on_disc(radius, on.length, on.gap - on.stray), 0.0)
    bounds = np.where(
        turning, around * _share_on_disc(radius, back.length + on.length, gap), bounds
    )
    # With no neighbour on one side, the return may run on to the body, and only xi says whether it can hit.
    alone = np.isnan(back.length + on.length) & ~crossing & (returns["body"] == EARTH)
    xi, zeta = np.abs(returns["place"].T)
    bounds = np.where(
        alone,
        around * _share_on_disc(radius, 2 * zeta.clip(REACH[EARTH] / 2), xi - 3 * _STRAY * zeta),
        bounds,
    )
    # Neighbours that are far apart do not both pass the Moon, but it is never far from the Earth.
    moon = (returns["body"] == EARTH) & crossing & (on.length > REACH[MOON] / 2)
    lunar = (
        moon
        * mass
        * _share_on_disc(
            0 * radius + impact_radius(MOON), on.length, on.gap - on.stray - _MOONS_ORBIT
        )
    )
    lows, dates = np.where(crossing, node.sigma, before.sigma), returns["mjd"].tolist()
    return [
        Lead(
            own.item(row),
            bodies.item(row),
            dates[row],
            sigmas[row],
            lows[row],
            after.sigma,
            crossing.item(row),
        )
        for own, bodies in ((bounds, returns["body"]), (lunar, np.full(len(returns), MOON)))
        for row in np.flatnonzero(own > least)
    ]


def hidden_in_fold(before: Node, node: Node, after: Node) -> float:
    """Where a return turns back, it may reach the body between two orbits that both fall short."""
    back, on = _Chords.of(node, before), _Chords.of(node, after)
    radius, length = node.returns["radius"], np.maximum(back.length, on.length)
    folded = (np.vecdot(back.step, on.step) > 0) & (length > radius)
    beyond = np.abs(node.returns["place"]) - np.column_stack(
        [np.maximum(back.stray, on.stray), length / 2]
    )
    shares = _share_on_disc(radius, length, np.hypot(*np.maximum(beyond, 0).T))
    return mass_between(before.sigma, after.sigma) / 2 * float(shares[folded].max(initial=0))


def hidden_between(node: Node, after: Node, checkpoints: Floats) -> float:
    """The bound for what two neighbours cannot show: they have drifted too far apart, or the Earth came between."""
    states = np.stack([node.flight.checkpoints, after.flight.checkpoints])
    position, velocity = states[..., :3], states[..., 3:]
    pole = np.cross(position, velocity)
    apse = np.cross(velocity, pole) / GM_SUN - position / np.linalg.norm(
        position, axis=2, keepdims=True
    )
    speed = _encounter_speed(states, pole)
    allowed = _LAG_DAYS * np.clip(speed / _FAST, 0.1, 1)
    lengths, diameters = (
        allowed * GAUSS_K,
        2 * impact_radius(EARTH) * np.hypot(1, 11.1 * KM_PER_S / speed),
    )
    lag = np.linalg.norm(position[0] - position[1], axis=1) / np.linalg.norm(velocity, axis=2).mean(
        axis=0
    )
    endings = node.flight.ending, after.flight.ending
    adrift = np.logical_or.accumulate(~(lag < allowed)) & np.isfinite(speed)
    if endings[0] and endings[1] and abs(endings[0].mjd - endings[1].mjd) < SAME_ENCOUNTER_DAYS:
        adrift &= np.isfinite(lag)
    reshaped = (
        np.linalg.norm(apse[0] - apse[1], axis=1)
        + np.linalg.norm(pole[0] - pole[1], axis=1) / GAUSS_K
    )
    share = 0.0
    for row in np.flatnonzero(adrift).tolist():
        if (
            not math.isfinite(reshaped[row])
            or earth_moid(states[0, row], checkpoints[row]) < _SAFE_MOID + reshaped[row]
        ):
            share = diameters[row] / lengths[row]
            break
    return mass_between(node.sigma, after.sigma) * max(
        share, _share_in_keyhole(node, after, checkpoints[-1], np.nanmax(lengths, initial=0.1))
    )


def _encounter_speed(states: Floats, pole: Floats) -> Floats:
    """At each checkpoint, the lesser of two orbits' speeds past the Earth, by Tisserand's relation."""
    inverse_a = (
        2 / np.linalg.norm(states[..., :3], axis=2)
        - np.vecdot(states[..., 3:], states[..., 3:]) / GM_SUN
    )
    square = 3 - inverse_a - 2 * (pole @ STATE_ECLIPTIC_FROM_ICRF[2, :3]) / GAUSS_K
    return np.asarray(GAUSS_K * np.sqrt(np.fmin(*np.maximum(square, 0.005))))


def _share_in_keyhole(node: Node, after: Node, last: float, usual_length: float) -> float:
    """The orbits that pass nearer than both neighbours are scattered, and may come back where the neighbours do not.

    To hit, they must be drawn out at least as far as a later return with a small xi is from the Earth.
    """
    returns, chords = node.returns, _Chords.of(node, after)
    reach = np.minimum(chords.length / 2, _DEFLECTING)
    between = (
        (chords.gap < reach)
        & (returns["mjd"] < last - SOONEST_RETURN_DAYS)
        & (returns["body"] == EARTH)
    )
    if not between.any() or (node.flight.ending and after.flight.ending):
        return 0.0
    first, (xi, zeta) = int(between.argmax()), np.abs(returns["place"].T)
    later = (returns["mjd"] > returns["mjd"][first] + SOONEST_RETURN_DAYS) & (
        xi < _MOONS_ORBIT + chords.stray
    )
    length = np.maximum(zeta, chords.length)[later].min(initial=usual_length)
    return min(float(2 * returns["radius"][first] / max(length, 2 * chords.length[first])), 1.0)
