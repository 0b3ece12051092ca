"""A block of a table's rows, as columns of text, whatever container they came from."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from orbitfit.arrays import Bools, Floats, Texts
from orbitfit.formats.astrometry.headers import Column
from orbitfit.formats.astrometry.shapes import decimals, is_missing, text_array
from orbitfit.observations import distinct

SAMPLE = 50  # rows enough to tell what a column holds


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]
    cells: Sequence[Sequence[str]]  # by column
    lines: Sequence[int]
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
        return min(
            (column for column in self.columns if column.role == role),
            key=attrgetter("rank"),
            default=None,
        )

    def first_filled(self, role: str) -> Sequence[str]:
        """As `table[role]`, but where a cell is empty, another column with the same role may stand in."""
        pairs = [
            pair for pair in zip(self.columns, self.cells, strict=True) if pair[0].role == role
        ]
        if len(pairs) < 2:
            return self[role]
        ranked = [cells for _, cells in sorted(pairs, key=lambda pair: pair[0].rank)]
        return [
            next(itertools.filterfalse(is_missing, row), "") for row in zip(*ranked, strict=True)
        ]

    def unread_part_after(self, role: str) -> Column | None:
        """The unknown column after one of whole numbers, if it could be their minutes or seconds."""
        column = self.column(role)
        index = self.columns.index(column) + 1 if column else len(self.columns)
        if index == len(self.columns) or not all(
            re.fullmatch(r"\W*\d\d? *", cell) for cell in self[role][:SAMPLE]
        ):
            return None
        following, values = self.columns[index], decimals(self.cells[index][:SAMPLE])
        is_unknown = following.role is None and following.header.lower() != "skip"
        return following if is_unknown and np.all((values >= 0) & (values <= 60)) else None

    def joined(self, *roles: str) -> Sequence[str]:
        """The cells of several columns side by side, for a value that is split over them."""
        parts = [self[role] for role in roles if role in self]
        return (
            parts[0]
            if len(parts) == 1
            else list(map(" ".join, zip(*parts, strict=True))) or [""] * len(self)
        )

    def numbers(self, role: str) -> Floats:
        """NaN where a cell is missing, and infinity where it is not a finite number."""
        return decimals(self[role]) if role in self else np.full(len(self), np.nan)

    def texts(self, role: str, tidy: Callable[[str], str] = str) -> Texts:
        if role not in self:
            return np.full(len(self), "", object)
        values, which = distinct(self[role])
        return text_array(["" if is_missing(value) else tidy(value.strip()) for value in values])[
            which
        ]

    def filled(self, role: str) -> Bools:
        filled: Bools = self.texts(role) != "" if role in self else np.zeros(len(self), bool)
        return filled
