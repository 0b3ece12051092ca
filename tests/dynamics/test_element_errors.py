"""The stated errors of the elements, against SPICE's elements of states drawn at random."""

import json
import math

import numpy as np
import pytest
import spiceypy

import orbitfit
from orbitfit.dynamics.covariance import element_sigmas
from orbitfit.dynamics.elements import state_from_keplerian
from tests.constants import GM_SUN

EPOCH = 2460000.5
RADIAL_VELOCITY = 0
NORMAL_VELOCITY = 1


def uncertain_orbit(e, i, peri, mean_anomaly, along, error):
    """As from a few nights: one component of the velocity is far less certain than the rest."""
    state = state_from_keplerian(2.7, e, i, 40, peri, mean_anomaly, GM_SUN)
    direction = state[:3] if along == RADIAL_VELOCITY else np.cross(state[:3], state[3:])
    velocity_error = error * np.linalg.norm(state[3:]) * direction / np.linalg.norm(direction)
    axis = np.concatenate([np.zeros(3), velocity_error])
    covariance = np.outer(axis, axis) + np.diag([1e-10] * 3 + [1e-14] * 3)
    return orbitfit.make_orbit(EPOCH, state=state, covariance=covariance.tolist())


def misses(orbit):
    """For each element, how far the drawn orbits are from the listed one."""
    rows = []
    listed = orbit.elements
    for state in np.random.default_rng(1).multivariate_normal(orbit.state, orbit.covariance, 2000):
        q, e, *angles = spiceypy.oscelt(state, 0.0, GM_SUN)[:6]
        i, node, peri, mean_anomaly = np.degrees(angles)
        days_a_degree = math.radians(math.sqrt((q / (1 - e)) ** 3 / GM_SUN))
        tp = EPOCH - math.remainder(mean_anomaly, 360) * days_a_degree
        turns = [
            math.remainder(x, 360)
            for x in (node - listed.node, peri - listed.peri, mean_anomaly - listed.M)
        ]
        rows.append(
            [
                q - listed.q,
                e - listed.e,
                i - listed.i,
                *turns,
                math.remainder(tp - listed.tp, 360 * days_a_degree),
            ]
        )
    return dict(zip(("q", "e", "i", "node", "peri", "M", "tp"), np.abs(rows).T, strict=True))


@pytest.mark.parametrize(
    "case",
    [
        pytest.param((0.01, 6, 70, 0, RADIAL_VELOCITY, 0.015), id="e has a minimum"),
        pytest.param((0.01, 6, 70, 90, RADIAL_VELOCITY, 0.008), id="the perihelion flips"),
        pytest.param((0.1, 0.2, 0, 0, NORMAL_VELOCITY, 0.003), id="the node flips"),
        pytest.param((0.7, 179.8, 0, 0, NORMAL_VELOCITY, 0.003), id="retrograde and eccentric"),
        pytest.param((0.1, 0.2, 90, 0, NORMAL_VELOCITY, 0.003), id="i has a minimum"),
    ],
)
def test_errors_hold_near_a_circle_or_the_plane(case):
    orbit = uncertain_orbit(*case)
    apart = misses(orbit)
    linear = element_sigmas(orbit.state, orbit.covariance, orbit.elements, GM_SUN)
    assert max(np.mean(apart[name] > 4 * linear[name]) for name in apart) > 0.05
    for name in apart:
        if case[4] == RADIAL_VELOCITY or name in ("i", "node", "peri"):
            assert np.mean(apart[name] > 4 * orbit.sigma[name]) < 0.005, name
            assert orbit.sigma[name] <= max(linear[name], 1.2 * apart[name].max() / 3), name


def test_errors_of_a_well_known_orbit_are_linear():
    orbit = uncertain_orbit(0.2, 12, 70, 50, RADIAL_VELOCITY, 1e-5)
    linear = element_sigmas(orbit.state, orbit.covariance, orbit.elements, GM_SUN)
    assert orbit.sigma == pytest.approx(linear, rel=1e-9, abs=0)


def test_three_sigmas_reach_about_as_far_as_the_drawn_orbits():
    orbit = uncertain_orbit(0.2, 12, 70, 50, RADIAL_VELOCITY, 5e-3)
    for name, apart in misses(orbit).items():
        assert 0.9 < 3 * orbit.sigma[name] / np.quantile(apart, 0.997) < 1.25, name


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("speed", [1, math.sqrt(2)], ids=["circle", "parabola"])
@pytest.mark.parametrize("error", [0, 1e-6, 1])
def test_errors_are_finite_at_the_singularities(speed, error):
    state = np.array([2, 0, 0, 0, speed * math.sqrt(GM_SUN / 2), 0])
    sigma = orbitfit.Orbit("X", EPOCH, state, covariance=error**2 * np.eye(6)).sigma
    assert min(json.loads(json.dumps(sigma, allow_nan=False)).values()) >= 0
