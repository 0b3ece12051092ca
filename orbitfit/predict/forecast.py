"""The choice of what an ephemeris lists, and the working out of that for one orbit.

Besides the positions of ephemeris.py and the delays of radar.py, it may list state vectors, or be
for an observer aboard a spacecraft.
"""

import functools
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO
from orbitfit.dynamics import planets
from orbitfit.dynamics.element_sets import ELEMENT_SETS
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.errors import InputError, PropagationError
from orbitfit.notes import NoteKind, note
from orbitfit.orbit import Orbit, stored_axes
from orbitfit.predict.centers import recentered
from orbitfit.predict.ephemeris import Schedule, ephemeris, notes_on_endings, times_reached
from orbitfit.predict.ephemeris_result import Ephemeris, Listing
from orbitfit.predict.passes import relative_states
from orbitfit.predict.radar import Radar, radar_ephemeris
from orbitfit.predict.timetable import DEFAULT_ROWS, Grid

# How far to look for rows that pass the limits of altitude. The counts are tried in turn.
_STEPS_SEARCHED = (50, 250, 1000)
_DAYS_SEARCHED = 1100


@dataclass(frozen=True, eq=False)
class Spacecraft:
    """An observer known by one orbit, or by a table of states.

    At any time it is propagated from the nearest of them.
    """

    name: str
    epochs: Floats  # MJD in TDB, in order
    states: Floats  # in ICRF axes
    forces: Forces

    @classmethod
    def of(cls, orbits: Sequence[Orbit]) -> Self:
        """The spacecraft that has these orbits, each at its own epoch."""
        orbits = sorted(orbits, key=lambda orbit: orbit.epoch_jd_tdb)
        # Rows with no name of their own are read as "file", "file-2" and so on.
        names = {re.sub(r"(-\d+)+$", "", orbit.id) for orbit in orbits}
        epochs = [orbit.epoch_mjd for orbit in orbits]
        if len(names) != 1 or len(set(epochs)) < len(epochs):
            raise InputError(
                "the observer must be one orbit, or the states of one spacecraft at different times"
            )
        # A craft near the edge of the Earth's sphere of influence has rows about either centre.
        forces = orbits[0].forces
        states = [recentered(orbit, forces.center).icrf_state for orbit in orbits]
        name = min((orbit.id for orbit in orbits), key=len)
        return cls(name, np.array(epochs), np.array(states), forces)

    def heliocentric_states(self, mjd: Floats) -> Floats:
        """Its ICRF states at these times in TDB."""
        self._require_covered(mjd)
        midpoints = (self.epochs[1:] + self.epochs[:-1]) / 2
        nearest = np.searchsorted(midpoints, mjd)
        states = np.empty((len(mjd), 6))
        for index, group in itertools.groupby(nearest.argsort().tolist(), key=nearest.item):
            rows = list(group)
            path = self._path_from(index, mjd[rows])
            states[rows] = relative_states(path, planets.SUN, mjd[rows])
        return states

    def _require_covered(self, mjd: Floats) -> None:
        """A table serves for only one of its steps beyond either end, for fear of a manoeuvre."""
        epochs = self.epochs
        if len(epochs) == 1:
            return
        earliest = 2 * epochs[0] - epochs[1]
        latest = 2 * epochs[-1] - epochs[-2]
        if mjd.min() < earliest or mjd.max() > latest:
            raise InputError(
                f"the positions of {self.name} cover only JD {epochs[0] + MJD_ZERO:.2f} "
                f"to {epochs[-1] + MJD_ZERO:.2f}; ask for times between"
            )

    def _path_from(self, index: int, mjd: Floats) -> Trajectory:
        epoch = self.epochs.item(index)
        try:
            path = Trajectory(self.states[index], epoch, self.forces, mjd.min(), mjd.max())
            path.require_complete()
        except PropagationError as error:
            raise InputError(f"the observer {self.name} cannot be followed: {error}") from None
        return path


