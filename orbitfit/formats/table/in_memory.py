"""A table that is held in memory, by any library, as an astropy Table.

pandas, polars and Arrow are recognised by their attributes, so none of them is imported.
"""

import datetime
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from orbitfit.arrays import Bools
from orbitfit.errors import InputError

if TYPE_CHECKING:
    from astropy.table import Table

_LARGEST_EXACT_INTEGER = 2**53  # in a float


def as_table(held: Any) -> "Table | None":
    """The table, with its gaps masked; None if `held` is not a table.

    In a dict of columns, a single value stands for a whole column.
    """
    if hasattr(held, "colnames"):
        return held
    columns = _columns_of(held)
    if columns is None:
        return None
    from astropy.table import Table

    row_count = _row_count(columns)
    filled = [[values] * row_count if _is_single(values) else values for values in columns.values()]
    names = [str(name) for name in columns]
    return Table([_astropy_column(values) for values in filled], names=names, copy=False)


def _row_count(columns: Mapping[Any, Any]) -> int:
    lengths = {name: len(values) for name, values in columns.items() if not _is_single(values)}
    if len(set(lengths.values())) != 1:
        listed = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise InputError(
            f"the columns must have equal numbers of rows, but {listed or 'there are none'}",
            "table",
        )
    return max(lengths.values())


def _is_single(values: Any) -> bool:
    if isinstance(values, str | bytes):
        return True
    return getattr(values, "isscalar", not hasattr(values, "__len__"))


def _columns_of(held: Any) -> Mapping[Any, Any] | None:
    """The columns by name, or None for what is not a table."""
    if isinstance(held, Mapping):
        return held
    if hasattr(held, "iloc") and hasattr(held, "columns"):
        return _pandas_columns(held)
    if hasattr(held, "get_columns") and hasattr(held, "iter_rows"):
        return {series.name: _from_polars(series) for series in held.get_columns()}
    if hasattr(held, "column_names") and hasattr(held, "to_pydict"):
        return {name: _from_arrow(held.column(name)) for name in held.column_names}
    if isinstance(held, np.ndarray) and held.dtype.names:
        return {name: held[name] for name in held.dtype.names}
    if isinstance(held, Sequence) and held and all(isinstance(row, Mapping) for row in held):
        names = dict.fromkeys(name for row in held for name in row)
        return {name: [row.get(name) for row in held] for name in names}
    return None


def _pandas_columns(frame: Any) -> dict[Any, Any]:
    """A DataFrame's columns, with its index if that has a name or holds times."""
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"two columns are called {repeated!r}", "table")
    index = frame.index
    columns = {
        name: index.get_level_values(name)
        for name in index.names
        if name is not None and name not in frame.columns
    }
    columns.update(frame.items())
    if index.dtype.kind == "M" and index.name is None:
        columns.setdefault("time", index)
    return {name: _from_pandas(values) for name, values in columns.items()}


# From every library, floats keep their width, so that times in too short a one can be refused.


def _from_pandas(series: Any) -> Any:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiubM":
        return series.to_numpy()
    if series.dtype.kind == "f":
        return series.to_numpy(f"f{series.dtype.itemsize}", na_value=np.nan)
    return [None if is_gap else value for value, is_gap in zip(series, series.isna(), strict=True)]


def _from_polars(series: Any) -> Any:
    return series.to_numpy() if series.dtype.is_float() else series.to_list()


def _from_arrow(array: Any) -> Any:
    is_float = str(array.type) in ("halffloat", "float", "double")
    return array.to_numpy(zero_copy_only=False) if is_float else array.to_pylist()


def _astropy_column(values: Any) -> Any:
    """A column for an astropy Table, with None, NaN and NaT masked."""
    from astropy.coordinates import SkyCoord
    from astropy.table import MaskedColumn
    from astropy.time import Time
    from astropy.units import Quantity

    is_astropy_column = hasattr(values, "info") and hasattr(values, "unit")
    if is_astropy_column or isinstance(values, Time | SkyCoord | Quantity):
        return values
    if hasattr(values, "isna"):
        values = _from_pandas(values)
    elif hasattr(values, "to_pylist"):
        values = _from_arrow(values)
    elif hasattr(values, "null_count") and hasattr(values, "to_list"):
        values = _from_polars(values)

    if isinstance(values, np.ndarray) and values.dtype.kind != "O":
        array = np.ma.getdata(values)
        is_gap = np.ma.getmaskarray(values)
    else:
        items = list(values)
        for kind in (Time, SkyCoord, Quantity):
            if items and all(isinstance(item, kind) for item in items):
                return kind(items)
        array, is_gap = _array_and_gaps(items)

    if array.dtype.kind in "fM":
        is_gap = is_gap | np.isnan(array)
    # In pandas one gap turns whole numbers into floats, and site 568 would become "568.0".
    if array.dtype == float and is_gap.any() and _are_whole(array[~is_gap]):
        array = np.where(is_gap, 0, array).astype(np.int64)
    return MaskedColumn(array, mask=is_gap)


def _are_whole(numbers: Any) -> bool:
    return bool(np.all((numbers == numbers.round()) & (abs(numbers) < _LARGEST_EXACT_INTEGER)))


def _array_and_gaps(items: list[Any]) -> tuple[Any, Bools]:
    """Python values as an array of numbers, or else of text, and which of them are missing."""
    gaps = [item is None or (isinstance(item, float) and math.isnan(item)) for item in items]
    # A gap is filled with another row's value, so that it does not change the array's type.
    filler = items[gaps.index(False)] if False in gaps else ""
    cells = [filler if is_gap else item for item, is_gap in zip(items, gaps, strict=True)]
    if not all(isinstance(cell, float | int | np.number) for cell in cells):
        cells = [_as_text(cell) for cell in cells]
    return np.array(cells), np.array(gaps, bool)


def _as_text(value: object) -> str:
    return value.isoformat() if isinstance(value, datetime.date) else str(value)
