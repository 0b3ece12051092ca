"""The planetary equations of Gauss and Lagrange, and their integration.

They give the rates at which a perturbation changes a, e, i, node, peri and M. One set of formulas
serves the ellipse and the hyperbola, whose a is negative and whose M is e sinh F - F. Angles are in
radians. The rate of M is what the perturbation adds to the mean motion.

The equations divide by e, sin i and 1 - e^2. So they fail near a circle, the reference plane and
the parabola.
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

_SINGULAR = 1e-4  # the least e, |1 - e| and sin i that the equations are trusted with
_TOLERANCE = 1e-12  # on each step's error in e, in the angles, and in a relative to itself
_MOST_STEPS = 20_000
_MOST_ITERATIONS = 16  # within one step
_REMEDY = "leave out `equations` to use the Cartesian integration"

# A step runs from -1 to 1. These matrices turn a function's values at its nodes into the function's
# Chebyshev series, the series of its integral, and the values of that integral at the nodes.
_NODES = chebyshev.chebpts2(24)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_TO_INTEGRAL_SERIES = chebyshev.chebint(_TO_SERIES, lbnd=-1)
_TO_INTEGRAL = chebyshev.chebvander(_NODES, len(_NODES)) @ _TO_INTEGRAL_SERIES


class OsculatingOrbit(NamedTuple):
    """The quantities that the equations are written in. Each has a value for each of n states."""

    a: Floats
    e: Floats
    i: Floats
    p: Floats  # semi-latus rectum
    h: Floats  # angular momentum
    n: Floats  # mean motion
    r: Floats  # distance
    f: Floats  # true anomaly
    u: Floats  # argument of latitude

    @classmethod
    def of(cls, elements: Floats, states: Floats, mu: float) -> Self:
        """Those of the Keplerian elements (n, 6), and of the states (n, 6) that they describe."""
        a, e, i, _node, peri, _mean_anomaly = elements.T
        p = a * (1 - e * e)
        h = np.sqrt(mu * p)
        n = np.sqrt(mu / np.abs(a) ** 3)
        r = np.linalg.norm(states[:, :3], axis=1)
        position_dot_velocity = (states[:, :3] * states[:, 3:]).sum(axis=1)
        f = np.arctan2(np.sqrt(p / mu) * position_dot_velocity, p - r)
        return cls(a=a, e=e, i=i, p=p, h=h, n=n, r=r, f=f, u=peri + f)


def gauss(orbit: OsculatingOrbit, force: Floats) -> Floats:
    """The six rates (6, n) in Gauss's form, from the radial, transverse and normal forces."""
    a, e, i, p, h, n, r, f, u = orbit
    radial, transverse, normal = force
    a_rate = 2 * a * a * (e * np.sin(f) * radial + p / r * transverse) / h
    e_rate = (p * np.sin(f) * radial + ((p + r) * np.cos(f) + r * e) * transverse) / h
    i_rate = r * np.cos(u) * normal / h
    node_rate = r * np.sin(u) * normal / (h * np.sin(i))
    apse_rate = ((p + r) * np.sin(f) * transverse - p * np.cos(f) * radial) / (h * e)
    peri_rate = apse_rate - np.cos(i) * node_rate
    M_rate = -(2 * r * radial + h * apse_rate) / (n * a * np.abs(a))
    return np.array([a_rate, e_rate, i_rate, node_rate, peri_rate, M_rate])


def disturbing_gradient(orbit: OsculatingOrbit, force: Floats) -> Floats:
    """The derivatives (6, n) of the disturbing function by the elements.

    Each is the scalar product of the force with the position's derivative. For a force that has no
    potential the same products are its generalised components, and Lagrange's equations still hold.
    """
    a, e, i, p, h, n, r, f, u = orbit
    radial, transverse, normal = force
    by_a = r / a * radial
    by_e = a * ((1 + r / p) * np.sin(f) * transverse - np.cos(f) * radial)
    by_i = r * np.sin(u) * normal
    by_node = r * (np.cos(i) * transverse - np.sin(i) * np.cos(u) * normal)
    by_peri = r * transverse
    by_M = h / n * (e * np.sin(f) / p * radial + transverse / r)
    return np.array([by_a, by_e, by_i, by_node, by_peri, by_M])


def lagrange(orbit: OsculatingOrbit, force: Floats) -> Floats:
    """The six rates (6, n) in Lagrange's form, from the gradient of the disturbing function."""
    a, e, i, h = orbit.a, orbit.e, orbit.i, orbit.h
    by_a, by_e, by_i, by_node, by_peri, by_M = disturbing_gradient(orbit, force)
    L = orbit.n * a * np.abs(a)  # Delaunay's, which is negative on a hyperbola
    eta = np.sqrt(np.abs(1 - e * e))
    a_rate = 2 * a / L * by_M
    e_rate = ((1 - e * e) * by_M - eta * by_peri) / (L * e)
    i_rate = (np.cos(i) * by_peri - by_node) / (h * np.sin(i))
    node_rate = by_i / (h * np.sin(i))
    peri_rate = eta / (L * e) * by_e - np.cos(i) * node_rate
    M_rate = -2 * a / L * by_a - (1 - e * e) / (L * e) * by_e
    return np.array([a_rate, e_rate, i_rate, node_rate, peri_rate, M_rate])


Equations = Callable[[OsculatingOrbit, Floats], Floats]
EQUATIONS: dict[str, Equations] = {"gauss": gauss, "lagrange": lagrange}


