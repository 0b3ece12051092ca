"""`link`: which detections of several nights are one object's.

The workers are used twice: for the blocks of the search, and then for the full fit of each link.
"""

import functools
import hashlib
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Self

import numpy as np

from orbitfit import cache
from orbitfit import orbit as plain
from orbitfit.api.arguments import SigmaLike, sigma_of, takes
from orbitfit.api.choices import LINK_FORMATS, MAX_CHANCE
from orbitfit.api.destination import Destination
from orbitfit.api.detections import check_detections_file, read_detections, write_detections
from orbitfit.api.determine import RunOfFits, fitting_seconds, made_up_fits, seconds_allowed
from orbitfit.api.inputs import ObservationsLike, ReadingKeywords
from orbitfit.api.orbit import Orbit, for_user
from orbitfit.api.runs import Run, RunKeywords
from orbitfit.api.tasks import Display, Outcome, Task, Totals, digest_of
from orbitfit.arrays import Texts
from orbitfit.errors import InputError, OrbitfitError
from orbitfit.fit.determine import arcs_to_fit, determine_one
from orbitfit.fit.options import FitOptions
from orbitfit.formats.astrometry.grouping import Arcs
from orbitfit.formats.orbits.write import orbit_writer
from orbitfit.formats.table.write import Writer
from orbitfit.kinds import Status
from orbitfit.notes import Notes
from orbitfit.observations import Observations
from orbitfit.orbit import Failure
from orbitfit.report.brief import SKIPPED, Summary, summary_of
from orbitfit.run.output import FileName
from orbitfit.run.work import Fault, Work
from orbitfit.run.workers import Workers
from orbitfit.survey.detections import Detections, labelled, labels_of
from orbitfit.survey.link import (
    FEWEST_NIGHTS,
    Found,
    Link,
    SweepSearch,
    find_links,
    is_confirmed,
)
from orbitfit.version import __version__

_SECONDS_PER_BLOCK = 0.1
_SECONDS_ALLOWED_A_BLOCK = 3600.0
_LINKS_IN_A_CHUNK = 100
_MOST_SAVED_BYTES = 1_000_000_000


@dataclass(frozen=True)
class LinkRequest(RunKeywords, ReadingKeywords):
    """The `observations` are the detections or tracklets of three or more nights.

    max_chance          keep no link that is likelier than this to be a coincidence
    sigma               every row's error in arcseconds, or a dict of them by station
    linked, unlinked    files (.psv, .csv or .obs) for the linked detections, under their new
                        names, and for those that are left
    """

    observations: ObservationsLike
    _: KW_ONLY
    max_chance: float = MAX_CHANCE
    sigma: "SigmaLike | None" = None
    linked: FileName | None = None
    unlinked: FileName | None = None

    def __post_init__(self) -> None:
        if not 0 < self.max_chance < 1:
            raise InputError("the greatest chance, `max_chance`, must be between 0 and 1")
        check_detections_file(self.linked)
        check_detections_file(self.unlinked)


@takes(LinkRequest)
def link(request: LinkRequest) -> list[Orbit]:
    """The orbit of each object that is found among the detections.

    Its `extra` has its `detections`, its `tracklets`, and the `chance` that it is a coincidence.
    """
    orbits = []
    for result in LinkRun(request):
        if isinstance(result, Failure):
            raise OrbitfitError(f"{result.id}: {result.message}")
        orbits.append(result)
    return orbits


@takes(LinkRequest)
def link_all(request: LinkRequest) -> Run[Orbit | Failure]:
    """A Run of the same orbits as `link` gives, with a Failure for any whose fit was lost."""
    return LinkRun(request)


