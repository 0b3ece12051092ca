"""Observer tables from JPL's Horizons, as text or CSV, with the site and time scale that their header gives."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from orbitfit.formats.astrometry.context import MALFORMED, Reading
from orbitfit.formats.astrometry.headers import Column
from orbitfit.formats.astrometry.input_text import InputText
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.horizons import EARTH, END_OF_ROWS, Preamble

_HEADER = re.compile(r"^[ \t\"]*Date_+(?:\((?:UT|TT|TDB|ZONE)\)_+HR|JD(?:UT|TT|TDB))", re.MULTILINE)
_DATE_LABEL = re.compile(r"Date_+(?:\((?P<clock>\w+)\)[\w:.]*|JD(?P<julian>\w+))")
_POSITION_LABEL = re.compile(r"R\.A\._*\(([^()]*)\)(?:_*DEC\.?)?")
_MAGNITUDE_LABEL = re.compile(r"APmag|T-mag")
_TIMES = re.compile(
    r"\s*(?P<clock>\d{4}-[A-Z][a-z]{2}-\d\d \d\d:\d\d(?::\d\d(?:\.\d+)?)?)?[\s,;]*(?P<julian>\d{7}\.\d+)?",
    re.ASCII,
)
# After the marks for daylight, the Moon and rising or setting.
_POSITION = re.compile(
    r"[\s*A-Za-z]*(?P<ra>\d\d \d\d \d\d\.\d+|\d+\.\d+)\s+(?P<dec>[-+]\d\d \d\d \d\d\.\d+|[-+]?\d+\.\d+)(?!\S)",
    re.ASCII,
)
_ANGLES = re.compile(r"\d\.\d{5}\W+\d+\.\d{5}|\d\d \d\d \d\d\.\d")  # of a row whose date is damaged
_BLOCK_ROWS = 20_000


def is_observer_table(text: InputText) -> bool:
    return "Date_" in text.head and _HEADER.search(text.head) is not None


def observer_tables(text: InputText) -> Iterator[Table]:
    preamble, rows = Preamble(), None
    for number, line in text.numbered_lines():
        line = line.replace("\xa0", " ").replace('"', "")
        is_header = _HEADER.match(line)
        if rows and (
            is_header or line.lstrip().startswith(END_OF_ROWS) or len(rows.lines) == _BLOCK_ROWS
        ):
            yield rows.take()
        if is_header:
            rows = _Rows(line, number, preamble, text.reading)
        elif line.lstrip().startswith(END_OF_ROWS):
            rows = None
        elif rows and (line.lstrip()[:1].isdigit() or _ANGLES.search(line[:400])):
            rows.add(number, line)
        else:
            preamble.take(line)
    if rows:
        yield rows.take()


@dataclass
class _Rows:
    """The rows under one header."""

    header: str
    header_line: int
    preamble: Preamble
    reading: Reading
    lines: list[int] = field(default_factory=list)
    cells: list[tuple[str, ...]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.header = self.header.lstrip()
        self.delimiter = next((mark for mark in ",;\t" if mark in self.header), None)
        dates = list(_DATE_LABEL.finditer(self.header))
        self.time_form = (
            "julian" if any(date["julian"] for date in dates) else "clock"
        )  # the first has more digits
        self.position, equinox = self._position_label()
        self.follows_time = (
            self.position and not self.header[dates[-1].end() : self.position.start()].strip()
        )
        self.magnitude = _MAGNITUDE_LABEL.search(self.header)
        self.constants = (
            self.preamble.target_id,
            self._site(),
            "T" if "T-mag" in self.header else "V",
        )
        self.columns = [
            self._time_column(next(date[self.time_form] for date in dates if date[self.time_form])),
            *(Column(role, role, equinox=equinox) for role in ("ra", "dec")),
            *(Column(role, role) for role in ("magnitude", "name", "site", "band")),
        ]

    def _time_column(self, scale: str) -> Column:
        hours = 0.0
        if scale == "ZONE":
            zone = re.search(r"([-+])(\d\d):(\d\d)", self.preamble["Time zone"])
            if not zone:
                raise self.reading.error(
                    "the times are in a zone that is not stated; ask for UT", self.header_line
                )
            scale, hours = "UT", float(zone[1] + "1") * (int(zone[2]) + int(zone[3]) / 60)
        if scale not in ("UT", "TT", "TDB"):
            raise self.reading.error(
                f"the time scale {scale} is not known; ask for UT or TT", self.header_line
            )
        return Column("Date", "time", scale=scale.lower(), offset_hours=hours, is_binary=True)

    def _position_label(self) -> tuple[re.Match[str] | None, str | None]:
        """Astrometric positions are preferred. Refracted ones are no use."""
        labels = list(_POSITION_LABEL.finditer(self.header))
        for pattern, equinox in (
            ("ICRF|J2000", "J2000"),
            ("FK4|B1950", "B1950"),
            ("^a(irls)?-app", "apparent"),
        ):
            if label := next((label for label in labels if re.search(pattern, label[1])), None):
                if equinox == "apparent":
                    self.reading.notice(
                        "these are apparent positions; astrometric ones (quantity 1) are more exact"
                    )
                return label, equinox
        if not self.reading.times_only:
            cause = "this Horizons table has no astrometric RA and Dec; ask for quantity 1"
            raise self.reading.error(cause, self.header_line)
        return None, None

    def _site(self) -> str:
        preamble = self.preamble
        if preamble.center_number not in (None, EARTH):
            cause = f"the observer is at {preamble['Center body name']}; ask Horizons for a place on the Earth"
            raise self.reading.error(cause, self.header_line)
        if not preamble.is_on_surface:
            return "500" if preamble["Center-site name"] or preamble["Center geodetic"] else ""
        try:
            longitude, latitude, km = map(
                float, preamble["Center geodetic"].strip(" ,;").split(",")
            )
        except ValueError:
            return preamble["Center-site name"].replace(
                ",", ""
            )  # for which the user can give a place
        return f"{longitude:.10g},{latitude:.10g},{1000 * km:.10g}"

    def add(self, number: int, line: str) -> None:
        line = line.lstrip()
        times = _TIMES.match(line)
        assert times
        values = (
            self._separated(line, self.delimiter)
            if self.delimiter
            else self._aligned(line, times.end())
        )
        if values and times[self.time_form]:
            self.lines.append(number)
            self.cells.append((times[self.time_form], *values, *self.constants))
        else:
            cause = "the row does not line up with the header; copy it with all its blanks, or ask Horizons for CSV"
            self.reading.skip(number, MALFORMED, cause)

    def _separated(self, line: str, delimiter: str) -> tuple[str, str, str] | None:
        cells = line.split(delimiter)
        ra, magnitude = (
            label and self.header.count(delimiter, 0, label.start())
            for label in (self.position, self.magnitude)
        )
        if len(cells) < max((ra or 0) + 2, (magnitude or 0) + 1):
            return None
        return *((cells[ra], cells[ra + 1]) if ra else ("", "")), _number(
            cells[magnitude] if magnitude else ""
        )

    def _aligned(self, line: str, after_time: int) -> tuple[str, str, str] | None:
        """Each value ends where its label does. The first quantity is found even if blanks were lost."""
        if not self.position:
            return "", "", ""
        found = _POSITION.match(
            line, after_time if self.follows_time else self.position.start() - 1
        )
        is_aligned = found and abs(found.end() - self.position.end()) <= 1
        if not found or not (is_aligned or self.follows_time):
            return None
        words = line[: self.magnitude.end()].split() if self.magnitude and is_aligned else [""]
        return found["ra"], found["dec"], _number(words[-1])

    def take(self) -> Table:
        time, ra, *others = self.columns
        if self.cells and " " not in self.cells[0][1].strip():
            ra = replace(ra, unit="degrees")
        table = Table([time, ra, *others], list(zip(*self.cells, strict=True)), self.lines)
        self.lines, self.cells = [], []
        return table


def _number(cell: str) -> str:
    return "" if "n.a." in cell else cell
