"""The false-link probability: that a link, or any night of it, is a coincidence.

Some orbit joins almost any three nights, so a small chi-square proves little. The evidence for one
object is the likelihood integrated over a prior on orbits, by Laplace's approximation. It is set
against three kinds of rival hypothesis:

- that every night is unrelated to the others;
- that one night is unrelated, for each night in turn;
- that all the nights with a single detection are unrelated.

An unrelated night is either noise, which is to say chance neighbours, or another object's real
tracklet. Both are taken to be as dense as the detections around it.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints, Records
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.vectors import combine, dot, load, norm
from orbitfit.fit.priors import linking as prior
from orbitfit.survey import quick_fit
from orbitfit.survey.detections import rate_density
from orbitfit.survey.kernel_tools import Row, SixFloats, bilinear_form, invert
from orbitfit.survey.quick_fit import Candidates, TrialOrbit, Workspace

# A night is dropped if the odds that it is unrelated are above these. One with several detections
# is dropped only from a link that has more nights than the three that an orbit needs.
_MOST_ODDS_AGAINST_TRACKLET = 0.03
_MOST_ODDS_AGAINST_SINGLE = 0.005
_NIGHTS_FOR_AN_ORBIT = 3

_OUTLIER_CHI_SQUARE = 20.0  # a detection above this is dropped
_SHORTEST_TRACK = 10.0  # sigmas from first to last; what moves less is a star
_MOST_LOG_ODDS = 50.0  # beyond this a rival is certain, and its exponential might overflow

_MAGNITUDE_SCATTER = 0.3  # of one object, from night to night
_MAGNITUDE_SPREAD = 1.0  # of unrelated objects
_ODD_MAGNITUDE_SHARE = 0.1  # of the nights, whose magnitudes say nothing

_DROPPED = -1  # in place of a member
_NONE = -1  # in place of the index of a member or of a night


class Assessment(NamedTuple):
    """Candidates without their doubtful detections, and how far each is to be believed."""

    candidates: Candidates
    false_link_probabilities: Floats
    log_odds: Floats  # that each is one object rather than pure noise


class _Night(Row):
    """What one night of a candidate adds to the evidence, linearized about the fitted orbit."""

    first: int  # its place among the candidate's members
    size: int
    normal: Annotated[Floats, 6, 6]
    gradient: SixFloats
    chi_square: float
    # The log of the likelihood ratio that the night would have with no residuals, against each of
    # two hypotheses.
    log_ratio_to_unrelated: float
    log_ratio_to_noise: float
    reduced_magnitude: float  # the mean, as at 1 au from the Sun and the observer; or NaN
    is_included: int  # in the hypothesis that is being weighed


def assess(table: Records, candidates: Candidates, fewest_nights: int) -> Assessment:
    """Drop each candidate's doubtful detections, and find the false-link probability of the rest.

    It is 1 for a candidate that is left with fewer than `fewest_nights`, or with fewer than twice
    that many detections.
    """
    members = candidates.members.copy()
    refitted = Candidates(members, candidates.bounds, candidates.trials.copy())
    probabilities = np.ones(len(refitted.trials))
    log_odds = np.full(len(refitted.trials), -math.inf)
    _assess_all(
        table=table,
        candidates=refitted,
        fewest_nights=fewest_nights,
        all_nights=_Night.table(candidates.sizes.max(initial=0)),
        work=Workspace.new(),
        probabilities=probabilities,
        log_odds=log_odds,
    )
    return Assessment(refitted.with_members(members != _DROPPED), probabilities, log_odds)


@inner
def _log_density_if_unrelated(table: Records, members: Ints) -> float:
    """The log density of one night's detections, as either noise or another object's tracklet."""
    first = table[members[0]]
    log_as_noise = 0.0
    total_weight = 0.0
    weighted_days = 0.0
    for member in members:
        weight = table[member].sigma ** -2
        log_as_noise += math.log(table[member].density)
        total_weight += weight
        weighted_days += weight * (table[member].time - first.time)
    if len(members) == 1:
        return log_as_noise

    # A tracklet is a straight line in time. These are the sums of a least-squares fit to one.
    log_as_tracklet = 0.0
    rate_weight = 0.0
    place_sum = (0.0, 0.0, 0.0)
    rate_sum = (0.0, 0.0, 0.0)
    for member in members:
        detection = table[member]
        weight = detection.sigma**-2
        days = detection.time - first.time - weighted_days / total_weight
        offset = combine(1.0, load(detection.direction, 0), -1.0, load(first.direction, 0))
        place_sum = combine(1.0, place_sum, weight, offset)
        rate_sum = combine(1.0, rate_sum, weight * days, offset)
        rate_weight += weight * days**2
        log_as_tracklet += math.log(weight / math.tau)
        log_as_tracklet -= 0.5 * weight * dot(offset, offset)
    if rate_weight == 0:  # the times are all the same, as those of two sites may be
        return log_as_noise

    # Integrate over the line's place and rate, with the density of real objects in each.
    reduction = dot(place_sum, place_sum) / total_weight + dot(rate_sum, rate_sum) / rate_weight
    log_as_tracklet += 0.5 * reduction + math.log(math.tau**2 / (total_weight * rate_weight))
    rate_area = 1 / rate_density(norm(rate_sum) / rate_weight) + math.tau / rate_weight
    log_as_tracklet += math.log(first.density / rate_area)

    # The two densities are added, without leaving their logarithms.
    difference = abs(log_as_tracklet - log_as_noise)
    return max(log_as_tracklet, log_as_noise) + math.log1p(math.exp(-difference))


@inner
def _begin_night(first: int, night: _Night) -> None:
    night.first = first
    night.size = 0
    night.chi_square = 0.0
    night.log_ratio_to_unrelated = 0.0
    night.log_ratio_to_noise = 0.0
    for j in range(6):
        night.gradient[j] = 0.0
        for k in range(6):
            night.normal[j, k] = 0.0


@inner
def _sum_nights(
    trial: TrialOrbit, table: Records, members: Ints, work: Workspace, nights: Records
) -> tuple[int, int]:
    """Fill in a `_Night` for each of the candidate's nights.

    Returns their number, and the place among the members of the worst outlier, or `_NONE`.
    """
    position, velocity = quick_fit.linearize(trial, work)
    outlier = _NONE
    worst_chi_square = _OUTLIER_CHI_SQUARE
    night_count = 0
    place = 0
    while place < len(members):
        night = nights[night_count]
        night_count += 1
        _begin_night(place, night)
        date = table[members[place]].night
        magnitude_sum = 0.0
        magnitude_count = 0
        while place < len(members) and table[members[place]].night == date:
            detection = table[members[place]]
            predicted = quick_fit.predict(trial, position, velocity, detection, work)
            east, north, variance = quick_fit.residual(predicted, detection, work)
            chi_square = quick_fit.add_to_normal_equations(
                east, north, variance, work.design, night.normal, night.gradient
            )
            if chi_square > worst_chi_square:
                outlier = place
                worst_chi_square = chi_square
            night.size += 1
            night.chi_square += chi_square
            night.log_ratio_to_unrelated -= math.log(math.tau * variance)
            night.log_ratio_to_noise -= math.log(math.tau * variance * detection.density)
            if not math.isnan(detection.magnitude):
                magnitude_sum = magnitude_sum + detection.magnitude - predicted.distance_modulus
                magnitude_count += 1
            place += 1
        own_members = members[night.first : place]
        night.log_ratio_to_unrelated -= _log_density_if_unrelated(table, own_members)
        night.reduced_magnitude = magnitude_sum / magnitude_count if magnitude_count else math.nan
    return night_count, outlier


@inner
def _log_magnitude_ratio(difference: float) -> float:
    """The log likelihood ratio for one object, if a night's magnitude differs by so much."""
    likeness = math.exp(-0.5 * (difference / _MAGNITUDE_SCATTER) ** 2)
    if_usual = (1 - _ODD_MAGNITUDE_SHARE) * likeness * _MAGNITUDE_SPREAD / _MAGNITUDE_SCATTER
    return math.log(_ODD_MAGNITUDE_SHARE + if_usual)


