"""What every reader shares while it works through one input."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Ints
from orbitfit.errors import InputError
from orbitfit.formats.astrometry.log import ReadLog
from orbitfit.formats.astrometry.options import ReadOptions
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

_FIXED_CAUSES = {
    OFFSET: "an offset from another body is not a position; give right ascension and declination",
    SUPERSEDED: "the record is marked as superseded",
}


class Skip(NamedTuple):
    line: int
    reason: str
    cause: str | None
    name: str

    @property
    def explanation(self) -> str:
        return self.cause or _FIXED_CAUSES[self.reason]


@dataclass
class Reading:
    """One input on its way in. Skipped records wait in `pending`, so that they can be reported in file order."""

    source: str
    stem: str
    options: ReadOptions
    log: ReadLog
    times_only: bool = False  # for a table of times, which needs no positions
    detections: bool = False  # a row need not name its object, and may have a label of its own
    pending: list[Skip] = field(default_factory=list)

    @property
    def default_name(self) -> str:
        return "" if self.times_only or (self.detections and not self.options.merge) else self.stem

    def skip(self, line: int, reason: str, cause: str | None = None, name: str = "") -> None:
        self.pending.append(Skip(line, reason, cause, name))

    def notice(self, text: str) -> None:
        self.log.notice(f"{self.source}: {text}")

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(cause, self.source, line)

    def overrule(self, option: str, stated: str) -> None:
        self.notice(f"{option} is not applied, because the file's own {stated}")


class Faults:
    """The first thing found wrong with each row of a block."""

    def __init__(self) -> None:
        self.found: dict[int, tuple[str, str | None]] = {}

    def add(
        self, rows: Ints | Bools, reason: str, cause: str | Callable[[int], str] | None = None
    ) -> None:
        """`cause` may be a function of the row."""
        for row in (np.flatnonzero(rows) if rows.dtype == bool else rows).tolist():
            if row not in self.found:
                self.found[row] = reason, cause(row) if callable(cause) else cause

    def sound(self, count: int) -> Bools:
        rows = np.ones(count, bool)
        rows[list(self.found)] = False
        return rows

    def sift(self, block: Observations, reading: Reading) -> Observations:
        """The sound rows; the others are reported as skipped."""
        if not self.found:
            return block
        # A row with neither time nor position is a total or a footnote, and its first cell is not an object's name.
        names = np.where(
            np.isnan(block.mjd) & np.isnan(block.ra) & np.isnan(block.dec), "", block.name
        )
        for row, (reason, cause) in self.found.items():
            reading.skip(int(block.line[row]), reason, cause, names[row])
        return block[self.sound(len(block))]


def quoted(cell: str) -> str:
    """A user's text, short enough for a message."""
    cell = cell.strip()
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")
