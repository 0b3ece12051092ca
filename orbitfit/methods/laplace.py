"""Laplace's method: the direction and its first two derivatives, put into the equation of motion.

With r = R + rho u, Newton's law gives three equations for rho and its two rates:

    rho'' u + 2 rho' u' + rho u'' = -(R'' + mu r / r^3)        (III-9)

The derivatives of u come from a parabola fitted to all the observations. So do the observer's,
which makes the daily parallax consistent with them. A parabola is not the true path, so the
iteration removes from the derivatives the error that the same fit makes on the current orbit. With
three observations the result is then exact.

It suits many observations over a short arc. It fails when the path has no measurable curvature.

The equations are those of "Determinación de órbitas", section 2, where A and B are written B1 and
B2. The text stops at the first approximation. Here `u` and `R` are arrays (3, 3) whose row k is the
k-th derivative, so u[2] is u''.
"""

from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.dynamics.vectors import cross_product
from orbitfit.measure.arc import Arc
from orbitfit.measure.optical import DEC, RA, compute_positions
from orbitfit.measure.weights import AssumedErrors
from orbitfit.methods.common import Candidate, Request, admissible, iterate, state_scales
from orbitfit.methods.fundamental import fundamental_roots


class _Parabolas(NamedTuple):
    """The parabolas fitted to the lines of sight and to the observer's positions, at one epoch."""

    epoch: float
    differentiate: Floats  # see differentiation_matrix
    u: Floats
    R: Floats


def laplace(arc: Arc, request: Request) -> list[Candidate]:
    """The orbits that suit three or more observations, by Laplace's method."""
    working = request.working
    epoch = float(arc.times[1] if len(arc) == 3 else arc.times.mean())
    differentiate = differentiation_matrix(arc, epoch)
    u = differentiate @ unit_vectors(arc.observed[:, RA], arc.observed[:, DEC])
    R = differentiate @ arc.observers
    if working:
        working.vectors(
            f"The sight line, the observer and their derivatives at MJD {epoch:.5f}",
            ("u", "u'", "u''", "R", "R'", "R''"),
            np.vstack([u, R]),
        )

    A, B = distance_terms(u, R, arc.mu)
    length = float(np.linalg.norm(u[0]))  # a parabola through many unit vectors is not quite one
    radii = fundamental_roots(A * length, B * length, R[0], u[0] / length, working)
    parabolas = _Parabolas(epoch, differentiate, u, R)
    orbits = (_exact_orbit(arc, parabolas, r, request) for r in radii)
    return admissible(arc, orbits, working)


def differentiation_matrix(arc: Arc, epoch: float) -> Floats:
    """The matrix (3, n) from values at the observations to a value and two derivatives at `epoch`.

    It fits the Taylor series (III-15) by weighted least squares.
    """
    tau = (arc.times - epoch) / arc.span  # in units of the span, to keep the fit well conditioned
    errors = AssumedErrors.of(arc.errors)
    weights = 1 / np.hypot(errors.sigma_ra, errors.sigma_dec)
    powers = np.column_stack([np.ones(len(arc)), tau, tau**2 / 2])
    per_span = np.linalg.pinv(powers * weights[:, None]) * weights
    per_day: Floats = per_span / arc.span ** np.arange(3)[:, None]
    return per_day


def distance_terms(u: Floats, R: Floats, mu: float) -> tuple[float, float]:
    """A and B in rho = A + B / r^3 (III-11), from the equation of motion across the path."""
    across = cross_product(u[0], u[1])
    curvature = across @ u[2]
    A = -(across @ R[2]) / curvature  # (III-12)
    B = -mu * (across @ R[0]) / curvature
    return A, B


def distance_and_state(u: Floats, R: Floats, r: float, mu: float) -> tuple[float, Floats]:
    """The distance rho and the object's state, if it is r from the centre."""
    A, B = distance_terms(u, R, mu)
    rho = A + B / r**3  # (III-11)
    normal = cross_product(u[0], u[2])
    rho_rate = -(normal @ (R[2] + mu * R[0] / r**3)) / (2 * normal @ u[1])  # (III-16)
    position = R[0] + rho * u[0]  # (III-7)
    velocity = R[1] + rho_rate * u[0] + rho * u[1]  # (III-8)
    return rho, np.concatenate([position, velocity])


def true_derivatives(state: Floats, R: Floats, mu: float) -> Floats:
    """The exact u, u' and u'' of an object with this state, by solving (III-8) for them."""
    position = state[:3] - R[0]
    velocity = state[3:] - R[1]
    acceleration = -mu * state[:3] / np.linalg.norm(state[:3]) ** 3 - R[2]
    rho = np.linalg.norm(position)
    u = position / rho
    rho_rate = u @ velocity
    u_rate = (velocity - rho_rate * u) / rho
    rho_acceleration = u @ acceleration + u_rate @ velocity
    u_acceleration = (acceleration - rho_acceleration * u - 2 * rho_rate * u_rate) / rho
    return np.array([u, u_rate, u_acceleration])


def _exact_orbit(arc: Arc, parabolas: _Parabolas, r: float, request: Request) -> Candidate | None:
    """Iterate from one root. The values are rho, and then the state as six lengths."""
    epoch, differentiate, observed_u, R = parabolas
    forces = Forces("two-body", arc.center)
    scales = state_scales(r, arc.mu)

    def improve(values: Floats) -> Floats:
        state = values[1:] / scales
        path = Trajectory(state, epoch, forces, epoch, epoch)
        computed, _ = compute_positions(path, arc.observer_states, arc.light_time)
        computed_u = differentiate @ unit_vectors(computed[:, RA], computed[:, DEC])
        u = true_derivatives(state, R, arc.mu) + (observed_u - computed_u)
        # Observations measure only what is across the line of sight. The rest follows from |u| = 1.
        u[0] /= np.linalg.norm(u[0])
        u[1] -= (u[0] @ u[1]) * u[0]
        radius = np.float64(np.linalg.norm(state[:3]))
        rho, better = distance_and_state(u, R, radius, arc.mu)
        return np.concatenate([[rho], better * scales])

    rho, state = distance_and_state(observed_u, R, r, arc.mu)
    if request.working:
        vx, vy, vz = state[3:]
        request.working.values("First approximation", r=r, rho=rho, vx=vx, vy=vy, vz=vz)
    values = iterate(improve, np.concatenate([[rho], state * scales]), ("rho",), request)
    if values is None:
        return None
    return Candidate(values[1:] / scales, epoch, distance=float(values[0]))
