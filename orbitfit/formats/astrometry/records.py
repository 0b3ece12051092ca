"""Tables from containers whose fields have names: XML, JSON, Parquet and astropy's tables."""

from collections.abc import Iterable, Mapping, Sequence

from orbitfit.formats.astrometry.context import Reading, quoted
from orbitfit.formats.astrometry.headers import NAMING_ROLES, Column, as_headed, interpret
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.astrometry.table_layout import named_columns
from orbitfit.formats.limits import MAX_COLUMNS


def columns_named(headers: Iterable[str], reading: Reading) -> list[Column]:
    """The columns under these headers, the leading ones renamed by any `columns`."""
    columns = [interpret(header) for header in headers]
    if len(columns) > MAX_COLUMNS:
        raise reading.error(f"the table is over the limit of {MAX_COLUMNS:,} columns")
    if not reading.options.columns:
        return columns
    named = named_columns(reading)
    roles = [column.role for column in named if column.role]
    if len(named) > len(columns) or len(set(roles)) < len(roles):
        raise reading.error(
            f"`columns` must give different names to at most the table's {len(columns)} columns"
        )
    named = tuple(as_headed(new, old.header) for new, old in zip(named, columns, strict=False))
    return [
        *named,
        *(
            Column(column.header) if column.role in roles else column
            for column in columns[len(named) :]
        ),
    ]


def refuse_short_floats(column: Column, reading: Reading) -> None:
    """For a column of floats with fewer than 64 bits. Wrong times would pass unseen, and give a wrong orbit."""
    if column.role in ("jd", "mjd", "time", "obstime", "date"):
        raise reading.error(
            f"the column {quoted(column.header)} has 32-bit numbers, which round an MJD to 6 minutes and a Julian date "
            "to 6 hours; write the times again from their source, as float64"
        )


def table_of_records(
    records: Sequence[Mapping[str, str]], lines: Sequence[int], is_ades: bool
) -> Table:
    """Records need not have the same fields, nor spell them in the same letter case."""
    required = ("obstime", "ra", "dec") if is_ades else ()
    cells = {key: [""] * len(records) for key in required}
    keeps_all = not is_ades and not any(
        interpret(name).role in NAMING_ROLES for first in records[:1] for name in first
    )
    for row, record in enumerate(records):
        for name, value in record.items():
            if (
                keeps_all or interpret(name).role
            ):  # an unknown field may be the one that names objects
                key = name.lower() if interpret(name.lower()).role else name
                if key not in cells and len(cells) < MAX_COLUMNS:
                    cells[key] = [""] * len(records)
                if key in cells:
                    cells[key][row] = value
    return Table([interpret(key) for key in cells], list(cells.values()), lines, is_ades=is_ades)
