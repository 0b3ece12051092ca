import math

import ephem
import numpy as np
import pytest
from pytest import approx

from orbitfit.constants import ARCSEC, GM_SUN, LIGHT_SPEED
from orbitfit.dynamics import planets
from orbitfit.dynamics.frames import angles
from orbitfit.dynamics.kepler import propagate
from orbitfit.orbit_parts import Photometry
from tests.formats.orbits.examples import EPOCH, conic, read, written

COMET_LAW, ASTEROID_LAW = Photometry("comet", 9.5, 10.0), Photometry("HG", 17.25, 0.15)
ORBITS = [
    conic("433", photometry=ASTEROID_LAW),
    conic("C/2024 T9", 0.7, 0.99993, 141, photometry=COMET_LAW),
    conic("C/2024 T8", 0.7, 1.0, 141, photometry=COMET_LAW),
    conic("3I", 1.4, 6.1, 175, since=20, photometry=COMET_LAW),
]


@pytest.mark.parametrize("orbit", ORBITS, ids=lambda orbit: orbit.id)
def test_pyephem_finds_the_object_in_the_same_place(orbit):
    body = ephem.readdb(written([orbit], "xephem").decode())
    date = ephem.Date(EPOCH + 100 - 2415020)
    body.compute(date)
    days = 100 + ephem.delta_t(date) / 86400
    mjd = np.array([orbit.epoch_mjd + days])
    earth = (planets.planet_states(planets.EARTH, mjd) - planets.planet_states(planets.SUN, mjd))[
        0, :3
    ]
    position = propagate(orbit.icrf_state, days - body.earth_distance / LIGHT_SPEED, GM_SUN)[:3]
    # Its routine for parabolas is the rougher: it is 19" off here, and under 1" for the ellipse beside it.
    allowed = 30 if orbit.elements.kind == "parabola" else 1
    assert (
        ephem.separation((body.a_ra, body.a_dec), tuple(map(float, angles(position - earth))))
        < allowed * ARCSEC
    )
    r = np.linalg.norm(position)
    if orbit.photometry is COMET_LAW:
        assert body.mag == approx(
            9.5 + 5 * math.log10(body.earth_distance) + 10 * math.log10(r), abs=0.02
        )


@pytest.mark.parametrize("orbit", ORBITS, ids=lambda orbit: orbit.id)
def test_our_line_and_pyephems_copy_read_back(orbit):
    line = written([orbit], "xephem").decode()
    for text, tolerance in ((line, 1e-6), (ephem.readdb(line).writedb(), 2e-3)):
        (again,) = read(text)
        assert (again.id, again.photometry) == (orbit.id, orbit.photometry)
        assert propagate(again.state, EPOCH - again.epoch_jd_tdb, GM_SUN) == approx(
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
