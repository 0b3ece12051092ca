"""`orbitfit identify`."""

from typing import Any

import click

import orbitfit
from orbitfit.api.choices import RESULT_FORMATS
from orbitfit.api.destination import Destination
from orbitfit.cli.options import detections_option, reading_options, run_options, sigma_option
from orbitfit.cli.output import deliver, output_options


@click.command(short_help="Find which known objects the observations are of.")
@click.argument("catalogue")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@sigma_option
@detections_option("--unmatched", "the observations that match nothing")
@output_options(RESULT_FORMATS)
@run_options
@reading_options
def identify(catalogue: str, files: tuple[str, ...], output: Destination, **options: Any) -> None:
    """Match each named tracklet, and each row that names no object, with the orbits of a catalogue.

    CATALOGUE is any file of orbits. A large one is read once, and kept in the cache until it
    changes.

    \b
    Examples:
      orbitfit identify MPCORB.DAT.gz tonight.obs
      orbitfit identify MPCORB.DAT.gz detections.csv --unmatched new.csv
    """
    deliver(orbitfit.identify_all(catalogue, files, progress=True, **options), output)