@dataclass(frozen=True)
class Forecast:
    """The choice of an ephemeris's rows and columns. Altitudes are in degrees."""

    listing: Listing = "positions"
    least_altitude: float | None = None
    greatest_sun_altitude: float | None = None
    radar: Radar | None = None
    spacecraft: Spacecraft | None = None  # the observer, whatever site the times have
    origin: str | None = None  # of vectors
    curve_points: int = 0  # along each row's line of variations

    @property
    def is_filtered(self) -> bool:
        """Whether rows are dropped by the altitude of the object or of the Sun."""
        return self.least_altitude is not None or self.greatest_sun_altitude is not None

    def searches(self, grid: Grid) -> bool:
        """Whether the times are to be found, as the first that pass the limits of altitude."""
        return grid.is_open_ended and self.is_filtered

    def at(self, orbit: Orbit, schedule: Schedule) -> Ephemeris:
        """Those rows of the schedule that the orbit reaches and the limits allow."""
        if self.listing == "vectors":
            return _state_vectors(orbit, schedule, self.origin or orbit.forces.center)
        if self.spacecraft:
            schedule = _aboard(self.spacecraft, schedule)
        if self.listing == "curve" and (orbit.covariance is None or orbit.samples):
            raise InputError(
                "only an orbit with a covariance has a curve; a weak one has samples to list"
            )
        if self.radar:
            every_row = radar_ephemeris(orbit, schedule, self.radar)
        else:
            every_row = ephemeris(orbit, schedule, self.curve_points)
        result = every_row.observable(self.least_altitude, self.greatest_sun_altitude)
        return result if self.listing == "positions" else replace(result, listing=self.listing)

    def first_observable(self, orbit: Orbit, grid: Grid) -> Ephemeris:
        """The usual number of rows, from as far along the grid as it takes."""
        most_steps = int(_DAYS_SEARCHED / grid.step)
        for count in _STEPS_SEARCHED:
            steps = max(min(count, most_steps), DEFAULT_ROWS)
            result = self.at(orbit, replace(grid, rows=steps).schedule(orbit))
            if len(result) >= DEFAULT_ROWS:
                return replace(result[:DEFAULT_ROWS], notes=())
            if result.notes:  # the path has ended
                return result
        too_few = note(NoteKind.FEW_OBSERVABLE, passed=len(result), tried=steps)
        return replace(result, notes=(too_few,))


@functools.lru_cache(maxsize=1)
def _aboard(spacecraft: Spacecraft, schedule: Schedule) -> Schedule:
    """The same times, from the spacecraft. A catalogue's orbits often share them."""
    return schedule.seen_from(spacecraft.name, spacecraft.heliocentric_states(schedule.mjd_tdb))


def _state_vectors(orbit: Orbit, schedule: Schedule, origin: str) -> Ephemeris:
    """Geometric states from the "sun" or the "earth", in the axes of an orbit about it."""
    jd = schedule.mjd_tdb + MJD_ZERO
    mjd = jd - MJD_ZERO  # rounded as it is written, so that each row is an exact orbit
    path = orbit.trajectory(float(mjd.min()), float(mjd.max()))
    reached, endings = times_reached(path, mjd)
    about = Forces(center=origin)
    states = stored_axes(relative_states(path, about.center_body, mjd[reached]), about)

    columns = {"epoch_jd_tdb": jd[reached]}
    columns.update(zip(ELEMENT_SETS["cartesian"].keys, states.T, strict=True))
    notes = notes_on_endings(endings)
    if orbit.samples is not None:
        notes += (note(NoteKind.WEAK_STATES),)
    return Ephemeris(
        id=orbit.id,
        mjd_utc=schedule.mjd_utc[reached],
        site=schedule.site[reached],
        columns=columns,
        center=origin,
        notes=notes,
        listing="vectors",
    )
