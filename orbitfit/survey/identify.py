"""Identification: which known orbit, if any, each tracklet or single detection belongs to.

Every orbit that passes the screening is propagated under all forces, and compared with the
tracklets near it. The odds of a pairing are its likelihood ratio against an unrelated object.

The odds become probabilities under two rules: a tracklet is of one object, and an object is in one
place at a time. The method is belief propagation (Williams & Lau 2014). The shares of the mixture
of errors are learnt from the matches, so that a night of good orbits does not attract chance
neighbours.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats, Ints, Records
from orbitfit.constants import ARCSEC
from orbitfit.measure.magnitudes import apparent_magnitudes, phase_angles
from orbitfit.measure.weights import Sigma
from orbitfit.observations import Observations
from orbitfit.orbit_parts import Photometry
from orbitfit.sky.timescales import tdb_to_utc
from orbitfit.survey import matching
from orbitfit.survey.detections import DEGREE, Detections, Middles, subjects
from orbitfit.survey.kernel_tools import bounds_of
from orbitfit.survey.known import COVARIANCE, SAMPLES, KnownOrbits
from orbitfit.survey.matching import Comparison, ObservedTracklets
from orbitfit.survey.neighbours import KdTree, Neighbours
from orbitfit.survey.screening import Viewpoint, Window, screen, snapshots_at

_LEAST_KNOWN = 0.5  # the probability of being any known object, at which a subject has `matches`
_LEAST_LISTED = 0.01  # the probability of being one object, at which that object is listed
_LEAST_RATIO = 1e-4  # a pairing is dropped if no term gives it a higher likelihood ratio

_DETECTION_SIGMAS = 5  # an orbit's circle is widened by so many of the night's largest error
_MOST_NEAR = 144  # tracklets that are compared with one orbit in one time bin
_COMPONENTS_AT_ONCE = 4_000

_LEARNING_ROUNDS = 12  # of finding the probabilities, and from them the mixture's shares
_MESSAGE_ROUNDS = 3  # of belief propagation, within each of those
_PRIOR_MATCHES = 5.0  # the expected shares weigh as much as this many matches

_USUAL_MAGNITUDE = 20  # of a tracklet that has none
_ARCSEC_PER_MINUTE = ARCSEC * 1440  # in radians/day


class Match(NamedTuple):
    """A known object that a tracklet may be."""

    id: str
    probability: float
    separation: float  # arcseconds
    motion_difference: float  # arcseconds a minute; NaN for a single detection
    magnitude: float  # predicted V, or NaN


class Identification(NamedTuple):
    """The answer for one subject: a name among the observations, or a row that has none."""

    id: str
    rows: Ints  # of the observations
    mjd_utc: float  # of the first of those
    magnitude: float  # observed V, or NaN
    matches: list[Match]  # best first; none unless it is likelier than not to be known
    possible: list[Match]  # the same list, if it falls short of that


class _Pairings(NamedTuple):
    """Pairings of a component of an orbit with a tracklet."""

    component: Ints
    tracklet: Ints
    comparison: Records

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        if not parts:
            return cls(np.empty(0, np.int64), np.empty(0, np.int64), Comparison.table(0))
        return cls(
            component=np.concatenate([part.component for part in parts]),
            tracklet=np.concatenate([part.tracklet for part in parts]),
            comparison=np.concatenate([part.comparison for part in parts]),
        )


def identify_all(
    known: KnownOrbits,
    observations: Observations,
    window_for: Callable[[float], Window],
    sigma: Sigma = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Identification]:
    """An identification for each subject among `usable` rows, in order of first appearance.

    `window_for` gives a window of the catalogue that covers an MJD. `sigma` replaces the rows' own
    errors, in arcseconds, for every row or by station. `progress` is told of each site night.
    """
    detections = Detections.of(observations, sigma)
    tracklets = _observed_tracklets(detections)
    middles = tracklets.middles
    pairings = _Pairings.joined(list(_pairings(known, detections, tracklets, window_for, progress)))

    components = known.components[pairings.component]
    photometry = known.photometry[components["orbit"]]
    predicted_magnitudes = _predicted_magnitudes(photometry, pairings.comparison)
    magnitude_excess = tracklets.magnitudes[pairings.tracklet] - predicted_magnitudes
    magnitude_excess[photometry["is_comet"]] = math.nan  # its brightness is no test of its identity
    factors = components["weight"] * _magnitude_ratio(magnitude_excess)
    ratios = pairings.comparison["likelihood_ratios"] * factors[:, None]

    # A moment is one time at one site. Complex numbers let `unique` compare both at once.
    time_and_site = detections.times[middles] + 1j * detections.site_night[middles]
    _, moments = np.unique(time_and_site, return_inverse=True)
    probabilities = _probabilities(
        ratios, components, pairings.tracklet, moments[pairings.tracklet]
    )

    labels, subject_of_row = subjects(observations)
    subject_of_tracklet = subject_of_row[detections.row[middles]]
    subject = subject_of_tracklet[pairings.tracklet]
    # A name that spans several nights has a tracklet in each, and each has its share of the answer.
    probabilities /= np.bincount(subject_of_tracklet)[subject]
    matches = _matches(known, pairings, subject, probabilities, predicted_magnitudes)
    magnitudes = _group_means(subject_of_tracklet, tracklets.magnitudes, len(labels))
    return _identifications(detections, labels, subject_of_row, magnitudes, matches)


def _group_means(groups: Ints, values: Floats, count: int) -> Floats:
    """The mean of each group's values that are not NaN; NaN if it has none."""
    sums = np.bincount(groups, np.nan_to_num(values), count)
    with np.errstate(invalid="ignore"):
        return sums / np.bincount(groups, np.isfinite(values), count)


