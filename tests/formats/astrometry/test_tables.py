"""Observations in text tables, however they are laid out and spelled."""

import numpy as np
import pytest
from pytest import approx

from orbitfit import InputError
from tests.formats.astrometry.made_up import DEC, MJD, RA, TDB, TT, UTC_LEAP_SECOND, lines

ROW = "2024-03-05T18:00:00,123.45625,-0.5125"


def assert_is_the_observation(o):
    assert len(o) == 1
    assert (o.mjd[0], o.ra[0], o.dec[0]) == approx((MJD, RA, DEC), abs=2e-8, rel=0)


@pytest.mark.parametrize(
    "text",
    [
        lines("time,ra,dec", ROW),
        lines(
            "My night, clear",
            "",
            "# seeing 2.0",
            "DEC ; Time (UTC) ; R.A.",
            ";;",
            "-0,5125;2024-03-05 18:00;123,45625",
        ),
        lines(
            "sep=,",
            '"Date","UT","RA (J2000)","Dec (J2000)",',
            '"5 March 2024","6:00 PM","123,45625","-0,5125",',
        ),
        lines("JD\t\tra_hours\tDeclination [deg]", "2460375.25\t\t8.230416666667\t−0.5125"),
        lines("jd\tra\tdec", "2460375.25\t\t123.45625\t\t\t-0.5125"),
        lines("# mjd ra dec", "60374.75 123.45625 -.5125 # the first"),
        lines("Date  Right Ascension (h m s)  Dec (d m s)", "2024 03 05.75  08 13 49.5  -00 30 45"),
        lines("object time ra dec", "2024 EA1 2024-03-05 18:00:00 08 13 49.5 -00 30 45"),
        lines(
            "| date | ra | dec |", "|---|---|---|", "| 2024 Mar. 5.75 | 8h13m49.5s | −00°30′45″ |"
        ),
        lines(
            "year,month,day,hour,min,sec,RAh,RAm,RAs,DE-,DEd,DEm,DEs",
            "2024,Mar,5,18,0,0,8,13,49.5,-,0,30,45",
        ),
        lines("date,hour,RA,,,Dec,,", "2024-03-05,18.0,8,13,49.5,-0,30,45"),
        lines("date,UT (h),ra,m,s,dec,m,s", "2024-03-05,18.0,8,13,49.5,-0,30,45"),
        lines("time,ra,dec", "UTC,hours,deg", "60374.75,8.230416666667,-0.5125"),
        lines("date,Time (UTC+5:30),ra_rad,dec_rad", "2024/03/05,23:30,2.1547180447,-0.0089448124"),
        lines("time,ra,delta,dec,RA rate", "2024-03-05T18:00,123.45625,1.7,-0.5125,3"),
        lines("time,ra,dec", "2024-03-05T18:00,081349.5,-003045"),
        lines("time,ra (deg),dec", "2024-03-05T18:00,123 27 22.5,00 30 45 S"),
        lines("object,time,ra,dec", '"two', 'lines",' + ROW),
        lines("time,ra,dec,mag,remark", ROW),
        lines("time,UTC offset (h),ra,dec", "2024-03-05 20:00,2,123.45625,-0.5125"),
        lines("date,time,tz,ra,dec", "2024-03-05 00:00:00,13:00,UTC-05:00,123.45625,-0.5125"),
        lines("date,epoch,ra,dec", "2024-03-05.75,2000.0,123.45625,-0.5125"),
    ],
)
def test_the_same_observation_in_any_layout(read, text):
    assert_is_the_observation(read(text))
    assert not read.skipped


@pytest.mark.parametrize(
    "time",
    [
        "2024-03-05T18:00:00.000Z",
        "2024-03-05 20:00+02:00",
        "2024-03-05T13:00:00-0500",
        "20240305T180000",
        "2024-Mar-05 18:00",
        "05-Mar-2024 18:00:00 UT",
        "Tue, March 5th, 2024 6:00 pm",
        "2024 03 05 18 00 00",
        "20240305.75",
        "2024.03.05 18h00m00s",
        "JD 2460375.25",
        "MJD60374.75",
        "2,460,375.25",
        "2.46037525E+06",
        "２０２４-03-05T18:00",
        "2024-03-05T18",
        "2024-W10-2T18:00",
    ],
)
def test_times(read, time):
    assert_is_the_observation(read(lines("time;ra;dec", f"{time};123.45625;-0.5125")))


