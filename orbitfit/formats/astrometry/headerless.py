"""Tables with no header, whose columns can be only one thing."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from orbitfit.formats.astrometry.angles import ANGLE, AngleStyle, read_angles
from orbitfit.formats.astrometry.headers import Column, interpret
from orbitfit.formats.astrometry.shapes import shape_of
from orbitfit.formats.astrometry.splitting import BLANKS, DELIMITERS, split, split_to_fit
from orbitfit.formats.astrometry.table import SAMPLE
from orbitfit.formats.astrometry.table_layout import COMMENT_MARKS, Layout
from orbitfit.formats.astrometry.times import has_time_of_day

_LINES_SEARCHED = 1000
_LONGEST_ROW = 300
_DAY_NUMBER = re.compile(r"\s*(?:2[34]\d{5}|[5-7]\d{4})[.,]\d+\s*")
_SITE_CODE = re.compile(r"\s*[A-Z\d]\d\d\s*")
_TEMPLATES = [
    tuple(map(interpret, (*name, *time, "ra", "dec", *site)))
    for name, time, site in itertools.product(
        ((), ("object",)), (("time",), ("date", "time")), ((), ("site",))
    )
]


def evident_layout(lines: Sequence[str]) -> Layout | None:
    """A time, RA and Dec, perhaps after a name and before a site, if the first rows allow no other reading."""
    filled = (line for line in lines[:_LINES_SEARCHED] if line.strip(" \t,;|"))
    rows = [line for line in filled if not line.lstrip().startswith(COMMENT_MARKS)][:SAMPLE]
    if not rows or max(map(len, rows)) > _LONGEST_ROW:
        return None
    for delimiter in (mark for mark in DELIMITERS if all(mark in row for row in rows)):
        if fitting := [columns for columns in _TEMPLATES if _fits(rows, delimiter, columns)]:
            return Layout(delimiter, fitting[0], 0) if len(fitting) == 1 else None
    return None


def _fits(rows: list[str], delimiter: str, columns: tuple[Column, ...]) -> bool:
    names = [column.header for column in columns]
    if delimiter == BLANKS and "date" in names:
        return False  # between blanks, one cell takes both the date and the time
    cut = [
        split_to_fit(row, columns) if delimiter == BLANKS else split(row, delimiter) for row in rows
    ]
    if any(len(cells) != len(columns) for cells in cut):
        return False
    cells = dict(zip(names, zip(*cut, strict=True), strict=True))
    times = map(
        " ".join, zip(*(cells[name] for name in ("date", "time") if name in cells), strict=True)
    )
    return (
        all(_DAY_NUMBER.fullmatch(time) or has_time_of_day(shape_of(time)) for time in times)
        and _are_ra_and_dec(cells["ra"], cells["dec"])
        and all(map(_SITE_CODE.fullmatch, cells.get("site", ())))
        and (
            "object" not in cells or len(set(cells["object"])) < len(rows)
        )  # or they could number the rows
    )


def _are_ra_and_dec(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether the numbers themselves rule out the other order, and the other unit."""
    matches = [match for cell in (*first, *second) if (match := ANGLE.fullmatch(shape_of(cell)))]
    if len(matches) < 2 * len(first) or any(match["sign"] for match in matches[: len(first)]):
        return False
    ra, dec = (read_angles(cells, AngleStyle("degrees", "degrees"))[0] for cells in (first, second))
    is_signed = any(match["sign"] for match in matches[len(first) :])
    if not (np.all(np.abs(dec) <= 90) and np.all(ra <= 360)):
        return False
    if all(match["first"] for match in matches):
        return bool(np.all(ra < 24) and (is_signed or dec.max() > 24))
    return not any(match["first"] for match in matches) and bool(
        ra.max() > (24 if is_signed else 90)
    )
