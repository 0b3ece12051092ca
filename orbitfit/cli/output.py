"""What a command puts out: results, by --format, --json and -o; and notes, on standard error."""

import functools
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from orbitfit.api.destination import Destination, clear_progress, format_for, silence
from orbitfit.cli.guard import guard_files
from orbitfit.cli.options import Command, Decorator, choice
from orbitfit.errors import InputError, OrbitfitWarning
from orbitfit.notes import counted, printable, with_flags

if TYPE_CHECKING:
    from orbitfit.api.convert import Converted
    from orbitfit.api.runs import Run


def say(words: str) -> None:
    """One line on standard error.

    Names from the user's files may be in it, so it is made printable.
    """
    try:
        clear_progress()
        click.echo(f"orbitfit: {printable(with_flags(words))}", err=True)
    except OSError:
        # The notes have nowhere to go, but the results are still wanted.
        silence(sys.stderr)


@contextmanager
def notes_on_standard_error() -> Iterator[None]:
    """Say each OrbitfitWarning as it comes, whatever Python's settings for warnings are."""
    with warnings.catch_warnings(action="always", category=OrbitfitWarning):
        show_other = warnings.showwarning

        def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            if issubclass(category, OrbitfitWarning):
                say(str(message))
            else:
                show_other(message, category, *where, **more)

        warnings.showwarning = show
        yield


def output_options(formats: Sequence[str], usual: str = "table") -> Decorator:
    """Add the options to a command, and guard its files. It receives `output`, a Destination.

    That also holds --resume and --plot, if the command has them. The format is "table" where none
    is asked for, and `usual` tells --help what the command then writes.
    """

    def decorate(command: Command) -> Command:
        @click.option("--format", type=choice(formats), help=f"[default: {usual}]")
        @click.option("--json", "as_json", is_flag=True, help="Short for --format json.")
        @click.option(
            "-o",
            "--output",
            "path",
            type=click.Path(
                dir_okay=False, allow_dash=True, readable=False, writable=True, path_type=Path
            ),
            help="Write this file, in the format that its extension names, and still show the summary.",
        )
        @functools.wraps(command)
        def with_output(
            *, format: str | None, as_json: bool, path: Path | None, **given: Any
        ) -> Any:
            if as_json and format not in (None, "json"):
                raise click.UsageError(f"--json and --format {format} ask for different formats")
            format = "json" if as_json else format
            is_standard_output = path is None or str(path) in ("-", "/dev/stdout")
            if is_standard_output and sys.__stdout__ is None:
                raise InputError("standard output is closed; name a file with -o")
            guard_files(click.get_current_context())
            if path is None or is_standard_output:
                file, format = "-", format or "table"
            else:
                file, format = str(path), format_for(path, format, formats)
            resume = given.pop("resume", False)
            plot = given.pop("plot", None)
            return command(
                output=Destination(file, format, resume, plot, show=True, flags=True), **given
            )

        return with_output

    return decorate


def deliver(run: "Run[Any]", output: Destination) -> None:
    """Write and show a run's results. The exit status is 1 if any object failed."""
    totals = run.write(
        output.path, output.format, resume=output.resume, plot=output.plot, show=True, flags=True
    )
    if totals.failed:
        raise SystemExit(1)


def announce(converted: "Converted", output: Destination, orbit_noun: str = "object") -> None:
    """Say what went into a file."""
    if output.is_standard_output:
        return
    if converted.observations is None:
        what = counted(converted.objects, orbit_noun)
    else:
        what = f"{counted(converted.observations, 'observation')} of {counted(converted.objects, 'object')}"
    click.echo(f"Wrote {what} as {converted.format}.")
