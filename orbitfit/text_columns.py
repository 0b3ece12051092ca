"""Parsing a whole column of text at once.

A cell's shape is its text with every digit made 0: "-12 34.5" has the shape "-00 00.0". A column
has few shapes however long it is. So a pattern is matched once for each shape, and the digits that
it finds are read from all the cells of that shape by array arithmetic.
"""

import re
import string
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from orbitfit.arrays import Floats, Ints, Texts
from orbitfit.observations import distinct

# Parts of patterns for shapes.
NUMBER = r"0+(?:[.,]0*)?"
EXPONENT = r"e[+-]?0{1,3}"

LONGEST_CELL = 80  # characters; a longer cell is not a number, an angle or a time

_EXACT_DIGITS = 15  # a float holds every whole number of this many digits
_COMMON_SHAPES = 8  # how many shapes are sought by array comparisons
_FEW_CELLS = 100  # with fewer left, it is quicker to look at each

# Each character stands for exactly one, so a place in the shape is the same place in the cell.
_LOOKALIKES = {
    "0": string.digits,
    " ": "\t\n\xa0\u2009\u202f",
    "-": "−–—‐‑",
    "'": "′’‘´`",
    '"': "″”“",
    "d": "°º˚ᵈ",
    "h": "ʰ",
    "m": "ᵐ",
    "s": "ˢ",
}
_TO_SHAPE = {ord(letter): letter.lower() for letter in string.ascii_uppercase} | {
    ord(lookalike): plain for plain, lookalikes in _LOOKALIKES.items() for lookalike in lookalikes
}
_FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}

_DECIMAL = re.compile(
    rf" *(?P<sign>[+-]?) *(?P<value>(?:{NUMBER}|[.,]0+)(?P<exponent>{EXPONENT})?) *"
)
_MISSING = re.compile(r" *(?:|nan|na|n/a|#n/a|<na>|null|none|-+|\.) *")


class Numbers(NamedTuple):
    """Numbers as they were written."""

    values: Floats
    step: Floats | float  # the value of the last digit


@dataclass(frozen=True, slots=True)
class Shape:
    """The cells of a column that have one shape."""

    text: str
    rows: Ints
    characters: Ints  # the cells' ASCII codes, a row for each

    @property
    def is_short(self) -> bool:
        """Whether the cells are short enough to be worth matching."""
        return len(self.text) <= LONGEST_CELL

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """The match of a pattern with the whole shape."""
        return pattern.fullmatch(self.text) if self.is_short else None

    def digits(self, match: re.Match[str], group: str) -> Floats:
        """The whole number that a group's digits spell in each cell; 0 if it did not match."""
        return self._digits(*match.span(group))

    def number(self, match: re.Match[str], group: str) -> Numbers:
        """The decimal number in a group, whose mark may be a point or a comma."""
        start, end = match.span(group)
        text = self.text[start:end].replace(",", ".")
        places = _decimal_places(text)
        is_plain = text.strip("0") in ("", ".")
        if is_plain and text.count("0") > _EXACT_DIGITS:
            return Numbers(self._converted(start, end), 10.0**-places)
        return Numbers(self._digits(start, end) / 10.0**places, 10.0**-places)

    def scientific(self, match: re.Match[str], group: str) -> Numbers:
        """The number in a group that holds a mantissa and an exponent."""
        start, end = match.span(group)
        letter = self.text.index("e", start)
        sign = -1 if "-" in self.text[letter:end] else 1
        exponent = self._digits(letter, end) * sign
        mantissa_step = 10.0 ** -_decimal_places(self.text[start:letter].replace(",", "."))
        step = mantissa_step * 10.0 ** np.clip(exponent, -99, 99)
        return Numbers(self._converted(start, end), step)

    def _digits(self, start: int, end: int) -> Floats:
        places = np.array([place for place in range(start, end) if self.text[place] == "0"], int)
        digits = self.characters[:, places] - ord("0")
        powers_of_ten = 10.0 ** np.arange(len(places))[::-1]
        number: Floats = np.einsum("ij,j->i", digits, powers_of_ten)
        return number

    def _converted(self, start: int, end: int) -> Floats:
        """Python's own conversion: slower, but correctly rounded for any number of digits."""
        template = np.frombuffer(self.text[start:end].replace(",", ".").encode(), np.uint8)
        characters = np.where(template == ord("0"), self.characters[:, start:end], template)
        cells = characters.view(f"S{end - start}").ravel().tolist()
        return np.array([float(cell) for cell in cells])


