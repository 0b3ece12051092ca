import numpy as np
import pytest

from orbitfit.methods.common import Working
from orbitfit.methods.fundamental import first_distances


@pytest.mark.parametrize(
    ("elongation", "rho", "B"), [(35, 2.9, -3.0), (150, 1.4, -1.5), (25, 0.5, 0.4)]
)
def test_the_sine_form_has_the_true_phase_angle_as_a_root(elongation, rho, B):
    observer, direction = (
        np.array([-1.01, 0, 0]),
        np.array([np.cos(np.radians(elongation)), np.sin(np.radians(elongation)), 0]),
    )
    r, working = np.linalg.norm(observer + rho * direction), Working()
    first_distances(rho - B / r**3, B, observer, direction, working)
    (_, psi, _, eps, M), roots = working.steps[-2].rows[0], np.array(working.steps[-1].rows)
    phase = np.arccos((observer + rho * direction) @ direction / r)
    assert psi == pytest.approx(elongation) and M > 0
    assert M * np.sin(phase + np.radians(eps)) == pytest.approx(np.sin(phase) ** 4)
    assert np.abs(roots[:, 0] - np.degrees(phase)).min() < 1e-8
    assert roots[:, 1] == pytest.approx(roots[:, 2])
