"""Identification and fields, against simulated skies and against the ephemeris of every orbit."""

import csv
import gzip
import io
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulation import observe, random_orbit, separation
from benchmarks.sky import DEEP, Plan, simulate
from orbitfit import api, cache
from orbitfit.constants import ARCSEC, GM_SUN, KM_PER_S
from orbitfit.dynamics import planets
from orbitfit.dynamics.forces import LAWS, Forces, NonGravity
from orbitfit.dynamics.kepler import propagate
from orbitfit.errors import InputError, OrbitfitWarning
from orbitfit.observations import Observations
from orbitfit.orbit import Orbit
from orbitfit.orbit_parts import Photometry
from orbitfit.survey import catalogue as batch_known
from orbitfit.survey.catalogue import KnownSky
from orbitfit.survey.identify import identify_all
from tests.support import SAMPLES, fit, records, run

CATALOGUE, TONIGHT = SAMPLES / "catalogue-simulated.dat", SAMPLES / "tonight-simulated.obs"
NIGHT, VISITS = 61300.3, np.arange(3) / 72


def identified(orbits, rows):
    sky = KnownSky.of(orbits, pytest.fail)
    return identify_all(sky.known, rows, sky.window_for)


def best(orbits, rows):
    return [result.matches[0].id if result.matches else None for result in identified(orbits, rows)]


def tracklet(orbit, mjd=NIGHT, seed=0):
    return observe(orbit, mjd + VISITS, "G96", 0.2, np.random.default_rng(seed))


def late(orbit, arcseconds, **details):
    """The same orbit, off in mean anomaly."""
    days = arcseconds * ARCSEC * math.sqrt(orbit.elements.a**3 / GM_SUN)
    return replace(orbit, state=propagate(orbit.state, days, GM_SUN), **details)


def test_single_detections_in_a_crowded_field():
    sky = simulate(Plan(1.5, DEEP, nights=(0, 1)))
    found = best([sky.orbit(index) for index in range(0, len(sky.kinds), 2)], sky.detections)
    truth = [f"S{owner:06d}" if owner >= 0 and owner % 2 == 0 else None for owner in sky.owner]
    assert (
        sum(one != other for one, other in zip(found, truth, strict=True))
        <= 1
        < 500
        < sum(map(bool, truth))
    )


@pytest.mark.parametrize("years", [0, 3])
def test_nothing_slips_through_the_screening(years):
    rng = np.random.default_rng(years)
    kinds = ("close", "near-earth", "twilight", "long-period", "interstellar", "distant") * 3
    orbits = [random_orbit(kind, rng, NIGHT, f"{kind}{n}") for n, kind in enumerate(kinds)]
    outgassing = Forces(nongrav=NonGravity((3e-7, 5e-8, 0.0), LAWS["inverse-square"]))
    orbits.append(
        replace(random_orbit("jupiter-family", rng, NIGHT, "P/2026 A1"), forces=outgassing)
    )
    now = np.array([NIGHT])
    earth = (planets.planet_states(planets.EARTH, now) - planets.planet_states(planets.SUN, now))[0]
    orbits.append(
        Orbit.from_icrf(
            "grazer", NIGHT, earth + np.array([5e-4, 0, 0, 0, 0, 7 * KM_PER_S]), Forces()
        )
    )
    rows = Observations.concatenate([tracklet(orbit) for orbit in orbits])
    stored = [orbit.at_epoch(orbit.epoch_jd_tdb - 20 - 365 * years) for orbit in orbits]
    assert best(stored, rows) == [orbit.id for orbit in orbits]


def test_an_impactor_is_known_on_its_way_in():
    now = np.array([NIGHT])
    earth = (planets.planet_states(planets.EARTH, now) - planets.planet_states(planets.SUN, now))[0]
    orbit = Orbit.from_icrf(
        "falling", NIGHT, earth + np.array([1e-3, 0, 0, -10 * KM_PER_S, 0, 0]), Forces()
    )
    other = random_orbit("main-belt", np.random.default_rng(0), NIGHT, "other")
    rows = [
        tracklet(orbit),
        *(replace(tracklet(other, NIGHT + d), name=np.full(3, str(d), object)) for d in (0.2, 0.4)),
    ]
    assert best([orbit, other], Observations.concatenate(rows)) == ["falling", "other", "other"]


