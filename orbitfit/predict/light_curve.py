"""An object's brightness from its observed magnitudes: H and G, or a comet's M1 and K1 with M2 and K2 for its nucleus.

Reported magnitudes have wild tails, a night's are alike, and each station and filter has an offset of its own: for a
comet that is the size of the aperture, and can be over a magnitude. So the slope is fitted to the medians of nights,
with an offset for each station and filter, by least squares with Cauchy's weights. Where the distances or phase angles
vary too little to measure it, the customary slope is held, and the absolute magnitude is the median of all the rows.
"""

import math
import statistics
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints
from orbitfit.measure.magnitudes import DEFAULT_G, DEFAULT_K1, apparent_magnitudes, is_comet_name
from orbitfit.observations import factorize
from orbitfit.orbit_parts import Photometry, Residuals


class _Law(NamedTuple):
    customary: Photometry
    slopes: tuple[
        float, float
    ]  # a fit beyond these is an outburst or a bad station, and would predict nonsense
    greatest_sigma: float  # a slope that is less well measured is no better than the customary one
    station_offset: float  # magnitudes, 1 sigma
    least_scatter: float  # of a night's median


_ASTEROID = _Law(Photometry("HG", 0.0, DEFAULT_G), (-0.15, 0.7), 0.08, 0.15, 0.05)
_COMET = _Law(Photometry("comet", 0.0, DEFAULT_K1), (-5.0, 40.0), 2.5, 0.5, 0.1)
_FEWEST_NIGHTS = 6
_GREATEST_PHASE = math.radians(120)  # the H-G law holds no farther
_NIGHT_GAP, _MONTH = 0.3, 30.0  # days


def fit_light_curve(name: str, residuals: Residuals) -> tuple[Photometry | None, Residuals]:
    """The brightness that the rows in use show, and the residuals with each row's magnitude set against it."""
    if (light := residuals.magnitudes) is None:
        return None, residuals
    (rows,) = (residuals.used & np.isfinite(light.observed)).nonzero()
    if not len(rows):
        return None, residuals
    bands = light.band[rows].tolist()
    if not (is_comet_name(name) or 2 * (bands.count("T") + bands.count("N")) > len(bands)):
        photometry = _fitted(_ASTEROID, residuals, rows)
    else:
        kinds = (rows[own[rows]] for own in (is_total(residuals), light.band == "N"))
        total, nuclear = (_fitted(_COMET, residuals, own) if len(own) else None for own in kinds)
        brightest = total or nuclear
        assert brightest is not None
        photometry = brightest.with_details(brightest.sigma, nuclear)
    return photometry, with_magnitude_residuals(residuals, photometry)


def is_total(residuals: Residuals) -> Bools:
    """Which of a comet's rows give M1: those marked T, if they are of enough nights, or else all but those marked N."""
    light = residuals.magnitudes
    assert light is not None
    marked = light.band == "T"
    nights = _night_numbers(
        residuals.mjd_utc[marked & residuals.used & np.isfinite(light.observed)]
    )
    return np.asarray(marked if nights[-1] + 1 >= _FEWEST_NIGHTS else light.band != "N")


def _night_numbers(times: Floats) -> Ints:
    return np.append(0, (times[1:] - times[:-1] > _NIGHT_GAP).cumsum())


def with_magnitude_residuals(residuals: Residuals, photometry: Photometry | None) -> Residuals:
    """A nuclear magnitude has a residual only if the comet's photometry has a law for the nucleus."""
    if (light := residuals.magnitudes) is None or photometry is None:
        return residuals
    geometry = residuals.r, residuals.delta, np.radians(light.phase)
    computed = apparent_magnitudes(photometry, *geometry)
    if photometry.law == "comet":
        nuclear = (
            apparent_magnitudes(photometry.nuclear, *geometry) if photometry.nuclear else math.nan
        )
        computed = np.where(light.band == "N", nuclear, computed)
    return replace(residuals, magnitudes=light._replace(residual=light.observed - computed))


