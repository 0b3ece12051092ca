"""orbitfit residuals."""

from collections.abc import Iterable, Iterator
from typing import Any

import click

from orbitfit.cli.fitting import sigma_option
from orbitfit.cli.messages import warn_all
from orbitfit.cli.output import ROW_FORMATS, Output, output_options
from orbitfit.cli.reading import reading_options
from orbitfit.errors import PropagationError
from orbitfit.formats.astrometry.options import ReadOptions


@click.command(short_help="Compare observations with stored orbits.")
@click.argument("orbits")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@sigma_option
@click.option("--all-residuals", is_flag=True, help="List every observation, however many there are.")
@output_options(("table", *ROW_FORMATS))
@reading_options
def residuals(
    orbits: str, files: tuple[str, ...], sigma: float | None, all_residuals: bool, output: Output, reading: ReadOptions
) -> None:
    """Show O-C of observations against stored orbits, without fitting, and whether each is consistent with the orbit's
    uncertainty. Objects are matched by id; a lone orbit that matches none is tried against them all.

    \b
    Example:
      orbitfit residuals orbit.json tonight.obs
    """
    from orbitfit.cli.catalog import Catalog
    from orbitfit.fit.comparison import Comparison, compare
    from orbitfit.formats import predictions, rows
    from orbitfit.formats.astrometry.log import ReadLog
    from orbitfit.formats.astrometry.read import read_observations

    if orbits == "-" and "-" in files:
        raise click.UsageError("the orbits and the observations cannot both come from standard input")
    output.protect([orbits, *files])
    log, catalog = ReadLog(), Catalog(orbits)
    observations = read_observations(files, reading, log)
    warn_all(log.messages())

    def comparisons() -> Iterator[Comparison]:
        for orbit, its_rows in catalog.with_rows(observations):
            try:
                yield from compare(orbit, observations[its_rows], sigma)
            except PropagationError as error:
                catalog.fail(orbit.id, str(error))

    def report(comparison: Comparison) -> Any:
        from orbitfit.report.residuals import comparison_report

        return comparison_report(comparison, all_residuals)

    def encode(results: Iterable[Comparison]) -> Iterator[bytes]:
        if output.format in ("json", "jsonl"):
            lines = (rows.json_line(predictions.comparison_record(result)) for result in results)
            return rows.json_document(lines) if output.format == "json" else lines
        flat = (row for result in results for row in predictions.comparison_rows(result))
        return predictions.encode_table(flat, output.format, predictions.RESIDUAL_COLUMNS)

    output.deliver(comparisons(), report, encode, [orbits, *files])
    catalog.finish()
