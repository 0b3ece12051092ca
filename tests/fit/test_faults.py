"""Data that break the textbook's assumptions, one kind at a time. All are simulated."""

from dataclasses import replace

import numpy as np
import pytest
import spiceypy

import orbitfit
from benchmarks.simulation import (
    CSV_HEADER,
    csv_rows,
    nights,
    observe,
    random_orbit,
    survey,
)
from tests.constants import GM_EARTH, GM_JUPITER, MJD_ZERO
from tests.fit.support import START, TWO_MONTHS, flyby, observed, satellite, simulated
from tests.geometry import (
    cometary_orbit,
    heliocentric_state,
    icrf_orbit,
    keplerian_orbit,
    with_photometry,
)
from tests.support import fit, miss_in_r95, notes_of, records, run, sigmas_from

THREE_RETURNS = nights([0, 20, 50, 80, 110, 150, 200, 1850, 1900, 1950, 3750, 3800, 3850], 2)


def with_night_offsets(seen, arcseconds, rng):
    night = np.unique(np.round(seen.mjd - seen.mjd[0]), return_inverse=True)[1]
    east, north = rng.normal(0, arcseconds / 3600, (2, night.max() + 1))[:, night]
    return replace(seen, ra=seen.ra + east / np.cos(np.radians(seen.dec)), dec=seen.dec + north)


def test_offsets_shared_by_a_night_are_covered():
    rng = np.random.default_rng(0)
    misses = {0: [], 0.3: []}
    for _, truth, seen in survey(
        nights([0, 4, 11], 4), 40, seed=1, kinds=("main-belt", "near-earth"), sigmas=(0.2,)
    ):
        seen = with_night_offsets(seen, 0.3, rng)
        for night_error, found in misses.items():
            found.append(miss_in_r95(truth, fit(seen, night_error=night_error), seen))
    assert np.mean(np.less(misses[0], 1)) < 0.75
    assert np.mean(np.less(misses[0.3], 1)) > 0.88


def test_offsets_far_larger_than_assumed_are_learned_and_named():
    truth, seen = simulated("main-belt", nights(range(0, 60, 5), 4))
    orbit = fit(with_night_offsets(seen, 1.0, np.random.default_rng(0)))
    assert notes_of(orbit)["night offsets"]["arcseconds"] == pytest.approx(1, abs=0.5)
    assert sigmas_from(truth, orbit) < 4.5


def test_a_clock_that_is_a_second_wrong_is_covered_in_a_flyby():
    misses = []
    rng = np.random.default_rng(0)
    for perigee in np.linspace(2e4, 3e5, 20):
        truth = flyby(perigee)
        times = START + np.concatenate([np.linspace(0, 0.1, 8), np.linspace(0.7, 0.8, 8)])
        seen = replace(observe(truth, times + rng.normal() / 86400, "G96", 0.1, rng), mjd=times)
        misses.append(miss_in_r95(truth, fit(seen), seen, days=0.2))
    assert np.mean(np.less(misses, 1)) >= 0.8
    assert max(misses) < 2


def test_a_station_with_no_stated_errors_teaches_them():
    truth, seen = simulated("main-belt", TWO_MONTHS, sigma=0.1)
    unstated = np.full(len(seen), np.nan)
    orbit = fit(
        replace(seen, sigma_ra=unstated, sigma_dec=unstated, site=np.full(len(seen), "Z99", object))
    )
    assert set(orbit.residuals.sigma_from) == {"learned"}
    assert 0.08 < orbit.residuals.sigma_ra[0] < 0.16
    assert sigmas_from(truth, orbit) < 4.5


def test_an_unknown_site_widens_the_errors_and_is_named():
    for seed in range(5):
        truth, seen = simulated("near-earth", TWO_MONTHS, seed, sigma=0.05)
        lost = replace(seen, site_km=0 * seen.site_km, site_is_assumed=np.ones(len(seen), bool))
        orbit = fit(lost)
        assert sigmas_from(truth, orbit) < 4.5
        assert orbit.residuals.n_used == len(seen)
        assert notes_of(orbit)["unknown site"]["arcseconds"] == pytest.approx(
            8.8 / orbit.residuals.delta.min(), rel=0.06
        )


def comet(terms):
    truth = cometary_orbit(1.2, 0.6, 10, 200, 0, -100, START + MJD_ZERO, id="X", nongrav=terms)
    return truth, observed(truth, THREE_RETURNS, sigma=0.2)


@pytest.mark.parametrize("asked", [(), ("A1", "A2")], ids=["noticed", "asked for"])
def test_outgassing_is_solved_for_and_predicted_with(asked):
    truth, seen = comet({"A1": 2e-8, "A2": 4e-9})
    orbit = fit(seen, nongrav=asked)
    for term, value, true in zip(
        ("A1", "A2"), orbit.forces.nongrav.values, (2e-8, 4e-9), strict=False
    ):
        assert abs(value - true) < 4 * orbit.sigma[term] < 0.2 * true
    assert miss_in_r95(truth, orbit, seen, days=1850) < 2
    assert ("acceleration found" in notes_of(orbit)) == (not asked)


