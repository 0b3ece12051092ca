"""Elements over time, their rates and close approaches, on simulated orbits."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from orbitfit import InputError, PropagationError, evolve, make_orbit
from orbitfit.sky import evolution as released
from tests.constants import (
    AU_KM,
    EARTH_J2,
    EARTH_RADIUS_KM,
    GM_EARTH,
    GM_JUPITER,
    GM_SUN,
    KM_PER_S,
    LIGHT_SPEED,
    MJD_ZERO,
)
from tests.geometry import heliocentric_state, icrf_orbit, keplerian_orbit, with_samples

pytestmark = pytest.mark.filterwarnings("ignore::orbitfit.OrbitfitWarning")

T0 = 60676.0
SPAN = [T0, T0 + 60]


def keplerian(*elements, **record):
    return keplerian_orbit(*elements, T0, id="test", **record)


def passing(body, miss_km, lead=30.0):
    """An orbit at T0 that passes a body at this distance and 15 km/s, `lead` days later."""
    state = heliocentric_state(body, T0 + lead)
    state += [0, 0, miss_km / AU_KM, 9 * KM_PER_S, 12 * KM_PER_S, 0]
    return icrf_orbit("test", T0 + lead, state).at_epoch(T0 + MJD_ZERO)


def falling():
    state = np.array([60000, 0, 3000, -10 * 86400, 0.3 * 86400, 0]) / AU_KM
    return make_orbit(T0, state=state, id="test", center="earth")


def approach_to(name, orbit, mjd=SPAN, **options):
    (approach,) = (
        found for found in evolve(orbit, mjd, **options).approaches if found.body == name
    )
    return approach


def test_j2_turns_the_node_at_the_textbook_rate():
    a = 7200
    e = 0.01
    i = 60
    result = evolve(
        keplerian(a / AU_KM, e, i, 200, 30, 0, center="earth"),
        T0 + np.linspace(0, 5, 500),
    )
    motion = math.degrees(math.sqrt(GM_EARTH / (a / AU_KM) ** 3))
    expected = (
        -1.5
        * motion
        * EARTH_J2
        * (EARTH_RADIUS_KM / (a * (1 - e * e))) ** 2
        * math.cos(math.radians(i))
    )
    assert np.polyfit(result.mjd_tdb, result.elements["node"], 1)[0] == pytest.approx(
        expected, rel=0.01
    )
    assert result.approaches == []


@pytest.mark.parametrize("equations", ["cartesian", "lagrange"])
@pytest.mark.parametrize(("a", "e"), [(2.7, 0.3), (-1.3, 1.4)])
def test_total_rates_are_the_slopes_of_the_elements(equations, a, e):
    orbit = keplerian(a, e, 20, 80, 70, 40, nongrav={"A1": 1e-8, "A2": 2e-9, "A3": -1e-9})
    result = evolve(orbit, T0 + np.array([-0.05, 0, 0.05]), rates=True, equations=equations)
    elements = np.array([result.elements[name] for name in ("a", "e", "i", "node", "peri", "M")])
    slopes = (elements[:, 2] - elements[:, 0]) / 0.1
    slopes[5] -= math.degrees(math.sqrt(GM_SUN / abs(a) ** 3))
    assert result.rates["total"][1, 3:] == pytest.approx(slopes, rel=1e-3)


def test_each_force_has_its_own_row():
    orbit = keplerian(2.0, 0.5, 20, 80, 70, 0, nongrav={"A1": 1e-8, "A2": 2e-9, "A3": -1e-9})
    rates = evolve(orbit, [T0], rates=True).rates
    assert "sun" not in rates
    assert rates["nongravitational"][0, :3] == pytest.approx([1e-8, 2e-9, -1e-9], rel=1e-6)
    assert rates["relativity"][0, 0] == pytest.approx(
        2.5 * GM_SUN**2 / LIGHT_SPEED**2, rel=1e-6, abs=0
    )
    jupiter = heliocentric_state("jupiter", T0)[:3]
    line = jupiter - orbit.icrf_state[:3]
    pull = GM_JUPITER * (line / np.linalg.norm(line) ** 3 - jupiter / np.linalg.norm(jupiter) ** 3)
    assert rates["jupiter"][0, 0] == pytest.approx(pull @ orbit.icrf_state[:3], rel=1e-9, abs=0)


def test_a_circle_has_forces_but_no_rates():
    result = evolve(keplerian(2.5, 0, 10, 0, 0, 0), [T0], rates=True)
    assert np.isfinite(result.rates["total"][0, :3]).all()
    assert np.isnan(result.rates["total"][0, 3:]).all()
    assert "no rates" in result.notes[0]


@pytest.mark.parametrize(
    ("name", "km"), [("earth", 2e4), ("moon", 3e3), ("mars", 5e6), ("jupiter", 1e8)]
)
def test_a_planted_approach_is_found(name, km):
    approach = approach_to(name, passing(name, km))
    assert approach.distance * AU_KM == pytest.approx(km, rel=1e-6)
    assert approach.mjd_tdb == pytest.approx(T0 + 30, abs=1e-5)
    assert approach.speed / KM_PER_S == pytest.approx(15)


def test_within_sets_what_is_close():
    orbit = passing("earth", 0.06 * AU_KM)
    assert evolve(orbit, SPAN).approaches == []
    assert approach_to("earth", orbit, within=0.07).distance == pytest.approx(0.06)


def test_errors_match_the_scatter_of_sampled_orbits():
    orbit = passing("earth", 5e4)
    sigmas = np.repeat([1e-6, 2e-8], 3)
    states = orbit.state + sigmas * np.random.default_rng(0).normal(size=(200, 6))

    def nearest(state):
        path = replace(orbit, state=state).trajectory(*SPAN)

        def distance(days):
            mjd = np.array([T0 + 30 + days])
            earth = heliocentric_state("earth", mjd[0])
            return np.linalg.norm((path.states(mjd) - earth)[0, :3])

        found = minimize_scalar(distance, bounds=(-0.1, 0.1), options={"xatol": 1e-7})
        return found.fun, found.x

    passes = np.array([nearest(state) for state in states])
    linear = approach_to("earth", replace(orbit, covariance=np.diag(sigmas**2)))
    assert [linear.sigma_distance, linear.sigma_time] == pytest.approx(passes.std(axis=0), rel=0.15)
    sampled = approach_to("earth", with_samples(orbit, states, distances=np.arange(200.0)))
    assert [sampled.sigma_distance, sampled.sigma_time] == pytest.approx(
        passes.std(axis=0), rel=0.01
    )
    assert sampled.distance_range == pytest.approx(np.quantile(passes[:, 0], [0.025, 0.975]))


@pytest.mark.parametrize("options", [{}, {"center": "sun"}, {"equations": "gauss"}])
def test_rows_end_at_an_impact(options):
    result = evolve(
        replace(falling(), covariance=np.diag([1e-16, 0, 0, 0, 0, 0])),
        T0 + np.linspace(0, 0.2, 21),
        **options,
    )
    (impact,) = result.approaches
    assert impact.impact
    assert 6456 < impact.distance * AU_KM < 6479
    higher = replace(falling(), state=falling().state + 1e-8 * np.eye(6)[0]).trajectory(*SPAN).after
    assert impact.sigma_time == pytest.approx(higher.mjd - impact.mjd_tdb, rel=0.01)
    assert impact.mjd_tdb - 0.01 < result.mjd_tdb[-1] < impact.mjd_tdb
    assert "meets the Earth" in result.notes[0]


def test_times_wholly_after_an_impact_fail():
    with pytest.raises(PropagationError, match="meets the Earth"):
        evolve(falling(), [T0 + 1, T0 + 2])


def test_a_span_too_long_to_integrate_fails():
    with pytest.raises(PropagationError, match="shorter span"):
        evolve(
            keplerian(7000 / AU_KM, 0.01, 50, 0, 0, 0, center="earth"),
            [T0, T0 + 3000],
        )


def test_a_flyby_about_the_earth():
    result = evolve(passing("earth", 2e4), T0 + np.array([29.5, 30, 30.5]), center="earth")
    assert result.elements["q"][1] * AU_KM == pytest.approx(2e4, rel=1e-6)
    assert result.elements["e"][1] == pytest.approx(
        2e4 / AU_KM * (15 * KM_PER_S) ** 2 / GM_EARTH - 1, rel=1e-6
    )
    assert result.elements["tp"] == pytest.approx(T0 + 30 + MJD_ZERO, abs=1e-3)
    assert "earth" in [approach.body for approach in result.approaches]


def test_a_planet_does_not_approach_itself():
    assert evolve(passing_as("jupiter"), T0 + np.array([0, 4000])).approaches == []


def passing_as(body):
    state = heliocentric_state(body, T0)
    return icrf_orbit("test", T0, state + np.array([1e-3, 0, 0, 0, 0, 0]))


def test_the_released_chooser_of_times():
    row_times = released.row_times
    orbit = keplerian(2.5, 0.1, 5, 0, 0, 0)
    assert row_times(orbit) == pytest.approx(T0 + 365.25 * np.arange(21), abs=1e-9)
    assert row_times(orbit, center="earth") == pytest.approx(T0 + np.arange(25) / 24, abs=1e-9)
    assert row_times(orbit, stop=T0 - 25, step=10).tolist() == [T0, T0 - 10, T0 - 20, T0 - 25]
    assert row_times(orbit, stop=T0).tolist() == [T0]
    assert len(row_times(orbit, step=2)) == 21
    assert released.evolve(orbit).mjd_tdb == pytest.approx(row_times(orbit), abs=1e-9)
    with pytest.raises(InputError, match="longer `step`"):
        row_times(orbit, stop=T0 + 1000, step=1e-3)
