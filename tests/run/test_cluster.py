"""A real Dask scheduler, with worker processes, all on the loopback address."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest

import orbitfit
from orbitfit.run import cluster
from tests.run.survey import (
    FAULTS,
    finish,
    needs_signals,
    records,
    run,
    start,
    wait_for,
    waiting_process,
)
from tests.support import SAMPLES

pytestmark = needs_signals


@contextmanager
def dask(role, *arguments, folder, faults=None):
    environment = os.environ | {
        "FAULTS": json.dumps(faults or {}),
        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0",
        "DASK_TEMPORARY_DIRECTORY": str(folder),
    }
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *local, *map(str, arguments)]
    with subprocess.Popen(
        command, env=environment, stderr=subprocess.DEVNULL, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def local_cluster(folder, faults):
    note = folder / "scheduler.json"
    with dask("scheduler", "--port", 0, "--scheduler-file", note, folder=folder) as scheduler:
        address = json.loads(wait_for(lambda: note.exists() and note.read_text()))["address"]
        options = address, "--nworkers", 2, "--nthreads", 1, "--preload", FAULTS
        with dask("worker", *options, folder=folder, faults=faults):
            yield address, scheduler


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("dask")


@pytest.fixture(scope="module")
def address(folder):
    faults = {"sim011": str(folder / "gate"), "killer": "die"}
    with local_cluster(folder, faults) as (address, _):
        yield address


def test_losing_a_worker_mid_run(address, folder, survey, catalog):
    process = start("determine", survey, "--scheduler", address, "--format", "jsonl")
    os.kill(waiting_process(folder / "gate"), signal.SIGKILL)
    assert finish(process)[0] == catalog.read_bytes()


def assert_same_as_one_process(command, address):
    # One process goes first, so that each worker need not compile the kernels.
    expected = run(*command, "--jobs", 1).stdout
    assert run(*command, "--scheduler", address).stdout == expected


def test_catalogues(address, survey, catalog):
    for command in (
        ("ephem", catalog, "--times", survey, "--json"),
        ("residuals", catalog, survey, "--json"),
    ):
        assert_same_as_one_process(command, address)


def test_from_python(address, survey, catalog):
    orbits = list(orbitfit.determine_all(survey, objects=["sim000", "sim001"], scheduler=address))
    assert [orbit.record() for orbit in orbits] == records(catalog.read_bytes())[:2]
    for function in (orbitfit.evolve, orbitfit.risk):
        here = function(orbits[0], stop="+30d")
        assert function(orbits[0], stop="+30d", scheduler=address).record() == here.record()


def test_a_survey(address):
    detections = SAMPLES / "detections-simulated.csv"
    tracklets = SAMPLES / "catalogue-simulated.dat", SAMPLES / "tonight-simulated.obs"
    for command in (("link", detections, "--json"), ("identify", *tracklets, "--json")):
        assert_same_as_one_process(command, address)


def test_an_object_that_kills_its_workers(address, survey):
    text = "".join(survey.read_text().splitlines(keepends=True)[:22]).replace("sim001", "killer")
    found = records(
        run(
            "determine", "-", "--scheduler", address, "--format", "jsonl", input=text, status=1
        ).stdout
    )
    assert [record["reason"] for record in found] == [None, "worker died", None]


def test_a_run_that_loses_its_scheduler_can_be_resumed_here(survey, catalog, tmp_path):
    target = tmp_path / "o.jsonl"
    with local_cluster(tmp_path, {"sim033": str(tmp_path / "gate")}) as (address, scheduler):
        process = start("determine", survey, "--scheduler", address, "-o", target)
        waiting_process(tmp_path / "gate")
        wait_for(lambda: (tmp_path / "o.jsonl.resume").read_bytes().count(b"\n") > 1)
        scheduler.kill()
        errors = finish(process)[1]
    assert process.returncode == 2 and "Dask cluster" in errors and "--resume" in errors
    assert "resuming after" in run("determine", survey, "-o", target, "--resume").stderr
    assert target.read_bytes() == catalog.read_bytes()


def test_a_worker_with_another_orbitfit(address, survey, monkeypatch):
    monkeypatch.setattr(cluster, "edition", lambda: "orbitfit 0.0")
    assert "install the same" in run("determine", survey, "--scheduler", address, status=2).stderr


def test_unreachable_scheduler(survey, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "cannot reach" in run("determine", survey, "--scheduler", address, status=2).stderr


def test_without_the_extra(survey, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert '".[cluster]"' in run("determine", survey, "--scheduler", "unused", status=2).stderr
