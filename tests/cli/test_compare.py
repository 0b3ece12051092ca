import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2, kstest

import orbitfit
from tests.constants import AU_KM
from tests.formats.orbits.examples import conic
from tests.support import SAMPLES, records, run

ROOT = np.diag([1e-6] * 3 + [1e-8] * 3) @ np.tril(
    np.random.default_rng(0).normal(size=(6, 6)) + 2 * np.eye(6)
)
TRUTH = replace(conic("truth"), covariance=None)


def measured(rng, truth=TRUTH):
    return replace(truth, state=truth.state + ROOT @ rng.normal(size=6), covariance=ROOT @ ROOT.T)


def test_independent_measurements_differ_as_their_sigmas_say():
    rng = np.random.default_rng(1)
    found = [
        orbitfit.compare(measured(rng), measured(rng).at_epoch(TRUTH.epoch_jd_tdb + 200))
        for _ in range(150)
    ]
    assert kstest([one.probability for one in found], "uniform").pvalue > 0.01
    for key in ("a", "e", "i", "peri", "tp", "M"):
        assert np.std([one.elements[key].in_sigmas for one in found]) == pytest.approx(1, abs=0.17)


@pytest.mark.parametrize("freedom", [1, 5, 6])
def test_the_probability_is_that_of_chi_square(freedom):
    found = replace(orbitfit.compare(TRUTH, TRUTH), chi_square=7.3, freedom=freedom)
    assert found.probability == pytest.approx(chi2.sf(7.3, freedom))


def test_angles_and_passages_differ_the_short_way_round():
    one, other = (
        orbitfit.make_orbit(
            2460000.5, elements={"a": 2.5, "e": 0.1, "i": 5, "node": node, "peri": 10, "M": anomaly}
        )
        for node, anomaly in ((359.9, 179.9), (0.1, 180.1))
    )
    differences = {
        key: value.difference for key, value in orbitfit.compare(one, other).elements.items()
    }
    assert (differences["node"], differences["M"]) == pytest.approx((-0.2, -0.2))
    assert differences["tp"] == pytest.approx(0.2 / 360 * 365.2569 * 2.5**1.5)


def test_an_ellipse_meets_a_hyperbola_by_inverse_a_and_another_centre_is_undone():
    found = orbitfit.compare(conic("one", e=0.999), conic("other", e=1.001))
    assert "a" not in found.elements
    assert found.elements["inverse_a"].difference == pytest.approx(0.002 / found.first.elements.q)
    with pytest.warns(orbitfit.OrbitfitWarning, match="holds only near this epoch"):
        geocentric = TRUTH.about("earth")
    assert orbitfit.compare(TRUTH, geocentric).distance * AU_KM < 1e-3


def test_the_command_pairs_by_id_and_gives_a_verdict(tmp_path):
    mine, theirs, rng = tmp_path / "mine.jsonl", tmp_path / "theirs.csv", np.random.default_rng(2)
    far = replace(TRUTH, id="far", state=TRUTH.state * 1.001)
    orbitfit.write_orbits(
        [measured(rng), replace(measured(rng), id="far"), replace(TRUTH, id="new")], mine
    )
    orbitfit.write_orbits([far, TRUTH], theirs)
    assert [(one["other"], one["consistent"]) for one in records("compare", mine, theirs)] == [
        ("truth", True),
        ("far", False),
    ]
    result = run("compare", mine, theirs, "--epoch", "2026-01-01")
    assert result.exit_code == 1 and "no orbit of new" in result.stderr
    assert all(
        words in result.stdout
        for words in ("2026-01-01.0", "agree within", "differ by more", "Only mine")
    )
    assert max(map(len, result.stdout.splitlines())) <= 80
    stranger = json.dumps(
        {"id": "x", "epoch_jd_tdb": TRUTH.epoch_jd_tdb, "state": TRUTH.state.tolist()}
    )
    assert "--object" in run("compare", "-", theirs, stdin=stranger).stderr
    assert (
        records("compare", "-", theirs, "--object", "truth", stdin=stranger)[0]["distance"] < 1e-12
    )


def test_a_weak_orbit_is_judged_by_its_ranges(tmp_path):
    run("determine", SAMPLES / "one-night-simulated.csv", "-o", tmp_path / "weak.json")
    orbitfit.write_orbits(conic("comet", e=0.99, i=150), tmp_path / "other.json")
    output = " ".join(
        run("compare", tmp_path / "weak.json", tmp_path / "other.json").stdout.split()
    )
    assert "outside its 95% range" in output and "in sigmas" not in output