def _observed_tracklets(detections: Detections) -> ObservedTracklets:
    count = detections.tracklet.max() + 1
    members = detections.tracklet.argsort(kind="stable")
    magnitudes = _group_means(detections.tracklet, detections.table["magnitude"], count)
    measured_densities = _group_means(detections.tracklet, detections.table["density"], count)
    # A file may hold only a few of a field's objects, so the density is never below the sky's.
    densities = np.maximum(measured_densities, _ecliptic_density(magnitudes))
    bounds = bounds_of(detections.tracklet[members], count)
    return ObservedTracklets(members, bounds, magnitudes, densities)


def _ecliptic_density(magnitudes: Floats) -> Floats:
    """Roughly how many objects are this bright or brighter, per steradian near the ecliptic."""
    magnitudes = np.clip(np.nan_to_num(magnitudes, nan=_USUAL_MAGNITUDE), 15, 24)
    per_square_degree = 2 * 10 ** (0.4 * (magnitudes - 19))
    return np.asarray(per_square_degree / DEGREE**2)


def _pairings(
    known: KnownOrbits,
    detections: Detections,
    tracklets: ObservedTracklets,
    window_for: Callable[[float], Window],
    progress: Callable[[int, int], None],
) -> Iterator[_Pairings]:
    """The pairings that are within the gate.

    The catalogue is screened once for each site night. What passes is propagated to each of that
    night's time bins, and compared with the tracklets near it there.
    """
    middles = tracklets.middles
    by_night = KdTree(detections.directions[middles], detections.site_night[middles])
    by_bin = KdTree(detections.directions[middles], detections.time_bin[middles])
    night_viewpoints = _viewpoints(detections, detections.middles(detections.site_night))
    bin_middles = detections.middles(detections.time_bin)
    bin_viewpoints = _viewpoints(detections, bin_middles)
    night_of_bin = detections.site_night[bin_middles.detection]
    margins = np.zeros(len(night_viewpoints))
    np.maximum.at(margins, detections.site_night, _DETECTION_SIGMAS * detections.table["sigma"])

    def circles_with_a_tracklet(night: int, circles: Records) -> Ints:
        return _tracklets_in(circles, by_night, night, margins[night], most=1).query

    for night, night_viewpoint in enumerate(night_viewpoints):
        window = window_for(night_viewpoint.mjd)
        pick = functools.partial(circles_with_a_tracklet, night)
        passed = screen(known, window, night_viewpoint, pick)
        time_bins = np.flatnonzero(night_of_bin == night)
        times = detections.times[bin_middles.detection[time_bins]]
        for start in range(0, len(passed), _COMPONENTS_AT_ONCE):
            components = passed[start : start + _COMPONENTS_AT_ONCE]
            snapshots = snapshots_at(known, window, components, times)
            for time_bin, snapshot in zip(time_bins.tolist(), snapshots, strict=True):
                viewpoint = bin_viewpoints[time_bin]
                circles = snapshot.circles(viewpoint)
                near = _tracklets_in(circles, by_bin, time_bin, margins[night], _MOST_NEAR)
                comparisons = matching.compare(
                    detections.table, tracklets, snapshot, viewpoint.mjd, near.query, near.point
                )
                is_kept = comparisons["likelihood_ratios"].max(axis=1) > _LEAST_RATIO
                yield _Pairings(
                    component=components[near.query[is_kept]],
                    tracklet=near.point[is_kept],
                    comparison=comparisons.compress(is_kept),
                )
        progress(night + 1, len(night_viewpoints))


