"""`orbitfit convert`: orbits or observations into another format, element set, epoch or centre."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import click

from orbitfit.cli.messages import counted, warn, warn_all
from orbitfit.cli.output import Output, output_options
from orbitfit.cli.reading import reading_options
from orbitfit.cli.values import END, TIME
from orbitfit.errors import InputError, OrbitfitError, PropagationError
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.orbits.names import (
    ELEMENT_SET_NAMES,
    OBSERVATION_FORMATS,
    ORBIT_FORMATS,
    PATH_FORMATS,
)
from orbitfit.kinds import CENTERS

if TYPE_CHECKING:
    from rich.console import RenderableType

    from orbitfit.formats.source import Source
    from orbitfit.observations import Observations
    from orbitfit.orbit import Failure, Orbit

_FOR_ORBITS = "--elements, --epoch, --center and --original are for orbits"


@click.command(short_help="Orbits or observations into another format, element set or epoch.")
@click.argument("file", metavar="FILE", type=click.Path(dir_okay=False, allow_dash=True))
@click.option(
    "--elements",
    type=click.Choice(ELEMENT_SET_NAMES, case_sensitive=False),
    help="Give orbits in this set; keplerian and cometary add the vectors P, Q and W.",
)
@click.option(
    "--epoch", type=TIME, help="Carry orbits to this epoch: an ISO date or a Julian date, TDB."
)
@click.option(
    "--center",
    type=click.Choice(CENTERS, case_sensitive=False),
    help="Refer orbits to this body. An orbit that names no centre is taken to be about it already.",
)
@click.option(
    "--original", is_flag=True, help="Add the original and future barycentric 1/a to every orbit."
)
@click.option("--start", type=END, help="For oem and spk: the first time, TDB.")
@click.option("--stop", type=END, help="For oem and spk: the last time, TDB.")
@output_options(("table", *ORBIT_FORMATS, *PATH_FORMATS, *OBSERVATION_FORMATS[:2]))
@reading_options
def convert(
    file: str,
    elements: str | None,
    epoch: float | None,
    center: str | None,
    original: bool,
    start: float | None,
    stop: float | str | None,
    output: Output,
    reading: ReadOptions,
) -> None:
    """Write the orbits or the observations in FILE in another form. FILE may be - for standard input.

    Observations can become obs80, psv or csv; orbits any other format, and csv. Whatever a format
    cannot keep is said on standard error.

    \b
    Examples:
      orbitfit convert orbit.json --format mpcorb
      orbitfit convert MPCORB.DAT --object Ceres --elements equinoctial --epoch 2026-01-01
      orbitfit convert orbit.json --start 2026-01-01 --stop 2027-01-01 -o orbit.bsp
      orbitfit convert observations.obs -o observations.psv
    """
    from orbitfit.formats.source import open_source

    conversion = _OrbitConversion(
        elements, epoch, center, original, span=_span(start, stop, elements, output)
    )
    with open_source(file) as source:
        has_orbit_options = original or (elements, epoch, center) != (None, None, None)
        if conversion.span or _takes_orbits(source, output.format, has_orbit_options):
            complete = conversion.run(source, reading, output)
        else:
            complete = _convert_observations(source, reading, output)
    if not complete:
        raise click.exceptions.Exit(1)


def _span(
    start: float | None, stop: float | str | None, elements: str | None, output: Output
) -> tuple[float, float] | None:
    """The times between which a path is to be written, if the format is one for paths."""
    if output.format not in PATH_FORMATS:
        if (start, stop) != (None, None):
            raise click.UsageError(
                "--start and --stop are for --format oem and spk; to move an orbit, give --epoch"
            )
        return None
    if start is None or stop is None or elements:
        raise click.UsageError(
            f"{output.format} holds states over a span of time: give --start and --stop, and no --elements"
        )
    if output.format == "spk" and output.path is None and sys.stdout.isatty():
        raise click.UsageError("a kernel is not text; name a file, as in -o orbit.bsp")
    from orbitfit.sky.calendar import parse_moment

    return float(start), parse_moment(stop, start) if isinstance(stop, str) else float(stop)


def _takes_orbits(source: Source, format: str, has_orbit_options: bool) -> bool:
    """A circular holds both kinds, so what is asked for decides first, and then what is there."""
    from orbitfit.formats.astrometry.write import holds_observations
    from orbitfit.formats.orbits.parquet import is_parquet
    from orbitfit.formats.orbits.read import holds_orbits

    has_orbits = holds_orbits(source)
    if has_orbits and format in ORBIT_FORMATS and format not in OBSERVATION_FORMATS:
        return True
    has_observations = (
        not has_orbits if is_parquet(source) else holds_observations(next(source.texts(), ""))
    )
    if has_observations and format == "csv" and not has_orbit_options and b"$$SOE" in source.head:
        return (
            False  # Horizons heads each table of positions with the elements that it was made from
        )
    if has_orbits and (
        format not in OBSERVATION_FORMATS or format == "csv" or not has_observations
    ):
        if format not in ("table", *ORBIT_FORMATS):
            raise InputError(
                f"it holds orbits, and {format} is for observations; try --format csv", source.name
            )
        if has_observations and format == "csv":
            warn(
                "the input's orbits are converted; for its observations, use --format psv or obs80"
            )
        return True
    if format in OBSERVATION_FORMATS and not has_orbit_options:
        return False
    if has_observations and has_orbit_options:
        raise InputError(f"it holds observations, and {_FOR_ORBITS}", source.name)
    if has_observations:
        remedy = "add --format obs80, psv or csv, or run `orbitfit determine` to get their orbit"
        raise InputError(f"it holds observations; {remedy}", source.name)
    if format not in ("table", *ORBIT_FORMATS):
        raise InputError(f"{_FOR_ORBITS}, and {format} is for observations")
    return True


def _convert_observations(source: Source, reading: ReadOptions, output: Output) -> bool:
    from orbitfit.formats.astrometry.log import ReadLog
    from orbitfit.formats.astrometry.read import from_source

    log = ReadLog()
    try:
        observations = from_source(source, reading, log)
    finally:
        warn_all(log.messages())
    write_rows(observations, output.format, output)
    return not log.lost


def write_rows(observations: Observations, format: Any, output: Output) -> None:
    from orbitfit.formats.astrometry.write import write_observations

    text, losses = write_observations(observations, format)
    warn_all(losses)
    output.write([text.encode()])
    if output.path:
        objects = counted(len(set(observations.name)), "object")
        click.echo(f"Wrote {counted(len(observations), 'observation')} of {objects} as {format}.")


def _with_original(orbit: Orbit, notify: Callable[[str], None]) -> Orbit:
    from orbitfit.dynamics.original_orbit import FUTURE, ORIGINAL

    orbit = replace(orbit, with_original=True)
    for name, side in (("original", ORIGINAL), ("future", FUTURE)):
        try:
            if getattr(orbit, name) is None:
                orbit.barycentric(side)  # raises the reason
        except PropagationError as error:
            notify(f"{orbit.id} has no {name} orbit: {error}")
    return orbit


@dataclass
class _OrbitConversion:
    elements: str | None
    epoch_mjd: float | None
    center: str | None
    original: bool = False
    span: tuple[float, float] | None = None
    read: int = 0
    failed: int = 0
    omitted: int = 0
    first: list[Orbit | Failure] = field(default_factory=list)

    def run(self, source: Source, reading: ReadOptions, output: Output) -> bool:
        """Whether every object was written with an orbit."""
        from orbitfit.formats.orbits.read import orbits_in
        from orbitfit.formats.orbits.write import encode_orbits
        from orbitfit.report import text

        if replace(reading, objects=(), strict=False) != ReadOptions():
            warn("the options for reading observations have no effect on orbits")
        results = self._moved(
            orbits_in(source, warn, self.center or "sun", reading.objects, reading.strict)
        )
        if self.span:
            from orbitfit.formats.paths.write import encode_paths

            start, stop = self.span
            output.write(
                encode_paths(
                    results,
                    output.format,
                    start_mjd=start,
                    stop_mjd=stop,
                    notify=warn,
                    omitted=self._omit,
                )
            )
        elif output.format != "table":
            output.write(
                self._unless_empty(
                    encode_orbits(results, output.format, warn, self.elements, self._omit)
                )
            )
        elif output.path:
            output.write(
                self._unless_empty(text.as_text(parts).encode() for parts in self._reports(results))
            )
        else:
            text.show(part for parts in self._reports(results) for part in parts)
        if output.path:
            if self.read == 1:
                text.show(part for parts in self._reports(self.first) for part in (*parts, ""))
            click.echo(f"Wrote {counted(self.read - self.omitted, 'object')} as {output.format}.")
        return not (self.failed or self.omitted)

    def _omit(self, why: str) -> None:
        self.omitted += 1
        warn(why)

    def _unless_empty(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        yield from pieces
        if self.omitted == self.read:
            raise OrbitfitError("no orbit could be written")

    def _moved(self, results: Iterable[Orbit | Failure]) -> Iterator[Orbit | Failure]:
        """Each orbit goes to the new epoch under its own forces, and changes its centre there."""
        from orbitfit.constants import MJD_ZERO
        from orbitfit.formats.orbits.fields import once_each
        from orbitfit.orbit import Failure
        from orbitfit.predict.centers import recentered

        notify = once_each(warn)
        for result in results:
            self.read += 1
            if isinstance(result, Failure):
                self.failed += 1
            else:
                try:
                    result = (
                        result
                        if self.epoch_mjd is None
                        else result.at_epoch(self.epoch_mjd + MJD_ZERO)
                    )
                    result = recentered(result, self.center or result.forces.center, notify)
                    result = _with_original(result, notify) if self.original else result
                except PropagationError as error:
                    self._omit(f"{result.id} is left out: {error}")
                    continue
            self.first = self.first or [result]
            yield result

    def _reports(self, results: Iterable[Orbit | Failure]) -> Iterator[list[RenderableType]]:
        from orbitfit.formats.orbits.mpc_values import CannotHold
        from orbitfit.orbit import Orbit
        from orbitfit.report.element_sets import element_set_report
        from orbitfit.report.orbit import orbit_report

        gap: list[RenderableType] = []
        for result in results:
            try:
                if self.elements and isinstance(result, Orbit):
                    yield [*gap, *element_set_report(result, self.elements)]
                else:
                    yield [*gap, *orbit_report(result)]
                gap = [""]
            except CannotHold as error:
                self._omit(f"{result.id} is left out: {error}")
