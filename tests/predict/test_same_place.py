"""An observer at the object's own place is refused, whether or not rounding sets the two apart."""

import math
from dataclasses import replace

import numpy as np
import pytest

import orbitfit
from tests.constants import AU_KM, GM_EARTH, GM_SUN

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TIMES = (60000.0, 60000.3, 59990.1, 60030.7)


def round_orbit(center, distance, model="n-body"):
    speed = math.sqrt((GM_SUN if center == "sun" else GM_EARTH) / distance)
    position = distance * np.array([0.6, 0.7, 0.3])
    velocity = speed * np.array([-0.75, 0.62, 0.1])
    orbit = orbitfit.make_orbit(2460000.5, state=[*position, *velocity], center=center, id="x")
    covariance = np.diag(np.repeat([1e-16, 1e-20], 3))
    return replace(orbit, forces=replace(orbit.forces, model=model), covariance=covariance)


@pytest.mark.parametrize("model", ["n-body", "two-body"])
@pytest.mark.parametrize(
    ("center", "distance"), [("earth", 3e-4), ("sun", 1.2), ("sun", 1e3), ("sun", 9e5)]
)
def test_an_orbit_cannot_observe_itself(center, distance, model):
    orbit = round_orbit(center, distance, model)
    for time in TIMES:
        with pytest.raises(orbitfit.OrbitfitError, match="very same place"):
            orbitfit.ephemeris(orbit, time, observer=orbit, time_scale="tdb")


def test_a_companion_a_kilometre_away_can_observe_it():
    orbit = round_orbit("sun", 1.2)
    companion = replace(orbit, state=orbit.state + np.array([0, 0, 1 / AU_KM, 0, 0, 0]))
    (row,) = orbitfit.ephemeris(orbit, TIMES[1], observer=companion)
    assert row["delta"].to_value("km") == pytest.approx(1, abs=0.01)
