import json

import pyarrow.parquet
import pytest

from orbitfit.formats.astrometry import grouping
from orbitfit.formats.orbits import catalogue
from tests.run.survey import HEADER, records, run
from tests.support import ROW_FORMATS


@pytest.fixture
def lines(catalog):
    return catalog.read_text().splitlines(keepends=True)


@pytest.mark.parametrize("format", ["table", *ROW_FORMATS])
def test_identical_for_any_jobs(survey, lines, format):
    for command in (("ephem", "-", "--at", 60040, "--at", 60041), ("residuals", "-", survey)):
        one, two = (
            run(*command, "--format", format, "--jobs", jobs, input="".join(lines[:9]))
            for jobs in (1, 2)
        )
        assert one.stdout_bytes == two.stdout_bytes != b""


def test_predictions_meet_the_observations(survey, catalog, rows, tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(catalogue, "_BYTES_IN_A_BLOCK", 9_000)
    shown = run(
        "ephem", catalog, "--times", survey, "--jobs", 2, "-o", tmp_path / "e.parquet"
    ).stdout
    assert shown.count("astrometric") == 5 and "The rest are in the file" in shown
    table = pyarrow.parquet.read_table(tmp_path / "e.parquet").to_pydict()
    assert table["id"] == [row.split(",")[0] for row in rows]
    assert table["dec"] == pytest.approx([float(row.split(",")[3]) for row in rows], abs=3e-5)


def test_a_table_of_times_is_taken_in_pieces_and_keeps_its_order(lines, tmp_path, monkeypatch):
    monkeypatch.setattr(grouping, "SECTION_ROWS", 2)
    table = [
        ("sim001", 9),
        ("", 3),
        ("sim000", 7),
        ("sim001", 1),
        ("", 5),
        ("sim001", 1),
        ("sim000", 2),
    ]
    (tmp_path / "t.csv").write_text(
        "object,time\n" + "".join(f"{name},2023-03-0{day}T01:00\n" for name, day in table)
    )
    command = "ephem", "-", "--times", tmp_path / "t.csv", "--format", "jsonl"
    found = records(run(*command, input="".join(lines[:3])).stdout)
    expected = [
        (wanted, day)
        for wanted in ("sim000", "sim001", "sim002")
        for name, day in table
        if name in (wanted, "")
    ]
    assert [(row["id"], int(row["time"][8:10])) for row in found] == expected
    (tmp_path / "t.csv").write_text(
        "object,time\nsim000,2023-03-01T01:00\nsim001,2900-01-01T01:00\n"
    )
    refused = run(*command, input="".join(lines[:3]), status=2)
    assert "DE440" in refused.stderr and not refused.stdout


def test_residuals_in_the_order_of_the_orbits(survey, lines):
    found = records(
        run("residuals", "-", survey, "--format", "jsonl", input="".join(reversed(lines))).stdout
    )
    stored = records("".join(reversed(lines)))
    assert [record["id"] for record in found] == [record["id"] for record in stored]
    assert [record["rms"] for record in found] == pytest.approx(
        [record["rms"] for record in stored], abs=1e-3
    )


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_orbit_costs_only_itself(lines, jobs):
    bad = [
        {"id": "none", "status": "failed", "message": "too few"},
        {"id": "short", "epoch_jd_tdb": 2460000.5, "state": [1, 2]},
        json.loads(lines[0]) | {"id": "ancient", "epoch_jd_tdb": 1_100_000.5},
    ]
    text = lines[0] + "".join(json.dumps(record) + "\n" for record in bad) + lines[1]
    result = run(
        "ephem", "-", "--at", 60040, "--format", "jsonl", "--jobs", jobs, input=text, status=1
    )
    assert [row["id"] for row in records(result.stdout)] == ["sim000", "sim001"]
    assert [line.split(": ")[1] for line in result.stderr.splitlines()] == [
        "none",
        "short",
        "ancient",
    ]
    assert "line 3" in result.stderr


def test_faults_of_the_whole_request_write_nothing(lines, tmp_path):
    target = "-o", tmp_path / "e.csv"
    run("ephem", "-", *target, input='{"epoch_jd_tdb": 2460000.5, "state": [1, 2]}', status=2)
    run("ephem", "-", *target, input=lines[1][:50], status=2)
    run("ephem", "-", *target, "--start", 60010, "--stop", 60000, input="".join(lines), status=2)
    assert not list(tmp_path.iterdir())


def test_matching_rows_to_orbits(lines, rows, tmp_path):
    def predicted(table, orbits, status=0):
        (tmp_path / "t.csv").write_text(table)
        result = run(
            "ephem",
            "-",
            "--times",
            tmp_path / "t.csv",
            "--format",
            "jsonl",
            input=orbits,
            status=status,
        )
        return [row["id"] for row in records(result.stdout)], result.stderr

    two = lines[0] + lines[1]
    assert predicted("mjd,stn\n60001,500\n", two)[0] == ["sim000", "sim001"]
    names, errors = predicted("object,mjd,stn\nsim001,60001,500\nother,60001,500\n", two)
    assert names == ["sim001"] and "no orbit for other" in errors
    assert predicted("object,mjd,stn\nother,60001,500\n", lines[0])[0] == ["sim000"]
    assert "no orbit has the id" in predicted("object,mjd,stn\nother,60001,500\n", two, status=2)[1]
    (tmp_path / "o.csv").write_text(HEADER + "".join(rows[:14]).replace("sim", "new"))
    links = records(
        run("residuals", "-", tmp_path / "o.csv", "--format", "jsonl", input=lines[0]).stdout
    )
    assert [(link["object"], link["n_consistent"]) for link in links] == [
        ("new000", 7),
        ("new001", 0),
    ]
