"""The errors assumed before any fit, and how rows are grouped."""

import numpy as np
import pytest

from orbitfit.constants import ARCSEC, DAY_S
from orbitfit.measure import weights
from orbitfit.measure.arc import GROUP, SOURCE
from orbitfit.measure.prepare import prepare_arcs
from orbitfit.observations import Observations

GROUND = (5000.0, 0.0, 3900.0)


def errors_of(night_error=None, **columns):
    rows = Observations.from_columns(
        1, **{"mjd": 59000.4, "ra": 0, "dec": 60, "mode": "CCD"} | columns
    )
    found = weights.observation_errors(rows, night_error=night_error)
    return found.errors[0], found.origin[0]


def sigmas(**columns):
    errors, origin = errors_of(**columns)
    return (*(errors[:2] / ARCSEC).round(3).tolist(), origin)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"site": "J04"}, 0.4),
        ({"site": "291"}, 0.5),
        ({"site": "291", "mjd": 52000}, 0.6),
        ({"site": "249"}, 60),
        ({"site": "C49"}, 60),
        ({"site": "568", "catalog": "Gaia2", "program": "2"}, 0.1),
        ({"site": "568", "catalog": "PPMXL", "program": "2"}, 0.2),
        ({"site": "568", "catalog": "Gaia2", "program": "0"}, 0.5),
        ({"site": "T12", "catalog": "Gaia2", "program": "0"}, 0.1),
        ({"site": "K11", "catalog": "UCAC4"}, 1.0),
        ({"site": "K11"}, 1.5),
        ({"site": "275", "site_is_inertial": True}, 0.05),
        ({"mode": "PHO", "mjd": 0}, 10),
        ({"mode": "PHO", "mjd": 20000}, 5),
        ({"mode": "PHO"}, 2.5),
        ({"mode": "", "mjd": 40000}, 2.5),
        ({"site": "F51", "name": "C/2099 A1"}, 0.5),
    ],
)
def test_published_defaults(columns, expected):
    assert sigmas(**columns) == (expected, expected, "default")


def test_the_surveys_are_better_than_their_published_weights_and_better_since_gaia():
    assert (
        sigmas(site="703")[0] < sigmas(site="703", mjd=55000)[0] < 0.8
        and sigmas(site="F51")[0] < 0.2
    )


def test_stated_errors_and_rounding():
    assert sigmas(site="F51", sigma_ra=28, sigma_dec=0.05, site_is_inertial=True) == (
        28,
        0.05,
        "stated",
    )
    assert sigmas(ra_step=90, dec_step=60) == (12.99, 17.321, "rounding")


def test_errors_stated_in_degrees_are_doubted_from_the_ground():
    tiny = {"sigma_ra": 5e-4, "sigma_dec": 5e-4, "site": "J04"}
    assert (
        sigmas(**tiny, site_km=GROUND)
        == sigmas(**tiny, site_is_assumed=True)
        == (0.4, 0.4, "doubted")
    )
    assert sigmas(**tiny, site_km=GROUND, mode="OCC")[2] == "stated"
    assert sigmas(**tiny, site_km=GROUND, site_is_inertial=True)[2] == "stated"


def shared(**columns):
    errors = errors_of(**columns)[0]
    return pytest.approx(
        [
            errors[weights.NIGHT_OFFSET] / ARCSEC,
            *errors[[weights.NIGHT_CLOCK, weights.SIGMA_TIME]] * DAY_S,
        ]
    )


def test_what_a_night_shares():
    assert shared(site="J04") == [0.2, 1, 0]
    assert shared(site="J04", sigma_ra=0.05) == [0.05, 1, 0]
    assert shared(site="J04", night_error=0.7) == [0.7, 1, 0]
    assert shared(site="J04", sigma_time=5, systematic_time=3) == [0.2, 3, 4]
    assert shared(site="J04", night_error=0) == [0, 0, 1]
    assert shared(site="J04", night_error=0, sigma_ra=0.3) == [0, 0, 0]
    assert shared(site="258", sigma_ra=0.01) == [0, 0, 0]


def test_a_night_is_one_station_from_noon_to_noon_and_unknown_sites_are_one_group():
    mjd = 59000 + np.array([0.9, 0.95, 1.1, 1.9, 2.0, 9.0])
    site, lost = np.array(["J04", "K11", "J04", "J04", "500", "500"], object), np.arange(6) > 3
    rows = Observations.from_columns(
        6, mjd=mjd, ra=0, dec=0, site=site, site_km=GROUND, site_is_assumed=lost
    )
    ((_, arc),) = prepare_arcs(rows)
    assert (arc.labels[:, GROUP].tolist(), arc.labels[:, SOURCE].tolist()) == (
        [0, 1, 0, 2, 3, 3],
        [0, 1, 0, 0, 2, 2],
    )
