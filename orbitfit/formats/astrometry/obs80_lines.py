"""Finding 80-column records among the lines of a submission, an e-mail, a circular or a web page.

A record looks like this, and the slices below name its fields:

         K24E01A  C2024 03 05.75000 08 13 49.50 -00 30 45.0          19.5 GV     G96

A line that was meant to be a record, but is damaged, is reported. Other lines are passed over.
"""

import html
import re
from itertools import islice

from orbitfit.formats.astrometry.codes import CATALOG_CODES, catalog_name
from orbitfit.formats.astrometry.context import MALFORMED, Reading, quoted
from orbitfit.formats.designations import unpack_columns

WIDTH = 80


def columns(first: int, last: int) -> slice:
    """A field by its first and last columns, which are counted from 1, as the MPC does."""
    return slice(first - 1, last)


DESIGNATIONS = columns(1, 12)
DISCOVERY = columns(13, 13)
NOTE = columns(14, 14)
KIND = columns(15, 15)  # the technique, or the kind of a second line
DATE = columns(16, 32)
RA = columns(33, 44)
DEC = columns(45, 56)
MAGNITUDE = columns(66, 70)
BAND = columns(71, 71)
CATALOG = columns(72, 72)
SITE = columns(78, 80)

_MOST_BLANKS_LOST = 15  # everything before the date may be blank, and be trimmed by an editor
_LONGEST_PAGE_LINE = 2000  # of a record with its mark-up
_LINES_TRIED = 2000  # in recognising the format
_START_SEARCHED = 200  # characters of a line, for what it is if it is not a record

_DAY = r"[12]\d{3} [ \d]\d [ \d]\d"
_RECORD = re.compile(rf".{{15}}{_DAY}.{{52}}\w{{3}}", re.ASCII)
_OPTICAL_RECORD = re.compile(
    rf".{{15}}{_DAY}[.\d ]{{7}}[ \d]\d \d[.\d ]{{8}}[-+ ].{{32}}\w{{3}}", re.ASCII
)
_RADAR_RECORD = re.compile(
    rf".{{14}}[RQ]{_DAY}\.[\d ]{{21}}[-+ ][\d ]{{20}}\w{{3}}.{{6}}\w{{3}}", re.ASCII
)

# Signs that a line was meant to be a record.
_DAY_IN_PLACE = re.compile(rf".{{15}}{_DAY}")
_DAY_IN_PAGE = re.compile(r"[12]\d{3}(?:[ \xa0]|&nbsp;)[ \d]\d(?:[ \xa0]|&nbsp;)[ \d]\d", re.ASCII)
_DATE = re.compile(rf"{_DAY}\.\d", re.ASCII)
_KIND_AND_DATE = re.compile(rf"[A-Za-z]{_DAY}\.\d", re.ASCII)
_POSITION = re.compile(r"\d\d\s+\d\d\s+\d\d\.\d+\s*[+-]\d\d\s+\d\d", re.ASCII)

# Other things that stand among records. A circular has an ephemeris, whose dates are whole days,
# and elements, whose times are TT.
_CIRCULAR_LINE = re.compile(rf"\s*{_DAY}(?:\.0)?\s\s.*|.* TT\b.*", re.ASCII)
_EPHEMERIS_HEADER = re.compile(r"\bDate\b.*\bR\. ?A\..*\bDecl\b")
_TABLE_ROW = re.compile(
    r"(?:\d{4}-\d\d-\d\d[T ]\d\d:[\d:.Z]+|\b\d{5,7}\.\d+)\s*[,;|\t]\s*\d+[.:]\d", re.ASCII
)
_SUBMISSION_HEADER = re.compile(r"(COD|CON|OBS|MEA|TEL|NET|BND|COM|NUM|ACK|AC2) (.*)")
_HTML_TAG = re.compile(r"</?[A-Za-z][A-Za-z0-9]*(?:\s[^<>]*=[^<>]*|\s*/)?>")


def object_name(record: str) -> str:
    """The name of a record's object; empty if it gives none."""
    return unpack_columns(record[DESIGNATIONS]).name


def dated_lines(text: str) -> list[str]:
    """The first lines of a text that have a date written as a record's is."""
    lines = []
    for date in islice(_DAY_IN_PAGE.finditer(text), _LINES_TRIED):
        start = text.rfind("\n", 0, date.start()) + 1
        lines.append(text[start : start + _LONGEST_PAGE_LINE].partition("\n")[0])
    return lines


def is_whole_record(line: str) -> bool:
    """Whether the line holds a record that has each field in its place."""
    return any(
        _OPTICAL_RECORD.fullmatch(record) or _RADAR_RECORD.fullmatch(record)
        for record in _records_in(line)
    )


def resembles_record(line: str) -> bool:
    """Whether the line is a damaged record, or a record with further fields after it."""
    return bool(_KIND_AND_DATE.search(line) or _OPTICAL_RECORD.fullmatch(_leading_record(line)))


def _leading_record(line: str) -> str:
    """The record at the start of a longer line; empty if it has none."""
    runs_on = line[WIDTH : WIDTH + 1].isalnum()
    return line[:WIDTH] if _RECORD.match(line) and not runs_on else ""


