"""ECSV and Parquet, as astropy and Arrow read them."""

import io
import itertools
import math

from astropy.table import Table
from pyarrow import parquet

from orbitfit.formats.table import write
from orbitfit.notes import Notes
from orbitfit.results import Column, Rows

COLUMNS = [
    Column("no", str),
    Column("r", float, "au"),
    Column("n", int),
    Column("used", bool),
]
ROWS = [{"no": "024", "r": 0.1, "n": 3, "used": False}, {"no": "# a, b", "r": math.nan, "n": None}]


def pieces_of(records, format):
    """The file of these records, each of which is one result."""
    contents = write.Contents(
        COLUMNS, rows=lambda record, notes: Rows.from_records(COLUMNS, [record]), records=list
    )
    writer = write.writer_for(format, contents)
    return writer.layout.assemble(writer.encode(record, Notes()) for record in records)


def test_astropy_reads_types_units_and_gaps():
    table = Table.read(b"".join(pieces_of(ROWS, "ecsv")).decode(), format="ascii.ecsv")
    assert table["r"].unit == "AU"
    assert [table[name].tolist() for name in table.colnames] == [
        ["024", "# a, b"],
        [0.1, None],
        [3, None],
        [False, None],
    ]


def test_parquet_has_types_units_and_gaps():
    table = parquet.read_table(io.BytesIO(b"".join(pieces_of(ROWS, "parquet"))))
    assert table.to_pylist() == [ROWS[0], {"no": "# a, b", "r": None, "n": None, "used": None}]
    assert table.schema.field("r").metadata == {b"unit": b"au"}
    assert parquet.read_table(io.BytesIO(b"".join(pieces_of([], "parquet")))).num_rows == 0


def test_parquet_is_written_a_row_group_at_a_time(monkeypatch):
    monkeypatch.setattr(write, "ROW_GROUP_CELLS", 40)
    numbers = itertools.count()
    pieces = pieces_of(({"n": next(numbers)} for _ in range(25)), "parquet")
    first = next(filter(None, pieces))
    assert (next(numbers), len(first) > 4) == (10, True)
    assert parquet.ParquetFile(io.BytesIO(first + b"".join(pieces))).num_row_groups == 3


def test_astropy_reads_our_parquet_with_units(tmp_path):
    (tmp_path / "t.parquet").write_bytes(b"".join(pieces_of([*ROWS, {}], "parquet")))
    table = Table.read(tmp_path / "t.parquet")
    assert (table["r"].unit, table["r"][0], table["n"][0], list(table["no"][:2])) == (
        "AU",
        0.1,
        3,
        ["024", "# a, b"],
    )
