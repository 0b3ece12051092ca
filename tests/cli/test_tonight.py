"""What an observer asks of `ephem`. PyEphem is the independent truth for the sky."""

import json
from datetime import UTC, datetime

import ephem
import numpy as np
import pytest
from astropy.coordinates import EarthLocation

import orbitfit
from orbitfit import InputError
from tests.constants import AU_KM, LIGHT_SPEED
from tests.formats.orbits.answers import horizons
from tests.geometry import angles, de440, to_icrf
from tests.support import SAMPLES, records, run, seen_from

ELEMENTS = {"a": 1.4, "e": 0.3, "i": 12, "node": 80, "peri": 73, "M": 20}
ORBIT = json.dumps({"id": "X", "epoch_jd_tdb": 2460750.5, "elements": ELEMENTS})
BOULDER = "105.26W,40.00N"


def rows(*options, orbit=ORBIT):
    return records("ephem", "-", *options, stdin=orbit)


def times(*options):
    return [row["time"][:16] for row in rows(*options)]


def from_boulder(time):
    observer = ephem.Observer()
    observer.lon, observer.lat, observer.pressure, observer.date = (
        "-105.26",
        "40",
        0,
        time[:19].replace("T", " "),
    )
    return observer


@pytest.fixture
def clock(monkeypatch):
    def set_to(time):
        monkeypatch.setattr("time.time", datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp)

    set_to("2025-03-14T20:07:30")
    return set_to


def test_azimuth_and_the_moon_agree_with_pyephem():
    for row in rows("--site", BOULDER, "--start", "2025-03-01", "--step", "77h"):
        observer, star = from_boulder(row["time"]), ephem.FixedBody()
        star._ra, star._dec = np.radians([row["ra"], row["dec"]])
        star.compute(observer)
        moon = ephem.Moon(observer)
        expected = np.degrees([star.az, star.alt, moon.alt])
        assert [row["azimuth"], row["altitude"], row["moon_altitude"]] == pytest.approx(
            expected, abs=0.03
        )
        assert row["moon_phase"] == pytest.approx(moon.moon_phase, abs=0.01)


def test_the_rates_are_those_of_the_positions():
    before, now, after = rows(
        "--site", "G96", "--start", "2025-03-01", "--stop", "+2m", "--step", "1m"
    )
    assert now["ra_rate"] == pytest.approx(
        1800 * (after["ra"] - before["ra"]) * np.cos(np.radians(now["dec"])), abs=1e-4
    )
    assert now["dec_rate"] == pytest.approx(1800 * (after["dec"] - before["dec"]), abs=1e-4)


def test_words_and_offsets_are_times(clock):
    expected = ["2025-03-14T20:07", "2025-03-15T00:00", "2025-03-15T02:07", "2025-03-12T20:07"]
    assert times("--at", "now", "--at", "Tomorrow", "--at", "+6h", "--at", "-2d") == expected
    assert times("--stop", "+1h", "--step", "1h") == ["2025-03-14T20:07", "2025-03-14T21:07"]
    assert times("--start", "tomorrow", "--stop", "+1d") == ["2025-03-15T00:00", "2025-03-16T00:00"]
    assert "--start: " in run("ephem", "-", "--start", "+6 fortnights", stdin=ORBIT).stderr


def test_tonight_runs_from_dusk_to_dawn(clock):
    observer = from_boulder("2025-03-14 20:07:00")
    observer.horizon = "-12"
    dusk, dawn = (
        observer.next_setting(ephem.Sun(), use_center=True),
        observer.next_rising(ephem.Sun(), use_center=True),
    )
    listed = [from_boulder(time).date for time in times("--site", BOULDER, "--start", "tonight")]
    assert 0 < listed[0] - dusk < 10 / 1440 and 0 < dawn - listed[-1] < 70 / 1440
    assert np.diff(listed) == pytest.approx(1 / 24)
    (middle,) = times("--site", BOULDER, "--at", "tonight")
    assert from_boulder(middle).date == pytest.approx((dusk + dawn) / 2, abs=0.005)
    clock("2025-03-15T09:03:20")
    assert times("--site", BOULDER, "--start", "tonight")[0] == "2025-03-15T09:03"
    clock("2025-06-21T12:00")
    assert (
        "does not reach -12°"
        in run("ephem", "-", "--site", "19E,69.6N", "--at", "tonight", stdin=ORBIT).stderr
    )
    assert len(times("--site", "0,-89", "--start", "tonight")) == 24
    assert "give --site" in run("ephem", "-", "--at", "tonight", stdin=ORBIT).stderr


