"""What all results have in common: a record for JSON, rows for a table, and notes."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from orbitfit.errors import InputError
from orbitfit.sky.calendar import iso_times
from orbitfit.times import parse_time

if TYPE_CHECKING:
    from astropy.table import QTable

SCHEMA = 1  # of every record
Record: TypeAlias = dict[str, Any]


class UtcTime:
    """The type of a column that is held as MJDs in UTC.

    It is ISO text in a file, and a Time in a table.
    """


class Column(NamedTuple):
    """The heading of one column of a table."""

    name: str
    type: type = float  # or str, int, bool or UtcTime
    unit: str = ""  # in astropy's notation, such as "au/d"


def columns_of(names: str, type: type = float, unit: str = "") -> tuple[Column, ...]:
    """Several columns that are alike, with spaces between their names."""
    return tuple(Column(name, type, unit) for name in names.split())


@dataclass(frozen=True, eq=False)
class Rows:
    """A flat table, held as its columns.

    `values` has an array or a list under each column's name. NaN or None is an empty cell, and a
    column that is absent is empty throughout.
    """

    columns: Sequence[Column]
    values: Mapping[str, Any]
    count: int

    @classmethod
    def from_records(
        cls, columns: Sequence[Column], records: Sequence[Record], **whole: Any
    ) -> Self:
        """A row for each record. Keywords give whole columns, in place of the records' values."""
        values = {name: [record.get(name) for record in records] for name, _, _ in columns}
        return cls(columns, values | whole, len(records))

    @classmethod
    def concatenate(cls, columns: Sequence[Column], parts: Sequence[Self]) -> Self:
        values: dict[str, Any] = {}
        for column in columns:
            pieces = [part._values_of(column) for part in parts]
            if pieces and all(isinstance(piece, np.ndarray) for piece in pieces):
                values[column.name] = np.concatenate(pieces)
            else:
                values[column.name] = list(itertools.chain.from_iterable(pieces))
        return cls(columns, values, sum(part.count for part in parts))

    def _values_of(self, column: Column) -> Any:
        values = self.values.get(column.name)
        return [None] * self.count if values is None else values

    def cells(self) -> Iterator[tuple[Any, ...]]:
        """Each row as plain Python values, in the order of the columns."""
        lists = []
        for column in self.columns:
            values = self._values_of(column)
            if column.type is UtcTime:
                values = utc_texts(values)
            elif isinstance(values, np.ndarray):
                values = values.tolist()
            lists.append(values)
        return zip(*lists, strict=True)

    def records(self) -> Iterator[Record]:
        """Each row as a dict."""
        names = [column.name for column in self.columns]
        return (dict(zip(names, row, strict=True)) for row in self.cells())

    def table(self) -> "QTable":
        """An astropy table with units. An empty cell is NaN or, among whole numbers, masked."""
        from astropy.table import QTable

        made = [_astropy_column(column, self._values_of(column)) for column in self.columns]
        return QTable(made, names=[column.name for column in self.columns], copy=False)


class OneRow(Rows):
    """A table of one row, whose `values` are its cells as a record has them.

    A list for each column would slow the writing of a large catalogue by half.
    """

    def _values_of(self, column: Column) -> list[Any]:
        cell: Any = self.values.get(column.name)
        return [parse_time(cell) if column.type is UtcTime else cell]

    def cells(self) -> Iterator[tuple[Any, ...]]:
        yield tuple([self.values.get(name) for name, _, _ in self.columns])


def utc_texts(mjd_utc: Any) -> list[str]:
    """Each time as a record has it, such as 2025-03-14T21:30:00.000Z."""
    return [text + "Z" for text in iso_times(np.asarray(mjd_utc, float))]


@functools.cache
def _unit_named(name: str) -> Any:
    """Parsing the units afresh would be much of the cost of a short table."""
    from astropy.units import Unit

    return Unit(name)


def _astropy_column(column: Column, values: Any) -> Any:
    from astropy.table import MaskedColumn
    from astropy.units import Quantity

    from orbitfit.sky.astropy_times import utc_time

    if column.type is UtcTime:
        return utc_time(np.asarray(values, float))
    if column.type is str:
        return np.array([value or "" for value in values], str)
    if column.type is bool or (column.type is int and None in values):
        is_empty = [value is None for value in values]
        return MaskedColumn([value or 0 for value in values], dtype=column.type, mask=is_empty)
    if column.unit:
        return Quantity(np.array(values, float), _unit_named(column.unit), copy=False)
    return np.array(values, column.type)


class Result:
    """What a command gives for one object. Every writer and every table is made from these methods.

    A result also has an `id`, and `notes`: the cautions that bear on it. One that holds several
    tables lists their names in `PARTS`, the usual one first.
    """

    PARTS: ClassVar[tuple[str, ...]] = ()

    def record(self) -> Record:
        """The result as JSON has it."""
        raise NotImplementedError

    def records(self) -> Iterable[Record]:
        """Its lines in a file of JSON Lines. Most results are one line."""
        return [self.record()]

    def rows(self, part: str | None = None) -> Rows:
        """The result as a CSV file has it."""
        raise NotImplementedError

    def table(self, part: str | None = None) -> "QTable":
        """The same rows as an astropy table with units, whose `to_pandas()` gives a DataFrame."""
        self.require_part(part)
        return self.table_of(self.rows(part))

    @classmethod
    def table_of(cls, rows: Rows) -> "QTable":
        """The table of the rows of one or more results of this kind."""
        return rows.table()

    @classmethod
    def require_part(cls, part: str | None) -> None:
        """Raise InputError unless these results have a table of this name."""
        if part not in (None, *cls.PARTS):
            remedy = f"; use {' or '.join(cls.PARTS)}" if cls.PARTS else ""
            raise InputError(f"these results have no part {part!r}{remedy}")
