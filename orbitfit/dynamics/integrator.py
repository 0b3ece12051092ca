"""An adaptive Gauss-Legendre collocation integrator of order 16, with dense output and variational equations.

The nodes of a step stay fixed while it iterates, so the planets are looked up only once per node. Each step is kept as
one row: its start, its signed length, and a polynomial for the position and for each of its partial derivatives.
"""

import math

import numpy as np
from numpy.polynomial import legendre, polynomial

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, EARTH_FLATTENING, EARTH_RADIUS, ENTRY_ALTITUDE_KM
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.gravity import (
    GEOCENTRIC,
    SOLVED,
    acceleration,
    body_at,
    earth_pole,
    gradient,
    nongravity_axes,
    point_masses,
)
from orbitfit.dynamics.planets import BODY_COUNT, EARTH, MOON, PLANET_COUNT, PLANETS, SUN, place_bodies, planet_state
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, store

NODES = 8
TERMS = NODES + 2
REACHED, GAVE_UP = -1, -2  # how an integration ended, unless with the index of a body that was hit
_TOLERANCE = 1e-10  # on h^2 times the acceleration's last Legendre term, relative to the distance from the origin
_RADII = np.array([body.radius_km / AU_KM for body in PLANETS])


def _collocation_tables() -> tuple[Floats, ...]:
    """Matrices that turn the accelerations at the nodes into what follows from them, for a step of unit length."""
    roots, weights = legendre.leggauss(NODES)
    to_legendre = (np.arange(NODES)[:, None] + 0.5) * legendre.legvander(roots, NODES - 1).T * weights
    once, twice = (legendre.legint(to_legendre, m, lbnd=-1, scl=0.5) for m in (1, 2))
    points = np.append(roots, 1.0)
    powers = np.column_stack([polynomial.polyadd(legendre.leg2poly(column), np.zeros(TERMS)) for column in twice.T])
    parts = (points + 1) / 2, legendre.legval(points, once).T, legendre.legval(points, twice).T, powers, to_legendre[-1]
    return tuple(np.ascontiguousarray(part) for part in parts)


# The first three have a row for each node and one more for the end of the step.
_FRACTION, _TO_VELOCITY, _TO_POSITION, _TO_POWERS, _TO_LAST_TERM = _collocation_tables()


@inner
def depth(body: int, offset: Vector, mjd: float) -> float:
    """How far a point is below a body's surface; for the Earth, below the altitude of entry."""
    r = norm(offset)
    if body != EARTH:
        return float(_RADII[body]) - r
    sine = dot(offset, earth_pole(mjd)) / r
    return EARTH_RADIUS * (1 - EARTH_FLATTENING * sine * sine) + ENTRY_ALTITUDE_KM / AU_KM - r


@inner
def _node_state(x: Floats, v: Floats, a: Floats, h: float, node: int) -> tuple[Vector, Vector]:
    shift = gain = (0.0, 0.0, 0.0)
    for j in range(NODES):
        term = a[j, 0], a[j, 1], a[j, 2]
        shift, gain = combine(1.0, shift, _TO_POSITION[node, j], term), combine(1.0, gain, _TO_VELOCITY[node, j], term)
    velocity = v[0], v[1], v[2]
    shift = combine(h * _FRACTION[node], velocity, h * h, shift)
    return combine(1.0, (x[0], x[1], x[2]), 1.0, shift), combine(1.0, velocity, h, gain)


@inner
def _collocate(
    settings: Floats, bodies: Floats, pole: Vector, sun_velocity: Vector, x: Floats, v: Floats, a: Floats, h: float
) -> tuple[float, int]:
    """Iterate the accelerations at the nodes until they agree with the path: the step's error, and the sweeps taken."""
    scale = h * h / math.sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2])
    for sweep in range(12):
        change, last_term = 0.0, (0.0, 0.0, 0.0)
        for node in range(NODES):
            position, velocity = _node_state(x, v, a, h, node)
            new = acceleration(settings, bodies[node], pole, position, combine(1.0, velocity, -1.0, sun_velocity))
            if settings[GEOCENTRIC]:
                new = combine(1.0, new, -1.0, point_masses(settings, bodies[node], (0.0, 0.0, 0.0)))
            change += abs(new[0] - a[node, 0]) + abs(new[1] - a[node, 1]) + abs(new[2] - a[node, 2])
            last_term = combine(1.0, last_term, _TO_LAST_TERM[node], new)
            for later in range(node, NODES if sweep == 0 else node + 1):
                a[later, 0], a[later, 1], a[later, 2] = new
        error = scale * norm(last_term) / _TOLERANCE
        # Each sweep gains a factor of a thousand or so, so the error left is far below the last change.
        if sweep > 0 and (scale * change < 1e-11 or (error > 1e3 * scale * change / _TOLERANCE > 0 and error > 1)):
            return error, sweep + 1
    return math.inf, 12