def _fitted(law: _Law, residuals: Residuals, rows: Ints) -> Photometry:
    light = residuals.magnitudes
    assert light is not None
    geometry = residuals.r[rows], residuals.delta[rows], np.radians(light.phase[rows])
    reduced, times = (
        light.observed[rows] - apparent_magnitudes(law.customary, *geometry),
        residuals.mjd_utc[rows],
    )
    if len(rows) >= _FEWEST_NIGHTS and (nights := _night_numbers(times))[-1] + 1 >= _FEWEST_NIGHTS:
        bands, band = factorize(light.band[rows])
        station = np.unique(
            factorize(residuals.site[rows])[1] * len(bands) + band, return_inverse=True
        )[1]
        middle = _median_rows(reduced, nights * len(rows) + station)
        middle = middle[(geometry[2][middle] < _GREATEST_PHASE) | (law is _COMET)]
        nightly = (
            light.observed[rows[middle]],
            station[middle],
            times[middle],
            [values[middle] for values in geometry],
        )
        if len(middle) >= _FEWEST_NIGHTS and (measured := _with_slope(law, *nightly)):
            return measured
    return law.customary._replace(absolute=round(statistics.median(reduced.tolist()), 2))


def _median_rows(values: Floats, groups: Ints) -> Ints:
    """The row that holds each group's median. Of two middle rows, the groups take the upper and the lower in turn."""
    order = np.lexsort((values, groups))
    _, first, counts = np.unique(groups[order], return_index=True, return_counts=True)
    return np.asarray(order[first + (counts - np.arange(len(counts)) % 2) // 2])


def _with_slope(
    law: _Law, observed: Floats, station: Ints, times: Floats, geometry: list[Floats]
) -> Photometry | None:
    """None if the slope is not measured. The stations' offsets are eliminated from the normal equations."""
    model = law.customary._replace(
        absolute=float(np.median(observed - apparent_magnitudes(law.customary, *geometry)))
    )
    offsets, nudge = np.zeros(station.max() + 1), 1e-3 * law.greatest_sigma
    for _ in range(5):
        computed = apparent_magnitudes(model, *geometry)
        by_slope = (
            apparent_magnitudes(model._replace(slope=model.slope + nudge), *geometry) - computed
        ) / nudge
        left = observed - computed - offsets[station]
        scatter = max(
            1.48 * float(np.median(np.abs(left))) / math.sqrt(1 - 2 / len(left)), law.least_scatter
        )
        weights = 1 / (scatter**2 + (left / 2.4) ** 2)
        table = np.array([np.ones(len(left)), by_slope, observed - computed])
        sums = np.array([np.bincount(station, weights * column) for column in table])
        shared = sums / (sums[0] + law.station_offset**-2)
        normal = (table * weights) @ table.T - shared @ sums.T
        if not np.linalg.det(normal[:2, :2]) > normal[0, 0] / (2 * law.greatest_sigma) ** 2:
            return None
        covariance = np.linalg.inv(normal[:2, :2])
        change = covariance @ normal[:2, 2]
        offsets = shared[2] - change @ shared[:2]
        model = model._replace(
            absolute=model.absolute + change[0], slope=np.clip(model.slope + change[1], *law.slopes)
        )
    # A shape, an outburst or the law's own faults move a whole month alike: the sandwich of Liang and Zeger (1986).
    pulls = covariance @ ((table[:2] - shared[:2, station]) * weights * left)
    by_month = [
        np.bincount(((times - times.min()) // _MONTH).astype(np.int64), pull) for pull in pulls
    ]
    sigma_absolute, sigma_slope = np.sqrt(
        np.maximum(covariance.diagonal(), np.square(by_month).sum(axis=1))
    ).tolist()
    if sigma_slope > law.greatest_sigma or model.slope in law.slopes:
        return None
    values = round(float(model.absolute), 2), round(float(model.slope), 2)
    return Photometry(model.law, *values).with_details(
        (float(f"{sigma_absolute:.2g}"), float(f"{sigma_slope:.2g}"))
    )
