"""What is asked of a pool of workers, and what each worker does with a chunk."""

import contextlib
import math
import pickle
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from numba.core import event

from orbitfit.cache import cache_directory
from orbitfit.run.output import hold_lock
from orbitfit.run.work import Chunk, Fault, Work


@dataclass(eq=False)
class Job:
    """A chunk on its way through a pool."""

    chunk: Any
    losses: int = 0  # how often a worker has died or hung with it
    pickled_results: bytes | None = None


class Pool(Protocol):
    """This machine's processes, or a cluster's."""

    @property
    def capacity(self) -> int:
        """How many jobs it should have at once."""

    def submit(self, job: Job) -> None: ...

    def collect(self) -> list[tuple[Job, bytes | Fault]]:
        """The jobs that have ended, after a short wait for one, each with its pickled results."""

    def close(self) -> None: ...


def run_watched(work: Work[Any], chunk: Chunk, allow: Callable[[float], None]) -> bytes:
    """On a worker: the chunk's results, pickled.

    `allow` is told, again and again, how many seconds of silence from now would mean a hung worker.
    """
    results = []
    with event.install_listener(
        "numba:compiler_lock", _TurnsToCompile(allow, work.seconds_allowed)
    ):
        try:
            allow(work.seconds_allowed)
            for result in work.results(chunk):
                results.append(result)
                allow(work.seconds_allowed)
        finally:
            allow(math.inf)
    return pickle.dumps(results, pickle.HIGHEST_PROTOCOL)


class _TurnsToCompile(event.Listener):  # type: ignore[misc]
    """Lets one worker compile at a time, and stops its clock meanwhile.

    numba looks in its cache after this event, so a worker that has waited finds the other's kernel.
    """

    def __init__(self, allow: Callable[[float], None], seconds_allowed: float) -> None:
        self.allow = allow
        self.seconds_allowed = seconds_allowed
        self.thread = threading.get_ident()
        self.depth = 0  # a kernel takes the lock again for each kernel that it calls
        self.held = contextlib.ExitStack()

    def on_start(self, _event: Any) -> None:
        if threading.get_ident() != self.thread:
            return
        self.depth += 1
        if self.depth == 1:
            self.allow(math.inf)
            with contextlib.suppress(OSError):
                lock = self.held.enter_context((cache_directory() / "compiling.lock").open("ab"))
                hold_lock(lock, wait=True)

    def on_end(self, _event: Any) -> None:
        if threading.get_ident() != self.thread:
            return
        self.depth -= 1
        if self.depth == 0:
            self.held.close()
            self.allow(self.seconds_allowed)
