"""Tables of observations inside structured documents: ADES XML, JSON and web pages.

Only the rows are found here. What their fields mean is decided as for any other table.
"""

import json
import re
from collections.abc import Iterator
from html.parser import HTMLParser
from typing import Any, NamedTuple
from xml.parsers import expat

from orbitfit.formats import designations
from orbitfit.formats.astrometry.context import MALFORMED, Reading
from orbitfit.formats.astrometry.headers import (
    NAMING_ROLES,
    TIME_ROLES,
    Column,
    interpret,
    missing_roles,
)
from orbitfit.formats.astrometry.input_text import InputText
from orbitfit.formats.astrometry.obs80_lines import WIDTH
from orbitfit.formats.astrometry.table import Table, table_of_records
from orbitfit.formats.astrometry.table_rows import read_tables
from orbitfit.formats.limits import MAX_COLUMNS, MAX_LINE_CHARACTERS, MAX_NESTING
from orbitfit.observations import Observations

# ADES XML

_XML_START = re.compile(r"\s*<")
_ADES_TAG = re.compile(r"<(?:\w+:)?(?:ades|obsBlock|obsData|optical)[\s>/]")
_RECORD_TAGS = frozenset({"optical", "offset", "occultation", "radar"})
_LONGEST_MARKUP = 10_000_000  # characters of one tag or comment, which the parser has to hold whole


def is_ades_xml(text: InputText) -> bool:
    """Whether the text is XML with ADES's elements."""
    return bool(_XML_START.match(text.head) and _ADES_TAG.search(text.head))


def read_ades_xml(text: InputText) -> Iterator[Observations]:
    """The rows of ADES XML, which is read as a stream. Entities are never expanded."""

    def tables() -> Iterator[Table]:
        parser = _AdesParser(text.reading)
        for piece in text.pieces():
            yield parser.feed(piece)
        yield parser.feed("", is_final=True)

    return read_tables(tables(), text.reading)


