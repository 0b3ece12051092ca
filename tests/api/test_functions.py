"""The public Python interface."""

import subprocess
import sys

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time

import orbitfit
from tests.support import SAMPLES, records

ARC = SAMPLES / "near-earth-simulated.obs"


@pytest.fixture(scope="module")
def orbit():
    return orbitfit.determine(orbitfit.read_observations(ARC))


def test_the_functions_do_what_the_commands_do(orbit, tmp_path):
    assert orbit.record() == records("determine", ARC)[0]
    orbitfit.write_orbits(orbit, path := tmp_path / "orbit.json")
    assert orbitfit.read_orbits(path)[0].record() == orbit.record()
    (row,) = records("ephem", path, "--at", "2021-04-01T06:00", "--site", "G96")
    for time in (
        "2021-04-01T06:00",
        2459305.75,
        Time("2021-04-01T06:00"),
        [Time("2021-04-01T06:00:37", scale="tai")],
    ):
        (ours,) = orbitfit.ephemeris(orbit, time, site="G96")
        assert (
            ours["position"].separation(SkyCoord(row["ra"], row["dec"], unit="deg"))
            < 1e-4 * u.arcsec
        )
        assert ours["time"].isot + "Z" == row["time"] and ours["r95"] == row["r95"] * u.arcsec
    table = orbitfit.residuals(orbit, ARC)
    assert table["dra"].to_value(u.arcsec) == pytest.approx(orbit.residuals.dra, abs=1e-3)
    assert np.flatnonzero(~table["consistent"]).tolist() == [10]


def test_astropy_objects_go_in(orbit):
    times = Time("2021-01-10") + [0, 6, 13] * u.day
    seen = orbitfit.ephemeris(orbit, times, "G96")
    table = Table({"time": times, "position": seen["position"]})
    again = orbitfit.determine(
        orbitfit.read_observations(table, site="G96"),
        method="gauss",
        pick=[1, 2, 3],
        epoch=orbit.epoch,
    )
    assert again.epoch == orbit.epoch and again.elements.a == pytest.approx(
        orbit.elements.a, abs=1e-3
    )


def test_many_objects():
    path = SAMPLES / "tracklets-simulated.csv"
    assert [result.status for result in orbitfit.determine_all(path)] == [
        "ok",
        "ok",
        "ok",
        "weak",
        "weak",
    ]
    assert orbitfit.determine(
        orbitfit.read_observations(path, objects="simPal")
    ).elements.i == pytest.approx(34.8, abs=0.1)
    with pytest.raises(orbitfit.InputError, match="5 objects"):
        orbitfit.determine(path)


def test_problems_are_its_own_errors_and_warnings():
    with pytest.warns(orbitfit.OrbitfitWarning, match="geocentre"):
        observations = orbitfit.read_observations(SAMPLES / "circle.csv", time_scale="tt")
    with pytest.raises(orbitfit.NoOrbitError, match="3 different times"):
        orbitfit.determine(observations, method="gauss")
    with pytest.raises(orbitfit.InputError, match="unknown method"):
        orbitfit.determine(observations, method="newton")


def test_every_public_name_exists_and_is_documented():
    page = (SAMPLES.parent / "docs" / "python.md").read_text()
    assert [name for name in orbitfit.__all__ if not getattr(orbitfit, name).__doc__] == []
    assert [name for name in orbitfit.__all__ if name not in page] == []


def test_using_it_changes_no_astropy_setting():
    program = f"""
from astropy.coordinates import solar_system_ephemeris
from astropy.utils import iers
settings = lambda: (iers.conf.auto_download, iers.conf.auto_max_age, solar_system_ephemeris.get())
before = settings()
import orbitfit
orbitfit.ephemeris(orbitfit.determine({str(ARC)!r}))
print(before == settings())
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "True\n"


def test_options_take_units_and_those_for_reading(orbit, tmp_path):
    assert orbitfit.determine(ARC, sigma=500 * u.mas).residuals.sigma_ra == pytest.approx(0.5)
    assert orbitfit.residuals(orbit, ARC, sigma=500 * u.mas)["sigma_ra"][0].to_value(
        "arcsec"
    ) == pytest.approx(0.5)
    with pytest.raises(orbitfit.InputError, match="km, and must be"):
        orbitfit.determine(ARC, sigma=2 * u.km)
    assert (
        orbitfit.determine(
            SAMPLES / "asteroid-2013.csv", site=568, time_scale="tt", method="gauss"
        ).residuals.site[0]
        == "568"
    )
    observations = orbitfit.read_observations(ARC)
    with pytest.raises(orbitfit.InputError, match="give site to read_observations"):
        orbitfit.determine(observations, site="568")
    assert observations[-1].mjd.tolist() == [observations.mjd[-1]]
    assert orbit.at_epoch(Time("2021-06-01", scale="tdb")).epoch_jd_tdb == 2459366.5
    with pytest.warns(orbitfit.OrbitfitWarning):
        orbitfit.write_orbits(orbit, tmp_path / "orbit.dat")
    assert orbitfit.read_orbits(tmp_path / "orbit.dat")[0].elements.e == pytest.approx(
        orbit.elements.e, abs=1e-4
    )


def test_an_ephemeris_can_be_read_as_observations(orbit):
    table = orbitfit.ephemeris(orbit, ["2021-04-01", "2021-04-05"], site="G96")
    assert orbitfit.read_observations(table).dec == pytest.approx(table["dec"].value)
