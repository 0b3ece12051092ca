"""What was skipped or assumed while reading, to be told to the user."""

from dataclasses import dataclass, field

from orbitfit.errors import InputError
from orbitfit.notes import Notes, printable

_LINES_LISTED = 8
_CAUSES_LISTED = 5
_NOTICES_LISTED = 20
_FILES_LISTED = 10


@dataclass
class Skipped:
    """The records skipped for one reason. Only the first few are remembered."""

    count: int = 0
    lines: dict[str, list[int]] = field(default_factory=dict)  # by file
    causes: dict[str, str] = field(
        default_factory=dict
    )  # each distinct cause, with the file and line of its first

    def describe(self, reason: str) -> list[str]:
        places = [
            f"{source}, line{'s' * (len(lines) > 1)} {', '.join(map(str, lines))}"
            for source, lines in self.lines.items()
        ]
        unlisted = self.count - sum(map(len, self.lines.values()))
        where = "; ".join(places) + (f" and {unlisted:,} more" if unlisted else "")
        summary = f"skipped {self.count:,} record{'s' * (self.count > 1)} ({reason}): {where}"
        return [summary, *(f"  {located}" for located in self.causes.values())]


@dataclass
class ReadLog:
    skipped: dict[str, Skipped] = field(default_factory=dict)  # by reason
    notices: list[str] = field(default_factory=list)
    lost: dict[str, InputError] = field(
        default_factory=dict
    )  # the objects left with no usable row, and why
    sources: list[str] = field(default_factory=list)  # the inputs' names, in order
    strict: bool = False  # the readers set it from their options
    _unlisted_notices: int = 0

    def skip(self, reason: str, source: str, line: int, cause: str | None = None) -> None:
        """Count a record under `reason`, a few fixed words. `cause` says what is wrong with it, and the remedy."""
        if self.strict:
            raise InputError(
                f"{cause or reason} (`strict` allows no record to be skipped)", source, line
            )
        tally = self.skipped.get(reason) or self.skipped.setdefault(reason, Skipped())
        tally.count += 1
        if source in tally.lines or len(tally.lines) < _FILES_LISTED:
            lines = tally.lines.setdefault(source, [])
            if len(lines) < _LINES_LISTED:
                lines.append(line)
        if cause and len(tally.causes) < _CAUSES_LISTED:
            tally.causes.setdefault(cause, str(InputError(cause, source, line)))

    def notice(self, text: str) -> None:
        """Record an assumption, once."""
        if text in self.notices:
            return
        if len(self.notices) < _NOTICES_LISTED:
            self.notices.append(text)
        else:
            self._unlisted_notices += 1

    def report(self, notes: Notes) -> None:
        """Once the reading is over."""
        for text in self.notices:
            notes.assumed(printable(text))
        if self._unlisted_notices:
            notes.assumed(f"and {self._unlisted_notices:,} more notices")
        for reason, tally in self.skipped.items():
            for line in tally.describe(reason):
                notes.skipped(printable(line))
