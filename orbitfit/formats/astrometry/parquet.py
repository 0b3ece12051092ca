"""Parquet tables, a batch of rows at a time."""

import io
from collections.abc import Iterator
from dataclasses import replace

from orbitfit.formats.astrometry.context import Reading
from orbitfit.formats.astrometry.headers import NAMING_ROLES
from orbitfit.formats.astrometry.records import columns_named, refuse_short_floats
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.astrometry.table_rows import require_columns
from orbitfit.formats.source import Source
from orbitfit.formats.table.write import require_pyarrow

SIGNATURE = b"PAR1"
_BATCH_ROWS = 20_000


def parquet_tables(source: Source, reading: Reading) -> Iterator[Table]:
    """A row's number stands in for its line."""
    pa = require_pyarrow(source.name)
    try:
        file = pa.parquet.ParquetFile(
            source.seekable_file or io.BytesIO(source.whole_bytes()), buffer_size=1 << 20
        )
        fields = list(file.schema_arrow)
        columns = columns_named((field.name for field in fields), reading)
        require_columns(columns, reading)
        for field, column in zip(fields, columns, strict=True):
            if field.type in (pa.float16(), pa.float32()):
                refuse_short_floats(column, reading)
        # Without a column of names, an unknown one may hold them.
        is_named = any(column.role in NAMING_ROLES for column in columns)
        used = {
            field.name: replace(column, is_binary=pa.types.is_primitive(field.type))
            for field, column in zip(fields, columns, strict=True)
            if column.role
            or (not is_named and str(field.type).endswith(("string", "int32", "int64")))
        }
        first = 1
        for batch in file.iter_batches(_BATCH_ROWS, columns=list(used), use_threads=False):
            cells = [
                batch[name].cast(pa.string()).fill_null("").to_numpy(False).tolist()
                for name in used
            ]
            yield Table(list(used.values()), cells, range(first, first + len(batch)))
            first += len(batch)
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise reading.error(f"cannot read the Parquet file ({str(error).strip()[:200]})") from None
