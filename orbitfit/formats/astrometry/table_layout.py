"""Finding the `Layout` of a text table of observations: its delimiter, columns and first row.

The columns are known from the option `columns`, or else from a header, or else from rows that can
be read in only one way.
"""

import functools
import itertools
import re
from collections.abc import Sequence

import numpy as np

from orbitfit.errors import InputError
from orbitfit.formats.astrometry.context import Reading, quoted
from orbitfit.formats.astrometry.delimited import Layout, header_columns, split_header, split_to_fit
from orbitfit.formats.astrometry.headers import (
    Column,
    interpret,
    is_unit,
    missing_roles,
    qualified_by_header,
    require_columns,
    require_few_columns,
    user_columns,
)
from orbitfit.formats.astrometry.measurements import ANGLE, AngleStyle, read_angles
from orbitfit.formats.astrometry.table import SAMPLE_ROWS, side_by_side
from orbitfit.formats.table import read_text
from orbitfit.formats.table.read_text import (
    BLANKS,
    DELIMITERS,
    LINES_SEARCHED,
    LONGEST_HEADER,
    is_comment,
    split,
)
from orbitfit.text_columns import LONGEST_CELL, shape_of
from orbitfit.times.grammar import has_time_of_day, is_time

_LONGEST_HEADERLESS_ROW = 300  # characters; a longer one has more than a time and a position
_LINES_BLAMED = 50  # searched for a header that is only partly understood

_NINE_DIGITS = re.compile(r"(?:\D*\d){9}")
_SEVERAL_WORDS = re.compile(r"[^\W\d_]{2}.*[^\W\d_]{3}")
_NUMBER_OR_DATE = re.compile(r"\W*\d|\w+\W+\d+\W+\d")
_RECENT_DAY_NUMBER = re.compile(r"\s*(?:2[34]\d{5}|[5-7]\d{4})[.,]\d+\s*")
_SITE_CODE = re.compile(r"\s*[A-Z\d]\d\d\s*")
_SCALE_OR_EQUINOX = re.compile(r"(?<![^\W_])(TT|TDB|TAI|B1950|1950\.0)(?![^\W_])")
_REMEDY_FOR_SCALE = {
    "TT": "`time_scale`",
    "TDB": "`time_scale`",
    "TAI": "it in the header, as in mjd_tai",
}
# In a row, the cells with these roles hold numbers or dates.
_NUMERIC_ROLES = frozenset(
    {"obstime", "time", "jd", "mjd", "year", "day", "ra", "dec", "ecliptic_longitude", "longitude"}
)


def find_layout(lines: Sequence[str], header: Layout | None, reading: Reading) -> Layout:
    """The layout by which to read a table, given any `header` that was found in its first lines."""
    if not any(map(str.strip, lines)):
        raise reading.error("the file is empty")
    if reading.options.columns:
        layout = _layout_named_by_user(lines, reading)
    elif header:
        layout = header
    elif reading.times_only and any(map(_holds_time, lines[:LINES_SEARCHED])):
        layout = _list_of_times(lines, reading)
    else:
        raise _no_header_error(lines, reading)
    require_few_columns(len(layout.columns), reading, layout.start)
    _mention_unapplied_remarks(lines, layout, reading)
    return layout


def _holds_time(text: str) -> bool:
    return is_time(shape_of(text[:LONGEST_CELL]))


def _list_of_times(lines: Sequence[str], reading: Reading) -> Layout:
    first = next(line for line in lines if line.strip() and not is_comment(line))
    if not _holds_time(first):
        raise reading.error(f"the header {quoted(first)} is not understood; call the column 'time'")
    return Layout("|", (interpret("time"),), start=0)  # no time has a bar in it


def _mention_unapplied_remarks(lines: Sequence[str], layout: Layout, reading: Reading) -> None:
    """Tell of a time scale or an equinox in the titles and comments, which are not interpreted."""
    header_lines = 0 if layout.named_by_user else 1
    remarks = " ".join(lines[: max(0, layout.start - header_lines)])
    applied = {str(column.scale).upper() for column in layout.columns}
    applied |= {str(column.equinox) for column in layout.columns}
    for mention in _SCALE_OR_EQUINOX.findall(remarks):
        if mention in _REMEDY_FOR_SCALE:
            is_settled_by_option = reading.options.time_scale != "utc"
        else:
            is_settled_by_option = reading.options.equinox != "J2000"
        if mention not in applied and not is_settled_by_option:
            reading.notice(
                f"the text above the table mentions {mention}, which is not applied; "
                f"if it holds, give {_REMEDY_FOR_SCALE.get(mention, '`equinox`')}"
            )


