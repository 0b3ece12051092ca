"""`orbitfit convert`."""

import sys
from typing import Any

import click

import orbitfit
from orbitfit.api.choices import CENTERS, CONVERT_FORMATS, ELEMENT_SET_NAMES
from orbitfit.api.destination import Destination
from orbitfit.cli.options import INPUT, choice, reading_options
from orbitfit.cli.output import announce, output_options


@click.command(short_help="Orbits or observations into another format, element set or epoch.")
@click.argument("file", metavar="FILE", type=INPUT)
@click.option(
    "--elements",
    type=choice(ELEMENT_SET_NAMES),
    help="Give orbits in this set; keplerian and cometary add the vectors P, Q and W.",
)
@click.option(
    "--epoch", metavar="TIME", help="Carry orbits to this epoch: an ISO date or a Julian date, TDB."
)
@click.option(
    "--center",
    type=choice(CENTERS),
    help="Refer orbits to this body. An orbit that names no centre is taken to be about it already.",
)
@click.option(
    "--original", is_flag=True, help="Add the original and future barycentric 1/a to every orbit."
)
@click.option("--start", metavar="TIME", help="For oem and spk: the first time, TDB.")
@click.option("--stop", metavar="TIME", help="For oem and spk: the last time, TDB.")
@output_options(CONVERT_FORMATS)
@reading_options
def convert(file: str, output: Destination, **options: Any) -> None:
    """Write the orbits or the observations in FILE in another form. FILE may be - for standard
    input.

    Observations can become obs80, psv or csv; orbits any other format, and csv. Whatever a format
    cannot keep is said on standard error.

    \b
    Examples:
      orbitfit convert orbit.json --format mpcorb
      orbitfit convert MPCORB.DAT --object Ceres --elements equinoctial --epoch 2026-01-01
      orbitfit convert orbit.json --start 2026-01-01 --stop 2027-01-01 -o orbit.bsp
      orbitfit convert observations.obs -o observations.psv
    """
    if output.format == "spk" and output.is_standard_output and sys.stdout.isatty():
        raise click.UsageError("a kernel is not text; name a file, as in -o orbit.bsp")
    converted = orbitfit.convert(file, output.path, output.format, show=True, **options)
    announce(converted, output)
    if not converted.is_complete:
        raise SystemExit(1)