@inner
def _log_evidence(
    trial: TrialOrbit, nights: Records, against_noise: bool, work: Workspace
) -> float:
    """The log evidence that the included nights are one object's, short of the prior's factor.

    It is against their being unrelated, or else against their being noise. The orbit is free to
    move to suit them, so a night is left out without another fit.
    """
    matrix = work.covariance  # the normal matrix, and then its inverse
    gradient = work.gradient
    position, velocity = quick_fit.linearize(trial, work)
    quick_fit.start_normal_equations(position, velocity, work.state_partials, matrix, gradient)
    total = 3 * math.log(math.tau)  # from the Gaussian integral over six parameters
    magnitude_sum = 0.0
    magnitude_count = 0
    for night in nights:
        if not night.is_included:
            continue
        log_ratio = night.log_ratio_to_noise if against_noise else night.log_ratio_to_unrelated
        total += log_ratio - 0.5 * night.chi_square
        for j in range(6):
            gradient[j] += night.gradient[j]
            for k in range(6):
                matrix[j, k] += night.normal[j, k]
        if not math.isnan(night.reduced_magnitude):
            if magnitude_count:
                earlier_mean = magnitude_sum / magnitude_count
                total += _log_magnitude_ratio(night.reduced_magnitude - earlier_mean)
            magnitude_sum += night.reduced_magnitude
            magnitude_count += 1
    log_determinant = invert(matrix)
    chi_square_reduction = bilinear_form(gradient, matrix, gradient)
    return total - 0.5 * log_determinant + 0.5 * chi_square_reduction


