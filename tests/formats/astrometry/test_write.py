from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from orbitfit.formats.astrometry.detect import holds_observations
from tests.formats.astrometry.made_up import ROVER, SPACECRAFT, UTC, XML, lines, record, written
from tests.support import shared_file

FORMATS = ["obs80", "psv", "csv"]
RECORDS = lines(
    "00433K24E01B*KB2024 03 05.75000108 13 49.500-00 30 45.00         19.53rW     024",
    "    CK20H030  P1938 11 28.972   04 50.1     +19 48               14.7 N      024",
    record("0073P      b"),
    record("     abc1234"),
    *SPACECRAFT,
    ROVER[0],
    ROVER[1].replace("+ 0.0", " +0.0"),
)


def assert_alike(again, o):
    for column in ("name", "site", "site_is_inertial", "band", "catalog", "discovery", "notes"):
        assert getattr(again, column).tolist() == getattr(o, column).tolist()
    for column in ("mjd", "ra", "dec", "ra_step", "dec_step", "magnitude"):
        assert getattr(again, column) == approx(getattr(o, column), abs=1e-9, rel=0, nan_ok=True)
    assert again.site_km == approx(o.site_km, abs=1e-3, rel=0)


@pytest.mark.parametrize("format", FORMATS)
def test_records_survive_any_format(read, format):
    o = read(RECORDS)
    text, losses = written(o, format)
    assert losses == []
    assert holds_observations(text)
    assert_alike(read(text), o)
    assert written(read(text), "obs80")[0] == RECORDS


@pytest.mark.parametrize("format", FORMATS)
def test_published_records_survive(read, format):
    o = read(shared_file("data/obs/holman_3666.obs").read_bytes())
    assert_alike(read(written(o, format)[0]), o)


def test_rounding_carries_and_losses_are_told(read):
    o = read(
        "object,time,ra,dec,rmsRA,band,mag\nMy comet é,2024-12-31T23:59:59.99,359.9999999,9.9999999,0.1,Sr,19.123"
    )
    text, losses = written(o, "obs80")
    assert (
        text == "     Mycomet  C2025 01 01.00000000 00 00.000+10 00 00.00         19.12r      500\n"
    )
    for words in (
        "as Mycomet",
        "0.01 s",
        "0.00036 arcsec",
        "uncertainties",
        "Bands",
        "Magnitudes",
        "technique",
    ):
        assert words in " ".join(losses)


@pytest.mark.parametrize("format", ["obs80", "psv"])
def test_shortened_names_stay_apart(read, format):
    o = read(lines("object,jd,ra,dec", *(f"long name {n},2460375.25,100,1" for n in range(12))))
    assert len(read(written(o, format)[0]).rows_by_object()) == 12


@pytest.mark.parametrize("name", ["=1+1", "@x", "-2", "'=1", "#7", 'a,"b"'])
def test_csv_names_cannot_be_formulas_and_read_back(read, name):
    o = read(record())
    text, _ = written(replace(o, name=np.array([name], object)), "csv")
    assert text.splitlines()[1].lstrip('"')[0] not in "=+-@"
    assert read(text).name[0] == name


@pytest.mark.parametrize("format", FORMATS)
def test_other_time_scales_and_uncoded_sites(read, format):
    o = read("jd,ra,dec\n2460375.25,100.12345,1.12345", time_scale="tt", site="-70.5,-30.25,2000")
    text, losses = written(o, format)
    again = read(text)
    assert (o.mjd[0] - again.mjd[0]) * 86400 == approx(69.184, abs=0.05)
    assert (again.scale[0], again.site[0], again.site_km) == (
        UTC,
        "247",
        approx(o.site_km, abs=1e-3),
    )
    assert "converted to UTC" in losses[0]


def test_a_leap_second_is_written_as_one(read):
    assert (
        "2016-12-31T23:59:60.25Z"
        in written(read("time,ra,dec\n2016-12-31T23:59:60.25,100,1"), "psv")[0]
    )


def test_a_distant_spacecraft_is_written_in_au(read):
    o = replace(read(lines(*SPACECRAFT)), site_km=np.array([[6e9, -3e8, 1e5]]))
    assert read(written(o, "obs80")[0]).site_km == approx(o.site_km, abs=10, rel=0)


def test_orbits_are_not_observations():
    assert holds_observations(XML)
    assert holds_observations('[{"time": "2024-03-05", "ra": 1, "dec": 2}]')
    assert not holds_observations(
        '{"epoch_jd_tdb": 2460000.5, "residuals": [{"time": "2024-03-05", "dra": 1}]}'
    )
    assert not holds_observations(
        "id,epoch_jd_tdb,q,e,i,node,peri,longitude,latitude\na,2460000.5,1,0,0,0,0,,\n"
    )
    assert not holds_observations("")
