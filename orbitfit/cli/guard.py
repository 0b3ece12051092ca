"""The one check, before any work, that a command's files do not clash.

It finds them among the command's parameters, so a new command or option is guarded without doing
anything. A file to be written has the type `click.Path(writable=True)`. Every other `click.Path`,
and every argument, is a file to be read.
"""

import itertools
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import click

from orbitfit.api.destination import UNFINISHED_SUFFIXES
from orbitfit.errors import InputError


class _Named(NamedTuple):
    path: str
    parameter: str  # as the user knows it: -o, --plot or ORBITS
    is_written: bool


def guard_files(context: click.Context) -> None:
    """Raise an error if two inputs are standard input, or an output would overwrite a file."""
    files = list(_files(context))
    inputs = [file for file in files if not file.is_written]
    outputs = [file for file in files if file.is_written and file.path != "-"]
    piped = dict.fromkeys(file.parameter for file in inputs if file.path == "-")
    if len(piped) > 1:
        raise click.UsageError(f"{' and '.join(piped)} cannot both come from standard input")
    for output in outputs:
        _check_output(output, inputs)
    for one, other in itertools.combinations(outputs, 2):
        if _are_one_file(Path(one.path), Path(other.path)):
            raise InputError(
                f"{one.parameter} and {other.parameter} name the same file; give each its own",
                one.path,
            )


def _check_output(output: _Named, inputs: list[_Named]) -> None:
    folder = Path(output.path).parent
    if not folder.is_dir():
        raise InputError(
            f"cannot write: the folder {folder} does not exist; create it first", output.path
        )
    for suffix in ("", *UNFINISHED_SUFFIXES):
        path = Path(output.path + suffix)
        if path.is_file() and any(_is_read(source.path, path) for source in inputs):
            cause = "this is an input file, which is never overwritten"
            raise InputError(f"{cause}; give {output.parameter} another name", output.path + suffix)


def _files(context: click.Context) -> Iterator[_Named]:
    """Every file that the command's parameters name."""
    for parameter in context.command.params:
        is_argument = isinstance(parameter, click.Argument)
        if isinstance(parameter.type, click.Path) or (
            is_argument and parameter.type is click.STRING
        ):
            value = context.params.get(parameter.name or "")
            label = parameter.human_readable_name.strip(".") if is_argument else parameter.opts[0]
            is_written = getattr(parameter.type, "writable", False)
            for path in filter(None, value if isinstance(value, tuple) else [value]):
                yield _Named(str(path), label, is_written)


def _is_read(source: str, path: Path) -> bool:
    """Under any name or link, or as standard input."""
    with suppress(OSError, ValueError):
        status = os.fstat(sys.stdin.fileno()) if source == "-" else Path(source).stat()
        return stat.S_ISREG(status.st_mode) and os.path.samestat(status, path.stat())
    return False


def _are_one_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.is_file() and one.samefile(other)
    # Neither may exist yet, and the disks of Windows and macOS ignore letter case.
    return os.path.realpath(one).casefold() == os.path.realpath(other).casefold()
