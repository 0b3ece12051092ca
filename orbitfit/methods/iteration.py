"""The numerical tools that the classical methods share: a fixed point, and roots on a grid."""

from collections.abc import Callable

import numpy as np

from orbitfit.arrays import Bools, Floats

MOST_ITERATIONS = 40

# These three are shares of the largest value.
_DIFFERENCE_STEP = 1e-6
_CONVERGED = 1e-11
_NEAR_ENOUGH = 1e-5  # once no step helps, as on a very short arc, where rounding error is large

_STEP_SHARES = 0.5 ** np.arange(10)  # a step that makes things worse is halved
_BISECTIONS = 50  # enough to narrow a cell of a grid to the last digit


def fixed_point(
    improve: Callable[[Floats], Floats],
    start: Floats,
    history: list[Floats] | None = None,
    most: int = MOST_ITERATIONS,
) -> Floats | None:
    """The values that `improve` leaves unchanged, or None. They should all be of one unit.

    Plain repetition, as done by hand, runs away from some true solutions, so Newton's method steers
    it. Each iterate is appended to `history`.
    """
    values = start
    with np.errstate(all="ignore"):
        change = improve(values) - values
        for _ in range(most):
            if history is not None:
                history.append(values)
            scale = np.abs(values).max()
            nudge = _DIFFERENCE_STEP * scale
            nudged = values + nudge * np.eye(len(values))
            jacobian = np.column_stack([improve(row) - row - change for row in nudged]) / nudge
            if not np.isfinite(jacobian).all():
                return None
            step = np.linalg.lstsq(jacobian, -change, rcond=1e-14)[0]
            if np.abs(step).max() < _CONVERGED * scale:
                return np.asarray(values + step)

            for share in _STEP_SHARES:
                trial = values + share * step
                trial_change = improve(trial) - trial
                if np.linalg.norm(trial_change) < np.linalg.norm(change):
                    break
            else:
                return values if np.abs(step).max() < _NEAR_ENOUGH * scale else None
            values = trial
            change = trial_change
    return None


def roots_on_grid(function: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """Every root that a change of sign on the grid brackets, by bisection.

    The function takes and gives arrays, and may give NaN.
    """
    with np.errstate(all="ignore"):
        values = function(grid)
        cells = np.flatnonzero(values[:-1] * values[1:] < 0)
        low = grid[cells]
        high = grid[cells + 1]
        if not len(cells):
            return low
        sign_at_low = np.sign(values[cells])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            root_is_higher = np.sign(function(middle)) == sign_at_low
            low = np.where(root_is_higher, middle, low)
            high = np.where(root_is_higher, high, middle)
        # A pole changes the sign too, but the function grows towards it.
        return low[np.abs(function(low)) <= np.abs(values[cells])]


def local_minima(values: Floats) -> Bools:
    """Which values are less than both their neighbours.

    Two close roots can hide in such a dip, if an approximation keeps it from quite reaching zero.
    """
    is_minimum = np.zeros(len(values), bool)
    is_minimum[1:-1] = (values[1:-1] < values[:-2]) & (values[1:-1] < values[2:])
    return is_minimum
