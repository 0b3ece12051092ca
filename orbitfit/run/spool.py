"""Holding input between passes: in memory while there is little, else in a temporary file."""

import pickle
import tempfile
import weakref
from collections.abc import Iterator
from typing import IO, Generic, NamedTuple, TypeVar

from orbitfit.errors import InputError

Item = TypeVar("Item")


class _InMemory(NamedTuple, Generic[Item]):
    item: Item
    size: int


class Spool(Generic[Item]):
    """Items by number, from 0. The file has no name, so not even a killed process leaves it behind.

    `room` is the total size, in the caller's own unit, of the items that may stay in memory.
    """

    def __init__(self, room: int) -> None:
        self._room = room
        self._count = 0
        self._places: dict[int, _InMemory[Item] | int] = {}  # an int is an offset in the file
        self._file: IO[bytes] | None = None
        self._file_length = 0

    def put(self, item: Item, size: int) -> int:
        """Keep the item, and give its number."""
        number = self._count
        if size <= self._room:
            self._room -= size
            self._places[number] = _InMemory(item, size)
        else:
            self._places[number] = self._spill(item)
        self._count += 1
        return number

    def _spill(self, item: Item) -> int:
        """Write the item at the end of the file, and give its offset."""
        offset = self._file_length
        unwritten = memoryview(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
        self._file_length += len(unwritten)
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0, prefix="orbitfit-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.seek(offset)
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
        except OSError as error:
            raise InputError(
                f"cannot keep the input in the temporary folder ({error.strerror}); "
                "set TMPDIR to a folder with more room"
            ) from None
        return offset

    def __getitem__(self, number: int) -> Item:
        place = self._places[number]
        if not isinstance(place, int):
            return place.item
        assert self._file is not None
        self._file.seek(place)
        item: Item = pickle.load(self._file)
        return item

    def __iter__(self) -> Iterator[Item]:
        return (self[number] for number in self._places)

    def take(self, number: int) -> Item:
        """The item, which is then forgotten."""
        item = self[number]
        place = self._places.pop(number)
        if not isinstance(place, int):
            self._room += place.size
        return item

    def drain(self) -> Iterator[Item]:
        """Take every item, in order."""
        return map(self.take, list(self._places))
