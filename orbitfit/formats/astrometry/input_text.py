"""An input's text, whose beginning can be looked at before it is read."""

import itertools
from collections.abc import Iterable, Iterator

from orbitfit.formats.astrometry.context import Reading
from orbitfit.formats.astrometry.delimited import Layout
from orbitfit.formats.astrometry.table_layout import find_header
from orbitfit.formats.source import line_blocks, whole_text
from orbitfit.lazy import cached_property


class InputText:
    """The text that a reader is given.

    Its `head`, which is about the first megabyte, can be looked at freely. The text may come from a
    pipe, so only one call of `pieces`, `blocks`, `numbered_lines` or `whole` may be made.
    """

    def __init__(self, pieces: Iterable[str], reading: Reading) -> None:
        self.reading = reading
        self._rest = iter(pieces)
        self.head = next(self._rest, "")

    @cached_property
    def head_lines(self) -> list[str]:
        """The lines of the head. The last may be cut short."""
        return self.head.split("\n")

    @cached_property
    def header(self) -> Layout | None:
        """The header of a table of times and positions, if the head has one."""
        return find_header(self.head_lines, self.reading.times_only)

    def pieces(self) -> Iterator[str]:
        """The text in pieces, which may end anywhere."""
        return itertools.chain([self.head], self._rest)

    def blocks(self) -> Iterator[tuple[int, list[str]]]:
        """Runs of whole lines, each with the number of its first line."""
        return line_blocks(self.pieces(), self.reading.source)

    def numbered_lines(self) -> Iterator[tuple[int, str]]:
        """Each line with its number, from 1."""
        for first, lines in self.blocks():
            yield from enumerate(lines, first)

    def whole(self) -> str:
        """All the text at once, for a format that cannot be read as a stream."""
        return whole_text(self.pieces(), self.reading.source)
