"""`orbitfit evolve`."""

from typing import Any

import click

import orbitfit
from orbitfit.api.choices import CENTERS, RESULT_FORMATS
from orbitfit.api.destination import Destination
from orbitfit.cli.options import POSITIVE, choice, objects_option, plot_option, run_options
from orbitfit.cli.output import deliver, output_options


@click.command()
@click.argument("orbits")
@objects_option("Only this orbit of the file.")
@click.option(
    "--start",
    metavar="TIME",
    help="First row: ISO date or Julian date, TDB.  [default: the orbit's epoch]",
)
@click.option(
    "--stop",
    metavar="TIME",
    help="Last row.  [default: 20 steps on, else 20 years, or a day about the Earth]",
)
@click.option(
    "--step",
    metavar="INTERVAL",
    help="Such as 10m, 6h, 30d or 1y.  [default: a round step for up to 30 rows]",
)
@click.option(
    "--center",
    type=choice(CENTERS),
    help="Follow orbits about this body. It is also the centre of an orbit that names none.",
)
@click.option(
    "--equations",
    type=choice(("cartesian", "gauss", "lagrange")),
    default="cartesian",
    show_default=True,
    help="Integrate the position and velocity, or the elements by the planetary equations in either form.",
)
@click.option(
    "--rates", is_flag=True, help="List each force's parts and the element rates that it causes."
)
@click.option("--approaches", is_flag=True, help="List only the close approaches.")
@click.option(
    "--within",
    type=POSITIVE,
    metavar="AU",
    help="How near an approach must be.  [default: 0.05, or 1 for the giant planets]",
)
@plot_option
@output_options(RESULT_FORMATS)
@run_options
def evolve(orbits: str, output: Destination, **options: Any) -> None:
    """Follow the elements over time, and list close approaches.

    ORBITS is a file of orbits in any format, or - for standard input. A CSV file holds one table:
    the elements, the --rates or the --approaches.

    \b
    Example:
      orbitfit evolve orbit.json --stop 2050-01-01 --step 2y
      orbitfit evolve orbit.json --equations gauss --rates --step 30d
      orbitfit evolve orbit.json --step 30d --stop 2050-01-01 --approaches --plot elements.png
    """
    deliver(orbitfit.evolve_all(orbits, progress=True, **options), output)
