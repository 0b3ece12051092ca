"""Orbits from known positions: one with its velocity, two with their times, or three.

Two positions are joined by Gauss's ratio of sector to triangle, or by Herrick and Liu's iteration.
Three are served by Gibbs's method or, if they are close together, by the Herrick-Gibbs formula.

The equations (III-n) are those of "Determinación de órbitas", and the others are from Cid Palacios,
"Curso de Mecánica Celeste".
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from orbitfit.arrays import Floats
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.kepler import propagate
from orbitfit.dynamics.lambert import lambert
from orbitfit.errors import NoOrbitError
from orbitfit.kinds import Reason
from orbitfit.methods.solvers import common
from orbitfit.methods.solvers.common import DEGENERATE, TWO_BODY, angle_between
from orbitfit.orbit import Orbit

_IN_LINE = 1e-7  # radians: positions this nearly in line with the centre fix no plane
_MOST_DOUBLINGS = 100
_BISECTIONS = 54  # a factor of two, narrowed to the last bit
_SHORT_ARC = math.radians(10)  # below this the Herrick-Gibbs formula does better than Gibbs's
_GREATEST_MISS = 0.1  # of an outer position, as a share of the longer step between positions
_NO_AREA = 1e-14  # as a share of r^2: some tens of times the rounding error
_LEAST_P = 1e-12  # as a share of r


# A position and a velocity.


def from_state(
    mjd_tdb: float, state: ArrayLike, forces: Forces = TWO_BODY, *, axes: str | None = None
) -> Orbit:
    """The orbit of a state: x, y, z and their rates. `axes` is "ecliptic" or "equatorial".

    The angular momentum r x v gives the plane, the energy v^2 / 2 - mu / r the kind of conic and
    its size, and the eccentricity vector its shape and orientation. dynamics.elements takes those
    steps; see "La determinación de una órbita (I)", section 8.2. With no angular momentum the orbit
    is a straight line. mu is that of both bodies, so a planet's elements need its mass ratio.
    """
    mjd = common.times_in_order([mjd_tdb], 1)
    icrf_state = common.in_icrf(common.finite_array(state, (6,), "state"), axes, forces)
    common.require_possible_positions(icrf_state[None, :3], forces)
    return common.preliminary_orbit("state-vector", icrf_state, mjd[0], forces, mjd)


# Two positions.


def from_two_positions(
    mjd_tdb: ArrayLike,
    positions: ArrayLike,
    forces: Forces = TWO_BODY,
    *,
    axes: str | None = None,
    method: str = "sector-triangle",
    long_way: bool = False,
) -> Orbit:
    """The orbit through two positions, at the first time. `method` may also be "herrick-liu".

    Both methods assume less than one revolution. The `long_way` turns more than 180 degrees.
    """
    mjd = common.times_in_order(mjd_tdb, 2)
    ends = common.in_icrf(common.finite_array(positions, (2, 3), "positions"), axes, forces)
    common.require_possible_positions(ends, forces)
    state = joining_state(mjd, ends, forces, long_way, method)
    return common.preliminary_orbit(method, state, mjd[0], forces, mjd)


def joining_state(
    mjd: Floats, ends: Floats, forces: Forces, long_way: bool, method: str = "sector-triangle"
) -> Floats:
    """The state at the first of two ICRF positions, on the orbit that joins them."""
    methods = {"sector-triangle": sector_triangle, "herrick-liu": herrick_liu}
    first_velocity = common.chosen(methods, method, "method")
    angle = angle_between(ends[0], ends[1])
    are_opposite = math.pi - angle < _IN_LINE
    if are_opposite or (long_way and angle < _IN_LINE):
        degrees = 180 if are_opposite else 360
        message = f"positions {degrees} degrees apart fix no plane; give another pair"
        raise NoOrbitError(message, DEGENERATE)

    def solve(positions: Floats) -> Floats:
        first, second = positions
        velocity = first_velocity(first, second, mjd[1] - mjd[0], forces.mu, long_way)
        return np.concatenate([first, velocity])

    return common.solve_under_forces(solve, ends, mjd, mjd[0], forces)


def sector_triangle(
    first: Floats, second: Floats, dt: float, mu: float, long_way: bool = False
) -> Floats:
    """The velocity at the first of two positions, by Gauss's solution (Cid Palacios, section 21).

    It finds the ratio of the sector swept to the triangle spanned, which is dt / g (III-24), and so
    f and g. `sector_triangle_ratio` in gauss_encke_merton.py sets out the equations.
    """
    velocity, _ = lambert(first, second, dt, mu, long_way)
    return velocity


def herrick_liu(
    first: Floats, second: Floats, dt: float, mu: float, long_way: bool = False
) -> Floats:
    """The velocity at the first of two positions, by Herrick and Liu's iteration on p.

    Each semi-latus rectum p gives the velocity of a conic through both positions. Followed for the
    time allowed, that conic gets too far or not far enough. The text corrects p by the difference
    (III-5), but bisection is used here because it cannot run away.

    It fails when the positions are in line with the centre, where p tells nothing.
    """
    angle = angle_between(first, second)  # the change in true anomaly (III-1)
    if math.sin(angle) < _IN_LINE:
        raise NoOrbitError(
            "the positions are in line with the centre, where p-iteration fails; "
            "try `method=sector-triangle`",
            DEGENERATE,
        )
    if long_way:
        angle = math.tau - angle
    r1 = math.hypot(*first)
    r2 = math.hypot(*second)

    def velocity_for(p: float) -> Floats:
        f = 1 - 2 * r2 / p * math.sin(angle / 2) ** 2  # (III-2)
        g = r1 * r2 * math.sin(angle) / math.sqrt(mu * p)
        return (second - f * first) / g  # (III-3)

    def arrives_early(p: float) -> bool:
        return _angle_swept(first, velocity_for(p), dt, mu) > angle

    # The slowest conic is the parabola that joins the positions by way of infinity. The short way
    # round a larger p is faster, and the long way a smaller one.
    denominator = r1 + r2 + 2 * math.sqrt(r1 * r2) * math.cos(angle / 2)
    too_slow = 2 * r1 * r2 * math.sin(angle / 2) ** 2 / denominator
    faster = 0.5 if long_way else 2.0
    for _ in range(_MOST_DOUBLINGS):
        too_fast = faster * too_slow
        if arrives_early(too_fast):
            break
        too_slow = too_fast
    for _ in range(_BISECTIONS):
        p = (too_slow + too_fast) / 2
        if arrives_early(p):
            too_fast = p
        else:
            too_slow = p
    return velocity_for(too_fast)


def _angle_swept(position: Floats, velocity: Floats, dt: float, mu: float) -> float:
    """How far the radius turns in dt, in radians, up to one revolution. Compare (III-4)."""
    inverse_a = 2 / math.hypot(*position) - velocity @ velocity / mu
    if inverse_a > 0 and math.sqrt(mu * inverse_a**3) * dt >= math.tau:
        return math.tau
    reached = propagate(np.concatenate([position, velocity]), dt, mu)[:3]
    angle = angle_between(position, reached)
    is_within_half_a_turn = np.cross(position, reached) @ np.cross(position, velocity) >= 0
    return angle if is_within_half_a_turn else math.tau - angle


# Three positions.


def from_three_positions(
    mjd_tdb: ArrayLike,
    positions: ArrayLike,
    forces: Forces = TWO_BODY,
    *,
    axes: str | None = None,
    method: str | None = None,
) -> Orbit:
    """The orbit through three positions, at the middle time.

    `method` is "gibbs" or "herrick-gibbs", and by default the one that suits the arc. Nine
    coordinates are more than an orbit needs, so it is followed to the outer two as a check.
    """
    mjd = common.times_in_order(mjd_tdb, 3)
    given = common.in_icrf(common.finite_array(positions, (3, 3), "positions"), axes, forces)
    common.require_possible_positions(given, forces)
    common.orbital_plane(common.unit(given))  # only as a check
    if not method:
        method = "herrick-gibbs" if _is_short_arc(mjd, given, forces.mu) else "gibbs"
    methods: dict[str, Callable[[Floats], Floats]] = {
        "gibbs": lambda three: gibbs(three, forces.mu),
        "herrick-gibbs": lambda three: herrick_gibbs(mjd, three, forces.mu),
    }
    middle_velocity = common.chosen(methods, method, "method")

    def solve(three: Floats) -> Floats:
        return np.concatenate([three[1], middle_velocity(three)])

    state = common.solve_under_forces(solve, given, mjd, mjd[1], forces)

    reached = common.positions_at(state, mjd[1], forces, mjd)
    miss = np.linalg.norm(reached - given, axis=1).max()
    longer_step = np.linalg.norm(np.diff(given, axis=0), axis=1).max()
    remark = f"the orbit misses the outer positions by up to {common.length_text(miss, forces)}"
    if miss > _GREATEST_MISS * longer_step:
        raise NoOrbitError(
            f"by {method}, {remark}; check the times and units, or try the other `method`",
            Reason.POOR_FIT,
        )
    return common.preliminary_orbit(method, state, mjd[1], forces, mjd, [remark])


def _is_short_arc(mjd: Floats, positions: Floats, mu: float) -> bool:
    """Whether the object turns little, and a circular orbit at its distance would too."""
    least_r = np.linalg.norm(positions, axis=1).min()
    on_a_circle = (mjd[2] - mjd[0]) * math.sqrt(mu / least_r**3)
    return bool(max(common.angle_along(positions), on_a_circle) < _SHORT_ARC)


def gibbs(positions: Floats, mu: float) -> Floats:
    """The velocity at the middle one of three positions, by Gibbs's method.

    Just one conic about a given focus passes through three points. Each obeys |r| + e . r = p.
    Combining the three eliminates the eccentricity vector e, and leaves p, the pole and the
    velocity in terms of three sums, D, N and S. The times play no part.

    It rests on the curvature of the path, so it magnifies the errors of close positions.
    """
    r = np.linalg.norm(positions, axis=1)
    following = np.roll(positions, -1, axis=0)
    preceding = np.roll(positions, 1, axis=0)
    areas = np.cross(following, preceding)  # r2 x r3, r3 x r1 and r1 x r2
    D = areas.sum(axis=0)
    N = r @ areas  # this is p D
    S = r @ (preceding - following)
    if math.hypot(*D) < _NO_AREA * r.max() ** 2:
        raise NoOrbitError(
            "the positions are on one straight line, where Gibbs's method fails; "
            "try `method=herrick-gibbs`",
            DEGENERATE,
        )
    p = (N @ D) / (D @ D)
    if p < _LEAST_P * r.max():
        raise NoOrbitError(
            "no orbit passes through these positions: their path does not bend round the centre",
            DEGENERATE,
        )
    return np.asarray(math.sqrt(mu / (N @ D)) * (np.cross(D, positions[1]) / r[1] + S))


def herrick_gibbs(mjd: Floats, positions: Floats, mu: float) -> Floats:
    """The velocity at the middle one of three close positions, by the Herrick-Gibbs formula.

    It differentiates the Taylor series of the position, in which Newton's law supplies the
    acceleration at all three times. The error grows as the fourth power of the interval, so it
    suits positions within a few degrees of one another.
    """
    tau12 = mjd[1] - mjd[0]
    tau23 = mjd[2] - mjd[1]
    tau13 = mjd[2] - mjd[0]
    from_parabola = 1 / np.array([tau12 * tau13, tau12 * tau23, tau23 * tau13])
    from_gravity = mu / (12 * np.linalg.norm(positions, axis=1) ** 3)
    a = np.array([-tau23, tau23 - tau12, tau12]) * (from_parabola + from_gravity)
    return np.asarray(a @ positions)  # (30.11)
