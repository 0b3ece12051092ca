"""Years ahead, the region in which an object may be is a curve on the sky: its line of variations."""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.covariance import covariance_root
from orbitfit.dynamics.frames import angles, east_and_north, unit_vectors
from orbitfit.measure.optical import compute_many_positions
from orbitfit.orbit import Orbit
from orbitfit.predict.uncertainty import Ellipse, sky_offsets
from orbitfit.predict.variations import variations_of

REACH = 3.0  # sigmas
_MOST_CURVATURE = 25.0  # per radian; a region too short to bend out of its own width at this rate is left as it is
_ALIGNED = 0.95  # the share of a row's major axis for which the line of variations must account


def curve_sigmas(count: int) -> Floats:
    return np.linspace(-REACH, REACH, count)


def curve_of(
    orbit: Orbit, observer_states: Floats, places: Floats, partials: Floats, count: int
) -> Floats:
    """RA and dec (rows, count, 2) at `curve_sigmas`, from the listed places and their partials (rows, 2, p).

    Near the observations other errors matter more than the one that grows. Those rows get their ellipse's major axis.
    """
    covariance, variations, sigmas = (
        orbit.icrf_covariance,
        variations_of(orbit),
        curve_sigmas(count),
    )
    assert covariance is not None and variations is not None
    by_deviates = partials @ covariance_root(covariance, whole=True)
    axes, lengths, directions = np.linalg.svd(by_deviates, full_matrices=False)
    direction = directions[lengths[:, 0].argmax(), 0]
    points = variations.gaussians[0].at(np.outer(sigmas, direction))
    values = points[:, 6:] if orbit.forces.solved else None
    curve = compute_many_positions(
        points[:, :6],
        variations.epoch,
        orbit.forces,
        observer_states,
        orbit.light_time,
        values,
        columns=2,
    )
    straight = _away(places, sigmas[:, None] * (lengths[:, :1] * axes[:, :, 0])[:, None])
    is_aligned = np.linalg.norm(by_deviates @ direction, axis=1) >= _ALIGNED * lengths[:, 0]
    return np.where(is_aligned[:, None, None], curve.transpose(1, 0, 2), straight)


def _away(places: Floats, offsets: Floats) -> Floats:
    """The inverse of `sky_offsets`."""
    radii = np.linalg.norm(offsets, axis=2, keepdims=True)
    sideways = offsets @ np.stack(east_and_north(*places.T), axis=1)
    directions = (
        np.cos(radii) * unit_vectors(*places.T)[:, None] + np.sinc(radii / math.pi) * sideways
    )
    return np.stack(angles(directions), axis=-1)


def may_bend(ellipse: Ellipse) -> bool:
    return bool((_MOST_CURVATURE * ellipse.major**2 > ellipse.minor).any())


def widened(ellipse: Ellipse, places: Floats, curve: Floats) -> Ellipse:
    """Wide enough that the curve's ends, at 3 sigma, are no more than 3 sigma to the side."""
    ends = sky_offsets(unit_vectors(*curve[:, [0, -1]].transpose(2, 0, 1)), unit_vectors(*places.T))
    across = np.column_stack([np.cos(ellipse.angle), -np.sin(ellipse.angle)])
    departure = np.nan_to_num(np.abs(np.vecdot(ends, across[:, None]))).max(axis=1)
    return ellipse._replace(
        minor=np.minimum(np.hypot(ellipse.minor, departure / REACH), ellipse.major)
    )
