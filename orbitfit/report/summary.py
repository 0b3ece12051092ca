"""Many objects, a line to each, and their totals. The columns are fixed, so that rows can be shown as they come."""

import shutil
from collections.abc import Mapping

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from orbitfit.constants import AU_KM
from orbitfit.kinds import Status
from orbitfit.report import text
from orbitfit.report.brief import Summary
from orbitfit.report.orbit import STATUS_STYLES

_NARROWEST_ID, _WIDEST_ID, _NARROWEST_TERMINAL = 13, 28, 80
_STATUS, _CLASS, _ELEMENTS, _ARC, _USED, _RMS = 6, 15, 21, 5, 9, 5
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
_LONG_PERIOD_E = 0.95  # from here on, a says less than q and is far less certain


def terminal_id_width() -> int:
    """The ids get what a wide terminal has to spare."""
    spare = max(shutil.get_terminal_size().columns - _NARROWEST_TERMINAL, 0)
    return min(_NARROWEST_ID + spare, _WIDEST_ID)


def summary_header(center: str, id_width: int = _NARROWEST_ID) -> Text:
    elements = f"{'a (km)' if center == 'earth' else 'a (au)':>8}{'e':>7}{'i':>6}"
    return Text(
        _line("id".ljust(id_width), "status", "class", elements, "arc", "used", 'RMS"'),
        "bold",
        no_wrap=True,
        overflow="ignore",
    )


def summary_row(summary: Summary, id_width: int = _NARROWEST_ID) -> Text:
    name = text.plain(summary.id).plain
    if cell_len(name) > id_width:
        # Long names tend to differ at their ends.
        name = set_cell_size(name, id_width - 7) + "…" + set_cell_size(name[::-1], 6)[::-1]
    name = set_cell_size(name, id_width)
    status = "prelim" if summary.status == Status.PRELIMINARY else summary.status
    if summary.status == Status.FAILED:
        line = f"{name} {status} {summary.reason}"
    else:
        used, rms = f"{summary.n_used}/{summary.n_obs}", summary.rms or 0.0
        shown_rms = text.fixed(rms, 2 if rms < 99.99 else 0) if rms < 99_999 else ">1e5"
        shown_rms = "radar" if summary.rms is None else shown_rms
        line = _line(
            name,
            status,
            _class(summary),
            _elements(summary),
            _arc(summary.arc_days or 0.0),
            used,
            shown_rms,
        )
    row = Text(line, no_wrap=True, overflow="ignore")
    row.stylize(STATUS_STYLES.get(summary.status, ""), start := len(name) + 1, start + _STATUS)
    return row


def _line(name: str, status: str, kind: str, elements: str, arc: str, used: str, rms: str) -> str:
    left = f"{name} {status:{_STATUS}} {kind:{_CLASS}}"
    return f"{left} {elements:>{_ELEMENTS}} {arc:>{_ARC}} {used:>{_USED}} {rms:>{_RMS}}"


def _class(summary: Summary) -> str:
    name = _SHORT_CLASSES.get(summary.orbit_class or "", summary.orbit_class or "")
    if summary.probability is None:
        return name
    return f"{name} {'>99%' if summary.probability > 0.99 else f'{summary.probability:.0%}'}"


def _elements(summary: Summary) -> str:
    scale, unit = (AU_KM, "km") if summary.center == "earth" else (1.0, "au")
    if summary.distances:
        near, far = (text.significant(scale * distance, 2) for distance in summary.distances)
        span = f"{near}-{far} {unit}" if near != far else f"{near} {unit}"
        return span + " away" * (len(span) + 5 <= _ELEMENTS)
    if summary.q is None or summary.e is None:
        return ""
    mark, length = (
        ("", summary.a)
        if summary.a is not None and summary.e < _LONG_PERIOD_E
        else ("q ", summary.q)
    )
    size = mark + (
        text.fixed(length, 3 if length < 99.9 else 0)
        if scale == 1
        else text.fixed(scale * length, 0)
    )
    return f"{size:>8} {text.fixed(summary.e, 3 if summary.e < 99.9 else 0):>6} {text.fixed(summary.i, 1):>5}"


def _arc(days: float) -> str:
    size, unit = (1 / 1440, "m") if days < 1 / 24 else (1 / 24, "h") if days < 2 else (1, "d")
    size, unit = (365.25, "y") if days > 730 else (size, unit)
    return text.significant(days / size, 2) + unit if days / size >= 1 else "<1m"


def totals_report(
    statuses: Mapping[str, int], reasons: Mapping[str, int], explains_rows: bool
) -> list[Text]:
    counts = [
        Text(f"{statuses[name]:,} {name}", style)
        for name, style in STATUS_STYLES.items()
        if statuses.get(name)
    ]
    lines = [
        Text.assemble((f"{sum(statuses.values()):,} objects: ", "bold"), Text(", ").join(counts))
    ]
    by_count = sorted(reasons.items(), key=lambda item: (-item[1], item[0]))
    lines += (text.plain(f"{count:>9,} failed: {reason}") for reason, count in by_count)
    if explains_rows and statuses.get(Status.WEAK):
        lines.append(
            Text(
                "A weak orbit shows its likeliest class and its range of distance, not elements.",
                "dim",
            )
        )
    return lines


def impact_report(names: list[str], count: int) -> Text:
    """`names` are the first few of `count` objects."""
    listed = ", ".join(names) + f" and {count - len(names):,} more" * (count > len(names))
    caution = "This is the outcome of the fit, not a hazard assessment."
    return text.plain(
        f"An orbit that fits reaches the Earth within 30 days for {listed}. {caution}", "bold"
    )
