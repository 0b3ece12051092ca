"""Ephemerides as tracks on a chart of the sky, with the areas in which to search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke

from orbitfit.arrays import Floats
from orbitfit.constants import ARCSEC, DAY_S
from orbitfit.dynamics.frames import angles, east_and_north, unit_vectors
from orbitfit.predict.ephemeris_result import Ephemeris
from orbitfit.predict.uncertainty import sky_offsets
from orbitfit.report import text
from orbitfit.report.pictures import style
from orbitfit.report.pictures.charts import Chart, chart_for

_MOST_TRACKS = 200
_MOST_DOTS = 150  # a track with more rows is only a line
_MOST_DATES = 9  # along a track
_DATE_SIZE = np.array([0.16, 0.045])  # as fractions of the chart's width and height
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# In inches.
_CHART_WIDTH = 7.6
_CLOSE_UP_WIDTH = 3.4

_SIGMAS_FOR_95 = math.sqrt(-2 * math.log(0.05))  # of a normal distribution in two dimensions
_LONGEST_SEMI_AXIS = 3.14  # radians: an ellipse stops just short of the far side of the sky
_AREA_COLORS = (style.GREEN, style.ORANGE, style.PURPLE)  # of a lone track's, in order of time
_AREA_LABELS = {
    "ellipse": "95% ellipse",
    "curve": "curve, to ±3σ",
    "samples": "samples",
    "line": "search line",
}


# Search areas


@dataclass(frozen=True, eq=False)
class SearchArea:
    """Where an object may be at one time, as points on the sky.

    They outline an ellipse, or lie along the line of variations ("curve"), or are a weak orbit's
    samples, or are a Väisälä family's members from the nearest to the farthest ("line").
    """

    kind: Literal["ellipse", "curve", "samples", "line"]
    ra: Floats  # degrees
    dec: Floats
    offsets: Floats  # (n, 2): east and north of the predicted position, in radians
    r95: float  # radians; NaN for a line
    weights: Floats | None = None  # of samples

    @property
    def label(self) -> str:
        """Its name in a legend."""
        return _AREA_LABELS[self.kind]

    @property
    def separations(self) -> Floats:
        """Each point's angle from the predicted position, in radians."""
        east, north = self.offsets.T
        return np.asarray(np.hypot(east, north))

    @property
    def core(self) -> Floats:
        """The RA and Dec, (2, n), that a chart must hold. Samples beyond r95 may fall outside."""
        places = np.array([self.ra, self.dec])
        if self.kind != "samples":
            return places
        # The margin keeps the sample that is at r95 itself.
        is_stray = self.separations > 1.001 * self.r95
        return places[:, ~is_stray]

    def draw(self, axes: Axes, x: Floats, y: Floats, color: str, label: str) -> None:
        """Draw it, given its points in the coordinates of these axes."""
        if self.weights is None:
            line_style = "-" if self.kind == "ellipse" else ".-"
            axes.plot(x, y, line_style, color=color, lw=1, ms=4, label=label, zorder=2)
            return
        areas = style.dot_areas(self.weights)
        axes.scatter(x, y, areas, color=color, alpha=0.7, lw=0, zorder=2)
        axes.plot([], [], "o", color=color, ms=4, label=label)


def search_area_at(ephemeris: Ephemeris, row: int) -> SearchArea | None:
    """The search area at one row of an ephemeris, or None if its uncertainty is not known."""
    values = {name: float(column[row]) for name, column in ephemeris.columns.items()}
    if ephemeris.sample_positions is not None:
        return _sampled_area(ephemeris, row, values)
    if not values["sigma_major"] > 0:
        return None

    r95 = values["r95"] * ARCSEC
    major = min(_SIGMAS_FOR_95 * values["sigma_major"] * ARCSEC, _LONGEST_SEMI_AXIS)
    minor = min(_SIGMAS_FOR_95 * values["sigma_minor"] * ARCSEC, _LONGEST_SEMI_AXIS)
    position_angle = math.radians(values["sigma_pa"])
    major_axis = [math.sin(position_angle), math.cos(position_angle)]
    minor_axis = [math.cos(position_angle), -math.sin(position_angle)]

    if ephemeris.curve is not None:
        points = ephemeris.curve[row]
        ra, dec = points[np.isfinite(points[:, 0])].T
        offsets = _offsets_from_prediction(ra, dec, values)
        bends_out_of_ellipse = np.abs(offsets @ minor_axis).max(initial=0) > minor
        if bends_out_of_ellipse:
            return SearchArea("curve", ra, dec, offsets, r95)

    angle = np.linspace(0, math.tau, 181)
    offsets = np.outer(major * np.cos(angle), major_axis)
    offsets += np.outer(minor * np.sin(angle), minor_axis)
    ra, dec = _places_at_offsets(offsets, values)
    return SearchArea("ellipse", ra, dec, offsets, r95)


