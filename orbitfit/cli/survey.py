"""What `identify`, `link` and `ephem --field` share."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from orbitfit.cli.batch import Batch
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.output import atomic_output, format_named_by

if TYPE_CHECKING:
    from orbitfit.batch.known import KnownSky
    from orbitfit.observations import Observations

_FORMATS = ("psv", "csv", "obs80")


def _checked(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    if path and format_named_by(path) not in _FORMATS:
        raise click.BadParameter(
            f"the name {path.name!r} does not say what to write; end it in .psv, .csv or .obs"
        )
    return path


def observations_option(flag: str, what: str) -> Callable[[Any], Any]:
    kind = click.Path(dir_okay=False, readable=False, writable=True, path_type=Path)
    return click.option(
        flag, type=kind, callback=_checked, help=f"Write {what}, as ADES (.psv), .csv or .obs."
    )


def read_rows(files: Iterable[str], reading: ReadOptions, batch: Batch) -> "Observations":
    from orbitfit.formats.astrometry.log import ReadLog
    from orbitfit.formats.astrometry.read import read_detections
    from orbitfit.notes import Notes
    from orbitfit.survey.detections import usable

    log = ReadLog()
    rows = read_detections(list(files), reading, log)
    batch.warn_all(log.messages())
    return usable(rows, Notes(lambda note: batch.warn(str(note))))


def read_known(path: str, batch: Batch) -> "KnownSky":
    from orbitfit.batch.known import KnownSky

    return KnownSky.read(path, batch.notify, batch.progress.stage, batch.progress.reading)


def write_rows(rows: "Observations", path: Path, batch: Batch) -> None:
    from orbitfit.formats.astrometry.write import write_observations

    format: Any = format_named_by(path)
    text, losses = write_observations(rows, format) if len(rows) else ("", [])
    with atomic_output(path) as file:
        file.write(text.encode())
    batch.warn_all(f"{path}: {loss}" for loss in losses)


def present(parts: list[Any], batch: Batch) -> None:
    """Tables in full if they are the output, and cut short if they sum up a file."""
    from orbitfit.report.text import as_text, shortened

    output = batch.output
    if output.format == "table" and output.path:
        output.write([as_text(parts).encode()])
    if output.shows_tables:
        batch.show(shortened(parts) if output.path else parts)
