"""Identification: which known orbit, if any, each tracklet or single detection belongs to.

Every orbit that passes the screening is followed under all forces and compared with the tracklets near it. The odds of
a pair are its likelihood ratio against an unrelated object. They become probabilities under the rule that a tracklet is
one object, and that an object is in one place at a time (belief propagation; Williams & Lau 2014). The shares of the
mixture of errors are learnt from the matches, so that a night of good orbits does not attract chance neighbours.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints, Records
from orbitfit.constants import ARCSEC
from orbitfit.measure.magnitudes import apparent, phase_angles
from orbitfit.observations import Observations
from orbitfit.orbit_parts import Photometry
from orbitfit.sky.timescales import tdb_to_utc
from orbitfit.survey import matching
from orbitfit.survey.detections import (
    DEGREE,
    DENSITY,
    MAGNITUDE,
    OBSERVER,
    SIGMA,
    Detections,
    subjects,
)
from orbitfit.survey.known import COVARIANCE, SAMPLES, KnownOrbits
from orbitfit.survey.matching import MIXTURES, TERMS, Groups
from orbitfit.survey.neighbours import Index, bounds_of
from orbitfit.survey.screening import Placed, Viewpoint, Window, screened

_LEAST_KNOWN, _LEAST_LISTED = (
    0.5,
    0.01,
)  # probabilities: of being any known object, and of being one
_MOST_NEAR = 144  # tracklets compared with one orbit in one hour
_PARTS_AT_ONCE = 4_000
_LEAST_ODDS = 1e-4
_PRIOR_MATCHES = 5.0  # the weight of the mixture's expected shares, against the matches
_ROUNDS = 12


class Match(NamedTuple):
    id: str
    probability: float
    separation: float  # arcseconds
    motion_difference: float  # arcseconds a minute; NaN for a single detection
    magnitude: float  # predicted V, or NaN


class Identification(NamedTuple):
    id: str
    rows: Ints  # of the observations
    mjd_utc: float  # of the first
    magnitude: float  # observed V, or NaN
    matches: list[Match]  # best first; none unless it is likelier than not to be known
    possible: list[Match]  # those that fall short of that


class _Pairs(NamedTuple):
    part: Ints
    group: Ints
    comparison: Floats


def identify_all(
    known: KnownOrbits,
    observations: Observations,
    window_for: Callable[[float], Window],
    sigma: float | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Identification]:
    """For each name among `usable` rows, and each row that has none, in order of first appearance."""
    detections = Detections.of(observations, sigma)
    groups, magnitudes = _groups(detections)
    middles = groups.rows[(groups.bounds[:-1] + groups.bounds[1:] - 1) // 2]
    found = [
        _Pairs(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, matching.OBSERVER_R + 1)))
    ]
    found += _compared(known, detections, groups, middles, window_for, progress)
    pairs = _Pairs(*map(np.concatenate, zip(*found, strict=True)))
    parts = known.parts[pairs.part]
    predicted = _predicted_magnitudes(known.light[parts["orbit"]], pairs.comparison)
    # A comet's brightness is no test of its identity.
    excess = np.where(
        known.light["is_comet"][parts["orbit"]], math.nan, magnitudes[pairs.group] - predicted
    )
    ratios = pairs.comparison[:, :TERMS] * (parts["weight"] * _brightness_ratio(excess))[:, None]
    moments = np.unique(
        detections.times[middles] + 1j * detections.visit[middles], return_inverse=True
    )[1]
    shares = _probabilities(ratios, parts, pairs.group, moments[pairs.group])

    names, subject_of_row = subjects(observations)
    subject = subject_of_row[detections.row[middles]]
    # A name that spans several nights has a tracklet in each, and each has its share of the answer.
    shares /= np.bincount(subject)[subject[pairs.group]]
    matches = _matches(
        known, parts["orbit"], subject[pairs.group], shares, pairs.comparison, predicted
    )
    order = subject_of_row.argsort(kind="stable")
    bounds = bounds_of(subject_of_row[order], len(names)).tolist()
    seen, results = _means(subject, magnitudes, len(names)).tolist(), []
    times = tdb_to_utc(detections.times[detections.row.argsort()[order[bounds[:-1]]]]).tolist()
    for index, name in enumerate(names):
        own = matches.get(index, [])
        is_known = sum(match.probability for match in own) >= _LEAST_KNOWN
        rows = order[bounds[index] : bounds[index + 1]]
        results.append(
            Identification(
                name,
                rows,
                times[index],
                seen[index],
                own if is_known else [],
                [] if is_known else own,
            )
        )
    return results


def _means(groups: Ints, values: Floats, count: int) -> Floats:
    """Of the values that are not NaN."""
    with np.errstate(invalid="ignore"):
        return np.bincount(groups, np.nan_to_num(values), count) / np.bincount(
            groups, np.isfinite(values), count
        )


def _groups(detections: Detections) -> tuple[Groups, Floats]:
    """With their magnitudes."""
    rows, count = detections.tracklet.argsort(kind="stable"), detections.tracklet.max() + 1
    magnitudes, measured = (
        _means(detections.tracklet, detections.table[:, k], count) for k in (MAGNITUDE, DENSITY)
    )
    # A file may hold only a few of a field's objects. This is about the number near the ecliptic that are as bright.
    expected = (
        2 * 10 ** (0.4 * (np.clip(np.nan_to_num(magnitudes, nan=20), 15, 24) - 19)) / DEGREE**2
    )
    return Groups(
        rows, bounds_of(detections.tracklet[rows], count), np.maximum(measured, expected)
    ), magnitudes


def _compared(
    known: KnownOrbits,
    detections: Detections,
    groups: Groups,
    middles: Ints,
    window_for: Callable[[float], Window],
    progress: Callable[[int, int], None],
) -> Iterator[_Pairs]:
    """The pairs of a part and a tracklet that are within the gate."""
    table, places = detections.table, detections.directions[middles]
    by_visit, by_spell = (
        Index(places, detections.visit[middles]),
        Index(places, detections.spell[middles]),
    )
    spell_middles, spell_spans = detections.middles(detections.spell)
    errors = np.zeros(detections.visit[-1] + 1)
    np.maximum.at(errors, detections.visit, 5 * table[:, SIGMA])

    def view(row: int, half_span: float) -> Viewpoint:
        return Viewpoint(float(detections.times[row]), table[row, OBSERVER:SIGMA], half_span)

    def near_any(visit: int, circles: Floats) -> Ints:
        return by_visit.within(
            circles[:, :3], np.full(len(circles), visit), circles[:, 3] + errors[visit], 1
        ).query

    for visit, night in enumerate(map(view, *detections.middles(detections.visit))):
        window, spells = (
            window_for(night.mjd),
            np.flatnonzero(detections.visit[spell_middles] == visit),
        )
        wanted = screened(known, window, night, functools.partial(near_any, visit))
        for start in range(0, len(wanted), _PARTS_AT_ONCE):
            placed = Placed.at(
                known,
                window,
                wanted[start:][:_PARTS_AT_ONCE],
                detections.times[spell_middles[spells]],
            )
            for time, spell in enumerate(spells):
                hour = view(spell_middles[spell], spell_spans[spell])
                circles = placed.circles(time, hour)
                near = by_spell.within(
                    circles[:, :3],
                    np.full(len(circles), spell),
                    circles[:, 3] + errors[visit],
                    _MOST_NEAR,
                )
                comparison = matching.compare(
                    table, groups, placed, time, hour.mjd, near.query, near.point
                )
                kept = comparison[:, :TERMS].max(axis=1, initial=0) > _LEAST_ODDS
                yield _Pairs(placed.parts[near.query[kept]], near.point[kept], comparison[kept])
        progress(visit + 1, len(errors))


def _predicted_magnitudes(light: Records, comparison: Floats) -> Floats:
    r, delta, observer = comparison[:, matching.R :].T
    phase, absolute, slope = phase_angles(r, delta, observer), light["absolute"], light["slope"]
    # Both laws take arrays as readily as numbers.
    comet, asteroid = (
        apparent(Photometry(law, absolute, slope), r, delta, phase) for law in ("comet", "HG")
    )  # type: ignore[arg-type]
    return np.where(light["is_comet"], comet, asteroid)


def _brightness_ratio(excess: Floats) -> Floats:
    """A catalogue's magnitudes are good to about a half, with long tails; unrelated objects spread by twice that."""
    ratio = (
        1.7 * np.exp(-0.5 * (excess / 0.5) ** 2) + 0.1 * np.exp(-0.5 * (excess / 1.5) ** 2) + 0.005
    )
    return np.nan_to_num(ratio, nan=1.0)


