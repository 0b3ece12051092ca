"""Any results as one astropy table with units."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from orbitfit.api.destination import user_notes
from orbitfit.errors import InputError
from orbitfit.formats.orbits.flat import COLUMNS
from orbitfit.formats.orbits.write import flat_row
from orbitfit.notes import Notes
from orbitfit.observations import Observations, TimeScale
from orbitfit.orbit import Failure, Orbit
from orbitfit.results import Column, Result, Rows, UtcTime, columns_of
from orbitfit.times import Instants

if TYPE_CHECKING:
    from astropy.table import QTable

# An orbit's other columns are left out of a table where they would be empty throughout.
_ALWAYS_SHOWN = {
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
_OBSERVATION_COLUMNS = (
    Column("id", str),
    Column("time", UtcTime),
    *columns_of("ra dec", float, "deg"),
    Column("site", str),
    *columns_of("sigma_ra sigma_dec", float, "arcsec"),
    Column("magnitude", float, "mag"),
    *columns_of("band catalog", str),
)


def to_table(results: Any, part: str | None = None) -> "QTable":
    """A table with units, of one result or a list of them. Its `to_pandas()` gives a DataFrame.

    Orbits and failures have a row each, with those columns of the command's CSV that are not empty.
    So do observations, and the records of `identify`. Of an `evolve`, `part` chooses the
    "elements", the "approaches" or the "rates"; of a `risk`, the "encounters" or the "summary". A
    `compare` has a row for each element.
    """
    is_many = isinstance(results, Iterable) and not isinstance(results, str | Mapping)
    items = list(results) if is_many else [results]
    if all(isinstance(item, Orbit | Failure) for item in items):
        Result.require_part(part)
        return orbit_rows(items).table()
    if all(isinstance(item, Observations) for item in items):
        Result.require_part(part)
        return _observation_rows(Observations.concatenate(items)).table()
    items = [_as_result(item) for item in without_failures(items)]
    kind = type(items[0])
    if not (issubclass(kind, Result) and all(type(item) is kind for item in items)):
        kinds = " and ".join(sorted({type(item).__name__ for item in items}))
        raise InputError(
            f"a table is made of orbitfit's results, all of one kind, and not of {kinds}"
        )
    kind.require_part(part)
    parts = [item.rows(part) for item in items]
    return kind.table_of(Rows.concatenate(parts[0].columns, parts))


def without_failures(results: Sequence[Any]) -> list[Any]:
    """The other results, with a note on each failure."""
    notes = user_notes()
    for result in results:
        if isinstance(result, Failure):
            notes.left_out(f"{result.id} is left out: {result.message}")
    return [result for result in results if not isinstance(result, Failure)]


def _as_result(item: Any) -> Any:
    """`identify` gives its results as their records."""
    if isinstance(item, Mapping) and "matches" in item:
        from orbitfit.survey.identified import Identified

        return Identified.from_record(item)
    return item


def orbit_rows(results: Sequence[Orbit | Failure]) -> Rows:
    """A row for each, without the columns that none of them fills."""
    rows = [flat_row(None, result, Notes()) for result in results]
    filled = {name for row in rows for name, value in row.items() if value is not None}
    shown = [column for column in COLUMNS if column.name in filled | _ALWAYS_SHOWN]
    return Rows.from_records(shown, rows)


def _observation_rows(observations: Observations) -> Rows:
    optical = observations.optical
    if len(optical) < len(observations):
        user_notes().not_kept(
            f"the table leaves out {len(observations) - len(optical):,} radar measurements; "
            "write_observations keeps them"
        )
    values = {name: getattr(optical, name) for name, _, _ in _OBSERVATION_COLUMNS[2:]}
    values["id"] = optical.name
    values["time"] = Instants(optical.mjd, optical.scale).in_scale(TimeScale.UTC)
    return Rows(_OBSERVATION_COLUMNS, values, len(optical))
