"""The search for virtual impactors.

It samples the line of variations, follows up the candidates that this shows, the likeliest first,
and then finds the probability of each date. It stops at the completeness asked for, or when its
budget is spent. Whatever is then left undone sets the completeness that it reports.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import GM_SUN
from orbitfit.dynamics.sampling import Gaussian
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.predict.passes import SAME_ENCOUNTER_DAYS, encounters_among
from orbitfit.predict.risk import results
from orbitfit.predict.risk.impactors import (
    ImpactRegion,
    closest_on_line,
    find_region,
    is_linear,
    probability_bound,
    sampled_probability,
)
from orbitfit.predict.risk.line_of_variations import LineOfVariations, sample_lines
from orbitfit.predict.risk.returns import SOONEST_RETURN_DAYS, Candidate
from orbitfit.predict.risk.target_plane import TargetPlane
from orbitfit.predict.risk.virtual_asteroids import REACH, VirtualAsteroids, close_passes, plane_of

# The shares of the budget by which sampling the lines, and following up the candidates, must end.
_BUDGET_FOR_LINES = 0.7
_BUDGET_FOR_CANDIDATES = 0.9

_BELOW_COMPLETENESS = 0.1  # down to this share of it, impactors are sought if the budget allows
_CENTRAL_PASSES = 0.2  # au: each pass of the best fit within this is followed up
_WIDE = 0.05  # an ellipse's width, over the distance by which its line misses the body
_SIDE_LINES = (-2.0, -1.0, 1.0, 2.0)  # sigmas from the central line
_ENOUGH_HITS = 5  # of a weak orbit's samples on one date, for their share to be its probability

# The orbits drawn for importance sampling.
_FEWEST_DRAWS = 64
_USUAL_DRAWS = 500
_DRAWS_IF_LIKELY = 2000
_LIKELY = 0.01


class VirtualImpactor(NamedTuple):
    """All the orbits that hit one body on one date. They may lie in several regions."""

    probability: float
    method: str  # by which that was found: see results.py
    region: ImpactRegion  # the likeliest
    sigma_probability: float | None = None
    # The samples of a weak orbit that hit, if they were counted.
    sample_points: Floats | None = None
    sample_weights: Floats | None = None


class SearchResult(NamedTuple):
    """What a search found, and what it propagated on the way."""

    impactors: list[VirtualImpactor]
    complete_to: float
    lines: list[LineOfVariations]
    central_path: Trajectory | None  # with partials, if there is only one Gaussian


class _Task(NamedTuple):
    """A place to look for impacts from: a candidate, or an encounter that is already computed."""

    bound: float
    gaussian: Gaussian
    start: Candidate | TargetPlane

    @property
    def is_promising(self) -> bool:
        return isinstance(self.start, TargetPlane) or self.start.is_crossing


def search(asteroids: VirtualAsteroids, completeness: float) -> SearchResult:
    """Search for every virtual impactor that is likelier than `completeness`."""
    if asteroids.distribution.is_widened:
        start, tasks = _sample_widened(asteroids, completeness)
    else:
        start, tasks = _sample_one_gaussian(asteroids, completeness)
    regions, bound_left = _follow_up(asteroids, tasks, start.impactors, completeness)
    least = _BELOW_COMPLETENESS * completeness
    found = [one for one in _impactors_of(asteroids, regions) if one.probability >= least]
    return start._replace(
        impactors=start.impactors + found,
        complete_to=max(start.complete_to, bound_left, completeness),
    )


def is_same_encounter(one: Candidate | TargetPlane, other: TargetPlane) -> bool:
    """Whether two passes are of one body on one date."""
    return one.body == other.body and abs(one.mjd - other.mjd) < SAME_ENCOUNTER_DAYS


# Sampling the lines


def _sample_widened(
    asteroids: VirtualAsteroids, completeness: float
) -> tuple[SearchResult, list[_Task]]:
    """The first stage for a weak orbit. Each sample has a line, along which its period changes."""
    gaussians = [one.aimed(one.by_energy(GM_SUN)[None]) for one in asteroids.distribution.gaussians]
    budget = _BUDGET_FOR_LINES * asteroids.budget
    lines, complete_to = sample_lines(asteroids, gaussians, completeness, budget)
    counted = list(_counted_impactors(asteroids, lines))
    return SearchResult(counted, complete_to, lines, None), _tasks_on(lines, completeness)


def _sample_one_gaussian(
    asteroids: VirtualAsteroids, completeness: float
) -> tuple[SearchResult, list[_Task]]:
    """The first stage for one Gaussian. Its line is the one that most moves the final position."""
    (gaussian,) = asteroids.distribution.gaussians
    path = asteroids.path(gaussian.center, asteroids.last, partials=True)
    final_partials = path.transition(min(asteroids.last, path.span[1]))[1]
    gaussian = gaussian.aimed(final_partials[:3])
    passes = close_passes(path, asteroids.first, asteroids.last, _CENTRAL_PASSES)
    planes = [plane_of(path, passed, gaussian, gaussian.on_line(0.0)) for passed in passes]

    budget = _BUDGET_FOR_LINES * asteroids.budget
    lines, complete_to = sample_lines(asteroids, [gaussian], completeness, budget)
    tasks = [_Task(probability_bound(gaussian, plane), gaussian, plane) for plane in planes]
    tasks += _tasks_on(lines, completeness)

    # Side lines only add candidates, so they get what budget the central line has left.
    beside = _side_lines(gaussian, planes, asteroids.last) if complete_to <= completeness else []
    if beside:
        side_lines, _ = sample_lines(asteroids, beside, completeness, budget)
        tasks += _tasks_on(side_lines, completeness)
    return SearchResult([], complete_to, lines, path), tasks


def _tasks_on(lines: list[LineOfVariations], completeness: float) -> list[_Task]:
    return [
        _Task(candidate.bound, line.gaussian, candidate)
        for line in lines
        for candidate in line.candidates(_BELOW_COMPLETENESS * completeness)
    ]


def _side_lines(gaussian: Gaussian, planes: list[TargetPlane], last: float) -> list[Gaussian]:
    """More lines, if the region is so wide at a deep encounter that its sides fare differently."""
    for plane in planes:
        along, across = np.abs(plane.place)
        major, minor = plane.sigmas
        is_deep = along < gaussian.reach * major + across
        is_wide = minor > _WIDE * max(across, plane.radius)
        if is_deep and is_wide and plane.mjd < last - SOONEST_RETURN_DAYS:
            return [gaussian._replace(aside=sigmas * plane.gradients[1]) for sigmas in _SIDE_LINES]
    return []


def _counted_impactors(
    asteroids: VirtualAsteroids, lines: list[LineOfVariations]
) -> Iterator[VirtualImpactor]:
    """The dates on which so many of a weak orbit's samples hit that they can simply be counted."""
    for body in REACH:
        samples = []
        times = []
        for line in lines:
            mjd = line.central_node.propagation.impact_time(body, asteroids.first)
            if mjd is not None:
                samples.append(line.gaussian)
                times.append(mjd)

        for rows in encounters_among(np.array(times)):
            if len(rows) < _ENOUGH_HITS:
                continue
            weights = np.array([samples[row].weight for row in rows])
            share = min(float(weights.sum()), 1.0)
            median_row = rows[weights.cumsum().searchsorted(share / 2)]
            median = samples[median_row]
            plane = asteroids.target_plane(median, median.on_line(0.0), body, times[median_row])
            if plane is None:
                continue
            variance = share * (1 - share) * asteroids.distribution.resolution
            yield VirtualImpactor(
                probability=share,
                method=results.MONTE_CARLO,
                region=ImpactRegion(median, plane, share, has_converged=True),
                sigma_probability=math.sqrt(variance),
                sample_points=np.array([samples[row].center for row in rows]),
                sample_weights=weights,
            )


