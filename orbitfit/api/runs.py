"""A run: one command's work on many objects, done lazily, as its results are asked for.

Three things make a run. Its `Task` says what to compute. A `Display` says how each result is
encoded and what is shown of it. The `Run` sends both to the workers, so that results come back
already encoded, and writes them to a file that can be resumed.
"""

import copy
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import orjson

from orbitfit.api.destination import Destination, format_for, user_notes
from orbitfit.api.tasks import Display, Outcome, Steps, Task, Totals, numbered_chunks
from orbitfit.errors import InputError
from orbitfit.formats.table.write import json_line
from orbitfit.kinds import Reason
from orbitfit.notes import Note, Notes
from orbitfit.report.brief import Summary
from orbitfit.report.residual_view import ResidualView
from orbitfit.results import Record
from orbitfit.run.journal import Journal, Layout, has_unfinished_run, partial_path
from orbitfit.run.output import File, FileName, cannot_write, opened
from orbitfit.run.progress import Progress, clear_progress
from orbitfit.run.work import Work
from orbitfit.run.workers import Workers
from orbitfit.version import __version__

if TYPE_CHECKING:
    from astropy.table import QTable

Item = TypeVar("Item")

_FLUSH_SECONDS = 0.1


@dataclass(frozen=True, kw_only=True)
class RunKeywords:
    """Keywords for work on many objects:

    jobs        the number of processes, or None for as many as the work repays
    scheduler   the address of a Dask scheduler, whose workers are used instead
    progress    True draws a bar on a terminal; a function gets the count done and the whole
    """

    jobs: int | None = 1
    scheduler: str | None = None
    progress: bool | Callable[[int, int], None] | None = False


@dataclass(frozen=True, kw_only=True)
class ViewKeywords:
    """Keywords for how a run's reports show residuals:

    all_residuals   list every observation, however many there are
    along_track     along and across the motion, in place of RA and declination
    by_station      summed by station
    """

    all_residuals: bool = False
    along_track: bool = False
    by_station: bool = False

    def view(self) -> ResidualView:
        return ResidualView(self.all_residuals, self.along_track, self.by_station)


