"""Warnings and notices, which go to standard error."""

from collections.abc import Iterable

import click


def warn(text: str) -> None:
    """Names from the user's files may be in the text, so control characters are shown as question marks."""
    click.echo("orbitfit: " + "".join(letter if letter.isprintable() else "?" for letter in text), err=True)


def warn_all(lines: Iterable[str]) -> None:
    for line in lines:
        warn(line)
