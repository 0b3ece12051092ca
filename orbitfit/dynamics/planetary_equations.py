"""The planetary equations of Gauss and Lagrange: how a perturbation changes a, e, i, node, peri and M.

One set of formulas serves the ellipse and the hyperbola, whose a is negative and whose M is e sinh F - F. Angles are
in radians. The rate of M is what the perturbation adds to the mean motion. The equations divide by e, sin i and
1 - e^2, so they fail near a circle, the reference plane and the parabola.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import chebyshev

from orbitfit.arrays import Bools, Floats
from orbitfit.constants import MJD_ZERO
from orbitfit.dynamics.elements import Conic, elements_of, state_from_keplerian
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import to_ecliptic, to_icrf
from orbitfit.dynamics.perturbations import Perturbations
from orbitfit.errors import PropagationError

KEPLERIAN = ("a", "e", "i", "node", "peri", "M")
MOST_STEPS = 20_000
_LEAST = 1e-4  # of e, |1 - e| and sin i
_TOLERANCE = 1e-12  # on each step's error in e, the angles, and a relative to itself
_REMEDY = "leave out `equations` to use the Cartesian integration"

# Matrices for values at the nodes of a step that runs from -1 to 1.
_NODES = chebyshev.chebpts2(24)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_TO_INTEGRAL_SERIES = chebyshev.chebint(_TO_SERIES, lbnd=-1)
_TO_INTEGRAL = chebyshev.chebvander(_NODES, len(_NODES)) @ _TO_INTEGRAL_SERIES


class Place(NamedTuple):
    """Where on which conic: what the equations are written in. Each is an array, with a value for each state."""

    a: Floats
    e: Floats
    i: Floats
    p: Floats
    h: Floats  # angular momentum
    n: Floats  # mean motion
    r: Floats
    f: Floats  # true anomaly
    u: Floats  # argument of latitude

    @classmethod
    def of(cls, elements: Floats, states: Floats, mu: float) -> Self:
        a, e, i, _, peri, _ = elements.T
        p, r = a * (1 - e * e), np.linalg.norm(states[:, :3], axis=1)
        f = np.arctan2(np.sqrt(p / mu) * (states[:, :3] * states[:, 3:]).sum(axis=1), p - r)
        return cls(a, e, i, p, np.sqrt(mu * p), np.sqrt(mu / np.abs(a) ** 3), r, f, peri + f)


def gauss(place: Place, force: Floats) -> Floats:
    """The six rates, from the force's radial, transverse and normal parts."""
    (a, e, i, p, h, n, r, f, u), (radial, transverse, normal) = place, force
    node = r * np.sin(u) * normal / (h * np.sin(i))
    apse = ((p + r) * np.sin(f) * transverse - p * np.cos(f) * radial) / (h * e)
    return np.array(
        [
            2 * a * a * (e * np.sin(f) * radial + p / r * transverse) / h,
            (p * np.sin(f) * radial + ((p + r) * np.cos(f) + r * e) * transverse) / h,
            r * np.cos(u) * normal / h,
            node,
            apse - np.cos(i) * node,
            -(2 * r * radial + h * apse) / (n * a * np.abs(a)),
        ]
    )


def disturbing_gradient(place: Place, force: Floats) -> Floats:
    """The derivatives of the disturbing function by the six elements: the force times the position's derivative.

    For a force that has no potential the same products are its generalised components, and the equations still hold.
    """
    (a, e, i, p, h, n, r, f, u), (radial, transverse, normal) = place, force
    return np.array(
        [
            r / a * radial,
            a * ((1 + r / p) * np.sin(f) * transverse - np.cos(f) * radial),
            r * np.sin(u) * normal,
            r * (np.cos(i) * transverse - np.sin(i) * np.cos(u) * normal),
            r * transverse,
            h / n * (e * np.sin(f) / p * radial + transverse / r),
        ]
    )


def lagrange(place: Place, force: Floats) -> Floats:
    """The six rates, from the gradient of the disturbing function."""
    a, e, i, _, h, n, *_ = place
    by_a, by_e, by_i, by_node, by_peri, by_M = disturbing_gradient(place, force)
    L, eta = (
        n * a * np.abs(a),
        np.sqrt(np.abs(1 - e * e)),
    )  # Delaunay's L is negative on a hyperbola
    node = by_i / (h * np.sin(i))
    return np.array(
        [
            2 * a / L * by_M,
            ((1 - e * e) * by_M - eta * by_peri) / (L * e),
            (np.cos(i) * by_peri - by_node) / (h * np.sin(i)),
            node,
            eta / (L * e) * by_e - np.cos(i) * node,
            -2 * a / L * by_a - (1 - e * e) / (L * e) * by_e,
        ]
    )


Equations = Callable[[Place, Floats], Floats]
EQUATIONS: dict[str, Equations] = {"gauss": gauss, "lagrange": lagrange}


