"""Uncertainty on the sky, in its three shapes.

A covariance gives an error ellipse. Years ahead that is drawn out into a curve, which is the line
of variations. A weak orbit's samples give a cloud. Each has an r95, the radius of the circle that
holds 95% of the probability. All angles are in radians.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.dynamics.compiled import inner_sum, kernel
from orbitfit.dynamics.covariance import covariance_root
from orbitfit.dynamics.frames import angles, east_and_north, unit_vectors
from orbitfit.dynamics.sample_statistics import quantile_row
from orbitfit.dynamics.vectors import Vector, cross, dot, norm, scaled
from orbitfit.measure.optical import compute_many_positions
from orbitfit.orbit import Orbit
from orbitfit.predict.distribution import distribution_of

CURVE_REACH = 3.0  # sigmas, to either end of a curve
_MOST_CURVATURE = (
    25.0  # per radian; an ellipse too short to leave its own width at this is straight
)
_ALIGNED = 0.95  # the share of a row's major axis for which the line of variations must account

# The kernels' table has a column for each sample. Its first three rows are the direction.
_WEIGHT = 3
_DISTANCE = 4  # from the centre of the cloud
_TABLE_ROWS = 5
_MEDIAN_ITERATIONS = 12


def sky_offsets(directions: Floats, center: Floats) -> Floats:
    """The offsets (..., n, 2) of directions, east and north of a centre (..., 3).

    The projection is azimuthal equidistant, so it is true in angle and bearing over the whole sky.
    """
    east, north = east_and_north(*angles(center))
    local = directions @ np.stack([east, north, center], axis=-1)
    sine = np.hypot(local[..., 0], local[..., 1])
    stretch = np.arctan2(sine, local[..., 2]) / np.maximum(sine, 1e-300)
    return np.asarray(local[..., :2] * stretch[..., None])


def _offset_places(places: Floats, offsets: Floats) -> Floats:
    """The RA and dec at offsets (rows, n, 2) from places (rows, 2): `sky_offsets` in reverse."""
    ra, dec = places.T
    radii = np.linalg.norm(offsets, axis=2, keepdims=True)
    sideways = offsets @ np.stack(east_and_north(ra, dec), axis=1)
    ahead = unit_vectors(ra, dec)[:, None]
    directions = np.cos(radii) * ahead + np.sinc(radii / math.pi) * sideways
    return np.stack(angles(directions), axis=-1)


# Ellipses


def _r95_factors(axis_ratios: Floats) -> Floats:
    """The r95 over the major semi-axis, which runs from 1.96 for a line to 2.45 for a circle.

    The probability outside a circle is a mean over bearings. Newton's method brings it to 5%.
    """
    bearings = np.linspace(0, math.pi / 2, 64, endpoint=False) + math.pi / 256
    variances = np.cos(bearings) ** 2 + (axis_ratios[:, None] * np.sin(bearings)) ** 2
    radii = np.full(len(axis_ratios), 2.0)
    for _ in range(8):
        outside = np.exp(-(radii[:, None] ** 2) / (2 * variances))
        radii += (outside.mean(axis=1) - 0.05) / (radii * (outside / variances).mean(axis=1))
    return radii


_AXIS_RATIOS = np.linspace(0, 1, 21)
_R95_FACTORS = _r95_factors(_AXIS_RATIOS)


class Ellipse(NamedTuple):
    """Error ellipses, by their 1-sigma semi-axes."""

    major: Floats
    minor: Floats
    angle: Floats  # of the major axis, from north through east

    @classmethod
    def of(cls, covariance: Floats) -> Self:
        """The ellipses of covariances (..., 2, 2) of the offsets east and north."""
        east = covariance[..., 0, 0]
        north = covariance[..., 1, 1]
        mixed = covariance[..., 0, 1]
        mean = (east + north) / 2
        spread = np.hypot((east - north) / 2, mixed)
        return cls(
            major=np.sqrt(np.abs(mean + spread)),
            minor=np.sqrt(np.maximum(mean - spread, 0)),
            angle=np.arctan2(2 * mixed, north - east) / 2 % math.pi,
        )

    @property
    def r95(self) -> Floats:
        """The radius that holds 95% of the probability."""
        ratio = self.minor / np.maximum(self.major, 1e-300)
        return np.minimum(self.major * np.interp(ratio, _AXIS_RATIOS, _R95_FACTORS), math.pi)

    @property
    def may_bend(self) -> bool:
        """Whether any is so long and thin that the true region could curve out of it."""
        return bool((_MOST_CURVATURE * self.major**2 > self.minor).any())

    def widened(self, places: Floats, curve: Floats) -> Self:
        """The ellipses about these places, so wide that the curve's ends are within 3 sigma."""
        end_ra, end_dec = curve[:, [0, -1]].transpose(2, 0, 1)
        ends = sky_offsets(unit_vectors(end_ra, end_dec), unit_vectors(*places.T))
        minor_axis = np.column_stack([np.cos(self.angle), -np.sin(self.angle)])
        departure = np.nan_to_num(np.abs(np.vecdot(ends, minor_axis[:, None]))).max(axis=1)
        minor = np.hypot(self.minor, departure / CURVE_REACH)
        return self._replace(minor=np.minimum(minor, self.major))


