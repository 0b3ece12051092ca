"""Warnings and notices, which go to standard error."""

import errno
import os
import re
import sys
from collections.abc import Iterable
from typing import TextIO

import click

_FLAGS = {
    "objects": "object",
    "epoch_mjd": "epoch",
    "light_time": "no_light_time",
    "reject": "no_reject",
}
_ARGUMENT = re.compile(r"`([a-z_]+)(?:=([\w,.-]+))?`")


def is_broken_pipe(error: OSError) -> bool:
    """Windows reports a pipe that nobody reads as an invalid argument."""
    return isinstance(error, BrokenPipeError) or (os.name == "nt" and error.errno == errno.EINVAL)


def silence(stream: TextIO) -> None:
    """Discard whatever is written from now on to a stream that can take no more."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def with_flags(message: str) -> str:
    """The library names an argument as `start_orbit` or `method=gauss`; here they are --start-orbit and --method
    gauss."""
    return _ARGUMENT.sub(lambda found: f"{flag_of(found[1])} {found[2] or ''}".rstrip(), message)


def flag_of(argument: str) -> str:
    return "--" + _FLAGS.get(argument, argument).replace("_", "-")


def warn(text: str) -> None:
    """Names from the user's files may be in the text, so control characters are shown as question marks."""
    try:
        click.echo(
            "orbitfit: "
            + "".join(letter if letter.isprintable() else "?" for letter in with_flags(text)),
            err=True,
        )
    except OSError:
        # The notices have nowhere to go, but the results are still wanted.
        silence(sys.stderr)


def warn_all(lines: Iterable[str]) -> None:
    for line in lines:
        warn(line)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
