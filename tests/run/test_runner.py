"""The order of results and the blame for losses, on a pool that ends its jobs at random."""

import pickle
import random

import pytest

from orbitfit.run import workers
from orbitfit.run.work import Fault, Work, in_chunks


class SharedWorker:
    """A killer takes every running job down with it, as on a Dask worker. The first chunk is slow."""

    capacity = 4

    def __init__(self, seed, killers):
        self.random = random.Random(seed)
        self.killers = killers
        self.jobs = []
        self.furthest_ahead = 0

    def submit(self, job):
        self.jobs.append(job)
        assert len(self.jobs) <= self.capacity

    def collect(self):
        job = self.random.choice([job for job in self.jobs if 0 not in job.chunk] or self.jobs)
        if self.killers & set(job.chunk):
            lost = self.jobs
            self.jobs = []
            return [(job, Fault("died")) for job in lost]
        if any(0 in other.chunk for other in self.jobs):
            self.furthest_ahead = max(self.furthest_ahead, *job.chunk)
        self.jobs.remove(job)
        return [(job, answer_to(job.chunk))]


def answer_to(chunk):
    return pickle.dumps([(number, "ok") for number in chunk])


def results(pool):
    work = Work(function=iter, on_fault=lambda one, fault: (one[0], fault.message))
    return list(workers.OrderedJobs(work, pool, in_chunks(range(200), 5)).results())


@pytest.mark.parametrize("seed", range(10))
def test_only_the_killers_fail(seed):
    killers = {7, 8, 61, 199}
    expected = [(number, "died" if number in killers else "ok") for number in range(200)]
    assert results(SharedWorker(seed, killers)) == expected


def test_workers_run_only_so_far_ahead_of_a_slow_chunk(monkeypatch):
    monkeypatch.setattr(workers, "_MOST_WAITING_BYTES", 5 * len(answer_to(range(5))))
    pool = SharedWorker(0, set())
    assert len(results(pool)) == 200
    assert 20 < pool.furthest_ahead < 60
