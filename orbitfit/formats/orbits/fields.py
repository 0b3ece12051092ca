"""Checked values from parsed JSON. An InputError from here names the key; the reader adds the file and line."""

import math
import reprlib
from collections.abc import Collection, Mapping
from itertools import chain
from typing import Any

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import FARTHEST, LIGHT_SPEED
from orbitfit.errors import InputError

LARGEST = 1e30  # far above any real value, and safe to square and cube
_FIRST_JD, _LAST_JD = 1e6, 5373484.5  # about 2000 BC to AD 9999
_NEAREST = 1e-12  # au
_NUMBER_TYPES = {float, int}


class Fields:
    """One JSON object. A key that is absent and one that is null are the same."""

    __slots__ = ("prefix", "values")

    def __init__(self, values: Any, path: str = "") -> None:
        if not isinstance(values, dict):
            what = f'"{path}"' if path else "an orbit"
            raise InputError(f"{what} must be an object in braces, not {reprlib.repr(values)}")
        self.values: Mapping[str, Any] = values
        self.prefix = path and path + "."

    def __contains__(self, key: str) -> bool:
        return self.values.get(key) is not None

    def wrong(self, key: str, wanted: str) -> InputError:
        found = f"is {reprlib.repr(self.values[key])}" if key in self else "is missing"
        return InputError(f'"{self.prefix}{key}" {found}; it must be {wanted}')

    def part(self, key: str) -> "Fields":
        """An inner object; an empty one if there is none."""
        return Fields(self.values[key] if key in self else {}, self.prefix + key)

    def items(self, key: str) -> list[Any]:
        items = self.values[key] if key in self else []
        if not isinstance(items, list):
            raise self.wrong(key, "a list")
        return items

    def parts(self, key: str) -> list["Fields"]:
        return [
            Fields(item, f"{self.prefix}{key}[{index}]")
            for index, item in enumerate(self.items(key))
        ]

    def number(self, key: str, low: float = -LARGEST, high: float = LARGEST) -> float:
        """Numbers in quotes are taken too, as JPL writes them so."""
        value = self.values.get(key)
        if type(value) is not float:
            value = to_float(value)
        if not low <= value <= high:
            if low == -LARGEST:
                raise self.wrong(key, "a finite number")
            raise self.wrong(
                key, f"a number from {low:g} " + ("up" if high == LARGEST else f"to {high:g}")
            )
        return value

    def optional(self, key: str, low: float = -LARGEST, high: float = LARGEST) -> float | None:
        return None if self.values.get(key) is None else self.number(key, low, high)

    def count(self, key: str) -> int | None:
        value = self.optional(key, 0, 1e9)
        if value is not None and value % 1:
            raise self.wrong(key, "a whole number")
        return None if value is None else int(value)

    def julian_date(self, key: str) -> float:
        value = to_float(self.values.get(key))
        if not _FIRST_JD <= value <= _LAST_JD:
            raise self.wrong(key, "a Julian date such as 2460000.5 (an MJD plus 2400000.5)")
        return value

    def text(self, key: str) -> str | None:
        value = self.values.get(key)
        if value is not None and not isinstance(value, str):
            raise self.wrong(key, "text in quotes")
        return value

    def choice(self, key: str, allowed: Collection[str], default: str) -> str:
        value = self.values.get(key)
        chosen = default if value is None else str(value).strip().lower()
        if chosen not in allowed:
            raise self.wrong(key, "one of " + ", ".join(allowed))
        return chosen

    def flag(self, key: str, default: bool) -> bool:
        value = self.values[key] if key in self else default
        if not isinstance(value, bool):
            raise self.wrong(key, "true or false")
        return value

    def array(self, key: str, length: int, width: int = 0) -> Floats:
        """A list of `length` numbers, or of `length` rows of `width` numbers."""
        flat = value = self.values.get(key)
        fits = isinstance(value, list) and len(value) == length
        if fits and width and isinstance(value, list):
            fits = set(map(type, value)) == {list} and set(map(len, value)) == {width}
            flat = list(chain.from_iterable(value)) if fits else None
        if fits and flat:
            numbers = np.fromiter(
                flat if set(map(type, flat)) == {float} else map(to_float, flat), float, len(flat)
            )
            if np.abs(numbers).max() <= LARGEST:
                return numbers.reshape(length, width) if width else numbers
        raise self.wrong(
            key, f"a list of {length} {f'rows of {width} ' * bool(width)}finite numbers"
        )

    def covariance(self, key: str, size: int) -> Floats:
        return checked_covariance(self.array(key, size, size), self.prefix + key)


def to_float(value: Any) -> float:
    """NaN for whatever is not a number."""
    if type(value) in _NUMBER_TYPES or (isinstance(value, str) and "_" not in value):
        try:
            return float(value)
        except (ValueError, OverflowError):
            pass
    return math.nan


def checked_state(state: Floats, center: str, what: str) -> Floats:
    x, y, z, vx, vy, vz = state.tolist()
    r, speed = math.hypot(x, y, z), math.hypot(vx, vy, vz)
    if not _NEAREST <= r <= FARTHEST[center]:
        raise InputError(
            f"by {what} the object is {r:.3g} au from the {center.title()}; lengths must be in au"
        )
    if not speed < LIGHT_SPEED:
        raise InputError(
            f"by {what} the object moves faster than light; the units must be au and days"
        )
    return state


def checked_covariance(matrix: Floats, name: str) -> Floats:
    """Judged as correlations, since the variances span many powers of ten. There is room for rounded entries."""
    variances = matrix.diagonal()
    if variances.min() < 0:
        raise InputError(f'"{name}" has a negative variance in row {variances.argmin() + 1}')
    scale = 1 / np.sqrt(variances + 1e-100)
    correlations = matrix * scale * scale[:, None]
    asymmetry = np.abs(correlations - correlations.T).max()
    if asymmetry > 1e-4:
        raise InputError(f'"{name}" is not symmetric; give the whole matrix')
    correlations.flat[:: len(matrix) + 1] = 1 + 1e-4
    try:
        np.linalg.cholesky(correlations)
    except np.linalg.LinAlgError:
        raise InputError(
            f'"{name}" gives a negative variance in some direction; give it with all its digits'
        ) from None
    return (matrix + matrix.T) / 2 if asymmetry else matrix
