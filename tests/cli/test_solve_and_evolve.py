"""`solve` and `evolve` as a user types them."""

import csv
import io
import json
import shlex

import pytest
from astropy.table import Table

from tests.constants import AU_KM, KM_PER_S
from tests.support import program, shared_file
from tests.support import run as run_command

STATE = "solve state --at 2025-01-01 2.5 0 0.1 -0.001 0.011 0"

SOLVERS = program.get_command(None, "solve").commands


def run(line, status=0):
    result = run_command(*shlex.split(line))
    assert result.exit_code == status, result.output
    return result


def example(name):
    """The first command in a subcommand's help."""
    return SOLVERS[name].help.replace("\\\n", "").split("orbitfit ")[1]


@pytest.fixture
def orbit_file(tmp_path):
    run(f"{STATE} --model n-body --name '=[b]x' -o {tmp_path}/orbit.json")
    return tmp_path / "orbit.json"


@pytest.mark.parametrize("name", SOLVERS)
def test_each_example_gives_an_orbit(name):
    assert "[preliminary]" in run(example(name)).stdout


@pytest.mark.parametrize("name", ["three-positions", "four-directions", "range-rates"])
def test_the_examples_of_one_simulated_asteroid_agree(name):
    elements = json.loads(run(example(name) + " --json").stdout)["elements"]
    assert [elements[key] for key in ("a", "e", "i", "node")] == pytest.approx(
        [2.4, 0.2, 8, 80], rel=2e-4
    )


def test_km_go_in_and_au_come_out():
    line = "solve state --center earth --at 2025-01-01 -7000 0 0 0 −5.5 5.4e0"
    record = json.loads(run(line + " --json").stdout)
    assert record["state"] == pytest.approx(
        [-7000 / AU_KM, 0, 0, 0, -5.5 * KM_PER_S, 5.4 * KM_PER_S]
    )
    assert (record["center"], record["model"], record["status"]) == (
        "earth",
        "two-body",
        "preliminary",
    )
    assert "7000.000" in run(line).stdout


def test_options_reach_the_orbit():
    record = json.loads(run(f"{STATE} --mass-ratio 1/1000 --time-scale utc --json").stdout)
    assert record["mass_ratio"] == 0.001
    assert (record["epoch_jd_tdb"] - 2460676.5) * 86400 == pytest.approx(69.184, abs=0.002)
    record = json.loads(
        run(example("two-positions") + " --method herrick-liu --long-way --json").stdout
    )
    assert record["method"] == "herrick-liu"
    assert record["elements"]["i"] > 90


@pytest.mark.parametrize(
    ("line", "status", "reason"),
    [
        ("solve two-positions --at 2025-01-01 1 0 0", 2, "needs 2 of --at"),
        ("solve two-positions --at 2025-01-01 1 0 --at 2025-02-01 0 1 0", 2, "missing"),
        ("solve two-positions --at 2025-01-01 1 0 0 --at 2025-06-01 -1 0 0", 1, "no plane"),
        ("solve state --at 2025-01-01 1 0 0 0 nan 0", 2, "not a usable number"),
        (f"{STATE} --mass-ratio -1", 2, "negative"),
        (f"{STATE} --center earth", 2, "inside the Earth"),
    ],
)
def test_mistakes_get_a_reason(line, status, reason):
    assert reason in run(line, status).stderr


def test_evolve_tables(orbit_file):
    shown = run(
        f"evolve {orbit_file} --stop 2025-03-02 --step 30d --equations gauss --rates"
    ).stdout
    for expected in (
        "=[b]x",
        "Gauss's equations",
        "2025-01-31",
        "from the Cartesian integration",
        "jupiter",
        "No close",
    ):
        assert expected in shown


def test_evolve_records(orbit_file, tmp_path):
    record = json.loads(run(f"evolve {orbit_file} --json").stdout)
    assert len(record["elements"]) == 21
    stored = json.loads(orbit_file.read_text())["elements"]
    assert [record["elements"][0][key] for key in "aeiMq"] == pytest.approx(
        [stored[key] for key in "aeiMq"]
    )
    assert "Osculating" in run(f"evolve {orbit_file} -o {tmp_path}/out.jsonl").stdout
    assert json.loads((tmp_path / "out.jsonl").read_text()) == record
    assert (
        run(f"evolve {orbit_file} -o {tmp_path}/out.txt").stdout + "\n"
        == (tmp_path / "out.txt").read_text()
    )


@pytest.mark.parametrize(
    ("option", "column"),
    [("", "peri"), ("--rates", "transverse"), ("--approaches --within 3", "speed_km_s")],
)
def test_evolve_csv(orbit_file, option, column):
    rows = list(
        csv.DictReader(io.StringIO(run(f"evolve {orbit_file} --format csv {option}").stdout))
    )
    assert float(rows[0][column]) != 0
    assert not rows[0]["id"].startswith("=")


def test_evolve_ecsv_has_units(orbit_file):
    table = Table.read(
        run(f"evolve {orbit_file} --format ecsv --rates").stdout, format="ascii.ecsv"
    )
    assert table["radial"].quantity.to("m/s2").value.max() > 0
    assert table["force"][-1] == "total"


def test_one_failure_leaves_the_others(tmp_path):
    flat, tilted = (
        {"epoch_jd_tdb": 2460676.5, "state": [2.5, 0, z, 0, 0.011, 0]} for z in (0, 0.1)
    )
    (tmp_path / "two.json").write_text(json.dumps([flat, tilted]))
    result = run(f"evolve {tmp_path}/two.json --equations lagrange --step 1d --json", 1)
    assert [record["status"] for record in json.loads(result.stdout)] == ["failed", "ok"]
    assert "Cartesian" in result.stderr


def test_apophis_in_2029():
    result = run(f"evolve {shared_file('data/orbits/sbdb_Apophis.json')} --json")
    approach = json.loads(result.stdout)["approaches"][0]
    assert (approach["body"], approach["time_tdb"][:16]) == ("earth", "2029-04-13T21:46")
    assert approach["distance"] * AU_KM == pytest.approx(38011, abs=10)
    assert 0.1 < approach["sigma_distance"] * AU_KM < 10
