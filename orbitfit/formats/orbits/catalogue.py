"""A catalogue: the orbits of a file or a list, for a run to go through.

A file's records are set aside unchecked. Making orbits of them is the costly part, which is left to
the workers.
"""

import functools
import hashlib
import pickle
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import NamedTuple, Self

from orbitfit.errors import InputError
from orbitfit.formats.orbits.read import LocatedRecord, Location, records_in
from orbitfit.formats.orbits.records import to_record
from orbitfit.formats.source import Source, open_source
from orbitfit.formats.table.write import json_line
from orbitfit.kinds import Status
from orbitfit.notes import Note, Notes, first_few
from orbitfit.orbit import Failure, Orbit
from orbitfit.run.output import File
from orbitfit.run.spool import Spool

_BYTES_IN_MEMORY = 32_000_000  # any more go to a temporary file
_BYTES_IN_A_BLOCK = 500_000  # of entries that are set aside together


class StoredRecord(NamedTuple):
    """A record of a file, pickled, and where it stood."""

    pickled: bytes
    location: Location


class Entry(NamedTuple):
    """One object of a catalogue."""

    id: str
    has_orbit: bool  # it is not a failure
    content: StoredRecord | Orbit | Failure

    @property
    def size(self) -> int:
        """Its size in bytes, which is 0 for what is in the caller's memory already."""
        return len(self.content.pickled) if isinstance(self.content, StoredRecord) else 0

    def read(self, notes: Notes) -> Orbit | Failure:
        """Its orbit or its failure. Raises InputError for a record that is not valid."""
        if not isinstance(self.content, StoredRecord):
            return self.content
        result, own_notes = _result_of(self.content, self.id)
        notes.extend(own_notes)
        return result

    def as_bytes(self) -> bytes:
        """All that it holds, in a form that can be hashed."""
        if isinstance(self.content, StoredRecord):
            return self.content.pickled
        return json_line(to_record(self.content))


@functools.lru_cache(maxsize=1)
def _result_of(stored: StoredRecord, name: str) -> tuple[Orbit | Failure, tuple[Note, ...]]:
    """The orbit of a record, and the notes on reading it.

    The last is remembered, since the parts of a long ephemeris all ask for one orbit.
    """
    notes = Notes()
    found = LocatedRecord(pickle.loads(stored.pickled), name, stored.location)
    result = found.read(notes)
    return result, tuple(notes)


class Catalogue:
    """Entries that can be gone through again and again, in bounded memory.

    `counted` hears how many have been read so far. `lone` is the orbit, if there is just the one.
    """

    def __init__(
        self,
        entries: Iterable[Entry],
        name: str | None = None,
        counted: Callable[[int], None] = lambda orbits: None,
    ) -> None:
        self.name = name
        self.orbit_count = 0  # of the entries that are not failures
        self._count = 0
        self._blocks: Spool[list[Entry]] = Spool(_BYTES_IN_MEMORY)
        block: list[Entry] = []
        size = 0
        for entry in entries:
            block.append(entry)
            size += entry.size
            self._count += 1
            self.orbit_count += entry.has_orbit
            if size > _BYTES_IN_A_BLOCK:
                self._blocks.put(block, size)
                block = []
                size = 0
                counted(self._count)
        self._blocks.put(block, size)
        only = next(iter(self)).read(Notes()) if self._count == 1 else None
        self.lone = only if isinstance(only, Orbit) else None

    @classmethod
    def read(
        cls,
        path: File,
        notes: Notes,
        counted: Callable[[int], None] = lambda orbits: None,
        objects: Sequence[str] = (),
        center: str = "sun",
    ) -> Self:
        """The catalogue of a file.

        A damaged record stands as a failure, unless it is the only one or all are damaged.
        """
        with open_source(path) as source:
            return cls(_entries_in(source, notes, objects, center), source.name, counted)

    @classmethod
    def of(cls, results: Iterable[Orbit | Failure]) -> Self:
        """The catalogue of orbits that are in memory already."""
        return cls(Entry(result.id, isinstance(result, Orbit), result) for result in results)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Entry]:
        return (entry for block in self._blocks for entry in block)

    def digest(self) -> str:
        """A hash of all the entries, by which a resumed run knows its input."""
        digest = hashlib.sha256()
        for entry in self:
            digest.update(entry.id.encode(errors="replace"))
            digest.update(entry.as_bytes())
        return digest.hexdigest()

    def takes_every_row(self, names: Iterable[str], notes: Notes) -> bool:
        """Check the orbits against a table's objects, where "" stands for rows for every orbit.

        True for a lone orbit that has no rows, which then takes them all, as for a candidate link.
        """
        unclaimed = dict.fromkeys(names)
        named_count = len(unclaimed)
        if self.lone and "" not in unclaimed and self.lone.id not in unclaimed:
            notes.assumed(f"no row is named {self.lone.id}, so every row is taken for that orbit")
            return True
        unclaimed.pop("", None)
        for entry in self:
            if entry.has_orbit:
                unclaimed.pop(entry.id, None)
        if unclaimed:
            listed = first_few(list(unclaimed))
            if len(unclaimed) == named_count and self.orbit_count == len(self):
                raise InputError(
                    f"no orbit has the id of any object in the table: {listed}", self.name
                )
            notes.ignored(f"no orbit for {listed}")
        return False


def _entries_in(
    source: Source, notes: Notes, objects: Sequence[str], center: str
) -> Iterator[Entry]:
    for found in records_in(source, notes, objects):
        record = found.record | {"center": found.record.get("center") or center}
        with found.location.blamed():
            stored = StoredRecord(pickle.dumps(record), found.location)
        yield Entry(id=found.id, has_orbit=record.get("status") != Status.FAILED, content=stored)


def orbits_by_name(results: Iterable[Orbit | Failure], names: Collection[str]) -> dict[str, Orbit]:
    """The first orbit with each of these ids. A lone orbit that has none of them serves them all.

    No other orbit is kept, so `results` may be a whole catalogue.
    """
    found: dict[str, Orbit] = {}
    count = 0
    last = None
    for result in results:
        if isinstance(result, Orbit):
            count += 1
            last = result
            if result.id in names:
                found.setdefault(result.id, result)
    if last and count == 1 and not found:
        return dict.fromkeys(names, last)
    return found
