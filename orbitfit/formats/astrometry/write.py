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
    biased = np.count_nonzero(observations.bias.any(axis=1))
    if biased:
        notes.not_kept(
            f"Positions are written as measured: the biases of {biased:,} rows are not kept."
        )
    return _WRITERS[format](_in_utc(observations, notes), notes)


def _in_utc(observations: Observations, notes: Notes) -> Observations:
    rows = np.isin(observations.scale, (TimeScale.TT, TimeScale.TDB))
    if not rows.any():
        return observations
    from orbitfit.sky.timescales import tdb_to_utc, to_tdb

    mjd = observations.mjd.copy()
    scale = observations.scale.copy()
    mjd[rows] = tdb_to_utc(to_tdb(mjd[rows], scale[rows]))
    scale[rows] = TimeScale.UTC
    notes.not_kept("Times in TT or TDB were converted to UTC.")
    return replace(observations, mjd=mjd, scale=scale)