def _viewpoints(detections: Detections, middles: Middles) -> list[Viewpoint]:
    observers = detections.table["observer"]
    return [
        Viewpoint(float(detections.times[index]), observers[index], half_span)
        for index, half_span in zip(middles.detection, middles.half_span, strict=True)
    ]


def _tracklets_in(
    circles: Records, tree: KdTree, group: int, margin: float, most: int
) -> Neighbours:
    """The tracklets of one of the tree's groups that are in each circle, or within the margin."""
    groups = np.full(len(circles), group)
    return tree.within(circles["center"], groups, circles["radius"] + margin, most)


def _predicted_magnitudes(photometry: Records, comparisons: Records) -> Floats:
    r = comparisons["r"]
    delta = comparisons["delta"]
    phase = phase_angles(r, delta, comparisons["observer_r"])
    # Both laws take arrays of parameters as readily as numbers.
    absolute: Any = photometry["absolute"]
    slope: Any = photometry["slope"]
    as_comet = apparent_magnitudes(Photometry("comet", absolute, slope), r, delta, phase)
    as_asteroid = apparent_magnitudes(Photometry("HG", absolute, slope), r, delta, phase)
    return np.where(photometry["is_comet"], as_comet, as_asteroid)


def _magnitude_ratio(excess: Floats) -> Floats:
    """The likelihood ratio for a match that is so much fainter than predicted; 1 if that is NaN.

    A catalogue's magnitudes are good to about a half, with long tails. Unrelated objects spread by
    twice that.
    """
    core = 1.7 * np.exp(-0.5 * (excess / 0.5) ** 2)
    tails = 0.1 * np.exp(-0.5 * (excess / 1.5) ** 2)
    blunders = 0.005
    return np.nan_to_num(core + tails + blunders, nan=1.0)


