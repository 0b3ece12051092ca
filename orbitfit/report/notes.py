"""Notes for the reader: one orbit's as sentences, and those of many counted by kind."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from orbitfit.notes import Note, message_of, with_flags
from orbitfit.orbit import Failure, Orbit


def sentences(result: Orbit | Failure) -> list[str]:
    """A sentence for each note. A stored message that is in other words than ours is kept whole."""
    if not result.message:
        return []
    notes = result.notes if isinstance(result, Orbit) else ()
    ours = message_of(notes) or ""
    if result.message == ours:
        parts = [str(note) for note in notes]
    elif result.message == with_flags(ours):
        parts = [with_flags(str(note)) for note in notes]
    else:
        parts = [result.message]
    return [f"{part[0].upper()}{part[1:]}." for part in parts]


class NoteCounts:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, tuple[str, Note]] = {}  # the first object of each kind

    def add(self, name: str, notes: Iterable[tuple[str, dict[str, Any]]]) -> None:
        for kind, figures in notes:
            self._counts[kind] += 1
            self._examples.setdefault(kind, (name, Note(kind, figures)))

    def report(self, reword: Callable[[str], str]) -> Iterator[Any]:
        """The commonest first, each in the words of its first object."""
        from orbitfit.report.text import plain

        for kind, count in self._counts.most_common():
            name, note = self._examples[kind]
            more = f" and {count - 1:,} more" * (count > 1)
            yield plain(f"{name}{more}: {reword(message_of([note]) or '')}.", "yellow")
