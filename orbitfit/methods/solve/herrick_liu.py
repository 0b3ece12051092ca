"""Herrick and Liu's p-iteration: the orbit between two positions, by trying values of the semi-latus rectum.

Each p gives Lagrange's f and g, and so the velocity of a conic through both positions. Followed for the time allowed,
that conic gets too far or not far enough, and p is corrected until it arrives.

It assumes less than one revolution. It fails when the positions are in line with the centre, where p tells nothing.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.kepler import propagate
from orbitfit.errors import NoOrbitError
from orbitfit.methods.solve.common import angle_between


def herrick_liu(
    first: Floats, second: Floats, dt: float, mu: float, long_way: bool = False
) -> Floats:
    """The velocity at the first position."""
    angle = angle_between(first, second)
    if math.sin(angle) < 1e-7:
        raise NoOrbitError(
            "the positions are in line with the centre, where p-iteration fails; try `method=sector-triangle`",
            "degenerate geometry",
        )
    angle = math.tau - angle if long_way else angle

    def arrives_early(p: float) -> bool:
        return angle_swept(first, trial_velocity(first, second, angle, p, mu), dt, mu) > angle

    # The short way round a larger p is faster, and the long way a smaller one.
    slow = fast = slowest_p(first, second, angle)
    for _ in range(100):
        slow, fast = fast, fast / 2 if long_way else fast * 2
        if arrives_early(fast):
            break
    for _ in range(54):
        middle = (slow + fast) / 2
        slow, fast = (slow, middle) if arrives_early(middle) else (middle, fast)
    return trial_velocity(first, second, angle, fast, mu)


def slowest_p(first: Floats, second: Floats, angle: float) -> float:
    """p of the parabola that joins the positions by way of infinity."""
    r1, r2 = math.hypot(*first), math.hypot(*second)
    return (
        2
        * r1
        * r2
        * math.sin(angle / 2) ** 2
        / (r1 + r2 + 2 * math.sqrt(r1 * r2) * math.cos(angle / 2))
    )


def trial_velocity(first: Floats, second: Floats, angle: float, p: float, mu: float) -> Floats:
    r1, r2 = math.hypot(*first), math.hypot(*second)
    f = 1 - 2 * r2 / p * math.sin(angle / 2) ** 2
    g = r1 * r2 * math.sin(angle) / math.sqrt(mu * p)
    return (second - f * first) / g


def angle_swept(position: Floats, velocity: Floats, dt: float, mu: float) -> float:
    """How far the radius turns in dt, up to one revolution."""
    inverse_a = 2 / math.hypot(*position) - velocity @ velocity / mu
    if inverse_a > 0 and math.sqrt(mu * inverse_a**3) * dt >= math.tau:
        return math.tau
    reached = propagate(np.concatenate([position, velocity]), dt, mu)[:3]
    angle = angle_between(position, reached)
    return (
        angle
        if np.cross(position, reached) @ np.cross(position, velocity) >= 0
        else math.tau - angle
    )
