"""The rows of a text table of observations, ADES PSV among them, cut into cells by its `Layout`.

`formats.table.read_text` does the cutting. This module adds what observations need: a row is a line
with a time in it, and between blanks a time, an angle or a name may be several words.
"""

import functools
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from orbitfit.formats.astrometry.context import MALFORMED, Reading
from orbitfit.formats.astrometry.headers import (
    ANGLE_ROLES,
    NAMING_ROLES,
    TIME_ROLES,
    Column,
    interpret,
    is_unit,
    missing_roles,
)
from orbitfit.formats.astrometry.measurements import ANGLE
from orbitfit.formats.astrometry.table import Table, side_by_side
from orbitfit.formats.limits import MAX_COLUMNS
from orbitfit.formats.table import read_text
from orbitfit.formats.table.read_text import BLANKS, split
from orbitfit.text_columns import shape_of
from orbitfit.times.grammar import is_clock, is_time

_WRITTEN_TIME_ROLES = ("time", "obstime", "date")
# The first of these that a table has tells its rows from other lines.
_LEADING_TIME_ROLES = ("obstime", "jd", "mjd", "year", "date", "time")
# A row may leave out its last cells only if none of these is among them.
_NEEDED_ROLES = TIME_ROLES | ANGLE_ROLES | NAMING_ROLES
_NEEDED_ROLES |= {"site", "ra_minutes", "ra_seconds", "dec_minutes", "dec_seconds"}

# The most blank-separated words that a cell can have, where that is more than one.
_MOST_WORDS: dict[str | None, int] = {
    **dict.fromkeys(ANGLE_ROLES, 3),  # -00 30 45.0
    **dict.fromkeys(("name", "id", "provisional"), 3),  # (99942) 2004 MN4
    **dict.fromkeys(_WRITTEN_TIME_ROLES, 7),  # 2025 03 14 21 30 00 UTC
}

_BRACKETED = re.compile(r"\([^()]*\)|\[[^][]*\]")
_MINUTES_HEADER = re.compile(r"|m|mm|min|arcmin|['′]", re.IGNORECASE)
_SECONDS_HEADER = re.compile(r"""|s|ss|sec|arcsec|["″]""", re.IGNORECASE)
_DEGREES_AND_MINUTES = re.compile(r"[-+−]?\d\d? \d\d?(?:[.,]\d*)?")
_NUMBER_AFTER_DECIMAL_DAY = re.compile(r"\d{4} \w+ \d\d?\.\d+ \d")


@dataclass(frozen=True, slots=True)
class Layout:
    """How a text table is laid out."""

    delimiter: str
    columns: tuple[Column, ...]
    start: int  # the index of the first line after the header
    named_by_user: bool = False  # then rows may have further cells


# Headers and rows whose cells have blanks inside


def header_columns(line: str, delimiter: str) -> tuple[Column, ...]:
    """The columns that a line would give if it were the header."""
    headers = split_header(read_text.uncommented(line), delimiter)
    return tuple(map(interpret, headers[: MAX_COLUMNS + 1]))


def split_header(line: str, delimiter: str) -> list[str]:
    """The cells of a header. One such as "Right Ascension (deg)" stays whole, even among blanks."""
    if delimiter != BLANKS:
        return split(line, delimiter)
    headers: list[str] = []
    for part in read_text.split_at_wide_gaps(line):
        if interpret(part).role:
            headers.append(part)
            continue
        brackets_as_words = _BRACKETED.sub(lambda match: match[0].replace(" ", ":"), part)
        for index, word in enumerate(split(brackets_as_words, BLANKS)):
            if headers and _continues(headers[-1], word, after_wide_gap=index == 0):
                headers[-1] += " " + word
            else:
                headers.append(word)
    return headers


def _continues(header: str, word: str, after_wide_gap: bool) -> bool:
    """Whether a word is part of the header before it."""
    if word.startswith(("(", "[")):
        return True
    if after_wide_gap:
        return False
    is_complete = interpret(header).role and (interpret(word).role or not is_unit(word))
    return not is_complete and interpret(f"{header} {word}").role is not None


def split_to_fit(line: str, columns: Sequence[Column]) -> list[str]:
    """The cells of a blank-separated row; all of its words, if their grouping is in doubt."""
    words = split(line, BLANKS)
    if len(words) <= len(columns):
        return words
    cells = read_text.split_at_wide_gaps(line)
    if len(cells) == len(columns) and _cells_fit(cells, columns):
        return cells
    counts = _only_grouping(tuple(map(shape_of, words)), tuple(columns))
    return read_text.join_words(words, counts) if counts else words


