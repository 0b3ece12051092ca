"""Linking on workers: first the blocks of each sweep, then the full fit of each link."""

import hashlib
import io
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from orbitfit import cache
from orbitfit.arrays import Texts
from orbitfit.batch.determine import FitTask, Fitted, fitting_seconds
from orbitfit.batch.grouping import Arcs
from orbitfit.batch.outcome import Outcome, Summary
from orbitfit.batch.runner import Workers
from orbitfit.errors import InputError, OrbitfitError
from orbitfit.fit.determine import arcs_to_fit, determine_one
from orbitfit.fit.options import FitOptions
from orbitfit.kinds import Status
from orbitfit.observations import Observations
from orbitfit.orbit import Failure, Orbit
from orbitfit.survey.detections import Detections, labels_of
from orbitfit.survey.growth import Candidates
from orbitfit.survey.link import FEWEST_NIGHTS, MAX_CHANCE, Found, Link, SweepSearch, find_links
from orbitfit.version import __version__

UNCONFIRMED = "unconfirmed"  # the status of a link that the full fit does not bear out
_SECONDS_PER_BLOCK, _LINKS_IN_A_CHUNK = 0.1, 100
_MOST_SAVED_BYTES = 1_000_000_000


@dataclass(frozen=True)
class SearchTask:
    search: SweepSearch
    hard_limit: float = 3600.0

    def rehearse(self) -> None:
        self.search.block(len(self.search) - 1)

    def run(self, chunk: range) -> Iterator[Outcome]:
        for block in chunk:
            yield Outcome(Summary(str(block)), _packed(self.search.block(block)))

    def failed(self, one: range, message: str, reason: str) -> Outcome:
        return Outcome(Summary(str(one[0]), Status.FAILED, reason, message))


def _packed(found: Found) -> bytes:
    file = io.BytesIO()
    np.savez(file, *found.candidates, found.chances, found.scores)
    return file.getvalue()


def _unpacked(data: bytes) -> Found:
    rows, bounds, trials, chances, scores = np.load(io.BytesIO(data)).values()
    return Found(Candidates(rows, bounds, trials), chances, scores)


@dataclass
class Searcher:
    """Runs the sweeps. With a `name`, each finished block is kept in the cache, where a later run can take it up."""

    workers: Workers
    name: str | None = None
    resume: bool = False
    progress: Callable[[int, int], None] = lambda done, total: None
    recovered: int = 0
    _saved: list[str] = field(default_factory=list)

    def __call__(self, search: SweepSearch) -> Iterator[Found]:
        stem, count, done = f"searches/{self.name}-{len(self._saved)}", len(search), 0
        self._saved += (names := [f"{stem}-{block}" for block in range(count)])
        while self.name and self.resume and done < count and (data := cache.load(names[done])):
            done, self.recovered = done + 1, self.recovered + 1
            yield _unpacked(data)
        outcomes = self.workers.run(
            SearchTask(search), [range(count)], count, _SECONDS_PER_BLOCK * count, done
        )
        for block, outcome in enumerate(outcomes, done):
            if outcome.summary.status == Status.FAILED:
                raise OrbitfitError(f"the search could not be finished: {outcome.summary.message}")
            if self.name:
                cache.store(names[block], outcome.data)
            self.progress(block + 1, count)
            yield _unpacked(outcome.data)

    def forget(self) -> None:
        for name in self._saved if self.name else ():
            cache.remove(name)
        cache.prune("searches", _MOST_SAVED_BYTES)


def search_name(detections: Detections, max_chance: float) -> str:
    digest = hashlib.sha256(repr((__version__, max_chance)).encode())
    for column in (detections.table, detections.row, detections.tracklet):
        digest.update(np.ascontiguousarray(column).data)
    return digest.hexdigest()[:24]


