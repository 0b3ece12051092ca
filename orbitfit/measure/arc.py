"""An arc: one object's observations, made ready for computing.

Times in TDB, the observers' positions, the lines of sight and the assumed errors are worked out
once, for all the objects of a table together. `prepare_arcs` does that.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Texts
from orbitfit.constants import ARCSEC, DAY_S, EARTH_RADIUS, LIGHT_SPEED
from orbitfit.dynamics import planets
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.measure import optical
from orbitfit.measure.magnitudes import visual_magnitudes
from orbitfit.measure.nights import NO_GROUP, local_nights
from orbitfit.measure.optical import ObserverStates
from orbitfit.measure.radar import RadarObservations, radar_by_object
from orbitfit.measure.weights import (
    CLOCK_SECONDS,
    AssumedErrors,
    Sigma,
    Trust,
    Weights,
    observation_errors,
)
from orbitfit.observations import Observations, TimeScale, factorize
from orbitfit.sky.observatories import LOWEST_ALTITUDE
from orbitfit.sky.timescales import tdb_to_utc

# The columns of a table of labels, for kernels.
GROUP = 0
SOURCE = 1
TRUST = 2
CLOCK_IS_ASSUMED = 3
BELOW_HORIZON = 4
IN_DAYLIGHT = 5
LABEL_COLUMNS = 6

_ON_THE_GROUND = 0.02  # the most by which a site's squared distance, in Earth radii, differs from 1
_NIGHT_KEYS = 2**19  # more nights than there are in the history of astrometry


class Labels(NamedTuple):
    """An arc's table of labels by name. Each field is a view, not a copy.

    A group is the rows that share errors: see nights.py. A source is the rows of one station whose
    errors are known in the same way, and so are rescaled together. Both count from 0 in each arc.
    """

    group: Ints  # NO_GROUP for a row that shares no error
    source: Ints
    trust: Ints  # the source's Trust
    clock_is_assumed: Ints  # 1 if the error of the time is a default, else 0
    below_horizon: Ints  # 1 if the object was
    in_daylight: Ints  # 1 if the Sun was up

    @classmethod
    def of(cls, table: Ints) -> Self:
        return cls(
            group=table[..., GROUP],
            source=table[..., SOURCE],
            trust=table[..., TRUST],
            clock_is_assumed=table[..., CLOCK_IS_ASSUMED],
            below_horizon=table[..., BELOW_HORIZON],
            in_daylight=table[..., IN_DAYLIGHT],
        )


@dataclass(frozen=True, slots=True, eq=False)
class Arc:
    """Optical observations with all that can be known of them before there is an orbit.

    Each array has a row for each observation, and vectors are in ICRF axes. The rows of one object
    are in time order. Indexing gives an arc of some of the rows.
    """

    observer_states: Floats  # see ObserverStates
    observed: Floats  # RA and dec, in radians
    directions: Floats  # unit lines of sight, in the frame that moves with the centre
    errors: Floats  # see AssumedErrors
    labels: Ints  # see Labels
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
    radar: RadarObservations | None = None  # the whole object's; indexing drops them

    @classmethod
    def prepare(
        cls,
        observations: Observations,
        weights: Weights,
        center: str = "sun",
        light_time: bool = True,
    ) -> Self:
        """The arc of these rows in the order given, as one source and in no group."""
        observer_states = optical.observer_table(observations, center)
        observed = np.radians(np.column_stack([observations.ra, observations.dec]))
        ra, dec = observed.T
        if observations.bias.any():
            ra -= ARCSEC * observations.bias[:, 0] / np.cos(dec)
            dec -= ARCSEC * observations.bias[:, 1]
        directions = unit_vectors(ra, dec)

        label_table = np.zeros((len(observations), LABEL_COLUMNS), np.int64)
        labels = Labels.of(label_table)
        labels.group[:] = NO_GROUP
        labels.trust[:] = weights.trust
        labels.clock_is_assumed[:] = weights.clock_is_assumed
        _flag_impossible_rows(labels, observations, observer_states, directions)
        return cls(
            observer_states=observer_states,
            observed=observed,
            directions=_lines_of_sight(directions, observer_states, light_time),
            errors=weights.errors,
            labels=label_table,
            error_origin=weights.origin,
            number=np.arange(1, len(observations) + 1),
            mjd_utc=utc_times(observations, observer_states),
            site=observations.site,
            magnitude=visual_magnitudes(observations.magnitude, observations.band),
            band=observations.band,
            bias=observations.bias,
            bias_origin=observations.bias_from,
            center=center,
            light_time=light_time,
        )

    def __len__(self) -> int:
        return len(self.observer_states)

    def __getitem__(self, rows: slice | Ints | Bools | list[int]) -> Self:
        return type(self)(
            self.observer_states[rows],
            self.observed[rows],
            self.directions[rows],
            self.errors[rows],
            self.labels[rows],
            self.error_origin[rows],
            self.number[rows],
            self.mjd_utc[rows],
            self.site[rows],
            self.magnitude[rows],
            self.band[rows],
            self.bias[rows],
            self.bias_origin[rows],
            self.center,
            self.light_time,
        )

    def displaced(self, offsets: Floats) -> Self:
        """The arc as if its positions were so many radians (n, 2) further east and north."""
        ra, dec = self.observed.T
        eastward, northward = offsets.T
        observed = np.column_stack([ra + eastward / np.cos(dec), dec + northward])
        directions = unit_vectors(observed[:, 0], observed[:, 1])
        lines = _lines_of_sight(directions, self.observer_states, self.light_time)
        return replace(self, observed=observed, directions=lines)

    def about(self, center: str) -> Self:
        """The same observations, for an orbit about another centre."""
        observer_states = self.observer_states.copy()
        observers = ObserverStates.of(observer_states)
        new_center = planets.planet_states(Forces(center=center).center_body, self.times)
        observers.state[:] += observers.center_state - new_center
        observers.center_state[:] = new_center

        # The default error of a clock depends on the centre. It is the night's, or else the row's.
        error_table = self.errors.copy()
        errors = AssumedErrors.of(error_table)
        is_default = Labels.of(self.labels).clock_is_assumed > 0
        is_shared = errors.night_clock > 0
        factor = CLOCK_SECONDS[center] / CLOCK_SECONDS[self.center]
        errors.night_clock[is_default & is_shared] *= factor
        errors.sigma_time[is_default & ~is_shared] *= factor

        ra, dec = self.observed.T
        return replace(
            self,
            observer_states=observer_states,
            errors=error_table,
            directions=_lines_of_sight(unit_vectors(ra, dec), observer_states, self.light_time),
            center=center,
        )

    @property
    def times(self) -> Floats:
        """The time of each observation, as an MJD in TDB."""
        return self.observer_states[:, optical.TIME]

    @property
    def first(self) -> float:
        """The time of the first optical observation or, if there is none, the first radar one."""
        if self.radar and not len(self):
            return self.radar.times.item(0)
        return self.observer_states.item(0, optical.TIME)

    @property
    def last(self) -> float:
        """The time of the last optical observation or, if there is none, the last radar one."""
        if self.radar and not len(self):
            return self.radar.last
        return self.observer_states.item(-1, optical.TIME)

    @property
    def span(self) -> float:
        """The length of the arc, in days."""
        return self.last - self.first

    @property
    def observers(self) -> Floats:
        """The observers' positions (n, 3) relative to the centre, in au."""
        return self.observer_states[:, optical.OBSERVER : optical.OBSERVER_VELOCITY]

    @property
    def motions(self) -> Floats:
        """The motion (n - 1, 3) from each line of sight to the next, in radians a day.

        Observations that are under a second apart count as a second apart.
        """
        intervals = np.maximum(np.diff(self.times), 1 / DAY_S)
        return np.diff(self.directions, axis=0) / intervals[:, None]

    @property
    def mu(self) -> float:
        """The centre's gravitational parameter, in au^3/day^2."""
        return Forces(center=self.center).mu

    @property
    def inverse_c(self) -> float:
        """The light time in days per au, or 0 if light time is ignored."""
        return 1 / LIGHT_SPEED if self.light_time else 0.0

    def positions(self, distances: Floats) -> Floats:
        """Where the object is, relative to the centre, at these distances from the observers."""
        return self.observers + distances[:, None] * self.directions

    def intervals(self, distances: Floats, since: int) -> Floats:
        """The days from when the light of row `since` left the object to when each row's did."""
        between_observations = self.times - self.times[since]
        extra_light_time = self.inverse_c * (distances - distances[since])
        return np.asarray(between_observations - extra_light_time)

    def compute_positions(self, state: Floats, epoch: float, forces: Forces) -> Floats:
        """The computed positions of an orbit; PropagationError if it ends within the arc."""
        path = optical.path_in_view(state, epoch, forces, self.first, self.last)
        path.require_complete()
        computed, _ = optical.compute_positions(path, self.observer_states, self.light_time)
        return computed


