"""Many orbits seen at once, against each seen alone."""

import numpy as np
import pytest

from benchmarks.simulation import observe, random_orbit, separation
from orbitfit.measure import optical
from orbitfit.measure.many_sightings import sight_many


@pytest.mark.parametrize("kind", ["distant", "main-belt", "close"])
def test_a_rough_sighting_holds_just_before_the_epoch(kind):
    """There it comes from the first step's polynomial, with no step backwards."""
    orbit = random_orbit(kind, np.random.default_rng(0), 59300.0)
    alone = observe(orbit, 59299.7 + np.arange(10.0))
    observer_states = optical.observer_table(alone, "sun")
    exact, rough = (
        sight_many(orbit.icrf_state[None], 59300.0, orbit.forces, observer_states, slack=slack)
        for slack in (1, 1e3)
    )
    assert separation(*np.degrees(exact[0, :, :2]).T, alone).max() < 0.05
    assert np.degrees(rough[..., :2]) == pytest.approx(np.degrees(exact[..., :2]), abs=0.01 / 3600)
