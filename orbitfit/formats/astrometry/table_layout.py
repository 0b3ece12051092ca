"""Finding how a text table is laid out: its delimiter, its header and where its rows begin."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from orbitfit.formats.astrometry.context import Reading, quoted
from orbitfit.formats.astrometry.headers import (
    Column,
    as_headed,
    interpret,
    is_skip_name,
    is_unit,
    missing_roles,
)
from orbitfit.formats.astrometry.shapes import shape_of
from orbitfit.formats.astrometry.splitting import BLANKS, DELIMITERS, split, split_header
from orbitfit.formats.astrometry.table_rows import require_columns
from orbitfit.formats.astrometry.times import is_time
from orbitfit.formats.limits import MAX_COLUMNS

COMMENT_MARKS = ("#", "!", "%", "//")

_LINES_SEARCHED = 1000
_LONGEST_HEADER = 20_000
_ROW_OF_NUMBERS = re.compile(r"(?:\D*\d){9}")
_STATED_ELSEWHERE = re.compile(r"(?<![^\W_])(TT|TDB|TAI|B1950|1950\.0)(?![^\W_])")
_REMEDIES = {"TT": "`time_scale`", "TDB": "`time_scale`", "TAI": "it in the header, as in mjd_tai"}


@dataclass(frozen=True, slots=True)
class Layout:
    delimiter: str
    columns: tuple[Column, ...]
    start: int  # the index of the first line after the header
    named_by_user: bool = False  # then rows may have further cells


def header_columns(line: str, delimiter: str) -> tuple[Column, ...]:
    return tuple(map(interpret, split_header(line.lstrip("#%/ "), delimiter)[: MAX_COLUMNS + 1]))


def find_header(lines: Sequence[str], times_only: bool) -> Layout | None:
    """The header nearest above the rows; earlier lines are titles and comments."""
    found = None
    for index, line in enumerate(lines[:_LINES_SEARCHED]):
        if len(line) > _LONGEST_HEADER or not line.strip():
            continue
        readings = [
            (header_columns(line, mark), mark)
            for mark in DELIMITERS
            if mark in line or mark == BLANKS
        ]
        columns, delimiter = max(
            readings, key=lambda reading: _score(reading[0], reading[1], times_only)
        )
        if not missing_roles(columns, times_only) and not _is_row(line, delimiter):
            found = Layout(delimiter, columns, index + 1)
        elif (
            found and not line.lstrip().startswith(COMMENT_MARKS) and _is_row(line, found.delimiter)
        ):
            break
    return found and _with_units(found, lines)


def _score(columns: Sequence[Column], delimiter: str, times_only: bool) -> tuple[bool, bool, int]:
    return (
        not missing_roles(columns, times_only),
        delimiter != BLANKS,
        sum(bool(column.role) for column in columns),
    )


def _is_row(line: str, delimiter: str) -> bool:
    return any(
        len(cell) > 4 and is_time(shape_of(cell[:80])) for cell in split(line, delimiter)
    ) or (
        _ROW_OF_NUMBERS.match(line) is not None and not re.search(r"[^\W\d_]{2}.*[^\W\d_]{3}", line)
    )


def _with_units(layout: Layout, lines: Sequence[str]) -> Layout:
    """Take in a row of units under the header."""
    line = lines[layout.start].lstrip("# ") if layout.start < len(lines) else ""
    units = (
        split_header(line, layout.delimiter) if layout.delimiter != BLANKS else split(line, BLANKS)
    )
    used = [unit for unit, column in zip(units, layout.columns, strict=False) if column.role]
    if (
        len(units) != len(layout.columns)
        or not any(map(str.isalpha, line))
        or not all(map(is_unit, used))
    ):
        return layout
    pairs = zip(layout.columns, units, strict=True)
    merged = [(interpret(f"{column.header} ({unit})"), column) for column, unit in pairs]
    return Layout(
        layout.delimiter, tuple(new if new.role else old for new, old in merged), layout.start + 1
    )


def find_layout(lines: Sequence[str], header: Layout | None, reading: Reading) -> Layout:
    """The layout that the user's `columns`, the header or, for a bare list of times, the rows themselves give."""
    if not any(map(str.strip, lines)):
        raise reading.error("the file is empty")
    if reading.options.columns:
        layout = _named_layout(lines, reading)
    elif header:
        layout = header
    elif reading.times_only and any(
        is_time(shape_of(line[:80])) for line in lines[:_LINES_SEARCHED]
    ):
        first = next(
            line for line in lines if line.strip() and not line.lstrip().startswith(COMMENT_MARKS)
        )
        if not is_time(shape_of(first[:80])):
            raise reading.error(
                f"the header {quoted(first)} is not understood; call the column 'time'"
            )
        layout = Layout("|", (interpret("time"),), 0)
    else:
        raise _no_header(lines, reading)
    if len(layout.columns) > MAX_COLUMNS:
        raise reading.error(f"the table is over the limit of {MAX_COLUMNS:,} columns", layout.start)
    options = reading.options
    for mention in _STATED_ELSEWHERE.findall(
        " ".join(lines[: max(0, layout.start - (not layout.named_by_user))])
    ):
        if any(mention in (str(column.scale).upper(), column.equinox) for column in layout.columns):
            continue
        option = _REMEDIES.get(mention, "`equinox`")
        if options.time_scale == "utc" if mention[0] == "T" else options.equinox == "J2000":
            reading.notice(
                f"the text above the table mentions {mention}, which is not applied; if it holds, give {option}"
            )
    return layout


