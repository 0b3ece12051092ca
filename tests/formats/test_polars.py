"""polars frames as observations, orbits and times. None of them needs pyarrow."""

import datetime
import io
import sys

import numpy as np
import pytest
from pytest import approx

from orbitfit import InputError, ephemeris, read_observations, read_orbits, write_orbits

pl = pytest.importorskip("polars")
pytestmark = pytest.mark.filterwarnings("ignore::orbitfit.OrbitfitWarning")

EVENING = datetime.datetime(2024, 3, 5, 18)
MJD = 60374.75
ELEMENTS = {
    "id": ["007", "b"],
    "epoch_jd_tdb": [2460375.5, 2460375.5],
    "a": [2.5, 3.0],
    "e": [0.125, 0.25],
    "i": [10, 11],
    "node": [20.0, 21.0],
    "peri": [30.0, 31.0],
    "M": [40.0, 41.0],
    "H": [15.5, None],
}


@pytest.fixture(autouse=True)
def without_pyarrow(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)


def evening_as(kind):
    times = pl.Series([EVENING, None])
    return {
        "naive": times,
        "nanoseconds": times.dt.cast_time_unit("ns"),
        "zoned": times.dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Kolkata"),
        "text": pl.Series(["2024 03 05.75", None]),
        "number": pl.Series([MJD, None]),
    }[kind]


@pytest.mark.parametrize("kind", ["naive", "nanoseconds", "zoned", "text", "number"])
def test_times_of_observations(kind):
    frame = pl.DataFrame({"time": evening_as(kind), "ra": [100.5, 101.5], "dec": [1.5, 2.5]})
    assert read_observations(frame).mjd == approx([MJD], abs=1e-9, rel=0)
    with pytest.raises(InputError, match="line 2: the time is missing"):
        read_observations(frame, strict=True)


def test_a_date_and_a_time_of_day():
    frame = pl.DataFrame({"date": [EVENING.date()], "time": [EVENING.time()], "ra": 100, "dec": 1})
    assert read_observations(frame).mjd.tolist() == [MJD]


def test_nulls_and_other_types_among_observations():
    frame = pl.DataFrame(
        {
            "object": pl.Series(["a", "a"], dtype=pl.Categorical),
            "mjd": [MJD, MJD + 1],
            "ra": pl.Series([100.25, 101.25], dtype=pl.Float32),
            "dec": [1.5, 2.5],
            "stn": [568, None],
            "mag": pl.Series([None, 19.5], dtype=pl.Float32),
            "band": [None, None],
            "pixels": [[1, 2], [3]],
        }
    )
    observations = read_observations(frame, site="G96")
    assert observations.name.tolist() == ["a", "a"]
    assert observations.ra.tolist() == [100.25, 101.25]
    assert observations.site.tolist() == ["568", "G96"]
    assert observations.magnitude == approx([np.nan, 19.5], nan_ok=True)


@pytest.mark.parametrize("times", [[MJD, MJD + 1], [60374.0, None]])
def test_times_in_32_bits_are_refused(times):
    frame = pl.DataFrame({"mjd": pl.Series(times, dtype=pl.Float32), "ra": 100, "dec": 1})
    with pytest.raises(InputError, match="32-bit"):
        read_observations(frame)
    with pytest.raises(InputError, match="32-bit"):
        read_observations(frame.to_dict())
    with pytest.raises(InputError, match="32-bit"):
        ephemeris(pl.DataFrame(ELEMENTS), frame.select("mjd"))


def test_orbits():
    frame = pl.DataFrame(ELEMENTS).with_columns(pl.col("e", "H").cast(pl.Float32))
    first, second = read_orbits(frame)
    assert (first.id, first.photometry.absolute) == ("007", 15.5)
    assert (second.elements.a, second.elements.e) == approx((3.0, 0.25))
    assert second.photometry is None


def test_our_csv_through_polars():
    orbits = read_orbits(pl.DataFrame(ELEMENTS))
    file = io.BytesIO()
    write_orbits(orbits, file, "csv")
    for old, new in zip(orbits, read_orbits(pl.read_csv(file.getvalue())), strict=True):
        assert new.id == old.id
        assert new.state == approx(old.state, rel=1e-12)


@pytest.mark.parametrize("kind", ["naive", "zoned", "number"])
def test_a_table_or_a_column_of_times(kind):
    orbit = pl.DataFrame(ELEMENTS).head(1)
    frame = pl.DataFrame({"time": evening_as(kind)})
    for times in (frame, frame["time"].drop_nulls()):
        assert list(ephemeris(orbit, times, site="500")["time"].isot) == ["2024-03-05T18:00:00.000"]
