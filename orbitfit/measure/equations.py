"""The equations of condition, in which measurements of every kind look alike.

A measurement has two lines. Each holds the partials and the residual in units of its own error; then the columns that
nights.py describes; and last the source whose scales apply. A measurement of one number has no weight on its second.
"""

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.dynamics.compiled import kernel
from orbitfit.measure import optical
from orbitfit.measure.arc import GROUP, SOURCE, Arc
from orbitfit.measure.nights import (
    EXTRA_COLUMNS,
    LINE_GROUP,
    LINE_WEIGHT,
    NO_GROUP,
    UNKNOWNS,
    loadings,
    whitening,
)
from orbitfit.measure.optical import DEC, DEC_RATE, DELTA, RA, RA_RATE, TIME

LINE_SOURCE = EXTRA_COLUMNS
AFTER_PARTIALS = EXTRA_COLUMNS + 2  # the number of columns


@kernel
def _fill_optical(
    observer_states: Floats,
    errors: Floats,
    labels: Ints,
    offsets: Floats,
    computed: Floats,
    partials: Floats,
    out: Floats,
) -> None:
    width = partials.shape[2] + 1
    for row in range(len(offsets)):
        seen = computed[row]
        a, b, c = whitening(errors[row], seen[RA_RATE], seen[DEC_RATE])
        shared = loadings(
            errors[row],
            observer_states[row, TIME],
            seen[RA],
            seen[DEC],
            seen[RA_RATE],
            seen[DEC_RATE],
            seen[DELTA],
        )
        for column in range(width + UNKNOWNS):
            if column < width - 1:
                x, y = partials[row, 0, column], partials[row, 1, column]
            elif column < width:
                x, y = offsets[row, 0], offsets[row, 1]
            else:
                x, y = shared[column - width], shared[column - width + UNKNOWNS]
            out[2 * row, column], out[2 * row + 1, column] = a * x, b * x + c * y
        for line in range(2 * row, 2 * row + 2):
            out[line, width + LINE_GROUP], out[line, width + LINE_WEIGHT] = labels[row, GROUP], 1.0
            out[line, width + LINE_SOURCE] = labels[row, SOURCE]


def optical_equations(arc: Arc, offsets: Floats, computed: Floats, partials: Floats) -> Floats:
    equations = np.empty((2 * len(offsets), partials.shape[2] + AFTER_PARTIALS))
    _fill_optical(
        arc.observer_states, arc.errors, arc.labels, offsets, computed, partials, equations
    )
    return equations


def scalar_equations(residuals: Floats, partials: Floats, sources: Ints | int) -> Floats:
    """For measurements of one number each, such as radar's, that are already in units of their errors."""
    width = partials.shape[1] + 1
    equations = np.zeros((2 * len(residuals), partials.shape[1] + AFTER_PARTIALS))
    equations[::2, :width] = np.column_stack([partials, residuals])
    equations[:, width + LINE_GROUP], equations[::2, width + LINE_WEIGHT] = NO_GROUP, 1.0
    equations[::2, width + LINE_SOURCE] = sources
    return equations


def whitened_residuals(arc: Arc, computed: Floats) -> Floats:
    """(2 n,), in units of the rows' own errors."""
    offsets = optical.offsets(arc.observed, computed)
    return optical_equations(arc, offsets, computed, np.empty((len(arc), 2, 0)))[:, 0]
