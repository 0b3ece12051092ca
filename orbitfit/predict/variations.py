"""The orbits that the data allow, as smooth functions of independent standard normal variables, the deviates.

A covariance gives one Gaussian. So do a weak orbit's samples if they lie along one gently bent line; if not, each is
widened into a Gaussian of its own that fills the gaps between it and its neighbours. The first deviate runs along the
line of variations (Milani 1999), in which the uncertainty grows fastest.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO, YEAR_DAYS
from orbitfit.dynamics import planets
from orbitfit.dynamics.covariance import covariance_root
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.sample_statistics import quantile_rows
from orbitfit.dynamics.sampling import Gaussian, Samples, even_deviates
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.orbit import Orbit, icrf_axes

_KERNEL_REACH = 3.0  # a widened sample's, which says nothing of what lies far from it
_COMPACT = 1e-5  # au; an uncertainty in position below this is too short to bend round the orbit
_LOOK_BACK_DAYS = 60 * YEAR_DAYS
_NEIGHBORS, _BANDWIDTH = 8, 0.5
_MOST_KERNELS = 256


class Variations(NamedTuple):
    epoch: float
    forces: Forces
    gaussians: list[Gaussian]
    resolution: float = (
        0.0  # for widened samples: a probability that may lie where there is no sample
    )

    def path(self, point: Floats, first: float, last: float, partials: bool = False) -> Trajectory:
        return Trajectory(
            point[:6], self.epoch, self.forces.with_solved_values(point[6:]), first, last, partials
        )


def variations_of(orbit: Orbit) -> Variations | None:
    """None for an orbit that says nothing of its uncertainty."""
    covariance, forces, samples = orbit.icrf_covariance, orbit.forces, orbit.samples
    if samples is not None:
        return _from_samples(orbit, samples) if samples.kind == "posterior" else None
    if covariance is None:
        return None
    center, root, epoch = (
        np.append(orbit.icrf_state, forces.solved_values),
        covariance_root(covariance, whole=True),
        orbit.epoch_mjd,
    )
    if forces.center == "sun" and np.linalg.norm(root[:3]) > _COMPACT:
        epoch, center[:6], root[:6] = _where_best_known(orbit, root)
    return Variations(epoch, forces, [Gaussian(center, root, 0 * center)])


def equally_likely(orbit: Orbit, count: int) -> tuple[float, Floats] | None:
    """An epoch, and so many points that stand for the uncertainty: a weak orbit's own samples, or Gaussian draws."""
    if (samples := orbit.samples) and samples.kind == "posterior":
        rows = quantile_rows(
            samples.distances, _real_weights(samples), (np.arange(count) + 0.5) / count
        )
        values = np.tile(orbit.forces.solved_values, (count, 1))
        return samples.epoch_jd_tdb - MJD_ZERO, np.hstack(
            [icrf_axes(samples.states[rows], orbit.forces), values]
        )
    if variations := variations_of(orbit):
        # The largest of the errors that grow is that of the period, so its quantiles are the ones kept even.
        gaussian = variations.gaussians[0].aimed(
            variations.gaussians[0].by_energy(orbit.forces.mu)[None]
        )
        return variations.epoch, gaussian.at(even_deviates(count, len(gaussian.center)))
    return None


def _real_weights(samples: Samples) -> Floats:
    """A probability needs the real sky's weights, and not the cautious ones that say where to look."""
    weights = samples.weights if samples.sky_weights is None else samples.sky_weights
    return np.asarray(weights / weights.sum())


def _where_best_known(orbit: Orbit, root: Floats) -> tuple[float, Floats, Floats]:
    """Far from the observations the region curves along the orbit, and a covariance describes only its tangent.

    Carrying the covariance back to where it is smallest recovers the region that it came from.
    """
    first, last = max(orbit.epoch_mjd - _LOOK_BACK_DAYS, planets.FIRST_MJD + 7), orbit.epoch_mjd
    if orbit.residuals:
        first, last = float(orbit.residuals.mjd_utc[0]), float(orbit.residuals.mjd_utc[-1])
    path = orbit.trajectory(first, last, partials=True)
    times = (
        np.append(np.linspace(first, last, 65), path.steps[:, 0]).clip(first, last).clip(*path.span)
    )
    located = path.states_with_partials(times)
    roots = located[:, 1:].transpose(0, 2, 1) @ root
    best = int(np.linalg.norm(roots[:, :3], axis=(1, 2)).argmin())
    return float(times[best]), located[best, 0], roots[best]


