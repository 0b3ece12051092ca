"""What kind of orbit it is, and the figures that observers judge an orbit by."""

import math

from orbitfit.constants import AU_KM, EARTH_RADIUS_KM, GAUSS_K, KM_PER_S, YEAR_DAYS
from orbitfit.dynamics.elements import Conic

JUPITER_A = 5.2026
BROAD_CLASSES = ("near-earth", "main-belt", "trojan", "distant", "comet-like", "unbound")
FROM_AFAR = (
    "long-period comet",
    "hyperbolic",
    "interstellar",
)  # the planets can change one of these into another


def tisserand(orbit: Conic) -> float:
    """With respect to Jupiter, whose orbit is taken as a circle in the ecliptic."""
    circling = 2 * math.cos(math.radians(orbit.i)) * math.sqrt(orbit.q * (1 + orbit.e) / JUPITER_A)
    return circling + (JUPITER_A / orbit.a if orbit.a else 0.0)


def speed_at_infinity(orbit: Conic, mu: float) -> float | None:
    """In km/s; None for a bound orbit."""
    if orbit.a is None:
        return 0.0
    return math.sqrt(-mu / orbit.a) / KM_PER_S if orbit.a < 0 else None


def uncertainty_parameter(orbit: Conic, sigma: dict[str, float]) -> int | None:
    """The MPC's U, from 0 (best) to 9: a scale of the error in longitude that builds up in a decade."""
    if orbit.a is None or orbit.a < 0:
        return None
    years = orbit.a**1.5
    sigma_period = 1.5 * YEAR_DAYS * years * sigma["a"] / orbit.a
    runoff = (
        (orbit.e * sigma["tp"] + 10 * sigma_period / years)
        * math.degrees(GAUSS_K)
        / years
        * 3600
        * 3
    )
    if not 0 < runoff < math.inf:
        return 0 if runoff == 0 else 9
    return min(max(math.floor(9 * math.log(runoff) / math.log(648000)) + 1, 0), 9)


def heliocentric_class(orbit: Conic) -> str:
    """The customary name. It describes the orbit alone, not whether the object is active."""
    q, e, a = orbit.q, orbit.e, orbit.a
    if a is None:
        return "parabolic"
    if a < 0:
        return "interstellar" if GAUSS_K / math.sqrt(-a) > 5 * KM_PER_S else "hyperbolic"
    aphelion, jupiter = a * (1 + e), tisserand(orbit)
    rules = (
        (
            a > 2000,
            "long-period comet",
        ),  # the Oort cloud, whatever the perihelion (Gladman et al. 2008)
        (q > 7.35 and a > 30.1, "trans-Neptunian"),
        (q > 5.2 and 5.5 < a <= 30.1, "Centaur"),
        (a > 34.2, "long-period comet"),
        (5.0 < a < 5.4 and e < 0.3 and orbit.i < 60, "Jupiter Trojan"),
        (3.7 < a < 4.2 and e < 0.35 and orbit.i < 25, "Hilda"),
        (jupiter < 2 and aphelion > 4.5, "Halley-type comet"),
        (jupiter < 3 and aphelion > 4.5, "Jupiter-family comet"),
        (aphelion < 0.983, "near-Earth (Atira)"),
        (a < 1, "near-Earth (Aten)"),
        (q < 1.017, "near-Earth (Apollo)"),
        (q < 1.3, "near-Earth (Amor)"),
        (q < 1.666, "Mars-crosser"),
        (a < 2.0 and orbit.i > 16, "Hungaria"),
        (a < 4.6, "main belt"),
    )
    return next((name for holds, name in rules if holds), "outer solar system")


def geocentric_class(orbit: Conic) -> str:
    if orbit.a is None or orbit.a < 0:
        return "Earth flyby"
    if orbit.a * (1 + orbit.e) * AU_KM < EARTH_RADIUS_KM + 2000:
        return "low Earth orbit"
    if abs(orbit.a * AU_KM - 42164) < 500:
        return "geosynchronous"
    return "medium Earth orbit" if orbit.a * AU_KM < 42164 else "high Earth orbit"
