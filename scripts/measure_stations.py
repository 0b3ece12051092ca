"""Measure each station's errors, for the tables in orbitfit/measure/stations.py.

    python scripts/measure_stations.py FILE...

The files hold the MPC's astrometry of objects with arcs of years, whose orbits are far better than
any one night. A station's own error is the scatter within its nights. Its offset is the scatter of
the nights' means, less the part of that which the own error explains.
"""

import math
import sys
import warnings
from collections import defaultdict
from typing import NamedTuple

import numpy as np

import orbitfit
from orbitfit.measure.nights import visit_numbers
from orbitfit.measure.stations import ERAS, SINCE_GAIA

# A station is measured only if it has this many nights of two or more observations, and objects.
LEAST_NIGHTS = 20
LEAST_OBJECTS = 5
CCD_ERA_MJD = 50449  # 1997; few plates were taken after it
GAIA_ERA_MJD = ERAS[SINCE_GAIA - 1]


class Night(NamedTuple):
    """One station's observations of one object on one night."""

    object: str
    site: str
    mjd: float
    residuals: np.ndarray  # (k, 2), in arcseconds


def nights_of(orbit):
    """The nights of the observations that an orbit was fitted to."""
    rows = orbit.residuals
    residuals = np.column_stack([rows.dra, rows.ddec])
    for site in set(rows.site):
        of_site = np.flatnonzero(rows.used & (rows.site == site) & (rows.mjd_utc > CCD_ERA_MJD))
        if not len(of_site):
            continue
        visits = visit_numbers(rows.mjd_utc[of_site])
        for visit in np.unique(visits):
            of_night = of_site[visits == visit]
            yield Night(orbit.id, site, rows.mjd_utc[of_night[0]], residuals[of_night])


def station_errors(nights):
    """A station's own error and its offset, in arcseconds."""
    residuals = [night.residuals for night in nights]
    scatter = sum(((night - night.mean(axis=0)) ** 2).sum() for night in residuals)
    degrees_of_freedom = sum(night.size - 2 for night in residuals)
    own_variance = scatter / degrees_of_freedom
    offset_variance = np.mean(
        [(night.mean(axis=0) ** 2).mean() - own_variance / len(night) for night in residuals]
    )
    # With so few nights, an offset under a quarter of the own error could not be told from none.
    return math.sqrt(own_variance), math.sqrt(max(offset_variance, own_variance / 16))


def print_table(title, nights):
    """Print the entries for the stations that have enough of these nights."""
    print(f"# {title}")
    by_site = defaultdict(list)
    for night in nights:
        by_site[night.site].append(night)
    for site, own_nights in sorted(by_site.items()):
        full_nights = sum(len(night.residuals) > 1 for night in own_nights)
        objects = {night.object for night in own_nights}
        if full_nights >= LEAST_NIGHTS and len(objects) >= LEAST_OBJECTS:
            own, offset = station_errors(own_nights)
            print(f'"{site}": ({own:.2f}, {offset:.2f}),  # {len(own_nights)} nights')


def main(files):
    warnings.simplefilter("ignore", orbitfit.OrbitfitWarning)
    nights = []
    for file in files:
        for orbit in orbitfit.determine_all(file):
            if orbit.status == "ok":
                nights.extend(nights_of(orbit))
    print_table("before Gaia", [night for night in nights if night.mjd < GAIA_ERA_MJD])
    print_table("since Gaia", [night for night in nights if night.mjd >= GAIA_ERA_MJD])


if __name__ == "__main__":
    main(sys.argv[1:])
