"""A function to be mapped over chunks of objects, such that a fault costs only its own object."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

from orbitfit.errors import InputError, OrbitfitError
from orbitfit.kinds import Reason

Item = TypeVar("Item")
Result = TypeVar("Result")


class Chunk(Protocol):
    """Some objects, in order, with all the input that they need. A list is the simplest kind."""

    def __len__(self) -> int: ...

    def __getitem__(self, objects: slice, /) -> Self: ...


class Fault(NamedTuple):
    """Why the work on an object did not end: in words, and as a `Reason` to be counted."""

    message: str
    reason: str = Reason.WORKER_DIED

    @classmethod
    def of(cls, error: Exception) -> Self:
        if isinstance(error, InputError):
            return cls(str(error), Reason.UNUSABLE_INPUT)
        if isinstance(error, OrbitfitError):
            return cls(str(error), Reason.CANNOT_BE_FOLLOWED)
        if isinstance(error, MemoryError):
            return cls("there was not enough memory for this object", Reason.OUT_OF_MEMORY)
        cause = f"{type(error).__name__}: {error}"
        message = f"a fault in orbitfit stopped the work on this object ({cause})"
        return cls(message, Reason.INTERNAL_ERROR)


@dataclass(frozen=True)
class Work(Generic[Result]):
    """What is done to each chunk. It is pickled and sent to the workers.

    `function` gives one result for each object of a chunk, which must not depend on the others
    there. `on_fault` gives the result of a chunk of one object that could not be run. A worker that
    spends more than `seconds_allowed` on one object counts as hung.
    """

    function: Callable[[Any], Iterator[Result]]
    on_fault: Callable[[Any, Fault], Result]
    seconds_allowed: float = math.inf

    def results(self, chunk: Chunk) -> Iterator[Result]:
        """The results of `function`, with those of `on_fault` where it raises an exception."""
        done = 0
        while done < len(chunk):
            try:
                for result in self.function(chunk[done:] if done else chunk):
                    done += 1
                    yield result
            except Exception as error:
                if _hides_interrupt(error):
                    raise KeyboardInterrupt from None
                if len(chunk) == 1:
                    yield self.on_fault(chunk, Fault.of(error))
                else:
                    # The fault may lie in work done for the whole chunk, so the object runs alone.
                    yield from self.results(chunk[done : done + 1])
                done += 1


def _hides_interrupt(error: BaseException | None) -> bool:
    """Ctrl-C on the way out of a compiled kernel arrives wrapped in a SystemError."""
    if error is None:
        return False
    return isinstance(error, KeyboardInterrupt) or _hides_interrupt(error.__cause__)


def in_chunks(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    """The items as lists of this size, but for the last."""
    remaining = iter(items)
    while chunk := list(islice(remaining, size)):
        yield chunk
