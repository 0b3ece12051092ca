"""The orbit from four directions, seen from the focus, and their times. No distance is needed.

The directions give the plane, and an angle theta in it for each time. On any conic sqrt(h) / r is
w = A + B cos(theta) + C sin(theta), and by Kepler's second law the time between two directions is the integral of
1 / w^2. Three intervals give A, B and C. Then e = sqrt(B^2 + C^2) / A, and h^3 = mu^2 / A^2 sets the size.
Written in theta instead of the eccentric anomaly, the equations serve the parabola and the hyperbola too.

It assumes less than one revolution from first to last. The shape comes from how the angular speed changes, so a short
arc magnifies errors greatly.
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
from orbitfit.methods.solve import common
from orbitfit.orbit import Orbit

# Many, because near the far end of a long ellipse nearly all the time is spent within a degree.
_NODES, _WEIGHTS = leggauss(24)
_PANELS = 64


def from_four_directions(
    mjd_tdb: ArrayLike,
    angles: ArrayLike,
    forces: Forces = common.TWO_BODY,
    *,
    axes: str | None = None,
) -> Orbit:
    """The orbit at the second time. Each row of `angles` is longitude and latitude, or RA and declination."""
    mjd = common.times_in_order(mjd_tdb, 4)
    directions = common.in_icrf(unit_vectors(*common.sky_angles(angles, 4).T), axes, forces)

    def solve(four: Floats) -> Floats:
        plane, theta = angles_in_plane(four)
        return state_at(theta[1], conic_terms(theta, np.diff(mjd)), plane, forces.mu)

    state = common.under_forces(solve, directions, mjd, mjd[1], forces, common.unit)
    miss = max(
        map(common.angle_between, common.positions_at(state, mjd[1], forces, mjd), directions)
    )
    remark = f'the orbit misses the directions by up to {miss / ARCSEC:.2f}"'
    change = sensitivity(angles_in_plane(directions)[1], np.diff(mjd))
    caution = f'an error of 1" in one direction can change e by {f"{change:.1g}" if change < 1 else "more than 1"}'
    return common.preliminary("four-directions", state, mjd[1], forces, mjd, remark, caution)


def angles_in_plane(directions: Floats) -> tuple[Floats, Floats]:
    """Two axes in the orbit's plane, and each direction's angle from the first, growing as the object moves."""
    for sense in (1, -1):
        plane = common.nearest_plane(directions)[:2] * [[1], [sense]]
        theta = np.arctan2(directions @ plane[1], directions @ plane[0])
        steps = np.diff(theta) % math.tau
        if np.minimum(steps, math.tau - steps).min() < 1e-9:
            raise NoOrbitError(
                "two of the directions are the same; give four different ones",
                "degenerate geometry",
            )
        if steps.sum() < math.tau:
            return plane, theta[0] + np.append(0, steps.cumsum())
    raise NoOrbitError(
        "the directions do not follow one another round within one revolution; check their order",
        "degenerate geometry",
    )


def conic_terms(theta: Floats, intervals: Floats) -> Floats:
    """A, B and C by Newton's method, starting from a circle."""
    fractions = ((np.arange(_PANELS)[:, None] + (_NODES + 1) / 2) / _PANELS).ravel()
    nodes = theta[:3, None] + np.diff(theta)[:, None] * fractions
    weights = np.diff(theta)[:, None] * np.tile(_WEIGHTS, _PANELS) / (2 * _PANELS)
    basis = np.stack([np.ones_like(nodes), np.cos(nodes), np.sin(nodes)], axis=-1)
    terms = np.array([math.sqrt((theta[3] - theta[0]) / intervals.sum()), 0, 0])
    for _ in range(200):
        w = basis @ terms
        times = (weights / w**2).sum(axis=1)
        # The inverse square root of a time is almost linear in the terms.
        error = np.sqrt(times / intervals) - 1
        if np.abs(error).max() < 1e-13:
            if terms[0] > 0:
                return terms
            break
        step = np.linalg.lstsq(
            np.einsum("in,ink->ik", weights / w**3, basis), times * error, rcond=1e-16
        )[0]
        terms = terms + step * min(
            1, 0.7 / max((-(basis @ step) / w).max(), 0.7)
        )  # w must stay positive
    raise NoOrbitError(
        "no orbit about an attracting centre turns through these angles in these times; check the times"
    )


def sensitivity(theta: Floats, intervals: Floats) -> float:
    """The most that the eccentricity vector moves when one angle is off by an arcsecond."""
    if np.diff(theta).min() < 2 * ARCSEC:
        return math.inf
    try:
        terms = np.array([conic_terms(theta + error, intervals) for error in ARCSEC * np.eye(5, 4)])
    except NoOrbitError:
        return math.inf
    vectors = terms[:, 1:] / terms[:, :1]
    return float(np.linalg.norm(vectors - vectors[4], axis=1).max())


def state_at(theta: float, terms: Floats, plane: Floats, mu: float) -> Floats:
    outwards, ahead = (
        np.array([math.cos(theta), math.sin(theta)]),
        np.array([-math.sin(theta), math.cos(theta)]),
    )
    root_h = (mu / terms[0]) ** (1 / 3)
    w, w_slope = terms[0] + terms[1:] @ outwards, terms[1:] @ ahead
    return np.concatenate(
        [root_h / w * outwards @ plane, root_h * (w * ahead - w_slope * outwards) @ plane]
    )