class _AdesParser:
    """Collects each record's fields, which are the elements directly inside it."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._expat = expat.ParserCreate()
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._text
        self._expat.StartDoctypeDeclHandler = self._refuse_doctype
        self._leading_blank_lines = 0
        self._bytes_fed = 0
        self._depth = 0

        # The record that is open, and the text of its field that is open.
        self._record: dict[str, str] = {}
        self._record_depth: int | None = None
        self._record_line = 0
        self._value = ""

        # The records completed by the present piece of text.
        self._records: list[dict[str, str]] = []
        self._lines: list[int] = []

    def feed(self, text: str, is_final: bool = False) -> Table:
        """The records that this piece of text completes."""
        if not self._bytes_fed:
            # The parser allows nothing before the XML declaration.
            stripped = text.lstrip()
            self._leading_blank_lines += text.count("\n", 0, len(text) - len(stripped))
            text = stripped
        encoded = text.encode(errors="replace")
        self._bytes_fed += len(encoded)
        try:
            self._expat.Parse(encoded.decode(), is_final)
        except expat.ExpatError as error:
            cause = f"the XML is damaged or cut short ({expat.ErrorString(error.code)})"
            raise self._reading.error(cause, error.lineno + self._leading_blank_lines) from None
        if self._bytes_fed - self._expat.CurrentByteIndex > _LONGEST_MARKUP:
            raise self._error(f"a tag is over the limit of {_LONGEST_MARKUP:,} characters")
        table = table_of_records(self._records, self._lines, is_ades=True)
        self._records = []
        self._lines = []
        return table

    @property
    def _line(self) -> int:
        return self._expat.CurrentLineNumber + self._leading_blank_lines

    def _error(self, cause: str) -> Exception:
        return self._reading.error(cause, self._line)

    def _refuse_doctype(self, *_declaration: object) -> None:
        raise self._error("ADES has no DOCTYPE, and entities are never expanded; remove it")

    def _start(self, tag: str, _attributes: dict[str, str]) -> None:
        self._depth += 1
        self._value = ""
        if self._depth > MAX_NESTING:
            raise self._error(f"elements are nested past the limit of {MAX_NESTING}")
        if self._record_depth is None and tag.rpartition(":")[2] in _RECORD_TAGS:
            self._record = {}
            self._record_depth = self._depth
            self._record_line = self._line

    def _text(self, text: str) -> None:
        if self._record_depth == self._depth - 1:
            self._value += text
            if len(self._value) > MAX_LINE_CHARACTERS:
                raise self._error(
                    f"a field is over the limit of {MAX_LINE_CHARACTERS:,} characters"
                )

    def _end(self, tag: str) -> None:
        if self._record_depth == self._depth - 1:
            name = tag.rpartition(":")[2]  # without any namespace
            self._record[name] = self._value.strip()
        elif self._record_depth == self._depth:
            self._records.append(self._record)
            self._lines.append(self._record_line)
            self._record_depth = None
        self._depth -= 1


# JSON

_NEXT_BRACKET = re.compile(r'(?:[^"{}\[\]]++|"(?:[^"\\]++|\\.)*+")*+([{}\[\]])')  # outside strings
_NOT_BLANK = re.compile(r"\S")
_TELLING_ROLES = frozenset({"obstime", "ra", "dec", "ecliptic_longitude"})  # of an observation
_WRAPPER_KEYS = ("ADES_DF", "XML", "OBS80", "OBS_DF")  # of the MPC's replies, the fullest first
_OBS80_KEYS = ("original_record", "obs80")


class _JsonObject(dict[str, Any]):
    """An object that knows the line on which it opens."""

    line = 1


def json_contents(text: str, reading: Reading) -> Iterator[Table | str]:
    """The text of any files that a JSON document wraps, and then its own rows as a table.

    The rows may be a list of objects, JSON Lines, an object of columns or ADES's own tree, at any
    depth.
    """
    rows = []
    for found in list(_search(_parsed(text, reading), reading)):
        if isinstance(found, str):
            yield found
        else:
            rows.append(found)
    if rows:
        records = [{key: _cell(value) for key, value in row.items()} for row in rows]
        is_ades = any(key.lower() == "astcat" for key in rows[0])
        yield table_of_records(records, [row.line for row in rows], is_ades)


def _parsed(text: str, reading: Reading) -> list[Any]:
    """The documents in the text, one after another. Numbers stay text, which keeps their digits."""
    lines = iter(_opening_lines(text, reading))

    def with_line(pairs: list[tuple[str, Any]]) -> _JsonObject:
        found = _JsonObject(pairs)
        found.line = next(lines, 1)
        return found

    decoder = json.JSONDecoder(
        object_pairs_hook=with_line,
        parse_float=str,
        parse_int=str,
        parse_constant=str,
        strict=False,
    )
    documents = []
    place = 0
    try:
        while start := _NOT_BLANK.search(text, place):
            document, place = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        cause = f"the JSON is damaged or cut short ({error.msg})"
        raise reading.error(cause, error.lineno) from None
    return documents


def _opening_lines(text: str, reading: Reading) -> list[int]:
    """The line on which each object opens, in the order in which they close, as the decoder asks.

    Deep nesting is refused on the way.
    """
    lines = []
    still_open = []
    place = 0
    line = 1
    while bracket := _NEXT_BRACKET.match(text, place):
        line += text.count("\n", place, bracket.end())
        place = bracket.end()
        if bracket[1] in "{[":
            still_open.append(line)
            if len(still_open) > MAX_NESTING:
                raise reading.error(f"the JSON is nested past the limit of {MAX_NESTING}", line)
        elif still_open:
            opening_line = still_open.pop()
            if bracket[1] == "}":
                lines.append(opening_line)
    return lines


def _search(node: Any, reading: Reading) -> Iterator[_JsonObject | str]:
    """The rows, and the texts of wrapped files, at or below this node."""
    if isinstance(node, list):
        return _search_list(node, reading)
    if isinstance(node, _JsonObject):
        return _search_object(node, reading)
    return iter(())


def _search_list(items: list[Any], reading: Reading) -> Iterator[_JsonObject | str]:
    records = list(map(_quoted_record, items))
    if not any(records):
        for item in items:
            yield from _search(item, reading)
        return
    for item, record in zip(items, records, strict=True):
        if isinstance(item, _JsonObject) and len(record) < WIDTH:
            reading.skip(item.line, MALFORMED, "a row has no whole 80-column record")
    yield "\n".join(record for record in records if len(record) >= WIDTH)


def _search_object(node: _JsonObject, reading: Reading) -> Iterator[_JsonObject | str]:
    roles = _TELLING_ROLES | TIME_ROLES if reading.times_only else _TELLING_ROLES
    telling = [value for key, value in node.items() if interpret(key).role in roles]
    wrapped = next(filter(None, map(node.get, _WRAPPER_KEYS)), None)
    if wrapped and isinstance(wrapped, str):
        yield wrapped
    elif wrapped:
        yield from _search(wrapped, reading)
    elif isinstance(node.get("result"), str):  # a reply from Horizons
        yield node["result"]
    elif telling and all(isinstance(value, list | dict) for value in telling):
        yield from _rows_of_columns(node, telling[0])
    elif telling and not any(map(_is_list_of_objects, node.values())):
        yield node
    else:
        yield from _search(list(node.values()), reading)


def _is_list_of_objects(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(item, dict) for item in value)


def _quoted_record(row: Any) -> str:
    """The 80-column record that a row quotes, if any, unless the row has ADES's fuller fields."""
    if not isinstance(row, dict) or any(key.lower() == "obstime" for key in row):
        return ""
    return next((_cell(row[key]) for key in _OBS80_KEYS if row.get(key)), "")