def _probabilities(ratios: Floats, components: Records, tracklet: Ints, moment: Ints) -> Floats:
    """The probability of each pairing, from its likelihood ratios (pairings, terms).

    The graph has an edge for each orbit and tracklet that are paired. The components of one orbit
    are not rivals, so their odds are summed. An edge's rivals are the others of its tracklet, and
    the others of its orbit at the same moment.
    """
    orbit = components["orbit"].astype(np.int64)
    edge_keys = orbit * (tracklet.max(initial=0) + 1) + tracklet
    _, first_pairing, edge = np.unique(edge_keys, return_index=True, return_inverse=True)
    edge_count = len(first_pairing)
    edge_tracklet = tracklet[first_pairing]
    sighting_keys = orbit * (moment.max(initial=0) + 1) + moment
    _, edge_sighting = np.unique(sighting_keys[first_pairing], return_inverse=True)

    # Each kind of error learns its own shares of the terms.
    kind = components["error_kind"]
    expected_shares = np.empty((SAMPLES + 1, ratios.shape[1]))
    expected_shares[:COVARIANCE] = matching.RUNOFF_SHARES
    expected_shares[COVARIANCE:] = matching.COVARIANCE_SHARES
    shares = expected_shares

    # The two messages along an edge are the orbit's offer, which is its odds as lessened by its
    # other tracklets, and the probability that no other orbit has taken the tracklet.
    untaken = np.ones(edge_count)
    for _ in range(_LEARNING_ROUNDS):
        term_odds = ratios * shares[kind]
        odds = np.bincount(edge, term_odds.sum(axis=1), edge_count)
        for _ in range(_MESSAGE_ROUNDS):
            claim = odds * untaken
            all_claims = np.bincount(edge_sighting, claim)[edge_sighting]
            offer = odds / (1 + np.maximum(all_claims - claim, 0))
            all_offers = np.bincount(edge_tracklet, offer)[edge_tracklet]
            untaken = 1 / (1 + np.maximum(all_offers - offer, 0))
        edge_probability = offer / (1 + all_offers)
        term_probabilities = term_odds * (edge_probability / np.maximum(odds, 1e-300))[edge, None]

        matches = np.column_stack(
            [np.bincount(kind, term, len(shares)) for term in term_probabilities.T]
        )
        total = matches.sum(axis=1, keepdims=True) + _PRIOR_MATCHES
        shares = (matches + _PRIOR_MATCHES * expected_shares) / total
    return np.asarray(term_probabilities.sum(axis=1))


def _matches(
    known: KnownOrbits,
    pairings: _Pairings,
    subject: Ints,
    probabilities: Floats,
    predicted_magnitudes: Floats,
) -> dict[int, list[Match]]:
    """The matches of each subject that has any, best first. The arrays are by pairing.

    A match's probability is the sum over all its pairings, and its figures are the likeliest one's.
    """
    orbit = known.components["orbit"][pairings.component]
    order = np.argsort(-probabilities, kind="stable")
    keys = subject * len(known) + orbit
    _, first, match_of_pairing = np.unique(keys[order], return_index=True, return_inverse=True)
    totals = np.minimum(np.bincount(match_of_pairing, probabilities[order]), 1)
    listed = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals >= _LEAST_LISTED)]
    likeliest = order[first[listed]]

    comparisons = pairings.comparison.take(likeliest)
    in_order = map(
        Match,
        map(known.id, orbit[likeliest].tolist()),
        totals[listed].tolist(),
        (comparisons["separation"] / ARCSEC).tolist(),
        (comparisons["motion_difference"] / _ARCSEC_PER_MINUTE).tolist(),
        predicted_magnitudes[likeliest].tolist(),
    )
    matches: dict[int, list[Match]] = {}
    for its_subject, match in zip(subject[likeliest].tolist(), in_order, strict=True):
        matches.setdefault(its_subject, []).append(match)
    return matches


def _identifications(
    detections: Detections,
    labels: list[str],
    subject_of_row: Ints,
    magnitudes: Floats,
    matches: dict[int, list[Match]],
) -> list[Identification]:
    """Gather each subject's rows, time and magnitude with its matches."""
    rows = subject_of_row.argsort(kind="stable")
    bounds = bounds_of(subject_of_row[rows], len(labels)).tolist()
    detection_of_row = detections.row.argsort()
    first_times = tdb_to_utc(detections.times[detection_of_row[rows[bounds[:-1]]]])

    results = []
    for subject, (label, mjd_utc, magnitude) in enumerate(
        zip(labels, first_times.tolist(), magnitudes.tolist(), strict=True)
    ):
        own_rows = rows[bounds[subject] : bounds[subject + 1]]
        listed = matches.get(subject, [])
        if sum(match.probability for match in listed) >= _LEAST_KNOWN:
            results.append(Identification(label, own_rows, mjd_utc, magnitude, listed, possible=[]))
        else:
            results.append(Identification(label, own_rows, mjd_utc, magnitude, [], possible=listed))
    return results
