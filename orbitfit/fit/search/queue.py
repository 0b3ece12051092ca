"""The queue of tasks, and the hypotheses that they have found.

A task is something to try, such as a starting orbit or a fit without one row. Its cost is about
-log of the probability that it is needed, and includes the costs of the tasks that led to it. The
cheapest goes first.

A hypothesis h has a bound B(h), the most log evidence that another could gain over it (see
evidence.py). So a task of cost c can find a rival whose odds against h are at most about
exp(B(h) - c). The search stops when

    the least c in the queue  >  the least B(h) so far + MARGIN,

where MARGIN is -log 0.01 and, while there is no hypothesis, B is infinite. It also stops when the
queue is empty or the budget is spent. The costs and the bound are estimates, so this does not prove
that no rival is left. An ordinary arc has B near 0, and is done after its first start.
"""

import contextlib
import heapq
import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.forces import Forces
from orbitfit.fit import thresholds
from orbitfit.fit.evidence import Hypothesis
from orbitfit.fit.least_squares import BudgetSpent, Fit, Fitter
from orbitfit.fit.model import Assumptions, scaled_errors
from orbitfit.fit.options import FitOptions
from orbitfit.fit.priors.populations import Priors
from orbitfit.fit.ranging.posterior import Posterior
from orbitfit.kinds import CENTERS, MODELS
from orbitfit.measure.arc import Arc

# A task is a function that is called with the search, a branch, and any arguments of its own.
Task = Callable[..., None]

_GRAVITY = {(model, center): Forces(model, center) for model in MODELS for center in CENTERS}


class Branch(NamedTuple):
    """What a task inherits from those that led to it."""

    whole: Arc  # every row, about this branch's centre
    assumptions: Assumptions  # with the rows that are not held to be wrong from the outset
    arc: Arc  # those rows alone
    cost: float = 0.0
    start: str = ""  # the name of what proposed its orbit

    def plus(self, cost: float = 0.0, start: str | None = None) -> "Branch":
        """The same branch at a further cost, or with its start named."""
        return Branch(self.whole, self.assumptions, self.arc, self.cost + cost, start or self.start)

    def without(self, rows: list[int]) -> "Branch":
        """The same branch, with these optical rows held to be wrong."""
        used = self.assumptions.used.copy()
        used[rows] = False
        arc = self.whole[used[: len(self.whole)]]
        return self._replace(assumptions=self.assumptions._replace(used=used), arc=arc)

    def without_radar(self) -> "Branch":
        """The same branch, with all the radar held to be wrong."""
        used = self.assumptions.used.copy()
        used[len(self.whole) :] = False
        return self._replace(assumptions=self.assumptions._replace(used=used))

    @property
    def has_every_row(self) -> bool:
        return self.arc is self.whole

    @property
    def all_rows(self) -> slice:
        """The window that covers its arc."""
        return slice(0, len(self.arc))

    def is_covered_by(self, window: slice) -> bool:
        return bool(window.stop - window.start == len(self.arc))


