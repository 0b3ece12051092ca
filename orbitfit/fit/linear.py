"""One step of least squares, and what it says of each measurement. It knows nothing of what was measured.

The equations are in units of their errors (see measure/equations.py). With the shared errors taken out they are
independent, and Givens rotations without square roots (Gentleman 1973) reduce them to a triangle: normal equations
would square a condition number of up to 1e9.

Let e be a measurement's residual after the step, and H the covariance of its computed value. Against a fit of all the
others it misses by (1 - H)^-1 e, with covariance (1 - H)^-1, if it is in the fit, and by e, with covariance 1 + H, if
it is not (Carpino et al. 2003, Icarus 166, 248).
"""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.fit.error_model import (
    OUTLIER_SHARE,
    OUTLIER_VARIANCE,
    OWN,
    REDUNDANCY,
    SHARED_MISTAKE,
    SQUARES,
    WEIGHTED_SHARE,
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

_TEST, _NIGHT_TEST, _LOG_ODDS = range(3)
_PLAINLY_SOUND = 8.0  # a test below which no measurement could be an outlier


class Correction(NamedTuple):
    change: Floats  # of the parameters
    root: Floats  # their covariance is root @ root.T
    verdicts: Floats
    sums: Floats  # for learning the scales
    chi_square: float  # of the measurements used, before the change
    gain: float  # by how much the change should lower that
    log_volume: float  # log det(root)
    sharing_cost: float  # this and the next two are the terms of -log likelihood besides chi-square
    scaling_cost: float
    outlier_cost: float
    most_suspect: float  # the greatest log odds that a measurement in the fit is wrong
    worst_night: float

    @property
    def tests(self) -> Floats:
        """For each measurement, the chi-square that it adds to a fit of all the others."""
        return self.verdicts[:, _TEST]

    @property
    def night_tests(self) -> Floats:
        """The same for the errors that it shares."""
        return self.verdicts[:, _NIGHT_TEST]

    @property
    def log_odds(self) -> Floats:
        """That it is wrong."""
        return self.verdicts[:, _LOG_ODDS]


@inner
def _fill_scaled(
    equations: Floats, used: Bools, scales: Floats, width: int, first_group: int, work: Floats
) -> float:
    """Gives the sum of the logarithms of the own scales."""
    cost = 0.0
    for line in range(len(equations)):
        source, group = (
            int(equations[line, width + LINE_SOURCE]),
            int(equations[line, width + LINE_GROUP]),
        )
        inverse, weight = 1 / scales[source, OWN], equations[line, width + LINE_WEIGHT]
        cost -= weight * math.log(inverse) if inverse != 1 else 0.0
        for column in range(width):
            work[line, column] = inverse * equations[line, column]
        work[line, width + LINE_GROUP] = NO_GROUP if group == NO_GROUP else group - first_group
        work[line, width + LINE_WEIGHT] = (
            weight if line // 2 >= len(used) or used[line // 2] else 0.0
        )
        for k in range(SHARED_UNKNOWNS):
            work[line, width + k] = (
                inverse * scales[source, 1 + k // 2] * equations[line, width + k]
            )
            if group != NO_GROUP:
                shared = len(equations) + SHARED_UNKNOWNS * (group - first_group) + k
                work[shared, width + LINE_WEIGHT], work[shared, width + LINE_SOURCE] = 1.0, source
    return cost


@inner
def _triangulate(work: Floats, stiffness: Floats, triangle: Floats) -> float:
    """Leaves a unit upper triangle, with each row's weight in place of its 1, and one spare row. Gives chi-square."""
    count, chi_square = len(stiffness), 0.0
    for i in range(count):
        triangle[i, i] = stiffness[i] * stiffness[i]
    for line in range(len(work)):
        weight = work[line, count + 1 + LINE_WEIGHT]
        if weight > 0:
            for column in range(count + 1):
                triangle[count + 1, column] = work[line, column]
            for i in range(count):
                lead = triangle[count + 1, i]
                heavier = triangle[i, i] + weight * lead * lead
                cosine, sine = triangle[i, i] / heavier, weight * lead / heavier
                triangle[i, i], weight = heavier, weight * cosine
                for k in range(i + 1, count + 1):
                    value = triangle[count + 1, k]
                    triangle[count + 1, k] = value - lead * triangle[i, k]
                    triangle[i, k] = cosine * triangle[i, k] + sine * value
            triangle[count, count] += (
                weight * triangle[count + 1, count] * triangle[count + 1, count]
            )
            chi_square += work[line, count] * work[line, count]
    return chi_square


@inner
def _back_substitute(triangle: Floats, solved: Floats, work: Floats) -> None:
    """Fill `solved` with the covariance's root and then the change. Turn each line of `work` into its partials times
    that root, and its residual after the change."""
    count = len(solved)
    for column in range(count + 1):
        for i in range(count - 1, -1, -1):
            value = (
                triangle[i, count] if column == count else (i == column) / math.sqrt(triangle[i, i])
            )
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
    """Of two lines' computed values: from the parameters, and from their group's unknowns."""
    total, group = 0.0, int(work[one, count + 1 + LINE_GROUP])
    for k in range(count):
        total += work[one, k] * work[other, k]
    for k in range(SHARED_UNKNOWNS * SHARED_UNKNOWNS if one < lines and group != NO_GROUP else 0):
        i, j = k // SHARED_UNKNOWNS, count + 1 + k % SHARED_UNKNOWNS
        total += (
            work[one, count + 1 + i] * work[lines + SHARED_UNKNOWNS * group + i, j] * work[other, j]
        )
    return total


@inner
def _test_nights(work: Floats, lines: int, count: int, sums: Floats) -> None:
    """Leaves each shared unknown's test in place of its residual."""
    for line in range(lines, len(work)):
        unknown, square = (line - lines) % SHARED_UNKNOWNS, work[line, count] * work[line, count]
        share = 1 - work[line, count + 1 + unknown]  # of its group's scatter, were the orbit known
        redundancy = share - _computed_covariance(work, lines, count, line, line)
        source, part = int(work[line, count + 1 + LINE_SOURCE]), 1 + unknown // 2
        sums[source, part, SQUARES] += square
        sums[source, part, REDUNDANCY] += redundancy
        sums[source, part, WEIGHTED_SHARE] += redundancy * share
        work[line, count] = square / (max(redundancy, 0.0) + 1e-6)


@inner
def _test_rows(
    equations: Floats, work: Floats, used: Bools, count: int, verdicts: Floats, sums: Floats
) -> tuple[float, float, float]:
    """Gives the last three numbers of a Correction."""
    lines, cost, most_suspect, worst_night = len(equations), 0.0, -math.inf, 0.0
    for row in range(lines // 2):
        one, other = 2 * row, 2 * row + 1
        x, y, is_pair = (
            work[one, count],
            work[other, count],
            equations[other, count + 1 + LINE_WEIGHT],
        )
        sign = -1.0 if work[one, count + 1 + LINE_WEIGHT] > 0 else 1.0
        xx = 1.000001 + sign * _computed_covariance(work, lines, count, one, one)
        xy = sign * _computed_covariance(work, lines, count, one, other)
        yy = 1.000001 + sign * _computed_covariance(work, lines, count, other, other)
        determinant = xx * yy - xy * xy
        test = (yy * x * x - 2 * xy * x * y + xx * y * y) / determinant
        if sign < 0:
            source, redundancy = int(equations[one, count + 1 + LINE_SOURCE]), xx + is_pair * yy
            sums[source, OWN, SQUARES] += x * x + y * y
            sums[source, OWN, REDUNDANCY] += redundancy
            # A measurement's residual is due to its own error alone. That of a prior is mostly due to the data's.
            sums[source, OWN, WEIGHTED_SHARE] += (
                redundancy if row < len(used) else redundancy * redundancy
            )
            xx, xy, yy, determinant = (
                yy / determinant,
                -xy / determinant,
                xx / determinant,
                1 / determinant,
            )
            x, y = xx * x + xy * y, xy * x + yy * y
        if row >= len(used):
            continue
        night_test, log_odds, group = 0.0, -math.inf, int(work[one, count + 1 + LINE_GROUP])
        for k in range(SHARED_UNKNOWNS if group != NO_GROUP else 0):
            night_test = max(night_test, work[lines + SHARED_UNKNOWNS * group + k, count])
        if sign > 0 or test > _PLAINLY_SOUND:
            wrong = outlier_cost(x, y, xx, xy, yy, is_pair, OUTLIER_VARIANCE) - math.log(
                OUTLIER_SHARE
            )
            log_odds = 0.5 * (test + math.log(determinant)) - wrong
            if sign > 0 and row > 0 and not used[row - 1]:
                x, y = x - work[one - 2, count], is_pair * (y - work[other - 2, count])
                wrong = min(
                    wrong,
                    outlier_cost(x, y, 1.0, 0.0, 1.0, is_pair, 1.0) - math.log(SHARED_MISTAKE),
                )
            cost += wrong if sign > 0 else 0.0
        verdicts[row, _TEST], verdicts[row, _NIGHT_TEST], verdicts[row, _LOG_ODDS] = (
            test,
            night_test,
            log_odds,
        )
        if sign < 0:
            most_suspect, worst_night = max(most_suspect, log_odds), max(worst_night, night_test)
    return cost, most_suspect, worst_night


@kernel
def _solve(
    equations: Floats,
    used: Bools,
    scales: Floats,
    stiffness: Floats,
    solved: Floats,
    verdicts: Floats,
    sums: Floats,
) -> tuple[float, float, float, float, float, float, float, float]:
    lines, count = len(equations), len(stiffness)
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
    chi_square, log_volume = _triangulate(work, stiffness, triangle), 0.0
    for i in range(count):
        log_volume -= 0.5 * math.log(triangle[i, i])
    _back_substitute(triangle, solved, work)
    _test_nights(work, lines, count, sums)
    outliers, most_suspect, worst_night = _test_rows(equations, work, used, count, verdicts, sums)
    gain = chi_square - triangle[count, count]
    return chi_square, gain, log_volume, sharing, scaling, outliers, most_suspect, worst_night


def solve(equations: Floats, used: Bools, scales: Floats, stiffness: Floats) -> Correction:
    """The change that best fits the measurements used, with each parameter held back by a spring of this stiffness.

    Any equations beyond those of `used` are priors, and are always in the fit.
    """
    count = len(stiffness)
    solved, verdicts, sums = (
        np.empty((count, count + 1)),
        np.empty((len(used), 3)),
        np.zeros((len(scales), 3, 3)),
    )
    figures = _solve(equations, used, scales, stiffness, solved, verdicts, sums)
    return Correction(solved[:, count], solved[:, :count], verdicts, sums, *figures)
