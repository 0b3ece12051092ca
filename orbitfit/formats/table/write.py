"""The one writer of results: as JSON, JSON Lines, CSV, astropy's ECSV, or Parquet.

A file is made of a piece for each result. The pieces are encoded one by one, so that workers can do
that, and a `Layout` joins them.
"""

import csv
import functools
import io
import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import orjson

from orbitfit.errors import InputError
from orbitfit.formats.names import ROW_FORMATS
from orbitfit.formats.table.cells import protect
from orbitfit.notes import Notes
from orbitfit.results import Column, Record, Rows, UtcTime
from orbitfit.run.journal import Layout

ROW_GROUP_CELLS = 1_000_000  # of a Parquet file, which are held in memory at once
_ECSV_TYPES = {str: "string", UtcTime: "string", float: "float64", int: "int64", bool: "bool"}


class CannotHold(InputError):
    """A format, or an element set, cannot express a result at all."""


class Contents(NamedTuple):
    """What a file holds of each result: `records` in JSON, and else `rows` with these `columns`.

    A .json file of one record is that record alone, unless it `is_always_a_list`.
    """

    columns: Sequence[Column]
    rows: Callable[[Any, Notes], Rows]
    records: Callable[[Any], Iterable[Record]]
    is_always_a_list: bool = False


class Writer(NamedTuple):
    """How results become a file of one format.

    `encode` gives one result's piece. It raises CannotHold, or notes any lesser loss.
    """

    encode: Callable[[Any, Notes], bytes]
    layout: Layout = Layout()


def writer_for(format: str, contents: Contents) -> Writer:
    """The writer of these contents in one of ROW_FORMATS."""
    columns = contents.columns
    if format == "jsonl":
        return Writer(functools.partial(_json_piece, contents))
    if format == "json":
        convert = json_array if contents.is_always_a_list else json_document
        return Writer(functools.partial(_json_piece, contents), Layout(convert=convert))
    if format == "csv":
        header = csv_lines([[column.name for column in columns]])
        return Writer(functools.partial(_csv_piece, contents), Layout(header))
    if format == "ecsv":
        return Writer(functools.partial(_ecsv_piece, contents), Layout(_ecsv_header(columns)))
    if format == "parquet":
        require_pyarrow()
        layout = Layout(convert=functools.partial(_parquet_file, columns))
        return Writer(functools.partial(_parquet_piece, contents), layout)
    raise InputError(
        f"these results cannot be written as {format}; use one of {', '.join(ROW_FORMATS)}"
    )


# JSON


def json_line(record: Mapping[str, Any] | Sequence[Any]) -> bytes:
    """Strict JSON, in which NaN and infinity become null."""
    return orjson.dumps(record, option=orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY)


def _json_piece(contents: Contents, result: Any, _notes: Notes) -> bytes:
    return b"".join(map(json_line, contents.records(result)))


def json_array(lines: Iterable[bytes]) -> Iterator[bytes]:
    """One JSON array, with a record to each line."""
    is_first = True
    for line in lines:
        yield (b"[\n" if is_first else b",\n") + line[:-1]
        is_first = False
    yield b"[]\n" if is_first else b"\n]\n"


def json_document(lines: Iterable[bytes]) -> Iterator[bytes]:
    """One record laid out for reading if there is just one, and else an array."""
    remaining = iter(lines)
    first_two = list(itertools.islice(remaining, 2))
    if len(first_two) == 1:
        yield _laid_out(orjson.loads(first_two[0])) + b"\n"
    else:
        yield from json_array(itertools.chain(first_two, remaining))


def _laid_out(value: Any, indent: bytes = b"\n") -> bytes:
    """A key to a line, and a line for each row of a matrix or a table."""
    deeper = indent + b"  "
    if isinstance(value, dict) and value:
        items = (orjson.dumps(key) + b": " + _laid_out(item, deeper) for key, item in value.items())
        return b"{" + deeper + (b"," + deeper).join(items) + indent + b"}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        return b"[" + deeper + (b"," + deeper).join(map(orjson.dumps, value)) + indent + b"]"
    return orjson.dumps(value)


# CSV and ECSV


# It gives a row's line, since `writerow` returns whatever its file's `write` does.
_csv_line = csv.writer(SimpleNamespace(write=str)).writerow