def test_the_ten_rows_are_counted_after_the_limits():
    limits = "--site", "G96", "--start", "2025-03-01", "--dark", "--min-altitude", "40"
    assert rows(*limits) == rows(*limits, "--stop", "2025-04-01", "--step", "1h")[:10]
    assert len(rows(*limits)) == 10
    assert "only 0 of the 1,000 times" in run("ephem", "-", *limits[:-1], "90", stdin=ORBIT).stderr


def test_the_one_site_of_an_orbit_is_suggested():
    for name, is_suggested in (
        ("one-night-simulated.csv", True),
        ("near-earth-simulated.obs", False),
    ):
        orbit = run("determine", SAMPLES / name, "--json").stdout
        assert ("add --site G96" in run("ephem", "-", stdin=orbit).stderr) == is_suggested
        assert "--site" not in run("ephem", "-", "--site", "500", stdin=orbit).stderr


def test_vectors_are_orbits_again_and_can_be_geocentric(tmp_path):
    orbit = orbitfit.make_orbit(2460750.5, elements=ELEMENTS)
    span = "--vectors", "--start", "2025-01-01", "--step", "30d"
    run("ephem", "-", *span, "-o", tmp_path / "states.csv", stdin=ORBIT)
    for state, near in zip(
        orbitfit.read_orbits(tmp_path / "states.csv"), rows(*span, "--origin", "earth"), strict=True
    ):
        assert state.state == pytest.approx(orbit.at_epoch(state.epoch_jd_tdb).state, abs=1e-11)
        expected = (
            to_icrf(state.state) + de440("sun", state.epoch_mjd) - de440("earth", state.epoch_mjd)
        )
        assert [near[key] for key in ("x", "y", "z", "vx", "vy", "vz")] == pytest.approx(
            expected, abs=1e-11
        )
    assert (
        "does not go with --site"
        in run("ephem", "-", "--vectors", "--site", "G96", stdin=ORBIT).stderr
    )


@pytest.mark.parametrize(
    "craft",
    [
        {"elements": {"a": 0.95, "e": 0.05, "i": 1, "node": 10, "peri": 0, "M": 100}},
        {
            "center": "earth",
            "elements": {"a": 7000 / AU_KM, "e": 0.01, "i": 98, "node": 10, "peri": 0, "M": 0},
        },
    ],
)
def test_a_spacecraft_observes_from_its_orbit_or_its_states(craft, tmp_path):
    path, table = tmp_path / "craft.json", tmp_path / "states.csv"
    path.write_text(json.dumps({"id": "craft", "epoch_jd_tdb": 2460750.5, **craft}))
    run("ephem", path, "--vectors", "--start", "2025-03-16", "--step", "4h", "-o", table)
    when = "--time-scale", "tdb", "--at", "2460751.3"
    (seen,), (again,) = rows(*when, "--observer", path), rows(*when, "--observer", table)
    assert (
        again == pytest.approx(seen, abs=1e-6)
        and seen["site"] == "craft"
        and seen["altitude"] is None
    )

    (observer,) = orbitfit.read_orbits(path)
    here = observer.at_epoch(2460751.3).icrf_state + de440(observer.forces.center, 60750.8)
    then = orbitfit.make_orbit(2460750.5, elements=ELEMENTS).at_epoch(
        2460751.3 - seen["delta"] / LIGHT_SPEED
    )
    line = then.icrf_state + de440("sun", then.epoch_mjd) - here
    assert [seen["ra"], seen["dec"]] == pytest.approx(np.degrees(angles(line[:3])), abs=1e-6)
    assert seen["delta_rate"] * 86400 / AU_KM == pytest.approx(
        line[:3] @ line[3:] / seen["delta"], abs=2e-6
    )
    assert (
        "cover only"
        in run("ephem", "-", "--at", "2025-04-01", "--observer", table, stdin=ORBIT).stderr
    )


