"""Positions that are referred to another equinox, or to the ecliptic, brought to the ICRF."""

import re

import erfa
import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO, OBLIQUITY
from orbitfit.errors import InputError

J2000 = "J2000"
_EPOCH = re.compile(r"(?P<letter>[BJ]?)(?P<year>[12]\d{3}(?:\.\d+)?)", re.ASCII)
_FIRST_JULIAN_YEAR = 1984  # by the IAU's rule, an earlier equinox without a letter is Besselian


def parse_equinox(text: str) -> str:
    """The standard spelling of an equinox: J2000, B1950 or the like, "date" or "apparent"."""
    word = text.strip().upper()
    if word in ("ICRF", "ICRS"):
        return J2000
    if word in ("DATE", "OF-DATE"):
        return "date"
    if word == "APPARENT":
        return "apparent"
    epoch = _EPOCH.fullmatch(word)
    if not epoch:
        raise InputError(
            f"unknown equinox {text!r}; use J2000, B1950 or another such year, date or apparent"
        )
    year = float(epoch["year"])
    usual_letter = "B" if year < _FIRST_JULIAN_YEAR else "J"
    return f"{epoch['letter'] or usual_letter}{year:.8g}"


def to_icrf(
    longitude: Floats, latitude: Floats, mjd: Floats, equinox: str, ecliptic: bool
) -> tuple[Floats, Floats]:
    """The astrometric RA and declination of equatorial or ecliptic positions, all in degrees.

    `equinox` is as `parse_equinox` spells it. The times stand in for TT whatever their scale, since
    a minute of precession and aberration is under 0.001".
    """
    if equinox == J2000 and not ecliptic:
        return longitude, latitude
    vectors = erfa.s2c(np.radians(longitude), np.radians(latitude))
    epoch = _mjd_of_equinox(equinox, mjd)
    if ecliptic:
        to_equator = erfa.rx(-_obliquity(equinox, epoch), np.eye(3))
        vectors = erfa.rxp(to_equator, vectors)

    if equinox == J2000:
        ra, dec = erfa.c2s(vectors)
    elif equinox == "apparent":
        ra, dec = _from_apparent(vectors, mjd)
    elif equinox.startswith("B"):
        ra, dec = _from_fk4(vectors, equinox, mjd)
    else:
        precession = erfa.pmat06(MJD_ZERO, epoch)
        ra, dec = erfa.c2s(erfa.trxp(precession, vectors))
    return np.degrees(ra) % 360, np.degrees(dec)


def _mjd_of_equinox(equinox: str, mjd_of_observation: Floats) -> Floats:
    if equinox.startswith("B"):
        _, mjd = erfa.epb2jd(float(equinox[1:]))
    elif equinox.startswith("J"):
        _, mjd = erfa.epj2jd(float(equinox[1:]))
    else:
        mjd = mjd_of_observation
    return np.asarray(mjd)


def _obliquity(equinox: str, epoch: Floats) -> Floats:
    if equinox == J2000:
        return np.asarray(OBLIQUITY)
    obliquity = erfa.obl06(MJD_ZERO, epoch)
    if equinox == "apparent":
        _, nutation_in_obliquity = erfa.nut06a(MJD_ZERO, epoch)
        obliquity = obliquity + nutation_in_obliquity
    return np.asarray(obliquity)


def _from_apparent(vectors: Floats, mjd: Floats) -> tuple[Floats, Floats]:
    """Take precession, nutation, aberration and the bending of light out of apparent places."""
    ra, dec = erfa.c2s(vectors)
    equation_of_origins = erfa.eo06a(MJD_ZERO, mjd)  # ERFA does not count RA from the equinox
    ra, dec, _ = erfa.atic13(ra + equation_of_origins, dec, MJD_ZERO, mjd)
    return ra, dec


def _from_fk4(vectors: Floats, equinox: str, mjd: Floats) -> tuple[Floats, Floats]:
    """Convert places in FK4, the system of the Besselian equinoxes.

    It holds part of the aberration and turns slowly against the ICRF, so the date matters.
    """
    from astropy.coordinates import FK4, ICRS, SkyCoord
    from astropy.time import Time

    frame = FK4(equinox=Time(equinox, scale="tt"), obstime=Time(mjd, format="mjd", scale="tt"))
    ra, dec = erfa.c2s(vectors)
    place = SkyCoord(ra, dec, unit="rad", frame=frame).transform_to(ICRS())
    return place.ra.radian, place.dec.radian
