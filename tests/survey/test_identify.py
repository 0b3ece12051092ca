"""Identification and fields, against simulated skies and against the ephemeris of every orbit."""

import csv
import gzip
import io
import math
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import spiceypy

import orbitfit
from benchmarks.simulation import observe, random_orbit, separation
from benchmarks.sky import DEEP, Plan, simulate
from orbitfit import InputError, Observations, OrbitfitWarning, cache, make_orbit
from orbitfit.notes import Notes
from orbitfit.survey.catalogue import KnownSky
from orbitfit.survey.known import KnownOrbits
from tests.constants import ARCSEC, GM_SUN, KM_PER_S
from tests.geometry import heliocentric_state, icrf_orbit, with_photometry
from tests.support import SAMPLES, records, run

CATALOGUE = SAMPLES / "catalogue-simulated.dat"
TONIGHT = SAMPLES / "tonight-simulated.obs"
NIGHT = 61300.3
VISITS = np.arange(3) / 72  # days


def best_matches(orbits, rows, **options):
    """The name of each record's best match, or None."""
    found = orbitfit.identify(orbits, rows, **options)
    return [record["matches"][0]["id"] if record["matches"] else None for record in found]


def listed(orbits, rows):
    """All the objects that one tracklet may be, however unlikely."""
    (record,) = orbitfit.identify(orbits, rows)
    return record["matches"] + record["possible"]


def belt_orbit(seed, name="X"):
    return random_orbit("main-belt", np.random.default_rng(seed), NIGHT, name)


def orbit_near_earth(name, offset_au, velocity_km_s):
    earth = heliocentric_state("earth", NIGHT)
    geocentric = np.append(offset_au, KM_PER_S * np.array(velocity_km_s))
    return icrf_orbit(name, NIGHT, earth + geocentric)


def tracklet(orbit, mjd=NIGHT):
    return observe(orbit, mjd + VISITS, "G96", 0.2, np.random.default_rng(0))


def named(rows, name):
    return replace(rows, name=np.full(len(rows), name, object))


def off_along_track(orbit, arcseconds, u):
    """The same orbit, off in mean anomaly, as a catalogue might have it with this U."""
    days = arcseconds * ARCSEC * math.sqrt(orbit.elements.a**3 / GM_SUN)
    return replace(orbit, state=spiceypy.prop2b(GM_SUN, orbit.state.tolist(), days), extra={"U": u})


def test_single_detections_in_a_crowded_field():
    sky = simulate(Plan(side=1.5, objects=DEEP, nights=(0, 1)))
    catalogue = {index: sky.orbit(index) for index in range(0, len(sky.kinds), 2)}
    truth = [catalogue[owner].id if owner in catalogue else None for owner in sky.owner]
    found = best_matches(list(catalogue.values()), sky.detections)
    assert sum(name is not None for name in truth) > 500
    assert sum(one != other for one, other in zip(found, truth, strict=True)) <= 1


@pytest.mark.parametrize("years", [0, 3])
def test_nothing_slips_through_the_screening(years):
    rng = np.random.default_rng(years)
    kinds = ("close", "near-earth", "twilight", "long-period", "interstellar", "distant") * 3
    orbits = [random_orbit(kind, rng, NIGHT, f"{kind}{n}") for n, kind in enumerate(kinds)]
    outgassing = make_orbit(
        NIGHT, state=belt_orbit(0).state, nongrav={"A1": 3e-7, "A2": 5e-8, "law": "inverse-square"}
    ).forces
    comet = random_orbit("jupiter-family", rng, NIGHT, "P/2026 A1")
    orbits.append(replace(comet, forces=outgassing))
    orbits.append(orbit_near_earth("grazer", (5e-4, 0, 0), (0, 0, 7)))

    rows = Observations.concatenate([tracklet(orbit) for orbit in orbits])
    catalogue = [orbit.at_epoch(orbit.epoch_jd_tdb - 20 - 365 * years) for orbit in orbits]
    assert best_matches(catalogue, rows) == [orbit.id for orbit in orbits]


def test_an_impactor_is_known_on_its_way_in():
    """Another object's tracklets put the middle of the night after the impact."""
    falling = orbit_near_earth("falling", (1e-3, 0, 0), (-10, 0, 0))
    other = belt_orbit(0, "other")
    rows = [
        tracklet(falling),
        named(tracklet(other, NIGHT + 0.2), "later"),
        named(tracklet(other, NIGHT + 0.4), "last"),
    ]
    found = best_matches([falling, other], Observations.concatenate(rows))
    assert found == ["falling", "other", "other"]


@pytest.mark.parametrize(("u", "expected"), [(0, None), (2, None), (5, "X"), (8, "X")])
def test_u_sets_how_far_off_a_match_may_be(u, expected):
    orbit = belt_orbit(1)
    assert best_matches([off_along_track(orbit, 200, u)], tracklet(orbit)) == [expected]


