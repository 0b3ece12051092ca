"""Figures that JPL has published, reproduced through the public functions from JPL's own orbits.

Both sides start from the same orbit, so what is left is the difference between the two models of
the forces, of light time and of the Earth's rotation. Each tolerance is set by that difference.
"""

import io
from typing import NamedTuple

import astropy.units as u
import pytest
from astropy.coordinates import SkyCoord

import orbitfit


class HorizonsCase(NamedTuple):
    """A heliocentric ecliptic state from JPL Horizons, and a row of its astrometric ephemeris."""

    epoch_jd_tdb: float
    position: tuple[float, float, float]  # au
    velocity: tuple[float, float, float]  # au/day
    time_utc: str
    site: str
    ra: float  # degrees
    dec: float
    delta: float  # au


# From Horizons (https://ssd.jpl.nasa.gov/horizons/), as recorded in the tests of adam_core.
# Each position is a month from its state's epoch.
HORIZONS = {
    # Half an au away, where the site's parallax is many arcseconds.
    "433 Eros": HorizonsCase(
        epoch_jd_tdb=2453311.5,
        position=(0.3739742611161106, 1.144246711324373, 0.1826889728202128),
        velocity=(-0.01640089070798141, 0.003004398326903981, -0.00226389512727029),
        time_utc="2004-11-30T00:58:55.817",
        site="W84",
        ra=159.827638019,
        dec=21.125641969,
        delta=0.53482244198909,
    ),
    # A steep and very eccentric orbit.
    "5335 Damocles": HorizonsCase(
        epoch_jd_tdb=2448587.5,
        position=(0.2943355124060589, -2.726454716300823, -3.156523424274803),
        velocity=(0.00601788538690325, -0.008469059366359156, -0.002944431559004341),
        time_utc="1991-10-27T23:59:01.818",
        site="X05",
        ra=245.529882879,
        dec=-66.902887474,
        delta=4.36246218996526,
    ),
    # Over five hours of light time away.
    "15760 Albion": HorizonsCase(
        epoch_jd_tdb=2456220.5,
        position=(36.21514503006384, 19.54587838681091, 0.7599844951645718),
        velocity=(-0.001250159457696254, 0.002471400422042855, 9.387352884964051e-05),
        time_utc="2012-09-19T23:58:52.818",
        site="X05",
        ra=26.542151983,
        dec=12.116347619,
        delta=40.3002729699821,
    ),
}


@pytest.mark.parametrize("name", HORIZONS)
def test_positions_are_those_of_horizons(name):
    """The times are given to a millisecond, in which the Earth and the object move up to 30 m.

    The sites' coordinates are good to some metres too. At Eros, 0.2 milliarcsecond is 80 m.
    """
    case = HORIZONS[name]
    orbit = orbitfit.make_orbit(case.epoch_jd_tdb, state=[*case.position, *case.velocity])
    (row,) = orbitfit.ephemeris(orbit, case.time_utc, site=case.site)
    assert row["position"].separation(SkyCoord(case.ra, case.dec, unit="deg")) < 0.2 * u.mas
    assert abs(row["delta"] - case.delta * u.au) < 80 * u.m


def test_a_radar_echo_from_apophis_comes_back_when_and_as_it_did():
    """Goldstone's measurements, from JPL's small-body radar astrometry, against Horizons's orbit.

    JPL fitted that orbit to them, so they should agree within twice their errors. Those are 0.25
    microseconds, which is 37 m of range, and 0.1 Hz, which is 2 mm/s.
    """
    position = [-0.6874941341449032, 0.8321410033532044, -0.06057073786577679]
    velocity = [-0.012369713994316908, -0.008569894249441342, 0.00015895434182344352]
    nongrav = {"A1": 5e-13, "A2": -2.901766637153165e-14, "law": "inverse-square"}
    orbit = orbitfit.make_orbit(2456323.5, state=position + velocity, id="99942", nongrav=nongrav)
    measurements = io.StringIO(
        "99942 Apophis (2004 MN4)\t2013-01-05 10:40:00\t96911591.52\t0.25\tus\t8560\t253\t253\tC\n"
        "99942 Apophis (2004 MN4)\t2013-01-05 10:40:00\t20031.160\t0.1\tHz\t8560\t253\t253\tC\n"
    )
    table = orbitfit.residuals(orbit, measurements)
    residuals = dict(zip(table["kind"], table["residual"], strict=True))
    assert abs(residuals["delay"]) < 2 * 0.25
    assert abs(residuals["doppler"]) < 2 * 0.1


@pytest.fixture
def apophis():
    """Solution 199 in JPL's Small-Body Database, of 2017 August 9, with its Yarkovsky term."""
    elements = {
        "q": 0.7460724295867941,
        "e": 0.1911953048308701,
        "i": 3.331369520013644,
        "node": 204.4460289189818,
        "peri": 126.401879524849,
        "tp": 2454894.912519503,
    }
    nongrav = {"A2": -5.592840054057059e-14, "law": "inverse-square"}
    return orbitfit.make_orbit(2454733.5, elements=elements, nongrav=nongrav)


@pytest.mark.parametrize(
    ("body", "jd_tdb", "distance_au", "speed_km_s"),
    [
        ("earth", 2462240.407032288, 0.000252172816, 7.4333226),
        ("moon", 2462241.104781346, 0.000646359404, 6.3980685),
    ],
)
def test_apophis_passes_in_2029_as_jpl_says(apophis, body, jd_tdb, distance_au, speed_km_s):
    """The same solution's table of close approaches, 20 years after its epoch.

    JPL used DE431 where we use DE440, and the two put the inner planets and the Moon some hundreds
    of metres apart. The Yarkovsky term alone moves the approach by hundreds of km.
    """
    evolution = orbitfit.evolve(apophis, start="2029-04-01", stop="2029-05-01")
    table = orbitfit.to_table(evolution, "approaches")
    (approach,) = table[table["body"] == body]
    assert abs(approach["distance"] - distance_au * u.au) < 2 * u.km
    assert abs(approach["jd_tdb"] - jd_tdb * u.day) < 0.5 * u.s
    assert abs(approach["speed_km_s"] - speed_km_s * u.km / u.s) < 0.1 * u.m / u.s


def test_the_derived_figures_of_apophis_are_jpls(apophis):
    """The MOID depends on which ellipse stands for the Earth's orbit, by up to the Earth's radius.

    That is about how far the Moon swings the Earth. Tisserand's parameter depends likewise on the
    orbit taken for Jupiter.
    """
    assert apophis.moid == pytest.approx(0.000315683, abs=4e-5)
    assert apophis.tisserand == pytest.approx(6.466, abs=0.002)
