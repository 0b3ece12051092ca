"""Inside a worker: timing each object, and taking turns with the other workers to compile."""

import contextlib
import math
import threading
from collections.abc import Callable
from typing import Any

from numba.core import event

from orbitfit.batch.locks import hold_lock
from orbitfit.batch.outcome import Chunk, Outcome, Task, outcomes_of
from orbitfit.cache import cache_directory


def run_watched(task: Task[Chunk], chunk: Chunk, allow: Callable[[float], None]) -> list[Outcome]:
    """`allow` is told, again and again, how many seconds of silence from now would mean that this worker is hung."""
    outcomes = []
    with event.install_listener("numba:compiler_lock", _Turns(allow, task.hard_limit)):
        try:
            allow(task.hard_limit)
            for outcome in outcomes_of(task, chunk):
                outcomes.append(outcome)
                allow(task.hard_limit)
        finally:
            allow(math.inf)
    return outcomes


class _Turns(event.Listener):  # type: ignore[misc]
    """numba looks in its cache after this event, so a worker that has waited finds what the other compiled."""

    def __init__(self, allow: Callable[[float], None], limit: float) -> None:
        self.allow, self.limit = allow, limit
        self.thread, self.depth, self.held = threading.get_ident(), 0, contextlib.ExitStack()

    def on_start(self, _event: Any) -> None:
        if threading.get_ident() == self.thread:
            self.depth += 1
            if self.depth == 1:
                self.allow(math.inf)
                with contextlib.suppress(OSError):
                    hold_lock(
                        self.held.enter_context((cache_directory() / "compiling.lock").open("ab")),
                        wait=True,
                    )

    def on_end(self, _event: Any) -> None:
        if threading.get_ident() == self.thread:
            self.depth -= 1
            if not self.depth:
                self.held.close()
                self.allow(self.limit)
