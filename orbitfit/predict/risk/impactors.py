"""From a candidate to the orbits that hit, and their probability.

Newton's method runs along the line of variations to the return's closest point, and then leaves the
line for the middle of the orbits that hit. The map to the target plane is linearised there, and
four more orbits test it out to the edges of the disc. Where it fails, the probability comes from
importance sampling, as in Roa, Farnocchia and Chesley (2021, AJ 162, 277).
"""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.dynamics.sampling import Gaussian, Proposal, importance_deviates
from orbitfit.predict.passes import SAME_ENCOUNTER_DAYS
from orbitfit.predict.risk.returns import Candidate
from orbitfit.predict.risk.target_plane import TargetPlane
from orbitfit.predict.risk.virtual_asteroids import VirtualAsteroids

# Newton's method. Lengths on the target plane are in radii of the disc.
_MOST_STEPS_ALONG_LINE = 8
_NEAR_ENOUGH_TO_LEAVE_LINE = 5
_MOST_STEPS_OFF_LINE = 16
_UNDAMPED_STEPS = 4
_CONVERGED_RADII = 0.02
_CONVERGED_SIGMAS = 0.1
_NEAR_MISS = 3  # within this an orbit is taken to be beside the impacts
_NEGLIGIBLE = 1e-14  # a probability whose impacts have no middle to aim at

_LINEAR_TOLERANCE = 0.15  # the error allowed of the linear map, as a share of the distance probed

# Importance sampling.
_WIDENINGS = (1.5, 5.0, 20.0)  # of the proposals, over the linear region that did not hold
_FEWEST_DRAWS_EACH = 8


class ImpactRegion(NamedTuple):
    """A connected set of orbits that fit the data and hit, known by one orbit in its middle."""

    gaussian: Gaussian
    plane: TargetPlane  # of that orbit
    probability: float  # by the linear map there
    has_converged: bool  # if not, the orbit is only the nearest that Newton's method came

    def holds(self, deviates: Floats) -> Bools:
        """Whether these orbits (n, p) belong to it, by its linear map and with some leeway."""
        misses = np.hypot(*self.plane.predicted(deviates).T)
        return np.asarray(misses < 1.2 * self.plane.radius + 5 * self.plane.noise)


def closest_on_line(
    asteroids: VirtualAsteroids, gaussian: Gaussian, candidate: Candidate, least: float
) -> TargetPlane | None:
    """The encounter of the orbit on the line that passes nearest, by Newton's method or bisection.

    It stops early once nothing as likely as `least` can be there.
    """
    sigma = candidate.sigma
    low = candidate.low
    high = candidate.high
    mjd = candidate.mjd
    closest = None
    for _ in range(_MOST_STEPS_ALONG_LINE):
        plane = asteroids.target_plane(gaussian, gaussian.on_line(sigma), candidate.body, mjd)
        if plane is None:
            break
        mjd = plane.mjd
        if closest is None or plane.miss_distance < closest.miss_distance:
            closest = plane

        by_sigma = plane.sigmas * plane.gradients[:, 0]
        step = -float(plane.place @ by_sigma / (by_sigma @ by_sigma + 1e-300))
        if step > 0:
            low = sigma
        else:
            high = sigma
        distance_left = min(abs(step), high - low) * math.hypot(*by_sigma)
        is_near = distance_left < _NEAR_ENOUGH_TO_LEAVE_LINE * plane.radius
        if is_near or probability_bound(gaussian, plane) < least:
            break
        sigma = sigma + step if low < sigma + step < high else (low + high) / 2
    return closest


def find_region(
    asteroids: VirtualAsteroids, gaussian: Gaussian, plane: TargetPlane, least: float
) -> ImpactRegion | None:
    """The impacts near one orbit's encounter, if they are as likely as `least`.

    Each step goes to the middle of the impacts that the latest linear map predicts.
    """
    nearest = None
    for iteration in range(_MOST_STEPS_OFF_LINE):
        if probability_bound(gaussian, plane) < least:
            break
        hits = plane.hits()
        probability = gaussian.weight * hits.probability
        aim = hits if hits.probability > _NEGLIGIBLE else plane.hits(_margin(plane))
        target = aim.mean @ plane.gradients
        step = np.abs(plane.predicted(target) - plane.place)

        stays_on_plane = step.max() < _CONVERGED_RADII * plane.radius + 3 * plane.noise
        if stays_on_plane and math.dist(target, plane.deviates) < _CONVERGED_SIGMAS:
            if probability >= least and math.hypot(*target) < gaussian.reach + 1:
                return ImpactRegion(gaussian, plane, probability, has_converged=True)
            return None
        miss_to_beat = nearest.plane.miss_distance if nearest else _NEAR_MISS * plane.radius
        if probability >= least and plane.miss_distance < miss_to_beat:
            nearest = ImpactRegion(gaussian, plane, probability, has_converged=False)

        if iteration > 0 and step[0] > _NEAR_MISS * plane.radius:
            # The last step slid off a curved sheet of impacts. The map is of use only once the
            # orbit is back on it, so move along the major axis alone.
            major = plane.gradients[0]
            target = plane.deviates + major * (major @ (target - plane.deviates))
        elif iteration >= _UNDAMPED_STEPS:  # it is swinging from side to side
            target = (target + plane.deviates) / 2
        following = asteroids.target_plane(gaussian, target, plane.body, plane.mjd)
        if following is None:
            break
        plane = following
    return nearest


