"""Bringing each object's rows together, in bounded memory, whatever their order in the files.

No object is known to be whole until the input ends. So a first pass sets the rows aside and counts them, and a second
deals them into sections of consecutive objects. A section is finished as soon as it has all its rows, which for input
that is already grouped is at once.
"""

import bisect
import hashlib
import itertools
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Ints
from orbitfit.formats.astrometry.identity import Roster, drop_duplicates
from orbitfit.formats.astrometry.log import ReadLog
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.astrometry.read import ObservationSource, iter_observations
from orbitfit.notes import Notes
from orbitfit.observations import Observations, factorize
from orbitfit.run.spool import Spool

SECTION_ROWS = 60_000
_MOST_LINES = 2**40
_CHUNK_ROWS, _CHUNK_OBJECTS = 2_000, 100


@dataclass(frozen=True)
class Arcs:
    """The observations of some objects, one object after another. Its length and its slices count objects."""

    rows: Observations
    bounds: Ints  # each object's first row, and the end

    @classmethod
    def sorted_by(cls, rows: Observations, codes: Ints) -> Self:
        """`codes` number the objects from 0, without gaps."""
        if (codes[1:] < codes[:-1]).any():
            rows = rows[np.argsort(codes, kind="stable")]
        return cls(rows, np.concatenate([[0], np.bincount(codes).cumsum()]))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, objects: slice) -> Self:
        first, end, _ = objects.indices(len(self))
        bounds = self.bounds[first : end + 1]
        return type(self)(self.rows[bounds[0] : bounds[-1]], bounds - bounds[0])

    def chunks(self) -> Iterator[Self]:
        cuts = _cuts(self.bounds, _CHUNK_ROWS, _CHUNK_OBJECTS)
        return (self[first:end] for first, end in itertools.pairwise(cuts))


def _cuts(bounds: Ints, most_rows: int, most_objects: int) -> list[int]:
    """Where runs of objects begin, and the last ends. An object with too many rows has a run to itself."""
    cuts = [0]
    while (first := cuts[-1]) < len(bounds) - 1:
        end = int(bounds.searchsorted(bounds[first] + most_rows, "right")) - 1
        cuts.append(min(max(end, first + 1), first + most_objects))
    return cuts


class Unread(NamedTuple):
    """An object none of whose rows could be used."""

    place: int  # among all the objects, in order of first appearance
    name: str
    cause: str


class Grouped:
    """The same objects and rows as `read_observations` gives, the objects in order of first appearance.

    `counted` hears how many rows have been read so far. A table of `times_only` keeps its repeated rows.
    """

    def __init__(
        self,
        sources: Sequence[ObservationSource] | Observations,
        options: ReadOptions,
        notes: Notes,
        counted: Callable[[int], None] = lambda rows: None,
        times_only: bool = False,
    ) -> None:
        log = ReadLog()
        keeps_repeats = times_only or isinstance(sources, Observations)
        if isinstance(sources, Observations):
            blocks, sizes = (
                iter([sources] if len(sources) else []),
                dict(Counter(sources.name.tolist())),
            )
        else:
            blocks, sizes = _first_pass(sources, Roster(options, log, times_only), counted)
        self.places = {name: place for place, name in enumerate(sizes)}
        self.row_count = 0
        self._chunks: Spool[Arcs] = Spool(2 * SECTION_ROWS)
        self._firsts = [0]  # the place of each chunk's first object
        self._at_hand: tuple[int, Arcs] | None = None
        digest = hashlib.sha256()
        for section in self._sections(blocks, np.array([0, *sizes.values()]).cumsum()):
            section = section if keeps_repeats else drop_duplicates(section, log)
            places = self._places_of(section)
            for chunk in Arcs.sorted_by(section, places - places.min()).chunks():
                self._chunks.put(chunk, len(chunk.rows))
                self._firsts.append(self._firsts[-1] + len(chunk))
                digest.update(content_of(chunk.rows))
            self.row_count += len(section)
        self.digest = digest.hexdigest()
        self.unread = _unread_objects(self, log)
        log.report(notes)

    def __len__(self) -> int:
        return len(self.places)

    def __iter__(self) -> Iterator[Arcs]:
        return iter(self._chunks)

    def with_unread(self) -> Iterator[Arcs | list[Unread]]:
        """The chunks, with each unread object in its own place among them."""
        waiting = deque(self.unread)
        place = 0
        for chunk in self:
            while waiting and waiting[0].place < place + len(chunk):
                before = waiting[0].place - place
                if before:
                    yield chunk[:before]
                    chunk = chunk[before:]
                yield [waiting.popleft()]
                place += before + 1
            yield chunk
            place += len(chunk)
        if waiting:
            yield list(waiting)

    def rows_of(self, name: str) -> Observations:
        """Fastest when the objects are asked for in order."""
        number = bisect.bisect(self._firsts, self.places[name]) - 1
        if self._at_hand is None or self._at_hand[0] != number:
            self._at_hand = number, self._chunks[number]
        within = self.places[name] - self._firsts[number]
        return self._at_hand[1][within : within + 1].rows

    def _places_of(self, rows: Observations) -> Ints:
        names, which = factorize(rows.name)
        return np.array([self.places[name] for name in names], np.int64)[which]

    def _sections(self, blocks: Iterable[Observations], bounds: Ints) -> Iterator[Observations]:
        cuts = np.array(_cuts(bounds, SECTION_ROWS, SECTION_ROWS))
        missing = np.diff(bounds[cuts])
        pieces: Spool[Observations] = Spool(3 * SECTION_ROWS)
        numbers: list[list[int]] = [[] for _ in missing]
        finished = 0
        for block in blocks:
            section_of_row = cuts.searchsorted(self._places_of(block), "right") - 1
            order = np.argsort(section_of_row, kind="stable")
            sections, starts = np.unique(section_of_row[order], return_index=True)
            for section, rows in zip(sections.tolist(), np.split(order, starts[1:]), strict=False):
                numbers[section].append(pieces.put(block[rows], len(rows)))
                missing[section] -= len(rows)
            while finished < len(missing) and not missing[finished]:
                yield Observations.concatenate(
                    [pieces.take(number) for number in numbers[finished]]
                )
                finished += 1
        assert finished == len(missing)


