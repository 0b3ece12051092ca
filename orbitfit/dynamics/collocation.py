"""One step of Gauss-Legendre collocation of order 16, with dense output and variational equations.

x and v hold the position and the velocity, each followed by its partial derivatives; a holds the same for the
acceleration at each node. The nodes stay fixed while a step iterates, so the planets are looked up only once for each.
A step is kept as one row: its start, its signed length, and a polynomial for each number in x.
"""

import math

import numpy as np
from numpy.polynomial import legendre, polynomial

from orbitfit.arrays import Floats, Records
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.forces.scene import Settings
from orbitfit.dynamics.forces.total import acceleration
from orbitfit.dynamics.vectors import Vector, combine, norm

NODES = 8
TERMS = NODES + 2
_TOLERANCE = 1e-10  # on h^2 times the acceleration's last Legendre term, relative to the distance from the origin


def _collocation_tables() -> tuple[Floats, ...]:
    """Matrices that turn the accelerations at the nodes into what follows from them, for a step of unit length."""
    roots, weights = legendre.leggauss(NODES)
    to_legendre = (
        (np.arange(NODES)[:, None] + 0.5) * legendre.legvander(roots, NODES - 1).T * weights
    )
    once, twice = (legendre.legint(to_legendre, m, lbnd=-1, scl=0.5) for m in (1, 2))
    points = np.append(roots, 1.0)
    powers = np.column_stack(
        [polynomial.polyadd(legendre.leg2poly(column), np.zeros(TERMS)) for column in twice.T]
    )
    parts = (
        (points + 1) / 2,
        legendre.legval(points, once).T,
        legendre.legval(points, twice).T,
        powers,
        to_legendre[-1],
    )
    return tuple(np.ascontiguousarray(part) for part in parts)


# The first three have a row for each node and one more for the end of the step.
FRACTION, _TO_VELOCITY, _TO_POSITION, _TO_POWERS, _TO_LAST_TERM = _collocation_tables()


@inner
def node_state(x: Floats, v: Floats, a: Floats, h: float, node: int) -> tuple[Vector, Vector]:
    shift = gain = (0.0, 0.0, 0.0)
    for j in range(NODES):
        term = a[j, 0], a[j, 1], a[j, 2]
        shift, gain = (
            combine(1.0, shift, _TO_POSITION[node, j], term),
            combine(1.0, gain, _TO_VELOCITY[node, j], term),
        )
    velocity = v[0], v[1], v[2]
    shift = combine(h * FRACTION[node], velocity, h * h, shift)
    return combine(1.0, (x[0], x[1], x[2]), 1.0, shift), combine(1.0, velocity, h, gain)


@inner
def collocate(
    settings: Settings, scenes: Records, x: Floats, v: Floats, a: Floats, h: float
) -> tuple[float, int]:
    """Iterate the accelerations at the nodes until they agree with the path: the step's error, and the sweeps taken."""
    scale = h * h / math.sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2]) / settings.slack
    for node in range(NODES):
        a[node, 0] = a[node, 1] = a[node, 2] = 0.0
    for sweep in range(12):
        change, last_term = 0.0, (0.0, 0.0, 0.0)
        for node in range(NODES):
            position, velocity = node_state(x, v, a, h, node)
            new = acceleration(settings, scenes[node], position, velocity)
            change += abs(new[0] - a[node, 0]) + abs(new[1] - a[node, 1]) + abs(new[2] - a[node, 2])
            last_term = combine(1.0, last_term, _TO_LAST_TERM[node], new)
            for later in range(node, NODES if sweep == 0 else node + 1):
                a[later, 0], a[later, 1], a[later, 2] = new
        error = scale * norm(last_term) / _TOLERANCE
        # Each sweep gains a factor of a thousand or so, so the error left is far below the last change.
        if sweep > 0 and (
            scale * change < 1e-11 or (error > 1e3 * scale * change / _TOLERANCE > 0 and error > 1)
        ):
            return error, sweep + 1
    return math.inf, 12


@inner
def vary(
    gradients: Floats,
    pushes: Floats,
    x: Floats,
    v: Floats,
    a: Floats,
    h: float,
    sweeps: int,
    work: Floats,
) -> None:
    """The same iteration for the partial derivatives, which follow the position in x, v and a."""
    for sweep in range(sweeps):
        for node in range(NODES):
            for c in range(3, len(x)):
                work[c] = x[c] + h * FRACTION[node] * v[c]
            for j in range(node if sweep == 0 else NODES):
                weight = h * h * _TO_POSITION[node, j]
                for c in range(3, len(x)):
                    work[c] += weight * a[j, c]
            for c in range(3, len(x), 3):
                for axis in range(3):
                    row = 3 * node + axis
                    pull = gradients[row, 0] * work[c] + gradients[row, 1] * work[c + 1]
                    a[node, c + axis] = (
                        pull + gradients[row, 2] * work[c + 2] + pushes[node, c + axis]
                    )


@inner
def keep_step(x: Floats, v: Floats, a: Floats, h: float, row: Floats) -> None:
    """Write the step's polynomials, in a time that runs from -1 to 1, and move x and v to its end."""
    width = len(x)
    for c in range(2, len(row)):
        row[c] = 0.0
    for power in range(TERMS):
        terms = row[2 + power * width :]
        for j in range(NODES):
            weight = h * h * _TO_POWERS[power, j]
            for c in range(width):
                terms[c] += weight * a[j, c]
    for c in range(width):
        row[2 + c] += x[c] + 0.5 * h * v[c]
        row[2 + width + c] += 0.5 * h * v[c]
        shift = gain = 0.0
        for j in range(NODES):
            shift, gain = (
                shift + _TO_POSITION[NODES, j] * a[j, c],
                gain + _TO_VELOCITY[NODES, j] * a[j, c],
            )
        x[c] += h * (v[c] + h * shift)
        v[c] += h * gain


@inner
def interpolate(steps: Floats, mjd: float, offset: float, out: Floats) -> None:
    """Fill out[0] with the state at mjd + offset, and each further row with one partial derivative of it."""
    low, high = 0, len(steps) - 1
    while low < high:
        middle = (low + high + 1) // 2
        if (mjd - steps[middle, 0]) + offset >= min(steps[middle, 1], 0.0):
            low = middle
        else:
            high = middle - 1
    h, width = steps[low, 1], (steps.shape[1] - 2) // TERMS
    s = 2 * ((mjd - steps[low, 0]) + offset) / h - 1
    for column in range(len(out)):
        for axis in range(3):
            value = slope = 0.0
            for power in range(TERMS - 1, -1, -1):
                slope = slope * s + value
                value = value * s + steps[low, np.uint64(2 + power * width + 3 * column + axis)]
            out[column, axis], out[column, 3 + axis] = value, 2 * slope / h
