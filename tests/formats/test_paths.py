"""OEM files and SPK kernels, opened by their usual readers and compared with an independent two-body motion."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import spiceypy
from astropy.time import Time
from oem import OrbitEphemerisMessage
from pytest import approx

from orbitfit import Failure, make_orbit
from orbitfit.sky.astropy_times import offline_astropy
from tests.constants import AU_KM, DAY_S, J2000_MJD
from tests.formats.orbits.examples import EPOCH, conic, covariance, written
from tests.geometry import heliocentric_state, icrf_orbit
from tests.support import run

IN_KM = np.repeat([AU_KM, AU_KM / DAY_S], 3)
EPOCH_SECONDS = (EPOCH - 2451545.0) * DAY_S
SUNGRAZER = conic("433", q=0.02, e=0.99, since=-10, model="two-body", covariance=covariance())
SATELLITE = make_orbit(
    EPOCH,
    state=np.array([7000, 0, 0, 0, 5.5, 5.5]) / IN_KM,
    id="my sat",
    model="two-body",
    center="earth",
)


def by_spice(orbit, seconds):
    return spiceypy.prop2b(orbit.forces.mu * AU_KM**3 / DAY_S**2, orbit.icrf_state * IN_KM, seconds)


def export(orbits, path, days):
    span = "--start", EPOCH, "--stop", EPOCH + days
    return run("convert", "-", *span, "-o", path, stdin=written(orbits, "jsonl"))


@pytest.fixture
def kernel(tmp_path):
    yield tmp_path / "o.bsp"
    spiceypy.kclear()


@pytest.mark.parametrize(
    ("orbit", "days", "center"), [(SUNGRAZER, 30, "SUN"), (SATELLITE, 0.1, "EARTH")]
)
@offline_astropy()
def test_oem(tmp_path, orbit, days, center):
    assert export([orbit], tmp_path / "o.oem", days).exit_code == 0
    message = OrbitEphemerisMessage.open(tmp_path / "o.oem")
    for day in np.linspace(0.001, 0.999, 7) * days:
        state = message(Time(EPOCH, day, format="jd", scale="tdb"))
        assert (state.center, state.position) == (
            center,
            approx(by_spice(orbit, day * DAY_S)[:3], abs=0.01, rel=0),
        )
    if orbit.covariance is not None:
        assert message.covariances[0].matrix == approx(
            orbit.icrf_covariance * np.outer(IN_KM, IN_KM), rel=1e-6
        )


def test_spk(kernel):
    result = export([SUNGRAZER, Failure("lost", "none", "no solution"), SATELLITE], kernel, 12)
    assert (result.exit_code, "my sat has the code 9000001" in result.stderr) == (1, True)
    spiceypy.furnsh(str(kernel))
    for seconds in np.random.default_rng(1).uniform(0, 12 * DAY_S, 200):
        for orbit, target, center in ((SUNGRAZER, "EROS", "SUN"), (SATELLITE, "9000001", "EARTH")):
            state, _ = spiceypy.spkezr(target, EPOCH_SECONDS + seconds, "J2000", "NONE", center)
            assert state[:3] == approx(by_spice(orbit, seconds)[:3], abs=0.01, rel=0)


def passing_the_earth(miss_km):
    earth = heliocentric_state("earth", EPOCH - 2400000.5)
    return icrf_orbit("7", EPOCH, earth + np.array([3e6, miss_km, 0, -10, 0, 0]) / IN_KM)


def test_a_flyby_is_followed_and_an_impact_ends_the_path(kernel):
    flyby, impactor = (
        replace(passing_the_earth(20_000), id="99001"),
        replace(passing_the_earth(0), id="99002"),
    )
    result = export([flyby, impactor], kernel, 100)
    assert "99002: the states end early" in result.stderr
    assert spiceypy.spkcov(str(kernel), 2099002)[1] - EPOCH_SECONDS == approx(3e5, rel=0.02)
    spiceypy.furnsh(str(kernel))
    mjd = flyby.epoch_mjd + np.linspace(3.3, 3.6, 100)
    theirs = [
        spiceypy.spkgeo(2099001, (time - J2000_MJD) * DAY_S, "J2000", 10)[0][:3] for time in mjd
    ]
    assert np.array(theirs) == approx(
        flyby.trajectory(mjd[0], mjd[-1]).states(mjd)[:, :3] * AU_KM, abs=0.01, rel=0
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--format", "oem"), "give --start and --stop"),
        (("--format", "oem", "--start", "2025-01-01", "--stop", "2025-02-01"), "holds one object"),
        (("--format", "spk", "--start", "2025-01-01", "--stop", "2024-02-01"), "after the start"),
        (
            ("--format", "spk", "--start", "2025-01-01", "--stop", "2025-02-01"),
            "pip install spiceypy",
        ),
        (("--start", "2025-01-01"), "are for oem and spk"),
    ],
)
def test_mistakes(monkeypatch, arguments, words):
    monkeypatch.setitem(sys.modules, "spiceypy", None)
    result = run("convert", "-", *arguments, stdin=written([conic(), conic("b")], "jsonl"))
    assert (result.exit_code, words in result.stderr) == (2, True)
