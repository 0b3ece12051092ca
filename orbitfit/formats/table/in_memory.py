"""A table that is held in memory, of any library, as astropy's. None of those libraries is imported."""

import datetime
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from orbitfit.errors import InputError

if TYPE_CHECKING:
    from astropy.table import Table


def as_table(held: Any) -> "Table | None":
    """None if it is not a table."""
    if hasattr(held, "colnames"):
        return held
    columns = _columns_of(held)
    if columns is None:
        return None
    from astropy.table import Table

    lengths = {name: len(values) for name, values in columns.items() if not _is_single(values)}
    if len(set(lengths.values())) != 1:
        listed = (
            ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
            or "there are none"
        )
        raise InputError(f"the columns must have equal numbers of rows, but {listed}", "table")
    count = max(lengths.values())
    filled = [values if name in lengths else [values] * count for name, values in columns.items()]
    return Table([*map(_column, filled)], names=[*map(str, columns)], copy=False)


def _columns_of(held: Any) -> Mapping[Any, Any] | None:
    if isinstance(held, Mapping):
        return held
    if hasattr(held, "iloc") and hasattr(held, "columns"):  # pandas
        if held.columns.has_duplicates:
            raise InputError(
                f"two columns are called {held.columns[held.columns.duplicated()][0]!r}", "table"
            )
        levels = [
            name for name in held.index.names if name is not None and name not in held.columns
        ]
        columns = {name: held.index.get_level_values(name) for name in levels} | dict(held.items())
        if held.index.dtype.kind == "M" and held.index.name is None:
            columns.setdefault("time", held.index)
        return {name: _from_pandas(values) for name, values in columns.items()}
    if hasattr(held, "get_columns") and hasattr(held, "iter_rows"):  # polars
        return {series.name: _from_polars(series) for series in held.get_columns()}
    if hasattr(held, "column_names") and hasattr(held, "to_pydict"):  # Arrow
        return {name: _from_arrow(held.column(name)) for name in held.column_names}
    if isinstance(held, np.ndarray) and held.dtype.names:
        return {name: held[name] for name in held.dtype.names}
    if isinstance(held, Sequence) and held and all(isinstance(row, Mapping) for row in held):
        return {
            name: [row.get(name) for row in held]
            for name in dict.fromkeys(key for row in held for key in row)
        }
    return None


def _from_pandas(values: Any) -> Any:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "fiubM":
        return values.to_numpy()
    if values.dtype.kind == "f":
        return values.to_numpy(f"f{values.dtype.itemsize}", na_value=np.nan)
    return [
        None if is_missing else value
        for value, is_missing in zip(values, values.isna(), strict=True)
    ]


def _from_polars(series: Any) -> Any:
    """Floats keep their width, as Arrow's do."""
    return series.to_numpy() if series.dtype.is_float() else series.to_list()


def _from_arrow(values: Any) -> Any:
    """Floats keep their width, so that too short a one can be refused."""
    is_float = str(values.type) in ("halffloat", "float", "double")
    return values.to_numpy(zero_copy_only=False) if is_float else values.to_pylist()


def _is_single(values: Any) -> bool:
    return isinstance(values, str | bytes) or getattr(
        values, "isscalar", not hasattr(values, "__len__")
    )


def _column(values: Any) -> Any:
    """With None, NaN and NaT masked."""
    from astropy.coordinates import SkyCoord
    from astropy.table import MaskedColumn
    from astropy.time import Time
    from astropy.units import Quantity

    if isinstance(values, Time | SkyCoord | Quantity) or (
        hasattr(values, "info") and hasattr(values, "unit")
    ):
        return values
    if hasattr(values, "isna"):
        values = _from_pandas(values)
    elif hasattr(values, "to_pylist"):
        values = _from_arrow(values)
    if isinstance(values, np.ndarray) and values.dtype.kind != "O":
        array, is_missing = np.ma.getdata(values), np.ma.getmaskarray(values)
    else:
        items = list(values)
        for kind in (Time, SkyCoord, Quantity):
            if items and all(isinstance(item, kind) for item in items):
                return kind(items)
        array, is_missing = _array_of(items)
    if array.dtype.kind in "fM":
        is_missing = is_missing | np.isnan(array)
    present = array[~is_missing]
    if (
        array.dtype == float
        and is_missing.any()
        and (present == present.round()).all()
        and (abs(present) < 2**53).all()
    ):
        array = np.where(is_missing, 0, array).astype(
            np.int64
        )  # one gap makes floats of numbers and codes
    return MaskedColumn(array, mask=is_missing)


def _array_of(items: list[Any]) -> tuple[Any, Any]:
    is_missing = np.array(
        [item is None or (isinstance(item, float) and item != item) for item in items], bool
    )
    filler = next((item for item, is_gap in zip(items, is_missing, strict=True) if not is_gap), "")
    cells = [filler if is_gap else item for item, is_gap in zip(items, is_missing, strict=True)]
    if all(isinstance(cell, float | int | np.number) for cell in cells):
        return np.array(cells), is_missing
    return np.array(
        [cell.isoformat() if isinstance(cell, datetime.date) else str(cell) for cell in cells]
    ), is_missing
