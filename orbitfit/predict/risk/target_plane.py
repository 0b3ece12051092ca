"""The target plane of an encounter, and the probability of impact that a linear map onto it gives.

The plane passes through the body's centre, across the incoming asymptote. An orbit hits if its
asymptote crosses the plane inside a disc, which gravity makes larger than the body. See Milani,
Chesley, Chodas and Valsecchi (2002, in Asteroids III).

The axes are Öpik's, as in Valsecchi, Milani, Gronchi and Chesley (2003, A&A 408, 1179). Zeta points
against the body's motion round the Sun, so it says how late the object is. Xi is the gap between
the two orbits.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.legendre import leggauss

from orbitfit.arrays import Floats, cross_product
from orbitfit.constants import AU_KM, EARTH_FLATTENING, EARTH_RADIUS, ENTRY_ALTITUDE_KM, KM_PER_S
from orbitfit.dynamics import planets
from orbitfit.dynamics.sampling import even_levels

# A captured object has no asymptote, but its angular momentum still says whether it hits. Dividing
# that by this speed, in place of the speed at infinity, gives a plane and a disc that pass smoothly
# through capture.
SLOWEST = 0.5 * KM_PER_S

_MEAN_ENTRY_RADIUS = EARTH_RADIUS * (1 - EARTH_FLATTENING / 3) + ENTRY_ALTITUDE_KM / AU_KM
_DIFFERENCE_STEP = 1e-6  # of the distance and of the speed, for the derivatives of the miss vector
_NODES, _WEIGHTS = leggauss(40)
_TAIL = 8.0  # sigmas, beyond which a Gaussian counts as nothing
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2  # its multiples spread most evenly between 0 and 1


def impact_radius(body: int) -> float:
    """The distance from a body's centre at which a path ends, in au."""
    if body == planets.EARTH:
        return _MEAN_ENTRY_RADIUS
    return planets.PLANETS[body].radius_km / AU_KM


class Asymptotes(NamedTuple):
    """The incoming asymptotes of n hyperbolas about a body, in au and days."""

    direction: Floats  # (n, 3)
    miss: Floats  # (n, 3): from the centre to the asymptote
    speed: Floats  # at infinity; 0 if captured
    impact_speed: Floats
    radius: Floats  # of the disc that leads to an impact
    pericenter: Floats

    @classmethod
    def of(cls, states: Floats, body: int) -> Self:
        """The asymptotes of states (n, 6) that are relative to the body."""
        mu = planets.GM[body]
        surface = impact_radius(body)
        position = states[:, :3]
        velocity = states[:, 3:]
        r = np.linalg.norm(position, axis=1)
        momentum = cross_product(position, velocity)
        eccentricity = cross_product(velocity, momentum) / mu - position / r[:, None]
        e = np.linalg.norm(eccentricity, axis=1)

        speed_squared = np.vecdot(velocity, velocity) - 2 * mu / r
        speed = np.sqrt(np.maximum(speed_squared, 0))
        impact_speed = np.sqrt(np.abs(speed_squared + 2 * mu / surface))
        direction = eccentricity + (speed / mu)[:, None] * cross_product(momentum, eccentricity)
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        floored_speed = np.maximum(speed, SLOWEST)
        return cls(
            direction=direction,
            miss=cross_product(direction, momentum) / floored_speed[:, None],
            speed=speed,
            impact_speed=impact_speed,
            radius=surface * impact_speed / floored_speed,
            pericenter=np.vecdot(momentum, momentum) / (mu * (1 + e)),
        )

    def axes(self, body: int, mjd: Floats) -> Floats:
        """The unit vectors (n, 2, 3) of xi and zeta."""
        heliocentric = planets.planet_states(body, mjd) - planets.planet_states(planets.SUN, mjd)
        xi = cross_product(heliocentric[:, 3:], self.direction)
        xi /= np.linalg.norm(xi, axis=1, keepdims=True)
        return np.stack([xi, cross_product(xi, self.direction)], axis=1)


class Hits(NamedTuple):
    """The part of an error ellipse that lies on the disc, as the points of a quadrature."""

    points: Floats  # (n, 2), in sigmas along the major and the minor axis, chord after chord
    weights: Floats

    @property
    def probability(self) -> float:
        """The probability of an impact."""
        return min(float(self.weights.sum()), 1.0)

    @property
    def mean(self) -> Floats:
        """The middle of the impacts, along each axis."""
        return np.asarray(self.weights @ self.points / self.weights.sum())

    @property
    def spread(self) -> Floats:
        """The standard deviation of the impacts, along each axis."""
        variances = self.weights @ (self.points - self.mean) ** 2 / self.weights.sum()
        return np.asarray(np.sqrt(variances))

    def evenly(self, count: int) -> Floats:
        """Equally likely points (count, 2), in order along the major axis."""
        points = self.points.reshape(len(_NODES), -1, 2)
        weights = self.weights.reshape(len(_NODES), -1)
        up_to_chord = weights.sum(axis=1).cumsum()
        levels_across = (np.arange(count) + 0.5) * _GOLDEN_RATIO % 1
        chords = up_to_chord[:-1].searchsorted(levels_across * up_to_chord[-1])
        found = []
        for level, chord in zip(even_levels(count), chords, strict=True):
            own = weights[chord]
            levels_along = (own.cumsum() - own / 2) / own.sum()
            along = np.interp(level, levels_along, points[chord, :, 0])
            found.append([along, points[chord, 0, 1]])
        return np.array(found)