def prepare_arcs(
    observations: Observations,
    center: str = "sun",
    light_time: bool = True,
    sigma: Sigma = None,
    night_error: float | None = None,
) -> Iterator[tuple[str, Arc]]:
    """Each object's name and arc, in order of first appearance.

    An arc does not depend on which other objects are prepared with it. `sigma` and `night_error`
    are as for `observation_errors`.
    """
    names, object_of_row = factorize(observations.name)
    radar = radar_by_object(observations)
    if radar:
        object_of_row = object_of_row[~observations.is_radar]
        observations = observations.optical
    weights = observation_errors(observations, sigma, center, night_error)
    all_rows = Arc.prepare(observations, weights, center, light_time)

    # The position breaks ties in time, so that the order of a file's rows cannot change a result.
    order = np.lexsort((observations.dec, observations.ra, all_rows.times, object_of_row))
    counts = np.bincount(object_of_row, minlength=len(names))
    starts = counts.cumsum() - counts
    first_rows = np.repeat(starts, counts)
    numbers = np.arange(1, len(order) + 1) - first_rows
    all_rows = replace(all_rows[order], number=numbers)
    _number_groups_and_sources(
        all_rows,
        first_rows,
        nights=local_nights(observations)[order],
        site_is_unknown=observations.site_is_assumed[order],
    )

    for name, start, count in zip(names, starts.tolist(), counts.tolist(), strict=True):
        arc = all_rows[start : start + count]
        if name in radar:
            arc = replace(arc, radar=radar[name])
        yield name, arc


