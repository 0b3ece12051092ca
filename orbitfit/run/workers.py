"""Mapping work over chunks, with the results in order and lost chunks tried again."""

import os
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Generic

from orbitfit.kinds import Reason
from orbitfit.notes import Notes
from orbitfit.run.pool import Job, Pool
from orbitfit.run.work import Chunk, Fault, Result, Work

_SECONDS_PER_WORKER = 0.4  # a worker with less than this to do does not repay its start
_CHUNKS_PER_WORKER = 8  # so that the workers end at about the same time
_MOST_WAITING_BYTES = 64_000_000
_MOST_WAITING_CHUNKS = 1_000
_LOSSES_TO_RUN_ALONE = 2  # an object then runs with no other, so that the blame is certain


def available_cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    """Where chunks run: in `jobs` processes, or on the workers of a Dask `scheduler`.

    With neither, they run on as many cores as the work repays.
    """

    jobs: int | None = None
    scheduler: str | None = None
    notes: Notes = field(default_factory=Notes)

    def map(
        self,
        work: Work[Result],
        chunks: Iterable[Chunk],
        *,
        count: int,
        seconds: float,
        warm_up: Callable[[], object],
        skip: int = 0,
    ) -> Generator[Result, None, None]:
        """The results of all but the first `skip` of `count` objects, in order.

        All of them would take one core about `seconds`. `warm_up` is called before this machine's
        processes are started, so that they need not each compile the same kernels.
        """
        left = count - skip
        if not left:
            return
        chunks = _after(chunks, skip)
        repaid = int(seconds * left / count / _SECONDS_PER_WORKER)
        processes = min(self.jobs or min(available_cores(), repaid), left)
        pool: Pool
        if self.scheduler:
            from orbitfit.run.cluster import Cluster

            pool = Cluster(work, self.scheduler, self.notes)
        elif processes > 1:
            from orbitfit.run.processes import Processes

            warm_up()
            pool = Processes(work, processes, available_cores())
        else:
            for chunk in chunks:
                yield from work.results(chunk)
            return
        with closing(pool):
            yield from OrderedJobs(work, pool, _shared_out(chunks, left, pool)).results()


def _after(chunks: Iterable[Chunk], skip: int) -> Iterator[Chunk]:
    """The chunks without their first `skip` objects."""
    for chunk in chunks:
        if skip < len(chunk):
            yield chunk[skip:] if skip else chunk
        skip = max(skip - len(chunk), 0)


def _shared_out(chunks: Iterable[Chunk], count: int, pool: Pool) -> Iterator[Chunk]:
    """The chunks, cut smaller where they would be too few to keep every worker busy."""
    for chunk in chunks:
        size = max(count // (_CHUNKS_PER_WORKER * pool.capacity), 1)
        for first in range(0, len(chunk), size):
            yield chunk[first : first + size]


class OrderedJobs(Generic[Result]):
    """Feeds a pool with jobs, and gives their results in the order of the chunks.

    Workers run ahead of a slow chunk, but only as far as their results can wait in memory. A lost
    chunk is tried again an object at a time, until the object to blame is known.
    """

    def __init__(self, work: Work[Result], pool: Pool, chunks: Iterator[Chunk]) -> None:
        self.work = work
        self.pool = pool
        self.fresh = map(Job, chunks)
        self.in_order: deque[Job] = deque()
        self.retries: deque[Job] = deque()
        self.running: set[Job] = set()
        self.waiting_bytes = 0

    def results(self) -> Iterator[Result]:
        self._feed()
        while self.in_order:
            for job, answer in self.pool.collect():
                self.running.remove(job)
                if isinstance(answer, Fault):
                    self._retry(job, answer)
                else:
                    self._finish(job, answer)
            self._feed()
            yield from self._ready_results()
            self._feed()

    def _ready_results(self) -> Iterator[Result]:
        while self.in_order:
            pickled = self.in_order[0].pickled_results
            if pickled is None:
                return
            self.in_order.popleft()
            self.waiting_bytes -= len(pickled)
            yield from pickle.loads(pickled)

    def _feed(self) -> None:
        while len(self.running) < self.pool.capacity:
            job = self._next_job()
            if job is None:
                return
            self.running.add(job)
            self.pool.submit(job)

    def _next_job(self) -> Job | None:
        if any(job.losses >= _LOSSES_TO_RUN_ALONE for job in self.running):
            return None
        if self.retries:
            must_wait = self.running and self.retries[0].losses >= _LOSSES_TO_RUN_ALONE
            return None if must_wait else self.retries.popleft()
        waiting_chunks = len(self.in_order) - len(self.running)
        if self.waiting_bytes > _MOST_WAITING_BYTES or waiting_chunks > _MOST_WAITING_CHUNKS:
            return None
        job = next(self.fresh, None)
        if job is not None:
            self.in_order.append(job)
        return job

    def _finish(self, job: Job, pickled_results: bytes) -> None:
        job.chunk = None
        job.pickled_results = pickled_results
        self.waiting_bytes += len(pickled_results)

    def _retry(self, job: Job, fault: Fault) -> None:
        # A worker that hangs takes no other job with it, so the blame is certain a turn sooner.
        most_losses = 1 if fault.reason == Reason.TIME_LIMIT else _LOSSES_TO_RUN_ALONE
        if job.losses >= most_losses:
            self._finish(job, pickle.dumps([self.work.on_fault(job.chunk, fault)]))
            return
        singles = [
            Job(job.chunk[index : index + 1], job.losses + 1) for index in range(len(job.chunk))
        ]
        jobs = list(self.in_order)
        place = jobs.index(job)
        self.in_order = deque(jobs[:place] + singles + jobs[place + 1 :])
        self.retries += singles
