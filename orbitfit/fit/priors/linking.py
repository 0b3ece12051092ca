"""The priors of linking: what orbits a survey's unidentified detections are likely to have.

Linking asks whether some detections are of one object at all, and this prior is part of the answer
(`survey/false_links.py`). It has the form of the fit's cautious prior, but differs in four ways.

- Its shares are roughly those of a survey's real catch, nine tenths of it in the main belt. The
  cautious prior raises the rare kinds of orbit, and it is those that join unrelated detections.
- It is for an object that is known to lie in one direction, since the density of detections there
  is measured. So its distance is from the observer, not the Sun, and it has no term for latitude.
- It has four broad populations and no limits on the speed. It is evaluated at one rough orbit for
  each of millions of candidates, so it must be cheap, and have no edge for that orbit to fall over.
- Unlike the prior of the real sky in `populations.py`, it takes no account of brightness.

The numbers are round figures, and are fitted to no catalogue.
"""

import math
from typing import NamedTuple

from orbitfit.constants import GM_SUN
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.vectors import Vector, cross, dot, norm, scaled
from orbitfit.fit.priors.cautious import POLE


class _Population(NamedTuple):
    """A log-normal distance from the observer, and a normal velocity in circular speeds."""

    share: float
    median_distance: float  # au
    log_width: float
    forward_speed: float  # the mean, along a prograde circle about the ecliptic's pole
    radial_spread: float
    forward_spread: float
    vertical_spread: float


# fmt: off
_POPULATIONS = (
    #           share  au    width speed  spreads
    _Population(0.90,  2.0,  0.4,  1.0,   0.13, 0.10, 0.17),  # the main belt and Trojans
    _Population(0.05,  0.6,  1.3,  1.0,   0.35, 0.25, 0.30),  # near-Earth, and short-period comets
    _Population(0.04,  15.0, 1.1,  1.0,   0.20, 0.15, 0.25),  # Centaurs and beyond
    _Population(0.01,  3.0,  1.5,  0.0,   1.00, 1.00, 1.00),  # long-period and interstellar
)
# fmt: on
_LEAST_DENSITY = 1e-300  # which keeps the logarithm finite
_DEGREES_OF_FREEDOM = 4.0  # of Student's t, whose tails then leave room for interstellar speeds


@inner
def log_density(position: Vector, velocity: Vector, distance: float) -> float:
    """The log prior of a heliocentric ICRF state that is so many au from the observer.

    It is the share of the objects in that direction per unit of four parameters: the two rates on
    the sky, the inverse distance, and the radial velocity over the distance.
    """
    circular_speed = math.sqrt(GM_SUN / norm(position))
    outwards = scaled(1 / norm(position), position)
    forwards = cross(POLE, outwards)
    forwards = scaled(1 / norm(forwards), forwards)
    radial = dot(velocity, outwards) / circular_speed
    forward = dot(velocity, forwards) / circular_speed
    vertical = dot(velocity, cross(outwards, forwards)) / circular_speed

    density = _LEAST_DENSITY
    for kind in _POPULATIONS:
        distance_sigmas = math.log(distance / kind.median_distance) / kind.log_width
        velocity_sigmas = (
            radial / kind.radial_spread,
            (forward - kind.forward_speed) / kind.forward_spread,
            vertical / kind.vertical_spread,
        )
        chi_square = distance_sigmas**2 + dot(velocity_sigmas, velocity_sigmas)
        volume = kind.log_width * kind.radial_spread * kind.forward_spread * kind.vertical_spread
        density += kind.share * math.exp(-0.5 * chi_square) / volume
    # The change to the four parameters brings a factor of the distance for each of them.
    return math.log(density * distance**4 / (math.tau**2 * circular_speed**3))


@inner
def velocity_weight(position: Vector, velocity: Vector) -> float:
    """The weight, in a least-squares step, of a prior that only keeps the velocity within reason.

    The prior is Student's t in three dimensions, centred on rest, with the circular speed for its
    scale. The weight is the inverse variance of the normal prior that has the same slope here.
    """
    scale = _DEGREES_OF_FREEDOM * GM_SUN / norm(position)
    return (_DEGREES_OF_FREEDOM + 3) / (scale + dot(velocity, velocity))
