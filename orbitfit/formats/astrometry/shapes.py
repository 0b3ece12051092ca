"""Whole columns of text parsed at once.

A cell's shape is its text with every digit made 0. A column has few shapes however long it is, so a pattern is matched
once for each shape, and the digits that it finds are then read from all the cells of that shape with array arithmetic.
"""

import re
import string
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from orbitfit.arrays import Floats, Ints, Texts
from orbitfit.observations import distinct

NUMBER = r"0+(?:[.,]0*)?"  # a pattern for shapes
EXPONENT = r"e[+-]?0{1,3}"

# Each character stands for exactly one, so that a place in the shape is the same place in the cell.
_LIKE = {
    "0": string.digits,
    " ": "\t\n\xa0\u2009\u202f",
    "-": "−–—‐‑",
    "'": "′’‘´`",
    '"': "″”“",
    "d": "°º˚ᵈ",
}
_LIKE |= {"h": "ʰ", "m": "ᵐ", "s": "ˢ"}
_TO_SHAPE = {ord(variant): plain for plain, variants in _LIKE.items() for variant in variants}
_TO_SHAPE |= {ord(letter): letter.lower() for letter in string.ascii_uppercase}
_FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}
_LONGEST_CELL = 80
_EXACT_DIGITS = 15
_COMMON_SHAPES, _FEW_CELLS = 8, 100


@dataclass(frozen=True, slots=True)
class Shape:
    """The cells of one shape."""

    text: str
    rows: Ints
    characters: Ints  # the cells' ASCII codes, a row for each

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.fullmatch(self.text) if len(self.text) <= _LONGEST_CELL else None

    def digits(self, start: int, end: int) -> Floats:
        """The whole number that the digits between two places spell, whatever else stands among them."""
        places = np.array([place for place in range(start, end) if self.text[place] == "0"], int)
        values = self.characters[:, places] - ord("0")
        number: Floats = np.einsum("ij,j->i", values, 10.0 ** np.arange(len(places))[::-1])
        return number

    def number(self, start: int, end: int) -> tuple[Floats, float]:
        """The decimal number between two places, and the value of its last digit."""
        text = self.text[start:end].replace(",", ".")
        decimals = text.partition(".")[2].count("0")
        if text.count("0") <= _EXACT_DIGITS or text.strip("0") not in ("", "."):
            return self.digits(start, end) / 10.0**decimals, 10.0**-decimals
        return self._converted(start, end), 10.0**-decimals

    def scientific(self, start: int, end: int) -> tuple[Floats, Floats]:
        """As `number`, for a mantissa followed by an exponent."""
        mark = self.text.index("e", start)
        exponent = self.digits(mark, end) * (-1 if "-" in self.text[mark:end] else 1)
        return self._converted(start, end), self.number(start, mark)[1] * 10.0 ** np.clip(
            exponent, -99, 99
        )

    def _converted(self, start: int, end: int) -> Floats:
        """Slower than arithmetic on the digits, but correctly rounded for any number of them."""
        text = np.frombuffer(self.text[start:end].replace(",", ".").encode(), np.uint8)
        cells = np.where(text == ord("0"), self.characters[:, start:end], text)
        return np.array([float(cell) for cell in cells.view(f"S{end - start}").ravel().tolist()])


def shape_of(text: str) -> str:
    return text.translate(_TO_SHAPE)


def shapes(cells: Sequence[str]) -> Iterator[Shape]:
    """The cells, grouped by shape."""
    if not cells:
        return
    joined = "\0".join(cells)
    if joined.count("\0") >= len(cells):
        joined = "\0".join(cell.replace("\0", "?") for cell in cells)
    if not joined.isascii():
        joined = joined.translate(_FROM_FULL_WIDTH)
    characters = np.frombuffer(joined.encode("ascii", "replace"), np.uint8)
    starts = np.concatenate([[0], np.flatnonzero(characters == 0) + 1])
    for text, rows in _by_shape(shape_of(joined) + "\0", starts):
        yield Shape(text, rows, sliding_window_view(characters, len(text))[starts[rows]])


def _by_shape(outline: str, starts: Ints) -> Iterator[tuple[str, Ints]]:
    """`outline` is the cells' shapes, each with a null after it. The first few are sought without cutting it up."""
    codes, rows = outline.encode("ascii", "replace") + bytes(_LONGEST_CELL), np.arange(len(starts))
    for _ in range(_COMMON_SHAPES):
        if (
            len(rows) < _FEW_CELLS
            or len(text := _cell_at(outline, starts[rows[0]])) > _LONGEST_CELL
        ):
            break
        from_each_place = np.ndarray(len(outline), f"S{len(text) + 1}", codes, strides=(1,))
        found = from_each_place[starts[rows]]
        same = found == found[:1]
        yield text, rows[same]
        rows = rows[~same]
    for text, among in grouped([_cell_at(outline, start) for start in starts[rows].tolist()]):
        yield text, rows[among]


def _cell_at(joined: str, start: int) -> str:
    return joined[start : joined.index("\0", start)]


def grouped(cells: Sequence[str]) -> Iterator[tuple[str, Ints]]:
    """Each distinct cell with its rows."""
    values, codes = distinct(cells)
    order = np.argsort(
        codes.astype(np.min_scalar_type(len(values))), kind="stable"
    )  # short integers sort by radix
    return zip(values, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=False)


_DECIMAL = re.compile(
    rf" *(?P<sign>[+-]?) *(?P<value>(?:{NUMBER}|[.,]0+)(?P<exponent>{EXPONENT})?) *"
)
_MISSING = re.compile(r" *(?:|nan|na|n/a|#n/a|<na>|null|none|-+|\.) *")


def is_missing(cell: str) -> bool:
    return not cell[-1:].isdigit() and _MISSING.fullmatch(shape_of(cell)) is not None


def decimals(cells: Sequence[str]) -> Floats:
    """Plain numbers: NaN for a cell that is marked as missing, and infinity for one that is not a finite number."""
    values = np.full(len(cells), np.inf)
    for shape in shapes(cells):
        if match := shape.match(_DECIMAL):
            read = shape.scientific if match["exponent"] else shape.number
            values[shape.rows] = read(*match.span("value"))[0] * (-1 if match["sign"] == "-" else 1)
        elif _MISSING.fullmatch(shape.text):
            values[shape.rows] = np.nan
    return values


def text_array(texts: Sequence[str]) -> Texts:
    return np.array(texts, object)
