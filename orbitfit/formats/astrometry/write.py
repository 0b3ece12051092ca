"""Writing observations as 80-column records, ADES PSV or CSV."""

from dataclasses import replace
from typing import Literal

import numpy as np

from orbitfit.errors import InputError
from orbitfit.formats.astrometry.detect import holds_observations
from orbitfit.formats.astrometry.write_ades import write_csv, write_psv
from orbitfit.formats.astrometry.write_obs80 import write_obs80
from orbitfit.observations import Observations, TimeScale

__all__ = ["holds_observations", "write_observations"]

_WRITERS = {"obs80": write_obs80, "psv": write_psv, "csv": write_csv}


def write_observations(
    observations: Observations, format: Literal["obs80", "psv", "csv"]
) -> tuple[str, list[str]]:
    """The text, and a sentence for each kind of thing that the format could not keep."""
    if format not in _WRITERS:
        raise InputError(
            f"observations cannot be written as {format}; use one of {', '.join(_WRITERS)}"
        )
    losses: list[str] = []
    if count := np.count_nonzero(observations.bias.any(axis=1)):
        losses.append(
            f"Positions are written as measured: the biases of {count:,} rows are not kept."
        )
    return _WRITERS[format](_in_utc(observations, losses), losses), losses


def _in_utc(observations: Observations, losses: list[str]) -> Observations:
    rows = np.isin(observations.scale, (TimeScale.TT, TimeScale.TDB))
    if not rows.any():
        return observations
    from orbitfit.sky.timescales import tdb_to_utc, to_tdb

    mjd, scale = observations.mjd.copy(), observations.scale.copy()
    mjd[rows], scale[rows] = tdb_to_utc(to_tdb(mjd[rows], scale[rows])), TimeScale.UTC
    losses.append("Times in TT or TDB were converted to UTC.")
    return replace(observations, mjd=mjd, scale=scale)
