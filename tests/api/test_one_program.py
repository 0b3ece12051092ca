"""Each command is a public function: it gives the same, takes the same, and refuses the same."""

import inspect
import io

import click
import numpy as np
import pytest
from astropy.table import Table

import orbitfit
from tests.services.stand_in import server  # noqa: F401
from tests.support import SAMPLES, program, records, run, written

ARC = SAMPLES / "near-earth-simulated.obs"
TRACKLETS = SAMPLES / "tracklets-simulated.csv"
CATALOGUE = SAMPLES / "catalogue-simulated.dat"
TONIGHT = SAMPLES / "tonight-simulated.obs"

pytestmark = pytest.mark.filterwarnings("ignore::orbitfit.OrbitfitWarning")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A file of one fitted orbit."""
    path = tmp_path_factory.mktemp("orbit") / "orbit.json"
    orbitfit.write_orbits(orbitfit.determine(ARC), path)
    return path


def assert_same_rows(table, *command):
    """A table has each column that the command's ECSV fills, with the same units and values."""
    theirs = Table.read(run(*command, "--format", "ecsv").stdout, format="ascii.ecsv")
    shared = [name for name in theirs.colnames if name in table.colnames]
    assert len(table) == len(theirs) > 0
    for name in set(theirs.colnames) - set(shared):
        assert np.ma.getmaskarray(theirs[name]).all(), name
    for name in shared:
        column = theirs[name]
        if name == "time":
            assert [f"{time}Z" for time in table[name].isot] == column.tolist()
        elif column.dtype.kind == "f":
            assert table[name].unit == column.unit, name
            np.testing.assert_allclose(table[name].value, np.ma.filled(column, np.nan), rtol=1e-12)
        else:
            assert [cell or None for cell in table[name].tolist()] == [
                cell or None for cell in column.tolist()
            ]


def test_determine():
    orbit = orbitfit.determine(ARC, sigma={"G96": 0.7}, exclude=[2], reject=False)
    options = ["--sigma", "G96=0.7", "--exclude", 2, "--no-reject"]
    assert [orbit.record()] == records("determine", ARC, *options)
    assert_same_rows(orbit.table(), "determine", ARC, *options)


def test_ephem(stored):
    table = orbitfit.ephemeris(stored, site="G96", start="2021-04-01", step="5h", dark=True)
    options = ["--site", "G96", "--start", "2021-04-01", "--step", "5h", "--dark"]
    assert_same_rows(table, "ephem", stored, *options)
    assert_same_rows(orbitfit.vectors(stored), "ephem", stored, "--vectors")
    table = orbitfit.objects_in_field(CATALOGUE, 0, 0, 20, "2026-09-26")
    assert_same_rows(table, "ephem", CATALOGUE, "--field", "0,0,20", "--at", "2026-09-26")


def test_residuals(stored):
    assert_same_rows(orbitfit.residuals(stored, ARC, 0.7), "residuals", stored, ARC, "--sigma", 0.7)
    table = orbitfit.residuals(stored, ARC, by_station=True)
    assert_same_rows(table, "residuals", stored, ARC, "--by-station")


def test_convert(stored):
    orbits = io.StringIO()
    converted = orbitfit.convert(stored, orbits, "csv", elements="equinoctial", epoch="2022-01-01")
    options = ["--format", "csv", "--elements", "equinoctial", "--epoch", "2022-01-01"]
    assert orbits.getvalue() == run("convert", stored, *options).stdout
    assert converted == ("csv", 1, None, True)
    observations = io.StringIO()
    assert orbitfit.convert(ARC, observations, "psv").observations == 18
    assert observations.getvalue() == run("convert", ARC, "--format", "psv").stdout


def test_compare(stored, tmp_path):
    other = tmp_path / "other.json"
    orbitfit.write_orbits(orbitfit.determine(ARC, exclude="1-3"), other)
    difference = orbitfit.compare(stored, other, epoch="2021-06-01")
    assert [difference.record()] == records("compare", stored, other, "--epoch", "2021-06-01")


def test_fetch():
    file = io.StringIO()
    orbitfit.write_observations(orbitfit.fetch_observations("Example"), file, "psv")
    assert "99001" in file.getvalue()
    assert file.getvalue() == run("fetch", "Example").stdout