@dataclass(frozen=True)
class LinkedArcs:
    """Links with their rows, which bear the link's name and their own labels."""

    arcs: Arcs
    links: list[Link]
    tracklets: Texts  # the name that each row came with

    @classmethod
    def of(cls, observations: Observations, links: list[Link]) -> Self:
        sizes = np.array([len(link.rows) for link in links], np.int64)
        rows, owner = (
            np.concatenate([sizes[:0], *(link.rows for link in links)]),
            np.arange(len(links)).repeat(sizes),
        )
        rows = rows[np.lexsort((observations.mjd[rows], owner))]
        names = np.array([f"L{number:06d}" for number in range(1, len(links) + 1)], object)[owner]
        blank = np.full(len(rows), "", object)
        renamed = {"name": names, "trk_sub": names, "number": blank, "provisional": blank}
        linked = replace(observations[rows], obs_id=labels_of(observations)[rows], **renamed)
        return cls(Arcs(linked, np.append(0, sizes.cumsum())), links, observations.name[rows])

    def __len__(self) -> int:
        return len(self.links)

    def __getitem__(self, objects: slice) -> Self:
        first, end, _ = objects.indices(len(self))
        rows = slice(self.arcs.bounds[first], self.arcs.bounds[end])
        return type(self)(self.arcs[objects], self.links[objects], self.tracklets[rows])

    @property
    def digest(self) -> str:
        labels = self.arcs.rows.obs_id.tolist(), self.tracklets.tolist(), self.arcs.bounds.tolist()
        return hashlib.sha256(repr(labels).encode()).hexdigest()

    def outcomes(
        self, task: "LinkTask", workers: Workers, skip: int = 0
    ) -> Generator[Outcome, None, None]:
        chunks = (
            self[first : first + _LINKS_IN_A_CHUNK]
            for first in range(0, len(self), _LINKS_IN_A_CHUNK)
        )
        yield from workers.run(
            task, chunks, len(self), fitting_seconds(len(self), len(self.tracklets)), skip
        )


@dataclass(frozen=True)
class LinkTask:
    fitting: FitTask  # which says what an outcome holds

    @property
    def hard_limit(self) -> float:
        return self.fitting.hard_limit

    def rehearse(self) -> None:
        self.fitting.rehearse()

    def run(self, chunk: LinkedArcs) -> Iterator[Outcome]:
        options, bounds = self.fitting.options, chunk.arcs.bounds
        for index, (name, arc) in enumerate(arcs_to_fit(chunk.arcs.rows, options)):
            link, rows = chunk.links[index], slice(bounds[index], bounds[index + 1])
            orbit = determine_one(name, arc, options, None, link.start(name))
            if isinstance(orbit, Failure) or not _bears_out(orbit):
                yield Outcome(Summary(name, UNCONFIRMED))
                continue
            orbit.extra["detections"] = chunk.arcs.rows.obs_id[rows].tolist()
            orbit.extra["tracklets"] = list(filter(None, dict.fromkeys(chunk.tracklets[rows])))
            orbit.extra["chance"] = float(f"{link.chance:.2g}")
            yield self.fitting.outcome(Fitted([orbit]))

    def failed(self, one: LinkedArcs, message: str, reason: str) -> Outcome:
        return Outcome(Summary(one.arcs.rows.name[0], Status.FAILED, reason, message))


def _bears_out(orbit: Orbit) -> bool:
    assert orbit.residuals is not None
    used = orbit.residuals.mjd_utc[orbit.residuals.used]
    return (
        len(used) >= 2 * FEWEST_NIGHTS - 1 and int((np.diff(used) > 0.5).sum()) + 1 >= FEWEST_NIGHTS
    )


def link_many(
    observations: Observations,
    *,
    max_chance: float = MAX_CHANCE,
    sigma: float | None = None,
    jobs: int | None = 1,
) -> Iterator[Orbit]:
    """The orbit of each object found among `usable` rows. Its `extra` has `detections`, `tracklets` and `chance`."""
    if not 0 < max_chance < 1:
        raise InputError("the greatest chance must be between 0 and 1")
    task, workers = LinkTask(FitTask(FitOptions(sigma=sigma), keep=True)), Workers(jobs)
    links = find_links(Detections.of(observations, sigma), max_chance, Searcher(workers))
    for outcome in LinkedArcs.of(observations, links).outcomes(task, workers):
        if outcome.summary.status == Status.FAILED:
            raise OrbitfitError(f"{outcome.summary.id}: {outcome.summary.message}")
        if outcome.details:
            yield outcome.details.best