def _records_in(line: str) -> list[str]:
    """The records in a line, even if it has been through a mail program or a web page."""
    if len(line) == WIDTH and _RECORD.fullmatch(line):
        return [line]
    if not WIDTH - _MOST_BLANKS_LOST <= len(line.expandtabs()) <= _LONGEST_PAGE_LINE:
        return []
    line = line.replace("\xa0", " ").replace("−", "-").replace("–", "-")
    return _aligned(line) or _aligned(_without_markup(line))


def _without_markup(line: str) -> str:
    return html.unescape(_HTML_TAG.sub("", line)).replace("\xa0", " ").expandtabs()


def _aligned(line: str) -> list[str]:
    """The records in a line, measured from its end, since the start may have been changed.

    Quoting adds to the start and trimming takes from it. A pair of records may have been joined.
    """
    line = line.rstrip()
    if line.startswith('"') and line.endswith('"'):
        line = line[1:-1]
    count = max(1, (len(line) + _MOST_BLANKS_LOST) // WIDTH)
    margin = max(0, len(line) - count * WIDTH)
    if line[:margin].strip("> |\t"):
        return []
    kept = line[margin:]
    if kept.startswith(">"):
        kept = kept.lstrip("> ")
    kept = kept.rjust(count * WIDTH)
    records = [kept[start : start + WIDTH] for start in range(0, len(kept), WIDTH)]
    # A record cut short could also be shifted into place, but then its date would not be.
    return records if all(map(_RECORD.fullmatch, records)) else []


class RecordFinder:
    """Picks the records out of successive blocks of lines, and reports the damaged ones."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        # A submission's header gives these for the records that leave them blank.
        self._catalog = " "
        self._band = " "
        self._last_record = ""
        self._in_ephemeris = False  # there has been no record since the header of one

    def find(self, first: int, lines: list[str]) -> tuple[list[int], list[str]]:
        """The line numbers and texts of the records, among lines numbered from `first`."""
        has_defaults = self._catalog != " " or self._band != " "
        if not has_defaults and all(map(_RECORD.fullmatch, lines)):
            self._last_record = lines[-1]
            return list(range(first, first + len(lines))), lines

        numbers = []
        records = []
        for number, line in enumerate(lines, first):
            found = self._records_of(line)
            for record in found:
                numbers.append(number)
                records.append(self._with_defaults(record))
            if found:
                self._last_record = found[-1]
                self._in_ephemeris = False
            else:
                self._take_other(number, line)
        return numbers, records

    def _records_of(self, line: str) -> list[str]:
        if line.startswith("#"):
            return []
        records = _records_in(line)
        if records:
            return records
        leading = _leading_record(line)
        if not leading:
            return []
        self._reading.notice("what follows column 80 is passed over")
        return [leading]

    def _with_defaults(self, record: str) -> str:
        band = record[BAND]
        # A second line has the observer's position where a magnitude would be.
        if band == " " and record[MAGNITUDE].strip() and record[KIND] not in "sv":
            band = self._band
        catalog = self._catalog if record[CATALOG] == " " else record[CATALOG]
        return record[: BAND.start] + band + catalog + record[CATALOG.stop :]

    def _take_other(self, number: int, line: str) -> None:
        """Learn from a line that is no record, or report it if it was meant to be one."""
        if not self._in_ephemeris and _EPHEMERIS_HEADER.search(line[:_START_SEARCHED]):
            self._in_ephemeris = True
        header = _SUBMISSION_HEADER.match(line.lstrip("> "))
        if header:
            keyword, value = header.groups()
            if keyword == "NET":
                self._catalog = CATALOG_CODES.get(catalog_name(value), " ")
            elif keyword == "BND":
                self._band = value.strip()[:1] or " "
            return
        if line.startswith("#") or _CIRCULAR_LINE.fullmatch(line):
            return
        if self._in_ephemeris and not _KIND_AND_DATE.search(line):
            return

        last_object = self._last_record[DESIGNATIONS]
        is_same_object = bool(last_object.strip()) and line[DESIGNATIONS] == last_object
        is_dated = _DAY_IN_PLACE.match(line)
        if is_same_object or is_dated or _DATE.search(line) or _POSITION.search(line):
            name = object_name(line) if is_dated else ""
            self._reading.skip(number, MALFORMED, _damage(line.rstrip()), name)
        elif _TABLE_ROW.search(line[:_START_SEARCHED]):
            cause = "a table cannot share a file with 80-column records; give it its own"
            self._reading.skip(number, MALFORMED, cause)


def _damage(line: str) -> str:
    """What keeps a line from being a record."""
    if "\t" in line:
        return "the record has tabs; its fields must be lined up with blanks, in 80 columns"
    if len(line) != WIDTH:
        return (
            f"the record has {len(line)} characters, not 80; the date must start in column 16 "
            "and the observatory code in column 78"
        )
    if not _DAY_IN_PLACE.match(line):
        return f"columns 16-32 hold {quoted(line[DATE])}, not a date written as YYYY MM DD.ddddd"
    return f"columns 78-80 hold {quoted(line[SITE])}, not an observatory code"
