"""The picture of a risk: the target plane of its foremost encounter, and any impact corridor.

On the target plane, xi and zeta are in km from the centre of the Earth or the Moon.
"""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Circle, Ellipse
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from orbitfit.arrays import Floats
from orbitfit.predict.risk import Encounter, Risk, results
from orbitfit.report import text
from orbitfit.report.pictures import style
from orbitfit.report.risk import AUTHORITY, impact_probability

_SHOWN_SIGMAS = 3.0
_SHOWN_RADII = 30.0  # of the body: how far a virtual impactor's line is drawn each way
_WIDEST_LOCAL_MAP = 30  # degrees; a longer corridor is drawn on the whole globe


class _View(NamedTuple):
    """A square part of the target plane."""

    title: str
    middle: Floats  # xi and zeta
    half_width: float


@style.house_style()
def risk_figure(result: Risk) -> Figure:
    """The target plane of the likeliest impact, or else of the closest pass, at two scales.

    A likely impact also has a map of where it would be.
    """
    encounter = result.foremost
    if encounter is None:
        return style.empty_figure("No encounter to show.")
    layout = [["whole", "close"]]
    if encounter.corridor is not None:
        layout.append(["corridor", "corridor"])
    figure = Figure(figsize=(10, 5.8 if encounter.corridor is None else 10))
    panels: dict[str, Axes] = figure.subplot_mosaic(layout)  # type: ignore[arg-type]

    line = _line_of_variations(encounter)
    whole = _whole_view(encounter, line)
    _draw_target_plane(panels["whole"], encounter, line, whole)
    _draw_target_plane(panels["close"], encounter, line, _close_view(encounter, whole))
    if encounter.corridor is not None:
        _draw_corridor(panels["corridor"], encounter.corridor)

    name = style.name_label(result.id)
    title = f"{name} and the {encounter.body.title()}, {text.date(encounter.mjd_tdb)}"
    if encounter.probability is not None:
        title += f": probability of impact {impact_probability(encounter.probability)}"
    figure.suptitle(title)
    style.legend_below(figure, panels["whole"], columns=5)
    figure.legends[0].set_title(AUTHORITY, prop=FontProperties(size=7))
    return figure


def _crossing(encounter: Encounter) -> Floats:
    """Where the orbit that an encounter describes crosses the target plane."""
    return np.array([encounter.xi_km, encounter.zeta_km])


def _line_of_variations(encounter: Encounter) -> Floats:
    """Points (n, 2) of xi and zeta along the line of variations, with NaN at its breaks."""
    if encounter.sigma_major_km is None or encounter.angle is None:
        return np.array([_crossing(encounter)])
    if not encounter.nominal:
        # A virtual impactor's ellipse describes only the part of the line that is near it.
        sigmas = np.array([-_SHOWN_RADII, _SHOWN_RADII]) * encounter.radius_km
        sigmas /= encounter.sigma_major_km
    elif encounter.method == results.LINEAR or encounter.trace is None:
        sigmas = np.arange(-_SHOWN_SIGMAS, _SHOWN_SIGMAS + 1)
    else:
        sigmas, xi, zeta = encounter.trace.T
        points: Floats = np.column_stack([xi, zeta])
        points[~(np.abs(sigmas) <= _SHOWN_SIGMAS)] = math.nan
        return points
    angle = math.radians(encounter.angle)
    one_sigma = encounter.sigma_major_km * np.array([math.sin(angle), math.cos(angle)])
    return np.asarray(_crossing(encounter) + np.outer(sigmas, one_sigma))


def _whole_view(encounter: Encounter, line: Floats) -> _View:
    """The view that holds both the line of variations and the body."""
    radius = encounter.radius_km
    points = np.vstack([line, _crossing(encounter), [-radius, -radius], [radius, radius]])
    low = np.nanmin(points, axis=0)
    high = np.nanmax(points, axis=0)
    return _View("The target plane", (low + high) / 2, 0.6 * float((high - low).max()))


