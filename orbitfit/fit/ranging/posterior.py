"""The posterior of a short arc, by systematic ranging (after Farnocchia et al. 2015, Icarus 258, 18).

The distance from the observer is scanned, and the other five parameters are integrated at each (see conditional.py).
That gives the evidence, the separate minima, and sample orbits.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.sampling import Cloud, exact_epoch, uniform_numbers
from orbitfit.fit import settings
from orbitfit.fit.fitted import NARROW
from orbitfit.fit.priors.populations import Priors
from orbitfit.fit.ranging import chord, draw, scan
from orbitfit.fit.ranging.minima import Mode, modes_of
from orbitfit.fit.ranging.sight_lines import sight_lines
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import Candidate

GRID = "distance grid"  # the name of a start from here
_MATTERS = 0.01  # the probability of a minimum
_NEAR_THE_SUN = 0.2  # au by which a sight line misses it
# Tries, in multiples of the samples wanted, and the effective number that each must reach in the same units.
_TRIES = ((1, 0.4), (5, 0.05))
_LEAST_WEIGHT = 0.02  # of a sample that is kept, beside the mean


class Drawn(NamedTuple):
    cloud: Cloud
    distance: float  # of its typical orbit
    log_sky_ratio: (
        float  # of the evidence under the real sky's prior to that under the cautious one
    )


@dataclass(frozen=True, eq=False)
class Posterior:
    """Under the cautious prior."""

    epoch: float
    sights: Floats
    scene: Floats
    table: Floats  # in order of distance
    modes: list[Mode]  # the most probable first

    @classmethod
    def of(
        cls, arc: Arc, perturbed: bool, errors: Floats | None = None, grid: Floats | None = None
    ) -> Self:
        """For a heliocentric arc over which the object moves less than half way round the Sun."""
        epoch = exact_epoch(arc.first + arc.span / 2)
        sights, scene = sight_lines(arc, arc.errors if errors is None else errors, epoch, perturbed)
        grid = _grid(sights[len(sights) // 2].tolist()) if grid is None else grid
        table = scan.scan(sights, scene, grid, np.empty(1, chord.SCRATCH))
        return cls(epoch, sights, scene, table, modes_of(table))

    def grid_for(self, scales: Floats) -> Floats | None:
        """The rows that could still matter if the errors were multiplied by these, for another scan to start from."""
        factors = [1.0, *scales.ravel().tolist()]
        limit = max(factors) ** 2 * (self.chi_square / min(factors) ** 2 + scan.RULED_OUT)
        (rows,) = (self.table[:, scan.CHI_SQUARE] < limit).nonzero()
        return self.table[max(rows.item(0) - 1, 0) : rows.item(-1) + 2] if len(rows) else None

    @property
    def chi_square(self) -> float:
        return self.modes[0].chi_square if self.modes else math.inf

    @property
    def candidates(self) -> list[Candidate]:
        """The best orbit of each of the likeliest minima."""
        return [
            Candidate(mode.state, self.epoch, mode.distance)
            for mode in self.modes[: settings.MOST_MODES]
        ]

    @property
    def strain(self) -> float:
        """As a fit's, if all the errors were scaled alike."""
        freedom = max(2 * len(self.sights) - 5, 1)
        return freedom / 2 * math.log(max(self.chi_square / freedom, 1))

    @functools.cached_property
    def log_evidence(self) -> float:
        """The log of the integral over all orbits of the prior times exp(-chi-square / 2), less the sharing cost."""
        logs, places = self.table[:, scan.LOG_POSTERIOR], self.table[:, scan.LOG_DISTANCE]
        heights = np.exp(logs - (top := logs.max()))
        return float(top + np.log((heights[1:] + heights[:-1]).dot(places[1:] - places[:-1]) / 2))

    @property
    def is_broad(self) -> bool:
        """Whether some minimum that matters is too wide for a linear covariance."""
        return any(mode.spread > NARROW and mode.probability > _MATTERS for mode in self.modes)

    def sample(self, count: int, priors: Priors) -> Drawn | None:
        """About `count` orbits; None if the scan is too poor a guide to draw them."""
        for multiple, enough in _TRIES if self.modes else ():
            uniform = _uniform_numbers(multiple * count)
            samples, effective = self._draw(uniform)
            if effective > enough * count:
                break
        else:
            return None
        weights = samples[:, draw.WEIGHT]
        if multiple > 1:
            weights = np.diff(np.floor(count * weights.cumsum() + 0.5), prepend=0) / count
        (kept,) = (weights > _LEAST_WEIGHT / count).nonzero()
        samples, weights = samples.take(kept, axis=0), weights.take(kept)
        states, distances = samples[:, :6].copy(), samples[:, draw.DISTANCE].copy()
        cautious, sky = priors.densities(states, distances)
        weights /= weights.sum()
        sky_weights = weights * sky / cautious
        sky_weights /= (ratio := sky_weights.sum())
        mode = self.modes[0]
        if len(self.modes) > 1:
            mode = max(self.modes, key=lambda mode: sky_weights @ mode.holds(distances))
        row = draw.most_typical(samples, sky_weights, mode.nearest, mode.farthest)
        row = row if row >= 0 else int(sky_weights.argmax())
        typical = self._without_noise(samples[row], uniform[kept[row]])
        return Drawn(
            Cloud(self.epoch, states, weights, sky_weights, distances, typical),
            distances.item(row),
            math.log(ratio),
        )

    def _draw(self, uniform: Floats) -> tuple[Floats, float]:
        samples = np.zeros((len(uniform), draw.COLUMNS))
        return samples, draw.draw(
            self.sights, self.scene, self.table, uniform, np.empty(2, chord.SCRATCH), samples
        )

    def _without_noise(self, sample: Floats, uniform: Floats) -> Floats:
        """The same draw with the best position and motion on the sky, so that its residuals are small."""
        quiet = uniform[None].copy()
        quiet[:, draw.FOR_SKY :] = 0.5
        redrawn, effective = self._draw(quiet)
        state: Floats = redrawn[0, :6] if effective > 0.5 else sample[:6]
        return state


def _grid(sight: list[float]) -> Floats:
    x, y, z, towards_x, towards_y, towards_z = sight[chord.OBSERVER : chord.ACROSS]
    abreast = -(x * towards_x + y * towards_y + z * towards_z)
    miss = math.sqrt(max(x * x + y * y + z * z - abreast**2, 0))
    if miss < _NEAR_THE_SUN and abreast + miss * settings.BESIDE_THE_SUN[0] > 0:
        return _blank_rows(
            np.concatenate([settings.RANGING_GRID, abreast + miss * settings.BESIDE_THE_SUN])
        )
    return _USUAL_GRID


def _blank_rows(distances: Floats) -> Floats:
    places = np.unique(np.log(distances))
    rows = np.zeros((len(places), scan.COLUMNS))
    rows[:, scan.LOG_DISTANCE], rows[:, scan.CHI_SQUARE] = places, math.inf
    return rows


_USUAL_GRID = _blank_rows(settings.RANGING_GRID)


@functools.cache
def _uniform_numbers(count: int) -> Floats:
    """Samples go in pairs to a distance, since most of the work is in settling there."""
    uniform = uniform_numbers(count)
    uniform[:, draw.FOR_DISTANCE] = (np.arange(count) // 2 + 0.5) / math.ceil(count / 2)
    return uniform