# Curves


def curve_sigmas(count: int) -> Floats:
    """Where the points of a curve lie along the line of variations."""
    return np.linspace(-CURVE_REACH, CURVE_REACH, count)


def curve_of(
    orbit: Orbit, observer_states: Floats, places: Floats, partials: Floats, count: int
) -> Floats:
    """The RA and dec (rows, count, 2) along the line of variations of an orbit with a covariance.

    `places` and `partials` (rows, 2, p) are the nominal orbit's. Near the observations other errors
    matter more than the one that grows, and those rows get their ellipse's major axis instead.
    """
    covariance = orbit.icrf_covariance
    distribution = distribution_of(orbit)
    assert covariance is not None and distribution is not None
    by_deviates = partials @ covariance_root(covariance, whole=True)
    sky_axes, lengths, deviate_axes = np.linalg.svd(by_deviates, full_matrices=False)
    major = lengths[:, 0]
    line = deviate_axes[major.argmax(), 0]  # that of the row whose ellipse is longest

    sigmas = curve_sigmas(count)
    points = distribution.gaussians[0].at(np.outer(sigmas, line))
    curve = compute_many_positions(
        points[:, :6],
        distribution.epoch,
        orbit.forces,
        observer_states,
        orbit.light_time,
        solved_values=points[:, 6:] if orbit.forces.solved else None,
        columns=2,
    )

    major_axes = major[:, None] * sky_axes[:, :, 0]
    straight = _offset_places(places, sigmas[:, None] * major_axes[:, None])
    is_aligned = np.linalg.norm(by_deviates @ line, axis=1) >= _ALIGNED * major
    return np.where(is_aligned[:, None, None], curve.transpose(1, 0, 2), straight)


# Clouds


class CloudSummary(NamedTuple):
    """A cloud of samples at each of several times, with NaN where none is left."""

    place: Floats  # the best RA and dec at which to look
    r95: Floats  # around that place
    covariance: Floats  # about it


def summarize_clouds(positions: Floats, weights: Floats) -> CloudSummary:
    """The summary of sample positions (times, n, 2). Samples that are NaN do not count."""
    times = len(positions)
    summary = CloudSummary(
        place=np.full((times, 2), math.nan),
        r95=np.full(times, math.nan),
        covariance=np.full((times, 2, 2), math.nan),
    )
    by_sample = np.ascontiguousarray(positions.transpose(1, 0, 2))
    table = np.empty((_TABLE_ROWS, len(weights)))
    order = np.empty(len(weights), np.int64)
    _fill_summaries(by_sample, np.array(weights, float), table, order, *summary)
    return summary


