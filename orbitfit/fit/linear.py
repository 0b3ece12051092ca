"""One step of linear least squares, and the choice of outliers and scales that goes with it.

Nothing here knows what was measured. The equations of condition are in units of their errors (see
measure/equations.py), and with the shared errors taken out they are independent. Givens rotations
without square roots (Gentleman 1973) reduce them to a triangle, since normal equations would square
a condition number of up to 1e9.

Let e be a measurement's residual after the step, and H the covariance of its computed value.
Against a fit of all the others it misses by (1 - H)^-1 e, with covariance (1 - H)^-1, if it is in
the fit, and by e, with covariance 1 + H, if it is not (Carpino et al. 2003, Icarus 166, 248). So
every measurement is tested without a second fit.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.fit import thresholds
from orbitfit.fit.model import (
    OWN,
    REDUNDANCY,
    SQUARES,
    WEIGHTED_SHARE,
    estimate_scales,
    outlier_cost,
)
from orbitfit.measure.equations import LINE_SOURCE
from orbitfit.measure.nights import (
    LINE_GROUP,
    LINE_WEIGHT,
    NO_GROUP,
    SHARED_UNKNOWNS,
    eliminate_shared_errors,
)

# The columns of Step.verdicts.
_TEST = 0
_NIGHT_TEST = 1
_LOG_ODDS = 2

_PLAINLY_GOOD = 8.0  # a test below which no measurement could be an outlier, so no odds are needed
_MANY_ROWS = 30  # among more, several outliers are rejected at once
_NEARLY_WORST = 0.25  # those are the ones whose tests reach this share of the worst
_STEPS_REMEMBERED = 8  # by each linear model


class Step(NamedTuple):
    """The linear correction to an orbit, its covariance, and what it says of each measurement.

    The three costs are the terms of -log likelihood besides half of chi-square.
    """

    change: Floats  # of the parameters
    root: Floats  # their covariance is root @ root.T
    verdicts: Floats  # see the properties
    sums: Floats  # (sources, 3, 3), for `estimate_scales`
    chi_square: float  # of the measurements used, before the change
    reduction: float  # by how much the change should lower that
    log_volume: float  # log det(root)
    sharing_cost: float  # of the errors that nights share
    scaling_cost: float  # of the scales
    outlier_cost: float  # of the measurements that are rejected
    worst_log_odds: float  # among the measurements used
    worst_night_test: float

    @property
    def predicted_chi_square(self) -> float:
        """The chi-square after the change, if the problem is linear."""
        return self.chi_square - self.reduction

    @property
    def tests(self) -> Floats:
        """For each measurement, the chi-square that it adds to a fit of all the others."""
        return self.verdicts[:, _TEST]

    @property
    def night_tests(self) -> Floats:
        """For each measurement, the same test of the errors that it shares with its night."""
        return self.verdicts[:, _NIGHT_TEST]

    @property
    def log_odds(self) -> Floats:
        """For each measurement, the log of the odds that it is an outlier."""
        return self.verdicts[:, _LOG_ODDS]


class Selection(NamedTuple):
    """A choice of the measurements to use and of the scales of their errors, with its step."""

    used: Bools
    scales: Floats
    step: Step
    log_scale_factor: float = 0.0  # see `estimate_scales`

    @property
    def log_weight(self) -> float:
        """The part of the log evidence that is due to the outliers and the scales."""
        return self.log_scale_factor - self.step.scaling_cost - self.step.outlier_cost

    @property
    def log_evidence(self) -> float:
        """The log evidence by Laplace's approximation, under a flat prior, less a constant."""
        step = self.step
        return self.log_weight + step.log_volume - step.sharing_cost - step.predicted_chi_square / 2


