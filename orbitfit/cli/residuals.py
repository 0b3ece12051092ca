"""orbitfit residuals."""

import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from orbitfit.cli.batch import Batch, batch_options
from orbitfit.cli.fitting import station_sigma_option, unmatched_choices
from orbitfit.cli.output import ROW_FORMATS, output_options
from orbitfit.cli.reading import reading_options
from orbitfit.cli.residual_view import view_options
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.kinds import Status
from orbitfit.report.residual_view import ResidualView

if TYPE_CHECKING:
    from orbitfit.measure.weights import Sigma
    from orbitfit.predict.residuals import Comparison


@click.command(short_help="Compare observations with stored orbits.")
@click.argument("orbits")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@station_sigma_option
@view_options
@output_options(("table", *ROW_FORMATS))
@batch_options
@reading_options
def residuals(
    orbits: str,
    files: tuple[str, ...],
    sigma: "Sigma",
    view: ResidualView,
    batch: Batch,
    reading: ReadOptions,
) -> None:
    """Show O-C of observations against stored orbits, without fitting, and whether each is consistent with the orbit's
    uncertainty. Objects are matched by id; a lone orbit that matches none is tried against them all.

    \b
    Examples:
      orbitfit residuals orbit.json tonight.obs
      orbitfit residuals orbit.json tonight.obs --along-track
    """
    from orbitfit.batch.catalog import Catalog
    from orbitfit.batch.grouping import Grouped
    from orbitfit.batch.predict import (
        ResidualsTask,
        chunked,
        orders_for_observations,
        predicting_seconds,
    )
    from orbitfit.cli.catalog import deliver, text_maker
    from orbitfit.formats.astrometry.log import ReadLog

    log, catalog = ReadLog(), Catalog(orbits, batch.notify, batch.progress.reading)
    grouped = Grouped(files, reading, log, batch.progress.reading)
    batch.warn_all(log.messages() + unmatched_choices(grouped, sigma))
    every_row = catalog.takes_every_row(grouped.places, batch.warn)
    total, report = len(grouped if every_row else catalog), functools.partial(_report, view)
    task = ResidualsTask(
        batch.output.format, text_maker(batch, total, report), sigma, view.by_station
    )
    chunks = chunked(orders_for_observations(catalog, grouped, every_row))
    source = functools.partial(
        batch.workers.run, task, chunks, total, predicting_seconds(total, grouped.row_count)
    )
    settings = {
        "the orbits": catalog.digest,
        "the observations": grouped.digest,
        "--sigma": repr(sigma),
        "the tables": repr(view if batch.output.format == "table" else view.by_station),
    }
    # This returns the Comparison of each of the first few objects.
    deliver(batch, source, total, task.layout(), settings, report)
    if batch.statuses[Status.FAILED]:
        raise SystemExit(1)


def _report(view: ResidualView, comparison: "Comparison") -> Iterable[Any]:
    from orbitfit.report.residuals import comparison_report

    return comparison_report(comparison, view)
