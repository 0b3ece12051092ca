"""A covariance under a change of variables."""

import numpy as np

from orbitfit.arrays import Floats


def transformed(covariance: Floats, jacobian: Floats) -> Floats:
    """`jacobian` (6, 6 or more) gives six new variables by the old. Force terms, which follow, stay as they are."""
    if len(covariance) > 6:
        whole = np.eye(len(covariance))
        whole[:6, : jacobian.shape[1]] = jacobian
        jacobian = whole
    # On matrices this small `dot` takes a third of the time of `@`.
    half: Floats = jacobian.dot(covariance).dot(jacobian.T)
    half *= 0.5
    return half + half.T
