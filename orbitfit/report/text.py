"""How numbers, angles, dates and users' text are shown."""

import io
import math
from collections.abc import Iterable, Iterator

import numpy as np
from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from orbitfit.constants import MJD_ZERO
from orbitfit.report import tables
from orbitfit.sky.calendar import iso_times

Row = tuple[
    str, str, str, str, str
]  # of a table of elements: symbol, meaning, value, uncertainty, unit


def plain(text: str, style: str = "") -> Text:
    """Users' text stays text: no markup, and no control characters for a terminal to obey."""
    return Text("".join(letter if letter.isprintable() else "?" for letter in text), style)


def show(parts: Iterable[RenderableType], console: Console | None = None) -> None:
    """Print to standard output. A table too wide for the terminal is shown in sections, and never loses digits."""
    console = console or Console(markup=False, highlight=False, emoji=False)
    for part in parts:
        for count, section in enumerate(
            tables.sections(part, console.width) if isinstance(part, Table) else [part]
        ):
            console.file.write("\n" * bool(count) + _rendered(section, console))


def _rendered(part: RenderableType, console: Console) -> str:
    if isinstance(part, Table) and tables.is_long_and_plain(part):
        return "".join(
            line.rstrip() + "\n" for line in tables.plain_lines(part, console.options.ascii_only)
        )
    wide = console.options.update_width(1000)
    needed = console.measure(part, options=wide).maximum if isinstance(part, Table) else 0
    usual, console.width = console.width, max(console.width, needed)
    with console.capture() as captured:
        console.print(part)
    console.width = usual
    return "".join(line.rstrip() + "\n" for line in captured.get().splitlines()) or "\n"


def shortened(parts: Iterable[RenderableType]) -> Iterator[RenderableType]:
    """For the summary of what goes to a file: only the ends of each long table."""
    return (tables.ends(part) if isinstance(part, Table) else part for part in parts)


def as_text(parts: Iterable[RenderableType]) -> str:
    """The same as `show` prints, for a file."""
    file = io.StringIO()
    show(
        parts,
        Console(file=file, width=80, markup=False, highlight=False, emoji=False, color_system=None),
    )
    return file.getvalue()


def columns(*headers: str, left: int = 1) -> Table:
    """A table whose first `left` columns hold text, and the rest numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=0)
    for index, header in enumerate(headers):
        table.add_column(header, justify="left" if index < left else "right", no_wrap=True)
    return table


def listed(items: Iterable[str], mark: str = ",", width: int = 79) -> list[str]:
    """Lines of items with this mark between, which break only there."""
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1]) + 2 + len(item) <= width:
            lines[-1] += f"{mark} {item}"
        else:
            lines[-1:] = [*(line + mark for line in lines[-1:]), item]
    return lines


def fixed(value: float | None, decimals: int, sign: str = "") -> str:
    return "" if value is None or math.isnan(value) else f"{value:{sign}z.{decimals}f}"


def significant(value: float | None, digits: int = 3) -> str:
    if value is None or not math.isfinite(value):
        return ""
    if value and not 1e-6 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}"
    return fixed(value, max(digits - 1 - math.floor(math.log10(abs(value) or 1)), 0))


def kilometers(length: float | None) -> str:
    """To three digits, in at most nine characters."""
    if length is None:
        return ""
    rounded = float(f"{length:.3g}")
    return (
        f"{rounded:.2e}".replace("e+0", "e").replace("e+", "e")
        if rounded >= 1e7
        else f"{rounded:,.8g}"
    )


def decimals_for(sigma: float | None, otherwise: int) -> int:
    """Enough decimals to show two digits of the uncertainty."""
    if not sigma or not math.isfinite(sigma):
        return otherwise
    return min(max(1 - math.floor(math.log10(sigma)), 0), 12)


def angle(arcseconds: float | None) -> str:
    """A small or large angle in the unit that suits it."""
    if arcseconds is None or math.isnan(arcseconds):
        return ""
    size, unit = (1, '"') if arcseconds < 99.5 else (60, "'") if arcseconds < 5970 else (3600, "°")
    return (
        fixed(arcseconds / size, 2 if arcseconds < 1 else 1 if arcseconds / size < 10 else 0) + unit
    )


def sexagesimal(value: float, decimals: int, wrap: int = 0) -> str:
    """Rounded before it is split, so that 60 never shows."""
    ticks = round(abs(value) * 3600 * 10**decimals)
    minutes, rest = divmod(
        ticks % (wrap * 3600 * 10**decimals) if wrap else ticks, 60 * 10**decimals
    )
    return (
        f"{minutes // 60:02d} {minutes % 60:02d} {rest / 10**decimals:0{decimals + 3}.{decimals}f}"
    )


def right_ascension(degrees: float) -> str:
    return sexagesimal(degrees / 15, 2, wrap=24)


def declination(degrees: float) -> str:
    return ("-" if degrees < 0 else "+") + sexagesimal(degrees, 1)


def date_time(mjd: float, characters: int = 19) -> str:
    """YYYY-MM-DD hh:mm:ss, or its first 10 or 16 characters."""
    rounding = {16: 30 / 86400, 19: 0.5 / 86400}.get(characters, 0.0)
    return iso_times(np.array([mjd + rounding]))[0].replace("T", " ")[:characters]


def decimal_date(jd: float, decimals: int) -> str:
    """A date with a decimal day, as perihelion times are given; a Julian date outside the years 1 to 9999."""
    mjd = round(jd - MJD_ZERO, decimals)
    if not -678575 <= mjd < 2973483:
        return f"JD {jd:.{decimals}f}"
    return date_time(math.floor(mjd), 10) + f"{mjd % 1:.{decimals}f}"[1:]


_UNITS_OF_TIME = (
    (1 / 720, 1 / 86400, "seconds"),
    (1 / 15, 1 / 1440, "minutes"),
    (2, 1 / 24, "hours"),
    (730, 1, "days"),
)


def duration(days: float) -> str:
    for limit, size, unit in _UNITS_OF_TIME:
        if days < limit:
            return f"{significant(days / size, 2)} {unit}"
    return f"{significant(days / 365.25, 3)} years"


def percent(share: float) -> str:
    """Samples cannot show certainty, so the ends are given as bounds."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"
