"""Two orbits of one object side by side, at one epoch, with their differences in sigmas."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitfit.dynamics.elements import Conic
from orbitfit.dynamics.original_orbit import inverse_axis
from orbitfit.errors import InputError
from orbitfit.notes import Note
from orbitfit.orbit import Orbit
from orbitfit.predict.centers import recentered
from orbitfit.results import SCHEMA, Record, Result, Rows, columns_of

DIFFERENCE_COLUMNS = (
    *columns_of("id element", str),
    *columns_of("first second difference sigma in_sigmas"),
)

_COMETARY = ("q", "e", "i", "node", "peri", "tp")
_THREE_SIGMA = 0.0027  # the probability beyond it
_LEAST_EIGENVALUE = 1e-14  # of a correlation matrix; below this there is only rounding


class ElementDifference(NamedTuple):
    """One element of both orbits."""

    first: float
    second: float
    difference: float  # the first less the second; for an angle, the short way round
    sigma: float | None  # both orbits' errors, added in quadrature

    @property
    def in_sigmas(self) -> float | None:
        """The difference over its error, if it has one."""
        return self.difference / self.sigma if self.sigma else None


@dataclass(frozen=True, eq=False)
class OrbitDifference(Result):
    """Two orbits of one object, and how far apart they are."""

    first: Orbit  # both are at the common epoch, and about the first one's centre
    second: Orbit
    elements: dict[str, ElementDifference]
    distance: float  # between the two positions, in au
    speed: float  # between the two velocities, in au/day
    chi_square: float | None  # of the states; None with no covariance, or if either orbit is weak
    freedom: int  # its degrees of freedom
    notes: tuple[Note, ...] = ()

    @property
    def id(self) -> str:
        """The first orbit's name."""
        return self.first.id

    @property
    def probability(self) -> float | None:
        """The probability that independent errors would set the two at least this far apart."""
        return None if self.chi_square is None else _chi_square_tail(self.chi_square, self.freedom)

    @property
    def is_consistent(self) -> bool | None:
        """Whether they agree to within 3 sigma, if that can be judged."""
        return None if self.probability is None else self.probability > _THREE_SIGMA

    def record(self) -> Record:
        """The result as JSON has it."""
        return {
            "schema": SCHEMA,
            "id": self.first.id,
            "other": self.second.id,
            "center": self.first.forces.center,
            "epoch_jd_tdb": self.first.epoch_jd_tdb,
            "elements": self._element_records(),
            "distance": self.distance,
            "speed": self.speed,
            "chi_square": self.chi_square,
            "freedom": self.freedom or None,
            "probability": self.probability,
            "consistent": self.is_consistent,
        }

    def rows(self, part: str | None = None) -> Rows:
        """A row for each element."""
        records = [
            {"id": self.id, "element": name} | record
            for name, record in self._element_records().items()
        ]
        return Rows.from_records(DIFFERENCE_COLUMNS, records)

    def _element_records(self) -> dict[str, Record]:
        return {
            name: element._asdict() | {"in_sigmas": element.in_sigmas}
            for name, element in self.elements.items()
        }


def compare_orbits(
    first: Orbit, second: Orbit, *, epoch_jd_tdb: float | None = None
) -> OrbitDifference:
    """The difference of two orbits at an epoch, which by default is the first one's.

    Each is propagated there under its own forces.
    """
    epoch = first.epoch_jd_tdb if epoch_jd_tdb is None else epoch_jd_tdb
    first = first.at_epoch(epoch)
    second = recentered(second.at_epoch(epoch), first.forces.center)
    elements = _element_differences(first, second)
    apart = first.state - second.state
    chi_square, degrees_of_freedom = _chi_square(first, second)
    return OrbitDifference(
        first=first,
        second=second,
        elements=elements,
        distance=math.hypot(*apart[:3]),
        speed=math.hypot(*apart[3:]),
        chi_square=chi_square,
        freedom=degrees_of_freedom,
    )