def test_u_sets_how_far_off_a_match_may_be():
    orbit = random_orbit("main-belt", np.random.default_rng(1), NIGHT)
    rows = tracklet(orbit)
    assert [best([late(orbit, 200, extra={"U": u})], rows) for u in (0, 2, 5, 8)] == [
        [None],
        [None],
        ["X"],
        ["X"],
    ]
    (result,) = identified([late(orbit, 200, extra={"U": 5})], rows)
    predicted = observe(late(orbit, 200), rows.mjd, "G96")
    assert result.matches[0].separation == pytest.approx(
        separation(predicted.ra, predicted.dec, rows).mean(), abs=0.5
    )


def test_the_right_place_with_the_wrong_motion_or_brightness():
    orbit = replace(
        random_orbit("main-belt", np.random.default_rng(2), NIGHT),
        photometry=Photometry("HG", 15, 0.15),
    )
    rows = tracklet(orbit)
    assert best([orbit], replace(rows, dec=rows.dec + np.array([-20, 0, 20]) / 3600)) == [None]
    loose = [late(orbit, 600, extra={"U": 6})]
    due = identified([orbit], rows)[0].matches[0].magnitude
    assert due == pytest.approx(
        api.ephemeris(orbit, [NIGHT], "G96")["magnitude"][0].value, abs=0.02
    )
    alike, unlike = (
        identified(
            loose, replace(rows, magnitude=np.full(3, due + more), band=np.full(3, "V", object))[0]
        )[0]
        for more in (0, 4)
    )
    assert (alike.matches + alike.possible)[0].probability > 0.1
    assert unlike.matches + unlike.possible == []


def test_rivals_share_the_probability():
    orbit = random_orbit("main-belt", np.random.default_rng(3), NIGHT)
    (result,) = identified([orbit, replace(orbit, id="twin")], tracklet(orbit))
    assert [match.probability for match in result.matches] == pytest.approx([0.5, 0.5], abs=0.01)
    one = replace(observe(orbit, np.array([NIGHT]), "G96", 0.2), name=np.array([""], object))
    assert best(
        [orbit], Observations.concatenate([replace(one, dec=one.dec + 1.5 / 3600), one])
    ) == [None, "X"]


@pytest.mark.parametrize(("days", "later"), [((0,), 2), ((0, 2), 12), ((0, 5, 12, 30), 200)])
def test_our_own_orbits_find_their_objects_again(days, later):
    rng = np.random.default_rng(4)
    truths = [
        random_orbit(kind, rng, NIGHT, f"o{n}")
        for n, kind in enumerate(("main-belt", "near-earth") * 8)
    ]
    orbits = [
        fit(observe(one, NIGHT + np.add.outer(days, VISITS).ravel(), "G96", 0.2, rng))
        for one in truths
    ]
    found = best(orbits, Observations.concatenate([tracklet(one, NIGHT + later) for one in truths]))
    assert all(name in (None, one.id) for name, one in zip(found, truths, strict=True))
    assert found.count(None) <= 1


def test_an_unknown_tracklet_has_a_chance_of_being_near_earth():
    rng = np.random.default_rng(5)
    near = random_orbit("close", rng, NIGHT, "near")
    belt = api.read_orbits(CATALOGUE)[0]
    rows = Observations.concatenate([tracklet(near), tracklet(belt)])
    first, second = api.identify([random_orbit("distant", rng, NIGHT)], rows)
    assert first["near_earth_probability"] > 0.9 > 0.2 > second["near_earth_probability"]


def test_a_field_holds_what_the_whole_ephemeris_puts_there():
    sky, times = (
        simulate(Plan(10, {"main-belt": 0.5, "close": 0.3, "comet": 0.1}, 0)),
        [NIGHT + 5, NIGHT + 6],
    )
    orbits = [sky.orbit(index) for index in range(len(sky.kinds))]
    places = {orbit.id: observe(orbit, np.array(times), "G96") for orbit in orbits}
    inside = [
        name
        for name, rows in places.items()
        for away in separation(0.0, 0.0, rows)
        if away < 3 * 3600
    ]
    assert api.objects_in_field(orbits, 0, 0, 3, times, "G96")["id"].tolist() == inside
    assert len(inside) > 20
    assert len(api.objects_in_field(orbits, 180, 0, 3, times)) == 0


