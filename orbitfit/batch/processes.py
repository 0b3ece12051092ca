"""Worker processes on this machine. The standard pools cannot lose a worker, or stop one, and carry on."""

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

from orbitfit.batch.outcome import Outcome, Task
from orbitfit.batch.pool import Job, Loss, available_cores
from orbitfit.batch.watch import run_watched
from orbitfit.cache import cache_directory
from orbitfit.errors import InputError
from orbitfit.kinds import Reason

_POLL_SECONDS = 0.25
_STARTING_SECONDS = 120.0  # for a spawned worker's imports, on a slow disk
_SET_PARENT_DEATH_SIGNAL = 1
_MOST_ON_WINDOWS = 60  # it can wait on no more pipes at once


def _context() -> Any:
    """A forked worker starts with the kernels loaded. Off Linux forking is unsafe, and workers load them anew."""
    may_fork = sys.platform == "linux" and multiprocessing.get_start_method(allow_none=True) in (
        None,
        "fork",
    )
    return multiprocessing.get_context("fork" if may_fork else "spawn")


@contextlib.contextmanager
def _without_main_module() -> Iterator[None]:
    """A spawned worker would run the user's script again, unless that has a main guard. It needs nothing from it."""
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


class _Worker:
    def __init__(self, task: Task[Any], patience: float) -> None:
        context = _context()
        self.deadline = context.RawValue("d", math.inf)
        self.connection, theirs = context.Pipe()
        arguments = task, theirs, self.deadline, patience, str(cache_directory())
        self.process = context.Process(target=_serve, args=arguments, daemon=True)
        with (
            _without_main_module()
            if context.get_start_method() == "spawn"
            else contextlib.nullcontext()
        ):
            self.process.start()
        theirs.close()

    def stop(self) -> int:
        """Returns the exit code, which is negative for a signal."""
        self.process.kill()
        self.process.join()
        self.connection.close()
        return int(self.process.exitcode)


class Processes:
    def __init__(self, task: Task[Any], count: int) -> None:
        task.rehearse()
        self.task, self.capacity = task, min(count, _MOST_ON_WINDOWS) if os.name == "nt" else count
        self._patience = max(
            count / available_cores(), 1.0
        )  # workers that share a core are slow, not hung
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, Job] = {}

    def submit(self, job: Job) -> None:
        try:
            worker = self._idle.pop() if self._idle else _Worker(self.task, self._patience)
        except OSError as error:
            raise InputError(
                f"cannot start a worker process ({error.strerror}); ask for fewer with `jobs`"
            ) from None
        self._busy[worker] = job
        worker.deadline.value = (
            time.monotonic() + self._patience * self.task.hard_limit + _STARTING_SECONDS
        )
        with contextlib.suppress(OSError):  # `collect` will find it dead
            worker.connection.send(job.chunk)

    def collect(self) -> list[tuple[Job, list[Outcome] | Loss]]:
        ready = wait([worker.connection for worker in self._busy], _POLL_SECONDS)
        now = time.monotonic()
        ended = [
            worker
            for worker in self._busy
            if worker.connection in ready or worker.deadline.value < now
        ]
        results = [self._result(worker) for worker in ended]
        return [
            (self._busy.pop(worker), result) for worker, result in zip(ended, results, strict=True)
        ]

    def _result(self, worker: _Worker) -> list[Outcome] | Loss:
        try:
            if not worker.connection.poll():
                worker.stop()
                return Loss(
                    "its worker hung, far past the time limit, and was stopped", Reason.TIME_LIMIT
                )
            outcomes: list[Outcome] = worker.connection.recv()
        except (EOFError, OSError):
            worker.process.join(1)
            code = worker.stop()
            cause = (
                f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit status {code}"
            )
            return Loss(f"its worker process died each time that it was tried ({cause})")
        self._idle.append(worker)
        return outcomes

    def close(self) -> None:
        for worker in (*self._idle, *self._busy):
            worker.stop()


def _serve(
    task: Task[Any], connection: Connection, deadline: Any, patience: float, cache: str
) -> None:
    os.environ["ORBITFIT_CACHE"] = cache  # a throwaway cache, too, is shared with the parent
    signal.signal(
        signal.SIGINT, signal.SIG_IGN
    )  # Ctrl-C reaches the whole group, and is the parent's to handle
    _end_with_parent()

    def allow(seconds: float) -> None:
        deadline.value = time.monotonic() + patience * seconds

    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            connection.send(run_watched(task, connection.recv(), allow))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None

    def follow() -> None:
        parent.join()
        os._exit(1)

    # The system's signal ends even a worker that is inside a kernel, where no Python thread can run.
    if (
        sys.platform == "linux"
        and ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL)) == 0
    ):
        if os.getppid() != parent.pid:
            os._exit(1)
    else:
        threading.Thread(target=follow, daemon=True).start()
