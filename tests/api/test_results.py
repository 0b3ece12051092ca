"""Results as objects, tables, text and pictures."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

import orbitfit
from orbitfit.dynamics import compiled
from tests.support import SAMPLES, records, run

ARC = SAMPLES / "near-earth-simulated.obs"


@pytest.fixture(scope="module")
def results():
    return list(orbitfit.determine_all(SAMPLES / "tracklets-simulated.csv"))


@pytest.fixture(scope="module")
def orbit():
    return orbitfit.determine(ARC)


def test_an_orbit_prints_as_its_report(orbit):
    assert str(orbit).split() == run("determine", ARC).stdout.split()
    named = orbitfit.make_orbit(orbit.epoch, state=orbit.state, id="<b>")
    assert "&lt;b&gt;" in named._repr_html_() and "<b>" not in named._repr_html_()


def test_period_and_aphelion():
    angles = {"i": 1, "node": 0, "peri": 0, "tp": "2021-01-01"}
    ellipse, open_ = (
        orbitfit.make_orbit("2021-01-01", elements={"q": 1, "e": e, **angles}) for e in (0.75, 1.5)
    )
    assert (ellipse.period, ellipse.aphelion) == pytest.approx((8 * 365.256898, 7))
    assert (open_.period, open_.aphelion) == (None, None)


def test_arrays_cannot_be_changed_and_need_no_kernels_of_their_own(orbit, results):
    weak = results[-1]
    for array in (
        orbit.state,
        orbit.at_epoch("2021-06-01").covariance,
        orbit.residuals.used,
        weak.samples.states,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    satellite = orbitfit.solve_state(
        "2025-01-01", [7000, 0, 0], [0, 5.5, 5.4], center="earth", model="n-body"
    )
    for one in (orbit, weak, satellite):
        assert str(one) and len(one.ephemeris(one.epoch)) == 1 and len(orbitfit.to_table(one)) == 1
        assert orbitfit.compare(one, one.at_epoch(one.epoch_jd_tdb + 0.1)).distance < 1e-9
    assert orbitfit.determine(ARC, start_orbit=orbit).status == "ok"
    for kernel in compiled._kernels:
        kinds = [str([*map(str, types)]).replace("readonly ", "") for types in kernel.signatures]
        assert len(set(kinds)) == len(kinds), kernel


def test_a_table_has_a_row_for_each_object(results):
    table = orbitfit.to_table([*results, orbitfit.Failure("lost", "why", "no solution")])
    assert table["status"].tolist() == ["ok", "ok", "ok", "weak", "weak", "failed"]
    assert table["a"][0] == results[0].elements.a * u.au and np.isnan(table["a"][-1])
    assert table.to_pandas().n_obs.isna().tolist() == [False] * 5 + [True]
    assert len(orbitfit.to_table([])) == 0
    with pytest.raises(orbitfit.InputError, match="not of Orbit and int"):
        orbitfit.to_table([results[0], 1])


@pytest.mark.filterwarnings("ignore::orbitfit.OrbitfitWarning")
def test_observations_go_out_and_come_back(tmp_path):
    rows = orbitfit.read_observations(ARC)
    orbitfit.write_observations(rows, tmp_path / "rows.psv")
    for held in (
        tmp_path / "rows.psv",
        orbitfit.to_table(rows),
        orbitfit.to_table(rows).to_pandas(),
    ):
        again = orbitfit.read_observations(held)
        assert again.mjd == pytest.approx(rows.mjd, abs=1e-8, rel=0) and again.ra == pytest.approx(
            rows.ra, abs=1e-6
        )
        assert (again.name.tolist(), again.site.tolist()) == (
            rows.name.tolist(),
            rows.site.tolist(),
        )


def test_evolve_and_risk_agree_with_the_commands(orbit, tmp_path):
    orbitfit.write_orbits(orbit, path := tmp_path / "orbit.json")
    (record,) = records("evolve", path, "--stop", "2023-01-01", "--step", "100d")
    table = orbitfit.to_table(orbitfit.evolve(path, stop="2023-01-01", step=100 * u.day))
    assert table["a"].to_value(u.au).tolist() == [row["a"] for row in record["elements"]]
    (record,) = records("risk", path, "--stop", "2023-01-01", "--within", "2", "--diameter", "0.3")
    hazard = orbitfit.risk(orbit, stop="2023-01-01", within=2, diameter=300 * u.m)
    distances = orbitfit.to_table(hazard)["distance"].value.tolist()
    assert distances and distances == pytest.approx(
        [row["distance"] for row in record["encounters"]]
    )
    assert orbitfit.to_table(hazard, "summary")["diameter_km"][
        0
    ] == 0.3 * u.km and orbit.id in orbitfit.to_text(hazard)


def test_rows_that_can_be_observed(orbit):
    table = orbit.ephemeris(site="G96", dark=True, min_altitude=20 * u.deg)
    assert (
        len(table) == 10
        and table["altitude"].min() >= 20 * u.deg
        and table["sun_altitude"].max() <= -12 * u.deg
    )
    assert orbit.ephemeris("2021-04-01", curve=3)["sigmas"].tolist() == [-3, 0, 3]
    with pytest.raises(orbitfit.InputError, match="give `site`"):
        orbit.ephemeris(dark=True)


def test_solvers_take_quantities():
    truth = orbitfit.solve_state("2025-01-01", [3e8, 0, 1e7] * u.km, [0, 20, 3] * u.km / u.s)
    times = ["2025-01-01", "2025-04-01", "2025-07-01", "2026-01-01"]
    places = np.array([truth.at_epoch(time).state[:3] for time in times]) * u.au
    sky = SkyCoord(*places.T, representation_type="cartesian")
    for found in (
        orbitfit.solve_two_positions(times[:2], places[:2].to(u.km)),
        orbitfit.solve_three_positions(times[:3], list(places[:3])),
        orbitfit.solve_four_directions(
            times, SkyCoord(sky.spherical.lon, sky.spherical.lat), axes="equatorial"
        ),
    ):
        assert (found.elements.a, found.elements.e) == pytest.approx(
            (truth.elements.a, truth.elements.e)
        )


def test_pictures(orbit, results, tmp_path):
    assert orbit.plot(tmp_path / "orbit.svg").get_suptitle().startswith(orbit.id)
    assert (tmp_path / "orbit.svg").read_bytes().startswith(b"<?xml")
    assert orbitfit.plot(iter(results))._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(orbitfit.InputError, match="must end in"):
        orbitfit.plot_track(orbit, path=tmp_path / "track.jpg")
