"""One line of progress on standard error, if that is a terminal. It is drawn with no thread."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress

_FIRST_AFTER_SECONDS = 0.7
_REDRAW_AFTER_SECONDS = 0.2
_BAR_WIDTH = 20

_drawn_width = 0  # of what is on the terminal, which all runs share


def clear_progress() -> None:
    """Rub out the line, before anything else is written to the terminal."""
    global _drawn_width
    if _drawn_width:
        print(f"\r{'':{_drawn_width}}\r", end="", file=sys.stderr, flush=True)
        _drawn_width = 0


class Progress:
    """Hears how far some work has come, and draws that if it `is_wanted`."""

    def __init__(self, is_wanted: bool = False) -> None:
        self.is_wanted = is_wanted and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._due = time.monotonic() + _FIRST_AFTER_SECONDS
        self._first: tuple[float, int] | None = None  # the time and the count when it began

    def reading(self, count: int) -> None:
        """So many records have been read, of an unknown number."""
        if self._is_due():
            self._draw(f"reading: {count:,} records")

    def stage(self, label: str) -> Callable[[int, int], None]:
        """As `working`, for work that comes before the run itself and has a rate of its own."""

        def working(done: int, total: int) -> None:
            self.working(done, total, f"{label}: ")
            if done == total:
                self._first = None

        return working

    def working(self, done: int, total: int, label: str = "") -> None:
        """The rate is counted from the first call, so that starting up does not weigh on it."""
        if self._first is None:
            self._first = (time.monotonic(), done)
        if not self._is_due():
            return
        filled = _BAR_WIDTH * done // total
        line = f"{label}[{'#' * filled:-<{_BAR_WIDTH}}] {done:,}/{total:,}"
        began, done_before = self._first
        seconds = time.monotonic() - began
        if done > done_before and seconds > 0:
            rate = (done - done_before) / seconds
            decimals = 0 if rate >= 10 else 2
            left = round((total - done) / rate)
            line += f"  {rate:,.{decimals}f}/s"
            line += f"  {left // 3600}:{left // 60 % 60:02}:{left % 60:02} left"
        self._draw(line)

    def _is_due(self) -> bool:
        return self.is_wanted and time.monotonic() >= self._due

    def _draw(self, line: str) -> None:
        global _drawn_width
        with suppress(OSError):
            columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            line = line[: columns - 1]
        print(f"\r{line:{_drawn_width}}", end="", file=sys.stderr, flush=True)
        _drawn_width = max(len(line), _drawn_width)
        self._due = time.monotonic() + _REDRAW_AFTER_SECONDS
