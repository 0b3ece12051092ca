"""How the objects' separate pieces of output make a file."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import orjson

from orbitfit.formats.columnar import (
    OutputColumn,
    ecsv_header,
    ecsv_line,
    encode_parquet,
    require_pyarrow,
)
from orbitfit.formats.orbits.records import Record
from orbitfit.formats.rows import csv_line, csv_lines, json_array, json_line


class FileLayout(NamedTuple):
    """The header, the pieces and the footer; or, for a format that cannot be appended to, converted JSON lines."""

    header: bytes = b""
    convert: Callable[[Iterable[bytes]], Iterator[bytes]] | None = None
    footer: Callable[[], bytes] = bytes

    def assemble(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        if self.convert:
            yield from self.convert(
                line for piece in pieces for line in piece.splitlines(keepends=True)
            )
        else:
            yield self.header + next(pieces, b"")  # a run that cannot start leaves no output
            yield from pieces
            yield self.footer()


def table_layout(format: str, columns: Sequence[OutputColumn]) -> FileLayout:
    """For pieces made by `table_piece`, or for text."""
    if format == "parquet":
        require_pyarrow()
        return FileLayout(convert=functools.partial(_parquet, columns))
    if format in ("csv", "ecsv"):
        return FileLayout(
            ecsv_header(columns)
            if format == "ecsv"
            else csv_line(column.name for column in columns)
        )
    return FileLayout(convert=json_array if format == "json" else None)


def table_piece(rows: Iterable[Record], format: str, columns: Sequence[OutputColumn]) -> bytes:
    if format == "csv":
        names = [column.name for column in columns]
        return csv_lines(map(row.get, names) for row in rows)
    return b"".join(ecsv_line(row, columns) if format == "ecsv" else json_line(row) for row in rows)


def _parquet(columns: Sequence[OutputColumn], lines: Iterable[bytes]) -> Iterator[bytes]:
    return encode_parquet(map(orjson.loads, lines), columns)
