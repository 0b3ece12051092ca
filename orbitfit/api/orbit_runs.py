"""A run through a catalogue that gives a result for each orbit, as five of the commands do."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from orbitfit.api.choices import RESULT_FORMATS
from orbitfit.api.destination import Destination
from orbitfit.api.runs import Run
from orbitfit.api.tasks import Display, Outcome, Task, Totals
from orbitfit.errors import InputError, OrbitfitError, PropagationError
from orbitfit.formats.orbits.catalogue import Catalogue, Entry
from orbitfit.formats.table.write import Contents, Writer, writer_for
from orbitfit.kinds import Reason, Status
from orbitfit.notes import Notes
from orbitfit.orbit import Failure, Orbit
from orbitfit.report.brief import SKIPPED, Summary
from orbitfit.results import Column, Record, Result, Rows
from orbitfit.run.output import FileName
from orbitfit.run.work import Fault

if TYPE_CHECKING:
    from astropy.table import QTable

Kind = TypeVar("Kind", bound=Result)

SHOWN = 5  # so many reports are drawn in colour, or shown as the summary of a file
_FAILURES_LISTED = 20
_ERROR_OF_REASON: dict[str, type[OrbitfitError]] = {
    Reason.UNUSABLE_INPUT: InputError,
    Reason.NO_ORBIT: InputError,
    Reason.CANNOT_BE_FOLLOWED: PropagationError,
}


def for_each_orbit(
    function: Callable[[Orbit, Notes], Result], entries: list[Entry], notes: Notes
) -> Iterator[Result | Failure]:
    """A task's `compute`, once it is given the function of one orbit. A failure stays a failure."""
    for entry in entries:
        orbit = entry.read(notes)
        yield orbit if isinstance(orbit, Failure) else function(orbit, notes)


def failure_of_entry(one: list[Entry], fault: Fault) -> Failure:
    """The `on_fault` that goes with `for_each_orbit`."""
    return Failure(one[0].id, fault.message, fault.reason)


@dataclass(frozen=True)
class Presentation:
    """How one command's results appear in files and on the terminal. It goes to the workers."""

    kind: type[Result]
    columns: Sequence[Column]
    report: Callable[[Any], Iterable[Any]]  # a result's tables, for the terminal
    part: str | None = None  # which of a result's tables a flat file holds
    record: Callable[[Any], Record] | None = None  # in place of the result's own records
    record_of_failure: Callable[[str, str], Record] | None = None  # else failures are not written
    is_always_a_list: bool = False  # in a .json file
    repeats_notes: bool = False  # a flat file has no room for a result's notes, so they are told

    def records(self, result: Result | Failure) -> Iterable[Record]:
        if not isinstance(result, Failure):
            return [self.record(result)] if self.record else result.records()
        return [self.record_of_failure(result.id, result.message)] if self.record_of_failure else []

    def rows(self, result: Any, notes: Notes) -> Rows:
        if isinstance(result, Failure):
            has_status = any(column.name == "status" for column in self.columns)
            return Rows.from_records(self.columns, list(self.records(result)) if has_status else [])
        if self.repeats_notes:
            notes.extend(note.about(result.id) for note in result.notes)
        rows: Rows = result.rows(self.part)
        return rows

    def text(self, result: Result | Failure, _notes: Notes) -> bytes:
        from orbitfit.report.text import as_text

        return b"" if isinstance(result, Failure) else as_text([*self.report(result), ""]).encode()

    def writer(self, format: str) -> Writer:
        if format == "table":
            return Writer(self.text)
        contents = Contents(self.columns, self.rows, self.records, self.is_always_a_list)
        return writer_for(format, contents)


