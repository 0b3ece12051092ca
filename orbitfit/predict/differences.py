"""Two orbits of one object side by side, at one epoch, with their differences in sigmas."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.elements import Conic
from orbitfit.dynamics.original_orbit import inverse_axis
from orbitfit.errors import InputError
from orbitfit.notes import Note
from orbitfit.orbit import Orbit
from orbitfit.predict.centers import recentered
from orbitfit.results import SCHEMA, Record, Result, Rows, columns_of

_ANGLES = ("node", "peri", "M")
_THREE_SIGMA = 0.0027
DIFFERENCE_COLUMNS = (
    *columns_of("id element", str),
    *columns_of("first second difference sigma in_sigmas"),
)


class ElementDifference(NamedTuple):
    first: float
    second: float
    difference: float  # the first less the second; for an angle, the short way round
    sigma: float | None  # both orbits' errors, added in quadrature

    @property
    def in_sigmas(self) -> float | None:
        return self.difference / self.sigma if self.sigma else None


@dataclass(frozen=True, eq=False)
class OrbitDifference(Result):
    """Two orbits of one object, and how far apart they are."""

    first: Orbit  # both at the common epoch, and about the first one's centre
    second: Orbit
    elements: dict[str, ElementDifference]
    distance: float  # between the two positions, in au
    speed: float  # between the two velocities, in au/day
    chi_square: (
        float | None
    )  # of the states; None without a covariance, or if either orbit has only samples
    freedom: int
    notes: tuple[Note, ...] = ()

    @property
    def id(self) -> str:
        return self.first.id

    @property
    def probability(self) -> float | None:
        """That independent errors would set the two this far apart, or farther."""
        if self.chi_square is None:
            return None
        half = self.chi_square / 2
        terms = (
            half**k * math.exp(-half) / math.gamma(k + 1)
            for k in np.arange(self.freedom / 2 - 1, -0.25, -1)
        )
        return min(float(sum(terms)) + self.freedom % 2 * math.erfc(math.sqrt(half)), 1.0)

    @property
    def is_consistent(self) -> bool | None:
        return None if self.probability is None else self.probability > _THREE_SIGMA

    def record(self) -> Record:
        return {
            "schema": SCHEMA,
            "id": self.first.id,
            "other": self.second.id,
            "center": self.first.forces.center,
            "epoch_jd_tdb": self.first.epoch_jd_tdb,
            "elements": {
                key: one._asdict() | {"in_sigmas": one.in_sigmas}
                for key, one in self.elements.items()
            },
            "distance": self.distance,
            "speed": self.speed,
            "chi_square": self.chi_square,
            "freedom": self.freedom or None,
            "probability": self.probability,
            "consistent": self.is_consistent,
        }

    def rows(self, part: str | None = None) -> Rows:
        """A row for each element."""
        elements = self.record()["elements"]
        return Rows.from_records(
            DIFFERENCE_COLUMNS,
            [{"id": self.id, "element": name, **one} for name, one in elements.items()],
        )


def compare_orbits(
    first: Orbit, second: Orbit, *, epoch_jd_tdb: float | None = None
) -> OrbitDifference:
    """Each is followed under its own forces to the epoch, which by default is the first one's."""
    epoch = first.epoch_jd_tdb if epoch_jd_tdb is None else epoch_jd_tdb
    first, second = first.at_epoch(epoch), recentered(second.at_epoch(epoch), first.forces.center)
    one, other = first.elements, second.elements
    if not (isinstance(one, Conic) and isinstance(other, Conic)):
        raise InputError("a straight line has no elements to compare")
    by_axis = (
        one.a
        and other.a
        and one.a * other.a > 0
        and not (one.is_nearly_parabolic or other.is_nearly_parabolic)
    )
    values, other_values, elements = (
        _values(first, bool(by_axis)),
        _values(second, bool(by_axis)),
        {},
    )
    for key, (value, sigma) in values.items():
        if key in other_values:
            other_value, other_sigma = other_values[key]
            difference = value - other_value
            if key in _ANGLES and (key != "M" or one.e < 1):
                difference = math.remainder(difference, 360)
            elif (
                key == "tp" and one.a and one.a > 0
            ):  # near the aphelion, each may name another passage
                difference = math.remainder(
                    difference, math.tau * math.sqrt(one.a**3 / first.forces.mu)
                )
            is_weak = first.samples is not None or second.samples is not None
            both = None if is_weak else math.hypot(sigma or 0, other_sigma or 0) or None
            elements[key] = ElementDifference(value, other_value, difference, both)
    apart = first.state - second.state
    sizes = math.hypot(*apart[:3]), math.hypot(*apart[3:])
    return OrbitDifference(first, second, elements, *sizes, *_chi_square(apart, first, second))


def _values(orbit: Orbit, by_axis: bool) -> dict[str, tuple[float, float | None]]:
    """With their errors. 1/a takes the place of a and M where those mean little, or not the same for both."""
    sigma, conic = orbit.sigma or {}, vars(orbit.elements)
    keys = (
        ("a", "q", "e", "i", "node", "peri", "tp", "M")
        if by_axis
        else ("q", "e", "i", "node", "peri", "tp")
    )
    values = {key: (conic[key], sigma.get(key)) for key in keys}
    if not by_axis:
        values = {
            "inverse_a": inverse_axis(
                orbit.state, orbit.covariance if sigma else None, orbit.forces.mu
            )
        } | values
    terms = orbit.forces.nongrav.terms if orbit.forces.nongrav else {}
    return values | {term: (value, sigma.get(term)) for term, value in terms.items() if value}


def _chi_square(apart: Floats, *orbits: Orbit) -> tuple[float | None, int]:
    """With its degrees of freedom: a direction in which neither has any error, as with a parabola, does not count."""
    covariances = [orbit.covariance[:6, :6] for orbit in orbits if orbit.covariance is not None]
    if not covariances or any(orbit.samples is not None for orbit in orbits):
        return None, 0
    total = np.sum(covariances, axis=0)
    scale = np.sqrt(total.diagonal()) + 1e-100
    variances, directions = np.linalg.eigh(total / np.outer(scale, scale))
    if not (kept := variances > 1e-14).any():
        return None, 0
    return float(((apart / scale @ directions[:, kept]) ** 2 / variances[kept]).sum()), int(
        kept.sum()
    )
