"""The propagation of many orbits at once, such as a catalogue or a set of virtual asteroids.

    moved = propagate_many(states, epochs, forces, times)
    moved.states  # (orbits, times, 6)

    for bundle in bundles(states, epochs, forces, first, last):  # whole paths, for a closer look
        bundle.states(times)
        bundle[3]  # an ordinary Trajectory

The orbits share their force model, but each may have its own epoch and its own values of the solved
force terms. They go through the same integrator as one `Trajectory`, and share its look-ups of the
planets. An orbit's result does not depend on which others go with it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints, Records
from orbitfit.dynamics import planets
from orbitfit.dynamics.compiled import kernel
from orbitfit.dynamics.elements import COMETARY, cometary_table
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.integrator import CONIC_EPOCH, CONIC_MU, REACHED
from orbitfit.dynamics.trajectory import (
    BACKWARDS,
    FORWARDS,
    MOST_STEPS,
    NO_STEPS,
    Ending,
    Trajectory,
    column_count,
    integrated_ending,
    locate,
    run_integrator,
    two_body_endings,
)

_MOST_ORBITS = 16_384  # in one bundle

# A slot remembers the scenes of one step, in 6 kB.
_LEAST_SLOTS = 16
_MOST_SLOTS = 4096
_SLOTS_A_DAY = {"sun": 1, "earth": 200}


class Propagated(NamedTuple):
    """The states of many orbits at many times, and the endings of those that stop short."""

    states: Floats  # (orbits, times, 6), relative to the centre; NaN at times beyond an ending
    before: dict[int, Ending]  # by orbit, for those that stop short backwards
    after: dict[int, Ending]  # and forwards, as an impactor does


@dataclass(frozen=True, eq=False)
class Bundle:
    """The paths of some consecutive orbits, which are counted from 0 within the bundle."""

    rows: slice  # which of all the orbits these are
    forces: Forces
    solved_values: Floats | None  # a row for each orbit, if they have their own
    columns: int  # 1 for the state, plus the number of partials
    conics: Floats  # a row for each orbit: the state, its epoch and mu
    steps: Floats  # of all the orbits
    bounds: Ints  # an orbit's steps are steps[bounds[orbit] : bounds[orbit + 1]]
    before: dict[int, Ending]
    after: dict[int, Ending]

    def __len__(self) -> int:
        return len(self.conics)

    def __getitem__(self, orbit: int) -> Trajectory:
        """One orbit's path, without integrating it again."""
        forces = self.forces
        if self.solved_values is not None:
            forces = forces.with_solved_values(self.solved_values[orbit])
        return Trajectory.from_steps(
            conic=self.conics[orbit],
            steps=self.steps[self.bounds[orbit] : self.bounds[orbit + 1]],
            forces=forces,
            columns=self.columns,
            before=self.before.get(orbit),
            after=self.after.get(orbit),
        )

    @property
    def barycentric(self) -> bool:
        """Whether `locate` gives positions from the barycentre, and not from the centre."""
        return self.forces.barycentric

    def blank_beyond_endings(self, values: Floats, mjd: Floats) -> None:
        """Set values (orbits, times, ...) to NaN at the times when a path does not exist."""
        for orbit, ending in self.before.items():
            values[orbit, mjd < ending.mjd] = math.nan
        for orbit, ending in self.after.items():
            values[orbit, mjd > ending.mjd] = math.nan

    def states(self, mjd: Floats) -> Floats:
        """The states (orbits, times, 6) relative to the centre, with NaN beyond an ending."""
        mjd = np.array(mjd, float)
        states = np.empty((len(self), len(mjd), 6))
        _fill_states(self.conics, self.steps, self.bounds, mjd, states)
        if self.barycentric:
            states -= planets.planet_states(planets.SUN, mjd)
        self.blank_beyond_endings(states, mjd)
        return states


@kernel
def _fill_states(conics: Floats, steps: Floats, bounds: Ints, mjd: Floats, out: Floats) -> None:
    for orbit in range(len(conics)):
        own_steps = steps[bounds[orbit] : bounds[orbit + 1]]
        states = out[orbit]
        for row in range(len(mjd)):
            locate(conics[orbit], own_steps, mjd[row], 0.0, states[row : row + 1])


def propagate_many(
    states: Floats,
    epochs: Floats | float,
    forces: Forces,
    mjd: Floats,
    solved_values: Floats | None = None,
) -> Propagated:
    """Each of the states (n, 6) at each of the times, which may be in any order.

    The other arguments are as for `bundles`.
    """
    moved = Propagated(np.empty((len(states), len(mjd), 6)), before={}, after={})
    if len(mjd) == 0:
        return moved
    for bundle in bundles(states, epochs, forces, min(mjd), max(mjd), solved_values):
        moved.states[bundle.rows] = bundle.states(mjd)
        for orbit, ending in bundle.before.items():
            moved.before[bundle.rows.start + orbit] = ending
        for orbit, ending in bundle.after.items():
            moved.after[bundle.rows.start + orbit] = ending
    return moved


