"""Reading orbits in any format, which is recognised by content."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from orbitfit.errors import InputError
from orbitfit.formats.orbits import tables
from orbitfit.formats.orbits.fields import Notify, ignore
from orbitfit.formats.orbits.json_stream import json_objects
from orbitfit.formats.orbits.records import Record
from orbitfit.formats.orbits.stored import from_record
from orbitfit.formats.source import Source, line_blocks, open_source
from orbitfit.orbit import Failure, Orbit

_MOST_NOTICES = 20
_JSON_OPENING = re.compile(r"\s*(?:(?:#|//).*\n\s*)*(?:\{|\[\s*[\]{\[]|\[\s*\Z)")


def read_orbits(path: str | Path, notify: Notify = ignore, center: str = "sun") -> Iterator[Orbit | Failure]:
    """The orbits of a file, or of standard input for "-", one at a time. `center` is for orbits that name none."""
    with open_source(path) as source:
        yield from orbits_in(source, notify, center)


def orbits_in(source: Source, notify: Notify = ignore, center: str = "sun") -> Iterator[Orbit | Failure]:
    notify = once_each(notify)
    is_parquet = source.head.startswith(b"PAR1")
    count = 0
    for count, (line, record) in enumerate((tables.parquet_records if is_parquet else _records)(source, notify), 1):
        try:
            yield from_record(record, source.stem if count == 1 else f"{source.stem}-{count}", center, notify)
        except InputError as error:
            if is_parquet:
                raise InputError(f"row {line}: {error.cause}", source.name) from None
            raise InputError(f"record {count}: " * (count > line) + error.cause, source.name, line) from None
    if not count:
        raise InputError("no orbits were found", source.name)


def once_each(notify: Notify) -> Notify:
    """A catalogue could give the same warning a million times, or a million different ones."""
    told: set[str] = set()

    def tell(notice: str) -> None:
        if notice not in told and len(told) <= _MOST_NOTICES:
            told.add(notice)
            notify(notice if len(told) <= _MOST_NOTICES else "further warnings of this kind are not shown")

    return tell


def _records(source: Source, notify: Notify) -> Iterator[tuple[int, Record]]:
    texts = source.texts()
    head = next(texts, "")
    texts = itertools.chain([head], texts)
    if _JSON_OPENING.match(head):
        yield from json_objects(texts, source.name)
        return
    lines = (pair for first, block in line_blocks(texts, source.name) for pair in enumerate(block, first))
    for number, line in lines:
        if delimiter := tables.header_delimiter(line):
            yield from tables.text_records((number, line), lines, delimiter, source.name, notify)
