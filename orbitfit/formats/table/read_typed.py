"""The one reader of tables whose columns have types: Parquet and astropy's ECSV.

It knows nothing of what a table holds, and leaves the wording of a fault to its caller.
"""

import contextlib
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from orbitfit.formats.source import Source
from orbitfit.formats.table.write import require_pyarrow

PARQUET_SIGNATURE = b"PAR1"
_BUFFER_BYTES = 1 << 20
_LONGEST_CAUSE = 200  # characters of another library's message
_ECSV_UNIT = re.compile(r"#\s*- \{?name: ['\"]?(?P<name>\w+)['\"]?, unit: (?P<unit>[^,}]+)")


class DamagedTable(Exception):
    """A file that its library cannot read. The message is that library's."""


# Parquet


class ParquetColumn(NamedTuple):
    """The name of a Parquet column, and what kind of values it has."""

    name: str
    is_binary: bool  # numbers, truth values or times, as opposed to text or nested values
    is_short_float: bool  # of fewer than 64 bits
    may_be_label: bool  # text, or whole numbers of 32 or 64 bits


class ParquetTable:
    """An open Parquet file, which is read a batch of rows at a time. See `open_parquet`."""

    def __init__(self, source: Source, arrow: Any) -> None:
        if source.seekable_file is None:
            # Parquet's index is at its end, so a pipe has to be held whole.
            source.head = source.whole_bytes()
        self._arrow = arrow
        self._file = arrow.parquet.ParquetFile(
            source.seekable_file or io.BytesIO(source.head), buffer_size=_BUFFER_BYTES
        )
        self.columns = [self._described(field) for field in self._file.schema_arrow]
        self.names = [column.name for column in self.columns]

    def _described(self, field: Any) -> ParquetColumn:
        arrow = self._arrow
        return ParquetColumn(
            name=field.name,
            is_binary=arrow.types.is_primitive(field.type),
            is_short_float=field.type in (arrow.float16(), arrow.float32()),
            may_be_label=str(field.type).endswith(("string", "int32", "int64")),
        )

    def text_batches(self, names: Sequence[str], batch_rows: int) -> Iterator[list[list[str]]]:
        """The named columns as text, for each batch of rows. A null is an empty cell."""
        for batch in self._file.iter_batches(batch_rows, columns=names, use_threads=False):
            texts = [batch[name].cast(self._arrow.string()).fill_null("") for name in names]
            yield [column.to_numpy(zero_copy_only=False).tolist() for column in texts]

    def rows(self, batch_rows: int) -> Iterator[tuple[Any, ...]]:
        """Each row, as values that JSON could hold."""
        for group in range(self._file.num_row_groups):
            for batch in self._file.iter_batches(batch_rows, row_groups=[group], use_threads=False):
                yield from zip(*map(self._plain_values, batch.columns), strict=True)

    def _plain_values(self, column: Any) -> list[Any]:
        """A column as a list. Dates and the like become text, and nested values None."""
        types = self._arrow.types
        if column.null_count == len(column):
            return [None] * len(column)
        kind = column.type
        if not (types.is_floating(kind) or types.is_integer(kind) or types.is_boolean(kind)):
            try:
                column = column.cast(self._arrow.string())
            except self._arrow.ArrowNotImplementedError:
                return [None] * len(column)
        return list(column.to_pylist())


def is_parquet(source: Source) -> bool:
    """Whether an input is Parquet, and not text that happens to begin with its signature."""
    return source.head.startswith(PARQUET_SIGNATURE) and b"\0" in source.head


@contextlib.contextmanager
def open_parquet(source: Source) -> Iterator[ParquetTable]:
    """A context for reading a Parquet table, in which any fault of the file is a DamagedTable."""
    arrow = require_pyarrow(source.name)
    try:
        yield ParquetTable(source, arrow)
    except (arrow.ArrowException, OSError, ValueError, KeyError) as error:
        raise DamagedTable(str(error).strip()[:_LONGEST_CAUSE]) from None


def parquet_names(source: Source) -> list[str]:
    """The names of a Parquet table's columns. The source can still be read afterwards."""
    file = source.seekable_file
    position = file.tell() if file else 0
    try:
        with open_parquet(source) as table:
            return table.names
    finally:
        if file:
            file.seek(position)


# ECSV


class EcsvTable(NamedTuple):
    """The contents of an ECSV file."""

    table: Any  # astropy's
    lines: list[int]  # the number of each row's line


def read_ecsv(text: str) -> EcsvTable:
    """A whole ECSV file, with the units, Time and SkyCoord columns that its header describes."""
    import astropy.table

    lines = text.split("\n")
    try:
        with warnings.catch_warnings(action="ignore"):
            table = astropy.table.Table.read(lines, format="ascii.ecsv")
    except Exception as error:  # astropy and its YAML parser raise many kinds
        raise DamagedTable(" ".join(str(error).split())[:_LONGEST_CAUSE]) from None
    filled = [
        number
        for number, line in enumerate(lines, start=1)
        if line.strip() and not line.lstrip().startswith("#")
    ]
    return EcsvTable(table, lines=filled[len(filled) - len(table) :])


def ecsv_unit(line: str) -> tuple[str, str] | None:
    """The column's name and unit, if a line of an ECSV header gives them.

    With this, a file too large for `read_ecsv` can be read as CSV and its units still checked.
    """
    match = _ECSV_UNIT.match(line)
    return (match["name"], match["unit"]) if match else None
