"""Attribution: from a pair of tracklets to all of an object's detections.

A trial orbit's covariance gives a region of the sky in each hour of the other nights. Of the
detections there, the one that is likeliest to be the object rather than a chance neighbour is
added, or the likeliest two from one night. The orbit is fitted again, and so on until none is
likely.
"""

import math
from typing import Annotated

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Records
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.vectors import store
from orbitfit.survey import quick_fit
from orbitfit.survey.detections import DEGREE, SITE_ACCELERATION, Circle, Detections
from orbitfit.survey.kernel_tools import Row, bilinear_form, bounds_of, expand_ranges
from orbitfit.survey.neighbours import KdTree
from orbitfit.survey.quick_fit import Candidates, Prediction, TrialOrbit, Workspace

_LONGEST_REACH = 45.0  # days either side of the first tracklet, over which the quick fit serves
_GATE = 20.0  # the most chi-square of a detection, which has two degrees of freedom
_EARTH_ACCELERATION = 3e-4  # au/day^2, towards the Sun

# A prediction is tight if its error ellipse has at most this many times the area of the detection's
# own. Such a detection hardly moves the orbit, so many can be added before the next fit.
_TIGHT_AREA_RATIO = 4.0

# Limits on the work for one candidate.
_WIDEST_REGION = 2 * DEGREE
_MOST_IN_REGION = 864
_MOST_PROSPECTS = 256
_MOST_ROUNDS = 4  # of searching the regions, which shrink as the orbit improves
_MOST_REFUSALS = 3  # additions in one round that the fit does not bear out

# The sizes of a batch, which bound the memory.
_REGIONS_AT_ONCE = 20_000
_FEWEST_CANDIDATES_AT_ONCE = 100

_REFUSED = -1  # in place of a nearby detection that is not to be tried again


class _Prospect(Row):
    """A detection that is within the gate of a candidate's prediction."""

    index: int  # among the detections
    east: float  # the residuals, in radians
    north: float
    east_variance: float  # of the residuals, from the errors of both the detection and the orbit
    north_variance: float
    covariance: float
    log_odds: float  # that it is the object
    is_tight: int
    design: Annotated[Floats, 2, 6]  # the derivatives of east and north by the orbit's parameters
    with_orbit: Annotated[Floats, 2, 6]  # the covariances of east and north with those parameters


