"""Residuals as the rows of a record: an orbit's own, or those of a comparison with it."""

import math
from collections import Counter

import numpy as np

from orbitfit.orbit_parts import RadarResiduals, Residuals
from orbitfit.results import Record
from orbitfit.sky.calendar import iso_times

_PER_UNIT = np.array([1e5, 1e5, 1e5, 1e5, 1e10, 1e10])[
    :, None
]  # the precision of a residual row's numbers


def residual_rows(residuals: Residuals) -> list[Record]:
    numbers = (
        residuals.dra,
        residuals.ddec,
        residuals.sigma_ra,
        residuals.sigma_dec,
        residuals.r,
        residuals.delta,
    )
    rounded = (np.rint(np.array(numbers) * _PER_UNIT) / _PER_UNIT).tolist()
    labels = residuals.site.tolist(), residuals.sigma_from.tolist(), residuals.used.tolist()
    columns = zip(iso_times(residuals.mjd_utc), *labels, *rounded, strict=True)
    rows = [
        {
            "time": time + "Z",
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
        for time, site, sigma_from, used, dra, ddec, sigma_ra, sigma_dec, r, delta in columns
    ]
    if residuals.bias is not None and residuals.bias_from is not None:
        for row, (in_ra, in_dec), origin in zip(
            rows, residuals.bias.round(5).tolist(), residuals.bias_from, strict=True
        ):
            row |= {"bias_ra": in_ra, "bias_dec": in_dec, "bias_from": origin or None}
    if light := residuals.magnitudes:
        table = np.array([light.observed, light.phase, light.residual]).round(3).tolist()
        for row, band, magnitude, phase, dmag in zip(
            rows, light.band.tolist(), *table, strict=True
        ):
            row["magnitude"], row["band"] = (
                None if math.isnan(magnitude) else magnitude,
                band or None,
            )
            row["phase"], row["dmag"] = phase, None if math.isnan(dmag) else dmag
    return rows


def biases_record(residuals: Residuals | None) -> dict[str, int] | None:
    """How many positions were corrected from each source."""
    if residuals is None or residuals.bias_from is None:
        return None
    return dict(Counter(filter(None, residuals.bias_from.tolist())))


def radar_rows(radar: RadarResiduals) -> list[Record]:
    columns = {
        "time": [time + "Z" for time in iso_times(radar.mjd_utc)],
        "transmitter": radar.transmitter.tolist(),
        "receiver": radar.receiver.tolist(),
        "kind": np.where(radar.is_delay, "delay", "doppler").tolist(),
        "residual": radar.residual.round(6).tolist(),
        "sigma": radar.sigma.round(6).tolist(),
        "used": radar.used.tolist(),
    }
    return [
        dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)
    ]
