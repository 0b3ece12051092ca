"""A hypothesis, and the probability of the observations under it.

A hypothesis is an orbit with its centre and forces, the rows held wrong, and the scales of the errors. Its evidence is

    chance of its forces x weight of its outliers and scales x integral of prior(x) likelihood(x) over its orbits x.

Where the arc is short, ranging gives the integral over every orbit at once. Otherwise it is Laplace's approximation:
the integrand at the best orbit, times the volume that the covariance allows. Both leave out the same constant, which
depends on the assumed errors alone, so any two hypotheses of one arc can be compared.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbitfit.fit import settings
from orbitfit.fit.fitted import Fit
from orbitfit.fit.priors.populations import Priors
from orbitfit.fit.ranging.posterior import Drawn, Posterior
from orbitfit.measure import optical
from orbitfit.measure.nights import visit_numbers


@dataclass(eq=False)
class Hypothesis:
    fit: Fit  # of the whole arc
    start: str  # what proposed it
    priors: Priors
    sample_count: int
    chance: float  # of its forces, before the data
    posterior: Posterior | None = None  # of the rows used, where that stands for the orbit

    @cached_property
    def drawn(self) -> Drawn | None:
        return self.posterior.sample(self.sample_count, self.priors) if self.posterior else None

    @cached_property
    def _log_priors(self) -> tuple[float, float]:
        state = self.drawn.cloud.typical if self.drawn else self.fit.trial.state
        return self.priors.log_densities(state, self.distance, self.fit.arc.center)

    @property
    def distance(self) -> float:
        return self.drawn.distance if self.drawn else self.fit.distance

    @cached_property
    def log_evidences(self) -> tuple[float, float]:
        """Under the cautious prior, and under the real sky's."""
        fit, (cautious, sky) = self.fit, self._log_priors
        if self.posterior:
            ranged = math.log(self.chance) + fit.weighing.log_weight + self.posterior.log_evidence
            return ranged, ranged + (self.drawn.log_sky_ratio if self.drawn else sky - cautious)
        widths = math.prod(fit.acceleration.widths) if fit.acceleration else 1.0
        laplace = math.log(self.chance * math.tau**3 / widths) + fit.weighing.log_evidence
        return laplace + cautious, laplace + sky

    @cached_property
    def rarity(self) -> float:
        """How much rarer than ordinary such an orbit is, for something that moves so fast across the sky.

        It is -log of the real sky's density in direction and in the logarithms of rate, distance and speed. Each number
        in the data beyond those solved for is a coincidence that a wrong orbit would need, and excuses some of it.
        """
        fit, distance = self.fit, self.distance
        rate = math.hypot(
            *fit.computed[len(fit.computed) // 2].tolist()[optical.RA_RATE : optical.DELTA_RATE]
        )
        cell = distance**6 * (rate**2 + 1e-12) / fit.model.stiffness.item(3)
        excused = settings.USUAL_RARITY + settings.RARITY_PER_SPARE * max(fit.freedom, 0)
        return max(-self._log_priors[1] - math.log(cell) - excused, 0.0)

    @cached_property
    def surprise(self) -> float:
        """About the log of the most by which another explanation could be better."""
        fit = self.fit
        if not fit.is_acceptable or not (self.posterior or fit.converged or fit.is_loose):
            return math.inf
        return surprise_of(fit.strain, len(fit.arc)) + self.rarity

    @cached_property
    def unexplained(self) -> float:
        """The surprise, less that of stray rows: those that the rest of their own night shows to be wrong."""
        fit = self.fit
        if not (
            fit.echoes_used.all() and np.bincount(visit_numbers(fit.arc.times), fit.used).all()
        ):
            return self.surprise
        straying = surprise_of(fit.correction.outlier_cost, len(fit.arc))
        return self.surprise - min(straying, settings.STRAYING_PER_SPARE * max(fit.freedom, 0))


def surprise_of(strain: float, rows: int) -> float:
    return strain * min(settings.SURPRISE_ROWS / rows, 1.0)
