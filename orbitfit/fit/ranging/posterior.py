"""The posterior of a short arc: its separate minima, whether it is narrow, and sample orbits from it."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics import planets
from orbitfit.fit.ranging import chord, draw, scan
from orbitfit.sky.arc import Arc

NARROW = 0.02  # the relative error in distance or velocity up to which a linear covariance describes the posterior
_RIDGE = 6.0  # a rise in chi-square that separates two minima


def exact_epoch(mjd: float) -> float:
    """The nearest time, within a second, that loses nothing when it is written as a Julian date."""
    return round(float(mjd) * 65536) / 65536


class Mode(NamedTuple):
    """One minimum, and the stretch of distances that drains into it."""

    state: Floats  # at the posterior's epoch
    distance: float
    chi_square: float
    probability: float
    spread: float  # of the log of the distance
    nearest: float
    farthest: float

    def holds(self, distance: float) -> bool:
        return self.nearest <= distance <= self.farthest


class Cloud(NamedTuple):
    """Weighted sample orbits, as ICRF states at one MJD, and one orbit that is typical of them."""

    epoch: float
    states: Floats
    weights: Floats
    distances: Floats
    typical: Floats


@dataclass(frozen=True, eq=False)
class Posterior:
    epoch: float
    sights: Floats
    scene: Floats
    table: Floats  # in order of distance
    modes: list[Mode]  # the most probable first

    @classmethod
    def of(cls, arc: Arc, perturbed: bool, error_scale: float = 1.0) -> Self:
        """For a heliocentric arc over which the object moves less than half way round the Sun."""
        epoch = exact_epoch(arc.times[0] + arc.span / 2)
        sights, scene = np.empty((len(arc), chord.SIGHT_COLUMNS)), np.zeros(chord.SCENE_SIZE)
        scene[chord.SLOWNESS], scene[chord.PERTURBERS :: chord.PERTURBER_SIZE] = arc.slowness, perturbed
        scan.prepare(*planets.tables()[:2], arc.views, arc.directions, arc.errors, epoch, sights, scene)
        if error_scale != 1:
            sights[:, chord.ACROSS :] /= error_scale
        table = np.empty((scan.MOST_ROWS, scan.COLUMNS))
        count = scan.scan(sights, scene, table)
        table = table[table[:count, scan.LOG_DISTANCE].argsort()]
        return cls(epoch, sights, scene, table, _modes(table))

    @property
    def chi_square(self) -> float:
        return self.modes[0].chi_square if self.modes else math.inf

    @property
    def is_broad(self) -> bool:
        """Whether some minimum that matters is too wide for a linear covariance."""
        return any(mode.spread > NARROW and mode.probability > 0.01 for mode in self.modes)

    def sample(self, count: int) -> Cloud | None:
        """About `count` orbits; None if the scan is too poor a guide to draw them."""
        for tries in (count, 5 * count):
            uniform = _uniform_numbers(tries)
            samples = self._draw(uniform)
            top = samples[:, draw.LOG_WEIGHT].max()
            if not top > -math.inf:
                continue
            weights = np.exp(samples[:, draw.LOG_WEIGHT] - top)
            weights /= weights.sum()
            effective = 1 / (weights @ weights)
            if effective > (0.4 if tries == count else 0.05) * count:
                break
        else:
            return None
        typical = self._typical(samples, weights, uniform)
        if tries > count:
            weights = np.diff(np.floor(count * weights.cumsum() + 0.5), prepend=0) / count
        kept = weights > 0.02 / count
        samples, weights = samples[kept], weights[kept]
        return Cloud(self.epoch, samples[:, :6], weights / weights.sum(), samples[:, draw.DISTANCE], typical)

    def _draw(self, uniform: Floats) -> Floats:
        samples = np.zeros((len(uniform), draw.COLUMNS))
        draw.draw(self.sights, self.scene, self.table, uniform, samples)
        return samples

    def _typical(self, samples: Floats, weights: Floats, uniform: Floats) -> Floats:
        """The central sample of the likeliest population in the likeliest minimum, without its noise on the sky."""
        distances, kinds = samples[:, draw.DISTANCE], samples[:, draw.POPULATION].astype(np.int64)
        within = (
            weights * ((distances >= self.modes[0].nearest) & (distances <= self.modes[0].farthest)) + 1e-12 * weights
        )
        within *= kinds == np.bincount(kinds, within).argmax()
        rows = np.flatnonzero(within > 0.1 * within.max())
        share = within[rows] / within[rows].sum()
        places = np.array([np.log(distances[rows]), samples[rows, draw.RADIAL_VELOCITY]])
        squares = (places - (places @ share)[:, None]) ** 2
        row = rows[(1 / (squares @ share + 1e-300) @ squares).argmin()]
        quiet = uniform[row : row + 1].copy()
        quiet[:, draw.FOR_SKY :] = 0.5
        (redrawn,) = self._draw(quiet)
        state: Floats = (redrawn if redrawn[draw.LOG_WEIGHT] > -math.inf else samples[row])[:6]
        return state


_uniform_numbers = functools.cache(draw.uniform_numbers)


def _modes(table: Floats) -> list[Mode]:
    logs, chi_squares, posteriors = table[:, :3].T
    top = posteriors.max()
    if top == -math.inf:
        return []
    masses = np.exp(posteriors - top)
    masses[1:-1] *= logs[2:] - logs[:-2]
    masses /= masses.sum()
    modes, values = [], chi_squares.tolist()
    for rows in _valleys(values):
        mass = float(masses[rows].sum())
        best = rows.start + int(posteriors[rows].argmax() if mass else chi_squares[rows].argmin())
        spread = math.sqrt(masses[rows] @ (logs[rows] - logs[best]) ** 2 / mass) if mass else 0.0
        reach = math.exp(logs[rows.start]), math.exp(logs[rows.stop - 1])
        modes.append(Mode(table[best, scan.STATE :], math.exp(logs[best]), min(values[rows]), mass, spread, *reach))
    return sorted(modes, key=lambda mode: (-mode.probability, mode.chi_square))


def _valleys(chi_squares: list[float]) -> list[slice]:
    starts, floor, peak, peak_row = [0], math.inf, -math.inf, 0
    for row, value in enumerate(chi_squares):
        if peak > floor + _RIDGE and value < peak - _RIDGE:
            starts.append(peak_row)
            floor = math.inf
        if value < floor:
            floor, peak = value, value
        elif value >= peak:
            peak, peak_row = value, row
    return [slice(*pair) for pair in zip(starts, [*starts[1:], len(chi_squares)], strict=True)]
