"""determine, ephem and residuals as a user runs them."""

import csv
import io
import json
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

from benchmarks.simulation import CSV_HEADER, csv_rows, observe
from orbitfit import read_orbits
from orbitfit.report import text
from tests.support import SAMPLES, program, records, run

KEYS_IN_ORDER = """
    schema id status message notes reason method start picked refine
    model force_revision center mass_ratio light_time
    epoch_jd_tdb state elements sigma covariance nongrav
    class photometry U moid tisserand v_infinity original future
    n_obs n_used rms reduced_chi_square log_evidence
    ranges class_probabilities impact impact_probability
    alternatives residuals radar biases samples
"""
RECORD_KEYS = tuple(KEYS_IN_ORDER.split())
COMMAND = str(Path(sys.executable).with_name("orbitfit"))
NO_ARCS = {"README.md", "catalogue-simulated.dat", "detections-simulated.csv"}
ARC = SAMPLES / "near-earth-simulated.obs"


@pytest.fixture(scope="module")
def orbit_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("orbit") / "elements.json"
    assert "near-Earth (Aten)" in run("determine", ARC, "-o", path).stdout
    return path


def test_the_record_is_strict_json_with_every_key(orbit_file):
    record = json.loads(orbit_file.read_text(), parse_constant=pytest.fail)
    assert tuple(record) == RECORD_KEYS
    assert [record[key] for key in ("status", "refine", "model", "n_obs", "n_used")] == [
        "ok",
        "lsq",
        "n-body",
        18,
        17,
    ]
    assert record["epoch_jd_tdb"] % 1 == 0.5 and record["photometry"]["H"] == pytest.approx(
        19.1, abs=0.1
    )
    (failed,) = records("determine", SAMPLES / "circle.csv", "--method", "gauss")
    assert tuple(failed) == RECORD_KEYS and failed["status"] == "failed"


@pytest.mark.parametrize(
    "options",
    [
        (),
        ("--method", "gauss"),
        ("--epoch", "2025-01-01"),
        ("--no-light-time",),
        ("--nongrav", "A1,A2"),
        ("--method", "laplace", "--refine", "herget"),
    ],
)
def test_a_stored_orbit_reproduces_its_residuals(options):
    (record,) = records("determine", ARC, *options)
    (again,) = records("residuals", "-", ARC, stdin=json.dumps(record))
    for key in ("dra", "ddec"):
        assert [row[key] for row in again["residuals"]] == pytest.approx(
            [row[key] for row in record["residuals"]], abs=2e-3
        )


def test_residuals_judge_each_observation(orbit_file):
    (record,) = records("residuals", orbit_file, ARC)
    assert [index for index, row in enumerate(record["residuals"]) if not row["consistent"]] == [10]
    assert run("residuals", orbit_file, ARC).stdout.count("inconsistent") == 1
    other = run("residuals", orbit_file, SAMPLES / "next-night-simulated.csv", "--format", "csv")
    assert [row["consistent"] for row in csv.DictReader(io.StringIO(other.stdout))] == [
        "false",
        "false",
    ]


def test_a_pipeline_of_real_processes():
    script = f'cat "{ARC}" | "{COMMAND}" determine - --json | "{COMMAND}" ephem - --format csv'
    rows = list(csv.DictReader(io.StringIO(subprocess.check_output(script, shell=True, text=True))))
    assert [row["time"] for row in rows] == [
        f"2021-03-{day}T05:15:00.000Z" for day in range(12, 22)
    ]
    assert 0 < float(rows[0]["r95"]) < float(rows[-1]["r95"])


@pytest.mark.parametrize("format", ["csv", "table"])
def test_a_closed_pipe_is_quiet(orbit_file, format):
    script = (
        f'"{COMMAND}" ephem "{orbit_file}" --step 10m --stop 2021-03-25 --format {format} | head -1'
    )
    done = subprocess.run(script, shell=True, capture_output=True, text=True)
    assert (done.stdout.count("\n"), done.stderr) == (1, "")


def test_times_can_be_given_three_ways(orbit_file, tmp_path):
    (tmp_path / "times.csv").write_text(
        "object,time,site\nsimApo,2021-04-01T06:00,G96\nother,2021-04-01,F51\n"
    )
    ranged = records(
        "ephem",
        orbit_file,
        "--start",
        "2021-04-01",
        "--stop",
        "2021-04-02",
        "--step",
        "6h",
        "--site",
        "G96",
    )
    assert len(ranged) == 5
    assert records("ephem", orbit_file, "--at", "2459305.75", "--site", "G96") == [ranged[1]]
    assert records("ephem", orbit_file, "--times", tmp_path / "times.csv") == [ranged[1]]
    assert (
        records("ephem", orbit_file, "--at", "2021-04-01", "--time-scale", "tt")[0]["time"]
        == "2021-03-31T23:58:50.816Z"
    )


