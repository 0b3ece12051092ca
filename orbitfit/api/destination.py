"""Where results and notes go, and the checks that can be made on that before any work is done."""

import inspect
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orbitfit.errors import InputError, OrbitfitWarning
from orbitfit.formats.names import PICTURE_FORMATS, format_named_by
from orbitfit.notes import Note, Notes
from orbitfit.report import pictures
from orbitfit.run.journal import can_be_resumed, refuse_discarding
from orbitfit.run.output import (
    JOURNAL_SUFFIX,
    PARTIAL_SUFFIX,
    File,
    FileName,
    is_broken_pipe,
    silence,
    write_file,
)
from orbitfit.run.progress import clear_progress

__all__ = [
    "UNFINISHED_SUFFIXES",
    "Destination",
    "check_picture",
    "clear_progress",
    "format_for",
    "is_broken_pipe",
    "save_picture",
    "silence",
    "user_notes",
]

UNFINISHED_SUFFIXES = (PARTIAL_SUFFIX, JOURNAL_SUFFIX)
# The options of a run that rule out some of `Run.write`'s.
_CLASHES = {"vectors": ("plot",), "field": ("plot", "resume")}


def user_notes() -> Notes:
    """Notes that reach the user as OrbitfitWarnings, which a command shows on standard error."""
    return Notes(_warn)


def _warn(note: Note) -> None:
    # The warning points at the user's own line, however deep it arose.
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(("orbitfit.", "contextlib")):
        frame = frame.f_back
        level += 1
    clear_progress()
    warnings.warn(OrbitfitWarning(note), stacklevel=level)


def format_for(path: File, format: str | None, allowed: Sequence[str]) -> str:
    """The format that is asked for, or else the one that the file's extension names."""
    if not format:
        name = str(path if isinstance(path, str | os.PathLike) else getattr(path, "name", ""))
        format = "table" if name == "-" else format_named_by(name)
        if format not in allowed:
            raise InputError(
                f"the name {Path(name).name!r} does not say what to write; "
                f"add `format` {'|'.join(allowed)}"
            )
    if format not in allowed:
        raise InputError(f"these cannot be written as {format}; use one of {', '.join(allowed)}")
    return format


@dataclass(frozen=True)
class Destination:
    """The arguments of `Run.write`, once they are known to be sound."""

    path: File
    format: str
    resume: bool = False
    plot: FileName | None = None
    show: bool = False
    flags: bool = False

    def __post_init__(self) -> None:
        if self.plot is not None:
            check_picture(self.plot)
        if self.format == "parquet":
            from orbitfit.formats.table.write import require_pyarrow

            require_pyarrow()
        if self.resume and self.resumable_path is None:
            raise InputError(
                "`resume` completes a file, not a pipe or a device; name the same file as before"
            )
        if self.resume and self.format == "html":
            raise InputError("a page cannot be resumed; write the results as jsonl")
        if self.resumable_path and not self.resume:
            refuse_discarding(self.resumable_path)

    def require_to_suit(self, option: str) -> None:
        """Raise InputError if a run that has this option cannot be written like this."""
        for other in _CLASHES[option]:
            if getattr(self, other):
                raise InputError(f"`{other}` does not go with `{option}`")

    @property
    def is_standard_output(self) -> bool:
        return str(self.path) == "-"

    @property
    def resumable_path(self) -> Path | None:
        """The path, if it is a file that a later run could finish."""
        if self.is_standard_output or not isinstance(self.path, str | os.PathLike):
            return None
        return Path(self.path) if can_be_resumed(Path(self.path)) else None

    @property
    def writes_text(self) -> bool:
        """Whether reports go into a file as text."""
        return self.format == "table" and not self.is_standard_output

    @property
    def shows_tables(self) -> bool:
        """Whether tables are printed: as the output itself, or as the summary of a file."""
        return self.format == "table" if self.is_standard_output else self.show

    @property
    def wants_tables(self) -> bool:
        """Whether tables must be made at all, to be printed or to be written."""
        return self.shows_tables or self.writes_text

    def print(self, parts: Iterable[Any]) -> None:
        """Print tables: on standard output or, when that carries the results, on standard error."""
        from rich.console import Console

        from orbitfit.report.terminal import show

        clear_progress()
        is_taken = self.is_standard_output and self.format != "table"
        try:
            show(parts, Console(stderr=is_taken, markup=False, highlight=False, emoji=False))
            sys.stdout.flush()
        except OSError as error:
            if self.is_standard_output or not is_broken_pipe(error):
                raise
            # Nobody is reading the summary, but the file is still wanted.
            silence(sys.stdout)

    def present(self, parts: list[Any]) -> None:
        """Tables of a whole run: in full as the output, and cut short as a file's summary."""
        from orbitfit.report.terminal import as_text, shortened

        if self.writes_text:
            write_file(self.path, [as_text(parts).encode()])
        if self.shows_tables:
            self.print(parts if self.is_standard_output else shortened(parts))


def check_picture(path: FileName) -> None:
    """Find out now, and not after a long fit, that the picture cannot be made."""
    if Path(path).suffix.lower()[1:] not in PICTURE_FORMATS:
        raise InputError(f"the name {Path(path).name!r} must end in .png, .svg or .pdf")
    if not pictures.available():
        raise InputError(f"`plot` needs {pictures.HOW_TO_INSTALL}")


def save_picture(figure: Any, path: FileName) -> None:
    """Write a matplotlib Figure in the format that the name's extension gives."""
    check_picture(path)
    write_file(path, [pictures.render(figure, Path(path).suffix.lower()[1:])])