@dataclass(frozen=True)
class _LinkedArcs:
    """A chunk of links with their rows, which bear the link's name and their own labels."""

    arcs: Arcs
    links: list[Link]
    tracklets: Texts  # the name that each row came with

    @classmethod
    def of(cls, observations: Observations, links: list[Link]) -> Self:
        sizes = np.array([len(link.rows) for link in links], np.int64)
        rows = np.concatenate([np.empty(0, np.int64), *(link.rows for link in links)])
        link_of_row = np.arange(len(links)).repeat(sizes)
        rows = rows[np.lexsort((observations.mjd[rows], link_of_row))]
        link_names = np.array([f"L{number:06d}" for number in range(1, len(links) + 1)], object)
        names = link_names[link_of_row]
        blank = np.full(len(rows), "", object)
        linked = replace(
            observations[rows],
            obs_id=labels_of(observations)[rows],
            name=names,
            trk_sub=names,
            number=blank,
            provisional=blank,
        )
        return cls(Arcs(linked, np.append(0, sizes.cumsum())), links, observations.name[rows])

    def __len__(self) -> int:
        return len(self.links)

    def __getitem__(self, objects: slice) -> Self:
        first, end, _ = objects.indices(len(self))
        rows = slice(self.arcs.bounds[first], self.arcs.bounds[end])
        return type(self)(self.arcs[objects], self.links[objects], self.tracklets[rows])

    def chunks(self) -> Iterator[Self]:
        for first in range(0, len(self), _LINKS_IN_A_CHUNK):
            yield self[first : first + _LINKS_IN_A_CHUNK]

    def digest(self) -> str:
        return digest_of(
            self.arcs.rows.obs_id.tolist(), self.tracklets.tolist(), self.arcs.bounds.tolist()
        )


class LinkRun(RunOfFits):
    """The orbit of each link that its full fit bears out.

    The search waits until one is asked for.
    """

    formats = LINK_FORMATS
    _needs_summaries = True

    def __init__(self, request: LinkRequest) -> None:
        super().__init__(request)
        self._request = request
        self._options = FitOptions(sigma=sigma_of(request.sigma))
        self._rows = read_detections(request.observations, request.read_options(), self.notes)

    def _task(self, destination: Destination | None) -> Task:
        search_name = self._search(destination)
        found = self._found
        return Task(
            compute=functools.partial(_confirmed_orbits, self._options),
            on_fault=_failure_of_link,
            chunks=found.chunks,
            count=len(found),
            seconds=fitting_seconds(len(found), len(found.tracklets)),
            warm_up=lambda: [fitted.best for fitted in made_up_fits(self._options)],
            settings=lambda: {"the detections or options": search_name + found.digest()},
            seconds_allowed=seconds_allowed(self._options),
        )

    def _search(self, destination: Destination | None) -> str:
        """Find the links, and give a name that is the same for the same search."""
        max_chance = self._request.max_chance
        detections = Detections.of(self._rows, self._options.sigma)
        if detections.night_count < FEWEST_NIGHTS:
            self.notes.advice(
                f"a link needs {FEWEST_NIGHTS} nights, and these detections are from {detections.night_count}"
            )
        digest = hashlib.sha256(repr((__version__, max_chance)).encode())
        for column in (detections.table, detections.row, detections.tracklet):
            digest.update(np.ascontiguousarray(column).data)
        name = digest.hexdigest()[:24]
        self._searcher = _Searcher(self._workers, self._progress.stage("searching"))
        if destination and destination.resumable_path:
            self._searcher.name = name
            self._searcher.resume = destination.resume
        self._found = _LinkedArcs.of(self._rows, find_links(detections, max_chance, self._searcher))
        if self._searcher.recovered:
            self._has_resumed = True
            self.notes.advice(
                f"{self._searcher.recovered:,} blocks of the search were taken from the unfinished run"
            )
        return name

    def _display(self, task: Task, destination: Destination) -> Display:
        has_room = destination.format in ("table", "json", "jsonl")
        keeps_detections = has_room or bool(self._request.linked)
        return _Links(destination, self._found.links, len(self._rows), keeps_detections, self.notes)

    def _items(self, result: plain.Orbit | Failure) -> list[Orbit | Failure]:
        return [for_user(result)]

    def _conclude(self, summaries: list[Summary]) -> None:
        found = self._found
        is_kept = np.array([_is_kept(summary) for summary in summaries], bool)
        if self._request.linked:
            rows = found.arcs.rows[is_kept.repeat(np.diff(found.arcs.bounds))]
            write_detections(rows, self._request.linked, self.notes)
        if self._request.unlinked:
            is_left = np.ones(len(self._rows), bool)
            for index in np.flatnonzero(is_kept):
                is_left[found.links[index].rows] = False
            write_detections(labelled(self._rows)[is_left], self._request.unlinked, self.notes)
        self._searcher.forget()


def _is_kept(summary: Summary) -> bool:
    """Whether the full fit bore the link out."""
    return summary.status not in (Status.FAILED, SKIPPED)


