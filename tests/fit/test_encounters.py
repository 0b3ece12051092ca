"""Simulated comets that pass Jupiter in the middle of a two-month arc."""

import numpy as np

import orbitfit
from benchmarks.simulation import observe
from tests.fit.support import TWO_MONTHS, rejected_rows
from tests.geometry import heliocentric_state, icrf_orbit
from tests.support import fit, miss_in_r95


def passing(mjd, from_jupiter, first_mjd, sigma):
    """An orbit with this state relative to Jupiter, and two months of observations of it."""
    jupiter = heliocentric_state("jupiter", mjd)
    truth = icrf_orbit("X", mjd, jupiter + from_jupiter)
    return truth, observe(truth, first_mjd + TWO_MONTHS, "F51", sigma, np.random.default_rng(1))


def assert_holds(orbit, truth):
    error = orbit.state - truth.at_epoch(orbit.epoch_jd_tdb).state
    assert (np.abs(error) < 4 * np.sqrt(orbit.covariance.diagonal()[:6])).all()
    assert (orbit.status, orbit.residuals.n_used) == ("ok", len(TWO_MONTHS))


def test_the_search_goes_on_past_a_path_that_nearly_fits():
    state = np.array([4.9762653, 0.8435520, -0.1898110, -0.00068328, -0.00963236, 0.00484581])
    truth = icrf_orbit("X", 59807.119, state)
    assert_holds(
        orbitfit.determine(
            observe(truth, 59807.119 + TWO_MONTHS, "M22", 0.2, np.random.default_rng(1))
        ),
        truth,
    )


def test_a_deep_encounter_is_reached_from_one_side():
    truth, seen = passing(
        58275.977, [-0.01006, 0.00316, 0.0014, -0.00248, -0.00674, -0.00264], 58227.4, 0.15
    )
    assert_holds(orbitfit.determine(seen), truth)


def test_no_passage_is_fitted_by_the_wrong_side():
    misses = []
    for rng in map(np.random.default_rng, range(5)):
        mjd = rng.uniform(58200, 59800)
        from_jupiter = np.concatenate([rng.normal(0, 0.015, 3), rng.normal(0, 0.003, 3)])
        truth, seen = passing(mjd, from_jupiter, mjd - 30, 0.15)
        orbit = fit(seen)
        if orbit.status != "failed":
            misses.append(miss_in_r95(truth, orbit, seen))
    assert len(misses) >= 4
    assert max(misses) < 2


def test_a_distant_passage_with_one_outlier_is_fitted_as_usual():
    truth, seen = passing(58969.736, [0.3, 0.1, 0.1, -0.002, -0.002, 0.001], 58940.0, 0.2)
    seen.dec[7] += 20 / 3600
    orbit = orbitfit.determine(seen)
    assert (orbit.status, rejected_rows(orbit)) == ("ok", [7])
    assert (
        abs(orbit.elements.q - truth.at_epoch(orbit.epoch_jd_tdb).elements.q) < 4 * orbit.sigma["q"]
    )
