"""What a user can ask of a fit. This file imports nothing heavy, so that `--help` is quick."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from orbitfit.errors import InputError
from orbitfit.kinds import CENTERS, MODELS
from orbitfit.methods.names import METHODS

if TYPE_CHECKING:
    from orbitfit.measure.exclusions import Exclusion

REFINEMENTS = ("none", "herget", "lsq")
NONGRAV_LAWS = ("marsden", "inverse-square")
USUAL_SAMPLES = 128

_NONGRAV_TERMS = {"A1", "A2", "A3", "DT"}
_MOST_ROWS = 1_000_000  # a range beyond it is a slip, and would fill the memory


def row_numbers(text: str) -> tuple[int, ...]:
    """The numbers, in order, of a list such as 2,7-9."""
    if not text:
        return ()
    numbers: set[int] = set()
    for part in text.split(","):
        first, _, last = part.strip().partition("-")
        last = last or first
        if not (first.isdecimal() and last.isdecimal() and int(first) <= int(last) <= _MOST_ROWS):
            raise InputError(f"{part!r} is not a row number or a range; write 1,5,9 or 3-7")
        numbers.update(range(int(first), int(last) + 1))
    return tuple(sorted(numbers))


@dataclass(frozen=True)
class FitOptions:
    """The options of a fit. Each field is the `determine` option of its name.

    Options that are wrong, or that conflict, raise InputError.
    """

    method: str = "auto"
    refine: str | None = None  # None for the method's default; see `refinement`
    model: str | None = None  # None for the refinement's default; see `force_model`
    center: str = "sun"  # the one that is tried first
    pick: tuple[int, ...] = ()  # observations, counted from 1 in time order
    exclude: tuple[int | str, ...] = ()  # such numbers, or stations and dates
    distance: float | None = None  # au, for Väisälä's method
    parabolic: bool = False
    epoch_mjd: float | None = None  # TDB
    light_time: bool = True
    # In arcseconds, for all or by station. The station "*" is any other.
    sigma: float | Mapping[str, float] | None = None
    night_error: float | None = None  # arcseconds
    reject: bool = True
    # The terms to solve for, or "none". If it is empty, they are those that the data call for.
    nongrav: tuple[str, ...] = ()
    nongrav_law: str = "marsden"
    # For a weak arc. A named method has Monte Carlo errors only if this is given.
    samples: int | None = None
    time_limit: float = 60.0  # seconds of processor time for one object

    def __post_init__(self) -> None:
        self._check_choices()
        self._check_numbers()
        exclusions = self.exclusions  # reading them checks them
        conflicts = [*self._conflicts_of_forces(), *self._conflicts_of_method(exclusions)]
        if conflicts:
            raise InputError(conflicts[0])

    @property
    def exclusions(self) -> list["Exclusion"]:
        """What each item of `exclude` means."""
        if not self.exclude:
            return []
        from orbitfit.measure.exclusions import parse_exclusion

        return [parse_exclusion(item) for item in self.exclude]

    @property
    def asked_terms(self) -> tuple[str, ...]:
        """The non-gravitational terms that the user has named."""
        return () if self.nongrav in (("none",), ("NONE",)) else self.nongrav

    @property
    def sample_count(self) -> int:
        """The number of samples, with its default."""
        return self.samples or USUAL_SAMPLES

    @property
    def refinement(self) -> str:
        """The refinement, which by default is least squares unless a method is named."""
        return self.refine or ("lsq" if self.method == "auto" else "none")

    @property
    def force_model(self) -> str:
        """The force model, which by default has the planets only for least squares."""
        return self.model or ("n-body" if self.refinement == "lsq" else "two-body")

    @property
    def is_automatic(self) -> bool:
        """Whether this is the default fit, which is the search alone."""
        return self.method == "auto" and self.refinement == "lsq"

    def _check_choices(self) -> None:
        choices = {
            "method": ("auto", "all", *METHODS),
            "refine": (None, *REFINEMENTS),
            "model": (None, *MODELS),
            "center": CENTERS,
            "nongrav_law": NONGRAV_LAWS,
        }
        for name, allowed in choices.items():
            given = getattr(self, name)
            if given not in allowed:
                listed = ", ".join(choice for choice in allowed if choice)
                raise InputError(f"unknown {name} {given!r}; use one of {listed}")

    def _check_numbers(self) -> None:
        for name in ("distance", "sigma", "samples", "time_limit"):
            given = getattr(self, name)
            values = given.values() if isinstance(given, Mapping) else [given]
            if not all(value is None or 0 < value < math.inf for value in values):
                raise InputError(f"`{name}` must be a positive number")
        if self.night_error is not None and not 0 <= self.night_error < math.inf:
            raise InputError("`night_error` must be 0 or more")

    def _conflicts_of_forces(self) -> Iterator[str]:
        terms = set(self.asked_terms)
        if not terms <= _NONGRAV_TERMS:
            yield "`nongrav` takes none, or any of A1, A2, A3 and DT, such as A1,A2"
        if terms == {"DT"}:
            yield "DT delays the other terms, so it needs one of them, as in A1,A2,DT"
        if terms and self.refinement != "lsq":
            yield "`nongrav` needs `refine=lsq`"
        if terms and (self.force_model != "n-body" or self.center != "sun"):
            yield "`nongrav` needs the n-body model about the Sun"
        if self.parabolic and self.refinement != "lsq":
            yield "`parabolic` needs `refine=lsq`; `method=olbers` gives a parabola without it"

    def _conflicts_of_method(self, exclusions: list["Exclusion"]) -> Iterator[str]:
        # Three picked observations suit every method, as they do Gauss's.
        method = METHODS.get("gauss" if self.method == "all" else self.method)
        picked = set(self.pick)
        if self.distance and self.method not in ("vaisala", "all"):
            yield "`distance` belongs to `method=vaisala`"
        if picked and not method:
            yield "`pick` chooses observations for a named `method`; `exclude` leaves some out"
        if picked and min(picked) < 1:
            yield "observations are counted from 1"
        for exclusion in exclusions:
            if exclusion.optical and any(row in (exclusion.numbers or ()) for row in picked):
                yield "`pick` and `exclude` name the same observation"
        if picked and method:
            needed = method.observations
            if len(picked) < needed or (len(picked) > needed and not method.takes_more):
                yield f"`pick` needs {needed} different observations for {self.method}"
        if method and self.center == "earth" and not method.serves_earth:
            yield (
                f"{self.method} is for orbits about the Sun; "
                "use gauss or laplace with `center=earth`"
            )
