"""Each method against the textbook figures, and against random orbits of its own kind."""

import math
from dataclasses import replace

import numpy as np
import pytest

import orbitfit
from benchmarks.simulation import observe, random_orbit
from orbitfit import make_orbit
from tests.constants import AU_KM
from tests.geometry import cometary_orbit, de440, to_ecliptic
from tests.support import SAMPLES, fit, records, run

EXACT = ("gauss", "laplace", "gauss-encke-merton", "moulton")
START = 59300.0


def textbook(name, method, *options):
    """The record of one of the textbooks' examples, whose times are in TT."""
    return records(
        "determine", SAMPLES / f"{name}.csv", "--method", method, "--time-scale", "tt", *options
    )[0]


def error(truth, orbit):
    """The relative error in the state of the nearest of the solutions."""
    expected = truth.at_epoch(orbit.epoch_jd_tdb).state
    scale = np.repeat([np.linalg.norm(expected[:3]), np.linalg.norm(expected[3:])], 3)
    solutions = [orbit, *orbit.alternatives]
    return min(np.abs((solution.state - expected) / scale).max() for solution in solutions)


def two_body_orbit(state):
    return orbitfit.make_orbit(START, state=state, model="two-body")


def conic(rng, q, e, days_since_perihelion, greatest_i=180):
    """An orbit of this shape, turned at random."""
    i, node, peri = rng.uniform([3, 0, 0], [greatest_i, 360, 360])
    return two_body_orbit(cometary_orbit(q, e, i, node, peri, days_since_perihelion).state)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("asteroid-2013", (), {"a": 2.80319, "e": 0.25013}),
        ("asteroid-2013", ("--no-light-time",), {"a": 2.80492}),
        ("asteroid-2015", (), {"a": 2.94385, "e": 0.14157}),
        ("asteroid-2015", ("--no-light-time",), {"a": 2.94225, "e": 0.14118}),
        ("hyperbola", (), {"q": 1.4, "e": 2.5}),
    ],
)
def test_textbook_orbits(method, name, options, expected):
    record = textbook(name, method, *options)
    assert {key: record["elements"][key] for key in expected} == pytest.approx(expected, abs=3e-5)
    assert record["status"] == "preliminary"
    assert record["method"] == method
    assert record["model"] == "two-body"
    assert record["rms"] < 1e-3


def test_the_working_shows_the_textbook_first_approximation():
    file = SAMPLES / "asteroid-2013.csv"
    shown = run("determine", file, "--method", "gauss", "--time-scale", "tt", "--explain").stdout
    figures = ["2.28671", "3.04951"]
    words = ["Unit vectors", "to the Sun", "r^8", "dropped: complex", "behind the observer"]
    for expected in figures + words:
        assert expected in shown


@pytest.mark.parametrize(
    ("name", "method", "phrase"),
    [
        ("asteroid-2013", "laplace", "u''"),
        ("asteroid-2013", "gauss-encke-merton", "sector to triangle"),
        ("asteroid-2013", "moulton", "Cunningham"),
        ("parabola", "olbers", "Euler"),
        ("circle", "circular", "Radii"),
        ("circle", "vaisala", "The scan"),
        ("ison-2013", "rectilinear", "0.9697"),
    ],
)
def test_every_method_explains_itself_without_changing_its_result(name, method, phrase):
    arguments = "determine", SAMPLES / f"{name}.csv", "--method", method
    explained = run(*arguments, "--explain").stdout
    assert phrase in explained
    assert explained.endswith(run(*arguments).stdout)


def test_the_textbook_fall_of_comet_ison(tmp_path):
    path = tmp_path / "ison.json"
    file = SAMPLES / "ison-2013.csv"
    run("determine", file, "--method", "rectilinear", "--no-light-time", "-o", path)
    (orbit,) = orbitfit.read_orbits(path)
    assert (orbit.elements.longitude, orbit.elements.latitude) == pytest.approx(
        (112.48508, 5.44482), abs=1e-4
    )
    assert orbit.elements.impact_jd_tdb == pytest.approx(2456619.98016 + 67 / 86400, abs=3e-4)
    assert orbit.residuals.delta[0] == pytest.approx(3.209265, abs=2e-4)
    (row,) = records("ephem", path, "--at", "2013-09-05.051")
    assert (row["ra"], row["dec"]) == pytest.approx((132.1437, 21.9373), abs=4e-4)
    ended = run("ephem", path, "--start", "2013-11-20", "--format", "csv")
    assert ended.stdout.splitlines()[-1].split(",")[1].startswith("2013-11-23")
    assert "meets the Sun" in ended.stderr


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(
    "kind", ["main-belt", "near-earth", "twilight", "long-period", "interstellar", "distant"]
)
def test_three_exact_positions_give_the_orbit_back(method, kind):
    rng = np.random.default_rng(11)
    for _ in range(8):
        truth = random_orbit(kind, rng, START, model="two-body")
        orbit = fit(
            observe(truth, START + np.array([0, rng.uniform(3, 7), rng.uniform(9, 14)]), "G96"),
            method=method,
        )
        assert error(truth, orbit) < 1e-5


