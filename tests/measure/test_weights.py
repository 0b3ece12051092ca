"""The errors that are assumed before any fit."""

import pytest
from pytest import approx

from orbitfit import Observations
from orbitfit.measure.weights import AssumedErrors, observation_errors
from tests.constants import ARCSEC, DAY_S

GROUND = (5000.0, 0.0, 3900.0)


def weights_of(night_error=None, **columns):
    usual = {"mjd": 59000.4, "ra": 0, "dec": 60, "mode": "CCD"}
    row = Observations.from_columns(1, **usual | columns)
    return observation_errors(row, night_error=night_error)


def sigmas(**columns):
    """One row's own errors in RA and dec, to a milliarcsecond, and their origin."""
    weights = weights_of(**columns)
    in_ra, in_dec = (AssumedErrors.of(weights.errors[0]).sigmas / ARCSEC).round(3)
    return in_ra, in_dec, weights.origin[0]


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
    assert sigmas(site="703")[0] < sigmas(site="703", mjd=55000)[0] < 0.8
    assert sigmas(site="F51")[0] < 0.2


def test_stated_errors_and_rounding():
    stated = sigmas(site="F51", sigma_ra=28, sigma_dec=0.05, site_is_inertial=True)
    assert stated == (28, 0.05, "stated")
    assert sigmas(ra_step=90, dec_step=60) == (12.99, 17.321, "rounding")


def test_errors_stated_in_degrees_are_doubted_from_the_ground():
    tiny = {"sigma_ra": 5e-4, "sigma_dec": 5e-4, "site": "J04"}
    assert sigmas(**tiny, site_km=GROUND) == (0.4, 0.4, "doubted")
    assert sigmas(**tiny, site_is_assumed=True) == (0.4, 0.4, "doubted")
    assert sigmas(**tiny, site_km=GROUND, mode="OCC")[2] == "stated"
    assert sigmas(**tiny, site_km=GROUND, site_is_inertial=True)[2] == "stated"


@pytest.mark.parametrize(
    ("columns", "offset_arcsec", "clock_seconds", "own_seconds"),
    [
        ({"site": "J04"}, 0.2, 1, 0),
        ({"site": "J04", "sigma_ra": 0.05}, 0.05, 1, 0),
        ({"site": "J04", "night_error": 0.7}, 0.7, 1, 0),
        ({"site": "J04", "sigma_time": 5, "systematic_time": 3}, 0.2, 3, 4),
        ({"site": "J04", "night_error": 0}, 0, 0, 1),
        ({"site": "J04", "night_error": 0, "sigma_ra": 0.3}, 0, 0, 0),
        ({"site": "258", "sigma_ra": 0.01}, 0, 0, 0),
    ],
)
def test_what_a_night_shares(columns, offset_arcsec, clock_seconds, own_seconds):
    errors = AssumedErrors.of(weights_of(**columns).errors[0])
    assert errors.night_offset / ARCSEC == approx(offset_arcsec)
    assert errors.night_clock * DAY_S == approx(clock_seconds)
    assert errors.sigma_time * DAY_S == approx(own_seconds)
