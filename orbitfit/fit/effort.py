"""The work done on one object, counted in orbits measured so that no result depends on the machine's speed."""

import time
from functools import cached_property

import numpy as np

from orbitfit.dynamics.compiled import compiling_seconds
from orbitfit.errors import NoOrbitError
from orbitfit.fit import settings
from orbitfit.kinds import Reason
from orbitfit.measure.arc import Arc


class EffortSpent(Exception):
    """The work allowed for one object is used up."""


class Effort:
    def __init__(self, arc: Arc, time_limit: float, allowed: float = settings.MEASURES) -> None:
        self.spent, self.allowed = 0.0, allowed
        self._arc, self._time_limit = arc, time_limit
        self._deadline = time.process_time() - compiling_seconds() + time_limit
        # The processor's time cannot run out before this clock's, which is far quicker to read.
        self._earliest_deadline = time.monotonic() + time_limit

    def spend(self, measures: float) -> None:
        if self.spent > self.allowed and self.spent > self.allowed + self._reserve:
            raise EffortSpent
        if (
            time.monotonic() > self._earliest_deadline
            and time.process_time() - compiling_seconds() > self._deadline
        ):
            raise NoOrbitError(
                f"no orbit was found in {self._time_limit:g} s; raise `time_limit`",
                Reason.TIME_LIMIT,
            )
        self.spent += measures

    @cached_property
    def _reserve(self) -> int:
        """None where one scan over distance can find every orbit: on a short arc of something that is not very near."""
        arc = self._arc
        if arc.echoes or arc.span > settings.SHORTEST_HALF_TURN:
            return settings.RESERVE
        # Rough or wrong positions add motion in all directions, which the median leaves out.
        return settings.RESERVE * bool(
            np.linalg.norm(np.median(arc.motions, axis=0)) > settings.NEARBY_RATE
        )