def test_laplace_averages_over_all_the_observations():
    rng = np.random.default_rng(4)
    errors = {"gauss": [], "laplace": []}
    for _ in range(12):
        truth = random_orbit("main-belt", rng, START, model="two-body")
        seen = observe(truth, START + np.linspace(0, 20, 60), "G96", 0.3, rng)
        for method, found in errors.items():
            found.append(error(truth, fit(seen, method=method)))
    assert np.median(errors["laplace"]) < 0.6 * np.median(errors["gauss"])


@pytest.mark.parametrize("seed", range(25))
def test_olbers_recovers_parabolas(seed):
    rng = np.random.default_rng(seed)
    truth = conic(rng, rng.uniform(0.4, 4), 1.0, rng.uniform(-150, 150))
    orbit = fit(observe(truth, START + np.array([0, 4, 9.0]), "G96"), method="olbers")
    assert (orbit.elements.kind, orbit.elements.e) == ("parabola", 1.0)
    assert np.allclose(truth.at_epoch(orbit.epoch_jd_tdb).state, orbit.state, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("i", [0.0, 0.3, 179.9])
def test_olbers_handles_motion_along_the_great_circle_to_the_sun(i):
    truth = two_body_orbit(cometary_orbit(1.6, 1, i, 0, 150, -30).state)
    assert error(truth, fit(observe(truth, START + np.array([0, 6, 11.0])), method="olbers")) < 1e-6


@pytest.mark.parametrize("seed", range(15))
def test_vaisala_recovers_an_orbit_at_perihelion(seed):
    rng = np.random.default_rng(seed)
    truth = conic(rng, rng.uniform(1.3, 3), rng.uniform(0.02, 0.6), 0, greatest_i=40)
    truth = replace(truth, light_time=False)
    perihelion_in_utc = START - 69.184 / 86400
    seen = observe(truth, np.array([START - 5, perihelion_in_utc]))
    earth = de440("earth", START)
    sun = de440("sun", START)
    distance = math.dist(truth.icrf_state[:3], (earth - sun)[:3])
    assert error(truth, fit(seen, method="vaisala", distance=distance, light_time=False)) < 1e-5


def test_a_vaisala_scan_is_a_family_with_a_search_line(tmp_path):
    path = tmp_path / "family.json"
    shown = run(
        "determine", SAMPLES / "at-perihelion.csv", "--method", "vaisala", "-o", path
    ).stdout
    assert "The rest of the family" in shown
    (family,) = orbitfit.read_orbits(path)
    assert all(
        family.elements_of(other.state).e < 1 and other.rms < 1e-3 for other in family.alternatives
    )
    (row,) = records("ephem", path, "--at", "2024-10-27")
    distances = [point["distance"] for point in row["search_line"]]
    assert distances == sorted(distances) and distances[0] < 1.115 < distances[-1]
    assert row["r95"] is None and abs(row["near_ra"] - row["far_ra"]) > 0.1


@pytest.mark.parametrize("seed", range(15))
def test_circular_recovers_circles(seed):
    rng = np.random.default_rng(seed)
    truth = conic(rng, math.exp(rng.uniform(-0.5, 3.7)), 0, 0)
    seen = observe(truth, START + np.array([0, 6.0]), "G96")
    assert error(truth, fit(seen, method="circular")) < 1e-6


@pytest.mark.parametrize("seed", range(15))
def test_rectilinear_recovers_falls(seed):
    rng = np.random.default_rng(seed)
    r = rng.uniform(0.8, 6)
    longitude, latitude = rng.uniform([0, -70], [360, 70])
    falling = {"longitude": longitude, "latitude": latitude, "r": r, "energy": 0}
    truth = two_body_orbit(make_orbit(START, elements=falling).state)
    orbit = fit(
        observe(truth, START + np.array([0, rng.uniform(1, 8)]), "G96"), method="rectilinear"
    )
    assert orbit.elements.kind == "line"
    assert error(truth, orbit) < 1e-6


@pytest.mark.parametrize("model", ["two-body", "n-body"])
def test_herget_meets_two_observations_and_fits_the_rest(model):
    rng = np.random.default_rng(8)
    truth = random_orbit("near-earth", rng, START, model=model)
    seen = observe(truth, START + np.linspace(0, 30, 20), "G96", 0.3, rng)
    orbit = fit(seen, method="vaisala", refine="herget", model=model)
    assert np.hypot(orbit.residuals.dra, orbit.residuals.ddec)[[0, -1]] == pytest.approx(
        [0, 0], abs=0.01
    )
    assert orbit.residuals.rms < 0.6 and orbit.covariance is None
    assert error(truth, orbit) < 2e-3


@pytest.mark.parametrize("method", ["gauss", "laplace"])
@pytest.mark.parametrize(("radius_km", "minutes"), [(7200, 4), (26000, 40), (42164, 120)])
def test_earth_satellites(method, radius_km, minutes):
    state = cometary_orbit(radius_km / AU_KM, 0.02, 40, 190, 40, 0, center="earth").state
    truth = orbitfit.make_orbit(START, state=state, center="earth", model="two-body")
    orbit = fit(
        observe(truth, START + np.array([0, 0.45, 1]) * minutes / 1440, "G96"),
        method=method,
        center="earth",
        epoch=START,
    )
    assert error(truth, orbit) < 1e-5


def test_pick_chooses_the_observations_met_exactly():
    record = records(
        "determine", SAMPLES / "near-earth-simulated.obs", "--method", "gauss", "--pick", "2,5,9"
    )[0]
    met = [
        row + 1
        for row, o_c in enumerate(record["residuals"])
        if math.hypot(o_c["dra"], o_c["ddec"]) < 1e-3
    ]
    assert met == record["picked"] == [2, 5, 9]


def test_a_double_solution_is_shown_and_a_fourth_observation_decides():
    record = textbook("asteroid-2013", "gauss")
    assert "another orbit fits as well" in record["message"]
    rival = orbitfit.make_orbit(
        record["epoch_jd_tdb"], state=record["alternatives"][0]["state"], model="two-body"
    )
    orbit = fit(observe(rival, 56392 + np.array([0, 5, 10, 16.0])), method="gauss")
    assert orbit.elements.a == pytest.approx(rival.elements.a, abs=1e-6)
    assert orbit.alternatives[0].rms > 1


def test_a_method_that_cannot_work_says_why_and_what_to_try():
    truth = random_orbit("main-belt", np.random.default_rng(1), START, model="two-body")
    seen = observe(truth, START + np.array([0, 5, 10.0]))
    on_equator = replace(seen, ra=np.array([100, 101, 102.1]), dec=np.zeros(3))
    simultaneous = replace(seen, mjd=START + np.array([0, 0, 10.0]))
    scattered = replace(seen, ra=np.array([0, 100, 30.0]), dec=np.array([0, 80, -70.0]))
    cases = [
        (fit(seen[:2], method="gauss"), "too few observations", "vaisala"),
        (fit(simultaneous, method="laplace"), "equal times", "method=auto"),
        (fit(on_equator, method="gauss", light_time=False), "great circle", "olbers"),
        (fit(scattered, method="moulton"), "no solution", "method"),
    ]
    for result, reason, advice in cases:
        assert (result.status, result.reason) == ("failed", reason)
        assert advice in result.message


def test_a_nearly_straight_path_comes_with_a_warning():
    """The positions are exact, so that there is an orbit, but they state errors of 0.5"."""
    earth = to_ecliptic(de440("earth", START))
    truth = two_body_orbit(earth * np.repeat([2.7, 0.6], 3) + [0, 0, 0.3, 0, 0, 0])
    seen = observe(truth, START + np.array([0, 0.5, 1.0]), sigma=0.5)
    orbit = fit(seen, method="gauss")
    assert orbit.status == "preliminary"
    assert "the distance is unreliable" in orbit.message


def test_all_methods_are_compared_in_one_table():
    arguments = "determine", SAMPLES / "hyperbola.csv", "--method", "all", "--time-scale", "tt"
    by_method = {record["method"]: record for record in records(*arguments)}
    assert {"auto", "olbers", "vaisala", "circular", "rectilinear", *EXACT} == set(by_method)
    assert by_method["moulton"]["elements"]["e"] == pytest.approx(2.5, abs=1e-3)
    shown = run(*arguments)
    assert shown.exit_code == 0 and "gauss-encke-merton" in shown.stdout
    assert max(map(len, shown.stdout.splitlines())) <= 80
