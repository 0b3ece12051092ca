"""Where a comet came from and where it goes: its original and future orbits, outside the planetary system.

Among the planets the osculating 1/a wanders by about 0.001/au, twenty times that of a comet from the Oort cloud. So it
is quoted about the barycentre, 250 au from the Sun on the way in and on the way out (Królikowska and Dybczyński 2010).
An orbit that does not reach so far is taken at its aphelia.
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

ORIGINAL, FUTURE = -1, 1
SYSTEM_GM = float(planets.GM.sum())
_FAR = 250.0  # au
_FAR_ENOUGH = (
    100.0  # where the planetary ephemeris ends first; beyond it 1/a changes by about 1e-7/au
)
_LEGS = 4  # each ends where the orbit at its start says that it should


class BarycentricOrbit(NamedTuple):
    inverse_a: float  # 1/au; negative if unbound
    sigma: float | None
    elements: Conic  # in ecliptic axes

    @property
    def is_unbound(self) -> bool:
        """By more than three times its error."""
        return self.inverse_a + 3 * (self.sigma or 0.0) < 0


def inverse_axis(state: Floats, covariance: Floats | None, mu: float) -> tuple[float, float | None]:
    """1/a = 2/r - v^2/mu, and its error. Unlike a, it passes smoothly through the parabola."""
    r = math.hypot(*state[:3])
    inverse_a, slopes = (
        2 / r - float(state[3:] @ state[3:]) / mu,
        np.append(state[:3] / r**3, state[3:] / mu),
    )
    return inverse_a, None if covariance is None else 2 * math.sqrt(
        abs(slopes @ covariance[:6, :6] @ slopes)
    )


def barycentric_orbit(
    state: Floats, covariance: Floats | None, epoch: float, forces: Forces, side: int
) -> BarycentricOrbit:
    """The ORIGINAL or FUTURE orbit of a heliocentric ICRF state, about the perihelion passage nearest its epoch."""
    planets.require_covered(epoch, epoch)
    about_origin, mu, perihelion = state, forces.mu, None
    if math.hypot(*state[:3]) > _FAR_ENOUGH:
        about_origin, mu = state + _sun(epoch), SYSTEM_GM
    for _ in range(_LEGS):
        conic = _conic(about_origin, epoch, mu)
        passage, outwards = conic.tp - MJD_ZERO, _days_to_far(conic, mu)
        if perihelion is None:
            perihelion = passage
        elif conic.a and conic.a > 0:  # past the aphelion, the nearest passage is another one
            period = math.tau * math.sqrt(conic.a**3 / mu)
            passage -= period * round((passage - perihelion) / period)
        wanted = passage + side * outwards
        end = min(max(wanted, planets.FIRST_MJD + 7), planets.LAST_MJD - 7)
        if mu == SYSTEM_GM and abs(end - epoch) < 1e-3 * outwards:
            break
        state, covariance = carry(state, covariance, epoch, forces, end)
        epoch, about_origin, mu = end, state + _sun(end), SYSTEM_GM
    if end != wanted and math.hypot(*state[:3]) < _FAR_ENOUGH:
        planets.require_covered(wanted, wanted)
    return BarycentricOrbit(
        *inverse_axis(about_origin, covariance, mu), _conic(about_origin, epoch, mu)
    )


def _sun(mjd: float) -> Floats:
    return np.asarray(planets.planet_states(planets.SUN, np.array([mjd]))[0])


def _conic(state: Floats, mjd: float, mu: float) -> Conic:
    if not isinstance(conic := elements_of(to_ecliptic(state), mjd + MJD_ZERO, mu), Conic):
        raise PropagationError("a straight line has no perihelion")
    return conic


def _days_to_far(conic: Conic, mu: float) -> float:
    """From the perihelion to 250 au or to the aphelion: Kepler's equation, or Barker's where that loses its digits."""
    q, e, a, r = conic.q, conic.e, conic.a, max(_FAR, conic.q)
    if a is None or abs(a) > 1e5 * r:
        return math.sqrt(2 * (r - q) / mu) * (r + 2 * q) / 3
    if a < 0:
        anomaly = math.acosh(max((1 - r / a) / e, 1.0))
        return (e * math.sinh(anomaly) - anomaly) * math.sqrt(-(a**3) / mu)
    anomaly = math.pi if a * (1 + e) <= r else math.acos(min((1 - r / a) / e, 1.0))
    return (anomaly - e * math.sin(anomaly)) * math.sqrt(a**3 / mu)
