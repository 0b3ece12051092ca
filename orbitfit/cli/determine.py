"""orbitfit determine."""

import functools
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import click

from orbitfit.cli.batch import Batch, batch_options, described
from orbitfit.cli.fitting import fitting_options, unmatched_choices
from orbitfit.cli.guard import INPUT
from orbitfit.cli.messages import with_flags
from orbitfit.cli.output import output_options
from orbitfit.cli.plotting import plot_option
from orbitfit.cli.reading import reading_options
from orbitfit.cli.residual_view import view_options
from orbitfit.fit.options import FitOptions
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.orbits.names import ORBIT_FORMATS
from orbitfit.kinds import Status
from orbitfit.report.residual_view import ResidualView

if TYPE_CHECKING:
    from orbitfit.batch.outcome import Outcome
    from orbitfit.orbit import Orbit

_FEW = 3  # objects that get the full report without asking


@click.command(short_help="Find orbits from observations.")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@fitting_options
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
    help=f"Show each object's full report, even for more than {_FEW} objects.",
)
@click.option(
    "--all-objects", is_flag=True, help="List every object in the summary, however many there are."
)
@view_options
@plot_option
@output_options(("table", *ORBIT_FORMATS, "html"))
@batch_options
@reading_options
def determine(
    files: tuple[str, ...],
    options: FitOptions,
    start_orbit: str | None,
    explain: bool,
    full: bool,
    all_objects: bool,
    view: ResidualView,
    plot: Path | None,
    batch: Batch,
    reading: ReadOptions,
) -> None:
    """Find the orbit of each object in the observation files, with its residuals. '-' is standard input.

    \b
    Examples:
      orbitfit determine observations.obs -o orbit.json
      orbitfit determine observations.obs -o report.html
      orbitfit determine three.csv --method gauss --explain
      orbitfit determine tracklets.csv -o orbits.jsonl
    """
    from orbitfit.batch.determine import FitTask, fitting_seconds, orbit_layout
    from orbitfit.batch.grouping import Grouped
    from orbitfit.batch.rehearsal import compile_once
    from orbitfit.batch.same_object import MOST_OBJECTS, pairs_of_one_object
    from orbitfit.batch.starts import Starts
    from orbitfit.batch.unread import among_others, unread_objects
    from orbitfit.cli.listing import Listing, report_text
    from orbitfit.formats.astrometry.log import ReadLog

    if explain and options.method in ("auto", "all"):
        raise click.UsageError(
            "--explain shows the working of one method; name it, as in --method gauss"
        )
    output, log = batch.output, ReadLog()
    is_table, is_page = output.format == "table", output.format == "html"
    if is_page and batch.resume:
        raise click.UsageError("a page cannot be resumed; write the results as jsonl")
    layout = None if is_table or is_page else orbit_layout(output.format)
    grouped = Grouped(files, reading, log, batch.progress.reading)
    batch.warn_all(log.messages() + unmatched_choices(grouped, options.sigma, options.exclude))
    starts = (
        Starts.read(start_orbit, grouped.places, options, batch.notify) if start_orbit else Starts()
    )
    compile_once()
    unread = unread_objects(grouped, log)
    total = len(grouped) + len(unread)
    full = (
        full
        or explain
        or not view.is_usual
        or total <= _FEW
        or (is_table and options.method == "all")
    )
    listing = Listing(batch, total, options.center, full, all_objects, view)
    writes_text = is_table and output.path is not None
    seeks_pairs = total <= MOST_OBJECTS and options.is_automatic
    task = FitTask(
        options,
        output.format if layout else None,
        functools.partial(report_text, full, view) if writes_text else None,
        keep=explain or is_page or total == 1 or seeks_pairs or (full and output.shows_tables),
        summarize=output.shows_tables or is_page or plot is not None,
        explain=explain,
        starts=starts,
        reword=with_flags,
    )

    fitted = functools.partial(
        batch.workers.run,
        task,
        grouped,
        len(grouped),
        fitting_seconds(len(grouped), grouped.row_count),
    )
    outcomes = functools.partial(among_others, unread, task.unread, fitted)

    orbits: list[Orbit] = []
    gallery = None
    if plot or is_page:
        from orbitfit.cli.gallery import Gallery

        gallery = Gallery(batch, options.center)

    def observe(outcome: "Outcome") -> None:
        listing.add(outcome)
        if seeks_pairs and outcome.details and outcome.summary.status != Status.FAILED:
            orbits.append(outcome.details.best)
        if gallery:
            gallery.add(outcome)

    tables = repr((full, view, explain)) * writes_text
    settings = {
        "the observations": repr((grouped.digest, [one[:2] for one in unread])),
        "the tables": tables,
        **described(options),
    }
    settings["--start-orbit"] = starts.digest
    batch.run(outcomes, total, listing.text_layout() if writes_text else layout, settings, observe)
    listing.finish()
    for pair in pairs_of_one_object(orbits, grouped.rows_of, options):
        chosen = "".join(f" --object {shlex.quote(name)}" for name in pair) * (total > 2)
        batch.warn(
            f"{' and '.join(pair)} fit one orbit; to take them as one object, add --merge{chosen}"
        )
    if gallery and is_page:
        gallery.write_page(view)
    if gallery and plot:
        gallery.save_picture(plot)
    if batch.statuses[Status.FAILED]:
        raise SystemExit(1)
