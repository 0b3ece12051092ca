"""An ephemeris as a track on the sky, with its uncertainty."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from orbitfit.arrays import Floats
from orbitfit.predict.ephemeris_result import Ephemeris
from orbitfit.report import text
from orbitfit.report.pictures import style
from orbitfit.report.pictures.charts import Chart, chart_for
from orbitfit.report.pictures.regions import SearchArea, draw_close_up, region_at

_MOST_TRACKS = 200
_MOST_DOTS = 150
_MOST_DATES = 9
_DATE_ROOM = 0.16, 0.045  # the share of the chart's width and height that a date takes
_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_REGION_COLORS = style.GREEN, style.ORANGE, style.PURPLE


@style.house_style()
def track_figure(ephemerides: Sequence[Ephemeris]) -> Figure:
    """The tracks on one chart. The first few have names, dates, and a close-up of the last row's uncertainty."""
    tracks = [track for track in ephemerides if len(track)][:_MOST_TRACKS]
    tracks = [track[track.mjd_utc.argsort(kind="stable")] for track in tracks]
    if not tracks:
        figure = Figure()
        style.say_empty(figure.subplots(), "The ephemeris has no rows.")
        return figure
    named = tracks[: len(style.SERIES)]
    regions = [_regions(track, len(_REGION_COLORS) if len(tracks) == 1 else 1) for track in named]
    close_ups = [(index, *max(found.items())) for index, found in enumerate(regions) if found]

    columns = math.ceil(len(close_ups) / 2)
    figure = Figure(figsize=(7.6 + 3.4 * columns, 7 if len(close_ups) > 1 else 6.4))
    grid = figure.add_gridspec(
        1, 1 + bool(columns), width_ratios=[7.6, 3.4 * columns][: 1 + bool(columns)]
    )
    panel = figure.add_subfigure(grid[0])
    axes = panel.subplots()
    places = [np.array([track.columns["ra"], track.columns["dec"]]) for track in tracks]
    ra, dec = np.hstack(places + [region.core for found in regions for region in found.values()])
    chart = chart_for(ra, dec)
    chart.frame(axes, ra, dec)

    for track in tracks[len(named) :]:
        _draw_track(axes, chart, track, (style.GREY, "."), f"{len(tracks) - len(named)} more")
    taken: list[tuple[float, float]] = []
    for track, found, look in zip(named, regions, style.SERIES, strict=False):
        _draw_track(axes, chart, track, look, style.name_label(track.id, 24))
        _draw_dates(axes, chart, track, taken)
        for (row, region), color in zip(found.items(), _REGION_COLORS[-len(found) :], strict=False):
            x, y = (chart.place if region.kind == "cloud" else chart.line)(region.ra, region.dec)
            if _is_visible(axes, x, y):
                label = f"{region.name}, {_date(track, row)}" if len(tracks) == 1 else ""
                region.draw(axes, x, y, color if len(tracks) == 1 else look[0], label)
    style.legend_below(panel, axes, 2 if len(tracks) == 1 else 4)

    side = figure.add_subfigure(grid[1]) if close_ups else panel
    for place, (index, row, region) in enumerate(close_ups, 1):
        subject = "Uncertainty" if len(tracks) == 1 else style.name_label(named[index].id, 18)
        color = _REGION_COLORS[-1] if len(tracks) == 1 else style.SERIES[index][0]
        title = f"{subject}, {text.date_time(named[index].mjd_utc[row], 16)}"
        draw_close_up(
            side.add_subplot(min(len(close_ups), 2), columns, place), region, color, title
        )
    panel.suptitle(_title(tracks, len(ephemerides)))
    axes.set_title(_subtitle(tracks) + "; no uncertainty is known" * (not close_ups))
    return figure


def _regions(track: Ephemeris, count: int) -> dict[int, SearchArea]:
    """The uncertainty at so many evenly spread rows, the last among them."""
    rows = np.unique(np.linspace(len(track) - 1, 0, count, endpoint=False).round().astype(int))
    return {row: region for row in rows.tolist() if (region := region_at(track, row))}


