"""Observations and orbits, from files and tables and into files."""

import io
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Literal, TypeAlias, Unpack

import orjson

from orbitfit.api.held_tables import as_table
from orbitfit.api.keywords import ReadKeywords, names_of, read_options, spelled_out
from orbitfit.api.notices import notify
from orbitfit.api.times import Moment, epoch_jd, span_of
from orbitfit.api.values import FileName, array_in, in_unit
from orbitfit.errors import InputError
from orbitfit.formats.astrometry import read as observation_files
from orbitfit.formats.astrometry import write as observation_writers
from orbitfit.formats.astrometry.log import ReadLog
from orbitfit.formats.orbits import read as orbit_files
from orbitfit.formats.orbits.names import ELEMENT_SET_NAMES, PATH_FORMATS
from orbitfit.formats.orbits.stored import from_record
from orbitfit.formats.orbits.write import encode_orbits
from orbitfit.formats.output import atomic_output, format_named_by
from orbitfit.formats.rows import json_line
from orbitfit.kinds import CENTERS, Center
from orbitfit.observations import Observations
from orbitfit.orbit import Failure, Orbit

if TYPE_CHECKING:
    from astropy.table import Table
    from pandas import DataFrame
    from pyarrow import Table as ArrowTable

File: TypeAlias = FileName | IO[str] | IO[bytes]
AnyTable: TypeAlias = (
    "Table | DataFrame | ArrowTable | Mapping[str, Any] | Iterable[Mapping[str, Any]]"
)
ObservationsLike: TypeAlias = (
    "Observations | Iterable[Observations] | File | Iterable[File] | AnyTable"
)
OrbitsLike: TypeAlias = "Orbit | Iterable[Orbit | Failure] | File | AnyTable"

_ELEMENT_UNITS = {"a": "au", "q": "au"} | dict.fromkeys(("i", "node", "peri", "M"), "deg")


@spelled_out(ReadKeywords)
def read_observations(source: ObservationsLike, **keywords: Unpack[ReadKeywords]) -> Observations:
    """Read a file, an open file, several files, or a table: astropy's, pandas's, Arrow's or a dict of columns.

    The keywords say what the input does not: the observer's `site`, the `time_scale`, the `equinox`, the `ra_unit`, the
    `date_order` of 03/04/2025, names for the leading `columns`, and a file of your own `observatories`. `objects` keeps
    only those, and `merge` takes all rows as one object's. `debias` is JPL's table of star-catalogue biases.
    Whatever is skipped or assumed is told as an OrbitfitWarning; with `strict`, a skipped record is an InputError.
    """
    return observations_of(source, keywords)


def observations_of(
    source: ObservationsLike,
    keywords: Mapping[str, Any],
    log: ReadLog | None = None,
    detections: bool = False,
) -> Observations:
    """Among `detections`, a row need name no object."""
    options, log, table = read_options(keywords), log or ReadLog(), as_table(source)
    parts = _parts_of(source) if table is None else []
    if table is not None:
        observations = observation_files.from_table(table, options, log, detections)
    elif all(isinstance(part, Observations) for part in parts):
        if changed := [
            one.name for one in fields(options) if getattr(options, one.name) != one.default
        ]:
            raise InputError(
                f"these observations are read already; give {', '.join(changed)} to read_observations"
            )
        observations = parts[0] if len(parts) == 1 else Observations.concatenate(parts)
    elif all(map(is_file, parts)):
        read = (
            observation_files.read_detections if detections else observation_files.read_observations
        )
        observations = read(parts, options, log)
    else:
        kind = type(next(part for part in parts if not is_file(part))).__name__
        raise InputError(
            f"observations come from files or from one table with named columns, and not from {kind}"
        )
    for message in log.messages():
        notify(message)
    return observations


def is_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike) or (
        hasattr(source, "read") and not hasattr(source, "colnames")
    )


def _parts_of(source: Any) -> list[Any]:
    is_one = is_file(source) or isinstance(source, bytes) or not isinstance(source, Iterable)
    if not (parts := [source] if is_one else list(source)):
        raise InputError("no observations were given")
    return parts


def write_observations(
    observations: ObservationsLike, path: File, format: Literal["obs80", "psv", "csv"] | None = None
) -> None:
    """Write 80-column records (.obs), ADES (.psv) or CSV. What the format cannot keep is told as an OrbitfitWarning."""
    text, losses = observation_writers.write_observations(
        observations_of(observations, {}), _format_of(path, format)
    )
    _write([text.encode()], path)
    for loss in losses:
        notify(loss)


def read_orbits(
    path: "File | AnyTable",
    *,
    objects: str | Iterable[str] = (),
    center: Center = "sun",
    strict: bool = False,
) -> list[Orbit | Failure]:
    """The orbits in a file of any format that the commands read, or in a table with the columns of `to_table`.

    `objects` keeps only those, and `center` is for orbits that name none. A damaged orbit becomes a Failure or, with
    `strict`, an InputError.
    """
    return list(iter_orbits(path, names_of(objects), center, strict))


