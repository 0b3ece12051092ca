"""How well an orbit explains a tracklet's position and motion, against an unrelated object's being there.

The error of a catalogue's orbit is known only roughly: U is good to a factor of four at best, and says nothing of how
long ago the object was seen. So the likelihood is a mixture over the size of the error.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import ARCSEC, GM_SUN, LIGHT_SPEED
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.kepler import advance
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, scaled
from orbitfit.survey.detections import (
    DIRECTION,
    OBSERVER,
    SIGMA,
    TIME,
    TIMING,
    rate_density,
    sky_axes,
)
from orbitfit.survey.matrices import invert, sandwich
from orbitfit.survey.screening import Placed, days_of_runoff

# The mixture's terms: a factor on the orbit's error, one on the observation's, and the share expected of each.
# fmt: off
MIXTURES = np.array([
    [[0.00, 0.001, 0.004, 0.016, 0.06, 0.25, 1.00, 0.00, 0.00],  # for an error that U bounds
     [1.00, 1.000, 1.000, 1.000, 1.00, 1.00, 1.00, 3.00, 10.0],
     [0.30, 0.100, 0.100, 0.130, 0.13, 0.12, 0.06, 0.05, 0.01]],
    [[0.30, 0.600, 1.000, 1.500, 2.50, 4.00, 8.00, 1.00, 1.00],  # for a covariance
     [1.00, 1.000, 1.000, 1.000, 1.00, 1.00, 1.00, 3.00, 10.0],
     [0.05, 0.200, 0.450, 0.150, 0.06, 0.02, 0.01, 0.05, 0.01]],
])
# fmt: on
TERMS = MIXTURES.shape[2]
_ACROSS_TRACK = 0.03  # of the error along it
_ROUNDING = 2e-7  # au, in the elements of MPCORB
_SHARED = 0.1 * ARCSEC  # the error that a night's rows have in common
_GATE = 30.0  # chi-square

# Columns of a comparison, after the likelihood ratio under each term: radians, radians/day and au.
SEPARATION, MOTION, R, DELTA, OBSERVER_R = range(TERMS, TERMS + 5)


class Groups(NamedTuple):
    """The tracklets to be identified, single detections among them."""

    rows: Ints  # of the detections, in time order
    bounds: Ints
    density: Floats  # of unrelated objects, per steradian


def compare(
    table: Floats, groups: Groups, placed: Placed, time: int, mjd: float, parts: Ints, which: Ints
) -> Floats:
    """Each of these parts against each of these tracklets. Out of the gate, the ratios are 0."""
    out = np.zeros((len(parts), OBSERVER_R + 1))
    states, spreads = (
        np.ascontiguousarray(placed.states[:, time]),
        np.ascontiguousarray(placed.spreads[:, time]),
    )
    _compare(table, groups, states, spreads, placed.bounds, placed.runoff, mjd, parts, which, out)
    return out


@inner
def _spread_along_track(position: Vector, velocity: Vector, runoff: float, out: Floats) -> None:
    """Four columns: being early or late, and a smaller error in each direction."""
    lag = days_of_runoff(position, velocity, runoff)
    for k in range(3):
        out[0, k], out[0, 3 + k] = (
            lag * velocity[k],
            -lag * GM_SUN * position[k] / norm(position) ** 3,
        )
        for j in range(6):
            out[1 + k, j] = _ACROSS_TRACK * lag * norm(velocity) if j == k else 0.0


@inner
def _reduce(
    table: Floats, rows: Ints, state: Floats, mjd: float, columns: Floats, sums: Floats, out: Floats
) -> Vector:
    """Fit a line in time to the residuals, into sums[0], and to the effect of each column, into the rows after.

    Returns the variances of the lines' middles and slopes, and the observed rate.
    """
    weights = middle = moment = 0.0
    for row in rows:
        weights += table[row, SIGMA] ** -2
        middle += table[row, SIGMA] ** -2 * (table[row, TIME] - mjd)
    middle /= weights
    for row in rows:
        moment += ((table[row, TIME] - mjd - middle) / table[row, SIGMA]) ** 2
    first, last = table[rows[0]], table[rows[-1]]
    moment = moment if last[TIME] > first[TIME] else math.inf
    east, north = sky_axes(load(first, DIRECTION))
    for column in range(1 + len(columns)):
        for k in range(4):
            sums[column, k] = 0.0
    for index in rows:
        row, days = table[index], table[index, TIME] - mjd
        position, velocity = advance(load(state, 0), load(state, 3), days, GM_SUN)
        line = combine(1.0, position, -1.0, load(row, OBSERVER))
        line = combine(
            1.0,
            line,
            -norm(combine(1.0, line, -norm(line) / LIGHT_SPEED, velocity)) / LIGHT_SPEED,
            velocity,
        )
        out[R], out[DELTA], out[OBSERVER_R] = norm(position), norm(line), norm(load(row, OBSERVER))
        direction = scaled(1 / out[DELTA], line)
        level, slope = row[SIGMA] ** -2 / weights, row[SIGMA] ** -2 * (days - middle) / moment
        for column in range(1 + len(columns)):
            if column:
                shift = combine(
                    1 / out[DELTA],
                    load(columns[column - 1], 0),
                    days / out[DELTA],
                    load(columns[column - 1], 3),
                )
                shift = combine(1.0, shift, -dot(shift, direction), direction)
            else:
                shift = combine(1.0, load(row, DIRECTION), -1.0, direction)
                shift = scaled(1.0 if norm(shift) < 1 else math.nan, shift)
            x, y, total = dot(shift, east), dot(shift, north), sums[column]
            total[0], total[1] = total[0] + level * x, total[1] + level * y
            total[2], total[3] = total[2] + slope * x, total[3] + slope * y
    track = norm(combine(1.0, load(last, DIRECTION), -1.0, load(first, DIRECTION)))
    rate = track / (last[TIME] - first[TIME]) if moment < math.inf else 0.0
    # For a single detection the object's speed about the Sun stands in for its speed past the Earth.
    timing = first[TIMING] * (rate if rate else norm(load(state, 3)) / (2 * out[DELTA]))
    return 1 / weights + _SHARED**2 + timing**2, 1 / moment, rate


@kernel
def _compare(
    table: Floats,
    groups: Groups,
    states: Floats,
    spreads: Floats,
    bounds: Ints,
    runoff: Floats,
    mjd: float,
    parts: Ints,
    which: Ints,
    out: Floats,
) -> None:
    along_track, sums, spread, work = (
        np.empty((4, 6)),
        np.empty((16, 4)),
        np.empty((4, 4)),
        np.empty((4, 4)),
    )
    for pair in range(len(parts)):
        part, group, result = parts[pair], which[pair], out[pair]
        columns, mixture = (
            spreads[bounds[part] : bounds[part + 1]],
            MIXTURES[0 if runoff[part] else 1],
        )
        if runoff[part]:
            columns = along_track
            _spread_along_track(load(states[part], 0), load(states[part], 3), runoff[part], columns)
        rows = groups.rows[groups.bounds[group] : groups.bounds[group + 1]]
        place_variance, rate_variance, rate = _reduce(
            table, rows, states[part], mjd, columns, sums, result
        )
        place_variance += (_ROUNDING / result[DELTA]) ** 2 if runoff[part] else 0.0
        size, unrelated = 2, groups.density[group]
        if rate_variance:
            size, unrelated = 4, unrelated / (1 / rate_density(rate) + math.tau * rate_variance)
        result[SEPARATION] = math.hypot(sums[0, 0], sums[0, 1])
        result[MOTION] = math.hypot(sums[0, 2], sums[0, 3]) if rate_variance else math.nan
        for j in range(size):
            for k in range(size):
                spread[j, k] = 0.0
                for column in range(1, 1 + len(columns)):
                    spread[j, k] += sums[column, j] * sums[column, k]
        matrix = work[:size, :size]
        # Term -1 is wider than all the others, and sifts out most pairs at the cost of one.
        for term in range(-1, TERMS):
            of_orbit, of_rows = (
                (mixture[0, term], mixture[1, term])
                if term >= 0
                else (mixture[0, -3], mixture[1, -1])
            )
            for j in range(size):
                for k in range(size):
                    matrix[j, k] = of_orbit**2 * spread[j, k]
                matrix[j, j] += of_rows**2 * (place_variance if j < 2 else rate_variance)
            log_determinant = invert(matrix)
            chi_square = sandwich(sums[0], matrix, sums[0])
            if term < 0 and not chi_square < _GATE:
                break
            if term >= 0 and math.isfinite(chi_square + log_determinant):
                result[term] = (
                    math.exp(-0.5 * (chi_square + log_determinant + size * math.log(math.tau)))
                    / unrelated
                )
