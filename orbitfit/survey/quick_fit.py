"""An orbit through a few detections in microseconds, for sifting the candidates of a search.

The parameters are those of Bernstein & Khushalani (2000), in axes along one detection's sight line: two angles, their
rates, the inverse distance and the radial velocity over the distance. Positions on the sky are nearly linear in them,
so Gauss-Newton steps converge from far away, and a covariance gives honest search regions even from two nights.
The motion is about the Sun, with the Earth's pull as a small correction. A broad prior on the velocity holds what
the data leave free.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import GM_EARTH, GM_SUN, LIGHT_SPEED
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.kepler import advance, advance_partials
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, scaled, store
from orbitfit.survey.detections import DIRECTION, OBSERVER, SIGMA, TIME, TIMING, sky_axes
from orbitfit.survey.matrices import invert

# A trial orbit is one row: the six parameters; then the time, sight line, position and velocity that they refer to.
INVERSE_DISTANCE, RECESSION, EPOCH, AXIS, ORIGIN, DRIFT, TRIAL_SIZE = 2, 5, 6, 7, 10, 13, 16

_PRIOR_FREEDOM = 4.0  # Student's t, whose tails leave room for interstellar speeds
_MOST_STEPS, _CONVERGED = 12, 0.02
_UNMODELLED = (
    1e-9  # au/day^2: what is left of the planets' pull when a fit has absorbed its steady part
)


class Scratch(NamedTuple):
    """A kernel's working memory. After `fit`, it holds the covariance."""

    transition: Floats  # (7, 6), as advance_partials fills it
    by_state: Floats  # (6, 6): each parameter's effect on the state
    by_line: Floats  # (6, 3): and on the unit sight line
    design: Floats  # (2, 6): and on east and north
    normal: Floats  # (6, 6): of the detections alone
    covariance: Floats  # (6, 6)
    gradient: Floats  # (6,)


def new_scratch() -> Scratch:
    return Scratch(
        *(np.zeros(shape) for shape in ((7, 6), (6, 6), (6, 3), (2, 6), (6, 6), (6, 6), 6))
    )


class Sighting(NamedTuple):
    direction: Vector
    distance: float
    rate: float  # roughly, in radians/day
    dimming: float  # in magnitudes, by the distances from the Sun and the observer
    blur: float  # the variance of this model's own error, in radians^2


@inner
def state_of(trial: Floats) -> tuple[Vector, Vector]:
    """Heliocentric, when the light left that is seen at the epoch."""
    axis, distance = load(trial, AXIS), 1 / trial[INVERSE_DISTANCE]
    east, north = sky_axes(axis)
    place = combine(1.0, axis, 1.0, combine(trial[0], east, trial[1], north))
    motion = combine(trial[RECESSION], axis, 1.0, combine(trial[3], east, trial[4], north))
    return combine(1.0, load(trial, ORIGIN), distance, place), combine(
        1.0, load(trial, DRIFT), distance, motion
    )


@inner
def prepare(trial: Floats, scratch: Scratch) -> tuple[Vector, Vector]:
    """The state, with its partials left for `sight`."""
    position, velocity = state_of(trial)
    axis, distance, out = load(trial, AXIS), 1 / trial[INVERSE_DISTANCE], scratch.by_state
    east, north = sky_axes(axis)
    for k in range(3):
        out[0, k] = out[3, 3 + k] = distance * east[k]
        out[1, k] = out[4, 3 + k] = distance * north[k]
        out[RECESSION, 3 + k] = distance * axis[k]
        out[INVERSE_DISTANCE, k] = distance * (trial[ORIGIN + k] - position[k])
        out[INVERSE_DISTANCE, 3 + k] = distance * (trial[DRIFT + k] - velocity[k])
    return position, velocity


@inner
def sight(
    trial: Floats, position: Vector, velocity: Vector, row: Floats, scratch: Scratch
) -> Sighting:
    """How the prepared orbit appears from where and when this detection was made. It fills `by_line`."""
    days = row[TIME] - trial[EPOCH]
    there, motion = advance(position, velocity, days, GM_SUN)
    advance_partials(position, velocity, days, GM_SUN, scratch.transition)
    start, line = (
        combine(1.0, position, -1.0, load(trial, ORIGIN)),
        combine(1.0, there, -1.0, load(row, OBSERVER)),
    )
    # Simpson's rule for the Earth's pull, taking the observer for the Earth and the approach as straight.
    middle, pull = combine(0.5, start, 0.5, line), -GM_EARTH * days * days / 6
    fall = combine(pull / norm(start) ** 3, start, 2 * pull / norm(middle) ** 3, middle)
    line = combine(
        1.0, combine(1.0, line, 1.0, fall), (norm(start) - norm(line)) / LIGHT_SPEED, motion
    )
    distance = norm(line)
    direction = scaled(1 / distance, line)
    for parameter in range(6):
        shift = (0.0, 0.0, 0.0)
        for k in range(6):
            shift = combine(
                1.0, shift, scratch.by_state[parameter, k], load(scratch.transition[1 + k], 0)
            )
        store(
            scratch.by_line[parameter],
            0,
            combine(1 / distance, shift, -dot(shift, direction) / distance, direction),
        )
    relative = combine(1.0, motion, -1.0, load(trial, DRIFT))
    rate = norm(combine(1.0, relative, -dot(relative, direction), direction)) / distance
    blur = ((0.5 * _UNMODELLED * days * days + 0.02 * norm(fall)) / distance) ** 2
    return Sighting(direction, distance, rate, 5 * math.log10(distance * norm(there)), blur)


