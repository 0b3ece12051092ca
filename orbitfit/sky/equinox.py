"""Positions referred to another equinox, or to the ecliptic, brought to the ICRF."""

import re

import erfa
import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO, OBLIQUITY
from orbitfit.errors import InputError

J2000 = "J2000"
_EPOCH = re.compile(r"([BJ]?)([12]\d{3}(?:\.\d+)?)", re.ASCII)
_FIRST_JULIAN_YEAR = (
    1984  # by the IAU's convention, an earlier equinox without a letter is Besselian
)


def parse_equinox(text: str) -> str:
    """The standard spelling of an equinox: J2000, B1950 or the like, "date" (mean) or "apparent"."""
    word = text.strip().upper()
    if word in ("ICRF", "ICRS"):
        return J2000
    if word in ("DATE", "OF-DATE", "APPARENT"):
        return word.removeprefix("OF-").lower()
    if epoch := _EPOCH.fullmatch(word):
        year = float(epoch[2])
        return f"{epoch[1] or ('B' if year < _FIRST_JULIAN_YEAR else 'J')}{year:.8g}"
    raise InputError(
        f"unknown equinox {text!r}; use J2000, B1950 or another such year, date or apparent"
    )


def to_icrf(
    longitude: Floats, latitude: Floats, mjd: Floats, equinox: str, ecliptic: bool
) -> tuple[Floats, Floats]:
    """Astrometric RA and Dec of equatorial or ecliptic positions, all in degrees.

    The times stand in for TT whatever their scale: a minute of precession and aberration is under 0.001".
    """
    if equinox == J2000 and not ecliptic:
        return longitude, latitude
    vectors = erfa.s2c(np.radians(longitude), np.radians(latitude))
    epoch = _epoch_mjd(equinox, mjd)
    if ecliptic:
        vectors = erfa.rxp(erfa.rx(-_obliquity(equinox, epoch), np.eye(3)), vectors)
    if equinox == "apparent":
        ra, dec = erfa.c2s(vectors)
        ra, dec, _ = erfa.atic13(ra + erfa.eo06a(MJD_ZERO, mjd), dec, MJD_ZERO, mjd)
    elif equinox.startswith("B"):
        ra, dec = _from_fk4(vectors, equinox, mjd)
    else:
        ra, dec = erfa.c2s(
            vectors if equinox == J2000 else erfa.trxp(erfa.pmat06(MJD_ZERO, epoch), vectors)
        )
    return np.degrees(ra) % 360, np.degrees(dec)


def _epoch_mjd(equinox: str, mjd: Floats) -> Floats:
    convert = {"B": erfa.epb2jd, "J": erfa.epj2jd}.get(equinox[0])
    return np.asarray(convert(float(equinox[1:]))[1]) if convert else mjd


def _obliquity(equinox: str, epoch: Floats) -> Floats:
    if equinox == J2000:
        return np.asarray(OBLIQUITY)
    nutation = erfa.nut06a(MJD_ZERO, epoch)[1] if equinox == "apparent" else 0.0
    return np.asarray(erfa.obl06(MJD_ZERO, epoch) + nutation)


def _from_fk4(vectors: Floats, equinox: str, mjd: Floats) -> tuple[Floats, Floats]:
    """FK4 holds part of the aberration and turns slowly against the ICRF, so the date of observation matters."""
    from astropy.coordinates import FK4, ICRS, SkyCoord
    from astropy.time import Time

    frame = FK4(equinox=Time(equinox, scale="tt"), obstime=Time(mjd, format="mjd", scale="tt"))
    place = SkyCoord(*erfa.c2s(vectors), unit="rad", frame=frame).transform_to(ICRS())
    return place.ra.radian, place.dec.radian
