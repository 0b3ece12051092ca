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
    """Items by number. The file has no name, so not even a killed process leaves it behind."""

    def __init__(self, room: int) -> None:
        """`room` is the total size, in the caller's unit, of the items that may stay in memory."""
        self._room, self._count, self._end = room, 0, 0
        self._places: dict[int, _InMemory[Item] | int] = {}
        self._file: IO[bytes] | None = None

    def put(self, item: Item, size: int) -> int:
        if size <= self._room:
            self._room -= size
            self._places[self._count] = _InMemory(item, size)
        else:
            self._places[self._count] = self._spill(item)
        self._count += 1
        return self._count - 1

    def _spill(self, item: Item) -> int:
        start, rest = self._end, memoryview(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
        self._end += len(rest)
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0, prefix="orbitfit-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.seek(start)
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            cause = f"cannot keep the input in the temporary folder ({error.strerror})"
            raise InputError(f"{cause}; set TMPDIR to a folder with more room") from None
        return start

    def __getitem__(self, number: int) -> Item:
        place = self._places[number]
        if not isinstance(place, int):
            return place.item
        assert self._file is not None
        self._file.seek(place)
        item: Item = pickle.load(self._file)
        return item

    def __iter__(self) -> Iterator[Item]:
        return map(self.__getitem__, self._places)

    def take(self, number: int) -> Item:
        """The item, which is then forgotten."""
        item, place = self[number], self._places.pop(number)
        self._room += 0 if isinstance(place, int) else place.size
        return item

    def drain(self) -> Iterator[Item]:
        return map(self.take, list(self._places))
