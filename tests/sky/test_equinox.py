"""Other equinoxes, against a textbook's worked examples."""

import numpy as np
import pytest
from pytest import approx

from orbitfit import InputError
from orbitfit.sky.equinox import parse_equinox, to_icrf

# Meeus, Astronomical Algorithms, examples 21.b and 23.a: theta Persei on 2028 November 13.19.
MJD = np.array([62088.19])
AT_J2000 = (41.054063, 49.227750)


@pytest.mark.parametrize(
    ("equinox", "place"),
    [
        ("date", (41.547214, 49.348483)),
        ("J2028.86705", (41.547214, 49.348483)),
        ("apparent", (41.5599646, 49.3520685)),
    ],
)
def test_places_of_date(equinox, place):
    ra, dec = to_icrf(*np.array(place)[:, None], MJD, equinox, ecliptic=False)
    # The book uses the precession of 1976.
    assert (ra[0], dec[0]) == approx(AT_J2000, abs=0.2 / 3600)


def test_the_ecliptic_of_date_meets_the_equator_at_the_equinox():
    zero = np.zeros(1)
    from_ecliptic = to_icrf(zero, zero, MJD, "date", ecliptic=True)
    from_equator = to_icrf(zero, zero, MJD, "date", ecliptic=False)
    assert np.array(from_ecliptic) == approx(np.array(from_equator))


@pytest.mark.parametrize(
    ("typed", "standard"),
    [
        ("icrf", "J2000"),
        ("2000.0", "J2000"),
        ("1950", "B1950"),
        ("b1900.0", "B1900"),
        ("of-date", "date"),
        ("Apparent", "apparent"),
    ],
)
def test_spellings(typed, standard):
    assert parse_equinox(typed) == standard


def test_an_unknown_equinox():
    with pytest.raises(InputError, match="unknown equinox"):
        parse_equinox("spring")
