"""Sightings that cannot have been made. They betray a wrong site, or a local time given as UTC."""

import math

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.constants import EARTH_RADIUS
from orbitfit.dynamics import planets
from orbitfit.measure import optical
from orbitfit.observations import Observations

_LOWEST_SEEN = math.sin(math.radians(-2))  # refraction and the dip of a mountain's horizon


def impossible_sightings(
    observations: Observations, observer_states: Floats, directions: Floats
) -> tuple[Bools, Bools]:
    """The rows whose object was below the horizon, and those whose Sun was above it."""
    times = np.ascontiguousarray(observer_states[:, optical.TIME])
    observer = (
        observer_states[:, optical.OBSERVER : optical.OBSERVER + 3]
        + observer_states[:, optical.CENTER : optical.CENTER + 3]
    )
    up = (observer - planets.planet_states(planets.EARTH, times)[:, :3]) / EARTH_RADIUS
    sunwards = planets.planet_states(planets.SUN, times)[:, :3] - observer
    is_grounded = ~observations.site_is_inertial & (np.abs(np.vecdot(up, up) - 1) < 0.02)
    return is_grounded & (np.vecdot(up, directions) < _LOWEST_SEEN), is_grounded & (
        np.vecdot(up, sunwards) > 0
    )
