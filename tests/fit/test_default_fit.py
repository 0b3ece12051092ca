"""The default fit, on simulated objects whose orbits are known."""

import math
from dataclasses import replace

import numpy as np
import pytest

import orbitfit
from benchmarks.simulation import CADENCES, KINDS, nights, observe, random_orbit, survey
from orbitfit import Observations
from tests.fit.support import (
    START,
    TWO_MONTHS,
    flyby,
    observed,
    rejected_rows,
    satellite,
    simulated,
)
from tests.geometry import cometary_orbit, with_photometry
from tests.support import fit, miss_in_r95, notes_of, sigmas_from


def test_chi_square_and_covariance_describe_the_noise():
    objects = survey(nights([0, 10, 30, 60, 100, 150], 3), 100, seed=1)
    orbits = [(truth, fit(seen, night_error=0, nongrav="none")) for _, truth, seen in objects]
    assert np.mean([orbit.reduced_chi_square for _, orbit in orbits]) == pytest.approx(1, abs=0.07)
    squares = [sigmas_from(truth, orbit) ** 2 for truth, orbit in orbits if orbit.status == "ok"]
    assert len(squares) > 90
    assert np.median(squares) == pytest.approx(5.35, abs=1.0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "days",
    [
        nights([-9000, -3000, 0, 4, 12, 30, 500], 3),
        nights([0, 20, 400, 420], 3),
        nights([0, 450, 1300], 3),
    ],
    ids=["decades", "two-apparitions", "three-lone-nights"],
)
def test_gaps_are_crossed(kind, days):
    truth, seen = simulated(kind, days)
    orbit = fit(seen)
    assert orbit.status != "failed"
    assert orbit.residuals.n_used >= len(seen) - 1
    assert miss_in_r95(truth, orbit, seen, days=100) < 2.5


@pytest.mark.parametrize(
    ("q", "e", "since", "days"),
    [
        (0.457, 0.177, 20, np.arange(30.0)),
        (0.01, 0.9999, -25, nights([0, 3, 10, 20, 30, 45], 2)),
        (1.36, 6.1, -130, nights([0, 9, 18], 3)),
    ],
    ids=["inside-venus", "sungrazer", "fast-interstellar"],
)
def test_unusual_orbits_need_no_hints(q, e, since, days):
    truth = cometary_orbit(q, e, 16, 7, 187, since, START + 2400000.5, id="X")
    orbit = fit(observed(truth, days, sigma=0.05))
    assert (orbit.elements.q, orbit.elements.e) == pytest.approx((q, e), rel=0.02)
    assert orbit.residuals.n_used >= len(days) - 1
    assert orbit.start


def test_outliers_are_rejected_or_kept_or_excluded_as_asked():
    truth, seen = simulated("main-belt", TWO_MONTHS)
    seen.dec[[0, 9]] += np.array([300, -4]) / 3600
    orbit = fit(seen)
    assert rejected_rows(orbit) == [0, 9]
    assert orbit.residuals.ddec[0] == pytest.approx(300, abs=1)
    assert sigmas_from(truth, orbit) < 4.5
    assert fit(seen, reject=False).reason == "poor fit"
    by_hand = fit(seen, reject=False, exclude=(1, 5))
    assert rejected_rows(by_hand) == [0, 4]


def test_two_objects_under_one_name_are_never_a_confident_orbit():
    for seed in range(4):
        parts = [
            simulated("main-belt", nights(days, 3), seed + shift)[1]
            for shift, days in ((0, [0, 4]), (9, [11, 20]))
        ]
        assert fit(Observations.concatenate(parts)).status == "failed"


def test_a_wrongly_linked_apparition_is_set_aside_and_reported():
    truth, seen = simulated("main-belt", nights([0, 10, 30, 60, 400, 420], 3))
    orbit = fit(
        Observations.concatenate([seen, simulated("main-belt", nights([2000], 3), seed=5)[1]]),
        epoch=START,
    )
    assert not orbit.residuals.used[-3:].any()
    assert "another object" in orbit.message
    assert sigmas_from(truth, orbit) < 4.5


def test_errors_larger_than_stated_widen_the_uncertainty():
    truth, seen = simulated("main-belt", TWO_MONTHS, sigma=0.9)
    hopeful = fit(replace(seen, sigma_ra=seen.sigma_ra / 4, sigma_dec=seen.sigma_dec / 4))
    honest = fit(seen)
    assert "times the assumed errors" in hopeful.message
    assert hopeful.residuals.n_used == len(seen)
    assert hopeful.sigma["a"] == pytest.approx(honest.sigma["a"], rel=0.4)
    assert sigmas_from(truth, hopeful) < 5


def test_the_result_does_not_depend_on_the_order_of_rows_or_on_other_objects():
    (_, _, seen), (_, _, other) = survey(CADENCES["two-night"][0], 2, seed=3)
    mixed = Observations.concatenate([seen, other])[
        np.random.default_rng(0).permutation(2 * len(seen))
    ]
    alone = fit(seen)
    among = next(orbit for orbit in orbitfit.determine_all(mixed) if orbit.id == seen.name[0])
    assert (alone.state == among.state).all()
    assert (alone.samples.states == among.samples.states).all()


def test_the_covariance_is_carried_to_the_epoch():
    truth, seen = simulated("near-earth", TWO_MONTHS)
    near = fit(seen)
    far = fit(seen, epoch=START + 300)
    assert far.epoch_mjd == START + 300
    assert seen.mjd[0] <= near.epoch_mjd <= seen.mjd[-1]
    assert np.trace(far.covariance[:3, :3]) > 10 * np.trace(near.covariance[:3, :3])
    rows = [orbitfit.ephemeris(orbit, START + 90)[0] for orbit in (near, far)]
    assert rows[0]["r95"].value == pytest.approx(rows[1]["r95"].value, rel=1e-3)
    assert rows[0]["position"].separation(rows[1]["position"]).arcsec < 1e-4
    assert (
        near.uncertainty_parameter
        > fit(observe(truth, START + 40 * TWO_MONTHS, "G96", 0.2)).uncertainty_parameter
    )