class Attribution:
    """The detections of a sweep, indexed for finding those that belong to a candidate."""

    def __init__(self, detections: Detections) -> None:
        self._table = detections.table
        self._tree = KdTree(detections.directions, detections.time_bin)
        self._bin_middles = detections.middles(detections.time_bin)
        self._bin_nights = self._table["night"][self._bin_middles.detection].astype(float)
        self._bin_sigmas = np.zeros(len(self._bin_nights))  # the largest in each time bin
        np.maximum.at(self._bin_sigmas, detections.time_bin, self._table["sigma"])

    def extend(self, seeds: Candidates) -> Candidates:
        """The seeds that gain any detection, each with all that it gains.

        Regions that are too wide or too crowded to search are tried again in the next round, when
        the orbit is better.
        """
        batch_size = _REGIONS_AT_ONCE // max(len(self._bin_nights), 1)
        batch_size = max(batch_size, _FEWEST_CANDIDATES_AT_ONCE)
        finished = []
        pending = seeds
        for round_number in range(1, _MOST_ROUNDS + 1):
            unfinished = []
            count = len(pending.trials)
            for start in range(0, count, batch_size):
                before = pending.take(np.arange(start, min(start + batch_size, count)))
                after, is_fully_searched = self._extend_once(before)
                has_gained = after.sizes > before.sizes
                has_ever_gained = has_gained | (round_number > 1)
                goes_on = has_gained & ~is_fully_searched & (round_number < _MOST_ROUNDS)
                unfinished.append(after.take(np.flatnonzero(goes_on)))
                finished.append(after.take(np.flatnonzero(has_ever_gained & ~goes_on)))
            pending = Candidates.joined(unfinished).distinct()
        return Candidates.joined(finished).distinct()

    def _extend_once(self, candidates: Candidates) -> tuple[Candidates, Bools]:
        """The candidates after one round, and for each whether all its regions were searched."""
        count = len(candidates.trials)
        candidates = candidates._replace(trials=candidates.trials.copy())  # the kernels refit them
        nearby, nearby_bounds, is_fully_searched = self._nearby_detections(candidates)
        members = np.empty(len(candidates.members) + len(nearby), np.int64)
        bounds = np.zeros(count + 1, np.int64)
        _extend_all(
            table=self._table,
            candidates=candidates,
            all_nearby=nearby,
            nearby_bounds=nearby_bounds,
            prospects=_Prospect.table(_MOST_PROSPECTS),
            work=Workspace.new(),
            new_members=members,
            new_bounds=bounds,
        )
        extended = Candidates(members[: bounds[-1]], bounds, candidates.trials)
        order = np.lexsort((extended.members, extended.owners))
        return extended._replace(members=extended.members[order]), is_fully_searched

    def _nearby_detections(self, candidates: Candidates) -> tuple[Ints, Ints, Bools]:
        """The detections in each candidate's regions, their bounds, and whether none was missed."""
        count = len(candidates.trials)
        epochs = candidates.trials["epoch"]
        owner, time_bin = expand_ranges(
            self._bin_nights.searchsorted(epochs - _LONGEST_REACH),
            self._bin_nights.searchsorted(epochs + _LONGEST_REACH),
        )
        regions = Circle.table(len(time_bin))
        regions["radius"] = math.nan
        _fill_regions(
            table=self._table,
            candidates=candidates,
            region_bounds=bounds_of(owner, count),
            middles=self._bin_middles.detection[time_bin],
            half_spans=self._bin_middles.half_span[time_bin],
            sigmas=self._bin_sigmas[time_bin],
            work=Workspace.new(),
            regions=regions,
        )
        searched = np.flatnonzero(regions["radius"] < _WIDEST_REGION)
        near = self._tree.within(
            places=regions["center"][searched],
            groups=time_bin[searched],
            radii=regions["radius"][searched],
            most=_MOST_IN_REGION,
        )
        complete_regions = np.bincount(owner[searched[~near.is_crowded]], minlength=count)
        is_fully_searched = complete_regions == np.bincount(owner, minlength=count)
        nearby_owner = owner[searched[near.query]]
        nearby = near.point[np.lexsort((near.point, nearby_owner))]
        return nearby, bounds_of(nearby_owner, count), is_fully_searched


@kernel
def _fill_regions(
    table: Records,
    candidates: Candidates,
    region_bounds: Ints,
    middles: Ints,
    half_spans: Floats,
    sigmas: Floats,
    work: Workspace,
    regions: Records,
) -> None:
    """For each of a candidate's time bins, fill in a circle that holds the object throughout it.

    `middles`, `half_spans` and `sigmas` are those of each region's time bin.
    """
    bounds = candidates.bounds
    for candidate in range(len(candidates.trials)):
        trial = candidates.trials[candidate]
        members = candidates.members[bounds[candidate] : bounds[candidate + 1]]
        if math.isnan(quick_fit.fit(trial, table, members, math.inf, work)):
            continue
        quick_fit.widen_covariance(trial, work)
        position, velocity = quick_fit.linearize(trial, work)
        partials = work.direction_partials
        for region in range(region_bounds[candidate], region_bounds[candidate + 1]):
            middle = table[middles[region]]
            predicted = quick_fit.predict(trial, position, velocity, middle, work)
            variance = sigmas[region] ** 2 + predicted.model_variance
            for j in range(6):
                for k in range(6):
                    for axis in range(3):
                        variance += partials[j, axis] * work.covariance[j, k] * partials[k, axis]
            # The predicted rate leaves out how the observer's velocity has changed since the epoch,
            # along the Earth's orbit and by as much as twice the site's own speed.
            days = abs(middle.time - trial.epoch)
            velocity_change = _EARTH_ACCELERATION * days + SITE_ACCELERATION / 3
            fastest_rate = predicted.rate + velocity_change / predicted.distance
            store(regions[region].center, 0, predicted.direction)
            regions[region].radius = math.sqrt(_GATE * variance) + half_spans[region] * fastest_rate