def _close_view(encounter: Encounter, whole: _View) -> _View:
    """A closer view: of the body if a long line may hit it, and otherwise of the orbit."""
    radius = encounter.radius_km
    extent = 1.3 * _SHOWN_SIGMAS * (encounter.sigma_major_km or radius)
    if encounter.probability and extent > radius:
        return _View(f"Near the {encounter.body.title()}", np.zeros(2), 1.5 * radius)
    half_width = min(extent, whole.half_width / 4)
    return _View("Near the best-fitting orbit", _crossing(encounter), half_width)


def _draw_target_plane(axes: Axes, encounter: Encounter, line: Floats, view: _View) -> None:
    label = f"the {encounter.body.title()}'s disc, widened by its gravity"
    disc = Circle((0, 0), encounter.radius_km, fc=style.SKY, ec=style.BLUE, alpha=0.6, label=label)
    axes.add_patch(disc)
    axes.plot(0, 0, "+", color=style.BLUE, ms=6)
    _draw_uncertainty(axes, encounter, line)
    label = "best-fitting orbit" if encounter.nominal else "an orbit that hits"
    axes.plot(encounter.xi_km, encounter.zeta_km, "D", color=style.INK, ms=4, label=label)

    axes.set(xlabel="ξ, the gap between the orbits (km)", ylabel="ζ, the lateness (km)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4))
        axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.grid()
    xi_limits, zeta_limits = np.add.outer(view.middle, [-view.half_width, view.half_width])
    axes.set(xlim=xi_limits, ylim=zeta_limits, aspect="equal", title=view.title)


def _draw_uncertainty(axes: Axes, encounter: Encounter, line: Floats) -> None:
    """Draw the line of variations and, where the linear model holds, the ellipse about it."""
    if encounter.sigma_major_km is None or encounter.sigma_minor_km is None:
        return
    xi, zeta = line.T
    axes.plot(xi, zeta, color=style.VERMILION, lw=1.2, label="line of variations")
    if encounter.method == results.LINEAR:
        ellipse = Ellipse(
            (encounter.xi_km, encounter.zeta_km),
            width=2 * _SHOWN_SIGMAS * encounter.sigma_minor_km,
            height=2 * _SHOWN_SIGMAS * encounter.sigma_major_km,
            angle=-(encounter.angle or 0),  # ours is clockwise, and matplotlib's anticlockwise
            fc=style.ORANGE,
            alpha=0.4,
            label="3σ ellipse",
        )
        axes.add_patch(ellipse)
        axes.plot(xi, zeta, "o", color=style.VERMILION, ms=3, label="steps of 1σ")
    elif encounter.trace is not None and encounter.nominal:
        axes.plot(xi, zeta, ".", color=style.VERMILION, ms=3)


def _draw_corridor(axes: Axes, corridor: Floats) -> None:
    """Draw a map of where the orbits that hit enter the atmosphere, coloured by when."""
    mjd, latitudes, longitudes = corridor.T
    minutes = 1440 * (mjd - mjd.min())
    dots = axes.scatter(longitudes, latitudes, c=minutes, s=14, cmap="viridis")
    label = f"minutes after {text.date_time(mjd.min())} TDB"
    axes.figure.colorbar(dots, ax=axes, shrink=0.8, label=label)
    if max(np.ptp(latitudes), np.ptp(longitudes)) > _WIDEST_LOCAL_MAP:
        axes.set(
            xlim=(-180, 180),
            ylim=(-90, 90),
            xticks=range(-180, 181, 30),
            yticks=range(-90, 91, 30),
            aspect="equal",
        )
    else:
        cos_latitude = max(math.cos(math.radians(latitudes.mean())), 0.1)
        axes.set_aspect(1 / cos_latitude, adjustable="datalim")
    axes.set(xlabel="east longitude (°)", ylabel="latitude (°)")
    axes.set_title("The corridor: equally likely orbits that hit, at 100 km altitude")
    axes.grid()
