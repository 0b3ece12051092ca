"""Kepler's and Lambert's problems and the elements, against SPICE, invariants and textbooks."""

import math

import numpy as np
import pytest
import spiceypy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import orbitfit
from orbitfit.dynamics import classes
from orbitfit.dynamics.covariance import element_sigmas
from orbitfit.dynamics.elements import (
    Line,
    elements_of,
    state_from_cometary,
    state_from_keplerian,
    state_on_line,
    time_above,
)
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.kepler import propagate
from orbitfit.dynamics.lambert import lambert
from orbitfit.dynamics.sample_statistics import sample_statistics
from orbitfit.dynamics.trajectory import Trajectory
from tests.constants import GM_SUN
from tests.geometry import to_ecliptic

K = 0.01720209895
tiny = st.floats(-14, -1).map(lambda power: 10**power)
eccentricities = st.one_of(
    st.sampled_from([0.0, 1.0]),
    tiny,
    tiny.map(lambda x: 1 - x),
    tiny.map(lambda x: 1 + x),
    st.floats(0, 30),
)
inclinations = st.one_of(
    st.sampled_from([0.0, 90.0, 180.0]), tiny, tiny.map(lambda x: 180 - x), st.floats(0, 180)
)
angles = st.floats(0, 360)
masses = st.sampled_from([GM_SUN, 1.0, 398600.4])


@st.composite
def orbits(draw):
    """A state, its mu, and a time that is natural for it."""
    q = 10 ** draw(st.floats(-2, 2))
    mu = draw(masses)
    unit = math.sqrt(q**3 / mu)
    shape = q, draw(eccentricities), draw(inclinations), draw(angles), draw(angles)
    return state_from_cometary(*shape, unit * draw(st.floats(-50, 50)), mu), mu, unit


def assert_close(state, expected, tolerance):
    """Both the position and the velocity are within this fraction of those expected."""
    for part in (slice(0, 3), slice(3, 6)):
        error = np.linalg.norm(state[part] - expected[part])
        assert error <= tolerance * np.linalg.norm(expected[part])


@settings(max_examples=400)
@given(orbits(), st.floats(-300, 300))
def test_propagation_agrees_with_spice_and_conserves_what_it_should(orbit, turns):
    state, mu, unit = orbit
    moved = propagate(state, turns * unit, mu)
    assert_close(moved, spiceypy.prop2b(mu, state, turns * unit), 1e-8)
    energies = [s[3:] @ s[3:] / 2 - mu / np.linalg.norm(s[:3]) for s in (state, moved)]
    assert energies[0] == pytest.approx(
        energies[1], abs=1e-9 * max(s[3:] @ s[3:] for s in (state, moved))
    )
    momenta = [np.cross(s[:3], s[3:]) for s in (state, moved)]
    assert np.linalg.norm(momenta[0] - momenta[1]) < 1e-8 * np.linalg.norm(momenta[0])
    assert_close(propagate(moved, -turns * unit, mu), state, 1e-7)


@settings(max_examples=600)
@given(orbits())
def test_elements_give_back_the_state(orbit):
    state, mu, _ = orbit
    conic = elements_of(state, 0.0, mu)
    assert 0 <= conic.node < 360 and 0 <= conic.peri < 360 and 0 <= conic.i <= 180
    assert_close(
        state_from_cometary(conic.q, conic.e, conic.i, conic.node, conic.peri, -conic.tp, mu),
        state,
        1e-8,
    )
    if conic.a is not None and abs(conic.e - 1) > 1e-3:
        assert_close(
            state_from_keplerian(conic.a, conic.e, conic.i, conic.node, conic.peri, conic.M, mu),
            state,
            1e-7,
        )


@given(
    st.floats(0.05, 4).filter(lambda e: abs(e - 1) > 0.01),
    st.floats(1, 179),
    angles,
    angles,
    st.floats(-170, 170),
)
def test_keplerian_elements_mean_what_they_do_in_spice(e, i, node, peri, mean_anomaly):
    expected = spiceypy.conics([1.5, e, *np.radians([i, node, peri, mean_anomaly]), 0, GM_SUN], 0)
    assert_close(
        state_from_keplerian(1.5 / (1 - e), e, i, node, peri, mean_anomaly, GM_SUN), expected, 1e-10
    )


