"""The force model: which forces act on an object, and the values of their parameters."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats, Records
from orbitfit.constants import AU_KM, EARTH_RADIUS, ENTRY_ALTITUDE_KM, GM_EARTH, GM_SUN, SUN_RADIUS
from orbitfit.dynamics import planets
from orbitfit.dynamics.forces.scene import SETTINGS
from orbitfit.lazy import cached_property

# A stored orbit names the revision of the n-body model that it was fitted with, and is propagated
# with that one. Revision 1 is that of release 0.1.0. Revision 2 adds the Earth's relativistic term,
# and its J3, J4, C22 and S22.
REVISION = 2


class OutgassingLaw(NamedTuple):
    """How a non-gravitational force varies with the distance r from the Sun.

    It goes as g(r) = alpha (r / r0)^-m (1 + (r / r0)^n)^-k, where alpha makes g(1 au) = 1.
    """

    alpha: float
    r0: float  # au
    m: float
    n: float
    k: float


LAWS = {
    # The sublimation of water ice (Marsden, Sekanina and Yeomans 1973).
    "marsden": OutgassingLaw(alpha=0.1112620426, r0=2.808, m=2.15, n=5.093, k=4.6142),
    # Radiation pressure and the Yarkovsky effect.
    "inverse-square": OutgassingLaw(alpha=1.0, r0=1.0, m=2.0, n=0.0, k=0.0),
}
NONGRAV_TERMS = ("A1", "A2", "A3")
SOLVABLE_TERMS = (*NONGRAV_TERMS, "DT")


@dataclass(frozen=True)
class NonGravity:
    """The parameters of a non-gravitational force."""

    # A1, A2 and A3: the radial, transverse and normal accelerations at 1 au, in au/day^2.
    values: tuple[float, float, float] = (0.0, 0.0, 0.0)
    law: OutgassingLaw = LAWS["marsden"]
    solved: tuple[str, ...] = ()  # the terms that follow the state in a covariance, in its order
    delay: float = 0.0  # DT: the days by which activity lags behind the distance from the Sun

    @property
    def terms(self) -> dict[str, float]:
        """The values of A1, A2, A3 and DT, by name."""
        return dict(zip(SOLVABLE_TERMS, (*self.values, self.delay), strict=True))

    @property
    def law_name(self) -> str:
        """The law's key in LAWS, or "custom"."""
        for name, law in LAWS.items():
            if law == self.law:
                return name
        return "custom"


@dataclass(frozen=True)
class Forces:
    """The force model under which an orbit is propagated, and the body that its state is from."""

    model: str = "n-body"  # or "two-body"
    center: str = "sun"  # or "earth"
    nongrav: NonGravity | None = None  # acts only in the n-body model, about the Sun
    # The object's mass over the centre's. It counts only in the two-body model and the elements.
    mass_ratio: float = 0.0
    revision: int = REVISION

    @property
    def mu(self) -> float:
        """The GM of the centre and the object together, in au^3/day^2."""
        return (GM_SUN if self.center == "sun" else GM_EARTH) * (1 + self.mass_ratio)

    @property
    def center_body(self) -> int:
        """The centre's index in `planets.PLANETS`."""
        return planets.SUN if self.center == "sun" else planets.EARTH

    @property
    def barycentric(self) -> bool:
        """Whether the motion is computed about the solar system's barycentre, not the centre."""
        return self.model == "n-body" and self.center == "sun"

    @property
    def surface(self) -> float:
        """The distance from the centre at which a two-body path ends, in au."""
        return SUN_RADIUS if self.center == "sun" else EARTH_RADIUS + ENTRY_ALTITUDE_KM / AU_KM

    @property
    def solved(self) -> tuple[str, ...]:
        """The names of the force terms that are fitted along with the state."""
        return self.nongrav.solved if self.nongrav else ()

    @property
    def solved_values(self) -> list[float]:
        """The values of those terms, in the same order."""
        return [self.nongrav.terms[term] for term in self.solved] if self.nongrav else []

    @property
    def solved_indices(self) -> list[int]:
        """The places of those terms in SOLVABLE_TERMS."""
        return [SOLVABLE_TERMS.index(term) for term in self.solved]

    def with_solved_values(self, values: Floats) -> Self:
        """The same model, with other values for the solved terms."""
        if self.nongrav is None or not self.solved:
            return self
        terms = self.nongrav.terms | dict(zip(self.solved, values.tolist(), strict=True))
        accelerations = (terms["A1"], terms["A2"], terms["A3"])
        nongrav = replace(self.nongrav, values=accelerations, delay=terms["DT"])
        return replace(self, nongrav=nongrav)

    @cached_property
    def settings(self) -> Records:
        """The n-body model as kernels take it: an array of one record of SETTINGS."""
        about_sun = self.center == "sun"
        # About the Earth, only the Sun and the Moon perturb.
        body_count = planets.BODY_COUNT if about_sun else planets.MOON + 1
        settings = np.zeros(1, SETTINGS)
        settings["gm"][0, :body_count] = planets.GM[:body_count]
        settings["body_count"] = body_count
        settings["tolerance_factor"] = 1.0
        settings["geocentric"] = not about_sun
        settings["solar_relativity"] = about_sun
        settings["earth_relativity"] = about_sun and self.revision >= 2
        settings["oblateness"] = True
        settings["higher_harmonics"] = self.revision >= 2
        if self.nongrav:
            settings["outgassing"] = about_sun
            settings["terms"] = (*self.nongrav.values, self.nongrav.delay)
            settings["law"] = self.nongrav.law
            settings["solved"][0, : len(self.solved)] = self.solved_indices
        return settings