@pytest.mark.parametrize(
    "text",
    [
        "105.26W,40.00N",
        "40n 105.26w",
        "-105.26,40",
        "105:15:36W, 40:00N, 0 m",
        "40°N, 105°15′36″W",
        "254.74;40",
    ],
)
def test_a_place_may_be_typed_as_a_map_gives_it(text):
    place = EarthLocation(*seen_from(text).site_km[0], unit="km")
    assert (place.lon.deg % 360, place.lat.deg, place.height.to_value("m")) == pytest.approx(
        (254.74, 40, 0), abs=1e-6
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("-105W,40N", "both a minus sign"),
        ("40N,20S", "one longitude"),
        ("40,-105.26", "not a place"),
        ("10:75E,3N", "under 60"),
        ("Palomar", "675 Palomar Mountain"),
        ("No Such Hill", "unknown observatory"),
    ],
)
def test_a_doubtful_site_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        seen_from(text)


def test_an_observatory_may_be_named_but_not_by_a_word_in_a_table():
    for name, code in (("palomar mountain", "675"), ("Mount Lemmon Survey", "G96")):
        with pytest.warns(orbitfit.OrbitfitWarning, match=f"the site is {code}"):
            assert seen_from(name).site[0] == code
    assert "the site is G96" in run("ephem", "-", "--site", "lemmon survey", stdin=ORBIT).stderr
    table = "time,ra,dec,site\n2025-01-01T00:00:00,10.123,10.123,Lemmon Survey\n"
    assert "unknown observatory" in run("convert", "-", "--format", "csv", stdin=table).stderr


def test_the_library_gives_what_the_command_does(clock):
    orbit = orbitfit.make_orbit(2460750.5, elements=ELEMENTS)
    craft = orbitfit.make_orbit(2460750.5, elements=ELEMENTS | {"a": 1.0})
    tonight = orbitfit.ephemeris(orbit, "tonight", BOULDER)
    assert [time[:16] for time in tonight["time"].isot] == times(
        "--site", BOULDER, "--start", "tonight"
    )
    here, there = (orbitfit.vectors(one, "+6h")[0] for one in (craft, orbit))
    apart = np.linalg.norm([(there[key] - here[key]).to_value("au") for key in "xyz"])
    assert orbitfit.ephemeris(orbit, "+6h", observer=craft)["delta"].to_value(
        "au"
    ) == pytest.approx(apart, rel=1e-3)


def test_a_table_of_times_may_hold_a_spacecrafts_positions(tmp_path):
    header = "obsTime,stn,sys,ctr,pos1,pos2,pos3\n"
    (tmp_path / "times.csv").write_text(header + "2025-03-17T00:00:00Z,C51,ICRF_KM,399,0,0,7000\n")
    (aloft,), (centre,) = rows("--times", tmp_path / "times.csv"), rows("--at", "2025-03-17")
    parallax = np.degrees(7000 / AU_KM / centre["delta"]) * np.cos(np.radians(centre["dec"]))
    assert centre["dec"] - aloft["dec"] == pytest.approx(parallax, rel=1e-3)


def test_an_object_cannot_observe_itself_and_has_no_vectors_after_its_end(tmp_path):
    (path := tmp_path / "X.json").write_text(ORBIT)
    result = run("ephem", path, "--observer", path, "--start", "2025-03-01")
    assert result.exit_code == 1 and "same place" in result.stderr
    falling = json.dumps({"epoch_jd_tdb": 2460750.5, "state": [0.1, 0, 0, 0, 1e-4, 0]})
    result = run("ephem", "-", "--vectors", "--start", "2026-01-01", stdin=falling)
    assert "meets the Sun" in result.stderr and "None of the times" in result.stdout


def test_horizons_vectors_that_cross_the_edge_of_the_earths_reach_are_one_observer(tmp_path):
    lines = [
        f"{2460750.5 + day:.9f}, A.D. 2025, 0, 0, {0.0098 + 2e-4 * day}, 0, 0, 2e-4,"
        for day in range(4)
    ]
    labels = "JDTDB, Calendar Date (TDB), X, Y, Z, VX, VY, VZ,"
    (path := tmp_path / "craft.txt").write_text(
        horizons("\n".join(lines), labels, "Earth (399)", frame="ICRF")
    )
    when = "--time-scale", "tdb", "--at", "2460753.5"
    (aloft,), (centre,) = rows(*when, "--observer", path), rows(*when)
    heights = [row["delta"] * np.sin(np.radians(row["dec"])) for row in (centre, aloft)]
    assert heights[0] - heights[1] == pytest.approx(0.0104, abs=3e-6)
