"""Circulars, web pages and the replies of services, as saved or pasted. The observations are invented."""

import gzip
import json

import pytest
from astropy.coordinates import EarthLocation
from pytest import approx

from orbitfit import InputError
from orbitfit.formats.astrometry.detect import holds_observations
from tests.formats.astrometry.made_up import DEC, MJD, RA, SPACECRAFT, TT, lines, record

CIRCULAR = lines(
    *["M.P.E.C. 2024-E00   Issued 2024 Mar. 6, 10:00 UT"] * 30,
    "Observations:",
    record(),
    record(date="2024 03 05.76000"),
    "",
    "Ephemeris:",
    "Date    TT    R. A. (2000) Decl.     Delta      r    Elong.  Phase     V",
    "2024 03 06    08 13 59.5 -00 28 33   0.09693 1.0756   157.4    20.6    23.5",
    "2024 03 06.50 08 14 59.5 -00 27 33   0.09693 1.0756   157.4    20.6    23.5",
)
PAGE_ROWS = [
    ("Date (UT)", "J2000 RA", "J2000 Dec", "Magn", "Location", "Ref"),
    (
        "2024 03 05.75000",
        "08 13 49.50",
        "-00 30 45.0",
        "19.1 G",
        "G96 – Mt. Lemmon Survey",
        "MPS 1",
    ),
    (
        "2024 03 05.76000",
        "08 13 49.60",
        "-00 30 46.0",
        " \xa0",
        "024 – Heidelberg, Koenigstuhl",
        "MPS 1",
    ),
]


def assert_first_row(o):
    assert (o.mjd[0], o.ra[0], o.dec[0]) == approx((MJD, RA, DEC), abs=1e-9, rel=0)


@pytest.mark.parametrize(
    "wrap", ["{}", "<html><table><tr><td>Menu</td></tr></table>\n<pre>{}</pre></html>"]
)
def test_a_circular_gives_its_observations_and_not_its_ephemeris(read, wrap):
    o = read(wrap.format(CIRCULAR))
    assert (o.name.tolist(), read.said) == (["2024 EA1"] * 2, "")
    assert_first_row(o)


def test_a_table_above_records_is_not_lost_in_silence(read):
    assert len(read(lines("time,ra,dec", "2024-03-01T01:00:00,10.5,3.5", record()))) == 1
    assert read.skipped == {"malformed": [2]}


def test_fields_after_column_80(read):
    o = read(lines(*(text + " O   0.05 0 23.17 %" for text in (record(), *SPACECRAFT))))
    assert o.site.tolist() == ["G96", "C51"]
    assert "follows column 80" in read.said
    assert_first_row(o)


def test_a_shifted_record_is_not_taken_for_one_with_further_fields(read):
    assert len(read(lines(record(), record(date="2024 03 06.1")[:72] + "~1234567G96"))) == 1
    assert read.skipped == {"malformed": [2]}


def test_the_database_page_pasted(read):
    o = read(lines("2024 EA1", "epoch JD\t2460400.5", *map("\t".join, PAGE_ROWS)))
    assert (o.site.tolist(), o.magnitude[0], o.band.tolist(), read.said) == (
        ["G96", "024"],
        19.1,
        ["G", ""],
        "",
    )
    assert_first_row(o)


@pytest.mark.parametrize("end", ["</td>", ""])
def test_the_database_page_saved(read, end):
    rows = [
        "<tr>\n" + "".join(f"<td class='a'><a>{cell}</a>{end}\n" for cell in row)
        for row in PAGE_ROWS
    ]
    page = (
        "<h3>\n (433) Eros = 1956 PC</h3><table><tr><td>epoch<td>1</table><table>"
        + "".join(rows)
        + "</table>"
    )
    o = read(page.replace("–", "&ndash;"))
    assert (o.name.tolist(), o.site.tolist(), o.line.tolist()) == (
        ["433"] * 2,
        ["G96", "024"],
        [9, 16],
    )
    assert_first_row(o)


def test_a_location_may_be_a_town(read):
    assert read("time,ra,dec,location\n2024-03-05T18:00,123.4,5.6,Boulder").site[0] == "500"


def test_the_web_service_quotes_records(read):
    rows = [{"number": 1, "original_record": text} for text in (record(), "".join(SPACECRAFT))]
    o = read(json.dumps(rows))
    assert o.site_is_inertial.tolist() == [False, True]
    assert_first_row(o)


