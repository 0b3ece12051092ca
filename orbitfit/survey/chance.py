"""The probability that a link, or any night of it, is a coincidence.

Some orbit joins almost any three nights, so a small chi-square proves little. The evidence for "one object" is the
likelihood integrated over a population of orbits, by Laplace's approximation. It is set against rival accounts: that
every night is unrelated; that one night is; and that all the lone detections are. An unrelated night is either chance
neighbours or another object's real tracklet, at the density measured around it.
"""

import math

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints
from orbitfit.constants import GM_SUN
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.frames import ECLIPTIC_FROM_ICRF
from orbitfit.dynamics.vectors import Vector, combine, cross, dot, load, norm, scaled
from orbitfit.survey import quick_fit
from orbitfit.survey.detections import (
    DENSITY,
    DIRECTION,
    MAGNITUDE,
    NIGHT,
    SIGMA,
    TIME,
    rate_density,
)
from orbitfit.survey.growth import Candidates
from orbitfit.survey.matrices import invert, sandwich
from orbitfit.survey.quick_fit import Scratch, fit, prepare, residual, sight

_MOST_DOUBT, _MOST_DOUBT_ALONE = (
    0.03,
    0.005,
)  # odds against a night that is kept, and against a night's only detection
_WORST_ROW = 20.0  # chi-square
_LEAST_TRACK = 10.0  # sigmas; what moves less in three nights is a star
_MAGNITUDE_SCATTER, _MAGNITUDE_RANGE, _ODD_MAGNITUDES = (
    0.3,
    1.0,
    0.1,
)  # of one object, of all, and the share astray

# Round figures for what a survey detects: a log-normal distance from the observer, and a normal velocity in units of
# the circular speed.
# fmt: off
_POPULATIONS = np.array([
    # share  au   width  forwards  spreads: outwards, forwards, northwards
    [0.90,   2.0,  0.4,  1.0,      0.13, 0.10, 0.17],  # the main belt and Trojans
    [0.05,   0.6,  1.3,  1.0,      0.35, 0.25, 0.30],  # near-Earth objects and short-period comets
    [0.04,  15.0,  1.1,  1.0,      0.20, 0.15, 0.25],  # Centaurs and beyond
    [0.01,   3.0,  1.5,  0.0,      1.00, 1.00, 1.00],  # long-period comets and interstellar objects
])
# fmt: on
_POLE = tuple(ECLIPTIC_FROM_ICRF[2].tolist())

# Columns of a night's sums: the normal matrix, the gradient, chi-square, the log of the rest of its likelihood over
# that of being unrelated, the same against chance neighbours alone, its rows, and its mean absolute magnitude.
_NORMAL, _GRADIENT, _CHI_SQUARE, _WEIGHT, _PLAIN_WEIGHT, _COUNT, _BRIGHTNESS = (
    0,
    36,
    42,
    43,
    44,
    45,
    46,
)


def weigh(
    table: Floats, candidates: Candidates, fewest_nights: int
) -> tuple[Candidates, Floats, Floats]:
    """The candidates without their doubtful detections; the chance of each; and its log odds against pure noise.

    One that is left with too few nights, or with less than two detections for each of those, has a chance of 1.
    """
    rows, trials = candidates.rows.copy(), candidates.trials.copy()
    out = np.empty((len(trials), 2))
    _weigh_all(table, rows, candidates.bounds, trials, fewest_nights, quick_fit.new_scratch(), out)
    return Candidates(rows, candidates.bounds, trials).with_rows(rows >= 0), out[:, 0], out[:, 1]


@inner
def _log_prior(position: Vector, velocity: Vector, distance: float) -> float:
    """The share of objects per unit of the quick fit's rates, inverse distance and recession."""
    circular, outwards = math.sqrt(GM_SUN / norm(position)), scaled(1 / norm(position), position)
    forwards = cross(_POLE, outwards)
    forwards = scaled(1 / norm(forwards), forwards)
    x, y, z = (
        dot(velocity, outwards),
        dot(velocity, forwards),
        dot(velocity, cross(outwards, forwards)),
    )
    total = 1e-300
    for kind in _POPULATIONS:
        miss = x / circular / kind[4], (y / circular - kind[3]) / kind[5], z / circular / kind[6]
        exponent = (math.log(distance / kind[1]) / kind[2]) ** 2 + dot(miss, miss)
        total += kind[0] * math.exp(-0.5 * exponent) / (kind[2] * kind[4] * kind[5] * kind[6])
    return math.log(total * distance**4 / (math.tau**2 * circular**3))


