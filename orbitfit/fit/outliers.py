"""Which observations to leave out, and which to take back (after Carpino et al. 2003)."""

import math

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.fit.linear import Step, solve

LEAST_SHARE = 0.6  # of the observations that an orbit must fit
WORST_SCALE = 5.0  # how many times worse than assumed the errors may turn out to be
_REJECT, _RECOVER = 8.0, 7.0
LEAST_KEPT = 4  # with fewer, any one of them could be the wrong one


def rejection_limit(count: int) -> float:
    """In a small set one chance residual could unravel the rest, so the limit is higher there."""
    return _REJECT + 400 * 1.2 ** -min(count, 100)


def revise(design: Floats, used: Bools, stiffness: Floats, step: Step) -> Bools:
    """The set at which rejection and recovery settle, in the linear model of this design."""
    if used.all() and step.tests.max() < _REJECT:
        return used
    used = used.copy()
    least = min(max(LEAST_KEPT, math.ceil(0.8 * LEAST_SHARE * len(used))), int(np.count_nonzero(used)))
    for _ in range(40):
        kept = step.tests[used]
        worst, count = float(kept.max()), len(kept)
        # If all the errors are larger than assumed, that makes none of them an outlier.
        variance = min(max(float(np.sort(kept)[count // 2]) / (2 * math.log(2)), 1.0), WORST_SCALE**2)
        # A gross error drags its neighbours' residuals with it, so the worst go first; in a small set, singly.
        limit = max(variance * rejection_limit(count), worst * (0.25 if count > 30 else 0.999))
        rejected, recovered = used & (step.tests > limit), ~used & (step.tests < variance * _RECOVER)
        if count - np.count_nonzero(rejected) < least:
            rejected[:] = False
        if not (rejected.any() or recovered.any()):
            break
        used ^= rejected | recovered
        step = solve(design, used, stiffness)
    return used
