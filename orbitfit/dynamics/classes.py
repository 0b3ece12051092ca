"""The customary classes of orbit, and the figures that observers judge an orbit by."""

import math

from orbitfit.constants import AU_KM, EARTH_RADIUS_KM, GAUSS_K, KM_PER_S, NEAR_EARTH_Q, YEAR_DAYS
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.elements import Conic

JUPITER_A = 5.2026  # au

# The planets can change any of these classes into another during one passage.
LONG_PERIOD_OR_UNBOUND = ("long-period comet", "hyperbolic", "interstellar")

# The coarse classes among which a poorly known orbit's probability is shared.
BROAD_CLASSES = ("near-earth", "main-belt", "trojan", "distant", "comet-like", "unbound")
_NEAR_EARTH, _MAIN_BELT, _TROJAN, _DISTANT, _COMET_LIKE, _UNBOUND = range(len(BROAD_CLASSES))

_INTERSTELLAR_SPEED = 5 * KM_PER_S  # at infinity; the planets seldom throw a comet out so fast
_LOW_ORBIT_KM = EARTH_RADIUS_KM + 2000  # the greatest apogee of a low Earth orbit
_GEOSYNCHRONOUS_KM = 42164  # the semi-major axis for a period of one sidereal day


def tisserand(orbit: Conic) -> float:
    """Tisserand's parameter with respect to Jupiter, taken as on a circle in the ecliptic."""
    semi_latus_rectum = orbit.q * (1 + orbit.e)
    momentum_term = 2 * math.cos(math.radians(orbit.i)) * math.sqrt(semi_latus_rectum / JUPITER_A)
    energy_term = JUPITER_A / orbit.a if orbit.a else 0.0
    return momentum_term + energy_term


def speed_at_infinity(orbit: Conic, mu: float) -> float | None:
    """The hyperbolic excess speed in km/s, or None for a bound orbit."""
    if orbit.a is None:
        return 0.0
    return math.sqrt(-mu / orbit.a) / KM_PER_S if orbit.a < 0 else None


def uncertainty_parameter(orbit: Conic, sigma: dict[str, float]) -> int | None:
    """The Minor Planet Center's U, from 0 (best) to 9, or None if the orbit is not an ellipse.

    It is a logarithmic scale of the runoff, the error in longitude that builds up in a decade. A
    runoff under an arcsecond is 0, and 180 degrees (648000 arcseconds) is nine steps above that.
    """
    if orbit.a is None or orbit.a < 0:
        return None
    period_years = orbit.a**1.5
    sigma_period_days = 1.5 * YEAR_DAYS * period_years * sigma["a"] / orbit.a
    timing_error_days = orbit.e * sigma["tp"] + 10 * sigma_period_days / period_years
    # The last factor is the MPC's allowance for formal errors that are too small.
    runoff_arcsec = timing_error_days * math.degrees(GAUSS_K) / period_years * 3600 * 3
    if runoff_arcsec < 1:
        return 0
    if not math.isfinite(runoff_arcsec):
        return 9
    return min(math.floor(9 * math.log(runoff_arcsec) / math.log(648000)) + 1, 9)


def heliocentric_class(orbit: Conic) -> str:
    """The customary name of an orbit about the Sun. It says nothing of the object's activity."""
    q, e, i, a = orbit.q, orbit.e, orbit.i, orbit.a
    if a is None:
        return "parabolic"
    if a < 0:
        return "interstellar" if GAUSS_K / math.sqrt(-a) > _INTERSTELLAR_SPEED else "hyperbolic"

    # The first rule that holds gives the name.
    aphelion = a * (1 + e)
    if a > 2000:  # the Oort cloud, whatever the perihelion (Gladman et al. 2008)
        return "long-period comet"
    if q > 7.35 and a > 30.1:  # clear of Jupiter, and beyond Neptune on average
        return "trans-Neptunian"
    if q > 5.2 and 5.5 < a <= 30.1:  # between Jupiter and Neptune
        return "Centaur"
    if a > 34.2:  # a period of over 200 years
        return "long-period comet"
    if 5.0 < a < 5.4 and e < 0.3 and i < 60:  # the 1:1 resonance with Jupiter
        return "Jupiter Trojan"
    if 3.7 < a < 4.2 and e < 0.35 and i < 25:  # the 3:2 resonance
        return "Hilda"
    if aphelion > 4.5 and tisserand(orbit) < 3:  # it can meet Jupiter
        return "Halley-type comet" if tisserand(orbit) < 2 else "Jupiter-family comet"
    if aphelion < 0.983:  # the Earth's perihelion
        return "near-Earth (Atira)"
    if a < 1:
        return "near-Earth (Aten)"
    if q < 1.017:  # the Earth's aphelion
        return "near-Earth (Apollo)"
    if q < NEAR_EARTH_Q:
        return "near-Earth (Amor)"
    if q < 1.666:  # the aphelion of Mars
        return "Mars-crosser"
    if a < 2.0 and i > 16:
        return "Hungaria"
    return "main belt" if a < 4.6 else "outer solar system"


def geocentric_class(orbit: Conic) -> str:
    """The customary name of an orbit about the Earth."""
    if orbit.a is None or orbit.a < 0:
        return "Earth flyby"
    if orbit.a * (1 + orbit.e) * AU_KM < _LOW_ORBIT_KM:
        return "low Earth orbit"
    a_km = orbit.a * AU_KM
    if abs(a_km - _GEOSYNCHRONOUS_KM) < 500:
        return "geosynchronous"
    return "medium Earth orbit" if a_km < _GEOSYNCHRONOUS_KM else "high Earth orbit"


@inner
def broad_class(q: float, e: float, i: float) -> int:
    """The index in BROAD_CLASSES of a heliocentric orbit, with i in degrees."""
    inverse_a = (1 - e) / q
    if e >= 1:
        return _UNBOUND
    if abs(inverse_a * JUPITER_A - 1) < 0.1 and e < 0.3 and i < 60:
        return _TROJAN
    if q > 5.2:
        return _DISTANT
    if q * (1 + e) > 4.5 * (1 - e):  # an aphelion beyond 4.5 au, near Jupiter
        momentum_term = 2 * math.cos(math.radians(i)) * math.sqrt(q * (1 + e) / JUPITER_A)
        tisserand_parameter = JUPITER_A * inverse_a + momentum_term
        # What passes all three tests is like a Hilda, and counts with the main belt.
        if tisserand_parameter < 2.8 or e > 0.35 or inverse_a < 1 / 4.6:
            return _COMET_LIKE
    return _NEAR_EARTH if q < NEAR_EARTH_Q else _MAIN_BELT