def test_the_separation_is_from_the_catalogues_prediction():
    rows = tracklet(belt_orbit(1))
    catalogued = off_along_track(belt_orbit(1), 200, u=5)
    predicted = observe(catalogued, rows.mjd, "G96")
    expected = separation(predicted.ra, predicted.dec, rows).mean()
    assert listed([catalogued], rows)[0]["separation"] == pytest.approx(expected, abs=0.5)


def test_the_right_place_with_the_wrong_motion():
    orbit = belt_orbit(2)
    rows = tracklet(orbit)
    turned = replace(rows, dec=rows.dec + np.array([-20, 0, 20]) / 3600)
    assert best_matches([orbit], rows) == ["X"]
    assert best_matches([orbit], turned) == [None]


def test_the_right_place_with_the_wrong_brightness():
    orbit = with_photometry(belt_orbit(2), H=15)
    rows = tracklet(orbit)
    predicted = listed([orbit], rows)[0]["predicted_magnitude"]
    in_ephemeris = orbitfit.ephemeris(orbit, [NIGHT], "G96")["magnitude"][0].value
    assert predicted == pytest.approx(in_ephemeris, abs=0.02)

    def one_detection(magnitude):
        return replace(rows, magnitude=np.full(3, magnitude), band=np.full(3, "V", object))[0]

    poorly_known = [off_along_track(orbit, 600, u=6)]
    assert listed(poorly_known, one_detection(predicted))[0]["probability"] > 0.1
    assert listed(poorly_known, one_detection(predicted + 4)) == []


def test_two_orbits_share_one_tracklet():
    orbit = belt_orbit(3)
    matches = listed([orbit, replace(orbit, id="twin")], tracklet(orbit))
    assert [match["probability"] for match in matches] == pytest.approx([0.5, 0.5], abs=0.01)


def test_an_object_is_in_one_place_at_a_time():
    orbit = belt_orbit(3)
    right = named(observe(orbit, np.array([NIGHT]), "G96", 0.2), "")
    beside = replace(right, dec=right.dec + 1.5 / 3600)
    assert best_matches([orbit], beside) == ["X"]
    assert best_matches([orbit], Observations.concatenate([beside, right])) == [None, "X"]


@pytest.mark.parametrize(
    ("sigma", "expected"),
    [(None, None), ({"F51": 10}, None), ({"G96": 10}, "X"), ({"F51": 0.1, "*": 10}, "X")],
)
def test_sigma_by_station(sigma, expected):
    orbit = off_along_track(belt_orbit(3), 0, u=0)
    rows = tracklet(orbit)
    poor = replace(rows, dec=rows.dec + np.array([25, 5, 15]) / 3600)
    assert best_matches([orbit], poor, sigma=sigma) == [expected]


@pytest.mark.parametrize(("nights", "later"), [((0,), 2), ((0, 2), 12), ((0, 5, 12, 30), 200)])
def test_our_own_orbits_find_their_objects_again(nights, later):
    rng = np.random.default_rng(4)
    kinds = ("main-belt", "near-earth") * 8
    truths = [random_orbit(kind, rng, NIGHT, f"o{n}") for n, kind in enumerate(kinds)]
    times = NIGHT + np.add.outer(nights, VISITS).ravel()
    orbits = [orbitfit.determine(observe(truth, times, "G96", 0.2, rng)) for truth in truths]

    rows = Observations.concatenate([tracklet(truth, NIGHT + later) for truth in truths])
    found = best_matches(orbits, rows)
    assert all(name in (None, truth.id) for name, truth in zip(found, truths, strict=True))
    assert found.count(None) <= 1


def test_an_unknown_tracklet_has_a_probability_of_being_near_earth():
    rng = np.random.default_rng(5)
    close = random_orbit("close", rng, NIGHT, "close")
    belt = orbitfit.read_orbits(CATALOGUE)[0]
    rows = Observations.concatenate([tracklet(close), tracklet(belt)])
    of_close, of_belt = orbitfit.identify([random_orbit("distant", rng, NIGHT)], rows)
    assert of_close["near_earth_probability"] > 0.9
    assert of_belt["near_earth_probability"] < 0.2


def test_a_field_holds_what_the_whole_ephemeris_puts_there():
    sky = simulate(Plan(side=10, objects={"main-belt": 0.5, "close": 0.3, "comet": 0.1}, false=0))
    orbits = [sky.orbit(index) for index in range(len(sky.kinds))]
    times = [NIGHT + 5, NIGHT + 6]
    inside = []
    for orbit in orbits:
        arcseconds = separation(0.0, 0.0, observe(orbit, np.array(times), "G96"))
        inside += [orbit.id for distance in arcseconds if distance < 3 * 3600]
    assert len(inside) > 20
    assert orbitfit.objects_in_field(orbits, 0, 0, 3, times, "G96")["id"].tolist() == inside
    assert len(orbitfit.objects_in_field(orbits, 180, 0, 3, times)) == 0


