import gzip
import multiprocessing
import subprocess
import sys

import pyarrow.csv
import pyarrow.parquet
import pytest
from rich.cells import cell_len

import orbitfit
from orbitfit.api import determine
from tests.run.survey import HEADER, records, run, true_orbit
from tests.support import ORBIT_FORMATS, written


@pytest.fixture
def few(rows, tmp_path):
    path = tmp_path / "few.csv"
    path.write_text(HEADER + "".join(rows[:37]) + "single,60000.1,10,10,0.1,0.1,500\n")
    return path


def test_each_object_gets_its_own_orbit_in_input_order(catalog):
    found = records(catalog.read_bytes())
    assert [record["id"] for record in found] == [true_orbit(number).id for number in range(40)]
    for number, record in enumerate(found):
        if number % 5 == 4:
            assert record["status"] == "weak"
        else:
            assert record["elements"]["a"] == pytest.approx(true_orbit(number).elements.a, rel=0.01)


def test_same_answer_as_for_one_object(survey, catalog):
    for number in (3, 24):
        alone = run(
            "determine", survey, "--object", true_orbit(number).id, "--format", "jsonl"
        ).stdout_bytes
        assert alone == catalog.read_bytes().splitlines(keepends=True)[number]


@pytest.mark.parametrize("jobs", [2, 3])
def test_identical_for_any_jobs(survey, catalog, jobs):
    assert (
        run("determine", survey, "--jobs", jobs, "--format", "jsonl").stdout_bytes
        == catalog.read_bytes()
    )


def test_time_order_through_a_compressed_pipe(rows, catalog):
    data = gzip.compress(
        (HEADER + "".join(sorted(rows, key=lambda row: row.split(",")[1]))).encode()
    )
    assert (
        run("determine", "-", "--format", "jsonl", input=data).stdout_bytes == catalog.read_bytes()
    )


def test_parquet_input(survey, catalog, tmp_path):
    options = pyarrow.csv.ConvertOptions(column_types={"stn": pyarrow.string()})
    pyarrow.parquet.write_table(
        pyarrow.csv.read_csv(survey, convert_options=options), tmp_path / "in.parquet"
    )
    found = records(run("determine", tmp_path / "in.parquet", "--format", "jsonl").stdout)
    assert found[0]["state"] == pytest.approx(records(catalog.read_bytes())[0]["state"], abs=1e-5)
    assert len(found) == 40


@pytest.mark.parametrize("format", ORBIT_FORMATS)
def test_every_format_is_what_the_plain_writer_gives(few, tmp_path, format):
    expected = written(orbitfit.determine_all(few), format)
    run("determine", few, "--format", format, "-o", tmp_path / "out", "--jobs", 2, status=1)
    assert (tmp_path / "out").read_bytes() == expected
    assert run("determine", few, "--format", format, status=1).stdout_bytes == expected
    assert sorted(path.name for path in tmp_path.iterdir()) == ["few.csv", "out"]


def test_python_interface_with_workers(survey, catalog):
    assert written(orbitfit.determine_all(survey, jobs=2), "jsonl") == catalog.read_bytes()


def test_an_abandoned_run_ends_its_workers(survey):
    others = set(multiprocessing.active_children())
    results = orbitfit.determine_all(survey, jobs=2)
    assert next(results).id == "sim000"
    assert set(multiprocessing.active_children()) - others
    del results
    assert not set(multiprocessing.active_children()) - others


@pytest.mark.parametrize("stage", ["determine_one", "arcs_to_fit"])
def test_an_exception_costs_one_object(survey, catalog, monkeypatch, stage):
    real = getattr(determine, stage)

    def faulty(first, *others):
        if "sim007" in (first if isinstance(first, str) else first.name):
            raise ZeroDivisionError("made up")
        return real(first, *others)

    monkeypatch.setattr(determine, stage, faulty)
    result = run("determine", survey, "--jobs", 1, "--format", "jsonl", status=1)
    found, expected = records(result.stdout), records(catalog.read_bytes())
    assert found[:7] + found[8:] == expected[:7] + expected[8:]
    assert (found[7]["id"], found[7]["reason"]) == ("sim007", "internal error")
    assert "ZeroDivisionError" in found[7]["message"]
    assert "1 of 40 failed" in result.stderr