def _sampled_area(ephemeris: Ephemeris, row: int, values: dict[str, float]) -> SearchArea | None:
    """The samples in order of distance, without those that have already hit the Earth."""
    assert ephemeris.sample_positions is not None
    assert ephemeris.sample_distances is not None and ephemeris.sample_weights is not None
    points = ephemeris.sample_positions[row]
    order = ephemeris.sample_distances.argsort()
    order = order[np.isfinite(points[order, 0])]
    if not len(order):
        return None
    ra, dec = points[order].T
    offsets = _offsets_from_prediction(ra, dec, values)
    if ephemeris.is_family:
        return SearchArea("line", ra, dec, offsets, r95=math.nan)
    weights = ephemeris.sample_weights[order]
    return SearchArea("samples", ra, dec, offsets, values["r95"] * ARCSEC, weights)


def _offsets_from_prediction(ra: Floats, dec: Floats, values: dict[str, float]) -> Floats:
    """The offsets east and north, in radians, of some places from a row's position."""
    predicted = unit_vectors(np.radians(values["ra"]), np.radians(values["dec"]))
    return sky_offsets(unit_vectors(np.radians(ra), np.radians(dec)), predicted)


def _places_at_offsets(offsets: Floats, values: dict[str, float]) -> Floats:
    """The reverse: the RA and Dec, (2, n) in degrees, reached along great circles."""
    ra, dec = np.radians([values["ra"], values["dec"]])
    east, north = offsets.T
    arcs = np.hypot(east, north)[:, None]
    tangents = offsets @ np.array(east_and_north(ra, dec))
    directions = np.cos(arcs) * unit_vectors(ra, dec) + np.sinc(arcs / math.pi) * tangents
    return np.asarray(np.degrees(angles(directions)))


# The figure


class _NamedTrack(NamedTuple):
    """One of the first few tracks, which have a name, a colour, dates and search areas."""

    ephemeris: Ephemeris
    look: style.Look
    areas: dict[int, SearchArea]  # by row, in order of time


@style.house_style()
def track_figure(ephemerides: Sequence[Ephemeris]) -> Figure:
    """The tracks of some objects on one chart.

    The first few have names, dates, and a close-up of the search area at their last time.
    """
    tracks = [track for track in ephemerides if len(track)][:_MOST_TRACKS]
    if not tracks:
        return style.empty_figure("The ephemeris has no rows.")
    tracks = [track[track.mjd_utc.argsort(kind="stable")] for track in tracks]
    is_alone = len(tracks) == 1
    area_count = len(_AREA_COLORS) if is_alone else 1
    named = [
        _NamedTrack(track, look, _spread_areas(track, area_count))
        for track, look in zip(tracks, style.LOOKS, strict=False)
    ]
    with_close_ups = [track for track in named if track.areas]

    # The close-ups stand to the right of the chart, two to a column.
    close_up_columns = math.ceil(len(with_close_ups) / 2)
    widths = [_CHART_WIDTH]
    if with_close_ups:
        widths.append(_CLOSE_UP_WIDTH * close_up_columns)
    figure = Figure(figsize=(sum(widths), 7 if len(with_close_ups) > 1 else 6.4))
    grid = figure.add_gridspec(1, len(widths), width_ratios=widths)

    panel = figure.add_subfigure(grid[0])
    axes = panel.subplots()
    _draw_chart(axes, named, unnamed=tracks[len(named) :])
    style.legend_below(panel, axes, columns=2 if is_alone else 4)
    panel.suptitle(_title(tracks, total=len(ephemerides)))
    if with_close_ups:
        axes.set_title(_subtitle(tracks))
        _draw_close_ups(figure.add_subfigure(grid[1]), with_close_ups, close_up_columns, is_alone)
    else:
        axes.set_title(f"{_subtitle(tracks)}; no uncertainty is known")
    return figure


