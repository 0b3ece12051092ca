"""Three-vectors as tuples, which kernels keep in registers."""

import math
from typing import TypeAlias

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.compiled import inner

Vector: TypeAlias = tuple[float, float, float]


@inner
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def norm(a: Vector) -> float:
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@inner
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def scaled(s: float, a: Vector) -> Vector:
    return s * a[0], s * a[1], s * a[2]


@inner
def combine(s: float, a: Vector, t: float, b: Vector) -> Vector:
    """s a + t b."""
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2]


@inner
def load(values: Floats, at: int) -> Vector:
    return values[at], values[at + 1], values[at + 2]


@inner
def store(values: Floats, at: int, a: Vector) -> None:
    values[at], values[at + 1], values[at + 2] = a


def cross_product(a: Floats, b: Floats) -> Floats:
    """Outside a kernel. For one pair of vectors `np.cross` takes twenty times as long."""
    return np.array(cross.py_func(a.tolist(), b.tolist()))  # type: ignore[attr-defined]
