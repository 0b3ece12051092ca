"""Panels of how well an orbit fits: its optical residuals, radar residuals and light curve."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from orbitfit.arrays import Bools, Floats
from orbitfit.measure.magnitudes import apparent_magnitudes
from orbitfit.orbit_parts import Magnitudes, Photometry, RadarResiduals, Residuals
from orbitfit.predict.light_curve import is_total
from orbitfit.report.orbit import brightness_phrases
from orbitfit.report.pictures import style

_MOST_ERROR_BARS = 80  # more would hide the points
_LONGEST_SITE_LABEL = 14
_EDGE_MARGIN = 1.06  # leaves room for the markers of points that are off the scale
_LEAST_RADAR_SCALE = 3.5  # sigmas
_CURVE_POINTS = 100


def _draw_zero_line(axes: Axes) -> None:
    axes.axhline(0, color=style.INK, lw=0.6, zorder=1)


# Optical residuals


class _Station(NamedTuple):
    """The observations that share a colour: those of one station, or of all the minor ones."""

    label: str
    rows: Bools
    look: style.Look


def draw_residuals(panel: FigureBase, residuals: Residuals) -> None:
    """Draw the residuals in RA above those in Dec, against time and coloured by station."""
    upper, lower = panel.subplots(2, sharex=True, sharey=True)
    limit = _scale_limit(residuals)
    for axes, values, sigmas, label in (
        (upper, residuals.dra, residuals.sigma_ra, "O−C in RA × cos Dec (″)"),
        (lower, residuals.ddec, residuals.sigma_dec, "O−C in Dec (″)"),
    ):
        _draw_zero_line(axes)
        _draw_coordinate(axes, residuals, values, sigmas, limit)
        axes.set(ylabel=label, ylim=(-_EDGE_MARGIN * limit, _EDGE_MARGIN * limit))
        axes.grid()
    style.time_axis(lower, residuals.mjd_utc, "UTC")

    title = (
        f"{residuals.n_used:,} of {len(residuals):,} observations used, RMS {residuals.rms:.2f}″"
    )
    if len(residuals) <= _MOST_ERROR_BARS:
        title += "; bars are 1σ"
    upper.set_title(title)
    if (np.abs([residuals.dra, residuals.ddec]) > limit).any():
        lower.plot([], [], "^", color=style.INK, mfc="none", ms=5, label="off the scale")
    style.legend_below(panel, lower)


def _scale_limit(residuals: Residuals) -> float:
    """The largest residual on the scale, in arcseconds.

    The scale holds the observations that were used, and any others that are not much larger. A few
    wild ones would flatten the rest, so they are drawn at its edge.
    """
    sizes = np.nan_to_num(np.abs([residuals.dra, residuals.ddec]))
    rows = residuals.used if residuals.n_used else ~residuals.used
    if len(residuals) <= _MOST_ERROR_BARS:
        bar_ends = sizes + np.nan_to_num([residuals.sigma_ra, residuals.sigma_dec])
        usual = bar_ends[:, rows].max()
    else:
        usual = np.quantile(sizes[:, rows], 0.99)
    largest_near_usual = sizes[sizes <= 2.5 * usual].max()
    return 1.05 * float(max(usual, largest_near_usual, 0.01))


def _stations(residuals: Residuals) -> Iterator[_Station]:
    """Each of the busiest stations, and then all the others together."""
    counts = Counter(residuals.site.tolist()).most_common()
    other_rows = np.ones(len(residuals), bool)
    for (site, count), look in zip(counts, style.LOOKS, strict=False):
        rows = residuals.site == site
        other_rows &= ~rows
        yield _Station(f"{style.name_label(site, _LONGEST_SITE_LABEL)} ({count:,})", rows, look)

    others = [site for site, _ in counts[len(style.LOOKS) :]]
    if others:
        first_name = style.name_label(others[0], _LONGEST_SITE_LABEL)
        name = first_name if len(others) == 1 else f"{len(others)} others"
        yield _Station(f"{name} ({other_rows.sum():,})", other_rows, style.Look(style.GREY, "o"))


def _marker_size(count: int) -> float:
    if count <= _MOST_ERROR_BARS:
        return 5
    return 3.5 if count <= 1000 else 2


def _draw_coordinate(
    axes: Axes, residuals: Residuals, values: Floats, sigmas: Floats, limit: float
) -> None:
    """Draw the residuals in one coordinate."""
    times = style.datetimes(residuals.mjd_utc)
    count = len(residuals)
    size = _marker_size(count)
    on_scale = np.abs(values) <= limit

    def draw_at_edge(rows: Bools, fill: str) -> None:
        for sign, marker in ((1, "^"), (-1, "v")):
            beyond = rows & (sign * values > limit)
            if beyond.any():
                edge = np.full(beyond.sum(), sign * limit)
                axes.plot(times[beyond], edge, marker, mec=style.INK, mfc=fill, ms=5, mew=0.7)

    for station in _stations(residuals):
        color, marker = station.look
        shown = station.rows & residuals.used & on_scale
        axes.plot(
            times[shown],
            values[shown],
            marker,
            color=color,
            ms=size,
            mew=0,
            zorder=1.5 if color == style.GREY else 2,
            rasterized=count > style.MOST_VECTOR_POINTS,
        )
        # The legend's marker has its full size, however small the points are.
        axes.plot([], [], marker, color=color, ms=5, mew=0, label=station.label)
        if count <= _MOST_ERROR_BARS:
            low = (values - sigmas)[shown]
            high = (values + sigmas)[shown]
            axes.vlines(times[shown], low, high, color=color, lw=0.7, alpha=0.6)
        draw_at_edge(station.rows & residuals.used, fill=color)

    if residuals.n_used < count:
        word = "rejected" if residuals.excluded is None else "left out"
        shown = ~residuals.used & on_scale
        axes.plot(
            times[shown],
            values[shown],
            "x",
            color=style.INK,
            ms=max(size, 4),
            mew=0.8,
            label=f"{word} ({count - residuals.n_used:,})",
        )
        draw_at_edge(~residuals.used, fill="none")


# Radar


def draw_radar(panel: FigureBase, radar: RadarResiduals) -> None:
    """Draw the radar residuals against time.

    They are in sigmas, since one object's errors can differ a hundredfold from year to year.
    """
    axes = panel.subplots()
    times = style.datetimes(radar.mjd_utc)
    in_sigmas = radar.residual / radar.sigma
    limit = max(_LEAST_RADAR_SCALE, 1.1 * np.abs(in_sigmas[radar.used]).max(initial=0))
    axes.axhspan(-1, 1, color=style.GREY, alpha=0.15, lw=0)
    _draw_zero_line(axes)

    used_by_kind = {"delay": radar.is_delay & radar.used, "Doppler": ~radar.is_delay & radar.used}
    for (kind, rows), (color, marker) in zip(used_by_kind.items(), style.LOOKS, strict=False):
        if rows.any():
            label = f"{kind} ({rows.sum():,})"
            axes.plot(times[rows], in_sigmas[rows], marker, color=color, ms=5, mew=0, label=label)
    clipped = in_sigmas.clip(-limit, limit)
    for rows, marker, label in (
        (~radar.used & (np.abs(in_sigmas) <= limit), "x", "rejected"),
        (in_sigmas > limit, "^", "rejected, off the scale"),
        (in_sigmas < -limit, "v", "rejected, off the scale"),
    ):
        if rows.any():
            axes.plot(times[rows], clipped[rows], marker, color=style.INK, mfc="none", label=label)

    axes.set(ylabel="Radar O−C (σ)", ylim=(-_EDGE_MARGIN * limit, _EDGE_MARGIN * limit))
    axes.set_title(f"{radar.used.sum():,} of {len(radar):,} radar measurements used")
    axes.grid()
    style.time_axis(axes, radar.mjd_utc, "UTC")
    style.legend_below(panel, axes)


# The light curve


class _MagnitudeSeries(NamedTuple):
    """The magnitudes of one kind, and the law that was fitted to them."""

    label: str
    rows: Bools
    law: Photometry | None
    line_style: str = "-"


def draw_light_curve(panel: FigureBase, photometry: Photometry, residuals: Residuals) -> None:
    """Draw the reduced magnitudes with their fitted law, and below them their O-C against time.

    An asteroid's are reduced to 1 au from both the Sun and the observer, and drawn against the
    phase angle. A comet's are reduced to 1 au from the observer, and drawn against its distance
    from the Sun.
    """
    magnitudes = residuals.magnitudes
    assert magnitudes is not None
    upper, lower = panel.subplots(2, height_ratios=(2, 1))
    is_comet = photometry.law == "comet"
    if is_comet:
        x = residuals.r
        reduced = magnitudes.observed - 5 * np.log10(residuals.delta)
    else:
        x = magnitudes.phase
        reduced = magnitudes.observed - 5 * np.log10(residuals.delta * residuals.r)

    times = style.datetimes(residuals.mjd_utc)
    usable = np.isfinite(reduced) & residuals.used
    dots = {
        "ms": 4 if len(residuals) <= 200 else 2,
        "mew": 0,
        "alpha": 0.7,
        "rasterized": len(residuals) > style.MOST_VECTOR_POINTS,
    }
    all_series = _magnitude_series(photometry, residuals, magnitudes)
    for series, (color, marker) in zip(all_series, style.LOOKS, strict=False):
        rows = series.rows & usable
        if not rows.any():
            continue
        label = f"{series.label} ({rows.sum():,})"
        upper.plot(x[rows], reduced[rows], marker, color=color, label=label, **dots)
        lower.plot(times[rows], magnitudes.residual[rows], marker, color=color, **dots)
        if series.law:
            curve = _law_curve(series.law, x[rows], is_comet)
            upper.plot(*curve, series.line_style, color=style.INK, lw=1)

    if is_comet:
        upper.set(xscale="log", xlabel="Distance from the Sun (au)", ylabel="V − 5 log Δ")
        upper.set_xlim(style.padded_log_range(x))
        style.plain_log_ticks(upper.xaxis)
    else:
        upper.set(xlabel="Phase angle (°)", ylabel="V − 5 log rΔ")
    upper.set_title(", ".join(brightness_phrases(photometry)))
    _draw_zero_line(lower)
    lower.set_ylabel("O−C (mag)")
    style.time_axis(lower, residuals.mjd_utc, "UTC")
    for axes in (upper, lower):
        axes.invert_yaxis()  # brighter is up
        axes.grid()
    style.legend_below(panel, upper)


def _magnitude_series(
    photometry: Photometry, residuals: Residuals, magnitudes: Magnitudes
) -> list[_MagnitudeSeries]:
    if photometry.law != "comet":
        return [_MagnitudeSeries("observed", np.ones(len(residuals), bool), photometry)]
    total = is_total(residuals)
    nuclear = magnitudes.band == "N"
    return [
        _MagnitudeSeries("total", total, photometry),
        _MagnitudeSeries("nuclear", nuclear, photometry.nuclear, line_style="--"),
        _MagnitudeSeries("others, not fitted", ~(total | nuclear), None),
    ]


def _law_curve(law: Photometry, observed_x: Floats, is_comet: bool) -> tuple[Floats, Floats]:
    """The x and y of a law's line. An asteroid's starts at zero phase, where it equals H."""
    ones = np.ones(_CURVE_POINTS)
    if is_comet:
        r = np.linspace(observed_x.min(), observed_x.max(), _CURVE_POINTS)
        return r, apparent_magnitudes(law, r, ones, ones)
    phase = np.linspace(0, observed_x.max(), _CURVE_POINTS)
    return phase, apparent_magnitudes(law, ones, ones, np.radians(phase))
