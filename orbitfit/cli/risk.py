"""`orbitfit risk`."""

from typing import Any

import click

import orbitfit
from orbitfit.api.choices import RESULT_FORMATS
from orbitfit.api.destination import Destination
from orbitfit.cli.options import POSITIVE, Finite, objects_option, plot_option, run_options
from orbitfit.cli.output import deliver, output_options


@click.command(short_help="Find the chance of hitting the Earth or the Moon.")
@click.argument("orbits")
@objects_option("Only this orbit of the file.")
@click.option(
    "--start", metavar="TIME", help="TDB.  [default: the last observation, else the orbit's epoch]"
)
@click.option(
    "--stop", metavar="TIME", help="TDB; +10y counts from the start.  [default: 100 years on]"
)
@click.option(
    "--diameter", type=Finite(0, 1e4, min_open=True), metavar="KM", help="[default: from H]"
)
@click.option(
    "--within",
    type=POSITIVE,
    default=0.05,
    show_default=True,
    metavar="AU",
    help="List passes this near even if they cannot hit.",
)
@click.option(
    "--completeness",
    type=Finite(1e-12, 0.1),
    default=1e-7,
    show_default=True,
    metavar="P",
    help="Search for impacts down to this probability.",
)
@click.option(
    "--effort",
    type=Finite(0, 1e4, min_open=True),
    default=1.0,
    metavar="N",
    help="Multiplies the limit on work, which is a minute or two for each orbit.",
)
@click.option(
    "--summary", is_flag=True, help="Give only each orbit's totals, and not its encounters."
)
@plot_option
@output_options(RESULT_FORMATS)
@run_options
def risk(orbits: str, output: Destination, **options: Any) -> None:
    """List encounters with the Earth and the Moon, and the probability of impact at each.

    ORBITS is a file of orbits with covariances or samples, or - for standard input. The result is
    the outcome of those orbits; the risk lists of NASA and ESA are the authority.

    \b
    Examples:
      orbitfit determine observations.obs --json | orbitfit risk -
      orbitfit risk sbdb.json --stop 2130-01-01 --plot risk.png
    """
    deliver(orbitfit.risk_all(orbits, progress=True, **options), output)