@dataclass(eq=False, slots=True)
class LinearModel:
    """The equations of condition about one orbit."""

    equations: Floats  # any beyond those of the measurements are priors, and are always used
    damping: Floats  # each parameter is held back as if by a prior whose sigma is 1 / damping
    scale_priors: Ints
    # The climb to the best outliers and scales often comes back to a choice that it has solved.
    _recent_steps: dict[bytes, Step] = field(default_factory=dict, init=False)

    def solve(self, used: Bools, scales: Floats) -> Selection:
        """The step that best fits these measurements, with their errors so scaled."""
        key = used.tobytes() + scales.tobytes()
        step = self._recent_steps.get(key)
        if step is None:
            if len(self._recent_steps) == _STEPS_REMEMBERED:
                del self._recent_steps[next(iter(self._recent_steps))]
            step = self._recent_steps[key] = self._step(used, scales)
        return Selection(used, scales, step)

    def _step(self, used: Bools, scales: Floats) -> Step:
        count = len(self.damping)
        solved = np.empty((count, count + 1))
        verdicts = np.empty((len(used), 3))
        sums = np.zeros((len(scales), 3, 3))
        figures = _solve(self.equations, used, scales, self.damping, solved, verdicts, sums)
        return Step(solved[:, count], solved[:, :count], verdicts, sums, *figures)

    def rescale(self, selection: Selection) -> Selection:
        """The same measurements, at the scales that their own residuals call for."""
        for tries_left in range(thresholds.MOST_REVISIONS, -1, -1):
            sums = selection.step.sums
            scales, log_factor = estimate_scales(sums, self.scale_priors, selection.scales)
            if scales is selection.scales or not tries_left:
                break
            selection = self.solve(selection.used, scales)
        return Selection(selection.used, selection.scales, selection.step, log_factor)

    def select_outliers(self, start: Selection, may_recover: bool = True) -> Selection:
        """The outliers and scales with the most evidence, found by climbing from `start`."""
        best = self.rescale(start)
        candidates: list[Selection] = []
        if best.scales is not start.scales and np.count_nonzero(best.scales > start.scales):
            # A gross error raises the scales until they hide it, so it is sought at the old ones.
            candidates += self._rejections(start)
        for _ in range(thresholds.MOST_REVISIONS):
            candidates += self._rejections(best)
            if may_recover and best.step.outlier_cost:
                candidates += self._recoveries(best)
            if not candidates:
                break
            rival = max(map(self.rescale, candidates), key=lambda one: one.log_evidence)
            if not rival.log_evidence > best.log_evidence:
                break
            best = rival
            candidates = []
        return best

    def _recoveries(self, selection: Selection) -> Iterator[Selection]:
        """The selection with the outliers that look good taken back, and its own rejections."""
        used = selection.used | (selection.step.log_odds < 0)
        if (used != selection.used).any():
            fuller = self.solve(used, selection.scales)
            yield fuller
            yield from self._rejections(fuller)

    def _rejections(self, selection: Selection) -> Iterator[Selection]:
        """The selection without its worst row or night, then without the next too, and so on.

        A gross error drags its neighbours' residuals with it, which is why the worst go first. It
        ends when nothing is suspect, or when no more than half would be left.
        """
        rejected = 0
        while _has_suspects(selection.step):
            worst = _worst_rows(selection)
            used = selection.used & ~worst
            rejected += int(np.count_nonzero(worst))
            fewest = max(thresholds.FEWEST_ROWS_KEPT, rejected + 1)
            if not worst.any() or np.count_nonzero(used) < fewest:
                return
            selection = self.solve(used, selection.scales)
            yield selection


def _has_suspects(step: Step) -> bool:
    return step.worst_log_odds > 0 or step.worst_night_test > thresholds.SUSPECT_NIGHT


def _worst_rows(selection: Selection) -> Bools:
    """The rows to reject next. All the rows of a night have its test, so they go together."""
    step = selection.step
    tests = np.where(selection.used & (step.log_odds > 0), step.tests, 0)
    if step.worst_night_test > max(tests.max(), thresholds.SUSPECT_NIGHT):
        in_suspect_night = selection.used & (step.night_tests > thresholds.SUSPECT_NIGHT)
        tests = np.maximum(tests, in_suspect_night * step.night_tests)
    share = _NEARLY_WORST if len(tests) > _MANY_ROWS else 1
    worst: Bools = tests >= tests.max() * share
    return worst


# The kernel. Its table `work` has a line for each equation, and then one for each unknown that a
# night shares. A line has `count` partials and the residual, which make its `width`, and then the
# columns that measure/equations.py describes.


@kernel
def _solve(
    equations: Floats,
    used: Bools,
    scales: Floats,
    damping: Floats,
    solved: Floats,
    verdicts: Floats,
    sums: Floats,
) -> tuple[float, float, float, float, float, float, float, float]:
    """Fill `solved`, `verdicts` and `sums`, and return the eight numbers of a Step."""
    lines, count = len(equations), len(damping)
    first_group, last_group = 2**30, NO_GROUP
    for line in range(lines):
        group = int(equations[line, count + 1 + LINE_GROUP])
        first_group, last_group = (
            first_group if group == NO_GROUP else min(first_group, group),
            max(last_group, group),
        )
    groups = max(last_group + 1 - first_group, 0)
    work, triangle = (
        np.zeros((lines + SHARED_UNKNOWNS * groups, equations.shape[1])),
        np.zeros((count + 2, count + 1)),
    )
    scaling = _fill_scaled(equations, used, scales, count + 1, first_group, work)
    sharing = 0.5 * eliminate_shared_errors(work, lines, groups, count + 1)
    chi_square, log_volume = _triangulate(work, damping, triangle), 0.0
    for i in range(count):
        log_volume -= 0.5 * math.log(triangle[i, i])
    _back_substitute(triangle, solved, work)
    _test_nights(work, lines, count, sums)
    outliers, worst_odds, worst_night = _test_rows(equations, work, used, count, verdicts, sums)
    reduction = chi_square - triangle[count, count]
    return chi_square, reduction, log_volume, sharing, scaling, outliers, worst_odds, worst_night


