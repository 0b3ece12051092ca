"""`orbitfit determine`."""

from typing import Any

import click

import orbitfit
from orbitfit.api.choices import (
    CENTERS,
    DETERMINE_FORMATS,
    FEW_OBJECTS,
    FIT_SECONDS,
    METHODS,
    MODELS,
    NONGRAV_LAWS,
    REFINEMENTS,
    USUAL_SAMPLES,
)
from orbitfit.api.destination import Destination
from orbitfit.cli.options import (
    INPUT,
    POSITIVE,
    choice,
    off_switch,
    plot_option,
    reading_options,
    run_options,
    sigma_option,
    view_options,
)
from orbitfit.cli.output import deliver, output_options


@click.command(short_help="Find orbits from observations.")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--method",
    type=choice(("auto", *METHODS, "all")),
    default="auto",
    metavar="NAME",
    help=f"auto (the best orbit by any means), {', '.join(METHODS)}, or all to compare them.  [default: auto]",
)
@click.option("--refine", type=choice(REFINEMENTS), help="[default: lsq with auto, else none]")
@click.option("--model", type=choice(MODELS), help="[default: n-body with lsq, else two-body]")
@click.option(
    "--center",
    type=choice(CENTERS),
    default="sun",
    help="What the object orbits; the other is tried if that fails.  [default: sun]",
)
@click.option(
    "--pick",
    metavar="1,5,9",
    help="The observations for the method, by their # in the O-C table.",
)
@click.option(
    "--exclude",
    multiple=True,
    metavar="2,7-9,G96,DATE..DATE",
    help="Leave these out of the fit: rows by their #, stations (site:703, if all digits), UTC dates, "
    "CODE@DATE, radar or radar:2. Repeatable.",
)
@click.option(
    "--distance",
    type=POSITIVE,
    metavar="AU",
    help="Väisälä's assumed distance.  [default: scan a range]",
)
@click.option("--parabolic", is_flag=True, help="Hold e = 1 in least squares.")
@click.option(
    "--epoch",
    metavar="TIME",
    help="Date or Julian date, TDB.  [default: 0h before the last observation]",
)
@off_switch("--no-light-time", "light_time", "Take positions as geometric.")
@sigma_option
@click.option(
    "--night-error",
    type=click.FloatRange(0),
    metavar="ARCSEC",
    help="The offset shared by a station's night; 0 makes rows independent.  [default: by station]",
)
@off_switch("--no-reject", "reject", "Keep outliers in the fit.")
@click.option(
    "--nongrav",
    metavar="A1[,A2,A3,DT]",
    help="Solve for these accelerations, or none.  [default: those that the data call for]",
)
@click.option(
    "--nongrav-law", type=choice(NONGRAV_LAWS), default="marsden", help="[default: marsden]"
)
@click.option(
    "--samples",
    type=click.IntRange(20, 100_000),
    metavar="N",
    help=f"Sample orbits to draw for a weak arc ({USUAL_SAMPLES} if not given). With a named method, the number "
    "of trials for Monte Carlo errors.",
)
@click.option(
    "--time-limit",
    type=POSITIVE,
    default=FIT_SECONDS,
    metavar="SECONDS",
    help=f"Give up on an object after this much processor time.  [default: {FIT_SECONDS:g}]",
)
@click.option(
    "--start-orbit",
    type=INPUT,
    metavar="ORBITS",
    help="Start the fit from these known orbits, matched by id.",
)
@click.option("--explain", is_flag=True, help="Show a named method's working, step by step.")
@click.option(
    "--full",
    is_flag=True,
    help=f"Show each object's full report, even for more than {FEW_OBJECTS} objects.",
)
@click.option(
    "--all-objects", is_flag=True, help="List every object in the summary, however many there are."
)
@view_options
@plot_option
@output_options(DETERMINE_FORMATS)
@run_options
@reading_options
def determine(files: tuple[str, ...], output: Destination, **options: Any) -> None:
    """Find the orbit of each object in the observation files, with its residuals. '-' is standard
    input.

    \b
    Examples:
      orbitfit determine observations.obs -o orbit.json
      orbitfit determine observations.obs -o report.html
      orbitfit determine three.csv --method gauss --explain
      orbitfit determine tracklets.csv -o orbits.jsonl
    """
    deliver(orbitfit.determine_all(files, progress=True, **options), output)
