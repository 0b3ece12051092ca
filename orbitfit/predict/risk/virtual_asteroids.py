"""The propagation of virtual asteroids past the Earth and the Moon, and the count of its cost.

Cost is counted in the integrator's steps and not in seconds, so that a result does not depend on
the machine.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Records
from orbitfit.dynamics import planets
from orbitfit.dynamics.many_orbits import bundles
from orbitfit.dynamics.sampling import Gaussian
from orbitfit.dynamics.trajectory import Ending, Trajectory
from orbitfit.errors import PropagationError
from orbitfit.predict.distribution import OrbitDistribution
from orbitfit.predict.passes import PASS, SAME_ENCOUNTER_DAYS, distances, passes_of
from orbitfit.predict.risk.target_plane import TargetPlane

# The bodies that may be hit, and the distance in au within which their passes are recorded.
REACH = {planets.EARTH: 1.0, planets.MOON: 0.05}

USUAL_BUDGET = 8e6  # steps, which take a minute or so
_COST_OF_LONE_STEP = 2  # an orbit on its own shares no look-ups of the planets
_COST_OF_STEP_WITH_PARTIALS = 3
_COST_OF_STARTING = 100

_LEG_DAYS = 2048  # orbits go together one leg at a time, to share the look-ups of the planets
_CHECKPOINT_DAYS = 512  # between the times at which neighbouring orbits are compared
_ROUNDING = 5e-15  # the relative error that a few thousand steps leave in a state


class Propagation(NamedTuple):
    """What became of one virtual asteroid."""

    passes: Records  # of PASS, in time order
    checkpoint_states: Floats  # heliocentric; NaN once the path has ended
    ending: Ending | None

    def impact_time(self, body: int, first: float) -> float | None:
        """The MJD at which it hits this body, if it does so from `first` on."""
        ending = self.ending
        if ending and ending.body == planets.NAMES[body] and ending.mjd >= first:
            return ending.mjd
        return None


class VirtualAsteroids:
    """The propagator of all the orbits of one search, which runs from MJD `first` to `last`.

    An orbit is given as a point of a Gaussian. `spent` is the cost so far, to be set against the
    `budget`, and `count` is the number of orbits propagated.
    """

    def __init__(
        self,
        distribution: OrbitDistribution,
        first: float,
        last: float,
        budget: float,
        progress: Callable[[int, int], None] | None,
    ) -> None:
        self.distribution = distribution
        self.first = first
        self.last = last
        self.checkpoints = _multiples(_CHECKPOINT_DAYS, distribution.epoch, last)
        self.budget = budget
        self.spent = 0
        self.count = 0
        self._progress = progress
        # Totals over the orbits that were propagated together, for `cost_to`.
        self._steps = 0.0
        self._days = 0.0

    def cost_to(self, mjd: float) -> float:
        """The likely cost of propagating one more orbit to this time."""
        return self._steps / self._days * (mjd - self.distribution.epoch) + _COST_OF_STARTING

    def propagate(
        self, points: Floats, last: float | None = None, slack: float = 1.0
    ) -> list[Propagation]:
        """Propagate many orbits, to the end or only to `last`. A `slack` above 1 is rougher."""
        forces = self.distribution.forces
        states = points[:, :6].copy()
        checkpoint_states = np.full((len(points), len(self.checkpoints), 6), math.nan)
        passes = [np.empty(0, PASS)]
        endings: dict[int, Ending] = {}
        alive = np.arange(len(points))

        start = self.distribution.epoch
        for end in _multiples(_LEG_DAYS, start, last or self.last).tolist():
            due = np.flatnonzero((self.checkpoints > start) & (self.checkpoints <= end))
            terms = points[alive, 6:] if forces.solved else None
            for bundle in bundles(states[alive], start, forces, start, end, terms, slack=slack):
                rows = alive[bundle.rows]
                for body, reach in REACH.items():
                    found = passes_of(bundle, body, max(start, self.first), end, reach)
                    found["orbit"] = rows[found["orbit"]]
                    passes.append(found)
                located = bundle.states(np.append(self.checkpoints[due], end))
                checkpoint_states[rows[:, None], due] = located[:, :-1]
                states[rows] = located[:, -1]
                endings |= {int(rows[orbit]): ending for orbit, ending in bundle.after.items()}
                self._spend(len(bundle.steps))
                self._steps += len(bundle.steps)
                self._days += len(bundle) * (end - start)
            alive = np.setdiff1d(alive, list(endings))
            start = end

        self.spent += _COST_OF_STARTING * len(points)
        self.count += len(points)
        return [
            Propagation(own, checkpoint_states[row], endings.get(row))
            for row, own in enumerate(_by_orbit(np.concatenate(passes), len(points)))
        ]

    def path(self, point: Floats, last: float, partials: bool) -> Trajectory:
        """The trajectory of one orbit, as far as `last` or the end of the search."""
        epoch = self.distribution.epoch
        forces = self.distribution.forces.with_solved_values(point[6:])
        path = Trajectory(point[:6], epoch, forces, epoch, min(last, self.last), partials)
        cost_of_step = _COST_OF_STEP_WITH_PARTIALS if partials else _COST_OF_LONE_STEP
        self._spend(len(path.steps) * cost_of_step)
        self.count += 1
        return path

    def encounter(
        self, point: Floats, body: int, mjd: float, partials: bool = False
    ) -> tuple[Trajectory, Records]:
        """One orbit's trajectory, and its pass of a body near this time: one row, or none."""
        first = max(mjd - 2 * SAME_ENCOUNTER_DAYS, self.first)
        last = min(mjd + 2 * SAME_ENCOUNTER_DAYS, self.last)
        path = self.path(point, last, partials)
        passes = passes_of(path, body, first, last)
        # A slow object can pass several times in these weeks. The nearest in time is meant.
        return path, passes[np.abs(passes["mjd"] - mjd).argsort()[:1]]

    def target_plane(
        self, gaussian: Gaussian, deviates: Floats, body: int, mjd: float
    ) -> TargetPlane | None:
        """The target plane of one orbit's pass near this time, if it has such a pass."""
        try:
            path, passes = self.encounter(gaussian.at(deviates), body, mjd, partials=True)
        except PropagationError:
            return None
        return plane_of(path, passes[0], gaussian, deviates) if len(passes) else None

    def _spend(self, cost: int) -> None:
        self.spent += cost + _COST_OF_STARTING
        if self._progress:
            percent = int(100 * self.spent / self.budget)
            self._progress(min(percent, 99), 100)