@inner
def _log_odds(
    east: float,
    north: float,
    east_variance: float,
    north_variance: float,
    covariance: float,
    density: float,
) -> float:
    """The log odds that a detection with these residuals is the object, not a chance neighbour.

    The object is taken to be detected half the time. Outside the gate the odds are nil.
    """
    determinant = east_variance * north_variance - covariance * covariance
    chi_square = (
        north_variance * east * east - 2 * covariance * east * north + east_variance * north * north
    ) / determinant
    if not chi_square < _GATE:
        return -math.inf
    return -0.5 * chi_square - math.log(math.tau * math.sqrt(determinant) * density)


@inner
def _fill_prospect(
    east: float, north: float, variance: float, density: float, work: Workspace, prospect: _Prospect
) -> bool:
    """Fill in the prospect from the last `residual`, if that is within the gate, and say if so."""
    design = work.design
    east_variance = variance + bilinear_form(design[0], work.covariance, design[0])
    north_variance = variance + bilinear_form(design[1], work.covariance, design[1])
    covariance = bilinear_form(design[0], work.covariance, design[1])
    log_odds = _log_odds(east, north, east_variance, north_variance, covariance, density)
    if not log_odds > -math.inf:
        return False

    prospect.east = east
    prospect.north = north
    prospect.east_variance = east_variance
    prospect.north_variance = north_variance
    prospect.covariance = covariance
    prospect.log_odds = log_odds
    determinant = east_variance * north_variance - covariance * covariance
    prospect.is_tight = determinant < (_TIGHT_AREA_RATIO * variance) ** 2
    for axis in range(2):
        for j in range(6):
            with_parameter = 0.0
            for k in range(6):
                with_parameter += work.covariance[j, k] * design[axis, k]
            prospect.design[axis, j] = design[axis, j]
            prospect.with_orbit[axis, j] = with_parameter
    return True


@inner
def _list_prospects(
    trial: TrialOrbit,
    table: Records,
    members: Ints,
    nearby: Ints,
    work: Workspace,
    prospects: Records,
) -> int:
    """List the nearby detections within the gate, in exposures that have no member yet.

    Returns their number. `nearby` is in the table's order, so each time is predicted only once.
    """
    position, velocity = quick_fit.linearize(trial, work)
    count = 0
    exposure = -1
    has_member = False
    predicted_time = math.nan
    predicted = Prediction((0.0, 0.0, 0.0), 0.0, 0.0, 0.0, 0.0)
    for index in nearby:
        if index == _REFUSED:
            continue
        detection = table[index]
        if detection.exposure != exposure:
            exposure = detection.exposure
            predicted_time = math.nan
            has_member = False
            for member in members:
                has_member |= table[member].exposure == exposure
        if has_member:
            continue
        if detection.time != predicted_time:
            predicted_time = detection.time
            predicted = quick_fit.predict(trial, position, velocity, detection, work)
        east, north, variance = quick_fit.residual(predicted, detection, work)
        if _fill_prospect(east, north, variance, detection.density, work, prospects[count]):
            prospects[count].index = index
            count += 1
            if count == len(prospects):
                break
    return count


@inner
def _log_odds_given(taken: _Prospect, other: _Prospect, density: float) -> float:
    """The log odds of one prospect once another is taken, by the update of a Kalman filter."""
    # The covariances of the other's residuals with the taken one's: `en` is east with north.
    ee = en = ne = nn = 0.0
    for j in range(6):
        ee += other.design[0, j] * taken.with_orbit[0, j]
        en += other.design[0, j] * taken.with_orbit[1, j]
        ne += other.design[1, j] * taken.with_orbit[0, j]
        nn += other.design[1, j] * taken.with_orbit[1, j]

    # The gain is that matrix times the inverse of the taken one's own covariance.
    determinant = taken.east_variance * taken.north_variance - taken.covariance**2
    gain_ee = (ee * taken.north_variance - en * taken.covariance) / determinant
    gain_en = (en * taken.east_variance - ee * taken.covariance) / determinant
    gain_ne = (ne * taken.north_variance - nn * taken.covariance) / determinant
    gain_nn = (nn * taken.east_variance - ne * taken.covariance) / determinant

    east = other.east - gain_ee * taken.east - gain_en * taken.north
    north = other.north - gain_ne * taken.east - gain_nn * taken.north
    east_variance = other.east_variance - gain_ee * ee - gain_en * en
    north_variance = other.north_variance - gain_ne * ne - gain_nn * nn
    covariance = other.covariance - gain_ee * ne - gain_en * nn
    return _log_odds(east, north, east_variance, north_variance, covariance, density)


