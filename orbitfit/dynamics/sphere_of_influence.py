"""The planet, if any, that holds an object more firmly than the Sun does."""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import EARTH_HILL_RADIUS, GM_EARTH, GM_SUN
from orbitfit.dynamics import planets

# The least and greatest distances from the Sun, in au, at which each planet's Hill sphere can lie.
_HAUNTS = {
    "venus": (0.71, 0.74),
    "earth": (0.97, 1.03),
    "mars": (1.37, 1.68),
    "jupiter": (4.5, 5.9),
    "saturn": (8.5, 10.6),
    "uranus": (17.7, 20.7),
    "neptune": (29.0, 31.2),
}
_FARTHEST_SATELLITE = EARTH_HILL_RADIUS / 2  # beyond which the Sun soon takes an object away


class Host(NamedTuple):
    """A planet whose Hill sphere an object is in."""

    planet: str
    distance: float  # au
    is_bound: bool

    @property
    def title(self) -> str:
        return "the Earth" if self.planet == "earth" else self.planet.title()


def recentered_state(state: Floats, mjd: float, old: str, new: str) -> Floats:
    """An ICRF state relative to one body, as relative to another."""
    origins = [
        planets.planet_states(planets.NAMES.index(name), np.array([mjd]))[0] for name in (old, new)
    ]
    return np.asarray(state + (origins[0] - origins[1]))


def host_of(state: Floats, mjd: float) -> Host | None:
    """For a heliocentric ICRF state."""
    r = math.hypot(*state.tolist()[:3])
    for planet, (least, greatest) in _HAUNTS.items():
        if least < r < greatest and planets.FIRST_MJD < mjd < planets.LAST_MJD:
            relative, gm = (
                recentered_state(state, mjd, "sun", planet),
                planets.GM[planets.NAMES.index(planet)],
            )
            if 0 < (distance := math.hypot(*relative[:3])) < r * (gm / (3 * GM_SUN)) ** (1 / 3):
                return Host(planet, distance, bool(relative[3:] @ relative[3:] < 2 * gm / distance))
    return None


def is_earth_satellite(state: Floats, mjd: float, center: str, from_observer: float) -> bool:
    """Whether it is bound to the Earth closely enough to stay."""
    if from_observer > 3 * _FARTHEST_SATELLITE:  # the observer may be a spacecraft
        return False
    position, velocity = np.split(recentered_state(state, mjd, center, "earth"), 2)
    inverse_a, pole = (
        2 / math.hypot(*position) - velocity @ velocity / GM_EARTH,
        np.cross(position, velocity),
    )
    e = math.sqrt(max(1 - float(pole @ pole * inverse_a) / GM_EARTH, 0))
    return bool(1 + e < _FARTHEST_SATELLITE * inverse_a)