def _from_samples(orbit: Orbit, samples: Samples) -> Variations:
    states, weights = icrf_axes(samples.states, orbit.forces), _real_weights(samples)
    values, covariance = orbit.forces.solved_values, orbit.covariance

    def gaussian(
        center: Floats, scatter: Floats, bend: Floats, line: Floats | None = None
    ) -> Gaussian:
        """Samples hold only states, so the force terms vary on their own."""
        root = np.zeros((6 + len(values),) * 2)
        root[:6, :6] = covariance_root(scatter)
        if line is not None:
            # With the line comes a seventh direction, so the least of the others makes way.
            root[:6, 0] = line
        if covariance is not None and len(covariance) == len(root) > 6:
            root[6:, 6:] = covariance_root(covariance[6:, 6:])
        return Gaussian(np.append(center, values), root, np.append(bend, np.zeros(len(values))))

    epoch = samples.epoch_jd_tdb - MJD_ZERO
    if fitted := _bent_line(states, weights, samples.distances):
        return Variations(epoch, orbit.forces, [gaussian(*fitted)])
    rows = np.arange(len(weights))
    if len(rows) > _MOST_KERNELS:
        levels = (np.arange(_MOST_KERNELS) + 0.5) / _MOST_KERNELS
        rows, counts = np.unique(
            quantile_rows(samples.distances, weights, levels), return_counts=True
        )
        weights = counts / _MOST_KERNELS
    scatters = _local_scatters(states[rows], samples.distances[rows])
    kernels = [
        gaussian(state, scatter, 0 * state)._replace(weight=weight, reach=_KERNEL_REACH)
        for state, scatter, weight in zip(states[rows], scatters, weights.tolist(), strict=True)
        if weight
    ]
    return Variations(epoch, orbit.forces, kernels, float(weights @ weights))


def _bent_line(
    states: Floats, weights: Floats, distances: Floats
) -> tuple[Floats, Floats, Floats, Floats] | None:
    """The centre, the scatter about the line, its bend and its slope; None unless that describes the samples.

    The states are fitted by a parabola in the normal score of their place along the cloud.
    """
    count, (near, far) = (
        1 / (weights @ weights),
        distances[quantile_rows(distances, weights, np.array([0.01, 0.99]))],
    )
    if count < 30 or far > 2 * near:
        return None
    apart = (states - weights @ states) * np.repeat([1.0, YEAR_DAYS], 3)
    along = apart @ np.linalg.svd(apart * np.sqrt(weights)[:, None], full_matrices=False)[2][0]
    order, scores = along.argsort(), np.empty(len(along))
    shares = (weights[order].cumsum() - weights[order] / 2).clip(1e-12, 1 - 1e-12)
    scores[order] = list(map(NormalDist().inv_cdf, shares.tolist()))
    terms = np.vander(scores, 3, increasing=True)
    scale = np.sqrt(weights)[:, None]
    shape = np.linalg.lstsq(scale * terms, scale * along[:, None])[0][:, 0]
    if (
        weights @ (along - terms @ shape) ** 2 > 0.04 * shape[1] ** 2
        or 6 * abs(shape[2]) > shape[1]
    ):
        return None
    # Each sample's own score is the one at which the parabola reaches it, so that nothing is left over along the line.
    rise = along - shape[0]
    scores = 2 * rise / (shape[1] + np.sqrt(np.maximum(shape[1] ** 2 + 4 * shape[2] * rise, 0)))
    terms = np.vander(scores, 3, increasing=True)
    center, line, bend = np.linalg.lstsq(scale * terms, scale * states)[0]
    left = states - terms @ [center, line, bend]
    scatter = (left.T * weights) @ left
    squares = (np.linalg.lstsq(covariance_root(scatter)[:, 1:], left.T)[0] ** 2).sum(axis=0)
    # Mardia's kurtosis, which is 35 for a Gaussian of five dimensions.
    return (center, scatter, bend, line) if 25 < weights @ squares**2 < 50 else None


def _local_scatters(states: Floats, distances: Floats) -> Floats:
    """For each sample, a covariance from its nearest neighbours in velocity and in the logarithm of the distance."""
    velocities = states[:, 3:] - states[:, 3:].mean(axis=0)
    logs = np.log(distances) - np.log(distances).mean()
    places = np.column_stack(
        [part / (np.linalg.norm(part) + 1e-300) for part in (velocities, logs)]
    )
    nearest = np.linalg.norm(places[:, None] - places, axis=2).argsort(axis=1)[:, : _NEIGHBORS + 1]
    apart = states[nearest] - states[nearest].mean(axis=1, keepdims=True)
    return np.asarray(_BANDWIDTH**2 * apart.transpose(0, 2, 1) @ apart / _NEIGHBORS)
