"""What the survey's kernels use in place of Python's objects, lists of lists and NumPy's algebra.

A kernel is compiled, and allocates as little as it can. So its records are the rows of a table,
many short lists lie end to end in one array, and small matrices are worked on in place.
"""

import inspect
import math
from typing import Annotated, Any, ClassVar, TypeAlias, get_args

import numpy as np

from orbitfit.arrays import Floats, Ints, Records
from orbitfit.dynamics.compiled import inner

ThreeFloats: TypeAlias = Annotated[Floats, 3]
SixFloats: TypeAlias = Annotated[Floats, 6]


class Row:
    """The layout of one row of a table, which is a NumPy structured array.

    A subclass lists its fields as a dataclass does. Each is a float, an int, or an array with its
    shape, such as `Annotated[Floats, 2, 6]`. Python takes a whole column as `table["time"]`. A
    kernel reads and writes one row's field in place as `table[index].time`.
    """

    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        fields: list[Any] = []
        for name, annotation in inspect.get_annotations(cls).items():
            if annotation in (int, float):
                fields.append((name, annotation))
            else:
                array_type, *shape = get_args(annotation)
                fields.append((name, int if array_type == Ints else float, tuple(shape)))
        cls.dtype = np.dtype(fields)

    @classmethod
    def table(cls, length: int) -> Records:
        """A table of so many rows, filled with zeros."""
        return np.zeros(length, cls.dtype)


def bounds_of(sorted_codes: Ints, count: int) -> Ints:
    """Where each of the codes from 0 to count - 1 lies: code i fills bounds[i] : bounds[i + 1]."""
    return np.searchsorted(sorted_codes, np.arange(count + 1))


def bounds_from_sizes(sizes: Ints) -> Ints:
    """The bounds of lists of these sizes, when they are laid end to end."""
    return np.append(0, sizes.cumsum(dtype=np.int64))


def expand_ranges(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """For every number in these ranges, the range that it is in, and the number itself.

    The ranges 5:7 and 2:3 give [0, 0, 1] and [5, 6, 2].
    """
    sizes = ends - starts
    which_range = np.repeat(np.arange(len(starts)), sizes)
    offsets = ends - sizes.cumsum()
    return which_range, np.arange(len(which_range)) + offsets[which_range]


@inner
def invert(matrix: Floats) -> float:
    """Invert a positive definite matrix in place, by the sweep operator (Goodnight 1979).

    Returns the logarithm of its determinant, or NaN if it is not positive definite.
    """
    size = len(matrix)
    determinant = 1.0
    for pivot in range(size):
        if not matrix[pivot, pivot] > 0:
            return math.nan
        determinant *= matrix[pivot, pivot]
        inverse = 1 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1.0
        for column in range(size):
            matrix[pivot, column] *= inverse
        for row in range(size):
            if row != pivot:
                factor = matrix[row, pivot]
                matrix[row, pivot] = 0.0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[pivot, column]
    return math.log(determinant)


@inner
def bilinear_form(left: Floats, matrix: Floats, right: Floats) -> float:
    """The number left @ matrix @ right. The vectors are read only as far as the matrix reaches."""
    total = 0.0
    for row in range(len(matrix)):
        for column in range(len(matrix)):
            total += left[row] * matrix[row, column] * right[column]
    return total
