"""Observed less computed, against time and by station."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from orbitfit.arrays import Bools, Floats
from orbitfit.orbit_parts import Residuals
from orbitfit.report.pictures import style

_MOST_ERROR_BARS = 80


def draw_residuals(panel: FigureBase, residuals: Residuals) -> None:
    upper, lower = panel.subplots(2, sharex=True, sharey=True)
    limit = _limit(residuals)
    for axes, values, sigmas, label in (
        (upper, residuals.dra, residuals.sigma_ra, "O−C in RA × cos Dec (″)"),
        (lower, residuals.ddec, residuals.sigma_dec, "O−C in Dec (″)"),
    ):
        axes.axhline(0, color=style.INK, lw=0.6, zorder=1)
        _draw_coordinate(axes, residuals, values, sigmas, limit)
        axes.set(ylabel=label, ylim=(-1.06 * limit, 1.06 * limit))
        axes.grid()
    style.time_axis(lower, residuals.mjd_utc, "UTC")
    bars = "; bars are 1σ" * (len(residuals) <= _MOST_ERROR_BARS)
    upper.set_title(
        f"{residuals.n_used:,} of {len(residuals):,} observations used, RMS {residuals.rms:.2f}″{bars}"
    )
    if (np.abs([residuals.dra, residuals.ddec]) > limit).any():
        lower.plot([], [], "^", color=style.INK, mfc="none", ms=5, label="off the scale")
    style.legend_below(panel, lower)


def _limit(residuals: Residuals) -> float:
    """Wide enough for the observations used, but not so wide that a few wild ones flatten the rest."""
    sizes = np.nan_to_num(np.abs([residuals.dra, residuals.ddec]))
    counted = residuals.used if residuals.n_used else ~residuals.used
    if len(residuals) <= _MOST_ERROR_BARS:
        usual = (sizes + np.nan_to_num([residuals.sigma_ra, residuals.sigma_dec]))[:, counted].max()
    else:
        usual = np.quantile(sizes[:, counted], 0.99)
    return 1.05 * float(max(usual, sizes[sizes <= 2.5 * usual].max(), 0.01))


def _stations(residuals: Residuals) -> Iterator[tuple[str, Bools, str, str]]:
    """The label, rows, colour and marker of each of the busiest stations, and then of all the others together."""
    counts = Counter(residuals.site.tolist()).most_common()
    others = np.ones(len(residuals), bool)
    for (site, count), (color, marker) in zip(counts, style.SERIES, strict=False):
        rows = residuals.site == site
        others &= ~rows
        yield f"{style.name_label(site, 14)} ({count:,})", rows, color, marker
    if rest := counts[len(style.SERIES) :]:
        name = f"{len(rest)} others" if len(rest) > 1 else style.name_label(rest[0][0], 14)
        yield f"{name} ({others.sum():,})", others, style.GREY, "o"


def _draw_coordinate(
    axes: Axes, residuals: Residuals, values: Floats, sigmas: Floats, limit: float
) -> None:
    times, count = style.moments(residuals.mjd_utc), len(residuals)
    size = 5 if count <= _MOST_ERROR_BARS else 3.5 if count <= 1000 else 2
    inside, dense = np.abs(values) <= limit, count > style.MOST_VECTOR_POINTS
    for label, rows, color, marker in _stations(residuals):
        kept, layer = rows & residuals.used & inside, 1.5 if color == style.GREY else 2
        axes.plot(
            times[kept],
            values[kept],
            marker,
            color=color,
            ms=size,
            mew=0,
            zorder=layer,
            rasterized=dense,
        )
        axes.plot([], [], marker, color=color, ms=5, mew=0, label=label)
        if count <= _MOST_ERROR_BARS:
            axes.vlines(
                times[kept],
                (values - sigmas)[kept],
                (values + sigmas)[kept],
                color=color,
                lw=0.7,
                alpha=0.6,
            )
        _draw_at_edge(axes, residuals, rows & residuals.used, values, limit, color)
    if residuals.n_used < count:
        word = "rejected" if residuals.excluded is None else "left out"
        rejected, label = ~residuals.used & inside, f"{word} ({count - residuals.n_used:,})"
        axes.plot(
            times[rejected],
            values[rejected],
            "x",
            color=style.INK,
            ms=max(size, 4),
            mew=0.8,
            label=label,
        )
        _draw_at_edge(axes, residuals, ~residuals.used, values, limit, "none")


def _draw_at_edge(
    axes: Axes, residuals: Residuals, rows: Bools, values: Floats, limit: float, fill: str
) -> None:
    for sign, marker in ((1, "^"), (-1, "v")):
        if len(times := style.moments(residuals.mjd_utc[rows & (sign * values > limit)])):
            axes.plot(
                times,
                np.full(len(times), sign * limit),
                marker,
                mec=style.INK,
                mfc=fill,
                ms=5,
                mew=0.7,
            )