def utc_times(observations: Observations, observer_states: Floats) -> Floats:
    """The time of each observation, as an MJD in UTC. One that was given in UTC is unchanged."""
    is_dynamical = (observations.scale == TimeScale.TT) | (observations.scale == TimeScale.TDB)
    utc = observations.mjd.copy()
    if is_dynamical.any():
        utc[is_dynamical] = tdb_to_utc(ObserverStates.of(observer_states).mjd[is_dynamical])
    return utc


def _lines_of_sight(directions: Floats, observer_states: Floats, light_time: bool) -> Floats:
    """The directions, corrected for the centre's own motion while the light travels.

    Such a line meets the object's path relative to the centre, as the classical methods suppose.
    """
    if not light_time:
        return directions
    center_velocity = ObserverStates.of(observer_states).center_state[:, 3:]
    lines: Floats = directions + center_velocity / LIGHT_SPEED
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    return lines


def _flag_impossible_rows(
    labels: Labels, observations: Observations, observer_states: Floats, directions: Floats
) -> None:
    """Mark the rows that were below the horizon or in daylight.

    They betray a wrong site, or a local time given as UTC.
    """
    observers = ObserverStates.of(observer_states)
    times = np.ascontiguousarray(observers.mjd)
    barycentric = observers.position + observers.center_position
    zenith = (barycentric - planets.planet_states(planets.EARTH, times)[:, :3]) / EARTH_RADIUS
    to_sun = planets.planet_states(planets.SUN, times)[:, :3] - barycentric
    is_on_ground = np.abs(np.vecdot(zenith, zenith) - 1) < _ON_THE_GROUND
    is_on_ground &= ~observations.site_is_inertial
    is_too_low = np.vecdot(zenith, directions) < math.sin(LOWEST_ALTITUDE)
    labels.below_horizon[:] = is_on_ground & is_too_low
    labels.in_daylight[:] = is_on_ground & (np.vecdot(zenith, to_sun) > 0)


def _number_groups_and_sources(
    all_rows: Arc, first_rows: Ints, nights: Ints, site_is_unknown: Bools
) -> None:
    """Fill in both labels for many objects. `first_rows` says where each row's object begins."""
    labels = Labels.of(all_rows.labels)
    sites, site_of_row = factorize(all_rows.site)
    # Each key packs several whole numbers into one, starting with the object and the station.
    station_key = first_rows * len(sites) + site_of_row
    night_key = np.where(site_is_unknown, 0, 1 + nights % _NIGHT_KEYS)
    groups = _numbered_by_object(station_key * (_NIGHT_KEYS + 1) + night_key, first_rows)
    shares_errors = AssumedErrors.of(all_rows.errors).shared.any(axis=1)
    labels.group[:] = np.where(shares_errors, groups, NO_GROUP)
    labels.source[:] = _numbered_by_object(station_key * len(Trust) + labels.trust, first_rows)


def _numbered_by_object(keys: Ints, first_rows: Ints) -> Ints:
    """Number the keys from 0 within each object, in order of first appearance.

    No two objects may share a key.
    """
    _, first_appearances, key_of_row = np.unique(keys, return_index=True, return_inverse=True)
    ranks: Ints = first_appearances.argsort().argsort()[key_of_row]
    return ranks - ranks[first_rows]
