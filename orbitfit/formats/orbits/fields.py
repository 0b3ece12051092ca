"""What every reader of orbits is made of: checked values, and a way to report a damaged orbit.

An InputError from here names the key at fault. The file and the line are added further up.
"""

import math
import reprlib
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import FARTHEST, LIGHT_SPEED
from orbitfit.errors import InputError
from orbitfit.results import Record

LARGEST = 1e30  # far above any real value, and safe to square and cube

_FIRST_JD = 1e6  # about 2000 BC
_LAST_JD = 5373484.5  # the end of AD 9999
_NEAREST = 1e-12  # au from the centre
_CORRELATION_ROUNDING = 1e-4  # how far the rounding of a covariance may move a correlation
_NUMBER_TYPES = {float, int}


class Unreadable(NamedTuple):
    """An orbit that is damaged, in a file that can be read on."""

    cause: str
    id: object = None  # as far as it can be made out


# A reader of text takes numbered lines, and gives what it finds with the line it starts on.
NumberedLines: TypeAlias = Iterator[tuple[int, str]]
Findings: TypeAlias = Iterator[tuple[int, Record | Unreadable]]


def attempted(
    read: Callable[..., Record], *arguments: object, id: object = None
) -> Record | Unreadable:
    """The record that `read` makes of the arguments, or why it cannot, for the object `id`."""
    try:
        return read(*arguments)
    except InputError as error:
        return Unreadable(error.cause, id)


class Fields:
    """A JSON object whose values are checked as they are taken.

    A key that is null counts as absent. `path` is where the object lies in its record.
    """

    __slots__ = ("prefix", "values")

    def __init__(self, values: Any, path: str = "") -> None:
        if not isinstance(values, dict):
            what = f'"{path}"' if path else "an orbit"
            raise InputError(f"{what} must be an object in braces, not {reprlib.repr(values)}")
        self.values: Mapping[str, Any] = values
        self.prefix = f"{path}." if path else ""

    def __contains__(self, key: str) -> bool:
        return self.values.get(key) is not None

    def wrong(self, key: str, wanted: str) -> InputError:
        """The error to raise for a value that is not what is `wanted`."""
        found = f"is {reprlib.repr(self.values[key])}" if key in self else "is missing"
        return InputError(f'"{self.prefix}{key}" {found}; it must be {wanted}')

    def part(self, key: str) -> "Fields":
        """An inner object, which is empty if the key is absent."""
        return Fields(self.values[key] if key in self else {}, self.prefix + key)

    def items(self, key: str) -> list[Any]:
        """A list, which is empty if the key is absent."""
        items = self.values[key] if key in self else []
        if not isinstance(items, list):
            raise self.wrong(key, "a list")
        return items

    def parts(self, key: str) -> list["Fields"]:
        """A list of inner objects."""
        return [
            Fields(item, f"{self.prefix}{key}[{index}]")
            for index, item in enumerate(self.items(key))
        ]

    def number(self, key: str, low: float = -LARGEST, high: float = LARGEST) -> float:
        """A number that must be there. It may be in quotes, as JPL writes them."""
        value = self.values.get(key)
        if type(value) is not float:
            value = to_float(value)
        if low <= value <= high:
            return value
        if low == -LARGEST:
            raise self.wrong(key, "a finite number")
        if high == LARGEST:
            raise self.wrong(key, f"a number from {low:g} up")
        raise self.wrong(key, f"a number from {low:g} to {high:g}")

    def optional(self, key: str, low: float = -LARGEST, high: float = LARGEST) -> float | None:
        """A number, or None if the key is absent."""
        return None if self.values.get(key) is None else self.number(key, low, high)

    def count(self, key: str) -> int | None:
        """A whole number that is not negative, or None if the key is absent."""
        value = self.optional(key, 0, 1e9)
        if value is None:
            return None
        if not value.is_integer():
            raise self.wrong(key, "a whole number")
        return int(value)

    def probability(self, key: str) -> float | None:
        """A number from 0 to 1, or None if the key is absent."""
        return self.optional(key, 0, 1 + 1e-9)  # a sum of weights can round to just over 1

    def julian_date(self, key: str) -> float:
        """A Julian date that must be there."""
        value = to_float(self.values.get(key))
        if not _FIRST_JD <= value <= _LAST_JD:
            raise self.wrong(key, "a Julian date such as 2460000.5 (an MJD plus 2400000.5)")
        return value

    def text(self, key: str) -> str | None:
        """Some text, or None if the key is absent."""
        value = self.values.get(key)
        if value is not None and not isinstance(value, str):
            raise self.wrong(key, "text in quotes")
        return value

    def choice(self, key: str, allowed: Collection[str], default: str) -> str:
        """One of the `allowed` words, which may be written in any letter case."""
        value = self.values.get(key)
        chosen = default if value is None else str(value).strip().lower()
        if chosen not in allowed:
            raise self.wrong(key, "one of " + ", ".join(allowed))
        return chosen

    def flag(self, key: str, default: bool) -> bool:
        """True or false."""
        value = self.values[key] if key in self else default
        if not isinstance(value, bool):
            raise self.wrong(key, "true or false")
        return value

    def array(self, key: str, length: int) -> Floats:
        """A list of `length` finite numbers."""
        numbers = _finite_numbers(self.values.get(key), length)
        if numbers is None:
            raise self.wrong(key, f"a list of {length} finite numbers")
        return numbers

    def matrix(self, key: str, length: int, width: int) -> Floats:
        """A list of `length` rows, each of `width` finite numbers."""
        rows = self.values.get(key)
        is_nested = isinstance(rows, list) and set(map(type, rows)) == {list}
        if is_nested and rows and set(map(len, rows)) == {width}:
            numbers = _finite_numbers(list(chain.from_iterable(rows)), length * width)
            if numbers is not None:
                return numbers.reshape(length, width)
        raise self.wrong(key, f"a list of {length} rows of {width} finite numbers")

    def covariance(self, key: str, size: int) -> Floats:
        """A matrix that can be a covariance."""
        return checked_covariance(self.matrix(key, size, size), self.prefix + key)


