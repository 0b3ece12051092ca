"""The picture of an evolution: osculating elements against time, and the close approaches."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM
from orbitfit.predict.approaches import Approach
from orbitfit.predict.evolution import Evolution
from orbitfit.report import text
from orbitfit.report.pictures import style

_MOST_DOTS = 120  # an evolution with more rows is only a line
_MOST_MARKED = 12  # the nearest approaches get names, and lines across the elements' panels
_LABELS = {
    "e": "e",
    "i": "i (°)",
    "node": "ascending node (°)",
    "peri": "argument of pericentre (°)",
}


class _Modulo360(ScalarFormatter):
    """Tick labels from 0 to 360 degrees, for an angle that was unwrapped to be drawn."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        # Without the rounding, a tick just short of 360 would read 360 and not 0.
        return super().__call__(round(x, 10) % 360, pos)


@style.house_style()
def evolution_figure(evolutions: Sequence[Evolution], total: int | None = None) -> Figure:
    """A panel for each element against time, and one for the close approaches if there are any.

    It shows the first few orbits that share the first one's centre. If `evolutions` are only some
    of a batch, `total` is the size of the whole.
    """
    with_rows = [evolution for evolution in evolutions if len(evolution.mjd_tdb)]
    if not with_rows:
        return style.empty_figure("No elements to show.")
    center = with_rows[0].center
    shown = [evolution for evolution in with_rows if evolution.center == center]
    shown = shown[: len(style.LOOKS)]

    approaches = [approach for evolution in shown for approach in evolution.approaches]
    approaches.sort(key=lambda approach: approach.distance)
    approach_times = np.array([approach.mjd_tdb for approach in approaches])
    times = np.concatenate([approach_times, *(evolution.mjd_tdb for evolution in shown)])

    layout = [["a", "i"], ["e", "node"], ["q", "peri"]]
    if approaches:
        layout.append(["approaches", "approaches"])
    figure = Figure(figsize=(11, 9 if approaches else 7))
    panels: dict[str, Axes] = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
    for name, axes in panels.items():
        if name == "approaches":
            _draw_approaches(axes, shown, middle_mjd=float(times.min() + times.max()) / 2)
        else:
            _draw_element(axes, name, shown)
            for time in style.datetimes(approach_times[:_MOST_MARKED]):
                axes.axvline(
                    time, color=style.INK, lw=0.7, ls=":", zorder=1, label="close approach"
                )
        style.time_axis(axes, times, "TDB")
        axes.xaxis.label.set_visible(name in layout[-1])
        axes.grid()
    _add_title(figure, shown, total or len(evolutions))
    style.legend_below(figure, panels["a"])
    return figure


def _add_title(figure: Figure, shown: list[Evolution], total: int) -> None:
    """Say what is shown and in what frame, with each different note on a line of its own."""
    subject = style.name_label(shown[0].id) if total == 1 else f"{len(shown)} of {total:,} orbits"
    title = f"{subject}: osculating elements, {text.FRAMES[shown[0].center]}"
    notes = dict.fromkeys(f"Note: {note}" for evolution in shown for note in evolution.notes)
    figure.suptitle("\n".join([title, *notes]), size=9 if notes else 12)


def _draw_element(axes: Axes, name: str, shown: list[Evolution]) -> None:
    """Draw one element of each orbit against time."""
    unit = text.LENGTH_UNITS[shown[0].center]
    series = [evolution.elements[name] for evolution in shown]
    if name in ("a", "q"):
        series = [unit.per_au * values for values in series]
        label = f"{name} ({unit.name})"
    else:
        label = _LABELS[name]
    if name == "a" and any(_changes_sign(values) for values in series):
        # Between an ellipse and a hyperbola, a passes through infinity.
        series = [1 / values for values in series]
        label = f"1/a (1/{unit.name})"
    if name in ("node", "peri"):
        series = [_unwrapped(values) for values in series]
        axes.yaxis.set_major_formatter(_Modulo360())

    for evolution, values, look in zip(shown, series, style.LOOKS, strict=False):
        marker = look.marker if len(values) <= _MOST_DOTS else ""
        axes.plot(
            style.datetimes(evolution.mjd_tdb),
            values,
            f"{marker}-",
            color=look.color,
            lw=1.1,
            ms=3,
            label=style.name_label(evolution.id, 24),
        )
    axes.set_ylabel(label)


def _changes_sign(values: Floats) -> bool:
    return bool((values > 0).any() and (values < 0).any())


def _unwrapped(degrees: Floats) -> Floats:
    """An angle without its jumps at 360 degrees. It may have NaNs."""
    is_known = np.isfinite(degrees)
    unwrapped = degrees.copy()
    unwrapped[is_known] = np.unwrap(degrees[is_known], period=360)
    return unwrapped


def _draw_approaches(axes: Axes, shown: list[Evolution], middle_mjd: float) -> None:
    """Draw the distance of each approach against time, and name the nearest few."""
    unit = text.LENGTH_UNITS[shown[0].center]
    approaches = [
        (approach, look)
        for evolution, look in zip(shown, style.LOOKS, strict=False)
        for approach in evolution.approaches
    ]
    approaches.sort(key=lambda pair: pair[0].distance)
    for rank, (approach, look) in enumerate(approaches):
        time = style.datetimes(np.array(approach.mjd_tdb))
        distance = unit.per_au * approach.distance
        if approach.impact:
            axes.plot(time, distance, "X", color=look.color, ms=8)
        else:
            axes.plot(time, distance, look.marker, color=look.color, ms=5)
        if rank < _MOST_MARKED:
            is_early = approach.mjd_tdb <= middle_mjd
            axes.annotate(
                _approach_label(approach, in_full=rank == 0),
                xy=(time, distance),
                xytext=(6 if is_early else -6, 0),
                textcoords="offset points",
                ha="left" if is_early else "right",
                # The Moon is passed together with the Earth, at much the same distance.
                va="bottom" if approach.body == "moon" else "top",
                size=8,
            )
    distances = [unit.per_au * approach.distance for approach, _ in approaches]
    limits = min(distances) / 3, max(distances) * 3
    axes.set(yscale="log", ylim=limits, ylabel=f"close approach ({unit.name})")
    style.plain_log_ticks(axes.yaxis)


def _approach_label(approach: Approach, in_full: bool) -> str:
    """The body's name and, in full, the date and distance."""
    label = approach.body.title()
    if approach.impact:
        label += " impact"
    if in_full:
        label += f", {text.date(approach.mjd_tdb)}"
    if in_full and not approach.impact:
        label += f", {approach.distance * AU_KM:,.0f} km"
    return label