def singularities(elements: Floats, least: float = _LEAST) -> dict[str, Bools]:
    """For each singularity, which rows of elements are too near it or beyond it."""
    a, e, i = elements.T[:3]
    return {
        "e is too near 1": ~(np.sign(a) * (1 - e) > least),
        "e is too near 0": e < least,
        "i is too near 0 or 180 degrees": np.sin(i) < least,
    }


def integrate_elements(
    equations: Equations, state: Floats, epoch: float, forces: Forces, mjd: Floats
) -> Floats:
    """The ICRF states at these times, by following the elements of an ICRF state; about the Sun, ecliptic ones."""
    heliocentric = forces.center == "sun"
    perturbation = Perturbations.of(state, epoch, forces).together()

    def states_of(elements: Floats) -> Floats:
        rows = np.column_stack(
            [elements[:, :2], np.degrees(elements[:, 2:]), np.full(len(elements), forces.mu)]
        )
        states = np.array([state_from_keplerian(*row) for row in rows.tolist()]).reshape(-1, 6)
        return to_icrf(states) if heliocentric else states

    def rates(elements: Floats, start: float, offsets: Floats) -> Floats:
        states = states_of(elements)
        force = perturbation.components(states, start, offsets)[:, 0]
        return equations(Place.of(elements, states, forces.mu), force).T

    conic = elements_of(to_ecliptic(state) if heliocentric else state, 0.0, forces.mu)
    first = np.full(6, math.nan)
    if isinstance(conic, Conic) and conic.a is not None and conic.M is not None:
        first = np.array(
            [conic.a, conic.e, *np.radians([conic.i, conic.node, conic.peri, conic.M])]
        )
    _require_regular(first, epoch)
    step = 0.1 * math.hypot(*state[:3]) / math.hypot(*state[3:])
    elements = np.tile(first, (len(mjd), 1))
    for side in (mjd < epoch, mjd > epoch):
        if side.any():
            elements[side] = _follow(rates, first, epoch, step, mjd[side], forces.mu)
    return states_of(elements)


Rates = Callable[[Floats, float, Floats], Floats]


def _follow(
    rates: Rates, elements: Floats, now: float, step: float, mjd: Floats, mu: float
) -> Floats:
    """The elements at times that are all on one side of now."""
    end, found = mjd[np.abs(mjd - now).argmax()], np.empty((len(mjd), 6))
    for _ in range(MOST_STEPS):
        later = end if abs(end - now) <= step else now + math.copysign(step, end - now)
        if later == now:
            break
        slopes, error = _picard_step(rates, elements, now, later - now, mu)
        if error <= 1:
            series, x = _TO_INTEGRAL_SERIES @ slopes, 2 * (mjd - now) / (later - now) - 1
            within = np.abs(x) <= 1
            found[within] = elements + chebyshev.chebval(x[within], series).T
            _require_regular(elements + _TO_INTEGRAL @ slopes, later)
            if later == end:
                return found
            elements = elements + series.sum(axis=0)
        step = abs(later - now) * min(max(0.9 * (error + 1e-30) ** (-1 / 16), 0.4), 1.5)
        now = later if error <= 1 else now
    raise PropagationError(
        f"the planetary equations need too many steps beyond {_when(now)}; {_REMEDY}"
    )


def _picard_step(
    rates: Rates, start: Floats, mjd: float, h: float, mu: float
) -> tuple[Floats, float]:
    """The rates at the nodes times h / 2, and the error over the tolerance.

    Elements change slowly, so integrating the rates along the last estimate of them converges in a few rounds.
    """
    scale = _TOLERANCE * np.array([abs(start[0]), 1, 1, 1, 1, 1])
    perturbed = np.zeros((len(_NODES), 6))
    for _ in range(16):
        elements = start + _TO_INTEGRAL @ perturbed
        if np.any([*singularities(elements, _LEAST / 2).values()]):
            break
        motion = np.outer(np.sqrt(mu / np.abs(elements[:, 0]) ** 3) * h / 2, [0, 0, 0, 0, 0, 1])
        last, perturbed = (
            perturbed,
            rates(elements + _TO_INTEGRAL @ motion, mjd, h * (_NODES + 1) / 2) * h / 2,
        )
        if np.abs(_TO_INTEGRAL @ (perturbed - last) / scale).max() < 1:
            return perturbed + motion, np.abs(
                _TO_INTEGRAL_SERIES[-3:] @ (perturbed + motion) / scale
            ).max()
    return perturbed, math.inf


def _require_regular(elements: Floats, mjd: float) -> None:
    for cause, near in singularities(elements).items():
        if near.any():
            raise PropagationError(
                f"the planetary equations are singular near {_when(mjd)}, where {cause}; {_REMEDY}"
            )


def _when(mjd: float) -> str:
    return f"JD {mjd + MJD_ZERO:.5f} TDB"
