"""The default fit, on simulated objects whose orbits are known."""

import math
from dataclasses import replace

import numpy as np
import pytest

import orbitfit
from benchmarks.simulation import CADENCES, KINDS, nights, observe, random_orbit, separation, survey
from orbitfit.constants import AU_KM, GM_EARTH, GM_SUN, KM_PER_S
from orbitfit.dynamics import planets
from orbitfit.dynamics.elements import state_from_cometary
from orbitfit.dynamics.forces import Forces
from orbitfit.observations import Observations
from orbitfit.orbit import Orbit
from orbitfit.orbit_parts import Photometry
from orbitfit.predict.ephemeris import Schedule, ephemeris
from tests.support import fit, notes_of, sigmas_from

START = 59300.0
TWO_MONTHS = CADENCES["two-month"][0]


def one(kind, days, seed=0, sigma=0.2):
    rng = np.random.default_rng(seed)
    truth = random_orbit(kind, rng, START)
    return truth, observe(truth, START + days, "G96", sigma, rng)


def test_chi_square_and_covariance_describe_the_noise():
    simulated = survey(nights([0, 10, 30, 60, 100, 150], 3), 100, seed=1)
    orbits = [(truth, fit(seen, night_error=0, nongrav=("none",))) for _, truth, seen in simulated]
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
    truth, seen = one(kind, days)
    orbit = fit(seen)
    assert orbit.status != "failed" and orbit.residuals.n_used >= len(seen) - 1
    later = observe(truth, seen.mjd[-1:] + 100, "G96")
    columns = ephemeris(orbit, Schedule.of(later)).columns
    assert separation(columns["ra"], columns["dec"], later) < 2.5 * columns["r95"]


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
    truth = Orbit("X", START + 2400000.5, state_from_cometary(q, e, 16, 7, 187, since, GM_SUN))
    orbit = fit(observe(truth, START + days, "G96", 0.05, np.random.default_rng(0)))
    assert (orbit.elements.q, orbit.elements.e) == pytest.approx((q, e), rel=0.02)
    assert orbit.residuals.n_used >= len(days) - 1 and orbit.start


def test_outliers_are_rejected_or_kept_or_excluded_as_asked():
    truth, seen = one("main-belt", TWO_MONTHS)
    seen.dec[[0, 9]] += np.array([300, -4]) / 3600
    orbit = fit(seen)
    assert np.flatnonzero(~orbit.residuals.used).tolist() == [0, 9]
    assert orbit.residuals.ddec[0] == pytest.approx(300, abs=1) and sigmas_from(truth, orbit) < 4.5
    assert fit(seen, reject=False).reason == "poor fit"
    by_hand = fit(seen, reject=False, exclude=(1, 5))
    assert np.flatnonzero(~by_hand.residuals.used).tolist() == [0, 4]


def test_two_objects_under_one_name_are_never_a_confident_orbit():
    for seed in range(4):
        parts = [
            one("main-belt", nights(days, 3), seed + shift)[1]
            for shift, days in ((0, [0, 4]), (9, [11, 20]))
        ]
        assert fit(Observations.concatenate(parts)).status == "failed"


def test_a_wrongly_linked_apparition_is_set_aside_and_reported():
    truth, seen = one("main-belt", nights([0, 10, 30, 60, 400, 420], 3))
    orbit = fit(
        Observations.concatenate([seen, one("main-belt", nights([2000], 3), seed=5)[1]]),
        epoch_mjd=START,
    )
    assert not orbit.residuals.used[-3:].any() and "another object" in orbit.message
    assert sigmas_from(truth, orbit) < 4.5


def test_errors_larger_than_stated_widen_the_uncertainty():
    truth, seen = one("main-belt", TWO_MONTHS, sigma=0.9)
    hopeful, honest = (
        fit(replace(seen, sigma_ra=seen.sigma_ra / 4, sigma_dec=seen.sigma_dec / 4)),
        fit(seen),
    )
    assert "times the assumed errors" in hopeful.message and hopeful.residuals.n_used == len(seen)
    assert (
        hopeful.sigma["a"] == pytest.approx(honest.sigma["a"], rel=0.4)
        and sigmas_from(truth, hopeful) < 5
    )


def test_the_result_does_not_depend_on_the_order_of_rows_or_on_other_objects():
    (_, _, seen), (_, _, other) = survey(CADENCES["two-night"][0], 2, seed=3)
    mixed = Observations.concatenate([seen, other])[
        np.random.default_rng(0).permutation(2 * len(seen))
    ]
    alone, among = (
        fit(seen),
        next(orbit for orbit in orbitfit.determine_all(mixed) if orbit.id == seen.name[0]),
    )
    assert (alone.state == among.state).all() and (
        alone.samples.states == among.samples.states
    ).all()


def test_the_covariance_is_carried_to_the_epoch():
    truth, seen = one("near-earth", TWO_MONTHS)
    near, far = fit(seen), fit(seen, epoch_mjd=START + 300)
    assert far.epoch_mjd == START + 300 and seen.mjd[0] <= near.epoch_mjd <= seen.mjd[-1]
    assert np.trace(far.covariance[:3, :3]) > 10 * np.trace(near.covariance[:3, :3])
    rows = [orbitfit.ephemeris(orbit, START + 90)[0] for orbit in (near, far)]
    assert rows[0]["r95"].value == pytest.approx(rows[1]["r95"].value, rel=1e-3)
    assert rows[0]["position"].separation(rows[1]["position"]).arcsec < 1e-4
    assert (
        near.uncertainty_parameter
        > fit(observe(truth, START + 40 * TWO_MONTHS, "G96", 0.2)).uncertainty_parameter
    )


