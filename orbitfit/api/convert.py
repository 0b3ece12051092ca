"""`convert`: orbits or observations into another format, element set, epoch or centre."""

from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

from orbitfit.api.arguments import require_one_of, takes
from orbitfit.api.choices import CONVERT_FORMATS
from orbitfit.api.destination import Destination, format_for, user_notes
from orbitfit.api.inputs import (
    ObservationsLike,
    OrbitsLike,
    ReadingKeywords,
    are_orbits,
    each_orbit,
    is_file,
    observations_of,
)
from orbitfit.errors import InputError, OrbitfitError, PropagationError
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.names import ELEMENT_SET_NAMES, OBSERVATION_FORMATS, PATH_FORMATS
from orbitfit.formats.source import Source, open_source
from orbitfit.formats.table.write import CannotHold
from orbitfit.kinds import CENTERS, Center
from orbitfit.notes import NoteKind, Notes
from orbitfit.observations import Observations
from orbitfit.orbit import Failure, Orbit
from orbitfit.run.output import File, write_file
from orbitfit.times import Moment, epoch_jd, span_of

_ORBIT_FORMATS = tuple(name for name in CONVERT_FORMATS if name not in ("obs80", "psv"))
_FOR_ORBITS = "`elements`, `epoch`, `center` and `original` are for orbits"


@dataclass(frozen=True)
class ConvertRequest(ReadingKeywords):
    """The `source` is a file of either kind, or orbits or observations that are read already.

    path, format    the file, or "-" for standard output; by default its extension names the format
    elements        give orbits in this set, such as "equinoctial"
    epoch           carry orbits to this time, in TDB unless it has a scale of its own
    center          refer orbits to this body; one that names no centre is about it already
    original        add the original and future barycentric 1/a to every orbit
    start, stop     the span of an OEM file or an SPK kernel, in TDB
    show            print a lone orbit's report as well
    """

    source: "OrbitsLike | ObservationsLike"
    path: File = "-"
    format: str | None = None
    _: KW_ONLY
    elements: str | None = None
    epoch: "Moment | None" = None
    center: Center | None = None
    original: bool = False
    start: "Moment | None" = None
    stop: "Moment | None" = None
    show: bool = False

    def __post_init__(self) -> None:
        require_one_of("elements", self.elements, ELEMENT_SET_NAMES)
        require_one_of("center", self.center, CENTERS)

    @property
    def has_orbit_options(self) -> bool:
        values = (self.elements, self.epoch, self.center)
        return self.original or any(value is not None for value in values)

    def span(self, format: str) -> tuple[float, float] | None:
        """The MJDs between which a path is to be written, if the format is one for paths."""
        start, stop = span_of(self.start, self.stop, 0.0)
        if format not in PATH_FORMATS:
            if start is not None or stop is not None:
                raise InputError(
                    "`start` and `stop` are for oem and spk; to move an orbit, give `epoch`"
                )
            return None
        if start is None or stop is None or self.elements:
            raise InputError(
                f"{format} holds states over a span of time: give `start` and `stop`, and no `elements`"
            )
        return start, stop


class Converted(NamedTuple):
    """What `convert` wrote."""

    format: str
    objects: int
    observations: int | None  # None if they were orbits
    is_complete: bool  # no object was left out, and none is a failure


@takes(ConvertRequest)
def convert(request: ConvertRequest) -> Converted:
    """Write orbits or observations in another form. What the format cannot keep is warned of."""
    format = format_for(request.path, request.format, CONVERT_FORMATS)
    options = request.read_options()
    notes = user_notes()
    conversion = _Conversion(request, format, notes)
    source: Any = request.source
    if is_file(source):
        with open_source(source) as opened:
            is_path = format in PATH_FORMATS
            if is_path or _holds_wanted_orbits(opened, format, request.has_orbit_options, notes):
                return conversion.run(_orbits_in(opened, request, options, notes))
            return _convert_observations(opened, options, request.path, format, notes)
    if isinstance(source, Iterator):
        source = list(source)
    if format in OBSERVATION_FORMATS and not (request.has_orbit_options or are_orbits(source)):
        return _write_rows(observations_of(source, options, notes), request.path, format, notes)
    results = each_orbit(source, notes, options.objects, request.center or "sun", options.strict)
    return conversion.run(results)


