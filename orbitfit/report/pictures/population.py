"""A batch of orbits in the a-e and a-i planes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from orbitfit.arrays import Bools, Floats
from orbitfit.kinds import Status
from orbitfit.report.pictures import style

_CHARTED_AU = {"sun": (0.2, 200.0), "earth": (1e-5, 0.05)}
_MOST_DOTS = 5000  # beyond this they hide each other, so they are counted in cells
_CELLS = 240, 120
_LOOKS: dict[str, tuple[str, str, str, str]] = {
    Status.OK: ("well determined", "o", style.BLUE, style.BLUE),
    Status.PRELIMINARY: ("preliminary", "s", style.GREEN, style.GREEN),
    Status.WEAK: ("weak: one orbit of many that fit", "^", style.VERMILION, "none"),
}


@style.house_style()
def population_figure(
    a: ArrayLike, e: ArrayLike, i: ArrayLike, status: ArrayLike, center: str = "sun"
) -> Figure:
    """From one entry for each object: a in au, i in degrees, and None or NaN for what does not exist."""
    a, e, i = (np.asarray(column, float) for column in (a, e, i))
    statuses, (least, most), (scale, unit) = (
        np.asarray(status, str),
        _CHARTED_AU[center],
        style.LENGTH_UNITS[center],
    )
    found = np.isin(statuses, list(_LOOKS))
    bound = found & (a > 0) & (e < 1) & np.isfinite(i)
    charted = bound & (a >= least) & (a <= most)
    left_out = {
        "failed": ~found,
        "unbound or straight": found & ~bound,
        f"with a over {scale * most:,.0f} {unit}": bound & (a > most),
        f"with a under {scale * least:,.4g} {unit}": bound & (a < least),
    }
    groups = {name: rows for name in _LOOKS if (rows := charted & (statuses == name)).any()}
    dense = charted.sum() > _MOST_DOTS
    rows = len(groups) if dense else 1
    figure = Figure(figsize=(11, 1 + 3.8 * rows))
    counts = [f"{part.sum():,} {why}" for why, part in left_out.items() if part.any()]
    title = f"{len(a):,} object{'s' * (len(a) != 1)}"
    figure.suptitle(title + f"; off the chart: {', '.join(counts)}" * bool(counts), size=11)
    if not groups:
        style.say_empty(figure.subplots(), "No orbit to chart.")
        return figure

    a = scale * a
    grid = figure.subplots(rows, 2, sharex=True, squeeze=False)
    grid[0, 0].set(xscale="log", xlim=style.padded_log_range(a[charted].min(), a[charted].max()))
    style.plain_log_ticks(grid[0, 0].xaxis)
    steepest = min(max(1.08 * i[charted].max(), 10), 182)
    for column, (values, label, top) in enumerate(
        ((e, "eccentricity e", 1), (i, "inclination i (°)", steepest))
    ):
        grid[-1, column].set_xlabel(f"semi-major axis a ({unit})")
        for axes in grid[:, column]:
            axes.set(ylabel=label, ylim=(-0.02 * top, top))
            axes.grid()
        for row, (name, members) in enumerate(groups.items()):
            if dense:
                _draw_cells(grid[row, column], a[members], values[members], name)
            else:
                _draw_dots(grid[0, column], a[members], values[members], name, charted)
    if center == "sun":
        for axes in grid[:, 0]:
            style.mark_near_earth_limit(axes)
    style.legend_below(figure, grid[0, 0])
    return figure


def _draw_dots(axes: Axes, a: Floats, values: Floats, status: str, charted: Bools) -> None:
    meaning, marker, color, fill = _LOOKS[status]
    size = float(np.interp(np.log10(charted.sum()), [1, 3.7], [7, 2.5]))
    label, layer = f"{meaning} ({len(a):,})", 2 if status == Status.WEAK else 3
    axes.plot(
        a,
        values,
        marker,
        color=color,
        mfc=fill,
        ms=size,
        mew=size / 8,
        alpha=0.8,
        label=label,
        zorder=layer,
    )


def _draw_cells(axes: Axes, a: Floats, values: Floats, status: str) -> None:
    across, up = (
        np.geomspace(*axes.get_xlim(), _CELLS[0] + 1),
        np.linspace(0, axes.get_ylim()[1], _CELLS[1] + 1),
    )
    counts = np.histogram2d(a, values, (across, up))[0].T
    colors = LogNorm(1, max(counts.max(), 10))
    cells = axes.pcolormesh(
        across, up, np.ma.masked_equal(counts, 0), norm=colors, cmap="viridis", rasterized=True
    )
    style.plain_log_ticks(axes.figure.colorbar(cells, label="objects in a cell", pad=0.02).ax.yaxis)
    axes.set_title(f"{_LOOKS[status][0].capitalize()} ({len(a):,})")
