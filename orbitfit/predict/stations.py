"""Residuals along the track and by station, which show up a wrong clock, a wrong site, or misjudged errors.

An observation dated too early by t shows the object where it was t later, so its residual is t times the motion.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.observations import factorize
from orbitfit.orbit_parts import Residuals


class TrackResiduals(NamedTuple):
    """NaN where the motion is not known."""

    along: Floats  # arcseconds ahead of the computed place
    across: Floats  # arcseconds towards the motion's position angle plus 90 degrees
    time_error: Floats  # the seconds that, added to the time, would take `along` away


class StationSummary(NamedTuple):
    """Angles are in arcseconds."""

    site: str
    n_obs: int
    n_used: int
    mean_dra: float
    mean_ddec: float
    rms: float  # per coordinate
    rms_in_sigmas: float
    time_error: (
        float | None
    )  # the seconds that, added to all the station's times, best explain its residuals
    sigma_time_error: float | None  # as if the rows' errors were independent, and the orbit exact


def along_track(residuals: Residuals) -> TrackResiduals:
    east, north = (
        np.full((2, len(residuals)), math.nan) if residuals.motion is None else residuals.motion.T
    )
    speed = np.hypot(east, north)
    speed[speed == 0] = math.nan
    along = (residuals.dra * east + residuals.ddec * north) / speed
    return TrackResiduals(
        along, (residuals.dra * north - residuals.ddec * east) / speed, along / speed
    )


def by_station(residuals: Residuals, every_row: bool = False) -> list[StationSummary]:
    """The busiest station first. The sums are over its rows that are used, or over all of them where none is."""
    sites, codes = factorize(residuals.site)
    summaries = (
        _summary(site, residuals, codes == code, every_row) for code, site in enumerate(sites)
    )
    return sorted(summaries, key=lambda summary: (-summary.n_obs, summary.site))


def _summary(site: str, residuals: Residuals, own: Bools, every_row: bool) -> StationSummary:
    used = own & residuals.used
    rows = own if every_row or not used.any() else used
    offsets = np.array([residuals.dra[rows], residuals.ddec[rows]])
    sigmas = np.array([residuals.sigma_ra[rows], residuals.sigma_dec[rows]])
    time_error = sigma_time_error = None
    with np.errstate(all="ignore"):
        in_sigmas = offsets / sigmas
        if residuals.motion is not None:
            # Least squares for one offset in time, by which every row moves along its own track.
            rates = residuals.motion[rows].T / sigmas
            if (information := float((rates**2).sum())) > 0:
                time_error, sigma_time_error = (
                    float((rates * in_sigmas).sum()) / information,
                    information**-0.5,
                )
    counts, (mean_dra, mean_ddec) = (int(own.sum()), int(used.sum())), offsets.mean(axis=1).tolist()
    scatter = math.sqrt((offsets**2).mean()), math.sqrt((in_sigmas**2).mean())
    return StationSummary(
        site, *counts, mean_dra, mean_ddec, *scatter, time_error, sigma_time_error
    )
