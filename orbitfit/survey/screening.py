"""Which orbits of a large catalogue are near some places on the sky.

The catalogue is carried under all forces through a window of four months, once. Each orbit keeps its state at the
middle, and the most that it strays from the conic through that state. A night then costs one Kepler step for each
orbit, with that margin; so a near-Earth object or an outgassing comet widens its own search, and nobody else's.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import ARCSEC, GM_SUN, LIGHT_SPEED
from orbitfit.dynamics import planets
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.kepler import advance, positions_after
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, scaled, store
from orbitfit.survey.detections import DEGREE, SITE_ACCELERATION
from orbitfit.survey.known import COVARIANCE, RUNOFF, KnownOrbits

HALF_WINDOW = 64.0  # days
_LEAD = 48.0  # of a window's middle over the first night that it is made for
_MOST_STRAYING = 2e-3  # au; an orbit that strays more is followed to each night under all forces
_SIGMAS = 4.0
_WIDEST_BY_U, _WIDEST = 1 * DEGREE, 10 * DEGREE
_LEAST_RADIUS = 20 * ARCSEC
BLOCK = 50_000


class Window(NamedTuple):
    epoch: float
    states: Floats  # of each part
    straying: Floats  # au; NaN where the conic does not serve

    @classmethod
    def around(cls, known: KnownOrbits, mjd: float, progress: Callable[[int, int], None]) -> Self:
        """One that begins a little before this time."""
        epoch, count = math.floor(mjd) + _LEAD, len(known.parts)
        window, days = (
            cls(epoch, np.full((count, 6), math.nan), np.full(count, math.nan)),
            np.linspace(-1, 1, 9),
        )
        plain = np.flatnonzero(known.parts["kind"] < COVARIANCE)
        for start in range(0, len(plain), BLOCK // 5):
            some = plain[start : start + BLOCK // 5]
            own = known.parts[some]
            moved = known.follow(some, own["state"], own["epoch"], epoch + HALF_WINDOW * days)
            whole = np.isfinite(moved).all(axis=(1, 2))
            some, moved = some[whole], moved[whole]
            conic = np.stack(
                [positions_after(moved[:, 4], HALF_WINDOW * day, GM_SUN) for day in days], axis=1
            )
            straying = 1.5 * np.linalg.norm(conic - moved[..., :3], axis=2).max(axis=1)
            window.states[some], window.straying[some] = (
                moved[:, 4],
                np.where(straying < _MOST_STRAYING, straying, np.nan),
            )
            progress(start + len(own), len(plain))
        return window

    def covers(self, mjd: float) -> bool:
        return self.would_cover(self.epoch, mjd)

    @staticmethod
    def would_cover(epoch: float, mjd: float) -> bool:
        return abs(mjd - epoch) < HALF_WINDOW - 1


class Viewpoint(NamedTuple):
    mjd: float
    observer: Floats  # heliocentric
    half_span: float  # days either side for which a circle must hold


class Placed(NamedTuple):
    """Some parts at some times, under all forces."""

    parts: Ints
    states: Floats  # (parts, times, 6)
    spreads: Floats  # (columns, times, 6)
    bounds: Ints  # a part's columns
    runoff: Floats

    @classmethod
    def at(cls, known: KnownOrbits, window: Window, parts: Ints, mjd: Floats) -> Self:
        own, carried = known.parts[parts], np.isfinite(window.states[parts, 0])
        starts = np.where(carried[:, None], window.states[parts], own["state"])
        states = known.follow(parts, starts, np.where(carried, window.epoch, own["epoch"]), mjd)
        bounds = np.append(0, own["columns"].cumsum(dtype=np.int64))
        return cls(parts, states, known.spreads(parts, states, mjd), bounds, RUNOFF[own["kind"]])

    def circles(self, time: int, view: Viewpoint) -> Floats:
        """For each part, a direction and a radius that hold it."""
        states, spreads = (
            np.ascontiguousarray(self.states[:, time]),
            np.ascontiguousarray(self.spreads[:, time]),
        )
        out = np.empty((len(states), 4))
        _fill_circles(
            states,
            0.0,
            np.zeros(len(states)),
            self.runoff,
            spreads,
            self.bounds,
            *_seen_from(view),
            out,
        )
        return out


def screened(
    known: KnownOrbits, window: Window, view: Viewpoint, is_wanted: Callable[[Floats], Ints]
) -> Ints:
    """The parts whose circles are wanted. `is_wanted` picks among rows of a direction and a radius."""
    found, seen_from = [np.empty(0, np.int64)], _seen_from(view)
    for start in range(0, len(known.parts), BLOCK):
        some = slice(start, start + BLOCK)
        straying, runoff = window.straying[some], RUNOFF[known.parts["kind"][some]]
        circles, no_columns = np.empty((len(runoff), 4)), np.zeros(len(runoff) + 1, np.int64)
        days = view.mjd - window.epoch
        _fill_circles(
            window.states[some],
            days,
            straying,
            runoff,
            np.empty((0, 6)),
            no_columns,
            *seen_from,
            circles,
        )
        if len(others := np.flatnonzero(np.isnan(straying))):
            circles[others] = Placed.at(
                known, window, start + others, np.array([view.mjd])
            ).circles(0, view)
        # A path that ends during the night, as an impactor's does, may still have been seen earlier in it.
        if len(ended := others[np.isnan(circles[others, 3])]) and view.half_span:
            found.append(start + ended)
        present = np.flatnonzero(np.isfinite(circles[:, 3]))
        found.append(start + present[is_wanted(circles[present])])
    return np.sort(np.concatenate(found))


def _seen_from(view: Viewpoint) -> tuple[Floats, float]:
    """The observer's position with the Earth's velocity, and the half-span."""
    mjd = np.array([view.mjd])
    velocity = (
        planets.planet_states(planets.EARTH, mjd) - planets.planet_states(planets.SUN, mjd)
    )[0, 3:]
    return np.append(view.observer, velocity), float(view.half_span)


@inner
def days_of_runoff(position: Vector, velocity: Vector, runoff: float) -> float:
    """The time in which the mean anomaly advances by this angle. Long periods count as that of a = 10 au."""
    inverse_a = max(
        2 / norm(position) - dot(velocity, velocity) / GM_SUN, min(0.1, 1 / norm(position))
    )
    return runoff / math.sqrt(GM_SUN * inverse_a**3)


@inner
def _across(vector: Vector, direction: Vector) -> float:
    return norm(combine(1.0, vector, -dot(vector, direction), direction))


@kernel
def _fill_circles(
    states: Floats,
    days: float,
    straying: Floats,
    runoff: Floats,
    spreads: Floats,
    bounds: Ints,
    observer: Floats,
    half_span: float,
    out: Floats,
) -> None:
    for part in range(len(states)):
        out[part, 3] = math.nan
        if math.isnan(straying[part] + states[part, 0]):
            continue
        position, velocity = advance(load(states[part], 0), load(states[part], 3), days, GM_SUN)
        line = combine(1.0, position, -1.0, load(observer, 0))
        line = combine(1.0, line, -norm(line) / LIGHT_SPEED, velocity)
        distance, relative = norm(line), combine(1.0, velocity, -1.0, load(observer, 3))
        direction, variance = scaled(1 / distance, line), 0.0
        for column in range(bounds[part], bounds[part + 1]):
            shift = _across(load(spreads[column], 0), direction) + half_span * _across(
                load(spreads[column], 3), direction
            )
            variance += shift**2
        radius = min(2 * _SIGMAS * math.sqrt(variance) / distance, _WIDEST)
        lag = days_of_runoff(position, velocity, runoff[part])
        radius += min(
            _SIGMAS * lag * (_across(velocity, direction) + 0.05 * norm(velocity)) / distance,
            _WIDEST_BY_U,
        )
        # The site's own speed is SITE_ACCELERATION over a turn a day.
        travel = (
            half_span * (_across(relative, direction) + SITE_ACCELERATION / math.tau)
            + straying[part]
        )
        least = distance - half_span * norm(relative) - straying[part]
        store(out[part], 0, direction)
        out[part, 3] = _LEAST_RADIUS + radius + (travel / least if least > 0 else 2.0)
