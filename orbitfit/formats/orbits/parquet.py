"""Orbits in a Parquet table."""

import io
from contextlib import suppress
from typing import Any

from orbitfit.errors import InputError
from orbitfit.formats.orbits.flat import from_row
from orbitfit.formats.orbits.found import Findings, attempted
from orbitfit.formats.orbits.tables import checked_names, column_names
from orbitfit.formats.source import Source
from orbitfit.formats.table.write import require_pyarrow
from orbitfit.notes import Notes

_BATCH_ROWS = 2048


def is_parquet(source: Source) -> bool:
    return source.head.startswith(b"PAR1") and b"\0" in source.head


def has_orbit_columns(source: Source) -> bool:
    """The source is left ready to be read from its start."""
    arrow, file = require_pyarrow(source.name), source.seekable_file
    position = file.tell() if file else 0
    try:
        return "epoch_jd_tdb" in column_names(_opened(source, arrow).schema_arrow.names)
    except (arrow.ArrowException, OSError, ValueError):
        return True  # the reader will say that it is damaged
    finally:
        if file:
            file.seek(position)


def _opened(source: Source, arrow: Any) -> Any:
    if source.seekable_file is None:
        source.head = (
            source.whole_bytes()
        )  # Parquet's index is at its end, so a pipe has to be held whole
    return arrow.parquet.ParquetFile(source.seekable_file or io.BytesIO(source.head))


def parquet_records(source: Source, notes: Notes) -> Findings:
    """Each row as a record, with its number."""
    arrow, number = require_pyarrow(source.name), 0
    try:
        file = _opened(source, arrow)
        names = checked_names(column_names(file.schema_arrow.names))
        if "epoch_jd_tdb" not in names:
            raise InputError("the table has no column epoch_jd_tdb, so it holds no orbits")
        for group in range(file.num_row_groups):
            for batch in file.iter_batches(_BATCH_ROWS, row_groups=[group], use_threads=False):
                for cells in zip(
                    *(_plain_values(column, arrow) for column in batch.columns), strict=True
                ):
                    number += 1
                    filled = (
                        pair for pair in zip(names, cells, strict=False) if pair[1] is not None
                    )
                    row = {name: cell for name, cell in filled if cell == cell}
                    yield number, attempted(from_row, row, notes, id=row.get("id"))
    except InputError as error:
        raise InputError(f"row {number}: " * bool(number) + error.cause, source.name) from None
    except (arrow.ArrowException, OSError, ValueError):
        raise InputError(
            "the Parquet file is damaged or cut short; write or fetch it again", source.name
        ) from None


def _plain_values(column: Any, arrow: Any) -> list[Any]:
    """Dates and other types that JSON lacks become text, and nested ones are left out."""
    kinds = arrow.types
    is_plain = (
        kinds.is_floating(column.type)
        or kinds.is_integer(column.type)
        or kinds.is_boolean(column.type)
    )
    if column.null_count < len(column):
        with suppress(arrow.ArrowNotImplementedError):
            return list((column if is_plain else column.cast(arrow.string())).to_pylist())
    return [None] * len(column)
