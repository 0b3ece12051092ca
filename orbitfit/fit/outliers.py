"""Which measurements to hold wrong, and how large the errors of the rest are: the choice with the most evidence.

Everything here is linear, about one orbit. A gross error drags its neighbours' residuals with it, so the worst go
first.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints
from orbitfit.fit.error_model import learn_scales
from orbitfit.fit.linear import Correction, solve
from orbitfit.fit.settings import MOST_REVISIONS

_SUSPECT_NIGHT = 16.0  # a chi-square at which a night is worth trying without
_FEW = 30  # among so few, outliers go one at a time
_LEAST_KEPT = 3


class Weighing(NamedTuple):
    used: Bools
    scales: Floats
    correction: Correction
    log_scale_factor: float = 0.0  # see learn_scales

    @property
    def log_weight(self) -> float:
        """The part of the log evidence that holding rows wrong and scaling errors adds, whatever the orbit."""
        return self.log_scale_factor - self.correction.scaling_cost - self.correction.outlier_cost

    @property
    def log_evidence(self) -> float:
        """By Laplace's approximation, under a flat prior, to within a constant."""
        step = self.correction
        return (
            self.log_weight
            + step.log_volume
            - step.sharing_cost
            - (step.chi_square - step.gain) / 2
        )


class LinearModel(NamedTuple):
    equations: Floats
    stiffness: Floats
    scale_priors: Ints

    def weigh(self, used: Bools, scales: Floats) -> Weighing:
        return Weighing(used, scales, solve(self.equations, used, scales, self.stiffness))

    def learn(self, weighing: Weighing) -> Weighing:
        """With the scales that its own residuals teach."""
        for left in range(MOST_REVISIONS, -1, -1):
            scales, log_factor = learn_scales(
                weighing.correction.sums, self.scale_priors, weighing.scales
            )
            if scales is weighing.scales or not left:
                break
            weighing = self.weigh(weighing.used, scales)
        return Weighing(*weighing[:3], log_factor)

    def revise(self, start: Weighing, may_recover: bool = True) -> Weighing:
        best = self.learn(start)
        # A gross error raises the scales until they hide it, so it is sought at the old ones too.
        hidden = best.scales is not start.scales and np.count_nonzero(best.scales > start.scales)
        candidates = list(self._peeled(start)) if hidden else []
        for _ in range(MOST_REVISIONS):
            candidates += self._peeled(best)
            if may_recover and best.correction.outlier_cost:
                candidates += self._recovered(best)
            better = max(
                map(self.learn, candidates),
                key=lambda weighing: weighing.log_evidence,
                default=best,
            )
            if better is best or not better.log_evidence > best.log_evidence:
                break
            best, candidates = better, []
        return best

    def _recovered(self, weighing: Weighing) -> Iterator[Weighing]:
        used = weighing.used | (weighing.correction.log_odds < 0)
        if (used != weighing.used).any():
            yield (fuller := self.weigh(used, weighing.scales))
            yield from self._peeled(fuller)

    def _peeled(self, weighing: Weighing) -> Iterator[Weighing]:
        """Without the worst row or night, then without the next too, while any is suspect and over half are left."""
        dropped = 0
        while (step := weighing.correction).most_suspect > 0 or step.worst_night > _SUSPECT_NIGHT:
            tests = np.where(weighing.used & (step.log_odds > 0), step.tests, 0)
            if step.worst_night > max(tests.max(), _SUSPECT_NIGHT):
                tests = np.maximum(
                    tests, weighing.used * step.night_tests * (step.night_tests > _SUSPECT_NIGHT)
                )
            worst = tests >= tests.max() * (0.25 if len(tests) > _FEW else 1)
            used, dropped = weighing.used & ~worst, dropped + int(np.count_nonzero(worst))
            if not worst.any() or np.count_nonzero(used) < max(_LEAST_KEPT, dropped + 1):
                return
            yield (weighing := self.weigh(used, weighing.scales))
