"""Real processes, killed and interrupted."""

import os
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest

from tests.run.survey import (
    finish,
    has_ended,
    needs_signals,
    records,
    run,
    start,
    wait_for,
    waiting_process,
)

pytestmark = needs_signals


def test_a_killed_worker_costs_nothing(survey, catalog, tmp_path):
    process = start(
        "determine",
        survey,
        "--jobs",
        2,
        "--format",
        "jsonl",
        faults={"sim011": str(tmp_path / "gate")},
    )
    os.kill(waiting_process(tmp_path / "gate"), signal.SIGKILL)
    assert finish(process)[0] == catalog.read_bytes()
    assert process.returncode == 0


def test_objects_that_kill_or_hang_their_worker_fail_alone(survey, catalog):
    faults = {"sim011": "die", "sim030": "hang"}
    process = start(
        "determine", survey, "--jobs", 2, "--time-limit", 0.3, "--format", "jsonl", faults=faults
    )
    pairs = zip(records(finish(process)[0]), records(catalog.read_bytes()), strict=True)
    changed = [(found["id"], found["reason"]) for found, expected in pairs if found != expected]
    assert changed == [("sim011", "worker died"), ("sim030", "time limit")]
    assert process.returncode == 1


@pytest.mark.parametrize(
    ("how", "jobs"), [(signal.SIGINT, 1), (signal.SIGINT, 2), (signal.SIGKILL, 2)]
)
def test_resume_after_a_signal(survey, catalog, tmp_path, how, jobs):
    target, partial, gate = (tmp_path / name for name in ("o.jsonl", "o.jsonl.partial", "gate"))
    process = start("determine", survey, "--jobs", jobs, "-o", target, faults={"sim033": str(gate)})
    try:
        waiting_process(gate)
        wait_for(lambda: (tmp_path / "o.jsonl.resume").read_bytes().count(b"\n") > 1)
        assert (
            "another orbitfit"
            in run("determine", survey, "-o", target, "--resume", status=2).stderr
        )
        children = psutil.Process(process.pid).children()
        workers = [child.pid for child in children if "resource_tracker" not in child.cmdline()[-1]]
    finally:
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
    errors = finish(process)[1]
    assert len(workers) == (jobs if jobs > 1 else 0)
    wait_for(lambda: all(map(has_ended, workers)))
    assert not target.exists() and partial.exists()
    if how == signal.SIGINT:
        assert process.returncode == 130 and str(partial) in errors and "--resume" in errors
    resumed = run("determine", survey, "-o", target, "--resume")
    assert "resuming after" in resumed.stderr and "after 0" not in resumed.stderr
    assert "40 objects: 32 ok, 8 weak" in resumed.stdout
    assert target.read_bytes() == catalog.read_bytes()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["gate", "o.jsonl"]


def test_resume_after_a_full_disk(survey, catalog, tmp_path):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (catalog.stat().st_size // 2,) * 2)

    target = tmp_path / "o.jsonl"
    target.write_text("the file of an earlier run")
    process = start("determine", survey, "--jobs", 2, "-o", target, preexec_fn=limit)
    errors = finish(process)[1]
    assert process.returncode == 2 and "cannot write" in errors and "--resume" in errors
    assert target.read_text() == "the file of an earlier run"
    run("determine", survey, "-o", target, "--resume")
    assert target.read_bytes() == catalog.read_bytes()


def test_the_file_is_written_though_nobody_reads_the_summary(survey, catalog, tmp_path):
    process = start("determine", survey, "-o", tmp_path / "o.jsonl")
    process.stdout.close()
    assert process.wait(120) == 0
    process.stderr.close()
    assert (tmp_path / "o.jsonl").read_bytes() == catalog.read_bytes()


def test_the_file_is_written_though_nobody_reads_the_notices(survey, catalog, tmp_path):
    process = start(
        "determine", survey, survey, "-o", tmp_path / "o.jsonl", stderr=subprocess.STDOUT
    )
    process.stdout.close()
    assert process.wait(120) == 0
    assert (tmp_path / "o.jsonl").read_bytes() == catalog.read_bytes()


def test_progress_on_a_terminal(survey):
    ours, terminal = os.openpty()
    process = start("determine", survey, "--jobs", 1, faults={"sim030": "slow"}, stderr=terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while piece := os.read(ours, 1000):
            shown += piece
    os.close(ours)
    assert b"#" not in finish(process)[0]
    assert b"31/40" in shown and b"/s" in shown and b"left" in shown
    assert shown.endswith(b" \r")
