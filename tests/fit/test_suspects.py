"""One gross error among few observations, on simulated objects."""

import numpy as np
import pytest

import orbitfit
from benchmarks.simulation import nights, survey
from orbitfit.fit.search import starts
from tests.fit.support import rejected_rows, simulated
from tests.support import fit, miss_in_r95, notes_of


def spoiled(days, count):
    """Each object with one declination wrong by 10 to 300 arcseconds, and which that is."""
    rng = np.random.default_rng(2)
    for _, truth, seen in survey(days, count, seed=11, kinds=("main-belt", "near-earth", "trojan")):
        wrong = int(rng.integers(len(seen)))
        seen.dec[wrong] -= np.sign(seen.dec[wrong]) * 10 ** rng.uniform(1, 2.5) / 3600
        yield truth, seen, wrong


@pytest.mark.parametrize(
    "days", [nights([0, 3], 4, 0.0133), nights([0, 2, 7], 3, 0.02)], ids=["2x4", "3x3"]
)
def test_the_wrong_observation_and_no_other_is_rejected(days):
    for _, seen, wrong in spoiled(days, 20):
        assert rejected_rows(fit(seen)) == [wrong]


@pytest.mark.parametrize(("days", "count"), [([0, 3, 8], 30), ([0, 20, 45], 8), ([0, 50, 120], 6)])
def test_either_of_a_pair_may_be_wrong_so_no_orbit_is_confidently_wrong(days, count):
    results = [(truth, fit(seen), seen) for truth, seen, _ in spoiled(nights(days, 2, 0.02), count)]
    misses = [miss_in_r95(*result) for result in results if result[1].status != "failed"]
    assert len(misses) >= 0.95 * count
    assert max(misses) < 3
    assert np.mean(np.less(misses, 1)) > 0.8


def test_one_bad_position_of_a_tracklet_of_four_never_fails():
    """All four fit only a wild orbit that skims the Earth, which must not use up the budget."""
    assert {fit(seen).status for _, seen, _ in spoiled(nights([0], 4), 60)} == {"weak"}


def test_a_stray_row_in_a_long_arc_sets_off_no_search_over_revolutions(monkeypatch):
    searches = []
    monkeypatch.setattr(
        starts, "orbits_by_revolutions", lambda arc, *_: searches.append(arc.span) or []
    )
    for _, seen, wrong in spoiled(nights([0, 2000, 2005, 2020, 2050], 3), 3):
        assert rejected_rows(fit(seen)) == [wrong]
    assert max(searches, default=0) < 100


def test_among_four_nights_a_wrong_one_does_not_pass_for_sound():
    rng = np.random.default_rng(4)
    misses = []
    for _, truth, seen in survey(
        nights([0, 3, 8, 14], 2, 0.02), 30, seed=12, kinds=("main-belt", "near-earth")
    ):
        night = 2 * int(rng.integers(4))
        seen.dec[night : night + 2] += rng.choice([-1, 1]) * rng.uniform(15, 90) / 3600
        misses.append(miss_in_r95(truth, fit(seen), seen))
    assert max(misses) < 3


@pytest.mark.parametrize(("night", "arcsec"), [(0, 30), (2, -30), (3, -30), (3, 30)])
def test_a_poor_fit_to_every_night_does_not_hide_the_sound_fit_without_the_wrong_one(night, arcsec):
    *_, (_, truth, seen) = survey(
        nights([0, 4, 8, 12], 4), 12, seed=0, kinds=("main-belt", "near-earth")
    )
    seen.dec[4 * night : 4 * night + 4] += arcsec / 3600
    orbit = fit(seen)
    assert orbit.status != "failed"
    assert miss_in_r95(truth, orbit, seen) < 3


@pytest.mark.parametrize(
    "days", [nights([0, 3, 8], 3), nights([0, 1, 2, 3, 5, 7, 9], 3)], ids=["few", "many"]
)
def test_a_mistyped_year_costs_only_its_line(days):
    for _, _, seen in survey(days, 2, seed=13, kinds=("main-belt", "near-earth")):
        seen.mjd[4] -= 365
        assert fit(seen).residuals.used.tolist() == [False] + [True] * (len(seen) - 1)


def test_three_observations_over_decades_need_a_known_orbit():
    _, truth, seen = next(survey(np.array([0.0, 6000, 14000]), 1, seed=14, kinds=("near-earth",)))
    assert "`start_orbit`" in fit(seen).message
    assert orbitfit.determine(seen, start_orbit=truth).residuals.rms < 1


def test_the_observations_in_doubt_are_named_and_the_user_can_choose():
    truth, seen, wrong = next(
        (truth, seen, wrong)
        for truth, seen, wrong in spoiled(nights([0, 20, 45], 2, 0.02), 15)
        if "not clear" in (fit(seen).message or "")
    )
    orbit = fit(seen)
    first = wrong - wrong % 2 + 1
    assert orbit.status == "weak"
    assert notes_of(orbit)["in doubt"]["observations"] == [
        first,
        first + 1,
    ]
    assert orbit.samples.weights.sum() == pytest.approx(1, abs=1e-3)
    assert orbit.alternatives
    chosen = fit(seen, exclude=(wrong + 1,))
    assert chosen.status == "ok"
    assert miss_in_r95(truth, chosen, seen) < 2


def test_without_rejection_a_small_error_stays_in_the_fit_and_a_gross_one_fails_it():
    _, seen = simulated("main-belt", nights([0, 10, 20, 30, 45], 3))
    seen.dec[4] += 2.5 / 3600
    assert rejected_rows(fit(seen)) == [4]
    assert rejected_rows(fit(seen, reject=False)) == []
    seen.dec[4] += 300 / 3600
    assert rejected_rows(fit(seen)) == [4]
    assert fit(seen, reject=False).reason == "poor fit"