class TargetPlane(NamedTuple):
    """One orbit's encounter, and the linear map from deviates to the plane about that orbit.

    The deviates are those of a `Gaussian`. Places are in au along the axes of the error ellipse.
    """

    body: int
    mjd: float
    asymptote: Asymptotes  # of the one orbit
    axes: Floats  # (2, 3): the ellipse's major and minor axes
    sigmas: Floats  # along them
    gradients: Floats  # (2, p): the unit vectors among the deviates that move the orbit along each
    deviates: Floats  # of this orbit
    noise: float  # how far rounding errors move an orbit on the plane

    @classmethod
    def of(
        cls,
        body: int,
        mjd: float,
        state: Floats,
        by_deviates: Floats,
        deviates: Floats,
        rounding: Floats,
    ) -> Self:
        """The plane of a relative state, with its partials (6, p) and rounding errors (6, any)."""
        asymptote = Asymptotes.of(state[None], body)
        xi_zeta = asymptote.axes(body, np.array([mjd]))[0]

        steps = _DIFFERENCE_STEP * np.repeat([math.hypot(*state[:3]), math.hypot(*state[3:])], 3)
        nudged_states = state + np.vstack([np.diag(steps), -np.diag(steps)])
        nudged_places = Asymptotes.of(nudged_states, body).miss @ xi_zeta.T
        by_state = (nudged_places[:6] - nudged_places[6:]).T / (2 * steps)

        rotation, sigmas, gradients = np.linalg.svd(by_state @ by_deviates, full_matrices=False)
        return cls(
            body=body,
            mjd=mjd,
            asymptote=asymptote,
            axes=rotation.T @ xi_zeta,
            sigmas=np.maximum(sigmas, 1e-14 * sigmas[0] + 1e-17),  # they are used as divisors
            gradients=gradients,
            deviates=deviates,
            noise=float(np.linalg.norm(by_state @ rounding)),
        )

    @property
    def radius(self) -> float:
        """The radius of the disc that leads to an impact."""
        return float(self.asymptote.radius[0])

    @property
    def place(self) -> Floats:
        """Where this orbit crosses the plane."""
        return np.asarray(self.axes @ self.asymptote.miss[0])

    @property
    def miss_distance(self) -> float:
        """How far from the body's centre this orbit crosses the plane."""
        return math.hypot(*self.place)

    def predicted(self, deviates: Floats) -> Floats:
        """The places (..., 2) of other orbits, by the linear map."""
        return np.asarray(self.place + (deviates - self.deviates) @ self.gradients.T * self.sigmas)

    def measured(self, states: Floats) -> Floats:
        """The places (n, 2) of other orbits, from their own states at the encounter."""
        return np.asarray(Asymptotes.of(states, self.body).miss @ self.axes.T)

    def hits(self, margin: float = 0.0) -> Hits:
        """The Gaussian over the disc, or one larger by a margin, by Gauss-Legendre quadrature.

        The disc is cut into chords that run along the major axis.
        """
        center_along, center_across = self.predicted(np.zeros_like(self.deviates))
        major, minor = self.sigmas
        radius = self.radius + margin

        # Across the disc the variable is an angle, in which a chord's length has no sharp ends.
        edges = center_across + _TAIL * minor * np.array([-1, 1])
        limits = np.arcsin(np.clip(edges / radius, -1, 1))
        angles = limits.mean() + _NODES * np.ptp(limits) / 2
        half_chords = radius * np.cos(angles)
        across = (radius * np.sin(angles) - center_across) / minor
        widths = _WEIGHTS * np.ptp(limits) / 2 * half_chords / minor

        low = np.clip((-half_chords - center_along) / major, -_TAIL, _TAIL)[:, None]
        high = np.clip((half_chords - center_along) / major, -_TAIL, _TAIL)[:, None]
        along = (low + high) / 2 + _NODES * (high - low) / 2
        points = np.stack(np.broadcast_arrays(along, across[:, None]), axis=-1)
        areas = widths[:, None] * _WEIGHTS * (high - low) / 2
        weights = areas * np.exp(-np.vecdot(points, points) / 2) / math.tau
        return Hits(points.reshape(-1, 2), weights.ravel())
