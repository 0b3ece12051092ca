"""`orbitfit link`."""

from typing import Any

import click

import orbitfit
from orbitfit.api.choices import LINK_FORMATS, MAX_CHANCE
from orbitfit.api.destination import Destination
from orbitfit.cli.options import (
    Finite,
    detections_option,
    reading_options,
    run_options,
    sigma_option,
)
from orbitfit.cli.output import deliver, output_options


@click.command(short_help="Find the objects among several nights' detections.")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--max-chance",
    type=Finite(0, 1, min_open=True, max_open=True),
    default=MAX_CHANCE,
    show_default=True,
    metavar="P",
    help="Keep no link that is likelier than this to be a coincidence.",
)
@sigma_option
@detections_option("--linked", "the linked detections under their new names")
@detections_option("--unlinked", "the detections that are left")
@output_options(LINK_FORMATS)
@run_options
@reading_options
def link(files: tuple[str, ...], output: Destination, **options: Any) -> None:
    """Find which detections or tracklets of three or more nights are one object's, and fit its
    orbit.

    \b
    Examples:
      orbitfit link detections.csv
      orbitfit link night1.csv night2.csv night3.csv -o orbits.jsonl --linked submit.psv
    """
    deliver(orbitfit.link_all(files, progress=True, **options), output)