def test_a_parabola_is_exact_at_its_epoch_and_refused_where_it_is_wrong():
    truth = Orbit("X", START + 2400000.5, state_from_cometary(2.3, 1, 62, 200, 30, -40, GM_SUN))
    orbit = fit(
        observe(truth, START + nights([0, 2, 4], 4), "G96", 0.3, np.random.default_rng(0)),
        parabolic=True,
    )
    assert (orbit.elements.kind, orbit.elements.e, orbit.elements.a) == ("parabola", 1.0, None)
    assert abs(orbit.elements.q - 2.3) < 4 * orbit.sigma["q"] and orbit.sigma["e"] < 1e-6
    wrong = fit(one("main-belt", TWO_MONTHS)[1], parabolic=True)
    assert "`parabolic`" in wrong.message


@pytest.mark.parametrize(
    ("name", "light"),
    [("X", Photometry("HG", 15.2, 0.15)), ("C/2099 A1", Photometry("comet", 9.1, 10.0))],
)
def test_the_absolute_magnitude_is_recovered(name, light):
    truth, seen = one("near-earth", TWO_MONTHS)
    magnitudes = (
        ephemeris(replace(truth, photometry=light), Schedule.of(seen)).columns["magnitude"] - 0.4
    )
    magnitudes[3] -= 5
    seen = replace(
        seen,
        name=np.full(len(seen), name, object),
        magnitude=magnitudes,
        band=np.full(len(seen), "R", object),
    )
    assert fit(seen).photometry == light


def impactor(perigee_km):
    earth = planets.planet_states(planets.EARTH, np.array([START])) - planets.planet_states(
        planets.SUN, np.array([START])
    )
    q = perigee_km / AU_KM
    geocentric = state_from_cometary(
        q, 1 + q * (7 * KM_PER_S) ** 2 / GM_EARTH, 30, 10, 200, -1.0, GM_EARTH
    )
    return Orbit.from_icrf("X", START, earth[0] + geocentric, Forces())


def test_an_impact_is_timed_with_its_uncertainty_and_a_near_miss_has_none():
    rng, times = np.random.default_rng(0), START + np.linspace(0, 0.8, 30)
    truth = impactor(3000)
    orbit = fit(observe(truth, times, "G96", 0.3, rng))
    late = (orbit.impact.jd_tdb - 2400000.5 - truth.trajectory(START, START + 2).after.mjd) * 86400
    assert abs(late) < 4 * orbit.impact.sigma_seconds < 30 and orbit.impact_probability == 1
    assert orbit.impact.speed_km_s == pytest.approx(math.hypot(7, 11.1), abs=0.1)
    with pytest.warns(orbitfit.OrbitfitWarning, match="meets the Earth"):
        assert len(orbitfit.ephemeris(orbit)) == 1
    miss = fit(observe(impactor(9000), times, "G96", 0.3, rng))
    assert (miss.impact, miss.impact_probability) == (None, 0)


@pytest.mark.parametrize(
    ("radius_km", "days"),
    [(7200, nights([0, 0.07, 1.0], 6, 0.0005)), (42164, nights([0, 1, 3], 5, 0.03))],
)
@pytest.mark.parametrize("method", ["auto", "gauss"])
def test_a_satellite_is_fitted_across_passes(radius_km, days, method):
    state = state_from_cometary(radius_km / AU_KM, 0.01, 40, 190, 40, 0, GM_EARTH)
    truth = Orbit("X", START + 2400000.5, state, Forces(center="earth"))
    orbit = fit(
        observe(truth, START + days, "G96", 1.0, np.random.default_rng(0)),
        center="earth",
        method=method,
        refine="lsq",
    )
    assert orbit.status == "ok" and orbit.residuals.n_used == len(days)
    assert sigmas_from(truth, orbit) < 4.5


def test_a_time_limit_ends_the_search():
    assert fit(one("main-belt", TWO_MONTHS)[1], time_limit=1e-9).reason == "time limit"


def test_errors_stated_in_degrees_give_way_to_the_defaults():
    truth, seen = one("main-belt", TWO_MONTHS)
    seen.sigma_ra[:3] = seen.sigma_dec[:3] = 0.2 / 3600
    orbit = fit(seen)
    assert orbit.residuals.n_used == len(seen) and sigmas_from(truth, orbit) < 4.5
    assert "3 of the stated errors" in orbit.message


def test_timing_errors_and_correlations_count_as_stated():
    rng, reduced, widened = np.random.default_rng(3), [], []
    for _ in range(8):
        truth, times = random_orbit("close", rng, START), START + nights([0, 1, 2, 3, 5], 4)
        seen = observe(truth, times + rng.normal(0, 8, len(times)) / 86400, "G96", 0.2)
        first, second = rng.normal(0, 0.2 / 3600, (2, len(times)))
        ra, dec = (
            seen.ra + first / np.cos(np.radians(seen.dec)),
            seen.dec + 0.9 * first + math.sqrt(0.19) * second,
        )
        seen = replace(seen, mjd=times, ra=ra, dec=dec)
        stated = replace(
            seen, sigma_time=np.full(len(times), 8.0), correlation=np.full(len(times), 0.9)
        )
        reduced.append(fit(stated, reject=False, night_error=0).reduced_chi_square)
        unstated = fit(seen, reject=False, night_error=0)
        widened.append(unstated.status == "failed" or "large residuals" in notes_of(unstated))
    assert np.mean(reduced) == pytest.approx(1, abs=0.2) and np.mean(widened) > 0.5


def test_sigma_overrides_every_error():
    assert fit(one("trojan", TWO_MONTHS)[1], sigma=0.7).residuals.sigma_ra == pytest.approx(0.7)
