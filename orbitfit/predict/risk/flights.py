"""Following virtual asteroids (orbits that the data allow) past the Earth and the Moon, and counting the work."""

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
from orbitfit.predict.passes import PASS, SAME_ENCOUNTER_DAYS, distances, passes_of
from orbitfit.predict.target_plane import TargetPlane
from orbitfit.predict.variations import Variations

REACH = {planets.EARTH: 1.0, planets.MOON: 0.05}  # au, within which passes are noted

_LEG_DAYS = (
    2048  # orbits go together one leg at a time, so that they share the look-ups of the planets
)
_CHECKPOINT_DAYS = 512
_ROUNDING = 5e-15  # the relative error that a few thousand steps leave in a state
# Work is counted in the integrator's steps, so that a result does not depend on the machine.
_STEP_ALONE, _STEP_WITH_PARTIALS, _SETTING_OUT = 2, 3, 100
_USUAL_WORK = 8e6  # the most for one search: a minute or so


class Flight(NamedTuple):
    passes: Records  # of PASS, in time order
    checkpoints: Floats  # heliocentric states at `Fleet.checkpoints`; NaN once the path has ended
    ending: Ending | None


class Fleet:
    """All the orbits of one search, from `first` to `last`."""

    def __init__(
        self,
        variations: Variations,
        first: float,
        last: float,
        effort: float,
        progress: Callable[[int, int], None] | None,
    ) -> None:
        self.variations, self.first, self.last = variations, first, last
        self.most_work, self._progress = effort * _USUAL_WORK, progress
        self.checkpoints = _multiples(_CHECKPOINT_DAYS, variations.epoch, last)
        self.work = self.orbits = 0
        self._steps = self._days = 0.0

    def _spend(self, steps: int) -> None:
        self.work += steps + _SETTING_OUT
        if self._progress:
            self._progress(min(int(100 * self.work / self.most_work), 99), 100)

    def work_to(self, mjd: float) -> float:
        """What one more orbit would take, by those flown so far."""
        return self._steps / self._days * (mjd - self.variations.epoch) + _SETTING_OUT

    def fly(self, points: Floats, last: float | None = None, slack: float = 1.0) -> list[Flight]:
        """Follow many orbits, to the end or only so far."""
        epoch, forces = self.variations[:2]
        states, alive = points[:, :6].copy(), np.arange(len(points))
        checkpoints = np.full((len(points), len(self.checkpoints), 6), math.nan)
        found, endings = [np.empty(0, PASS)], dict[int, Ending]()
        for end in _multiples(_LEG_DAYS, epoch, last or self.last).tolist():
            due = np.flatnonzero((self.checkpoints > epoch) & (self.checkpoints <= end))
            values = points[alive, 6:] if forces.solved else None
            for bundle in bundles(states[alive], epoch, forces, epoch, end, values, slack=slack):
                rows = alive[bundle.rows]
                for body, reach in REACH.items():
                    found.append(passes_of(bundle, body, max(epoch, self.first), end, reach))
                    found[-1]["orbit"] = rows[found[-1]["orbit"]]
                located = bundle.states(np.append(self.checkpoints[due], end))
                checkpoints[rows[:, None], due], states[rows] = located[:, :-1], located[:, -1]
                endings |= {int(rows[orbit]): ending for orbit, ending in bundle.after.items()}
                self._spend(len(bundle.steps))
                self._steps, self._days = (
                    self._steps + len(bundle.steps),
                    self._days + len(bundle) * (end - epoch),
                )
            alive, epoch = np.setdiff1d(alive, list(endings)), end
        self.work, self.orbits = self.work + _SETTING_OUT * len(points), self.orbits + len(points)
        passes = np.concatenate(found)
        passes = passes[np.lexsort((passes["mjd"], passes["orbit"]))]
        divided = np.split(passes, passes["orbit"].searchsorted(np.arange(1, len(points))))
        return [Flight(own, checkpoints[row], endings.get(row)) for row, own in enumerate(divided)]

    def path(self, point: Floats, last: float, partials: bool) -> Trajectory:
        path = self.variations.path(point, self.variations.epoch, min(last, self.last), partials)
        self._spend(len(path.steps) * (_STEP_WITH_PARTIALS if partials else _STEP_ALONE))
        self.orbits += 1
        return path

    def encounter(
        self, point: Floats, body: int, mjd: float, partials: bool = False
    ) -> tuple[Trajectory, Records]:
        """One orbit's path, and its closest pass of a body near this time, if it has one."""
        path = self.path(point, mjd + 2 * SAME_ENCOUNTER_DAYS, partials)
        first, last = (
            max(mjd - 2 * SAME_ENCOUNTER_DAYS, self.first),
            min(mjd + 2 * SAME_ENCOUNTER_DAYS, self.last),
        )
        passes = passes_of(path, body, first, last)
        # A slow object can pass several times in these weeks. The pass that is meant is the one nearest in time.
        return path, passes[np.abs(passes["mjd"] - mjd).argsort()[:1]]

    def target_plane(
        self, gaussian: Gaussian, deviates: Floats, body: int, mjd: float
    ) -> TargetPlane | None:
        try:
            path, passes = self.encounter(gaussian.at(deviates), body, mjd, partials=True)
        except PropagationError:
            return None
        return plane_of(path, passes[0], gaussian, deviates) if len(passes) else None


def plane_of(
    path: Trajectory, passed: np.void, gaussian: Gaussian, deviates: Floats
) -> TargetPlane:
    partials = path.transition(passed["mjd"])[1]
    rounding = _ROUNDING * partials[:, :6] * path.conic[:6]
    by_deviates = partials @ gaussian.slope(deviates)
    return TargetPlane.of(
        int(passed["body"]), float(passed["mjd"]), passed["state"], by_deviates, deviates, rounding
    )


def close_passes(path: Trajectory, first: float, last: float, within: float) -> Records:
    """Of the Earth and the Moon, in time order."""
    passes = np.concatenate([passes_of(path, body, first, last, within) for body in REACH])
    return passes[np.lexsort((distances(passes), passes["mjd"]))]


def _multiples(days: int, first: float, last: float) -> Floats:
    """Those after `first`, and then `last` itself."""
    return np.append(days * np.arange(first // days + 1, math.ceil(last / days)), last)
