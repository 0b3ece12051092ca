"""An orbit's uncertainty as a smooth distribution, made of the Gaussians of dynamics/sampling.py.

A covariance gives one Gaussian. So do a weak orbit's samples, if they lie along one gently bent
line. If not, each sample is widened into a Gaussian of its own that fills the gaps between it and
its neighbours, as in a kernel density estimate.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import YEAR_DAYS
from orbitfit.dynamics import planets
from orbitfit.dynamics.covariance import covariance_root
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.sample_statistics import quantile_rows
from orbitfit.dynamics.sampling import Gaussian, Samples, even_levels
from orbitfit.orbit import Orbit, icrf_axes

# From a covariance.
_COMPACT = 1e-5  # au: an uncertainty in position below this is too short to bend round the orbit
_LOOK_BACK_DAYS = 60 * YEAR_DAYS  # for the observations behind an orbit that does not list them
_TRIAL_EPOCHS = 65  # besides the integrator's steps

# When samples count as one bent line.
_FEWEST_EFFECTIVE_SAMPLES = 30
_MOST_DISTANCE_RATIO = 2  # between the 99th percentile of the distance and the 1st
_MOST_UNEXPLAINED = 0.04  # the share of the variance along the line that the parabola may leave
_SIGMAS_TO_VERTEX = 3  # the parabola may not turn back nearer to the centre than this
_KURTOSIS_RANGE = (25, 50)  # Mardia's (1970), which is 35 for a Gaussian of five dimensions

# When each sample is widened.
_MOST_KERNELS = 256
_NEIGHBORS = 8  # whose scatter gives a kernel its shape
_BANDWIDTH = 0.5  # the kernel's size, as a share of that scatter
_KERNEL_REACH = 3.0  # sigmas; a sample says nothing of what lies far from it


class OrbitDistribution(NamedTuple):
    """The probability density of one object's orbit, as a mixture of Gaussians at one epoch."""

    epoch: float  # MJD in TDB
    forces: Forces
    gaussians: list[Gaussian]
    resolution: float = 0.0  # for widened samples, the probability that may lie where none is

    @property
    def is_widened(self) -> bool:
        """Whether each Gaussian is one sample of a weak orbit."""
        return self.resolution > 0


def distribution_of(orbit: Orbit) -> OrbitDistribution | None:
    """The distribution of an orbit, or None if the orbit says nothing of its uncertainty."""
    if orbit.samples is not None:
        return _from_samples(orbit, orbit.samples) if orbit.samples.kind == "posterior" else None
    covariance = orbit.icrf_covariance
    if covariance is None:
        return None
    epoch = orbit.epoch_mjd
    center = np.append(orbit.icrf_state, orbit.forces.solved_values)
    root = covariance_root(covariance, whole=True)
    if orbit.forces.center == "sun" and np.linalg.norm(root[:3]) > _COMPACT:
        epoch, center[:6], root[:6] = _where_best_known(orbit, root)
    return OrbitDistribution(epoch, orbit.forces, [Gaussian(center, root, np.zeros(len(center)))])


def equally_likely(orbit: Orbit, count: int) -> tuple[float, Floats] | None:
    """An epoch, and `count` points that stand for the uncertainty; None if the orbit has none.

    They are a weak orbit's own samples, or else draws from its Gaussian.
    """
    samples = orbit.samples
    if samples and samples.kind == "posterior":
        rows = quantile_rows(samples.distances, _probabilities(samples), even_levels(count))
        states = icrf_axes(samples.states[rows], orbit.forces)
        force_terms = np.tile(orbit.forces.solved_values, (count, 1))
        return samples.epoch_mjd, np.hstack([states, force_terms])
    distribution = distribution_of(orbit)
    if distribution is None:
        return None
    # The error that grows most is that of the period, so its quantiles are the ones kept even.
    (gaussian,) = distribution.gaussians
    along_period = gaussian.aimed(gaussian.by_energy(orbit.forces.mu)[None])
    return distribution.epoch, along_period.draws(count)


def _probabilities(samples: Samples) -> Floats:
    weights = samples.likely_weights
    return np.asarray(weights / weights.sum())


def _where_best_known(orbit: Orbit, root: Floats) -> tuple[float, Floats, Floats]:
    """The epoch at which the position is best known, with the state and the covariance's root.

    Far from the observations the confidence region curves along the orbit, and a covariance
    describes only its tangent. Carrying the covariance back recovers the region that it came from.
    """
    if orbit.residuals:
        first = float(orbit.residuals.mjd_utc[0])
        last = float(orbit.residuals.mjd_utc[-1])
    else:
        first = max(orbit.epoch_mjd - _LOOK_BACK_DAYS, planets.FIRST_MJD + 7)
        last = orbit.epoch_mjd
    path = orbit.trajectory(first, last, partials=True)
    times = np.append(np.linspace(first, last, _TRIAL_EPOCHS), path.steps[:, 0])
    times = times.clip(first, last).clip(*path.span)
    located = path.states_with_partials(times)
    roots = located[:, 1:].transpose(0, 2, 1) @ root
    best = int(np.linalg.norm(roots[:, :3], axis=(1, 2)).argmin())
    return float(times[best]), located[best, 0], roots[best]


class _Shape(NamedTuple):
    """A cloud of states: center + score * slope + score^2 * bend, and a scatter about that."""

    center: Floats
    scatter: Floats  # a covariance (6, 6)
    bend: Floats
    slope: Floats | None = None  # None if there is only the scatter