def _no_header_error(lines: Sequence[str], reading: Reading) -> InputError:
    """The most helpful thing to say about a text in which no table was found."""
    numbered = enumerate(lines[:LINES_SEARCHED], start=1)
    filled = [(number, line) for number, line in numbered if line.strip()]
    if not filled:
        return reading.error(
            f"no header in the first {LINES_SEARCHED:,} lines; remove the empty ones"
        )
    candidates = [
        (number, header_columns(line[:LONGEST_HEADER], delimiter))
        for number, line in filled[:_LINES_BLAMED]
        for delimiter in DELIMITERS
    ]
    number, columns = max(candidates, key=lambda candidate: _known_count(candidate[1]))
    if _known_count(columns) >= 2:
        require_columns(columns, reading, number)
    if any(_NINE_DIGITS.match(line) for _, line in filled):
        return reading.error(
            "the table has no header that is understood; "
            "name its columns, as in `columns=jd,ra,dec`"
        )
    return reading.error(
        "no observations found; "
        "expected MPC 80-column records, ADES, or a table of time, ra and dec"
    )


def _known_count(columns: Sequence[Column]) -> int:
    return sum(column.role is not None for column in columns)


# From a header


def find_header(lines: Sequence[str], times_only: bool) -> Layout | None:
    """The layout under the header that has a time and, unless `times_only`, a position."""

    def as_header(line: str, index: int) -> Layout | None:
        columns_by = functools.cache(functools.partial(header_columns, line))

        def merit(delimiter: str) -> tuple[bool, bool, int]:
            columns = columns_by(delimiter)
            is_usable = not missing_roles(columns, times_only)
            return is_usable, delimiter != BLANKS, _known_count(columns)

        delimiter = read_text.best_delimiter(line, merit)
        if missing_roles(columns_by(delimiter), times_only) or _is_row(line, delimiter):
            return None
        return Layout(delimiter, columns_by(delimiter), start=index + 1)

    layout = read_text.header_above_rows(
        lines, as_header, is_row=lambda line, header: _is_row(line, header.delimiter)
    )
    return _with_row_of_units(layout, lines) if layout else None


def _is_row(line: str, delimiter: str) -> bool:
    """Whether a line has a time in it, or is mostly digits."""
    if any(len(cell) > len("2000") and _holds_time(cell) for cell in split(line, delimiter)):
        return True
    return _NINE_DIGITS.match(line) is not None and not _SEVERAL_WORDS.search(line)


def _with_row_of_units(layout: Layout, lines: Sequence[str]) -> Layout:
    """The layout with any row of units under the header taken into its columns."""
    line = lines[layout.start].lstrip("# ") if layout.start < len(lines) else ""
    units = split(line, layout.delimiter)
    if len(units) != len(layout.columns) or not any(map(str.isalpha, line)):
        return layout
    columns = []
    for column, unit in zip(layout.columns, units, strict=True):
        if column.role and not is_unit(unit):
            return layout
        with_unit = interpret(f"{column.header} ({unit})")
        columns.append(with_unit if with_unit.role else column)
    return Layout(layout.delimiter, tuple(columns), layout.start + 1)


# From the user's names


def _layout_named_by_user(lines: Sequence[str], reading: Reading) -> Layout:
    """The layout that begins at the first line with numbers where the named columns need them."""
    columns = user_columns(reading)
    numeric = [index for index, column in enumerate(columns) if column.role in _NUMERIC_ROLES]
    for start, line in enumerate(lines[:LINES_SEARCHED]):
        if is_comment(line):
            continue
        for delimiter in _likely_delimiters(line, len(columns)):
            cells = split(line, delimiter)
            if len(cells) < len(columns):
                continue
            if all(_NUMBER_OR_DATE.match(cells[index]) for index in numeric):
                columns = _qualified_by_lines_above(columns, lines[:start], delimiter)
                return Layout(delimiter, columns, start, named_by_user=True)
    raise reading.error(f"no row has numbers in the {len(columns)} columns that `columns` names")


def _likely_delimiters(line: str, column_count: int) -> list[str]:
    """The possible delimiters of a row, without the comma if that is its decimal mark."""
    delimiters = read_text.possible_delimiters(line)
    has_decimal_commas = (
        "." not in line
        and len(line.split()) >= column_count
        and not re.search(r"\D,|,\D|,\d+,", line)
    )
    if has_decimal_commas and "," in delimiters:
        delimiters.remove(",")
    return delimiters


