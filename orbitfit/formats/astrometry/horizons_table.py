"""Observer tables from JPL's Horizons, as text or CSV, read as if they were observations.

The lines above a table give its target and its site, and its header gives the time scale and frame.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from orbitfit.formats.astrometry.context import MALFORMED, Reading
from orbitfit.formats.astrometry.headers import Column
from orbitfit.formats.astrometry.input_text import InputText
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.astrometry.table_rows import read_tables
from orbitfit.formats.horizons import EARTH, END_OF_ROWS, Preamble
from orbitfit.observations import Observations

_HEADER = re.compile(r"^[ \t\"]*Date_+(?:\((?:UT|TT|TDB|ZONE)\)_+HR|JD(?:UT|TT|TDB))", re.MULTILINE)
# Each group is the time scale of a date in that form.
_DATE_LABEL = re.compile(r"Date_+(?:\((?P<clock>\w+)\)[\w:.]*|JD(?P<julian>\w+))")
_POSITION_LABEL = re.compile(r"R\.A\._*\((?P<frame>[^()]*)\)(?:_*DEC\.?)?")
_MAGNITUDE_LABEL = re.compile(r"APmag|T-mag")
# The frames of positions, the best first. Refracted positions are of no use.
_FRAME_OF_EQUINOX = {"J2000": "ICRF|J2000", "B1950": "FK4|B1950", "apparent": "^a(irls)?-app"}

_TIMES = re.compile(
    r"\s*(?P<clock>\d{4}-[A-Z][a-z]{2}-\d\d \d\d:\d\d(?::\d\d(?:\.\d+)?)?)?"
    r"[\s,;]*(?P<julian>\d{7}\.\d+)?",
    re.ASCII,
)
_POSITION = re.compile(
    r"[\s*A-Za-z]*"  # the marks for daylight, the Moon, and rising or setting
    r"(?P<ra>\d\d \d\d \d\d\.\d+|\d+\.\d+)\s+"
    r"(?P<dec>[-+]\d\d \d\d \d\d\.\d+|[-+]?\d+\.\d+)(?!\S)",
    re.ASCII,
)
# A row whose date is damaged is still known by its angles.
_ANGLES = re.compile(r"\d\.\d{5}\W+\d+\.\d{5}|\d\d \d\d \d\d\.\d")
_START_SEARCHED = 400  # characters of a line, for those angles
_BLOCK_ROWS = 20_000


class _Values(NamedTuple):
    """The cells of a row besides its time. A table of times may have none of them."""

    ra: str = ""
    dec: str = ""
    magnitude: str = ""


def is_observer_table(text: InputText) -> bool:
    """Whether the text has the header of an observer table."""
    return "Date_" in text.head and _HEADER.search(text.head) is not None


def read_observer_tables(text: InputText) -> Iterator[Observations]:
    """The rows of every observer table in the text."""
    return read_tables(_tables(text), text.reading)


def _tables(text: InputText) -> Iterator[Table]:
    preamble = Preamble()
    rows: _Rows | None = None
    for number, line in text.numbered_lines():
        line = line.replace("\xa0", " ").replace('"', "")
        stripped = line.lstrip()
        is_header = _HEADER.match(line)
        is_end = stripped.startswith(END_OF_ROWS)
        if rows and (is_header or is_end or rows.is_full):
            yield rows.take()
        if is_header:
            rows = _Rows(stripped, number, preamble, text.reading)
        elif is_end:
            rows = None
        elif rows and (stripped[:1].isdigit() or _ANGLES.search(line[:_START_SEARCHED])):
            rows.add(number, stripped)
        else:
            preamble.take(line)
    if rows:
        yield rows.take()


class _Rows:
    """The rows under one header. They and the header come without their leading blanks."""

    def __init__(self, header: str, header_line: int, preamble: Preamble, reading: Reading) -> None:
        self._header = header
        self._header_line = header_line
        self._reading = reading
        self._delimiter = next((mark for mark in ",;\t" if mark in header), None)
        self._lines: list[int] = []
        self._cells: list[tuple[str, ...]] = []

        # Where there are both, the Julian date has the more digits.
        date_labels = list(_DATE_LABEL.finditer(header))
        self._time_form = "julian" if any(label["julian"] for label in date_labels) else "clock"
        scale = next(filter(None, (label[self._time_form] for label in date_labels)))

        self._position_label, equinox = self._best_position_label()
        self._magnitude_label = _MAGNITUDE_LABEL.search(header)
        self._position_follows_time = False
        if self._position_label:
            between = header[date_labels[-1].end() : self._position_label.start()]
            self._position_follows_time = not between.strip()

        band = "T" if "T-mag" in header else "V"
        self._name_site_band = (preamble.target_id, self._site(preamble), band)
        self._columns = [
            self._time_column(scale, preamble),
            Column("ra", "ra", equinox=equinox),
            Column("dec", "dec", equinox=equinox),
            *(Column(role, role) for role in ("magnitude", "name", "site", "band")),
        ]

    @property
    def is_full(self) -> bool:
        return len(self._lines) == _BLOCK_ROWS

    def add(self, number: int, line: str) -> None:
        times = _TIMES.match(line)
        assert times  # every part of the pattern is optional
        if self._delimiter:
            values = self._delimited_values(line, self._delimiter)
        else:
            values = self._aligned_values(line, times.end())
        if values and times[self._time_form]:
            self._lines.append(number)
            self._cells.append((times[self._time_form], *values, *self._name_site_band))
        else:
            cause = "the row does not line up with the header; copy it with all its blanks, or ask Horizons for CSV"
            self._reading.skip(number, MALFORMED, cause)

    def take(self) -> Table:
        """The rows added since the last call."""
        time, ra, *others = self._columns
        cells = list(zip(*self._cells, strict=True))
        if cells:
            first_ra = cells[1][0]
            if " " not in first_ra.strip():
                ra = replace(ra, unit="degrees")
        table = Table([time, ra, *others], cells, self._lines)
        self._lines = []
        self._cells = []
        return table

    def _error(self, cause: str) -> Exception:
        return self._reading.error(cause, self._header_line)

    def _time_column(self, scale: str, preamble: Preamble) -> Column:
        offset_hours = 0.0
        if scale == "ZONE":
            zone = re.search(r"([-+])(\d\d):(\d\d)", preamble["Time zone"])
            if not zone:
                raise self._error("the times are in a zone that is not stated; ask for UT")
            sign, hours, minutes = zone.groups()
            offset_hours = (-1.0 if sign == "-" else 1.0) * (int(hours) + int(minutes) / 60)
            scale = "UT"
        if scale not in ("UT", "TT", "TDB"):
            raise self._error(f"the time scale {scale} is not known; ask for UT or TT")
        return Column(
            "Date", "time", scale=scale.lower(), offset_hours=offset_hours, is_binary=True
        )

    def _best_position_label(self) -> tuple[re.Match[str] | None, str | None]:
        """The label of the position to be read, and its equinox."""
        labels = list(_POSITION_LABEL.finditer(self._header))
        for equinox, frame in _FRAME_OF_EQUINOX.items():
            for label in labels:
                if not re.search(frame, label["frame"]):
                    continue
                if equinox == "apparent":
                    self._reading.notice(
                        "these are apparent positions; astrometric ones (quantity 1) are more exact"
                    )
                return label, equinox
        if self._reading.times_only:
            return None, None
        raise self._error("this Horizons table has no astrometric RA and Dec; ask for quantity 1")

    def _site(self, preamble: Preamble) -> str:
        if preamble.center_number not in (None, EARTH):
            body = preamble["Center body name"]
            raise self._error(f"the observer is at {body}; ask Horizons for a place on the Earth")
        name = preamble["Center-site name"]
        geodetic = preamble["Center geodetic"]
        if not preamble.is_on_surface:
            return "500" if name or geodetic else ""
        try:
            longitude, latitude, altitude_km = map(float, geodetic.strip(" ,;").split(","))
        except ValueError:
            return name.replace(",", "")  # the user can give a place for it
        return f"{longitude:.10g},{latitude:.10g},{1000 * altitude_km:.10g}"

    def _delimited_values(self, line: str, delimiter: str) -> _Values | None:
        cells = line.split(delimiter)
        ra_index = self._index_of(self._position_label, delimiter)
        magnitude_index = self._index_of(self._magnitude_label, delimiter)
        if len(cells) <= max(ra_index + 1, magnitude_index):
            return None
        magnitude = _unless_missing(cells[magnitude_index]) if magnitude_index else ""
        if not ra_index:
            return _Values(magnitude=magnitude)
        return _Values(cells[ra_index], cells[ra_index + 1], magnitude)

    def _index_of(self, label: re.Match[str] | None, delimiter: str) -> int:
        """Which cell stands under a label. With no label it is 0, where the date always is."""
        return self._header.count(delimiter, 0, label.start()) if label else 0

    def _aligned_values(self, line: str, time_end: int) -> _Values | None:
        """Each value ends where its label does. The first is found even if blanks were lost."""
        label = self._position_label
        if not label:
            return _Values()
        start = time_end if self._position_follows_time else label.start() - 1
        position = _POSITION.match(line, start)
        if not position:
            return None
        is_aligned = abs(position.end() - label.end()) <= 1
        if not is_aligned and not self._position_follows_time:
            return None
        magnitude = ""
        if is_aligned and self._magnitude_label:
            magnitude = _unless_missing(line[: self._magnitude_label.end()].split()[-1])
        return _Values(position["ra"], position["dec"], magnitude)


def _unless_missing(cell: str) -> str:
    return "" if "n.a." in cell else cell