def test_gravity_alone_can_be_asked_for():
    _, seen = comet({"A1": 2e-8, "A2": 4e-9})
    one_return = seen[:12]
    assert fit(one_return).forces.nongrav is not None
    assert fit(one_return, nongrav="none").forces.nongrav is None


def test_a_comet_that_gravity_cannot_fit_is_advised_to_have_more():
    _, seen = comet({"A1": 2e-8, "A2": 4e-9})
    failure = fit(seen[:20], nongrav="none", reject=False)
    assert failure.reason == "poor fit"
    assert "leave out `nongrav`" in failure.message


def test_the_delay_of_outgassing_is_solved_for():
    orbit = fit(comet({"A1": 2e-8, "A2": 4e-9, "DT": 30.0})[1], nongrav=("A1", "A2", "DT"))
    assert abs(orbit.forces.nongrav.delay - 30) < 4 * orbit.sigma["DT"] < 20


def test_a_likely_acceleration_widens_predictions_and_an_unlikely_one_does_not():
    truth, seen = comet({"A1": 2e-9, "A2": 5e-10})
    seen = seen[:12]
    orbit = fit(seen)
    gravity = fit(seen, nongrav="none")
    assert notes_of(orbit)["acceleration likely"] == {
        "cause": "outgassing",
        "terms": ["A1", "A2", "A3"],
    }
    wide, narrow = (orbitfit.ephemeris(found, START + 1900)["r95"][0] for found in (orbit, gravity))
    assert miss_in_r95(truth, orbit, seen, days=1800) < 1
    assert wide > 1.2 * narrow
    assert fit(simulated("main-belt", THREE_RETURNS)[1]).forces.nongrav is None


def test_the_yarkovsky_effect_is_noticed():
    drift = {"A2": -2e-13, "law": "inverse-square"}
    truth = keplerian_orbit(1.15, 0.2, 6, 30, 60, 90, START + MJD_ZERO, id="X", nongrav=drift)
    orbit = fit(
        observe(
            truth, START + nights(np.arange(-7000, 1, 250), 2), "F51", 0.1, np.random.default_rng(0)
        )
    )
    assert notes_of(orbit)["acceleration found"]["cause"] == "the Yarkovsky effect"
    assert abs(orbit.forces.nongrav.values[1] + 2e-13) < 4 * orbit.sigma["A2"] < 2e-13


def test_a_term_that_cannot_be_measured_is_called_so():
    assert notes_of(fit(simulated("trojan", TWO_MONTHS)[1], nongrav=("A1",)))[
        "unmeasured terms"
    ] == {"terms": ["A1"]}


@pytest.mark.parametrize(
    ("radius_km", "days"),
    [(6900, nights([0, 0.068], 6, 0.0005)), (42164, nights([0, 1, 3], 5, 0.03))],
)
def test_a_satellite_needs_no_hint(radius_km, days):
    truth = satellite(radius_km)
    orbit = fit(observed(truth, days, sigma=1.0))
    assert (orbit.status, orbit.forces.center, orbit.residuals.n_used) == ("ok", "earth", len(days))
    assert sigmas_from(truth, orbit) < 4.5
    assert ("no drag" in notes_of(orbit)) == (radius_km < 7000)


@pytest.mark.parametrize("kind", ["main-belt", "near-earth"])
def test_an_asteroid_is_not_forced_about_the_earth(kind):
    orbit = fit(simulated(kind, TWO_MONTHS)[1], center="earth")
    assert orbit.forces.center == "sun"
    assert notes_of(orbit)["other center"] == {"center": "Sun"}


def bound_to(planet, a, e):
    gm = {"earth": GM_EARTH, "jupiter": GM_JUPITER}[planet]
    # By SPICE, since `make_orbit` has no planet for a centre.
    conic = [a * (1 - e), e, *np.radians([150, 0, 0, 60]), 0, gm]
    return icrf_orbit("X", START, heliocentric_state(planet, START) + spiceypy.conics(conic, 0))


@pytest.mark.parametrize(
    ("planet", "a", "days", "name"),
    [
        ("jupiter", 0.15, nights([0, 10, 30, 60, 90, 330, 360, 400], 3), "bound to Jupiter"),
        ("earth", 0.005, nights([0, 2, 5, 9, 14], 4, 0.04), "captured by the Earth"),
    ],
)
def test_what_is_bound_to_a_planet_is_called_so(planet, a, days, name):
    truth = bound_to(planet, a, 0.3)
    orbit = fit(observed(truth, days, sigma=0.2))
    assert orbit.orbit_class == name
    assert "bound to planet" in notes_of(orbit)
    assert sigmas_from(truth, orbit) < 5


def test_an_impactor_shows_the_orbit_that_it_came_from():
    truth = flyby(3000)
    orbit = fit(observed(truth, np.linspace(0, 0.8, 30), sigma=0.3))
    before = truth.at_epoch(truth.epoch_jd_tdb - 30).elements
    figures = notes_of(orbit)["before encounter"]
    assert (figures["a"], figures["e"], figures["i"]) == pytest.approx(
        (before.a, before.e, before.i), abs=0.02
    )
    assert abs(orbit.elements.a - before.a) > 0.005


