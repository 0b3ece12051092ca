"""Radar's observed less computed, against time."""

import numpy as np
from matplotlib.figure import FigureBase

from orbitfit.orbit_parts import RadarResiduals
from orbitfit.report.pictures import style

_USUAL_LIMIT = 3.5  # sigmas


def draw_radar(panel: FigureBase, radar: RadarResiduals) -> None:
    """In sigmas, since one object's errors differ a hundredfold from one year to another."""
    axes = panel.subplots()
    times, ratios = style.moments(radar.mjd_utc), radar.residual / radar.sigma
    limit = max(_USUAL_LIMIT, 1.1 * np.abs(ratios[radar.used]).max(initial=0))
    axes.axhspan(-1, 1, color=style.GREY, alpha=0.15, lw=0)
    axes.axhline(0, color=style.INK, lw=0.6, zorder=1)
    kinds = {"delay": radar.is_delay & radar.used, "Doppler": ~radar.is_delay & radar.used}
    for (kind, rows), (color, marker) in zip(kinds.items(), style.SERIES, strict=False):
        if rows.any():
            axes.plot(
                times[rows],
                ratios[rows],
                marker,
                color=color,
                ms=5,
                mew=0,
                label=f"{kind} ({rows.sum():,})",
            )
    inside = ~radar.used & (np.abs(ratios) <= limit)
    for rows, marker, label in (
        (inside, "x", "rejected"),
        (ratios > limit, "^", "rejected, off the scale"),
        (ratios < -limit, "v", "rejected, off the scale"),
    ):
        if rows.any():
            axes.plot(
                times[rows],
                ratios[rows].clip(-limit, limit),
                marker,
                color=style.INK,
                mfc="none",
                label=label,
            )
    axes.set(ylabel="Radar O−C (σ)", ylim=(-1.06 * limit, 1.06 * limit))
    axes.set_title(f"{radar.used.sum():,} of {len(radar):,} radar measurements used")
    axes.grid()
    style.time_axis(axes, radar.mjd_utc, "UTC")
    style.legend_below(panel, axes)
