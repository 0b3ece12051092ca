"""orbitfit ephem."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from orbitfit.cli.messages import warn_all
from orbitfit.cli.output import ROW_FORMATS, Output, output_options
from orbitfit.cli.values import INTERVAL, TIME, Finite
from orbitfit.errors import PropagationError
from orbitfit.formats.astrometry.options import TIME_SCALES, ReadOptions

if TYPE_CHECKING:
    from orbitfit.cli.catalog import Catalog
    from orbitfit.orbit import Orbit
    from orbitfit.sky.ephemeris import Ephemeris, Schedule

_DARK = -12.0  # the Sun's altitude at the end of nautical twilight


@click.command(short_help="Predict sky positions from orbits.")
@click.argument("orbits")
@click.option("--start", type=TIME, help="First time.  [default: the orbit's last observation, else today]")
@click.option("--stop", type=TIME, help="Last time.  [default: after ten rows]")
@click.option("--step", type=INTERVAL, help="Such as 30m, 6h or 2d.  [default: 1d]")
@click.option("--at", "moments", type=TIME, multiple=True, help="One time. Repeatable.")
@click.option("--times", "times_file", metavar="FILE", help="A table of times, with optional object and site columns.")
@click.option(
    "--time-scale",
    type=click.Choice(TIME_SCALES, case_sensitive=False),
    default="utc",
    help="Of the times given; rows are always in UTC.  [default: utc]",
)
@click.option("--site", metavar="CODE|LON,LAT,ALT", help="The observer.  [default: the geocentre]")
@click.option("--observatories", type=click.Path(dir_okay=False, path_type=Path), help="Your own observatory codes.")
@click.option("--min-altitude", type=Finite(-90, 90), metavar="DEG", help="Keep only rows with the object this high.")
@click.option("--dark", is_flag=True, help="Keep only rows with the Sun 12 degrees or more below the horizon.")
@click.option("--max-sun-altitude", type=Finite(-90, 90), metavar="DEG", help="Another limit for a dark sky.")
@click.option("--list-samples", is_flag=True, help="List the position of each sample of a weak orbit.")
@output_options(("table", *ROW_FORMATS))
def ephem(
    orbits: str,
    min_altitude: float | None,
    dark: bool,
    max_sun_altitude: float | None,
    list_samples: bool,
    output: Output,
    **when: Any,
) -> None:
    """Predict where the orbits in a file are on the sky. '-' is standard input.

    \b
    Examples:
      orbitfit ephem orbit.json
      orbitfit ephem orbit.json --site G96 --start 2026-03-01 --stop 2026-03-03 --step 1h --dark
      orbitfit ephem orbits.jsonl --times pointings.csv --format csv
    """
    from orbitfit.cli.catalog import Catalog
    from orbitfit.formats import predictions

    inputs = [orbits, *filter(None, [when["times_file"]])]
    output.protect(inputs)
    sun_limit = _DARK if dark and max_sun_altitude is None else max_sun_altitude
    if (min_altitude is not None or sun_limit is not None) and not (when["site"] or when["times_file"]):
        raise click.UsageError("altitudes need an observer on the ground; give --site")
    catalog = Catalog(orbits)
    columns, rows_of = predictions.EPHEMERIS_COLUMNS, predictions.ephemeris_rows
    if list_samples:
        columns, rows_of = predictions.SAMPLE_COLUMNS, predictions.sample_rows

    def report(result: "Ephemeris") -> Any:
        from orbitfit.report.ephemeris import ephemeris_report

        return ephemeris_report(result, list_samples)

    def encode(results: Iterable["Ephemeris"]) -> Iterator[bytes]:
        return predictions.encode_table((row for result in results for row in rows_of(result)), output.format, columns)

    output.deliver(
        (full.observable(min_altitude, sun_limit) for full in _ephemerides(catalog, when)), report, encode, inputs
    )
    catalog.finish()


def _ephemerides(catalog: "Catalog", when: dict[str, Any]) -> Iterator["Ephemeris"]:
    from orbitfit.sky.ephemeris import ephemeris

    for orbit, schedule in _schedules(catalog, **when):
        try:
            result = ephemeris(orbit, schedule)
        except PropagationError as error:
            catalog.fail(orbit.id, str(error))
            continue
        warn_all(f"{orbit.id}: {note}" for note in result.notes)
        yield result


def _schedules(
    catalog: "Catalog",
    start: float | None,
    stop: float | None,
    step: float | None,
    moments: tuple[float, ...],
    times_file: str | None,
    time_scale: str,
    site: str | None,
    observatories: Path | None,
) -> Iterator[tuple["Orbit", "Schedule"]]:
    from orbitfit.batch.timetable import Grid, schedule_of
    from orbitfit.observations import TimeScale
    from orbitfit.sky.observatories import resolve_site

    if bool(moments) + bool(times_file) + any(value is not None for value in (start, stop, step)) > 1:
        raise click.UsageError("give the times one way: --start, --stop and --step; or --at; or --times")
    if times_file is None:
        observer = resolve_site(site or "500", observatories)
        grid = Grid(start, stop, step or 1.0, moments, observer, TimeScale[time_scale.upper()])
        yield from ((orbit, grid.schedule(orbit)) for orbit in catalog.orbits())
        return
    if times_file == catalog.path == "-":
        raise click.UsageError("the orbits and the times cannot both come from standard input")
    from orbitfit.formats.astrometry.log import ReadLog
    from orbitfit.formats.astrometry.read import read_times

    log = ReadLog()
    table = read_times(times_file, ReadOptions(time_scale=time_scale, site=site, observatories=observatories), log)
    warn_all(log.messages())
    schedule = schedule_of(table)
    yield from ((orbit, schedule[rows]) for orbit, rows in catalog.with_rows(table))