@settings(max_examples=400)
@given(orbits(), st.floats(-7, 2))
def test_lambert_finds_the_velocities_of_any_conic_either_way_round(orbit, power):
    state, mu, unit = orbit
    dt = unit * 10**power
    conic = elements_of(state, 0.0, mu)
    assume(conic.a is None or conic.a < 0 or dt < 0.98 * math.tau * math.sqrt(conic.a**3 / mu))
    later = propagate(state, dt, mu)
    turn = np.cross(state[:3], later[:3])
    assume(state[:3] @ later[:3] > -0.9999 * np.linalg.norm(state[:3]) * np.linalg.norm(later[:3]))
    first, second = lambert(
        state[:3], later[:3], dt, mu, long_way=turn @ np.cross(state[:3], state[3:]) < 0
    )
    assert_close(
        np.concatenate([first, second]),
        np.concatenate([state[3:], later[3:]]),
        1e-9 + 1e-11 * unit / dt,
    )


@pytest.mark.parametrize("speed", [-2 * K, -K, -0.3 * K, 0.0, 0.3 * K, K, 2 * K])
def test_a_straight_line_of_any_energy(speed):
    state = state_on_line(112.5, 5.4, 2.0, speed)
    later = propagate(state, 20, K**2)
    assert np.cross(later[:3], state[:3]) == pytest.approx(np.zeros(3), abs=1e-12)
    assert lambert(state[:3], later[:3], 20, K**2)[0] == pytest.approx(state[3:], abs=1e-11)
    line = elements_of(state, 0.0, K**2, surface=0.005)
    assert isinstance(line, Line)
    assert (line.longitude, line.latitude, line.energy) == pytest.approx(
        (112.5, 5.4, (speed**2 - K**2) / 2)
    )
    if speed >= K:
        assert line.impact_jd_tdb is None
    else:
        assert np.linalg.norm(propagate(state, line.impact_jd_tdb, K**2)[:3]) == pytest.approx(
            0.005, rel=1e-7
        )


@pytest.mark.parametrize(
    ("speed", "distance"), [(K, 2.33072483), (0, 1.98516771), (2 * K, 2.67597493)]
)
def test_the_textbook_falls_and_escapes(speed, distance):
    later = propagate(np.array([2, 0, 0, speed, 0, 0]), 20, K**2)
    assert later[0] == pytest.approx(distance, abs=1e-8)
    if speed > K:
        assert later[3] == pytest.approx(0.03330013, abs=1e-8)


def test_the_textbook_elements():
    jupiter = np.array([2.77904683, -4.28963554, -0.04438092, 0.00624498, 0.00446529, -0.00015828])
    conic = elements_of(jupiter, 0, K**2 * (1 + 1 / 1047.3486))
    assert (conic.a, conic.e) == pytest.approx((5.20252245, 0.04890573), abs=3e-6)
    assert pytest.approx(293.61066, abs=1e-3) == conic.M
    conic = elements_of(
        np.array([-0.5316809, 0.8283019, 0, -0.0147583, -0.0093581, 0]),
        0,
        K**2 * (1 + 1 / 328900.56),
    )
    assert (conic.a, conic.e) == pytest.approx((1.0000145, 0.0167010), abs=1e-7)
    assert (conic.node, conic.peri, conic.M) == pytest.approx((0, 102.98731, 19.07092), abs=1e-4)
    asteroid = np.array(
        [-2.32791156, -0.80227612, -0.35673637, 0.00554700, -0.00883579, -0.00261369]
    )
    conic = elements_of(to_ecliptic(asteroid), 0, K**2)
    assert (conic.a, conic.e) == pytest.approx((2.42152141, 0.18479305), abs=2e-6)
    assert (conic.i, conic.node, conic.peri, conic.M) == pytest.approx(
        (6.029793, 202.445987, 107.138692, 271.928476), abs=4e-4
    )


