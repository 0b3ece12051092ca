"""The solver, the scales and the outliers on made-up linear problems, against textbook formulas."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from orbitfit.fit.linear import LinearModel
from orbitfit.fit.model import (
    OWN,
    REDUNDANCY,
    SCALE_GRID,
    SCALE_PRIORS,
    SQUARES,
    outlier_cost,
    scale_priors,
)
from orbitfit.measure.equations import scalar_equations
from orbitfit.measure.weights import Trust

COUNT = 4
DAMPING = np.full(COUNT, 1e-9)


def solve(equations, used, scales):
    return LinearModel(equations, DAMPING, None).solve(used, scales).step


class Problem:
    """Pairs of numbers in groups that share three unknowns, from two sources in turn."""

    def __init__(self, seed, groups=5, size=4, scales=((1, 1, 1), (1, 1, 1)), loading=0.6):
        rng = np.random.default_rng(seed)
        lines = 2 * groups * size
        self.group = np.arange(lines) // (2 * size)
        self.scales = np.array(scales, float)
        self.partials = rng.normal(size=(lines, COUNT)) * 10.0 ** np.arange(COUNT)
        self.loadings = loading * np.column_stack(
            [*np.tile(np.eye(2), lines // 2), rng.normal(size=lines)]
        )
        noise = np.linalg.cholesky(self.covariance) @ rng.normal(size=lines)
        self.residuals = self.partials @ rng.normal(size=COUNT) + noise

    @property
    def covariance(self):
        scales = self.scales[self.group % 2]
        shared = self.loadings * scales[:, [1, 1, 2]]
        return np.diag(scales[:, 0] ** 2) + shared @ shared.T * (self.group == self.group[:, None])

    @property
    def equations(self):
        labels = self.group, np.ones(len(self.group)), self.group % 2
        return np.column_stack([self.partials, self.residuals, self.loadings, *labels])

    def by_lstsq(self, used):
        """The solution, its covariance, and what is left of chi-square."""
        lines = np.repeat(used, 2)
        factor = np.linalg.cholesky(self.covariance[np.ix_(lines, lines)])
        design = linalg.solve_triangular(factor, self.partials[lines], lower=True)
        solution, (left,), *_ = np.linalg.lstsq(
            design, linalg.solve_triangular(factor, self.residuals[lines], lower=True)
        )
        return solution, np.linalg.inv(design.T @ design), left

    def revised(self, trust=Trust.STATED):
        model = LinearModel(self.equations, DAMPING, scale_priors(np.full(2, trust)))
        return model.select_outliers(
            model.solve(np.ones(len(self.group) // 2, bool), np.ones((2, 3)))
        )


@pytest.mark.parametrize("seed", range(4))
def test_the_step_is_that_of_generalized_least_squares(seed):
    problem = Problem(seed, scales=((1, 2, 0.5), (3, 1, 4)))
    used = np.random.default_rng(seed).random(20) > 0.2
    step = solve(problem.equations, used, problem.scales)
    (solution, covariance, left) = problem.by_lstsq(used)
    assert step.change == pytest.approx(solution, rel=1e-8)
    assert step.root @ step.root.T == pytest.approx(covariance, rel=1e-8)
    assert step.predicted_chi_square == pytest.approx(left, rel=1e-6)
    assert step.log_volume == pytest.approx(np.linalg.slogdet(covariance)[1] / 2)
    assert step.sums[:, :, REDUNDANCY].sum() == pytest.approx(2 * used.sum() - COUNT, abs=1e-3)
    assert step.sums[:, :, SQUARES].sum() == pytest.approx(left, rel=1e-6)


def test_each_test_is_what_its_row_adds_to_a_fit_of_the_others():
    problem = Problem(7)
    used = np.arange(20) % 7 > 0
    tests = solve(problem.equations, used, problem.scales).tests
    for row in range(20):
        is_row = np.arange(20) == row
        added = problem.by_lstsq(used | is_row)[2] - problem.by_lstsq(used & ~is_row)[2]
        assert tests[row] == pytest.approx(added, rel=1e-4)


def test_the_evidence_is_the_likelihood_integrated_over_the_parameters():
    problem = Problem(3, scales=((1, 2, 0.5), (3, 1, 4)))
    selection = LinearModel(problem.equations, DAMPING, None).solve(
        np.ones(20, bool), problem.scales
    )
    marginal = stats.multivariate_normal(
        cov=problem.covariance + 25 * problem.partials @ problem.partials.T
    )
    prior = stats.norm(scale=5).logpdf(selection.step.change).sum()
    ours = selection.log_evidence + prior + (COUNT - 40) / 2 * math.log(math.tau)
    assert ours == pytest.approx(marginal.logpdf(problem.residuals), abs=0.02)


def test_single_numbers_and_priors_are_measurements_like_any_other():
    rng = np.random.default_rng(0)
    partials = rng.normal(size=(9, COUNT))
    residuals = rng.normal(size=9)
    step = solve(scalar_equations(residuals, partials, 0), np.arange(7) != 2, np.ones((1, 3)))
    assert step.change == pytest.approx(
        np.linalg.lstsq(np.delete(partials, 2, 0), np.delete(residuals, 2))[0]
    )


def test_the_density_of_outliers_sums_to_one():
    def ring(log_radius):
        radius = math.exp(log_radius)
        return math.exp(-outlier_cost.py_func(radius, 0, 2.0, 0, 2.0, 1.0, 9.0)) * radius**2

    assert integrate.quad(ring, -5, 18, limit=200)[0] == pytest.approx(1, abs=0.01)


def test_averaging_over_scales_agrees_with_a_direct_sum():
    problem = Problem(5, groups=1, size=8, scales=((2.5, 1, 1), (1, 1, 1)), loading=0)
    model = LinearModel(problem.equations, DAMPING, scale_priors(np.full(2, Trust.GUESSED)))
    used = np.ones(8, bool)
    logs = [model.solve(used, np.full((2, 3), scale)).log_evidence for scale in SCALE_GRID]
    direct = np.logaddexp.reduce(logs + np.log(SCALE_PRIORS[Trust.GUESSED] + 1e-300))
    assert model.rescale(model.solve(used, np.ones((2, 3)))).log_evidence == pytest.approx(
        direct, abs=1e-3
    )


@pytest.mark.parametrize(
    ("trust", "true", "learned"),
    [
        (Trust.GUESSED, 0.15, 0.15),
        (Trust.STATED, 0.15, 1),
        (Trust.STATED, 3, 3),
        (Trust.MEASURED, 1, 1),
    ],
)
def test_each_source_teaches_its_own_scale(trust, true, learned):
    selection = Problem(1, groups=30, scales=((true, true, 1), (1, 1, 1)), loading=0.3).revised(
        trust
    )
    assert selection.scales[:, OWN] == pytest.approx([learned, 1], rel=0.25)
    assert selection.used.mean() > 0.98


def test_large_night_offsets_are_learned_as_offsets():
    scales = Problem(2, groups=40, scales=((1, 4, 1), (1, 4, 1))).revised().scales
    assert scales == pytest.approx(np.array([[1, 4, 1]] * 2), rel=0.3)


def test_sound_data_are_seldom_rejected_or_rescaled():
    selections = [Problem(seed).revised() for seed in range(100)]
    assert np.mean([selection.used for selection in selections]) > 0.997
    assert np.mean([(selection.scales[:, OWN] == 1).all() for selection in selections]) > 0.9


@pytest.mark.parametrize("size", [15, 300, 1e5])
def test_gross_rows_and_a_wrong_night_are_found(size):
    problem = Problem(4, groups=8)
    problem.residuals[[3, 40]] += size
    problem.residuals[16:24:2] -= size
    selection = problem.revised()
    assert np.flatnonzero(~selection.used).tolist() == [1, 8, 9, 10, 11, 20]
    assert selection.scales.max() < 1.5