class OrbitRun(Run[Kind | Failure]):
    """A result, or a Failure, for each orbit of a catalogue."""

    formats = RESULT_FORMATS
    _catalogue: Catalogue
    _presentation: Presentation
    _most_plotted = SHOWN

    def _plot(self, first: list[Kind], path: FileName) -> None:
        """Draw the picture of the first few results."""
        raise InputError("these results have no picture")

    def _display(self, task: Task, destination: Destination) -> "Reports":
        display = Reports(task, destination, self._presentation, self.notes)
        if destination.plot is not None:
            display.draw = functools.partial(self._plot, path=destination.plot)
        wanted = (
            self._most_plotted if destination.plot else SHOWN if destination.shows_tables else 0
        )
        display.kept = self._places_of_first(task, wanted)
        return display

    def _places_of_first(self, task: Task, orbits: int) -> int:
        """How many of the task's objects it takes to get results for so many orbits."""
        places = 0
        for entry in self._catalogue:
            if orbits <= 0:
                break
            places += 1
            orbits -= entry.has_orbit
        return places

    def records(self) -> Iterator[Record]:
        for result in self._results():
            yield from self._presentation.records(result)

    def table(self) -> "QTable":
        presentation = self._presentation
        parts = [result.rows(presentation.part) for result in self._successes()]
        return presentation.kind.table_of(Rows.concatenate(presentation.columns, parts))

    def _successes(self) -> list[Kind]:
        """The results, with each failure noted. If there are only failures, the first is raised."""
        results = list(self._results())
        failures = [result for result in results if isinstance(result, Failure)]
        if failures and len(failures) == len(results):
            if not self._catalogue.orbit_count:
                raise InputError(f"no orbit was given: {failures[0].id}: {failures[0].message}")
            first = next((one for one in failures if one.reason != Reason.NO_ORBIT), failures[0])
            raise _ERROR_OF_REASON.get(first.reason, OrbitfitError)(first.message)
        for failure in failures:
            self.notes.left_out(f"{failure.id} is left out: {failure.message}")
        return [result for result in results if not isinstance(result, Failure)]

    def _one_or_all(self) -> Any:
        """The result itself if there is one orbit, with any error raised; else a list of them all."""
        if self._catalogue.orbit_count > 1:
            return list(self._results())
        if self._catalogue.lone and not self._workers.scheduler:
            task = self._task(None)
            (chunk,) = task.chunks()
            (result,) = task.compute(chunk, self.notes)
            return result
        return self._successes()[0]


class Reports(Display):
    """Every result is written, and the first few are shown. Failures are told as they come."""

    def __init__(
        self, task: Task, destination: Destination, presentation: Presentation, notes: Notes
    ) -> None:
        super().__init__()
        self.draw: Callable[[list[Any]], None] | None = None
        self.join: Callable[[list[Any]], list[Any]] = list  # makes whole results of their parts
        self.closing_words: str | None = None
        self._destination = destination
        self._presentation = presentation
        self._notes = notes
        self._has_parts = task.unit == "parts"
        self._first: list[Any] = []
        self._previous: Summary | None = None
        self._written = 0
        self._failed = 0
        # Many reports are drawn by the workers, as plain text.
        is_drawn_here = destination.format == "table" and not destination.writes_text
        if task.count > SHOWN or not is_drawn_here:
            self.writer = presentation.writer(destination.format)

    def add(self, outcome: Outcome) -> None:
        summary = outcome.summary
        if outcome.result is not None and not isinstance(outcome.result, Failure):
            self._first.append(outcome.result)
        is_further_part = self._has_parts and summary == self._previous
        self._previous = summary
        if is_further_part or summary.status == SKIPPED:
            return
        if summary.status != Status.FAILED:
            self._written += 1
            return
        self._failed += 1
        if self._failed <= _FAILURES_LISTED:
            self._notes.left_out(f"{summary.id}: {summary.message}")

    def finish(self, totals: Totals) -> None:
        destination = self._destination
        first = self.join(self._first)
        sums_up_file = destination.shows_tables and not destination.is_standard_output
        if self.writer is None or sums_up_file:
            self._show(first[:SHOWN], is_shortened=sums_up_file)
        if sums_up_file and self._written > min(len(first), SHOWN):
            destination.print(
                ["", "The rest are in the file."] if first else ["The results are in the file."]
            )
        if self._failed > _FAILURES_LISTED:
            self._notes.advice(f"{self._failed:,} objects failed in all")
        if self.closing_words:
            self._notes.advice(self.closing_words)
        if self.draw:
            self.draw(first)

    def _show(self, results: list[Any], is_shortened: bool) -> None:
        from orbitfit.report.text import shortened

        for count, result in enumerate(results):
            parts = (
                ["", *self._presentation.report(result)]
                if count
                else self._presentation.report(result)
            )
            self._destination.print(shortened(parts) if is_shortened else parts)
