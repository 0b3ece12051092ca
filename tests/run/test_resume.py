"""A run that is cut short is finished later, and its file is as if it never had been."""

import gzip
import os
from contextlib import contextmanager

import numpy as np
import pytest

import orbitfit
from orbitfit.run.journal import Journal
from tests.run.survey import HEADER, records, run
from tests.support import ORBIT_FORMATS


@pytest.fixture
def few(rows, tmp_path):
    """Eight objects, of which the first fails and the last has no usable row."""
    path = tmp_path / "few.csv"
    path.write_text(
        HEADER
        + "single,60000.1,10,10,0.1,0.1,500\n"
        + "".join(rows[:37])
        + "unread,60000,1,99,1,1,500\n"
    )
    return path


@contextmanager
def ctrl_c(after):
    """Interrupt a run once it has stored so many objects."""
    real = Journal.add

    def add(journal, *outcome):
        real(journal, *outcome)
        if journal.count == after:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Journal, "add", add)
        yield


def interrupt(after, *arguments):
    with ctrl_c(after):
        run(*arguments, status=130)


@pytest.mark.filterwarnings("ignore::orbitfit.OrbitfitWarning")
@pytest.mark.parametrize(
    ("function", "keywords", "other"),
    [
        (orbitfit.ephemeris_all, {"times": np.array([60040.0])}, {"site": "G96"}),
        (orbitfit.evolve_all, {"times": np.array([60040.0])}, {"times": [60040.000000001]}),
        (orbitfit.evolve_all, {"start": 60040, "stop": "+1d"}, {"start": 60040.0001}),
        (orbitfit.risk_all, {"stop": "+1d"}, {"within": 1}),
    ],
)
def test_a_run_from_python_resumes(catalog, tmp_path, function, keywords, other):
    orbits = orbitfit.read_orbits(catalog)[:3]
    target = tmp_path / "o.jsonl"
    with ctrl_c(after=2), pytest.raises(KeyboardInterrupt):
        function(orbits, **keywords).write(target)
    with pytest.raises(orbitfit.InputError, match="cannot resume"):
        function(orbits, **keywords | other).write(target, resume=True)
    with pytest.warns(orbitfit.OrbitfitWarning, match="resuming after 2 of 3"):
        totals = function(orbits, **keywords).write(target, resume=True)
    assert totals.statuses.total() == 3
    assert records(target.read_text()) == list(function(orbits, **keywords).records())


@pytest.mark.parametrize("name", ["o.jsonl", "o.json"])
def test_a_gz_name_is_gzipped_and_resumes(few, tmp_path, name):
    run("determine", few, "-o", tmp_path / name, status=1)
    packed = tmp_path / f"{name}.gz"
    interrupt(3, "determine", few, "-o", packed)
    run("determine", few, "-o", packed, "--resume", status=1)
    assert gzip.decompress(packed.read_bytes()) == (tmp_path / name).read_bytes()
    run("convert", packed, "-o", tmp_path / "o.csv.gz", status=1)
    assert gzip.decompress((tmp_path / "o.csv.gz").read_bytes()).startswith(b"id,name,status")


@pytest.mark.parametrize(
    ("format", "after"),
    [*((name, 3) for name in ("table", *ORBIT_FORMATS)), ("csv", 7), ("json", 8)],
)
def test_every_format_resumes_with_its_summary_and_exit_status(few, tmp_path, format, after):
    command = "determine", few, "--format", format, "-o"
    whole = run(*command, tmp_path / "whole", status=1)
    interrupt(after, *command, tmp_path / "out")
    assert not (tmp_path / "out").exists()
    resumed = run(*command, tmp_path / "out", "--resume", status=1)
    assert f"resuming after {after} of 8" in resumed.stderr
    assert resumed.stdout == whole.stdout
    assert (tmp_path / "out").read_bytes() == (tmp_path / "whole").read_bytes()


@pytest.mark.parametrize("suffix", ["partial", "resume"])
@pytest.mark.parametrize(
    "damage", [lambda data: data[:-1], lambda data: data[:-150], lambda data: data[:-9] + bytes(99)]
)
def test_either_file_may_end_anywhere(few, tmp_path, suffix, damage):
    command = "determine", few, "-o", tmp_path / "o.csv"
    interrupt(4, *command)
    damaged = tmp_path / f"o.csv.{suffix}"
    damaged.write_bytes(damage(damaged.read_bytes()))
    interrupt(6, *command, "--resume")
    assert "after 6" in run(*command, "--resume", status=1).stderr
    assert (tmp_path / "o.csv").read_bytes() == run(
        "determine", few, "--format", "csv", status=1
    ).stdout_bytes


def test_saved_work_is_never_dropped_or_mixed(few, tmp_path):
    command, partial = ("determine", few, "-o", tmp_path / "o.jsonl"), tmp_path / "o.jsonl.partial"
    interrupt(3, *command)
    saved, text = partial.read_bytes(), few.read_text()
    assert "add --resume" in run(*command, status=2).stderr
    assert "differs in: --sigma" in run(*command, "--resume", "--sigma", 2, status=2).stderr
    assert "the format" in run(*command, "--resume", "--format", "csv", status=2).stderr
    few.write_text(text.replace("60000.1,10,10", "60000.1,10,11"))
    assert "the observations" in run(*command, "--resume", status=2).stderr
    few.write_text(text)
    (tmp_path / "o.jsonl.resume").unlink()
    assert "missing or damaged" in run(*command, "--resume", status=2).stderr
    assert partial.read_bytes() == saved
    partial.unlink()
    assert "no unfinished run" in run(*command, "--resume", status=1).stderr


def test_only_a_file_can_be_resumed(few, tmp_path):
    for target in ([], ["--json", "-o", os.devnull]):
        assert (
            "--resume completes a file"
            in run("determine", few, "--resume", *target, status=2).stderr
        )
    assert "8 objects" in run("determine", few, "--json", "-o", os.devnull, status=1).stdout
    assert (
        "does not exist"
        in run("determine", few, "-o", tmp_path / "absent" / "o.csv", status=2).stderr
    )


def test_ephem_and_residuals_resume(survey, catalog, tmp_path):
    for command, other in (
        (("ephem", catalog, "--at", 60040), ("--at", 60041)),
        (("residuals", catalog, survey), ("--sigma", 1)),
    ):
        target = tmp_path / f"{command[0]}.csv"
        interrupt(17, *command, "-o", target)
        assert "cannot resume" in run(*command, *other, "-o", target, "--resume", status=2).stderr
        assert "after 17" in run(*command, "-o", target, "--resume").stderr
        assert target.read_bytes() == run(*command, "--format", "csv").stdout_bytes