class Run(Iterator[Item], Generic[Item]):
    """The results for many objects, in the order of the input. They are computed when asked for.

    Iterate over it, or call `table`, `records`, `write` or `show`. Each of those four does the work
    afresh. An object that cannot be done gives a `Failure`, and costs no other.
    """

    formats: tuple[str, ...]  # those that `write` takes
    _has_picture = False
    _needs_summaries = False
    _has_resumed = False  # some stage before the objects' own was taken up from an earlier run

    def __init__(self, keywords: RunKeywords) -> None:
        if keywords.jobs is not None and keywords.jobs < 1:
            raise InputError("`jobs` must be at least 1")
        if keywords.scheduler and keywords.jobs not in (None, 1):
            raise InputError(
                "`jobs` is for this machine's cores; with `scheduler`, Dask's workers are used"
            )
        self.notes = user_notes()  # all that has been said so far, of the input and of the objects
        self._workers = Workers(keywords.jobs, keywords.scheduler, self.notes)
        self._progress = Progress(keywords.progress is True)
        self._count_done = (
            keywords.progress if callable(keywords.progress) else self._progress.working
        )
        self._iterator: Iterator[Item] | None = None

    # What each kind of run supplies.

    def _task(self, destination: Destination | None) -> Task:
        """The work, for results that go to this destination or, with None, to the caller."""
        raise NotImplementedError

    def _display(self, task: Task, destination: Destination) -> Display:
        """How the results are encoded for this destination, and what is shown of them."""
        raise NotImplementedError

    def _items(self, result: Any) -> Iterable[Item]:
        """What the caller gets for one object's result."""
        return [result]

    def _records_of(self, item: Any) -> Iterable[Record]:
        """The lines of JSON for one of those items."""
        records: Iterable[Record] = item.records()
        return records

    def _conclude(self, summaries: list[Summary]) -> None:
        """After the last object. The summaries are gathered only if it `_needs_summaries`."""

    def table(self) -> "QTable":
        """All the results as one astropy table with units: the rows of the command's CSV."""
        raise NotImplementedError

    # What all runs do alike.

    def records(self) -> Iterator[Record]:
        """The results as dicts: the lines of the command's JSON, with None for an empty value."""
        for item in self._results():
            for record in self._records_of(item):
                yield orjson.loads(json_line(record))

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Item:
        if self._iterator is None:
            # A copy does the work, so that no circle of references keeps the workers of an
            # abandoned run alive.
            self._iterator = copy.copy(self)._results()
        return next(self._iterator)

    def _results(self) -> Iterator[Item]:
        """The work done afresh, for the caller and not for a file."""
        task = self._task(None)
        summaries = []
        with closing(self._outcomes(task, Steps(task, Display()))) as outcomes:
            for done, outcome in enumerate(outcomes, 1):
                self.notes.extend(outcome.notes)
                self._count_done(done, task.count)
                if self._needs_summaries:
                    summaries.append(outcome.summary)
                if outcome.result is not None:
                    yield from self._items(outcome.result)
        self._conclude(summaries)

    def show(self) -> Totals:
        """Print the results as the command does."""
        return self.write("-", "table")

    def write(
        self,
        path: File,
        format: str | None = None,
        *,
        resume: bool = False,
        plot: FileName | None = None,
        show: bool = False,
        flags: bool = False,
    ) -> Totals:
        """Write the results as they come, in the format that the file's extension names.

        `path` may also be an open file, or "-" for standard output. A named file appears only when
        it is whole; if the run is cut short, the same call with `resume=True` finishes it. `plot`
        names a picture to draw as well, and `show` prints a summary. With `flags`, messages name
        options as a command has them.
        """
        format = format_for(path, format, self.formats)
        destination = Destination(path, format, resume, plot, show, flags)
        if plot is not None and not self._has_picture:
            raise InputError("these results have no picture, so leave out `plot`")
        task = self._task(destination)
        display = self._display(task, destination)
        totals = Totals()
        summaries = []

        def observe(outcome: Outcome) -> None:
            totals.add(outcome.summary)
            if self._needs_summaries:
                summaries.append(outcome.summary)
            self.notes.extend(outcome.notes)
            display.add(outcome)

        steps = Steps(task, display, format, flags)
        if display.writer is None:
            for _ in self._observed(task, steps, observe):
                pass
        elif destination.resumable_path is None:
            self._stream(self._observed(task, steps, observe), display.writer.layout, destination)
        else:
            settings = {
                "the version of orbitfit": __version__,
                "the format": format,
                **task.settings(),
                **display.settings,
            }
            layout = display.writer.layout
            with _journal_of(destination.resumable_path, layout, settings, task) as journal:
                self._take_up(journal, task, resume, observe)
                outcomes = self._observed(task, steps, observe, journal.count)
                with closing(outcomes):
                    for outcome in _flushing(outcomes, journal.flush):
                        journal.add(outcome.piece, (outcome.summary, outcome.notes))
                journal.finish()
        self._conclude(summaries)
        display.finish(totals)
        return totals

    def _outcomes(self, task: Task, steps: Steps, skip: int = 0) -> Generator[Outcome, None, None]:
        """What the workers make of each object but the first `skip`."""

        def warm_up() -> None:
            for result in task.warm_up():
                steps.outcome(result, is_kept=False, notes=Notes())

        work = Work(steps.outcomes, steps.outcome_of_fault, task.seconds_allowed)
        chunks = numbered_chunks(task.chunks())
        try:
            yield from self._workers.map(
                work, chunks, count=task.count, seconds=task.seconds, warm_up=warm_up, skip=skip
            )
        finally:
            clear_progress()

    def _observed(
        self, task: Task, steps: Steps, observe: Callable[[Outcome], None], skip: int = 0
    ) -> Generator[Outcome, None, None]:
        """The outcomes, each of which is observed once it has been written."""
        with closing(self._outcomes(task, steps, skip)) as outcomes:
            for done, outcome in enumerate(outcomes, skip + 1):
                if task.is_lone and outcome.summary.reason == Reason.UNUSABLE_INPUT:
                    raise InputError(outcome.summary.message or "")
                yield outcome
                observe(outcome)
                self._count_done(done, task.count)

    def _stream(
        self, outcomes: Generator[Outcome, None, None], layout: Layout, destination: Destination
    ) -> None:
        """Write to what cannot be resumed: a pipe, a device or an open file."""
        if destination.is_standard_output and sys.stdout.isatty():
            self._progress.is_wanted = False
        with closing(outcomes), opened(destination.path) as file:
            pieces = layout.assemble(outcome.piece for outcome in outcomes)
            for piece in _flushing(pieces, file.flush):
                file.write(piece)

    def _take_up(
        self, journal: Journal, task: Task, resume: bool, observe: Callable[[Outcome], None]
    ) -> None:
        """Go through what an unfinished run has stored, or else begin the journal."""
        if resume and not journal.is_new:
            for summary, notes in journal.recover():
                observe(Outcome(Summary(*summary), notes=tuple(Note(*one) for one in notes)))
            self.notes.advice(f"resuming after {journal.count:,} of {task.count:,} {task.unit}")
            return
        if resume and not self._has_resumed:
            self.notes.advice(
                "there is no unfinished run to resume; starting from the first object"
            )
        journal.begin()


@contextmanager
def _journal_of(
    path: Path, layout: Layout, settings: Mapping[str, str], task: Task
) -> Iterator[Journal]:
    """The journal of a run, with a note on what is left in it if the run ends early."""
    journal = None
    try:
        with closing(Journal(path, layout, settings)) as journal:
            yield journal
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        if journal and journal.count and has_unfinished_run(path):
            stored = f"up to {journal.count:,} of {task.count:,} {task.unit}"
            # Apart from the run's other notes, so that the limit on their number cannot hide it.
            user_notes().advice(
                f"{path} is not written; the results so far ({stored}) are in "
                f"{partial_path(path)}. Add `resume` to the same command to finish"
            )


def _flushing(items: Iterable[Item], flush: Callable[[], None]) -> Iterator[Item]:
    """The items, with a call to `flush` every so often."""
    due = 0.0
    for item in items:
        yield item
        if time.monotonic() > due:
            flush()
            due = time.monotonic() + _FLUSH_SECONDS
