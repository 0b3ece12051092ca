"""Results as astropy tables with units."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.errors import InputError
from orbitfit.formats.columnar import OutputColumn
from orbitfit.formats.orbits.flat import COLUMNS
from orbitfit.formats.orbits.write import flat_row
from orbitfit.observations import Observations, TimeScale
from orbitfit.orbit import Failure, Orbit
from orbitfit.sky.astropy_times import utc_time

if TYPE_CHECKING:
    from astropy.table import QTable

Row = Mapping[str, Any]
_ALWAYS = {
    "id",
    "status",
    "class",
    "epoch_jd_tdb",
    "a",
    "q",
    "e",
    "i",
    "node",
    "peri",
    "M",
    "tp",
    "H",
    "message",
}
_OBSERVED = (
    OutputColumn("id", str),
    OutputColumn("time", str),
    *(OutputColumn(name, float, "deg") for name in ("ra", "dec")),
    OutputColumn("site", str),
    *(OutputColumn(name, float, "arcsec") for name in ("sigma_ra", "sigma_dec")),
    OutputColumn("magnitude", float, "mag"),
    *(OutputColumn(name, str) for name in ("band", "catalog")),
)


def to_table(
    results: Any,
    part: Literal["elements", "approaches", "rates", "encounters", "summary"] | None = None,
) -> "QTable":
    """A table with units, of one result or a list of them. Its `to_pandas()` gives a DataFrame.

    Orbits and failures have a row each, with the columns of the command's CSV, less those that are empty throughout.
    So do observations, and the records of `identify`. Of an `evolve`, `part` chooses the "elements", the "approaches"
    or the "rates"; of a `risk`, the "encounters" or the "summary". A `compare` has a row for each element.
    """
    from orbitfit.predict.differences import OrbitDifference
    from orbitfit.predict.evolution import Evolution
    from orbitfit.predict.risk import Risk

    items = (
        list(results)
        if isinstance(results, Iterable) and not isinstance(results, str | Mapping)
        else [results]
    )
    makers: list[tuple[Any, Any, tuple[str, ...]]] = [
        (Orbit | Failure, _of_orbits, ()),
        (Observations, _of_observations, ()),
        (Mapping, _of_identifications, ()),
        (OrbitDifference, _of_differences, ()),
        (Evolution, _of_evolutions, ("elements", "approaches", "rates")),
        (Risk, _of_risks, ("encounters", "summary")),
    ]
    for kind, make, parts in makers:
        if all(
            isinstance(item, kind) and (kind is not Mapping or "matches" in item) for item in items
        ):
            if part not in (None, *parts):
                raise InputError(
                    f"these results have no part {part!r}"
                    + f"; use {' or '.join(parts)}" * bool(parts)
                )
            return make(items, part or parts[0]) if parts else make(items)
    kinds = " and ".join(sorted({type(item).__name__ for item in items}))
    raise InputError(f"a table is made of orbitfit's results, all of one kind, and not of {kinds}")


def table_of(
    rows: Sequence[Row], columns: Sequence[OutputColumn], mjd_utc: Floats | None = None
) -> "QTable":
    """A missing number is NaN, or masked if it is whole. The column `time` is made from `mjd_utc`, if that is given."""
    from astropy.table import MaskedColumn, QTable
    from astropy.units import Quantity

    made = []
    for name, kind, unit in columns:
        values = [row.get(name) for row in rows]
        if name == "time" and mjd_utc is not None:
            made.append(utc_time(mjd_utc))
        elif kind is bool or (kind is int and None in values):
            made.append(
                MaskedColumn(
                    [value or 0 for value in values], dtype=kind, mask=[v is None for v in values]
                )
            )
        elif kind is str:
            made.append(np.array([value or "" for value in values], str))
        else:
            made.append(Quantity(np.array(values, float), unit) if unit else np.array(values, kind))
    return QTable(made, names=[column.name for column in columns], copy=False)


def _of_orbits(results: list[Orbit | Failure]) -> "QTable":
    rows = [flat_row(None, result) for result in results]
    filled = _ALWAYS.union(
        *({name for name, value in row.items() if value is not None} for row in rows)
    )
    return table_of(rows, [column for column in COLUMNS if column.name in filled])


def _of_observations(parts: list[Observations]) -> "QTable":
    from orbitfit.api.notices import notify
    from orbitfit.api.times import Instants

    rows = (whole := Observations.concatenate(parts)).optical
    if len(rows) < len(whole):
        notify(
            f"the table leaves out {len(whole) - len(rows):,} radar measurements; write_observations keeps them"
        )
    values = {
        name: getattr(rows, "name" if name == "id" else name).tolist()
        for name, *_ in _OBSERVED
        if name != "time"
    }
    records = [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]
    return table_of(records, _OBSERVED, Instants(rows.mjd, rows.scale).in_scale(TimeScale.UTC))


def _of_identifications(records: list[dict[str, Any]]) -> "QTable":
    from orbitfit.batch import identify
    from orbitfit.sky.calendar import parse_time

    times = np.array([parse_time(record["time"]) for record in records])
    return table_of([*map(identify.flat_row, records)], identify.COLUMNS, times)


def _of_differences(differences: list[Any]) -> "QTable":
    rows = [
        {"id": found.first.id, "element": name, **one._asdict(), "in_sigmas": one.in_sigmas}
        for found in differences
        for name, one in found.elements.items()
    ]
    figures = map(OutputColumn, ("first", "second", "difference", "sigma", "in_sigmas"))
    return table_of(rows, [OutputColumn("id", str), OutputColumn("element", str), *figures])


def _of_evolutions(results: list[Any], part: str) -> "QTable":
    from orbitfit.report.evolution import evolution_record, file_columns

    if part == "rates" and not all(result.rates for result in results):
        raise InputError("the rates were not worked out; give evolve `rates=True`")
    return table_of(_inner_rows(map(evolution_record, results), part), file_columns(part))


def _of_risks(results: list[Any], part: str) -> "QTable":
    from orbitfit.report.risk_records import ENCOUNTER_COLUMNS, SUMMARY_COLUMNS, risk_record

    records = [*map(risk_record, results)]
    if part == "summary":
        return table_of(records, SUMMARY_COLUMNS)
    return table_of(_inner_rows(records, part), ENCOUNTER_COLUMNS)


def _inner_rows(records: Iterable[Row], part: str) -> list[Row]:
    return [{"id": record["id"], **row} for record in records for row in record[part]]
