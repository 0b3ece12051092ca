"""orbitfit ephem."""

from pathlib import Path

import click

from orbitfit.cli.output import output_options
from orbitfit.cli.values import INTERVAL, TIME, Finite
from orbitfit.formats.astrometry.options import TIME_SCALES, ReadOptions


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
@output_options(("table", "json", "jsonl", "csv"))
def ephem(
    orbits,
    start,
    stop,
    step,
    moments,
    times_file,
    time_scale,
    site,
    observatories,
    min_altitude,
    dark,
    max_sun_altitude,
    list_samples,
    output,
) -> None:
    """Predict where the orbits in a file are on the sky. '-' is standard input.

    \b
    Examples:
      orbitfit ephem orbit.json
      orbitfit ephem orbit.json --site G96 --start 2026-03-01 --stop 2026-03-03 --step 1h --dark
      orbitfit ephem orbits.jsonl --times pointings.csv --format csv
    """
    from orbitfit.formats.astrometry.log import ReadLog
    from orbitfit.formats.astrometry.read import read_times
    from orbitfit.formats.orbits.read import read_orbits
    from orbitfit.formats.predictions import EPHEMERIS_KEYS, ephemeris_rows
    from orbitfit.formats.rows import encode_rows
    from orbitfit.sky.ephemeris import Schedule, ephemeris

    rows = read_times(times_file, ReadOptions(), ReadLog())
    schedule, by = Schedule.of(rows), rows.rows_by_object()
    output.write(
        encode_rows(
            (r for o in read_orbits(orbits) if o.id in by for r in ephemeris_rows(ephemeris(o, schedule[by[o.id]]))),
            output.format,
            EPHEMERIS_KEYS,
        )
    )
