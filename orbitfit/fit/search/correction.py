"""The tasks that end in a hypothesis: differential correction of the whole arc, and ranging.

Each new hypothesis suggests further tasks: the other centre, the other minima over distance, and
the accelerations that such an object may have.
"""

import math

from orbitfit.dynamics.sphere_of_influence import is_earth_satellite, recentered_state
from orbitfit.fit import thresholds
from orbitfit.fit.evidence import Hypothesis, per_short_arc
from orbitfit.fit.least_squares import Fit
from orbitfit.fit.model import Acceleration, Assumptions, Trial
from orbitfit.fit.priors.accelerations import possible_accelerations
from orbitfit.fit.ranging.posterior import DISTANCE_GRID, Posterior, cost_of_scaling
from orbitfit.fit.search.queue import Branch, Search
from orbitfit.fit.windows import is_one_apparition, is_sparse
from orbitfit.measure.arc import Arc

_MOST_RESCANS = 3  # of one branch, as its outliers and scales are revised

# Differential correction


def correct(
    search: Search, branch: Branch, trial: Trial, assumptions: Assumptions | None = None
) -> None:
    """Evaluate a trial orbit on the whole arc, and queue its correction."""
    fit = search.fitter.evaluate(branch.whole, trial, assumptions or branch.assumptions)
    if fit:
        search.add_unless_explained(_take_first_steps, branch, cost_of_refining(fit), fit, branch)


def cost_of_refining(fit: Fit, prior_cost: float = 0.0) -> float:
    """The search cost of iterating this starting orbit to convergence.

    One linear step predicts the chi-square that it would converge to. The further that is above its
    degrees of freedom, the less likely the start is to be right, and the later it is tried.
    """
    misfit = cost_of_scaling(fit.step.predicted_chi_square, max(fit.degrees_of_freedom, 1))
    cost = max(per_short_arc(misfit, len(fit.arc)) + prior_cost - thresholds.MARGIN, 0)
    # Beyond the cap, the least bad start still goes first.
    return min(cost, thresholds.MOST_MISFIT_COST) + cost / 100


def _take_first_steps(search: Search, branch: Branch, fit: Fit, uncharged: Branch) -> None:
    """Take the few steps that are enough for a good start.

    Any other start could use up the whole budget, so it goes back into the queue. Its new cost
    replaces the first one, which `uncharged` is without.
    """
    fit = search.fitter.converge(fit, thresholds.FINE_TOLERANCE, thresholds.FIRST_WORK)
    if fit.converged and not cost_of_refining(fit):
        refine_and_keep(search, branch, fit)
    else:
        cost = cost_of_refining(fit, Hypothesis(fit, branch.start, search.priors).prior_cost)
        search.add_unless_explained(refine_and_keep, uncharged, cost, fit)


def refine_and_keep(search: Search, branch: Branch, fit: Fit) -> None:
    """Refine a fit of the whole arc, keep it as a hypothesis, and queue what it suggests."""
    fit = search.fitter.refine(fit)
    center = _natural_center(search, fit)
    if center != fit.arc.center:
        _move_to_center(search, branch, fit, center)
        return

    accelerations = possible_accelerations(fit, search.priors.is_comet, search.options)
    if fit.acceleration:
        probability = fit.acceleration.probability
    else:
        probability = 1 - sum(acceleration.probability for acceleration in accelerations)
    # Gravity alone has no probability if the user has asked for more.
    if probability > 0:
        new = _hypothesis_of(search, branch, fit, probability)
        if not search.keep(new) or new.posterior:
            return
        if new.bound < math.inf:
            # What it took to find an orbit is no reason to pass over its other forces. Only a
            # better rival is.
            branch = branch._replace(cost=min(branch.cost, new.bound - search.bound))

    for acceleration in accelerations:
        if acceleration.terms != fit.trial.forces.solved:
            cost = -math.log(acceleration.probability)
            search.add_unless_explained(_add_acceleration, branch, cost, fit, acceleration)


def _hypothesis_of(search: Search, branch: Branch, fit: Fit, probability: float) -> Hypothesis:
    """The hypothesis of a refined fit, which ranging's posterior stands for if it is weak.

    If it is not weak, the posterior's other minima are queued as starts.
    """
    posterior = _posterior_if_in_doubt(search, fit)
    if posterior:
        is_weak = posterior.is_broad or fit.is_poorly_constrained
        if not (is_weak and posterior.agrees_with(fit.step.chi_square)):
            from_grid = branch.plus(start=DISTANCE_GRID)
            _start_from_minima(search, from_grid, posterior, fit.assumptions, found=fit)
            posterior = None
    count = search.options.sample_count
    return Hypothesis(fit, branch.start, search.priors, probability, posterior, count)


def _add_acceleration(search: Search, branch: Branch, fit: Fit, acceleration: Acceleration) -> None:
    trial = acceleration.applied_to(fit.trial)
    assumptions = fit.assumptions._replace(acceleration=acceleration)
    correct(search, branch, trial, assumptions)
    if not fit.radar_used.all():
        # The radar that gravity alone had to reject may be just what measures the acceleration.
        used = assumptions.used.copy()
        used[len(fit.arc) :] = True
        correct(search, branch, trial, assumptions._replace(used=used))


