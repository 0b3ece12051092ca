"""Uncertainty on the sky: error ellipses, and the circle that holds 95% of the probability."""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.frames import angles, east_and_north, unit_vectors
from orbitfit.orbit import quantile_rows

_LEVEL = np.array([0.95])


def _circle_factors() -> tuple[Floats, Floats]:
    """r95 over the major semi-axis for each ratio of the axes: from 1.96 for a line to 2.45 for a circle."""
    ratios = np.linspace(0, 1, 21)
    around = np.linspace(0, math.pi / 2, 64, endpoint=False) + math.pi / 256
    variances = np.cos(around) ** 2 + (ratios[:, None] * np.sin(around)) ** 2
    radii = np.full(len(ratios), 2.0)
    for _ in range(8):
        outside = np.exp(-(radii[:, None] ** 2) / (2 * variances))
        radii += (outside.mean(axis=1) - 0.05) / (radii * (outside / variances).mean(axis=1))
    return ratios, radii


_RATIOS, _FACTORS = _circle_factors()


class Ellipse(NamedTuple):
    """1-sigma semi-axes, and the position angle of the major one in radians, from north through east."""

    major: Floats
    minor: Floats
    angle: Floats

    @classmethod
    def of(cls, covariance: Floats) -> "Ellipse":
        """From covariances (..., 2, 2) of the offsets east and north."""
        east, north, both = covariance[..., 0, 0], covariance[..., 1, 1], covariance[..., 0, 1]
        mean, spread = (east + north) / 2, np.hypot((east - north) / 2, both)
        angle = np.arctan2(2 * both, north - east) / 2 % math.pi
        return cls(np.sqrt(np.abs(mean + spread)), np.sqrt(np.maximum(mean - spread, 0)), angle)

    @property
    def r95(self) -> Floats:
        ratio = self.minor / np.maximum(self.major, 1e-300)
        return np.minimum(self.major * np.interp(ratio, _RATIOS, _FACTORS), math.pi)


def sky_offsets(directions: Floats, center: Floats) -> Floats:
    """Offsets (n, 2) east and north of a direction, true in angle and bearing over the whole sky."""
    offsets = directions @ np.column_stack(east_and_north(*angles(center)))
    sine = np.hypot(offsets[:, 0], offsets[:, 1])
    return np.asarray(offsets * (np.arctan2(sine, directions @ center) / np.maximum(sine, 1e-300))[:, None])


def summarize_cloud(positions: Floats, weights: Floats) -> tuple[Floats, float, Floats]:
    """For sample positions (n, 2): the best place to look, r95 around it, and the covariance about it.

    The place is the geometric median, which a few wild samples cannot drag away as they would a mean. Samples
    that no longer exist are NaN, and do not count.
    """
    alive = np.isfinite(positions[:, 0])
    if not alive.any():
        return positions[0], math.nan, np.full((2, 2), math.nan)
    directions = unit_vectors(positions[alive, 0], positions[alive, 1])
    weights = weights[alive] / weights[alive].sum()
    center = directions[quantile_rows(directions[:, directions.std(axis=0).argmax()], weights, np.array([0.5]))[0]]
    softening = 0.1 * np.median(np.linalg.norm(directions - center, axis=1)) + 1e-15
    for _ in range(12):
        center = (weights / (np.sqrt(((directions - center) ** 2).sum(axis=1)) + softening)) @ directions
        center /= math.hypot(*center)
    offsets = sky_offsets(directions, center)
    radii = np.hypot(offsets[:, 0], offsets[:, 1])
    r95 = float(radii[quantile_rows(radii, weights, _LEVEL)[0]])
    return np.array(angles(center)), r95, (offsets.T * weights) @ offsets
