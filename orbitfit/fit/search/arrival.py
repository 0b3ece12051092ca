"""What becomes of a fit of the whole arc: a hypothesis, and the leads that it suggests."""

import math

from orbitfit.dynamics.sphere_of_influence import is_earth_satellite, recentered_state
from orbitfit.fit import settings
from orbitfit.fit.evidence import Hypothesis, surprise_of
from orbitfit.fit.fitted import Assumptions, Fit
from orbitfit.fit.parameters import Acceleration, Trial
from orbitfit.fit.priors import accelerations
from orbitfit.fit.ranging.posterior import GRID, Posterior
from orbitfit.fit.ranging.scan import RULED_OUT
from orbitfit.fit.search.queue import Branch, Search
from orbitfit.fit.search.windows import is_sparse
from orbitfit.measure.arc import Arc
from orbitfit.measure.optical import DELTA

_WIDEST_SWEEP = 2.5  # radians round the Sun, within which ranging's model holds
_MOST_RANGINGS = 3


def correct(
    search: Search, branch: Branch, trial: Trial, assumptions: Assumptions | None = None
) -> None:
    """Differential correction on the whole arc."""
    if fit := search.fitter.measure(branch.whole, trial, assumptions or branch.sound):
        search.add_unless_explained(_approach, branch, toll_for(fit), fit, branch)


def _approach(search: Search, branch: Branch, fit: Fit, origin: Branch) -> None:
    """A few steps are enough for a sound start. Any other could use up all the work, so it takes its turn again."""
    fit = search.fitter.converge(fit, settings.FINE, settings.FIRST_MEASURES)
    if fit.converged and not toll_for(fit):
        _refine(search, branch, fit)
    else:
        rarity = Hypothesis(fit, branch.start, search.priors, 0, 1.0).rarity
        search.add_unless_explained(_refine, origin, toll_for(fit, rarity), fit)


def _refine(search: Search, branch: Branch, fit: Fit) -> None:
    arrive(search, branch, search.fitter.refine(fit))


def toll_for(fit: Fit, rarity: float = 0.0) -> float:
    """A start waits its turn if even the linear model says that it will not fit."""
    step, freedom = fit.correction, max(fit.freedom, 1)
    misfit = freedom / 2 * math.log(max((step.chi_square - step.gain) / freedom, 1))
    surprise = max(surprise_of(misfit, len(fit.arc)) + rarity - settings.MARGIN, 0)
    return min(surprise, settings.MISFIT_TOLL) + surprise / 100  # the least bad still goes first


def free(search: Search, branch: Branch, fit: Fit, acceleration: Acceleration) -> None:
    trial, assumptions = (
        acceleration.applied_to(fit.trial),
        fit.assumptions._replace(acceleration=acceleration),
    )
    correct(search, branch, trial, assumptions)
    if not fit.echoes_used.all():
        # The echoes that gravity alone had to reject may be the very ones that measure the acceleration.
        used = assumptions.used.copy()
        used[len(fit.arc) :] = True
        correct(search, branch, trial, assumptions._replace(used=used))


def range_over(search: Search, branch: Branch) -> None:
    """If the rows fix no orbit, ranging's posterior is the hypothesis. Otherwise each of its minima is a start."""
    assumptions, branch, fit = branch.sound, branch.plus(0, GRID), None
    for left in range(_MOST_RANGINGS, -1, -1):
        posterior = search.posterior(branch.whole, assumptions)
        if not (posterior.is_broad and can_range(search, branch.whole)):
            break
        if not (fit and agree(posterior, fit)):
            trial = Trial(posterior.modes[0].state, posterior.epoch, search.gravity(branch))
            measured = search.fitter.measure(branch.whole, trial, assumptions)
            if not (measured and agree(posterior, measured) and measured.sweep < _WIDEST_SWEEP):
                break
            fit = search.fitter.revise(measured, may_recover=False) if left else measured
            if fit.correction is not measured.correction:
                # Other scales hardly move the best orbit, but without an outlier it may lie elsewhere.
                assumptions, fit = (
                    fit.assumptions,
                    fit if fit.weighing.used is assumptions.used else None,
                )
                continue
        search.keep(
            Hypothesis(fit, GRID, search.priors, search.options.sample_count, 1.0, posterior)
        )
        return
    _start_from_minima(search, branch, posterior, assumptions)


