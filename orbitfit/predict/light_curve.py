"""An object's brightness from its observed magnitudes.

An asteroid gets H and G. A comet gets M1 and K1, with M2 and K2 for its nucleus.

Reported magnitudes have wild tails, a night's are alike, and each station and filter has an offset
of its own. For a comet that comes from the size of the aperture, and can be over a magnitude. So
the slope is fitted to the medians of nights, with an offset for each station and filter, by least
squares with Cauchy's weights. Where the distances or phase angles vary too little to measure it,
the customary slope is held, and the absolute magnitude is the median of all the rows.
"""

import math
import statistics
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints
from orbitfit.measure.magnitudes import DEFAULT_G, DEFAULT_K1, apparent_magnitudes, is_comet_name
from orbitfit.measure.nights import count_visits, visit_numbers
from orbitfit.observations import factorize
from orbitfit.orbit_parts import Photometry, Residuals


class _Law(NamedTuple):
    """A law of brightness, and what to expect when fitting it. Errors are in magnitudes."""

    customary: Photometry
    # A slope beyond these comes of an outburst or a bad station, and would predict nonsense.
    least_slope: float
    greatest_slope: float
    greatest_sigma: float  # a slope that is less well measured is no better than the customary one
    station_offset: float  # 1 sigma
    least_scatter: float  # of a night's median
    greatest_phase: float  # radians, beyond which the law does not hold


_ASTEROID = _Law(
    customary=Photometry("HG", 0.0, DEFAULT_G),
    least_slope=-0.15,
    greatest_slope=0.7,
    greatest_sigma=0.08,
    station_offset=0.15,
    least_scatter=0.05,
    greatest_phase=math.radians(120),
)
_COMET = _Law(
    customary=Photometry("comet", 0.0, DEFAULT_K1),
    least_slope=-5.0,
    greatest_slope=40.0,
    greatest_sigma=2.5,
    station_offset=0.5,
    least_scatter=0.1,
    greatest_phase=math.inf,
)

_TOTAL_BAND = "T"
_NUCLEAR_BAND = "N"
_FEWEST_NIGHTS = 6  # from which a slope is fitted
_ITERATIONS = 5
_SIGMA_OVER_MEDIAN = 1.48  # of the absolute values of Gaussian errors
_CAUCHY_WIDTH = 2.4  # sigmas, at which the fit is 95% efficient for Gaussian errors
_MONTH_DAYS = 30.0  # over which the law's own errors are taken to last


class _Geometry(NamedTuple):
    """The distances in au and the phase angles in radians of some observations."""

    r: Floats
    delta: Floats
    phase: Floats

    def select(self, rows: Ints) -> Self:
        return type(self)(self.r[rows], self.delta[rows], self.phase[rows])

    def magnitudes(self, photometry: Photometry) -> Floats:
        return apparent_magnitudes(photometry, self.r, self.delta, self.phase)


def fit_light_curve(name: str, residuals: Residuals) -> tuple[Photometry | None, Residuals]:
    """The brightness that the rows in use show, and the residuals with each magnitude's own."""
    magnitudes = residuals.magnitudes
    if magnitudes is None:
        return None, residuals
    (rows,) = (residuals.used & np.isfinite(magnitudes.observed)).nonzero()
    if not len(rows):
        return None, residuals
    bands = magnitudes.band[rows].tolist()
    cometary = bands.count(_TOTAL_BAND) + bands.count(_NUCLEAR_BAND)
    if is_comet_name(name) or cometary > len(bands) / 2:
        total_rows = rows[is_total(residuals)[rows]]
        nuclear_rows = rows[magnitudes.band[rows] == _NUCLEAR_BAND]
        photometry = _fit_comet(residuals, total_rows, nuclear_rows)
    else:
        photometry = _fit(_ASTEROID, residuals, rows)
    return photometry, with_magnitude_residuals(residuals, photometry)


def is_total(residuals: Residuals) -> Bools:
    """Which of a comet's rows give M1.

    They are those marked as total, if these are of enough nights, or else all that are not nuclear.
    """
    magnitudes = residuals.magnitudes
    assert magnitudes is not None
    is_marked = magnitudes.band == _TOTAL_BAND
    times = residuals.mjd_utc[is_marked & residuals.used & np.isfinite(magnitudes.observed)]
    if count_visits(times) >= _FEWEST_NIGHTS:
        return np.asarray(is_marked)
    return np.asarray(magnitudes.band != _NUCLEAR_BAND)


def with_magnitude_residuals(residuals: Residuals, photometry: Photometry | None) -> Residuals:
    """The residuals with each magnitude's own. A nuclear one needs a law for the nucleus."""
    magnitudes = residuals.magnitudes
    if magnitudes is None or photometry is None:
        return residuals
    geometry = _Geometry(residuals.r, residuals.delta, np.radians(magnitudes.phase))
    computed = geometry.magnitudes(photometry)
    if photometry.law == "comet":
        nuclear = geometry.magnitudes(photometry.nuclear) if photometry.nuclear else math.nan
        computed = np.where(magnitudes.band == _NUCLEAR_BAND, nuclear, computed)
    magnitudes = magnitudes._replace(residual=magnitudes.observed - computed)
    return replace(residuals, magnitudes=magnitudes)