# Following up the candidates


def _follow_up(
    asteroids: VirtualAsteroids,
    tasks: list[_Task],
    counted: list[VirtualImpactor],
    completeness: float,
) -> tuple[list[ImpactRegion], float]:
    """The regions that the tasks lead to, and the bound of the first that the budget left undone.

    The dates that are already counted are passed over.
    """

    def is_counted(encounter: Candidate | TargetPlane) -> bool:
        return any(is_same_encounter(encounter, one.region.plane) for one in counted)

    def order(task: _Task) -> tuple[bool, float]:
        # Completeness needs every task above it. Below it, the promising ones go first.
        can_wait = task.bound < completeness and not task.is_promising
        return can_wait, -task.bound

    least = _BELOW_COMPLETENESS * completeness
    regions: list[ImpactRegion] = []
    bound_left = 0.0
    for task in sorted(tasks, key=order):
        if task.bound < least or is_counted(task.start):
            continue
        if asteroids.spent > _BUDGET_FOR_CANDIDATES * asteroids.budget:
            bound_left = task.bound
            break
        region = _region_from(asteroids, task, least)
        if region and not any(_is_same_region(region, other) for other in regions):
            regions.append(region)
    return [region for region in regions if not is_counted(region.plane)], bound_left


def _region_from(asteroids: VirtualAsteroids, task: _Task, least: float) -> ImpactRegion | None:
    if isinstance(task.start, TargetPlane):
        return find_region(asteroids, task.gaussian, task.start, least)
    plane = closest_on_line(asteroids, task.gaussian, task.start, least)
    return None if plane is None else find_region(asteroids, task.gaussian, plane, least)