def singularities(elements: Floats, least: float = _SINGULAR) -> dict[str, Bools]:
    """For each singularity, which rows of Keplerian elements are too near it or beyond it."""
    a, e, i = elements.T[:3]
    return {
        "e is too near 1": ~(np.sign(a) * (1 - e) > least),  # which includes NaN
        "e is too near 0": e < least,
        "i is too near 0 or 180 degrees": np.sin(i) < least,
    }


# The rates (n, 6) of the elements (n, 6), at an MJD plus n offsets.
Rates = Callable[[Floats, float, Floats], Floats]


def integrate_elements(
    equations: Equations, state: Floats, epoch: float, forces: Forces, mjd: Floats
) -> Floats:
    """The ICRF states at these times, found by integrating the elements of an ICRF state.

    The elements are ecliptic about the Sun, and equatorial about the Earth.
    """
    perturbation = Perturbations.of(state, epoch, forces).together()

    def rates(elements: Floats, start: float, offsets: Floats) -> Floats:
        states = _states_of(elements, forces)
        force = perturbation.components(states, start, offsets)[:, 0]
        return equations(OsculatingOrbit.of(elements, states, forces.mu), force).T

    initial = _elements_of(state, forces)
    _require_regular(initial, epoch)
    first_step = 0.1 * math.hypot(*state[:3]) / math.hypot(*state[3:])
    elements = np.tile(initial, (len(mjd), 1))
    for side in (mjd < epoch, mjd > epoch):
        if side.any():
            elements[side] = _follow(rates, initial, epoch, first_step, mjd[side], forces.mu)
    return _states_of(elements, forces)


def _elements_of(state: Floats, forces: Forces) -> Floats:
    """The Keplerian elements of an ICRF state, which are NaN for a parabola or a line."""
    conic = elements_of(to_ecliptic(state) if forces.center == "sun" else state, 0.0, forces.mu)
    if not isinstance(conic, Conic) or conic.a is None or conic.M is None:
        return np.full(6, math.nan)
    angles = np.radians([conic.i, conic.node, conic.peri, conic.M])
    return np.array([conic.a, conic.e, *angles])


def _states_of(elements: Floats, forces: Forces) -> Floats:
    """The ICRF states (n, 6) that have these Keplerian elements (n, 6)."""
    in_degrees = np.column_stack([elements[:, :2], np.degrees(elements[:, 2:])])
    rows = [
        state_from_keplerian(a, e, i, node, peri, M, forces.mu)
        for a, e, i, node, peri, M in in_degrees.tolist()
    ]
    states = np.array(rows).reshape(-1, 6)
    return to_icrf(states) if forces.center == "sun" else states


def _follow(
    rates: Rates, elements: Floats, now: float, step: float, mjd: Floats, mu: float
) -> Floats:
    """The elements at times that are all on one side of `now`, by steps of adaptive length."""
    end = mjd[np.abs(mjd - now).argmax()]
    found = np.empty((len(mjd), 6))
    for _ in range(_MOST_STEPS):
        later = end if abs(end - now) <= step else now + math.copysign(step, end - now)
        if later == now:
            break
        h = later - now
        slopes, error = _picard_step(rates, elements, now, h, mu)
        if error <= 1:
            series = _TO_INTEGRAL_SERIES @ slopes
            x = 2 * (mjd - now) / h - 1
            within = np.abs(x) <= 1
            found[within] = elements + chebyshev.chebval(x[within], series).T
            _require_regular(elements + _TO_INTEGRAL @ slopes, later)
            if later == end:
                return found
            elements = elements + series.sum(axis=0)  # every Chebyshev polynomial is 1 at the end
            now = later
        growth = 0.9 * (error + 1e-30) ** (-1 / 16)
        step = abs(h) * min(max(growth, 0.4), 1.5)
    raise PropagationError(
        f"the planetary equations need too many steps beyond {_when(now)}; {_REMEDY}"
    )


def _picard_step(
    rates: Rates, start: Floats, mjd: float, h: float, mu: float
) -> tuple[Floats, float]:
    """One step by Picard's iteration: the slopes at the nodes, and the error over the tolerance.

    A slope is a rate times h / 2. The elements change slowly, so integrating the rates along the
    last estimate of the elements converges in a few rounds.
    """
    tolerances = _TOLERANCE * np.array([abs(start[0]), 1, 1, 1, 1, 1])
    offsets = h * (_NODES + 1) / 2
    perturbed = np.zeros((len(_NODES), 6))  # the slopes that are due to the perturbation
    unperturbed = np.zeros((len(_NODES), 6))  # and that of the mean motion
    for _ in range(_MOST_ITERATIONS):
        elements = start + _TO_INTEGRAL @ perturbed
        if any(near.any() for near in singularities(elements, _SINGULAR / 2).values()):
            break
        mean_motion = np.sqrt(mu / np.abs(elements[:, 0]) ** 3)
        unperturbed[:, KEPLERIAN.index("M")] = mean_motion * h / 2
        previous = perturbed
        perturbed = rates(elements + _TO_INTEGRAL @ unperturbed, mjd, offsets) * h / 2
        if np.abs(_TO_INTEGRAL @ (perturbed - previous) / tolerances).max() < 1:
            slopes = perturbed + unperturbed
            last_terms = _TO_INTEGRAL_SERIES[-3:] @ slopes
            return slopes, np.abs(last_terms / tolerances).max()
    return perturbed, math.inf


def _require_regular(elements: Floats, mjd: float) -> None:
    for cause, near in singularities(elements).items():
        if near.any():
            raise PropagationError(
                f"the planetary equations are singular near {_when(mjd)}, where {cause}; {_REMEDY}"
            )


def _when(mjd: float) -> str:
    return f"JD {mjd + MJD_ZERO:.5f} TDB"
