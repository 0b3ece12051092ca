"""Sample orbits as they are stored: rounded to a tenth of what the observations can tell, which halves their size."""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import ARCSEC, MJD_ZERO
from orbitfit.dynamics.compiled import kernel
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.sampling import Cloud, Samples
from orbitfit.measure.arc import Arc
from orbitfit.measure.weights import SIGMA_DEC, SIGMA_RA
from orbitfit.orbit import stored_axes

_POWERS_OF_TEN = np.array([float(10**power) for power in range(64)])
_DISTANCE_DIGITS, _LEAST_WEIGHT = 3, 1e-10


@kernel
def _round(
    errors: Floats,
    days: float,
    states: Floats,
    distances: Floats,
    weights: Floats,
    per_weight: float,
) -> None:
    finest = 0.1 * ARCSEC
    for row in range(len(errors)):
        finest = min(finest, min(errors[row, SIGMA_RA], errors[row, SIGMA_DEC]))
    of_position, of_velocity = (
        math.ceil(1 - math.log10(finest)),
        math.ceil(1 - math.log10(finest / days)),
    )
    for row in range(len(states)):
        decade = math.floor(math.log10(distances[row]))
        for column in range(6):
            per_unit = _POWERS_OF_TEN[
                min(max((of_position if column < 3 else of_velocity) - decade, 0), 63)
            ]
            states[row, column] = np.rint(states[row, column] * per_unit) / per_unit
        per_unit = _POWERS_OF_TEN[min(max(_DISTANCE_DIGITS - decade, 0), 63)]
        distances[row] = np.rint(distances[row] * per_unit) / per_unit
        weights[0, row] = max(np.rint(weights[0, row] * per_weight) / per_weight, _LEAST_WEIGHT)
        weights[1, row] = np.rint(weights[1, row] * per_weight) / per_weight


def stored_samples(cloud: Cloud, arc: Arc, forces: Forces, is_family: bool) -> Samples:
    states, distances = stored_axes(cloud.states, forces).copy(), cloud.distances.copy()
    weights = np.array([cloud.weights, cloud.sky_weights])
    per_weight = 10.0 ** (
        len(str(len(states))) + 3
    )  # even if all round one way, their sum is 1 within 0.0005
    _round(arc.errors, 3 * max(arc.span, 0.3), states, distances, weights, per_weight)
    if is_family:
        return Samples(cloud.epoch + MJD_ZERO, states, weights[0], distances, "family")
    return Samples(cloud.epoch + MJD_ZERO, states, weights[0], distances, "posterior", weights[1])