def _qualified_by_lines_above(
    columns: tuple[Column, ...], above: Sequence[str], delimiter: str
) -> tuple[Column, ...]:
    """The user's columns, with what the file's own header and row of units state."""
    roles = [column.role for column in columns]
    filled = [line for line in above if line.strip()]
    qualified = list(columns)
    for line in filled[-2:]:
        headers = split_header(read_text.uncommented(line[:LONGEST_HEADER]), delimiter)
        is_prose = delimiter == BLANKS and not any(interpret(word).role for word in headers)
        if len(headers) < len(columns) or is_prose:
            continue
        for index, role in enumerate(roles):
            if roles.count(role) == 1:  # the parts of a split value take nothing from their headers
                qualified[index] = qualified_by_header(qualified[index], headers[index])
    return tuple(qualified)


# From the rows alone


def evident_layout(lines: Sequence[str]) -> Layout | None:
    """The layout of a table with no header, if its first rows allow only one reading.

    That must be a time, RA and Dec, perhaps after a name and before a site.
    """
    filled = [line for line in lines[:LINES_SEARCHED] if line.strip(" \t,;|")]
    rows = [line for line in filled if not is_comment(line)][:SAMPLE_ROWS]
    if not rows or max(map(len, rows)) > _LONGEST_HEADERLESS_ROW:
        return None
    for delimiter in DELIMITERS:
        if not all(delimiter in row for row in rows):
            continue
        fitting = [columns for columns in _usual_columns() if _rows_fit(rows, delimiter, columns)]
        if fitting:
            return Layout(delimiter, fitting[0], start=0) if len(fitting) == 1 else None
    return None


def _usual_columns() -> list[tuple[Column, ...]]:
    names: list[list[str]] = [[], ["object"]]
    times = [["time"], ["date", "time"]]
    sites: list[list[str]] = [[], ["site"]]
    return [
        tuple(map(interpret, [*name, *time, "ra", "dec", *site]))
        for name, time, site in itertools.product(names, times, sites)
    ]


def _rows_fit(rows: list[str], delimiter: str, columns: tuple[Column, ...]) -> bool:
    names = [column.header for column in columns]
    if delimiter != BLANKS:
        split_rows = [split(row, delimiter) for row in rows]
    elif "date" in names:
        return False  # between blanks, one cell takes both the date and the time
    else:
        split_rows = [split_to_fit(row, columns) for row in rows]
    if any(len(row) != len(columns) for row in split_rows):
        return False

    cells = dict(zip(names, zip(*split_rows, strict=True), strict=True))
    times = side_by_side([cells[name] for name in ("date", "time") if name in cells])
    if not all(_is_evident_time(time, is_joined="date" in cells) for time in times):
        return False
    if "object" in cells and len(set(cells["object"])) == len(rows):
        return False  # these could number the rows
    has_site_codes = all(map(_SITE_CODE.fullmatch, cells.get("site", ())))
    return has_site_codes and _are_ra_and_dec(cells["ra"], cells["dec"])


def _is_evident_time(text: str, is_joined: bool) -> bool:
    if _RECENT_DAY_NUMBER.fullmatch(text):
        return True
    return has_time_of_day(shape_of(text), allows_lone_hours=not is_joined)


def _are_ra_and_dec(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether two columns' numbers rule out both the other order and the other unit."""
    candidates = [ANGLE.fullmatch(shape_of(cell)) for cell in (*first, *second)]
    matches = [match for match in candidates if match]
    if len(matches) < len(candidates):
        return False
    has_sign = [bool(match["sign"]) for match in matches]
    if any(has_sign[: len(first)]):
        return False
    dec_is_signed = any(has_sign)

    ra = read_angles(first, AngleStyle()).degrees
    dec = read_angles(second, AngleStyle()).degrees
    if not (np.all(ra <= 360) and np.all(np.abs(dec) <= 90)):
        return False
    is_sexagesimal = [bool(match["leading"]) for match in matches]
    if all(is_sexagesimal):
        return bool(np.all(ra < 24) and (dec_is_signed or dec.max() > 24))
    if any(is_sexagesimal):
        return False
    # Above 24 the first column is not in hours, and above 90 it is no declination.
    return bool(ra.max() > (24 if dec_is_signed else 90))