def csv_lines(rows: Iterable[Iterable[Any]]) -> bytes:
    """None and NaN are empty cells, and no text can become a spreadsheet's formula."""
    lines = []
    for row in rows:
        # Most cells are empty or plain numbers, and a call for each would double the time.
        cells = [
            value if value is None or (type(value) is float and value == value) else _cell(value)
            for value in row
        ]
        # A carriage return is quoted only if the line ending has one, so that is changed after.
        lines.append(_csv_line(cells)[:-2] + "\n")
    return "".join(lines).encode()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return protect(value)
    if isinstance(value, bool):
        return str(value).lower()
    is_nan = value != value
    return None if is_nan else value


def _csv_piece(contents: Contents, result: Any, notes: Notes) -> bytes:
    return csv_lines(contents.rows(result, notes).cells())


def _ecsv_description(columns: Sequence[Column]) -> list[str]:
    """The lines of YAML in which astropy keeps types and units."""
    lines = ["datatype:"]
    for name, kind, unit in columns:
        stated_unit = f"unit: {unit.replace('au', 'AU')}, " if unit else ""
        lines.append(f"- {{name: {json.dumps(name)}, {stated_unit}datatype: {_ECSV_TYPES[kind]}}}")
    return lines


def _ecsv_header(columns: Sequence[Column]) -> bytes:
    lines = ["%ECSV 1.0", "---", "delimiter: ','", *_ecsv_description(columns)]
    comments = "".join(f"# {line}\n" for line in lines).encode()
    return comments + csv_lines([[column.name for column in columns]])


def _ecsv_piece(contents: Contents, result: Any, notes: Notes) -> bytes:
    return b"".join(map(_ecsv_line, contents.rows(result, notes).cells()))


def _ecsv_line(cells: Sequence[Any]) -> bytes:
    line = csv_lines([[str(cell) if isinstance(cell, bool) else cell for cell in cells]])
    if line.lstrip().startswith(b"#"):  # unquoted, it would be read as a comment
        first, comma, others = line[:-1].partition(b",")
        return b'"' + first + b'"' + comma + others + b"\n"
    return line


# Parquet


def require_pyarrow(source: str | None = None) -> Any:
    """The pyarrow module with its Parquet part, or InputError with the way to install it."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            "Parquet needs pyarrow; install it with `pip install pyarrow`, "
            'or `pip install ".[parquet]"` in orbitfit\'s folder',
            source,
        ) from None
    return pyarrow


def _parquet_piece(contents: Contents, result: Any, notes: Notes) -> bytes:
    """Parquet cannot be appended to, so until the end each row is kept as a line of JSON."""
    return b"".join(map(json_line, contents.rows(result, notes).cells()))


class _Outbox(io.RawIOBase):
    """A file whose bytes can be taken away as they are written."""

    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self.pieces.append(bytes(data))
        return len(self.pieces[-1])

    def take(self) -> bytes:
        written = b"".join(self.pieces)
        self.pieces.clear()
        return written


def _parquet_file(columns: Sequence[Column], lines: Iterable[bytes]) -> Iterator[bytes]:
    """The file of those lines, a row group at a time."""
    arrow = require_pyarrow()
    schema = _parquet_schema(arrow, columns)
    rows = map(orjson.loads, lines)
    height = max(ROW_GROUP_CELLS // len(columns), 1)
    outbox = _Outbox()
    with arrow.parquet.ParquetWriter(outbox, schema, compression="zstd") as writer:
        while group := list(itertools.islice(rows, height)):
            by_column = zip(*group, strict=True)
            arrays = list(map(arrow.array, by_column, schema.types))
            writer.write_table(arrow.table(arrays, schema=schema))
            yield outbox.take()
    yield outbox.take()


def _parquet_schema(arrow: Any, columns: Sequence[Column]) -> Any:
    fields = []
    metadata = {}
    for name, kind, unit in columns:
        type_name = _ECSV_TYPES[kind]
        unit_metadata = {"unit": unit} if unit else None
        fields.append(arrow.field(name, arrow.type_for_alias(type_name), metadata=unit_metadata))
        if type_name == "string":
            # astropy wants each text column's length, which a stream cannot know. Given 0, it
            # measures the column itself.
            metadata[f"table::len::{name}"] = "0"
    metadata["table_meta_yaml"] = "\n".join(_ecsv_description(columns))
    return arrow.schema(fields).with_metadata(metadata)
