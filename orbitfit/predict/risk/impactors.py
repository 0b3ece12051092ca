"""From a lead to a virtual impactor: a connected set of orbits that fit the data and hit, and its probability.

Newton's method runs along the line of variations to the return's closest point, and then leaves the line for the
middle of the orbits that hit. The map to the target plane is linearised there, and four more orbits test it out to
the edges of the disc. Where it fails, the probability comes from importance sampling (as in Roa et al. 2021).
"""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.dynamics import planets
from orbitfit.dynamics.sampling import Gaussian
from orbitfit.predict.passes import SAME_ENCOUNTER_DAYS
from orbitfit.predict.risk.flights import Fleet
from orbitfit.predict.risk.returns import Lead
from orbitfit.predict.target_plane import TargetPlane

_MOST_STEPS = 8  # along the line, and twice as many off it
_TOLERANCE = 0.15  # of the linear map, as a share of the distance probed
_WIDENINGS = (
    1.5,
    5.0,
    20.0,
)  # of the sampled region over the linear one, which has been found not to hold


class VirtualImpactor(NamedTuple):
    gaussian: Gaussian
    plane: TargetPlane  # about an orbit in its middle
    probability: float  # by the linear map there
    is_settled: bool  # Newton's method converged

    def holds(self, deviates: Floats) -> Bools:
        """Whether these orbits (n, p) belong to it, by its linear map."""
        return np.asarray(
            np.hypot(*self.plane.predicted(deviates).T)
            < 1.2 * self.plane.radius + 5 * self.plane.noise
        )


def pursue(fleet: Fleet, gaussian: Gaussian, lead: Lead, least: float) -> VirtualImpactor | None:
    """The virtual impactor that a lead points to, if there is one as likely as `least`."""
    sigma, low, high, mjd = lead.sigma, lead.low, lead.high, lead.mjd
    best = None
    for _ in range(_MOST_STEPS):
        plane = fleet.target_plane(gaussian, gaussian.on_line(sigma), lead.body, mjd)
        if plane is None:
            break
        mjd, rate = plane.mjd, plane.sigmas * plane.gradients[:, 0]
        best = plane if best is None or math.hypot(*plane.place) < math.hypot(*best.place) else best
        step = -float(plane.place @ rate / (rate @ rate + 1e-300))
        low, high = (sigma, high) if step > 0 else (low, sigma)
        if (
            min(abs(step), high - low) * math.hypot(*rate) < 5 * plane.radius
            or most_probability(gaussian, plane) < least
        ):
            break
        sigma = sigma + step if low < sigma + step < high else (low + high) / 2
    return best and settle(fleet, gaussian, best, least)


def settle(
    fleet: Fleet, gaussian: Gaussian, plane: TargetPlane, least: float
) -> VirtualImpactor | None:
    """Move from one orbit's encounter to the middle of the impacts that its linear map foretells, until that holds."""
    nearest = None
    for turn in range(2 * _MOST_STEPS):
        if most_probability(gaussian, plane) < least:
            break
        hits = plane.hits()
        probability = gaussian.weight * hits.probability
        aim = hits if hits.probability > 1e-14 else plane.hits(_margin(plane))
        target = aim.mean @ plane.gradients
        moved = np.abs(plane.predicted(target) - plane.place)
        if (
            moved.max() < 0.02 * plane.radius + 3 * plane.noise
            and math.dist(target, plane.deviates) < 0.1
        ):
            is_allowed = probability >= least and math.hypot(*target) < gaussian.reach + 1
            return VirtualImpactor(gaussian, plane, probability, True) if is_allowed else None
        miss = math.hypot(*plane.place)
        if probability >= least and miss < (
            math.hypot(*nearest.plane.place) if nearest else 3 * plane.radius
        ):
            nearest = VirtualImpactor(gaussian, plane, probability, False)
        if turn and moved[0] > 3 * plane.radius:
            # The last step slid off a curved sheet of impacts. The map is of use only once the orbit is back on it.
            target = plane.deviates + plane.gradients[0] * (
                plane.gradients[0] @ (target - plane.deviates)
            )
        elif turn > 3:  # it is swinging from side to side
            target = (target + plane.deviates) / 2
        following = fleet.target_plane(gaussian, target, plane.body, plane.mjd)
        if following is None:
            break
        plane = following
    return nearest


