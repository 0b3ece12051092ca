"""Which forces act on an object."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats, Records
from orbitfit.constants import AU_KM, EARTH_RADIUS, ENTRY_ALTITUDE_KM, GM_EARTH, GM_SUN, SUN_RADIUS
from orbitfit.dynamics import planets
from orbitfit.dynamics.forces.scene import SETTINGS

# A stored orbit names the revision of the n-body model that it was fitted with, and is followed under that one.
# 1: release 0.1.0. 2 adds the Earth's relativistic term, and its J3, J4, C22 and S22.
REVISION = 2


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
SOLVABLE_TERMS = (*NONGRAV_TERMS, "DT")


@dataclass(frozen=True)
class NonGravity:
    """Radial, transverse and normal accelerations at 1 au, in au/day^2."""

    values: tuple[float, float, float] = (0.0, 0.0, 0.0)
    law: OutgassingLaw = LAWS["marsden"]
    solved: tuple[str, ...] = ()  # the terms that follow the state in a covariance, in its order
    delay: float = 0.0  # DT: the days by which activity lags behind the distance from the Sun

    @property
    def terms(self) -> dict[str, float]:
        """A1, A2, A3 and DT."""
        return dict(zip(SOLVABLE_TERMS, (*self.values, self.delay), strict=True))

    @property
    def law_name(self) -> str:
        return next((name for name, law in LAWS.items() if law == self.law), "custom")


@dataclass(frozen=True)
class Forces:
    model: str = "n-body"  # or "two-body"
    center: str = "sun"  # or "earth"
    nongrav: NonGravity | None = None  # acts only in the n-body model
    mass_ratio: float = 0.0  # the object's mass over the centre's; counts only in the two-body model and the elements
    revision: int = REVISION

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
        return [self.nongrav.terms[term] for term in self.solved] if self.nongrav else []

    def with_solved_values(self, values: Floats) -> Self:
        if self.nongrav is None or not self.solved:
            return self
        terms = self.nongrav.terms | dict(zip(self.solved, values.tolist(), strict=True))
        nongrav = replace(
            self.nongrav, values=(terms["A1"], terms["A2"], terms["A3"]), delay=terms["DT"]
        )
        return replace(self, nongrav=nongrav)

    @functools.cached_property
    def settings(self) -> Records:
        """The n-body model as kernels take it, in an array of one. About the Earth only the Moon and Sun perturb."""
        settings, about_sun = np.zeros(1, SETTINGS), self.center == "sun"
        count = planets.BODY_COUNT if about_sun else planets.MOON + 1
        settings["gm"][0, :count], settings["body_count"] = planets.GM[:count], count
        settings["slack"] = 1.0
        settings["geocentric"] = not about_sun
        settings["solar_relativity"] = about_sun
        settings["earth_relativity"] = about_sun and self.revision >= 2
        settings["oblateness"] = True
        settings["higher_harmonics"] = self.revision >= 2
        if self.nongrav:
            settings["outgassing"] = about_sun
            settings["terms"], settings["law"] = (
                (*self.nongrav.values, self.nongrav.delay),
                self.nongrav.law,
            )
            settings["solved"][0, : len(self.solved)] = [
                SOLVABLE_TERMS.index(term) for term in self.solved
            ]
        return settings