@inner
def _include_all_but(left_out: int, nights: Records) -> None:
    for index in range(len(nights)):
        nights[index].is_included = index != left_out


@inner
def _weigh_rivals(
    trial: TrialOrbit, nights: Records, can_lose_tracklet: bool, work: Workspace
) -> tuple[float, float, int]:
    """Compare the whole candidate with the rivals that keep only some of its nights.

    Returns the log evidence of the whole, the sum of those rivals' odds against it, and the night
    that most deserves to be dropped, or `_NONE`.
    """
    _include_all_but(_NONE, nights)
    log_evidence = _log_evidence(trial, nights, False, work)

    rival_odds = 0.0
    weakest_night = _NONE
    weakest_odds = 0.0
    for left_out in range(len(nights)):
        _include_all_but(left_out, nights)
        log_without = _log_evidence(trial, nights, False, work)
        if not math.isfinite(log_without):
            continue
        odds = math.exp(min(log_without - log_evidence, _MOST_LOG_ODDS))
        rival_odds += odds
        if nights[left_out].size == 1:
            is_doubtful = odds > _MOST_ODDS_AGAINST_SINGLE
        else:
            is_doubtful = can_lose_tracklet and odds > _MOST_ODDS_AGAINST_TRACKLET
        if is_doubtful and odds > weakest_odds:
            weakest_night = left_out
            weakest_odds = odds

    tracklet_count = 0
    for night in nights:
        night.is_included = night.size > 1
        tracklet_count += night.is_included
    single_count = len(nights) - tracklet_count
    if single_count > 1 and tracklet_count > 1:
        log_without = _log_evidence(trial, nights, False, work)
        rival_odds += math.exp(min(log_without - log_evidence, _MOST_LOG_ODDS))
    return log_evidence, rival_odds, weakest_night


@inner
def _is_stationary(table: Records, members: Ints) -> bool:
    first = table[members[0]]
    last = table[members[-1]]
    track = combine(1.0, load(first.direction, 0), -1.0, load(last.direction, 0))
    return bool(norm(track) < _SHORTEST_TRACK * first.sigma)


@inner
def _drop(members: Ints, first: int, count: int) -> int:
    """Drop a run of members, by moving up those after it. Returns how many members remain."""
    remaining = len(members) - count
    for place in range(first, len(members)):
        members[place] = members[place + count] if place < remaining else _DROPPED
    return remaining


@kernel
def _assess_all(
    table: Records,
    candidates: Candidates,
    fewest_nights: int,
    all_nights: Records,
    work: Workspace,
    probabilities: Floats,
    log_odds: Floats,
) -> None:
    """Refit each candidate in place, dropping an outlier or a night at a time until none is due.

    The results of a candidate that fails on the way are left as they were given.
    """
    bounds = candidates.bounds
    for candidate in range(len(candidates.trials)):
        trial = candidates.trials[candidate]
        members = candidates.members[bounds[candidate] : bounds[candidate + 1]]
        while len(members) >= 2 * fewest_nights:
            if math.isnan(quick_fit.fit(trial, table, members, math.inf, work)):
                break
            night_count, outlier = _sum_nights(trial, table, members, work, all_nights)
            if night_count < fewest_nights or _is_stationary(table, members):
                break
            if outlier != _NONE:
                members = members[: _drop(members, outlier, 1)]
                continue

            nights = all_nights[:night_count]
            can_lose_tracklet = night_count > max(fewest_nights, _NIGHTS_FOR_AN_ORBIT)
            log_evidence, rival_odds, weakest = _weigh_rivals(
                trial, nights, can_lose_tracklet, work
            )
            if weakest != _NONE:
                members = members[: _drop(members, nights[weakest].first, nights[weakest].size)]
                continue

            # The density of objects on the sky, times the share of them that have such an orbit.
            position, velocity = quick_fit.linearize(trial, work)
            distance = 1 / trial.parameters[quick_fit.INVERSE_DISTANCE]
            log_prior = math.log(table[members[0]].density)
            log_prior += prior.log_density(position, velocity, distance)

            all_unrelated_odds = math.exp(min(-log_evidence - log_prior, _MOST_LOG_ODDS))
            probabilities[candidate] = 1 - 1 / (1 + rival_odds + all_unrelated_odds)
            _include_all_but(_NONE, nights)
            log_odds[candidate] = log_prior + _log_evidence(trial, nights, True, work)
            break
