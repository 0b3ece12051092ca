"""A hypothesis, and the probability of the observations under it.

A hypothesis is an orbit with its centre and forces, the rows held to be outliers, and the scales of
the errors. Its evidence is

    P(forces) * P(outliers and scales) * the integral of prior(x) likelihood(x) over its orbits x.

Where the arc is short, ranging gives the integral over every orbit at once. Otherwise it is
Laplace's approximation: the integrand at the best orbit, times the volume that the covariance
allows. Both leave out the same constant, which depends on the assumed errors alone, so any two
hypotheses of one arc can be compared.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbitfit.fit import thresholds
from orbitfit.fit.least_squares import Fit
from orbitfit.fit.priors.populations import ByPrior, Priors
from orbitfit.fit.ranging.posterior import Posterior, RangedSamples
from orbitfit.lazy import cached_property
from orbitfit.measure.nights import visit_numbers
from orbitfit.measure.optical import DEC_RATE, RA_RATE

_CERTAIN = ByPrior(cautious=1.0, sky=1.0)


@dataclass(eq=False)
class Hypothesis:
    """One explanation of all the observations of an object."""

    fit: Fit  # of the whole arc
    start: str  # the name of what proposed it
    priors: Priors
    force_probability: float = 1.0  # before the data
    posterior: Posterior | None = None  # of the rows used, where they fix no one orbit
    sample_count: int = 0  # to draw from that
    probabilities: ByPrior = _CERTAIN  # beside its rivals, once summary.py has set them

    @property
    def probability(self) -> float:
        """The mean of its probabilities under the two priors."""
        return (self.probabilities.cautious + self.probabilities.sky) / 2

    @cached_property
    def samples(self) -> RangedSamples | None:
        """The orbits drawn from its posterior, if it has one and they can be drawn."""
        return self.posterior.sample(self.sample_count, self.priors) if self.posterior else None

    @property
    def distance(self) -> float:
        """The distance from the observer of its best or typical orbit, in au."""
        return self.samples.typical_distance if self.samples else self.fit.distance

    @cached_property
    def _log_priors(self) -> ByPrior:
        state = self.samples.typical_state if self.samples else self.fit.trial.state
        return self.priors.log_densities(state, self.distance, self.fit.arc.center)

    @cached_property
    def log_evidences(self) -> ByPrior:
        """The log of the evidence, under each prior."""
        fit = self.fit
        cautious, sky = self._log_priors
        if self.posterior:
            log_weight = math.log(self.force_probability) + fit.selection.log_weight
            ranged = log_weight + self.posterior.log_evidence
            log_sky_ratio = self.samples.log_sky_ratio if self.samples else sky - cautious
            return ByPrior(ranged, ranged + log_sky_ratio)
        prior_widths = math.prod(fit.acceleration.widths) if fit.acceleration else 1.0
        log_factor = math.log(self.force_probability * math.tau**3 / prior_widths)
        laplace = log_factor + fit.selection.log_evidence
        return ByPrior(laplace + cautious, laplace + sky)

    @cached_property
    def prior_cost(self) -> float:
        """How much rarer than ordinary the orbit is, for something that moves so fast on the sky.

        It is -log of the real sky's density in direction and in the logarithms of rate, distance
        and speed, less that of an ordinary orbit. Each degree of freedom is a coincidence that a
        wrong orbit would need, and excuses some of it.
        """
        fit = self.fit
        middle = len(fit.computed) // 2
        rate = math.hypot(fit.computed.item(middle, RA_RATE), fit.computed.item(middle, DEC_RATE))
        volume = self.distance**6 * (rate**2 + 1e-12) / fit.inverse_circular_speed
        by_redundancy = thresholds.PRIOR_COST_EXCUSED * max(fit.degrees_of_freedom, 0)
        excused = thresholds.USUAL_PRIOR_COST + by_redundancy
        return max(-self._log_priors.sky - math.log(volume) - excused, 0.0)

    @cached_property
    def bound(self) -> float:
        """An estimate of the most by which another hypothesis could have more log evidence.

        At best, another would fit every row within its errors, on an ordinary orbit.
        """
        fit = self.fit
        if not fit.is_acceptable:
            return math.inf
        if not (self.posterior or fit.converged or fit.is_poorly_constrained):
            return math.inf
        return per_short_arc(fit.excess_cost, len(fit.arc)) + self.prior_cost

    @cached_property
    def bound_without_strays(self) -> float:
        """The bound, less the cost of stray rows.

        A stray is an outlier that the rest of its own night shows to be wrong, so that no other
        orbit would fit it either.
        """
        fit = self.fit
        if not fit.radar_used.all():
            return self.bound
        used_each_night = np.bincount(visit_numbers(fit.arc.times), fit.used)
        if not used_each_night.all():
            return self.bound
        of_strays = per_short_arc(fit.step.outlier_cost, len(fit.arc))
        excused = thresholds.STRAY_COST_EXCUSED * max(fit.degrees_of_freedom, 0)
        return self.bound - min(of_strays, excused)


def per_short_arc(cost: float, rows: int) -> float:
    """A cost of misfit, scaled down for a long arc, in which some outliers are to be expected."""
    return cost * min(thresholds.SHORT_ARC_ROWS / rows, 1.0)
