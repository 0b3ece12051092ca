"""The queue of leads, and the hypotheses that they have led to.

A lead is something to try. Its toll is about -log of the chance that it is needed, and the cheapest goes first. A lead
can at best remove the surprise of the least surprising hypothesis so far. So the search stops when the next toll
exceeds that surprise by a margin, or when its budget is spent. An ordinary arc is done after one lead.
"""

import contextlib
import heapq
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.forces import Forces
from orbitfit.fit import settings
from orbitfit.fit.differential_correction import Fitter
from orbitfit.fit.effort import EffortSpent
from orbitfit.fit.evidence import Hypothesis
from orbitfit.fit.fitted import Assumptions, Fit, scaled_errors
from orbitfit.fit.options import FitOptions
from orbitfit.fit.priors.populations import Priors
from orbitfit.fit.ranging.posterior import Posterior
from orbitfit.kinds import CENTERS, MODELS
from orbitfit.measure.arc import Arc

_GRAVITY = {(model, center): Forces(model, center) for model in MODELS for center in CENTERS}


class Branch(NamedTuple):
    """What a line of leads has in common."""

    whole: Arc  # about this branch's centre
    sound: Assumptions  # the rows of `whole` that it does not hold wrong from the outset
    arc: Arc  # those rows alone
    toll: float = 0.0
    start: str = ""  # what proposed its orbit

    def plus(self, toll: float, start: str | None = None) -> "Branch":
        return Branch(self.whole, self.sound, self.arc, self.toll + toll, start or self.start)

    def without(self, wrong: list[int]) -> "Branch":
        used = self.sound.used.copy()
        used[wrong] = False
        return self._replace(
            sound=self.sound._replace(used=used), arc=self.whole[used[: len(self.whole)]]
        )

    def covers(self, window: slice) -> bool:
        return bool(window.stop - window.start == len(self.arc))


class Search:
    def __init__(self, name: str, whole: Arc, options: FitOptions) -> None:
        self.options, self.fitter, self.priors = (
            options,
            Fitter(whole, options),
            Priors(name, whole),
        )
        self.root = Branch(whole, self.fitter.assuming_all_sound(whole), whole)
        self.hypotheses: list[Hypothesis] = []
        self._leads: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._count = 0
        self._seen: set[Any] = set()
        self._stages: dict[Any, list[Fit]] = {}
        self._posteriors: dict[tuple[bytes, bytes], Posterior] = {}
        self._branches = {whole.center: self.root}

    def add(self, move: Callable[..., None], branch: Branch, *arguments: Any) -> None:
        """Queue move(search, branch, *arguments). Of equal tolls the last goes first, so a lead is followed to its
        end."""
        self._count -= 1
        heapq.heappush(self._leads, (branch.toll, self._count, move, (branch, *arguments)))

    def add_unless_explained(
        self, move: Callable[..., None], branch: Branch, toll: float, *arguments: Any
    ) -> None:
        """The same at a further toll, for a lead that would be of no help with a stray row."""
        self.add(Search._follow_unless_explained, branch.plus(toll), move, toll, *arguments)

    def _follow_unless_explained(
        self, branch: Branch, move: Callable[..., None], toll: float, *arguments: Any
    ) -> None:
        if toll <= settings.MARGIN or all(
            toll <= one.unexplained + settings.MARGIN for one in self.hypotheses
        ):
            move(self, branch, *arguments)

    def run(self) -> None:
        with contextlib.suppress(EffortSpent):
            while self._leads and self._leads[0][0] <= self.surprise + settings.MARGIN:
                _, _, move, arguments = heapq.heappop(self._leads)
                move(self, *arguments)
        self.fitter.effort.allowed = math.inf  # for the little that finishing needs

    @property
    def best(self) -> Hypothesis | None:
        return min(self.hypotheses, key=lambda one: (one.surprise, one.fit.strain), default=None)

    @property
    def surprise(self) -> float:
        return min([one.surprise for one in self.hypotheses], default=math.inf)

    def about(self, center: str, like: Branch) -> Branch:
        """All the rows, about a centre, at another branch's toll."""
        if center not in self._branches:
            whole = self.root.whole.about(center)
            self._branches[center] = Branch(whole, self.root.sound, whole)
        return self._branches[center].plus(like.toll, like.start)

    def gravity(self, branch: Branch) -> Forces:
        return _GRAVITY[self.options.force_model, branch.whole.center]

    def is_first_time(self, *key: Any) -> bool:
        is_new = key not in self._seen
        self._seen.add(key)
        return is_new

    def ranged(
        self, arc: Arc, errors: Floats | None = None, grid: Floats | None = None
    ) -> Posterior:
        self.fitter.effort.spend(settings.SCAN_COST)
        return Posterior.of(arc, self.options.force_model == "n-body", errors, grid)

    def posterior(self, whole: Arc, assumptions: Assumptions) -> Posterior:
        """Of the optical rows used, at these scales."""
        used, scales = assumptions.used[: len(whole)], assumptions.scales
        if (key := (used.tobytes(), scales.tobytes())) not in self._posteriors:
            arc, errors, grid = (
                whole if np.count_nonzero(used) == len(used) else whole[used],
                None,
                None,
            )
            if scales is not self.fitter.unit_scales:
                unscaled = self._posteriors.get((key[0], self.fitter.unit_scales.tobytes()))
                errors, grid = (
                    scaled_errors(arc, scales),
                    unscaled.grid_for(scales) if unscaled else None,
                )
            self._posteriors[key] = self.ranged(arc, errors, grid)
        return self._posteriors[key]

    def is_new_stage(self, branch: Branch, window: slice, fit: Fit) -> bool:
        """Whether no other lead has come to this fit of this window, or to a better one like it."""
        key = branch.sound.used.tobytes(), window.start, window.stop, fit.trial.forces.solved
        known = self._stages.setdefault(key, [])
        if any(other.strain < fit.strain + 1 and other.is_same_orbit(fit) for other in known):
            return False
        if (
            not known
            and not branch.covers(window)
            and fit.arc.span > settings.WINDOW_WIDTHS[fit.arc.center][0]
        ):
            effort = self.fitter.effort
            effort.allowed = min(
                effort.allowed + settings.MEASURES_PER_WIDENING, settings.MOST_MEASURES
            )
        known.append(fit)
        return True

    def keep(self, new: Hypothesis) -> bool:
        """Unless it repeats one with more evidence."""
        for twin in [old for old in self.hypotheses if _is_same(old, new)]:
            if (twin.posterior and new.posterior) or twin.log_evidences[0] > new.log_evidences[
                0
            ] - 0.5:
                return False
            self.hypotheses.remove(twin)
            new.start = twin.start
        self.hypotheses.append(new)
        return True


def _is_same(one: Hypothesis, other: Hypothesis) -> bool:
    if one.posterior or other.posterior:
        return bool(one.posterior and other.posterior and (one.fit.used == other.fit.used).all())
    if one.fit.trial.forces.solved != other.fit.trial.forces.solved:
        return False
    # A vague fit's errors cover many orbits, so it cannot stand for one that keeps other rows.
    is_vague = any(fit.is_loose or not fit.is_acceptable for fit in (one.fit, other.fit))
    if is_vague and (one.fit.used != other.fit.used).any():
        return False
    return one.fit.is_same_orbit(other.fit)
