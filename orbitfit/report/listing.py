"""The listing of many fitted orbits: a line to each, and then their totals.

The columns have fixed widths, so that each line can be shown as soon as its fit ends.
"""

import shutil
from collections.abc import Mapping

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from orbitfit.constants import YEAR_DAYS
from orbitfit.kinds import Status
from orbitfit.notes import printable
from orbitfit.report import text
from orbitfit.report.brief import Summary
from orbitfit.report.terminal import STATUS_STYLES, plain

# With the narrowest ids, a line just fits the narrowest terminal.
_NARROWEST_TERMINAL = 80
_NARROWEST_ID = 13
_WIDEST_ID = 28
_STATUS_WIDTH = 6
_ELEMENTS_WIDTH = 21
_ID_ENDING = 6  # the columns kept from the end of a long id, where names tend to differ

_LONG_PERIOD_E = 0.95  # from here on, a says less than q and is far less certain
_SHORT_CLASSES = {
    "near-Earth (Atira)": "NEO Atira",
    "near-Earth (Aten)": "NEO Aten",
    "near-Earth (Apollo)": "NEO Apollo",
    "near-Earth (Amor)": "NEO Amor",
    "Jupiter-family comet": "Jupiter family",
    "Halley-type comet": "Halley type",
    "long-period comet": "long period",
    "outer solar system": "outer system",
    "low Earth orbit": "low orbit",
    "medium Earth orbit": "medium orbit",
    "high Earth orbit": "high orbit",
}


def terminal_id_width() -> int:
    """The width of the column of ids, which gets what a wide terminal has to spare."""
    spare = max(shutil.get_terminal_size().columns - _NARROWEST_TERMINAL, 0)
    return min(_NARROWEST_ID + spare, _WIDEST_ID)


def summary_header(center: str, id_width: int = _NARROWEST_ID) -> Text:
    """The line above the listing."""
    axis = f"a ({text.LENGTH_UNITS[center].name})"
    elements = f"{axis:>8} {'e':>6} {'i':>5}"
    line = _line("id".ljust(id_width), "status", "class", elements, "arc", "used", 'RMS"')
    return Text(line, "bold", no_wrap=True, overflow="ignore")


def summary_row(summary: Summary, id_width: int = _NARROWEST_ID) -> Text:
    """One object's line."""
    name = _fitted_to_width(printable(summary.id), id_width)
    status = "prelim" if summary.status == Status.PRELIMINARY else summary.status
    if summary.status == Status.FAILED:
        line = f"{name} {status} {summary.reason}"
    else:
        line = _line(
            name,
            status,
            orbit_class=_class(summary),
            elements=_distance_range(summary) or _elements(summary),
            arc=_arc(summary.arc_days or 0.0),
            used=f"{summary.n_used}/{summary.n_obs}",
            rms=_rms(summary.rms),
        )
    row = Text(line, no_wrap=True, overflow="ignore")
    status_start = len(name) + 1
    row.stylize(STATUS_STYLES.get(summary.status, ""), status_start, status_start + _STATUS_WIDTH)
    return row


def _line(
    name: str, status: str, orbit_class: str, elements: str, arc: str, used: str, rms: str
) -> str:
    return (
        f"{name} {status:{_STATUS_WIDTH}} {orbit_class:15} "
        f"{elements:>{_ELEMENTS_WIDTH}} {arc:>5} {used:>9} {rms:>5}"
    )


def _fitted_to_width(name: str, width: int) -> str:
    """A name padded to this width, or with its middle left out."""
    if cell_len(name) > width:
        beginning = set_cell_size(name, width - _ID_ENDING - 1)
        ending = set_cell_size(name[::-1], _ID_ENDING)[::-1]
        name = f"{beginning}…{ending}"
    return set_cell_size(name, width)


def _class(summary: Summary) -> str:
    full_name = summary.orbit_class or ""
    name = _SHORT_CLASSES.get(full_name, full_name)
    if summary.probability is None:
        return name
    if summary.probability > 0.99:
        return f"{name} >99%"
    return f"{name} {summary.probability:.0%}"


def _distance_range(summary: Summary) -> str:
    """What a weak orbit shows in place of its elements."""
    if not summary.distances:
        return ""
    unit = text.LENGTH_UNITS[summary.center]
    near, far = (text.significant(unit.per_au * distance, 2) for distance in summary.distances)
    span = f"{near} {unit.name}" if near == far else f"{near}-{far} {unit.name}"
    in_full = f"{span} away"
    return in_full if len(in_full) <= _ELEMENTS_WIDTH else span


def _elements(summary: Summary) -> str:
    """The values of a, e and i. A long-period or unbound orbit gives q in place of a."""
    if summary.q is None or summary.e is None:
        return ""
    if summary.a is not None and summary.e < _LONG_PERIOD_E:
        size = _length(summary.a, summary.center)
    else:
        size = f"q {_length(summary.q, summary.center)}"
    eccentricity = text.fixed(summary.e, 3 if summary.e < 99.9 else 0)
    inclination = text.fixed(summary.i, 1)
    return f"{size:>8} {eccentricity:>6} {inclination:>5}"


def _length(au: float, center: str) -> str:
    decimals = 3 if center == "sun" and au < 99.9 else 0
    return text.fixed(text.LENGTH_UNITS[center].per_au * au, decimals)


def _arc(days: float) -> str:
    """The length of an arc in minutes, hours, days or years, such as "3.5h"."""
    if days < 1 / 24:
        unit, unit_days = "m", 1 / 1440
    elif days < 2:
        unit, unit_days = "h", 1 / 24
    elif days <= 730:
        unit, unit_days = "d", 1.0
    else:
        unit, unit_days = "y", YEAR_DAYS
    length = days / unit_days
    return text.significant(length, 2) + unit if length >= 1 else "<1m"


def _rms(arcseconds: float | None) -> str:
    """The RMS residual in at most five characters."""
    if arcseconds is None:
        return "radar"
    if arcseconds < 99.99:
        return text.fixed(arcseconds, 2)
    if arcseconds < 99_999:
        return text.fixed(arcseconds, 0)
    return ">1e5"


def totals_report(
    statuses: Mapping[str, int], reasons: Mapping[str, int], explains_rows: bool
) -> list[Text]:
    """The number of objects of each status, and of failures for each reason.

    With `explains_rows` it follows a listing, and says how to read a weak orbit's line.
    """
    counts = [
        Text(f"{statuses[status]:,} {status}", style)
        for status, style in STATUS_STYLES.items()
        if statuses.get(status)
    ]
    total = sum(statuses.values())
    lines = [Text.assemble((f"{total:,} objects: ", "bold"), Text(", ").join(counts))]
    for reason in sorted(reasons, key=lambda reason: (-reasons[reason], reason)):
        lines.append(plain(f"{reasons[reason]:>9,} failed: {reason}"))
    if explains_rows and statuses.get(Status.WEAK):
        legend = "A weak orbit shows its likeliest class and its range of distance, not elements."
        lines.append(Text(legend, "dim"))
    return lines


def impact_report(names: list[str], count: int) -> Text:
    """The warning that `count` objects may hit the Earth. `names` are the first few of them."""
    objects = ", ".join(names)
    if count > len(names):
        objects += f" and {count - len(names):,} more"
    return plain(
        f"An orbit that fits reaches the Earth within 30 days for {objects}. "
        "This is the outcome of the fit, not a hazard assessment.",
        "bold",
    )
