"""Whether an object is within a planet's sphere of influence, and whether it is a satellite.

The sphere is taken to be Hill's, of radius r (m / 3M)^(1/3) at the distance r from the Sun. Inside
it the planet holds an object more firmly than the Sun does, so heliocentric elements mean little.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import EARTH_HILL_RADIUS, GM_EARTH, GM_SUN
from orbitfit.dynamics import planets

# The least and greatest distances from the Sun, in au, that each planet's Hill sphere can reach.
_SOLAR_DISTANCES = {
    "venus": (0.71, 0.74),
    "earth": (0.97, 1.03),
    "mars": (1.37, 1.68),
    "jupiter": (4.5, 5.9),
    "saturn": (8.5, 10.6),
    "uranus": (17.7, 20.7),
    "neptune": (29.0, 31.2),
}
_GREATEST_APOGEE = EARTH_HILL_RADIUS / 2  # beyond it, the Sun soon takes a satellite away


class SphereOfInfluence(NamedTuple):
    """The planet whose sphere of influence an object is in, and how the object stands to it."""

    planet: str
    distance: float  # from the planet, in au
    is_bound: bool  # whether it is slower than the planet's escape speed

    @property
    def title(self) -> str:
        """The planet's name as a sentence has it."""
        return "the Earth" if self.planet == "earth" else self.planet.title()


def sphere_of_influence_at(state: Floats, mjd: float) -> SphereOfInfluence | None:
    """The sphere of influence that a heliocentric ICRF state lies in, if any."""
    if not planets.FIRST_MJD < mjd < planets.LAST_MJD:
        return None
    r = math.hypot(*state.tolist()[:3])
    for planet, (least, greatest) in _SOLAR_DISTANCES.items():
        if not least < r < greatest:
            continue
        relative = recentered_state(state, mjd, "sun", planet)
        distance = math.hypot(*relative[:3])
        gm = planets.GM[planets.NAMES.index(planet)]
        hill_radius = r * (gm / (3 * GM_SUN)) ** (1 / 3)
        if 0 < distance < hill_radius:
            is_bound = bool(relative[3:] @ relative[3:] < 2 * gm / distance)
            return SphereOfInfluence(planet, distance, is_bound)
    return None


def is_earth_satellite(state: Floats, mjd: float, center: str, from_observer: float) -> bool:
    """Whether an ICRF state, relative to `center`, is bound to the Earth closely enough to stay.

    `from_observer` is its distance from the observer, which rules most objects out at once.
    """
    if from_observer > 3 * _GREATEST_APOGEE:  # with room for an observer on a spacecraft
        return False
    position, velocity = np.split(recentered_state(state, mjd, center, "earth"), 2)
    inverse_a = 2 / math.hypot(*position) - velocity @ velocity / GM_EARTH
    momentum = np.cross(position, velocity)
    e = math.sqrt(max(1 - float(momentum @ momentum * inverse_a) / GM_EARTH, 0))
    return bool(1 + e < _GREATEST_APOGEE * inverse_a)


def recentered_state(state: Floats, mjd: float, old: str, new: str) -> Floats:
    """An ICRF state relative to the body named `old`, made relative to the one named `new`."""
    old_origin = planets.state_at(planets.NAMES.index(old), mjd)
    new_origin = planets.state_at(planets.NAMES.index(new), mjd)
    return np.asarray(state + (old_origin - new_origin))