def test_a_hand_written_orbit_starts_today_and_has_no_uncertainty():
    orbit = {
        "epoch_jd_tdb": 2460000.5,
        "elements": {"a": 2.5, "e": 0.1, "i": 5, "node": 10, "peri": 20, "M": 30},
    }
    days = [datetime.now(UTC).date().isoformat()]
    rows = records("ephem", "-", stdin=json.dumps(orbit))
    assert rows[0]["time"][:10] in [*days, datetime.now(UTC).date().isoformat()]
    assert (len(rows), rows[0]["r95"], rows[0]["magnitude"]) == (10, None, None)


def test_only_observable_rows_are_kept(orbit_file):
    night = (
        "ephem",
        orbit_file,
        "--site",
        "G96",
        "--start",
        "2021-03-13",
        "--stop",
        "2021-03-14",
        "--step",
        "30m",
    )
    kept = records(*night, "--dark", "--min-altitude", "30")
    assert kept == [
        row for row in records(*night) if row["altitude"] >= 30 and row["sun_altitude"] <= -12
    ]
    assert 5 < len(kept) < 20 and "Moon" in run(*night).stdout


def test_an_ephemeris_opens_in_astropy_with_units(orbit_file, tmp_path):
    run("ephem", orbit_file, "-o", tmp_path / "rows.ecsv")
    table = Table.read(tmp_path / "rows.ecsv")
    assert (len(table), str(table["r95"].unit), str(table["delta"].unit)) == (10, "arcsec", "AU")


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (("determine", "missing.obs"), "missing.obs"),
        (("determine", ARC, "--method", "gauss", "--pick", "1,2"), "needs 3"),
        (("determine", ARC, "--pick", "1,2,3"), "named --method"),
        (("determine", ARC, "--distance", "1"), "vaisala"),
        (("determine", ARC, "--sigma", "nan"), "finite"),
        (("determine", ARC, "--nongrav", "A4"), "A1, A2, A3 and DT"),
        (("determine", ARC, "--method", "olbers", "--center", "earth"), "about the Sun"),
        (("determine", ARC, "--epoch", "soon"), "not a time"),
        (("determine", ARC, "--explain"), "name it"),
        (("determine", ARC, "-o", "orbit.xyz"), "--format"),
        (("determine", ARC, "-o", ARC, "--json"), "never overwritten"),
        (("ephem", ARC), "determine"),
        (("ephem", None, "--site", "ZZZ"), "ZZZ"),
        (("ephem", None, "--at", "2700-01-01"), "2650"),
        (("ephem", None, "--stop", "2020-01-01"), "before the start"),
        (("ephem", None, "--stop", "2030-01-01", "--step", "1s"), "limit"),
        (("ephem", None, "--step", "0h"), "interval"),
        (("ephem", None, "--dark"), "--site"),
    ],
)
def test_mistakes_exit_with_2_and_a_remedy(orbit_file, arguments, advice):
    result = run(*(orbit_file if argument is None else argument for argument in arguments))
    assert (result.exit_code, result.stdout) == (2, "")
    assert advice in result.stderr


def test_a_failed_object_exits_with_1_and_the_others_are_written(tmp_path):
    path = tmp_path / "mixed.csv"
    path.write_text(
        (SAMPLES / "one-night-simulated.csv").read_text()
        + "lone,2020-04-10T06:00:00Z,10,10,,,G96\n"
    )
    result = run("determine", path, "--json")
    assert result.exit_code == 1 and [record["status"] for record in json.loads(result.stdout)] == [
        "weak",
        "failed",
    ]
    predicted = run("ephem", "-", "--format", "jsonl", stdin=result.stdout)
    assert (predicted.exit_code, predicted.stdout.count("\n")) == (
        1,
        10,
    ) and "lone" in predicted.stderr


def test_names_stay_text(orbit_file):
    name = "[red]x[/red] :star: \x1b[2J"
    record = json.dumps(json.loads(orbit_file.read_text()) | {"id": name})
    for arguments in (("ephem", "-"), ("convert", "-"), ("residuals", "-", ARC)):
        result = run(*arguments, stdin=record)
        assert (
            "[red]x[/red] :star: ?[2J" in result.stdout
            and "\x1b" not in result.stdout + result.stderr
        )
    assert (
        run("ephem", "-", "--format", "csv", stdin=record.replace("[red]x", "=1+1"))
        .stdout.splitlines()[1]
        .startswith("'=1+1")
    )


@pytest.mark.parametrize("name", sorted({path.name for path in SAMPLES.iterdir()} - NO_ARCS))
def test_reports_fit_80_columns(name):
    shown = (
        run("determine", SAMPLES / name).stdout
        + run("ephem", "-", stdin=run("determine", SAMPLES / name, "--json").stdout).stdout
    )
    assert 0 < max(map(len, shown.splitlines())) <= 80


