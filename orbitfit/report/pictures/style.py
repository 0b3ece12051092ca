"""What the pictures share: colours, axes, and the way to bytes."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM
from orbitfit.report import text

# Okabe and Ito's colours, which colour-blind readers can tell apart. Each series has its own shape as well.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
)
SERIES = tuple(zip((BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY), "osDPph", strict=True))
GREY, INK = "#999999", "#222222"
MOST_VECTOR_POINTS = 2000  # more would bloat an SVG or a PDF
LENGTH_UNITS = {"sun": (1.0, "au"), "earth": (AU_KM, "km")}

_SETTINGS = {
    "font.size": 9,
    "figure.titlesize": 12,
    "figure.titleweight": "bold",
    "figure.constrained_layout.use": True,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "text.parse_math": False,
    "svg.hashsalt": "orbitfit",
    "pdf.fonttype": 42,
}
_UNDATED: dict[str, dict[str, Any]] = {
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
    "png": {},
}


@contextmanager
def house_style() -> Iterator[None]:
    """The same look whatever the user's matplotlibrc says. The settings are put back afterwards."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing from|Matplotlib currently does not support"
        )
        yield


@house_style()
def render(figure: Figure, format: str) -> bytes:
    """A png, svg or pdf file. The same picture gives the same bytes."""
    file = io.BytesIO()
    figure.savefig(file, format=format, dpi=150, metadata=_UNDATED[format])
    return file.getvalue()


def name_label(name: str, longest: int = 40) -> str:
    """A user's name, short enough to leave room for the picture."""
    shown = text.plain(name if len(name) <= longest else name[: longest - 1] + "…").plain
    return (
        " " * shown.startswith("_") + shown
    )  # legends drop a label that starts with an underscore


def legend_below(panel: FigureBase, axes: Axes, columns: int = 4) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        panel.legend(
            list(entries.values()), list(entries), loc="outside lower center", ncols=columns
        )


def say_empty(axes: Axes, words: str) -> None:
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center")
    axes.set_axis_off()


def moments(mjd: Floats) -> Any:
    return np.datetime64("1858-11-17") + np.rint(mjd * 86400e3).astype("timedelta64[ms]")


def time_axis(axes: Axes, mjd: Floats, label: str) -> None:
    margin = max(0.04 * float(np.ptp(mjd)), 30 / 86400)
    axes.set_xlim(*moments(np.array([mjd.min() - margin, mjd.max() + margin])))
    locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    formats = ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%H:%M:%S"]
    zeros = ["", "%Y", "%b %d", "%b %d", "%H:%M", "%H:%M:%S"]
    first, last = (text.date_time(end, 10) for end in (mjd.min(), mjd.max()))
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(locator, UTC, formats, zero_formats=zeros, show_offset=False)  # type: ignore[no-untyped-call]
    )
    axes.set_xlabel(f"{label}, {first}" + f" to {last}" * (last != first))


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis, whose limits are set, with ordinary numbers."""
    low, high = axis.get_view_interval()
    decades = np.log10(high / low)
    if decades < 0.7:
        axis.set_major_locator(ticker.MaxNLocator(5))
    else:
        steps = (1, 2, 3, 5) if decades < 1.7 else (1, 3) if decades < 3.5 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=steps))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.9g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def dot_areas(weights: Floats) -> Floats:
    """In proportion to the weights, and scaled so that the samples that carry the probability are plain to see."""
    return np.asarray(7 * weights * weights.sum() / (weights @ weights))


def padded_log_range(low: float, high: float) -> tuple[float, float]:
    margin = max((high / low) ** 0.05, 1.02)
    return low / margin, high * margin


def mark_near_earth_limit(axes: Axes) -> None:
    """On a chart of e against a, the line q = 1.3 au."""
    low, high = axes.get_xlim()
    if high > 1.3:
        a = np.geomspace(max(low, 1.3), high, 100)
        axes.plot(
            a, 1 - 1.3 / a, "--", color=GREY, lw=0.9, label="q = 1.3 au", scalex=False, scaley=False
        )
