"""One integration step, by Gauss-Legendre collocation of order 16.

Over a step of length h the acceleration is taken as the polynomial through its values at eight
nodes. Integrating that twice gives the path, on which the accelerations are found again, until they
settle. The times of the nodes stay fixed meanwhile, so the planets are looked up only once for
each. The method is described by Hairer, Lubich and Wanner (2006, Geometric Numerical Integration).

The arrays are these:

    x   the position, followed by its derivative (a three-vector) by each parameter
    v   the same for the velocity
    a   the same for the acceleration, in a row for each node

A finished step is kept as one row: its start, its signed length, and then the coefficients of a
polynomial for each number in x, the constant terms first. So the path is known at any time.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from orbitfit.arrays import Floats, Records
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.forces.scene import Settings
from orbitfit.dynamics.forces.total import acceleration
from orbitfit.dynamics.vectors import Vector, combine, norm

NODES = 8
TERMS = NODES + 2  # in the polynomial of a position

# The columns of a finished step.
STEP_START = 0  # MJD
STEP_LENGTH = 1  # days; negative for a step back in time
_COEFFICIENTS = 2

# Both are relative to the distance from the origin. The first limits h^2 times the acceleration's
# last Legendre term. The second limits h^2 times its change in a sweep over the nodes; each sweep
# gains a factor of a thousand or so, so the error that is left is far smaller.
_TOLERANCE = 1e-10
_SETTLED = 1e-11
_MOST_SWEEPS = 12


class _Weights(NamedTuple):
    """What follows from the accelerations at the nodes, for a step of unit length.

    The first three have a row for each node, and one more for the end of the step.
    """

    fraction: Floats  # of the step that has passed
    to_velocity: Floats
    to_position: Floats
    to_powers: Floats  # the position's coefficients, in a time that runs from -1 to 1
    to_last_term: Floats  # the acceleration's highest Legendre coefficient


def _collocation_weights() -> _Weights:
    roots, quadrature_weights = legendre.leggauss(NODES)
    normalisation = np.arange(NODES)[:, None] + 0.5
    to_legendre = normalisation * legendre.legvander(roots, NODES - 1).T * quadrature_weights
    first_integral = legendre.legint(to_legendre, 1, lbnd=-1, scl=0.5)
    second_integral = legendre.legint(to_legendre, 2, lbnd=-1, scl=0.5)
    points = np.append(roots, 1.0)
    # Adding zeros restores any last coefficients that numpy has trimmed.
    powers = [
        polynomial.polyadd(legendre.leg2poly(series), np.zeros(TERMS))
        for series in second_integral.T
    ]
    return _Weights(
        fraction=(points + 1) / 2,
        to_velocity=np.ascontiguousarray(legendre.legval(points, first_integral).T),
        to_position=np.ascontiguousarray(legendre.legval(points, second_integral).T),
        to_powers=np.ascontiguousarray(np.column_stack(powers)),
        to_last_term=np.ascontiguousarray(to_legendre[-1]),
    )


FRACTION, _TO_VELOCITY, _TO_POSITION, _TO_POWERS, _TO_LAST_TERM = _collocation_weights()


@inner
def node_state(x: Floats, v: Floats, a: Floats, h: float, node: int) -> tuple[Vector, Vector]:
    """The position and the velocity at a node, given the accelerations at all of them."""
    double_integral = integral = (0.0, 0.0, 0.0)
    for j in range(NODES):
        term = (a[j, 0], a[j, 1], a[j, 2])
        double_integral = combine(1.0, double_integral, _TO_POSITION[node, j], term)
        integral = combine(1.0, integral, _TO_VELOCITY[node, j], term)
    velocity = (v[0], v[1], v[2])
    displacement = combine(h * FRACTION[node], velocity, h * h, double_integral)
    position = combine(1.0, (x[0], x[1], x[2]), 1.0, displacement)
    return position, combine(1.0, velocity, h, integral)


@inner
def collocate(
    settings: Settings, scenes: Records, x: Floats, v: Floats, a: Floats, h: float
) -> tuple[float, int]:
    """Iterate the accelerations at the nodes until they agree with the path that they give.

    The results are the step's error as a multiple of the tolerance, and the number of sweeps taken.
    """
    distance = math.sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2])
    scale = h * h / distance / settings.tolerance_factor
    for node in range(NODES):
        a[node, 0] = a[node, 1] = a[node, 2] = 0.0
    for sweep in range(_MOST_SWEEPS):
        change = 0.0
        last_term = (0.0, 0.0, 0.0)
        for node in range(NODES):
            position, velocity = node_state(x, v, a, h, node)
            new = acceleration(settings, scenes[node], position, velocity)
            change += abs(new[0] - a[node, 0]) + abs(new[1] - a[node, 1]) + abs(new[2] - a[node, 2])
            last_term = combine(1.0, last_term, _TO_LAST_TERM[node], new)
            # On the first sweep, each value is also the best guess for the nodes after it.
            for later in range(node, NODES if sweep == 0 else node + 1):
                a[later, 0], a[later, 1], a[later, 2] = new

        error = scale * norm(last_term) / _TOLERANCE
        has_settled = scale * change < _SETTLED
        # A step that is too long need not settle, once its error is known to a part in a thousand.
        is_too_long = error > 1 and error > 1e3 * scale * change / _TOLERANCE
        if sweep > 0 and (has_settled or is_too_long):
            return error, sweep + 1
    return math.inf, _MOST_SWEEPS


@inner
def collocate_partials(
    gradients: Floats,
    force_partials: Floats,
    x: Floats,
    v: Floats,
    a: Floats,
    h: float,
    sweeps: int,
    work: Floats,
) -> None:
    """Iterate the variational equations in the same way, along a path that has settled.

    `gradients` holds three rows for each node: the derivatives of the acceleration by the position.
    `force_partials` is laid out like `a`, and holds its direct derivatives by the force terms.
    """
    for sweep in range(sweeps):
        for node in range(NODES):
            # The position's partials at this node.
            for c in range(3, len(x)):
                work[c] = x[c] + h * FRACTION[node] * v[c]
            for j in range(node if sweep == 0 else NODES):
                weight = h * h * _TO_POSITION[node, j]
                for c in range(3, len(x)):
                    work[c] += weight * a[j, c]
            # The acceleration's partials that follow from them.
            for c in range(3, len(x), 3):
                for axis in range(3):
                    row = 3 * node + axis
                    a[node, c + axis] = (
                        gradients[row, 0] * work[c]
                        + gradients[row, 1] * work[c + 1]
                        + gradients[row, 2] * work[c + 2]
                        + force_partials[node, c + axis]
                    )


@inner
def keep_step(x: Floats, v: Floats, a: Floats, h: float, row: Floats) -> None:
    """Write the step's polynomials into its row, and move x and v to the end of the step."""
    width = len(x)
    for c in range(_COEFFICIENTS, len(row)):
        row[c] = 0.0
    for power in range(TERMS):
        coefficients = row[_COEFFICIENTS + power * width :]
        for j in range(NODES):
            weight = h * h * _TO_POWERS[power, j]
            for c in range(width):
                coefficients[c] += weight * a[j, c]
    for c in range(width):
        # Uniform motion adds to the constant and the linear terms.
        row[_COEFFICIENTS + c] += x[c] + 0.5 * h * v[c]
        row[_COEFFICIENTS + width + c] += 0.5 * h * v[c]
        double_integral = integral = 0.0
        for j in range(NODES):
            double_integral += _TO_POSITION[NODES, j] * a[j, c]
            integral += _TO_VELOCITY[NODES, j] * a[j, c]
        x[c] += h * (v[c] + h * double_integral)
        v[c] += h * integral


@inner
def interpolate(steps: Floats, mjd: float, offset: float, out: Floats) -> None:
    """Fill out[0] with the state at mjd + offset, and each further row with one of its partials.

    The steps are in order of time, whichever way each was taken.
    """
    # Bisect for the last step whose earlier end is not after the time.
    step = 0
    last = len(steps) - 1
    while step < last:
        middle = (step + last + 1) // 2
        if (mjd - steps[middle, STEP_START]) + offset >= min(steps[middle, STEP_LENGTH], 0.0):
            step = middle
        else:
            last = middle - 1

    h = steps[step, STEP_LENGTH]
    width = (steps.shape[1] - _COEFFICIENTS) // TERMS
    t = 2 * ((mjd - steps[step, STEP_START]) + offset) / h - 1
    for vector in range(len(out)):
        for axis in range(3):
            value = slope = 0.0
            for power in range(TERMS - 1, -1, -1):  # Horner's rule
                column = np.uint64(_COEFFICIENTS + power * width + 3 * vector + axis)
                slope = slope * t + value
                value = value * t + steps[step, column]
            out[vector, axis] = value
            out[vector, 3 + axis] = 2 * slope / h