def test_impossible_transfers_are_nan():
    here = np.array([0.3, 0.7, -1.1])
    for ratio in (1, 0.7, 1.3, 3):
        assert np.isnan(lambert(here, -ratio * here, 100, GM_SUN)[0]).all()
    assert np.isnan(lambert(here, np.array([0, 1.0, 0]), 0, GM_SUN)[0]).all()


def test_a_path_through_the_sun_ends_at_its_surface_both_ways():
    state = state_from_cometary(0.001, 0.999, 30, 0, 0, 100, GM_SUN)
    for days in time_above(state, GM_SUN, 0.00465):
        assert np.linalg.norm(propagate(state, days, GM_SUN)[:3]) == pytest.approx(
            0.00465, rel=1e-6
        )


@pytest.mark.parametrize("e", [0, 0.6, 1, 3])
@pytest.mark.parametrize("days", [-900, 0.01, 4000])
def test_partials_match_finite_differences(e, days):
    state = state_from_cometary(0.8, e, 20, 30, 40, 15, GM_SUN)
    _, partials = Trajectory(state, 0, Forces("two-body"), days, days, partials=True).transition(
        days
    )
    steps = np.diag([1e-7] * 3 + [1e-9] * 3)
    expected = np.column_stack(
        [
            (propagate(state + s, days, GM_SUN) - propagate(state - s, days, GM_SUN))
            / (2 * s.max())
            for s in steps
        ]
    )
    assert partials == pytest.approx(expected, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(
    ("e", "since"), [(0.3, 200), (0.3, 0.5 * 365.2569 * (2 / 0.7) ** 1.5 - 20), (2.0, -50)]
)
def test_element_sigmas_match_the_scatter(e, since):
    state = state_from_cometary(2, e, 12, 359.9, 80, since, GM_SUN)
    sigmas = np.array([1e-6] * 3 + [1e-8] * 3)
    drawn = [
        vars(elements_of(s, 0, GM_SUN))
        for s in state + sigmas * np.random.default_rng(1).normal(size=(1500, 6))
    ]
    stated = element_sigmas(state, np.diag(sigmas**2), elements_of(state, 0, GM_SUN), GM_SUN)
    assert stated == pytest.approx(
        {key: np.std([row[key] for row in drawn]) for key in stated}, rel=0.08
    )


@pytest.mark.parametrize(
    ("q", "e", "i", "name", "broad"),
    [
        (0.746, 0.191, 3, "near-Earth (Aten)", "near-earth"),
        (1.133, 0.223, 11, "near-Earth (Amor)", "near-earth"),
        (2.55, 0.078, 11, "main belt", "main-belt"),
        (4.92, 0.066, 22, "Jupiter Trojan", "trojan"),
        (1.24, 0.641, 7, "Jupiter-family comet", "comet-like"),
        (0.586, 0.967, 162, "Halley-type comet", "comet-like"),
        (8.5, 0.38, 7, "Centaur", "distant"),
        (40.9, 0.07, 2, "trans-Neptunian", "distant"),
        (0.256, 1.201, 123, "interstellar", "unbound"),
    ],
)
def test_well_known_orbits_get_their_class(q, e, i, name, broad):
    elements = {"q": q, "e": e, "i": i, "node": 0, "peri": 0, "tp": 2451545.0}
    assert orbitfit.make_orbit(2451545.0, elements=elements).orbit_class == name
    state = state_from_cometary(q, e, i, 10, 20, 30, GM_SUN)
    ranges, shares = sample_statistics(state[None], [2.0], [1.0], [1.0], GM_SUN)
    assert shares[broad] == pytest.approx(1)
    assert [ranges[key][1] for key in ("distance", "q", "e", "i")] == pytest.approx([2, q, e, i])


@pytest.mark.parametrize(
    ("runoff", "u"), [(0.9, 0), (1.1, 1), (19, 2), (20, 3), (380, 4), (146000, 8), (1e7, 9)]
)
def test_u_follows_the_mpc_table(runoff, u):
    conic = elements_of(state_from_cometary(1, 0, 5, 0, 0, 0, GM_SUN), 0, GM_SUN)
    period_days = runoff / (10 * 0.9856077 * 3600 * 3)
    assert classes.uncertainty_parameter(conic, {"tp": 0, "a": period_days / (1.5 * 365.25)}) == u