@kernel
def _fill_summaries(
    positions: Floats,
    weights: Floats,
    table: Floats,
    order: Ints,
    place: Floats,
    r95: Floats,
    covariance: Floats,
) -> None:
    """The kernel of `summarize_clouds`. `table` and `order` are room to work in."""
    for time in range(len(place)):
        count = 0
        total = 0.0
        for sample in range(len(weights)):
            ra = positions[sample, time, 0]
            dec = positions[sample, time, 1]
            if math.isfinite(ra + dec):
                table[0, count] = math.cos(dec) * math.cos(ra)
                table[1, count] = math.cos(dec) * math.sin(ra)
                table[2, count] = math.sin(dec)
                table[_WEIGHT, count] = weights[sample]
                count += 1
                total += weights[sample]
        if not total > 0:
            continue

        center = _geometric_median(table, order, count, total)
        ra = math.atan2(center[1], center[0])
        east = (-math.sin(ra), math.cos(ra), 0.0)
        north = cross(center, east)
        place[time, 0] = ra + math.tau if ra < 0 else ra
        place[time, 1] = math.atan2(center[2], north[2])

        # The second moments, in the projection of `sky_offsets`.
        east_east = east_north = north_north = 0.0
        for k in range(count):
            direction = (table[0, k], table[1, k], table[2, k])
            x = dot(direction, east)
            y = dot(direction, north)
            sine = math.sqrt(x * x + y * y)
            radius = math.atan2(sine, dot(direction, center))
            table[_DISTANCE, k] = radius
            scale = table[_WEIGHT, k] * radius * radius / (total * sine * sine + 1e-300)
            east_east += scale * x * x
            east_north += scale * x * y
            north_north += scale * y * y
        covariance[time, 0, 0] = east_east
        covariance[time, 1, 1] = north_north
        covariance[time, 0, 1] = covariance[time, 1, 0] = east_north

        edge = quantile_row(table[_DISTANCE], table[_WEIGHT], count, 0.95 * total, order)
        r95[time] = table[_DISTANCE, edge]


@inner_sum
def _geometric_median(table: Floats, order: Ints, count: int, total: float) -> Vector:
    """The direction whose summed distance from the samples is least, by Weiszfeld's iteration.

    A few wild samples cannot drag it away, as they would a mean.
    """
    # Start from the median sample along the axis on which they vary most.
    widest = 0
    greatest = -1.0
    for axis in range(3):
        first_moment = second_moment = 0.0
        for k in range(count):
            offset = table[axis, k] - table[axis, 0]
            first_moment += table[_WEIGHT, k] * offset
            second_moment += table[_WEIGHT, k] * offset * offset
        variation = second_moment - first_moment * first_moment / total
        if variation > greatest:
            widest = axis
            greatest = variation
    start = quantile_row(table[widest], table[_WEIGHT], count, 0.5 * total, order)
    center = (table[0, start], table[1, start], table[2, start])

    # Without some softening, the sample at the centre would hold it there.
    for k in range(count):
        apart = (table[0, k] - center[0], table[1, k] - center[1], table[2, k] - center[2])
        table[_DISTANCE, k] = norm(apart)
    typical = quantile_row(table[_DISTANCE], table[_WEIGHT], count, 0.5 * total, order)
    softening = 0.1 * table[_DISTANCE, typical] + 1e-15

    for _ in range(_MEDIAN_ITERATIONS):
        x = y = z = 0.0
        for k in range(count):
            dx = table[0, k] - center[0]
            dy = table[1, k] - center[1]
            dz = table[2, k] - center[2]
            pull = table[_WEIGHT, k] / (math.sqrt(dx * dx + dy * dy + dz * dz) + softening)
            x += pull * table[0, k]
            y += pull * table[1, k]
            z += pull * table[2, k]
        center = scaled(1 / norm((x, y, z)), (x, y, z))
    return center
