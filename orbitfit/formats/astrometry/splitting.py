"""Cutting a line of a table into cells."""

import csv
import functools
import itertools
import re
from collections.abc import Sequence

from orbitfit.formats.astrometry.angles import ANGLE
from orbitfit.formats.astrometry.headers import ANGLE_ROLES, Column, interpret, is_unit
from orbitfit.formats.astrometry.shapes import shape_of
from orbitfit.formats.astrometry.times import is_clock, is_time

BLANKS = " "
DELIMITERS = ("|", "\t", ";", ",", BLANKS)

_WORD = re.compile(r'"[^"]*"(?!\S)|\S+')
_WIDE_GAP = re.compile(r"\s{2,}|\t")
# How many blank-separated words a cell may have.
_WIDTHS: dict[str, tuple[int, ...]] = dict.fromkeys(ANGLE_ROLES, (1, 2, 3)) | dict.fromkeys(
    ("name", "id", "provisional"), (1, 2, 3)
)
_WIDTHS |= dict.fromkeys(("time", "obstime", "date"), (1, 2, 3, 4, 5, 6, 7))
_MOST_WAYS = 5000


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        return [_unquoted(word) for word in _WORD.findall(line)] if '"' in line else line.split()
    if '"' not in line or delimiter == "|":
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _unquoted(word: str) -> str:
    return word[1:-1] if len(word) > 1 and word[0] == word[-1] == '"' else word


def split_header(line: str, delimiter: str) -> list[str]:
    """As `split`, but a header such as "Right Ascension (deg)" stays whole among blank-separated ones."""
    if delimiter != BLANKS:
        return split(line, delimiter)
    headers: list[str] = []
    for part in _WIDE_GAP.split(line.strip()):
        if interpret(part).role:
            headers.append(part)
            continue
        for index, word in enumerate(
            split(re.sub(r"\([^()]*\)|\[[^][]*\]", _without_blanks, part), BLANKS)
        ):
            if headers and _continues(headers[-1], word, closely=index > 0):
                headers[-1] += " " + word
            else:
                headers.append(word)
    return headers


def _without_blanks(match: re.Match[str]) -> str:
    return match[0].replace(" ", ":")


def _continues(header: str, word: str, closely: bool) -> bool:
    if word.startswith(("(", "[")):
        return True
    alone = interpret(header).role and (interpret(word).role or not is_unit(word))
    return closely and not alone and interpret(f"{header} {word}").role is not None


def split_to_fit(line: str, columns: Sequence[Column]) -> list[str]:
    """The cells of a blank-separated line, some of which have blanks inside; all its words if that is in doubt."""
    words = split(line, BLANKS)
    if len(words) <= len(columns):
        return words
    if len(cells := _WIDE_GAP.split(line.strip())) == len(columns) and _fits(cells, columns):
        return cells
    ends = _only_way(tuple(map(shape_of, words)), tuple(columns))
    return (
        [" ".join(words[start:end]) for start, end in itertools.pairwise((0, *ends))]
        if ends
        else words
    )


@functools.lru_cache(maxsize=1024)
def _only_way(words: tuple[str, ...], columns: tuple[Column, ...]) -> tuple[int, ...] | None:
    """Where each cell ends, if just one way of grouping the words gives a time and two angles of like form."""
    ways = []
    for widths in itertools.islice(
        itertools.product(*(_WIDTHS.get(c.role or "", (1,)) for c in columns)), _MOST_WAYS
    ):
        angles = {
            width
            for width, column in zip(widths, columns, strict=True)
            if column.role in ANGLE_ROLES
        }
        if sum(widths) == len(words) and len(angles) <= 1:
            ends = tuple(itertools.accumulate(widths))
            if _fits(
                [" ".join(words[start:end]) for start, end in itertools.pairwise((0, *ends))],
                columns,
            ):
                ways.append(ends)
    return ways[0] if len(ways) == 1 else None


def _fits(cells: Sequence[str], columns: Sequence[Column]) -> bool:
    has_date = any(column.role in ("date", "day") for column in columns)
    for shape, column in zip(map(shape_of, cells), columns, strict=True):
        if column.role in ANGLE_ROLES and not ANGLE.fullmatch(shape):
            return False
        if column.role in ("time", "obstime", "date") and not (
            _is_one_time(shape) or (has_date and is_clock(shape))
        ):
            return False
    return True


def _is_one_time(shape: str) -> bool:
    """Numbers that follow a decimal day belong to the next cell."""
    return is_time(shape) and not re.match(r"\d{4} \w+ \d\d?\.\d+ \d", shape)
