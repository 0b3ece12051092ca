"""The search for virtual impactors: sample the line of variations, then pursue its leads, the likeliest first.

It stops at the level asked for or when its work is spent. Whatever is then left undone sets its completeness.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import GM_SUN
from orbitfit.dynamics import planets
from orbitfit.dynamics.sampling import Gaussian
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.predict.passes import SAME_ENCOUNTER_DAYS, encounters_among
from orbitfit.predict.risk import results
from orbitfit.predict.risk.flights import REACH, Fleet, close_passes, plane_of
from orbitfit.predict.risk.impactors import (
    VirtualImpactor,
    is_linear,
    most_probability,
    pursue,
    sampled_probability,
    settle,
)
from orbitfit.predict.risk.line_of_variations import LineOfVariations, sample_lines
from orbitfit.predict.risk.returns import SOONEST_RETURN_DAYS, Lead
from orbitfit.predict.target_plane import TargetPlane

# The shares of the work allowed by which sampling the lines, and pursuing the leads, must end.
_FOR_LINES, _FOR_LEADS = 0.7, 0.9
_BELOW_LEVEL = (
    0.1  # leads and impactors down to this share of the level are taken up, if there is time
)
_OWN_PASSES = 0.2  # au; the best-fitting orbit gives a lead at each pass this near
_ENOUGH_HITS = 5  # of a weak orbit's samples on one date, for their share to be its probability
_WIDE = 0.05  # the ellipse's width over the distance by which its line misses the body
_SIDE_LINES = (-2.0, -1.0, 1.0, 2.0)  # sigmas
_FEWEST_DRAWS, _DRAWS = 64, 500


class Threat(NamedTuple):
    """All the ways of hitting one body on one date."""

    probability: float
    method: str
    impactor: VirtualImpactor  # the likeliest of them
    sigma: float | None = None
    samples: Floats | None = None  # those of a weak orbit that hit, with each one's weight last


class Findings(NamedTuple):
    threats: list[Threat]
    complete_to: float
    lines: list[LineOfVariations]
    central_path: Trajectory | None  # with partials, if there is one Gaussian


def search(fleet: Fleet, level: float) -> Findings:
    work, least = fleet.most_work, _BELOW_LEVEL * level
    if fleet.variations.resolution:
        gaussians = [one.aimed(one.by_energy(GM_SUN)[None]) for one in fleet.variations.gaussians]
        lines, hidden = sample_lines(fleet, gaussians, level, _FOR_LINES * work)
        path, planes, others, counted = None, [], [], list(_counted(fleet, lines))
    else:
        path, counted = (
            fleet.path(fleet.variations.gaussians[0].center, fleet.last, partials=True),
            [],
        )
        central = fleet.variations.gaussians[0].aimed(
            path.transition(min(fleet.last, path.span[1]))[1][:3]
        )
        passes = close_passes(path, fleet.first, fleet.last, _OWN_PASSES)
        planes = [plane_of(path, passed, central, central.on_line(0.0)) for passed in passes]
        lines, hidden = sample_lines(fleet, [central], level, _FOR_LINES * work)
        # Side lines only add leads, so they get what work the central line has left over.
        beside = _beside(central, planes, fleet.last) if hidden <= level else []
        others = sample_lines(fleet, beside, level, _FOR_LINES * work)[0] if beside else []

    leads: list[tuple[float, Gaussian, Lead | TargetPlane]] = [
        *(
            (most_probability(lines[0].gaussian, plane), lines[0].gaussian, plane)
            for plane in planes
        ),
        *(
            (lead.bound, line.gaussian, lead)
            for line in lines + others
            for lead in line.leads(least)
        ),
    ]
    found: list[VirtualImpactor] = []
    # Completeness needs every lead above the level. Below it, the most promising go first.
    leads.sort(key=lambda entry: (entry[0] < level and not _is_promising(entry[2]), -entry[0]))
    for bound, gaussian, lead in leads:
        if bound < least or any(_same_date(lead, threat.impactor.plane) for threat in counted):
            continue
        if fleet.work > _FOR_LEADS * work:
            hidden = max(hidden, bound)
            break
        impactor = (
            pursue(fleet, gaussian, lead, least)
            if isinstance(lead, Lead)
            else settle(fleet, gaussian, lead, least)
        )
        if impactor and not any(_are_one(impactor, other) for other in found):
            found.append(impactor)
    found = [
        one
        for one in found
        if not any(_same_date(one.plane, threat.impactor.plane) for threat in counted)
    ]
    threats = [threat for threat in _weighed(fleet, found, work) if threat.probability >= least]
    return Findings(counted + threats, max(hidden, level), lines, path)


def _is_promising(lead: Lead | TargetPlane) -> bool:
    return not isinstance(lead, Lead) or lead.is_crossing


def _beside(gaussian: Gaussian, planes: list[TargetPlane], last: float) -> list[Gaussian]:
    """More lines, if the region is so wide at a deep encounter that orbits beside the central line fare otherwise."""
    for plane in planes:
        along, across = np.abs(plane.place)
        is_deep = (
            along < gaussian.reach * plane.sigmas[0] + across
            and plane.mjd < last - SOONEST_RETURN_DAYS
        )
        if is_deep and plane.sigmas[1] > _WIDE * max(across, plane.radius):
            return [gaussian._replace(aside=sigmas * plane.gradients[1]) for sigmas in _SIDE_LINES]
    return []


def by_date(impactors: list[VirtualImpactor]) -> Iterator[list[VirtualImpactor]]:
    for body in REACH:
        own = [impactor for impactor in impactors if impactor.plane.body == body]
        yield from (
            [own[row] for row in rows]
            for rows in encounters_among(np.array([one.plane.mjd for one in own]))
        )


def _same_date(one: Lead | TargetPlane, other: TargetPlane) -> bool:
    return one.body == other.body and abs(one.mjd - other.mjd) < SAME_ENCOUNTER_DAYS


def _are_one(one: VirtualImpactor, other: VirtualImpactor) -> bool:
    same_kind = one.gaussian.center is other.gaussian.center and _same_date(one.plane, other.plane)
    return same_kind and bool(
        other.holds(one.plane.deviates[None])[0] and one.holds(other.plane.deviates[None])[0]
    )


def _counted(fleet: Fleet, lines: list[LineOfVariations]) -> Iterator[Threat]:
    """The dates on which so many of a weak orbit's samples hit that their share is the probability."""
    endings = [
        (line.gaussian, node.flight.ending)
        for line in lines
        for node in line.nodes
        if not node.sigma
    ]
    for body in REACH:
        hits = [
            (one, end.mjd)
            for one, end in endings
            if end and end.body == planets.NAMES[body] and end.mjd >= fleet.first
        ]
        for rows in encounters_among(np.array([mjd for _, mjd in hits])):
            samples = np.array([[*hits[row][0].center, hits[row][0].weight] for row in rows])
            share = min(float(samples[:, -1].sum()), 1.0)
            middle, mjd = hits[rows[samples[:, -1].cumsum().searchsorted(share / 2)]]
            if len(rows) >= _ENOUGH_HITS and (
                plane := fleet.target_plane(middle, middle.on_line(0.0), body, mjd)
            ):
                sigma = math.sqrt(share * (1 - share) * fleet.variations.resolution)
                yield Threat(
                    share,
                    results.MONTE_CARLO,
                    VirtualImpactor(middle, plane, share, True),
                    sigma,
                    samples,
                )


