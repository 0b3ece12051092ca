"""`orbitfit risk`: the chance of hitting the Earth or the Moon."""

import functools
from pathlib import Path
from typing import Any

import click

from orbitfit.cli.batch import Batch, batch_options
from orbitfit.cli.output import ROW_FORMATS, output_options
from orbitfit.cli.plotting import plot_option, save_plot
from orbitfit.cli.values import END, POSITIVE, Finite
from orbitfit.kinds import Status


@click.command(short_help="Find the chance of hitting the Earth or the Moon.")
@click.argument("orbits")
@click.option(
    "--object",
    "objects",
    metavar="NAME",
    multiple=True,
    help="Only this orbit of the file. Repeatable.",
)
@click.option(
    "--start", type=END, help="TDB.  [default: the last observation, else the orbit's epoch]"
)
@click.option("--stop", type=END, help="TDB; +10y counts from the start.  [default: 100 years on]")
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
@output_options(("table", *ROW_FORMATS))
@batch_options
def risk(
    orbits: str,
    objects: tuple[str, ...],
    summary: bool,
    plot: Path | None,
    batch: Batch,
    **options: Any,
) -> None:
    """List encounters with the Earth and the Moon, and the probability of impact at each.

    ORBITS is a file of orbits with covariances or samples, or - for standard input. The result is the outcome of
    those orbits; the risk lists of NASA and ESA are the authority.

    \b
    Examples:
      orbitfit determine observations.obs --json | orbitfit risk -
      orbitfit risk sbdb.json --stop 2130-01-01 --plot risk.png
    """
    from orbitfit.api.following import risk
    from orbitfit.batch.catalog import Catalog
    from orbitfit.cli.following import Presentation, follow_all
    from orbitfit.report.risk import AUTHORITY, risk_report
    from orbitfit.report.risk_records import ENCOUNTER_COLUMNS, SUMMARY_COLUMNS, risk_record

    start, stop = options["start"], options["stop"]
    if isinstance(start, float) and isinstance(stop, float) and stop <= start:
        raise click.UsageError("--stop must be later than --start")
    catalog = Catalog(orbits, batch.notify, batch.progress.reading, objects)
    report = functools.partial(risk_report, summary=summary, alone=len(catalog) == 1)
    record = functools.partial(risk_record, summary=summary)
    rows = (None, SUMMARY_COLUMNS) if summary else ("encounters", ENCOUNTER_COLUMNS)
    # Among many orbits it is their number that is counted.
    progress = (
        batch.progress.stage("searching") if catalog.lone and not batch.workers.scheduler else None
    )
    first = follow_all(
        batch,
        catalog,
        functools.partial(risk, progress=progress, **options),
        functools.partial(risk, stop="+30d", within=3.0),
        Presentation(report, record, *rows),
        options | {"summary": summary},
        seconds_each=0.5,
        chunk_size=max(
            min(len(catalog) // 1000, 100), 1
        ),  # one orbit may take a minute, and most take no time
        tells_notes=batch.output.format in ("csv", "ecsv", "parquet") and len(catalog) == 1,
    )
    if len(catalog) > 1 and batch.output.format == "table":
        batch.warn(AUTHORITY)
    if plot and (shown := [result for result in first if result.encounters]):
        from orbitfit.report.pictures import risk_figure

        save_plot(risk_figure(shown[0]), plot)
        batch.warn_all(
            [f"the picture shows only {shown[0].id}; choose another with --object"]
            * (len(catalog) > 1)
        )
    elif plot:
        batch.warn(f"there is no encounter to plot, so {plot} was not written")
    if batch.statuses[Status.FAILED]:
        raise SystemExit(1)
