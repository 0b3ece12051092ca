"""What an assessment of the risk of impact finds."""

import math
from dataclasses import dataclass, field

from orbitfit.arrays import Floats
from orbitfit.orbit_parts import Impact

# How a probability was found.
LINEAR = "linear"  # the listed orbit's ellipse, which other orbits have confirmed
LINE_OF_VARIATIONS = (
    "line-of-variations"  # the search, and the ellipse at any virtual impactor that it found
)
IMPORTANCE_SAMPLING = (
    "importance-sampling"  # random orbits about a virtual impactor at which no ellipse holds
)
MONTE_CARLO = "monte-carlo"  # the share of a weak orbit's samples
ESTIMATE = "estimate"  # an ellipse that was not confirmed
NOMINAL = "nominal"  # no probability: the orbit has no uncertainty


@dataclass(frozen=True, eq=False)
class Encounter:
    """A pass of the Earth or the Moon, by the listed orbit or, where that says too little, by a virtual impactor."""

    body: str
    mjd_tdb: float
    distance: float  # au, between centres; for an impact, what it would be were the body a point
    v_infinity_km_s: float  # 0 if the object is captured
    impact_speed_km_s: float
    xi_km: float  # on the target plane
    zeta_km: float
    radius_km: float  # of the disc there that leads to an impact
    method: str = NOMINAL
    probability: float | None = None
    sigma_probability: float | None = None  # the standard error of one that was sampled
    sigma_major_km: float | None = None
    sigma_minor_km: float | None = None
    angle: float | None = None  # of the major axis, in degrees from zeta towards xi
    nominal: bool = True  # else the orbit that is described here is one that hits
    sigmas: float = 0.0  # between that and the best fit or, among widened samples, its own sample
    energy_mt: float | None = None
    palermo: float | None = None
    torino: int | None = None
    impact: Impact | None = None  # the middle of the corridor
    corridor: Floats | None = (
        None  # rows of MJD, latitude and east longitude at 100 km, all equally likely
    )
    trace: Floats | None = (
        None  # rows of sigma, xi and zeta along the line of variations, with NaN at its breaks
    )


@dataclass(frozen=True, eq=False)
class Risk:
    id: str
    start_mjd_tdb: float
    stop_mjd_tdb: float
    encounters: list[Encounter] = field(default_factory=list)
    complete_to: float | None = (
        None  # no virtual impactor likelier than this should have been missed
    )
    diameter_km: float | None = None
    orbits_followed: int = 0
    notes: tuple[str, ...] = ()

    def _total(self, body: str) -> float | None:
        chances = (
            encounter.probability or 0.0 for encounter in self.encounters if encounter.body == body
        )
        return None if self.complete_to is None else min(sum(chances, 0.0), 1.0)

    @property
    def probability(self) -> float | None:
        """Of hitting the Earth at any of the encounters."""
        return self._total("earth")

    @property
    def moon_probability(self) -> float | None:
        return self._total("moon")

    @property
    def palermo(self) -> float | None:
        """Of all the encounters together."""
        ratios = [
            10**encounter.palermo for encounter in self.encounters if encounter.palermo is not None
        ]
        return math.log10(sum(ratios)) if ratios else None

    @property
    def torino(self) -> int | None:
        """The highest of any encounter."""
        values = [encounter.torino for encounter in self.encounters if encounter.torino is not None]
        return max(values, default=0 if self.probability == 0 else None)

    @property
    def energy_mt(self) -> float | None:
        """Of the likeliest impact on the Earth."""
        possible = [
            encounter
            for encounter in self.encounters
            if encounter.body == "earth" and encounter.probability
        ]
        return (
            max(possible, key=lambda encounter: encounter.probability or 0).energy_mt
            if possible
            else None
        )

    @property
    def foremost(self) -> Encounter | None:
        """The likeliest impact or, if there is none, the closest pass."""
        return max(
            self.encounters, key=lambda one: (one.probability or 0, -one.distance), default=None
        )
