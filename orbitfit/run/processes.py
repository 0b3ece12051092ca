"""Worker processes on this machine.

The standard library's pools cannot lose a worker, or stop a hung one, and carry on.
"""

import contextlib
import ctypes
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any

from orbitfit.cache import cache_directory
from orbitfit.errors import InputError
from orbitfit.kinds import Reason
from orbitfit.run.pool import Job, run_watched
from orbitfit.run.work import Fault, Work

_POLL_SECONDS = 0.25
_STARTING_SECONDS = 120.0  # for a spawned worker's imports, on a slow disk
_SET_PARENT_DEATH_SIGNAL = 1  # Linux's PR_SET_PDEATHSIG
_MOST_ON_WINDOWS = 60  # it can wait on no more pipes at once


def _context() -> Any:
    """A forked worker starts with the kernels loaded, but forking is safe only on Linux."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    may_fork = sys.platform == "linux" and chosen in (None, "fork")
    return multiprocessing.get_context("fork" if may_fork else "spawn")


@contextlib.contextmanager
def _without_main_module() -> Iterator[None]:
    """Hide the user's script, which a spawned worker would run again and needs nothing from."""
    script = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


class _Worker:
    """One process, with a pipe to it and the time by which it must next show progress."""

    def __init__(self, work: Work[Any], patience: float) -> None:
        context = _context()
        self.deadline = context.RawValue("d", math.inf)
        self.connection, theirs = context.Pipe()
        arguments = (work, theirs, self.deadline, patience, str(cache_directory()))
        self.process = context.Process(target=_serve, args=arguments, daemon=True)
        is_spawned = context.get_start_method() == "spawn"
        with _without_main_module() if is_spawned else contextlib.nullcontext():
            self.process.start()
        theirs.close()

    def stop(self) -> int:
        """End the process, and give its exit code, which is negative for a signal."""
        self.process.kill()
        self.process.join()
        with contextlib.suppress(OSError):  # the garbage collector may have closed it first
            self.connection.close()
        return int(self.process.exitcode)


class Processes:
    """A pool of up to `count` processes, each started when it is first needed."""

    def __init__(self, work: Work[Any], count: int, cores: int) -> None:
        self.capacity = min(count, _MOST_ON_WINDOWS) if os.name == "nt" else count
        self._work = work
        self._patience = max(count / cores, 1.0)  # workers that share a core are slow, not hung
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, Job] = {}

    def submit(self, job: Job) -> None:
        try:
            worker = self._idle.pop() if self._idle else _Worker(self._work, self._patience)
        except OSError as error:
            raise InputError(
                f"cannot start a worker process ({error.strerror}); ask for fewer with `jobs`"
            ) from None
        self._busy[worker] = job
        allowed = self._patience * self._work.seconds_allowed + _STARTING_SECONDS
        worker.deadline.value = time.monotonic() + allowed
        with contextlib.suppress(OSError):  # `collect` will find it dead
            worker.connection.send(job.chunk)

    def collect(self) -> list[tuple[Job, bytes | Fault]]:
        ready = wait([worker.connection for worker in self._busy], _POLL_SECONDS)
        now = time.monotonic()
        ended = []
        for worker in list(self._busy):
            if worker.connection in ready or worker.deadline.value < now:
                answer = self._answer(worker)
                ended.append((self._busy.pop(worker), answer))
        return ended

    def _answer(self, worker: _Worker) -> bytes | Fault:
        try:
            if not worker.connection.poll():
                worker.stop()
                message = "its worker hung, far past the time limit, and was stopped"
                return Fault(message, Reason.TIME_LIMIT)
            pickled: bytes = worker.connection.recv_bytes()
        except (EOFError, OSError):
            worker.process.join(1)
            code = worker.stop()
            cause = f"exit status {code}"
            if code < 0:
                cause = f"signal {-code}, {signal.strsignal(-code)}"
            return Fault(f"its worker process died each time that it was tried ({cause})")
        self._idle.append(worker)
        return pickled

    def close(self) -> None:
        for worker in (*self._idle, *self._busy):
            worker.stop()


def _serve(
    work: Work[Any], connection: Connection, deadline: Any, patience: float, cache: str
) -> None:
    """A worker's whole life: answer each chunk that comes down the pipe."""
    os.environ["ORBITFIT_CACHE"] = cache  # a throwaway cache, too, is shared with the parent
    # Ctrl-C reaches the whole group of processes, and is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _end_with_parent()

    def allow(seconds: float) -> None:
        deadline.value = time.monotonic() + patience * seconds

    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            connection.send_bytes(run_watched(work, connection.recv(), allow))


def _end_with_parent() -> None:
    """See that this worker does not outlive its parent, however that ends."""
    parent = multiprocessing.parent_process()
    assert parent is not None

    def follow() -> None:
        parent.join()
        os._exit(1)

    # The system's signal ends even a worker that is inside a kernel, where no thread can run.
    has_signal = (
        sys.platform == "linux"
        and ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL)) == 0
    )
    if not has_signal:
        threading.Thread(target=follow, daemon=True).start()
    elif os.getppid() != parent.pid:  # the parent ended before the signal was set
        os._exit(1)
