"""Passes: the minima of the distance from a body, along one integrated path or many."""

import math

import numpy as np

from orbitfit.arrays import Floats, Ints, Records
from orbitfit.dynamics import planets
from orbitfit.dynamics.collocation import interpolate
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.many_orbits import Bundle
from orbitfit.dynamics.planets import EARTH, planet_state
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, store

# The state is relative to the body. An impact counts as a pass, at the moment when the path ends.
PASS = np.dtype(
    [("orbit", np.int64), ("body", np.int64), ("mjd", float), ("state", float, 6), ("impact", bool)]
)

SAME_ENCOUNTER_DAYS = 30.0  # passes by two orbits that are closer in time are one encounter

_LONGEST_GAP_DAYS = 4.0  # short beside the month, with which the distance to the Moon wavers
_SHORTEST_GAP_DAYS = 1e-9  # long enough to change an MJD
_BISECTIONS = 34  # which bring the longest gap down to 20 microseconds
_USUAL_PASSES = 8  # of each orbit, for which room is made at first

# The columns of the kernel's table of minima.
_ORBIT = 0
_MJD = 1
_POSITION = 2
_VELOCITY = 5
_COLUMNS = 8


def relative_states(path: Trajectory, body: int, mjd: Floats) -> Floats:
    """A path's ICRF states relative to a body."""
    center = planets.planet_states(path.forces.center_body, mjd)
    return path.states(mjd) + (center - planets.planet_states(body, mjd))


def distances(passes: Records) -> Floats:
    """The distance of each pass from the body's centre, in au."""
    return np.asarray(np.linalg.norm(passes["state"][:, :3], axis=1))


def encounters_among(mjd: Floats) -> list[Ints]:
    """The rows of each encounter, among the times at which many orbits pass one body."""
    if not len(mjd):
        return []
    order = mjd.argsort()
    is_break = np.diff(mjd[order]) > SAME_ENCOUNTER_DAYS
    return np.split(order, 1 + np.flatnonzero(is_break))


def passes_of(
    paths: Trajectory | Bundle, body: int, first: float, last: float, within: float = math.inf
) -> Records:
    """Every pass between two MJDs that is within so many au, and any impact, as rows of PASS.

    The paths must be n-body ones.
    """
    if isinstance(paths, Bundle):
        bounds = paths.bounds
        before = paths.before
        after = paths.after
    else:
        bounds = np.array([0, len(paths.steps)])
        before = {0: paths.before} if paths.before else {}
        after = {0: paths.after} if paths.after else {}
    spans = np.tile([float(first), float(last)], (len(bounds) - 1, 1))
    for orbit, ending in before.items():
        spans[orbit, 0] = max(first, ending.mjd)
    for orbit, ending in after.items():
        spans[orbit, 1] = min(last, ending.mjd)
    passes = _minima(paths, bounds, spans, body, float(within))

    impacts = []
    for orbit, ending in [*before.items(), *after.items()]:
        if ending.body == planets.NAMES[body] and first <= ending.mjd <= last:
            path = paths[orbit] if isinstance(paths, Bundle) else paths
            state = relative_states(path, body, np.array([ending.mjd]))[0]
            impacts.append((orbit, body, ending.mjd, state, True))
    return np.concatenate([passes, np.array(impacts, PASS)]) if impacts else passes


def _minima(
    paths: Trajectory | Bundle, bounds: Ints, spans: Floats, body: int, within: float
) -> Records:
    """The passes that are not impacts. `bounds` divides the steps among the orbits."""
    records, layout, _ = planets.tables()
    geocentric = paths.forces.center == "earth"
    room = _USUAL_PASSES * len(spans)
    while True:
        table = np.empty((room, _COLUMNS))
        count = _find_minima(
            records, layout, paths.steps, bounds, spans, body, geocentric, within, table
        )
        if count <= room:
            break
        room = count
    passes = np.zeros(count, PASS)
    passes["orbit"] = table[:count, _ORBIT]
    passes["body"] = body
    passes["mjd"] = table[:count, _MJD]
    passes["state"] = table[:count, _POSITION:]
    return passes


@inner
def _from_body(
    records: Floats,
    layout: Floats,
    steps: Floats,
    body: int,
    geocentric: bool,
    mjd: float,
    state: Floats,
) -> tuple[Vector, Vector]:
    """The position and velocity relative to the body. `state` is room to work in."""
    interpolate(steps, mjd, 0.0, state)
    body_position, body_velocity = planet_state(records, layout, body, mjd)
    position = combine(1.0, load(state[0], 0), -1.0, body_position)
    velocity = combine(1.0, load(state[0], 3), -1.0, body_velocity)
    if geocentric:
        earth, earth_velocity = planet_state(records, layout, EARTH, mjd)
        return combine(1.0, position, 1.0, earth), combine(1.0, velocity, 1.0, earth_velocity)
    return position, velocity


@kernel
def _find_minima(
    records: Floats,
    layout: Floats,
    steps: Floats,
    bounds: Ints,
    spans: Floats,
    body: int,
    geocentric: bool,
    within: float,
    out: Floats,
) -> int:
    """Count the minima of the distance, and write as many of them as `out` has rows for.

    The integrator's steps shorten wherever something happens, so quarters of them make a grid that
    misses nothing. Far from the body the grid may be coarser.
    """
    state = np.empty((1, 6))
    count = 0
    for orbit in range(len(spans)):
        own = steps[bounds[orbit] : bounds[orbit + 1]]
        mjd = spans[orbit, 0]
        earlier = mjd
        was_closing = False
        for row in range(len(own)):
            step_days = own[row, 1]  # negative in a step that was taken backwards
            end = min(own[row, 0] + max(step_days, 0.0), spans[orbit, 1])
            while mjd <= end:
                position, velocity = _from_body(
                    records, layout, own[row : row + 1], body, geocentric, mjd, state
                )
                is_receding = dot(position, velocity) > 0
                # Even at twice this speed, it is out of reach for so long on either side.
                clear_days = (norm(position) - within) / (2 * norm(velocity))

                if was_closing and is_receding and clear_days < mjd - earlier:
                    later = mjd
                    for _ in range(_BISECTIONS):
                        middle = 0.5 * (earlier + later)
                        position, velocity = _from_body(
                            records, layout, own, body, geocentric, middle, state
                        )
                        if dot(position, velocity) > 0:
                            later = middle
                        else:
                            earlier = middle
                    if norm(position) <= within:
                        if count < len(out):
                            out[count, _ORBIT] = orbit
                            out[count, _MJD] = earlier
                            store(out[count], _POSITION, position)
                            store(out[count], _VELOCITY, velocity)
                        count += 1

                earlier = mjd
                was_closing = not is_receding
                if mjd >= end:
                    break
                turning_days = 0.2 * norm(position) / norm(velocity)  # to move 0.2 radians round it
                gap = max(abs(step_days) / 4, turning_days, _SHORTEST_GAP_DAYS)
                mjd = min(mjd + max(clear_days, min(gap, _LONGEST_GAP_DAYS)), end)
    return count
