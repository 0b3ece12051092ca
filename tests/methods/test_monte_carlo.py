"""Monte Carlo errors of a named method, and the advice of one that fails."""

import re
from dataclasses import replace

import numpy as np
import pytest

import orbitfit
from tests.support import SAMPLES, records

pytestmark = pytest.mark.filterwarnings("ignore::orbitfit.OrbitfitWarning")
THREE = orbitfit.read_observations(SAMPLES / "asteroid-2013.csv", site="500", time_scale="tt")


def kinds(orbit):
    return [note.kind for note in orbit.notes]


def test_the_errors_are_those_of_least_squares_on_the_same_three_observations():
    options = {"method": "gauss", "sigma": 0.1, "night_error": 0}
    plain = orbitfit.determine(THREE, **options)
    tried = orbitfit.determine(THREE, samples=300, **options)
    formal = orbitfit.determine(THREE, refine="lsq", model="two-body", **options)
    assert plain.covariance is None
    assert tried.state.tolist() == plain.state.tolist()
    assert (tried.status, kinds(tried)) == ("preliminary", [*kinds(plain), "monte carlo"])
    assert tried.sigma == pytest.approx(formal.sigma, rel=0.15)  # 300 trials measure a sigma to 4%


def test_a_wide_scatter_is_given_as_samples():
    orbit = orbitfit.determine(THREE, method="gauss", sigma=20, samples=60)
    low, _, high = orbit.ranges["e"]
    assert orbit.sigma is None
    assert low < orbit.elements.e < high


@pytest.mark.parametrize(
    "options", [{"method": "olbers"}, {"method": "laplace", "refine": "herget"}]
)
def test_other_methods_and_a_run_repeats(options):
    one, again = (orbitfit.determine(THREE, sigma=0.1, samples=20, **options) for _ in range(2))
    assert "monte carlo" in kinds(one)
    assert one.covariance.tolist() == again.covariance.tolist()


def test_a_family_says_that_it_has_none():
    (orbit,) = records("determine", SAMPLES / "circle.csv", "--method", "vaisala", "--samples", 20)
    assert "no Monte Carlo errors" in orbit["message"]
    assert "--distance" in orbit["message"]


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (THREE[:2], {"method": "gauss"}),
        (replace(THREE, dec=np.zeros(3)), {"method": "laplace"}),
        (THREE[[0, 0, 1, 2]], {"method": "gauss", "pick": [1, 2, 3]}),
    ],
)
def test_the_methods_that_a_failure_names_do_work(rows, options):
    with pytest.raises(orbitfit.NoOrbitError) as caught:
        orbitfit.determine(rows, **options)
    named = re.findall(r"`method=([\w-]+)`", str(caught.value))
    assert named
    for method in named:
        assert orbitfit.determine(rows, method=method).residuals.rms < 30


def test_none_is_named_if_none_works():
    with pytest.raises(orbitfit.NoOrbitError, match="no other method"):
        orbitfit.determine(THREE[:1], method="gauss")
