import json

import numpy as np
import pytest
from pytest import approx

from orbitfit import InputError
from tests.constants import AU_KM
from tests.formats.astrometry.made_up import DEC, MJD, RA, XML, lines, record

TIME = "2024-03-05T18:00:00Z"
ROW = {
    "provid": "2024 EA1",
    "obstime": TIME,
    "ra": "123.45625",
    "dec": -0.5125,
    "stn": "G96",
    "rmsra": None,
}


def test_psv_blocks_may_change_their_columns(read):
    o = read(
        lines(
            *("# version=2022", "# observatory", "! mpcCode G96"),
            "permID |provID  |mode|stn|obsTime|ra|dec|astCat|mag|band|nucMag|precTime|precRA|precDec|deprecated",
            f"   1P  |        | UNK|G96|{TIME}|1.5|2.5|Gaia2|12.5|V|1|10|0.01|0.1|",
            f"   1P  |        | CCD|G96|{TIME}|1.6|2.5|UNK||||||| X",
            *("# observatory", "! mpcCode 024"),
            "trkSub|stn|dec|ra|obsTime|remarks",
            f'N8205|024|-0.5125|123.45625|{TIME}|a 12" mirror',
        )
    )
    assert o.name.tolist() == ["1P", "N8205"]
    assert (o.ra.tolist(), o.line.tolist()) == ([1.5, 123.45625], [5, 10])
    assert (o.band[0], o.mode[0], o.catalog[0]) == ("N", "", "Gaia2")
    assert (o.time_step[0], o.ra_step[0], o.dec_step[0]) == approx((0.864, 0.15, 0.1))
    assert read.said == "skipped 1 record (superseded): FILE, line 6"


def test_swapped_and_packed_designations(read):
    rows = ("3666|1938 WQ", "|00433", "K24E01A|", "433|")
    o = read(
        lines(
            "provID|permID|stn|obsTime|ra|dec",
            *(f"{n}|500|{TIME}|{i}|2" for i, n in enumerate(rows)),
        )
    )
    assert o.name.tolist() == ["3666", "433", "2024 EA1", "433"]
    assert o.provisional[0] == "1938 WQ"


def test_observers_positions_keep_their_digits_and_their_sigmas(read):
    places = (
        "ICRF_KM|399|612345678.125|1|2",
        "ICRF_AU|399|1|0|0",
        "WGS84|399|90|0|1000",
        "ITRF|399|90|6000|10",
    )
    wrong = ("ICRF_KM|10|1|2|3", "IAU|399|1|2|3", "ICRF_KM|399|1||3", "WGS84|399|0|100|0", "||||")
    rows = (f"a|247|{place}|{TIME}|1|2|28" for place in places + wrong)
    o = read(lines("trkSub|stn|sys|ctr|pos1|pos2|pos3|obsTime|ra|dec|rmsRA", *rows))
    expected = [[612345678.125, 1, 2], [AU_KM, 0, 0], [0, 6379.137, 0], [0, 6000, 10]]
    assert o.site_km == approx(np.array(expected), abs=1e-9, rel=0)
    assert o.site_is_inertial.tolist() == [True, True, False, False]
    assert o.sigma_ra.tolist() == [28] * 4
    assert read.skipped == {"observer's place unknown": [6, 7, 8, 9, 10]}


def test_occultations_add_the_offset_to_the_star(read):
    header = "permID|stn|obsTime|raStar|decStar|deltaRA|deltaDec|dist|pa|obsCenter"
    rows = ("10|60|3.6|-3.6|||", "10|60|||3.6|270|", "10|60|||||", "||1|1|||Jupiter")
    o = read(lines(header, *(f"1|244|{TIME}|{row}" for row in rows)))
    assert (o.ra, o.dec) == (approx([10.002, 9.998]), approx([59.999, 60]))
    assert read.skipped == {"bad position": [4], "offset from another body": [5]}


def test_xml(read):
    o = read("\n" + XML)
    assert (o.name.tolist(), o.site.tolist(), o.line.tolist()) == (
        ["2024 EA1", "a1"],
        ["G96", "024"],
        [4, 8],
    )
    assert (o.mjd[0], o.ra[0], o.dec[0], o.sigma_ra[0]) == approx((MJD, RA, DEC, 0.2))
    assert read.skipped == {"bad uncertainty": [6]}
    assert "the delay needs its uncertainty" in read.said


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([ROW]),
        json.dumps(ROW) + "\n",
        json.dumps({"date": "2024-03-06", "observations": [ROW]}),
        json.dumps({key: [value] for key, value in ROW.items()}),
        json.dumps({key: {"0": value} for key, value in ROW.items()}),
        json.dumps([{"ADES_DF": [ROW], "OBS80": record(), "XML": None}, 200]),
        json.dumps([{"OBS80": record()}]),
        json.dumps([{"OBS_DF": [{"obs80": record()}]}]),
        json.dumps([{"XML": XML}]),
        json.dumps({"ades": {"@version": "2022", "obsBlock": {"obsData": {"optical": ROW}}}}),
    ],
)
def test_json_shapes(read, text):
    o = read(text)
    assert o.rows_by_object()["2024 EA1"].tolist() == [0]
    assert (o.mjd[0], o.ra[0], o.dec[0]) == approx((MJD, RA, DEC))


def test_json_rows_have_lines_and_any_letter_case(read):
    later = {"provID": "2024 EA1", "obsTime": TIME, "RA": 5.25, "Dec": 1, "stn": 24}
    o = read(lines(*map(json.dumps, [ROW, ROW | {"ra": float("nan")}, later])))
    assert (o.line.tolist(), o.ra[1], o.site[1]) == ([1, 3], 5.25, "024")
    assert read.skipped == {"bad position": [2]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            '<?xml version="1.0"?><!DOCTYPE ades [<!ENTITY a "aaaa">]><ades>&a;</ades>',
            "entities are never expanded",
        ),
        ("<ades>" + "<a>" * 100, "nested past the limit"),
        ("<ades><optical><ra>" + "1" * 200_000, "over the limit"),
        (XML[:-30], "line 7: the XML is damaged"),
        ("[" * 100_000, "nested past the limit"),
        ('[{"ra": 1,\n"dec"', "line 2: the JSON is damaged"),
        ("time,ra,dec\n" + "1" * 200_000, "line 2: the line is over the limit"),
        ("time,ra,dec" + ",x" * 3000, "columns"),
    ],
    ids=lambda value: value[:20],
)
def test_damaged_and_oversized_input_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
