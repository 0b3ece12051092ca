"""What a batch does to each chunk of objects, and what comes back for each object."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol, Self, TypeVar

from orbitfit.errors import InputError, OrbitfitError
from orbitfit.kinds import Reason, Status


class Summary(NamedTuple):
    """A few plain values for one object. Those after `center` are given only by `determine`, in au and degrees."""

    id: str
    status: str = Status.OK
    reason: str | None = None  # of a failure
    message: str | None = None  # why it failed
    omitted: bool = False  # the output format cannot hold it
    center: str = "sun"
    orbit_class: str | None = None  # for a weak orbit, the likeliest broad class
    probability: float | None = None  # of that class
    distances: tuple[float, float] | None = None  # the range that a weak orbit allows
    a: float | None = None
    q: float | None = None
    e: float | None = None
    i: float | None = None
    arc_days: float | None = None
    n_used: int | None = None
    n_obs: int | None = None
    rms: float | None = None
    may_impact: bool = False
    notes: tuple[
        tuple[str, dict[str, Any]], ...
    ] = ()  # each one's kind and figures, as plain pairs that JSON can hold


class Outcome(NamedTuple):
    summary: Summary
    data: bytes = b""  # the object's part of the output
    notices: tuple[str, ...] = ()
    details: Any = None  # the results themselves, if the task was asked to keep them


class Objects(Protocol):
    """A chunk: some objects, in order, with all the input that they need."""

    def __len__(self) -> int: ...

    def __getitem__(self, objects: slice, /) -> Self: ...


Chunk = TypeVar("Chunk", bound=Objects, contravariant=True)


class Task(Protocol[Chunk]):
    """It is sent to the workers. An object's outcome must not depend on which others share its chunk."""

    @property
    def hard_limit(self) -> float:
        """Seconds on one object after which a worker counts as hung."""

    def rehearse(self) -> None:
        """Do the work on a made-up object, so that the kernels are compiled before there are workers."""

    def run(self, chunk: Chunk) -> Iterator[Outcome]:
        """One outcome for each object."""

    def failed(self, one: Chunk, message: str, reason: str) -> Outcome:
        """The outcome of a chunk of one object that could not be run."""


def outcomes_of(task: Task[Chunk], chunk: Chunk) -> Iterator[Outcome]:
    """As `task.run`, but an exception costs only the object that causes it."""
    done = 0
    while done < len(chunk):
        try:
            for outcome in task.run(chunk[done:] if done else chunk):
                done += 1
                yield outcome
        except Exception as error:
            if _hides_interrupt(error):
                raise KeyboardInterrupt from None
            if len(chunk) == 1:
                yield task.failed(chunk, *_explained(error))
            else:
                # The fault may lie in work done for the whole chunk, so the object gets a run of its own.
                yield from outcomes_of(task, chunk[done : done + 1])
            done += 1


def _hides_interrupt(error: BaseException | None) -> bool:
    """Ctrl-C on the way out of a compiled kernel arrives wrapped in a SystemError."""
    return error is not None and (
        isinstance(error, KeyboardInterrupt) or _hides_interrupt(error.__cause__)
    )


def _explained(error: Exception) -> tuple[str, str]:
    if isinstance(error, OrbitfitError):
        return str(error), Reason.UNUSABLE_INPUT if isinstance(
            error, InputError
        ) else Reason.CANNOT_BE_FOLLOWED
    if isinstance(error, MemoryError):
        return "there was not enough memory for this object", Reason.OUT_OF_MEMORY
    cause = f"{type(error).__name__}: {error}"
    return f"a fault in orbitfit stopped the work on this object ({cause})", Reason.INTERNAL_ERROR
