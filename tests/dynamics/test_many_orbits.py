"""Many orbits propagated together, against the same orbits one at a time."""

import numpy as np
import pytest

from orbitfit.dynamics import many_orbits
from orbitfit.dynamics.forces import Forces, NonGravity
from orbitfit.dynamics.many_orbits import bundles, propagate_many
from orbitfit.dynamics.trajectory import Trajectory
from tests.constants import AU_KM
from tests.dynamics.cases import COMET, EPOCH, flyby, km_apart, mixed_catalogue
from tests.dynamics.reference import follow
from tests.geometry import cometary_orbit

TIMES = EPOCH + np.array([300.0, -150.0, 0.0, 12.3])


@pytest.mark.parametrize("model", ["n-body", "two-body"])
def test_each_orbit_goes_where_it_would_alone(model):
    states, epochs = mixed_catalogue()
    moved = propagate_many(states, epochs, Forces(model), TIMES)
    for state, epoch, found in zip(states, epochs, moved.states, strict=True):
        alone = Trajectory(state, epoch, Forces(model), TIMES.min(), TIMES.max()).states(TIMES)
        assert km_apart(found, alone) < 0.05


def test_neither_company_nor_bundling_changes_a_result(monkeypatch):
    states, epochs = mixed_catalogue()
    together = propagate_many(states, epochs, Forces(), TIMES).states
    monkeypatch.setattr(many_orbits, "_MOST_ORBITS", 4)
    reversed_in_fours = propagate_many(states[::-1], epochs[::-1], Forces(), TIMES).states
    assert np.array_equal(reversed_in_fours[::-1], together)


def test_satellites_agree_with_another_integrator():
    states = np.array(
        [
            cometary_orbit(km / AU_KM, 0.1, 30, 10, 20, 0, center="earth").state
            for km in (42000, 20000)
        ]
    )
    days = np.array([0, 0.3])
    forces = Forces(center="earth")
    found = propagate_many(states, EPOCH, forces, EPOCH + days).states[1]
    assert km_apart(found, follow(states[1], EPOCH, days, forces)) < 0.005


def test_each_orbit_has_its_own_force_terms_and_partials():
    forces = Forces(nongrav=NonGravity((1e-8, 0, 0), solved=("A2", "DT")))
    values = np.array([[2e-9, 0], [-3e-9, 20]])
    (bundle,) = bundles(
        np.array([COMET, COMET]), EPOCH, forces, EPOCH, EPOCH + 200, values, partials=True
    )
    for orbit, own in enumerate(values):
        alone = Trajectory(
            COMET, EPOCH, forces.with_solved_values(own), EPOCH, EPOCH + 200, partials=True
        )
        for found, expected in zip(
            bundle[orbit].transition(EPOCH + 200), alone.transition(EPOCH + 200), strict=True
        ):
            assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "body", "doomed"),
    [
        ("n-body", "earth", flyby(3000, 1)),
        ("two-body", "sun", cometary_orbit(0.001, 0.999, 20, 0, 0, -1).state),
    ],
)
def test_an_impactor_ends_and_the_others_go_on(model, body, doomed):
    moved = propagate_many(
        np.array([COMET, doomed, COMET]), EPOCH, Forces(model), EPOCH + np.array([0.5, 5])
    )
    assert {orbit: ending.body for orbit, ending in moved.after.items()} == {1: body}
    assert moved.after[1].mjd == pytest.approx(
        Trajectory(doomed, EPOCH, Forces(model), EPOCH, EPOCH + 5).after.mjd, abs=1e-6
    )
    assert np.isfinite(moved.states).all(axis=2).tolist() == [
        [True, True],
        [True, False],
        [True, True],
    ]
