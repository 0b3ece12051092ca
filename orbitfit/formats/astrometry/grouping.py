"""Bringing each object's rows together, in bounded memory, whatever their order in the files.

No object is known to be whole until the input ends. So a first pass sets the rows aside and counts
them, and a second deals them into sections of consecutive objects. A section is finished as soon as
it has all its rows, which for input that is already grouped is at once. It is then sorted by object
and cut into chunks, each of which is a piece of work for one process.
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
from orbitfit.formats.astrometry.context import Ledger
from orbitfit.formats.astrometry.objects import Roster, drop_duplicates
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.astrometry.read import ObservationSource, iter_observations
from orbitfit.notes import Notes
from orbitfit.observations import Observations, factorize
from orbitfit.run.spool import Spool

SECTION_ROWS = 60_000  # each pass holds a few sections in memory, and the rest on disk
_CHUNK_ROWS = 2_000
_CHUNK_OBJECTS = 100
_MOST_LINES = 2**40  # more than any file has


@dataclass(frozen=True)
class Arcs:
    """The observations of some objects, one object after another.

    Its length and its slices count objects, and not rows.
    """

    rows: Observations
    bounds: Ints  # each object's first row, and then the end of the last

    @classmethod
    def sorted_by(cls, rows: Observations, codes: Ints) -> Self:
        """The arcs of these rows, whose `codes` number their objects from 0, without gaps."""
        if (codes[1:] < codes[:-1]).any():
            rows = rows[np.argsort(codes, kind="stable")]
        return cls(rows, np.concatenate([[0], np.bincount(codes).cumsum()]))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, objects: slice) -> Self:
        first, end, _ = objects.indices(len(self))
        if end - first == len(self):
            return self
        bounds = self.bounds[first : end + 1]
        return type(self)(self.rows[bounds[0] : bounds[-1]], bounds - bounds[0])

    def chunks(self) -> Iterator[Self]:
        """The same objects, in runs that are small enough to be handed to a worker."""
        cuts = _cuts(self.bounds, _CHUNK_ROWS, _CHUNK_OBJECTS)
        return (self[first:end] for first, end in itertools.pairwise(cuts))


def _cuts(bounds: Ints, most_rows: int, most_objects: int) -> list[int]:
    """Where runs of objects begin, and the last ends. An object too large has a run to itself."""
    cuts = [0]
    while cuts[-1] < len(bounds) - 1:
        first = cuts[-1]
        end = int(bounds.searchsorted(bounds[first] + most_rows, "right")) - 1
        cuts.append(min(max(end, first + 1), first + most_objects))
    return cuts


class Unread(NamedTuple):
    """An object none of whose rows could be used."""

    place: int  # among all the objects, in order of first appearance
    name: str
    cause: str


class _Counted(NamedTuple):
    """Rows under their final names, and how many each object has, in order of first appearance."""

    blocks: Iterable[Observations]
    sizes: Counter[str]


class Grouped:
    """The rows that `read_observations` gives, by object, in order of first appearance.

    Iterating gives them in chunks. `places` has each object's place in that order, and `unread`
    lists the objects that were lost. While the input is read, `counted` hears how many rows there
    have been so far. A table of `times_only` keeps its repeated rows.
    """

    def __init__(
        self,
        sources: Sequence[ObservationSource] | Observations,
        options: ReadOptions,
        notes: Notes,
        counted: Callable[[int], None] = lambda rows: None,
        times_only: bool = False,
    ) -> None:
        ledger = Ledger(options.strict)
        if isinstance(sources, Observations):
            rows = _Counted([sources], Counter(sources.name.tolist()))
            keeps_repeats = True
        else:
            rows = _first_pass(sources, Roster(options, ledger, times_only), counted)
            keeps_repeats = times_only

        self.places = {name: place for place, name in enumerate(rows.sizes)}
        self.row_count = 0
        self._chunks: Spool[Arcs] = Spool(2 * SECTION_ROWS)
        self._first_places = [0]  # of each chunk, and then the end of the last
        self._at_hand: dict[int, Arcs] = {}  # the chunk last asked for, by its number
        self._hash = hashlib.sha256()
        self._hashed_chunks = 0
        # Chunks that may go to disk are hashed on their way, to save reading them back.
        self._hashes_at_once = rows.sizes.total() > 2 * SECTION_ROWS

        for section in self._sections(rows):
            self._store(section if keeps_repeats else drop_duplicates(section, ledger))
        self.unread = _unread_objects(self, ledger)
        ledger.tell(notes)

    def __len__(self) -> int:
        return len(self.places)

    def __iter__(self) -> Iterator[Arcs]:
        return iter(self._chunks)

    @property
    def digest(self) -> str:
        """A hash of the rows, by which a run that is resumed knows its input again."""
        for number in range(self._hashed_chunks, len(self._first_places) - 1):
            self._add_to_hash(self._chunks[number])
        return self._hash.hexdigest()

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
        """One object's rows. It is fastest when the objects are asked for in order."""
        place = self.places[name]
        number = bisect.bisect(self._first_places, place) - 1
        if number not in self._at_hand:
            self._at_hand = {number: self._chunks[number]}
        within = place - self._first_places[number]
        return self._at_hand[number][within : within + 1].rows

    def _places_of(self, rows: Observations) -> Ints:
        names, which = factorize(rows.name)
        return np.array([self.places[name] for name in names], np.int64)[which]

    def _sections(self, rows: _Counted) -> Iterator[Observations]:
        """All the rows of one run of consecutive objects after another."""
        if not rows.sizes:
            return
        if rows.sizes.total() <= SECTION_ROWS:
            yield Observations.concatenate(list(rows.blocks))
            return

        bounds = np.array([0, *rows.sizes.values()]).cumsum()
        cuts = np.array(_cuts(bounds, SECTION_ROWS, SECTION_ROWS))
        rows_to_come = np.diff(bounds[cuts])
        pieces: Spool[Observations] = Spool(3 * SECTION_ROWS)
        piece_numbers: list[list[int]] = [[] for _ in rows_to_come]  # by section
        finished = 0
        for block in rows.blocks:
            section_of_row = cuts.searchsorted(self._places_of(block), "right") - 1
            order = np.argsort(section_of_row, kind="stable")
            sections, starts = np.unique(section_of_row[order], return_index=True)
            for section, own in zip(sections.tolist(), np.split(order, starts[1:]), strict=False):
                piece_numbers[section].append(pieces.put(block[own], len(own)))
                rows_to_come[section] -= len(own)
            while finished < len(rows_to_come) and not rows_to_come[finished]:
                yield Observations.concatenate(list(map(pieces.take, piece_numbers[finished])))
                finished += 1
        assert finished == len(rows_to_come)

    def _store(self, section: Observations) -> None:
        places = self._places_of(section)
        for chunk in Arcs.sorted_by(section, places - places.min()).chunks():
            self._chunks.put(chunk, len(chunk.rows))
            self._first_places.append(self._first_places[-1] + len(chunk))
            if self._hashes_at_once:
                self._add_to_hash(chunk)
        self.row_count += len(section)

    def _add_to_hash(self, chunk: Arcs) -> None:
        self._hash.update(content_of(chunk.rows))
        self._hashed_chunks += 1