@pytest.mark.parametrize(
    "ra", ["08:13:49.5", "08h 13m 49s.5", "8ʰ13ᵐ49.5ˢ", "08 13.825", "123.45625°", "1.2345625e2"]
)
@pytest.mark.parametrize("dec", ["-00:30:45", "- 0d30m45s", "-0° 30' 45''", "–00 30.75"])
def test_angles(read, ra, dec):
    assert_is_the_observation(read(lines("time,ra,dec", f"2460375.25,{ra},{dec}")))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_endings(read, encoding, ending):
    o = read(f"object,time,ra (°),dec (°){ending}Väisälä,{ROW}".encode(encoding))
    assert_is_the_observation(o)
    assert o.name[0] == "Väisälä"
    assert ("Windows-1252" in read.said) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("2460375.25 08:13:49.5 -00:30:45 -6.8E-02 9.3E-01", "jd,ra,dec"),
        ("2460375,25 123,45625 -0,5125", "jd,ra,dec"),
        ("7,2460375.25,123.45625,-0.5125", "skip,jd,ra,dec"),
        ("when;x;y\n2024-03-05 18:00;123,45625;-0,5125", "time,ra,dec"),
        (
            "2024 03 05 18 00 00 08 13 49.5 -00 30 45 0.9",
            "year,month,day,hour,minute,second,ra,ra,ra,dec,dec,dec",
        ),
        ("2024 Mar 05.75 08 13 49.5 -00 30 45", "date,date,date,ra_h,ra_m,ra_s,dec_d,dec_m,dec_s"),
    ],
)
def test_named_columns(read, text, columns):
    assert_is_the_observation(read(text, columns=columns))
    assert not read.skipped


@pytest.mark.parametrize(
    ("text", "options", "remedy"),
    [
        (lines("date,ra,dec", "05/03/2024 18:00,100,1"), {}, "`date_order"),
        (lines("date,ra,dec", "13/03/2024,100,1", "03/14/2024,100,1"), {}, "`date_order"),
        (lines("time,ra,dec", "2460375.25,8.2304,-00 30 45"), {}, "`ra_unit"),
        (lines("time,ra,dec", "2460375.25,123 27 22.5,-00 30 45"), {}, "`ra_unit"),
        (lines("time,ra,dec", "2460375.25,81349.5,-00 30 45"), {}, "`ra_unit=hours`"),
        (lines("time,ra,dec", "45356.75,100,1"), {}, "spreadsheet's day number"),
        (lines("date,time,ra,dec", "45356,18:00,100,1"), {}, "spreadsheet's day number"),
        (lines("jd,ra,dec", "60374.75,100,1"), {}, "name its column mjd"),
        (lines("jd,ut,ra,dec", "2460374.5,18:00,100,1"), {}, "only the day"),
        (lines("date,ra,dec", "3/5/24,100,1"), {}, "two-digit year"),
        (lines("date,Time (CET),ra,dec", "2024-03-05,19:00,100,1"), {}, "time of day"),
        (lines("year,month,day,hour,m,ra,dec", "2024,3,5,18,30,100,1"), {}, "part of the time"),
        (lines("jd,ra,x,y,dec", "2460375.25,8,13,49.5,1"), {}, "part of an angle"),
        (lines("jd,ra_b1950,dec_j2000", "2460375.25,100,1"), {}, "different equinoxes"),
        (lines("jd,ra,mag", "2460375.25,100,1"), {}, "no column for declination"),
        ("2460375.25 23.45625 10.5125", {}, "`columns"),
        ("2460375.25 08 13 49.5 -00 30 45", {"columns": "jd,ra,dec"}, "name each part"),
        ("2460375.25 100 1", {"columns": "jd,ra,dek"}, "unknown name 'dek'"),
        (lines("time,timezone,ra,dec", "2024-03-05 19:00,CET,100,1"), {}, "cannot read the time"),
        (lines("jd,ra,dec", "2460375.25,100,5h30m"), {}, "cannot read the declination"),
        (lines("jd,ra,dec", "2460375.25,100,05 06 07s"), {}, "cannot read the declination"),
        ("time,ra,dec", {}, "no usable observation"),
        ("", {}, "empty"),
    ],
)
def test_what_is_in_doubt_is_refused_with_the_remedy(read, text, options, remedy):
    with pytest.raises(InputError, match=remedy):
        read(text, **options)


def test_a_number_after_a_date_is_not_taken_for_an_hour(read):
    assert_is_the_observation(read(lines("time ra dec", "2024-03-05T18 123.45625 -0.5125")))
    with pytest.raises(InputError, match="4 cells for 3 columns"):
        read(lines("time ra dec", "2024-03-05 08 13.825 -0.5125"))
    with pytest.raises(InputError, match="cannot read the time"):
        read(lines("date,time,ra,dec", "2024-03-05,20,100,1"))


def test_options_settle_doubts(read):
    assert_is_the_observation(
        read(
            "date,ra,dec\n05/03/2024 18:00,123 27 22.5,-0.5125", date_order="dmy", ra_unit="degrees"
        )
    )
    assert_is_the_observation(
        read("date,ra,dec\n3/5/2024 18:00,81349.5,-0.5125", date_order="mdy", ra_unit="hours")
    )


def test_assumptions_are_announced(read):
    o = read(lines("# times are TT", "date,ra,dec", "05.03.2024,8.5,20", "13.03.2024,8.6,20"))
    assert (o.mjd.tolist(), o.ra[0], o.name[0]) == ([60374, 60382], 8.5, "night")
    for words in ("day first", "`ra_unit=hours`", "geocentre", "0h", "mentions TT"):
        assert words in read.said


