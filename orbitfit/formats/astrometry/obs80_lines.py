"""Finding 80-column records among the lines of a submission, an e-mail, a circular or a web page."""

import html
import re
from itertools import islice

from orbitfit.formats.astrometry.codes import CATALOG_CODES, catalog_name
from orbitfit.formats.astrometry.context import MALFORMED, Reading, quoted
from orbitfit.formats.designations import unpack_columns

WIDTH = 80
_NAME_WIDTH = 15
_DATE = r"[12]\d{3} [ \d]\d [ \d]\d"
_RECORD = re.compile(rf".{{15}}{_DATE}.{{52}}\w{{3}}", re.ASCII)
_OPTICAL = re.compile(
    rf".{{15}}{_DATE}[.\d ]{{7}}[ \d]\d \d[.\d ]{{8}}[-+ ].{{32}}\w{{3}}", re.ASCII
)
_RADAR = re.compile(
    rf".{{14}}[RQ]{_DATE}\.[\d ]{{21}}[-+ ][\d ]{{20}}\w{{3}}.{{6}}\w{{3}}", re.ASCII
)
_DATE_ANYWHERE = re.compile(rf"{_DATE}\.\d", re.ASCII)
_SPACED_DATE = re.compile(r"[12]\d{3}(?:[ \xa0]|&nbsp;)[ \d]\d(?:[ \xa0]|&nbsp;)[ \d]\d", re.ASCII)
_KIND_AND_DATE = re.compile(rf"[A-Za-z]{_DATE}\.\d", re.ASCII)
_POSITION_ANYWHERE = re.compile(r"\d\d\s+\d\d\s+\d\d\.\d+\s*[+-]\d\d\s+\d\d", re.ASCII)
# A circular's ephemeris, whose dates are whole days, and its elements, whose times are TT.
_CIRCULAR_LINE = re.compile(rf"\s*{_DATE}(?:\.0)?\s\s.*|.* TT\b.*", re.ASCII)
_EPHEMERIS_HEADER = re.compile(r"\bDate\b.*\bR\. ?A\..*\bDecl\b")
_TABLE_ROW = re.compile(
    r"(?:\d{4}-\d\d-\d\d[T ]\d\d:[\d:.Z]+|\b\d{5,7}\.\d+)\s*[,;|\t]\s*\d+[.:]\d", re.ASCII
)
_HEADER_LINE = re.compile(r"(COD|CON|OBS|MEA|TEL|NET|BND|COM|NUM|ACK|AC2) (.*)")
_TAG = re.compile(r"</?[A-Za-z][A-Za-z0-9]*(?:\s[^<>]*=[^<>]*|\s*/)?>")
_LONGEST_PAGE_LINE = 2000
_LINES_TRIED = 2000


def object_name(record: str) -> str:
    return next(filter(None, unpack_columns(record[:12])), "")


def dated_lines(text: str) -> list[str]:
    """The first lines that have a date written as a record's is."""
    starts = (text.rfind("\n", 0, found.start()) + 1 for found in _SPACED_DATE.finditer(text))
    return [
        text[start : start + _LONGEST_PAGE_LINE].partition("\n")[0]
        for start in islice(starts, _LINES_TRIED)
    ]


def is_whole_record(line: str) -> bool:
    return any(
        _OPTICAL.fullmatch(record) or _RADAR.fullmatch(record) for record in _records_in(line)
    )


def resembles_record(line: str) -> bool:
    """Whether it is damaged, or has further fields."""
    return bool(_KIND_AND_DATE.search(line) or _OPTICAL.fullmatch(_before_further_fields(line)))


def _before_further_fields(line: str) -> str:
    """The record at the start of a longer line, if it has one."""
    return line[:WIDTH] if _RECORD.match(line) and not line[WIDTH : WIDTH + 1].isalnum() else ""