@functools.lru_cache(maxsize=1024)
def _only_grouping(words: tuple[str, ...], columns: tuple[Column, ...]) -> tuple[int, ...] | None:
    """The number of words in each cell, if just one choice gives a time and two like angles."""
    widths = [range(1, _MOST_WORDS.get(column.role, 1) + 1) for column in columns]
    angles = [index for index, column in enumerate(columns) if column.role in ANGLE_ROLES]
    fitting = []
    for counts in read_text.groupings(len(words), widths):
        angles_are_alike = len({counts[index] for index in angles}) <= 1
        if angles_are_alike and _cells_fit(read_text.join_words(words, counts), columns):
            fitting.append(counts)
    return fitting[0] if len(fitting) == 1 else None


def _cells_fit(cells: Sequence[str], columns: Sequence[Column]) -> bool:
    """Whether there are times and angles in the columns that need them."""
    has_date = any(column.role in ("date", "day") for column in columns)
    for shape, column in zip(map(shape_of, cells), columns, strict=True):
        if column.role in ANGLE_ROLES and not ANGLE.fullmatch(shape):
            return False
        if column.role in _WRITTEN_TIME_ROLES:
            is_time_of_day = has_date and is_clock(shape)
            if not (is_time_of_day or _is_only_a_time(shape)):
                return False
    return True


def _is_only_a_time(shape: str) -> bool:
    """Whether some words are a time, and have not taken a number from the next cell."""
    if _NUMBER_AFTER_DECIMAL_DAY.match(shape):
        return False
    # In "2025-03-14 21" the 21 may be an RA's hours. Joined by a T, it cannot.
    return is_time(shape, allows_lone_hours="t00" in shape)


# Blocks of lines


def delimited_tables(
    blocks: Iterable[tuple[int, list[str]]], layout: Layout, reading: Reading
) -> Iterator[Table]:
    """The rows in blocks of lines, each of which comes with the number of its first line."""
    cutter = _Cutter(layout, reading)
    for first_line, lines in blocks:
        above_rows = max(0, layout.start + 1 - first_line)
        yield from cutter.tables(first_line + above_rows, lines[above_rows:])