def _unread_objects(chunks: Iterable[Arcs], log: ReadLog) -> list[Unread]:
    if not log.lost:
        return []
    before = {source: _MOST_LINES * rank for rank, source in enumerate(dict.fromkeys(log.sources))}
    lost = {
        name: before[fault.source or ""] + (fault.line or 0) for name, fault in log.lost.items()
    }
    firsts: list[int] = []
    for chunk in chunks:
        rows = chunk.bounds[:-1]
        firsts += (
            before[source] + line
            for source, line in zip(
                chunk.rows.source[rows], chunk.rows.line[rows].tolist(), strict=True
            )
        )
    names = sorted(lost, key=lost.__getitem__)
    earlier = np.sort(firsts).searchsorted([lost[name] for name in names], "right").tolist()
    return [
        Unread(rank + earlier[rank], name, str(log.lost[name])) for rank, name in enumerate(names)
    ]


def _first_pass(
    sources: Sequence[ObservationSource], roster: Roster, counted: Callable[[int], None]
) -> tuple[Iterator[Observations], dict[str, int]]:
    """The rows under their final names, and how many each object has."""
    options, count = roster.options, 0
    blocks: Spool[Observations] = Spool(2 * SECTION_ROWS)
    sizes: Counter[str] = Counter()
    # `objects` and `merge` wait until every designation has met its number, or early rows could be missed.
    for block in _joined(
        iter_observations(
            sources, replace(options, objects=(), merge=False), roster.log, roster.times_only
        )
    ):
        roster.admit(block)
        blocks.put(block, len(block))
        sizes.update(block.name.tolist())
        counted(count := count + len(block))
    if options.objects or options.merge or any(name in sizes for name in roster.numbers):
        return _renamed(blocks, roster)
    return blocks.drain(), sizes


def _renamed(
    blocks: Spool[Observations], roster: Roster
) -> tuple[Iterator[Observations], dict[str, int]]:
    """The same again, from a roster that has now seen every row."""
    chosen: Spool[Observations] = Spool(2 * SECTION_ROWS)
    sizes: Counter[str] = Counter()
    roster.counts = {roster.numbers.get(name, name): 0 for name in roster.counts}
    for block in map(roster.admit, blocks.drain()):
        roster.check_sizes(block)
        chosen.put(block, len(block))
        sizes.update(block.name.tolist())
    roster.unusable, roster.log.lost = roster.log.lost, {}
    roster.close()
    return chosen.drain(), sizes


def _joined(blocks: Iterable[Observations]) -> Iterator[Observations]:
    """Small blocks would be dealt into very many small pieces."""
    waiting, count = [], 0
    for block in blocks:
        waiting.append(block)
        if (count := count + len(block)) >= SECTION_ROWS:
            yield Observations.concatenate(waiting)
            waiting, count = [], 0
    if waiting:
        yield Observations.concatenate(waiting)


def content_of(rows: Observations) -> bytes:
    """All that can change a result, to be hashed: not which file and line a row came from."""
    columns = (
        getattr(rows, column.name)
        for column in fields(rows)
        if column.name not in ("source", "line", "echo")
    )
    return repr(rows.echo[rows.is_radar].tolist()).encode(errors="replace") + b"".join(
        "\0".join(column.tolist()).encode(errors="replace")
        if column.dtype == object
        else column.tobytes()
        for column in columns
    )