def test_ctrl_c_inside_a_kernel_is_not_taken_for_a_failure(survey, monkeypatch):
    def interrupted(*_):
        raise SystemError from KeyboardInterrupt()

    monkeypatch.setattr(determine, "determine_one", interrupted)
    assert run("determine", survey, "--jobs", 1, "--format", "jsonl", status=130).stdout == ""


def test_an_object_without_a_usable_row_has_a_record(few):
    lines = few.read_text().splitlines(keepends=True)
    few.write_text("".join([*lines[:8], "unread,60000.1,10,100,0.1,0.1,500\n", *lines[8:]]))
    first, lost, third, *_ = records(run("determine", few, "--format", "jsonl", status=1).stdout)
    assert (first["id"], lost["id"], third["id"]) == ("sim000", "unread", "sim001")
    assert (lost["status"], lost["reason"]) == (
        "failed",
        "no usable observations",
    ) and "line 9" in lost["message"]
    with pytest.warns(orbitfit.OrbitfitWarning, match="line 9"):
        assert [result.id for result in orbitfit.determine_all(few)][:3] == [
            "sim000",
            "unread",
            "sim001",
        ]


@pytest.mark.parametrize("name", ["o.json", "o.jsonl", "o.csv", "o.ecsv", "o.parquet"])
def test_results_given_as_observations_are_recognised(few, name):
    run("determine", few, "-o", few.with_name(name), status=1)
    assert "this holds orbits" in run("determine", few.with_name(name), status=2).stderr


def test_a_folder_is_explained(tmp_path):
    assert "name the files in it" in run("determine", tmp_path, status=2).stderr


def test_summary_rows_and_totals(few):
    few.write_text(few.read_text().replace("sim001", "[red]小惑星の長い名前-0001"))
    lines = run("determine", few, status=1).stdout.splitlines()
    assert max(map(cell_len, lines)) <= 80
    assert float(lines[1].split()[4]) == pytest.approx(true_orbit(0).elements.a, rel=0.01)
    assert lines[2].startswith("[red]") and "0001" in lines[2] and cell_len(lines[2]) == 80
    assert "weak" in lines[5] and "%" in lines[5] and "au away" in lines[5]
    assert lines[7].split(maxsplit=2) == ["single", "failed", "too few observations"]
    assert lines[9] == "7 objects: 5 ok, 1 weak, 1 failed"
    assert lines[10].strip() == "1 failed: too few observations"


def test_a_long_summary_is_shortened_but_its_file_is_whole(survey, tmp_path):
    shown = run("determine", survey, "-o", tmp_path / "all.txt").stdout
    assert "15 more" in shown and "sim025" not in shown and "sim039" in shown
    assert (tmp_path / "all.txt").read_text() == run("determine", survey, "--all-objects").stdout


def test_full_reports(few, tmp_path):
    assert "ascending node" in run("determine", few, "--object", "sim000").stdout
    shown = run("determine", few, "--full", "-o", tmp_path / "x.txt", "--jobs", 2, status=1).stdout
    assert shown.count("ascending node") == 6
    assert (tmp_path / "x.txt").read_text() == shown


def test_all_methods_succeed_if_any_does(few):
    # Seen from the Earth's centre, a fixed direction gives the three-observation methods nothing to work on.
    few.write_text(
        few.read_text() + "".join(f"still,{60000 + step / 50},10,10,1,1,500\n" for step in range(3))
    )
    found = records(
        run("determine", few, "--object", "still", "--method", "all", "--format", "jsonl").stdout
    )
    assert {"gauss", "laplace", "auto"} <= {record["method"] for record in found}
    assert "failed" in {record["status"] for record in found}
    run("determine", few, "--object", "single", "--method", "all", status=1)


def test_the_working_stays_out_of_machine_output(few):
    result = run(
        "determine",
        few,
        "--object",
        "sim000",
        "--method",
        "gauss",
        "--explain",
        "--format",
        "jsonl",
    )
    assert records(result.stdout)[0]["method"] == "gauss"
    assert "the working" in result.stderr


def test_a_small_run_loads_none_of_the_machinery(few):
    script = (
        "import sys; from orbitfit.cli.main import orbitfit\n"
        "orbitfit(sys.argv[1:], standalone_mode=False)\n"
        "assert not {'rich', 'distributed', 'pyarrow', 'orbitfit.run.processes'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", script, "determine", few, "--object", "sim000", "--json"]
    assert subprocess.run(command, capture_output=True, check=False).returncode == 0
