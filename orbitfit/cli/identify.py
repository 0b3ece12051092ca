"""orbitfit identify."""

import hashlib
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from orbitfit.cli.batch import Batch, batch_options
from orbitfit.cli.fitting import sigma_option
from orbitfit.cli.output import ROW_FORMATS, output_options
from orbitfit.cli.reading import reading_options
from orbitfit.cli.survey import observations_option, present, read_known, read_rows, write_rows
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.kinds import Status

if TYPE_CHECKING:
    from orbitfit.batch.outcome import Outcome


@click.command(short_help="Find which known objects the observations are of.")
@click.argument("catalogue")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@sigma_option
@observations_option("--unmatched", "the observations that match nothing")
@output_options(("table", *ROW_FORMATS))
@batch_options
@reading_options
def identify(
    catalogue: str,
    files: tuple[str, ...],
    sigma: float | None,
    unmatched: Path | None,
    batch: Batch,
    reading: ReadOptions,
) -> None:
    """Match each named tracklet, and each row that names no object, with the orbits of a catalogue.

    CATALOGUE is any file of orbits. A large one is read once, and kept in the cache until it changes.

    \b
    Examples:
      orbitfit identify MPCORB.DAT.gz tonight.obs
      orbitfit identify MPCORB.DAT.gz detections.csv --unmatched new.csv
    """
    import numpy as np

    from orbitfit.batch.identify import COLUMNS, flat_row, records_of
    from orbitfit.batch.layout import table_layout, table_piece
    from orbitfit.batch.outcome import Outcome, Summary
    from orbitfit.report.survey import identification_report
    from orbitfit.survey.detections import labelled
    from orbitfit.survey.identify import identify_all

    format, rows = batch.output.format, read_rows(files, reading, batch)
    layout = None if format == "table" else table_layout(format, COLUMNS)
    sky = read_known(catalogue, batch)
    results = identify_all(sky.known, rows, sky.window_for, sigma, batch.progress.stage("matching"))
    del sky

    def outcomes(skip: int) -> Generator[Outcome, None, None]:
        for record, fit in records_of(results[skip:], rows, sigma, batch.workers):
            row = record if format in ("json", "jsonl") else flat_row(record)
            yield Outcome(
                fit or Summary(record["id"]), table_piece([row], format, COLUMNS) if layout else b""
            )

    near_earth: list[float | None] = []

    def observe(outcome: "Outcome") -> None:
        near_earth.append(outcome.summary.probability)
        if outcome.summary.status == Status.FAILED:
            batch.warn(f"{outcome.summary.id}: {outcome.summary.message}")

    digest = hashlib.sha256(
        repr((sigma, [(one.id, *(match.id for match in one.matches)) for one in results])).encode()
    )
    digest.update(np.array([rows.mjd, rows.ra, rows.dec]).data)
    batch.run(
        outcomes,
        len(results),
        layout,
        {"the catalogue, observations or options": digest.hexdigest()},
        observe,
    )
    if unmatched:
        left = np.concatenate(
            [np.empty(0, np.int64), *(result.rows for result in results if not result.matches)]
        )
        write_rows(labelled(rows)[np.sort(left)], unmatched, batch)
    if batch.output.shows_tables:
        present(identification_report(results, near_earth), batch)
    if batch.statuses[Status.FAILED]:
        raise SystemExit(1)
