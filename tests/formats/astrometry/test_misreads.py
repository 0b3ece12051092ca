"""Tables that could be read wrongly without anything failing."""

import json

import numpy as np
import pytest
from pytest import approx

from orbitfit import InputError
from tests.formats.astrometry.made_up import DEC, MJD, RA, TT, lines, record


@pytest.mark.parametrize("names", [("artSat", "trkSub"), ("object", "designation")])
def test_an_empty_column_of_names_hides_no_other(read, names):
    cells = [("", "a1"), ("", "b2"), ("2031-001A", "")]
    rows = [
        dict(zip(names, pair, strict=True)) | {"jd": 2460375.25, "ra": 100, "dec": 1}
        for pair in cells
    ]
    as_csv = lines(",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows))
    for text in (as_csv, json.dumps(rows)):
        assert read(text).name.tolist() == ["a1", "b2", "2031-001A"]


@pytest.mark.parametrize("header", ["FieldMJD_TAI,AstRA(rad),AstDec(rad)", "when,x,y\nTAI,rad,rad"])
def test_named_columns_keep_what_the_header_states(read, header):
    text = f"{header}\n60374.75,1.0,0.5"
    o = read(text, columns="mjd,ra,dec")
    assert ((o.mjd[0] - MJD) * 86400, o.scale[0]) == (approx(32.184, abs=1e-4), TT)
    assert (o.ra[0], o.dec[0]) == approx(np.degrees([1.0, 0.5]))
    assert read(text, columns="mjd_utc,ra_deg,dec_deg").mjd[0] == MJD


def test_an_occultations_polar_errors_agree_with_random_draws(read):
    header = "permID|stn|obsTime|raStar|decStar|dist|pa|rmsDist|rmsPA|rmsCorr"
    o = read(lines(header, "433|244|2024-03-05T18:00:00Z|123.4|10.5|2.5|30.0|0.002|0.1|0.6"))
    covariance = [[0.002**2, 0.6 * 0.002 * 0.1], [0.6 * 0.002 * 0.1, 0.1**2]]
    distance, angle = np.random.default_rng(1).multivariate_normal([2.5, 30], covariance, 100_000).T
    east, north = distance * np.sin(np.radians(angle)), distance * np.cos(np.radians(angle))
    drawn = east.std(), north.std(), np.corrcoef(east, north)[0, 1]
    assert (o.sigma_ra[0], o.sigma_dec[0], o.correlation[0]) == approx(drawn, rel=0.02)


@pytest.mark.parametrize("format", ["csv", "json", "parquet"])
def test_an_unknown_column_that_may_name_objects_is_named(read, format):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(
        {"row": range(4), "linkage": [7, 7, 8, 8], "mjd": MJD + np.arange(4), "ra": 99, "dec": 0.5}
    )
    frame["exposure"] = [1.5, 1.5, 2.5, 2.5]
    content = {
        "csv": frame.to_csv,
        "json": lambda: frame.to_json(orient="records"),
        "parquet": frame.to_parquet,
    }
    read(content[format](), site="G96")
    assert "if 'linkage' names them" in read.said
    read(content[format](), site="G96", merge=True)
    assert read.said == ""


@pytest.mark.parametrize(
    "row",
    [
        "2024-03-05  18:00:00  08 13 49.50  -00 30 45.0",
        "2024 03 05.75 08 13 49.50 -00 30 45.0 G96",
        "2460375.25 08:13:49.5 -00:30:45",
        "my rock,2024-03-05,18:00,123.45625,-0.5125",
        "60374.75;123,45625;-0,5125",
    ],
)
def test_columns_that_can_be_only_one_thing(read, row):
    o = read(lines("# no header", row, row))
    assert (o.mjd[0], o.ra[0], o.dec[0]) == approx((MJD, RA, DEC), abs=1e-9, rel=0)
    assert "no header" in read.said


@pytest.mark.parametrize(
    "row",
    [
        "2460375.25 50.5 10.5",  # either could be the declination
        "2460375.25 8.2304 -0.5125",  # hours or degrees
        "2460375.25 08:13:49.5 10:30:45",
        "2460375.25 123.45625 -0.5125 0.3",
        "1 2460375.25 123.45625 -0.5125",
    ],
)
def test_columns_in_doubt_are_not_guessed(read, row):
    with pytest.raises(InputError, match="`columns"):
        read(row)


def test_a_programme_has_one_code_in_every_format(read):
    marked = [
        record(date=f"2024 03 0{day}.75")[:13] + mark + record()[14:]
        for day, mark in enumerate("2&K", 1)
    ]
    o = read(lines(*(text[:23] + f"1{index}" + text[25:] for index, text in enumerate(marked))))
    assert (o.program.tolist(), o.notes.tolist()) == (["2", "&", ""], ["", "", "K"])
    ades = lines(
        "stn|prog|obsTime|ra|dec",
        *(f"309|{prog}|2024-03-05T18:00Z|1{prog[0]}|{n}" for n, prog in ((1, "02"), (2, "0F"))),
    )
    assert read(ades).program.tolist() == ["2", "&"]
