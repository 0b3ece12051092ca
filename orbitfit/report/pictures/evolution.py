"""Osculating elements against time, with the close approaches."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM
from orbitfit.predict.evolution import Evolution
from orbitfit.report import text
from orbitfit.report.pictures import style

_LAYOUT = [["a", "i"], ["e", "node"], ["q", "peri"]]
_MOST_DOTS = 120
_MOST_LINES = 12  # approaches marked across the elements' panels, the nearest first


class _Bearings(ScalarFormatter):
    """Ticks for an angle that has been unwrapped, so that it makes no jump at 360 degrees."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(round(x, 10) % 360, pos)


@style.house_style()
def evolution_figure(evolutions: Sequence[Evolution], total: int | None = None) -> Figure:
    """The first few orbits that have rows and share the first one's centre, of a `total` that may be more."""
    shown = [result for result in evolutions if len(result.mjd_tdb)]
    shown = [result for result in shown if result.center == shown[0].center][: len(style.SERIES)]
    if not shown:
        figure = Figure()
        style.say_empty(figure.subplots(), "No elements to show.")
        return figure
    passes = [approach for result in shown for approach in result.approaches]
    figure = Figure(figsize=(11, 9 if passes else 7))
    mosaic: list[list[str]] = _LAYOUT + [["approaches"] * 2] * bool(passes)
    panels: dict[str, Axes] = figure.subplot_mosaic(mosaic)  # type: ignore[arg-type]
    span = np.concatenate(
        [*(result.mjd_tdb for result in shown), [approach.mjd_tdb for approach in passes]]
    )
    marked = style.moments(
        np.array([one.mjd_tdb for one in sorted(passes, key=lambda one: one.distance)])
    )
    for name, axes in panels.items():
        if name == "approaches":
            _draw_approaches(axes, shown, float(span.min() + span.max()) / 2)
        else:
            _draw_element(axes, name, shown)
            for moment in marked[:_MOST_LINES]:
                axes.axvline(
                    moment, color=style.INK, lw=0.7, ls=":", zorder=1, label="close approach"
                )
        style.time_axis(axes, span, "TDB")
        axes.xaxis.label.set_visible(name in mosaic[-1])
        axes.grid()
    total = total or len(evolutions)
    subject = style.name_label(shown[0].id) if total == 1 else f"{len(shown)} of {total:,} orbits"
    frame = "heliocentric ecliptic" if shown[0].center == "sun" else "geocentric equatorial"
    notes = dict.fromkeys(f"Note: {note}" for result in shown for note in result.notes)
    figure.suptitle(
        "\n".join([f"{subject}: osculating elements, {frame} J2000", *notes]),
        size=9 if notes else 12,
    )
    style.legend_below(figure, panels["a"])
    return figure


def _draw_element(axes: Axes, name: str, shown: list[Evolution]) -> None:
    scale, unit = style.LENGTH_UNITS[shown[0].center]
    columns = [result.elements[name] for result in shown]
    label = {
        "e": "e",
        "i": "i (°)",
        "node": "ascending node (°)",
        "peri": "argument of pericentre (°)",
    }.get(name, "")
    if name in ("node", "peri"):
        columns = list(map(_unwrapped, columns))
        axes.yaxis.set_major_formatter(_Bearings())
    elif name == "a" and any((column > 0).any() and (column < 0).any() for column in columns):
        # Between an ellipse and a hyperbola, a passes through infinity.
        columns, label = [1 / (scale * column) for column in columns], f"1/a (1/{unit})"
    elif name in ("a", "q"):
        columns, label = [scale * column for column in columns], f"{name} ({unit})"
    for result, values, (color, marker) in zip(shown, columns, style.SERIES, strict=False):
        dots, who = marker if len(values) <= _MOST_DOTS else "", style.name_label(result.id, 24)
        axes.plot(
            style.moments(result.mjd_tdb), values, dots + "-", color=color, lw=1.1, ms=3, label=who
        )
    axes.set_ylabel(label)


def _unwrapped(degrees: Floats) -> Floats:
    smooth, known = degrees.copy(), np.isfinite(degrees)
    smooth[known] = np.unwrap(degrees[known], period=360)
    return smooth


def _draw_approaches(axes: Axes, shown: list[Evolution], middle_mjd: float) -> None:
    """Each has its body's name, and the nearest of all its date and distance too."""
    scale, unit = style.LENGTH_UNITS[shown[0].center]
    passes = [
        (one, look)
        for result, look in zip(shown, style.SERIES, strict=False)
        for one in result.approaches
    ]
    passes.sort(key=lambda entry: entry[0].distance)
    for rank, (approach, (color, marker)) in enumerate(passes):
        place = style.moments(np.array(approach.mjd_tdb)), scale * approach.distance
        axes.plot(
            *place, "X" if approach.impact else marker, color=color, ms=8 if approach.impact else 5
        )
        words = approach.body.title() + " impact" * approach.impact
        if rank == 0:
            words += f", {text.date_time(approach.mjd_tdb, 10)}"
            words += f", {approach.distance * AU_KM:,.0f} km" * (not approach.impact)
        if rank < _MOST_LINES:
            offset, side = (6, "left") if approach.mjd_tdb <= middle_mjd else (-6, "right")
            # The Moon is passed together with the Earth, at much the same distance.
            height = "bottom" if approach.body == "moon" else "top"
            axes.annotate(
                words, place, (offset, 0), textcoords="offset points", ha=side, va=height, size=8
            )
    limits = scale * passes[0][0].distance / 3, scale * passes[-1][0].distance * 3
    axes.set(yscale="log", ylim=limits, ylabel=f"close approach ({unit})")
    style.plain_log_ticks(axes.yaxis)
