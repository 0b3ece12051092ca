"""orbitfit link."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING

import click

from orbitfit.cli.batch import Batch, batch_options
from orbitfit.cli.fitting import sigma_option
from orbitfit.cli.messages import with_flags
from orbitfit.cli.output import output_options
from orbitfit.cli.reading import reading_options
from orbitfit.cli.survey import observations_option, present, read_rows, write_rows
from orbitfit.cli.values import Finite
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.orbits.names import ORBIT_FORMATS
from orbitfit.kinds import Status

if TYPE_CHECKING:
    from orbitfit.batch.outcome import Outcome, Summary


@click.command(short_help="Find the objects among several nights' detections.")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--max-chance",
    type=Finite(0, 1, min_open=True, max_open=True),
    metavar="P",
    help="Keep no link that is likelier than this to be a coincidence.  [default: 0.05]",
)
@sigma_option
@observations_option("--linked", "the linked detections under their new names")
@observations_option("--unlinked", "the detections that are left")
@output_options(("table", *ORBIT_FORMATS))
@batch_options
@reading_options
def link(
    files: tuple[str, ...],
    max_chance: float | None,
    sigma: float | None,
    linked: Path | None,
    unlinked: Path | None,
    batch: Batch,
    reading: ReadOptions,
) -> None:
    """Find which detections or tracklets of three or more nights are one object's, and fit its orbit.

    \b
    Examples:
      orbitfit link detections.csv
      orbitfit link night1.csv night2.csv night3.csv -o orbits.jsonl --linked submit.psv
    """
    import numpy as np

    from orbitfit.batch.determine import FitTask, orbit_layout
    from orbitfit.batch.link import UNCONFIRMED, LinkedArcs, LinkTask, Searcher, search_name
    from orbitfit.batch.partial import has_unfinished_run
    from orbitfit.fit.options import FitOptions
    from orbitfit.report.survey import link_totals, links_table
    from orbitfit.survey.detections import Detections, labelled
    from orbitfit.survey.link import FEWEST_NIGHTS, MAX_CHANCE, find_links

    output, rows, max_chance = (
        batch.output,
        read_rows(files, reading, batch),
        max_chance or MAX_CHANCE,
    )
    layout = None if output.format == "table" else orbit_layout(output.format)
    detections = Detections.of(rows, sigma)
    if detections.night_count < FEWEST_NIGHTS:
        batch.warn(
            f"a link needs {FEWEST_NIGHTS} nights, and these detections are from {detections.night_count}"
        )
    name = search_name(detections, max_chance)
    searcher = Searcher(
        batch.workers,
        name if output.path else None,
        batch.resume,
        batch.progress.stage("searching"),
    )
    found = LinkedArcs.of(rows, find_links(detections, max_chance, searcher))
    if searcher.recovered:
        batch.warn(
            f"{searcher.recovered:,} blocks of the search were taken from the unfinished run"
        )
        batch.resume = output.path is not None and has_unfinished_run(output.path)
    del detections

    summaries: list[Summary] = []

    def observe(outcome: "Outcome") -> None:
        summaries.append(outcome.summary)
        if outcome.summary.status == Status.FAILED:
            batch.warn(f"{outcome.summary.id}: {outcome.summary.message}")

    fitting = FitTask(
        FitOptions(sigma=sigma),
        output.format if layout else None,
        summarize=output.shows_tables,
        reword=with_flags,
    )
    source = functools.partial(found.outcomes, LinkTask(fitting), batch.workers)
    batch.run(
        source, len(found), layout, {"the detections or options": name + found.digest}, observe
    )
    is_kept = np.array(
        [summary.status not in (Status.FAILED, UNCONFIRMED) for summary in summaries], bool
    )
    kept = [
        (summary, link)
        for summary, link, keep in zip(summaries, found.links, is_kept, strict=True)
        if keep
    ]
    is_left = np.ones(len(rows), bool)
    for _, link in kept:
        is_left[link.rows] = False
    if linked:
        write_rows(found.arcs.rows[is_kept.repeat(np.diff(found.arcs.bounds))], linked, batch)
    elif kept and output.format not in ("table", "json", "jsonl"):
        batch.warn(
            f"{output.format} has no room for each link's detections; JSON and --linked keep them"
        )
    if unlinked:
        write_rows(labelled(rows)[is_left], unlinked, batch)
    searcher.forget()
    totals = link_totals([link for _, link in kept], len(rows), batch.statuses[UNCONFIRMED])
    if output.shows_tables:
        present([*([links_table(kept), ""] if kept else []), totals], batch)
    elif not kept:
        batch.warn(totals)
    if batch.statuses[Status.FAILED]:
        raise SystemExit(1)
