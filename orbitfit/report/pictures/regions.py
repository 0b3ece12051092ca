"""Where an object may be at one row of an ephemeris: an ellipse, a curve, samples, or a family's search line."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from orbitfit.arrays import Floats
from orbitfit.constants import ARCSEC
from orbitfit.dynamics.frames import angles, east_and_north, unit_vectors
from orbitfit.predict.ephemeris_result import Ephemeris
from orbitfit.predict.uncertainty import sky_offsets
from orbitfit.report import text
from orbitfit.report.pictures import style

_SIGMAS_FOR_95 = math.sqrt(-2 * math.log(0.05))  # in two dimensions
_LABELS = {
    "ellipse": "95% ellipse",
    "curve": "curve, to ±3σ",
    "cloud": "samples",
    "line": "search line",
}


@dataclass(frozen=True, eq=False)
class SearchArea:
    kind: str  # ellipse, curve, cloud or line
    ra: Floats  # degrees
    dec: Floats
    offsets: Floats  # (n, 2): east and north of the listed position, in radians
    r95: float  # radians; NaN for a line
    weights: Floats | None = None

    @property
    def core(self) -> Floats:
        """The right ascensions and declinations that a chart must hold: a cloud's strays may fall outside it."""
        stray = (np.hypot(*self.offsets.T) > 1.001 * self.r95) & (self.kind == "cloud")
        return np.array([self.ra, self.dec])[:, ~stray]

    def draw(self, axes: Axes, x: Floats, y: Floats, color: str, label: str) -> None:
        if self.weights is not None:
            axes.scatter(
                x, y, style.dot_areas(self.weights), color=color, alpha=0.7, lw=0, zorder=2
            )
            axes.plot([], [], "o", color=color, ms=4, label=label)
        else:
            axes.plot(
                x,
                y,
                "-" if self.kind == "ellipse" else ".-",
                color=color,
                lw=1,
                ms=4,
                label=label,
                zorder=2,
            )

    @property
    def name(self) -> str:
        return _LABELS[self.kind]


def region_at(ephemeris: Ephemeris, row: int) -> SearchArea | None:
    value = {name: float(column[row]) for name, column in ephemeris.columns.items()}
    ra, dec = np.radians([value["ra"], value["dec"]])
    center, r95 = unit_vectors(ra, dec), value["r95"] * ARCSEC
    if ephemeris.sample_positions is not None:
        assert ephemeris.sample_distances is not None and ephemeris.sample_weights is not None
        order = ephemeris.sample_distances.argsort()
        order = order[np.isfinite(ephemeris.sample_positions[row, order, 0])]
        if not len(order):
            return None
        places = ephemeris.sample_positions[row, order].T
        offsets = sky_offsets(unit_vectors(*np.radians(places)), center)
        if ephemeris.is_family:
            return SearchArea("line", places[0], places[1], offsets, math.nan)
        return SearchArea(
            "cloud", places[0], places[1], offsets, r95, ephemeris.sample_weights[order]
        )
    if not value["sigma_major"] > 0:
        return None
    major, minor = (
        min(_SIGMAS_FOR_95 * value[name] * ARCSEC, 3.14) for name in ("sigma_major", "sigma_minor")
    )
    turn, bearing = np.linspace(0, math.tau, 181), math.radians(value["sigma_pa"])
    along, across = [math.sin(bearing), math.cos(bearing)], [math.cos(bearing), -math.sin(bearing)]
    if ephemeris.curve is not None:
        places = ephemeris.curve[row, np.isfinite(ephemeris.curve[row, :, 0])].T
        offsets = sky_offsets(unit_vectors(*np.radians(places)), center)
        if (
            np.abs(offsets @ across).max(initial=0) > minor
        ):  # its bend is most of the ellipse's width
            return SearchArea("curve", places[0], places[1], offsets, r95)
    offsets = np.outer(major * np.cos(turn), along) + np.outer(minor * np.sin(turn), across)
    radii = np.hypot(*offsets.T)[:, None]
    directions = np.cos(radii) * center + np.sinc(radii / math.pi) * (
        offsets @ np.array(east_and_north(ra, dec))
    )
    outline = np.degrees(angles(directions))
    return SearchArea("ellipse", outline[0], outline[1], offsets, r95)


def draw_close_up(axes: Axes, region: SearchArea, color: str, title: str) -> None:
    """The region at its own scale, about the listed position."""
    radius = 1.25 * (
        region.r95 if region.kind == "cloud" else float(np.hypot(*region.offsets.T).max())
    )
    radius = max(radius, 1e-4 * ARCSEC)
    size, unit = (
        (1, "″") if radius < 150 * ARCSEC else (60, "′") if radius < 9000 * ARCSEC else (3600, "°")
    )
    east, north = region.offsets.T / (size * ARCSEC)
    half = radius / (size * ARCSEC)
    region.draw(axes, east, north, color, region.name)
    axes.plot(0, 0, "+", color=style.INK, ms=9, zorder=3)
    if region.kind == "line":
        for end, words in ((0, "near"), (-1, "far")):
            axes.annotate(
                words, (east[end], north[end]), (4, 4), textcoords="offset points", size=8
            )
    else:
        label = f"r95 = {text.angle(region.r95 / ARCSEC)}"
        axes.add_patch(
            Circle(
                (0, 0),
                region.r95 / (size * ARCSEC),
                fill=False,
                color=style.GREY,
                ls="--",
                label=label,
            )
        )
    axes.set(
        xlim=(half, -half),
        ylim=(-half, half),
        aspect="equal",
        xlabel=f"east ({unit})",
        ylabel=f"north ({unit})",
    )
    axes.set_title(title, size=9)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4, ncols=2)
    axes.grid()
