"""The places on the sky of many orbits at once, and the region that they cover."""

import numpy as np
import pytest
from scipy.optimize import minimize

from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import angles, unit_vectors
from orbitfit.measure import optical
from orbitfit.measure.optical import compute_many_positions
from orbitfit.predict.timetable import schedule_at
from orbitfit.predict.uncertainty import sky_offsets, summarize_clouds
from tests.constants import ARCSEC
from tests.dynamics.cases import EPOCH, flyby, mixed_catalogue


@pytest.mark.parametrize("model", ["n-body", "two-body"])
def test_many_orbits_are_seen_where_each_is_alone(model):
    states = mixed_catalogue()[0]
    observer_states = schedule_at(EPOCH + np.array([0.0, 40, -3])).observer_states
    for state, seen in zip(
        states, compute_many_positions(states, EPOCH, Forces(model), observer_states), strict=True
    ):
        path = optical.path_in_view(state, EPOCH, Forces(model), EPOCH - 3, EPOCH + 41)
        assert seen == pytest.approx(
            optical.compute_positions(path, observer_states)[0], abs=1e-4 * ARCSEC
        )


def test_an_impactor_is_not_seen_after_its_end():
    states = np.array([flyby(km, 1) for km in (3000, 30000)])
    seen = compute_many_positions(
        states, EPOCH, Forces(), schedule_at(EPOCH + np.array([0.5, 2])).observer_states, columns=2
    )
    assert np.isfinite(seen).all(axis=2).tolist() == [[True, False], [True, True]]


@pytest.mark.parametrize(
    ("ra", "dec", "size"), [(0.0, 0.2, 1e-5), (4.0, 1.56, 0.03), (2.0, -0.5, 0.4)]
)
def test_a_cloud_is_summed_up_as_the_definitions_say(ra, dec, size):
    rng = np.random.default_rng(1)
    directions = unit_vectors(ra, dec) + size * rng.normal(size=(300, 3)) * [1, 0.6, 0.8]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    positions = np.column_stack(angles(directions))
    weights = rng.dirichlet(np.ones(300))
    positions[:20] = np.nan
    region = summarize_clouds(np.array([positions, np.nan * positions]), weights)
    assert np.isnan(region.r95[1])

    directions = directions[20:]
    weights = weights[20:] / weights[20:].sum()
    offsets = sky_offsets(directions, unit_vectors(*region.place[0]))
    median = minimize(lambda shift: weights @ np.hypot(*(offsets / size - shift).T), [0, 0]).x
    assert np.hypot(*median) < 0.05
    radius = np.quantile(np.hypot(*offsets.T), 0.95, weights=weights, method="inverted_cdf")
    assert region.r95[0] == pytest.approx(radius)
    assert region.covariance[0] == pytest.approx((offsets.T * weights) @ offsets, rel=1e-6, abs=0)