def sungrazer(days_to_perihelion):
    return cometary_orbit(0.0052, 1, 144.4, 3, 82, -days_to_perihelion, START + MJD_ZERO, id="X")


@pytest.mark.parametrize("parabolic", [False, True])
def test_a_coronagraph_comet_is_found_by_the_sun(parabolic):
    truth = sungrazer(1.2)
    orbit = fit(
        observe(truth, START + np.linspace(0, 0.8, 16), "500", 25, np.random.default_rng(0)),
        parabolic=parabolic,
    )
    found = [orbit.elements, *(orbit.elements_of(other.state) for other in orbit.alternatives)]
    assert any(abs(conic.i - 144.4) < 8 and conic.q < 0.03 for conic in found)
    assert orbit.status == "weak" or abs(orbit.elements.i - 144.4) < 5


def test_a_sungrazer_is_followed_round_perihelion():
    truth = cometary_orbit(0.008, 0.9999, 144, 3, 82, -30, START + MJD_ZERO, id="X")
    seen = observed(truth, nights([0, 6, 12, 48, 55, 70], 3), sigma=1.0)
    orbit = fit(seen)
    assert sigmas_from(truth, orbit) < 5
    assert orbit.residuals.n_used == len(seen)


def test_one_bad_position_of_four_is_weak():
    for _, truth, seen in survey(nights([0, 1], 2, 0.04), 8, seed=3, kinds=("main-belt",)):
        seen.dec[0] += 100 / 3600
        orbit = fit(seen)
        assert orbit.status == "weak"
        assert not orbit.residuals.used[0]
        assert miss_in_r95(truth, orbit, seen) < 2


def test_a_slip_among_three_positions_is_no_impact_and_nothing_is_checked():
    slipped = []
    for _, _, seen in survey([0, 8, 25], 8, seed=4, kinds=("near-earth", "main-belt")):
        assert "unchecked" in notes_of(fit(seen))
        seen.dec[0] = -seen.dec[0]
        slipped.append(fit(seen))
    orbits = [result for result in slipped if result.status != "failed"]
    assert orbits
    for orbit in orbits:
        assert "unchecked" in notes_of(orbit)
        assert orbit.impact_probability < 0.01


def test_two_positions_that_only_an_impossible_speed_could_join_have_no_orbit():
    _, seen = simulated("main-belt", np.array([0, 0.001]))
    assert fit(seen).status == "weak"
    seen.ra[1] = (seen.ra[1] + 60) % 360
    assert "no orbit passes near" in fit(seen).message


def test_observations_below_the_horizon_or_in_daylight_are_named():
    truth = random_orbit("main-belt", np.random.default_rng(0), START)
    seen = observed(truth, np.arange(24) / 24, sigma=0.2)
    rows = orbitfit.ephemeris(truth, seen.mjd, "G96")
    notes = notes_of(fit(seen))
    assert (
        notes["below horizon"]["observations"]
        == (1 + np.flatnonzero(rows["altitude"].value < -2)).tolist()
    )
    assert (
        notes["daylight"]["observations"]
        == (1 + np.flatnonzero(rows["sun_altitude"].value > 0)).tolist()
    )


def test_survey_tracklets_are_ordinary_while_their_regions_stay_cautious():
    exotic = []
    cautious = []
    for _, truth, seen in survey(nights([0], 2, 0.03), 40, seed=5, kinds=("main-belt",)):
        lit = with_photometry(truth, H=16)
        light = np.array(orbitfit.ephemeris(lit, seen.mjd, seen.site[0])["magnitude"])
        orbit = fit(replace(seen, magnitude=light, band=np.full(2, "V", object)))
        exotic.append(
            orbit.class_probabilities["comet-like"] + orbit.class_probabilities["unbound"]
        )
        cautious.append(orbit.samples.weights @ (orbit.sample_elements[:, 1] > 0.6))
        assert orbit.elements.e < 0.6
    assert np.mean(exotic) < 0.02
    assert np.mean(cautious) > 0.05


def test_notes_are_kept_in_the_record_and_counted_in_a_batch(tmp_path):
    orbit = fit(simulated("main-belt", np.array([0, 9, 20.0]))[1])
    stored = tmp_path / "orbit.json"
    orbitfit.write_orbits(orbit, stored)
    assert {"kind": "unchecked"} in records("convert", stored)[0]["notes"]
    assert orbitfit.read_orbits(stored)[0].notes == orbit.notes
    rows = [
        csv_rows(seen) for _, _, seen in survey(nights([0], 3), 5, seed=0, kinds=("main-belt",))
    ]
    path = tmp_path / "five.csv"
    path.write_text("".join([CSV_HEADER, *rows]))
    assert "and 4 more: the arc does not fix the orbit" in run("determine", path).stdout
