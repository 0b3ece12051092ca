"""Linking: which detections of several nights are one object's.

A sweep makes tracklets of the detections that are still free, and pairs them across nights. It
extends each pair with the other detections that its orbit predicts, and keeps the best candidates
that share no detection. The cheap sweeps come first, so that the search for near and fast objects,
which must try far more, has an emptier sky.
"""

import io
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Records
from orbitfit.constants import KM_PER_S, LIGHT_SPEED
from orbitfit.dynamics.compiled import kernel
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.vectors import store
from orbitfit.lazy import cached_property
from orbitfit.measure.nights import count_visits
from orbitfit.orbit import Orbit
from orbitfit.survey import quick_fit
from orbitfit.survey.attribution import Attribution
from orbitfit.survey.detections import DEGREE, Detections
from orbitfit.survey.false_links import assess
from orbitfit.survey.pairs import AdmissibleRegion, PairSearch
from orbitfit.survey.quick_fit import Candidates
from orbitfit.survey.tracklets import Tracklets, find_tracklets

FEWEST_NIGHTS = 3

_LEAST_SEED_ODDS = 1e-5  # a third night could hardly make a less likely pair into a link
_TRACKLETS_PER_BLOCK = 1_000

# The full fit may reject one of a link's six detections. The gap, in days, is what parts two of its
# nights; it is longer than the fit's own, so that two visits in one long night count as one.
_FEWEST_CONFIRMED = 2 * FEWEST_NIGHTS - 1
_CONFIRMED_NIGHT_GAP = 0.5


class Sweep(NamedTuple):
    """The limits of one pass over the detections."""

    fastest_rate: float  # radians/day
    most_magnitude_change: float  # between a tracklet's ends
    region: AdmissibleRegion
    most_nights_apart: int  # of the two tracklets of a pair


SWEEPS = (
    # The main belt, and all else that is slow.
    Sweep(
        fastest_rate=1 * DEGREE,
        most_magnitude_change=math.inf,
        region=AdmissibleRegion(nearest=0.7, most_excess_speed=0.0),
        most_nights_apart=5,
    ),
    # Objects that were seldom seen, and interstellar ones.
    Sweep(
        fastest_rate=1.5 * DEGREE,
        most_magnitude_change=math.inf,
        region=AdmissibleRegion(nearest=0.3, most_excess_speed=60 * KM_PER_S),
        most_nights_apart=16,
    ),
    # Objects that pass close to the Earth.
    Sweep(
        fastest_rate=10 * DEGREE,
        most_magnitude_change=1.0,
        region=AdmissibleRegion(nearest=0.02, most_excess_speed=0.0),
        most_nights_apart=7,
    ),
)


class Link(NamedTuple):
    """The detections of one object, and the quick fit's orbit through them."""

    rows: Ints  # of the observations, in their order
    false_link_probability: float
    epoch: float  # MJD, TDB
    state: Floats  # heliocentric, in ICRF axes

    def start(self, name: str) -> Orbit:
        """The orbit from which to start the full fit."""
        return Orbit.from_icrf(name, self.epoch, self.state, Forces())


class Found(NamedTuple):
    """The good candidates of one block of a sweep. They may still share detections."""

    candidates: Candidates
    false_link_probabilities: Floats
    log_odds: Floats  # that each is one object rather than pure noise

    def to_bytes(self) -> bytes:
        """The form in which a worker sends them, and the cache keeps them."""
        file = io.BytesIO()
        members, bounds, trials = self.candidates
        np.savez(file, members, bounds, trials, self.false_link_probabilities, self.log_odds)
        return file.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """The reverse of `to_bytes`."""
        members, bounds, trials, probabilities, log_odds = np.load(io.BytesIO(data)).values()
        return cls(Candidates(members, bounds, trials), probabilities, log_odds)


class _Indexes(NamedTuple):
    """What all the blocks of a sweep search in."""

    pairs: PairSearch
    attribution: Attribution
    tracklet_sizes: Ints  # the number of rows with each value of `Detections.tracklet`


