"""The uncertainty of each element, from the covariance of the state.

e and peri are the length and direction of a vector, and so are i and node. It is the vectors whose errors are linear.
Where one may pass near zero its direction can swing right round, however small the linear error of that angle.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.covariance import covariance_root
from orbitfit.dynamics.elements import COMETARY, Conic, element_jacobian

_REACH = 3.0  # in sigmas, how far the vectors are followed
_STRAIGHT = 0.02  # a vector known to this fraction of its length bends too little to matter
_ROUND = 0.5  # from this eccentricity on, its vector is far from zero and the linear errors stand


def element_sigmas(
    state: Floats, covariance: Floats, elements: Conic, mu: float
) -> dict[str, float]:
    """The linear 1-sigma uncertainty of each element."""
    names = COMETARY if elements.a is None else (*COMETARY, "a", "M")
    rows = element_jacobian(state, mu)[: len(names)]
    variances = rows.dot(covariance[:6, :6]).dot(rows.T).diagonal().tolist()
    return {name: math.sqrt(abs(variance)) for name, variance in zip(names, variances, strict=True)}


def widened(
    linear: dict[str, float], state: Floats, covariance: Floats, conic: Conic, mu: float
) -> dict[str, float]:
    """The linear sigmas, raised where three of them would not reach the orbits that are three sigma away."""
    tilt = min(conic.i, 180 - conic.i)
    turning = math.radians(max(linear["node"], linear["peri"]))
    if turning < _STRAIGHT and linear["e"] < _STRAIGHT * conic.e and linear["i"] < _STRAIGHT * tilt:
        return dict(linear)
    axes = covariance_root(
        covariance, np.repeat([math.hypot(*state[:3]), math.hypot(*state[3:])], 3)
    )
    steps = _REACH * element_jacobian(state, mu)[: len(linear)].dot(axes)
    changes = _true_changes(np.hstack([steps, -steps]), conic, mu)
    farther = np.abs(list(changes.values())).reshape(-1, 2, 6).max(axis=1)
    spreads = (np.linalg.norm(farther, axis=1) / _REACH).tolist()
    return linear | {
        name: max(linear[name], spread) for name, spread in zip(changes, spreads, strict=True)
    }


def _true_changes(steps: Floats, conic: Conic, mu: float) -> dict[str, Floats]:
    """What linear steps in q, e, i, node, peri, tp, a and M come to when it is the two vectors that move."""
    dq, de, di, dnode, dperi, dtp = steps[:6]
    cos_i = math.cos(math.radians(conic.i))
    tilt_change, node_turn = _moved(
        min(conic.i, 180 - conic.i), di * math.copysign(1, cos_i), dnode
    )
    # The pericentre's own motion in the plane, apart from that of the node from which it is counted.
    dapse = dperi + cos_i * dnode
    changes = {"i": tilt_change, "node": node_turn}
    if conic.e >= _ROUND or conic.a is None:
        return changes | {"peri": dapse - cos_i * node_turn}
    e_change, apse_turn = _moved(conic.e, de, dapse)
    return changes | {
        "q": dq - conic.a * (e_change - de),
        "e": e_change,
        "peri": apse_turn - cos_i * node_turn,
        "tp": dtp + (apse_turn - dapse) / math.degrees(math.sqrt(mu / conic.a**3)),
        "M": steps[7] - (apse_turn - dapse),
    }


def _moved(length: float, dlength: Floats, dangle: Floats) -> tuple[Floats, Floats]:
    """The changes in a vector's length and direction (degrees) after straight steps that begin at these rates."""
    along, across = length + dlength, length * np.radians(dangle)
    return np.hypot(along, across) - length, np.degrees(np.arctan2(across, along))
