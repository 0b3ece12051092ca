"""A comet's original and future orbits: where it came from and where it goes, beyond the planets.

Among the planets the osculating 1/a wanders by about 0.001/au, which is twenty times the 1/a of a
comet from the Oort cloud. So it is quoted about the barycentre, 250 au from the Sun on the way in
and on the way out (Królikowska and Dybczyński 2010). An orbit that does not reach so far is taken
at its aphelia.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO
from orbitfit.dynamics import planets
from orbitfit.dynamics.elements import Conic, elements_of
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import to_ecliptic
from orbitfit.dynamics.trajectory import carry
from orbitfit.errors import PropagationError

# The two directions in time from the perihelion.
ORIGINAL = -1
FUTURE = 1

SYSTEM_GM = float(planets.GM.sum())  # of the Sun and all that orbits it

_FAR = 250.0  # au
# If the planetary ephemeris ends first, this distance will do: beyond it 1/a changes by 1e-7/au.
_FAR_ENOUGH = 100.0
_MOST_LEGS = 4  # each is integrated to where the conic at its start says that it should end
_ARRIVED = 1e-3  # a leg shorter than this share of the whole way is not worth integrating


class BarycentricOrbit(NamedTuple):
    """An orbit about the barycentre of the solar system, far from the planets."""

    inverse_a: float  # 1/au; negative if unbound
    sigma: float | None  # of inverse_a
    elements: Conic  # in ecliptic axes

    @property
    def is_unbound(self) -> bool:
        """Whether 1/a is negative by more than three times its error."""
        return self.inverse_a + 3 * (self.sigma or 0.0) < 0


def inverse_axis(state: Floats, covariance: Floats | None, mu: float) -> tuple[float, float | None]:
    """The value of 1/a and its error. Unlike a, it passes smoothly through the parabola."""
    r = math.hypot(*state[:3])
    inverse_a = 2 / r - float(state[3:] @ state[3:]) / mu
    if covariance is None:
        return inverse_a, None
    half_gradient = np.append(state[:3] / r**3, state[3:] / mu)
    return inverse_a, 2 * math.sqrt(abs(half_gradient @ covariance[:6, :6] @ half_gradient))


def barycentric_orbit(
    state: Floats, covariance: Floats | None, epoch: float, forces: Forces, side: int
) -> BarycentricOrbit:
    """The ORIGINAL or FUTURE orbit of a heliocentric ICRF state.

    It is the orbit before or after the perihelion passage that is nearest the epoch.
    """
    planets.require_covered(epoch, epoch)
    # Among the planets the heliocentric conic is the better guide to the first leg.
    is_barycentric = math.hypot(*state[:3]) > _FAR_ENOUGH
    guide = state + planets.state_at(planets.SUN, epoch) if is_barycentric else state
    perihelion_mjd = None
    for _ in range(_MOST_LEGS):
        mu = SYSTEM_GM if is_barycentric else forces.mu
        conic = _conic(guide, epoch, mu)
        if perihelion_mjd is None:
            perihelion_mjd = conic.tp - MJD_ZERO
        days_out = _days_to_far(conic, mu)
        far_mjd = _passage_nearest(perihelion_mjd, conic, mu) + side * days_out
        end_mjd = min(max(far_mjd, planets.FIRST_USABLE_MJD), planets.LAST_USABLE_MJD)
        if is_barycentric and abs(end_mjd - epoch) < _ARRIVED * days_out:
            break
        state, covariance = carry(state, covariance, epoch, forces, end_mjd)
        epoch = end_mjd
        guide = state + planets.state_at(planets.SUN, epoch)
        is_barycentric = True

    if end_mjd != far_mjd and math.hypot(*state[:3]) < _FAR_ENOUGH:
        planets.require_covered(far_mjd, far_mjd)  # which raises, and names the year
    inverse_a, sigma = inverse_axis(guide, covariance, SYSTEM_GM)
    return BarycentricOrbit(inverse_a, sigma, _conic(guide, epoch, SYSTEM_GM))


def _conic(state: Floats, mjd: float, mu: float) -> Conic:
    conic = elements_of(to_ecliptic(state), mjd + MJD_ZERO, mu)
    if not isinstance(conic, Conic):
        raise PropagationError("a straight line has no perihelion")
    return conic


def _passage_nearest(mjd: float, conic: Conic, mu: float) -> float:
    """The MJD of the conic's passage nearest a time. Past the aphelion, tp is another one."""
    passage = conic.tp - MJD_ZERO
    if conic.a is None or conic.a < 0:
        return passage
    period = math.tau * math.sqrt(conic.a**3 / mu)
    return passage - period * round((passage - mjd) / period)


def _days_to_far(conic: Conic, mu: float) -> float:
    """The time from the perihelion to 250 au, or to the aphelion if that is nearer."""
    q, e, a = conic.q, conic.e, conic.a
    r = max(_FAR, q)
    if a is None or abs(a) > 1e5 * r:  # Barker's equation, where Kepler's would lose its digits
        return math.sqrt(2 * (r - q) / mu) * (r + 2 * q) / 3
    if a < 0:
        anomaly = math.acosh(max((1 - r / a) / e, 1.0))
        return (e * math.sinh(anomaly) - anomaly) * math.sqrt(-(a**3) / mu)
    anomaly = math.pi if a * (1 + e) <= r else math.acos(min((1 - r / a) / e, 1.0))
    return (anomaly - e * math.sin(anomaly)) * math.sqrt(a**3 / mu)
