"""--format, --json and -o, which every command takes."""

import functools
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import click

from orbitfit.cli.guard import guard_files
from orbitfit.errors import InputError
from orbitfit.formats.output import atomic_output, format_named_by

Result = TypeVar("Result")

ROW_FORMATS = ("json", "jsonl", "csv", "ecsv", "parquet")


@dataclass(frozen=True)
class Output:
    format: str
    path: Path | None

    @property
    def shows_tables(self) -> bool:
        """Whether standard output is free for tables, as it also is when the results go to a file."""
        return self.format == "table" or self.path is not None

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Where the results go: a file that appears only when whole, or standard output."""
        if self.path is None:
            yield sys.stdout.buffer
        else:
            with atomic_output(self.path) as file:
                yield file

    def write(self, pieces: Iterable[bytes]) -> None:
        with self.open() as file:
            file.writelines(pieces)


def output_options(
    formats: Sequence[str], usual: str = "table"
) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Add the options to a command, which receives one keyword argument, `output: Output`, and guard its files.

    The format is "table" where none is asked for. `usual` tells --help what the command then writes.
    """

    def decorate(command: Callable[..., Result]) -> Callable[..., Result]:
        @click.option(
            "--format",
            "format",
            type=click.Choice(formats, case_sensitive=False),
            help=f"[default: {usual}]",
        )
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
        def gather(
            *arguments: Any, format: str | None, as_json: bool, path: Path | None, **given: Any
        ) -> Result:
            if as_json and format not in (None, "json"):
                raise click.UsageError(f"--json and --format {format} ask for different formats")
            path = None if str(path) in ("-", "/dev/stdout") else path
            if path is None and sys.__stdout__ is None:
                raise InputError("standard output is closed; name a file with -o")
            guard_files(click.get_current_context())
            chosen = (
                "json" if as_json else format or (_format_of(path, formats) if path else "table")
            )
            return command(*arguments, output=Output(chosen, path), **given)

        return gather

    return decorate


def _format_of(path: Path, formats: Sequence[str]) -> str:
    format = format_named_by(path)
    if format not in formats:
        raise click.UsageError(
            f"the name {path.name!r} does not say what to write; add --format {'|'.join(formats)}"
        )
    return format