class _Cutter:
    """Cuts lines into tables, following any change of header on the way."""

    def __init__(self, layout: Layout, reading: Reading) -> None:
        self.reading = reading
        self._adopt(layout)

    def _adopt(self, layout: Layout) -> None:
        roles = [column.role for column in layout.columns]
        self.layout = layout
        self.time_index = next(roles.index(role) for role in _LEADING_TIME_ROLES if role in roles)
        has_uncertainties = any(role and role.startswith("sigma") for role in roles)
        if layout.delimiter == BLANKS and has_uncertainties:
            # After a gap, the next number would slide into an uncertainty's place.
            self.least_cells = len(roles)
        else:
            needed = [index for index, role in enumerate(roles) if role in _NEEDED_ROLES]
            self.least_cells = needed[-1] + 1

    def tables(self, first_line: int, lines: list[str]) -> Iterator[Table]:
        """The rows of a block of lines: one table, or one for each header in it."""
        cells = read_text.plain_columns(lines, self.layout.delimiter, len(self.layout.columns))
        if cells and _all_begin_with_digits(cells[self.time_index]):
            yield self._table(cells, range(first_line, first_line + len(lines)))
        else:
            yield from self._tables_line_by_line(first_line, lines)

    def _tables_line_by_line(self, first_line: int, lines: list[str]) -> Iterator[Table]:
        rows: list[list[str]] = []
        numbers: list[int] = []
        delimiter = self.layout.delimiter
        for number, line in read_text.tolerant_lines(lines, first_line, delimiter, self._has_time):
            row = self._split(line)
            header = None if self._has_time(row) else self._as_header(line)
            if header is None:
                if self._is_meant_as_row(line, row) and self._fit_to_columns(row, number):
                    rows.append(row)
                    numbers.append(number)
            elif header.columns != self.layout.columns:
                yield self._table(list(zip(*rows, strict=True)), numbers)
                rows = []
                numbers = []
                self._adopt(header)
        yield self._table(list(zip(*rows, strict=True)), numbers)

    def _split(self, line: str) -> list[str]:
        layout = self.layout
        if layout.delimiter == BLANKS:
            line = line.partition(" #")[0]
        if not layout.named_by_user:
            if layout.delimiter == BLANKS:
                return split_to_fit(line, layout.columns)
            if layout.delimiter == "\t":
                return read_text.split_aligned_tabs(line, len(layout.columns))
        return split(line, layout.delimiter)

    def _has_time(self, row: list[str]) -> bool:
        """Whether the time's cell begins with a digit, as that of a header does not."""
        return len(row) > self.time_index and row[self.time_index].lstrip()[:1].isdigit()

    def _as_header(self, line: str) -> Layout | None:
        """The layout under a line among the rows, if that is a header.

        ADES PSV may change its columns at any point, and tables joined end to end repeat theirs.
        """
        if self.layout.named_by_user or read_text.is_comment(line):
            return None
        columns = header_columns(line, self.layout.delimiter)
        if missing_roles(columns, self.reading.times_only):
            return None
        return replace(self.layout, columns=columns)

    def _is_meant_as_row(self, line: str, row: list[str]) -> bool:
        if not read_text.is_quoted_comment(line):
            return read_text.has_content(line)
        if len(row) != len(self.layout.columns) or not self._has_time(row):
            return False
        if line.startswith('"'):  # a quoted name may begin with the mark of a comment
            return True
        self.reading.notice(f"rows that begin with {line.lstrip()[0]} are taken as comments")
        return False

    def _fit_to_columns(self, row: list[str], number: int) -> bool:
        """Pad or trim a row to the header's length. If that cannot be, skip it and return False."""
        count = len(self.layout.columns)
        if len(row) == count:
            return True
        named_by_user = self.layout.named_by_user
        has_excess = not named_by_user and any(cell.strip() for cell in row[count:])
        if has_excess or len(row) < self.least_cells:
            self.reading.skip(number, MALFORMED, self._misfit_cause(len(row), has_excess))
            return False
        if named_by_user and len(row) > count:
            self._refuse_split_angles(row, number)
        del row[count:]
        row.extend([""] * (count - len(row)))
        return True

    def _misfit_cause(self, cell_count: int, has_excess: bool) -> str:
        cells = "1 cell" if cell_count == 1 else f"{cell_count} cells"
        cause = f"the row has {cells} for {len(self.layout.columns)} columns"
        if not has_excess:
            return cause
        if self.layout.delimiter == BLANKS:
            return f"{cause}; separate the columns with commas, or name every part with `columns`"
        return f"{cause}; quote any cell that contains {self.layout.delimiter!r}"

    def _refuse_split_angles(self, row: list[str], number: int) -> None:
        """Refuse too few names for a row, with which "18 09 26.99" would be RA 18 and Dec 9."""
        roles = [column.role for column in self.layout.columns]
        for role in ("ra", "dec"):
            if roles.count(role) != 1 or f"{role}_minutes" in roles:
                continue
            index = roles.index(role)
            with_next_cell = " ".join(cell.strip() for cell in row[index : index + 2])
            if _DEGREES_AND_MINUTES.fullmatch(with_next_cell):
                raise self.reading.error(
                    "the angles seem to be split over several columns; name each part, as in "
                    "`columns=jd,ra,ra,ra,dec,dec,dec`",
                    number,
                )

    def _table(self, cells: list[Sequence[str]], numbers: Sequence[int]) -> Table:
        layout = self.layout
        columns: Sequence[Column] = layout.columns
        if cells:
            columns, cells = _join_parts(layout, cells)
        is_psv = layout.delimiter == "|" and any(column.role == "obstime" for column in columns)
        return Table(columns, cells, numbers, is_ades=is_psv)


def _all_begin_with_digits(cells: Sequence[str]) -> bool:
    def extremes_do(texts: Sequence[str]) -> bool:
        # The digits sort together, so it is enough to look at the first and the last text.
        return min(texts)[:1].isdigit() and max(texts)[:1].isdigit()

    return extremes_do(cells) or extremes_do(list(map(str.lstrip, cells)))


def _join_parts(
    layout: Layout, cells: list[Sequence[str]]
) -> tuple[list[Column], list[Sequence[str]]]:
    """The columns and their cells, with the parts of each split value joined.

    Neighbouring columns to which the user gives one name are such parts. So are an angle and the
    two columns after it, if those are headed "m" and "s" or, under a merged cell, not at all.
    """
    owners = list(layout.columns)
    if not layout.named_by_user:
        for index, column in enumerate(layout.columns):
            if column.role in ("ra", "dec") and _are_minutes_and_seconds(layout.columns, index + 1):
                owners[index + 1] = owners[index + 2] = column

    joined_columns = []
    joined_cells = []
    for column, indices in itertools.groupby(range(len(owners)), key=owners.__getitem__):
        parts = [cells[index] for index in indices]
        may_be_split = len(parts) > 1 if layout.named_by_user else len(parts) == 3
        is_split = may_be_split and column.role and any(map(str.strip, parts[1]))
        joined_columns.append(column)
        joined_cells.append(side_by_side(parts) if is_split else parts[0])
    return joined_columns, joined_cells


def _are_minutes_and_seconds(columns: Sequence[Column], index: int) -> bool:
    if index + 1 >= len(columns):
        return False
    minutes = _MINUTES_HEADER.fullmatch(columns[index].header.strip())
    seconds = _SECONDS_HEADER.fullmatch(columns[index + 1].header.strip())
    return bool(minutes and seconds)