def _decimal_places(shape: str) -> int:
    return shape.partition(".")[2].count("0")


def shape_of(text: str) -> str:
    """The text in lower case, with 0 for each digit and plain marks for typographic ones."""
    return text.translate(_TO_SHAPE)


def shapes(cells: Sequence[str]) -> Iterator[Shape]:
    """The cells of a column, grouped by shape."""
    if not cells:
        return
    joined = "\0".join(cells)
    if joined.count("\0") >= len(cells):  # some cell has a null of its own
        joined = "\0".join(cell.replace("\0", "?") for cell in cells)
    if not joined.isascii():
        joined = joined.translate(_FROM_FULL_WIDTH)
    characters = np.frombuffer(joined.encode("ascii", "replace"), np.uint8)
    starts = np.concatenate([[0], np.flatnonzero(characters == 0) + 1])
    for text, rows in _rows_by_shape(shape_of(joined) + "\0", starts):
        windows = sliding_window_view(characters, len(text))
        yield Shape(text, rows, windows[starts[rows]])


def _rows_by_shape(all_shapes: str, starts: Ints) -> Iterator[tuple[str, Ints]]:
    """Each shape with its rows. `all_shapes` has every cell's shape, with a null after each.

    The first few shapes, which usually cover the column, are found without cutting the text up.
    """
    padded = all_shapes.encode("ascii", "replace") + bytes(LONGEST_CELL)
    rows = np.arange(len(starts))
    for _ in range(_COMMON_SHAPES):
        if len(rows) < _FEW_CELLS:
            break
        text = _cell_at(all_shapes, starts[rows[0]])
        if len(text) > LONGEST_CELL:
            break
        # Overlapping strings, one from each character, that are as long as this shape and its null.
        windows = np.ndarray(len(all_shapes), f"S{len(text) + 1}", padded, strides=(1,))
        candidates = windows[starts[rows]]
        is_same = candidates == candidates[:1]
        yield text, rows[is_same]
        rows = rows[~is_same]
    remaining = [_cell_at(all_shapes, start) for start in starts[rows].tolist()]
    for text, among_remaining in grouped(remaining):
        yield text, rows[among_remaining]


def _cell_at(joined: str, start: int) -> str:
    return joined[start : joined.index("\0", start)]


def grouped(cells: Sequence[str]) -> Iterator[tuple[str, Ints]]:
    """Each distinct cell with its rows, in order of first appearance."""
    values, indices = distinct(cells)
    short_indices = indices.astype(np.min_scalar_type(len(values)))  # these are sorted by radix
    order = np.argsort(short_indices, kind="stable")
    group_ends = np.cumsum(np.bincount(indices))
    return zip(values, np.split(order, group_ends[:-1]), strict=False)


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or has a mark for no value such as NaN or --."""
    return not cell[-1:].isdigit() and _MISSING.fullmatch(shape_of(cell)) is not None


def decimals(cells: Sequence[str]) -> Floats:
    """A column of numbers: NaN where a cell is missing, and infinity where it is no number."""
    values = np.full(len(cells), np.inf)
    for shape in shapes(cells):
        match = shape.match(_DECIMAL)
        if match:
            read = shape.scientific if match["exponent"] else shape.number
            sign = -1 if match["sign"] == "-" else 1
            values[shape.rows] = read(match, "value").values * sign
        elif _MISSING.fullmatch(shape.text):
            values[shape.rows] = np.nan
    return values


def text_array(texts: Sequence[str]) -> Texts:
    """An array of Python strings, which unlike numpy's own are not padded to one length."""
    return np.array(texts, object)
