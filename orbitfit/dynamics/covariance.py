"""The covariance of a state: its square root, its change of variables, and the elements' errors.

A covariance has the six components of the state first, and then any solved force terms.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.elements import COMETARY, Conic, conic_jacobian

_SIGMAS_FOLLOWED = 3.0  # how far from the nominal orbit the elements' errors are made to hold
_LINEAR_BELOW = 0.02  # a vector that is known to this fraction of its length has linear errors
_ECCENTRIC = 0.5  # from this e on, the eccentricity vector is far from zero whatever its error


def transformed(covariance: Floats, jacobian: Floats) -> Floats:
    """The covariance J C J^T of six new variables, followed by the force terms as they were.

    `jacobian` (6, 6 or more) holds the derivatives of the new variables by the old.
    """
    if len(covariance) > 6:
        whole = np.eye(len(covariance))
        whole[:6, : jacobian.shape[1]] = jacobian
        jacobian = whole
    # On matrices this small `dot` takes a third of the time of `@`.
    half: Floats = jacobian.dot(covariance).dot(jacobian.T)
    half *= 0.5
    return half + half.T  # which is exactly symmetric


def covariance_root(covariance: Floats, sizes: Floats | None = None, whole: bool = False) -> Floats:
    """A matrix R for which R R^T is the covariance of the state, or the whole covariance.

    Its columns are the principal axes when each variable is measured against its size, which by
    default is its own sigma. Rounding may have left the covariance not quite positive.
    """
    if not whole:
        covariance = covariance[:6, :6]
    if sizes is None:
        sizes = np.sqrt(np.abs(covariance.diagonal())) + 1e-150  # a variance may be zero
    variances, axes = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    root: Floats = sizes[:, None] * axes * np.sqrt(np.abs(variances))
    return root


def element_sigmas(
    state: Floats, covariance: Floats, elements: Conic, mu: float
) -> dict[str, float]:
    """The 1-sigma error of each element, propagated linearly from the state's covariance."""
    names = COMETARY if elements.a is None else (*COMETARY, "a", "M")
    jacobian = conic_jacobian(state, mu)[: len(names)]
    variances = jacobian.dot(covariance[:6, :6]).dot(jacobian.T).diagonal().tolist()
    return {name: math.sqrt(abs(variance)) for name, variance in zip(names, variances, strict=True)}


def nonlinear_sigmas(
    linear: dict[str, float], state: Floats, covariance: Floats, conic: Conic, mu: float
) -> dict[str, float]:
    """The linear sigmas, raised until three of them reach the orbits that are three sigma away.

    e and peri are the length and direction of a vector, and so are i and node. It is those vectors
    whose errors are linear. Where one may pass near zero its direction can swing right round,
    however small the linear error of that angle is.
    """
    tilt = min(conic.i, 180 - conic.i)
    direction_error = math.radians(max(linear["node"], linear["peri"]))
    if (
        direction_error < _LINEAR_BELOW
        and linear["e"] < _LINEAR_BELOW * conic.e
        and linear["i"] < _LINEAR_BELOW * tilt
    ):
        return dict(linear)

    sizes = np.repeat([math.hypot(*state[:3]), math.hypot(*state[3:])], 3)
    axes = covariance_root(covariance, sizes)
    steps = _SIGMAS_FOLLOWED * conic_jacobian(state, mu)[: len(linear)].dot(axes)
    changes = _nonlinear_changes(np.hstack([steps, -steps]), conic, mu)

    # Each of the six axes is followed both ways, and counts by the way that goes farther.
    farther = np.abs(list(changes.values())).reshape(-1, 2, 6).max(axis=1)
    spreads = (np.linalg.norm(farther, axis=1) / _SIGMAS_FOLLOWED).tolist()
    sigmas = dict(linear)
    for name, spread in zip(changes, spreads, strict=True):
        sigmas[name] = max(linear[name], spread)
    return sigmas


def _nonlinear_changes(steps: Floats, conic: Conic, mu: float) -> dict[str, Floats]:
    """What linear steps in the elements come to when it is the two vectors that move straight.

    `steps` has a row for each of q, e, i, node, peri, tp, a and M, and a column for each step.
    """
    d_q, d_e, d_i, d_node, d_peri, d_tp = steps[:6]
    cos_i = math.cos(math.radians(conic.i))
    tilt = min(conic.i, 180 - conic.i)
    d_tilt = d_i * math.copysign(1, cos_i)
    tilt_change, node_turn = _polar_change(tilt, d_tilt, d_node)

    # The pericentre's own motion in the plane, apart from that of the node that it is counted from.
    d_apse = d_peri + cos_i * d_node
    if conic.e >= _ECCENTRIC or conic.a is None:
        return {"i": tilt_change, "node": node_turn, "peri": d_apse - cos_i * node_turn}

    # The size of the orbit and the object's longitude in it keep their linear changes.
    e_change, apse_turn = _polar_change(conic.e, d_e, d_apse)
    extra_turn = apse_turn - d_apse
    mean_motion = math.degrees(math.sqrt(mu / conic.a**3))
    d_mean_anomaly = steps[-1]
    return {
        "i": tilt_change,
        "node": node_turn,
        "q": d_q - conic.a * (e_change - d_e),
        "e": e_change,
        "peri": apse_turn - cos_i * node_turn,
        "tp": d_tp + extra_turn / mean_motion,
        "M": d_mean_anomaly - extra_turn,
    }


def _polar_change(length: float, d_length: Floats, d_angle: Floats) -> tuple[Floats, Floats]:
    """The changes in a vector's length and direction, in degrees, after straight steps.

    `d_length` and `d_angle` are the changes that those steps make to first order.
    """
    along = length + d_length
    across = length * np.radians(d_angle)
    return np.hypot(along, across) - length, np.degrees(np.arctan2(across, along))
