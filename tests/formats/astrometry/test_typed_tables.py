"""Observations in Parquet, ECSV and astropy's tables."""

import gzip
import io
import sys
from datetime import UTC, datetime

import astropy.units as u
import numpy as np
import pyarrow as pa
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time
from pyarrow import parquet
from pytest import approx

from orbitfit import InputError, read_observations
from tests.formats.astrometry.made_up import DEC, MJD, RA, TDB
from tests.support import run

pytestmark = pytest.mark.filterwarnings("ignore::orbitfit.OrbitfitWarning")


def as_parquet(**columns):
    file = io.BytesIO()
    parquet.write_table(pa.table(columns), file)
    return file.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "time", [datetime(2024, 3, 5, 18, tzinfo=UTC), datetime(2024, 3, 5, 18), MJD, "2024-03-05.75"]
)
def test_parquet(read, time, pack):
    names = pa.array(["a", "a"]).dictionary_encode()
    data = as_parquet(
        object=names, time=[time] * 2, ra=[RA, None], dec=[DEC, 1.0], stn=[24, 24], image=[[1], [2]]
    )
    o = read(pack(data))
    assert (o.name[0], o.mjd[0], o.ra[0], o.dec[0], o.site[0], o.ra_step[0]) == (
        "a",
        MJD,
        RA,
        DEC,
        "024",
        0,
    )
    assert read.skipped == {"bad position": [2]}


def test_times_in_32_bits_are_refused(read):
    columns = {"mjd": np.float32([MJD]), "ra": np.float32([RA]), "dec": [DEC]}
    with pytest.raises(InputError, match="'mjd' has 32-bit"):
        read(as_parquet(**columns))
    with pytest.raises(InputError, match="'mjd' has 32-bit"):
        read_observations(Table(columns))
    o = read(as_parquet(**columns | {"mjd": [MJD], "ra_err_deg": np.float32([1e-4])}))
    assert (o.ra[0], o.sigma_ra[0]) == approx((RA, 0.36))


def test_parquet_faults(read, monkeypatch):
    data = as_parquet(a=[MJD], b=[RA], c=[DEC])
    assert read(data, columns="mjd,ra,dec").ra[0] == RA
    with pytest.raises(InputError, match="no column for the time"):
        read(data)
    with pytest.raises(InputError, match="cannot read the Parquet file"):
        read(data[:-20])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"pip install .*parquet"):
        read(data)


def rich_table():
    return QTable(
        {
            "when": Time([MJD, MJD + 1], format="mjd", scale="tdb"),
            "where": SkyCoord([RA, 10] * u.deg, [DEC, 20] * u.deg).transform_to("galactic"),
            "site": ["024", "E12"],
            "sigma_ra": [200, 300] * u.mas,
            "mag": MaskedColumn([19.5, 0], mask=[False, True]),
        }
    )


def check_rich(o):
    assert (o.mjd.tolist(), o.scale.tolist()) == ([MJD, MJD + 1], [TDB] * 2)
    assert (o.ra, o.dec) == (
        approx([RA, 10], abs=1e-10, rel=0),
        approx([DEC, 20], abs=1e-10, rel=0),
    )
    assert (o.site.tolist(), o.sigma_ra, o.ra_step[0]) == (["024", "E12"], approx([0.2, 0.3]), 0)
    assert o.magnitude == approx([19.5, np.nan], nan_ok=True)


def test_time_and_skycoord_columns():
    check_rich(read_observations(rich_table()))


def test_ecsv(read):
    text = io.StringIO()
    rich_table().write(text, format="ascii.ecsv")
    o = read(text.getvalue())
    check_rich(o)
    assert o.line[-1] == text.getvalue().count("\n")
    # `convert` has to tell it from an ECSV table of orbits.
    assert "E12" in run("convert", "-", "--format", "csv", stdin=text.getvalue()).stdout
    with pytest.raises(InputError, match="ECSV"):
        read(text.getvalue().replace("datatype:", "datatype: ["))


@pytest.mark.parametrize("kind", [Table, QTable])
@pytest.mark.parametrize(
    "ra", [[RA / 15] * u.hourangle, [RA / 15] * u.hour, np.radians([RA]) * u.rad, ["08:13:49.5"]]
)
def test_units(kind, ra):
    o = read_observations(kind({"jd": [MJD + 2400000.5], "ra": ra, "dec": [DEC * 60] * u.arcmin}))
    assert (o.mjd[0], o.ra[0], o.dec[0]) == approx((MJD, RA, DEC), abs=1e-10, rel=0)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"ra": [1] * u.km, "dec": [1]}, "not like degrees"),
        ({"place": SkyCoord([1] * u.deg, [1] * u.deg, frame="gcrs")}, "gcrs frame"),
    ],
)
def test_tables_that_cannot_be_taken_as_astrometry(columns, cause):
    with pytest.raises(InputError, match=cause):
        read_observations(Table({"mjd": [MJD]} | columns))