def _confirmed_orbits(
    options: FitOptions, chunk: _LinkedArcs, _notes: Notes
) -> Iterator[plain.Orbit | None]:
    """A task's `compute`: each link's orbit, or None if the full fit refuses it."""
    bounds = chunk.arcs.bounds
    for index, (name, arc) in enumerate(arcs_to_fit(chunk.arcs.rows, options)):
        link = chunk.links[index]
        orbit = determine_one(name, arc, options, None, link.start(name))
        if isinstance(orbit, Failure) or not is_confirmed(orbit):
            yield None
            continue
        rows = slice(bounds[index], bounds[index + 1])
        orbit.extra["detections"] = chunk.arcs.rows.obs_id[rows].tolist()
        orbit.extra["tracklets"] = list(filter(None, dict.fromkeys(chunk.tracklets[rows])))
        orbit.extra["chance"] = float(f"{link.false_link_probability:.2g}")
        yield orbit


def _failure_of_link(one: _LinkedArcs, fault: Fault) -> Failure:
    return Failure(one.arcs.rows.name[0], fault.message, fault.reason)


@dataclass
class _Searcher:
    """Searches the blocks of each sweep on the workers.

    With a `name`, each finished block is kept in the cache, where a later run can take it up.
    """

    workers: Workers
    progress: Callable[[int, int], None]
    name: str | None = None
    resume: bool = False
    recovered: int = 0
    _saved: list[str] = field(default_factory=list)

    def __call__(self, search: SweepSearch) -> Iterator[Found]:
        count = len(search)
        stem = f"searches/{self.name}-{len(self._saved)}"
        names = [f"{stem}-{block}" for block in range(count)]
        self._saved += names
        done = 0
        while self.resume and done < count:
            stored = cache.load(names[done])
            if stored is None:
                break
            done += 1
            self.recovered += 1
            yield Found.from_bytes(stored)
        work = Work(
            functools.partial(_search_blocks, search), _lost_block, _SECONDS_ALLOWED_A_BLOCK
        )
        answers = self.workers.map(
            work,
            [range(count)],
            count=count,
            seconds=_SECONDS_PER_BLOCK * count,
            warm_up=lambda: search.block(count - 1),
            skip=done,
        )
        for block, answer in enumerate(answers, done):
            if isinstance(answer, Fault):
                raise OrbitfitError(f"the search could not be finished: {answer.message}")
            if self.name:
                cache.store(names[block], answer)
            self.progress(block + 1, count)
            yield Found.from_bytes(answer)

    def forget(self) -> None:
        """Remove the blocks that were kept, once the run is whole."""
        if self.name:
            for name in self._saved:
                cache.remove(name)
        cache.prune("searches", _MOST_SAVED_BYTES)


def _search_blocks(search: SweepSearch, blocks: range) -> Iterator[bytes | Fault]:
    for block in blocks:
        yield search.block(block).to_bytes()


def _lost_block(_one: range, fault: Fault) -> bytes | Fault:
    return fault


def _encode_orbit(writer: Writer, result: plain.Orbit | Failure, notes: Notes) -> bytes:
    """A link whose fit was lost is no object, so it has no record."""
    return b"" if isinstance(result, Failure) else writer.encode(result, notes)


class _Links(Display):
    """One table of all the links, at the end."""

    def __init__(
        self,
        destination: Destination,
        links: list[Link],
        detections: int,
        keeps_detections: bool,
        notes: Notes,
    ) -> None:
        super().__init__()
        self._destination = destination
        self._links = iter(links)
        self._detections = detections
        self._keeps_detections = keeps_detections
        self._notes = notes
        self._confirmed: list[tuple[Summary, Link]] = []
        self.kept = 0
        if destination.wants_tables:
            self.summarize = summary_of
        if destination.format != "table":
            writer = orbit_writer(destination.format)
            self.writer = Writer(functools.partial(_encode_orbit, writer), writer.layout)

    def add(self, outcome: Outcome) -> None:
        summary = outcome.summary
        link = next(self._links)
        if _is_kept(summary):
            self._confirmed.append((summary, link))
        elif summary.status == Status.FAILED:
            self._notes.left_out(f"{summary.id}: {summary.message}")

    def finish(self, totals: Totals) -> None:
        from orbitfit.report.survey import link_totals, links_table

        destination = self._destination
        confirmed = self._confirmed
        if confirmed and not self._keeps_detections:
            self._notes.not_kept(
                f"{destination.format} has no room for each link's detections; JSON and `linked` keep them"
            )
        words = link_totals(
            [link for _, link in confirmed], self._detections, totals.statuses[SKIPPED]
        )
        if destination.wants_tables:
            destination.present([links_table(confirmed), "", words] if confirmed else [words])
        elif not confirmed:
            self._notes.advice(words)
