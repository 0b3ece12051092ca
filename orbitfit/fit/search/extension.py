"""Arc extension: from a fit of a few weeks to a fit of the whole arc.

Each step reaches no further than the orbit so far can predict. Where even the nearest observations
are beyond that, several orbits along the line of variations are aimed at them.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.elements import energy_gradient
from orbitfit.dynamics.kepler import positions_after
from orbitfit.fit import thresholds
from orbitfit.fit.least_squares import Fit
from orbitfit.fit.model import Acceleration, Trial
from orbitfit.fit.priors.accelerations import possible_accelerations
from orbitfit.fit.search.correction import correct, cost_of_refining, refine_and_keep
from orbitfit.fit.search.queue import Branch, Search
from orbitfit.fit.windows import with_nearest_visit
from orbitfit.measure.arc import Arc

_SIGMAS_ALONG_LINE = np.linspace(-5, 5, 4001)  # where the line of variations is tried
_DRIFT_DAYS = 30.0  # an error in the motion counts as what it would add up to in so long


def start_on(search: Search, branch: Branch, window: slice, trial: Trial) -> None:
    """Try a starting orbit on a window, and extend it from there."""
    if branch.is_covered_by(window):
        correct(search, branch, trial)
        return
    fit = search.fitter.evaluate(branch.arc[window], trial)
    if fit:
        search.add(_refine_window, branch.plus(cost_of_refining(fit)), window, fit)


def _refine_window(search: Search, branch: Branch, window: slice, fit: Fit) -> None:
    _go_on_from(search, branch, window, search.fitter.refine(fit, thresholds.ROUGH_TOLERANCE))


def _go_on_from(search: Search, branch: Branch, window: slice, fit: Fit) -> None:
    """Extend the fit of a window or, if that has every row of the branch, finish it."""
    if not branch.is_covered_by(window):
        if fit.is_acceptable and search.record_fit(branch, window, fit):
            search.add(_extend, branch, window, fit)
    elif branch.has_every_row and not branch.whole.radar:
        fit.arc = branch.whole  # the same rows, but hypotheses are matched by their arc's identity
        refine_and_keep(search, branch, fit)
    else:
        # The radar, or the rows that the branch left out, have yet to be evaluated.
        used = branch.assumptions.used.copy()
        used[np.flatnonzero(used)[: len(fit.arc)]] = fit.used
        correct(search, branch, fit.trial, fit.assumptions._replace(used=used))


def _extend(search: Search, branch: Branch, window: slice, fit: Fit) -> None:
    """Take in all the rows that the fit can predict or, failing that, the nearest visit."""
    nearest = with_nearest_visit(branch.arc, window)
    wider, ahead = _predictable_window(search, branch, window, nearest, fit)
    if wider != nearest:
        if ahead and _join(search, branch, window, wider, fit, ahead, only_if_usual=True):
            return
        ahead = _evaluate_wider(search, branch, window, nearest, fit)
    is_usual = ahead is not None and _join(search, branch, window, nearest, fit, ahead)

    trusted = thresholds.AMBIGUOUS_PREDICTION if is_usual else thresholds.CERTAIN_PREDICTION
    if ahead is None or fit.predicted_errors(ahead).max() > trusted:
        search.add(aim, branch, window, fit, _line_of_variations(fit), fit.trial.epoch)
    if is_usual:
        return

    for acceleration in possible_accelerations(fit, search.priors.is_comet, search.options):
        if acceleration.terms != fit.trial.forces.solved:
            cost = -math.log(acceleration.probability)
            search.add(_add_acceleration, branch.plus(cost), window, fit, acceleration)
    if ahead and search.options.reject:
        # The new rows may be of another object. They stay in the arc as outliers, to be taken back
        # if a better orbit turns out to fit them.
        search.add(_go_on_from, branch.plus(thresholds.SKIP_COST), nearest, ahead)


def _add_acceleration(
    search: Search, branch: Branch, window: slice, fit: Fit, acceleration: Acceleration
) -> None:
    assumptions = fit.assumptions._replace(acceleration=acceleration)
    accelerated = search.fitter.evaluate(fit.arc, acceleration.applied_to(fit.trial), assumptions)
    if accelerated:
        _refine_window(search, branch, window, accelerated)


def _evaluate_wider(
    search: Search,
    branch: Branch,
    window: slice,
    wider: slice,
    fit: Fit,
    trial: Trial | None = None,
) -> Fit | None:
    """A window's fit, or another trial like it, on a wider window whose new rows are not used."""
    used = np.zeros(wider.stop - wider.start, bool)
    used[_within(window, wider)] = fit.used
    assumptions = fit.assumptions._replace(used=used)
    return search.fitter.evaluate(branch.arc[wider], trial or fit.trial, assumptions)


def _within(window: slice, wider: slice) -> slice:
    """A window's rows, counted from the start of a wider one."""
    return slice(window.start - wider.start, window.stop - wider.start)


