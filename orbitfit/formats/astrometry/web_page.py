"""Tables in a saved web page, such as the page of an object in the MPC's database."""

import re
from collections.abc import Iterator
from html.parser import HTMLParser

from orbitfit.formats import designations
from orbitfit.formats.astrometry.context import MALFORMED
from orbitfit.formats.astrometry.headers import NAMING_ROLES, Column, interpret, missing_roles
from orbitfit.formats.astrometry.input_text import InputText
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.limits import MAX_COLUMNS

_ROW_TAG = re.compile(r"<tr[\s>]", re.IGNORECASE)
_HEADINGS = ("h1", "h2", "h3")


def has_table(text: InputText) -> bool:
    if not _ROW_TAG.search(text.head) or "<VOTABLE" in text.head:
        return False
    return any(_header(cells, text) for rows in _Page(text.head).tables for _, cells in rows)


def page_tables(text: InputText) -> Iterator[Table]:
    """A heading that is a designation names the object, unless the table does."""
    page = _Page(text.whole())
    name = next(filter(designations.pack, map(designations.designation_in, page.headings)), "")
    for rows in page.tables:
        columns: list[Column] = []
        body: list[tuple[int, list[str]]] = []
        for line, cells in rows:
            if not columns:
                columns = _header(cells, text)
            elif len(cells) == len(columns):
                body.append((line, [*cells, name]))
            elif any(cells):
                text.reading.skip(
                    line, MALFORMED, f"the row has {len(cells)} cells for {len(columns)} columns"
                )
        if columns:
            lines, by_row = zip(*body, strict=True) if body else ((), ())
            is_named = any(column.role in NAMING_ROLES for column in columns)
            columns.append(Column("heading", None if is_named else "provisional"))
            yield Table(columns, list(zip(*by_row, strict=True)), lines)


def _header(cells: list[str], text: InputText) -> list[Column]:
    """Empty if the row is not the header of a table of observations."""
    columns = list(map(interpret, cells[:MAX_COLUMNS]))
    return [] if missing_roles(columns, text.reading.times_only) else columns


class _Page(HTMLParser):
    """Each table's rows, as a line number and cells. As in a browser, end tags may be left out."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.tables: list[list[tuple[int, list[str]]]] = [[]]
        self.headings: list[str] = []
        self._into: list[str] | None = None  # whose last item is being read
        try:
            self.feed(text)
        except AssertionError:  # how the parser refuses a malformed declaration
            return
        self._close()

    def handle_starttag(self, tag: str, _attributes: object) -> None:
        if tag in ("table", "tr", "td", "th", *_HEADINGS):
            self._close()
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append((self.getpos()[0], []))
        elif tag in _HEADINGS or (tag in ("td", "th") and self.tables[-1]):
            self._into = self.headings if tag in _HEADINGS else self.tables[-1][-1][1]
            self._into.append("")
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("table", "tr", "td", "th", *_HEADINGS):
            self._close()

    def handle_data(self, data: str) -> None:
        if self._into:
            self._into[-1] += data

    def _close(self) -> None:
        if self._into:
            self._into[-1] = " ".join(self._into[-1].split())
        self._into = None
