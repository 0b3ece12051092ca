"""Orbits in tables: our CSV, ECSV and Parquet, and other catalogues' CSV.

A table of ours may have been saved again by a spreadsheet or by pandas, or typed by hand.
"""

import functools
import itertools
import math
import re
from collections.abc import Sequence

from orbitfit.errors import InputError
from orbitfit.formats import limits
from orbitfit.formats.orbits.fields import Findings, NumberedLines, attempted, to_float
from orbitfit.formats.orbits.flat import READ_COLUMNS, from_row
from orbitfit.formats.orbits.query_rows import vocabulary_of
from orbitfit.formats.source import Source
from orbitfit.formats.table.cells import restore
from orbitfit.formats.table.read_text import best_delimiter, is_filler, strict_cells, strict_rows
from orbitfit.formats.table.read_typed import DamagedTable, ecsv_unit, open_parquet, parquet_names
from orbitfit.notes import Notes
from orbitfit.results import Record

_EPOCH = "epoch_jd_tdb"  # the column that marks a table as ours
_LEAST_KNOWN_COLUMNS = 3  # a line with fewer of our names only mentions them
_BATCH_ROWS = 2048
_LEAST_SUM_OF_EPOCHS = 4e6  # any two Julian dates since the year 800 add up to more
_TOTAL = re.compile(r"total|sum", re.IGNORECASE)

# A quick test that spares most lines of a large file from being cut into cells.
_SIGN_OF_HEADER = re.compile(
    r"epoch.jd.tdb|\bom\b|argument_of_perihelion|Principal_desig", re.IGNORECASE
)
_BY_LOWER_CASE = {name.lower(): name for name in READ_COLUMNS}
_CAPITALISED_NAMES = ("H", "G", "M1", "K1", "A1", "A2", "A3", "DT")
_NO_VALUE = {"na", "n/a", "#n/a", "nan", "null", "-", "--"}
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_UNIT_SPELLINGS = {
    "d": ("d", "day", "days", "jd", "tdb"),
    "deg": ("deg", "degree", "degrees", "°"),
}


# Headers


def header_delimiter(line: str) -> str | None:
    """What separates the names, if this line is the header of a table of orbits."""
    if not _SIGN_OF_HEADER.search(line) or len(line) > limits.MAX_LINE_CHARACTERS:
        return None
    delimiter = best_delimiter(line, merit=functools.partial(_is_header, line))
    return delimiter if _is_header(line, delimiter) else None


def _is_header(line: str, delimiter: str) -> bool:
    cells = strict_cells(line.lstrip("# "), delimiter)
    names = _our_names(cells)
    is_ours = _EPOCH in names and len(READ_COLUMNS.keys() & names) >= _LEAST_KNOWN_COLUMNS
    return is_ours or _foreign_names(cells) is not None


def _our_names(cells: Sequence[str]) -> list[str]:
    """A header's names as we spell them. Those that are not ours are left as they are."""
    spellings = [re.sub(r"[\s-]+", "_", cell.strip()) for cell in cells]
    has_lower_case = any(spelling.islower() for spelling in spellings)
    names = []
    for spelling, cell in zip(spellings, cells, strict=True):
        # Any letter case will do, but beside lower-case names Q is the aphelion distance, not q.
        if spelling in READ_COLUMNS or (spelling == "Q" and has_lower_case):
            names.append(spelling)
        else:
            names.append(_BY_LOWER_CASE.get(spelling.lower(), cell.strip()))
    return names


def _foreign_names(cells: Sequence[str]) -> list[str] | None:
    """A header's names as another catalogue spells them, if it is that of a known catalogue."""
    as_written = [cell.strip() for cell in cells]
    lowered = [
        name if name in _CAPITALISED_NAMES else name.lower().replace(" ", "_")
        for name in as_written
    ]
    for names in (lowered, as_written):
        if vocabulary_of(names):
            return names
    return None


