"""Sample orbits from linear covariances, for the cases that ranging does not cover."""

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.fit.least_squares import Fit
from orbitfit.fit.ranging.conditional import QUANTILES
from orbitfit.fit.ranging.draw import uniform_numbers
from orbitfit.fit.ranging.posterior import Cloud, exact_epoch
from orbitfit.sky.astrometry import path_in_view


def covariance_root(covariance: Floats) -> Floats:
    """A square root of the state's part, which rounding may have left not quite positive."""
    sigmas = np.sqrt(np.abs(covariance.diagonal()[:6])) + 1e-150
    values, vectors = np.linalg.eigh(covariance[:6, :6] / np.outer(sigmas, sigmas))
    root: Floats = sigmas[:, None] * vectors * np.sqrt(np.abs(values))
    return root


def gaussian_states(state: Floats, root: Floats, count: int) -> Floats:
    """Evenly spread draws around a state whose covariance has this square root (6, 6)."""
    deviates: Floats = QUANTILES[(uniform_numbers(count)[:, :6] * len(QUANTILES)).astype(np.int64)]
    return state + deviates @ root.T


def cloud_of_fits(fits: list[Fit], count: int) -> tuple[Cloud, Floats]:
    """Samples of several solutions, each by its own covariance, and each one's probability. The first is typical."""
    evidence = np.array([np.linalg.slogdet(fit.root)[1] - fit.cost / (2 * fits[0].scale ** 2) for fit in fits])
    shares = np.exp(evidence - evidence.max())
    shares /= shares.sum()
    arc, each = fits[0].arc, max(count // len(fits), 1)
    row = int(np.abs(arc.times - fits[0].trial.epoch).argmin())
    epoch = exact_epoch(arc.times[row])
    moved = [path_in_view(*fit.trial, epoch, epoch, partials=True).transition(epoch) for fit in fits]
    parts = [gaussian_states(state, change @ fit.root, each) for fit, (state, change) in zip(fits, moved, strict=True)]
    states = np.vstack(parts)
    distances = np.linalg.norm(states[:, :3] - arc.observers[row], axis=1)
    return Cloud(epoch, states, np.repeat(shares / each, each), distances, moved[0][0]), shares