def arrive(search: Search, branch: Branch, fit: Fit) -> None:
    if (center := _natural_center(search, fit)) != fit.arc.center:
        if search.is_new_stage(branch, slice(0, len(fit.arc)), fit):
            (state, epoch, forces), moved = fit.trial, search.about(center, branch)
            trial = Trial(
                recentered_state(state, epoch, forces.center, center), epoch, search.gravity(moved)
            )
            search.add(correct, moved, trial, fit.assumptions._replace(acceleration=None))
        return
    possible = accelerations.possible_accelerations(fit, search.priors.is_comet, search.options)
    chance = (
        fit.acceleration.chance if fit.acceleration else 1 - sum(other.chance for other in possible)
    )
    if chance > 0:
        posterior = _posterior_of(search, fit)
        is_weak = posterior and (posterior.is_broad or fit.is_loose) and agree(posterior, fit)
        if posterior and not is_weak:
            _start_from_minima(search, branch.plus(0, GRID), posterior, fit.assumptions, fit)
        new = Hypothesis(
            fit,
            branch.start,
            search.priors,
            search.options.sample_count,
            chance,
            posterior if is_weak else None,
        )
        if not search.keep(new) or is_weak:
            return
        if new.surprise < math.inf:
            # What it took to find an orbit is no reason to pass over its other forces; only a better rival is.
            branch = branch._replace(toll=min(branch.toll, new.surprise - search.surprise))
    for acceleration in possible:
        if acceleration.terms != fit.trial.forces.solved:
            search.add_unless_explained(
                free, branch, -math.log(acceleration.chance), fit, acceleration
            )


def can_range(search: Search, whole: Arc) -> bool:
    return whole.center == "sun" and not (
        search.options.parabolic or search.options.asked_terms or whole.echoes
    )


def agree(posterior: Posterior, fit: Fit) -> bool:
    """Where the quick model and the full one differ, as in a deep encounter, the posterior says nothing."""
    quick, full = posterior.chi_square, fit.correction.chi_square
    return abs(quick - full) < RULED_OUT / 2 + min(quick, full) / 10


def _posterior_of(search: Search, fit: Fit) -> Posterior | None:
    """That of the rows used, if there is any doubt to settle and ranging can settle it."""
    arc = fit.arc
    if fit.acceleration or not can_range(search, arc):
        return None
    if (
        not (arc.span <= settings.APPARITION_DAYS or fit.is_loose or is_sparse(arc))
        or fit.sweep > _WIDEST_SWEEP
    ):
        return None
    assumptions = fit.assumptions
    if not fit.is_rescaled and not fit.is_loose:
        # Errors that are smaller than assumed cannot widen a narrow posterior, so the one at hand will do.
        posterior = search.posterior(arc, assumptions._replace(scales=search.fitter.unit_scales))
        if (
            len(posterior.modes) == 1
            and not posterior.is_broad
            and posterior.modes[0].holds(_mean_distance(fit))
        ):
            return None
    posterior = search.posterior(arc, assumptions)
    return (
        posterior
        if posterior.chi_square < fit.correction.chi_square or agree(posterior, fit)
        else None
    )


def _start_from_minima(
    search: Search,
    branch: Branch,
    posterior: Posterior,
    assumptions: Assumptions,
    found: Fit | None = None,
) -> None:
    if not search.is_first_time("minima", id(posterior), assumptions.used.tobytes()):
        return
    for mode in reversed(posterior.modes[: settings.MOST_MODES]):
        if not (found and mode.holds(_mean_distance(found)) and agree(posterior, found)):
            toll = -settings.MODE_TOLL * math.log(
                mode.probability / posterior.modes[0].probability + 1e-15
            )
            search.add(
                correct,
                branch.plus(toll),
                Trial(mode.state, posterior.epoch, search.gravity(branch)),
                assumptions,
            )


def _mean_distance(fit: Fit) -> float:
    """As ranging defines it: midway between the two ends."""
    used = fit.used.tolist()
    first, last = used.index(True), len(used) - 1 - used[::-1].index(True)
    directions, computed = fit.arc.directions, fit.computed
    ends = directions[first] * computed.item(first, DELTA) + directions[last] * computed.item(
        last, DELTA
    )
    return math.hypot(*ends.tolist()) / 2


def _natural_center(search: Search, fit: Fit) -> str:
    """The Earth for a satellite and the Sun for anything else, unless the user has put the Earth first."""
    if search.options.center == "earth" or not may_change_center(search):
        return fit.arc.center
    is_satellite = is_earth_satellite(*fit.trial[:2], fit.arc.center, fit.distance)
    return (
        "earth"
        if is_satellite and fit.is_acceptable and (fit.arc.center == "earth" or not fit.is_loose)
        else "sun"
    )


def may_change_center(search: Search) -> bool:
    return not (search.options.parabolic or search.options.asked_terms)
