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
from orbitfit.errors import InputError
from orbitfit.notes import Notes
from orbitfit.run.pool import Job, run_watched
from orbitfit.run.work import Fault, Work

CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2
_LONGEST_TIMER = 1e6  # seconds; faulthandler refuses much more


@functools.cache
def edition() -> str:
    """The version and a hash of the source, since two checkouts of one version can differ."""
    digest = hashlib.sha256()
    for path in sorted(Path(version.__file__).parent.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"orbitfit {version.__version__} ({digest.hexdigest()[:8]})"


def run_pickled(pickled: bytes) -> bytes:
    """On a worker: run one chunk. A hung worker ends itself, and Dask's nanny starts another."""

    def allow(seconds: float) -> None:
        if seconds == math.inf:
            faulthandler.cancel_dump_traceback_later()
        else:
            faulthandler.dump_traceback_later(min(seconds, _LONGEST_TIMER), exit=True, file=2)

    work, chunk = pickle.loads(pickled)
    return run_watched(work, chunk, allow)


def _entry_point() -> Callable[[str, bytes], bytes | str]:
    """The function that Dask is given. It answers with results, or with what is installed there.

    A local function travels as code, so it loads even where there is no orbitfit, as on the
    scheduler.
    """

    def orbitfit_chunk(wanted: str, pickled: bytes) -> bytes | str:
        import importlib

        try:
            cluster = importlib.import_module("orbitfit.run.cluster")
        except ImportError as error:
            return f"no usable orbitfit ({error})"
        installed: str = cluster.edition()
        if installed != wanted:
            return installed
        results: bytes = cluster.run_pickled(pickled)
        return results

    return orbitfit_chunk


class Cluster:
    """A pool whose workers are those of the scheduler at `address`."""

    def __init__(self, work: Work[Any], address: str, notes: Notes) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "`scheduler` needs Dask distributed; install it with `pip install distributed`, "
                'or `pip install ".[cluster]"` in orbitfit\'s folder'
            ) from None
        self._dask = distributed
        self._work = work
        self._address = address
        self._notes = notes
        self._jobs: dict[Any, Job] = {}  # by their futures
        self._threads = 0
        self._counted_at = -math.inf
        self._entry_point = _entry_point()
        # Dask would log tracebacks for the faults that are reported here in words.
        for logger in ("distributed", "distributed.client"):
            logging.getLogger(logger).setLevel(logging.CRITICAL)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._client = distributed.Client(address, timeout=CONNECT_SECONDS)
        except Exception as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({error}); "
                "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
            ) from None

    @property
    def capacity(self) -> int:
        """Two chunks for each thread, so that none waits for the network. Workers come and go."""
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            with self._connected():
                self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
            if not self._threads:
                self._notes.advice(
                    f"the scheduler has no workers; waiting for one (`dask worker {self._address}`)"
                )
        return 2 * max(self._threads, 1)

    def submit(self, job: Job) -> None:
        pickled = pickle.dumps((self._work, job.chunk))
        with self._connected():
            future = self._client.submit(self._entry_point, edition(), pickled, pure=False)
        self._jobs[future] = job

    def collect(self) -> list[tuple[Job, bytes | Fault]]:
        with self._connected():
            with suppress(TimeoutError):
                self._dask.wait(list(self._jobs), _RECOUNT_SECONDS, "FIRST_COMPLETED")
            ended = [future for future in self._jobs if future.done()]
            return [(self._jobs.pop(future), self._answer(future)) for future in ended]

    def _answer(self, future: Any) -> bytes | Fault:
        try:
            answer: bytes | str = future.result()
        except self._dask.KilledWorker:
            return Fault(
                "its Dask worker died, or hung and was stopped, each time that it was tried"
            )
        if isinstance(answer, str):
            raise InputError(
                f"a Dask worker has {answer}, and this is {edition()}; "
                "install the same on every worker"
            )
        return answer

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Turn whatever Dask raises into one error in words."""
        try:
            yield
        except InputError:
            raise
        except (Exception, CancelledError) as error:
            cause = textwrap.shorten(f"{type(error).__name__}: {error}", 120, placeholder=" ...")
            python = f"Python {sys.version_info.major}.{sys.version_info.minor}"
            raise InputError(
                f"the Dask cluster at {self._address} failed ({cause}); check that it is "
                f"still running, with {python} and distributed {self._dask.__version__} throughout"
            ) from None

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=2)
