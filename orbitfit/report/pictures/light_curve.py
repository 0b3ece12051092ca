"""The observed magnitudes and the law fitted to them."""

import numpy as np
from matplotlib.figure import FigureBase

from orbitfit.arrays import Bools
from orbitfit.measure.magnitudes import apparent_magnitudes
from orbitfit.orbit_parts import Magnitudes, Photometry, Residuals
from orbitfit.predict.light_curve import is_total
from orbitfit.report.comets import brightness_figures
from orbitfit.report.pictures import style


def draw_light_curve(
    panel: FigureBase, photometry: Photometry, residuals: Residuals, light: Magnitudes
) -> None:
    """Above, against what the slope depends on, with the other distances taken out; below, O-C against time."""
    upper, lower = panel.subplots(2, height_ratios=(2, 1))
    is_comet, one = photometry.law == "comet", np.ones(100)
    across = residuals.r if is_comet else light.phase
    reduced = light.observed - 5 * np.log10(residuals.delta * (1 if is_comet else residuals.r))
    shown = np.isfinite(reduced) & residuals.used
    series: list[tuple[str, Bools, Photometry | None]] = [("observed", shown, photometry)]
    if is_comet:
        total, nuclear = is_total(residuals), light.band == "N"
        series = [("total", total, photometry), ("nuclear", nuclear, photometry.nuclear)]
        series.append(("others, not fitted", ~(total | nuclear), None))
    size, dense = 4 if len(reduced) <= 200 else 2, len(reduced) > style.MOST_VECTOR_POINTS
    for (label, rows, law), (color, marker) in zip(series, style.SERIES, strict=False):
        if not (rows := rows & shown).any():
            continue
        dots = {"color": color, "ms": size, "mew": 0, "alpha": 0.7, "rasterized": dense}
        upper.plot(across[rows], reduced[rows], marker, label=f"{label} ({rows.sum():,})", **dots)
        lower.plot(style.moments(residuals.mjd_utc[rows]), light.residual[rows], marker, **dots)
        if law:
            along = np.linspace(across[rows].min() if is_comet else 0, across[rows].max(), len(one))
            curve = (
                apparent_magnitudes(law, along, one, one)
                if is_comet
                else apparent_magnitudes(law, one, one, np.radians(along))
            )
            upper.plot(along, curve, "--" if label == "nuclear" else "-", color=style.INK, lw=1)
    if is_comet:
        upper.set(xscale="log", xlabel="Distance from the Sun (au)", ylabel="V − 5 log Δ")
        upper.set_xlim(style.padded_log_range(float(across.min()), float(across.max())))
        style.plain_log_ticks(upper.xaxis)
    else:
        upper.set(xlabel="Phase angle (°)", ylabel="V − 5 log rΔ")
    upper.set_title(", ".join(brightness_figures(photometry)))
    lower.axhline(0, color=style.INK, lw=0.6, zorder=1)
    lower.set_ylabel("O−C (mag)")
    style.time_axis(lower, residuals.mjd_utc, "UTC")
    for axes in (upper, lower):
        axes.invert_yaxis()
        axes.grid()
    style.legend_below(panel, upper)
