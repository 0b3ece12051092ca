"""From two tracklets to all of an object's detections.

The orbit's covariance gives a region in each exposure. The detection, or pair from one night, that is likeliest to be
the object rather than a chance neighbour is added, the orbit is fitted again, and so on until none is likely.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.vectors import store
from orbitfit.survey import quick_fit
from orbitfit.survey.detections import (
    DEGREE,
    DENSITY,
    EXPOSURE,
    NIGHT,
    SIGMA,
    SITE_ACCELERATION,
    TIME,
    Detections,
)
from orbitfit.survey.matrices import sandwich
from orbitfit.survey.neighbours import Index, bounds_of, runs
from orbitfit.survey.quick_fit import Scratch, fit, prepare, residual, sight

LONGEST_REACH = 45.0  # days either side of the seed, over which the quick fit's forces serve
_GATE = 20.0  # chi-square, with two degrees of freedom
_WIDEST, _MOST_IN_REGION, _MOST_SHORTLISTED = 2 * DEGREE, 864, 256
_MOST_ROUNDS, _MOST_REFUSALS = 4, 3
_TIGHT = 4.0  # a prediction whose area is within this factor of a detection's own needs no refit before the next
_REGIONS_AT_ONCE = 20_000

# Columns of the shortlist: the residuals, their covariance, the log odds, the design, and that times the covariance.
_EAST, _NORTH, _EE, _EN, _NN, _GAIN, _IS_TIGHT, _DESIGN, _SPREAD, _WIDTH = (
    0,
    1,
    2,
    3,
    4,
    5,
    6,
    7,
    19,
    31,
)


class Candidates(NamedTuple):
    """Sets of detections, each in order, with a trial orbit."""

    rows: Ints
    bounds: Ints  # a candidate's are rows[bounds[i] : bounds[i + 1]]
    trials: Floats

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        sizes = np.concatenate([[0], *(np.diff(part.bounds) for part in parts)])
        rows = np.concatenate([np.empty(0, np.int64), *(part.rows for part in parts)])
        return cls(
            rows,
            sizes.cumsum(),
            np.vstack([np.empty((0, quick_fit.TRIAL_SIZE)), *(p.trials for p in parts)]),
        )

    @property
    def sizes(self) -> Ints:
        return np.diff(self.bounds)

    def rows_of(self, candidate: int) -> Ints:
        return self.rows[self.bounds[candidate] : self.bounds[candidate + 1]]

    def take(self, chosen: Ints) -> Self:
        rows = self.rows[runs(self.bounds[chosen], self.bounds[chosen + 1])[1]]
        return type(self)(rows, np.append(0, self.sizes[chosen].cumsum()), self.trials[chosen])

    def with_rows(self, kept: Bools) -> Self:
        return type(self)(self.rows[kept], np.append(0, kept.cumsum())[self.bounds], self.trials)

    def distinct(self) -> Self:
        """The first of those that have the same detections."""
        first = {
            self.rows_of(index).tobytes(): index for index in reversed(range(len(self.trials)))
        }
        return self.take(np.array(sorted(first.values()), np.int64))


class Growth:
    def __init__(self, detections: Detections) -> None:
        self.table, self.index = detections.table, Index(detections.directions, detections.spell)
        self.middles, self.half_spans = detections.middles(detections.spell)
        self.nights = self.table[self.middles, NIGHT]
        self.sigmas = np.zeros(len(self.middles))
        np.maximum.at(self.sigmas, detections.spell, self.table[:, SIGMA])

    def grown(self, seeds: Candidates) -> Candidates:
        """Those that gained any detection. Regions too wide to search at first are tried again as the orbit firms."""
        finished, block = [], max(_REGIONS_AT_ONCE // max(len(self.middles), 1), 100)
        for round in range(_MOST_ROUNDS):
            parts = []
            for start in range(0, len(seeds.trials), block):
                before = seeds.take(np.arange(start, min(start + block, len(seeds.trials))))
                after, is_whole = self._round(before)
                gained = after.sizes > before.sizes
                goes_on = gained & ~is_whole & (round < _MOST_ROUNDS - 1)
                parts.append(after.take(np.flatnonzero(goes_on)))
                finished.append(after.take(np.flatnonzero(~goes_on & (gained | (round > 0)))))
            seeds = Candidates.joined(parts).distinct()
        return Candidates.joined(finished).distinct()

    def _round(self, seeds: Candidates) -> tuple[Candidates, Bools]:
        count, scratch, trials = len(seeds.trials), quick_fit.new_scratch(), seeds.trials.copy()
        epochs, given = trials[:, quick_fit.EPOCH], (self.table, seeds.rows, seeds.bounds, trials)
        owner, spell = runs(
            *(self.nights.searchsorted(epochs + side * LONGEST_REACH) for side in (-1, 1))
        )
        regions = np.full((len(spell), 4), math.nan)
        sigmas: Floats = self.sigmas[spell]
        observer_states = self.middles[spell], self.half_spans[spell], sigmas
        _fill_regions(*given, bounds_of(owner, count), *observer_states, scratch, regions)
        searched = np.flatnonzero(regions[:, 3] < _WIDEST)
        near = self.index.within(
            regions[searched, :3], spell[searched], regions[searched, 3], _MOST_IN_REGION
        )
        is_whole = np.bincount(owner[searched[~near.crowded]], minlength=count) == np.bincount(
            owner, minlength=count
        )
        pool_owner = owner[searched[near.query]]
        pool = near.point[np.lexsort((near.point, pool_owner))]
        rows, bounds = (
            np.empty(len(seeds.rows) + len(pool), np.int64),
            np.zeros(count + 1, np.int64),
        )
        _grow_all(*given, pool, bounds_of(pool_owner, count), scratch, rows, bounds)
        rows = rows[: bounds[-1]]
        return Candidates(
            rows[np.lexsort((rows, np.arange(count).repeat(np.diff(bounds))))], bounds, trials
        ), is_whole


@kernel
def _fill_regions(
    table: Floats,
    rows: Ints,
    bounds: Ints,
    trials: Floats,
    region_bounds: Ints,
    middles: Ints,
    half_spans: Floats,
    sigmas: Floats,
    scratch: Scratch,
    out: Floats,
) -> None:
    """For each spell, the direction and radius of a circle that holds the object throughout."""
    for candidate in range(len(trials)):
        trial = trials[candidate]
        if math.isnan(
            fit(trial, table, rows[bounds[candidate] : bounds[candidate + 1]], math.inf, scratch)
        ):
            continue
        quick_fit.widen(trial, scratch)
        position, velocity = prepare(trial, scratch)
        for region in range(region_bounds[candidate], region_bounds[candidate + 1]):
            seen = sight(trial, position, velocity, table[middles[region]], scratch)
            variance = sigmas[region] ** 2 + seen.blur
            for j in range(6):
                for k in range(6):
                    for axis in range(3):
                        variance += (
                            scratch.by_line[j, axis]
                            * scratch.covariance[j, k]
                            * scratch.by_line[k, axis]
                        )
            # The rate leaves out how the observer's velocity has changed since the epoch.
            turned = (
                3e-4 * abs(table[middles[region], TIME] - trial[quick_fit.EPOCH])
                + SITE_ACCELERATION / 3
            )
            store(out[region], 0, seen.direction)
            out[region, 3] = math.sqrt(_GATE * variance) + half_spans[region] * (
                seen.rate + turned / seen.distance
            )


@inner
def _log_odds(east: float, north: float, ee: float, en: float, nn: float, density: float) -> float:
    """That a detection with these residuals and their covariance is the object, if that is seen half the time."""
    determinant = ee * nn - en * en
    chi_square = (nn * east * east - 2 * en * east * north + ee * north * north) / determinant
    return (
        -0.5 * chi_square - math.log(math.tau * math.sqrt(determinant) * density)
        if chi_square < _GATE
        else -math.inf
    )


@inner
def _shortlist(
    trial: Floats,
    table: Floats,
    members: Ints,
    pool: Ints,
    scratch: Scratch,
    rows: Ints,
    out: Floats,
) -> int:
    """The detections within the gate, in exposures that have no member yet."""
    position, velocity = prepare(trial, scratch)
    count, time, exposure, is_taken = 0, math.nan, -1.0, False
    seen = quick_fit.Sighting((0.0, 0.0, 0.0), 0.0, 0.0, 0.0, 0.0)
    for row in pool:
        if row >= 0 and table[row, EXPOSURE] != exposure:
            exposure, time, is_taken = table[row, EXPOSURE], math.nan, False
            for member in members:
                is_taken |= table[member, EXPOSURE] == exposure
        if row < 0 or is_taken or count == len(rows):
            continue
        if table[row, TIME] != time:
            time, seen = table[row, TIME], sight(trial, position, velocity, table[row], scratch)
        east, north, variance = residual(seen, table[row], scratch)
        design, covariance, entry = scratch.design, scratch.covariance, out[count]
        ee, nn = (
            variance + sandwich(design[0], covariance, design[0]),
            variance + sandwich(design[1], covariance, design[1]),
        )
        en = sandwich(design[0], covariance, design[1])
        gain = _log_odds(east, north, ee, en, nn, table[row, DENSITY])
        if gain > -math.inf:
            entry[_EAST], entry[_NORTH], entry[_EE], entry[_EN], entry[_NN] = (
                east,
                north,
                ee,
                en,
                nn,
            )
            entry[_GAIN], entry[_IS_TIGHT] = (
                gain,
                1.0 if ee * nn - en * en < (_TIGHT * variance) ** 2 else 0.0,
            )
            for axis in range(2):
                for j in range(6):
                    entry[_DESIGN + 6 * axis + j], entry[_SPREAD + 6 * axis + j] = (
                        design[axis, j],
                        0.0,
                    )
                    for k in range(6):
                        entry[_SPREAD + 6 * axis + j] += covariance[j, k] * design[axis, k]
            rows[count], count = row, count + 1
    return count


@inner
def _gain_after(first: Floats, second: Floats, density: float) -> float:
    """The log odds of one entry of the shortlist, once another is taken."""
    a = b = c = d = 0.0  # the covariance of the second's east and north with the first's
    for j in range(6):
        a, b = (
            a + second[_DESIGN + j] * first[_SPREAD + j],
            b + second[_DESIGN + j] * first[_SPREAD + 6 + j],
        )
        c, d = (
            c + second[_DESIGN + 6 + j] * first[_SPREAD + j],
            d + second[_DESIGN + 6 + j] * first[_SPREAD + 6 + j],
        )
    determinant = first[_EE] * first[_NN] - first[_EN] ** 2
    p, q = (
        (a * first[_NN] - b * first[_EN]) / determinant,
        (b * first[_EE] - a * first[_EN]) / determinant,
    )
    r, s = (
        (c * first[_NN] - d * first[_EN]) / determinant,
        (d * first[_EE] - c * first[_EN]) / determinant,
    )
    east = second[_EAST] - p * first[_EAST] - q * first[_NORTH]
    north = second[_NORTH] - r * first[_EAST] - s * first[_NORTH]
    ee, en, nn = (
        second[_EE] - p * a - q * b,
        second[_EN] - p * c - q * d,
        second[_NN] - r * c - s * d,
    )
    return _log_odds(east, north, ee, en, nn, density)


@inner
def _choose(table: Floats, rows: Ints, entries: Floats, out: Ints) -> int:
    """Put in `out` the best detection of each exposure that is tightly predicted, else the best one or two."""
    count, best = 0, 0.0
    for i in range(len(rows)):
        if entries[i, _IS_TIGHT] and entries[i, _GAIN] > 0:
            if not count or table[out[count - 1], EXPOSURE] != table[rows[i], EXPOSURE]:
                count, best = count + 1, 0.0
            if entries[i, _GAIN] > best:
                out[count - 1], best = rows[i], entries[i, _GAIN]
    if count:
        return count
    for i in range(len(rows)):
        if entries[i, _GAIN] > best:
            out[0], count, best = rows[i], 1, entries[i, _GAIN]
        for j in range(i + 1, len(rows)):
            if table[rows[j], NIGHT] != table[rows[i], NIGHT]:
                break
            if table[rows[j], EXPOSURE] != table[rows[i], EXPOSURE]:
                gain = entries[i, _GAIN] + _gain_after(
                    entries[i], entries[j], table[rows[j], DENSITY]
                )
                if gain > best:
                    out[0], out[1], count, best = rows[i], rows[j], 2, gain
    return count


@kernel
def _grow_all(
    table: Floats,
    seed_rows: Ints,
    seed_bounds: Ints,
    trials: Floats,
    pools: Ints,
    pool_bounds: Ints,
    scratch: Scratch,
    rows: Ints,
    bounds: Ints,
) -> None:
    listed, entries = np.empty(_MOST_SHORTLISTED, np.int64), np.empty((_MOST_SHORTLISTED, _WIDTH))
    saved = np.empty(6)
    for candidate in range(len(trials)):
        trial, members = trials[candidate], rows[bounds[candidate] :]
        pool, size = pools[pool_bounds[candidate] : pool_bounds[candidate + 1]], 0
        for row in seed_rows[seed_bounds[candidate] : seed_bounds[candidate + 1]]:
            members[size], size = row, size + 1
        added, refusals, chi_square = 0, 0, math.inf
        while refusals < _MOST_REFUSALS:
            most = chi_square + _GATE * added
            after = fit(trial, table, members[: size + added], most, scratch)
            if after <= most:
                size, chi_square = size + added, after
                quick_fit.widen(trial, scratch)
                count = _shortlist(trial, table, members[:size], pool, scratch, listed, entries)
                added = _choose(table, listed[:count], entries, members[size:])
                for j in range(6):
                    saved[j] = trial[j]
                if not added:
                    break
            elif added:
                for place in range(len(pool)):
                    for row in members[size : size + added]:
                        pool[place] = -1 if pool[place] == row else pool[place]
                for j in range(6):
                    trial[j] = saved[j]
                added, refusals, chi_square = 0, refusals + 1, math.inf
            else:
                break
        bounds[candidate + 1] = bounds[candidate] + size
