"""The equations of condition, in which measurements of every kind look alike.

A measurement has two lines, whose columns are

    p partials | residual | 3 loadings | group | weight | source

The partials, the residual and the loadings are in units of the measurement's own error. nights.py
explains the loadings and the group. A measurement of one number has no weight on its second line.
"""

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.dynamics.compiled import kernel
from orbitfit.measure.arc import GROUP, SOURCE, Arc
from orbitfit.measure.nights import (
    LINE_GROUP,
    LINE_WEIGHT,
    NO_GROUP,
    SHARED_UNKNOWNS,
    loadings,
    whitening,
)
from orbitfit.measure.optical import (
    DEC,
    DEC_RATE,
    DELTA,
    RA,
    RA_RATE,
    TIME,
    observed_minus_computed,
)

LINE_SOURCE = LINE_WEIGHT + 1  # like the group's and the weight's, counted from the first loading
AFTER_PARTIALS = 7  # the number of columns from the residual on


def optical_equations(arc: Arc, offsets: Floats, computed: Floats, partials: Floats) -> Floats:
    """The lines of an arc, from its residuals (n, 2), computed positions and partials (n, 2, p)."""
    equations = np.empty((2 * len(offsets), partials.shape[2] + AFTER_PARTIALS))
    _fill_optical(
        arc.observer_states, arc.errors, arc.labels, offsets, computed, partials, equations
    )
    return equations


def scalar_equations(residuals: Floats, partials: Floats, sources: Ints | int) -> Floats:
    """The lines of measurements of one number each, such as radar's, which share no errors.

    The residuals (n,) and the partials (n, p) must already be in units of the errors.
    """
    width = partials.shape[1] + 1
    equations = np.zeros((2 * len(residuals), partials.shape[1] + AFTER_PARTIALS))
    equations[:, width + LINE_GROUP] = NO_GROUP
    first_lines = equations[::2]
    first_lines[:, :width] = np.column_stack([partials, residuals])
    first_lines[:, width + LINE_WEIGHT] = 1.0
    first_lines[:, width + LINE_SOURCE] = sources
    return equations


def whitened_residuals(arc: Arc, computed: Floats) -> Floats:
    """The residuals (2 n,) of an arc, in units of the rows' own errors."""
    residuals = observed_minus_computed(arc.observed, computed)
    no_partials = np.empty((len(arc), 2, 0))
    return optical_equations(arc, residuals, computed, no_partials)[:, 0]


@kernel
def _fill_optical(
    observer_states: Floats,
    errors: Floats,
    labels: Ints,
    residuals: Floats,
    computed: Floats,
    partials: Floats,
    out: Floats,
) -> None:
    parameters = partials.shape[2]
    width = parameters + 1
    for row in range(len(residuals)):
        position = computed[row]
        a, b, c = whitening(errors[row], position[RA_RATE], position[DEC_RATE])
        shared = loadings(
            errors[row],
            observer_states[row, TIME],
            position[RA],
            position[DEC],
            position[RA_RATE],
            position[DEC_RATE],
            position[DELTA],
        )
        for column in range(width + SHARED_UNKNOWNS):
            if column < parameters:
                in_ra, in_dec = partials[row, 0, column], partials[row, 1, column]
            elif column < width:
                in_ra, in_dec = residuals[row, 0], residuals[row, 1]
            else:
                in_ra, in_dec = shared[column - width], shared[column - width + SHARED_UNKNOWNS]
            out[2 * row, column] = a * in_ra
            out[2 * row + 1, column] = b * in_ra + c * in_dec
        for line in range(2 * row, 2 * row + 2):
            out[line, width + LINE_GROUP] = labels[row, GROUP]
            out[line, width + LINE_WEIGHT] = 1.0
            out[line, width + LINE_SOURCE] = labels[row, SOURCE]
