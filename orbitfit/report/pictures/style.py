"""What the pictures share: colours, legends, axes, and the way from a figure to a file.

No picture uses pyplot, so none needs a screen or disturbs a user's own figures.
"""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase

from orbitfit.arrays import Floats
from orbitfit.constants import DAY_S
from orbitfit.notes import printable
from orbitfit.report import text

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
ORANGE = "#e69f00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"

GREY = "#999999"
INK = "#222222"


class Look(NamedTuple):
    """How one series of points is drawn. The marker tells it apart where colour cannot."""

    color: str
    marker: str


LOOKS = (
    Look(BLUE, "o"),
    Look(VERMILION, "s"),
    Look(GREEN, "D"),
    Look(ORANGE, "P"),
    Look(PURPLE, "p"),
    Look(SKY, "h"),
)
MOST_VECTOR_POINTS = 2000  # more would bloat an SVG or a PDF, so they are drawn as pixels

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
    "text.parse_math": False,  # a name may hold dollar signs
    "svg.hashsalt": "orbitfit",  # without it, an SVG's ids are random
    "pdf.fonttype": 42,  # TrueType, which journals ask for
}
_METADATA_WITHOUT_DATE: dict[str, dict[str, Any]] = {
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
    "png": {},
}
# For ticks a year, a month, a day, an hour, a minute and a second apart. The second list is for a
# tick at which the next larger unit begins.
_TICK_FORMATS = ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%H:%M:%S"]
_FIRST_TICK_FORMATS = ["", "%Y", "%b %d", "%b %d", "%H:%M", "%H:%M:%S"]


@contextmanager
def house_style() -> Iterator[None]:
    """Our settings in place of the user's matplotlibrc, which is put back afterwards."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # A name may be in a script that the font lacks.
        warnings.filterwarnings(
            "ignore", "Glyph .* missing from|Matplotlib currently does not support"
        )
        yield


@house_style()
def render(figure: Figure, format: str) -> bytes:
    """A figure as the bytes of a png, svg or pdf file, which holds no date."""
    file = io.BytesIO()
    figure.savefig(file, format=format, dpi=150, metadata=_METADATA_WITHOUT_DATE[format])
    return file.getvalue()


# Words


def name_label(name: str, longest: int = 40) -> str:
    """A name that a user gave, made safe to draw and short enough to leave room for the picture."""
    if len(name) > longest:
        name = name[: longest - 1] + "…"
    if name.startswith("_"):
        name = f" {name}"  # a legend drops a label that starts with an underscore
    return printable(name)


def legend_below(panel: FigureBase, axes: Axes, columns: int = 4) -> None:
    """Put the legend of these axes under the panel, with each label only once."""
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if entries:
        panel.legend(
            list(entries.values()), list(entries), loc="outside lower center", ncols=columns
        )


def say_empty(axes: Axes, words: str) -> None:
    """Show why there is nothing to draw, in place of these axes."""
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center")
    axes.set_axis_off()


def empty_figure(words: str) -> Figure:
    """A figure that only says why there is nothing to draw."""
    figure = Figure()
    say_empty(figure.subplots(), words)
    return figure


# Axes


def datetimes(mjd: Floats) -> Any:
    """MJDs as numpy's datetimes, to the millisecond, which matplotlib can put on an axis."""
    milliseconds = np.rint(mjd * (1000 * DAY_S))
    return np.datetime64("1858-11-17") + milliseconds.astype("timedelta64[ms]")


def time_axis(axes: Axes, mjd: Floats, time_scale: str) -> None:
    """Make the x axis a calendar that spans these times."""
    margin = max(0.04 * float(np.ptp(mjd)), 30 / DAY_S)
    start, stop = datetimes(np.array([mjd.min() - margin, mjd.max() + margin]))
    axes.set_xlim(start, stop)
    locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    formatter = dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
        locator, UTC, _TICK_FORMATS, zero_formats=_FIRST_TICK_FORMATS, show_offset=False
    )
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(formatter)
    axes.set_xlabel(f"{time_scale}, {text.date_span(mjd.min(), mjd.max())}")


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with ordinary numbers. Its limits must be set already."""
    low, high = axis.get_view_interval()
    decades = np.log10(high / low)
    if decades < 0.7:
        axis.set_major_locator(ticker.MaxNLocator(5))
    elif decades < 1.7:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 3, 5)))
    elif decades < 3.5:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1,)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.9g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def padded_log_range(values: Floats) -> tuple[float, float]:
    """Limits for a logarithmic axis that hold these values, with a margin."""
    low = float(values.min())
    high = float(values.max())
    margin = max((high / low) ** 0.05, 1.02)
    return low / margin, high * margin


def dot_areas(weights: Floats) -> Floats:
    """Areas in square points, in proportion to the weights of some samples.

    Their weighted mean is fixed, so the samples that carry the probability are always plain to see.
    """
    return np.asarray(7 * weights * weights.sum() / (weights @ weights))
