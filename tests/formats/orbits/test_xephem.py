import math

import ephem
import numpy as np
import pytest
import spiceypy
from pytest import approx

from tests.constants import ARCSEC, GM_SUN, LIGHT_SPEED
from tests.formats.orbits.examples import EPOCH, conic, read, written
from tests.geometry import angles, cometary_orbit, heliocentric_state

COMET = {"epoch": EPOCH, "photometry": {"M1": 9.5, "K1": 10.0}}
ORBITS = [
    cometary_orbit(
        2.1, 0.2, 11, 80, 250, -130, EPOCH, id="433", photometry={"H": 17.25, "G": 0.15}
    ),
    cometary_orbit(0.7, 0.99993, 141, 80, 250, -130, id="C/2024 T9", **COMET),
    cometary_orbit(0.7, 1.0, 141, 80, 250, -130, id="C/2024 T8", **COMET),
    cometary_orbit(1.4, 6.1, 175, 80, 250, 20, id="3I", **COMET),
]


def propagate(state, days):
    return spiceypy.prop2b(GM_SUN, state.tolist(), days)


@pytest.mark.parametrize("orbit", ORBITS, ids=lambda orbit: orbit.id)
def test_pyephem_finds_the_object_in_the_same_place(orbit):
    body = ephem.readdb(written([orbit], "xephem").decode())
    date = ephem.Date(EPOCH + 100 - 2415020)
    body.compute(date)
    days = 100 + ephem.delta_t(date) / 86400
    earth = heliocentric_state("earth", orbit.epoch_mjd + days)[:3]
    position = propagate(orbit.icrf_state, days - body.earth_distance / LIGHT_SPEED)[:3]
    # Its routine for parabolas is the rougher: it is 19" off here, and under 1" for the ellipse beside it.
    allowed = 30 if orbit.elements.kind == "parabola" else 1
    assert (
        ephem.separation((body.a_ra, body.a_dec), tuple(map(float, angles(position - earth))))
        < allowed * ARCSEC
    )
    r = np.linalg.norm(position)
    if orbit.photometry.law == "comet":
        assert body.mag == approx(
            9.5 + 5 * math.log10(body.earth_distance) + 10 * math.log10(r), abs=0.02
        )


@pytest.mark.parametrize("orbit", ORBITS, ids=lambda orbit: orbit.id)
def test_our_line_and_pyephems_copy_read_back(orbit):
    line = written([orbit], "xephem").decode()
    for text, tolerance in ((line, 1e-6), (ephem.readdb(line).writedb(), 2e-3)):
        (again,) = read(text)
        assert (again.id, again.photometry) == (orbit.id, orbit.photometry)
        assert propagate(again.state, EPOCH - again.epoch_jd_tdb) == approx(
            orbit.state, abs=tolerance
        )


def test_a_catalogue_with_comments_other_names_and_a_star():
    notices = []
    text = "# A list\n1 Ceres|A801 AA,e,10.6,80.3,73.8,2.77,0,0.077,130.3,1/1/2020|1/1/2019|1/1/2021,2000,H 3.3,0.1\n"
    (orbit,) = read(text + "Vega,f|S|A0,18:36:56,38:47:01,0.03,2000\n", notices)
    assert (orbit.id, orbit.epoch_jd_tdb, orbit.elements.M) == ("1", 2458849.5, approx(130.3))
    assert "line 3 is not an orbit" in notices[0]


def test_a_name_cannot_break_the_line():
    assert ephem.readdb(written([conic("# a,b|c")], "xephem").decode()).name == "a b c"