def _title(tracks: list[Ephemeris], total: int) -> str:
    if total == 1:
        return style.name_label(tracks[0].id)
    return f"{len(tracks)} of {total:,} objects" if len(tracks) < total else f"{total} objects"


def _subtitle(tracks: list[Ephemeris]) -> str:
    sites = list({site for track in tracks for site in track.site.tolist()})
    place = (
        f"{len(sites)} sites"
        if sites[1:]
        else "the geocentre"
        if sites == ["500"]
        else style.name_label(sites[0])
    )
    ends = min(track.mjd_utc[0] for track in tracks), max(track.mjd_utc[-1] for track in tracks)
    return (
        f"From {place}, {' to '.join(dict.fromkeys(text.date_time(mjd, 10) for mjd in ends))} UTC"
    )


def _date(track: Ephemeris, row: int) -> str:
    """As much of the date and time as tells the rows apart."""
    times = np.unique(track.mjd_utc)
    step = np.diff(times).min(initial=math.inf)
    if np.ptp(times) > 5 and (step > 0.99 or np.ptp(times) > 30):
        return text.date_time(track.mjd_utc[row], 10)
    moment = text.date_time(track.mjd_utc[row], 16 if step > 59 / 86400 else 19)
    return f"{_MONTHS[int(moment[5:7]) - 1]} {moment[8:]}"


def _draw_track(
    axes: Axes, chart: Chart, track: Ephemeris, look: tuple[str, str], label: str
) -> None:
    """One line for each site, since parallax sets them apart."""
    for site in dict.fromkeys(track.site.tolist()):
        rows = track.site == site
        x, y = chart.line(track.columns["ra"][rows], track.columns["dec"][rows])
        marker = look[1] if rows.sum() <= _MOST_DOTS else ""
        axes.plot(x, y, marker + "-", color=look[0], lw=1.1, ms=3.5, label=label, zorder=3)


def _is_visible(axes: Axes, x: Floats, y: Floats) -> bool:
    """Whether a region is larger than the dot that marks its row."""
    shares = axes.transLimits.transform(np.column_stack([x, y]))
    return bool((np.nanmax(shares, axis=0) - np.nanmin(shares, axis=0)).max() > 0.01)


def _draw_dates(
    axes: Axes, chart: Chart, track: Ephemeris, taken: list[tuple[float, float]]
) -> None:
    """Date the ends and some rows between, where there is room. `taken` holds the places of the dates so far."""
    points = np.column_stack(chart.place(track.columns["ra"], track.columns["dec"]))
    shares, last = axes.transLimits.transform(points), len(track) - 1
    travelled = np.append(0, np.hypot(*np.diff(shares, axis=0).T).cumsum())
    by_time = np.arange(0, last, max(math.ceil(last / _MOST_DATES), 1))
    # A flyby covers most of its track in a few rows, which even steps in time would miss.
    is_uneven = np.diff(travelled[by_time], append=travelled[-1]).max(initial=0) > travelled[-1] / 4
    by_length = travelled.searchsorted(np.linspace(0, travelled[-1], _MOST_DATES))
    for row in dict.fromkeys([0, last, *(by_length if is_uneven else by_time).tolist()]):
        heading = shares[min(row + 1, last)] - shares[max(row - 1, 0)]
        # Above the track, on the side that it slopes away from, unless that is off the chart.
        side = -1 if heading[0] * heading[1] > 0 else 1
        below = not 0.02 < shares[row, 0] + side * _DATE_ROOM[0] < 0.98
        side = -side if below else side
        middle = shares[row] + np.array([side, -1 if below else 1]) * _DATE_ROOM / 2
        if any((np.abs(middle - other) < _DATE_ROOM).all() for other in taken):
            continue
        taken.append((middle[0], middle[1]))
        axes.plot(*points[row], "o", color=style.INK, ms=3, zorder=4)
        date = axes.annotate(
            _date(track, row),
            tuple(points[row]),
            (4 * side, -4 if below else 4),
            textcoords="offset points",
            size=8,
        )
        date.set(
            ha="left" if side > 0 else "right",
            va="top" if below else "bottom",
            zorder=5,
            in_layout=False,
        )
        date.set_path_effects([withStroke(linewidth=2, foreground="white")])