def _natural_center(search: Search, fit: Fit) -> str:
    """The Earth for a satellite and the Sun for all else, unless the user put the Earth first."""
    center = fit.arc.center
    if search.options.center == "earth" or not search.may_change_center:
        return center
    state, epoch, _ = fit.trial
    if not (is_earth_satellite(state, epoch, center, fit.distance) and fit.is_acceptable):
        return "sun"
    return "earth" if center == "earth" or not fit.is_poorly_constrained else "sun"


def _move_to_center(search: Search, branch: Branch, fit: Fit, center: str) -> None:
    if not search.record_fit(branch, slice(0, len(fit.arc)), fit):
        return
    state, epoch, forces = fit.trial
    moved = search.about(center, like=branch)
    state = recentered_state(state, epoch, forces.center, center)
    trial = Trial(state, epoch, search.gravity(moved))
    search.add(correct, moved, trial, fit.assumptions._replace(acceleration=None))


# Ranging


def range_whole_arc(search: Search, branch: Branch) -> None:
    """Keep ranging's posterior as a hypothesis if it is broad, or else start from its minima.

    The outliers and the scales are judged on the posterior's best orbit. If they change, the arc is
    scanned again.
    """
    branch = branch.plus(start=DISTANCE_GRID)
    assumptions = branch.assumptions
    fit = None
    for rescans_left in range(_MOST_RESCANS, -1, -1):
        posterior = search.posterior(branch.whole, assumptions)
        if not (posterior.is_broad and _can_range(search, branch.whole)):
            break
        if not (fit and posterior.agrees_with(fit.step.chi_square)):
            unrevised = _checked_best_orbit(search, branch, posterior, assumptions)
            if not unrevised:
                break
            fit = search.fitter.revise(unrevised, may_recover=False) if rescans_left else unrevised
            if fit.step is not unrevised.step:
                has_same_rows = fit.selection.used is assumptions.used
                assumptions = fit.assumptions
                # Other scales hardly move the best orbit, but the loss of an outlier may.
                fit = fit if has_same_rows else None
                continue
        count = search.options.sample_count
        search.keep(Hypothesis(fit, DISTANCE_GRID, search.priors, 1.0, posterior, count))
        return
    _start_from_minima(search, branch, posterior, assumptions)


def _can_range(search: Search, whole: Arc) -> bool:
    """Whether ranging's model, of positions under gravity about the Sun, is the one asked for."""
    options = search.options
    return whole.center == "sun" and not (options.parabolic or options.asked_terms or whole.radar)


def _checked_best_orbit(
    search: Search, branch: Branch, posterior: Posterior, assumptions: Assumptions
) -> Fit | None:
    """The posterior's best orbit under the full model, or None if that does not bear it out."""
    trial = Trial(posterior.minima[0].state, posterior.epoch, search.gravity(branch))
    fit = search.fitter.evaluate(branch.whole, trial, assumptions)
    if not (fit and posterior.agrees_with(fit.step.chi_square)):
        return None
    return fit if fit.swept_angle < thresholds.WIDEST_RANGED_ANGLE else None


def _posterior_if_in_doubt(search: Search, fit: Fit) -> Posterior | None:
    """The posterior of a fit's rows, if other orbits may fit them and ranging can find those."""
    arc = fit.arc
    if fit.acceleration or not _can_range(search, arc):
        return None
    if not (is_one_apparition(arc) or fit.is_poorly_constrained or is_sparse(arc)):
        return None
    if fit.swept_angle > thresholds.WIDEST_RANGED_ANGLE:
        return None

    if not fit.is_rescaled and not fit.is_poorly_constrained:
        # Errors that are smaller than assumed cannot widen a narrow posterior, so the one that has
        # already been scanned will do.
        unscaled = search.posterior(arc, fit.assumptions._replace(scales=search.fitter.unit_scales))
        is_narrow = len(unscaled.minima) == 1 and not unscaled.is_broad
        if is_narrow and unscaled.minima[0].holds(_mean_distance(fit)):
            return None

    posterior = search.posterior(arc, fit.assumptions)
    chi_square = fit.step.chi_square
    if posterior.chi_square < chi_square or posterior.agrees_with(chi_square):
        return posterior
    return None


def _start_from_minima(
    search: Search,
    branch: Branch,
    posterior: Posterior,
    assumptions: Assumptions,
    found: Fit | None = None,
) -> None:
    """Queue the correction of each of the likeliest minima, except the one `found` already."""
    if not search.is_first_time("minima", id(posterior), assumptions.used.tobytes()):
        return
    for minimum in reversed(posterior.minima[: thresholds.MOST_MINIMA]):
        if (
            found
            and minimum.holds(_mean_distance(found))
            and posterior.agrees_with(found.step.chi_square)
        ):
            continue
        odds = minimum.probability / posterior.minima[0].probability
        cost = -thresholds.MINIMUM_COST_FACTOR * math.log(odds + 1e-15)
        trial = Trial(minimum.state, posterior.epoch, search.gravity(branch))
        search.add(correct, branch.plus(cost), trial, assumptions)


def _mean_distance(fit: Fit) -> float:
    """A fit's distance as ranging defines it: that of the point midway between the two ends."""
    used = fit.used.tolist()
    first = used.index(True)
    last = len(used) - 1 - used[::-1].index(True)
    directions = fit.arc.directions
    distances = fit.positions.delta
    both_ends = directions[first] * distances.item(first) + directions[last] * distances.item(last)
    return math.hypot(*both_ends.tolist()) / 2