def _finite_numbers(values: Any, length: int) -> Floats | None:
    if not isinstance(values, list) or not values or len(values) != length:
        return None
    are_floats = set(map(type, values)) == {float}
    numbers = np.fromiter(values if are_floats else map(to_float, values), float, length)
    return numbers if np.abs(numbers).max() <= LARGEST else None


def to_float(value: Any) -> float:
    """A number, or the text of one, as a float. Anything else gives NaN."""
    # Python would read "1_000" as a thousand.
    if type(value) in _NUMBER_TYPES or (isinstance(value, str) and "_" not in value):
        try:
            return float(value)
        except (ValueError, OverflowError):
            pass
    return math.nan


def clamped_u(value: float | None) -> int | None:
    """The MPC's uncertainty parameter U, from a figure that may be fractional or out of range."""
    return None if value is None else min(max(int(value), 0), 9)


def checked_state(state: Floats, center: str, what: str) -> Floats:
    """The state itself, if it can be in au and au/day. `what` is where it came from."""
    x, y, z, vx, vy, vz = state.tolist()
    r = math.hypot(x, y, z)
    if not _NEAREST <= r <= FARTHEST[center]:
        raise InputError(
            f"by {what} the object is {r:.3g} au from the {center.title()}; lengths must be in au"
        )
    if not math.hypot(vx, vy, vz) < LIGHT_SPEED:
        raise InputError(
            f"by {what} the object moves faster than light; the units must be au and days"
        )
    return state


def checked_covariance(matrix: Floats, name: str) -> Floats:
    """The matrix made exactly symmetric, if it is a covariance to within rounding.

    It is judged by its correlations, since the variances span many powers of ten.
    """
    variances = matrix.diagonal()
    if variances.min() < 0:
        raise InputError(f'"{name}" has a negative variance in row {variances.argmin() + 1}')
    scale = 1 / np.sqrt(variances + 1e-100)  # a variance may be 0
    correlations = matrix * scale * scale[:, None]
    asymmetry = np.abs(correlations - correlations.T).max()
    if asymmetry > _CORRELATION_ROUNDING:
        raise InputError(f'"{name}" is not symmetric; give the whole matrix')
    np.fill_diagonal(correlations, 1 + _CORRELATION_ROUNDING)
    try:
        np.linalg.cholesky(correlations)
    except np.linalg.LinAlgError:
        raise InputError(
            f'"{name}" gives a negative variance in some direction; give it with all its digits'
        ) from None
    return (matrix + matrix.T) / 2 if asymmetry else matrix
