"""Measure each station's errors on the residuals of well-observed asteroids, for orbitfit/measure/stations.py.

python scripts/measure_stations.py FILE...

The files hold the MPC's astrometry of objects with arcs of years, whose orbits are far better than any one night. A
station's own error is the scatter within its nights. Its offset is the scatter of the nights' means, less the part of
that which the own error explains.
"""

import math
import sys
import warnings
from collections import defaultdict

import numpy as np

import orbitfit
from orbitfit.measure.nights import visit_numbers
from orbitfit.measure.stations import ERAS, SINCE_GAIA

LEAST_NIGHTS, LEAST_OBJECTS = 20, 5
CCD_ERA = 50449  # 1997; few plates were taken after it


def nights_by_station(files):
    """For each era and station, (object, residuals (k, 2)) for each night."""
    nights = defaultdict(list)
    for file in files:
        for orbit in orbitfit.determine_all(file):
            if orbit.status != "ok":
                continue
            rows = orbit.residuals
            for site in set(rows.site):
                own = rows.used & (rows.site == site) & (rows.mjd_utc > CCD_ERA)
                times, residuals = (
                    rows.mjd_utc[own],
                    np.column_stack([rows.dra[own], rows.ddec[own]]),
                )
                numbers = visit_numbers(times)[: len(times)]
                for night in (numbers == number for number in set(numbers)):
                    nights[int(times[night][0] >= ERAS[SINCE_GAIA - 1]), site].append(
                        (orbit.id, residuals[night])
                    )
    return nights


def errors_of(nights):
    """The own error and the offset, in arcseconds."""
    own = sum(((night - night.mean(axis=0)) ** 2).sum() for night in nights) / sum(
        night.size - 2 for night in nights
    )
    offset = np.mean([(night.mean(axis=0) ** 2).mean() - own / len(night) for night in nights])
    # With so few nights, an offset under a quarter of the own error could not be told from none.
    return math.sqrt(own), math.sqrt(max(offset, own / 16))


def main(files):
    warnings.simplefilter("ignore", orbitfit.OrbitfitWarning)
    found = nights_by_station(files)
    for era, title in enumerate(("before Gaia", "since Gaia")):
        print(f"# {title}")
        for site in sorted(site for its_era, site in found if its_era == era):
            names, nights = zip(*found[era, site], strict=True)
            if (
                sum(len(night) > 1 for night in nights) >= LEAST_NIGHTS
                and len(set(names)) >= LEAST_OBJECTS
            ):
                own, offset = errors_of(nights)
                print(f'"{site}": ({own:.2f}, {offset:.2f}),  # {len(nights)} nights')


if __name__ == "__main__":
    main(sys.argv[1:])
