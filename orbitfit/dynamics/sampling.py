"""The two forms of an orbit's uncertainty, and the one sampler that draws from them.

`Samples` are a finite set of weighted orbits. A `Gaussian` is a smooth distribution, which turns
standard normal numbers, the deviates, into orbits. Every draw is made here as deviates, and
predict/distribution.py finds the Gaussians that describe a given Orbit.

Draws follow a fixed sequence or a fixed seed, so that they repeat exactly.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO
from orbitfit.dynamics.elements import energy_gradient

USUAL_DRAWS = 200  # from a covariance, to find a probability to about half a percent

# Standard normal deviates at even steps of probability.
QUANTILES = np.array([NormalDist().inv_cdf((k + 0.5) / 1024) for k in range(1024)])

_KRONECKER_STEPS = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23]) % 1
_REACH = 5.4  # sigmas along the line of variations; 7e-8 of the probability lies beyond
_SAMPLES_IN_A_GROUP = 12  # the fewest from which a covariance of six numbers is taken
_MOST_GROUPS = 32
_TICKS_A_DAY = 65536  # a power of two, so that a Julian date holds each tick exactly


@dataclass(frozen=True, eq=False)
class Samples:
    """Orbits that together stand for the uncertainty of one object.

    They are a weighted "posterior", or an unweighted Väisälä "family". The `weights` are cautious:
    they allow generously for rare orbits, and are for deciding where to look. The `sky_weights` are
    by how common each orbit really is. Each sums to 1.

    An Orbit's samples are in the axes of its `state`. Inside a fit they are in ICRF axes.
    """

    epoch_jd_tdb: float
    states: Floats  # (n, 6), in au and au/day
    weights: Floats
    distances: Floats  # from the observer, in au
    kind: str = "posterior"
    sky_weights: Floats | None = None

    @property
    def epoch_mjd(self) -> float:
        """The epoch as an MJD (TDB)."""
        return self.epoch_jd_tdb - MJD_ZERO

    @property
    def likely_weights(self) -> Floats:
        """The weights for a probability: the real sky's, if there are any."""
        return self.weights if self.sky_weights is None else self.sky_weights

    def covariance_about(self, state: Floats) -> Floats:
        """The weighted second moments (6, 6) of the samples about a state."""
        apart = self.states - state
        covariance: Floats = (apart.T * self.weights).dot(apart)
        return covariance


def exact_epoch(mjd: float) -> float:
    """The nearest MJD, within a second, that loses nothing when it is written as a Julian date."""
    return round(float(mjd) * _TICKS_A_DAY) / _TICKS_A_DAY


class Gaussian(NamedTuple):
    """A normal distribution of orbits, which may be bent along its line of variations.

    An orbit is a point of p numbers: the ICRF state, followed by the solved force terms. It is
    reached by p standard normal deviates, the first of which runs along the line of variations.
    """

    center: Floats
    root: Floats  # (p, p): the change of the point for one unit of each deviate
    bend: Floats  # its change for the square of the first
    weight: float = 1.0  # its share of a mixture
    reach: float = _REACH  # how many sigmas of the line are followed
    aside: Floats | float = 0.0  # the deviates of the line's middle, if it is not the centre

    def at(self, deviates: Floats) -> Floats:
        """The points (..., p) at these deviates."""
        linear = self.center + deviates @ self.root.T
        return np.asarray(linear + deviates[..., :1] ** 2 * self.bend)

    def on_line(self, sigmas: Floats | float) -> Floats:
        """The deviates of the points so many sigmas along the line of variations."""
        first_axis = np.eye(len(self.center))[0]
        return np.asarray(np.multiply.outer(sigmas, first_axis) + self.aside)

    def draws(self, count: int) -> Floats:
        """Equally likely points (count, p), at even steps of probability along the line."""
        return self.at(even_deviates(count, len(self.center)))

    def slope(self, deviates: Floats) -> Floats:
        """The derivatives (p, p) of the point by the deviates, at one set of them."""
        along_line = self.root[:, 0] + 2 * deviates[0] * self.bend
        return np.column_stack([along_line, self.root[:, 1:]])

    def by_energy(self, mu: float) -> Floats:
        """The derivatives of -1/a by the point."""
        by_state = 2 / mu * energy_gradient(self.center, mu)
        return np.concatenate([by_state, np.zeros(len(self.center) - 6)])

    def aimed(self, partials: Floats) -> Self:
        """The same distribution, with its line turned to change some quantities most.

        `partials` (any, p) are their derivatives by the point. A bent line cannot be turned.
        """
        if self.bend.any():
            return self
        rotation = np.linalg.svd(partials @ self.root)[2]
        return self._replace(root=self.root @ rotation.T)


def even_levels(count: int) -> Floats:
    """The middles of `count` equal steps of probability, from 0 to 1."""
    return (np.arange(count) + 0.5) / count


def uniform_numbers(count: int, dimensions: int = 8) -> Floats:
    """Points (count, dimensions) spread evenly over the unit cube, the first coordinate in order.

    This Kronecker sequence needs no seed, and its quantiles are steadier than random numbers'.
    """
    index = np.arange(count)[:, None] + 0.5
    return np.hstack([index / count, index * _KRONECKER_STEPS[: dimensions - 1] % 1])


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
        deviations = (states[group] - mean) / math.sqrt(len(group) - 1)
        root = np.asarray(np.linalg.qr(deviations, "r")).T
        yield Gaussian(mean, root, bend=np.zeros(6), weight=weights[group].sum())


class Proposal(NamedTuple):
    """A normal distribution of deviates for importance sampling.

    It is the standard one, moved and narrowed along a few perpendicular directions.
    """

    directions: Floats  # (k, p), unit vectors
    mean: Floats  # (k,), along them
    sigmas: Floats


def importance_deviates(proposals: Sequence[Proposal], count: int) -> tuple[Floats, Floats]:
    """Random deviates, `count` from each proposal in turn, and the density at each.

    The density is that of the mixture of all the proposals, over the standard normal one. Dividing
    by it counts nothing twice where they overlap: the balance heuristic of Veach and Guibas (1995).
    """
    dimensions = proposals[0].directions.shape[1]
    by_proposal = np.random.default_rng(0).normal(size=(len(proposals), count, dimensions))
    for own, (directions, mean, sigmas) in zip(by_proposal, proposals, strict=True):
        own += (mean + (sigmas - 1) * (own @ directions.T)) @ directions
    deviates = by_proposal.reshape(-1, dimensions)

    density = np.zeros(len(deviates))
    for directions, mean, sigmas in proposals:
        along = deviates @ directions.T
        exponent = (along**2 - ((along - mean) / sigmas) ** 2).sum(axis=1) / 2
        density += np.exp(exponent) / sigmas.prod() / len(proposals)
    return deviates, density
