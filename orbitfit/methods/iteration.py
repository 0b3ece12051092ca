"""The two kinds of iteration that the classical methods need."""

from collections.abc import Callable

import numpy as np

from orbitfit.arrays import Floats

MOST_ITERATIONS = 40


def fixed_point(
    improve: Callable[[Floats], Floats],
    start: Floats,
    history: list[Floats] | None = None,
    most: int = MOST_ITERATIONS,
) -> Floats | None:
    """The values that `improve` leaves unchanged, or None. They should all be of one unit.

    Plain repetition, as done by hand, runs away from some true solutions, so Newton's method steers it. Each iterate
    is appended to `history`.
    """
    values = start
    with np.errstate(all="ignore"):
        change = improve(values) - values
        for _ in range(most):
            if history is not None:
                history.append(values)
            scale = np.abs(values).max()
            nudged = values + 1e-6 * scale * np.eye(len(values))
            slopes = np.column_stack([improve(row) - row - change for row in nudged]) / (
                1e-6 * scale
            )
            if not np.isfinite(slopes).all():
                return None
            step = np.linalg.lstsq(slopes, -change, rcond=1e-14)[0]
            if np.abs(step).max() < 1e-11 * scale:
                return np.asarray(values + step)
            for share in 0.5 ** np.arange(10):
                trial = values + share * step
                trial_change = improve(trial) - trial
                if np.linalg.norm(trial_change) < np.linalg.norm(change):
                    break
            else:
                # On a very short arc rounding error is reached early.
                return values if np.abs(step).max() < 1e-5 * scale else None
            values, change = trial, trial_change
    return None


def roots_on_grid(function: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """Every root that a change of sign on the grid brackets. The function takes arrays, and may give NaN."""
    with np.errstate(all="ignore"):
        values = function(grid)
        cells = np.flatnonzero(values[:-1] * values[1:] < 0)
        low, high, low_sign = grid[cells], grid[cells + 1], np.sign(values[cells])
        for _ in range(50 if len(cells) else 0):
            middle = (low + high) / 2
            below = np.sign(function(middle)) == low_sign
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        # A pole changes the sign too, but the function grows towards it.
        return low[np.abs(function(low)) <= np.abs(values[cells])]
