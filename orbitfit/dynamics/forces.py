"""Which forces act on an object."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, EARTH_RADIUS, ENTRY_ALTITUDE_KM, GM_EARTH, GM_SUN, SUN_RADIUS
from orbitfit.dynamics import gravity, planets


class OutgassingLaw(NamedTuple):
    """g(r) = alpha (r / r0)^-m (1 + (r / r0)^n)^-k, with r0 in au."""

    alpha: float
    r0: float
    m: float
    n: float
    k: float


LAWS = {
    "marsden": OutgassingLaw(0.1112620426, 2.808, 2.15, 5.093, 4.6142),
    "inverse-square": OutgassingLaw(1.0, 1.0, 2.0, 0.0, 0.0),
}
NONGRAV_TERMS = ("A1", "A2", "A3")


@dataclass(frozen=True)
class NonGravity:
    """Radial, transverse and normal accelerations at 1 au, in au/day^2."""

    values: tuple[float, float, float] = (0.0, 0.0, 0.0)
    law: OutgassingLaw = LAWS["marsden"]
    solved: tuple[str, ...] = ()  # the terms that follow the state in a covariance, in its order

    @property
    def law_name(self) -> str:
        return next((name for name, law in LAWS.items() if law == self.law), "custom")


@dataclass(frozen=True)
class Forces:
    model: str = "n-body"  # or "two-body"
    center: str = "sun"  # or "earth"
    nongrav: NonGravity | None = None  # acts only in the n-body model
    mass_ratio: float = 0.0  # the object's mass over the centre's; counts only in the two-body model and the elements

    @property
    def mu(self) -> float:
        return (GM_SUN if self.center == "sun" else GM_EARTH) * (1 + self.mass_ratio)

    @property
    def center_body(self) -> int:
        return planets.SUN if self.center == "sun" else planets.EARTH

    @property
    def surface(self) -> float:
        """The distance from the centre at which a two-body path ends."""
        return SUN_RADIUS if self.center == "sun" else EARTH_RADIUS + ENTRY_ALTITUDE_KM / AU_KM

    @property
    def solved(self) -> tuple[str, ...]:
        return self.nongrav.solved if self.nongrav else ()

    @property
    def solved_values(self) -> list[float]:
        return [self.nongrav.values[NONGRAV_TERMS.index(term)] for term in self.solved] if self.nongrav else []

    def with_solved_values(self, values: Floats) -> Self:
        if self.nongrav is None or not self.solved:
            return self
        terms = dict(zip(NONGRAV_TERMS, self.nongrav.values, strict=True))
        terms.update(zip(self.solved, values.tolist(), strict=True))
        return replace(self, nongrav=replace(self.nongrav, values=(terms["A1"], terms["A2"], terms["A3"])))

    @functools.cached_property
    def settings(self) -> Floats:
        """The n-body model as the kernels take it. About the Earth it is J2, the Moon and the Sun."""
        settings = np.zeros(gravity.SETTING_COUNT)
        count = planets.BODY_COUNT if self.center == "sun" else planets.MOON + 1
        settings[:count] = planets.GM[:count]
        settings[gravity.OBLATENESS] = 1
        settings[gravity.RELATIVITY if self.center == "sun" else gravity.GEOCENTRIC] = 1
        if self.nongrav and self.center == "sun":
            settings[gravity.NONGRAVITY : gravity.SOLVED] = 1, *self.nongrav.values, *self.nongrav.law
            settings[gravity.SOLVED :][: len(self.solved)] = [NONGRAV_TERMS.index(term) for term in self.solved]
        return settings
