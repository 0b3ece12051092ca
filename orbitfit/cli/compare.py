"""`orbitfit compare`."""

from typing import Any

import click

import orbitfit
from orbitfit.api.choices import RESULT_FORMATS
from orbitfit.api.destination import Destination
from orbitfit.cli.options import objects_option, run_options
from orbitfit.cli.output import deliver, output_options


@click.command(short_help="Two orbits side by side, with their differences in sigmas.")
@click.argument("mine")
@click.argument("theirs")
@objects_option("Only this orbit of THEIRS.")
@click.option(
    "--epoch", metavar="TIME", help="Where to compare them, TDB.  [default: the epoch of MINE]"
)
@output_options(RESULT_FORMATS)
@run_options
def compare(mine: str, theirs: str, output: Destination, **options: Any) -> None:
    """Set the orbit in MINE beside that in THEIRS, at one epoch. Either may be in any orbit format,
    or '-'.

    If the files hold several orbits, those with the same id are compared.

    \b
    Examples:
      orbitfit compare orbit.json jpl.json
      orbitfit compare orbit.json MPCORB.DAT --object 12538
    """
    deliver(orbitfit.compare_all(mine, theirs, progress=True, **options), output)