def _checked_names(names: list[str]) -> list[str]:
    """The names without empty ones at the end. None of ours may occur twice."""
    while names and not names[-1]:
        names.pop()
    if len(names) > limits.MAX_COLUMNS:
        raise InputError(f"the table is over the limit of {limits.MAX_COLUMNS:,} columns")
    for name in names:
        if name in READ_COLUMNS and names.count(name) > 1:
            raise InputError(f"two columns are named {name}; remove one")
    return names


def check_stated_unit(line: str) -> None:
    """Refuse a line of an ECSV header that gives one of our columns another unit."""
    stated = ecsv_unit(line)
    if stated:
        name, unit = stated
        _check_unit(name, unit)


def _check_unit(name: str, stated: str) -> None:
    ours = READ_COLUMNS[name].unit if name in READ_COLUMNS else ""
    unit = re.sub(r"[][() ]", "", stated).lower().replace("/day", "/d")
    if ours and unit and unit not in _UNIT_SPELLINGS.get(ours, (ours,)):
        raise InputError(f"the column {name} is in {stated}; convert it to {ours}")


# Tables in text


def table_records(
    header: tuple[int, str], lines: NumberedLines, delimiter: str, name: str, notes: Notes
) -> Findings:
    """Each row under a header, which comes with its line number, as a record with its own."""
    number, header_text = header
    texts = itertools.chain([header_text.lstrip("# ")], (text for _, text in lines))
    rows = strict_rows(texts, number, delimiter)
    try:
        table = _TextTable(next(rows).cells, delimiter)
        for number, cells in rows:
            if table.holds_orbit(cells):
                yield number, attempted(table.record, cells, notes, id=table.stated_id(cells))
    except InputError as error:
        raise InputError(error.cause, name, error.line or number) from None


class _TextTable:
    """The columns of a table in text, by which its rows are made into records."""

    def __init__(self, heading: list[str], delimiter: str) -> None:
        our_names = _our_names(heading)
        foreign_names = None if _EPOCH in our_names else _foreign_names(heading)
        self.heading = heading
        self.delimiter = delimiter
        self.is_foreign = foreign_names is not None
        self.names = _checked_names(foreign_names or our_names)
        self.types = [
            READ_COLUMNS[name].type if name in READ_COLUMNS else str for name in self.names
        ]

    def holds_orbit(self, cells: list[str]) -> bool:
        """Whether a row is meant as an orbit. A row of units other than ours is refused."""
        if cells == self.heading:  # files that are joined end to end repeat it
            return False
        if self._gives_units(cells):
            for name, unit in zip(self.names, cells, strict=False):
                _check_unit(name, unit)
            return False
        return not is_filler(cells, len(self.names))

    def _gives_units(self, cells: list[str]) -> bool:
        under_epoch = self._cell(_EPOCH, cells) or ""
        return under_epoch.strip("[]() ").lower() in _UNIT_SPELLINGS["d"]

    def stated_id(self, cells: list[str]) -> str | None:
        """The row's id, by which to name it even if it is damaged."""
        cell = self._cell("id", cells)
        return cell and cell.strip()

    def _cell(self, name: str, cells: list[str]) -> str | None:
        if name not in self.names:
            return None
        index = self.names.index(name)
        return cells[index] if index < len(cells) else None

    def record(self, cells: list[str], notes: Notes) -> Record:
        """A row as a record: ours, or another catalogue's in that catalogue's terms."""
        count = len(self.names)
        if len(cells) < count or any(cell.strip() for cell in cells[count:]):
            raise InputError(
                f"the row has {len(cells)} cells under {count} names; "
                "is it cut short, or a quote missing?"
            )
        if self.is_foreign:
            return self._foreign_values(cells)
        values = self._our_values(cells)
        if _is_row_of_totals(values):
            raise InputError("this row holds a spreadsheet's totals, and not an orbit; remove it")
        return from_row(values, notes)

    def _foreign_values(self, cells: list[str]) -> Record:
        """The cells by name. They stay text, as they are in the same catalogue's JSON."""
        return {
            name: None if cell.lower() in _NO_VALUE else self._with_decimal_point(cell)
            for name, cell in zip(self.names, map(str.strip, cells), strict=False)
        }

    def _our_values(self, cells: list[str]) -> Record:
        """The filled cells by name, each as its column's type."""
        values: Record = {}
        for name, kind, cell in zip(self.names, self.types, map(str.strip, cells), strict=False):
            if not cell or not name:
                continue
            if kind is float or kind is int:
                number = to_float(cell)
                if math.isfinite(number):
                    values[name] = number
                    continue
            if cell.lower() in _NO_VALUE and name in READ_COLUMNS and name not in ("id", "name"):
                continue
            if kind is str:
                values[name] = restore(cell)
            elif kind is bool:
                values[name] = _TRUTH.get(cell.lower(), cell)
            else:
                values[name] = self._spreadsheet_number(name, cell)
        return values

    def _spreadsheet_number(self, name: str, cell: str) -> float:
        number = to_float(self._with_decimal_point(cell))
        if not math.isfinite(number):
            raise InputError(
                f"the column {name} holds {cell[:40]!r}; "
                "it must be a finite number, written as 1234.5"
            )
        return number

    def _with_decimal_point(self, cell: str) -> str:
        """A number that a spreadsheet saved in any language, in Python's form; else the cell."""
        text = cell.replace("−", "-")
        # Between commas, "1,234" could as well be over a thousand.
        is_ambiguous = self.delimiter == "," and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text)
        if not is_ambiguous:
            text = text.replace(",", ".")
        return text if math.isfinite(to_float(text)) else cell