def _element_differences(first: Orbit, second: Orbit) -> dict[str, ElementDifference]:
    conic = first.elements
    other_conic = second.elements
    if not (isinstance(conic, Conic) and isinstance(other_conic, Conic)):
        raise InputError("a straight line has no elements to compare")
    with_axis = _have_like_axes(conic, other_conic)
    other_values = _values_and_errors(second, with_axis)

    differences = {}
    for key, (value, sigma) in _values_and_errors(first, with_axis).items():
        if key not in other_values:
            continue
        other_value, other_sigma = other_values[key]
        difference = value - other_value
        period = _period_of(key, conic, first.forces.mu)
        if period:
            difference = math.remainder(difference, period)
        combined = None
        if (sigma or other_sigma) and not _either_is_weak(first, second):
            combined = math.hypot(sigma or 0, other_sigma or 0)
        differences[key] = ElementDifference(value, other_value, difference, combined)
    return differences


def _either_is_weak(first: Orbit, second: Orbit) -> bool:
    return first.samples is not None or second.samples is not None


def _have_like_axes(one: Conic, other: Conic) -> bool:
    """Whether a and M mean the same for both: they are two clear ellipses, or hyperbolas."""
    if not one.a or not other.a or one.is_nearly_parabolic or other.is_nearly_parabolic:
        return False
    return one.a * other.a > 0


def _period_of(key: str, conic: Conic, mu: float) -> float | None:
    """The change in an element that gives the same orbit again, if there is one."""
    if key in ("node", "peri") or (key == "M" and conic.e < 1):
        return 360
    if key == "tp" and conic.a and conic.a > 0:  # near aphelion, each may name another passage
        return math.tau * math.sqrt(conic.a**3 / mu)
    return None


def _values_and_errors(orbit: Orbit, with_axis: bool) -> dict[str, tuple[float, float | None]]:
    """The elements and any force terms. Without the axis, 1/a takes the place of a and M."""
    sigmas = orbit.sigma or {}
    values = {}
    if not with_axis:
        covariance = orbit.covariance if sigmas else None
        values["inverse_a"] = inverse_axis(orbit.state, covariance, orbit.forces.mu)
    for key in ("a", *_COMETARY, "M") if with_axis else _COMETARY:
        values[key] = (getattr(orbit.elements, key), sigmas.get(key))
    terms = orbit.forces.nongrav.terms if orbit.forces.nongrav else {}
    return values | {term: (value, sigmas.get(term)) for term, value in terms.items() if value}


def _chi_square(first: Orbit, second: Orbit) -> tuple[float | None, int]:
    """The chi-square of the difference in state, and its degrees of freedom.

    A direction in which neither orbit has any error, as with two parabolas, does not count.
    """
    covariances = [one.covariance[:6, :6] for one in (first, second) if one.covariance is not None]
    if not covariances or _either_is_weak(first, second):
        return None, 0
    total = np.sum(covariances, axis=0)
    scale = np.sqrt(total.diagonal()) + 1e-100
    variances, directions = np.linalg.eigh(total / np.outer(scale, scale))
    kept = variances > _LEAST_EIGENVALUE
    if not kept.any():
        return None, 0
    components = (first.state - second.state) / scale @ directions[:, kept]
    return float((components**2 / variances[kept]).sum()), int(kept.sum())


def _chi_square_tail(chi_square: float, degrees_of_freedom: int) -> float:
    """The probability of a greater chi-square, by the finite series for the gamma function."""
    half = chi_square / 2
    powers = np.arange(degrees_of_freedom / 2 - 1, -0.25, -1)  # down to 0, or to 1/2
    tail = float(sum(half**k * math.exp(-half) / math.gamma(k + 1) for k in powers))
    if degrees_of_freedom % 2:
        tail += math.erfc(math.sqrt(half))
    return min(tail, 1.0)