def write_orbits(
    orbits: OrbitsLike,
    path: File,
    format: str | None = None,
    *,
    elements: str | None = None,
    start: "Moment | None" = None,
    stop: "Moment | None" = None,
) -> None:
    """Write a file, whole or not at all, in the format that its extension names.

    An .html file is a page with the reports. `elements` adds an element set, such as "equinoctial",
    to JSON or a table. An OEM file or an SPK kernel holds the path from `start` to `stop`.
    """
    request = ConvertRequest(orbits, path, elements=elements, start=start, stop=stop)
    notes = user_notes()
    conversion = _Conversion(request, format_for(path, format, _ORBIT_FORMATS), notes)
    write_file(path, conversion.pieces(each_orbit(orbits, notes)))


def write_observations(
    observations: ObservationsLike, path: File, format: str | None = None
) -> None:
    """Write 80-column records (.obs), ADES (.psv) or CSV.

    What the format cannot keep is warned of.
    """
    format = format_for(path, format, OBSERVATION_FORMATS)
    notes = user_notes()
    _write_rows(observations_of(observations, ReadOptions(), notes), path, format, notes)


def _holds_wanted_orbits(
    source: Source, format: str, has_orbit_options: bool, notes: Notes
) -> bool:
    """Whether a file's orbits are to be converted, and not its observations.

    A circular holds both kinds, so what is asked for decides first, and then what is there.
    """
    from orbitfit.formats.astrometry.detect import holds_observations
    from orbitfit.formats.orbits.read import holds_orbits
    from orbitfit.formats.table.read_typed import is_parquet

    suits_orbits = format in _ORBIT_FORMATS
    suits_observations = format in OBSERVATION_FORMATS
    has_orbits = holds_orbits(source)
    if has_orbits and not suits_observations:
        return True
    has_observations = not has_orbits  # a Parquet file holds just one kind
    if not is_parquet(source):
        has_observations = holds_observations(next(source.texts(), ""))
    # Horizons heads each table of positions with the elements that it was made from.
    is_horizons_table = has_observations and b"$$SOE" in source.head
    if is_horizons_table and format == "csv" and not has_orbit_options:
        return False
    if has_orbits and suits_orbits:
        if has_observations:
            notes.assumed(
                "the input's orbits are converted; for its observations, use `format=psv` or obs80"
            )
        return True
    if has_orbits and not has_observations:
        raise InputError(
            f"it holds orbits, and {format} is for observations; try `format=csv`", source.name
        )
    if suits_observations and not has_orbit_options:
        return False
    if has_observations and has_orbit_options:
        raise InputError(f"it holds observations, and {_FOR_ORBITS}", source.name)
    if has_observations:
        remedy = "add `format=obs80`, psv or csv, or run `orbitfit determine` to get their orbit"
        raise InputError(f"it holds observations; {remedy}", source.name)
    if not suits_orbits:
        raise InputError(f"{_FOR_ORBITS}, and {format} is for observations")
    return True


def _orbits_in(
    source: Source, request: ConvertRequest, options: ReadOptions, notes: Notes
) -> Iterator[Orbit | Failure]:
    from orbitfit.formats.orbits.read import orbits_in

    if replace(options, objects=(), strict=False) != ReadOptions():
        notes.ignored("the options for reading observations have no effect on orbits")
    return orbits_in(source, notes, request.center or "sun", options.objects, options.strict)


def _convert_observations(
    source: Source, options: ReadOptions, path: File, format: str, notes: Notes
) -> Converted:
    from orbitfit.formats.astrometry.read import read_with_losses

    observations, lost = read_with_losses([source], options, notes)
    return _write_rows(observations, path, format, notes)._replace(is_complete=not lost)


def _write_rows(observations: Observations, path: File, format: str, notes: Notes) -> Converted:
    from orbitfit.formats.astrometry.write import write_observations

    write_file(path, [write_observations(observations, format, notes).encode()])
    return Converted(format, len(set(observations.name)), len(observations), is_complete=True)


