"""The six sets of elements, against SPICE, their own inverses and the scatter of clones."""

import math

import numpy as np
import pytest
import spiceypy
from hypothesis import given, settings
from hypothesis import strategies as st

from orbitfit import InputError
from orbitfit.dynamics.element_sets import (
    ELEMENT_SETS,
    element_covariance,
    element_jacobian,
    element_values,
    state_covariance,
    state_of,
)
from orbitfit.dynamics.elements import state_from_cometary, state_from_keplerian
from orbitfit.formats.names import ELEMENT_SET_NAMES
from tests.constants import GM_EARTH, GM_SUN

EPOCH = 2460000.5
every_set = pytest.mark.parametrize("element_set", ELEMENT_SETS.values(), ids=ELEMENT_SETS)
both_conics = pytest.mark.parametrize("e", [0.3, 1.8])
also_near_parabola = pytest.mark.parametrize("e", [0.3, 1.8, 0.995, 1.005])


def degrees(angle):
    return math.degrees(angle) % 360


def state(e=0.3, i=25.0, since=70.0):
    return state_from_cometary(1.4, e, i, 130.0, 290.0, since, GM_SUN)


def in_sigmas(difference, covariance):
    """The largest entry of a difference between covariances, in units of its two sigmas."""
    sigmas = np.sqrt(covariance.diagonal())
    return np.abs(difference / np.outer(sigmas, sigmas)).max()


def test_the_options_offer_every_set():
    assert tuple(ELEMENT_SETS) == ELEMENT_SET_NAMES