def _spread_areas(track: Ephemeris, count: int) -> dict[int, SearchArea]:
    """The search areas at so many evenly spread rows, the last row among them."""
    rows = np.linspace(len(track) - 1, 0, count, endpoint=False).round().astype(int)
    areas = {row: search_area_at(track, row) for row in np.unique(rows).tolist()}
    return {row: area for row, area in areas.items() if area}


def _title(tracks: list[Ephemeris], total: int) -> str:
    if total == 1:
        return style.name_label(tracks[0].id)
    if len(tracks) < total:
        return f"{len(tracks)} of {total:,} objects"
    return f"{total} objects"


def _subtitle(tracks: list[Ephemeris]) -> str:
    sites = list({site for track in tracks for site in track.site.tolist()})
    place = style.name_label(text.site_name(sites[0])) if len(sites) == 1 else f"{len(sites)} sites"
    first = min(track.mjd_utc[0] for track in tracks)
    last = max(track.mjd_utc[-1] for track in tracks)
    return f"From {place}, {text.date_span(first, last)} UTC"


# The chart


def _draw_chart(axes: Axes, named: list[_NamedTrack], unnamed: list[Ephemeris]) -> None:
    tracks = [track.ephemeris for track in named] + unnamed
    places = [np.array([track.columns["ra"], track.columns["dec"]]) for track in tracks]
    places += [area.core for track in named for area in track.areas.values()]
    ra, dec = np.hstack(places)
    chart = chart_for(ra, dec)
    chart.frame(axes, ra, dec)

    for ephemeris in unnamed:
        _draw_track(axes, chart, ephemeris, style.Look(style.GREY, "."), f"{len(unnamed)} more")
    date_places: list[Floats] = []
    for track in named:
        label = style.name_label(track.ephemeris.id, 24)
        _draw_track(axes, chart, track.ephemeris, track.look, label)
        _draw_dates(axes, chart, track.ephemeris, date_places)
        _draw_areas(axes, chart, track, is_alone=len(tracks) == 1)


def _draw_track(axes: Axes, chart: Chart, track: Ephemeris, look: style.Look, label: str) -> None:
    """Draw a line for each site, since parallax sets them apart."""
    for site in dict.fromkeys(track.site.tolist()):
        rows = track.site == site
        x, y = chart.project_line(track.columns["ra"][rows], track.columns["dec"][rows])
        marker = look.marker if rows.sum() <= _MOST_DOTS else ""
        axes.plot(x, y, f"{marker}-", color=look.color, lw=1.1, ms=3.5, label=label, zorder=3)


def _draw_areas(axes: Axes, chart: Chart, track: _NamedTrack, is_alone: bool) -> None:
    """Draw those of a track's search areas that are larger than the dots on it."""
    colors = _AREA_COLORS[-len(track.areas) :]
    for (row, area), color in zip(track.areas.items(), colors, strict=False):
        project = chart.project if area.kind == "samples" else chart.project_line
        x, y = project(area.ra, area.dec)
        fractions = axes.transLimits.transform(np.column_stack([x, y]))
        size = (np.nanmax(fractions, axis=0) - np.nanmin(fractions, axis=0)).max()
        if not size > 0.01:
            continue
        if is_alone:
            area.draw(axes, x, y, color, f"{area.label}, {_date_label(track.ephemeris, row)}")
        else:
            area.draw(axes, x, y, track.look.color, label="")


def _draw_dates(axes: Axes, chart: Chart, track: Ephemeris, taken: list[Floats]) -> None:
    """Date the ends of a track and some rows between, where there is room.

    `taken` holds the middle of each date so far, as fractions of the frame, and is added to.
    """
    points = np.column_stack(chart.project(track.columns["ra"], track.columns["dec"]))
    fractions = axes.transLimits.transform(points)
    last = len(track) - 1
    date_width, _ = _DATE_SIZE
    for row in _rows_to_date(fractions):
        # A date goes above the track, on the side that the track slopes away from. If that is off
        # the chart, it goes to the opposite corner.
        dx, dy = fractions[min(row + 1, last)] - fractions[max(row - 1, 0)]
        right = -1 if dx * dy > 0 else 1
        up = 1
        if not 0.02 < fractions[row, 0] + right * date_width < 0.98:
            right = -right
            up = -1
        middle = fractions[row] + np.array([right, up]) * _DATE_SIZE / 2
        if any((np.abs(middle - other) < _DATE_SIZE).all() for other in taken):
            continue
        taken.append(middle)

        x, y = points[row]
        axes.plot(x, y, "o", color=style.INK, ms=3, zorder=4)
        axes.annotate(
            _date_label(track, row),
            xy=(x, y),
            xytext=(4 * right, 4 * up),
            textcoords="offset points",
            size=8,
            ha="left" if right > 0 else "right",
            va="bottom" if up > 0 else "top",
            zorder=5,
            in_layout=False,
            path_effects=[withStroke(linewidth=2, foreground="white")],
        )


