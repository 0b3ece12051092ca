"""The workers of a Dask scheduler."""

import faulthandler
import functools
import hashlib
import logging
import math
import pickle
import sys
import textwrap
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from orbitfit import version
from orbitfit.batch.outcome import Outcome, Task
from orbitfit.batch.pool import Job, Loss
from orbitfit.batch.watch import run_watched
from orbitfit.errors import InputError

CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2
_LONGEST_TIMER = 1e6


@functools.cache
def edition() -> str:
    """The version and a hash of the source, since two checkouts of one version can differ."""
    digest = hashlib.sha256()
    for path in sorted(Path(version.__file__).parent.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"orbitfit {version.__version__} ({digest.hexdigest()[:8]})"


def run_packed(packed: bytes) -> bytes:
    """On a worker. A hung one ends itself, and Dask's nanny starts another."""

    def allow(seconds: float) -> None:
        if seconds == math.inf:
            faulthandler.cancel_dump_traceback_later()
        else:
            faulthandler.dump_traceback_later(min(seconds, _LONGEST_TIMER), exit=True, file=2)

    task, chunk = pickle.loads(packed)
    return pickle.dumps(run_watched(task, chunk, allow))


def _entry_point() -> Callable[[str, bytes], bytes | str]:
    """A local function travels as code, so it runs even where there is no orbitfit, as on the scheduler."""

    def orbitfit_chunk(wanted: str, packed: bytes) -> bytes | str:
        try:
            from orbitfit.batch import cluster
        except ImportError as error:
            return f"no usable orbitfit ({error})"
        return cluster.run_packed(packed) if cluster.edition() == wanted else cluster.edition()

    return orbitfit_chunk


class Cluster:
    def __init__(self, task: Task[Any], address: str, notify: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            remedy = (
                '`pip install distributed`, or `pip install ".[cluster]"` in orbitfit\'s folder'
            )
            raise InputError(
                f"`scheduler` needs Dask distributed; install it with {remedy}"
            ) from None
        self._dask, self._task, self._address, self._notify = distributed, task, address, notify
        self._jobs: dict[Any, Job] = {}
        self._threads, self._counted_at = -1, -math.inf
        self._entry_point = _entry_point()
        # Dask would log tracebacks for the faults that are reported here in words.
        for logger in ("distributed", "distributed.client"):
            logging.getLogger(logger).setLevel(logging.CRITICAL)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._client = distributed.Client(address, timeout=CONNECT_SECONDS)
        except Exception as error:
            remedy = "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({error}); {remedy}"
            ) from None

    @property
    def capacity(self) -> int:
        """Two chunks for each thread, so that none waits for the network. Workers may come and go."""
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            with self._connected():
                threads = sum(self._client.nthreads().values())
            if not threads and self._threads:
                self._notify(
                    f"the scheduler has no workers; waiting for one (`dask worker {self._address}`)"
                )
            self._threads, self._counted_at = threads, time.monotonic()
        return 2 * max(self._threads, 1)

    def submit(self, job: Job) -> None:
        packed = pickle.dumps((self._task, job.chunk))
        with self._connected():
            self._jobs[self._client.submit(self._entry_point, edition(), packed, pure=False)] = job

    def collect(self) -> list[tuple[Job, list[Outcome] | Loss]]:
        with self._connected():
            with suppress(TimeoutError):
                self._dask.wait(list(self._jobs), _RECOUNT_SECONDS, "FIRST_COMPLETED")
            return [
                (self._jobs.pop(future), self._result(future))
                for future in list(self._jobs)
                if future.done()
            ]

    def _result(self, future: Any) -> list[Outcome] | Loss:
        try:
            answer = future.result()
        except self._dask.KilledWorker:
            return Loss(
                "its Dask worker died, or hung and was stopped, each time that it was tried"
            )
        if isinstance(answer, str):
            raise InputError(
                f"a Dask worker has {answer}, and this is {edition()}; install the same on every worker"
            )
        outcomes: list[Outcome] = pickle.loads(answer)
        return outcomes

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (Exception, CancelledError) as error:
            cause = textwrap.shorten(f"{type(error).__name__}: {error}", 120, placeholder=" ...")
            python = f"Python {sys.version_info.major}.{sys.version_info.minor}"
            raise InputError(
                f"the Dask cluster at {self._address} failed ({cause}); check that "
                f"it is still running, with {python} and distributed {self._dask.__version__} throughout"
            ) from None

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=2)