@both_conics
def test_values_follow_from_spices_elements(e):
    q, e, i, node, peri, mean, _, _, true, a, _ = spiceypy.oscltx(state(e), 0.0, GM_SUN)
    p = q * (1 + e)
    G = math.sqrt(GM_SUN * p)
    tilt = math.tan(i / 2)
    expected = {
        "keplerian": [a, e, *map(degrees, (i, node, peri, mean))],
        "equinoctial": [
            *(p, e * math.cos(node + peri), e * math.sin(node + peri)),
            *(tilt * math.cos(node), tilt * math.sin(node), degrees(node + peri + true)),
        ],
        "hill": [
            *(p / (1 + e * math.cos(true)), degrees(peri + true), degrees(node)),
            *(GM_SUN / G * e * math.sin(true), G, G * math.cos(i)),
        ],
        "delaunay": [
            *map(degrees, (mean, peri, node)),
            np.sign(a) * math.sqrt(GM_SUN * abs(a)),
            G,
            G * math.cos(i),
        ],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(
            [*element_values(ELEMENT_SETS[name], state(e), EPOCH, GM_SUN).values()], values, 1e-11
        )


@every_set
@settings(max_examples=60)
@given(
    st.floats(0.001, 0.999) | st.floats(1.001, 8),
    st.tuples(st.floats(0.1, 179), st.floats(0, 360), st.floats(0, 360)),
    st.floats(-20, 20),
    st.sampled_from([(1.0, GM_SUN), (1e-4, GM_EARTH)]),
)
def test_round_trip(element_set, e, angles, time, system):
    q, mu = system
    before = state_from_cometary(q, e, *angles, time * math.sqrt(q**3 / mu), mu)
    after = state_of(element_set, [*element_values(element_set, before, 0.0, mu).values()], 0.0, mu)
    assert np.abs((after - before) / np.repeat([q, math.sqrt(mu / q)], 3)).max() < 1e-8


@both_conics
@pytest.mark.parametrize("name", ["hill", "delaunay"])
def test_canonical_sets_keep_the_poisson_brackets(name, e):
    element_set = ELEMENT_SETS[name]
    brackets = np.kron([[0, 1], [-1, 0]], np.eye(3))
    radians = np.array([math.pi / 180 if unit == "deg" else 1 for unit in element_set.units])
    jacobian = radians[:, None] * element_jacobian(element_set, state(e), GM_SUN)
    np.testing.assert_allclose(jacobian @ brackets @ jacobian.T, brackets, atol=1e-5)


@every_set
@also_near_parabola
def test_covariance_is_the_scatter_of_the_elements(element_set, e):
    offsets = np.random.default_rng(3).normal(size=(40, 6)) * np.repeat([1e-7, 1e-9], 3)
    offsets *= min(10 * abs(1 - e), 1)  # near the parabola, a is linear over only a small range
    covariance = np.cov(offsets.T)
    clones = [element_values(element_set, state(e) + each, 0.0, GM_SUN) for each in offsets]
    scatter = np.cov([list(clone.values()) for clone in clones], rowvar=False)
    carried = element_covariance(element_set, state(e), covariance, GM_SUN)
    sigmas = np.sqrt(scatter.diagonal())
    scale = np.outer(sigmas, sigmas)
    np.testing.assert_allclose(carried / scale, scatter / scale, atol=1e-5)
    back = state_covariance(element_set, state(e), carried, GM_SUN)
    assert in_sigmas(back - covariance, covariance) < 1e-8


@pytest.mark.parametrize("name", ["keplerian", "delaunay"])
@pytest.mark.parametrize("e", [0.9996, 1.0004, 0.9999, 1.0001])
def test_a_covariance_survives_being_written_near_the_parabola(name, e):
    """The state that the elements give back differs from the first in its last digits."""
    element_set = ELEMENT_SETS[name]
    covariance = np.diag([1e-12] * 3 + [1e-16] * 3)
    written = element_covariance(element_set, state(e), covariance, GM_SUN)
    values = element_values(element_set, state(e), 0.0, GM_SUN)
    read_state = state_of(element_set, list(values.values()), 0.0, GM_SUN)
    read = state_covariance(element_set, read_state, written, GM_SUN)
    assert in_sigmas(read - covariance, covariance) < 1e-5


@every_set
@pytest.mark.parametrize("mean_anomaly", [0.0, 180.0])
def test_derivatives_do_not_jump_where_angles_wrap(element_set, mean_anomaly):
    at = state_from_keplerian(2.0, 0.3, 25.0, 180.0, 0.0, mean_anomaly, GM_SUN)
    nudge = 1e-3 * np.sign(element_values(ELEMENT_SETS["cometary"], at, 0.0, GM_SUN)["tp"] or 1)
    near = state_from_keplerian(2.0, 0.3, 25.0, 180.002, 0.002, mean_anomaly + 10 * nudge, GM_SUN)
    here, there = (element_jacobian(element_set, each, GM_SUN) for each in (at, near))
    assert (np.abs(here - there).max(axis=1) <= 0.05 * np.abs(there).max(axis=1)).all()


@pytest.mark.parametrize(
    ("case", "refusing"),
    [
        (state(e=1.0), {"keplerian", "delaunay"}),
        (state(e=0.0), {"delaunay"}),
        (state(i=0.0), {"hill", "delaunay"}),
        (state(i=180.0), {"hill", "delaunay", "equinoctial"}),
        (np.array([1.0, 1, 0, -0.01, -0.01, 0]), set(ELEMENT_SETS) - {"cartesian"}),
    ],
)
def test_singular_sets_refuse_and_the_others_work(case, refusing):
    for name, element_set in ELEMENT_SETS.items():
        if name in refusing:
            with pytest.raises(
                InputError, match=f"{name} elements are singular for .*; use .*cartesian"
            ):
                element_values(element_set, case, EPOCH, GM_SUN)
        else:
            values = [*element_values(element_set, case, EPOCH, GM_SUN).values()]
            np.testing.assert_allclose(
                state_of(element_set, values, EPOCH, GM_SUN), case, atol=1e-10
            )


def test_only_equinoctial_angles_have_a_covariance_on_a_flat_circle():
    assert np.isfinite(
        element_covariance(ELEMENT_SETS["equinoctial"], state(0, 0), np.eye(6), GM_SUN)
    ).all()
    with pytest.raises(
        InputError, match=r"no covariance for a circle; use cartesian or equinoctial"
    ):
        element_covariance(ELEMENT_SETS["keplerian"], state(0, 0), np.eye(6), GM_SUN)


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("delaunay", [0, 0, 0, 0.01, 0.02, 0], "at least G"),
        ("hill", [1, 0, 0, 0, 0.01, 0.02], r"at least \|H\|"),
        ("equinoctial", [1, 2, 0, 0, 0, 180], "asymptotes"),
        ("cometary", [0, 1, 0, 0, 0, 0], "straight line"),
    ],
)
def test_impossible_elements(name, values, cause):
    with pytest.raises(InputError, match=cause):
        state_of(ELEMENT_SETS[name], values, 0.0, GM_SUN)
