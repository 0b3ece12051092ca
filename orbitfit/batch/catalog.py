"""A file of orbits, set aside record by record. Making orbits of the records is the costly part, left to workers."""

import functools
import hashlib
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from orbitfit.batch.spool import Spool
from orbitfit.errors import InputError
from orbitfit.formats.orbits.fields import Notify
from orbitfit.formats.orbits.read import Location, records_in
from orbitfit.formats.orbits.stored import from_record, id_of
from orbitfit.formats.source import Source, open_source
from orbitfit.kinds import Status
from orbitfit.orbit import Failure, Orbit

_BYTES_IN_MEMORY, _BYTES_IN_A_BLOCK = 32_000_000, 500_000
_NAMES_LISTED = 5


class Entry(NamedTuple):
    id: str
    has_orbit: bool  # the record is not that of a failure
    pickled: bytes
    location: Location

    def read(self) -> tuple[Orbit | Failure, tuple[str, ...]]:
        """The result and any warnings; InputError for a record that is not valid."""
        return _read(self)


@functools.lru_cache(maxsize=1)
def _read(entry: Entry) -> tuple[Orbit | Failure, tuple[str, ...]]:
    notices: list[str] = []
    with entry.location.blamed():
        return from_record(pickle.loads(entry.pickled), entry.id, notify=notices.append), tuple(
            notices
        )


class Catalog:
    def __init__(
        self,
        path: str | Path,
        notify: Notify,
        counted: Callable[[int], None] = lambda orbits: None,
        objects: Sequence[str] = (),
        center: str = "sun",
    ) -> None:
        """A damaged record stands as a failure, unless it is the only one or all are damaged."""
        self._blocks: Spool[list[Entry]] = Spool(_BYTES_IN_MEMORY)
        self._count, digest = 0, hashlib.sha256()
        block: list[Entry] = []
        size = 0
        with open_source(path) as source:
            self.name = source.name
            for entry in _entries(source, notify, objects, center):
                digest.update(entry.id.encode(errors="replace") + entry.pickled)
                block.append(entry)
                self._count, size = self._count + 1, size + len(entry.pickled)
                if size > _BYTES_IN_A_BLOCK:
                    self._blocks.put(block, size)
                    block, size = [], 0
                    counted(self._count)
        self._blocks.put(block, size)
        self.digest = digest.hexdigest()
        only = next(iter(self)).read()[0] if self._count == 1 else None
        self.lone = only if isinstance(only, Orbit) else None

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Entry]:
        return (entry for block in self._blocks for entry in block)

    def takes_every_row(self, names: Iterable[str], notify: Notify) -> bool:
        """Check the orbits against a table's objects, where "" stands for rows that are for every orbit.

        True for a lone orbit that has no rows, which then takes them all, as for a candidate link.
        """
        unclaimed = dict.fromkeys(names)
        named_count, is_for_all = len(unclaimed), "" in unclaimed
        if self.lone and not is_for_all and self.lone.id not in unclaimed:
            notify(f"no row is named {self.lone.id}, so every row is taken for that orbit")
            return True
        unclaimed.pop("", None)
        any_failed = False
        for entry in self:
            any_failed |= not entry.has_orbit
            unclaimed.pop(entry.id if entry.has_orbit else "", None)
        if left := list(unclaimed):
            more = f" and {len(left) - _NAMES_LISTED:,} more" * (len(left) > _NAMES_LISTED)
            listed = ", ".join(left[:_NAMES_LISTED]) + more
            if len(left) == named_count and not any_failed:
                raise InputError(
                    f"no orbit has the id of any object in the table: {listed}", self.name
                )
            notify(f"no orbit for {listed}")
        return False


def _entries(
    source: Source, notify: Notify, objects: Sequence[str], center: str
) -> Iterator[Entry]:
    for record, default_id, location, _ in records_in(source, notify, objects):
        with location.blamed():
            pickled = pickle.dumps(record | {"center": record.get("center") or center})
        yield Entry(
            id_of(record, default_id), record.get("status") != Status.FAILED, pickled, location
        )