def bundles(
    states: Floats,
    epochs: Floats | float,
    forces: Forces,
    first: float,
    last: float,
    solved_values: Floats | None = None,
    partials: bool = False,
    most_steps: int = MOST_STEPS,
    slack: float = 1.0,
) -> Iterator[Bundle]:
    """The paths over at least `first` to `last` (MJD, TDB), as many at a time as fit in 16 MB.

    states: (n, 6), in ICRF axes and relative to the centre.
    epochs: one for all the states, or one for each.
    solved_values: (n, len(forces.solved)), to give each orbit its own values of those terms.
    slack: a factor on the integrator's tolerance. At 1000 it halves the time, and costs a few km
        in 20 years.
    """
    conics = np.empty((len(states), 8))
    conics[:, :6] = states
    conics[:, CONIC_EPOCH] = epochs
    conics[:, CONIC_MU] = forces.mu
    columns = column_count(forces, partials)

    start = 0
    while start < len(conics):
        offered = slice(start, start + _MOST_ORBITS)
        values = None if solved_values is None else solved_values[offered]
        if forces.model == "two-body":
            paths = _two_body_paths(conics[offered], forces, first, last)
        else:
            settings = _settings_of_each(forces, len(conics[offered]), values, slack)
            paths = _integrated_paths(
                conics[offered], forces, settings, first, last, columns, most_steps
            )
        rows = slice(start, start + len(paths.bounds) - 1)  # the integrator may have taken fewer
        yield Bundle(
            rows=rows,
            forces=forces,
            solved_values=values,
            columns=columns,
            conics=conics[rows],
            steps=paths.steps,
            bounds=paths.bounds,
            before=paths.before,
            after=paths.after,
        )
        start = rows.stop


class _Paths(NamedTuple):
    """The fields of a Bundle that depend on the force model."""

    steps: Floats
    bounds: Ints
    before: dict[int, Ending]
    after: dict[int, Ending]


def _two_body_paths(conics: Floats, forces: Forces, first: float, last: float) -> _Paths:
    paths = _Paths(NO_STEPS, np.zeros(len(conics) + 1, np.int64), before={}, after={})
    q = cometary_table(conics[:, :6], forces.mu)[:, COMETARY.index("q")]
    for orbit in np.flatnonzero(q < 2 * forces.surface).tolist():  # no other comes near the surface
        before, after = two_body_endings(conics[orbit], forces, first, last)
        if before:
            paths.before[orbit] = before
        if after:
            paths.after[orbit] = after
    return paths


def _settings_of_each(
    forces: Forces, count: int, solved_values: Floats | None, tolerance_factor: float
) -> Records:
    settings = forces.settings.repeat(count)
    settings["tolerance_factor"] = tolerance_factor
    if solved_values is not None:
        settings["terms"][:, forces.solved_indices] = solved_values
    return settings


def _integrated_paths(
    conics: Floats,
    forces: Forces,
    settings: Records,
    first: float,
    last: float,
    columns: int,
    most_steps: int,
) -> _Paths:
    epochs = conics[:, CONIC_EPOCH]
    earliest = min(first, epochs.min())
    latest = max(last, epochs.max())
    planets.require_covered(earliest, latest)

    # An orbit with an epoch of its own needs a step of its own to reach the lattice.
    first_steps = len(conics) if (epochs != epochs[0]).any() else 1
    lattice_steps = int((latest - earliest) * _SLOTS_A_DAY[forces.center])
    slots = min(_LEAST_SLOTS + first_steps + lattice_steps, _MOST_SLOTS)
    steps, extents = run_integrator(settings, conics, first, last, columns, most_steps, slots)
    bounds = np.append(0, extents["end_row"])

    def endings(causes: Ints, direction: int) -> dict[int, Ending]:
        found = {}
        for orbit in np.flatnonzero(causes != REACHED).tolist():
            own_steps = steps[bounds[orbit] : bounds[orbit + 1]]
            epoch = float(epochs[orbit])
            ending = integrated_ending(own_steps, int(causes[orbit]), direction, epoch, forces)
            if ending:
                found[orbit] = ending
        return found

    before = endings(extents["before"], BACKWARDS)
    after = endings(extents["after"], FORWARDS)
    return _Paths(steps, bounds, before, after)
