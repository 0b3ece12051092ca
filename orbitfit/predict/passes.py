"""Minima of the distance from a body, along one integrated path or many."""

import math

import numpy as np

from orbitfit.arrays import Floats, Ints, Records
from orbitfit.dynamics import planets
from orbitfit.dynamics.collocation import interpolate
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.many_orbits import Bundle
from orbitfit.dynamics.planets import EARTH, planet_state
from orbitfit.dynamics.trajectory import Ending, Trajectory
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, store

# The state is relative to the body. An impact counts as a pass, at the moment when the path ends.
PASS = np.dtype(
    [("orbit", np.int64), ("body", np.int64), ("mjd", float), ("state", float, 6), ("impact", bool)]
)

SAME_ENCOUNTER_DAYS = 30.0

_LONGEST_GAP_DAYS = 4.0  # short beside the month, with which the distance to the Moon wavers


def relative_states(path: Trajectory, body: int, mjd: Floats) -> Floats:
    return path.states(mjd) + (
        planets.planet_states(path.forces.center_body, mjd) - planets.planet_states(body, mjd)
    )


def distances(passes: Records) -> Floats:
    return np.asarray(np.linalg.norm(passes["state"][:, :3], axis=1))


def encounters_among(mjd: Floats) -> list[Ints]:
    """Divide the passes of one body by many orbits into encounters, wherever a month goes by without one."""
    order = mjd.argsort()
    return (
        np.split(order, 1 + np.flatnonzero(np.diff(mjd[order]) > SAME_ENCOUNTER_DAYS))
        if len(mjd)
        else []
    )


def passes_of(
    paths: Trajectory | Bundle, body: int, first: float, last: float, within: float = math.inf
) -> Records:
    """Every minimum between two times that is within this many au, and any impact. The paths must be n-body ones."""
    endings: list[tuple[int, Ending]]
    if isinstance(paths, Bundle):
        bounds, before, after = paths.bounds, paths.before, paths.after
    else:
        bounds = np.array([0, len(paths.steps)])
        before, after = ({0: ending} if ending else {} for ending in (paths.before, paths.after))
    spans = np.tile([float(first), float(last)], (len(bounds) - 1, 1))
    for side, ended, inner_of in ((0, before, max), (1, after, min)):
        for orbit, ending in ended.items():
            spans[orbit, side] = inner_of(spans[orbit, side], ending.mjd)
    given = (
        *planets.tables()[:2],
        paths.steps,
        bounds,
        spans,
        body,
        paths.forces.center == "earth",
        float(within),
    )
    rows = np.empty((8 * len(spans), 8))
    if (count := _find_minima(*given, rows)) > len(rows):
        _find_minima(*given, rows := np.empty((count, 8)))
    found = np.zeros(count, PASS)
    found["orbit"], found["mjd"], found["state"] = (
        rows[:count, 0],
        rows[:count, 1],
        rows[:count, 2:],
    )
    found["body"], endings = body, [*before.items(), *after.items()]
    impacts = [
        (
            orbit,
            body,
            mjd,
            relative_states(
                paths[orbit] if isinstance(paths, Bundle) else paths, body, np.array([mjd])
            )[0],
            True,
        )
        for orbit, (mjd, name) in endings
        if name == planets.NAMES[body] and first <= mjd <= last
    ]
    return np.concatenate([found, np.array(impacts, PASS)]) if impacts else found


@inner
def _from_body(
    records: Floats,
    layout: Floats,
    step: Floats,
    body: int,
    geocentric: bool,
    mjd: float,
    state: Floats,
) -> tuple[Vector, Vector]:
    interpolate(step, mjd, 0.0, state)
    place, motion = planet_state(records, layout, body, mjd)
    position, velocity = (
        combine(1.0, load(state[0], 0), -1.0, place),
        combine(1.0, load(state[0], 3), -1.0, motion),
    )
    if geocentric:
        place, motion = planet_state(records, layout, EARTH, mjd)
        return combine(1.0, position, 1.0, place), combine(1.0, velocity, 1.0, motion)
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
    """Count the minima, and fill as many rows as there are with the orbit, the time and the relative state.

    The integrator's steps shorten wherever something happens, so quarters of them make a grid that misses nothing.
    Far from the body it may be coarser.
    """
    state, count = np.empty((1, 6)), 0
    for orbit in range(len(spans)):
        own = steps[bounds[orbit] : bounds[orbit + 1]]
        mjd, earlier, closing = spans[orbit, 0], spans[orbit, 0], False
        for row in range(len(own)):
            end = min(own[row, 0] + max(own[row, 1], 0.0), spans[orbit, 1])
            while mjd <= end:
                position, velocity = _from_body(
                    records, layout, own[row : row + 1], body, geocentric, mjd, state
                )
                receding = dot(position, velocity) > 0
                clear_days = (norm(position) - within) / (2 * norm(velocity))
                if closing and receding and clear_days < mjd - earlier:
                    late = mjd
                    for _ in range(34):
                        middle = 0.5 * (earlier + late)
                        position, velocity = _from_body(
                            records, layout, own, body, geocentric, middle, state
                        )
                        earlier, late = (
                            (earlier, middle) if dot(position, velocity) > 0 else (middle, late)
                        )
                    if norm(position) <= within:
                        if count < len(out):
                            out[count, 0], out[count, 1] = orbit, earlier
                            store(out[count], 2, position)
                            store(out[count], 5, velocity)
                        count += 1
                earlier, closing = mjd, not receding
                if mjd == end:
                    break
                gap = max(abs(own[row, 1]) / 4, 0.2 * norm(position) / norm(velocity), 1e-9)
                mjd = min(mjd + max(clear_days, min(gap, _LONGEST_GAP_DAYS)), end)
    return count
