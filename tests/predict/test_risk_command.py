"""The risk command: its report, its records, its picture, and the commands that point to it."""

import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.approachers import aimed, off_target, through_keyhole, with_errors
from orbitfit import Orbit, plot, risk
from tests.constants import AU_KM
from tests.geometry import with_photometry
from tests.support import SAMPLES, records, run, shared_file

STOP = "--stop", "2030-06-01"


def lines(*orbits):
    return "".join(json.dumps(Orbit.of(orbit).record()) + "\n" for orbit in orbits)


@pytest.fixture(scope="module")
def impactor():
    orbit = with_errors(aimed((0.3, -0.8, 0.5), 12, 3000, 20_000, 300), 20, 500)
    return with_photometry(replace(orbit, id="=[b]x"), H=24.0)


def test_the_report(impactor):
    shown = " ".join(run("risk", "-", *STOP, stdin=lines(impactor)).stdout.split())
    for words in (
        "=[b]x",
        "Earth 2030-04-09",
        "linear",
        "about 54 m",
        "Torino 3",
        "corridor",
        "are the authority",
    ):
        assert words in shown


def test_the_record_and_the_diameter(impactor):
    (usual,) = records("risk", "-", *STOP, stdin=lines(impactor))
    (large,) = records("risk", "-", *STOP, "--diameter", 0.54, stdin=lines(impactor))
    earth, moon = sorted(usual["encounters"], key=lambda row: row["body"])
    assert usual["probability"] == earth["probability"] > 0.01
    assert (moon["probability"], moon["corridor"], len(earth["corridor"]) > 50) == (0, None, True)
    assert large["energy_mt"] == pytest.approx(
        usual["energy_mt"] * (0.54 / usual["diameter_km"]) ** 3
    )
    assert large["palermo"] == pytest.approx(usual["palermo"] + 2.4, abs=0.01)


def test_a_catalogue_keeps_its_order_and_its_failures(impactor, tmp_path):
    belt = with_errors(Orbit("belt", 2460000.5, np.array([2.5, 0, 0.1, 0, 0.011, 0])), 100, 100)
    late = replace(belt, id="late", epoch_jd_tdb=2470000.5)
    path = tmp_path / "orbits.jsonl"
    path.write_text(lines(belt, late, impactor))
    result = run("risk", path, *STOP, "--summary", "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(result.stdout)))
    assert (result.exit_code, [row["status"] for row in rows]) == (1, ["ok", "failed", "ok"])
    assert [row["torino"] for row in rows] == ["0", "", "3"]
    assert "before it starts" in result.stderr
    assert not rows[2]["id"].startswith("=")
    assert (
        run("risk", path, *STOP, "--summary", "--format", "csv", "--jobs", 2).stdout
        == result.stdout
    )
    rows = list(csv.DictReader(io.StringIO(run("risk", path, *STOP, "--format", "csv").stdout)))
    assert sorted(row["body"] for row in rows) == ["earth", "moon"]


@pytest.mark.parametrize(
    "options", [("--stop", "2001-01-01"), ("--diameter", "0"), ("--completeness", "nan")]
)
def test_wrong_usage(impactor, options):
    assert run("risk", "-", *options, stdin=lines(impactor)).exit_code == 2


def test_the_picture(impactor, tmp_path):
    pytest.importorskip("matplotlib")
    assert (
        run("risk", "-", *STOP, "--plot", tmp_path / "risk.svg", stdin=lines(impactor)).exit_code
        == 0
    )
    assert b"<svg" in (tmp_path / "risk.svg").read_bytes()
    result = risk(impactor, stop=62_650)
    _, near, corridor, _ = plot(result).axes
    assert near.patches[0].radius == result.foremost.radius_km
    assert np.array(corridor.collections[0].get_offsets()) == pytest.approx(
        result.foremost.corridor[:, :0:-1]
    )
    assert len(plot(risk(replace(impactor, covariance=None), stop=62_650)).axes) == 2


def test_evolve_gives_a_range_and_the_return_that_the_listed_orbit_lacks():
    orbit = off_target(with_errors(through_keyhole(7, 1.0, 3, 2, 100_000, 100), 50, 300), 1.5)
    (record,) = records("evolve", "-", *STOP, stdin=lines(orbit))
    deep, back = (row for row in record["approaches"] if row["body"] == "earth")
    assert (deep["nominal"], deep["probability"]) == (True, None)
    assert (back["nominal"], back["time_tdb"][:7]) == (False, "2030-04")
    assert 0.05 < back["probability"] < 0.7
    assert 0 < back["distance_low"] < back["distance"] < back["distance_high"] <= 0.05
    shown = run("evolve", "-", *STOP, "--approaches", stdin=lines(orbit)).stdout
    assert "Earth*" in shown
    assert max(map(len, shown.splitlines())) <= 80


def test_determine_points_to_it_only_when_it_matters():
    assert "orbitfit risk" in run("determine", SAMPLES / "near-earth-simulated.obs").stdout
    assert "orbitfit risk" not in run("determine", SAMPLES / "one-night-simulated.csv").stdout


def test_2024_yr4_and_the_moon():
    path = shared_file("data/risk/sbdb_2024YR4_78.json")
    (record,) = records("risk", path, "--stop", "2033-01-01")
    assert (record["probability"], record["moon_probability"]) == (
        0,
        pytest.approx(0.043, abs=0.002),
    )
    moon = records("evolve", path, "--stop", "2033-01-01")[0]["approaches"][-1]
    assert moon["distance_low"] * AU_KM == pytest.approx(1737, abs=1)