class Search:
    """The state of the search for one object's orbit."""

    def __init__(self, name: str, whole: Arc, options: FitOptions) -> None:
        self.options = options
        self.fitter = Fitter(whole, options)
        self.budget = self.fitter.budget
        self.priors = Priors(name, whole)
        self.root = Branch(whole, self.fitter.first_assumptions(whole), whole)
        self.hypotheses: list[Hypothesis] = []

        self._queue: list[tuple[float, int, Task, Branch, tuple[Any, ...]]] = []
        self._added = 0
        # What has been done already, so that two branches do not both do it.
        self._seen: set[Hashable] = set()
        self._fits: dict[Hashable, list[Fit]] = {}
        self._posteriors: dict[tuple[bytes, bytes], Posterior] = {}
        self._roots = {whole.center: self.root}

    # The queue

    def run(self) -> None:
        """Do the tasks, cheapest first, until the stopping rule holds."""
        with contextlib.suppress(BudgetSpent):
            while self._queue:
                cost, _, task, branch, arguments = heapq.heappop(self._queue)
                if not cost <= self.bound + thresholds.MARGIN:
                    break
                task(self, branch, *arguments)
        self.budget.allowed = math.inf  # for the little that finishing needs

    def add(self, task: Task, branch: Branch, *arguments: Any) -> None:
        """Queue task(search, branch, *arguments) at the branch's cost.

        Of equal costs the last goes first, so that one branch is followed to its end.
        """
        self._added += 1
        heapq.heappush(self._queue, (branch.cost, -self._added, task, branch, arguments))

    def add_unless_explained(
        self, task: Task, branch: Branch, cost: float, *arguments: Any
    ) -> None:
        """Queue a task that would be of no help with a stray row, at a further cost.

        When its turn comes, that cost must also pass the stopping rule with stray rows excused.
        """
        self.add(Search._do_unless_explained, branch.plus(cost), task, cost, *arguments)

    def _do_unless_explained(
        self, branch: Branch, task: Task, cost: float, *arguments: Any
    ) -> None:
        margin = thresholds.MARGIN
        bounds = (hypothesis.bound_without_strays for hypothesis in self.hypotheses)
        if cost <= margin or all(cost <= bound + margin for bound in bounds):
            task(self, branch, *arguments)

    # The hypotheses

    @property
    def bound(self) -> float:
        """The least bound of any hypothesis so far."""
        return min([hypothesis.bound for hypothesis in self.hypotheses], default=math.inf)

    @property
    def best(self) -> Hypothesis | None:
        """The hypothesis with that bound."""
        return min(self.hypotheses, key=lambda one: (one.bound, one.fit.excess_cost), default=None)

    def keep(self, new: Hypothesis) -> bool:
        """Add a hypothesis, unless it repeats one that is as good. Return whether it was added."""
        for twin in [old for old in self.hypotheses if _is_same(old, new)]:
            if twin.posterior and new.posterior:
                return False
            to_match = new.log_evidences.cautious - thresholds.BETTER_LOG_EVIDENCE
            if twin.log_evidences.cautious > to_match:
                return False
            self.hypotheses.remove(twin)
            new.start = twin.start
        self.hypotheses.append(new)
        return True

    # What tasks share

    @property
    def may_change_center(self) -> bool:
        """Whether the options leave the centre to the data."""
        return not (self.options.parabolic or self.options.asked_terms)

    def about(self, center: str, like: Branch) -> Branch:
        """A branch with every row, about this centre, at another branch's cost."""
        if center not in self._roots:
            whole = self.root.whole.about(center)
            self._roots[center] = Branch(whole, self.root.assumptions, whole)
        return self._roots[center].plus(like.cost, like.start)

    def gravity(self, branch: Branch) -> Forces:
        """The forces of a starting orbit on this branch."""
        return _GRAVITY[self.options.force_model, branch.whole.center]

    def is_first_time(self, *key: Hashable) -> bool:
        """Whether the piece of work that this key names is new. It is new only once."""
        is_new = key not in self._seen
        self._seen.add(key)
        return is_new

    def record_fit(self, branch: Branch, window: slice, fit: Fit) -> bool:
        """Record the fit of a window, and return whether no other task has come to one like it.

        The first fit of each long window is progress, which earns more budget.
        """
        key = branch.assumptions.used.tobytes(), window.start, window.stop, fit.trial.forces.solved
        earlier = self._fits.setdefault(key, [])
        for other in earlier:
            is_as_good = other.excess_cost < fit.excess_cost + thresholds.BETTER_EXCESS_COST
            if is_as_good and other.is_same_orbit(fit):
                return False
        is_long = fit.arc.span > thresholds.WINDOW_WIDTHS[fit.arc.center][0]
        if is_long and not earlier and not branch.is_covered_by(window):
            allowed = self.budget.allowed + thresholds.BUDGET_PER_EXTENSION
            self.budget.allowed = min(allowed, thresholds.MOST_BUDGET)
        earlier.append(fit)
        return True

    def scan(self, arc: Arc, errors: Floats | None = None, grid: Floats | None = None) -> Posterior:
        """Ranging's posterior of an arc, charged to the budget."""
        self.budget.spend(thresholds.SCAN_WORK)
        return Posterior.of(arc, self.options.force_model == "n-body", errors, grid)

    def posterior(self, whole: Arc, assumptions: Assumptions) -> Posterior:
        """Ranging's posterior of the optical rows used, at these scales. Each is scanned once."""
        used = assumptions.used[: len(whole)]
        scales = assumptions.scales
        key = used.tobytes(), scales.tobytes()
        if key in self._posteriors:
            return self._posteriors[key]

        arc = whole if np.count_nonzero(used) == len(used) else whole[used]
        if scales is self.fitter.unit_scales:
            posterior = self.scan(arc)
        else:
            unscaled = self._posteriors.get((used.tobytes(), self.fitter.unit_scales.tobytes()))
            grid = unscaled.grid_for(scales) if unscaled else None
            posterior = self.scan(arc, scaled_errors(arc, scales), grid)
        self._posteriors[key] = posterior
        return posterior


def _is_same(one: Hypothesis, other: Hypothesis) -> bool:
    """Whether two hypotheses are one solution, found twice."""
    if one.posterior or other.posterior:
        return bool(one.posterior and other.posterior and (one.fit.used == other.fit.used).all())
    if one.fit.trial.forces.solved != other.fit.trial.forces.solved:
        return False
    # A vague fit's errors cover many orbits, so it cannot stand for one that keeps other rows.
    fits = one.fit, other.fit
    is_vague = any(fit.is_poorly_constrained or not fit.is_acceptable for fit in fits)
    if is_vague and (one.fit.used != other.fit.used).any():
        return False
    return one.fit.is_same_orbit(other.fit)
