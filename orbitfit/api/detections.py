"""A survey's detections, in and out, as `identify` and `link` have them."""

from pathlib import Path

from orbitfit.api.inputs import ObservationsLike, observations_of
from orbitfit.errors import InputError
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.names import OBSERVATION_FORMATS, format_named_by
from orbitfit.notes import Notes
from orbitfit.observations import Observations
from orbitfit.run.output import FileName, write_file
from orbitfit.survey.detections import usable


def read_detections(source: ObservationsLike, options: ReadOptions, notes: Notes) -> Observations:
    """The positions on the sky, whether or not they name an object."""
    return usable(observations_of(source, options, notes, detections=True), notes)


def check_detections_file(path: FileName | None) -> None:
    """Raise InputError, before any work, if the name does not say how to write detections."""
    if path is not None and format_named_by(path) not in OBSERVATION_FORMATS:
        raise InputError(
            f"the name {Path(path).name!r} does not say what to write; end it in .psv, .csv or .obs"
        )


def write_detections(rows: Observations, path: FileName, notes: Notes) -> None:
    """No rows make an empty file. Notes on what its format cannot keep name the file."""
    from orbitfit.formats.astrometry.write import write_observations

    losses = Notes()
    text = write_observations(rows, format_named_by(path), losses) if len(rows) else ""
    write_file(path, [text.encode()])
    for loss in losses:
        notes.not_kept(f"{path}: {loss}")
