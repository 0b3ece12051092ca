"""Many orbits at once: a catalogue, a weak orbit's samples, or clones along the line of variations.

    moved = propagate_many(states, epochs, forces, times)    # moved.states is (orbits, times, 6)

    for bundle in bundles(states, epochs, forces, first, last):    # whole paths, for a closer look
        bundle.states(times), bundle.after, bundle[3]              # bundle[3] is an ordinary Trajectory

The orbits share their forces, but each may have its own epoch and its own values of the solved force terms. They go
through the same integrator as one `Trajectory`, in one compiled call for each 16 MB of steps, and they share its
look-ups of the planets. An orbit's result does not depend on which others go with it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.dynamics import planets
from orbitfit.dynamics.compiled import kernel
from orbitfit.dynamics.elements import cometary_table
from orbitfit.dynamics.forces import SOLVABLE_TERMS, Forces
from orbitfit.dynamics.integrator import REACHED
from orbitfit.dynamics.trajectory import (
    MOST_STEPS,
    NO_STEPS,
    Ending,
    Trajectory,
    conic_endings,
    ending_of,
    integrated,
    locate,
)
from orbitfit.errors import PropagationError

_MOST_SLOTS = 4096  # steps whose scenes are remembered, at 6 kB each
_MOST_ORBITS = 16_384  # in one bundle


class Propagated(NamedTuple):
    states: Floats  # (orbits, times, 6), relative to the centre; NaN at times beyond an ending
    before: dict[int, Ending]  # by orbit, for those that stop short backwards
    after: dict[int, Ending]  # and forwards, as an impactor does


@dataclass(frozen=True, eq=False)
class Bundle:
    """The paths of consecutive orbits. Within it, they are counted from 0."""

    rows: slice  # which of all the orbits these are
    forces: Forces
    solved_values: Floats | None
    columns: int
    conics: Floats  # for each orbit, what `locate` takes: the state, its epoch and mu
    steps: Floats  # of all the orbits
    bounds: Ints  # an orbit's steps are steps[bounds[orbit] : bounds[orbit + 1]]
    before: dict[int, Ending]
    after: dict[int, Ending]

    def __len__(self) -> int:
        return len(self.conics)

    def __getitem__(self, orbit: int) -> Trajectory:
        """One path, without integrating it again."""
        path, own = Trajectory.__new__(Trajectory), self.solved_values
        path.conic, path.steps = (
            self.conics[orbit],
            self.steps[self.bounds[orbit] : self.bounds[orbit + 1]],
        )
        if self.forces.model == "n-body" and not len(path.steps):
            raise PropagationError("the orbit cannot be followed from its epoch")
        path.forces = self.forces if own is None else self.forces.with_solved_values(own[orbit])
        path.columns, path.before, path.after = (
            self.columns,
            self.before.get(orbit),
            self.after.get(orbit),
        )
        return path

    @property
    def barycentric(self) -> bool:
        """Whether `locate` gives positions from the barycentre and not from the centre."""
        return self.forces.model == "n-body" and self.forces.center == "sun"

    def blank_beyond_endings(self, values: Floats, mjd: Floats) -> None:
        """Set values (orbits, times, ...) to NaN where the path does not exist."""
        for orbit, ending in self.before.items():
            values[orbit, mjd < ending.mjd] = math.nan
        for orbit, ending in self.after.items():
            values[orbit, mjd > ending.mjd] = math.nan

    def states(self, mjd: Floats) -> Floats:
        """States (orbits, times, 6) relative to the centre."""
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
        own, states = steps[bounds[orbit] : bounds[orbit + 1]], out[orbit]
        for row in range(len(mjd)):
            locate(conics[orbit], own, mjd[row], 0.0, states[row : row + 1])


def propagate_many(
    states: Floats,
    epochs: Floats | float,
    forces: Forces,
    mjd: Floats,
    solved_values: Floats | None = None,
) -> Propagated:
    """Each of the states (n, 6) at each of the times, which may be in any order. See `bundles` for the arguments."""
    moved = Propagated(np.empty((len(states), len(mjd), 6)), {}, {})
    for bundle in (
        bundles(states, epochs, forces, min(mjd), max(mjd), solved_values) if len(mjd) else ()
    ):
        moved.states[bundle.rows] = bundle.states(mjd)
        moved.before.update(
            {bundle.rows.start + orbit: ending for orbit, ending in bundle.before.items()}
        )
        moved.after.update(
            {bundle.rows.start + orbit: ending for orbit, ending in bundle.after.items()}
        )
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
    """The paths over at least first to last (MJD, TDB), as many at a time as fit in a little memory.

    The states (n, 6) are in ICRF axes, relative to the centre, at one epoch or each at its own. `solved_values`
    (n, len(forces.solved)) replaces the values of the solved force terms, orbit by orbit. A `slack` of 1000 loosens
    the tolerance that much: it halves the time, and costs a few km in 20 years.
    """
    conics = np.empty((len(states), 8))
    conics[:, :6], conics[:, 6], conics[:, 7] = states, epochs, forces.mu
    columns, start = 7 + len(forces.solved) if partials else 1, 0
    while start < len(conics):
        some = conics[start : start + _MOST_ORBITS]
        values = None if solved_values is None else solved_values[start : start + _MOST_ORBITS]
        if forces.model == "two-body":
            steps, bounds, before, after = _along_conics(some, forces, first, last)
        else:
            steps, bounds, before, after = _integrate(
                some, forces, values, first, last, columns, most_steps, slack
            )
        rows = slice(start, start := start + len(bounds) - 1)
        yield Bundle(rows, forces, values, columns, conics[rows], steps, bounds, before, after)


_Paths = tuple[Floats, Ints, dict[int, Ending], dict[int, Ending]]


def _along_conics(conics: Floats, forces: Forces, first: float, last: float) -> _Paths:
    low = np.flatnonzero(
        cometary_table(conics[:, :6], forces.mu)[:, 0] < 2 * forces.surface
    ).tolist()
    endings = {orbit: conic_endings(conics[orbit], forces, first, last) for orbit in low}
    before = {orbit: ending for orbit, (ending, _) in endings.items() if ending}
    after = {orbit: ending for orbit, (_, ending) in endings.items() if ending}
    return NO_STEPS, np.zeros(len(conics) + 1, np.int64), before, after


def _integrate(
    conics: Floats,
    forces: Forces,
    values: Floats | None,
    first: float,
    last: float,
    columns: int,
    most_steps: int,
    slack: float,
) -> _Paths:
    earliest, latest = min(first, conics[:, 6].min()), max(last, conics[:, 6].max())
    planets.require_covered(earliest, latest)
    settings = forces.settings.repeat(len(conics))
    settings["slack"] = slack
    if values is not None:
        settings["terms"][:, [SOLVABLE_TERMS.index(term) for term in forces.solved]] = values
    first_steps = len(conics) if (conics[:, 6] != conics[0, 6]).any() else 1
    slots = min(
        16 + first_steps + int((latest - earliest) * (1 if forces.center == "sun" else 200)),
        _MOST_SLOTS,
    )
    steps, extents = integrated(settings, conics, first, last, columns, most_steps, slots)
    bounds = np.append(0, extents["end_row"])

    def endings(side: str, sign: int) -> dict[int, Ending]:
        found = {}
        for orbit in np.flatnonzero(extents[side] != REACHED).tolist():
            own = steps[bounds[orbit] : bounds[orbit + 1]]
            if ending := ending_of(
                own, int(extents[side][orbit]), sign, float(conics[orbit, 6]), forces
            ):
                found[orbit] = ending
        return found

    return steps, bounds, endings("before", -1), endings("after", 1)