@inner
def _fill_scaled(
    equations: Floats, used: Bools, scales: Floats, width: int, first_group: int, work: Floats
) -> float:
    """Copy the equations to `work` in units of their scaled errors, and return the scaling cost."""
    cost = 0.0
    for line in range(len(equations)):
        source = int(equations[line, width + LINE_SOURCE])
        group = int(equations[line, width + LINE_GROUP])
        weight = equations[line, width + LINE_WEIGHT]
        inverse = 1 / scales[source, OWN]
        cost -= weight * math.log(inverse) if inverse != 1 else 0.0
        for column in range(width):
            work[line, column] = inverse * equations[line, column]

        row = line // 2
        is_used = row >= len(used) or used[row]
        work[line, width + LINE_WEIGHT] = weight if is_used else 0.0
        work[line, width + LINE_GROUP] = NO_GROUP if group == NO_GROUP else group - first_group
        for k in range(SHARED_UNKNOWNS):
            shared_scale = scales[source, 1 + k // 2]  # OFFSET for the first two, then CLOCK
            work[line, width + k] = inverse * shared_scale * equations[line, width + k]
            if group != NO_GROUP:
                shared_line = len(equations) + SHARED_UNKNOWNS * (group - first_group) + k
                work[shared_line, width + LINE_WEIGHT] = 1.0
                work[shared_line, width + LINE_SOURCE] = source
    return cost


@inner
def _triangulate(work: Floats, damping: Floats, triangle: Floats) -> float:
    """Rotate the lines into a unit upper triangle, and return their chi-square.

    Each row's weight stands in place of its 1, so the residual's row holds the chi-square that the
    step leaves. The row below that holds the line that is being rotated in.
    """
    count = len(damping)
    incoming = count + 1
    chi_square = 0.0
    for i in range(count):
        triangle[i, i] = damping[i] * damping[i]
    for line in range(len(work)):
        weight = work[line, count + 1 + LINE_WEIGHT]
        if weight > 0:
            for column in range(count + 1):
                triangle[incoming, column] = work[line, column]
            for i in range(count):
                pivot = triangle[incoming, i]
                row_weight = triangle[i, i] + weight * pivot * pivot
                cosine = triangle[i, i] / row_weight
                sine = weight * pivot / row_weight
                triangle[i, i] = row_weight
                weight = weight * cosine
                for k in range(i + 1, count + 1):
                    value = triangle[incoming, k]
                    triangle[incoming, k] = value - pivot * triangle[i, k]
                    triangle[i, k] = cosine * triangle[i, k] + sine * value
            left_over = triangle[incoming, count]
            triangle[count, count] += weight * left_over * left_over
            chi_square += work[line, count] * work[line, count]
    return chi_square


@inner
def _back_substitute(triangle: Floats, solved: Floats, work: Floats) -> None:
    """Fill `solved` with the covariance's root and, in its last column, the change.

    Each line of `work` becomes its partials times that root, and its residual after the change.
    """
    count = len(solved)
    for column in range(count + 1):
        for i in range(count - 1, -1, -1):
            if column == count:
                value = triangle[i, count]
            else:
                identity = 1.0 if i == column else 0.0
                value = identity / math.sqrt(triangle[i, i])
            for k in range(i + 1, count):
                value -= triangle[i, k] * solved[k, column]
            solved[i, column] = value
    for line in range(len(work)):
        for column in range(count, -1, -1):
            value = 0.0
            for k in range(min(column + 1, count)):
                value += work[line, k] * solved[k, column]
            work[line, column] = work[line, count] - value if column == count else value


@inner
def _computed_covariance(work: Floats, lines: int, count: int, one: int, other: int) -> float:
    """An element of H, which is due to the parameters and to the unknowns of the lines' night."""
    total = 0.0
    for k in range(count):
        total += work[one, k] * work[other, k]
    group = int(work[one, count + 1 + LINE_GROUP])
    if one < lines and group != NO_GROUP:
        for k in range(SHARED_UNKNOWNS * SHARED_UNKNOWNS):
            i = k // SHARED_UNKNOWNS
            column = count + 1 + k % SHARED_UNKNOWNS
            covariance = work[lines + SHARED_UNKNOWNS * group + i, column]
            total += work[one, count + 1 + i] * covariance * work[other, column]
    return total


@inner
def _test_nights(work: Floats, lines: int, count: int, sums: Floats) -> None:
    """Add each shared unknown to the sums, and leave its test in place of its residual."""
    for line in range(lines, len(work)):
        unknown = (line - lines) % SHARED_UNKNOWNS
        square = work[line, count] * work[line, count]
        share = 1 - work[line, count + 1 + unknown]  # of its night's scatter, were the orbit known
        redundancy = share - _computed_covariance(work, lines, count, line, line)
        source = int(work[line, count + 1 + LINE_SOURCE])
        part = 1 + unknown // 2  # OFFSET or CLOCK
        sums[source, part, SQUARES] += square
        sums[source, part, REDUNDANCY] += redundancy
        sums[source, part, WEIGHTED_SHARE] += redundancy * share
        work[line, count] = square / (max(redundancy, 0.0) + 1e-6)


@inner
def _test_rows(
    equations: Floats, work: Floats, used: Bools, count: int, verdicts: Floats, sums: Floats
) -> tuple[float, float, float]:
    """Test each measurement against the others, and return the last three numbers of a Step."""
    lines = len(equations)
    cost = 0.0
    worst_log_odds = -math.inf
    worst_night_test = 0.0
    for row in range(lines // 2):
        one = 2 * row
        other = one + 1
        x = work[one, count]
        y = work[other, count]
        is_pair = equations[other, count + 1 + LINE_WEIGHT]

        # The covariance of the residual is 1 - H in the fit, and 1 + H out of it. The extra
        # millionth keeps it invertible where the fit must pass through the measurement.
        sign = -1.0 if work[one, count + 1 + LINE_WEIGHT] > 0 else 1.0
        is_used = sign < 0
        xx = 1.000001 + sign * _computed_covariance(work, lines, count, one, one)
        xy = sign * _computed_covariance(work, lines, count, one, other)
        yy = 1.000001 + sign * _computed_covariance(work, lines, count, other, other)
        determinant = xx * yy - xy * xy
        test = (yy * x * x - 2 * xy * x * y + xx * y * y) / determinant

        if is_used:
            source = int(equations[one, count + 1 + LINE_SOURCE])
            redundancy = xx + is_pair * yy
            sums[source, OWN, SQUARES] += x * x + y * y
            sums[source, OWN, REDUNDANCY] += redundancy
            # A measurement's residual is due to its own error alone. That of a prior is mostly due
            # to the errors of the data.
            weighted_share = redundancy if row < len(used) else redundancy * redundancy
            sums[source, OWN, WEIGHTED_SHARE] += weighted_share

            # From here on, the residual and its covariance are against a fit of the others.
            xx, xy, yy = yy / determinant, -xy / determinant, xx / determinant
            determinant = 1 / determinant
            x, y = xx * x + xy * y, xy * x + yy * y
        if row >= len(used):
            continue

        night_test = 0.0
        group = int(work[one, count + 1 + LINE_GROUP])
        if group != NO_GROUP:
            for k in range(SHARED_UNKNOWNS):
                night_test = max(night_test, work[lines + SHARED_UNKNOWNS * group + k, count])

        log_odds = -math.inf
        if not is_used or test > _PLAINLY_GOOD:
            cost_if_wrong = outlier_cost(x, y, xx, xy, yy, is_pair, thresholds.OUTLIER_VARIANCE)
            cost_if_wrong -= math.log(thresholds.OUTLIER_SHARE)
            log_odds = 0.5 * (test + math.log(determinant)) - cost_if_wrong
            if not is_used and row > 0 and not used[row - 1]:
                # It may have the same error as the outlier before it.
                x = x - work[one - 2, count]
                y = is_pair * (y - work[other - 2, count])
                cost_if_shared = outlier_cost(x, y, 1.0, 0.0, 1.0, is_pair, 1.0)
                cost_if_shared -= math.log(thresholds.SHARED_MISTAKE)
                cost_if_wrong = min(cost_if_wrong, cost_if_shared)
            if not is_used:
                cost += cost_if_wrong

        verdicts[row, _TEST] = test
        verdicts[row, _NIGHT_TEST] = night_test
        verdicts[row, _LOG_ODDS] = log_odds
        if is_used:
            worst_log_odds = max(worst_log_odds, log_odds)
            worst_night_test = max(worst_night_test, night_test)
    return cost, worst_log_odds, worst_night_test
