"""The priors, ranging and Laplace's approximation, against Monte Carlo and each other."""

import math
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import stats

from benchmarks.simulation import nights, observe, random_orbit, survey
from orbitfit.dynamics.elements import state_from_keplerian
from orbitfit.fit.determine import arcs_to_fit
from orbitfit.fit.model import Trial, scaled_errors
from orbitfit.fit.options import FitOptions
from orbitfit.fit.ranging import range_grid, sight_lines
from orbitfit.fit.ranging.posterior import Posterior
from orbitfit.fit.search.plan import queue_first_tasks
from orbitfit.fit.search.queue import Search
from tests.constants import GM_SUN
from tests.fit.support import START
from tests.geometry import to_icrf
from tests.support import fit


def searched(kind, days, seed, **changes):
    """The finished search for a simulated object, with these fields of its rows replaced."""
    rng = np.random.default_rng(seed)
    options = FitOptions(model="two-body", samples=2000)
    seen = observe(random_orbit(kind, rng, START, model="two-body"), START + days, "G96", 0.3, rng)
    search = Search(*next(arcs_to_fit(replace(seen, **changes), options)), options)
    queue_first_tasks(search)
    search.run()
    return search


@pytest.mark.parametrize("lost", [False, True], ids=["known site", "unknown site"])
@pytest.mark.parametrize("kind", ["main-belt", "near-earth", "jupiter-family"])
def test_ranging_and_laplace_give_one_evidence_where_both_hold(kind, lost):
    days = nights([0, 8, 17, 25, 33], 3)
    hypothesis = searched(kind, days, 1, site_is_assumed=np.full(len(days), lost)).best
    ranged = replace(hypothesis, posterior=Posterior.of(hypothesis.fit.arc, False))
    assert hypothesis.posterior is None
    assert not hypothesis.fit.is_rescaled
    assert ranged.log_evidences == pytest.approx(hypothesis.log_evidences, abs=0.5)


@pytest.mark.parametrize(
    ("kind", "days"), [("main-belt", nights([0, 1], 2)), ("near-earth", nights([0, 1], 2))]
)
def test_ranging_agrees_with_importance_sampling_under_the_full_model(kind, days):
    """The draws are uniform in distance and its rate, and normal in the attributable."""
    search = searched(kind, days, 3)
    rng = np.random.default_rng(0)
    hypothesis = search.best
    fitter = search.fitter
    arc = search.root.whole
    samples = hypothesis.samples
    ends = np.hstack(
        [arc.observers[[0, -1]].mean(axis=0), np.diff(arc.observers[[0, -1]], axis=0)[0] / arc.span]
    )
    away = arc.directions[[0, -1]].mean(axis=0)
    axes = np.kron(
        np.eye(2), np.linalg.svd(away[None])[2] * np.sign(np.linalg.svd(away[None])[2][0] @ away)
    )
    local = (samples.states - ends) @ axes.T
    low = local[:, [0, 3]].min(axis=0)
    high = local[:, [0, 3]].max(axis=0)
    low, high = np.maximum(low - (high - low) / 10, [low[0] / 2, -1]), high + (high - low) / 10
    across = [1, 2, 4, 5]
    logs = []
    distances = []
    for distance, receding in low + (high - low) * stats.qmc.Halton(2, seed=0).random(1000):
        nearest = local[np.abs(local[:, 0] - distance).argmin()]
        state = ends + np.array([distance, *nearest[1:3], receding, *nearest[4:]]) @ axes
        for deviates in (np.zeros(4), np.zeros(4), rng.normal(size=4)):
            tried = fitter.evaluate(
                arc, Trial(state, samples.epoch_mjd, hypothesis.fit.trial.forces)
            )
            normal = axes[across] @ np.linalg.inv(tried.covariance)
            root = np.linalg.cholesky(np.linalg.inv(normal @ axes[across].T))
            state = state + (root @ (root.T @ normal @ tried.step.change + deviates)) @ axes[across]
        step = fitter.evaluate(arc, Trial(state, samples.epoch_mjd, tried.trial.forces)).step
        drawn = (
            stats.norm.logpdf(deviates).sum()
            - np.linalg.slogdet(root)[1]
            - np.log(high - low).sum()
        )
        priors = np.array(search.priors.log_densities(state, distance, "sun"))
        logs.append(priors - step.chi_square / 2 - step.sharing_cost - drawn)
        distances.append(distance)
    evidences = np.logaddexp.reduce(logs) - math.log(len(logs))
    assert hypothesis.log_evidences == pytest.approx(
        tuple(evidences + hypothesis.fit.selection.log_weight), abs=0.4
    )
    weights = np.exp(np.array(logs) - np.logaddexp.reduce(logs))
    for ours, theirs in zip((samples.weights, samples.sky_weights), weights.T, strict=True):
        assert ours @ samples.distances == pytest.approx(theirs @ distances, rel=0.1)


