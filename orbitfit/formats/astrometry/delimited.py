"""Text tables, ADES PSV among them, cut into blocks of cells."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from operator import methodcaller

from orbitfit.formats.astrometry.context import MALFORMED, Reading
from orbitfit.formats.astrometry.headers import ANGLE_PAIRS, TIME_ROLES, Column, missing_roles
from orbitfit.formats.astrometry.splitting import BLANKS, split, split_to_fit
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.astrometry.table_layout import COMMENT_MARKS, Layout, header_columns

_LONGEST_QUOTED_CELL = 20  # lines
# A row may leave out its last cells only if these are not among them.
_NEEDED = TIME_ROLES.union(*ANGLE_PAIRS, {"site", "name", "id", "number", "provisional", "trk_sub"})
_NEEDED |= {"ra_minutes", "ra_seconds", "dec_minutes", "dec_seconds"}
_HAS_CONTENT = re.compile(r"[^\W_]")


def delimited_tables(blocks: Iterable[tuple[int, list[str]]], layout: Layout, reading: Reading) -> Iterator[Table]:
    cutter = _Cutter(layout, reading)
    for first, lines in blocks:
        passed = max(0, layout.start + 1 - first)
        yield from cutter.tables(first + passed, lines[passed:])


class _Cutter:
    def __init__(self, layout: Layout, reading: Reading) -> None:
        self.reading = reading
        self._adopt(layout)

    def _adopt(self, layout: Layout) -> None:
        self.layout = layout
        roles = [column.role for column in layout.columns]
        self.time_index = next(roles.index(r) for r in ("obstime", "jd", "mjd", "year", "date", "time") if r in roles)
        self.needed = max(index for index, role in enumerate(roles) if role in _NEEDED) + 1

    def tables(self, first: int, lines: list[str]) -> Iterator[Table]:
        if cells := self._regular_cells(lines):
            yield self._table(cells, range(first, first + len(lines)))
            return
        rows: list[list[str]] = []
        numbers: list[int] = []
        for number, line in self._logical_lines(first, lines):
            row = self._cells(line)
            if not self._starts_with_digit(row) and (header := self._new_header(line)):
                if header.columns != self.layout.columns:
                    yield self._table(list(zip(*rows, strict=True)), numbers)
                    rows, numbers = [], []
                    self._adopt(header)
            elif _is_content(line) and self._pad(row, number):
                rows.append(row)
                numbers.append(number)
        yield self._table(list(zip(*rows, strict=True)), numbers)

    def _regular_cells(self, lines: list[str]) -> list[Sequence[str]] | None:
        """The columns of a block in which every line is a plain row, cut all at once."""
        delimiter, count = self.layout.delimiter, len(self.layout.columns)
        if delimiter == BLANKS or set(map(methodcaller("count", delimiter), lines)) != {count - 1}:
            return None
        text = delimiter.join(lines)
        if '"' in text or any(map(methodcaller("startswith", COMMENT_MARKS), map(str.lstrip, lines))):
            return None
        cells = text.split(delimiter)
        times = list(map(str.lstrip, cells[self.time_index :: count]))
        if not (min(times)[:1].isdigit() and max(times)[:1].isdigit()):
            return None
        return [cells[index::count] for index in range(count)]

    def _logical_lines(self, first: int, lines: list[str]) -> Iterator[tuple[int, str]]:
        """Lines, joined where a quoted cell runs over several. A stray quote must not swallow the rows below it."""
        delimiter, resume = self.layout.delimiter, 0
        for index, line in enumerate(lines):
            if index < resume:
                continue
            if '"' in line and line.count('"') % 2 and delimiter in ",;\t" and f'{delimiter}"' in delimiter + line:
                for end in range(index + 1, min(index + _LONGEST_QUOTED_CELL, len(lines))):
                    if self._starts_with_digit(row := split(lines[end], delimiter)) and len(row) >= self.needed:
                        break
                    if lines[end].count('"') % 2:
                        line, resume = " ".join(lines[index : end + 1])[:100_000], end + 1
                        break
            yield first + index, line

    def _cells(self, line: str) -> list[str]:
        layout = self.layout
        if layout.delimiter == BLANKS:
            line = line.partition(" #")[0]
            return split(line, BLANKS) if layout.named_by_user else split_to_fit(line, layout.columns)
        return split(line, layout.delimiter)

    def _starts_with_digit(self, row: list[str]) -> bool:
        return len(row) > self.time_index and row[self.time_index].lstrip()[:1].isdigit()

    def _new_header(self, line: str) -> Layout | None:
        """ADES PSV may change its columns at any point, and tables joined end to end repeat their header."""
        if self.layout.named_by_user or line.lstrip().startswith(COMMENT_MARKS):
            return None
        columns = header_columns(line, self.layout.delimiter)
        return None if missing_roles(columns, self.reading.times_only) else replace(self.layout, columns=columns)

    def _pad(self, row: list[str], number: int) -> bool:
        """Bring a row to the header's length, or report it."""
        layout, count = self.layout, len(self.layout.columns)
        if len(row) == count:
            return True
        excess = not layout.named_by_user and any(cell.strip() for cell in row[count:])
        if len(row) < self.needed or excess:
            cause = f"the row has {len(row)} cell{'s' * (len(row) != 1)} for {count} columns"
            if excess and layout.delimiter == BLANKS:
                cause += "; separate the columns with commas, or name every part with --columns"
            elif excess:
                cause += f"; quote any cell that contains {layout.delimiter!r}"
            self.reading.skip(number, MALFORMED, cause)
            return False
        if layout.named_by_user and len(row) > count:
            self._refuse_split_angles(row, number)
        row[:] = row[:count] + [""] * (count - len(row))
        return True

    def _refuse_split_angles(self, row: list[str], number: int) -> None:
        """With too few names, "18 09 26.99" would be read as RA 18 and Dec 9."""
        roles = [column.role for column in self.layout.columns]
        for role, minutes in (("ra", "ra_minutes"), ("dec", "dec_minutes")):
            if roles.count(role) == 1 and minutes not in roles:
                index = roles.index(role)
                if re.fullmatch(r"[-+−]?\d\d? \d\d?(?:[.,]\d*)?", " ".join(map(str.strip, row[index : index + 2]))):
                    raise self.reading.error(
                        "the angles seem to be split over several columns; name each part, as in "
                        "--columns jd,ra,ra,ra,dec,dec,dec",
                        number,
                    )

    def _table(self, cells: list[Sequence[str]], numbers: Sequence[int]) -> Table:
        columns: Sequence[Column] = self.layout.columns
        if cells:
            columns, cells = _join_repeats(columns, cells, self.layout.named_by_user)
        is_ades = self.layout.delimiter == "|" and any(column.role == "obstime" for column in columns)
        return Table(columns, cells, numbers, is_ades=is_ades)


def _is_content(line: str) -> bool:
    return _HAS_CONTENT.search(line) is not None and not line.lstrip(' "').startswith(COMMENT_MARKS)


def _join_repeats(
    columns: Sequence[Column], cells: list[Sequence[str]], named_by_user: bool
) -> tuple[list[Column], list[Sequence[str]]]:
    """Neighbouring columns that --columns gives one name are the parts of one value.

    So are an angle and the two columns without a header after it, as a spreadsheet's merged header cell leaves them.
    """
    owners = list(columns)
    for index, column in enumerate(columns):
        following = [other.header.strip() for other in columns[index + 1 : index + 3]]
        if column.role in ("ra", "dec") and following == ["", ""] and not named_by_user:
            owners[index + 1 : index + 3] = column, column
    joined_columns, joined_cells = [], []
    for column, run in itertools.groupby(range(len(owners)), owners.__getitem__):
        parts = [cells[index] for index in run]
        joined_columns.append(column)
        is_split = len(parts) > 1 and column.role and (named_by_user or len(parts) == 3)
        joined_cells.append(list(map(" ".join, zip(*parts, strict=True))) if is_split else parts[0])
    return joined_columns, joined_cells
