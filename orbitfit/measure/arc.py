"""Observations made ready for computing: TDB times, observer positions and sight lines, worked out once."""

import operator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Texts
from orbitfit.constants import ARCSEC, DAY_S, LIGHT_SPEED
from orbitfit.dynamics import planets
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.measure import optical
from orbitfit.measure.magnitudes import visual_magnitudes
from orbitfit.measure.nights import NO_GROUP
from orbitfit.measure.radar import Echoes
from orbitfit.measure.visibility import impossible_sightings
from orbitfit.measure.weights import CLOCK_SECONDS, NIGHT_CLOCK, SIGMA_TIME, Weights
from orbitfit.observations import Observations, TimeScale
from orbitfit.sky.timescales import tdb_to_utc

# Columns of Arc.labels: the group with which a row shares errors (see nights.py); its source, which is the rows of one
# station whose errors are known in the same way; that Trust; and three flags. Groups and sources count from 0.
GROUP, SOURCE, TRUST, CLOCK_IS_ASSUMED, BELOW_HORIZON, IN_DAYLIGHT = range(6)


@dataclass(frozen=True, slots=True, eq=False)
class Arc:
    """One row per observation, in ICRF axes. The rows of one object are kept in time order."""

    observer_states: Floats  # see optical.viewpoints
    observed: Floats  # RA and dec in radians
    directions: Floats  # unit sight lines in the frame that moves with the centre
    errors: Floats  # see weights.py
    labels: Ints
    error_origin: Texts
    number: Ints  # the observation's place in its object's list, from 1
    mjd_utc: Floats
    site: Texts
    magnitude: Floats  # reduced to V
    band: Texts
    bias: Floats  # arcseconds already taken off `observed`, RA's including cos(dec)
    bias_origin: Texts
    center: str
    light_time: bool
    echoes: Echoes | None = None  # the object's radar measurements; a slice has none

    @classmethod
    def prepare(
        cls,
        observations: Observations,
        weights: Weights,
        center: str = "sun",
        light_time: bool = True,
    ) -> Self:
        """The rows stay in the order given, as one source and in no group."""
        observer_states = optical.observer_table(observations, center)
        observed = np.radians(np.column_stack([observations.ra, observations.dec]))
        if observations.bias.any():
            observed[:, 0] -= ARCSEC * observations.bias[:, 0] / np.cos(observed[:, 1])
            observed[:, 1] -= ARCSEC * observations.bias[:, 1]
        directions = unit_vectors(observed[:, 0], observed[:, 1])
        labels = np.zeros((len(observer_states), IN_DAYLIGHT + 1), np.int64)
        labels[:, GROUP], labels[:, TRUST], labels[:, CLOCK_IS_ASSUMED] = NO_GROUP, *weights[2:]
        labels[:, BELOW_HORIZON], labels[:, IN_DAYLIGHT] = impossible_sightings(
            observations, observer_states, directions
        )
        return cls(
            observer_states,
            observed,
            _sight_lines(directions, observer_states, light_time),
            weights.errors,
            labels,
            weights.origin,
            np.arange(1, len(observer_states) + 1),
            utc_times(observations, observer_states),
            observations.site,
            visual_magnitudes(observations.magnitude, observations.band),
            observations.band,
            observations.bias,
            observations.bias_from,
            center,
            light_time,
        )

    def __len__(self) -> int:
        return len(self.observer_states)

    def __getitem__(self, rows: slice | Ints | Bools | list[int]) -> Self:
        return type(self)(
            *[column[rows] for column in _columns_of(self)], self.center, self.light_time
        )  # type: ignore[call-arg]

    def displaced(self, offsets: Floats) -> Self:
        """As if each position had been measured so many radians (n, 2) further east and north."""
        ra, dec = self.observed.T
        observed = np.column_stack([ra + offsets[:, 0] / np.cos(dec), dec + offsets[:, 1]])
        directions = _sight_lines(
            unit_vectors(observed[:, 0], observed[:, 1]), self.observer_states, self.light_time
        )
        return replace(self, observed=observed, directions=directions)

    def about(self, center: str) -> Self:
        """The same observations, for an orbit about another centre."""
        observer_states, errors = self.observer_states.copy(), self.errors.copy()
        origin = planets.planet_states(Forces(center=center).center_body, self.times)
        observer_states[:, optical.OBSERVER : optical.CENTER] += (
            observer_states[:, optical.CENTER : optical.OBJECT_BENDING] - origin
        )
        observer_states[:, optical.CENTER : optical.OBJECT_BENDING] = origin
        assumed = np.flatnonzero(self.labels[:, CLOCK_IS_ASSUMED])
        timing = np.where(errors[assumed, NIGHT_CLOCK] > 0, NIGHT_CLOCK, SIGMA_TIME)
        errors[assumed, timing] *= CLOCK_SECONDS[center] / CLOCK_SECONDS[self.center]
        directions = _sight_lines(unit_vectors(*self.observed.T), observer_states, self.light_time)
        return replace(
            self,
            observer_states=observer_states,
            errors=errors,
            directions=directions,
            center=center,
        )

    @property
    def times(self) -> Floats:
        """MJD in TDB."""
        return self.observer_states[:, optical.TIME]

    @property
    def first(self) -> float:
        """Of the positions or, if there are none, of the echoes."""
        return (
            self.echoes.times.item(0)
            if self.echoes and not len(self)
            else self.observer_states.item(0, optical.TIME)
        )

    @property
    def last(self) -> float:
        return (
            self.echoes.last
            if self.echoes and not len(self)
            else self.observer_states.item(-1, optical.TIME)
        )

    @property
    def span(self) -> float:
        return self.last - self.first

    @property
    def observers(self) -> Floats:
        """Positions relative to the centre."""
        return self.observer_states[:, optical.OBSERVER : optical.OBSERVER + 3]

    @property
    def motions(self) -> Floats:
        """From each sight line to the next, in radians a day. Those that are under a second apart count as a second."""
        return (
            np.diff(self.directions, axis=0) / np.maximum(np.diff(self.times), 1 / DAY_S)[:, None]
        )

    @property
    def mu(self) -> float:
        return Forces(center=self.center).mu

    @property
    def inverse_c(self) -> float:
        """Days of light time per au."""
        return 1 / LIGHT_SPEED if self.light_time else 0.0

    def positions(self, distances: Floats) -> Floats:
        """Where the object is, relative to the centre, at these distances along the sight lines."""
        return self.observers + distances[:, None] * self.directions

    def intervals(self, distances: Floats, since: int) -> Floats:
        """Days from when the light of row `since` left the object to when each row's did."""
        return np.asarray(
            (self.times - self.times[since]) - self.inverse_c * (distances - distances[since])
        )

    def computed(self, state: Floats, epoch: float, forces: Forces) -> Floats:
        """How an orbit appears at each observation; PropagationError if it does not last through them all."""
        path = optical.path_in_view(state, epoch, forces, self.first, self.last)
        path.require_whole()
        return optical.sight(path, self.observer_states, self.light_time)[0]


_columns_of = operator.attrgetter(*Arc.__slots__[:-3])


def _sight_lines(directions: Floats, observer_states: Floats, light_time: bool) -> Floats:
    """The centre moves while the light travels. With this, a sight line meets the object's centre-relative path."""
    if not light_time:
        return directions
    lines: Floats = (
        directions
        + observer_states[:, optical.CENTER_VELOCITY : optical.CENTER_VELOCITY + 3] / LIGHT_SPEED
    )
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    return lines


def utc_times(observations: Observations, observer_states: Floats) -> Floats:
    dynamical = (observations.scale == TimeScale.TT) | (observations.scale == TimeScale.TDB)
    utc = observations.mjd.copy()
    if dynamical.any():
        utc[dynamical] = tdb_to_utc(observer_states[dynamical, optical.TIME])
    return utc