def _predictable_window(
    search: Search, branch: Branch, window: slice, nearest: slice, fit: Fit
) -> tuple[slice, Fit | None]:
    """The widest window that the fit's covariance says it can predict, and the fit on that.

    It is `nearest` if no new row can be predicted.
    """
    times = branch.arc.times
    days = thresholds.MOST_GROWTH * fit.arc.span
    start = int(times.searchsorted(times[window.start] - days))
    stop = int(times.searchsorted(times[window.stop - 1] + days, "right"))
    widest = slice(min(start, nearest.start), max(stop, nearest.stop))
    ahead = _evaluate_wider(search, branch, window, widest, fit)
    if ahead is None:
        return widest, None

    is_unsafe = fit.predicted_errors(ahead) > thresholds.SAFE_PREDICTION
    unsafe = widest.start + np.flatnonzero(is_unsafe)
    start = int(max(unsafe[unsafe < window.start] + 1, default=widest.start))
    stop = int(min(unsafe[unsafe >= window.stop], default=widest.stop))
    wider = slice(start, stop)
    if wider == window:
        wider = nearest
    if wider != widest:
        ahead = _evaluate_wider(search, branch, window, wider, fit)
    return wider, ahead


def _join(
    search: Search,
    branch: Branch,
    window: slice,
    wider: slice,
    old: Fit,
    ahead: Fit,
    only_if_usual: bool = False,
) -> bool:
    """Bring the new rows into a fit that has been evaluated on them, and go on from there.

    It returns whether they added no more than the usual misfit.
    """
    is_new = np.ones(len(ahead.arc), bool)
    is_new[_within(window, wider)] = False
    joining = is_new
    if search.options.reject:
        # A row far worse than the other new ones is held back, so that it cannot drag the fit away.
        tests = ahead.step.tests
        is_wild = tests > thresholds.WILD_ROW * max(float(np.median(tests[is_new])), 1)
        joining = is_new & ~is_wild
    fit = search.fitter.refine(ahead.using(ahead.used | joining), thresholds.ROUGH_TOLERANCE)

    # Each new row may cost 1, and as much again as each of the old ones does.
    for_new_rows = (len(fit.arc) - len(old.arc)) * (1 + old.excess_cost / len(old.arc))
    unusual = fit.excess_cost - old.excess_cost - thresholds.USUAL_EXTENSION_COST - for_new_rows
    is_usual = unusual <= 0 and fit.is_acceptable
    if is_usual or (fit.used[is_new].any() and not only_if_usual):
        cost = min(max(unusual, 0), thresholds.SKIP_COST)
        _go_on_from(search, branch.plus(cost), wider, fit)
    return is_usual


def aim(
    search: Search, branch: Branch, window: slice, fit: Fit | None, states: Floats, epoch: float
) -> None:
    """Of a series of orbits that fit a window, start from those that best reach the next visit.

    `fit` is the window's own, if it has one.
    """
    wider = with_nearest_visit(branch.arc, window)
    is_earlier = wider.start < window.start
    new_rows = slice(wider.start, window.start) if is_earlier else slice(window.stop, wider.stop)
    for state in reversed(_best_aimed(states, epoch, branch.arc[new_rows])):
        if fit:
            search.add(_join_from, branch, window, wider, fit, state)
        else:
            search.add(start_on, branch, wider, Trial(state, epoch, search.gravity(branch)))


def _join_from(
    search: Search, branch: Branch, window: slice, wider: slice, fit: Fit, state: Floats
) -> None:
    ahead = _evaluate_wider(search, branch, window, wider, fit, fit.trial._replace(state=state))
    if ahead:
        _join(search, branch, window, wider, fit, ahead)


def _line_of_variations(fit: Fit) -> Floats:
    """States in the direction that changes the period most for its chi-square (Milani 1999)."""
    state, _, forces = fit.trial
    root = fit.root[:6]
    energy_errors = energy_gradient(state, forces.mu) @ root
    changes = _SIGMAS_ALONG_LINE[:, None] * (root @ energy_errors) / math.hypot(*energy_errors)
    return np.asarray(state + changes)


def _best_aimed(states: Floats, epoch: float, target: Arc) -> list[Floats]:
    """Of a series of orbits, those that beat their neighbours at matching a position and motion."""
    first_miss = _two_body_miss(states, epoch, target, 0)
    last_miss = _two_body_miss(states, epoch, target, -1)
    drift = _DRIFT_DAYS / max(target.span, 0.01) * np.linalg.norm(last_miss - first_miss, axis=1)
    misses = np.linalg.norm(first_miss, axis=1) + drift

    padded = np.pad(misses, 1, constant_values=math.inf)
    dips = np.flatnonzero((misses < padded[:-2]) & (misses <= padded[2:]))
    deepest = dips[misses[dips].argsort()][: thresholds.MOST_AIMED]
    return list(states[deepest])


def _two_body_miss(states: Floats, epoch: float, target: Arc, row: int) -> Floats:
    """Each orbit's direction at one row, less the direction observed."""
    lines = positions_after(states, target.times[row] - epoch, target.mu) - target.observers[row]
    return np.asarray(lines / np.linalg.norm(lines, axis=1, keepdims=True) - target.directions[row])