def _rows_of_columns(
    columns: _JsonObject, model: list[Any] | dict[str, Any]
) -> Iterator[_JsonObject]:
    """A row for each cell of the `model` column.

    A column is a list, or an object keyed by row as pandas writes it, or one value for all rows.
    """
    keyed: dict[str, Any] = {
        key: dict(enumerate(column)) if isinstance(column, list) else column
        for key, column in columns.items()
        if interpret(key).role
    }
    for index in range(len(model)) if isinstance(model, list) else model:
        row = _JsonObject()
        row.line = columns.line
        for key, column in keyed.items():
            row[key] = column.get(index) if isinstance(column, dict) else column
        yield row


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # JSON can spell half of a surrogate pair, which could not be written out again.
        return value if value.isascii() else value.encode(errors="replace").decode()
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(int(value))
    return "(not a single value)"


# Web pages, such as that of an object in the MPC's database

_ROW_TAG = re.compile(r"<tr[\s>]", re.IGNORECASE)
_HEADING_TAGS = ("h1", "h2", "h3")
_CELL_TAGS = ("td", "th")
_TAGS_THAT_END_TEXT = ("table", "tr", *_CELL_TAGS, *_HEADING_TAGS)


class _PageRow(NamedTuple):
    line: int
    cells: list[str]


def is_page_with_table(text: InputText) -> bool:
    """Whether the text is HTML in which some table has the header of observations."""
    if not _ROW_TAG.search(text.head) or "<VOTABLE" in text.head:
        return False
    tables = _Page(text.head).tables
    return any(_as_header(row.cells, text.reading) for rows in tables for row in rows)


def read_page(text: InputText) -> Iterator[Observations]:
    """The rows of a page's tables. A heading may name the object, if a table does not."""
    page = _Page(text.whole())
    titles = map(designations.designation_in, page.headings)
    name = next(filter(designations.pack, titles), "")
    tables = (_page_table(rows, name, text.reading) for rows in page.tables)
    yield from read_tables((table for table in tables if table is not None), text.reading)


def _page_table(rows: list[_PageRow], name: str, reading: Reading) -> Table | None:
    """The rows below the header, with `name` as a last column; None if there is no header."""
    columns: list[Column] = []
    lines = []
    body = []
    for line, cells in rows:
        if not columns:
            columns = _as_header(cells, reading)
        elif len(cells) == len(columns):
            lines.append(line)
            body.append([*cells, name])
        elif any(cells):
            cause = f"the row has {len(cells)} cells for {len(columns)} columns"
            reading.skip(line, MALFORMED, cause)
    if not columns:
        return None
    has_names = any(column.role in NAMING_ROLES for column in columns)
    columns.append(Column("heading", None if has_names else "provisional"))
    return Table(columns, list(zip(*body, strict=True)), lines)


def _as_header(cells: list[str], reading: Reading) -> list[Column]:
    """The columns that a row names; none if it is not the header of a table of observations."""
    columns = list(map(interpret, cells[:MAX_COLUMNS]))
    return [] if missing_roles(columns, reading.times_only) else columns


class _Page(HTMLParser):
    """The headings and the tables of a page. As in a browser, end tags may be left out."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.tables: list[list[_PageRow]] = [[]]
        self.headings: list[str] = []
        self._open_texts: list[str] | None = None  # the list whose last item is being read
        try:
            self.feed(text)
        except AssertionError:  # this is how the parser refuses a malformed declaration
            return
        self._end_text()

    def handle_starttag(self, tag: str, _attributes: object) -> None:
        if tag in _TAGS_THAT_END_TEXT:
            self._end_text()
        rows = self.tables[-1]
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            line, _ = self.getpos()
            rows.append(_PageRow(line, []))
        elif tag in _HEADING_TAGS:
            self._begin_text(self.headings)
        elif tag in _CELL_TAGS and rows:
            self._begin_text(rows[-1].cells)
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in _TAGS_THAT_END_TEXT:
            self._end_text()

    def handle_data(self, data: str) -> None:
        if self._open_texts:
            self._open_texts[-1] += data

    def _begin_text(self, texts: list[str]) -> None:
        texts.append("")
        self._open_texts = texts

    def _end_text(self) -> None:
        if self._open_texts:
            self._open_texts[-1] = " ".join(self._open_texts[-1].split())
        self._open_texts = None