@inner
def _vary(
    gradients: Floats, pushes: Floats, x: Floats, v: Floats, a: Floats, h: float, sweeps: int, work: Floats
) -> None:
    """The same iteration for the partial derivatives, which follow the position in x, v and a."""
    for sweep in range(sweeps):
        for node in range(NODES):
            for c in range(3, len(x)):
                work[c] = x[c] + h * _FRACTION[node] * v[c]
            for j in range(node if sweep == 0 else NODES):
                weight = h * h * _TO_POSITION[node, j]
                for c in range(3, len(x)):
                    work[c] += weight * a[j, c]
            for c in range(3, len(x), 3):
                for axis in range(3):
                    pull = gradients[node, axis, 0] * work[c] + gradients[node, axis, 1] * work[c + 1]
                    a[node, c + axis] = pull + gradients[node, axis, 2] * work[c + 2] + pushes[node, c + axis]


@inner
def _keep_step(x: Floats, v: Floats, a: Floats, h: float, row: Floats) -> None:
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
            shift, gain = shift + _TO_POSITION[NODES, j] * a[j, c], gain + _TO_VELOCITY[NODES, j] * a[j, c]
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


@inner
def _drop_own_pull(settings: Floats, now: Floats, soon: Floats, x: Floats, v: Floats) -> None:
    """A perturber that is within 0.05 au and 0.5 km/s of the object is the object; `soon` is 0.01 day after `now`."""
    for body in range(MOON + 1, BODY_COUNT):
        apart = speed = 0.0
        for axis in range(3):
            offset, drift = x[axis] - now[axis, body], v[axis] - 100 * (soon[axis, body] - now[axis, body])
            apart, speed = apart + offset * offset, speed + drift * drift
        if apart < 0.05**2 and speed < 2.9e-4**2:
            settings[body] = 0.0


@kernel
def integrate(
    records: Floats,
    layout: Floats,
    asteroids: Floats,
    settings: Floats,
    start: Floats,
    mjd: float,
    end_mjd: float,
    h: float,
    steps: Floats,
) -> tuple[int, float, float, int]:
    """Step from mjd towards end_mjd until `steps` is full: the rows written, the time reached, the next h, the ending.

    `start` (2, 3 + 3 p) holds the position with its partials, then the velocity with its own, and is moved along.
    With h = 0 it is a new start, relative to the central body.
    """
    x, v = start[0], start[1]
    width = len(x)
    a, pushes = np.zeros((NODES + 1, width)), np.zeros((NODES + 1, width))
    bodies, gradients = np.empty((NODES, 3, BODY_COUNT)), np.empty((NODES, 3, 3))
    center = EARTH if settings[GEOCENTRIC] else SUN
    if h == 0:
        h = min(0.3 * math.sqrt(norm(load(x, 0)) ** 3.0 / settings[center]), 100.0)
        if center == SUN:
            position, velocity = planet_state(records, layout, SUN, mjd)
            for axis in range(3):
                x[axis], v[axis] = x[axis] + position[axis], v[axis] + velocity[axis]
            for node in range(2):
                place_bodies(records, layout, asteroids, mjd, 0.01 * node, bodies[node])
            _drop_own_pull(settings, bodies[0], bodies[1], x, v)
    count = rejections = 0
    while count < len(steps) and mjd != end_mjd:
        left = end_mjd - mjd
        next_mjd = end_mjd if abs(left) <= 1.05 * abs(h) else mjd + math.copysign(h, left)
        h = next_mjd - mjd
        if rejections > 30 or not abs(h) > 0:
            return count, mjd, h, GAVE_UP
        sun_velocity = planet_state(records, layout, SUN, mjd + 0.5 * h)[1]
        pole = earth_pole(mjd)
        for node in range(NODES):
            place_bodies(records, layout, asteroids, mjd, h * _FRACTION[node], bodies[node])
            for axis in range(3):
                a[node, axis] = 0.0
                if center == EARTH:
                    origin = bodies[node, axis, EARTH]
                    for body in range(BODY_COUNT):
                        bodies[node, axis, body] -= origin
        error, sweeps = _collocate(settings, bodies, pole, sun_velocity, x, v, a, h)
        if not error <= 1:
            h *= max(0.8 * error ** (-1 / 9), 0.2) if error < math.inf else 0.2
            rejections += 1
            continue
        hit = REACHED
        for node in range(NODES):
            position, velocity = _node_state(x, v, a, h, node)
            for body in range(PLANET_COUNT):
                offset = combine(1.0, position, -1.0, body_at(bodies[node], body))
                if dot(offset, offset) < 3e-5 and settings[body] > 0 and depth(body, offset, mjd) > 0:
                    hit = body
            if width > 3:
                gradient(settings, bodies[node], pole, position, gradients[node])
            for c in range(21, width, 3):
                solar = combine(1.0, position, -1.0, body_at(bodies[node], SUN))
                axes = nongravity_axes(settings, solar, combine(1.0, velocity, -1.0, sun_velocity))
                store(pushes[node], c, axes[int(settings[SOLVED + (c - 21) // 3])])
        if width > 3:
            _vary(gradients, pushes, x, v, a, h, sweeps, a[NODES])
        steps[count, 0], steps[count, 1] = mjd, h
        _keep_step(x, v, a, h, steps[count])
        count, mjd, rejections = count + 1, next_mjd, 0
        if hit != REACHED:
            return count, mjd, h, hit
        h *= min(0.8 * error ** (-1 / 9), 2.0)
    return count, mjd, h, REACHED
