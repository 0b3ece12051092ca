"""The probabilities, against plain Monte Carlo and simulated objects whose fate is known."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.approachers import (
    ENCOUNTER_MJD,
    aimed,
    drifting,
    forecast,
    monte_carlo,
    off_target,
    planted,
    through_keyhole,
    with_errors,
)
from benchmarks.simulation import earth_at, nights, observe
from orbitfit import InputError, Orbit, PropagationError, risk
from tests.constants import AU_KM, KM_PER_S, MJD_ZERO
from tests.geometry import heliocentric_state, icrf_orbit, with_samples
from tests.support import fit

SLANTED = (0.3, -0.8, 0.5)
STOP = ENCOUNTER_MJD + 40


def assert_agrees(probability, orbit, draws, body="earth", after=0):
    hits = sum(
        name == body and mjd > after for name, mjd in monte_carlo(orbit, STOP, draws, seed=1)
    )
    assert hits >= 20
    assert probability * draws == pytest.approx(hits, abs=3 * math.sqrt(hits * (1 - hits / draws)))


def test_a_linear_case():
    orbit = with_errors(aimed(SLANTED, 9, 9000, 5000, 20), 3000, 2000)
    result = risk(orbit, stop=STOP)
    assert (result.foremost.method, result.complete_to) == ("linear", 1e-7)
    assert_agrees(result.probability, orbit, 1000)


def test_a_search_tells_how_far_it_has_come():
    told = []
    orbit = with_errors(aimed(SLANTED, 9, 9000, 5000, 20), 3000, 2000)
    risk(orbit, stop=STOP, effort=0.01, progress=lambda done, total: told.append(done / total))
    assert told == sorted(told) and 0 <= told[0] < told[-1] < 1


def test_a_keyhole():
    orbit = with_errors(through_keyhole(7, 1.0, 3, 2, 100_000, 100), 0.5, 3, np.full(6, 0.7))
    result = risk(orbit, stop=STOP)
    deep, back = (one for one in result.encounters if one.body == "earth")
    assert (deep.probability, deep.distance * AU_KM) == (0, pytest.approx(95_000, rel=0.05))
    assert back.mjd_tdb == pytest.approx(ENCOUNTER_MJD, abs=1)
    assert_agrees(back.probability, orbit, 1000, after=ENCOUNTER_MJD - 30)


def test_a_keyhole_far_too_small_for_monte_carlo_scales_with_the_errors():
    """The best fit returns nowhere near the Earth, so no ellipse of its own could show this."""
    truth = through_keyhole(7, 1.0, 3, 2, 100_000, 100)
    narrow = risk(with_errors(truth, 0.5, 3), stop=STOP).probability
    result = risk(off_target(with_errors(truth, 50, 300), 2), stop=STOP)
    (back,) = (
        one for one in result.encounters if one.body == "earth" and one.mjd_tdb > ENCOUNTER_MJD - 30
    )
    assert (back.method, back.sigmas > 1) == ("line-of-variations", True)
    assert back.probability == pytest.approx(
        narrow / 100 * math.exp(-(back.sigmas**2) / 2), rel=0.2
    )


@pytest.mark.parametrize("seed", [5, 49])
def test_a_planted_impact_is_found(seed):
    result = risk(planted(np.random.default_rng(seed))[0], stop=STOP)
    assert any(
        one.probability and abs(one.mjd_tdb - ENCOUNTER_MJD) < 2 for one in result.encounters
    )


def test_a_slow_object_is_sampled():
    orbit = with_errors(aimed(SLANTED, 0.7, 30_000, 150_000, 100), 15_000, 10_000)
    result = risk(orbit, stop=STOP, completeness=1e-3, effort=0.03)
    assert result.foremost.method == "importance-sampling"
    hits = sum(name == "earth" for name, _ in monte_carlo(orbit, STOP, 500, seed=1))
    assert result.probability == pytest.approx(
        hits / 500, abs=3 * math.hypot(result.foremost.sigma_probability, 0.02)
    )


def test_an_unmeasured_force_counts():
    orbit = drifting(aimed(SLANTED, 12, 3000, 9000, 700), 2e-10)
    assert_agrees(risk(orbit, stop=STOP).probability, orbit, 500)
    assert risk(drifting(orbit, 1e-14), stop=STOP).probability == 0


def test_the_moon():
    state = heliocentric_state("moon", ENCOUNTER_MJD)
    state += np.array([0, 0, 2500 / AU_KM, 10 * KM_PER_S, 0, 0])
    orbit = with_errors(
        icrf_orbit("x", ENCOUNTER_MJD, state).at_epoch(ENCOUNTER_MJD - 10 + MJD_ZERO),
        1000,
        100,
    )
    result = risk(orbit, stop=STOP, diameter=0.05)
    assert (result.probability, result.palermo, result.torino) == (0, None, 0)
    assert_agrees(result.moon_probability, orbit, 500, "moon")


def test_the_epoch_of_the_covariance_does_not_matter():
    """Two revolutions on, the region has bent, and a Gaussian there would miss the Earth."""
    orbit = with_errors(aimed(SLANTED, 12, 3000, 0, 1500), 100, 30_000, np.full(6, 0.8))
    expected = risk(orbit, stop=STOP).probability
    later = orbit.at_epoch(ENCOUNTER_MJD - 100 + MJD_ZERO)
    assert 1e-6 < expected < 1e-2
    assert risk(later, stop=STOP).probability == pytest.approx(expected, rel=0.02)


def test_samples_along_a_line_give_what_their_covariance_does():
    orbit = with_errors(aimed(SLANTED, 12, 3000, 0, 400), 100, 30_000, np.full(6, 0.3))
    sigmas = np.sqrt(orbit.covariance.diagonal()) * [1, 1, 1, 1, 0.02, 0.02]
    orbit = replace(
        orbit,
        covariance=np.diag(sigmas**2),
        state=orbit.state - 0.3 * (np.sqrt(orbit.covariance.diagonal()) - sigmas),
    )
    states = orbit.state + sigmas * np.random.default_rng(0).normal(size=(500, 6))
    weak = with_samples(orbit, states)
    # Samples that had to be widened one by one could not be searched so finely.
    assert risk(weak, stop=STOP).complete_to < 1e-4
    assert (
        0
        < risk(weak, stop=STOP).probability
        == pytest.approx(risk(orbit, stop=STOP).probability, rel=0.2)
    )


def test_a_tracklet_agrees_with_the_fit_about_an_imminent_impact():
    truth = aimed((0.9, 0.3, 0.1), 12, 2000, 0, 0.6)
    orbit = fit(
        observe(truth, truth.epoch_mjd + nights([0], 4, 0.01), "G96", 0.4, np.random.default_rng(3))
    )
    result = risk(orbit, stop=STOP)
    assert result.probability == pytest.approx(orbit.impact_probability, abs=0.08)
    assert result.probability > 0.02
    assert "only 4 observations" in " ".join(result.notes)


def test_the_corridor_holds_the_true_impact():
    truth = aimed(SLANTED, 12, 3000, 4000, 300)
    certain = risk(with_errors(truth, 1, 1), stop=STOP)
    assert certain.probability == pytest.approx(1)
    assert certain.foremost.impact.jd_tdb - MJD_ZERO == pytest.approx(
        truth.trajectory(STOP, STOP).after.mjd, abs=1e-5
    )
    corridor = risk(with_errors(truth, 10, 300, np.full(6, 0.5)), stop=STOP).foremost.corridor
    place = certain.foremost.impact.latitude, certain.foremost.impact.longitude
    assert np.hypot(*(corridor[:, 1:] - place).T).min() < 10
    assert np.ptp(corridor[:, 1:], axis=0).max() > 60


def test_probabilities_from_fits_are_calibrated():
    rng = np.random.default_rng(0)
    chance, hit = np.array([forecast(rng)[:2] for _ in range(16)]).T
    assert hit.sum() >= 1
    assert hit.sum() == pytest.approx(chance.sum(), abs=3 * math.sqrt(chance @ (1 - chance)))
    assert chance[hit > 0].min() > 1e-3


def test_a_search_that_is_cut_short_says_so():
    result = risk(
        with_errors(aimed(SLANTED, 8, 20_000, 0, 30), 1e4, 1e5), stop=STOP + 7000, effort=1e-3
    )
    assert result.complete_to > 1e-6
    assert "limit of work" in result.notes[-1]


def test_only_orbits_that_stay_away_are_dismissed():
    belt = Orbit("belt", 2460000.5, np.array([2.5, 0, 0.1, 0, 0.011, 0]))
    dismissed = risk(with_errors(belt, 100, 100))
    assert (dismissed.probability, dismissed.orbits_followed) == (0, 0)
    assert risk(with_errors(belt, 100, 1e6), stop=60_400).orbits_followed > 0


def test_an_orbit_without_errors_has_no_probability():
    result = risk(aimed(SLANTED, 12, 0, 50_000, 30), stop=STOP)
    assert (result.probability, result.torino, result.foremost.probability) == (None, None, None)
    assert (result.foremost.xi_km, result.foremost.zeta_km) == pytest.approx((0, 50_000), abs=500)


def test_geocentric_orbits():
    orbit = with_errors(aimed(SLANTED, 9, 9000, 5000, 1), 3000, 2000)
    assert risk(Orbit.of(orbit).about("earth"), stop=STOP).probability == pytest.approx(
        risk(orbit, stop=STOP).probability
    )
    state = earth_at(ENCOUNTER_MJD) + np.array([42_000 / AU_KM, 0, 0, 0, 3 * KM_PER_S, 0])
    with pytest.raises(PropagationError, match="satellite"):
        risk(icrf_orbit("x", ENCOUNTER_MJD, state).about("earth"))


@pytest.mark.parametrize(
    "options", [{"stop": 5e4}, {"diameter": -1}, {"completeness": 0}, {"start": math.nan}]
)
def test_wrong_arguments(options):
    with pytest.raises(InputError):
        risk(aimed(SLANTED, 12, 0, 50_000, 30), **options)