def _weighed(fleet: Fleet, impactors: list[VirtualImpactor], work: float) -> Iterator[Threat]:
    """Keep the linear probabilities that hold, and then sample the rest, as far as the work allows."""
    impactors = sorted(impactors, key=lambda impactor: -impactor.probability)
    # Widening samples is itself rough, so no test could make what follows from it exact.
    is_rough = bool(fleet.variations.resolution)
    holding = {
        id(one) for one in impactors if not is_rough and fleet.work < work and is_linear(fleet, one)
    }
    for group in sorted(by_date(impactors), key=lambda group: -_total(group)):
        linear, doubtful = (
            [one for one in group if (id(one) in holding) == holds] for holds in (True, False)
        )
        likeliest = max(group, key=lambda impactor: impactor.probability)
        # Searches that did not settle may all have been circling one impactor.
        unsettled = max((one.probability for one in group if not one.is_settled), default=0.0)
        rough = _total([one for one in group if one.is_settled]) + unsettled
        threat = Threat(
            min(rough, 1.0), results.ESTIMATE if doubtful else results.LINE_OF_VARIATIONS, likeliest
        )
        wanted = _DRAWS * (4 if threat.probability > 0.01 else 1) * bool(doubtful and not is_rough)
        count = min(int((work - fleet.work) / 2 / fleet.work_to(likeliest.plane.mjd)), wanted)
        if count >= _FEWEST_DRAWS:
            probability, sigma = sampled_probability(fleet, doubtful, linear, count)
            total = min(_total(linear) + probability, 1.0)
            # Random orbits can miss a thin, curved sheet of impacts. That is no reason to drop one that was hit.
            if (probability and sigma < total / 3) or not (
                probability or any(one.is_settled for one in doubtful)
            ):
                threat = Threat(total, results.IMPORTANCE_SAMPLING, likeliest, sigma)
        yield threat


def _total(impactors: list[VirtualImpactor]) -> float:
    return sum(impactor.probability for impactor in impactors)