@inner
def _choose_tight(table: Records, prospects: Records, chosen: Ints) -> int:
    """Choose the likeliest tightly predicted prospect of each exposure, and return their number."""
    count = 0
    exposure = -1
    best_log_odds = 0.0
    for prospect in prospects:
        if not (prospect.is_tight and prospect.log_odds > 0):
            continue
        if table[prospect.index].exposure != exposure:
            exposure = table[prospect.index].exposure
            best_log_odds = 0.0
            count += 1
        if prospect.log_odds > best_log_odds:
            best_log_odds = prospect.log_odds
            chosen[count - 1] = prospect.index
    return count


@inner
def _choose_likeliest(table: Records, prospects: Records, chosen: Ints) -> int:
    """Choose the likeliest prospect, or two of one night, or none, and return their number.

    In a wide region, two detections with the right motion may be likely where neither is alone.
    """
    count = 0
    best_log_odds = 0.0
    for place in range(len(prospects)):
        first = prospects[place]
        if first.log_odds > best_log_odds:
            best_log_odds = first.log_odds
            chosen[0] = first.index
            count = 1
        for later_place in range(place + 1, len(prospects)):
            second = prospects[later_place]
            detection = table[second.index]
            if detection.night != table[first.index].night:
                break
            if detection.exposure == table[first.index].exposure:
                continue
            log_odds = first.log_odds + _log_odds_given(first, second, detection.density)
            if log_odds > best_log_odds:
                best_log_odds = log_odds
                chosen[0] = first.index
                chosen[1] = second.index
                count = 2
    return count


@inner
def _refuse(refused: Ints, nearby: Ints) -> None:
    """Strike these detections from the nearby ones."""
    for place in range(len(nearby)):
        for index in refused:
            if nearby[place] == index:
                nearby[place] = _REFUSED


@kernel
def _extend_all(
    table: Records,
    candidates: Candidates,
    all_nearby: Ints,
    nearby_bounds: Ints,
    prospects: Records,
    work: Workspace,
    new_members: Ints,
    new_bounds: Ints,
) -> None:
    """Give each candidate those of its nearby detections that fit, and refit its trial in place."""
    accepted_parameters = np.empty(6)
    for candidate in range(len(candidates.trials)):
        trial = candidates.trials[candidate]
        nearby = all_nearby[nearby_bounds[candidate] : nearby_bounds[candidate + 1]]
        first = candidates.bounds[candidate]
        size = candidates.bounds[candidate + 1] - first
        members = new_members[new_bounds[candidate] :]
        for place in range(size):
            members[place] = candidates.members[first + place]

        # The first `size` members are accepted, and the next `added` are on trial.
        added = 0
        refusals = 0
        accepted_chi_square = math.inf
        while refusals < _MOST_REFUSALS:
            most_chi_square = accepted_chi_square + _GATE * added
            chi_square = quick_fit.fit(trial, table, members[: size + added], most_chi_square, work)
            if chi_square <= most_chi_square:
                size += added
                accepted_chi_square = chi_square
                for j in range(6):
                    accepted_parameters[j] = trial.parameters[j]
                quick_fit.widen_covariance(trial, work)
                count = _list_prospects(trial, table, members[:size], nearby, work, prospects)
                added = _choose_tight(table, prospects[:count], members[size:])
                if not added:
                    added = _choose_likeliest(table, prospects[:count], members[size:])
                if not added:
                    break
            elif added:
                _refuse(members[size : size + added], nearby)
                for j in range(6):
                    trial.parameters[j] = accepted_parameters[j]
                added = 0
                refusals += 1
                accepted_chi_square = math.inf
            else:
                break
        new_bounds[candidate + 1] = new_bounds[candidate] + size