class _Conversion:
    """Orbits on their way to a file, one at a time, so that a whole catalogue needs no memory."""

    def __init__(self, request: ConvertRequest, format: str, notes: Notes) -> None:
        self._request = request
        self._format = format
        self._notes = notes
        self._span = request.span(format)
        self._epoch_jd = None if request.epoch is None else epoch_jd(request.epoch)
        self._read = 0
        self._failed = 0
        self._first: Orbit | Failure | None = None

    @property
    def _written(self) -> int:
        return self._read - self._notes.counts[NoteKind.LEFT_OUT]

    def run(self, results: Iterable[Orbit | Failure]) -> Converted:
        """Write or print the orbits, and say how that went."""
        request = self._request
        terminal = Destination("-", "table")
        is_standard_output = str(request.path) == "-"
        if is_standard_output and self._format == "table":
            terminal.print(part for parts in self._reports(self._moved(results)) for part in parts)
        else:
            write_file(request.path, self._unless_empty(self.pieces(results)))
            if request.show and not is_standard_output and self._read == 1 and self._first:
                for parts in self._reports([self._first]):
                    terminal.print([*parts, ""])
        is_complete = self._written == self._read and not self._failed
        return Converted(self._format, self._written, None, is_complete)

    def pieces(self, results: Iterable[Orbit | Failure]) -> Iterable[bytes]:
        """The whole file."""
        moved = self._moved(results)
        if self._span:
            from orbitfit.formats.orbits.paths import encode_paths

            start, stop = self._span
            return encode_paths(
                moved, self._format, start_mjd=start, stop_mjd=stop, notes=self._notes
            )
        if self._format == "html":
            from orbitfit.report.page import html_page

            return [html_page(list(moved)).encode()]
        if self._format == "table":
            from orbitfit.report.terminal import as_text

            return (as_text(parts).encode() for parts in self._reports(moved))
        from orbitfit.formats.orbits.write import encode_orbits

        return encode_orbits(moved, self._format, self._notes, self._request.elements)

    def _unless_empty(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        yield from pieces
        if not self._written:
            raise OrbitfitError("no orbit could be written")

    def _moved(self, results: Iterable[Orbit | Failure]) -> Iterator[Orbit | Failure]:
        for result in results:
            self._read += 1
            self._failed += isinstance(result, Failure)
            try:
                moved = result if isinstance(result, Failure) else self._move(result)
            except PropagationError as error:
                self._notes.left_out(f"{result.id} is left out: {error}")
                continue
            self._first = self._first or moved
            yield moved

    def _move(self, orbit: Orbit) -> Orbit:
        """An orbit goes to the new epoch under its own forces, and changes its centre there."""
        if self._epoch_jd is not None:
            orbit = orbit.at_epoch(self._epoch_jd)
        if self._request.center is not None:
            from orbitfit.predict.centers import recentered

            orbit = recentered(orbit, self._request.center, self._notes)
        return self._with_original(orbit) if self._request.original else orbit

    def _with_original(self, orbit: Orbit) -> Orbit:
        from orbitfit.dynamics.original_orbit import FUTURE, ORIGINAL

        orbit = replace(orbit, with_original=True)
        for name, side in (("original", ORIGINAL), ("future", FUTURE)):
            try:
                if getattr(orbit, name) is None:
                    orbit.barycentric(side)  # raises the reason
            except PropagationError as error:
                self._notes.advice(f"{orbit.id} has no {name} orbit: {error}")
        return orbit

    def _reports(self, results: Iterable[Orbit | Failure]) -> Iterator[list[Any]]:
        from orbitfit.report.elements import element_set_report
        from orbitfit.report.orbit import orbit_report

        elements = self._request.elements
        gap: list[Any] = []
        for result in results:
            try:
                if elements and isinstance(result, Orbit):
                    yield [*gap, *element_set_report(result, elements)]
                else:
                    yield [*gap, *orbit_report(result)]
                gap = [""]
            except CannotHold as error:
                self._notes.left_out(f"{result.id} is left out: {error}")
