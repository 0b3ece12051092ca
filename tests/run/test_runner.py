"""The order of outcomes and the blame for losses, on a pool that ends its jobs at random."""

import random

import pytest
from orbitfit.batch import runner
from orbitfit.batch.outcome import Outcome
from orbitfit.batch.pool import Loss

from orbitfit.report.brief import Summary


class Task:
    def failed(self, one, message, reason):
        return Outcome(Summary(one[0], "failed", reason, message))


class SharedWorker:
    """A killer takes every running job down with it, as on a Dask worker. The first chunk is slow."""

    capacity = 4

    def __init__(self, seed, killers):
        self.random, self.killers, self.jobs, self.furthest_ahead = (
            random.Random(seed),
            killers,
            [],
            0,
        )

    def submit(self, job):
        self.jobs.append(job)
        assert len(self.jobs) <= self.capacity

    def collect(self):
        job = self.random.choice([job for job in self.jobs if 0 not in job.chunk] or self.jobs)
        if self.killers & set(job.chunk):
            lost, self.jobs = self.jobs, []
            return [(job, Loss("died")) for job in lost]
        if any(0 in other.chunk for other in self.jobs):
            self.furthest_ahead = max(self.furthest_ahead, *job.chunk)
        self.jobs.remove(job)
        return [(job, [Outcome(Summary(name)) for name in job.chunk])]


def summaries(pool):
    chunks = (list(range(first, first + 5)) for first in range(0, 200, 5))
    return [outcome.summary for outcome in runner._Queue(Task(), pool, chunks).outcomes()]


@pytest.mark.parametrize("seed", range(10))
def test_only_the_killers_fail(seed):
    found = summaries(SharedWorker(seed, {7, 8, 61, 199}))
    assert [summary.id for summary in found] == list(range(200))
    assert [summary.id for summary in found if summary.status == "failed"] == [7, 8, 61, 199]


def test_workers_run_only_so_far_ahead_of_a_slow_chunk(monkeypatch):
    monkeypatch.setattr(runner, "_MOST_WAITING_BYTES", 50_000)
    pool = SharedWorker(0, set())
    assert len(summaries(pool)) == 200
    assert 20 < pool.furthest_ahead < 60
