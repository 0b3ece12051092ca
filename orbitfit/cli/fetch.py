"""`orbitfit fetch`: observations or orbits from the MPC and JPL."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from orbitfit.api.notices import notices_to
from orbitfit.cli.messages import counted, warn, warn_all
from orbitfit.cli.output import Output, output_options
from orbitfit.cli.values import Finite
from orbitfit.errors import ServiceError
from orbitfit.formats.limits import FETCH_SECONDS
from orbitfit.formats.orbits.names import OBSERVATION_FORMATS, ORBIT_FORMATS

Fetched = TypeVar("Fetched")


@click.command(short_help="Get observations from the MPC, or an orbit from JPL.")
@click.argument("names", nargs=-1, required=True, metavar="NAME...", type=click.UNPROCESSED)
@click.option("--orbit", is_flag=True, help="Get JPL's orbit, and not the observations.")
@click.option("--no-radar", is_flag=True, help="Get only optical observations.")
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
    names: tuple[str, ...], orbit: bool, no_radar: bool, timeout: float, output: Output
) -> None:
    """Get each object's observations from the Minor Planet Center, with JPL's radar.

    NAME is a name, a number, a designation in quotes, or a name on the confirmation page. This is the only command that
    uses the network.

    \b
    Examples:
      orbitfit fetch Apophis | orbitfit determine -
      orbitfit fetch "2024 YR4" -o 2024YR4.psv
      orbitfit fetch 433 --orbit | orbitfit ephem - --site G96
    """
    format = ("json" if orbit else "psv") if output.format == "table" else output.format
    if format not in (ORBIT_FORMATS if orbit else OBSERVATION_FORMATS):
        remedy = "leave out --orbit" if orbit else "add --orbit, or use psv, obs80 or csv"
        raise click.UsageError(
            f"{format} cannot hold {'orbits' if orbit else 'observations'}; {remedy}"
        )
    wanted = list(dict.fromkeys(names))
    done = (
        _orbits(wanted, timeout, format, output)
        if orbit
        else _rows(wanted, not no_radar, timeout, format, output)
    )
    if done < len(wanted):
        raise SystemExit(1)


def _each(names: list[str], fetch_one: Callable[[str], Fetched]) -> list[Fetched]:
    """One name's failure does not cost the others."""
    results = []
    for name in names:
        try:
            with notices_to(warn):
                results.append(fetch_one(name))
        except ServiceError as error:
            warn(f"error: {error}" if len(names) == 1 else f"{name} is left out: {error}")
    if not results:
        raise SystemExit(1)
    return results


def _orbits(names: list[str], timeout: float, format: str, output: Output) -> int:
    from orbitfit.api.fetching import fetch_orbit
    from orbitfit.formats.orbits.write import encode_orbits

    omitted: list[str] = []
    orbits = _each(names, lambda name: fetch_orbit(name, timeout=timeout))
    pieces = list(encode_orbits(orbits, format, warn, omitted=omitted.append))
    warn_all(omitted)
    if count := len(orbits) - len(omitted):
        output.write(pieces)
        if output.path:
            click.echo(f"Wrote {counted(count, 'orbit')} as {format}.")
    return count


def _rows(names: list[str], radar: bool, timeout: float, format: Any, output: Output) -> int:
    from orbitfit.api.fetching import fetch_observations
    from orbitfit.cli.convert import write_rows
    from orbitfit.observations import Observations

    parts = _each(names, lambda name: fetch_observations(name, radar=radar, timeout=timeout))
    write_rows(Observations.concatenate(parts), format, output)
    return len(parts)
