"""Laplace's method: the direction and its first two derivatives at one moment, put into the equation of motion.

With r = R + rho u, Newton's law reads rho'' u + 2 rho' u' + rho u'' + R'' = -mu r / r^3: three equations for rho and
its two rates. The derivatives come from a parabola fitted to all the observations. So do the observer's, which makes
the daily parallax consistent with them. A parabola is not the true path, so the iteration removes from the derivatives
the error that the same fit makes on the current orbit; with three observations the result is then exact.

It suits many observations over a short arc. It fails when the path has no measurable curvature.
"""

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.dynamics.vectors import cross_product
from orbitfit.measure import optical
from orbitfit.measure.arc import Arc
from orbitfit.measure.weights import SIGMA_DEC, SIGMA_RA
from orbitfit.methods.common import Candidate, Request, admissible, iterate, turning_time
from orbitfit.methods.fundamental import first_distances


def laplace(arc: Arc, request: Request) -> list[Candidate]:
    working = request.working
    epoch = float(arc.times[1] if len(arc) == 3 else arc.times.mean())
    differentiate = derivative_weights(arc, epoch)
    sight = differentiate @ unit_vectors(arc.observed[:, 0], arc.observed[:, 1])
    observer = differentiate @ arc.observers
    if working:
        names = ("u", "u'", "u''", "R", "R'", "R''")
        rows = [(name, *row) for name, row in zip(names, (*sight, *observer), strict=True)]
        working.table(
            f"The sight line, the observer and their derivatives at MJD {epoch:.5f}",
            ("", "x", "y", "z"),
            rows,
        )
    A, B = distance_terms(sight, observer, arc.mu)
    size = float(np.linalg.norm(sight[0]))
    starts = first_distances(A * size, B * size, observer[0], sight[0] / size, working)
    orbits = (
        _exact_orbit(arc, epoch, differentiate, sight, observer, r, request) for r, _ in starts
    )
    return admissible(arc, orbits, working)


def derivative_weights(arc: Arc, epoch: float) -> Floats:
    """The matrix (3, n) that takes values at the observations to their parabola's value and two derivatives."""
    times = (arc.times - epoch) / arc.span
    weights = 1 / np.hypot(arc.errors[:, SIGMA_RA], arc.errors[:, SIGMA_DEC])
    powers = np.column_stack([np.ones(len(arc)), times, times**2 / 2])
    matrix: Floats = (
        np.linalg.pinv(powers * weights[:, None]) * weights / arc.span ** np.arange(3)[:, None]
    )
    return matrix


def distance_terms(sight: Floats, observer: Floats, mu: float) -> tuple[float, float]:
    """A and B in rho = A + B / r^3, from the component of the equation of motion across the path."""
    across = cross_product(sight[0], sight[1])
    curvature = across @ sight[2]
    return -(across @ observer[2]) / curvature, -mu * (across @ observer[0]) / curvature


def state_at_distance(sight: Floats, observer: Floats, r: float, mu: float) -> tuple[float, Floats]:
    """rho and the state, if the object is r from the centre."""
    A, B = distance_terms(sight, observer, mu)
    rho = A + B / r**3
    along = cross_product(sight[0], sight[2])
    rate = -(along @ (observer[2] + mu * observer[0] / r**3)) / (2 * along @ sight[1])
    return rho, np.concatenate(
        [observer[0] + rho * sight[0], observer[1] + rate * sight[0] + rho * sight[1]]
    )


def true_derivatives(state: Floats, observer: Floats, mu: float) -> Floats:
    """The unit sight line to an orbit, and its first two derivatives."""
    line, motion = state[:3] - observer[0], state[3:] - observer[1]
    pull = -mu * state[:3] / np.linalg.norm(state[:3]) ** 3 - observer[2]
    rho = np.linalg.norm(line)
    u = line / rho
    u_rate = (motion - (u @ motion) * u) / rho
    return np.array(
        [u, u_rate, (pull - (u @ pull + u_rate @ motion) * u - 2 * (u @ motion) * u_rate) / rho]
    )


def _exact_orbit(
    arc: Arc,
    epoch: float,
    differentiate: Floats,
    sight: Floats,
    observer: Floats,
    r: float,
    request: Request,
) -> Candidate | None:
    forces, time = Forces("two-body", arc.center), turning_time(arc, r)
    units = np.repeat([1.0, time], 3)

    def improve(values: Floats) -> Floats:
        state = values[1:] / units
        seen = optical.sight(
            Trajectory(state, epoch, forces, epoch, epoch), arc.observer_states, arc.light_time
        )[0]
        excess = sight - differentiate @ unit_vectors(seen[:, optical.RA], seen[:, optical.DEC])
        corrected = true_derivatives(state, observer, arc.mu) + excess
        # Three observations measure only what is across the sight line; what is along it follows from |u| = 1.
        u = corrected[0] / np.linalg.norm(corrected[0])
        corrected[0], corrected[1] = u, corrected[1] - (u @ corrected[1]) * u
        rho, better = state_at_distance(corrected, observer, np.linalg.norm(state[:3]), arc.mu)  # type: ignore[arg-type]
        return np.concatenate([[rho], better * units])

    rho, state = state_at_distance(sight, observer, r, arc.mu)
    if working := request.working:
        working.values(
            "First approximation",
            r=r,
            rho=rho,
            **dict(zip(("vx", "vy", "vz"), state[3:], strict=True)),
        )
    values = iterate(improve, np.concatenate([[rho], state * units]), ("rho",), request)
    return None if values is None else Candidate(values[1:] / units, epoch, float(values[0]))