def _is_row_of_totals(values: Record) -> bool:
    """Whether a row is the sum of others, which could pass for an orbit of the far future."""
    if values.get(_EPOCH, 0.0) < _LEAST_SUM_OF_EPOCHS:
        return False
    return _TOTAL.search(values.get("id", "")) is not None


# Parquet


def has_orbit_columns(source: Source) -> bool:
    """Whether a Parquet table holds orbits. The source can still be read afterwards."""
    try:
        return _EPOCH in _our_names(parquet_names(source))
    except DamagedTable:
        return True  # the reader will say that it is damaged


def parquet_records(source: Source, notes: Notes) -> Findings:
    """Each row of a Parquet table as a record, with its number."""
    try:
        with open_parquet(source) as table:
            names = _parquet_orbit_names(table.names, source)
            for name, column in zip(names, table.columns, strict=False):
                if column.is_short_float:
                    refuse_short_date(name, source.name)
            for number, cells in enumerate(table.rows(_BATCH_ROWS), start=1):
                row = {
                    name: cell
                    for name, cell in zip(names, cells, strict=False)
                    if cell is not None and cell == cell  # only NaN differs from itself
                }
                yield number, attempted(from_row, row, notes, id=row.get("id"))
    except DamagedTable:
        cause = "the Parquet file is damaged or cut short; write or fetch it again"
        raise InputError(cause, source.name) from None


def refuse_short_date(header: str, source: str) -> None:
    """Raise InputError if this column of 32-bit floats holds Julian dates, which they round by hours."""
    if _our_names([header])[0] in (_EPOCH, "tp"):
        raise InputError(
            f"the column {header} has 32-bit floats, which round a Julian date to 6 hours; "
            "make the table again with 64-bit floats",
            source,
        )


def _parquet_orbit_names(headers: Sequence[str], source: Source) -> list[str]:
    try:
        names = _checked_names(_our_names(headers))
    except InputError as error:
        raise InputError(error.cause, source.name) from None
    if _EPOCH not in names:
        raise InputError(f"the table has no column {_EPOCH}, so it holds no orbits", source.name)
    return names
