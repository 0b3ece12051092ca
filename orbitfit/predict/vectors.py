"""Positions and velocities at chosen times, and a spacecraft as the observer."""

import functools
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO
from orbitfit.dynamics import planets
from orbitfit.dynamics.element_sets import ELEMENT_SETS
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.errors import InputError, PropagationError
from orbitfit.measure.optical import TIME
from orbitfit.notes import NoteKind, note
from orbitfit.orbit import Orbit, stored_axes
from orbitfit.predict.centers import recentered
from orbitfit.predict.ephemeris import Schedule
from orbitfit.predict.ephemeris_result import Ephemeris


def state_vectors(orbit: Orbit, schedule: Schedule, origin: str | None = None) -> Ephemeris:
    """Geometric states from the Sun or the Earth (by default, the orbit's centre), in the axes of an orbit about it."""
    jd = schedule.observer_states[:, TIME] + MJD_ZERO
    mjd, about = (
        jd - MJD_ZERO,
        Forces(center=origin or orbit.forces.center),
    )  # at the very time that is written
    path = orbit.trajectory(float(mjd.min()), float(mjd.max()))
    reached = (mjd >= path.span[0]) & (mjd <= path.span[1])
    states = stored_axes(_from_body(about.center_body, path, mjd[reached]), about)
    columns = {
        "epoch_jd_tdb": jd[reached],
        **dict(zip(ELEMENT_SETS["cartesian"].keys, states.T, strict=True)),
    }
    endings = [] if reached.all() else filter(None, (path.before, path.after))
    notes = [note(NoteKind.EPHEMERIS_ENDS, ending=str(ending)) for ending in endings]
    if orbit.samples is not None:
        notes.append(note(NoteKind.WEAK_STATES))
    return Ephemeris(
        orbit.id,
        schedule.mjd_utc[reached],
        schedule.site[reached],
        columns,
        about.center,
        notes=tuple(notes),
        listing="vectors",
    )


def _from_body(body: int, path: Trajectory, mjd: Floats) -> Floats:
    shift = planets.planet_states(path.forces.center_body, mjd) - planets.planet_states(body, mjd)
    return np.asarray(path.states(mjd) + shift)


@dataclass(frozen=True, eq=False)
class Spacecraft:
    """An observer known by one orbit, or by a table of states. At any time it is followed from the nearest of them."""

    name: str
    epochs: Floats  # MJD in TDB, in order
    states: Floats  # in ICRF axes
    forces: Forces

    @classmethod
    def of(cls, orbits: Sequence[Orbit]) -> Self:
        orbits = sorted(orbits, key=lambda orbit: orbit.epoch_jd_tdb)
        # Rows with no name of their own are read as "file", "file-2" and so on.
        names = {re.sub(r"(-\d+)+$", "", orbit.id) for orbit in orbits}
        epochs = np.array([orbit.epoch_mjd for orbit in orbits])
        if len(names) != 1 or not np.diff(epochs).all():
            raise InputError(
                "the observer must be one orbit, or the states of one spacecraft at different times"
            )
        name = min((orbit.id for orbit in orbits), key=len)
        forces = orbits[
            0
        ].forces  # a craft near the edge of the Earth's reach has rows about either centre
        return cls(
            name,
            epochs,
            np.array([recentered(orbit, forces.center).icrf_state for orbit in orbits]),
            forces,
        )

    def heliocentric_states(self, mjd: Floats) -> Floats:
        """A table serves for one of its own steps beyond either end, since the craft may have manoeuvred since."""
        if (
            len(epochs := self.epochs) > 1
            and not 2 * epochs[0] - epochs[1]
            <= mjd.min()
            <= mjd.max()
            <= 2 * epochs[-1] - epochs[-2]
        ):
            first, last = (f"{epoch + MJD_ZERO:.2f}" for epoch in epochs[[0, -1]])
            raise InputError(
                f"the positions of {self.name} cover only JD {first} to {last}; ask for times between"
            )
        nearest, states = (
            np.searchsorted((epochs[1:] + epochs[:-1]) / 2, mjd),
            np.empty((len(mjd), 6)),
        )
        for index, group in itertools.groupby(nearest.argsort().tolist(), nearest.__getitem__):
            times = mjd[rows := list(group)]
            try:
                path = Trajectory(
                    self.states[index], epochs.item(index), self.forces, times.min(), times.max()
                )
                path.require_whole()
            except PropagationError as error:
                raise InputError(f"the observer {self.name} cannot be followed: {error}") from None
            states[rows] = _from_body(planets.SUN, path, times)
        return states


@functools.lru_cache(maxsize=1)
def aboard(spacecraft: Spacecraft, schedule: Schedule) -> Schedule:
    """The same times, from the spacecraft. A catalogue's orbits often share them, so the last is remembered."""
    return schedule.seen_from(
        spacecraft.name, spacecraft.heliocentric_states(schedule.observer_states[:, TIME])
    )
