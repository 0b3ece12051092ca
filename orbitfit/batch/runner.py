"""Running a task on chunks, here or on workers, with the outcomes in order and lost chunks tried again."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from orbitfit.batch.outcome import Chunk, Outcome, Task, outcomes_of
from orbitfit.batch.pool import Job, Loss, Pool, available_cores
from orbitfit.errors import InputError
from orbitfit.kinds import Reason

_SECONDS_PER_WORKER = 0.4  # a worker with less than this to do does not repay its start
_CHUNKS_PER_WORKER = 8  # so that the workers end at about the same time
_MOST_WAITING_BYTES, _MOST_WAITING_CHUNKS = 64_000_000, 1_000
_OUTCOME_BYTES = 2_000  # besides its data
_ALONE = 2  # after this many losses an object runs with no other, so that the blame is certain


@dataclass(frozen=True)
class Workers:
    """Where chunks run. Without `jobs` or `scheduler`, on as many cores as the work repays."""

    jobs: int | None = None
    scheduler: str | None = None
    notify: Callable[[str], None] = lambda notice: None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError("jobs must be at least 1")

    def run(
        self, task: Task[Chunk], chunks: Iterable[Chunk], count: int, seconds: float, skip: int = 0
    ) -> Generator[Outcome, None, None]:
        """The outcomes of all but the first `skip` of `count` objects, which would take one core about `seconds`."""
        left = count - skip
        if not left:
            return
        chunks = _after(chunks, skip)
        processes = min(
            self.jobs or min(available_cores(), int(seconds * left / count / _SECONDS_PER_WORKER)),
            left,
        )
        pool: Pool
        if self.scheduler:
            from orbitfit.batch.cluster import Cluster

            pool = Cluster(task, self.scheduler, self.notify)
        elif processes > 1:
            from orbitfit.batch.processes import Processes

            pool = Processes(task, processes)
        else:
            yield from (outcome for chunk in chunks for outcome in outcomes_of(task, chunk))
            return
        with closing(pool):
            yield from _Queue(task, pool, _shared_out(chunks, left, pool)).outcomes()


def _after(chunks: Iterable[Chunk], skip: int) -> Iterator[Chunk]:
    for chunk in chunks:
        if skip < len(chunk):
            yield chunk[skip:] if skip else chunk
        skip = max(skip - len(chunk), 0)


def _shared_out(chunks: Iterable[Chunk], count: int, pool: Pool) -> Iterator[Chunk]:
    for chunk in chunks:
        size = max(count // (_CHUNKS_PER_WORKER * pool.capacity), 1)
        yield from (chunk[first : first + size] for first in range(0, len(chunk), size))


class _Queue:
    """Workers run ahead of a slow chunk, but only as far as their outcomes can wait in memory."""

    def __init__(self, task: Task[Any], pool: Pool, chunks: Iterator[Any]) -> None:
        self.task, self.pool, self.fresh = task, pool, map(Job, chunks)
        self.in_order: deque[Job] = deque()
        self.retries: deque[Job] = deque()
        self.running: set[Job] = set()
        self.waiting_bytes = 0

    def outcomes(self) -> Iterator[Outcome]:
        self._feed()
        while self.in_order:
            for job, result in self.pool.collect():
                self.running.remove(job)
                if isinstance(result, Loss):
                    self._retry(job, result)
                else:
                    self._finish(job, result)
            self._feed()
            while self.in_order and (outcomes := self.in_order[0].outcomes) is not None:
                self.in_order.popleft()
                self.waiting_bytes -= _size(outcomes)
                yield from outcomes
            self._feed()

    def _feed(self) -> None:
        while len(self.running) < self.pool.capacity and (job := self._next_job()):
            self.running.add(job)
            self.pool.submit(job)

    def _next_job(self) -> Job | None:
        if any(job.losses >= _ALONE for job in self.running):
            return None
        if self.retries:
            return (
                None
                if self.running and self.retries[0].losses >= _ALONE
                else self.retries.popleft()
            )
        if (
            self.waiting_bytes > _MOST_WAITING_BYTES
            or len(self.in_order) - len(self.running) > _MOST_WAITING_CHUNKS
        ):
            return None
        if job := next(self.fresh, None):
            self.in_order.append(job)
        return job

    def _finish(self, job: Job, outcomes: list[Outcome]) -> None:
        job.chunk, job.outcomes = None, outcomes
        self.waiting_bytes += _size(outcomes)

    def _retry(self, job: Job, loss: Loss) -> None:
        if job.losses >= (1 if loss.reason == Reason.TIME_LIMIT else _ALONE):
            self._finish(job, [self.task.failed(job.chunk, *loss)])
            return
        singles = [
            Job(job.chunk[index : index + 1], job.losses + 1) for index in range(len(job.chunk))
        ]
        jobs, place = list(self.in_order), self.in_order.index(job)
        self.in_order = deque(jobs[:place] + singles + jobs[place + 1 :])
        self.retries += singles


def _size(outcomes: list[Outcome]) -> int:
    return sum(len(outcome.data) + _OUTCOME_BYTES for outcome in outcomes)
