"""What a run computes, what is made of each result, and the steps that a worker takes."""

import hashlib
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from orbitfit.formats.table.write import CannotHold, Writer
from orbitfit.kinds import Status
from orbitfit.notes import Note, Notes, WordedNote, with_flags
from orbitfit.orbit import Failure, Orbit
from orbitfit.report.brief import SKIPPED, Summary, status_of
from orbitfit.run.work import Fault


@dataclass(frozen=True)
class Task:
    """What a run computes.

    `compute` gives a result for each object of a chunk, or None for one that has nothing to say.
    `on_fault` gives the result of a chunk of one object that could not be run. Both are pickled.
    """

    compute: Callable[[Any, Notes], Iterator[Any]]
    on_fault: Callable[[Any, Fault], Any]
    chunks: Callable[[], Iterable[Any]]
    count: int  # of the objects in all the chunks
    seconds: float  # a rough guess at one core's time, by which to choose the number of workers
    warm_up: Callable[[], Iterable[Any]]  # compiles the kernels, and may give made-up results
    settings: Callable[[], Mapping[str, str]]  # what must be the same to resume, in a user's words
    status: Callable[[Any], Summary] = status_of  # the least that is kept of a result
    seconds_allowed: float = math.inf  # for one object, after which its worker counts as hung
    unit: str = "objects"  # what the run is counted in
    is_lone: bool = False  # there is one orbit, so options that do not suit it are wrong usage


def digest_of(*values: object) -> str:
    """A hash of some values, to their last digit, for a task's `settings`."""
    with np.printoptions(floatmode="unique", threshold=sys.maxsize):
        return hashlib.sha256(repr(values).encode()).hexdigest()


class Outcome(NamedTuple):
    """What comes back from a worker for one object."""

    summary: Summary
    piece: bytes = b""  # its part of the output
    notes: tuple[Note, ...] = ()
    result: Any = None  # if the display asked for it whole


@dataclass
class Totals:
    """How a run ended: its objects by `statuses`, and its failures by `reasons`."""

    statuses: Counter[str] = field(default_factory=Counter)
    reasons: Counter[str] = field(default_factory=Counter)

    def add(self, summary: Summary) -> None:
        """Count one object."""
        self.statuses[summary.status] += 1
        if summary.reason:
            self.reasons[summary.reason] += 1

    @property
    def failed(self) -> int:
        return self.statuses[Status.FAILED]


class Display:
    """What becomes of a run's results. This one encodes and shows nothing, and keeps them all.

    The workers get its functions and its `writer`, so those must be things that can be pickled.
    """

    def __init__(self) -> None:
        self.writer: Writer | None = None
        self.kept: float = math.inf  # so many of the first results come back with their outcomes
        self.summarize: Callable[[Any], Summary] | None = (
            None  # if the task's `status` is too little
        )
        self.shorten: Callable[[Any], Any] | None = None  # applied to each that comes back
        self.reword: Callable[[Any], Any] = in_flags
        self.settings: dict[str, str] = {}  # as the task's

    def add(self, outcome: Outcome) -> None:
        """Each object in turn. Those of an earlier, unfinished run come without their results."""

    def finish(self, totals: Totals) -> None:
        """After the last object, once the file is in place."""


@dataclass(frozen=True)
class _Numbered:
    """A chunk, with the place of its first object in the run."""

    chunk: Any
    first: int

    def __len__(self) -> int:
        return len(self.chunk)

    def __getitem__(self, objects: slice) -> "_Numbered":
        return _Numbered(self.chunk[objects], self.first + (objects.start or 0))


def numbered_chunks(chunks: Iterable[Any]) -> Iterator[_Numbered]:
    """The chunks as `Steps` takes them."""
    first = 0
    for chunk in chunks:
        yield _Numbered(chunk, first)
        first += len(chunk)


class Steps:
    """All that a worker does to an object: compute its result, sum that up, and encode it."""

    def __init__(self, task: Task, display: Display, format: str = "", flags: bool = False) -> None:
        self._compute = task.compute
        self._on_fault = task.on_fault
        self._encode = display.writer and display.writer.encode
        self._summarize = display.summarize or task.status
        self._shorten = display.shorten
        self._kept = display.kept
        self._format = format
        self._reword = display.reword if flags else None

    def outcomes(self, numbered: _Numbered) -> Iterator[Outcome]:
        """One for each object of the chunk, with the notes that arose while it was done."""
        heard: list[Note] = []
        notes = Notes(heard.append)
        for place, result in enumerate(self._compute(numbered.chunk, notes), numbered.first):
            outcome = self.outcome(result, place < self._kept, notes)
            yield outcome._replace(notes=tuple(heard)) if heard else outcome
            heard.clear()

    def outcome_of_fault(self, one: _Numbered, fault: Fault) -> Outcome:
        """The outcome of an object that could not be done."""
        notes = Notes()
        outcome = self.outcome(self._on_fault(one.chunk, fault), one.first < self._kept, notes)
        return outcome._replace(notes=tuple(notes))

    def outcome(self, result: Any, is_kept: bool, notes: Notes) -> Outcome:
        """A result summed up and encoded. The result itself goes back only if it `is_kept`."""
        if result is None:
            return Outcome(Summary("", SKIPPED))
        if self._reword:
            result = self._reword(result)
        summary = self._summarize(result)
        piece = b""
        try:
            piece = self._encode(result, notes) if self._encode else b""
        except CannotHold as error:
            notes.left_out(f"{summary.id} is not written as {self._format}: {error}")
            summary = summary._replace(omitted=True)
        if not is_kept:
            return Outcome(summary, piece)
        return Outcome(summary, piece, result=self._shorten(result) if self._shorten else result)


def in_flags(result: Any) -> Any:
    """The result with options named as flags, in whatever words it holds."""
    if isinstance(result, Orbit | Failure):
        has_keywords = "`" in (result.message or "")
        return replace(result, message=with_flags(result.message or "")) if has_keywords else result
    if any(isinstance(note, WordedNote) for note in result.notes):
        return replace(result, notes=tuple(note.in_flags() for note in result.notes))
    return result
