"""ADES XML, read as a stream and without entities."""

from collections.abc import Iterable, Iterator
from xml.parsers import expat

from orbitfit.formats.astrometry.context import Reading
from orbitfit.formats.astrometry.records import table_of_records
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.limits import MAX_LINE_CHARACTERS, MAX_NESTING

_RECORDS = frozenset({"optical", "offset", "occultation", "radar"})
_LONGEST_MARKUP = 10_000_000  # characters of one tag or comment, which the parser has to hold whole


def xml_tables(texts: Iterable[str], reading: Reading) -> Iterator[Table]:
    collector = _Collector(reading)
    for text in texts:
        yield collector.feed(text)
    yield collector.feed("", final=True)


class _Collector:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler, self.parser.StartDoctypeDeclHandler = (
            self._text,
            self._refuse_doctype,
        )
        self.blank_lines = self.bytes_fed = self.depth = 0
        self.record_depth: int | None = None  # of the record that is open
        self.record: dict[str, str] = {}
        self.record_line, self.value = 0, ""
        self.records: list[dict[str, str]] = []
        self.lines: list[int] = []

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.blank_lines

    def feed(self, text: str, final: bool = False) -> Table:
        """The records that this piece of text completes."""
        if not self.bytes_fed:  # the parser allows nothing before the XML declaration
            self.blank_lines += text[: len(text) - len(text.lstrip())].count("\n")
            text = text.lstrip()
        text = text.encode(errors="replace").decode()
        self.bytes_fed += len(text.encode())
        try:
            self.parser.Parse(text, final)
        except expat.ExpatError as error:
            cause = f"the XML is damaged or cut short ({expat.ErrorString(error.code)})"
            raise self.reading.error(cause, error.lineno + self.blank_lines) from None
        if self.bytes_fed - self.parser.CurrentByteIndex > _LONGEST_MARKUP:
            raise self.reading.error(
                f"a tag is over the limit of {_LONGEST_MARKUP:,} characters", self.line
            )
        table = table_of_records(self.records, self.lines, is_ades=True)
        self.records, self.lines = [], []
        return table

    def _refuse_doctype(self, *_declaration: object) -> None:
        raise self.reading.error(
            "ADES has no DOCTYPE, and entities are never expanded; remove it", self.line
        )

    def _start(self, tag: str, _attributes: dict[str, str]) -> None:
        self.depth, self.value = self.depth + 1, ""
        if self.depth > MAX_NESTING:
            raise self.reading.error(
                f"elements are nested past the limit of {MAX_NESTING}", self.line
            )
        if self.record_depth is None and tag.rpartition(":")[2] in _RECORDS:
            self.record_depth, self.record, self.record_line = self.depth, {}, self.line

    def _text(self, text: str) -> None:
        if self.record_depth == self.depth - 1:
            self.value += text
            if len(self.value) > MAX_LINE_CHARACTERS:
                raise self.reading.error(
                    f"a field is over the limit of {MAX_LINE_CHARACTERS:,} characters", self.line
                )

    def _end(self, tag: str) -> None:
        if self.record_depth == self.depth - 1:
            self.record[tag.rpartition(":")[2]] = self.value.strip()
        elif self.record_depth == self.depth:
            self.records.append(self.record)
            self.lines.append(self.record_line)
            self.record_depth = None
        self.depth -= 1