@dataclass(frozen=True, eq=False)
class SweepSearch:
    """One sweep, in blocks that can be searched in any order and in any process."""

    detections: Detections
    tracklets: Tracklets
    sweep: Sweep
    max_chance: float

    def __len__(self) -> int:
        """The number of blocks."""
        return math.ceil(len(self.tracklets.first) / _TRACKLETS_PER_BLOCK)

    def __getstate__(self) -> dict[str, object]:
        """The indexes are large, so a worker builds its own."""
        return {key: value for key, value in vars(self).items() if key != "_indexes"}

    @cached_property
    def _indexes(self) -> _Indexes:
        return _Indexes(
            pairs=PairSearch(self.detections, self.tracklets),
            attribution=Attribution(self.detections),
            tracklet_sizes=np.bincount(self.detections.tracklet),
        )

    def block(self, number: int) -> Found:
        """Search for the links that begin with the tracklets of one block."""
        table = self.detections.table
        tracklets = slice(number * _TRACKLETS_PER_BLOCK, (number + 1) * _TRACKLETS_PER_BLOCK)
        seeds = self._indexes.pairs.seeds(
            tracklets, self.sweep.region, self.sweep.most_nights_apart
        )
        seeds, _, seed_log_odds = assess(table, seeds, fewest_nights=2)
        promising = np.flatnonzero(seed_log_odds > math.log(_LEAST_SEED_ODDS))

        extended = self._indexes.attribution.extend(seeds.take(promising))
        extended = self._without_minorities(extended)
        candidates, probabilities, log_odds = assess(table, extended, FEWEST_NIGHTS)
        good = np.flatnonzero(probabilities <= self.max_chance)
        return Found(candidates.take(good), probabilities[good], log_odds[good])

    def _without_minorities(self, candidates: Candidates) -> Candidates:
        """A candidate keeps its rows of a named tracklet only if it has more than half of them."""
        sizes = self._indexes.tracklet_sizes
        tracklet = self.detections.tracklet[candidates.members]
        keys = candidates.owners * len(sizes) + tracklet
        _, key_of_member, rows_held = np.unique(keys, return_inverse=True, return_counts=True)
        return candidates.with_members(2 * rows_held[key_of_member] > sizes[tracklet])


def _search_in_this_process(search: SweepSearch) -> Iterable[Found]:
    return map(search.block, range(len(search)))


def find_links(
    detections: Detections,
    max_chance: float,
    run: Callable[[SweepSearch], Iterable[Found]] = _search_in_this_process,
) -> list[Link]:
    """The links whose false-link probability is at most `max_chance`, in the order of their rows.

    No detection is in two of them. `run` searches all the blocks of a sweep, and yields in order.
    """
    links: list[Link] = []
    for sweep in SWEEPS:
        tracklets = find_tracklets(detections, sweep.fastest_rate, sweep.most_magnitude_change)
        search = SweepSearch(detections, tracklets, sweep, max_chance)
        if not len(search):
            continue
        new_links, is_free = _best_disjoint_links(detections, list(run(search)))
        if new_links:
            links += new_links
            detections = detections.only(is_free)
    return sorted(links, key=lambda link: link.rows[0])


def is_confirmed(orbit: Orbit) -> bool:
    """Whether a link's full fit bears it out, by keeping enough detections on enough nights."""
    assert orbit.residuals is not None
    times = orbit.residuals.mjd_utc[orbit.residuals.used]
    if len(times) < _FEWEST_CONFIRMED:
        return False
    return count_visits(times, _CONFIRMED_NIGHT_GAP) >= FEWEST_NIGHTS


def _best_disjoint_links(detections: Detections, blocks: list[Found]) -> tuple[list[Link], Bools]:
    """The links of a sweep, and which detections they leave free.

    The candidates are taken best first, and one that needs a detection already taken is passed
    over. A link takes the whole of any named tracklet that it has a part of.
    """
    candidates = Candidates.joined([block.candidates for block in blocks])
    probabilities = np.concatenate([block.false_link_probabilities for block in blocks])
    log_odds = np.concatenate([block.log_odds for block in blocks])

    free = -1
    link_of_tracklet = np.full(detections.tracklet.max() + 1, free)
    chosen: list[int] = []
    for candidate in np.argsort(-log_odds, kind="stable").tolist():
        wanted = detections.tracklet[candidates.members_of(candidate)]
        if link_of_tracklet[wanted].max() == free:
            link_of_tracklet[wanted] = len(chosen)
            chosen.append(candidate)

    epochs = np.empty(len(chosen))
    states = np.empty((len(chosen), 6))
    _fill_states(candidates.trials[chosen], epochs, states)
    link_of_detection = link_of_tracklet[detections.tracklet]
    order = np.lexsort((detections.row, link_of_detection))
    starts = link_of_detection[order].searchsorted(np.arange(len(chosen)))
    _free_rows, *rows_of_links = np.split(detections.row[order], starts)
    links = [
        Link(rows, float(probability), float(epoch), state)
        for rows, probability, epoch, state in zip(
            rows_of_links, probabilities[chosen], epochs, states, strict=True
        )
    ]
    return links, link_of_detection == free


@kernel
def _fill_states(trials: Records, epochs: Floats, states: Floats) -> None:
    """Fill in each trial's heliocentric state, and its time, which is when the light left."""
    for index in range(len(trials)):
        trial = trials[index]
        position, velocity = quick_fit.state_of(trial)
        store(states[index], 0, position)
        store(states[index], 3, velocity)
        light_time = 1 / (trial.parameters[quick_fit.INVERSE_DISTANCE] * LIGHT_SPEED)
        epochs[index] = trial.epoch - light_time
