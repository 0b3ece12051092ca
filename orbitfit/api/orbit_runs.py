"""A run through a catalogue that gives a result for each orbit."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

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
# One orbit gives its result, and several give a list. A union with the list would make a type
# checker refuse `risk(orbit).notes`, so it is told of the usual case. For many orbits, the
# functions that give a Run have exact types.
OneOrList: TypeAlias = Kind | Any

SHOWN = 5  # so many reports are drawn in colour, or shown as the summary of a file
_FAILURES_LISTED = 20
_ERROR_OF_REASON: dict[str, type[OrbitfitError]] = {
    Reason.UNUSABLE_INPUT: InputError,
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
        """The result's lines of JSON."""
        if not isinstance(result, Failure):
            return [self.record(result)] if self.record else result.records()
        return [self.record_of_failure(result.id, result.message)] if self.record_of_failure else []

    def rows(self, result: Any, notes: Notes) -> Rows:
        """Its rows in a flat file. A failure has one only where there is a column to say so."""
        if isinstance(result, Failure):
            has_status = any(column.name == "status" for column in self.columns)
            return Rows.from_records(self.columns, list(self.records(result)) if has_status else [])
        if self.repeats_notes:
            notes.extend(note.about(result.id) for note in result.notes)
        rows: Rows = result.rows(self.part)
        return rows

    def text(self, result: Result | Failure, _notes: Notes) -> bytes:
        """Its report, as plain text."""
        from orbitfit.report.terminal import as_text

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
        """Draw the picture of the first few results, if the run `_has_picture`."""
        raise NotImplementedError

    def _display(self, task: Task, destination: Destination) -> "Reports":
        display = Reports(task, destination, self._presentation, self.notes)
        wanted = SHOWN if destination.shows_tables else 0
        if destination.plot is not None:
            display.draw = functools.partial(self._plot, path=destination.plot)
            wanted = self._most_plotted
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

    def _records_of(self, item: Kind | Failure) -> Iterable[Record]:
        return self._presentation.records(item)

    def table(self) -> "QTable":
        presentation = self._presentation
        parts = [result.rows(presentation.part) for result in self._successes()]
        return presentation.kind.table_of(Rows.concatenate(presentation.columns, parts))

    def _successes(self) -> list[Kind]:
        """The results, with each failure noted. The failure of the only orbit is raised."""
        results = list(self._results())
        failures = [result for result in results if isinstance(result, Failure)]
        if failures and len(failures) == len(results):
            self._require_a_sound_request(failures)
        for failure in failures:
            self.notes.left_out(f"{failure.id} is left out: {failure.message}")
        return [result for result in results if not isinstance(result, Failure)]

    def _require_a_sound_request(self, failures: list[Failure]) -> None:
        """Nothing has succeeded, so raise the first error, unless each orbit has its own."""
        names = {entry.id for entry in self._catalogue if entry.has_orbit}
        first = next((failure for failure in failures if failure.id in names), None)
        if first is None:
            raise InputError(f"no orbit was given: {failures[0].id}: {failures[0].message}")
        if self._catalogue.orbit_count == 1 or first.reason != Reason.CANNOT_BE_FOLLOWED:
            raise _ERROR_OF_REASON.get(first.reason, OrbitfitError)(first.message)

    def _one_or_all(self) -> Any:
        """The result of the only orbit, with any error raised; else a list of them all."""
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
        from orbitfit.report.terminal import shortened

        for count, result in enumerate(results):
            gap = [""] if count else []
            parts = itertools.chain(gap, self._presentation.report(result))
            self._destination.print(shortened(parts) if is_shortened else parts)