@inner
def residual(seen: Sighting, row: Floats, scratch: Scratch) -> tuple[float, float, float]:
    """Observed less computed, east and north, and their variance. It fills `design`."""
    observed = load(row, DIRECTION)
    east, north = sky_axes(observed)
    for parameter in range(6):
        shift = load(scratch.by_line[parameter], 0)
        scratch.design[0, parameter], scratch.design[1, parameter] = (
            dot(shift, east),
            dot(shift, north),
        )
    variance = row[SIGMA] ** 2 + (row[TIMING] * seen.rate) ** 2 + seen.blur
    if dot(seen.direction, observed) < 0:
        return math.nan, math.nan, variance
    return -dot(seen.direction, east), -dot(seen.direction, north), variance


@inner
def add_row(
    east: float, north: float, variance: float, design: Floats, normal: Floats, gradient: Floats
) -> float:
    """Add a detection to the normal equations. Returns its chi-square."""
    for j in range(6):
        x, y = design[0, j] / variance, design[1, j] / variance
        gradient[j] += x * east + y * north
        for k in range(6):
            normal[j, k] += x * design[0, k] + y * design[1, k]
    return (east * east + north * north) / variance


@inner
def begin_with_prior(
    position: Vector, velocity: Vector, by_state: Floats, normal: Floats, gradient: Floats
) -> None:
    """Start the normal equations: each component of the velocity is about the circular speed at most."""
    r = norm(position)
    weight = (_PRIOR_FREEDOM + 3) / (_PRIOR_FREEDOM * GM_SUN / r + dot(velocity, velocity))
    for j in range(6):
        gradient[j] = -weight * dot(load(by_state[j], 3), velocity)
        for k in range(6):
            normal[j, k] = weight * dot(load(by_state[j], 3), load(by_state[k], 3))


@inner
def fit(trial: Floats, table: Floats, rows: Ints, hopeless: float, scratch: Scratch) -> float:
    """Improve the trial in place. Returns chi-square; or NaN, as soon as that promises to stay above `hopeless`."""
    normal, covariance, gradient = scratch.normal, scratch.covariance, scratch.gradient
    for attempt in range(_MOST_STEPS):
        position, velocity = prepare(trial, scratch)
        begin_with_prior(position, velocity, scratch.by_state, covariance, gradient)
        chi_square = 0.0
        for j in range(6):
            for k in range(6):
                normal[j, k] = 0.0
        for row in rows:
            east, north, variance = residual(
                sight(trial, position, velocity, table[row], scratch), table[row], scratch
            )
            chi_square += add_row(east, north, variance, scratch.design, normal, gradient)
        for j in range(6):
            for k in range(6):
                covariance[j, k] += normal[j, k]
        if not math.isfinite(invert(covariance) + chi_square):
            return math.nan
        gain, step = 0.0, scratch.transition[0]
        for j in range(6):
            step[j] = 0.0
            for k in range(6):
                step[j] += covariance[j, k] * gradient[k]
            gain += step[j] * gradient[j]
        # The promise of a long step is rough.
        if chi_square - gain > hopeless + (1e-3 * gain if attempt else hopeless + 1e-3 * gain):
            return math.nan
        if gain < _CONVERGED or (attempt == _MOST_STEPS - 1 and chi_square < hopeless):
            return chi_square
        # The distance changes by a factor of two at most, and so stays positive.
        change = step[INVERSE_DISTANCE] / trial[INVERSE_DISTANCE]
        share = min(1.0, (1.0 if change > 0 else 0.5) / abs(change)) * (
            1.0 if attempt < _MOST_STEPS // 2 else 0.5
        )
        for j in range(6):
            trial[j] += share * step[j]
    return math.nan


@inner
def widen(trial: Floats, scratch: Scratch) -> None:
    """After `fit`, make the covariance one to search by.

    The velocity is far from linear in the inverse distance, so its prior seems to fix a distance that two nights leave
    open. Here the inverse distance may change by its own size, or by the main belt's, and the radial velocity by the
    Earth's speed.
    """
    for j in range(6):
        for k in range(6):
            scratch.covariance[j, k] = scratch.normal[j, k]
    inverse = max(trial[INVERSE_DISTANCE], 0.5)
    scratch.covariance[INVERSE_DISTANCE, INVERSE_DISTANCE] += inverse**-2
    scratch.covariance[RECESSION, RECESSION] += 1 / (GM_SUN * inverse**2)
    invert(scratch.covariance)
