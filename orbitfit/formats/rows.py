"""Streams of records as JSON, JSON Lines and CSV."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import orjson

from orbitfit.formats.cells import protect


def json_line(record: Mapping[str, Any]) -> bytes:
    """Strict JSON: NaN and infinity become null."""
    return orjson.dumps(record, option=orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY)


def json_array(lines: Iterable[bytes]) -> Iterator[bytes]:
    """One JSON array, with a record to each line."""
    opening = b"[\n"
    for line in lines:
        yield opening + line[:-1]
        opening = b",\n"
    yield b"\n]\n" if opening == b",\n" else b"[]\n"


def json_document(lines: Iterable[bytes]) -> Iterator[bytes]:
    """One record laid out for reading if there is just one, else an array."""
    remaining = iter(lines)
    first_two = [line for _, line in zip(range(2), remaining, strict=False)]
    if len(first_two) == 1:
        yield _laid_out(orjson.loads(first_two[0])) + b"\n"
    else:
        yield from json_array(line for part in (first_two, remaining) for line in part)


def _laid_out(value: Any, indent: bytes = b"\n") -> bytes:
    """A key to a line, and a line for each row of a matrix or a table."""
    deeper = indent + b"  "
    if isinstance(value, dict) and value:
        items = (orjson.dumps(key) + b": " + _laid_out(item, deeper) for key, item in value.items())
        return b"{" + deeper + (b"," + deeper).join(items) + indent + b"}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        return b"[" + deeper + (b"," + deeper).join(map(orjson.dumps, value)) + indent + b"]"
    return orjson.dumps(value)


def csv_line(values: Iterable[Any]) -> bytes:
    return csv_lines([values])


def csv_lines(rows: Iterable[Iterable[Any]]) -> bytes:
    """None and NaN are empty cells, and no text can become a formula."""
    lines: list[str] = []
    # The writer quotes a carriage return only if it is in the line ending.
    csv.writer(SimpleNamespace(write=lambda line: lines.append(line[:-2] + "\n"))).writerows(
        [
            value if value is None or (type(value) is float and value == value) else _cell(value)
            for value in row
        ]
        for row in rows
    )
    return "".join(lines).encode()


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return protect(value) if isinstance(value, str) else None if value != value else value