def _from_samples(orbit: Orbit, samples: Samples) -> OrbitDistribution:
    states = icrf_axes(samples.states, orbit.forces)
    weights = _probabilities(samples)
    line = _bent_line(states, weights, samples.distances)
    if line:
        return OrbitDistribution(samples.epoch_mjd, orbit.forces, [_gaussian_of(line, orbit)])

    rows = np.arange(len(weights))
    if len(rows) > _MOST_KERNELS:
        chosen = quantile_rows(samples.distances, weights, even_levels(_MOST_KERNELS))
        rows, counts = np.unique(chosen, return_counts=True)
        weights = counts / _MOST_KERNELS
    scatters = _local_scatters(states[rows], samples.distances[rows])
    kernels = []
    for state, scatter, weight in zip(states[rows], scatters, weights.tolist(), strict=True):
        if weight:
            gaussian = _gaussian_of(_Shape(state, scatter, bend=np.zeros(6)), orbit)
            kernels.append(gaussian._replace(weight=weight, reach=_KERNEL_REACH))
    resolution = float(weights @ weights)
    return OrbitDistribution(samples.epoch_mjd, orbit.forces, kernels, resolution)


def _gaussian_of(shape: _Shape, orbit: Orbit) -> Gaussian:
    """Samples hold only states, so the orbit's solved force terms vary on their own."""
    force_terms = orbit.forces.solved_values
    size = 6 + len(force_terms)
    root = np.zeros((size, size))
    root[:6, :6] = covariance_root(shape.scatter)
    if shape.slope is not None:
        # With the line comes a seventh direction, so the least of the others makes way.
        root[:6, 0] = shape.slope
    if size > 6 and orbit.covariance is not None and len(orbit.covariance) == size:
        root[6:, 6:] = covariance_root(orbit.covariance[6:, 6:])
    center = np.append(shape.center, force_terms)
    return Gaussian(center, root, bend=np.append(shape.bend, np.zeros(size - 6)))


def _bent_line(states: Floats, weights: Floats, distances: Floats) -> _Shape | None:
    """A parabola with a Gaussian scatter about it, if that describes the samples."""
    effective_count = 1 / (weights @ weights)
    near, far = distances[quantile_rows(distances, weights, np.array([0.01, 0.99]))]
    if effective_count < _FEWEST_EFFECTIVE_SAMPLES or far > _MOST_DISTANCE_RATIO * near:
        return None
    scores = _scores_along_cloud(states, weights)
    if scores is None:
        return None

    scale = np.sqrt(weights)[:, None]
    powers = np.vander(scores, 3, increasing=True)
    center, slope, bend = np.linalg.lstsq(scale * powers, scale * states)[0]
    residuals = states - powers @ [center, slope, bend]
    scatter = (residuals.T * weights) @ residuals

    whitened = np.linalg.lstsq(covariance_root(scatter)[:, 1:], residuals.T)[0]
    kurtosis = weights @ (whitened**2).sum(axis=0) ** 2
    least, most = _KURTOSIS_RANGE
    return _Shape(center, scatter, bend, slope) if least < kurtosis < most else None


def _scores_along_cloud(states: Floats, weights: Floats) -> Floats | None:
    """Each sample's place along the cloud's longest axis, as a standard normal score.

    The result is None unless the places are nearly a parabola in the normal scores of their ranks.
    """
    scale = np.sqrt(weights)[:, None]
    # A velocity counts as the distance that it covers in a year.
    offsets = (states - weights @ states) * np.repeat([1.0, YEAR_DAYS], 3)
    longest_axis = np.linalg.svd(offsets * scale, full_matrices=False)[2][0]
    along = offsets @ longest_axis

    order = along.argsort()
    levels = (weights[order].cumsum() - weights[order] / 2).clip(1e-12, 1 - 1e-12)
    rank_scores = np.empty(len(along))
    rank_scores[order] = list(map(NormalDist().inv_cdf, levels.tolist()))

    powers = np.vander(rank_scores, 3, increasing=True)
    parabola = np.linalg.lstsq(scale * powers, scale * along[:, None])[0][:, 0]
    middle, slope, bend = parabola
    unexplained = weights @ (along - powers @ parabola) ** 2
    if unexplained > _MOST_UNEXPLAINED * slope**2 or 2 * _SIGMAS_TO_VERTEX * abs(bend) > slope:
        return None
    # Each score is the one at which the parabola reaches the sample, so nothing is left over.
    rise = along - middle
    return np.asarray(2 * rise / (slope + np.sqrt(np.maximum(slope**2 + 4 * bend * rise, 0))))


def _local_scatters(states: Floats, distances: Floats) -> Floats:
    """A covariance for each sample, from its nearest neighbours in velocity and log distance."""
    velocities = states[:, 3:] - states[:, 3:].mean(axis=0)
    logs = np.log(distances) - np.log(distances).mean()
    normalized = [part / (np.linalg.norm(part) + 1e-300) for part in (velocities, logs)]
    places = np.column_stack(normalized)
    separations = np.linalg.norm(places[:, None] - places, axis=2)
    neighbors = states[separations.argsort(axis=1)[:, : _NEIGHBORS + 1]]
    offsets = neighbors - neighbors.mean(axis=1, keepdims=True)
    return np.asarray(_BANDWIDTH**2 * offsets.transpose(0, 2, 1) @ offsets / _NEIGHBORS)