def plane_of(
    path: Trajectory, passed: np.void, gaussian: Gaussian, deviates: Floats
) -> TargetPlane:
    """The target plane of one pass, on the path (with partials) of the orbit at these deviates."""
    partials = path.transition(passed["mjd"])[1]
    initial_state = path.conic[:6]
    return TargetPlane.of(
        body=int(passed["body"]),
        mjd=float(passed["mjd"]),
        state=passed["state"],
        by_deviates=partials @ gaussian.slope(deviates),
        deviates=deviates,
        rounding=_ROUNDING * partials[:, :6] * initial_state,
    )


def close_passes(path: Trajectory, first: float, last: float, within: float) -> Records:
    """A path's passes within so many au of the Earth or the Moon, in time order."""
    passes = np.concatenate([passes_of(path, body, first, last, within) for body in REACH])
    return passes[np.lexsort((distances(passes), passes["mjd"]))]


def _by_orbit(passes: Records, count: int) -> list[Records]:
    """The passes of each of so many orbits, in time order."""
    passes = passes[np.lexsort((passes["mjd"], passes["orbit"]))]
    return np.split(passes, passes["orbit"].searchsorted(np.arange(1, count)))


def _multiples(days: int, first: float, last: float) -> Floats:
    """The multiples of `days` between two MJDs, and then `last` itself."""
    return np.append(days * np.arange(first // days + 1, math.ceil(last / days)), last)
