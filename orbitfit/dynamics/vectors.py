"""The algebra of three-vectors for compiled code.

A vector is a tuple, which the compiler keeps in registers. An array would have to be allocated.
"""

import math
from typing import TypeAlias

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner

Vector: TypeAlias = tuple[float, float, float]


@inner
def dot(a: Vector, b: Vector) -> float:
    """The scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def norm(a: Vector) -> float:
    """The length."""
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@inner
def cross(a: Vector, b: Vector) -> Vector:
    """The vector product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def scaled(s: float, a: Vector) -> Vector:
    """The multiple s a."""
    return s * a[0], s * a[1], s * a[2]


@inner
def combine(s: float, a: Vector, t: float, b: Vector) -> Vector:
    """The linear combination s a + t b, which also serves for sums and differences."""
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2]


@inner
def load(values: Floats, at: int) -> Vector:
    """Three numbers from index `at` of an array. A state's position is at 0, its velocity at 3."""
    return values[at], values[at + 1], values[at + 2]


@inner
def store(values: Floats, at: int, a: Vector) -> None:
    """Write a vector into an array, from index `at`."""
    values[at], values[at + 1], values[at + 2] = a


def cross_product(a: Floats, b: Floats) -> Floats:
    """The vector product of two arrays, for Python. `np.cross` takes twenty times as long."""
    return np.array(cross.py_func(a.tolist(), b.tolist()))  # type: ignore[attr-defined]
