"""Observations and orbits, in whatever form: files, tables, or what was read before."""

import io
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import IO, TYPE_CHECKING, Any, Literal, TypeAlias

from orbitfit.api.arguments import (
    SiteLike,
    items_of,
    names_of,
    path_of,
    require_one_of,
    site_text,
    takes,
)
from orbitfit.api.destination import user_notes
from orbitfit.errors import InputError
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.table.in_memory import as_table
from orbitfit.kinds import CENTERS, TimeScaleName
from orbitfit.notes import Notes
from orbitfit.observations import Observations
from orbitfit.orbit import Failure, Orbit
from orbitfit.run.output import File, FileName

if TYPE_CHECKING:
    from astropy.table import Table

    from orbitfit.formats.astrometry.grouping import Grouped
    from orbitfit.formats.orbits.catalogue import Catalogue


# A table of astropy, pandas, polars or Arrow; a dict of columns; or a list of dicts.
AnyTable: TypeAlias = "Table | Mapping[str, Any] | Iterable[Mapping[str, Any]] | Any"
ObservationsLike: TypeAlias = (
    "Observations | Iterable[Observations] | File | Iterable[File] | AnyTable"
)
OrbitsLike: TypeAlias = "Orbit | Iterable[Orbit | Failure] | File | AnyTable"
OnCount: TypeAlias = Callable[[int], None]  # hears how many records have been read so far


def is_file(source: object) -> bool:
    """Whether it is a file's name or an open file. An astropy table has a `read` too."""
    if isinstance(source, str | os.PathLike):
        return True
    return hasattr(source, "read") and not hasattr(source, "colnames")


# Observations