def test_a_parabola_is_exact_at_its_epoch_and_refused_where_it_is_wrong():
    truth = cometary_orbit(2.3, 1, 62, 200, 30, -40, START + 2400000.5, id="X")
    orbit = fit(
        observed(truth, nights([0, 2, 4], 4), sigma=0.3),
        parabolic=True,
    )
    assert (orbit.elements.kind, orbit.elements.e, orbit.elements.a) == ("parabola", 1.0, None)
    assert abs(orbit.elements.q - 2.3) < 4 * orbit.sigma["q"]
    assert orbit.sigma["e"] < 1e-6
    wrong = fit(simulated("main-belt", TWO_MONTHS)[1], parabolic=True)
    assert "`parabolic`" in wrong.message


@pytest.mark.parametrize(
    ("name", "law", "light"),
    [("X", "HG", {"H": 15.2, "G": 0.15}), ("C/2099 A1", "comet", {"M1": 9.1, "K1": 10.0})],
)
def test_the_absolute_magnitude_is_recovered(name, law, light):
    truth, seen = simulated("near-earth", TWO_MONTHS)
    lit = with_photometry(truth, **light)
    in_v = orbitfit.ephemeris(lit, seen.mjd, "G96")["magnitude"]
    magnitudes = np.array(in_v) - 0.4  # in R
    magnitudes[3] -= 5
    seen = replace(
        seen,
        name=np.full(len(seen), name, object),
        magnitude=magnitudes,
        band=np.full(len(seen), "R", object),
    )
    found = fit(seen).photometry
    assert found.law == law
    assert (found.absolute, found.slope) == pytest.approx(tuple(light.values()), abs=0.02)


def test_an_impact_is_timed_with_its_uncertainty_and_a_near_miss_has_none():
    rng = np.random.default_rng(0)
    times = START + np.linspace(0, 0.8, 30)
    truth = flyby(3000)
    orbit = fit(observe(truth, times, "G96", 0.3, rng))
    late = (orbit.impact.jd_tdb - 2400000.5 - truth.trajectory(START, START + 2).after.mjd) * 86400
    assert abs(late) < 4 * orbit.impact.sigma_seconds < 30
    assert orbit.impact_probability == 1
    assert orbit.impact.speed_km_s == pytest.approx(math.hypot(7, 11.1), abs=0.1)
    with pytest.warns(orbitfit.OrbitfitWarning, match="meets the Earth"):
        assert len(orbitfit.ephemeris(orbit)) == 1
    miss = fit(observe(flyby(9000), times, "G96", 0.3, rng))
    assert (miss.impact, miss.impact_probability) == (None, 0)


@pytest.mark.parametrize(
    ("radius_km", "days"),
    [(7200, nights([0, 0.07, 1.0], 6, 0.0005)), (42164, nights([0, 1, 3], 5, 0.03))],
)
@pytest.mark.parametrize("method", ["auto", "gauss"])
def test_a_satellite_is_fitted_across_passes(radius_km, days, method):
    truth = satellite(radius_km)
    orbit = fit(
        observed(truth, days, sigma=1.0),
        center="earth",
        method=method,
        refine="lsq",
    )
    assert orbit.status == "ok"
    assert orbit.residuals.n_used == len(days)
    assert sigmas_from(truth, orbit) < 4.5


def test_a_time_limit_ends_the_search():
    assert fit(simulated("main-belt", TWO_MONTHS)[1], time_limit=1e-9).reason == "time limit"


def test_errors_stated_in_degrees_give_way_to_the_defaults():
    truth, seen = simulated("main-belt", TWO_MONTHS)
    seen.sigma_ra[:3] = seen.sigma_dec[:3] = 0.2 / 3600
    orbit = fit(seen)
    assert orbit.residuals.n_used == len(seen)
    assert sigmas_from(truth, orbit) < 4.5
    assert "3 of the stated errors" in orbit.message


def test_timing_errors_and_correlations_count_as_stated():
    rng = np.random.default_rng(3)
    reduced = []
    widened = []
    for _ in range(8):
        truth = random_orbit("close", rng, START)
        times = START + nights([0, 1, 2, 3, 5], 4)
        seen = observe(truth, times + rng.normal(0, 8, len(times)) / 86400, "G96", 0.2)
        first, second = rng.normal(0, 0.2 / 3600, (2, len(times)))
        ra = seen.ra + first / np.cos(np.radians(seen.dec))
        dec = seen.dec + 0.9 * first + math.sqrt(0.19) * second
        seen = replace(seen, mjd=times, ra=ra, dec=dec)
        stated = replace(
            seen, sigma_time=np.full(len(times), 8.0), correlation=np.full(len(times), 0.9)
        )
        reduced.append(fit(stated, reject=False, night_error=0).reduced_chi_square)
        unstated = fit(seen, reject=False, night_error=0)
        widened.append(unstated.status == "failed" or "large residuals" in notes_of(unstated))
    assert np.mean(reduced) == pytest.approx(1, abs=0.2)
    assert np.mean(widened) > 0.5


def test_sigma_overrides_every_error():
    assert fit(simulated("trojan", TWO_MONTHS)[1], sigma=0.7).residuals.sigma_ra == pytest.approx(
        0.7
    )
