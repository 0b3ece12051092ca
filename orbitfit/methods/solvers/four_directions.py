"""The orbit from four directions, seen from the focus, and their times. No distance is needed.

The directions give the plane, and an angle theta in it for each time. On any conic sqrt(h) / r is

    w = A + B cos(theta) + C sin(theta)

and by Kepler's second law the time between two directions is the integral of 1 / w^2. Three
intervals give A, B and C. Then e = sqrt(B^2 + C^2) / A, and h^3 = mu^2 / A^2 sets the size.

It assumes less than one revolution from first to last. The shape comes from how the angular speed
changes, so a short arc magnifies errors greatly.

The problem is that of Cid Palacios, "Curso de Mecánica Celeste", section 22. His equations (22.1)
and (22.4) are in the eccentric anomaly. Ours, in theta, serve the parabola and the hyperbola too.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from orbitfit.arrays import Floats
from orbitfit.constants import ARCSEC
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.errors import NoOrbitError
from orbitfit.methods.solvers import common
from orbitfit.methods.solvers.common import DEGENERATE, TWO_BODY
from orbitfit.orbit import Orbit

# The integrals are by Gauss-Legendre quadrature. They need many points, because near the far end of
# a long ellipse nearly all the time is spent within a degree.
_NODES, _WEIGHTS = leggauss(24)
_PANELS = 64

_SAME_DIRECTION = 1e-9  # radians
_MOST_ITERATIONS = 200
_CONVERGED = 1e-13  # as a share of each interval
_NEAR_ENOUGH = 1e-10  # after the last iteration, since rounding error can exceed _CONVERGED
_GREATEST_FALL = 0.7  # the share of w that one step may take away, so that w stays positive


def from_four_directions(
    mjd_tdb: ArrayLike,
    angles: ArrayLike,
    forces: Forces = TWO_BODY,
    *,
    axes: str | None = None,
) -> Orbit:
    """The orbit of four directions from the centre, at the second time.

    Each row of `angles` is a longitude and a latitude, or an RA and a declination.
    """
    mjd = common.times_in_order(mjd_tdb, 4)
    intervals = np.diff(mjd)
    longitude, latitude = common.sky_angles(angles, 4)
    directions = common.in_icrf(unit_vectors(longitude, latitude), axes, forces)

    def solve(four: Floats) -> Floats:
        plane, theta = angles_in_plane(four)
        return state_at(theta[1], conic_terms(theta, intervals), plane, forces.mu)

    state = common.solve_under_forces(solve, directions, mjd, mjd[1], forces, measure=common.unit)

    reached = common.positions_at(state, mjd[1], forces, mjd)
    miss = max(map(common.angle_between, reached, directions))
    _, theta = angles_in_plane(directions)
    change = _change_in_e_per_arcsecond(theta, intervals)
    change_text = f"{change:.1g}" if change < 1 else "more than 1"
    remarks = [
        f'the orbit misses the directions by up to {miss / ARCSEC:.2f}"',
        f'an error of 1" in one direction can change e by {change_text}',
    ]
    return common.preliminary_orbit("four-directions", state, mjd[1], forces, mjd, remarks)


def angles_in_plane(directions: Floats) -> tuple[Floats, Floats]:
    """Two axes in the orbit's plane, and each direction's theta, which grows with time."""
    x_axis, y_axis = common.orbital_plane(directions)
    for sense in (1, -1):
        plane = np.array([x_axis, sense * y_axis])
        theta = np.arctan2(directions @ plane[1], directions @ plane[0])
        steps = np.diff(theta) % math.tau
        if np.minimum(steps, math.tau - steps).min() < _SAME_DIRECTION:
            message = "two of the directions are the same; give four different ones"
            raise NoOrbitError(message, DEGENERATE)
        if steps.sum() < math.tau:
            return plane, theta[0] + np.append(0, steps.cumsum())
    raise NoOrbitError(
        "the directions do not follow one another round within one revolution; check their order",
        DEGENERATE,
    )


def conic_terms(theta: Floats, intervals: Floats) -> Floats:
    """A, B and C for four angles and the three intervals between them.

    They are found by Newton's method, starting from a circle.
    """
    widths = np.diff(theta)[:, None]
    fractions = ((np.arange(_PANELS)[:, None] + (_NODES + 1) / 2) / _PANELS).ravel()
    nodes = theta[:3, None] + widths * fractions
    weights = widths * np.tile(_WEIGHTS, _PANELS) / (2 * _PANELS)
    basis = np.stack([np.ones_like(nodes), np.cos(nodes), np.sin(nodes)], axis=-1)

    mean_motion = (theta[3] - theta[0]) / intervals.sum()
    terms = np.array([math.sqrt(mean_motion), 0, 0])
    for _ in range(_MOST_ITERATIONS):
        w = basis @ terms
        times = (weights / w**2).sum(axis=1)
        # The inverse square root of a time is almost linear in the terms.
        errors = np.sqrt(times / intervals) - 1
        if np.abs(errors).max() < _CONVERGED:
            break
        slopes = np.einsum("in,ink->ik", weights / w**3, basis)
        step = np.linalg.lstsq(slopes, times * errors, rcond=1e-16)[0]
        fall = (-(basis @ step) / w).max()
        if fall > _GREATEST_FALL:
            step *= _GREATEST_FALL / fall
        terms = terms + step

    centre_attracts = terms[0] > 0
    if np.abs(errors).max() < _NEAR_ENOUGH and centre_attracts:
        return terms
    raise NoOrbitError(
        "no orbit about an attracting centre turns through these angles in these times; "
        "check the times"
    )


def state_at(theta: float, terms: Floats, plane: Floats, mu: float) -> Floats:
    """The ICRF state at an angle, on the conic with these A, B and C."""
    outward = np.array([math.cos(theta), math.sin(theta)])
    ahead = np.array([-math.sin(theta), math.cos(theta)])
    root_h = (mu / terms[0]) ** (1 / 3)
    w = terms[0] + terms[1:] @ outward
    w_slope = terms[1:] @ ahead
    position = root_h / w * outward
    velocity = root_h * (w * ahead - w_slope * outward)
    return np.concatenate([position @ plane, velocity @ plane])


def _change_in_e_per_arcsecond(theta: Floats, intervals: Floats) -> float:
    """The most that the eccentricity vector moves when one angle is off by an arcsecond."""
    if np.diff(theta).min() < 2 * ARCSEC:
        return math.inf

    def eccentricity_vector(angles: Floats) -> Floats:
        A, B, C = conic_terms(angles, intervals)
        return np.array([B / A, C / A])

    try:
        nominal = eccentricity_vector(theta)
        moved = np.array([eccentricity_vector(theta + error) for error in ARCSEC * np.eye(4)])
    except NoOrbitError:
        return math.inf
    return float(np.linalg.norm(moved - nominal, axis=1).max())
