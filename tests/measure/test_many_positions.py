"""The positions of many orbits computed at once, against those of each computed alone."""

import numpy as np
import pytest

from benchmarks.simulation import observe, random_orbit, separation
from orbitfit.measure.optical import ComputedPositions, compute_many_positions, observer_table

EPOCH = 59300.0


@pytest.mark.parametrize("kind", ["distant", "main-belt", "close"])
def test_a_rough_position_holds_just_before_the_epoch(kind):
    """There it comes from the first step's polynomial, with no step backwards."""
    orbit = random_orbit(kind, np.random.default_rng(0), EPOCH)
    alone = observe(orbit, EPOCH - 0.3 + np.arange(10.0))
    observer_states = observer_table(alone, "sun")

    def degrees(slack):
        (table,) = compute_many_positions(
            orbit.icrf_state[None], EPOCH, orbit.forces, observer_states, slack=slack
        )
        return np.degrees(ComputedPositions.of(table).ra_dec)

    exact = degrees(slack=1)
    assert separation(exact[:, 0], exact[:, 1], alone).max() < 0.05
    assert degrees(slack=1e3) == pytest.approx(exact, abs=0.01 / 3600)
