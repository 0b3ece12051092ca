"""Uncertainty on the sky: error ellipses, and the circle that holds 95% of the probability."""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.dynamics.compiled import inner_sum, kernel
from orbitfit.dynamics.frames import angles, east_and_north
from orbitfit.dynamics.sample_statistics import quantile_row
from orbitfit.dynamics.vectors import Vector, cross, dot, norm, scaled

_WEIGHT, _VALUE = 3, 4  # rows of the kernels' table of samples, after the three of the direction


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
    """Offsets (..., n, 2) east and north of a direction (..., 3), true in angle and bearing over the whole sky."""
    turned = directions @ np.stack([*east_and_north(*angles(center)), center], axis=-1)
    sine = np.hypot(turned[..., 0], turned[..., 1])
    return np.asarray(
        turned[..., :2] * (np.arctan2(sine, turned[..., 2]) / np.maximum(sine, 1e-300))[..., None]
    )


class Region(NamedTuple):
    """For each time: the best place to look, r95 around it, and the covariance about it. NaN if no sample exists."""

    place: Floats
    r95: Floats
    covariance: Floats


def summarize_clouds(positions: Floats, weights: Floats) -> Region:
    """For sample positions (times, n, 2). Samples that no longer exist are NaN, and do not count."""
    times, count = len(positions), len(weights)
    region = Region(
        np.full((times, 2), math.nan), np.full(times, math.nan), np.full((times, 2, 2), math.nan)
    )
    by_sample, room = (
        np.ascontiguousarray(positions.transpose(1, 0, 2)),
        np.empty((_VALUE + 1, count)),
    )
    _fill_regions(by_sample, np.array(weights, float), room, np.empty(count, np.int64), *region)
    return region


@kernel
def _fill_regions(
    positions: Floats,
    weights: Floats,
    table: Floats,
    order: Ints,
    place: Floats,
    r95: Floats,
    covariance: Floats,
) -> None:
    for time in range(len(place)):
        count, total = 0, 0.0
        for sample in range(len(weights)):
            ra, dec = positions[sample, time, 0], positions[sample, time, 1]
            if math.isfinite(ra + dec):
                table[0, count], table[1, count] = (
                    math.cos(dec) * math.cos(ra),
                    math.cos(dec) * math.sin(ra),
                )
                table[2, count], table[_WEIGHT, count] = math.sin(dec), weights[sample]
                count, total = count + 1, total + weights[sample]
        if not total > 0:
            continue
        center = _geometric_median(table, order, count, total)
        ra = math.atan2(center[1], center[0])
        east = -math.sin(ra), math.cos(ra), 0.0
        north, east_east, east_north, north_north = cross(center, east), 0.0, 0.0, 0.0
        for k in range(count):
            direction = table[0, k], table[1, k], table[2, k]
            x, y = dot(direction, east), dot(direction, north)
            sine = math.sqrt(x * x + y * y)
            table[_VALUE, k] = radius = math.atan2(sine, dot(direction, center))
            size = table[_WEIGHT, k] * radius * radius / (total * sine * sine + 1e-300)
            east_east, east_north = east_east + size * x * x, east_north + size * x * y
            north_north += size * y * y
        place[time, 0], place[time, 1] = ra + math.tau * (ra < 0), math.atan2(center[2], north[2])
        r95[time] = table[
            _VALUE, quantile_row(table[_VALUE], table[_WEIGHT], count, 0.95 * total, order)
        ]
        covariance[time, 0, 0], covariance[time, 1, 1] = east_east, north_north
        covariance[time, 0, 1] = covariance[time, 1, 0] = east_north


@inner_sum
def _geometric_median(table: Floats, order: Ints, count: int, total: float) -> Vector:
    """By Weiszfeld's iteration. A few wild samples cannot drag it away, as they would a mean."""
    widest, greatest = 0, -1.0
    for axis in range(3):
        first = second = 0.0
        for k in range(count):
            offset = table[axis, k] - table[axis, 0]
            first, second = (
                first + table[_WEIGHT, k] * offset,
                second + table[_WEIGHT, k] * offset * offset,
            )
        if second - first * first / total > greatest:
            widest, greatest = axis, second - first * first / total
    middle = quantile_row(table[widest], table[_WEIGHT], count, 0.5 * total, order)
    center = table[0, middle], table[1, middle], table[2, middle]
    for k in range(count):
        table[_VALUE, k] = norm(
            (table[0, k] - center[0], table[1, k] - center[1], table[2, k] - center[2])
        )
    softening = (
        0.1 * table[_VALUE, quantile_row(table[_VALUE], table[_WEIGHT], count, 0.5 * total, order)]
        + 1e-15
    )
    for _ in range(12):
        x = y = z = 0.0
        for k in range(count):
            dx, dy, dz = table[0, k] - center[0], table[1, k] - center[1], table[2, k] - center[2]
            pull = table[_WEIGHT, k] / (math.sqrt(dx * dx + dy * dy + dz * dz) + softening)
            x, y, z = x + pull * table[0, k], y + pull * table[1, k], z + pull * table[2, k]
        center = scaled(1 / norm((x, y, z)), (x, y, z))
    return center
