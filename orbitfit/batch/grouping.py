"""Bringing each object's rows together, in bounded memory, whatever their order in the files.

No object is known to be whole until the input ends. So a first pass sets the rows aside and counts them, and a second
deals them into sections of consecutive objects. A section is finished as soon as it has all its rows, which for input
that is already grouped is at once.
"""

import bisect
import hashlib
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Self

import numpy as np

from orbitfit.arrays import Ints
from orbitfit.batch.spool import Spool
from orbitfit.formats.astrometry.identity import Roster
from orbitfit.formats.astrometry.log import ReadLog
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.astrometry.read import drop_duplicates, iter_observations
from orbitfit.observations import Observations, factorize

SECTION_ROWS = 60_000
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


class Grouped:
    """The same objects and rows as `read_observations` gives, the objects in order of first appearance."""

    def __init__(
        self,
        paths: Sequence[str | Path],
        options: ReadOptions,
        log: ReadLog,
        counted: Callable[[int], None] = lambda rows: None,
        times_only: bool = False,
    ) -> None:
        """`counted` hears how many rows have been read so far. A table of `times_only` keeps its repeated rows."""
        blocks, sizes = _first_pass(paths, Roster(options, log, times_only), counted)
        self.places = {name: place for place, name in enumerate(sizes)}
        self.row_count = 0
        self._chunks: Spool[Arcs] = Spool(2 * SECTION_ROWS)
        self._firsts = [0]  # the place of each chunk's first object
        self._at_hand: tuple[int, Arcs] | None = None
        digest = hashlib.sha256()
        for section in self._sections(blocks, np.array([0, *sizes.values()]).cumsum()):
            section = section if times_only else drop_duplicates(section, log)
            places = self._places_of(section)
            for chunk in Arcs.sorted_by(section, places - places.min()).chunks():
                self._chunks.put(chunk, len(chunk.rows))
                self._firsts.append(self._firsts[-1] + len(chunk))
                digest.update(content_of(chunk.rows))
            self.row_count += len(section)
        self.digest = digest.hexdigest()

    def __len__(self) -> int:
        return len(self.places)

    def __iter__(self) -> Iterator[Arcs]:
        return iter(self._chunks)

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


def _first_pass(
    paths: Sequence[str | Path], roster: Roster, counted: Callable[[int], None]
) -> tuple[Iterator[Observations], dict[str, int]]:
    """The rows under their final names, and how many each object has."""
    options, count = roster.options, 0
    blocks: Spool[Observations] = Spool(2 * SECTION_ROWS)
    sizes: Counter[str] = Counter()
    # `objects` and `merge` wait until every designation has met its number, or early rows could be missed.
    for block in _joined(
        iter_observations(
            paths, replace(options, objects=(), merge=False), roster.log, roster.times_only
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
