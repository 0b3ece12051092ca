"""How wrong the assumed errors can be.

Outliers. A measurement is wrong with probability OUTLIER_SHARE. Its error is then 3, 12, 48, ... times the usual one,
each size half as likely as the last, so that a slip of degrees is rare but not impossible. The measurement after a
wrong one often shares its error, as when a whole night is of another object.

Scales. Each source's own errors, night offsets and clock errors are s times those assumed, with a prior on s. Let a fit
leave a sum of squares q in some k independent directions, whose variance is in the share p due to this kind of error.
Multiplying that error by s turns the variance into v = 1 - p + p s^2, and so the likelihood by
v^(-k/2) exp(q (1 - 1/v) / 2p). The lines' redundancies sum to k p, as in variance component
estimation (Förstner 1979), and p is averaged over them. The scale adopted is a cautious one, which the truth is 80%
sure not to exceed. With few residuals that is 1.
"""

import math

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.measure.weights import Trust

OUTLIER_SHARE = 0.03
SHARED_MISTAKE = 0.3
OUTLIER_VARIANCE, _SIZES = 9.0, 11
_MOST_SIZES = 20  # an echo of another object is wrong by far more sigmas than any position can be
CAUTION = 0.8

OWN, OFFSET, CLOCK = range(3)  # the scales of a source
SQUARES, REDUNDANCY, WEIGHTED_SHARE = range(3)  # the sums for each
ACCELERATION, FIXED = len(Trust), len(Trust) + 1  # priors on a scale, beside one for each Trust

_SCALES = 2 ** (np.arange(-16, 29) / 4)
_WORST_SCALE = 32.0  # of errors; beyond it, measurements are simply wrong
_MOST_GAIN = (
    0.5  # a scale that promises more has not settled, and the formula overstates what it would gain
)
_LEAST_REDUNDANCY = 0.02  # with less, the residuals say nothing of a scale


def _log_normal(median: float, width: float) -> Floats:
    shape: Floats = np.exp(-0.5 * (np.log(_SCALES / median) / width) ** 2)
    return shape


def _prior(better: float, worse: float, better_by: Floats) -> Floats:
    below, above = (
        better_by * (_SCALES < 1),
        _SCALES**-1.5 * (_SCALES > 1) * (_SCALES <= _WORST_SCALE),
    )
    prior: Floats = (
        better * below / below.sum()
        + worse * above / above.sum()
        + (1 - better - worse) * (_SCALES == 1)
    )
    return prior


SCALE_PRIORS = np.array(
    [
        _prior(0.0, 0.15, _log_normal(1, 1)),  # stated
        _prior(
            0.3, 0.15, _log_normal(0.6, 0.4)
        ),  # measured: bright objects are measured better than faint ones
        _prior(0.7, 0.12, _log_normal(0.35, 0.7)),  # guessed
        _log_normal(0.33, 1.3)
        / _log_normal(0.33, 1.3).sum(),  # the sizes of accelerations vary widely
        _prior(0.0, 0.0, _log_normal(1, 1)),
    ]
)


def scale_priors(trust: Ints) -> Ints:
    """The prior on each scale of sources with this trust. A clock that is wrong alike on all nights leaves no
    residuals, so none is taken to be better than assumed."""
    priors = np.empty((len(trust), 3), np.int64)
    priors[:, OWN], priors[:, OFFSET], priors[:, CLOCK] = trust, Trust.MEASURED, Trust.STATED
    return priors


@inner
def outlier_cost(
    x: float, y: float, xx: float, xy: float, yy: float, is_pair: float, variance: float
) -> float:
    """-log density of a miss (x, y) with this covariance, given that the measurement is wrong by `variance` or more."""
    total, chance = 1e-300, 0.5
    for size in range(_MOST_SIZES):
        wide_x, wide_y = xx + variance, yy + is_pair * variance
        determinant = wide_x * wide_y - xy * xy
        square = (wide_y * x * x - 2 * xy * x * y + wide_x * y * y) / determinant
        total += chance * math.exp(-0.5 * square) / math.sqrt(determinant)
        chance, variance = 0.5 * chance, 16 * variance
        if size >= _SIZES - 1 and square < 1:
            break
    return -math.log(total)


@kernel
def _learn(
    sums: Floats, priors: Ints, scales: Floats, learned: Floats, logs: Floats
) -> tuple[float, bool]:
    log_factor, changed = 0.0, False
    for source in range(len(sums)):
        for part in range(3):
            # A station that is worse than assumed has worse nights too. One that is better may still be biased.
            own = learned[source, OWN]
            unit = max(own, math.sqrt(own)) if part == OFFSET else 1.0
            squares, redundancy = sums[source, part, SQUARES], sums[source, part, REDUNDANCY]
            learned[source, part] = unit
            if redundancy > _LEAST_REDUNDANCY:
                share, top, total = (
                    min(sums[source, part, WEIGHTED_SHARE] / redundancy, 1.0),
                    -math.inf,
                    0.0,
                )
                for k in range(len(_SCALES)):
                    ratio = unit * _SCALES[k] / scales[source, part]
                    variance = 1 - share + share * ratio * ratio
                    logs[k] = (squares * (1 - 1 / variance) - redundancy * math.log(variance)) / (
                        2 * share
                    )
                    top = max(top, logs[k]) if SCALE_PRIORS[priors[source, part], k] > 0 else top
                for k in range(len(_SCALES)):
                    total += SCALE_PRIORS[priors[source, part], k] * math.exp(
                        min(logs[k] - top, 0.0)
                    )
                    logs[k] = total
                for k in range(len(_SCALES) - 1, -1, -1):
                    learned[source, part] = (
                        unit * _SCALES[k] if logs[k] >= CAUTION * total else learned[source, part]
                    )
                log_factor += min(top + math.log(total), _MOST_GAIN)
            changed = changed or learned[source, part] != scales[source, part]
    return log_factor, changed


def learn_scales(sums: Floats, priors: Ints, scales: Floats) -> tuple[Floats, float]:
    """The scales that these sums teach (the same array, if they are those given), and the log of the factor by which
    averaging over all scales changes the likelihood at the given ones."""
    learned = np.ones(scales.shape)
    log_factor, changed = _learn(sums, priors, scales, learned, np.empty(len(_SCALES)))
    return learned if changed else scales, log_factor
