"""Other equinoxes, against a textbook's worked examples."""

import pytest
from pytest import approx

from orbitfit import InputError, OrbitfitWarning, read_observations

# Meeus, Astronomical Algorithms, examples 21.b and 23.a: theta Persei on 2028 November 13.19.
MJD = 62088.19
AT_J2000 = (41.054063, 49.227750)


def in_icrf(place, equinox, columns=("ra_deg", "dec_deg")):
    """The RA and declination that are read from a place that is referred to this equinox."""
    row = {"mjd": MJD, **dict(zip(columns, place, strict=True))}
    read = read_observations([row], site="500", equinox=equinox)
    return read.ra[0], read.dec[0]


@pytest.mark.parametrize(
    ("equinox", "place"),
    [
        ("date", (41.547214, 49.348483)),
        ("J2028.86705", (41.547214, 49.348483)),
        ("apparent", (41.5599646, 49.3520685)),
    ],
)
def test_places_of_date(equinox, place):
    # The book uses the precession of 1976.
    assert in_icrf(place, equinox) == approx(AT_J2000, abs=0.2 / 3600)


def test_the_ecliptic_of_date_meets_the_equator_at_the_equinox():
    with pytest.warns(OrbitfitWarning, match="read as ecliptic"):
        from_ecliptic = in_icrf((0.0, 0.0), "date", columns=("longitude", "latitude"))
    assert from_ecliptic == approx(in_icrf((0.0, 0.0), "date"))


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
    assert in_icrf(AT_J2000, typed) == in_icrf(AT_J2000, standard)


def test_an_unknown_equinox():
    with pytest.raises(InputError, match="unknown equinox"):
        in_icrf(AT_J2000, "spring")
