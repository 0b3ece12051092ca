"""The target plane of an encounter, and the chance of impact that a linear map onto it gives.

The plane passes through the body's centre, across the incoming asymptote. An orbit hits if its asymptote crosses the
plane inside a disc, which gravity makes larger than the body. The axes are Öpik's (Valsecchi et al. 2003): zeta points
against the body's motion round the Sun, so it says how late the object is, and xi is the gap between the two orbits.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.legendre import leggauss

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, EARTH_FLATTENING, EARTH_RADIUS, ENTRY_ALTITUDE_KM, KM_PER_S
from orbitfit.dynamics import planets

# A captured object has no asymptote, but its angular momentum still says whether it hits. Dividing that by this speed
# in place of the speed at infinity gives a plane and a disc that pass smoothly through capture.
SLOWEST = 0.5 * KM_PER_S
_ENTRY_RADIUS = (
    EARTH_RADIUS * (1 - EARTH_FLATTENING / 3) + ENTRY_ALTITUDE_KM / AU_KM
)  # the mean, where paths end
_NODES, _WEIGHTS = leggauss(40)
_GOLDEN = (math.sqrt(5) - 1) / 2
_TAIL = 8.0  # sigmas, beyond which a Gaussian counts as nothing


def impact_radius(body: int) -> float:
    return _ENTRY_RADIUS if body == planets.EARTH else planets.PLANETS[body].radius_km / AU_KM


class Asymptotes(NamedTuple):
    """For each of n states relative to a body, in au and days."""

    direction: Floats  # (n, 3), incoming
    miss: Floats  # (n, 3), from the centre to the asymptote
    speed: Floats  # at infinity; 0 if captured
    impact_speed: Floats
    radius: Floats  # of the disc
    pericenter: Floats

    @classmethod
    def of(cls, states: Floats, body: int) -> Self:
        mu, surface, position, velocity = (
            planets.GM[body],
            impact_radius(body),
            states[:, :3],
            states[:, 3:],
        )
        r = np.linalg.norm(position, axis=1)
        pole, square = np.cross(position, velocity), np.vecdot(velocity, velocity) - 2 * mu / r
        apse = np.cross(velocity, pole) / mu - position / r[:, None]
        speed, impact_speed = (
            np.sqrt(np.maximum(square, 0)),
            np.sqrt(np.abs(square + 2 * mu / surface)),
        )
        direction = apse + (speed / mu)[:, None] * np.cross(pole, apse)
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        divisor = np.maximum(speed, SLOWEST)
        pericenter = np.vecdot(pole, pole) / (mu * (1 + np.linalg.norm(apse, axis=1)))
        miss = np.cross(direction, pole) / divisor[:, None]
        return cls(
            direction, miss, speed, impact_speed, surface * impact_speed / divisor, pericenter
        )

    def axes(self, body: int, mjd: Floats) -> Floats:
        """The unit vectors (n, 2, 3) of xi and zeta."""
        motion = (planets.planet_states(body, mjd) - planets.planet_states(planets.SUN, mjd))[:, 3:]
        xi = np.cross(motion, self.direction)
        xi /= np.linalg.norm(xi, axis=1, keepdims=True)
        return np.stack([xi, np.cross(xi, self.direction)], axis=1)


class Hits(NamedTuple):
    """The part of an ellipse that lies on the disc, as weighted points in sigmas along its major and minor axes."""

    points: Floats  # (n, 2)
    weights: Floats

    @property
    def probability(self) -> float:
        return min(float(self.weights.sum()), 1.0)

    @property
    def mean(self) -> Floats:
        return np.asarray(self.weights @ self.points / self.weights.sum())

    @property
    def spread(self) -> Floats:
        return np.asarray(
            np.sqrt(self.weights @ (self.points - self.mean) ** 2 / self.weights.sum())
        )

    def evenly(self, count: int) -> Floats:
        """Equally likely points (count, 2), in order along the major axis."""
        points, weights = (
            self.points.reshape(len(_NODES), -1, 2),
            self.weights.reshape(len(_NODES), -1),
        )
        chords, index = weights.sum(axis=1).cumsum(), np.arange(count) + 0.5
        found = []
        for level, row in zip(
            index / count, chords[:-1].searchsorted(index * _GOLDEN % 1 * chords[-1]), strict=True
        ):
            reached = (weights[row].cumsum() - weights[row] / 2) / weights[row].sum()
            found.append([np.interp(level, reached, points[row, :, 0]), points[row, 0, 1]])
        return np.array(found)


class TargetPlane(NamedTuple):
    """One orbit's encounter, and the linear map from deviates to the plane about that orbit. Lengths are in au.

    Deviates are the independent standard normal variables of a `variations.Gaussian`.
    """

    body: int
    mjd: float
    asymptote: Asymptotes  # of one state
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
        """From the relative state, its derivatives (6, p), and its errors (6, any) from rounding."""
        steps = 1e-6 * np.repeat([math.hypot(*state[:3]), math.hypot(*state[3:])], 3)
        asymptote = Asymptotes.of(state[None], body)
        axes = asymptote.axes(body, np.array([mjd]))[0]
        nudged = (
            Asymptotes.of(state + np.vstack([np.diag(steps), -np.diag(steps)]), body).miss @ axes.T
        )
        by_state = (nudged[:6] - nudged[6:]).T / (2 * steps)
        turn, sigmas, gradients = np.linalg.svd(by_state @ by_deviates, full_matrices=False)
        sigmas = np.maximum(sigmas, 1e-14 * sigmas[0] + 1e-17)
        noise = float(np.linalg.norm(by_state @ rounding))
        return cls(body, mjd, asymptote, turn.T @ axes, sigmas, gradients, deviates, noise)

    @property
    def radius(self) -> float:
        return float(self.asymptote.radius[0])

    @property
    def place(self) -> Floats:
        """Of this orbit, along the ellipse's axes."""
        return np.asarray(self.axes @ self.asymptote.miss[0])

    def predicted(self, deviates: Floats) -> Floats:
        """The places (..., 2) of other orbits, by the linear map."""
        return np.asarray(self.place + (deviates - self.deviates) @ self.gradients.T * self.sigmas)

    def measured(self, states: Floats) -> Floats:
        """The places (n, 2) of other orbits, from their own states at the encounter."""
        return np.asarray(Asymptotes.of(states, self.body).miss @ self.axes.T)

    def hits(self, margin: float = 0.0) -> Hits:
        """Integrate the Gaussian over the disc, or one larger by a margin, with Gauss's rule across and along."""
        (along, across), (major, minor) = self.predicted(0 * self.deviates), self.sigmas
        radius = self.radius + margin
        # Across the disc the variable is an angle, in which the chord's length has no sharp ends.
        limits = np.arcsin(np.clip((across + _TAIL * minor * np.array([-1, 1])) / radius, -1, 1))
        angles = limits.mean() + _NODES * np.ptp(limits) / 2
        half_chords = radius * np.cos(angles)
        sideways = (radius * np.sin(angles) - across) / minor
        widths = _WEIGHTS * np.ptp(limits) / 2 * half_chords / minor
        low, high = (
            np.clip((sign * half_chords - along) / major, -_TAIL, _TAIL)[:, None]
            for sign in (-1, 1)
        )
        points = np.stack(
            np.broadcast_arrays((low + high) / 2 + _NODES * (high - low) / 2, sideways[:, None]),
            axis=-1,
        )
        weights = (
            widths[:, None]
            * _WEIGHTS
            * (high - low)
            / 2
            * np.exp(-np.vecdot(points, points) / 2)
            / math.tau
        )
        return Hits(points.reshape(-1, 2), weights.ravel())