@pytest.mark.parametrize(
    "days", [nights([0, 5, 11, 20], 1), nights([0, 1], 2)], ids=["four lone rows", "two nights"]
)
def test_the_scan_resolves_the_narrow_peaks_of_distant_populations(days):
    """A slow object's velocity changes by the circular speed over a 500th of its distance."""
    for _, _, seen in survey(days, 12, seed=5, kinds=("distant", "trojan")):
        _, arc = next(arcs_to_fit(seen, FitOptions()))
        usual = Posterior.of(arc, True)
        allowed = usual.table[usual.table[:, range_grid.CHI_SQUARE] < 30, range_grid.LOG_DISTANCE]
        grid = np.zeros((380, range_grid.COLUMNS))
        grid[:, range_grid.CHI_SQUARE] = math.inf
        grid[:, range_grid.LOG_DISTANCE] = np.interp(
            np.linspace(0, len(allowed) - 1, 380), range(len(allowed)), allowed
        )
        assert usual.log_evidence == pytest.approx(
            Posterior.of(arc, True, None, grid).log_evidence, abs=0.3
        )


def test_a_sound_tracklet_of_three_keeps_all_its_rows():
    """Near the observer its equations are singular, and rounding must not pass for a fit."""
    assert all(fit(seen).residuals.used.all() for _, _, seen in survey(nights([0], 3), 80, seed=3))


@pytest.mark.parametrize("scale", [0.4, 3.0])
@pytest.mark.parametrize(
    "days", [nights([0], 4), nights([0, 2, 7], 3)], ids=["one night", "three nights"]
)
def test_a_scan_that_starts_from_another_gives_what_a_fresh_one_does(days, scale):
    arc = searched("near-earth", days, 5).root.whole
    scales = np.full((1, 3), scale)
    errors = scaled_errors(arc, scales)
    grid = Posterior.of(arc, False).grid_for(scales)
    warm = Posterior.of(arc, False, errors, grid)
    fresh = Posterior.of(arc, False, errors)
    assert warm.log_evidence == pytest.approx(fresh.log_evidence, abs=0.1)
    assert warm.chi_square == pytest.approx(fresh.chi_square, rel=0.02, abs=0.05)


def test_the_filter_whitens_shared_errors_as_a_cholesky_factor_does():
    rng = np.random.default_rng(0)
    group = np.array([0, 0, -1, 1, 0, 1, 1, 0])
    lines = np.zeros((8, sight_lines.FILTER_COLUMNS))
    values = rng.normal(size=8)
    lines[:, :3] = rng.normal(size=(8, 3)) * [1, 3, 100]
    lines[:, sight_lines.FILTER_GROUP] = group
    shared = lines[:, :3] @ lines[:, :3].T * (group == group[:, None]) * (group >= 0)
    factor = np.linalg.cholesky(np.eye(8) + shared)
    roots = np.zeros((6, 3))
    estimates = np.zeros((6, 1))

    @numba.njit
    def whiten(line, value, roots, estimates):
        return sight_lines.fill_gains(line, 1.0, roots), sight_lines.innovation(
            line, value, estimates, 0
        )

    log_sigmas, whitened = zip(
        *(whiten(*pair, roots, estimates) for pair in zip(lines, values, strict=True)), strict=True
    )
    assert log_sigmas == pytest.approx(np.log(np.diag(factor)))
    assert whitened == pytest.approx(np.linalg.solve(factor, values))


def test_the_belt_is_nearly_the_whole_of_the_real_sky():
    """Orbits with one H are drawn evenly in Delaunay's variables, and so in phase space."""
    rng = np.random.default_rng(0)
    count = 20_000
    low = math.sqrt(GM_SUN * 1.95)
    high = math.sqrt(GM_SUN * 3.6)
    big = rng.uniform(low, high, count)
    middle = big * rng.uniform(0.92, 1, count)
    tilts = np.degrees(np.arccos(rng.uniform(0.85, 1, count)))
    elements = zip(
        big**2 / GM_SUN,
        np.sqrt(1 - (middle / big) ** 2),
        tilts,
        *rng.uniform(0, 360, (3, count)),
        strict=True,
    )
    states = to_icrf(np.array([state_from_keplerian(*one, GM_SUN) for one in elements]))
    volumes = math.tau**3 * (high - low) * 0.08 * big * 0.15 * middle
    # At opposition and at r times delta = 10^0.79, the real sky's usual dimming of 4.2 magnitudes
    # applies.
    priors = searched("main-belt", nights([0], 3), 0).priors
    r = np.linalg.norm(states[:, :3], axis=1)
    usual = priors._brightness
    densities = np.empty(count)
    for row in range(count):
        distance = 10**0.79 / r[row]
        priors._brightness = usual._replace(observer_r=abs(r[row] - distance))
        densities[row] = priors.densities(states[row : row + 1], np.array([distance]))[1, 0]
    assert np.mean(densities * volumes) == pytest.approx(1.04, abs=0.1)


def test_a_near_orbit_gains_on_a_far_one_when_the_object_is_faint():
    """Small near-Earth objects grow in number faster than small asteroids of the belt do."""
    states = to_icrf(
        np.array(
            [state_from_keplerian(a, e, 5, 0, 0, 10, GM_SUN) for a, e in ((2.2, 0.5), (2.7, 0.1))]
        )
    )
    odds = []
    for magnitude in (18.0, 24.0):
        light = {"magnitude": np.full(3, magnitude), "band": np.full(3, "V", object)}
        near, far = searched("main-belt", nights([0], 3), 4, **light).priors.densities(
            states, np.array([0.2, 1.5])
        )[1]
        odds.append(near / far)
    assert odds[1] > 3 * odds[0]
