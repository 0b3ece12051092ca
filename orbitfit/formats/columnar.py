"""Streams of rows as tables whose columns have types and units: astropy's ECSV, and Parquet."""

import io
import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from orbitfit.errors import InputError
from orbitfit.formats.rows import csv_line

ROW_GROUP_CELLS = 1_000_000
_ECSV_TYPES = {str: "string", float: "float64", int: "int64", bool: "bool"}


class OutputColumn(NamedTuple):
    name: str
    type: type = float  # or str, int or bool
    unit: str = ""  # in astropy's notation, such as "au/d"


def _described(columns: Sequence[OutputColumn]) -> list[str]:
    """The lines of YAML in which astropy keeps types and units."""
    lines = ["datatype:"]
    for name, kind, unit in columns:
        stated_unit = f"unit: {unit.replace('au', 'AU')}, " if unit else ""
        lines.append(f"- {{name: {json.dumps(name)}, {stated_unit}datatype: {_ECSV_TYPES[kind]}}}")
    return lines


def ecsv_header(columns: Sequence[OutputColumn]) -> bytes:
    lines = ["%ECSV 1.0", "---", "delimiter: ','", *_described(columns)]
    return "".join(f"# {line}\n" for line in lines).encode() + csv_line(
        column.name for column in columns
    )


def ecsv_line(row: Mapping[str, Any], columns: Sequence[OutputColumn]) -> bytes:
    """None, NaN and absent keys are empty cells, which astropy masks."""
    values = (row.get(column.name) for column in columns)
    line = csv_line(str(value) if isinstance(value, bool) else value for value in values)
    if line.lstrip().startswith(b"#"):  # unquoted, it would be read as a comment
        first, comma, others = line[:-1].partition(b",")
        return b'"' + first + b'"' + comma + others + b"\n"
    return line


def require_pyarrow(source: str | None = None) -> Any:
    """The pyarrow module with its Parquet part, or InputError with the way to install it."""
    try:
        import pyarrow.parquet
    except ImportError:
        cause = 'Parquet needs pyarrow; install it with `pip install pyarrow`, or `pip install ".[parquet]"`'
        raise InputError(f"{cause} in orbitfit's folder", source) from None
    return pyarrow


def encode_parquet(
    rows: Iterable[Mapping[str, Any]], columns: Sequence[OutputColumn]
) -> Iterator[bytes]:
    """One piece for each row group. A missing pyarrow is reported by this call, before any row is taken."""
    return _row_groups(require_pyarrow(), iter(rows), columns)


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
        pieces, self.pieces = self.pieces, []
        return b"".join(pieces)


def _row_groups(
    arrow: Any, rows: Iterator[Mapping[str, Any]], columns: Sequence[OutputColumn]
) -> Iterator[bytes]:
    types = {str: arrow.string(), float: arrow.float64(), int: arrow.int64(), bool: arrow.bool_()}
    schema = arrow.schema(
        arrow.field(name, types[kind], metadata={"unit": unit} if unit else None)
        for name, kind, unit in columns
    )
    # astropy wants each text column's length, which a stream cannot know. With 0 it measures the column itself.
    lengths = {f"table::len::{column.name}": "0" for column in columns if column.type is str}
    schema = schema.with_metadata(lengths | {"table_meta_yaml": "\n".join(_described(columns))})
    outbox, names, height = _Outbox(), schema.names, max(ROW_GROUP_CELLS // len(columns), 1)
    with arrow.parquet.ParquetWriter(outbox, schema, compression="zstd") as writer:
        while group := [tuple(map(row.get, names)) for row in itertools.islice(rows, height)]:
            cells = zip(zip(*group, strict=True), schema.types, strict=True)
            arrays = [
                arrow.array(values, kind, from_pandas=True) for values, kind in cells
            ]  # NaN becomes null
            writer.write_table(arrow.table(arrays, schema=schema))
            yield outbox.take()
    yield outbox.take()