def _fit_comet(residuals: Residuals, total_rows: Ints, nuclear_rows: Ints) -> Photometry:
    total = _fit(_COMET, residuals, total_rows) if len(total_rows) else None
    nuclear = _fit(_COMET, residuals, nuclear_rows) if len(nuclear_rows) else None
    brightest = total or nuclear
    assert brightest is not None
    return brightest.with_details(brightest.sigma, nuclear)


def _fit(law: _Law, residuals: Residuals, rows: Ints) -> Photometry:
    """The law that fits these rows, with the customary slope unless they measure another."""
    magnitudes = residuals.magnitudes
    assert magnitudes is not None
    observed = magnitudes.observed[rows]
    times = residuals.mjd_utc[rows]
    phase = np.radians(magnitudes.phase[rows])
    geometry = _Geometry(residuals.r[rows], residuals.delta[rows], phase)
    absolute = observed - geometry.magnitudes(law.customary)

    if len(rows) >= _FEWEST_NIGHTS and count_visits(times) >= _FEWEST_NIGHTS:
        # A source is one station with one filter.
        _, site = factorize(residuals.site[rows])
        bands, band = factorize(magnitudes.band[rows])
        _, source = np.unique(site * len(bands) + band, return_inverse=True)
        nightly = _median_rows(absolute, groups=visit_numbers(times) * len(rows) + source)
        nightly = nightly[phase[nightly] < law.greatest_phase]
        if len(nightly) >= _FEWEST_NIGHTS:
            measured = _fit_slope(
                law, observed[nightly], source[nightly], times[nightly], geometry.select(nightly)
            )
            if measured:
                return measured
    return law.customary._replace(absolute=round(statistics.median(absolute.tolist()), 2))


def _median_rows(values: Floats, groups: Ints) -> Ints:
    """The row that holds each group's median.

    Of two middle rows, the groups take the upper and the lower in turn, so that there is no bias.
    """
    order = np.lexsort((values, groups))
    _, first, counts = np.unique(groups[order], return_index=True, return_counts=True)
    takes_lower = np.arange(len(counts)) % 2
    return np.asarray(order[first + (counts - takes_lower) // 2])


def _fit_slope(
    law: _Law, observed: Floats, source: Ints, times: Floats, geometry: _Geometry
) -> Photometry | None:
    """The absolute magnitude and the slope with their errors, or None if that is not measured."""
    start = float(np.median(observed - geometry.magnitudes(law.customary)))
    model = law.customary._replace(absolute=start)
    offsets = np.zeros(source.max() + 1)
    nudge = 1e-3 * law.greatest_sigma
    for _ in range(_ITERATIONS):
        computed = geometry.magnitudes(model)
        nudged = geometry.magnitudes(model._replace(slope=model.slope + nudge))
        by_slope = (nudged - computed) / nudge
        residuals = observed - computed - offsets[source]
        weights = _cauchy_weights(residuals, law.least_scatter)

        # The normal equations, from which the sources' offsets are eliminated. The first two rows
        # of `design` are the partials, and the third is the right-hand side.
        design = np.array([np.ones(len(observed)), by_slope, observed - computed])
        sums = np.array([np.bincount(source, weights * row) for row in design])
        source_means = sums / (sums[0] + law.station_offset**-2)
        normal = (design * weights) @ design.T - source_means @ sums.T
        # Give up if the slope's error is twice what is allowed. The matrix may then be singular.
        if not np.linalg.det(normal[:2, :2]) > normal[0, 0] / (2 * law.greatest_sigma) ** 2:
            return None

        covariance = np.linalg.inv(normal[:2, :2])
        change = covariance @ normal[:2, 2]
        offsets = source_means[2] - change @ source_means[:2]
        slope = np.clip(model.slope + change[1], law.least_slope, law.greatest_slope)
        model = model._replace(absolute=model.absolute + change[0], slope=slope)

    influence = covariance @ ((design[:2] - source_means[:2, source]) * weights * residuals)
    variances = np.maximum(covariance.diagonal(), _variances_by_month(influence, times))
    sigma_absolute, sigma_slope = np.sqrt(variances).tolist()
    if sigma_slope > law.greatest_sigma or not law.least_slope < model.slope < law.greatest_slope:
        return None
    rounded = Photometry(model.law, round(float(model.absolute), 2), round(float(model.slope), 2))
    return rounded.with_details((float(f"{sigma_absolute:.2g}"), float(f"{sigma_slope:.2g}")))


def _cauchy_weights(residuals: Floats, least_scatter: float) -> Floats:
    median = float(np.median(np.abs(residuals)))
    scatter = _SIGMA_OVER_MEDIAN * median / math.sqrt(1 - 2 / len(residuals))  # two are fitted
    return 1 / (max(scatter, least_scatter) ** 2 + (residuals / _CAUCHY_WIDTH) ** 2)


def _variances_by_month(influence: Floats, times: Floats) -> Floats:
    """The variances of the two parameters, from each night's influence (2, n) on them.

    A shape, an outburst or the law's own faults move a whole month alike. This is the sandwich
    estimate of Liang and Zeger (1986), with months as its clusters.
    """
    months = ((times - times.min()) // _MONTH_DAYS).astype(np.int64)
    by_month = [np.bincount(months, row) for row in influence]
    return np.asarray(np.square(by_month).sum(axis=1))