def _is_same_region(one: ImpactRegion, other: ImpactRegion) -> bool:
    # A side line shares its centre with the central line.
    is_same_gaussian = one.gaussian.center is other.gaussian.center
    if not (is_same_gaussian and is_same_encounter(one.plane, other.plane)):
        return False
    return bool(
        other.holds(one.plane.deviates[None])[0] and one.holds(other.plane.deviates[None])[0]
    )


# The probability of each date


def _impactors_of(
    asteroids: VirtualAsteroids, regions: list[ImpactRegion]
) -> Iterator[VirtualImpactor]:
    """Test the linear probabilities, and then sample where they fail, while the budget lasts."""
    regions = sorted(regions, key=lambda region: -region.probability)
    confirmed = set()
    # Widening samples is itself rough, so no test could make what follows from it exact.
    if not asteroids.distribution.is_widened:
        for region in regions:
            if asteroids.spent < asteroids.budget and is_linear(asteroids, region):
                confirmed.add(id(region))

    for group in sorted(_by_date(regions), key=lambda group: -_total(group)):
        linear = [region for region in group if id(region) in confirmed]
        unconfirmed = [region for region in group if id(region) not in confirmed]
        impactor = VirtualImpactor(
            probability=_linear_estimate(group),
            method=results.ESTIMATE if unconfirmed else results.LINE_OF_VARIATIONS,
            region=max(group, key=lambda region: region.probability),
        )
        if unconfirmed and not asteroids.distribution.is_widened:
            impactor = _resampled(asteroids, impactor, unconfirmed, linear)
        yield impactor


def _by_date(regions: list[ImpactRegion]) -> Iterator[list[ImpactRegion]]:
    for body in REACH:
        own = [region for region in regions if region.plane.body == body]
        for rows in encounters_among(np.array([region.plane.mjd for region in own])):
            yield [own[row] for row in rows]


def _linear_estimate(regions: list[ImpactRegion]) -> float:
    """Their sum, except that searches which did not converge may all have circled one region."""
    converged = [region for region in regions if region.has_converged]
    others = [region.probability for region in regions if not region.has_converged]
    return min(_total(converged) + max(others, default=0.0), 1.0)


def _resampled(
    asteroids: VirtualAsteroids,
    estimate: VirtualImpactor,
    unconfirmed: list[ImpactRegion],
    linear: list[ImpactRegion],
) -> VirtualImpactor:
    """The impactor by importance sampling, if that can be afforded and improves on the estimate."""
    half_of_budget_left = (asteroids.budget - asteroids.spent) / 2
    affordable = int(half_of_budget_left / asteroids.cost_to(estimate.region.plane.mjd))
    wanted = _DRAWS_IF_LIKELY if estimate.probability > _LIKELY else _USUAL_DRAWS
    count = min(affordable, wanted)
    if count < _FEWEST_DRAWS:
        return estimate

    probability, sigma = sampled_probability(asteroids, unconfirmed, linear, count)
    total = min(_total(linear) + probability, 1.0)
    if probability > 0 and sigma >= total / 3:  # too few hit for a figure
        return estimate
    if not probability and any(region.has_converged for region in unconfirmed):
        # Random orbits can miss a thin, curved sheet of impacts. That is no reason to drop one in
        # which an orbit is known to hit.
        return estimate
    return VirtualImpactor(total, results.IMPORTANCE_SAMPLING, estimate.region, sigma)


def _total(regions: list[ImpactRegion]) -> float:
    return sum(region.probability for region in regions)