def _margin(plane: TargetPlane) -> float:
    """How far a straight line from this orbit may stray from the true trace on its way to the disc."""
    distance = math.hypot(*plane.place)
    return 0.05 * distance + distance**2


def most_probability(gaussian: Gaussian, plane: TargetPlane) -> float:
    """What the disc could hold by one orbit's linear map, wherever within the margin it lay."""
    margin = _margin(plane)
    share = plane.radius / min(plane.radius + margin, max(float(plane.sigmas[0]), plane.radius))
    return gaussian.weight * plane.hits(margin).probability * share


def is_linear(fleet: Fleet, impactor: VirtualImpactor) -> bool:
    """Whether orbits at the edges of the impacts land where the linear map puts them."""
    plane = impactor.plane
    if not impactor.is_settled:
        return False
    reaches = math.sqrt(3) * plane.hits().spread
    reaches[0] = max(reaches[0], 30 * plane.noise / plane.sigmas[0])
    lengths = reaches * plane.sigmas
    room = max(lengths[1], min(abs(plane.radius - abs(plane.place[1])), plane.radius / 2))
    for axis, sign in ((0, 1), (0, -1), (1, 1), (1, -1)):
        deviates = plane.deviates + sign * reaches[axis] * plane.gradients[axis]
        passes = fleet.encounter(impactor.gaussian.at(deviates), plane.body, plane.mjd)[1]
        if not len(passes):
            return False
        along, across = np.abs(plane.measured(passes["state"])[0] - plane.predicted(deviates))
        # A step to the side may shift the impacts along the line. That matters only on the scale of the whole ellipse.
        allowed = _TOLERANCE * max(lengths[0], 0.02 * plane.radius, axis * plane.sigmas[0] / 2)
        if along > allowed or across > _TOLERANCE * room + 0.05 * along + plane.noise:
            return False
    return True


def sampled_probability(
    fleet: Fleet, impactors: list[VirtualImpactor], others: list[VirtualImpactor], count: int
) -> tuple[float, float]:
    """The probability of one Gaussian's impactors on one date, apart from some others, and its standard error.

    The draws come from the whole Gaussian and from regions of several sizes about each impactor. Each is weighted by
    the density of that whole mixture, so that regions which overlap count nothing twice (Veach and Guibas 1995).
    """
    gaussian, body = impactors[0].gaussian, impactors[0].plane.body
    regions = [(impactors[0].plane.gradients, np.zeros(2), np.ones(2))] + [
        (
            plane.gradients,
            plane.gradients @ plane.deviates,
            np.minimum(widening * _extent(plane), 1),
        )
        for _, plane, _, _ in impactors
        for widening in _WIDENINGS
    ]
    each = max(count // len(regions), 8)
    deviates = np.random.default_rng(0).normal(size=(len(regions), each, len(gaussian.center)))
    for own, (gradients, middle, size) in zip(deviates, regions, strict=True):
        own += (middle + (size - 1) * (own @ gradients.T)) @ gradients
    deviates = deviates.reshape(-1, len(gaussian.center))
    density = np.zeros(len(deviates))  # of the mixture, over that of the Gaussian
    for gradients, middle, size in regions:
        points = deviates @ gradients.T
        density += (
            np.exp((points**2 - ((points - middle) / size) ** 2).sum(axis=1) / 2)
            / size.prod()
            / len(regions)
        )
    dates = [impactor.plane.mjd for impactor in impactors]
    first, last = (
        max(min(dates) - SAME_ENCOUNTER_DAYS, fleet.first),
        min(max(dates) + SAME_ENCOUNTER_DAYS, fleet.last),
    )
    endings = [flight.ending for flight in fleet.fly(gaussian.at(deviates), last)]
    hit = np.array(
        [bool(end and end.body == planets.NAMES[body] and end.mjd >= first) for end in endings]
    )
    for other in others:
        hit &= ~other.holds(deviates)
    shares = (gaussian.weight * hit / density).reshape(len(regions), each)
    return float(shares.mean()), math.sqrt(shares.var(axis=1).mean() / shares.size)


def _extent(plane: TargetPlane) -> Floats:
    """Of the impacts, in sigmas along the ellipse's axes."""
    return np.asarray(np.maximum(plane.hits().spread, [0.3 * plane.radius / plane.sigmas[0], 0]))
