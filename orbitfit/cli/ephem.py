"""`orbitfit ephem`."""

from pathlib import Path
from typing import Any

import click

import orbitfit
from orbitfit.api.choices import CENTERS, RESULT_FORMATS, TIME_SCALES
from orbitfit.api.destination import Destination
from orbitfit.cli.options import (
    INPUT,
    INPUT_FILE,
    POSITIVE,
    Finite,
    choice,
    objects_option,
    plot_option,
    run_options,
)
from orbitfit.cli.output import deliver, output_options


def _circle(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> tuple[float, float, float] | None:
    """The RA, declination and radius of a field, in degrees."""
    if text is None:
        return None
    try:
        ra, dec, radius = text.split(",")
        return _degrees(ra, sexagesimal_unit=15), _degrees(dec, sexagesimal_unit=1), float(radius)
    except ValueError:
        raise click.BadParameter(
            f"{text!r} is not a field; write 187.5,-13.9,0.5 or 12:30:00,-13:54,0.5"
        ) from None


def _degrees(text: str, sexagesimal_unit: float) -> float:
    """A plain number is degrees. With minutes, the first part is in units of so many degrees."""
    parts = text.replace(":", " ").split()
    if len(parts) < 2:
        return float(text)
    if len(parts) > 3 or not all(0 <= float(part) < 60 for part in parts[1:]):
        raise ValueError(text)
    size = sum(abs(float(part)) / 60**place for place, part in enumerate(parts))
    return sexagesimal_unit * (-size if parts[0].startswith("-") else size)


@click.command(short_help="Predict sky positions from orbits.")
@click.argument("orbits")
@objects_option("Only this orbit of the file.")
@click.option(
    "--center",
    type=choice(CENTERS),
    default="sun",
    help="For orbits that name none.  [default: sun]",
)
@click.option(
    "--start",
    metavar="TIME",
    help="First time.  [default: the orbit's last observation, else today]",
)
@click.option(
    "--stop",
    metavar="TIME",
    help="Last time; +6h counts from the start.  [default: after ten rows]",
)
@click.option(
    "--step",
    metavar="INTERVAL",
    help="Such as 30m, 6h or 2d.  [default: 1d; 1h for tonight, --dark and the like]",
)
@click.option("--at", metavar="TIME", multiple=True, help="One time. Repeatable.")
@click.option(
    "--times",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    metavar="FILE",
    help="A table of times, with optional object and site columns.",
)
@click.option(
    "--time-scale",
    type=choice(TIME_SCALES),
    default="utc",
    help="Of the times given; rows are always in UTC.  [default: utc]",
)
@click.option(
    "--site",
    metavar="CODE|NAME|LON,LAT",
    help="The observer, on the ground.  [default: the geocentre]",
)
@click.option(
    "--observer",
    type=INPUT,
    metavar="FILE",
    help="A spacecraft as the observer: its orbit, or its states.",
)
@click.option("--observatories", type=INPUT_FILE, help="Your own observatory codes.")
@click.option(
    "--min-altitude",
    type=Finite(-90, 90),
    metavar="DEG",
    help="Keep only rows with the object this high.",
)
@click.option(
    "--dark", is_flag=True, help="Keep only rows with the Sun 12 degrees or more below the horizon."
)
@click.option(
    "--max-sun-altitude", type=Finite(-90, 90), metavar="DEG", help="Another limit for a dark sky."
)
@click.option(
    "--list-samples", is_flag=True, help="List the position of each sample of a weak orbit."
)
@click.option(
    "--curve",
    type=click.IntRange(2, 10_000),
    metavar="N",
    help="List N points to search along, from -3 to +3 sigma.",
)
@click.option("--vectors", is_flag=True, help="Give positions and velocities instead.")
@click.option("--origin", type=choice(CENTERS), help="Of those.  [default: the centre]")
@click.option(
    "--radar",
    type=POSITIVE,
    metavar="MHZ",
    help="Add the delay and Doppler shift of an echo at --site.",
)
@click.option(
    "--transmitter",
    metavar="CODE|LON,LAT,ALT",
    help="Where that echo is sent from.  [default: --site]",
)
@click.option(
    "--field",
    metavar="RA,DEC,RADIUS",
    callback=_circle,
    help="List only what is in this circle (degrees), now or --at.",
)
@plot_option
@output_options(RESULT_FORMATS)
@run_options
def ephem(orbits: str, output: Destination, **options: Any) -> None:
    """Predict where the orbits in a file are on the sky. '-' is standard input.

    A time is a date, a Julian date, now, today, tomorrow, tonight, or an offset such as +6h.

    \b
    Examples:
      orbitfit ephem orbit.json
      orbitfit ephem orbit.json --site G96 --start tonight --min-altitude 30
      orbitfit ephem orbit.json --site G96 --start 2026-03-01 --stop +2d --step 1h --dark
      orbitfit ephem orbits.jsonl --times pointings.csv --format csv
      orbitfit ephem MPCORB.DAT.gz --field 187.5,-13.9,0.5 --at 2026-03-01T08:00 --site G96
    """
    # `write` would refuse these too, but only after the catalogue had been read.
    for option in ("vectors", "field"):
        if options[option]:
            output.require_to_suit(option)
    deliver(orbitfit.ephemeris_all(orbits, progress=True, **options), output)