@inner
def _log_unrelated(table: Floats, rows: Ints) -> float:
    """The log density of a night's detections, if they are not the object's."""
    first, neighbours, weights, middle = table[rows[0]], 0.0, 0.0, 0.0
    for row in rows:
        weight = table[row, SIGMA] ** -2
        neighbours, weights = neighbours + math.log(table[row, DENSITY]), weights + weight
        middle += weight * (table[row, TIME] - first[TIME])
    if len(rows) == 1:
        return neighbours
    # Another object's tracklet: a straight line, integrated over its place and rate.
    track = moment = 0.0
    mean = slope = (0.0, 0.0, 0.0)
    for row in rows:
        weight, days = table[row, SIGMA] ** -2, table[row, TIME] - first[TIME] - middle / weights
        step = combine(1.0, load(table[row], DIRECTION), -1.0, load(first, DIRECTION))
        mean, slope = combine(1.0, mean, weight, step), combine(1.0, slope, weight * days, step)
        track, moment = (
            track + math.log(weight / math.tau) - 0.5 * weight * dot(step, step),
            moment + weight * days**2,
        )
    track += 0.5 * (dot(mean, mean) / weights + dot(slope, slope) / moment) + math.log(
        math.tau**2 / (weights * moment)
    )
    track += math.log(first[DENSITY] / (1 / rate_density(norm(slope) / moment) + math.tau / moment))
    return (
        max(track, neighbours) + math.log1p(math.exp(-abs(track - neighbours)))
        if moment
        else neighbours
    )


@inner
def _sum_nights(
    trial: Floats, table: Floats, rows: Ints, scratch: Scratch, sums: Floats
) -> tuple[int, int]:
    """Fill in each night's sums. Returns their number, and the place of the worst row if it is too bad, else -1."""
    position, velocity = prepare(trial, scratch)
    nights, start, worst, worst_chi_square = 0, 0, -1, _WORST_ROW
    while start < len(rows):
        night, end, measured = sums[nights], start, 0
        for k in range(len(night)):
            night[k] = 0.0
        while end < len(rows) and table[rows[end], NIGHT] == table[rows[start], NIGHT]:
            row = table[rows[end]]
            seen = sight(trial, position, velocity, row, scratch)
            east, north, variance = residual(seen, row, scratch)
            for j in range(6):
                x, y = scratch.design[0, j] / variance, scratch.design[1, j] / variance
                night[_GRADIENT + j] += x * east + y * north
                for k in range(6):
                    night[_NORMAL + 6 * j + k] += (
                        x * scratch.design[0, k] + y * scratch.design[1, k]
                    )
            chi_square = (east * east + north * north) / variance
            if chi_square > worst_chi_square:
                worst, worst_chi_square = end, chi_square
            night[_CHI_SQUARE] += chi_square
            night[_WEIGHT] -= math.log(math.tau * variance)
            night[_PLAIN_WEIGHT] -= math.log(math.tau * variance * row[DENSITY])
            if not math.isnan(row[MAGNITUDE]):
                night[_BRIGHTNESS], measured = (
                    night[_BRIGHTNESS] + row[MAGNITUDE] - seen.dimming,
                    measured + 1,
                )
            end += 1
        night[_WEIGHT] -= _log_unrelated(table, rows[start:end])
        night[_COUNT], night[_BRIGHTNESS] = (
            end - start,
            night[_BRIGHTNESS] / measured if measured else math.nan,
        )
        nights, start = nights + 1, end
    return nights, worst