def test_solve():
    orbit = orbitfit.solve_two_positions([60000, 60090], [[1.2, -0.4, 0.1], [0.9, 1, 0.2]])
    rows = ["--at", 60000, 1.2, -0.4, 0.1, "--at", 60090, 0.9, 1, 0.2]
    assert [orbit.record()] == records("solve", "two-positions", *rows)


def test_evolve(stored):
    evolution = orbitfit.evolve(stored, stop="+100d", step="50d", rates=True)
    options = ["--stop", "+100d", "--step", "50d", "--rates"]
    assert [evolution.record()] == records("evolve", stored, *options)
    assert_same_rows(evolution.table("rates"), "evolve", stored, *options)


def test_risk(stored):
    risk = orbitfit.risk(stored, stop="2023-01-01", within=2)
    options = ["--stop", "2023-01-01", "--within", 2]
    assert risk.encounters
    assert [risk.record()] == records("risk", stored, *options)
    assert_same_rows(risk.table("summary"), "risk", stored, *options, "--summary")


def test_identify():
    found = orbitfit.identify(CATALOGUE, TONIGHT, sigma={"G96": 0.5})
    assert any(record["matches"] for record in found)
    assert found == records("identify", CATALOGUE, TONIGHT, "--sigma", "G96=0.5")
    assert_same_rows(orbitfit.to_table(found), "identify", CATALOGUE, TONIGHT, "--sigma", 0.5)


def test_link():
    orbits = orbitfit.link(TRACKLETS, sigma={"*": 1})
    assert len(orbits) == 3
    assert (
        written(orbits, "csv")
        == run("link", TRACKLETS, "--sigma", 1, "--format", "csv").stdout_bytes
    )


def commands():
    """Each command, with the functions that it calls."""
    for name in program.list_commands(None):
        command = program.get_command(None, name)
        if name == "solve":
            for solver, inner in command.commands.items():
                function = getattr(orbitfit, f"solve_{solver.replace('-', '_')}")
                yield pytest.param(inner, [function, orbitfit.write_orbits], id=solver)
        elif name == "fetch":
            yield pytest.param(command, [orbitfit.fetch_observations, orbitfit.convert], id=name)
        elif name == "convert":
            yield pytest.param(command, [orbitfit.convert], id=name)
        else:
            function = getattr(orbitfit, "ephemeris" if name == "ephem" else name)
            yield pytest.param(command, [function, orbitfit.Run.write], id=name)


@pytest.mark.parametrize(("command", "functions"), list(commands()))
def test_every_option_is_a_keyword(command, functions):
    keywords = {name for one in functions for name in inspect.signature(one).parameters}
    options = {one.name for one in command.params if isinstance(one, click.Option)}
    # --json is a `format`, --orbit chooses `fetch_orbit`, and solve's --at rows are its arguments.
    assert options - keywords <= {"as_json", "orbit", "rows"}


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("determine absent --site nowhere", "nowhere"),
        ("determine absent --method gauss --start-orbit orbits", "starting orbit"),
        ("determine absent --explain", "--explain"),
        ("determine absent --plot orbit.jpg", ".png"),
        ("ephem absent --start 60001 --stop 60000", "--stop is before"),
        ("ephem absent --start 2900-01-01", "DE440"),
        ("ephem absent --times times --site nowhere", "nowhere"),
        ("ephem absent --vectors --plot track.png", "--plot does not go with --vectors"),
        ("ephem absent --field 1,1,1 --resume -o a.csv", "--resume does not go with --field"),
        ("residuals absent rows --site nowhere", "nowhere"),
        ("residuals absent rows --equinox soon", "equinox"),
        ("convert absent --format oem", "--start"),
        ("convert absent --epoch soon", "--epoch"),
        ("compare absent other --epoch soon", "--epoch"),
        ("evolve absent --step long", "--step"),
        ("risk absent --start 60001 --stop 60000", "--stop"),
        ("identify absent rows --unmatched left.png", ".psv"),
        ("link absent --jobs 2 --scheduler unused", "--jobs"),
    ],
)
def test_a_wrong_option_is_refused_before_any_input_is_read(command, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(*command.split())
    assert result.exit_code == 2
    assert words in result.stderr
    assert "absent" not in result.stderr
