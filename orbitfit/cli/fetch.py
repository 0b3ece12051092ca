"""`orbitfit fetch`."""

from typing import Any

import click

import orbitfit
from orbitfit.api.choices import FETCH_SECONDS, OBSERVATION_FORMATS, ORBIT_FORMATS
from orbitfit.api.destination import Destination
from orbitfit.cli.options import Finite, off_switch
from orbitfit.cli.output import announce, output_options


@click.command(short_help="Get observations from the MPC, or an orbit from JPL.")
@click.argument("names", nargs=-1, required=True, metavar="NAME...", type=click.UNPROCESSED)
@click.option("--orbit", is_flag=True, help="Get JPL's orbit, and not the observations.")
@off_switch("--no-radar", "radar", "Get only optical observations.")
@click.option(
    "--timeout",
    type=Finite(0, 86400, min_open=True),
    default=FETCH_SECONDS,
    metavar="SECONDS",
    help=f"Give up on a request after this long.  [default: {FETCH_SECONDS:g}]",
)
@output_options(
    tuple(dict.fromkeys((*OBSERVATION_FORMATS, *ORBIT_FORMATS))), usual="psv, or json with --orbit"
)
def fetch(
    names: tuple[str, ...], orbit: bool, radar: bool, timeout: float, output: Destination
) -> None:
    """Get each object's observations from the Minor Planet Center, with JPL's radar.

    NAME is a name, a number, a designation in quotes, or a name on the confirmation page. This is
    the only command that uses the network.

    \b
    Examples:
      orbitfit fetch Apophis | orbitfit determine -
      orbitfit fetch "2024 YR4" -o 2024YR4.psv
      orbitfit fetch 433 --orbit | orbitfit ephem - --site G96
    """
    usual_format = "json" if orbit else "psv"
    format = usual_format if output.format == "table" else output.format
    if orbit and format not in ORBIT_FORMATS:
        raise click.UsageError(f"{format} cannot hold orbits; leave out --orbit")
    if not orbit and format not in OBSERVATION_FORMATS:
        raise click.UsageError(
            f"{format} cannot hold observations; add --orbit, or use psv, obs80 or csv"
        )
    fetched: list[Any]
    if orbit:
        fetched = orbitfit.fetch_orbit(list(names), timeout=timeout)
    else:
        fetched = orbitfit.fetch_observations(list(names), radar=radar, timeout=timeout)
    if not fetched:
        raise SystemExit(1)
    converted = orbitfit.convert(fetched, output.path, format)
    announce(converted, output, "orbit")
    if len(fetched) < len(set(names)) or not converted.is_complete:
        raise SystemExit(1)