def test_a_field_gives_the_rows_of_ephem():
    command = ("ephem", CATALOGUE, "--at", "2026-09-26T06:30", "--site", "G96")
    everything = records(*command)
    assert records(*command, "--field", "0,0,180") == [pytest.approx(row) for row in everything]

    row = everything[3]
    hours, minutes = divmod(row["ra"] * 4, 60)
    degrees, arcminutes = divmod(abs(row["dec"]) * 60, 60)
    sign = "-" if row["dec"] < 0 else ""
    field = f"{hours:.0f}:{minutes:.3f},{sign}{degrees:.0f}:{arcminutes:.2f},0.01"
    shown = run(*command, "--field", field).stdout
    assert "1 object within" in shown
    assert row["id"] in shown


@pytest.mark.parametrize("wrong", ["1,2", "1,95,1", "1,2,nan", "1:70,2,1", "1,2,3 --list-samples"])
def test_a_wrong_field(wrong):
    assert run("ephem", CATALOGUE, "--field", *wrong.split()).exit_code == 2


def test_the_command(tmp_path):
    unmatched = tmp_path / "new.psv"
    found = records("identify", CATALOGUE, TONIGHT, "--unmatched", unmatched)
    matches = [[match["id"] for match in record["matches"]] for record in found]
    assert matches == [["sim0003"], ["sim0011"], [], []]
    is_ranged = [record["near_earth_probability"] is not None for record in found]
    assert is_ranged == [False, False, True, True]
    assert set(orbitfit.read_observations(unmatched).name) == {"TRK3", "TRK4"}

    table = run("identify", CATALOGUE, TONIGHT, "--format", "csv").stdout
    rows = list(csv.DictReader(io.StringIO(table)))
    assert [(row["id"], row["match"]) for row in rows[1:3]] == [("TRK2", "sim0011"), ("TRK3", "")]
    assert "2 of 4 matched" in run("identify", "-", TONIGHT, stdin=CATALOGUE.read_bytes()).stdout
    assert run("identify", TONIGHT, CATALOGUE).exit_code == 2


def test_rows_with_no_name_are_apart_unless_merged():
    rows = orbitfit.read_observations(TONIGHT, objects="TRK1")
    text = "mjd,ra,dec,stn\n"
    for mjd, ra, dec in zip(rows.mjd, rows.ra, rows.dec, strict=True):
        text += f"{mjd},{ra},{dec},G96\n"
    apart = records("identify", CATALOGUE, "-", stdin=text)
    assert [record["id"] for record in apart] == ["1", "2", "3"]
    (merged,) = records("identify", CATALOGUE, "-", "--merge", stdin=text)
    assert merged["n_obs"] == 3
    assert merged["matches"][0]["id"] == "sim0003"


def test_rows_with_one_label_are_remarked_on():
    orbit = belt_orbit(3)
    rows = replace(tracklet(orbit), obs_id=np.full(3, "7", object))
    with pytest.warns(OrbitfitWarning, match="the same obsID"):
        assert best_matches([orbit], rows) == ["X"]


def test_orbits_that_cannot_serve():
    state = np.array([0.0026, 0, 0, 0, 5.9e-4, 0])
    satellite = make_orbit(2461300.5, state=state, id="moon", center="earth")
    with (
        pytest.warns(OrbitfitWarning, match="about the Earth"),
        pytest.raises(InputError, match="no usable orbit"),
    ):
        orbitfit.identify([satellite], TONIGHT)


def test_the_cache_is_used_and_notices_change_and_damage(tmp_path, monkeypatch):
    expected = records("identify", CATALOGUE, TONIGHT)
    monkeypatch.setattr(cache, "cache_directory", lambda: tmp_path)  # the kernels are loaded by now
    joined = mock.Mock(wraps=KnownOrbits.joined)  # the last step of reading a catalogue
    monkeypatch.setattr(KnownOrbits, "joined", joined)

    # Only a large catalogue is kept. The orbits that match come after the first page of it.
    sample = CATALOGUE.read_text()
    unseen = sample.splitlines(keepends=True)[0]
    text = "".join(unseen.replace("sim0000", f"pad{n:04d}") for n in range(2_100)) + sample
    path = tmp_path / "catalogue.dat"
    path.write_text(text)

    def identify():
        """The records, and whether the file had to be read."""
        joined.reset_mock()
        return records("identify", path, TONIGHT), joined.called

    assert identify() == (expected, True)
    assert identify() == (expected, False)
    assert len(cache.names("catalogues", "*")) == 2  # the orbits, and one window
    for file in (tmp_path / "catalogues").iterdir():
        file.write_bytes(file.read_bytes()[:-9])
    assert identify() == (expected, True)
    path.write_text(text.replace("sim0003", "new0003"))
    assert records("identify", path, TONIGHT)[0]["matches"][0]["id"] == "new0003"


def test_reading_a_catalogue_tells_how_much_of_the_file_is_done(tmp_path):
    path = tmp_path / "catalogue.dat.gz"
    path.write_bytes(gzip.compress(CATALOGUE.read_bytes()))
    progress = mock.Mock()
    KnownSky.read(str(path), Notes(), lambda label: progress)
    kilobytes = math.ceil(path.stat().st_size / 1000)
    progress.assert_called_once_with(kilobytes, kilobytes)
