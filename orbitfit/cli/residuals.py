"""`orbitfit residuals`."""

from typing import Any

import click

import orbitfit
from orbitfit.api.choices import RESULT_FORMATS
from orbitfit.api.destination import Destination
from orbitfit.cli.options import reading_options, run_options, sigma_option, view_options
from orbitfit.cli.output import deliver, output_options


@click.command(short_help="Compare observations with stored orbits.")
@click.argument("orbits")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@sigma_option
@view_options
@output_options(RESULT_FORMATS)
@run_options
@reading_options
def residuals(orbits: str, files: tuple[str, ...], output: Destination, **options: Any) -> None:
    """Show O-C of observations against stored orbits, without fitting, and whether each is
    consistent with the orbit's uncertainty. Objects are matched by id; a lone orbit that matches
    none is tried against them all.

    \b
    Examples:
      orbitfit residuals orbit.json tonight.obs
      orbitfit residuals orbit.json tonight.obs --along-track
    """
    deliver(orbitfit.residuals_all(orbits, files, progress=True, **options), output)
