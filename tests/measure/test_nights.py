"""What a night is: a visit, and a station's night."""

import numpy as np

from orbitfit import Observations
from orbitfit.measure.arc import Labels, prepare_arcs
from orbitfit.measure.nights import count_visits, local_nights, visit_numbers

GREENWICH = (5000.0, 0.0, 3900.0)
NINETY_EAST = (0.0, 5000.0, 3900.0)


def test_a_long_gap_begins_a_visit():
    times = np.array([0.0, 0.2, 0.4, 1.0, 1.1, 5.0])
    assert visit_numbers(times).tolist() == [0, 0, 0, 1, 1, 2]
    assert count_visits(times) == 3
    assert count_visits(times, gap=2) == 2


def test_a_stations_night_changes_at_its_own_noon():
    mjd = 59000 + np.array([0.24, 0.26, 0.49, 0.51])

    def nights(**site):
        return (local_nights(Observations.from_columns(4, mjd=mjd, **site)) - 59000).tolist()

    assert nights(site_km=GREENWICH) == [0, 0, 0, 1]
    assert nights(site_km=NINETY_EAST) == [0, 1, 1, 1]
    assert nights(site_km=NINETY_EAST, site_is_inertial=True) == [0, 0, 0, 1]


def test_a_group_is_one_stations_night_and_unknown_sites_are_one_group():
    rows = Observations.from_columns(
        6,
        mjd=59000 + np.array([0.9, 0.95, 1.1, 1.9, 2.0, 9.0]),
        ra=0,
        dec=0,
        site=["J04", "K11", "J04", "J04", "500", "500"],
        site_km=GREENWICH,
        site_is_assumed=np.arange(6) > 3,
    )
    ((_, arc),) = prepare_arcs(rows)
    labels = Labels.of(arc.labels)
    assert labels.group.tolist() == [0, 1, 0, 2, 3, 3]
    assert labels.source.tolist() == [0, 1, 0, 0, 2, 2]
