"""Many objects from Python: lists of orbits, lazy runs, and what every result offers."""

import io
import json
import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table

import orbitfit
from tests.support import SAMPLES, records, run, written

ARC = SAMPLES / "near-earth-simulated.obs"
TRACKLETS = SAMPLES / "tracklets-simulated.csv"
CATALOGUE = SAMPLES / "catalogue-simulated.dat"
TONIGHT = SAMPLES / "tonight-simulated.obs"
ELEMENTS = {"a": 2.5, "e": 0.2, "i": 10, "node": 80, "peri": 70, "M": 20}
ONE = orbitfit.make_orbit("2021-01-01", elements=ELEMENTS, id="one")
TWO = orbitfit.make_orbit("2021-01-01", elements=ELEMENTS | {"a": 2.7}, id="two")
ANCIENT = orbitfit.make_orbit("1000-01-01", elements=ELEMENTS, id="ancient")
LOST = orbitfit.Failure("lost", "why", "no solution")
DAYS = [59366, 59367]

pytestmark = pytest.mark.filterwarnings("ignore::orbitfit.OrbitfitWarning")


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A file of three good orbits and two weak ones."""
    path = tmp_path_factory.mktemp("fitted") / "orbits.jsonl"
    orbitfit.determine_all(TRACKLETS).write(path)
    return path


@pytest.fixture(
    params=["determine", "ephem", "residuals", "compare", "evolve", "risk", "identify", "link"]
)
def twins(request, fitted):
    """A function that starts a run, and the arguments of the same command."""
    name = request.param
    inputs = {
        "determine": [TRACKLETS],
        "residuals": [fitted, TRACKLETS],
        "compare": [fitted, fitted],
        "identify": [CATALOGUE, TONIGHT],
        "link": [TRACKLETS],
    }.get(name, [fitted])
    keywords = {"stop": "+10d"} if name in ("evolve", "risk") else {}
    options = ["--stop", "+10d"] if keywords else []
    if name == "risk":
        inputs = [CATALOGUE]
        keywords["objects"] = ["sim0000", "sim0001"]
        options += ["--object", "sim0000", "--object", "sim0001"]
    function = getattr(orbitfit, "ephemeris_all" if name == "ephem" else f"{name}_all")
    return lambda **more: function(*inputs, **keywords, **more), [name, *inputs, *options]


def test_a_run_gives_and_writes_what_its_command_does(twins, tmp_path, capsys):
    start, command = twins
    results = start()
    assert isinstance(results, orbitfit.Run)
    assert list(results.records()) == records(*command) != []
    totals = results.write(tmp_path / "ours.csv")
    assert totals.statuses.total() > 1 and not totals.failed
    assert capsys.readouterr().out == ""
    lines = (tmp_path / "ours.csv").read_text().splitlines()
    assert len(results.table()) == len(lines) - 1
    results.write(tmp_path / "flags.csv", flags=True)
    assert (tmp_path / "flags.csv").read_bytes() == run(*command, "--format", "csv").stdout_bytes
    results.write("-", flags=True)
    assert capsys.readouterr().out == run(*command).stdout
    results.show()
    assert capsys.readouterr().out


def test_each_result_has_a_table_a_record_and_notes_and_can_be_pickled(twins):
    start, _ = twins
    counts = []
    results = list(start(progress=lambda done, total: counts.append((done, total))))
    assert counts == [(done, len(results)) for done in range(1, len(results) + 1)]
    assert sum(len(result.table()) for result in results) == len(orbitfit.to_table(results))
    for result in results:
        copy = pickle.loads(pickle.dumps(result))
        assert type(copy) is type(result)
        assert repr(copy.record()) == repr(result.record())
        assert [note.kind for note in copy.notes] == [note.kind for note in result.notes]


def test_a_run_does_nothing_until_it_is_asked():
    counts = []
    results = orbitfit.evolve_all([ONE, TWO], DAYS, progress=lambda done, _: counts.append(done))
    assert counts == []
    assert (next(results).id, counts) == ("one", [1])
    assert [result.id for result in results] == ["two"]
    assert list(results) == []


@pytest.mark.parametrize(
    ("function", "kind"),
    [
        (lambda orbits: orbitfit.evolve(orbits, (day for day in DAYS)), orbitfit.Evolution),
        (lambda orbits: orbitfit.risk(orbits, start=DAYS[0], stop=DAYS[1]), orbitfit.Risk),
        (lambda orbits: orbitfit.compare(orbits, ONE, epoch=DAYS[0]), orbitfit.OrbitDifference),
    ],
)
def test_several_orbits_give_a_result_for_each(function, kind):
    again = orbitfit.make_orbit(ONE.epoch, state=TWO.state, id="one")
    results = function(iter([ONE, ANCIENT, again]))
    assert [type(result) for result in results] == [kind, orbitfit.Failure, kind]
    assert results[0].record() == function(ONE).record()
    with pytest.warns(orbitfit.OrbitfitWarning, match="lost is left out"):
        assert isinstance(function([LOST, ONE]), kind)
    for orbits in (ANCIENT, [LOST, ANCIENT]):
        with pytest.raises(orbitfit.PropagationError, match="DE440"):
            function(orbits)
    for orbits in ([], [LOST]):
        with pytest.raises(orbitfit.InputError, match="no orbit"):
            function(orbits)


def test_orbits_that_cannot_be_followed_leave_an_empty_table():
    with pytest.warns(orbitfit.OrbitfitWarning, match="ancient is left out"):
        assert len(orbitfit.ephemeris([ANCIENT, ANCIENT], DAYS)) == 0


def test_notes_are_pairs_on_an_orbit_and_text_on_a_forecast(fitted):
    weak = orbitfit.read_orbits(fitted)[-1]
    assert "weak" in [
        kind for kind, figures in orbitfit.determine(TRACKLETS, objects=weak.id).notes
    ]
    (note,) = orbitfit.evolve(weak, stop="+1d").notes
    assert note.kind == "weak elements" and note.startswith("the orbit is weak")
    assert "no covariance" in json.dumps(orbitfit.risk(ONE, stop="+1d").notes)


def test_a_warning_has_its_note_and_the_run_keeps_it():
    with pytest.warns(orbitfit.OrbitfitWarning, match="geocentre") as caught:
        results = orbitfit.determine_all(SAMPLES / "circle.csv")
    assert [warning.message.note for warning in caught] == list(results.notes)
    assert {warning.filename for warning in caught} == {__file__}


def test_a_table_of_times_may_be_a_file_or_in_memory(tmp_path):
    columns = {"object": ["two", "one", "two"], "mjd": [59367, 59366, 59366], "stn": "G96"}
    table = Table(columns | {"stn": ["G96"] * 3})
    table.write(tmp_path / "times.csv")
    expected = [ONE.ephemeris(59366, "G96"), TWO.ephemeris([59367, 59366], "G96")]
    for times in (columns, table, table.to_pandas(), str(tmp_path / "times.csv")):
        found = orbitfit.ephemeris([ONE, TWO], times)
        assert found["id"].tolist() == ["one", "two", "two"]
        assert found["ra"].value == pytest.approx(
            np.concatenate([one["ra"].value for one in expected])
        )


def test_the_centre_of_an_orbit_that_names_none():
    record = json.dumps({"epoch_jd_tdb": 2460000.5, "state": [1e-3, 0, 0, 0, 9e-4, 0]})
    (row,) = orbitfit.vectors(
        io.StringIO(record), 2460000.5, time_scale="tdb", center="earth", origin="earth"
    )
    assert row["x"].to_value("au") == pytest.approx(1e-3)
    (evolution,) = orbitfit.evolve_all(io.StringIO(record), 2460000.5, center="earth")
    assert evolution.table()["e"][0] < 1


def test_an_orbit_about_the_earth_is_at_the_same_place():
    near = ONE.about("earth")
    (row,) = orbitfit.vectors(ONE, ONE.epoch, origin="earth")
    assert near.forces.center == "earth"
    assert near.state[:3] == pytest.approx([row[axis].to_value("au") for axis in "xyz"], abs=1e-9)
    assert near.about("sun").state == pytest.approx(ONE.state, abs=1e-12)
    with pytest.raises(orbitfit.InputError, match="unknown center"):
        ONE.about("moon")


def test_explain_keeps_the_working_and_prints_it():
    orbit = orbitfit.determine(ARC, method="gauss", explain=True)
    shown = run("determine", ARC, "--method", "gauss", "--explain").stdout
    assert orbit.working and "the working" in str(orbit)
    assert str(orbit).split()[:200] == shown.split()[:200]
    assert str(pickle.loads(pickle.dumps(orbit))) == str(orbit)
    assert orbitfit.determine(ARC, method="gauss").working is None


def test_sigma_by_station():
    sigma = {"G96": 300 * u.mas, "*": 2}
    orbit = orbitfit.determine(ARC, sigma=sigma)
    expected = np.where(orbit.residuals.site == "G96", 0.3, 2)
    assert len(set(expected)) == 2
    assert orbit.residuals.sigma_ra == pytest.approx(expected)
    assert orbitfit.residuals(orbit, ARC, sigma)["sigma_ra"].value == pytest.approx(expected)


def test_one_orbit_takes_its_own_rows_or_else_all(fitted):
    first = orbitfit.read_orbits(fitted)[0]
    rows = orbitfit.read_observations(TRACKLETS)
    assert len(orbitfit.residuals(first, rows)) == (rows.name == first.id).sum() < len(rows)
    assert len(orbitfit.residuals([LOST, ONE], rows)) == len(rows)
    unnamed = orbitfit.Observations.from_columns(len(rows), mjd=rows.mjd, ra=rows.ra, dec=rows.dec)
    assert len(orbitfit.residuals(first, unnamed)) == len(rows)


def test_convert_takes_what_is_read_already(tmp_path):
    converted = orbitfit.convert(iter([ONE, LOST, TWO]), tmp_path / "a.jsonl", epoch="2022-01-01")
    assert (converted.objects, converted.is_complete) == (3, False)
    moved = [ONE.at_epoch("2022-01-01"), LOST, TWO.at_epoch("2022-01-01")]
    assert (tmp_path / "a.jsonl").read_bytes() == written(moved, "jsonl")
    rows = orbitfit.read_observations(ARC)
    for source in (rows, orbitfit.to_table(rows)):
        assert orbitfit.convert(source, tmp_path / "a.csv").observations == len(rows)
    orbitfit.convert(orbitfit.to_table([ONE, TWO]), tmp_path / "b.csv")
    assert [orbit.id for orbit in orbitfit.read_orbits(tmp_path / "b.csv")] == ["one", "two"]


def test_a_switch_may_be_any_false_value_and_the_geocentre_is_no_site():
    table = ONE.ephemeris(DAYS, "Geocentric", observer=TWO, dark=np.False_, list_samples=0)
    assert table["site"].tolist() == ["two", "two"]
    with pytest.raises(orbitfit.InputError, match="on the ground"):
        ONE.ephemeris(DAYS, "Geocentric", min_altitude=0)


def test_a_picture_is_refused_where_there_is_none(tmp_path):
    with pytest.raises(orbitfit.InputError, match="no picture"):
        orbitfit.compare_all(ONE, TWO).write(tmp_path / "a.csv", plot=tmp_path / "a.png")
    assert not list(tmp_path.iterdir())
