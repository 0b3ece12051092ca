"""A block of a table's rows as columns of text, whatever format they came from."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from orbitfit.arrays import Bools, Floats, Texts
from orbitfit.formats.astrometry.headers import NAMING_ROLES, Column, interpret
from orbitfit.formats.limits import MAX_COLUMNS
from orbitfit.observations import distinct
from orbitfit.text_columns import decimals, is_missing, text_array

SAMPLE_ROWS = 50  # enough to tell what a column holds

_SMALL_WHOLE_NUMBER = re.compile(r"\W*\d\d? *")


@dataclass(frozen=True)
class Table:
    """Rows of text, with columns found by role, as in `table["ra"]` and `"ra" in table`."""

    columns: Sequence[Column]
    cells: Sequence[Sequence[str]]  # by column
    lines: Sequence[int]  # the number of each row's line
    is_ades: bool = False  # the standard fixes its frame and time scale

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, role: str) -> bool:
        return self.column(role) is not None

    def __getitem__(self, role: str) -> Sequence[str]:
        """The cells of the column with this role; empty cells if there is none."""
        column = self.column(role)
        return self.cells[self.columns.index(column)] if column else [""] * len(self)

    def column(self, role: str) -> Column | None:
        """The column that is used for a role."""
        candidates = [column for column in self.columns if column.role == role]
        return min(candidates, key=attrgetter("rank"), default=None)

    def column_or_blank(self, role: str) -> Column:
        """The column that is used for a role, or else one that states nothing."""
        return self.column(role) or Column(role)

    def has_any(self, *roles: str) -> bool:
        """Whether there is a column for any of these roles."""
        return any(role in self for role in roles)

    def first_filled(self, role: str) -> Sequence[str]:
        """The cells for a role. Where one is empty, another column with that role stands in."""
        indices = [index for index, column in enumerate(self.columns) if column.role == role]
        if len(indices) < 2:
            return self[role]
        indices.sort(key=lambda index: self.columns[index].rank)
        rows = zip(*(self.cells[index] for index in indices), strict=True)
        return [next(itertools.filterfalse(is_missing, row), "") for row in rows]

    def joined(self, roles: Sequence[str]) -> Sequence[str]:
        """The cells of several columns side by side, for a value that is split over them."""
        parts = [self[role] for role in roles if role in self]
        if not parts:
            return [""] * len(self)
        return parts[0] if len(parts) == 1 else side_by_side(parts)

    def numbers(self, role: str) -> Floats:
        """A column of numbers: NaN where a cell is missing, and infinity where it is no number."""
        return decimals(self[role]) if role in self else np.full(len(self), np.nan)

    def texts(self, role: str, tidy: Callable[[str], str] = str) -> Texts:
        """A column of text, empty where a cell is missing. `tidy` sees each distinct value once."""
        if role not in self:
            return np.full(len(self), "", object)
        values, value_of_row = distinct(self[role])
        tidied = ["" if is_missing(value) else tidy(value.strip()) for value in values]
        return text_array(tidied)[value_of_row]

    def filled(self, role: str) -> Bools:
        """Which rows have a value for a role."""
        filled: Bools = self.texts(role) != "" if role in self else np.zeros(len(self), bool)
        return filled

    def unread_part_after(self, role: str) -> Column | None:
        """The unknown column after one of whole numbers, if it may be their minutes or seconds."""
        column = self.column(role)
        if column is None:
            return None
        index = self.columns.index(column) + 1
        if index == len(self.columns):
            return None
        following = self.columns[index]
        if following.role is not None or following.header.lower() == "skip":
            return None
        if not all(map(_SMALL_WHOLE_NUMBER.fullmatch, self[role][:SAMPLE_ROWS])):
            return None
        values = decimals(self.cells[index][:SAMPLE_ROWS])
        return following if np.all((values >= 0) & (values <= 60)) else None


def side_by_side(columns: Sequence[Sequence[str]], separator: str = " ") -> list[str]:
    """One column, made by joining the cells of several in each row."""
    return list(map(separator.join, zip(*columns, strict=True)))


def table_of_records(
    records: Sequence[Mapping[str, str]], lines: Sequence[int], is_ades: bool
) -> Table:
    """The table of some XML or JSON records, whose fields and letter case may differ."""
    required = ("obstime", "ra", "dec") if is_ades else ()
    cells = {key: [""] * len(records) for key in required}
    # Unless a known field names the objects, an unknown one may.
    first_fields = records[0] if records else ()
    is_named = is_ades or any(interpret(name).role in NAMING_ROLES for name in first_fields)
    for row, record in enumerate(records):
        for name, value in record.items():
            if is_named and not interpret(name).role:
                continue
            key = name.lower() if interpret(name.lower()).role else name
            if key not in cells and len(cells) < MAX_COLUMNS:
                cells[key] = [""] * len(records)
            if key in cells:
                cells[key][row] = value
    return Table([interpret(key) for key in cells], list(cells.values()), lines, is_ades=is_ades)