def test_a_field_gives_the_rows_of_ephem():
    when = "--at", "2026-09-26T06:30", "--site", "G96"
    everything = records("ephem", CATALOGUE, *when)
    assert records("ephem", CATALOGUE, *when, "--field", "0,0,180") == [
        pytest.approx(row) for row in everything
    ]
    one = everything[3]
    hours, degrees = one["ra"] / 15, abs(one["dec"])
    text = f"{hours // 1:.0f}:{hours % 1 * 60:.3f},{'-' * (one['dec'] < 0)}{degrees // 1:.0f}:{degrees % 1 * 60:.2f},0.01"
    assert (
        "1 object within" in (shown := run("ephem", CATALOGUE, *when, "--field", text).stdout)
        and one["id"] in shown
    )
    for wrong in (("1,2",), ("1,95,1",), ("1,2,nan",), ("1:70,2,1",), ("1,2,3", "--list-samples")):
        assert run("ephem", CATALOGUE, "--field", *wrong).exit_code == 2


def test_the_command(tmp_path):
    left = tmp_path / "new.psv"
    found = records("identify", CATALOGUE, TONIGHT, "--unmatched", left)
    assert [[match["id"] for match in one["matches"]] for one in found] == [
        ["sim0003"],
        ["sim0011"],
        [],
        [],
    ]
    assert [one["near_earth_probability"] is None for one in found] == [True, True, False, False]
    assert set(api.read_observations(left).name) == {"TRK3", "TRK4"}
    rows = list(
        csv.DictReader(io.StringIO(run("identify", CATALOGUE, TONIGHT, "--format", "csv").stdout))
    )
    assert [(row["id"], row["match"]) for row in rows[1:3]] == [("TRK2", "sim0011"), ("TRK3", "")]
    assert "2 of 4 matched" in run("identify", "-", TONIGHT, stdin=CATALOGUE.read_bytes()).stdout
    assert run("identify", TONIGHT, CATALOGUE).exit_code == 2


def test_rows_with_no_name_are_apart_unless_merged():
    rows = api.read_observations(TONIGHT, objects="TRK1")
    text = "mjd,ra,dec,stn\n" + "".join(
        f"{t},{x},{y},G96\n" for t, x, y in zip(rows.mjd, rows.ra, rows.dec, strict=True)
    )
    assert [one["id"] for one in records("identify", CATALOGUE, "-", stdin=text)] == ["1", "2", "3"]
    (merged,) = records("identify", CATALOGUE, "-", "--merge", stdin=text)
    assert (merged["n_obs"], merged["matches"][0]["id"]) == (3, "sim0003")


def test_orbits_that_cannot_serve():
    satellite = Orbit(
        "moon", 2461300.5, np.array([0.0026, 0, 0, 0, 5.9e-4, 0]), Forces(center="earth")
    )
    with (
        pytest.warns(OrbitfitWarning, match="about the Earth"),
        pytest.raises(InputError, match="no usable orbit"),
    ):
        api.identify([satellite], TONIGHT)


def test_the_cache_is_used_and_notices_change_and_damage(tmp_path, monkeypatch):
    path, reads, usual = tmp_path / "catalogue.dat", [], batch_known._read
    expected = records("identify", CATALOGUE, TONIGHT)
    monkeypatch.setattr(cache, "cache_directory", lambda: tmp_path)  # the kernels are loaded by now
    monkeypatch.setattr(batch_known, "_WORTH_KEEPING", 1)
    monkeypatch.setattr(batch_known, "_PAGE", 7)
    monkeypatch.setattr(batch_known, "_read", lambda *given: reads.append(1) or usual(*given))
    path.write_text(CATALOGUE.read_text())
    assert records("identify", path, TONIGHT) == records("identify", path, TONIGHT) == expected
    assert (len(reads), len(cache.names("catalogues", "*"))) == (1, 2)
    for file in (tmp_path / "catalogues").iterdir():
        file.write_bytes(file.read_bytes()[:-9])
    assert records("identify", path, TONIGHT) == expected
    path.write_text(CATALOGUE.read_text().replace("sim0003", "new0003"))
    assert records("identify", path, TONIGHT)[0]["matches"][0]["id"] == "new0003"
    assert len(reads) == 3


def test_reading_a_catalogue_tells_how_much_of_the_file_is_done(tmp_path):
    told, path = [], tmp_path / "catalogue.dat.gz"
    path.write_bytes(gzip.compress((SAMPLES / "catalogue-simulated.dat").read_bytes()))
    KnownSky.read(str(path), print, lambda label: lambda *sizes: told.append(sizes))
    assert told == [(math.ceil(path.stat().st_size / 1000),) * 2]
