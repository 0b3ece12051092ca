"""From a fit of a few weeks to a fit of the whole arc, in steps no longer than the orbit so far can predict."""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.elements import energy_gradient
from orbitfit.dynamics.kepler import positions_after
from orbitfit.fit import settings
from orbitfit.fit.fitted import Assumptions, Fit
from orbitfit.fit.parameters import Acceleration, Trial
from orbitfit.fit.priors import accelerations
from orbitfit.fit.search.arrival import arrive, correct, toll_for
from orbitfit.fit.search.queue import Branch, Search
from orbitfit.fit.search.windows import nearest_visit
from orbitfit.measure.arc import Arc

_GROWTH = 6.0  # the most that one step adds on each side, in lengths of the arc so far
_SAFE = math.radians(1.5)  # a predicted error from which Gauss-Newton finds its way
_LOST = math.radians(5)  # one at which the object could be matched on another revolution
_LINEAR = _SAFE / 100  # one so small that no other start could do better
_WILD = 100.0  # times the other new rows' chi-square
_USUAL_STRAIN = (
    3.0  # what a step may add, beside 1 for each new row and as much again as the old ones have
)
_DRIFT_DAYS = 30.0  # an error in the motion counts as what it would add up to in so long
_ALONG_THE_LINE = np.linspace(-5, 5, 4001)  # sigmas


def start_on(search: Search, branch: Branch, window: slice, trial: Trial) -> None:
    if branch.covers(window):
        correct(search, branch, trial)
    elif fit := search.fitter.measure(branch.arc[window], trial):
        search.add(_refine, branch.plus(toll_for(fit)), window, fit)


def _refine(search: Search, branch: Branch, window: slice, fit: Fit) -> None:
    _reach(search, branch, window, search.fitter.refine(fit, settings.ROUGH))


def _reach(search: Search, branch: Branch, window: slice, fit: Fit) -> None:
    if not branch.covers(window):
        if fit.is_acceptable and search.is_new_stage(branch, window, fit):
            search.add(_widen, branch, window, fit)
    elif branch.arc is branch.whole and not branch.whole.echoes:
        fit.arc = branch.whole
        arrive(search, branch, search.fitter.refine(fit))
    else:
        used = branch.sound.used.copy()
        used[np.flatnonzero(used)[: len(fit.arc)]] = fit.used
        correct(search, branch, fit.trial, fit.assumptions._replace(used=used))


def _widen(search: Search, branch: Branch, window: slice, fit: Fit) -> None:
    cautious = nearest_visit(branch.arc, window)
    wider, ahead = _predictable(search, branch.arc, window, cautious, fit)
    if wider != cautious:
        if ahead and _join(search, branch, window, wider, fit, ahead, only_if_usual=True):
            return
        ahead = search.fitter.measure(
            branch.arc[cautious], fit.trial, _padded(fit, window, cautious)
        )
    is_usual = ahead is not None and _join(search, branch, window, cautious, fit, ahead)
    if ahead is None or fit.predicted_errors(ahead).max() > (_LOST if is_usual else _LINEAR):
        search.add(aim, branch, window, fit, _line_of_variations(fit), fit.trial.epoch)
    if is_usual:
        return
    for acceleration in accelerations.possible_accelerations(
        fit, search.priors.is_comet, search.options
    ):
        if acceleration.terms != fit.trial.forces.solved:
            search.add(
                _free, branch.plus(-math.log(acceleration.chance)), window, fit, acceleration
            )
    if ahead and search.options.reject:
        # These may be of another object. They stay in the arc, to be taken back if a better orbit turns out to fit
        # them.
        search.add(_reach, branch.plus(settings.SKIP_TOLL), cautious, ahead)


def _free(
    search: Search, branch: Branch, window: slice, fit: Fit, acceleration: Acceleration
) -> None:
    assumptions = fit.assumptions._replace(acceleration=acceleration)
    if freed := search.fitter.measure(fit.arc, acceleration.applied_to(fit.trial), assumptions):
        _refine(search, branch, window, freed)


def aim(
    search: Search, branch: Branch, window: slice, fit: Fit | None, states: Floats, epoch: float
) -> None:
    """Of a row of orbits that fit a window, start from those that best reach the next visit."""
    arc, wider = branch.arc, nearest_visit(branch.arc, window)
    target = (
        arc[wider.start : window.start]
        if wider.start < window.start
        else arc[window.stop : wider.stop]
    )
    for state in reversed(_best_aimed(states, epoch, target)):
        if fit:
            search.add(_join_from, branch, window, wider, fit, state)
        else:
            search.add(start_on, branch, wider, Trial(state, epoch, search.gravity(branch)))


