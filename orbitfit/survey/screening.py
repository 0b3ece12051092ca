"""Which orbits of a large catalogue are near some places on the sky.

The catalogue is propagated under all forces through a window of four months, once. Each orbit keeps
its state at the middle, and the most that it departs from the conic through that state. A night
then costs one Kepler step for each orbit, with that margin. So a near-Earth object or an outgassing
comet widens its own search, and nobody else's.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats, Ints, Records
from orbitfit.constants import ARCSEC, GM_SUN, LIGHT_SPEED
from orbitfit.dynamics import planets
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.kepler import advance, positions_after
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, scaled, store
from orbitfit.survey.detections import DEGREE, SITE_ACCELERATION, Circle
from orbitfit.survey.kernel_tools import bounds_from_sizes
from orbitfit.survey.known import COVARIANCE, RUNOFF, KnownOrbits

_HALF_WINDOW = 64.0  # days
_DAYS_TO_MIDDLE = 48.0  # from the night that a window is made for, since later nights come next

# An orbit's departure from its conic is measured at so many times across the window, and is
# multiplied by the margin for what may happen between them. If it is then above the limit, the
# orbit is propagated to each night under all forces.
_CHECK_TIMES = 9
_DEPARTURE_MARGIN = 1.5
_MOST_DEPARTURE = 2e-3  # au

# The size of the circle in which an object is looked for.
_COVARIANCE_SIGMAS = 8.0
_WIDEST_BY_COVARIANCE = 10 * DEGREE
_RUNOFF_SIGMAS = 4.0
_WIDEST_BY_RUNOFF = 1 * DEGREE
_OFF_TRACK_SHARE = 0.05  # of a runoff, which still shows when the object comes straight at us
_LEAST_RADIUS = 20 * ARCSEC
_WHOLE_SKY = 2.0  # the chord between opposite directions
_SITE_SPEED = SITE_ACCELERATION / math.tau  # au/day, at a turn a day

_LEAST_INVERSE_A = 0.1  # 1/au: a longer period counts as this one's, or a runoff would be endless

# Numbers of components, which bound the memory.
_PROPAGATED_AT_ONCE = 10_000
_SCREENED_AT_ONCE = 50_000


class Window(NamedTuple):
    """A conic for each of a catalogue's components, which serves for four months."""

    epoch: float  # MJD (TDB) of the middle
    states: Floats  # at the epoch; NaN for a component with error vectors, or whose path ends
    departures: Floats  # the most au between the conic and the path; NaN if it does not serve

    @classmethod
    def around(cls, known: KnownOrbits, mjd: float, progress: Callable[[int, int], None]) -> Self:
        """A window that begins a little before this time."""
        epoch = math.floor(mjd) + _DAYS_TO_MIDDLE
        days = _HALF_WINDOW * np.linspace(-1, 1, _CHECK_TIMES)
        states = np.full((len(known.components), 6), math.nan)
        departures = np.full(len(known.components), math.nan)
        plain = np.flatnonzero(known.components["error_kind"] < COVARIANCE)
        for start in range(0, len(plain), _PROPAGATED_AT_ONCE):
            batch = plain[start : start + _PROPAGATED_AT_ONCE]
            components = known.components[batch]
            paths = known.propagate(batch, components["state"], components["epoch"], epoch + days)
            lasts = np.isfinite(paths).all(axis=(1, 2))
            paths = paths[lasts]
            at_middle = paths[:, _CHECK_TIMES // 2]
            conics = np.stack([positions_after(at_middle, day, GM_SUN) for day in days], axis=1)
            distances = np.linalg.norm(conics - paths[..., :3], axis=2)
            departure = _DEPARTURE_MARGIN * distances.max(axis=1)
            states[batch[lasts]] = at_middle
            departures[batch[lasts]] = np.where(departure < _MOST_DEPARTURE, departure, math.nan)
            progress(start + len(batch), len(plain))
        return cls(epoch, states, departures)

    def covers(self, mjd: float) -> bool:
        """Whether the window serves for the whole night around this time."""
        return self.would_cover(self.epoch, mjd)

    @staticmethod
    def would_cover(epoch: float, mjd: float) -> bool:
        """As `covers`, for a stored window of which only the epoch is at hand."""
        return abs(mjd - epoch) < _HALF_WINDOW - 1


class Viewpoint(NamedTuple):
    """When and from where the sky is seen."""

    mjd: float  # TDB
    observer: Floats  # the heliocentric position
    half_span: float  # the days either side for which a circle must hold its object

    def observer_state(self) -> Floats:
        """The observer's position, with the velocity of the Earth's centre."""
        mjd = np.array([self.mjd])
        earth = planets.planet_states(planets.EARTH, mjd) - planets.planet_states(planets.SUN, mjd)
        return np.append(self.observer, earth[0, 3:])


class Snapshot(NamedTuple):
    """Some components at one time, with their errors."""

    states: Floats  # (components, 6)
    runoffs: Floats  # radians; 0 for a component that has error vectors
    error_vectors: Floats  # (vectors, 6)
    vector_bounds: Ints  # those of component i are error_vectors[bounds[i] : bounds[i + 1]]

    def circles(self, viewpoint: Viewpoint) -> Records:
        """The `Circle` that holds each component, from a viewpoint at the snapshot's time."""
        count = len(self.states)
        circles = Circle.table(count)
        _fill_circles(
            snapshot=self,
            days=0.0,
            departures=np.zeros(count),
            observer=viewpoint.observer_state(),
            half_span=float(viewpoint.half_span),
            circles=circles,
        )
        return circles


def snapshots_at(
    known: KnownOrbits, window: Window, components: Ints, mjd: Floats
) -> list[Snapshot]:
    """These components at each of these times, propagated under all forces."""
    stored = known.components[components]
    # The window's epoch is nearer than the catalogue's.
    is_in_window = np.isfinite(window.states[components, 0])
    starts = np.where(is_in_window[:, None], window.states[components], stored["state"])
    epochs = np.where(is_in_window, window.epoch, stored["epoch"])
    states = known.propagate(components, starts, epochs, mjd)
    error_vectors = known.propagate_errors(components, states, mjd)
    runoffs = RUNOFF[stored["error_kind"]]
    vector_bounds = bounds_from_sizes(stored["vector_count"])
    return [
        Snapshot(
            states=np.ascontiguousarray(states[:, time]),
            runoffs=runoffs,
            error_vectors=np.ascontiguousarray(error_vectors[:, time]),
            vector_bounds=vector_bounds,
        )
        for time in range(len(mjd))
    ]


def screen(
    known: KnownOrbits, window: Window, viewpoint: Viewpoint, pick: Callable[[Records], Ints]
) -> Ints:
    """The indices of the components that may be at the places of interest, in order.

    `pick` is given a table of `Circle`, and returns the indices of those that reach such a place.
    """
    observer = viewpoint.observer_state()
    found = [np.empty(0, np.int64)]
    for start in range(0, len(known.components), _SCREENED_AT_ONCE):
        batch = slice(start, start + _SCREENED_AT_ONCE)
        departures = window.departures[batch]
        conics = Snapshot(
            states=window.states[batch],
            runoffs=RUNOFF[known.components["error_kind"][batch]],
            error_vectors=np.empty((0, 6)),
            vector_bounds=np.zeros(len(departures) + 1, np.int64),
        )
        circles = Circle.table(len(departures))
        _fill_circles(
            snapshot=conics,
            days=viewpoint.mjd - window.epoch,
            departures=departures,
            observer=observer,
            half_span=float(viewpoint.half_span),
            circles=circles,
        )

        without_conic = np.flatnonzero(np.isnan(departures))
        if len(without_conic):
            now = np.array([viewpoint.mjd])
            (snapshot,) = snapshots_at(known, window, start + without_conic, now)
            circles[without_conic] = snapshot.circles(viewpoint)
        if viewpoint.half_span > 0:
            # A path that has ended by now, as an impactor's does, may be seen earlier in the night.
            has_ended = np.isnan(circles["radius"][without_conic])
            found.append(start + without_conic[has_ended])
        placed = np.flatnonzero(np.isfinite(circles["radius"]))
        found.append(start + placed[pick(circles.take(placed))])
    return np.sort(np.concatenate(found))


@inner
def days_of_runoff(position: Vector, velocity: Vector, runoff: float) -> float:
    """The time in which the mean anomaly advances by this angle."""
    inverse_a = 2 / norm(position) - dot(velocity, velocity) / GM_SUN
    inverse_a = max(inverse_a, min(_LEAST_INVERSE_A, 1 / norm(position)))
    return runoff / math.sqrt(GM_SUN * inverse_a**3)


@inner
def _size_across(vector: Vector, direction: Vector) -> float:
    """The length of the part of a vector that is at right angles to a unit vector."""
    return norm(combine(1.0, vector, -dot(vector, direction), direction))


@kernel
def _fill_circles(
    snapshot: Snapshot,
    days: float,
    departures: Floats,
    observer: Floats,
    half_span: float,
    circles: Records,
) -> None:
    """Fill in the circle of each component, after so many days along its conic.

    The radius allows for the orbit's error, for its departure from the conic, and for its motion
    within the half-span.
    """
    for index in range(len(snapshot.states)):
        state = snapshot.states[index]
        departure = departures[index]
        circle = circles[index]
        if math.isnan(departure) or math.isnan(state[0]):
            circle.radius = math.nan
            continue
        position, velocity = advance(load(state, 0), load(state, 3), days, GM_SUN)
        line = combine(1.0, position, -1.0, load(observer, 0))
        line = combine(1.0, line, -norm(line) / LIGHT_SPEED, velocity)
        distance = norm(line)
        direction = scaled(1 / distance, line)

        variance = 0.0
        for row in range(snapshot.vector_bounds[index], snapshot.vector_bounds[index + 1]):
            error = snapshot.error_vectors[row]
            offset = _size_across(load(error, 0), direction)
            drift = _size_across(load(error, 3), direction)
            variance += (offset + half_span * drift) ** 2
        by_covariance = _COVARIANCE_SIGMAS * math.sqrt(variance) / distance
        lag = days_of_runoff(position, velocity, snapshot.runoffs[index])
        visible_speed = _size_across(velocity, direction) + _OFF_TRACK_SHARE * norm(velocity)
        by_runoff = _RUNOFF_SIGMAS * lag * visible_speed / distance
        by_error = min(by_covariance, _WIDEST_BY_COVARIANCE) + min(by_runoff, _WIDEST_BY_RUNOFF)

        relative = combine(1.0, velocity, -1.0, load(observer, 3))
        travel = half_span * (_size_across(relative, direction) + _SITE_SPEED) + departure
        least_distance = distance - half_span * norm(relative) - departure
        by_motion = travel / least_distance if least_distance > 0 else _WHOLE_SKY

        store(circle.center, 0, direction)
        circle.radius = _LEAST_RADIUS + by_error + by_motion