def test_a_row_that_has_lost_its_record_or_its_date_is_counted(read):
    read(json.dumps([{"original_record": text} for text in (record(), None, "see above")]))
    assert read.skipped == {"malformed": [1, 1]}
    read(horizons(*TEXT, TEXT[1].replace("2024", "b2024")))
    assert read.skipped == {"malformed": [10]}


def horizons(header, *rows, site="GEOCENTRIC", place="0.0, 0.0, -6378.137", center="Earth (399)"):
    return lines(
        "Target body name: (2024 EA1)                      {source: JPL#1}",
        f"Center body name: {center}                     {{source: DE441}}",
        f"Center-site name: {site}",
        f"Center geodetic : {place}    {{E-lon(deg),Lat(deg),Alt(km)}}",
        "Time zone       : UT-07:00",
        header,
        "*" * 79,
        "$$SOE",
        *rows,
        "$$EOE",
        "1962 is when UTC begins.",
    )


TEXT = (
    " Date__(UT)__HR:MN     R.A._____(ICRF)_____DEC    APmag   S-brt",
    " 2024-Mar-05 18:00 *m  08 13 49.50 -00 30 45.0   19.512    n.a.",
)


@pytest.mark.parametrize(
    "table",
    [
        TEXT,
        (
            " Date__(UT)__HR:MN:SC.fff       APmag   S-brt  R.A.__(a-apparent)__DEC  R.A.___(ICRF)___DEC",
            " 2024-Mar-05 18:00:00.000 Cr   19.512    n.a.  08 15 02.11 -00 35 12.0  123.45625  -0.51250",
        ),
        (
            " Date__(UT)__HR:MN, Date_________JDUT, , , R.A._(ICRF), DEC_(ICRF),  APmag,  TDB-UT,",
            " 2024-Mar-05 18:00, 2460375.250000000,*,m,   123.45625,   -0.51250, 19.512, 69.1847,",
        ),
        (
            " Date_(ZONE)_HR:MN, , ,R.A._(ICRF/J2000.0), DEC_(ICRF/J2000.0), APmag,",
            " 2024-Mar-05 11:00, , , 08 13 49.50, -00 30 45.0, 19.512,",
        ),
    ],
)
@pytest.mark.parametrize("wrap", [str, lambda text: json.dumps({"signature": {}, "result": text})])
def test_horizons_observer_tables(read, table, wrap):
    text = wrap(horizons(*table))
    o = read(text)
    assert (o.name[0], o.site[0], o.magnitude[0], o.time_step[0], read.said) == (
        "2024 EA1",
        "500",
        19.512,
        0,
        "",
    )
    assert holds_observations(text)
    assert_first_row(o)


def test_horizons_gives_the_site_and_the_scale(read):
    o = read(
        horizons(
            TEXT[0].replace("UT", "TT"),
            TEXT[1],
            site="Somewhere",
            place="204.5309, 19.82381, 4.2467",
        )
    )
    site = EarthLocation.from_geodetic(204.5309, 19.82381, 4246.7)
    assert o.site_km[0] == approx([axis.to_value("km") for axis in site.geocentric])
    assert o.scale[0] == TT


def test_horizons_degrees_below_24_are_degrees_and_lost_blanks_do_no_harm(read):
    o = read(
        " Date__(UT)__HR:MN R.A.___(ICRF)___DEC APmag\n2024-Mar-05 18:00 m 3.45625 -0.51250 9.5",
        site="G96",
    )
    assert (o.ra[0], o.site[0], read.said) == (3.45625, "G96", "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (horizons(*TEXT, center="Moon (301)"), "observer is at Moon"),
        (horizons(TEXT[0].replace("ICRF", "r-app"), TEXT[1]), "quantity 1"),
        ("23794 96 010A   2701 G 20240305180000000 17 25 1100114-184298 38 I+020 10", "IOD"),
        ("SAT\n1 99999U 24001A   24065.75000000  .00000000  00000-0  00000-0 0  9990", "TLE"),
        ("CCSDS_TDM_VERS = 2.0\nANGLE_1 = 2024-03-05T18:00:00 12.5", "TDM"),
        ('<?xml version="1.0"?><VOTABLE version="1.4"><TR><TD>1</TD></TR></VOTABLE>', "VOTable"),
    ],
)
def test_what_is_not_read_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_flood_of_blank_lines_is_refused(read):
    with pytest.raises(InputError, match="expands past"):
        read(gzip.compress(b"name,time,ra,dec,site" + b"\n" * 15_000_000))