@inner
def _log_odds(trial: Floats, sums: Floats, chosen: Bools, weight: int, scratch: Scratch) -> float:
    """That the chosen nights are one object's, short of the prior, with the orbit free to move to suit them."""
    normal, gradient = scratch.covariance, scratch.gradient
    position, velocity = prepare(trial, scratch)
    quick_fit.begin_with_prior(position, velocity, scratch.by_state, normal, gradient)
    total, brightness, measured = 3 * math.log(math.tau), 0.0, 0
    for index in range(len(sums)):
        night = sums[index]
        if not chosen[index]:
            continue
        total += night[weight] - 0.5 * night[_CHI_SQUARE]
        for j in range(6):
            gradient[j] += night[_GRADIENT + j]
            for k in range(6):
                normal[j, k] += night[_NORMAL + 6 * j + k]
        if not math.isnan(night[_BRIGHTNESS]):
            if measured:
                alike = math.exp(
                    -0.5 * ((night[_BRIGHTNESS] - brightness / measured) / _MAGNITUDE_SCATTER) ** 2
                )
                total += math.log(
                    _ODD_MAGNITUDES
                    + (1 - _ODD_MAGNITUDES) * alike * _MAGNITUDE_RANGE / _MAGNITUDE_SCATTER
                )
            brightness, measured = brightness + night[_BRIGHTNESS], measured + 1
    total -= 0.5 * invert(normal)
    return total + 0.5 * sandwich(gradient, normal, gradient)


@inner
def _odds_of_rivals(
    trial: Floats, sums: Floats, can_spare: bool, chosen: Bools, scratch: Scratch
) -> tuple[float, float, int]:
    """The log odds of the whole; the summed odds of the rivals that keep a part; and a night to drop, or -1."""
    nights, lone, rivals, weakest, weakest_odds = len(sums), 0, 0.0, -1, 0.0
    whole = 0.0
    for left_out in range(-1, nights):
        for night in range(nights):
            chosen[night] = night != left_out
        log_odds = _log_odds(trial, sums, chosen, _WEIGHT, scratch)
        if left_out < 0:
            whole = log_odds
        elif math.isfinite(log_odds):
            odds = math.exp(min(log_odds - whole, 50.0))
            rivals += odds
            limit = (
                _MOST_DOUBT_ALONE
                if sums[left_out, _COUNT] == 1
                else _MOST_DOUBT
                if can_spare
                else math.inf
            )
            if odds > max(limit, weakest_odds):
                weakest, weakest_odds = left_out, odds
    for night in range(nights):
        chosen[night] = sums[night, _COUNT] > 1
        lone += not chosen[night]
    if lone > 1 and nights - lone > 1:
        rivals += math.exp(min(_log_odds(trial, sums, chosen, _WEIGHT, scratch) - whole, 50.0))
    return whole, rivals, weakest


@kernel
def _weigh_all(
    table: Floats,
    all_rows: Ints,
    bounds: Ints,
    trials: Floats,
    fewest_nights: int,
    scratch: Scratch,
    out: Floats,
) -> None:
    """Rows that are dropped become -1."""
    for candidate in range(len(trials)):
        trial, rows = trials[candidate], all_rows[bounds[candidate] : bounds[candidate + 1]]
        sums, chosen = np.empty((len(rows), _BRIGHTNESS + 1)), np.empty(len(rows), np.bool_)
        out[candidate, 0], out[candidate, 1] = 1.0, -math.inf
        while len(rows) >= 2 * fewest_nights and not math.isnan(
            fit(trial, table, rows, math.inf, scratch)
        ):
            (nights, dropped), count = _sum_nights(trial, table, rows, scratch, sums), 1
            track = norm(
                combine(
                    1.0, load(table[rows[0]], DIRECTION), -1.0, load(table[rows[-1]], DIRECTION)
                )
            )
            if nights < fewest_nights or track < _LEAST_TRACK * table[rows[0], SIGMA]:
                break
            whole, rivals, weakest = _odds_of_rivals(
                trial, sums[:nights], nights > max(fewest_nights, 3), chosen, scratch
            )
            if dropped < 0 and weakest >= 0:
                dropped = 0
                for night in range(weakest):
                    dropped += int(sums[night, _COUNT])
                count = int(sums[weakest, _COUNT])
            if dropped < 0:
                position, velocity = prepare(trial, scratch)
                prior = math.log(table[rows[0], DENSITY])
                prior += _log_prior(position, velocity, 1 / trial[quick_fit.INVERSE_DISTANCE])
                for night in range(nights):
                    chosen[night] = True
                out[candidate, 0] = 1 - 1 / (1 + rivals + math.exp(min(-whole - prior, 50.0)))
                out[candidate, 1] = prior + _log_odds(
                    trial, sums[:nights], chosen, _PLAIN_WEIGHT, scratch
                )
                break
            for place in range(dropped, len(rows)):
                rows[place] = rows[place + count] if place + count < len(rows) else -1
            rows = rows[:-count]