def _rows_to_date(points: Floats) -> list[int]:
    """The ends of a track, and then rows at even steps of time or of distance along it."""
    last = len(points) - 1
    dx, dy = np.diff(points, axis=0).T
    travelled = np.append(0, np.hypot(dx, dy).cumsum())
    length = travelled[-1]
    rows = np.arange(0, last, max(math.ceil(last / _MOST_DATES), 1))
    # A flyby covers most of its track in a few rows, which even steps of time would miss.
    longest_gap = np.diff(travelled[rows], append=length).max(initial=0)
    if longest_gap > length / 4:
        rows = travelled.searchsorted(np.linspace(0, length, _MOST_DATES))
    return list(dict.fromkeys([0, last, *rows.tolist()]))


def _date_label(track: Ephemeris, row: int) -> str:
    """As much of a row's date and time as tells it from the others."""
    times = np.unique(track.mjd_utc)
    span_days = np.ptp(times)
    step_days = np.diff(times).min(initial=math.inf)
    if span_days > 30 or (span_days > 5 and step_days > 0.99):
        return text.date(track.mjd_utc[row])
    precision = text.TO_MINUTE if step_days > 59 / DAY_S else text.TO_SECOND
    _, month, day_and_time = text.date_time(track.mjd_utc[row], precision).rsplit("-", 2)
    return f"{_MONTHS[int(month) - 1]} {day_and_time}"


# Close-ups


def _draw_close_ups(
    panel: FigureBase, tracks: list[_NamedTrack], columns: int, is_alone: bool
) -> None:
    """Draw the last search area of each track, at its own scale."""
    rows = min(len(tracks), 2)
    for place, track in enumerate(tracks, start=1):
        last_row = max(track.areas)
        axes = panel.add_subplot(rows, columns, place)
        color = _AREA_COLORS[-1] if is_alone else track.look.color
        _draw_close_up(axes, track.areas[last_row], color)
        subject = "Uncertainty" if is_alone else style.name_label(track.ephemeris.id, 18)
        time = text.date_time(track.ephemeris.mjd_utc[last_row], text.TO_MINUTE)
        axes.set_title(f"{subject}, {time}", size=9)


def _draw_close_up(axes: Axes, area: SearchArea, color: str) -> None:
    extent = area.r95 if area.kind == "samples" else float(area.separations.max())
    half_width = max(1.25 * extent, 1e-4 * ARCSEC)
    symbol, unit = _angular_unit(half_width)

    east, north = area.offsets.T / unit
    area.draw(axes, east, north, color, area.label)
    axes.plot(0, 0, "+", color=style.INK, ms=9, zorder=3)
    if area.kind == "line":
        for end, word in ((0, "near"), (-1, "far")):
            axes.annotate(word, (east[end], north[end]), (4, 4), textcoords="offset points", size=8)
    else:
        label = f"r95 = {text.angle(area.r95 / ARCSEC)}"
        circle = Circle((0, 0), area.r95 / unit, fill=False, color=style.GREY, ls="--", label=label)
        axes.add_patch(circle)

    edge = half_width / unit
    axes.set(xlim=(edge, -edge), ylim=(-edge, edge), aspect="equal")
    axes.set(xlabel=f"east ({symbol})", ylabel=f"north ({symbol})")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4, ncols=2)
    axes.grid()


def _angular_unit(angle: float) -> tuple[str, float]:
    """The symbol and size of the unit that suits an angle. Both angles are in radians."""
    if angle < 150 * ARCSEC:
        return "″", ARCSEC
    if angle < 150 * 60 * ARCSEC:
        return "′", 60 * ARCSEC
    return "°", 3600 * ARCSEC
