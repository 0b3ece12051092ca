"""What a weak arc allows: its samples in distance and in (a, e), or the members of a Väisälä family."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import FigureBase
from matplotlib.ticker import PercentFormatter

from orbitfit.dynamics.sample_statistics import quantile_rows
from orbitfit.orbit import Orbit
from orbitfit.report import text
from orbitfit.report.pictures import style

_BINS = 30


def draw_distances(panel: FigureBase, orbit: Orbit) -> None:
    """A posterior's probabilities. A family has none, so it shows how the inclination follows the distance."""
    assert orbit.samples is not None and orbit.sample_elements is not None
    axes, (scale, unit) = panel.subplots(), style.LENGTH_UNITS[orbit.forces.center]
    distances = scale * orbit.samples.distances
    limits = style.padded_log_range(distances.min(), distances.max())
    axes.set(xscale="log", xlim=limits, xlabel=f"distance from the observer ({unit})")
    if ranges := orbit.ranges:
        low, median, high = (scale * value for value in ranges["distance"])
        edges = np.geomspace(*limits, _BINS + 1)
        axes.axvspan(low, high, color=style.SKY, alpha=0.2, lw=0, label="95% range")
        shares = np.histogram(distances, edges, weights=orbit.samples.weights)[0]
        axes.stairs(shares, edges, fill=True, color=style.BLUE)
        axes.axvline(
            median,
            color=style.INK,
            lw=1,
            ls="--",
            label=f"median, {text.significant(median)} {unit}",
        )
        axes.set(
            ylabel="probability in each bin",
            title=f"Distance, from {len(distances):,} weighted samples",
        )
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        axes.plot(
            distances, orbit.sample_elements[:, 2], "o", color=style.BLUE, ms=4, label="members"
        )
        axes.set(
            ylabel="inclination (°)", title="Väisälä family, by assumed distance: no probabilities"
        )
        axes.grid()
    style.plain_log_ticks(axes.xaxis)
    style.legend_below(panel, axes)


def draw_shapes(panel: FigureBase, orbit: Orbit) -> None:
    assert orbit.samples is not None and orbit.sample_elements is not None
    axes, (scale, unit) = panel.subplots(), style.LENGTH_UNITS[orbit.forces.center]
    (q, e), weights = orbit.sample_elements.T[:2], orbit.samples.weights
    bound, is_family = (e < 1) & (q > 0), orbit.samples.kind == "family"
    if not bound.any():
        style.say_empty(
            axes,
            "Every sampled orbit is unbound (e ≥ 1),\nso none has a place on a chart of a and e.",
        )
        return
    a, e, weights = scale * q[bound] / (1 - e[bound]), e[bound], weights[bound]
    distances = scale * orbit.samples.distances[bound]
    # A few nearly parabolic samples would squeeze all the others to one side.
    usual = a[quantile_rows(a, weights / weights.sum(), np.array([0.95]))[0]]
    shown = a <= 5 * usual
    areas = 25 if is_family else 2 * style.dot_areas(weights)[shown]
    colors = LogNorm(*style.padded_log_range(distances[shown].min(), distances[shown].max()))
    dots = axes.scatter(
        a[shown], e[shown], areas, distances[shown], norm=colors, cmap="viridis", lw=0, alpha=0.85
    )
    style.plain_log_ticks(
        panel.colorbar(dots, label=f"distance from the observer ({unit})", pad=0.02).ax.yaxis
    )
    axes.set(xscale="log", xlim=style.padded_log_range(a.min(), a[shown].max()), ylim=(-0.02, 1.02))
    axes.set(xlabel=f"semi-major axis a ({unit})", ylabel="eccentricity e")
    style.plain_log_ticks(axes.xaxis)
    axes.grid()
    if orbit.forces.center == "sun":
        style.mark_near_earth_limit(axes)

    left_out = {"unbound": orbit.samples.weights[~bound], "with a larger a": weights[~shown]}
    shares = [
        f"{len(part) if is_family else text.percent(part.sum())} {why}"
        for why, part in left_out.items()
        if len(part)
    ]
    title = (
        "The family's sizes and shapes"
        if is_family
        else "Size and shape; a dot's area is its weight"
    )
    axes.set_title(title + f"\nNot shown: {', '.join(shares)}" * bool(shares))
    style.legend_below(panel, axes)
