"""Residuals laid out for reading: as the rows of a record, along the track, and by station.

The last two show up a wrong clock, a wrong site, or misjudged errors. An observation dated too
early by t shows the object where it was t later, so its residual is t times the motion.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.observations import factorize
from orbitfit.orbit_parts import Magnitudes, RadarResiduals, Residuals
from orbitfit.results import Record, utc_texts

# A row has its four angles to 1e-5 arcseconds, and its two distances to 1e-10 au.
_STEPS_IN_UNIT = np.array([[1e5], [1e5], [1e5], [1e5], [1e10], [1e10]])


def residual_rows(residuals: Residuals) -> list[Record]:
    """A record for each optical observation."""
    angles = [residuals.dra, residuals.ddec, residuals.sigma_ra, residuals.sigma_dec]
    numbers = np.array([*angles, residuals.r, residuals.delta])
    rounded = np.rint(numbers * _STEPS_IN_UNIT) / _STEPS_IN_UNIT
    cells = zip(
        utc_texts(residuals.mjd_utc),
        residuals.site.tolist(),
        residuals.sigma_from.tolist(),
        residuals.used.tolist(),
        *rounded.tolist(),
        strict=True,
    )
    rows = [
        {
            "time": time,
            "site": site,
            "dra": dra,
            "ddec": ddec,
            "sigma_ra": sigma_ra,
            "sigma_dec": sigma_dec,
            "sigma_from": sigma_from,
            "used": used,
            "r": r,
            "delta": delta,
        }
        for time, site, sigma_from, used, dra, ddec, sigma_ra, sigma_dec, r, delta in cells
    ]
    if residuals.bias is not None and residuals.bias_from is not None:
        biases = residuals.bias.round(5).tolist()
        for row, (in_ra, in_dec), origin in zip(rows, biases, residuals.bias_from, strict=True):
            row |= {"bias_ra": in_ra, "bias_dec": in_dec, "bias_from": origin or None}
    if residuals.magnitudes:
        _add_magnitudes(rows, residuals.magnitudes)
    return rows


def _add_magnitudes(rows: list[Record], magnitudes: Magnitudes) -> None:
    numbers = np.array([magnitudes.observed, magnitudes.phase, magnitudes.residual]).round(3)
    cells = zip(rows, magnitudes.band.tolist(), *numbers.tolist(), strict=True)
    for row, band, observed, phase, residual in cells:
        row["magnitude"] = None if math.isnan(observed) else observed
        row["band"] = band or None
        row["phase"] = phase
        row["dmag"] = None if math.isnan(residual) else residual


def radar_rows(radar: RadarResiduals) -> list[Record]:
    """A record for each radar observation."""
    columns = {
        "time": utc_texts(radar.mjd_utc),
        "transmitter": radar.transmitter.tolist(),
        "receiver": radar.receiver.tolist(),
        "kind": np.where(radar.is_delay, "delay", "doppler").tolist(),
        "residual": radar.residual.round(6).tolist(),
        "sigma": radar.sigma.round(6).tolist(),
        "used": radar.used.tolist(),
    }
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def biases_record(residuals: Residuals | None) -> dict[str, int] | None:
    """How many positions were corrected for star-catalogue bias, from each source."""
    if residuals is None or residuals.bias_from is None:
        return None
    return dict(Counter(origin for origin in residuals.bias_from.tolist() if origin))


class TrackResiduals(NamedTuple):
    """Residuals along and across the object's motion, with NaN where that is not known."""

    along: Floats  # arcseconds ahead of the computed place
    across: Floats  # arcseconds towards the motion's position angle plus 90 degrees
    time_error: Floats  # the seconds that, added to the time, would take `along` away


def along_track(residuals: Residuals) -> TrackResiduals:
    """The residuals in the axes of the object's motion."""
    motion = residuals.motion
    if motion is None:
        motion = np.full((len(residuals), 2), math.nan)
    east, north = motion.T
    speed = np.hypot(east, north)
    speed = np.where(speed > 0, speed, math.nan)
    along = (residuals.dra * east + residuals.ddec * north) / speed
    across = (residuals.dra * north - residuals.ddec * east) / speed
    return TrackResiduals(along, across, time_error=along / speed)


class StationSummary(NamedTuple):
    """One station's residuals taken together, in arcseconds."""

    site: str
    n_obs: int
    n_used: int
    mean_dra: float
    mean_ddec: float
    rms: float  # per coordinate
    rms_in_sigmas: float
    time_error: float | None  # the seconds that, added to all its times, best explain them
    sigma_time_error: float | None  # as if the rows' errors were independent, and the orbit exact


def by_station(residuals: Residuals, every_row: bool = False) -> list[StationSummary]:
    """A summary for each station, the busiest first.

    It is of the station's rows that are used, unless none is or `every_row` is asked for.
    """
    sites, codes = factorize(residuals.site)
    summaries = [
        _summary(site, residuals, codes == code, every_row) for code, site in enumerate(sites)
    ]
    return sorted(summaries, key=lambda summary: (-summary.n_obs, summary.site))


def _summary(site: str, residuals: Residuals, own: Bools, every_row: bool) -> StationSummary:
    used = own & residuals.used
    rows = own if every_row or not used.any() else used
    offsets = np.array([residuals.dra[rows], residuals.ddec[rows]])
    sigmas = np.array([residuals.sigma_ra[rows], residuals.sigma_dec[rows]])
    time_error = sigma_time_error = None
    with np.errstate(all="ignore"):  # a stored error may have been rounded to zero
        in_sigmas = offsets / sigmas
        if residuals.motion is not None:
            # Least squares for one offset in time, by which every row moves along its own track.
            rates = residuals.motion[rows].T / sigmas
            information = float((rates**2).sum())
            if information > 0:
                time_error = float((rates * in_sigmas).sum()) / information
                sigma_time_error = information**-0.5
    mean_dra, mean_ddec = offsets.mean(axis=1).tolist()
    return StationSummary(
        site=site,
        n_obs=int(own.sum()),
        n_used=int(used.sum()),
        mean_dra=mean_dra,
        mean_ddec=mean_ddec,
        rms=math.sqrt((offsets**2).mean()),
        rms_in_sigmas=math.sqrt((in_sigmas**2).mean()),
        time_error=time_error,
        sigma_time_error=sigma_time_error,
    )