@pytest.mark.parametrize(
    "bad",
    [
        "2460376.5,nan,1,",
        "2460376.5,1e999,1,",
        "2460376.5,361,1,",
        "2460376.5,100,-90.1,",
        "inf,100,1,",
        "2460376.5,100,1,-1",
        "2460376.5,100,1,inf",
        "2460376.5,100",
        "2460376.5,100,5,1,5,0,2",
        "Total,,,",
        "2024-03-05T24:30,100,1,",
        "2024-03-05T23:59:60.5,100,1,",
        '2460376.5,"100,1,',
        "2024-03-05.5 12:00,100,1,",
    ],
)
def test_bad_rows_are_refused_by_line(read, bad):
    o = read(lines("time,ra,dec,rmsRA", ROW + ",0.1", bad, "2460377.5,100,1,"))
    assert o.line.tolist() == [2, 4]
    assert list(read.skipped.values()) == [[3]]


def test_shortened_mjds_are_questioned(read):
    assert read(lines("mjd,ra,dec", "374.75,100,1")).mjd[0] == 374.75
    assert "before 1886" in read.said


def test_a_bad_magnitude_does_not_cost_the_position(read):
    assert np.isnan(read(lines("time,ra,dec,mag", ROW + ",99.9")).magnitude[0])
    assert "'99.9' (line 2)" in read.said


def test_time_scales(read):
    assert read(lines("time,ra,dec", ROW), time_scale="tt").scale[0] == TT
    assert read(lines("JD_TDB,ra,dec", "2460375.25,100,1"), time_scale="tt").scale[0] == TDB
    assert "`time_scale=tt` is not applied" in read.said
    o = read(lines("midpointMjdTai,ra,dec", "60374.75,100,1"))
    assert (o.scale[0], (o.mjd[0] - MJD) * 86400) == (TT, approx(32.184, abs=1e-5))
    o = read(
        lines("time,timescale,ra,dec", "2460375.25,TDB,100,1", "2016-12-31T23:59:60.5,UTC,100,1")
    )
    assert o.scale.tolist() == [TDB, UTC_LEAP_SECOND]
    assert (o.mjd[1] - 57754) * 86400 == approx(0.5, abs=1e-5)


def test_steps_follow_the_digits_and_nominal_times_have_none(read):
    o = read(
        lines(
            "time,ra,dec",
            "2460594.5,100.1,1.25",
            "2024-03-05T00:00:00,1 2 3,1 2 3.4",
            "2460594.512,100,1",
        )
    )
    assert o.time_step == approx([0, 0, 86.4])
    assert o.ra_step == approx([36, 15, 3600])  # 100.1 beside 1.25 has lost a zero
    assert o.dec_step == approx([36, 0.1, 3600])


def test_long_decimals_are_rounded_as_python_rounds_them(read):
    values = np.random.default_rng(1).uniform(30, 80, 200).tolist()
    assert (
        read(lines("mjd,ra,dec", *(f"60000.1,{value!r},1" for value in values))).ra.tolist()
        == values
    )


def test_site_codes_stay_text(read):
    rows = (f"{ROW},{code}" for code in ("024", "E12", "g96", "33", "0", "568.0", '"10,20,30"'))
    assert read(lines("time,ra,dec,stn", *rows)).site.tolist() == [
        "024",
        "E12",
        "G96",
        "033",
        "000",
        "568",
        "10,20,30",
    ]
    assert "code 33 is read as 033" in read.said


def test_row_numbers_are_neither_sites_nor_names(read):
    o = read(lines("Obs,id,time,ra,dec", "1,1," + ROW, "2,2,2460376.5,100,1"))
    assert (o.site.tolist(), o.name.tolist()) == (["500"] * 2, ["night"] * 2)


def test_site_by_columns_or_by_option_for_a_name(read):
    o = read(lines("time,ra,dec,site_lon,site_lat,site_alt (km)", ROW + ",90,0,1"))
    assert (o.site[0], o.site_km[0, 1]) == ("90,0,1000", approx(6379.137))
    assert read(lines("time,ra,dec,site", ROW + ",Back garden"), site="568").site[0] == "568"


def test_uncertainties_in_their_units(read):
    o = read(
        lines(
            "time,ra,dec,ra_err (mas),e_Dec [deg],rmsCorr,rmsTime,uncTime",
            ROW + ",250,0.001,-0.5,3,4",
        )
    )
    assert (o.sigma_ra[0], o.sigma_dec[0], o.correlation[0], o.sigma_time[0]) == approx(
        (0.25, 3.6, -0.5, 5)
    )


def test_ecliptic_coordinates(read):
    o = read(lines("jd,lambda,beta", "2460375.25,90,0"))
    assert (o.ra[0], o.dec[0]) == approx((90, 84381.448 / 3600))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("jd,ra,dec\n2433282.5,12 26 33.246,+02 19 43.29", {"equinox": "1950"}),
        ("jd,RA (B1950),Dec (B1950)\n2433282.5,12 26 33.246,+02 19 43.29", {}),
        ("jd,ra,dec,equinox\n2433282.5,12 26 33.246,+02 19 43.29,B1950.0", {}),
    ],
)
def test_b1950_positions(read, text, options):
    o = read(text, **options)  # 3C 273
    assert (o.ra[0], o.dec[0]) == approx((187.277915, 2.052388), abs=0.5 / 3600)