def iter_orbits(
    source: OrbitsLike, objects: tuple[str, ...] = (), center: str = "sun", strict: bool = False
) -> Iterator[Orbit | Failure]:
    if center not in CENTERS:
        raise InputError(f"unknown center {center!r}; use one of {', '.join(CENTERS)}")
    given: Any = source
    if (table := as_table(given)) is not None:
        given = _as_ecsv(table)
    if is_file(given):
        yield from map(sealed, orbit_files.read_orbits(given, notify, center, objects, strict))
        return
    for result in given if isinstance(given, Iterable) else [given]:
        if not isinstance(result, Orbit | Failure):
            raise InputError(
                f"an orbit is needed here, and not {type(result).__name__}; `determine` gives one"
            )
        yield result


def orbits_of(source: OrbitsLike) -> list[Orbit]:
    """Without the failures, each of which is told of."""
    orbits = []
    for result in iter_orbits(source):
        if isinstance(result, Orbit):
            orbits.append(result)
        else:
            notify(f"{result.id} is left out: it has no orbit ({result.message})")
    if not orbits:
        raise InputError("no orbit was given")
    return orbits


def one_orbit(source: OrbitsLike) -> Orbit:
    if len(orbits := orbits_of(source)) > 1:
        raise InputError(f"this takes one orbit, and there are {len(orbits):,}; call it for each")
    return orbits[0]


def sealed(result: Orbit | Failure) -> Orbit | Failure:
    return result.read_only() if isinstance(result, Orbit) else result


def _as_ecsv(table: "Table") -> IO[str]:
    from astropy.table import Table

    file = io.StringIO()
    Table(table, meta={}).write(file, format="ascii.ecsv", delimiter=",")
    file.seek(0)
    file.name = "table"
    return file


def make_orbit(
    epoch: Moment,
    *,
    state: Any = None,
    elements: Mapping[str, Any] | None = None,
    id: str | None = None,
    center: Center = "sun",
    **record: Any,
) -> Orbit:
    """An orbit from a `state` (au and au/day) or from `elements` (au and degrees), and any other keys of a JSON record.

    The numbers may be Quantities, and `tp` any kind of time. Instants with no scale of their own are in TDB.
    """
    record |= {"center": center} if id is None else {"id": id, "center": center}
    if state is not None:
        is_mixed = isinstance(state, list | tuple) and any(hasattr(part, "unit") for part in state)
        half = len(state) // 2 if is_mixed else 0
        parts = (
            array_in(state[:half], "au", "position"),
            array_in(state[half:], "au/day", "state"),
        )
        record["state"] = [number for part in parts for number in part.ravel().tolist()]
    if elements is not None:
        record["elements"] = {name: _element(name, value) for name, value in elements.items()}
    record = orjson.loads(
        json_line(record)
    )  # which turns numpy's numbers and arrays into plain ones
    orbit = from_record({"epoch_jd_tdb": epoch_jd(epoch), **record}, "orbit", center, notify)
    if isinstance(orbit, Failure):
        raise InputError("a failed record is not an orbit")
    return orbit.read_only()


def _element(name: str, value: Any) -> Any:
    if name == "tp" and not isinstance(value, float | int | None):
        return epoch_jd(value)
    return in_unit(value, _ELEMENT_UNITS.get(name, ""), name) if hasattr(value, "unit") else value


def write_orbits(
    orbits: OrbitsLike,
    path: File,
    format: str | None = None,
    *,
    elements: str | None = None,
    start: "Moment | None" = None,
    stop: "Moment | None" = None,
) -> None:
    """Write a file, whole or not at all, in the format that its extension names; .html is a page with the reports.

    `elements` adds an element set, such as "equinoctial", to JSON or a table. An OEM file or an SPK kernel holds the
    path from `start` to `stop`, which are in TDB unless they have a scale of their own.
    """
    format, results = _format_of(path, format), iter_orbits(orbits)
    first, last = span_of(start, stop, 0.0)
    pieces: Iterable[bytes]
    if format in PATH_FORMATS:
        from orbitfit.formats.paths.write import encode_paths

        if first is None or last is None or elements:
            raise InputError(
                f"{format} holds states over a span of time: give `start` and `stop`, and no `elements`"
            )
        pieces = encode_paths(results, format, start_mjd=first, stop_mjd=last, notify=notify)
    elif (first, last) != (None, None):
        raise InputError(
            "`start` and `stop` are for oem and spk; to move an orbit, call its at_epoch"
        )
    elif format == "html":
        from orbitfit.report.page import html_page

        pieces = [html_page(list(results)).encode()]
    elif elements is not None and elements not in ELEMENT_SET_NAMES:
        raise InputError(
            f"unknown elements {elements!r}; use one of {', '.join(ELEMENT_SET_NAMES)}"
        )
    else:
        pieces = encode_orbits(results, format, notify, elements)
    _write(pieces, path)


def _format_of(path: File, format: str | None) -> Any:
    name = path if isinstance(path, str | os.PathLike) else getattr(path, "name", "")
    if not (format := format or format_named_by(str(name))):
        raise InputError(
            "the file's name does not say what to write; give it an extension, or give `format`"
        )
    return format


def _write(pieces: Iterable[bytes], path: Any) -> None:
    if isinstance(path, str | os.PathLike):
        with atomic_output(Path(path)) as file:
            file.writelines(pieces)
    elif not hasattr(path, "encoding"):
        path.write(b"".join(pieces))
    else:
        try:
            path.write(b"".join(pieces).decode())
        except UnicodeDecodeError:
            raise InputError("this format is not text; open the file with 'wb'") from None
