"""`orbitfit evolve`: osculating elements over time, and close approaches."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from orbitfit.api.notices import notices_to
from orbitfit.cli.batch import Batch, batch_options
from orbitfit.cli.messages import with_flags
from orbitfit.cli.output import output_options
from orbitfit.cli.plotting import plot_option, save_plot
from orbitfit.cli.values import END, INTERVAL, POSITIVE
from orbitfit.kinds import CENTERS, Status

if TYPE_CHECKING:
    from orbitfit.orbit import Orbit
    from orbitfit.predict.evolution import Evolution

_MOST_PLOTTED = 6


@click.command()
@click.argument("orbits")
@click.option(
    "--start",
    type=END,
    help="First row: ISO date or Julian date, TDB.  [default: the orbit's epoch]",
)
@click.option(
    "--stop",
    type=END,
    help="Last row.  [default: 20 steps on, else 20 years, or a day about the Earth]",
)
@click.option(
    "--step",
    type=INTERVAL,
    help="Such as 10m, 6h, 30d or 1y.  [default: a round step for up to 30 rows]",
)
@click.option(
    "--center",
    type=click.Choice(CENTERS, case_sensitive=False),
    help="Follow orbits about this body. It is also the centre of an orbit that names none.",
)
@click.option(
    "--equations",
    type=click.Choice(("cartesian", "gauss", "lagrange"), case_sensitive=False),
    default="cartesian",
    show_default=True,
    help="Integrate the position and velocity, or the elements by the planetary equations in either form.",
)
@click.option(
    "--rates", is_flag=True, help="List each force's parts and the element rates that it causes."
)
@click.option(
    "--approaches", "only_approaches", is_flag=True, help="List only the close approaches."
)
@click.option(
    "--within",
    type=POSITIVE,
    metavar="AU",
    help="How near an approach must be.  [default: 0.05, or 1 for the giant planets]",
)
@plot_option
@output_options(("table", "json", "jsonl", "csv", "ecsv"))
@batch_options
def evolve(
    orbits: str, only_approaches: bool, batch: Batch, plot: Path | None, **options: Any
) -> None:
    """Follow the elements over time, and list close approaches.

    ORBITS is a file of orbits in any format, or - for standard input. A CSV file holds one table: the elements, the
    --rates or the --approaches.

    \b
    Example:
      orbitfit evolve orbit.json --stop 2050-01-01 --step 2y
      orbitfit evolve orbit.json --equations gauss --rates --step 30d
      orbitfit evolve orbit.json --step 30d --stop 2050-01-01 --approaches --plot elements.png
    """
    if only_approaches and options["rates"]:
        raise click.UsageError("--approaches lists nothing else, so it cannot go with --rates")
    from orbitfit.batch.catalog import Catalog
    from orbitfit.cli.following import Presentation, follow_all
    from orbitfit.report.evolution import evolution_record, evolution_report, file_columns

    part = "approaches" if only_approaches else "rates" if options["rates"] else "elements"
    report = functools.partial(evolution_report, only_approaches=only_approaches)
    catalog = Catalog(
        orbits, batch.notify, batch.progress.reading, center=options["center"] or "sun"
    )
    first = follow_all(
        batch,
        catalog,
        functools.partial(_evolution, **options),
        functools.partial(_evolution, step=1.0),
        Presentation["Evolution"](report, evolution_record, part, file_columns(part)),
        options | {"part": part},
        seconds_each=0.03,
        chunk_size=20,
        kept=_MOST_PLOTTED if plot else 5,
    )
    if plot and first:
        from orbitfit.report.pictures import evolution_figure

        save_plot(evolution_figure(first, len(catalog)), plot)
    elif plot:
        batch.warn(f"there is nothing to plot, so {plot} was not written")
    if batch.statuses[Status.FAILED]:
        raise SystemExit(1)


def _evolution(orbit: "Orbit", **options: Any) -> "Evolution":
    from orbitfit.api import following

    with notices_to(lambda note: None):  # the result has them too
        result = following.evolve(orbit, **options)
    return replace(result, notes=tuple(map(with_flags, result.notes)))
