"""A time is written in the same ways in an option and in a file."""

import datetime
import io

import pytest
from pytest import approx

from orbitfit import InputError, determine, ephemeris, make_orbit, read_observations
from orbitfit.times import is_whole_day, parse_time
from tests.support import SAMPLES, records

MJD = 60374.75  # 2024-03-05 18:00, a Tuesday
MILLISECOND = 1e-3 / 86400
ORBIT = "id,epoch_jd_tdb,a,e,i,node,peri,M\nx,2460375.5,2.5,0.125,10,20,30,40\n"
SPELLINGS = [
    "2024-03-05T18:00:00Z",
    "2024-03-05 20:00+02:00",
    "2024-03-05T18:09:21+00:09:21",
    "2024-03-05T18",
    "2024-03-05 18",
    "20240305T13-05",
    "2024-W10-2T18:00",
    "2024W102T18",
    "2024-03-05.75",
    "2024 03 05.75",
    "20240305.75",
    "2024/3/5 18:00",
    "2024-Mar-05 18:00",
    "Tue, March 5th, 2024 6:00 pm",
    "5 March 2024 18h UT",
    "2460375.25",
    "JD 2460375.25",
    "2,460,375.25",
    "2.46037525E+06",
    "60374.75",
    "60374,75",
    "+60374.75",
    "mjd60374.75",
]


def in_option(text):
    orbit = make_orbit(epoch=text, state=[2.5, 0, 0, 0, 0.01, 0])
    return orbit.epoch_jd_tdb - 2400000.5


def in_file(*texts):
    rows = "".join(f"{text};100;1\n" for text in texts)
    return read_observations(io.StringIO("time;ra;dec\n" + rows), site="500", strict=True).mjd


@pytest.mark.parametrize("text", SPELLINGS)
def test_options_and_files_take_the_same_forms(text):
    assert parse_time(text) == approx(MJD, abs=MILLISECOND, rel=0)
    assert in_file(text)[0] == approx(MJD, abs=MILLISECOND, rel=0)


def test_the_command_takes_a_date_as_the_mpc_writes_it():
    (row,) = records("ephem", "-", "--at", "2024 08 16.5", stdin=ORBIT)
    assert row["time"].startswith("2024-08-16T12:00:00")


def test_week_dates_agree_with_pythons():
    first = datetime.date(1998, 12, 20)
    dates = [first + datetime.timedelta(days) for days in range(0, 9000, 3)]
    texts = ["{}-W{:02}-{}T06".format(*date.isocalendar()) for date in dates]
    expected = [(date - datetime.date(1858, 11, 17)).days + 0.25 for date in dates]
    assert in_file(*texts).tolist() == expected


@pytest.mark.parametrize("text", ["2024-W53-1", "2024-W00-1", "2024-W10-8", "2024-03-05T25"])
def test_impossible_dates_are_refused_everywhere(text):
    for read in (in_option, in_file):
        with pytest.raises(InputError, match="is not a"):
            read(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is not a time"),
        ("soon", "is not a time"),
        ("nan", "is not a time"),
        ("2025-02-30", "is not a time"),
        ("2025 TT", "is not a time"),
        ("2025-03-14 21:30 CET", "is not a time"),
        ("2025", "could be a year or an MJD"),
        ("9999999", "outside the years 1 to 9999"),
        ("0000 03 14.5", "outside the years 1 to 9999"),
        ("03/04/2025", "ambiguous"),
        ("6h", "length of time"),
    ],
)
def test_refusals_in_an_option(text, cause):
    with pytest.raises(InputError, match=cause):
        in_option(text)


@pytest.mark.parametrize("text", ["14/03/2025", "03/14/2025"])
def test_a_day_above_12_settles_the_order(text):
    assert parse_time(text) == 60748


def test_options_reach_further_in_time_than_observations():
    assert parse_time("0837 04 10.5") == parse_time("0837-04-10T12:00")
    with pytest.raises(InputError, match="years 1000 to 2999"):
        in_file("0837 04 10.5")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("2024-03-05T18:00", 0),
        ("2024-03-05T18:00 TDB", 0),
        ("2024-03-05T18:00:00.000000000 TT", 0),
        ("60374.75 TAI", 32.184),
        ("2024 03 05.75 UTC", 69.184),
    ],
)
def test_an_epoch_is_in_tdb_unless_it_names_its_scale(text, seconds):
    assert (in_option(text) - MJD) * 86400 == approx(seconds, abs=0.003)  # TDB - TT is under 2 ms


def test_an_ephemeris_honours_a_named_scale():
    table = ephemeris(io.StringIO(ORBIT), ["2024-03-05T18:00", "2024-03-05T18:00 TT"], site="500")
    assert sorted(table["time"].utc.isot) == ["2024-03-05T17:58:50.816", "2024-03-05T18:00:00.000"]


def test_a_leap_second_in_an_option():
    before = in_option("2016-12-31T23:59:59.5 UTC")
    assert (in_option("2016-12-31T23:59:60.5 UTC") - before) * 86400 == approx(1, abs=1e-3)


def test_another_scale_is_refused_where_utc_is_needed():
    with pytest.raises(InputError, match="not in UTC"):
        parse_time("2024-03-05T18:00 TT")


def test_whole_days():
    assert all(map(is_whole_day, ["2024-03-05", "2024 03 05", "5 March 2024", "2024-W10-2"]))
    assert not any(map(is_whole_day, ["2024-03-05T00", "2024 03 5.5", "60374", "soon"]))


@pytest.mark.parametrize(
    ("text", "time"),
    [("20240305.12", "2024-03-05T02:52:48.000"), ("2024-03-05T18:30.5", "2024-03-05T18:30:30.000")],
)
def test_a_decimal_belongs_to_the_last_field_that_is_written(text, time):
    orbit = make_orbit("2024-01-01", state=[2.5, 0, 0.1, -0.001, 0.011, 0])
    assert ephemeris(orbit, text)["time"][0].isot == time


def test_excluding_a_date_in_any_form_excludes_its_whole_day():
    file = SAMPLES / "near-earth-simulated.obs"
    counts = [
        determine(file, exclude=f"G96@{day}").residuals.n_used
        for day in ("2021-02-02", "2021/02/02")
    ]
    assert counts == [14, 14]
