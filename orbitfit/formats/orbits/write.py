"""Writing orbits in any format."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from orbitfit.formats.orbits.fields import Notify, ignore
from orbitfit.formats.orbits.flat import COLUMNS, to_row
from orbitfit.formats.orbits.records import to_record
from orbitfit.formats.rows import csv_line, json_document, json_line
from orbitfit.orbit import Failure, Orbit


class StreamFormat(NamedTuple):
    """A file is the header, then each object's bytes in turn."""

    header: bytes
    encode: Callable[[Orbit | Failure], bytes]


_NAMES = [column.name for column in COLUMNS]
STREAM_FORMATS = {
    "jsonl": StreamFormat(b"", lambda result: json_line(to_record(result))),
    "csv": StreamFormat(csv_line(_NAMES), lambda result: csv_line(map(to_row(to_record(result)).get, _NAMES))),
}


def encode_orbits(results: Iterable[Orbit | Failure], format: str, notify: Notify = ignore) -> Iterator[bytes]:
    """A whole file, in pieces."""
    if format == "json":
        yield from json_document(map(STREAM_FORMATS["jsonl"].encode, results))
        return
    yield STREAM_FORMATS[format].header
    yield from map(STREAM_FORMATS[format].encode, results)
