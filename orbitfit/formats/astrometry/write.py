"""Writing observations as 80-column records, ADES PSV or CSV."""

from dataclasses import replace

import numpy as np

from orbitfit.errors import InputError
from orbitfit.formats.astrometry.write_ades import write_csv, write_psv
from orbitfit.formats.astrometry.write_obs80 import write_obs80
from orbitfit.notes import Notes
from orbitfit.observations import Observations, TimeScale

_WRITERS = {"obs80": write_obs80, "psv": write_psv, "csv": write_csv}


def write_observations(observations: Observations, format: str, notes: Notes) -> str:
    """The text of the file. Each kind of thing that the format cannot keep is noted."""
    if format not in _WRITERS:
        raise InputError(
            f"observations cannot be written as {format}; use one of {', '.join(_WRITERS)}"
        )
    losses: list[str] = []
    if count := np.count_nonzero(observations.bias.any(axis=1)):
        losses.append(
            f"Positions are written as measured: the biases of {count:,} rows are not kept."
        )
    text = _WRITERS[format](_in_utc(observations, losses), losses)
    for loss in losses:
        notes.not_kept(loss)
    return text


def _in_utc(observations: Observations, losses: list[str]) -> Observations:
    rows = np.isin(observations.scale, (TimeScale.TT, TimeScale.TDB))
    if not rows.any():
        return observations
    from orbitfit.sky.timescales import tdb_to_utc, to_tdb

    mjd, scale = observations.mjd.copy(), observations.scale.copy()
    mjd[rows], scale[rows] = tdb_to_utc(to_tdb(mjd[rows], scale[rows])), TimeScale.UTC
    losses.append("Times in TT or TDB were converted to UTC.")
    return replace(observations, mjd=mjd, scale=scale)
