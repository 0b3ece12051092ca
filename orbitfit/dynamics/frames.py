"""The two sets of axes: ICRF (equatorial), in which all the work is done, and ecliptic J2000."""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import OBLIQUITY

_COS, _SIN = math.cos(OBLIQUITY), math.sin(OBLIQUITY)
ECLIPTIC_FROM_ICRF = np.array([[1, 0, 0], [0, _COS, _SIN], [0, -_SIN, _COS]])
STATE_ECLIPTIC_FROM_ICRF = np.kron(np.eye(2), ECLIPTIC_FROM_ICRF)


def to_ecliptic(icrf: Floats) -> Floats:
    """Rotate one or more vectors (n, 3) or states (n, 6)."""
    turned: Floats = icrf.dot(
        (ECLIPTIC_FROM_ICRF if icrf.shape[-1] == 3 else STATE_ECLIPTIC_FROM_ICRF).T
    )
    return turned


def to_icrf(ecliptic: Floats) -> Floats:
    """Rotate one or more vectors (n, 3) or states (n, 6)."""
    turned: Floats = ecliptic.dot(
        ECLIPTIC_FROM_ICRF if ecliptic.shape[-1] == 3 else STATE_ECLIPTIC_FROM_ICRF
    )
    return turned


def unit_vectors(longitude: Floats | float, latitude: Floats | float) -> Floats:
    """Directions (..., 3) from angles in radians."""
    across = np.cos(latitude)
    return np.stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)], axis=-1
    )


def angles(vectors: Floats) -> tuple[Floats, Floats]:
    """Longitude in [0, 2 pi) and latitude of vectors (..., 3)."""
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    return np.arctan2(y, x) % math.tau, np.arctan2(z, np.hypot(x, y))


def east_and_north(longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """The unit vectors (..., 3) of the plane tangent to the sky."""
    return unit_vectors(longitude + math.pi / 2, 0 * latitude), unit_vectors(
        longitude, latitude + math.pi / 2
    )
