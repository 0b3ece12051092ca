"""Gauss's sine form of the fundamental equation, against a triangle whose angles are known."""

import numpy as np
import pytest
from pytest import approx

from orbitfit.methods.common import Working
from orbitfit.methods.fundamental import fundamental_roots


@pytest.mark.parametrize(
    ("elongation", "rho", "B"), [(35, 2.9, -3.0), (150, 1.4, -1.5), (25, 0.5, 0.4)]
)
def test_the_sine_form_has_the_true_phase_angle_as_a_root(elongation, rho, B):
    observer = np.array([-1.01, 0, 0])
    u = np.array([np.cos(np.radians(elongation)), np.sin(np.radians(elongation)), 0])
    position = observer + rho * u
    r = np.linalg.norm(position)
    phase = np.arccos(position @ u / r)

    working = Working()
    radii = fundamental_roots(rho - B / r**3, B, observer, u, working)
    assert approx(r) in radii

    ((_, psi, _, eps, M),) = working.steps[-2].rows
    assert psi == approx(elongation)
    assert M > 0
    assert M * np.sin(phase + np.radians(eps)) == approx(np.sin(phase) ** 4)

    phi, left_sides, right_sides, _ = np.transpose(working.steps[-1].rows)
    assert np.abs(phi - np.degrees(phase)).min() < 1e-8
    assert left_sides == approx(right_sides)