def test_a_long_list_is_shortened_around_what_matters():
    doubled = ARC.read_text() + ARC.read_text().replace("G96", "703").replace("F51", "F52").replace(
        "W68", "W84"
    )
    short, full = (
        run("determine", "-", "--sigma", 1, *more, stdin=doubled).stdout
        for more in ((), ("--all-residuals",))
    )
    assert short.count("rejected") == full.count("rejected") > 0
    assert short.count("2021-0") < 30 < full.count("2021-0")


def test_angles_are_rounded_before_they_are_split():
    assert (text.right_ascension(359.9999999), text.declination(-0.01666666)) == (
        "00 00 00.00",
        "-00 01 00.0",
    )
    assert text.decimal_date(2460000.49999, 2) == "2023-02-25.00"


def test_help_has_examples_and_imports_nothing_heavy():
    for name in program.list_commands(None):
        assert f"  orbitfit {name} " in run(name, "--help").stdout
    for arguments in (["--help"], ["determine", "--help"]):
        command = [sys.executable, "-X", "importtime", COMMAND, *arguments]
        shown = subprocess.run(command, capture_output=True, text=True, check=True)
        imported = {line.split()[-1] for line in shown.stderr.splitlines()}
        assert "click" in imported
        assert not {"numpy", "numba", "astropy", "rich"} & imported


def test_shell_completion():
    environment = {
        "_ORBITFIT_COMPLETE": "bash_complete",
        "COMP_WORDS": "orbitfit determine --method ol",
        "COMP_CWORD": "3",
    }
    assert subprocess.check_output([COMMAND], env=environment, text=True) == "plain,olbers\n"


@pytest.mark.parametrize("sample", ["near-earth-simulated.obs", "tracklets-simulated.csv"])
def test_pictures_and_the_page_come_from_the_commands(sample, tmp_path):
    page, picture, orbits, track = (
        tmp_path / name for name in ("report.html", "orbit.png", "o.json", "track.svg")
    )
    assert "sim" in run("determine", SAMPLES / sample, "-o", page, "--plot", picture).stdout
    assert "data:image" in page.read_text() and "eccentricity" in page.read_text()
    assert picture.read_bytes().startswith(b"\x89PNG")
    run("determine", SAMPLES / sample, "-o", orbits)
    assert run("ephem", orbits, "--plot", track, "--format", "csv").stdout.startswith("id,time")
    assert "<svg" in track.read_text()


def test_one_orbit_can_be_picked_from_a_catalogue():
    catalogue = run("determine", SAMPLES / "tracklets-simulated.csv", "--json").stdout
    assert {row["id"] for row in records("ephem", "-", "--object", "simPal", stdin=catalogue)} == {
        "simPal"
    }
    assert run("ephem", "-", "--object", "absent", stdin=catalogue).exit_code == 2


def test_a_known_orbit_starts_a_fit(orbit_file, tmp_path):
    """Five lone observations, years apart, of an object that goes round in under a year."""
    (truth,) = read_orbits(orbit_file)
    path = tmp_path / "sparse.csv"
    path.write_text(
        CSV_HEADER + csv_rows(observe(truth, 59280.0 + 700 * np.arange(-4, 1), "G96", 0.3))
    )
    start = run("convert", orbit_file, "--format", "mpcorb").stdout
    (record,) = records("determine", path, "--start-orbit", "-", stdin=start)
    assert (record["status"], record["start"], record["n_used"]) == ("ok", "given orbit", 5)
    assert record["elements"]["a"] == pytest.approx(
        truth.at_epoch(record["epoch_jd_tdb"]).elements.a, abs=1e-5
    )
    assert run("determine", path, "--start-orbit", orbit_file, "--method", "gauss").exit_code == 2


def test_a_wrong_starting_orbit_does_no_harm():
    wrong = json.dumps({"epoch_jd_tdb": 2459000.5, "state": [30, 20, 5, -0.001, 0.002, 0]})
    (record,) = records("determine", ARC, "--start-orbit", "-", stdin=wrong)
    assert record["status"] == "ok" and record["elements"]["a"] == pytest.approx(0.92244, abs=1e-4)


def test_a_hand_written_satellite_can_be_predicted_now():
    orbit = json.dumps(
        {"epoch_jd_tdb": 2459000.5, "model": "two-body", "state": [2.8e-4, 0, 0, 0, 1.78e-3, 0]}
    )
    (row,) = records("ephem", "-", "--center", "earth", "--at", "now", stdin=orbit)
    assert row["delta"] == pytest.approx(2.8e-4, rel=0.02) and abs(row["dec"]) < 0.01
    assert abs((datetime.fromisoformat(row["time"]) - datetime.now(UTC)).days) <= 1
