"""Text tables, ADES PSV among them, cut into blocks of cells."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from orbitfit.formats.astrometry.context import MALFORMED, Reading
from orbitfit.formats.astrometry.headers import ANGLE_PAIRS, TIME_ROLES, Column, missing_roles
from orbitfit.formats.astrometry.splitting import BLANKS, split, split_to_fit
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.astrometry.table_layout import COMMENT_MARKS, Layout, header_columns
from orbitfit.formats.limits import MAX_LINE_CHARACTERS

_LONGEST_QUOTED_CELL = 20  # lines
# A row may leave out its last cells only if these are not among them.
_NEEDED = TIME_ROLES.union(*ANGLE_PAIRS, {"site", "name", "id", "number", "provisional", "trk_sub"})
_NEEDED |= {"ra_minutes", "ra_seconds", "dec_minutes", "dec_seconds"}
_MINUTES_AND_SECONDS = re.compile(
    r"""(?:|m|mm|min|arcmin|['′])\|(?:|s|ss|sec|arcsec|["″])""", re.IGNORECASE
)
_HAS_CONTENT = re.compile(r"[^\W_]")


def delimited_tables(
    blocks: Iterable[tuple[int, list[str]]], layout: Layout, reading: Reading
) -> Iterator[Table]:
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
        self.time_index = next(
            roles.index(r) for r in ("obstime", "jd", "mjd", "year", "date", "time") if r in roles
        )
        self.needed = max(index for index, role in enumerate(roles) if role in _NEEDED) + 1
        if layout.delimiter == BLANKS and any(str(role).startswith("sigma") for role in roles):
            self.needed = len(
                roles
            )  # after a gap, the next number would slide into an uncertainty's place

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
            elif self._is_content(line, row) and self._pad(row, number):
                rows.append(row)
                numbers.append(number)
        yield self._table(list(zip(*rows, strict=True)), numbers)

    def _regular_cells(self, lines: list[str]) -> list[Sequence[str]] | None:
        """The columns of a block in which every line is a plain row, cut all at once."""
        delimiter, count = self.layout.delimiter, len(self.layout.columns)
        if delimiter == BLANKS or set(map(str.count, lines, itertools.repeat(delimiter))) != {
            count - 1
        }:
            return None
        text = delimiter.join(lines)
        if '"' in text:
            return None
        if any(mark in text for mark in COMMENT_MARKS) and any(
            line.lstrip().startswith(COMMENT_MARKS) for line in lines
        ):
            return None
        cells = text.split(delimiter)
        columns: list[Sequence[str]] = [cells[index::count] for index in range(count)]
        times = (
            list(map(str.lstrip, columns[self.time_index]))
            if " " in text
            else columns[self.time_index]
        )
        return columns if min(times)[:1].isdigit() and max(times)[:1].isdigit() else None

    def _logical_lines(self, first: int, lines: list[str]) -> Iterator[tuple[int, str]]:
        """Lines, joined where a quoted cell runs over several. A stray quote must not swallow the rows below it."""
        delimiter, resume = self.layout.delimiter, 0
        for index, line in enumerate(lines):
            if index < resume or not line:
                continue
            if (
                '"' in line
                and line.count('"') % 2
                and delimiter in ",;\t"
                and f'{delimiter}"' in delimiter + line
            ):
                line, resume = self._completed(lines, index)
            yield first + index, line

    def _completed(self, lines: list[str], index: int) -> tuple[str, int]:
        """The line at `index` with the rest of its open quote, and the index of the line after them."""
        delimiter = self.layout.delimiter
        for end in range(index + 1, min(index + _LONGEST_QUOTED_CELL, len(lines))):
            closes = lines[end].count('"') % 2 == 1
            rows = [
                self._starts_with_digit(lines[at].replace('"', "").split(delimiter))
                for at in (index, end)
            ]
            if rows[1] and (rows[0] or not closes):
                break
            if closes:
                return " ".join(lines[index : end + 1])[:MAX_LINE_CHARACTERS], end + 1
        return lines[index], index + 1

    def _cells(self, line: str) -> list[str]:
        layout = self.layout
        if layout.delimiter == BLANKS:
            line = line.partition(" #")[0]
            return (
                split(line, BLANKS) if layout.named_by_user else split_to_fit(line, layout.columns)
            )
        cells = split(line, layout.delimiter)
        if (
            layout.delimiter == "\t"
            and len(cells) > len(layout.columns)
            and not layout.named_by_user
        ):
            filled = [
                cell for cell in cells if cell.strip()
            ]  # several tabs in a row only line the columns up
            return filled if len(filled) == len(layout.columns) else cells
        return cells

    def _starts_with_digit(self, row: list[str]) -> bool:
        return len(row) > self.time_index and row[self.time_index].lstrip()[:1].isdigit()

    def _new_header(self, line: str) -> Layout | None:
        """ADES PSV may change its columns at any point, and tables joined end to end repeat their header."""
        if self.layout.named_by_user or line.lstrip().startswith(COMMENT_MARKS):
            return None
        columns = header_columns(line, self.layout.delimiter)
        return (
            None
            if missing_roles(columns, self.reading.times_only)
            else replace(self.layout, columns=columns)
        )

    def _is_content(self, line: str, row: list[str]) -> bool:
        if not line.lstrip(' "').startswith(COMMENT_MARKS):
            return _HAS_CONTENT.search(line) is not None
        # A spreadsheet quotes a comment that has a comma in it, but a quoted name may begin with a mark too.
        is_row = len(row) == len(self.layout.columns) and self._starts_with_digit(row)
        if is_row and not line.startswith('"'):
            self.reading.notice(f"rows that begin with {line.lstrip()[0]} are taken as comments")
        return is_row and line.startswith('"')

    def _pad(self, row: list[str], number: int) -> bool:
        """Bring a row to the header's length, or report it."""
        layout, count = self.layout, len(self.layout.columns)
        if len(row) == count:
            return True
        excess = not layout.named_by_user and any(cell.strip() for cell in row[count:])
        if len(row) < self.needed or excess:
            cause = f"the row has {len(row)} cell{'s' * (len(row) != 1)} for {count} columns"
            if excess and layout.delimiter == BLANKS:
                cause += "; separate the columns with commas, or name every part with `columns`"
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
                if re.fullmatch(
                    r"[-+−]?\d\d? \d\d?(?:[.,]\d*)?",
                    " ".join(map(str.strip, row[index : index + 2])),
                ):
                    raise self.reading.error(
                        "the angles seem to be split over several columns; name each part, as in "
                        "`columns=jd,ra,ra,ra,dec,dec,dec`",
                        number,
                    )

    def _table(self, cells: list[Sequence[str]], numbers: Sequence[int]) -> Table:
        columns: Sequence[Column] = self.layout.columns
        if cells:
            columns, cells = _join_repeats(columns, cells, self.layout.named_by_user)
        is_ades = self.layout.delimiter == "|" and any(
            column.role == "obstime" for column in columns
        )
        return Table(columns, cells, numbers, is_ades=is_ades)


def _join_repeats(
    columns: Sequence[Column], cells: list[Sequence[str]], named_by_user: bool
) -> tuple[list[Column], list[Sequence[str]]]:
    """Neighbouring columns that `columns` gives one name are the parts of one value.

    So are an angle and the two columns after it, if these are headed "m" and "s" or, under a merged cell, not at all.
    """
    owners = list(columns)
    for index, column in enumerate(columns):
        following = "|".join(other.header.strip() for other in columns[index + 1 : index + 3])
        if (
            column.role in ("ra", "dec")
            and _MINUTES_AND_SECONDS.fullmatch(following)
            and not named_by_user
        ):
            owners[index + 1 : index + 3] = column, column
    joined_columns, joined_cells = [], []
    for column, run in itertools.groupby(range(len(owners)), owners.__getitem__):
        parts = [cells[index] for index in run]
        joined_columns.append(column)
        is_split = (
            len(parts) > 1
            and column.role
            and (named_by_user or len(parts) == 3)
            and any(map(str.strip, parts[1]))
        )
        joined_cells.append(list(map(" ".join, zip(*parts, strict=True))) if is_split else parts[0])
    return joined_columns, joined_cells
