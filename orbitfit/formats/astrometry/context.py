"""The state of a reading, which every reader shares.

A bad record does not end the reading. It is skipped, and counted under one of a few reasons.
`Faults` collects what is wrong with the rows of one block, a `Reading` belongs to one input, and
the `Ledger` covers all the inputs together.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Ints
from orbitfit.errors import InputError
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.notes import Notes, counted, printable
from orbitfit.observations import Observations

# The reasons by which skipped records are counted.
MALFORMED = "malformed"
BAD_TIME = "bad time"
BAD_POSITION = "bad position"
BAD_UNCERTAINTY = "bad uncertainty"
NO_OBSERVER = "observer's place unknown"
BAD_ECHO = "bad radar measurement"
OFFSET = "offset from another body"
SUPERSEDED = "superseded"
DUPLICATE = "duplicate"

ORBITS_INSTEAD = (
    "this holds orbits, where observations are expected; to predict from an orbit, use `orbitfit ephem`. "
    "A command that takes both has the orbits first"
)

# These reasons have only one possible cause, so the readers give none.
_ONLY_CAUSE = {
    OFFSET: "an offset from another body is not a position; give right ascension and declination",
    SUPERSEDED: "the record is marked as superseded",
}

# How much is listed of the records that were skipped for one reason.
_FILES_LISTED = 10
_LINES_LISTED = 8  # of each file
_CAUSES_LISTED = 5

_LONGEST_QUOTATION = 40


class _Tally:
    """The records skipped for one reason. All are counted, but only the first few are listed."""

    def __init__(self) -> None:
        self._count = 0
        self._lines_by_file: dict[str, list[int]] = {}
        self._first_of_cause: dict[str, InputError] = {}

    def add(self, source: str, line: int, cause: str | None) -> None:
        self._count += 1
        if source in self._lines_by_file or len(self._lines_by_file) < _FILES_LISTED:
            lines = self._lines_by_file.setdefault(source, [])
            if len(lines) < _LINES_LISTED:
                lines.append(line)
        if cause and len(self._first_of_cause) < _CAUSES_LISTED:
            self._first_of_cause.setdefault(cause, InputError(cause, source, line))

    def tell(self, reason: str, notes: Notes) -> None:
        """Note the count and the lines, and then an example of each cause."""
        places = []
        unlisted = self._count
        for source, lines in self._lines_by_file.items():
            noun = "line" if len(lines) == 1 else "lines"
            places.append(f"{source}, {noun} {', '.join(map(str, lines))}")
            unlisted -= len(lines)
        where = "; ".join(places)
        if unlisted:
            where += f" and {unlisted:,} more"
        notes.skipped(printable(f"skipped {counted(self._count, 'record')} ({reason}): {where}"))
        for example in self._first_of_cause.values():
            notes.skipped(printable(f"  {example}"))


class Ledger:
    """The account of a whole reading: its inputs, and the records and objects that it lost.

    The notes are held back until `tell`, so that a reading that fails says only what its error is.
    """

    def __init__(self, strict: bool = False) -> None:
        self.sources: list[str] = []  # the names of the inputs, in order
        self.lost: dict[str, InputError] = {}  # the objects left with no usable row, and why
        self._strict = strict
        self._held_back = Notes()
        self._tallies: defaultdict[str, _Tally] = defaultdict(_Tally)  # by reason

    def assume(self, text: str) -> None:
        """Note something that the input does not say, and that was inferred."""
        self._held_back.assumed(printable(text))

    def skip(self, reason: str, source: str, line: int, cause: str | None = None) -> None:
        """Count a record under `reason`. The `cause` says what is wrong with it, and the remedy."""
        if self._strict:
            refusal = f"{cause or reason} (`strict` allows no record to be skipped)"
            raise InputError(refusal, source, line)
        self._tallies[reason].add(source, line, cause)

    def tell(self, notes: Notes) -> None:
        """Pass on what was assumed and what was skipped, once the reading is over."""
        notes.extend(self._held_back)
        for reason, tally in self._tallies.items():
            tally.tell(reason, notes)


class Skip(NamedTuple):
    """A record that cannot be used."""

    line: int
    reason: str
    cause: str | None
    name: str  # of its object, if that could be made out

    @property
    def explanation(self) -> str:
        """What is wrong with the record, in words."""
        return self.cause or _ONLY_CAUSE[self.reason]


@dataclass
class Reading:
    """One input on its way in."""

    source: str  # its name, for messages
    stem: str  # the file's name without its folder or extension
    options: ReadOptions
    ledger: Ledger
    times_only: bool = False  # it is a table of times, which needs no positions
    detections: bool = False  # a row need not name its object, and may have a label of its own
    _skips: list[Skip] = field(default_factory=list)
    _assumptions: set[str] = field(default_factory=set)

    @property
    def default_name(self) -> str:
        """The object of a row that names none."""
        if self.times_only or (self.detections and not self.options.merge):
            return ""
        return self.stem

    def skip(self, line: int, reason: str, cause: str | None = None, name: str = "") -> None:
        """Set a record aside. A reader may find the faults of a block in any order."""
        self._skips.append(Skip(line, reason, cause, name))

    def take_skips(self) -> list[Skip]:
        """The records set aside since the last call, in the order of the file."""
        skips = sorted(self._skips, key=lambda skip: skip.line)
        self._skips.clear()
        return skips

    def notice(self, text: str) -> None:
        """Note an assumption about this input. It may be called for every row."""
        if text not in self._assumptions:
            self._assumptions.add(text)
            self.ledger.assume(f"{self.source}: {text}")

    def overrule(self, option: str, stated: str) -> None:
        """Note that an option gives way to what the file states."""
        self.notice(f"{option} is not applied, because the file's own {stated}")

    def error(self, cause: str, line: int | None = None) -> InputError:
        """The error to raise when the input cannot be read at all."""
        return InputError(cause, self.source, line)


class _Fault(NamedTuple):
    reason: str
    cause: str | None


class Faults:
    """The first thing found wrong with each row of a block."""

    def __init__(self) -> None:
        self.found: dict[int, _Fault] = {}

    def add(
        self, rows: Ints | Bools, reason: str, cause: str | Callable[[int], str] | None = None
    ) -> None:
        """Mark these rows. The `cause` may be a function of the row."""
        numbers = np.flatnonzero(rows) if rows.dtype == bool else rows
        for row in numbers.tolist():
            if row not in self.found:
                self.found[row] = _Fault(reason, cause(row) if callable(cause) else cause)

    def add_row(self, row: int, reason: str, cause: str) -> None:
        """Mark one row."""
        self.found.setdefault(row, _Fault(reason, cause))

    def sound(self, count: int) -> Bools:
        """Which of the block's `count` rows have no fault so far."""
        is_sound = np.ones(count, bool)
        is_sound[list(self.found)] = False
        return is_sound

    def sift(self, block: Observations, reading: Reading) -> Observations:
        """The rows without a fault. The others are reported as skipped."""
        if not self.found:
            return block
        # A row with neither time nor position is a total or a footnote, and names no object.
        is_footnote = np.isnan(block.mjd) & np.isnan(block.ra) & np.isnan(block.dec)
        names = np.where(is_footnote, "", block.name)
        for row, fault in self.found.items():
            reading.skip(int(block.line[row]), fault.reason, fault.cause, names[row])
        return block[self.sound(len(block))]


def quoted(cell: str) -> str:
    """A user's text in quotes, short enough for a message."""
    cell = cell.strip()
    if len(cell) > _LONGEST_QUOTATION:
        cell = cell[: _LONGEST_QUOTATION - 3] + "..."
    return repr(cell)
