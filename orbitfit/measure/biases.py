"""The systematic errors of star catalogues, which pass into every position measured against them.

Eggl et al. (2020, Icarus 339, 113596) compared the older catalogues with Gaia DR2, in each of the
sky's HEALPix tiles. Their table gives the correction for a catalogue, a tile and a date.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import J2000_MJD, YEAR_DAYS
from orbitfit.observations import Observations, factorize

_NOT_IN_TABLE = -1
_EDGE_OF_BELT = 2 / 3  # sin(dec) where HEALPix's equatorial belt meets its polar caps


@dataclass(frozen=True, eq=False)
class BiasTable:
    """A table of the biases of star catalogues.

    `values` has the shape (tiles, catalogues, 4). The four are the biases in RA cos(dec) and in dec
    at J2000, in arcseconds, and then their rates in milliarcseconds a year.
    """

    name: str
    catalogs: tuple[str, ...]  # by their ADES names
    values: Floats

    @property
    def nside(self) -> int:
        """HEALPix's resolution: the sky has 12 nside^2 tiles."""
        return math.isqrt(len(self.values) // 12)


def with_biases(observations: Observations, table: BiasTable) -> Observations:
    """The observations, with the `bias` of each row whose catalogue is in the table.

    A row that has a bias already keeps it.
    """
    names, name_of_row = factorize(observations.catalog)
    in_table = [
        table.catalogs.index(name) if name in table.catalogs else _NOT_IN_TABLE for name in names
    ]
    catalog = np.array(in_table, int)[name_of_row]
    rows = np.flatnonzero((catalog != _NOT_IN_TABLE) & (observations.bias_from == ""))

    ra = np.radians(observations.ra[rows])
    dec = np.radians(observations.dec[rows])
    values = table.values[ring_pixels(table.nside, ra, dec), catalog[rows]]
    at_j2000 = values[:, :2]
    mas_per_year = values[:, 2:]
    years = (observations.mjd[rows] - J2000_MJD) / YEAR_DAYS

    bias = observations.bias.copy()
    bias[rows] = at_j2000 + mas_per_year * years[:, None] / 1000
    bias_from = observations.bias_from.copy()
    bias_from[rows] = table.name
    return replace(observations, bias=bias, bias_from=bias_from)


def ring_pixels(nside: int, ra: Floats, dec: Floats) -> Ints:
    """The HEALPix tiles, in the RING numbering, of directions in radians.

    See Górski et al. (2005, ApJ 622, 759), section 4. The tiles' edges are two families of lines,
    one rising to the east and one falling. Counting the lines of each family that lie west of a
    point gives its ring and its place in the ring.
    """
    z = np.sin(dec)
    quadrants = (ra / (math.pi / 2)) % 4
    in_belt = _belt_pixels(nside, z, quadrants)
    in_cap = _cap_pixels(nside, z, quadrants)
    return np.asarray(np.where(np.abs(z) <= _EDGE_OF_BELT, in_belt, in_cap))


def _belt_pixels(nside: int, z: Floats, quadrants: Floats) -> Ints:
    """In the equatorial belt every ring has 4 nside tiles."""
    rising = np.floor(nside * (0.5 + quadrants - 0.75 * z)).astype(np.int64)
    falling = np.floor(nside * (0.5 + quadrants + 0.75 * z)).astype(np.int64)
    ring = nside + rising - falling  # from 0, at the northern edge of the belt
    place = (rising + falling - nside + 1 + ring % 2) // 2 % (4 * nside)
    tiles_in_cap = 2 * nside * (nside - 1)
    return np.asarray(tiles_in_cap + 4 * nside * ring + place)


def _cap_pixels(nside: int, z: Floats, quadrants: Floats) -> Ints:
    """In the polar caps the lines converge, and ring k from the pole has 4 k tiles."""
    from_pole = nside * np.sqrt(3 * (1 - np.abs(z)))
    eastward = quadrants % 1
    lines = np.floor(eastward * from_pole) + np.floor((1 - eastward) * from_pole)
    ring = lines.astype(np.int64) + 1
    place = np.floor(quadrants * ring).astype(np.int64) % (4 * ring)
    first_in_north = 2 * ring * (ring - 1)
    first_in_south = 12 * nside**2 - 2 * ring * (ring + 1)
    return np.asarray(np.where(z > 0, first_in_north, first_in_south) + place)