def _probabilities(ratios: Floats, parts: Records, group: Ints, moment: Ints) -> Floats:
    """Of each pair. `ratios` has a column for each term of the mixture."""
    expected, kind = MIXTURES[(np.arange(SAMPLES + 1) >= COVARIANCE).astype(int), 2], parts["kind"]
    orbit = parts["orbit"].astype(np.int64)
    # The parts of one orbit are not rivals, so they are summed into one edge.
    _, first, edge = np.unique(
        orbit * (group.max(initial=0) + 1) + group, return_index=True, return_inverse=True
    )
    tracklet, slot = (
        group[first],
        np.unique((orbit * (moment.max(initial=0) + 1) + moment)[first], return_inverse=True)[1],
    )
    mixture, free, probability = expected, np.ones(len(first)), np.zeros(len(group))
    for _ in range(_ROUNDS):
        terms = ratios * mixture[kind]
        odds = np.bincount(edge, terms.sum(axis=1), len(first))
        for _ in range(3):
            offer = odds / (1 + np.maximum(np.bincount(slot, odds * free)[slot] - odds * free, 0))
            total = np.bincount(tracklet, offer)[tracklet]
            free = 1 / (1 + np.maximum(total - offer, 0))
        terms *= (offer / (1 + total) / np.maximum(odds, 1e-300))[edge, None]
        counts = np.column_stack([np.bincount(kind, column, len(expected)) for column in terms.T])
        mixture = (counts + _PRIOR_MATCHES * expected) / (
            counts.sum(axis=1, keepdims=True) + _PRIOR_MATCHES
        )
        probability = terms.sum(axis=1)
    return probability


def _matches(
    known: KnownOrbits,
    orbit: Ints,
    subject: Ints,
    shares: Floats,
    comparison: Floats,
    predicted: Floats,
) -> dict[int, list[Match]]:
    """Each subject's, best first. The figures are those of the likeliest of an orbit's pairs."""
    order = np.argsort(-shares, kind="stable")
    _, first, which = np.unique(
        (subject * len(known) + orbit)[order], return_index=True, return_inverse=True
    )
    totals, matches = np.minimum(np.bincount(which, shares[order]), 1), dict[int, list[Match]]()
    listed = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals >= _LEAST_LISTED)]
    best = order[first[listed]]
    figures = (
        comparison[best, matching.SEPARATION] / ARCSEC,
        comparison[best, matching.MOTION] / (ARCSEC * 1440),
    )
    columns = subject[best], orbit[best], totals[listed], *figures, predicted[best]
    for owner, index, *values in zip(*(column.tolist() for column in columns), strict=True):
        matches.setdefault(owner, []).append(Match(known.id(index), *values))
    return matches