def _records_in(line: str) -> list[str]:
    """The records in a line, even after mail quoting, mark-up, lost leading blanks or the joining of a pair."""
    if len(line) == WIDTH and _RECORD.fullmatch(line):
        return [line]
    if not WIDTH - _NAME_WIDTH <= len(line.expandtabs()) <= _LONGEST_PAGE_LINE:
        return []
    line = line.replace("\xa0", " ").replace("−", "-").replace("–", "-")
    return _aligned(line) or _aligned(
        html.unescape(_TAG.sub("", line)).replace("\xa0", " ").expandtabs()
    )


def _aligned(line: str) -> list[str]:
    line = line.rstrip()
    if line.startswith('"') and line.endswith('"'):
        line = line[1:-1]
    count = (len(line) + _NAME_WIDTH) // WIDTH or 1
    margin = max(0, len(line) - count * WIDTH)
    if line[:margin].strip("> |\t"):
        return []
    if (kept := line[margin:]).startswith(">"):
        kept = kept.lstrip("> ")
    kept = kept.rjust(count * WIDTH)
    records = [kept[start : start + WIDTH] for start in range(0, len(kept), WIDTH)]
    # A record cut short could also be shifted into place, but then its date would not be.
    return records if all(map(_RECORD.fullmatch, records)) else []


class RecordFinder:
    """Picks the records out of successive blocks of lines, and reports the lines that are damaged records."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.catalog = self.band = (
            " "  # from header lines, for the records that leave these columns blank
        )
        self.previous = ""
        self.in_ephemeris = False  # since its header, there has been no record

    def find(self, first: int, lines: list[str]) -> tuple[list[int], list[str]]:
        """The line number and text of each record."""
        if self.catalog == self.band == " " and all(map(_RECORD.fullmatch, lines)):
            self.previous = lines[-1]
            return list(range(first, first + len(lines))), lines
        numbers, records = [], []
        for number, line in enumerate(lines, first):
            found = [] if line.startswith("#") else _records_in(line)
            if not found and not line.startswith("#") and (leading := _before_further_fields(line)):
                self.reading.notice("what follows column 80 is passed over")
                found = [leading]
            self.in_ephemeris = not found and (
                self.in_ephemeris or _EPHEMERIS_HEADER.search(line[:200]) is not None
            )
            for record in found:
                numbers.append(number)
                records.append(self._with_defaults(record))
                self.previous = record
            if not found:
                self._other_line(number, line)
        return numbers, records

    def _with_defaults(self, record: str) -> str:
        band = (
            self.band
            if record[70] == " " and record[65:70].strip() and record[14] not in "sv"
            else record[70]
        )
        return (
            record[:70] + band + (self.catalog if record[71] == " " else record[71]) + record[72:]
        )

    def _other_line(self, number: int, line: str) -> None:
        if header := _HEADER_LINE.match(line.lstrip("> ")):
            if header[1] == "NET":
                self.catalog = CATALOG_CODES.get(catalog_name(header[2]), " ")
            elif header[1] == "BND":
                self.band = header[2].strip()[:1] or " "
            return
        if line.startswith("#") or _CIRCULAR_LINE.fullmatch(line):
            return
        if self.in_ephemeris and not _KIND_AND_DATE.search(line):
            return
        same_object = bool(self.previous[:12].strip()) and line[:12] == self.previous[:12]
        dated = re.match(rf".{{15}}{_DATE}", line)
        if same_object or dated or _DATE_ANYWHERE.search(line) or _POSITION_ANYWHERE.search(line):
            self.reading.skip(
                number, MALFORMED, _damage(line.rstrip()), object_name(line) if dated else ""
            )
        elif _TABLE_ROW.search(line[:200]):
            self.reading.skip(
                number,
                MALFORMED,
                "a table cannot share a file with 80-column records; give it its own",
            )


def _damage(line: str) -> str:
    if "\t" in line:
        return "the record has tabs; its fields must be lined up with blanks, in 80 columns"
    if len(line) != WIDTH:
        return (
            f"the record has {len(line)} characters, not 80; the date must start in column 16 "
            "and the observatory code in column 78"
        )
    if not re.match(_DATE, line[15:]):
        return f"columns 16-32 hold {quoted(line[15:32])}, not a date written as YYYY MM DD.ddddd"
    return f"columns 78-80 hold {quoted(line[77:])}, not an observatory code"
