"""--jobs, --scheduler and --resume: the run that `determine`, `ephem` and `residuals` share."""

import functools
import sys
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from orbitfit.cli.messages import flag_of, is_broken_pipe, silence, warn
from orbitfit.cli.output import Output
from orbitfit.cli.progress import Progress
from orbitfit.errors import InputError
from orbitfit.version import __version__

if TYPE_CHECKING:
    from orbitfit.batch.layout import FileLayout
    from orbitfit.batch.outcome import Outcome
    from orbitfit.batch.partial import PartialFile

Result = TypeVar("Result")
Source = Callable[[int], Generator["Outcome", None, None]]  # the outcomes after so many objects

_FLUSH_SECONDS = 0.1


class Batch:
    """One run over many objects: where it is computed, where its results go, and its totals."""

    def __init__(
        self, output: Output, jobs: int | None, scheduler: str | None, resume: bool
    ) -> None:
        from orbitfit.batch import partial
        from orbitfit.batch.runner import Workers
        from orbitfit.formats.orbits.fields import once_each

        if jobs and scheduler:
            raise click.UsageError(
                "--jobs is for this machine's cores; with --scheduler, Dask's workers are used"
            )
        self.output, self.resume, self.progress = output, resume, Progress()
        self.workers = Workers(jobs, scheduler, self.warn)
        self.notify = once_each(self.warn)
        self.unit = "objects"  # what the run is counted in
        self.statuses: Counter[str] = Counter()
        self.reasons: Counter[str] = Counter()
        self._file = output.path if output.path and partial.can_be_resumed(output.path) else None
        if resume and not self._file:
            raise click.UsageError(
                "--resume completes a file, not a pipe or a device; name it with -o, as before"
            )
        if self._file and not resume:
            partial.refuse_discarding(self._file)

    def warn(self, text: str) -> None:
        self.progress.clear()
        warn(text)

    def warn_all(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.warn(line)

    def show(self, parts: Iterable[Any]) -> None:
        """Print tables: on standard output, or on standard error when that carries the results."""
        from rich.console import Console

        from orbitfit.report.text import show

        self.progress.clear()
        try:
            show(
                parts,
                Console(
                    stderr=not self.output.shows_tables, markup=False, highlight=False, emoji=False
                ),
            )
            sys.stdout.flush()
        except OSError as error:
            if self.output.path is None or not is_broken_pipe(error):
                raise
            # Nobody is reading the summary, but the file is still wanted.
            silence(sys.stdout)

    def run(
        self,
        source: Source,
        total: int,
        layout: "FileLayout | None",
        settings: Mapping[str, str],
        observe: Callable[["Outcome"], None],
    ) -> None:
        """Write each object's data, if there is a layout, and give its outcome to `observe`.

        `settings` must be the same for a run to be resumed. The outcomes of the earlier run are observed again, with
        their summaries but no details.
        """

        def tell(outcome: "Outcome") -> None:
            self.statuses[outcome.summary.status] += 1
            if outcome.summary.reason:
                self.reasons[outcome.summary.reason] += 1
            for notice in outcome.notices:
                self.notify(notice)
            observe(outcome)

        def told(outcomes: Iterable["Outcome"], done: int = 0) -> Iterator["Outcome"]:
            for count, outcome in enumerate(outcomes, done + 1):
                yield outcome
                tell(outcome)
                self.progress.working(count, total)

        if self._file is None or layout is None:
            with closing(source(0)) as outcomes:
                self._stream((outcome.data for outcome in told(outcomes)), layout)
        else:
            fixed = {"the version of orbitfit": __version__, "the format": self.output.format}
            with self._saving(self._file, layout, fixed | dict(settings), total) as file:
                self._take_up(file, total, tell)
                with closing(source(file.count)) as outcomes:
                    for outcome in _flushing(told(outcomes, file.count), file.flush):
                        file.add(outcome)
                file.finish()
        self.progress.clear()

    @contextmanager
    def _saving(
        self, path: Path, layout: "FileLayout", settings: dict[str, str], total: int
    ) -> Iterator["PartialFile"]:
        from orbitfit.batch.partial import PartialFile, has_unfinished_run, partial_path

        file = None
        try:
            with closing(PartialFile(path, layout, settings)) as file:
                yield file
        except OSError as error:
            absent = f"the folder {path.parent} does not exist; create it first"
            cause = (error.strerror or str(error)) if path.parent.is_dir() else absent
            raise InputError(f"cannot write: {cause}", str(path)) from None
        finally:
            if file and file.count and has_unfinished_run(path):
                self.warn(
                    f"{path} is not written; the results so far (up to {file.count:,} of {total:,} {self.unit}) are in "
                    f"{partial_path(path)}. Add --resume to the same command to finish"
                )

    def _take_up(self, file: "PartialFile", total: int, tell: Callable[["Outcome"], None]) -> None:
        if self.resume and not file.is_new:
            for outcome in file.recover():
                tell(outcome)
            self.warn(f"resuming after {file.count:,} of {total:,} {self.unit}")
            return
        if self.resume:
            self.warn("there is no unfinished run to resume; starting from the first object")
        file.begin()

    def _stream(self, pieces: Iterator[bytes], layout: "FileLayout | None") -> None:
        if layout is None:
            for _ in pieces:
                pass
            return
        self.progress.is_wanted &= not (self.output.path is None and sys.stdout.isatty())
        with self.output.open() as file:
            for piece in _flushing(layout.assemble(pieces), file.flush):
                file.write(piece)


def _flushing(items: Iterable[Result], flush: Callable[[], None]) -> Iterator[Result]:
    due = 0.0
    for item in items:
        yield item
        if (now := time.monotonic()) > due:
            flush()
            due = now + _FLUSH_SECONDS


def batch_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """Goes below `output_options`. The command receives `batch: Batch` in place of these options and `output`."""

    @click.option(
        "--jobs",
        type=click.IntRange(1, 1024),
        metavar="N",
        help="Worker processes.  [default: all cores, if it pays]",
    )
    @click.option(
        "--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler."
    )
    @click.option(
        "--resume", is_flag=True, help="Complete the -o file of a run that was interrupted."
    )
    @functools.wraps(command)
    def gather(
        *arguments: Any,
        output: Output,
        jobs: int | None,
        scheduler: str | None,
        resume: bool,
        **given: Any,
    ) -> Result:
        batch = Batch(output, jobs, scheduler, resume)
        try:
            return command(*arguments, batch=batch, **given)
        finally:
            batch.progress.clear()

    return gather


def described(options: Any) -> dict[str, str]:
    """A dataclass of options as settings for `Batch.run`."""
    return {flag_of(name): repr(value) for name, value in vars(options).items()}
