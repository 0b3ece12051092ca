"""The posterior of a short arc, by systematic ranging (Farnocchia et al. 2015, Icarus 258, 18).

That paper scans the distance from the observer and its rate. Here only the distance is scanned, and
the other five parameters are integrated at each. That gives the evidence, the separate minima, and
sample orbits.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO
from orbitfit.dynamics.sampling import Samples, exact_epoch
from orbitfit.fit import thresholds
from orbitfit.fit.priors.populations import Priors
from orbitfit.fit.ranging import sampling
from orbitfit.fit.ranging.boundary_value import SCRATCH
from orbitfit.fit.ranging.range_grid import (
    CHI_SQUARE,
    LOG_DISTANCE,
    LOG_POSTERIOR,
    Minimum,
    find_minima,
    first_grid,
    scan,
)
from orbitfit.fit.ranging.sight_lines import sight_lines
from orbitfit.lazy import cached_property
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import Candidate

DISTANCE_GRID = "distance grid"  # the name of a starting orbit that comes from here

# If the effective number of draws is less than this share of those wanted, more are drawn and
# thinned. If it is then below the second share, there are no samples.
_ENOUGH_EFFECTIVE = 0.4
_LEAST_EFFECTIVE = 0.05
_OVERSAMPLING = 5
_LEAST_WEIGHT = 0.02  # of a sample that is kept, beside the mean


@dataclass(frozen=True, eq=False, kw_only=True)
class RangedSamples(Samples):
    """Samples of a posterior, with what else drawing them has shown."""

    typical_state: Floats  # an orbit that is central among them in the real sky
    typical_distance: float
    log_sky_ratio: float  # of the evidence under the real sky's prior to that under the cautious


@dataclass(frozen=True, eq=False)
class Posterior:
    """The distribution of all the orbits that fit an arc, under the cautious prior."""

    epoch: float  # MJD (TDB)
    sights: Floats
    scene: Floats
    table: Floats  # of the scan, in order of distance
    minima: list[Minimum]  # the most probable first

    @classmethod
    def of(
        cls, arc: Arc, perturbed: bool, errors: Floats | None = None, grid: Floats | None = None
    ) -> Self:
        """Scan a heliocentric arc over which the object moves less than half way round the Sun.

        `errors` replace the arc's own, and `grid` the usual first distances.
        """
        epoch = exact_epoch(arc.first + arc.span / 2)
        sights, scene = sight_lines(arc, arc.errors if errors is None else errors, epoch, perturbed)
        if grid is None:
            grid = first_grid(sights)
        table = scan(sights, scene, grid, np.empty(1, SCRATCH))
        return cls(epoch, sights, scene, table, find_minima(table))

    def grid_for(self, scales: Floats) -> Floats | None:
        """The rows that could still matter with the errors so scaled, to start another scan."""
        factors = [1.0, *scales.ravel().tolist()]
        limit = max(factors) ** 2 * (self.chi_square / min(factors) ** 2 + thresholds.RULED_OUT)
        (rows,) = (self.table[:, CHI_SQUARE] < limit).nonzero()
        if not len(rows):
            return None
        return self.table[max(rows.item(0) - 1, 0) : rows.item(-1) + 2]

    @property
    def chi_square(self) -> float:
        """The chi-square of the most probable minimum."""
        return self.minima[0].chi_square if self.minima else math.inf

    @property
    def candidates(self) -> list[Candidate]:
        """The best orbit of each of the likeliest minima."""
        likeliest = self.minima[: thresholds.MOST_MINIMA]
        return [Candidate(minimum.state, self.epoch, minimum.distance) for minimum in likeliest]

    @property
    def excess_cost(self) -> float:
        """What a fit's excess cost would be, if all the errors were scaled alike to suit it."""
        degrees_of_freedom = max(2 * len(self.sights) - 5, 1)
        return cost_of_scaling(self.chi_square, degrees_of_freedom)

    @cached_property
    def log_evidence(self) -> float:
        """The log of the integral of prior * exp(-chi-square / 2), less the sharing cost."""
        logs = self.table[:, LOG_POSTERIOR]
        log_distances = self.table[:, LOG_DISTANCE]
        top = logs.max()
        heights = np.exp(logs - top)
        widths = log_distances[1:] - log_distances[:-1]
        return float(top + np.log((heights[1:] + heights[:-1]).dot(widths) / 2))

    @property
    def is_broad(self) -> bool:
        """Whether some minimum that matters is too wide for a linear covariance."""
        return any(
            minimum.spread > thresholds.LINEAR_LIMIT and minimum.probability > thresholds.NEGLIGIBLE
            for minimum in self.minima
        )

    def agrees_with(self, full_chi_square: float) -> bool:
        """Whether the full model's chi-square bears out the quick model's.

        Where it does not, as in a deep encounter, the posterior says nothing.
        """
        smaller = min(self.chi_square, full_chi_square)
        allowed = thresholds.MODELS_AGREE + thresholds.MODELS_AGREE_SHARE * smaller
        return abs(self.chi_square - full_chi_square) < allowed

    def likeliest_minimum(self, weights: Floats, distances: Floats) -> Minimum:
        """The minimum that holds the most weight of samples at these distances."""
        if len(self.minima) == 1:
            return self.minima[0]
        return max(self.minima, key=lambda minimum: weights @ minimum.holds(distances))

    def sample(self, count: int, priors: Priors) -> RangedSamples | None:
        """About `count` orbits, or None if the scan is too poor a guide to draw them."""
        if not self.minima:
            return None
        choices = sampling.choices(count)
        draws, effective = self._draw(choices)
        weights = draws[:, sampling.WEIGHT]
        if not effective > _ENOUGH_EFFECTIVE * count:
            choices = sampling.choices(_OVERSAMPLING * count)
            draws, effective = self._draw(choices)
            if not effective > _LEAST_EFFECTIVE * count:
                return None
            weights = _resampled(draws[:, sampling.WEIGHT], count)

        (kept,) = (weights > _LEAST_WEIGHT / count).nonzero()
        draws = draws.take(kept, axis=0)
        states = draws[:, :6].copy()
        distances = draws[:, sampling.DISTANCE].copy()
        weights = weights.take(kept)
        weights /= weights.sum()

        cautious_densities, sky_densities = priors.densities(states, distances)
        sky_weights = weights * sky_densities / cautious_densities
        sky_ratio = sky_weights.sum()
        sky_weights /= sky_ratio

        minimum = self.likeliest_minimum(sky_weights, distances)
        typical = sampling.most_typical(draws, sky_weights, minimum.nearest, minimum.farthest)
        if typical < 0:
            typical = int(sky_weights.argmax())
        return RangedSamples(
            self.epoch + MJD_ZERO,
            states,
            weights,
            distances,
            sky_weights=sky_weights,
            typical_state=self._without_noise(draws[typical], choices[kept[typical]]),
            typical_distance=distances.item(typical),
            log_sky_ratio=math.log(sky_ratio),
        )

    def _draw(self, choices: Floats) -> tuple[Floats, float]:
        """The table of draws, and their effective number."""
        draws = np.zeros((len(choices), sampling.COLUMNS))
        memory = np.empty(2, SCRATCH)
        effective = sampling.draw(self.sights, self.scene, self.table, choices, memory, draws)
        return draws, effective

    def _without_noise(self, draw: Floats, choice: Floats) -> Floats:
        """The state of the same draw with the best attributable, whose residuals are small."""
        central = choice[None].copy()
        central[:, sampling.FOR_SKY :] = 0.5
        redrawn, effective = self._draw(central)
        state: Floats = redrawn[0, :6] if effective > 0.5 else draw[:6]
        return state


def cost_of_scaling(chi_square: float, degrees_of_freedom: int) -> float:
    """The log likelihood that is lost if all errors are enlarged until this chi-square is usual."""
    return degrees_of_freedom / 2 * math.log(max(chi_square / degrees_of_freedom, 1))


def _resampled(weights: Floats, count: int) -> Floats:
    """The weights as whole multiples of 1 / count, by systematic resampling."""
    copies = np.diff(np.floor(count * weights.cumsum() + 0.5), prepend=0)
    return np.asarray(copies / count)
