"""The one sampler of orbits. Draws follow a fixed sequence, so that they repeat exactly."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.elements import energy_gradient

USUAL_DRAWS = 200  # from a covariance, to find a probability to about half a percent
QUANTILES = np.array([NormalDist().inv_cdf((k + 0.5) / 1024) for k in range(1024)])
_STEPS = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23]) % 1
_REACH = 5.4  # sigmas along the line; 7e-8 of the probability lies beyond
_SAMPLES_IN_A_GROUP = 12
_MOST_GROUPS = 32


@dataclass(frozen=True, eq=False)
class Samples:
    """Orbits that stand for the uncertainty: a weighted "posterior", or an unweighted Väisälä "family"."""

    epoch_jd_tdb: float
    states: Floats  # (n, 6), in the axes of Orbit.state
    weights: Floats  # they sum to 1
    distances: Floats  # from the observer, in au
    kind: str = "posterior"
    sky_weights: Floats | None = (
        None  # by how common each orbit really is; `weights` allow more for rare ones
    )


class Cloud(NamedTuple):
    """Weighted sample orbits, as ICRF states at one MJD, and one orbit that is typical of them.

    The weights are cautious, for where to look. The sky weights are by how common each orbit really is.
    """

    epoch: float
    states: Floats
    weights: Floats
    sky_weights: Floats
    distances: Floats
    typical: Floats

    @property
    def scatter(self) -> Floats:
        """The covariance about the typical orbit."""
        apart = self.states - self.typical
        scatter: Floats = (apart.T * self.weights).dot(apart)
        return scatter


def exact_epoch(mjd: float) -> float:
    """The nearest time, within a second, that loses nothing when it is written as a Julian date."""
    return round(float(mjd) * 65536) / 65536


class Gaussian(NamedTuple):
    """Orbits as points: the ICRF state, followed by the solved force terms."""

    center: Floats
    root: Floats  # (p, p): the change for one unit of each deviate
    bend: Floats  # and for the square of the first
    weight: float = 1.0
    reach: float = _REACH
    aside: Floats | float = (
        0.0  # the deviates of the line's middle, for a line that runs beside the central one
    )

    def at(self, deviates: Floats) -> Floats:
        return np.asarray(self.center + deviates @ self.root.T + deviates[..., :1] ** 2 * self.bend)

    def on_line(self, sigmas: Floats | float) -> Floats:
        """The deviates of points on the line of variations."""
        return np.asarray(np.multiply.outer(sigmas, np.eye(len(self.center))[0]) + self.aside)

    def slope(self, deviates: Floats) -> Floats:
        return np.column_stack([self.root[:, 0] + 2 * deviates[0] * self.bend, self.root[:, 1:]])

    def by_energy(self, mu: float) -> Floats:
        """The derivatives of -1/a by the point."""
        return np.concatenate([2 / mu * energy_gradient(self.center, mu), 0 * self.center[6:]])

    def aimed(self, partials: Floats) -> Self:
        """With the line of variations turned to the direction that most changes what has these derivatives (any, p)."""
        if self.bend.any():
            return self
        return self._replace(root=self.root @ np.linalg.svd(partials @ self.root)[2].T)


def uniform_numbers(count: int, dimensions: int = 8) -> Floats:
    """Points (count, dimensions) spread evenly over the unit cube, the first coordinate in order.

    This Kronecker sequence needs no seed, and its quantiles are steadier than random numbers'.
    """
    index = np.arange(count)[:, None] + 0.5
    return np.hstack([index / count, index * _STEPS[: dimensions - 1] % 1])


def even_deviates(count: int, dimensions: int) -> Floats:
    """Standard normal draws (count, dimensions), the first at even steps of probability."""
    shares = uniform_numbers(count, dimensions)
    return np.asarray(QUANTILES[(shares * len(QUANTILES)).astype(np.int64)])


def gaussian_states(state: Floats, root: Floats, count: int = USUAL_DRAWS) -> Floats:
    """Evenly spread draws around a state whose covariance has this square root (6, 6)."""
    return state + even_deviates(count, 6) @ root.T


def gaussian_groups(states: Floats, weights: Floats, distances: Floats) -> Iterator[Gaussian]:
    """Samples cut by distance into groups, each small enough to be taken as a Gaussian."""
    order = distances.argsort()
    size = max(_SAMPLES_IN_A_GROUP, len(order) // _MOST_GROUPS)
    for group in np.array_split(order, max(len(order) // size, 1)):
        mean = states[group].mean(axis=0)
        triangle = np.asarray(np.linalg.qr((states[group] - mean) / math.sqrt(len(group) - 1), "r"))
        yield Gaussian(mean, triangle.T, np.zeros(6), weights[group].sum())