def _join_from(
    search: Search, branch: Branch, window: slice, wider: slice, fit: Fit, state: Floats
) -> None:
    trial = fit.trial._replace(state=state)
    if ahead := search.fitter.measure(branch.arc[wider], trial, _padded(fit, window, wider)):
        _join(search, branch, window, wider, fit, ahead)


def _join(
    search: Search,
    branch: Branch,
    window: slice,
    wider: slice,
    old: Fit,
    ahead: Fit,
    only_if_usual: bool = False,
) -> bool:
    """Bring the new rows into a fit that has been measured against them. Whether that strained it no more than
    usual."""
    is_new, tests = np.ones(len(ahead.arc), bool), ahead.correction.tests
    is_new[window.start - wider.start : window.stop - wider.start] = False
    # An observation far worse than the other new ones is held back, so that it cannot drag the fit away.
    is_wild = (tests > _WILD * max(float(np.median(tests[is_new])), 1)) & search.options.reject
    fit = search.fitter.refine(ahead.using(ahead.used | (is_new & ~is_wild)), settings.ROUGH)
    added = len(fit.arc) - len(old.arc)
    excess = fit.strain - old.strain - _USUAL_STRAIN - added * (1 + old.strain / len(old.arc))
    is_usual = excess <= 0 and fit.is_acceptable
    if is_usual or (fit.used[is_new].any() and not only_if_usual):
        _reach(search, branch.plus(min(max(excess, 0), settings.SKIP_TOLL)), wider, fit)
    return is_usual


def _predictable(
    search: Search, arc: Arc, window: slice, cautious: slice, fit: Fit
) -> tuple[slice, Fit | None]:
    """The widest window over which the fit's own covariance says that it can be trusted, and the fit measured on it."""
    times, reach = arc.times, _GROWTH * fit.arc.span
    first = min(int(times.searchsorted(times[window.start] - reach)), cautious.start)
    widest = slice(
        first, max(int(times.searchsorted(times[window.stop - 1] + reach, "right")), cautious.stop)
    )
    ahead = search.fitter.measure(arc[widest], fit.trial, _padded(fit, window, widest))
    if ahead is None:
        return widest, None
    unsafe = first + np.flatnonzero(fit.predicted_errors(ahead) > _SAFE)
    safe_start = max(unsafe[unsafe < window.start], default=first - 1) + 1
    wider = slice(int(safe_start), int(min(unsafe[unsafe >= window.stop], default=widest.stop)))
    wider = cautious if wider == window else wider
    if wider != widest:
        ahead = search.fitter.measure(arc[wider], fit.trial, _padded(fit, window, wider))
    return wider, ahead


def _padded(fit: Fit, window: slice, wider: slice) -> Assumptions:
    """The same for a wider window, with the new rows left out."""
    used = np.zeros(wider.stop - wider.start, bool)
    used[window.start - wider.start : window.stop - wider.start] = fit.used
    return fit.assumptions._replace(used=used)


def _line_of_variations(fit: Fit) -> Floats:
    """States in the direction that changes the energy, and so the period, most for its chi-square (Milani 1999)."""
    state, root = fit.trial.state, fit.root[:6]
    by_energy = energy_gradient(state, fit.trial.forces.mu) @ root
    return np.asarray(
        state + _ALONG_THE_LINE[:, None] * (root @ by_energy) / math.hypot(*by_energy)
    )


def _best_aimed(states: Floats, epoch: float, target: Arc) -> list[Floats]:
    """Of a row of two-body orbits, those that beat their neighbours at matching the target's position and motion."""
    lines = [
        positions_after(states, target.times[row] - epoch, target.mu) - target.observers[row]
        for row in (0, -1)
    ]
    first, last = (line / np.linalg.norm(line, axis=1, keepdims=True) for line in lines)
    first, last = first - target.directions[0], last - target.directions[-1]
    drift = _DRIFT_DAYS / max(target.span, 0.01) * np.linalg.norm(last - first, axis=1)
    misses = np.pad(np.linalg.norm(first, axis=1) + drift, 1, constant_values=math.inf)
    dips = np.flatnonzero((misses[1:-1] < misses[:-2]) & (misses[1:-1] <= misses[2:]))
    return list(states[dips[misses[dips + 1].argsort()][: settings.MOST_AIMED]])
