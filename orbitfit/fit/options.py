"""What a user can ask of a fit. This file imports nothing heavy."""

import math
from collections.abc import Mapping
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
_MOST_ROWS = 1_000_000


def row_numbers(text: str) -> tuple[int, ...]:
    """Of a list such as 2,7-9."""
    numbers: set[int] = set()
    for part in text.split(",") if text else ():
        first, _, last = part.strip().partition("-")
        if not (
            first.isdecimal()
            and (last or first).isdecimal()
            and int(first) <= int(last or first) <= _MOST_ROWS
        ):
            raise InputError(f"{part!r} is not a row number or a range; write 1,5,9 or 3-7")
        numbers.update(range(int(first), int(last or first) + 1))
    return tuple(sorted(numbers))


@dataclass(frozen=True)
class FitOptions:
    """Each field is the `determine` option of its name. Left as None, `refine` and `model` take their defaults."""

    method: str = "auto"
    refine: str | None = None
    model: str | None = None
    center: str = "sun"  # tried first
    pick: tuple[int, ...] = ()  # counted from 1, in time order
    exclude: tuple[
        int | str, ...
    ] = ()  # such numbers, or stations and dates: see measure/exclusions.py
    distance: float | None = None
    parabolic: bool = False
    epoch_mjd: float | None = None  # TDB
    light_time: bool = True
    sigma: float | Mapping[str, float] | None = (
        None  # arcseconds, for all or by station; "*" is any other station
    )
    night_error: float | None = None  # arcseconds
    reject: bool = True
    nongrav: tuple[
        str, ...
    ] = ()  # the terms to solve for, or "none"; if empty, those that the data call for
    nongrav_law: str = "marsden"
    samples: int | None = (
        None  # for a weak arc; a named method has Monte Carlo errors only if it is given
    )
    time_limit: float = 60.0  # seconds of processor time for one object

    def __post_init__(self) -> None:
        for name, allowed in (
            ("method", ("auto", "all", *METHODS)),
            ("refine", (None, *REFINEMENTS)),
            ("model", (None, *MODELS)),
            ("center", CENTERS),
            ("nongrav_law", NONGRAV_LAWS),
        ):
            if getattr(self, name) not in allowed:
                raise InputError(
                    f"unknown {name} {getattr(self, name)!r}; use one of {', '.join(filter(None, allowed))}"
                )
        for name in ("distance", "sigma", "samples", "time_limit"):
            given = getattr(self, name)
            values = given.values() if isinstance(given, Mapping) else [given]
            if not all(value is None or 0 < value < math.inf for value in values):
                raise InputError(f"`{name}` must be a positive number")
        if self.night_error is not None and not 0 <= self.night_error < math.inf:
            raise InputError("`night_error` must be 0 or more")
        if conflict := next((message for holds, message in self._conflicts() if holds), None):
            raise InputError(conflict)

    def _conflicts(self) -> list[tuple[object, str]]:
        # Three picked observations suit every method, as they do Gauss's.
        method = METHODS.get("gauss" if self.method == "all" else self.method)
        terms, lsq = set(self.asked_terms), self.refinement == "lsq"
        needed, picked = method.observations if method else 0, len(set(self.pick))
        exclusions = self.exclusions
        return [
            (
                not terms <= {"A1", "A2", "A3", "DT"},
                "`nongrav` takes none, or any of A1, A2, A3 and DT, such as A1,A2",
            ),
            (terms == {"DT"}, "DT delays the other terms, so it needs one of them, as in A1,A2,DT"),
            (terms and not lsq, "`nongrav` needs `refine=lsq`"),
            (
                terms and (self.force_model, self.center) != ("n-body", "sun"),
                "`nongrav` needs the n-body model about the Sun",
            ),
            (
                self.parabolic and not lsq,
                "`parabolic` needs `refine=lsq`; `method=olbers` gives a parabola without it",
            ),
            (
                self.distance and self.method not in ("vaisala", "all"),
                "`distance` belongs to `method=vaisala`",
            ),
            (
                self.pick and not method,
                "`pick` chooses observations for a named `method`; `exclude` leaves some out",
            ),
            (min((*self.pick, 1)) < 1, "observations are counted from 1"),
            (
                [
                    row
                    for row in self.pick
                    for one in exclusions
                    if one.optical and row in (one.numbers or ())
                ],
                "`pick` and `exclude` name the same observation",
            ),
            (
                picked
                and method
                and (picked < needed or (picked > needed and not method.takes_more)),
                f"`pick` needs {needed} different observations for {self.method}",
            ),
            (
                method and self.center == "earth" and not method.serves_earth,
                f"{self.method} is for orbits about the Sun; use gauss or laplace with `center=earth`",
            ),
        ]

    @property
    def exclusions(self) -> list["Exclusion"]:
        if not self.exclude:
            return []
        from orbitfit.measure.exclusions import parse_exclusion

        return [parse_exclusion(item) for item in self.exclude]

    @property
    def asked_terms(self) -> tuple[str, ...]:
        return () if self.nongrav in (("none",), ("NONE",)) else self.nongrav

    @property
    def sample_count(self) -> int:
        return self.samples or USUAL_SAMPLES

    @property
    def refinement(self) -> str:
        return self.refine or ("lsq" if self.method == "auto" else "none")

    @property
    def is_automatic(self) -> bool:
        return self.method == "auto" and self.refinement == "lsq"

    @property
    def force_model(self) -> str:
        return self.model or ("n-body" if self.refinement == "lsq" else "two-body")
