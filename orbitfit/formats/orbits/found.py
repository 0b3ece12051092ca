"""What a reader finds at one place in a file: a record, or why there is none."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

from orbitfit.errors import InputError
from orbitfit.results import Record

NumberedLines: TypeAlias = Iterator[tuple[int, str]]


class Unreadable(NamedTuple):
    """An orbit that is damaged, in a file that can be read on."""

    cause: str
    id: object = None  # as far as it can be made out


Findings: TypeAlias = Iterator[tuple[int, Record | Unreadable]]  # each with its line


def attempted(
    read: Callable[..., Record], *arguments: object, id: object = None
) -> Record | Unreadable:
    try:
        return read(*arguments)
    except InputError as error:
        return Unreadable(error.cause, id)
