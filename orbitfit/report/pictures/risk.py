"""The target plane of the likeliest impact or the closest pass, and the corridor of a likely impact."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Circle, Ellipse
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from orbitfit.arrays import Floats
from orbitfit.predict.risk import Encounter, Risk
from orbitfit.report import text
from orbitfit.report.pictures import style
from orbitfit.report.risk import AUTHORITY, chance

_SHOWN_SIGMAS = 3.0


@style.house_style()
def risk_figure(result: Risk) -> Figure:
    encounter = result.foremost
    if encounter is None:
        figure = Figure()
        style.say_empty(figure.subplots(), "No encounter to show.")
        return figure
    has_corridor = encounter.corridor is not None
    figure = Figure(figsize=(10, 10 if has_corridor else 5.8))
    mosaic: list[list[str]] = [["whole", "near"]] + [["corridor"] * 2] * has_corridor
    panels: dict[str, Axes] = figure.subplot_mosaic(mosaic)  # type: ignore[arg-type]
    line = _line(encounter)
    for name, (middle, half_width, title) in zip(
        ("whole", "near"), _views(encounter, line), strict=True
    ):
        axes = panels[name]
        _draw_plane(axes, encounter, line)
        limits = np.add.outer(middle, [-half_width, half_width])
        axes.set(xlim=limits[0], ylim=limits[1], aspect="equal", title=title)
    if encounter.corridor is not None:
        _draw_corridor(panels["corridor"], encounter.corridor)
    title = f"{style.name_label(result.id)} and the {encounter.body.title()}, {text.date_time(encounter.mjd_tdb, 10)}"
    odds = (
        ""
        if encounter.probability is None
        else f": probability of impact {chance(encounter.probability)}"
    )
    figure.suptitle(title + odds)
    style.legend_below(figure, panels["whole"], 5)
    figure.legends[0].set_title(AUTHORITY, prop=FontProperties(size=7))
    return figure


def _line(encounter: Encounter) -> Floats:
    """Rows of sigma, xi and zeta out to 3 sigma, through the orbit that the encounter describes."""
    place, trace = np.array([encounter.xi_km, encounter.zeta_km]), encounter.trace
    if encounter.sigma_major_km is None or encounter.angle is None:
        return np.array([[0.0, *place]])
    along = encounter.sigma_major_km * np.array(
        [math.sin(angle := math.radians(encounter.angle)), math.cos(angle)]
    )
    if (
        not encounter.nominal
    ):  # the line near a virtual impactor, which is all that its ellipse describes
        sigmas = np.array([-30.0, 30.0]) * encounter.radius_km / encounter.sigma_major_km
    elif encounter.method == "linear" or trace is None:
        sigmas = np.arange(-_SHOWN_SIGMAS, _SHOWN_SIGMAS + 1)
    else:
        return np.asarray(np.where(np.abs(trace[:, :1]) <= _SHOWN_SIGMAS, trace, math.nan))
    return np.column_stack([sigmas, place + np.outer(sigmas, along)])


def _views(encounter: Encounter, line: Floats) -> list[tuple[Floats, float, str]]:
    """The middle, half-width and title of the whole region, and of a closer look."""
    radius, place = encounter.radius_km, np.array([encounter.xi_km, encounter.zeta_km])
    corners = np.vstack([line[:, 1:], place, [-radius, -radius], [radius, radius]])
    low, high = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
    whole = (low + high) / 2, 0.6 * float((high - low).max()), "The target plane"
    extent = 1.3 * _SHOWN_SIGMAS * (encounter.sigma_major_km or radius)
    if encounter.probability and extent > radius:
        return [whole, (np.zeros(2), 1.5 * radius, f"Near the {encounter.body.title()}")]
    return [whole, (place, min(extent, whole[1] / 4), "Near the best-fitting orbit")]


def _draw_plane(axes: Axes, encounter: Encounter, line: Floats) -> None:
    place, name = (encounter.xi_km, encounter.zeta_km), encounter.body.title()
    label = f"the {name}'s disc, widened by its gravity"
    axes.add_patch(
        Circle((0, 0), encounter.radius_km, fc=style.SKY, ec=style.BLUE, alpha=0.6, label=label)
    )
    axes.plot(0, 0, "+", color=style.BLUE, ms=6)
    if encounter.sigma_major_km is not None and encounter.sigma_minor_km is not None:
        axes.plot(*line[:, 1:].T, color=style.VERMILION, lw=1.2, label="line of variations")
        if encounter.method == "linear":
            sizes = (
                2 * _SHOWN_SIGMAS * encounter.sigma_minor_km,
                2 * _SHOWN_SIGMAS * encounter.sigma_major_km,
            )
            turn = -(encounter.angle or 0)
            axes.add_patch(
                Ellipse(place, *sizes, angle=turn, fc=style.ORANGE, alpha=0.4, label="3σ ellipse")
            )
            axes.plot(*line[:, 1:].T, "o", color=style.VERMILION, ms=3, label="steps of 1σ")
        elif encounter.trace is not None and encounter.nominal:
            axes.plot(*line[:, 1:].T, ".", color=style.VERMILION, ms=3)
    axes.plot(
        *place,
        "D",
        color=style.INK,
        ms=4,
        label="an orbit that hits" if not encounter.nominal else "best-fitting orbit",
    )
    axes.set(xlabel="ξ, the gap between the orbits (km)", ylabel="ζ, the lateness (km)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4))
        axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.grid()


def _draw_corridor(axes: Axes, corridor: Floats) -> None:
    mjd, latitudes, longitudes = corridor.T
    dots = axes.scatter(longitudes, latitudes, c=1440 * (mjd - mjd.min()), s=14, cmap="viridis")
    axes.figure.colorbar(
        dots, ax=axes, shrink=0.8, label=f"minutes after {text.date_time(mjd.min())} TDB"
    )
    if max(np.ptp(latitudes), np.ptp(longitudes)) > 30:
        axes.set(
            xlim=(-180, 180),
            ylim=(-90, 90),
            xticks=range(-180, 181, 30),
            yticks=range(-90, 91, 30),
            aspect="equal",
        )
    else:
        axes.set_aspect(
            1 / max(math.cos(math.radians(latitudes.mean())), 0.1), adjustable="datalim"
        )
    axes.set(xlabel="east longitude (°)", ylabel="latitude (°)")
    axes.set_title("The corridor: equally likely orbits that hit, at 100 km altitude")
    axes.grid()
