"""The systematic errors of star catalogues, which pass into every position measured against them.

Eggl et al. (2020, Icarus 339, 113596) compared the older catalogues with Gaia DR2, in each of the sky's HEALPix tiles.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import J2000_MJD, YEAR_DAYS
from orbitfit.observations import Observations, factorize


@dataclass(frozen=True, eq=False)
class BiasTable:
    name: str
    catalogs: tuple[str, ...]  # by their ADES names
    # By tile and catalogue: the offsets in RA cos(dec) and dec at J2000, in arcseconds, then their rates in mas a year.
    values: Floats

    @property
    def nside(self) -> int:
        return math.isqrt(len(self.values) // 12)


def with_biases(observations: Observations, table: BiasTable) -> Observations:
    """With the `bias` of each row whose catalogue is in the table. A row that has one already keeps it."""
    names, which = factorize(observations.catalog)
    catalog = np.array(
        [table.catalogs.index(name) if name in table.catalogs else -1 for name in names], int
    )[which]
    rows = np.flatnonzero((catalog >= 0) & (observations.bias_from == ""))
    tiles = ring_pixels(
        table.nside, np.radians(observations.ra[rows]), np.radians(observations.dec[rows])
    )
    values, years = (
        table.values[tiles, catalog[rows]],
        (observations.mjd[rows] - J2000_MJD) / YEAR_DAYS,
    )
    bias, origin = observations.bias.copy(), observations.bias_from.copy()
    bias[rows], origin[rows] = values[:, :2] + values[:, 2:] * years[:, None] / 1000, table.name
    return replace(observations, bias=bias, bias_from=origin)


def ring_pixels(nside: int, ra: Floats, dec: Floats) -> Ints:
    """HEALPix's RING numbers (Górski et al. 2005, ApJ 622, 759, section 4), from angles in radians.

    The tiles' edges are two families of lines, one rising to the east and one falling. Counting the lines of each
    family that lie west of a point gives its ring and its place in the ring.
    """
    z, quadrants = np.sin(dec), (ra / (math.pi / 2)) % 4
    rising, falling = (
        np.floor(nside * (0.5 + quadrants + slope * z)).astype(np.int64) for slope in (-0.75, 0.75)
    )
    ring = nside + rising - falling  # from 0, at the northern edge of the equatorial belt
    place = (rising + falling - nside + 1 + ring % 2) // 2 % (4 * nside)
    in_belt = 2 * nside * (nside - 1) + 4 * nside * ring + place

    # In the polar caps the lines converge, and ring k from the pole has 4k tiles.
    reach, eastward = nside * np.sqrt(3 * (1 - np.abs(z))), quadrants % 1
    ring = (np.floor(eastward * reach) + np.floor((1 - eastward) * reach)).astype(np.int64) + 1
    place = np.floor(quadrants * ring).astype(np.int64) % (4 * ring)
    in_cap = np.where(z > 0, 2 * ring * (ring - 1), 12 * nside**2 - 2 * ring * (ring + 1)) + place
    return np.asarray(np.where(np.abs(z) <= 2 / 3, in_belt, in_cap))