def _first_pass(
    sources: Sequence[ObservationSource], roster: Roster, counted: Callable[[int], None]
) -> _Counted:
    """Read the input to its end, and set the rows aside."""
    options = roster.options
    # `objects` and `merge` wait until every designation has met its number, or early rows could
    # be missed.
    every_object = replace(options, objects=(), merge=False)
    blocks = iter_observations(sources, every_object, roster.ledger, roster.times_only)
    spool: Spool[Observations] = Spool(2 * SECTION_ROWS)
    sizes: Counter[str] = Counter()
    row_count = 0
    for block in _joined(blocks):
        roster.admit(block)
        spool.put(block, len(block))
        sizes.update(block.name.tolist())
        row_count += len(block)
        counted(row_count)

    has_superseded_names = any(name in sizes for name in roster.number_of)
    if options.objects or options.merge or has_superseded_names:
        return _renamed(spool.drain(), roster)
    return _Counted(spool.drain(), sizes)


def _renamed(blocks: Iterable[Observations], roster: Roster) -> _Counted:
    """The rows again, as chosen and named by a roster that has seen them all."""
    spool: Spool[Observations] = Spool(2 * SECTION_ROWS)
    sizes: Counter[str] = Counter()
    roster.start_again()
    for block in map(roster.admit, blocks):
        roster.check_sizes(block)
        spool.put(block, len(block))
        sizes.update(block.name.tolist())
    roster.close()
    return _Counted(spool.drain(), sizes)


def _joined(blocks: Iterable[Observations]) -> Iterator[Observations]:
    """Blocks as large as a section. Small ones would be dealt into very many small pieces."""
    waiting = []
    row_count = 0
    for block in blocks:
        waiting.append(block)
        row_count += len(block)
        if row_count >= SECTION_ROWS:
            yield Observations.concatenate(waiting)
            waiting = []
            row_count = 0
    if waiting:
        yield Observations.concatenate(waiting)


def _unread_objects(chunks: Iterable[Arcs], ledger: Ledger) -> list[Unread]:
    """The objects that were lost, each placed among the others by where its first row stood."""
    if not ledger.lost:
        return []
    rank_of_source = {source: rank for rank, source in enumerate(dict.fromkeys(ledger.sources))}

    def position(source: str | None, line: int | None) -> int:
        return _MOST_LINES * rank_of_source[source or ""] + (line or 0)

    read_positions: list[int] = []
    for chunk in chunks:
        first_rows = chunk.bounds[:-1]
        lines = chunk.rows.line[first_rows].tolist()
        read_positions += map(position, chunk.rows.source[first_rows], lines)
    read_positions.sort()

    positions = {name: position(fault.source, fault.line) for name, fault in ledger.lost.items()}
    unread: list[Unread] = []
    for name in sorted(positions, key=positions.__getitem__):
        place = len(unread) + bisect.bisect(read_positions, positions[name])
        unread.append(Unread(place, name, str(ledger.lost[name])))
    return unread


def content_of(rows: Observations) -> bytes:
    """All that can change a result, to be hashed. Which file and line a row came from cannot."""
    parts = [repr(rows.echo[rows.is_radar].tolist()).encode(errors="replace")]
    for field in fields(rows):
        if field.name in ("source", "line", "echo"):
            continue
        column = getattr(rows, field.name)
        if column.dtype == object:
            parts.append("\0".join(column.tolist()).encode(errors="replace"))
        else:
            parts.append(column.tobytes())
    return b"".join(parts)
