"""The two sets of axes, and directions on the sphere.

All the work is done in the equatorial axes of the ICRF. Heliocentric elements and states are
quoted in those of the ecliptic of J2000.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import OBLIQUITY

_COS = math.cos(OBLIQUITY)
_SIN = math.sin(OBLIQUITY)
ECLIPTIC_FROM_ICRF = np.array([[1, 0, 0], [0, _COS, _SIN], [0, -_SIN, _COS]])
STATE_ECLIPTIC_FROM_ICRF = np.kron(np.eye(2), ECLIPTIC_FROM_ICRF)  # (6, 6)


def to_ecliptic(icrf: Floats) -> Floats:
    """Vectors (..., 3) or states (..., 6), turned from ICRF axes to ecliptic ones."""
    rotation = ECLIPTIC_FROM_ICRF if icrf.shape[-1] == 3 else STATE_ECLIPTIC_FROM_ICRF
    ecliptic: Floats = icrf.dot(rotation.T)
    return ecliptic


def to_icrf(ecliptic: Floats) -> Floats:
    """Vectors (..., 3) or states (..., 6), turned from ecliptic axes to those of the ICRF."""
    rotation = ECLIPTIC_FROM_ICRF if ecliptic.shape[-1] == 3 else STATE_ECLIPTIC_FROM_ICRF
    icrf: Floats = ecliptic.dot(rotation)
    return icrf


def unit_vectors(longitude: Floats | float, latitude: Floats | float) -> Floats:
    """The directions (..., 3) that have these angles, such as RA and Dec, in radians."""
    cos_latitude = np.cos(latitude)
    x = cos_latitude * np.cos(longitude)
    y = cos_latitude * np.sin(longitude)
    z = np.sin(latitude)
    return np.stack([x, y, z], axis=-1)


def angles(vectors: Floats) -> tuple[Floats, Floats]:
    """The longitude, from 0 to 2 pi, and the latitude of vectors (..., 3), in radians."""
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    longitude = np.arctan2(y, x) % math.tau
    latitude = np.arctan2(z, np.hypot(x, y))
    return longitude, latitude


def east_and_north(longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """The unit vectors (..., 3) that span the plane tangent to the sky at these angles."""
    east = unit_vectors(longitude + math.pi / 2, 0 * latitude)
    north = unit_vectors(longitude, latitude + math.pi / 2)
    return east, north