@dataclass(frozen=True, kw_only=True)
class ReadingKeywords:
    """Keywords for reading observations say what the input does not:

    site, observatories     the observer, where the input names none; a file of your own codes
    time_scale, date_order  of times that state no scale; whether 03/04/2025 is "dmy" or "mdy"
    equinox, ra_unit        of a table's positions
    columns                 names for a table's leading columns
    objects, merge          keep only these objects; take all rows as one object's
    debias                  JPL's table of star-catalogue biases
    strict                  a record that would be skipped is an InputError
    """

    site: "SiteLike | None" = None
    time_scale: TimeScaleName = "utc"
    objects: str | Iterable[str] = ()
    merge: bool = False
    columns: str | Iterable[str] = ()
    equinox: str = "J2000"
    ra_unit: Literal["degrees", "hours"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    observatories: FileName | None = None
    debias: FileName | None = None
    strict: bool = False

    def read_options(self) -> ReadOptions:
        """The same, as the readers take them. None stands for the default."""
        return ReadOptions(
            time_scale=self.time_scale or "utc",
            site=None if self.site is None else site_text(self.site),
            columns=items_of(self.columns),
            merge=bool(self.merge),
            objects=names_of(self.objects),
            equinox=self.equinox or "J2000",
            observatories=path_of(self.observatories),
            strict=bool(self.strict),
            date_order=self.date_order,
            ra_unit=self.ra_unit,
            debias=path_of(self.debias),
        )


@dataclass(frozen=True)
class ReadRequest(ReadingKeywords):
    """The `source` is a file, an open file, a list of them, or a table of astropy, pandas, polars
    or Arrow. It may also be a dict of columns, or a list of dicts.
    """

    source: ObservationsLike


@takes(ReadRequest)
def read_observations(request: ReadRequest) -> Observations:
    """The observations in any format.

    Whatever is skipped or assumed is told as an OrbitfitWarning.
    """
    return observations_of(request.source, request.read_options(), user_notes())


def observations_of(
    source: ObservationsLike, options: ReadOptions, notes: Notes, detections: bool = False
) -> Observations:
    """All the rows at once. Among `detections`, a row need name no object."""
    from orbitfit.formats.astrometry import read

    sources = _observation_sources(source, options)
    if isinstance(sources, Observations):
        return sources
    return read.read_observations(sources, options, notes, detections)


def grouped_by_object(
    source: ObservationsLike,
    options: ReadOptions,
    notes: Notes,
    counted: OnCount,
    times_only: bool = False,
) -> "Grouped":
    """The rows an object at a time, in bounded memory."""
    from orbitfit.formats.astrometry.grouping import Grouped

    return Grouped(_observation_sources(source, options), options, notes, counted, times_only)


def _observation_sources(source: Any, options: ReadOptions) -> Observations | list[Any]:
    """Observations that are read already, or else the files or the one table to be read."""
    table = as_table(source)
    if table is not None:
        return [table]
    is_one = is_file(source) or isinstance(source, bytes) or not isinstance(source, Iterable)
    parts = [source] if is_one else list(source)
    if not parts:
        raise InputError("no observations were given")
    if all(isinstance(part, Observations) for part in parts):
        changed = [one.name for one in fields(options) if getattr(options, one.name) != one.default]
        if changed:
            raise InputError(
                f"these observations are read already; give {', '.join(changed)} to read_observations"
            )
        return parts[0] if len(parts) == 1 else Observations.concatenate(parts)
    for part in parts:
        if not is_file(part):
            raise InputError(
                "observations come from files or from one table with named columns, "
                f"and not from {type(part).__name__}"
            )
    return parts


# Orbits


def each_orbit(
    source: OrbitsLike,
    notes: Notes,
    objects: Sequence[str] = (),
    center: str = "sun",
    strict: bool = False,
) -> Iterator[Orbit | Failure]:
    """The orbits one at a time.

    `objects` keeps only those, and `center` is for any that name none.
    """
    from orbitfit.formats.orbits.read import read_orbits

    require_one_of("center", center, CENTERS)
    file = _orbit_file(source)
    if file is None:
        return _chosen(source, objects)
    return read_orbits(file, notes, center, objects, strict)


def catalogue_of(
    source: OrbitsLike,
    notes: Notes,
    counted: OnCount,
    objects: Sequence[str] = (),
    center: str = "sun",
) -> "Catalogue":
    """The same orbits as `each_orbit` gives, set aside for a run."""
    from orbitfit.formats.orbits.catalogue import Catalogue

    require_one_of("center", center, CENTERS)
    file = _orbit_file(source)
    if file is not None:
        return Catalogue.read(file, notes, counted, objects, center)
    catalogue = Catalogue.of(_chosen(source, objects))
    if not len(catalogue):
        raise InputError("no orbit was given")
    return catalogue


def only_orbits(results: Iterable[Orbit | Failure], notes: Notes) -> Iterator[Orbit]:
    """Without the failures, each of which is noted. There must be an orbit among them."""
    count = 0
    for result in results:
        if isinstance(result, Orbit):
            count += 1
            yield result
        else:
            notes.left_out(f"{result.id} is left out: it has no orbit ({result.message})")
    if not count:
        raise InputError("no orbit was given: there are only failures, or nothing")


def are_orbits(source: Any) -> bool:
    """Whether a result, a list or a table in memory is of orbits, and not of observations."""
    from orbitfit.formats.orbits.read import holds_orbits
    from orbitfit.formats.source import open_source

    table = as_table(source)
    if table is not None:
        with open_source(_as_ecsv(table[:1])) as first_row:
            return holds_orbits(first_row)
    first = source[0] if isinstance(source, list | tuple) and source else source
    return isinstance(first, Orbit | Failure)


def _orbit_file(source: Any) -> File | None:
    """The file to read, which for a table is its own text; None for orbits in memory."""
    table = as_table(source)
    if table is not None:
        return _as_ecsv(table)
    return source if is_file(source) else None


def _as_ecsv(table: "Table") -> IO[str]:
    from astropy.table import Table

    from orbitfit.formats.orbits.tables import refuse_short_date

    for name, column in table.columns.items():
        if getattr(column, "dtype", None) in ("float16", "float32"):
            refuse_short_date(name, "table")
    file = io.StringIO()
    Table(table, meta={}).write(file, format="ascii.ecsv", delimiter=",")
    file.seek(0)
    file.name = "table"
    return file


def _chosen(results: Any, objects: Sequence[str]) -> Iterator[Orbit | Failure]:
    """Of orbits that are made already, those that `objects` names."""
    from orbitfit.formats.orbits.read import Selection

    selection = Selection(objects)
    for result in results if isinstance(results, Iterable) else [results]:
        if not isinstance(result, Orbit | Failure):
            kind = type(result).__name__
            raise InputError(f"an orbit is needed here, and not {kind}; determine() gives one")
        title = result.extra.get("name") if isinstance(result, Orbit) else None
        if selection.takes(result.id, title):
            yield result
    selection.require_all_found()