def _no_header(lines: Sequence[str], reading: Reading) -> Exception:
    filled = [
        (number, line) for number, line in enumerate(lines[:_LINES_SEARCHED], 1) if line.strip()
    ]
    if not filled:
        return reading.error(
            f"no header in the first {_LINES_SEARCHED:,} lines; remove the empty ones"
        )
    readings = [
        (header_columns(line[:_LONGEST_HEADER], mark), n)
        for n, line in filled[:50]
        for mark in DELIMITERS
    ]
    columns, number = max(
        readings, key=lambda candidate: sum(bool(column.role) for column in candidate[0])
    )
    if sum(bool(column.role) for column in columns) >= 2:
        require_columns(columns, reading, number)
    if any(_ROW_OF_NUMBERS.match(line) for _, line in filled):
        return reading.error(
            "the table has no header that is understood; name its columns, as in `columns=jd,ra,dec`"
        )
    return reading.error(
        "no observations found; expected MPC 80-column records, ADES, or a table of time, ra and dec"
    )


def _named_layout(lines: Sequence[str], reading: Reading) -> Layout:
    columns = named_columns(reading)
    for index, line in enumerate(lines[:_LINES_SEARCHED]):
        if line.lstrip().startswith(COMMENT_MARKS):
            continue
        for delimiter in _likely_delimiters(line, len(columns)):
            cells = split(line, delimiter)
            measured = [
                cell
                for cell, column in zip(cells, columns, strict=False)
                if column.role in _MEASURED
            ]
            if len(cells) >= len(columns) and all(
                re.match(r"\W*\d|\w+\W+\d+\W+\d", cell) for cell in measured
            ):
                return Layout(
                    delimiter,
                    _as_headed(columns, lines[:index], delimiter),
                    index,
                    named_by_user=True,
                )
    raise reading.error(f"no row has numbers in the {len(columns)} columns that `columns` names")


def _as_headed(
    columns: tuple[Column, ...], above: Sequence[str], delimiter: str
) -> tuple[Column, ...]:
    """With what the header and any row of units state. The parts of a split value take nothing from theirs."""
    roles = [column.role for column in columns]
    for line in [line for line in above if line.strip()][-2:]:
        headers = split_header(line[:_LONGEST_HEADER].lstrip("#%/ "), delimiter)
        if len(headers) >= len(columns) and (
            delimiter != BLANKS or any(interpret(word).role for word in headers)
        ):
            pairs = zip(columns, headers, strict=False)
            columns = tuple(
                as_headed(*pair) if roles.count(pair[0].role) == 1 else pair[0] for pair in pairs
            )
    return columns


_MEASURED = frozenset(
    {"obstime", "time", "jd", "mjd", "year", "day", "ra", "dec", "ecliptic_longitude", "longitude"}
)


def _likely_delimiters(line: str, count: int) -> list[str]:
    """Commas between digits, in a line with enough blank-separated words and no point, are decimal marks."""
    decimal_commas = (
        "." not in line and len(line.split()) >= count and not re.search(r"\D,|,\D|,\d+,", line)
    )
    return [
        mark
        for mark in DELIMITERS
        if mark == BLANKS or (mark in line and not (mark == "," and decimal_commas))
    ]


def named_columns(reading: Reading) -> tuple[Column, ...]:
    columns = tuple(
        Column(name) if is_skip_name(name) else interpret(name) for name in reading.options.columns
    )
    for column in columns:
        if column.role is None and not is_skip_name(column.header):
            raise reading.error(
                f"`columns`: unknown name {quoted(column.header)}; use time, date, jd, mjd, year, month, day, hour, "
                "minute, second, ra, dec, object, site, mag, band, sigma_ra, sigma_dec or skip"
            )
    if missing := missing_roles(columns, reading.times_only):
        raise reading.error(
            f"`columns` names no column for {' or '.join(missing)}; an example is `columns=jd,ra,dec`"
        )
    return columns
