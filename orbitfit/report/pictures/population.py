"""Charts of many orbits at once: a batch of objects, or the samples of one weak orbit."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from orbitfit.arrays import Bools, Floats, Texts
from orbitfit.constants import NEAR_EARTH_Q
from orbitfit.dynamics.sample_statistics import quantile_rows
from orbitfit.kinds import Status
from orbitfit.notes import counted
from orbitfit.orbit import Orbit
from orbitfit.report import text
from orbitfit.report.pictures import style

_CHARTED_A = {"sun": (0.2, 200.0), "earth": (1e-5, 0.05)}  # au, about each centre
_MOST_DOTS = 5000  # more would hide each other, so they are counted in cells
_CELLS_ACROSS = 240
_CELLS_UP = 120
_DISTANCE_BINS = 30


class _StatusLook(NamedTuple):
    meaning: str
    marker: str
    color: str
    fill: str


_STATUS_LOOKS: dict[str, _StatusLook] = {
    Status.OK: _StatusLook("well determined", "o", style.BLUE, fill=style.BLUE),
    Status.PRELIMINARY: _StatusLook("preliminary", "s", style.GREEN, fill=style.GREEN),
    Status.WEAK: _StatusLook("weak: one orbit of many that fit", "^", style.VERMILION, fill="none"),
}


def _mark_near_earth_limit(axes: Axes) -> None:
    """On a chart of e against a, draw the line above which an orbit is near-Earth."""
    low, high = axes.get_xlim()
    if high <= NEAR_EARTH_Q:
        return
    a = np.geomspace(max(low, NEAR_EARTH_Q), high, 100)
    e = 1 - NEAR_EARTH_Q / a
    label = f"q = {NEAR_EARTH_Q} au"
    axes.plot(a, e, "--", color=style.GREY, lw=0.9, label=label, scalex=False, scaley=False)


# A batch of objects


@style.house_style()
def population_figure(
    a: ArrayLike, e: ArrayLike, i: ArrayLike, status: ArrayLike, center: str = "sun"
) -> Figure:
    """Charts of e and of i against a, from an entry for each object in each argument.

    The units are au and degrees, and an element that does not exist is None or NaN. A large batch
    is counted in cells, with a row of charts for each status.
    """
    a = np.asarray(a, float)
    e = np.asarray(e, float)
    i = np.asarray(i, float)
    statuses = np.asarray(status, str)
    charted, title = _charted_objects(a, e, i, statuses, center)
    groups = {name: charted & (statuses == name) for name in _STATUS_LOOKS}
    groups = {name: members for name, members in groups.items() if members.any()}
    is_dense = charted.sum() > _MOST_DOTS
    rows = len(groups) if is_dense else 1

    figure = Figure(figsize=(11, 1 + 3.8 * rows))
    figure.suptitle(title, size=11)
    if not groups:
        style.say_empty(figure.subplots(), "No orbit to chart.")
        return figure

    unit = text.LENGTH_UNITS[center]
    a = unit.per_au * a
    grid = figure.subplots(rows, 2, sharex=True, squeeze=False)
    grid[0, 0].set(xscale="log", xlim=style.padded_log_range(a[charted]))
    style.plain_log_ticks(grid[0, 0].xaxis)
    e_charts, i_charts = grid.T
    top_inclination = min(max(1.08 * i[charted].max(), 10), 182)
    for charts, values, label, top in (
        (e_charts, e, "eccentricity e", 1),
        (i_charts, i, "inclination i (°)", top_inclination),
    ):
        charts[-1].set_xlabel(f"semi-major axis a ({unit.name})")
        for axes in charts:
            axes.set(ylabel=label, ylim=(-0.02 * top, top))
            axes.grid()
        for row, (name, members) in enumerate(groups.items()):
            if is_dense:
                _draw_cells(charts[row], a[members], values[members], name)
            else:
                _draw_dots(charts[0], a[members], values[members], name, total=charted.sum())
    if center == "sun":
        for axes in e_charts:
            _mark_near_earth_limit(axes)
    style.legend_below(figure, e_charts[0])
    return figure


def _charted_objects(
    a: Floats, e: Floats, i: Floats, statuses: Texts, center: str
) -> tuple[Bools, str]:
    """Which objects have a place on the charts, and a title that accounts for the others."""
    least, most = _CHARTED_A[center]
    unit = text.LENGTH_UNITS[center]
    has_orbit = np.isin(statuses, list(_STATUS_LOOKS))
    is_bound = has_orbit & (a > 0) & (e < 1) & np.isfinite(i)
    left_out = {
        "failed": ~has_orbit,
        "unbound or straight": has_orbit & ~is_bound,
        f"with a over {unit.per_au * most:,.0f} {unit.name}": is_bound & (a > most),
        f"with a under {unit.per_au * least:,.4g} {unit.name}": is_bound & (a < least),
    }
    counts = [f"{members.sum():,} {why}" for why, members in left_out.items() if members.any()]
    title = counted(len(a), "object")
    if counts:
        title += f"; off the chart: {', '.join(counts)}"
    return is_bound & (a >= least) & (a <= most), title


def _draw_dots(axes: Axes, a: Floats, values: Floats, status: str, total: int) -> None:
    look = _STATUS_LOOKS[status]
    # The dots shrink from 7 points for ten objects to 2.5 for five thousand.
    size = float(np.interp(np.log10(total), [1, 3.7], [7, 2.5]))
    axes.plot(
        a,
        values,
        look.marker,
        color=look.color,
        mfc=look.fill,
        ms=size,
        mew=size / 8,
        alpha=0.8,
        label=f"{look.meaning} ({len(a):,})",
        zorder=2 if status == Status.WEAK else 3,
    )


def _draw_cells(axes: Axes, a: Floats, values: Floats, status: str) -> None:
    left, right = axes.get_xlim()
    _, top = axes.get_ylim()
    x_edges = np.geomspace(left, right, _CELLS_ACROSS + 1)
    y_edges = np.linspace(0, top, _CELLS_UP + 1)
    counts, _, _ = np.histogram2d(a, values, (x_edges, y_edges))
    cells = axes.pcolormesh(
        x_edges,
        y_edges,
        np.ma.masked_equal(counts.T, 0),
        norm=LogNorm(1, max(counts.max(), 10)),
        cmap="viridis",
        rasterized=True,
    )
    colorbar = axes.figure.colorbar(cells, label="objects in a cell", pad=0.02)
    style.plain_log_ticks(colorbar.ax.yaxis)
    axes.set_title(f"{_STATUS_LOOKS[status].meaning.capitalize()} ({len(a):,})")


# The samples of a weak orbit


def draw_sample_distances(panel: FigureBase, orbit: Orbit) -> None:
    """Draw the probability of each distance from the observer.

    A Väisälä family has no probabilities, so it shows how the inclination follows the distance.
    """
    assert orbit.samples is not None and orbit.sample_elements is not None
    axes = panel.subplots()
    unit = text.LENGTH_UNITS[orbit.forces.center]
    distances = unit.per_au * orbit.samples.distances
    left, right = style.padded_log_range(distances)
    axes.set(xscale="log", xlim=(left, right), xlabel=f"distance from the observer ({unit.name})")
    if orbit.ranges:
        low, median, high = (unit.per_au * value for value in orbit.ranges["distance"])
        axes.axvspan(low, high, color=style.SKY, alpha=0.2, lw=0, label="95% range")
        edges = np.geomspace(left, right, _DISTANCE_BINS + 1)
        probabilities, _ = np.histogram(distances, edges, weights=orbit.samples.weights)
        axes.stairs(probabilities, edges, fill=True, color=style.BLUE)
        label = f"median, {text.significant(median)} {unit.name}"
        axes.axvline(median, color=style.INK, lw=1, ls="--", label=label)
        axes.set_ylabel("probability in each bin")
        axes.set_title(f"Distance, from {len(distances):,} weighted samples")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        _, _, inclinations, *_ = orbit.sample_elements.T
        axes.plot(distances, inclinations, "o", color=style.BLUE, ms=4, label="members")
        axes.set_ylabel("inclination (°)")
        axes.set_title("Väisälä family, by assumed distance: no probabilities")
        axes.grid()
    style.plain_log_ticks(axes.xaxis)
    style.legend_below(panel, axes)


def draw_sample_shapes(panel: FigureBase, orbit: Orbit) -> None:
    """Draw the bound samples on a chart of e against a, coloured by their distance."""
    assert orbit.samples is not None and orbit.sample_elements is not None
    axes = panel.subplots()
    unit = text.LENGTH_UNITS[orbit.forces.center]
    is_family = orbit.samples.kind == "family"
    q, e, *_ = orbit.sample_elements.T
    is_bound = (e < 1) & (q > 0)
    if not is_bound.any():
        words = (
            "Every sampled orbit is unbound (e ≥ 1),\nso none has a place on a chart of a and e."
        )
        style.say_empty(axes, words)
        return

    e = e[is_bound]
    a = unit.per_au * q[is_bound] / (1 - e)
    weights = orbit.samples.weights[is_bound]
    distances = unit.per_au * orbit.samples.distances[is_bound]
    # A few nearly parabolic samples would squeeze all the others to one side.
    (row_at_95_percent,) = quantile_rows(a, weights / weights.sum(), np.array([0.95]))
    shown = a <= 5 * a[row_at_95_percent]

    dots = axes.scatter(
        a[shown],
        e[shown],
        s=25 if is_family else 2 * style.dot_areas(weights)[shown],
        c=distances[shown],
        norm=LogNorm(*style.padded_log_range(distances[shown])),
        cmap="viridis",
        lw=0,
        alpha=0.85,
    )
    colorbar = panel.colorbar(dots, label=f"distance from the observer ({unit.name})", pad=0.02)
    style.plain_log_ticks(colorbar.ax.yaxis)
    axes.set(xscale="log", xlim=style.padded_log_range(a[shown]), ylim=(-0.02, 1.02))
    axes.set(xlabel=f"semi-major axis a ({unit.name})", ylabel="eccentricity e")
    style.plain_log_ticks(axes.xaxis)
    axes.grid()
    if orbit.forces.center == "sun":
        _mark_near_earth_limit(axes)

    left_out = {"unbound": orbit.samples.weights[~is_bound], "with a larger a": weights[~shown]}
    axes.set_title(_shapes_title(left_out, is_family))
    style.legend_below(panel, axes)


def _shapes_title(weights_left_out: dict[str, Floats], is_family: bool) -> str:
    """The title, which accounts for what is not drawn: by probability, or a family by number."""
    title = "Size and shape; a dot's area is its weight"
    if is_family:
        title = "The family's sizes and shapes"
    amounts = []
    for why, weights in weights_left_out.items():
        if len(weights):
            amount = len(weights) if is_family else text.percent(weights.sum())
            amounts.append(f"{amount} {why}")
    return f"{title}\nNot shown: {', '.join(amounts)}" if amounts else title