def _margin(plane: TargetPlane) -> float:
    """How far a straight line from this orbit to the disc may stray from the true trace, in au."""
    distance = plane.miss_distance
    return 0.05 * distance + distance**2


def probability_bound(gaussian: Gaussian, plane: TargetPlane) -> float:
    """The most that the disc could hold by one orbit's linear map, anywhere within the margin."""
    margin = _margin(plane)
    length = min(plane.radius + margin, max(float(plane.sigmas[0]), plane.radius))
    return gaussian.weight * plane.hits(margin).probability * (plane.radius / length)


def is_linear(asteroids: VirtualAsteroids, region: ImpactRegion) -> bool:
    """Whether four orbits at the edges of the region land where its linear map puts them."""
    if not region.has_converged:
        return False
    plane = region.plane
    # A uniform distribution ends at root 3 standard deviations. A probe must also clear the noise.
    probe_sigmas = math.sqrt(3) * plane.hits().spread
    probe_sigmas[0] = max(probe_sigmas[0], 30 * plane.noise / plane.sigmas[0])
    length, width = probe_sigmas * plane.sigmas
    to_edge = abs(plane.radius - abs(plane.place[1]))
    scale_across = max(width, min(to_edge, plane.radius / 2))

    for axis in (0, 1):
        scale_along = max(length, _CONVERGED_RADII * plane.radius)
        if axis == 1:
            # A step to the side may shift the impacts along the line, which matters only on the
            # scale of the whole ellipse.
            scale_along = max(scale_along, plane.sigmas[0] / 2)
        for sign in (1, -1):
            deviates = plane.deviates + sign * probe_sigmas[axis] * plane.gradients[axis]
            _, passes = asteroids.encounter(region.gaussian.at(deviates), plane.body, plane.mjd)
            if not len(passes):
                return False
            along, across = np.abs(plane.measured(passes["state"])[0] - plane.predicted(deviates))
            allowed_across = _LINEAR_TOLERANCE * scale_across + 0.05 * along + plane.noise
            if along > _LINEAR_TOLERANCE * scale_along or across > allowed_across:
                return False
    return True


def sampled_probability(
    asteroids: VirtualAsteroids,
    regions: list[ImpactRegion],
    already_counted: list[ImpactRegion],
    count: int,
) -> tuple[float, float]:
    """The probability of one Gaussian's regions on one date, and its standard error.

    About `count` orbits are drawn, from the whole Gaussian and from around each region.
    """
    gaussian = regions[0].gaussian
    proposals = _proposals(regions)
    draws_each = max(count // len(proposals), _FEWEST_DRAWS_EACH)
    deviates, density = importance_deviates(proposals, draws_each)

    body = regions[0].plane.body
    dates = [region.plane.mjd for region in regions]
    first = max(min(dates) - SAME_ENCOUNTER_DAYS, asteroids.first)
    last = min(max(dates) + SAME_ENCOUNTER_DAYS, asteroids.last)
    propagations = asteroids.propagate(gaussian.at(deviates), last)
    hits = np.array([one.impact_time(body, first) is not None for one in propagations])
    for region in already_counted:
        hits &= ~region.holds(deviates)

    shares = (gaussian.weight * hits / density).reshape(len(proposals), draws_each)
    return float(shares.mean()), math.sqrt(shares.var(axis=1).mean() / shares.size)


def _proposals(regions: list[ImpactRegion]) -> list[Proposal]:
    """The Gaussian itself, and narrower ones of several sizes about each region."""
    proposals = [Proposal(regions[0].plane.gradients, mean=np.zeros(2), sigmas=np.ones(2))]
    for region in regions:
        plane = region.plane
        middle = plane.gradients @ plane.deviates
        least_length = 0.3 * plane.radius / plane.sigmas[0]  # a grazing chord may be far too short
        extent = np.maximum(plane.hits().spread, [least_length, 0])
        for widening in _WIDENINGS:
            proposals.append(Proposal(plane.gradients, middle, np.minimum(widening * extent, 1)))
    return proposals
