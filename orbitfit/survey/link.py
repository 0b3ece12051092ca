"""Linking: which detections of several nights are one object's.

Each sweep makes tracklets of the detections that are still free, pairs them across nights, grows each pair into a
candidate, and keeps the best candidates that share no detection. The cheap sweeps come first, so that the search for
near and fast objects, which must try far more, has an emptier sky.
"""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints
from orbitfit.constants import KM_PER_S, LIGHT_SPEED
from orbitfit.dynamics.compiled import kernel
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.vectors import store
from orbitfit.orbit import Orbit
from orbitfit.survey import quick_fit
from orbitfit.survey.chance import weigh
from orbitfit.survey.detections import DEGREE, Detections
from orbitfit.survey.growth import Candidates, Growth
from orbitfit.survey.pairs import AdmissibleRegion, PairSearch
from orbitfit.survey.tracklets import Tracklets, find_tracklets

MAX_CHANCE, FEWEST_NIGHTS = 0.05, 3
_LEAST_SEED_ODDS = 1e-5  # a third night could hardly make a less likely pair into a link
_BLOCK = 1_000  # tracklets searched together


class Sweep(NamedTuple):
    fastest: float  # radians/day
    most_fading: float  # magnitudes between a tracklet's ends
    region: AdmissibleRegion
    gaps: tuple[int, int]  # the fewest and most nights between the two tracklets of a seed


SWEEPS = (
    Sweep(1 * DEGREE, math.inf, AdmissibleRegion(0.7, 0.0), (1, 5)),
    Sweep(1.5 * DEGREE, math.inf, AdmissibleRegion(0.3, 60 * KM_PER_S), (1, 16)),
    Sweep(10 * DEGREE, 1.0, AdmissibleRegion(0.02, 0.0), (1, 7)),
)


class Link(NamedTuple):
    rows: Ints  # of the observations
    chance: float
    epoch: float  # MJD, TDB
    state: Floats  # of the quick fit: heliocentric, in ICRF axes

    def start(self, name: str) -> Orbit:
        return Orbit.from_icrf(name, self.epoch, self.state, Forces())


class Found(NamedTuple):
    """A block's candidates, with the chance of each and its log odds against noise."""

    candidates: Candidates
    chances: Floats
    scores: Floats


@dataclass(frozen=True, eq=False)
class SweepSearch:
    """One sweep, in blocks that can be searched in any order and anywhere."""

    detections: Detections
    tracklets: Tracklets
    sweep: Sweep
    max_chance: float

    def __len__(self) -> int:
        return -(-len(self.tracklets.first) // _BLOCK)

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "_indexes"}

    @functools.cached_property
    def _indexes(self) -> tuple[PairSearch, Growth, Ints]:
        sizes = np.bincount(self.detections.tracklet)
        return PairSearch(self.detections, self.tracklets), Growth(self.detections), sizes

    def block(self, number: int) -> Found:
        pairs, growth, sizes = self._indexes
        table = self.detections.table
        seeds = pairs.seeds(
            slice(number * _BLOCK, (number + 1) * _BLOCK), self.sweep.region, self.sweep.gaps
        )
        seeds, _, scores = weigh(table, seeds, 2)
        grown = growth.grown(seeds.take(np.flatnonzero(scores > math.log(_LEAST_SEED_ODDS))))
        candidates, chances, scores = weigh(
            table, _by_majority(grown, self.detections.tracklet, sizes), FEWEST_NIGHTS
        )
        good = np.flatnonzero(chances <= self.max_chance)
        return Found(candidates.take(good), chances[good], scores[good])


def _by_majority(candidates: Candidates, tracklet: Ints, sizes: Ints) -> Candidates:
    """Without the rows of any named tracklet of which the candidate has only half, or less."""
    owner, of_row = (
        np.arange(len(candidates.trials)).repeat(candidates.sizes),
        tracklet[candidates.rows],
    )
    _, which, held = np.unique(owner * len(sizes) + of_row, return_inverse=True, return_counts=True)
    return candidates.with_rows(2 * held[which] > sizes[of_row])


def _here(search: SweepSearch) -> Iterable[Found]:
    return map(search.block, range(len(search)))


def find_links(
    detections: Detections,
    max_chance: float = MAX_CHANCE,
    run: Callable[[SweepSearch], Iterable[Found]] = _here,
) -> list[Link]:
    """The links, in the order of their first rows. `run` searches all the blocks of a sweep."""
    links: list[Link] = []
    for sweep in SWEEPS:
        search = SweepSearch(
            detections,
            find_tracklets(detections, sweep.fastest, sweep.most_fading),
            sweep,
            max_chance,
        )
        if len(search) and (found := list(run(search))):
            chosen, is_free = _best_apart(detections, found)
            links += chosen
            detections = detections.only(is_free) if chosen else detections
    return sorted(links, key=lambda link: link.rows[0])


def _best_apart(detections: Detections, found: list[Found]) -> tuple[list[Link], Bools]:
    """The best first, each taking whole any named tracklet that it has a part of. Also which detections stay free."""
    candidates = Candidates.joined([block.candidates for block in found])
    chances, scores = (
        np.concatenate([b.chances for b in found]),
        np.concatenate([b.scores for b in found]),
    )
    owner, chosen = np.full(detections.tracklet.max() + 1, -1), list[int]()
    for candidate in np.argsort(-scores, kind="stable").tolist():
        wanted = detections.tracklet[candidates.rows_of(candidate)]
        if owner[wanted].max() < 0:
            owner[wanted] = len(chosen)
            chosen.append(candidate)
    states, owner = np.empty((len(chosen), 7)), owner[detections.tracklet]
    _fill_states(candidates.trials[chosen], states)
    order = np.lexsort((detections.row, owner))
    groups = np.split(detections.row[order], owner[order].searchsorted(np.arange(len(chosen))))[1:]
    columns = groups, chances[chosen].tolist(), states[:, 6].tolist(), states[:, :6]
    return list(map(Link, *columns)), owner < 0


@kernel
def _fill_states(trials: Floats, out: Floats) -> None:
    for row in range(len(trials)):
        position, velocity = quick_fit.state_of(trials[row])
        store(out[row], 0, position)
        store(out[row], 3, velocity)
        out[row, 6] = trials[row, quick_fit.EPOCH] - 1 / (
            trials[row, quick_fit.INVERSE_DISTANCE] * LIGHT_SPEED
        )
