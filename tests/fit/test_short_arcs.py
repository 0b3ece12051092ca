"""Weak arcs: are the stated uncertainties right, on simulated objects?"""

import json
from dataclasses import replace

import numpy as np
import pytest

import orbitfit
from benchmarks.calibration import score
from benchmarks.simulation import CADENCES, nights, observe, random_orbit, survey
from tests.fit.support import START, flyby, observed
from tests.support import SAMPLES, fit, records


@pytest.mark.parametrize(
    ("days", "later", "largest_r95"),
    [
        (np.array([0, 0.03]), 1, 150),
        (*CADENCES["one-night"], 60),
        (*CADENCES["two-night"], 300),
        (*CADENCES["three-night"], 12),
    ],
    ids=["two-observations", "one-night", "two-night", "three-night"],
)
def test_r95_holds_the_object_about_95_times_in_100(days, later, largest_r95):
    weak, miss, r95, linked = np.vstack(list(score(days, later, 200, seed=42).values())).T
    assert not np.isnan(weak).any()
    assert 0.89 <= np.mean(miss <= r95) <= 0.99
    assert np.median(r95) < largest_r95
    assert linked.mean() > 0.96


def test_ranges_and_classes_hold_the_truth():
    held = []
    probabilities = []
    for _, truth, seen in survey(
        CADENCES["one-night"][0], 60, seed=5, kinds=("main-belt", "distant")
    ):
        orbit = fit(seen)
        true = vars(truth.elements) | {
            "distance": orbitfit.ephemeris(truth, seen.mjd[2])["delta"].value[0]
        }
        held += [low <= true[key] <= high for key, (low, _, high) in orbit.ranges.items()]
        probabilities.append(
            orbit.class_probabilities["distant" if truth.elements.a > 20 else "main-belt"]
        )
        assert orbit.status == "weak"
        assert orbit.sigma is None
        assert sum(orbit.class_probabilities.values()) == pytest.approx(1, abs=0.01)
    assert np.mean(held) > 0.9
    assert np.median(probabilities) > 0.7


def test_the_orbit_shown_is_ordinary_and_fits():
    for _, _, seen in survey(CADENCES["one-night"][0], 40, seed=6, kinds=("main-belt",)):
        orbit = fit(seen)
        low, _, high = orbit.ranges["distance"]
        assert orbit.elements.e < 0.6
        assert low < orbit.residuals.delta[1] < high
        assert orbit.residuals.rms < 2 * seen.sigma_ra[0]


def test_the_posterior_decides_and_not_the_length_of_the_arc():
    rng = np.random.default_rng(1)
    hours = fit(observe(flyby(30000), START + np.linspace(0.3, 0.6, 20), "G96", 0.2, rng))
    month = fit(
        observe(random_orbit("distant", rng, START), START + nights([0, 1, 30], 2), "G96", 0.4, rng)
    )
    assert (hours.status, month.status) == ("ok", "weak")


def test_a_double_solution_counts_in_the_uncertainty():
    doubles = 0
    for _, truth, seen in survey([0, 9, 20], 30, seed=2, kinds=("twilight",), sigmas=(0.1,)):
        orbit = fit(seen)
        states = [orbit.state, *(other.state for other in orbit.alternatives)]
        expected = truth.at_epoch(orbit.epoch_jd_tdb).state
        assert min(np.linalg.norm((state - expected)[:3]) for state in states) < 0.05
        if any(other.probability > 0.05 for other in orbit.alternatives):
            doubles += 1
            assert orbit.status == "weak"
            assert orbitfit.ephemeris(orbit, seen.mjd[-1] + 20)["r95"].value[0] > 30
    assert doubles >= 3


def test_one_tracklet_of_an_impactor_shows_the_risk():
    orbit = fit(observed(flyby(1000), np.linspace(0, 0.03, 5), sigma=0.2))
    assert orbit.status == "weak"
    assert orbit.impact_probability > 0.3


def test_a_false_link_is_inconsistent():
    consistent = []
    for _, truth, seen in survey(CADENCES["one-night"][0], 30, seed=7):
        orbit = fit(seen)
        later = observe(truth, seen.mjd[:1] + 1, seen.site[0], 0.2)
        far = 5 * orbitfit.ephemeris(orbit, later.mjd[0], seen.site[0])["r95"].to_value("deg")
        consistent += list(
            orbitfit.residuals(orbit, replace(later, dec=later.dec - np.sign(later.dec) * far))[
                "consistent"
            ]
        )
    assert np.mean(consistent) < 0.1


def test_samples_are_compact_repeatable_and_can_be_listed(tmp_path):
    (record,) = records("determine", SAMPLES / "one-night-simulated.csv")
    path = tmp_path / "weak.jsonl"
    orbitfit.write_orbits(orbitfit.determine(SAMPLES / "one-night-simulated.csv"), path)
    assert record == json.loads(path.read_text())
    assert len(json.dumps(record, separators=(",", ":"))) < 16_000
    (row,) = records("ephem", path, "--at", "2020-04-15")
    listed = records("ephem", path, "--at", "2020-04-15", "--list-samples")
    ra, dec, weights = np.array(
        [[sample[key] for key in ("ra", "dec", "weight")] for sample in listed]
    ).T
    inside = (
        3600 * np.hypot((ra - row["ra"]) * np.cos(np.radians(dec)), dec - row["dec"])
        <= 1.001 * row["r95"]
    )
    assert len(listed) == len(record["samples"]["weights"])
    assert weights[inside].sum() == pytest.approx(0.955, abs=0.015)
    assert (
        len(
            records("determine", SAMPLES / "one-night-simulated.csv", "--samples", 1000)[0][
                "samples"
            ]["weights"]
        )
        > 700
    )


@pytest.mark.parametrize("name", ["o.jsonl", "o.csv", "o.parquet"])
@pytest.mark.filterwarnings("ignore::orbitfit.OrbitfitWarning")
def test_every_weak_orbit_that_is_written_can_be_read(tmp_path, name):
    orbits = [
        fit(seen)
        for _, _, seen in survey(nights([0, 2, 4], 3), 80, seed=8, kinds=("main-belt", "distant"))
    ]
    assert max(max(orbit.class_probabilities.values()) for orbit in orbits if orbit.samples) == 1
    orbits += [
        fit(next(survey(nights([0, 60], 2), 1, seed=8)).observations, samples=count)
        for count in (1, 700, 999)
    ]
    orbitfit.write_orbits(orbits, tmp_path / name)
    for read, orbit in zip(orbitfit.read_orbits(tmp_path / name), orbits, strict=True):
        assert read.record()["class_probabilities"] == orbit.class_probabilities


def test_two_observations_far_apart_say_what_was_left_out():
    truth = random_orbit("main-belt", np.random.default_rng(0), START)
    assert "half way round" in fit(observe(truth, START + np.array([0, 60.0]), "G96")).message
    assert "revolutions" in fit(observe(truth, START + np.array([0, 900.0]), "G96")).message
