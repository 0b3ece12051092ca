import numpy as np
import pytest
from pytest import approx

from orbitfit import InputError
from tests.constants import AU_KM
from tests.formats.astrometry.made_up import (
    DEC,
    MJD,
    RA,
    ROVER,
    SPACECRAFT,
    lines,
    record,
    second_line,
)

LATER = record(date="2024 03 06.75000")


def test_every_field(read):
    o = read("00433K24E01A*KB2024 03 05.75000108 13 49.500-00 30 45.00         19.53rW~1234024")
    assert (o.name[0], o.number[0], o.provisional[0]) == ("433", "433", "2024 EA1")
    assert (o.mjd[0], o.ra[0], o.dec[0]) == approx((MJD + 1e-6, RA, DEC), abs=1e-10)
    assert (o.time_step[0], o.ra_step[0], o.dec_step[0]) == approx((0.0864, 0.015, 0.01))
    assert (o.magnitude[0], o.band[0], o.catalog[0], o.mode[0]) == (19.53, "r", "Gaia3", "CMO")
    assert (o.site[0], o.discovery[0], o.notes[0], o.line[0]) == ("024", True, "K", 1)
    assert read.said == ""


def test_reduced_precision(read):
    o = read(lines(record(date="1938 11 28.972", ra="04 50.1", dec="+19 48", kind="A")))
    assert (o.ra[0], o.dec[0]) == approx((72.525, 19.8))
    assert (o.ra_step[0], o.dec_step[0], o.time_step[0], o.mode[0]) == (
        approx(90),
        approx(60),
        approx(86.4),
        "PHO",
    )


def test_spacecraft_and_rovers_among_radar(read):
    radar = (
        second_line("R", f"{'  19202850713':31}2380 251", "251"),
        second_line("r", f"{'C         4':36}251", "251"),
    )
    in_au = (
        record(kind="S", code="C54"),
        second_line("s", "2 +40.5000000 -0.25000000 +1.00000000", "C54"),
    )
    o = read(lines(*SPACECRAFT, *radar, *ROVER, *in_au))
    assert [(echo.value, echo.sigma) for echo in o.echo[o.is_radar]] == [(192028507.13, 4)]
    o = o.optical
    expected = [
        [5000.1234, -481.61, -168480.21],
        [0, 6379.137, 0],
        np.array([40.5, -0.25, 1]) * AU_KM,
    ]
    assert o.site_km == approx(np.array(expected), abs=1e-6)
    assert o.site_is_inertial.tolist() == [True, False, True]
    assert not read.skipped


def test_pairs_are_matched_by_content_not_adjacency(read):
    o = read(
        lines(
            ROVER[1],
            SPACECRAFT[0],
            record(kind="x", code="C51", date="2024 03 07.1"),
            ROVER[0],
            SPACECRAFT[1],
        )
    )
    assert o.site_km[:, 0] == approx([5000.1234, 0], abs=1e-6)
    assert read.skipped == {"superseded": [3]}


def test_two_rovers_at_one_instant_keep_their_own_places(read):
    o = read(lines(*ROVER, ROVER[0], ROVER[1].replace(" 90.0", "270.0")))
    assert o.site_km[:, 1] == approx([6379.137, -6379.137])


def test_half_a_pair_is_reported(read):
    assert len(read(lines(SPACECRAFT[0], LATER, ROVER[1]))) == 1
    assert read.skipped == {"observer's place unknown": [1], "malformed": [3]}


def test_t_is_a_transit_circle_unless_it_has_a_second_line(read):
    pair = [line[:14] + kind + line[15:] for line, kind in zip(SPACECRAFT, "Tt", strict=True)]
    o = read(lines(record(kind="T"), *pair))
    assert o.mode.tolist() == ["MER", "CCD"]
    assert o.site_is_inertial.tolist() == [False, True]


@pytest.mark.parametrize(
    "dress",
    [
        lambda rows: "\r\n".join(["COD G96", "COM 2024 03 05.5 was cloudy", "", *rows]),
        lambda rows: lines(
            "Dear all,", "see below.", *("> > " + row for row in rows), "-- ", "Sent 2024 03 05"
        ),
        lambda rows: (
            "<html><pre>"
            + lines(*(f'<a href="x">{row[:12]}</a>{row[12:]}<br>' for row in rows))
            + "</pre>"
        ),
        lambda rows: lines(*(row.replace(" ", "&nbsp;") for row in rows)),
        lambda rows: lines(*(row.replace(" ", "\xa0") for row in rows)),
        lambda rows: lines(*(row.strip() + "  " for row in rows)),
        lambda rows: lines(rows[0], rows[1] + rows[2]),
        lambda rows: lines(
            "Observations:", *rows, "Ephemeris:", "2024 03 10    08 10 01.5 -00 10 20   1.2  2.1"
        ),
    ],
    ids=["submission", "mail", "page", "entities", "hard blanks", "stripped", "joined", "circular"],
)
def test_records_inside_other_text(read, dress):
    o = read(dress([LATER, *SPACECRAFT]))
    assert o.name.tolist() == ["2024 EA1"] * 2
    assert o.mjd == approx([MJD + 1, MJD], abs=1e-9)
    assert o.site_km[1, 0] == 5000.1234
    assert read.said == ""


def test_header_lines_supply_catalogue_and_band(read):
    bare = record().replace("GV", "  ")
    o = read(lines("NET Gaia-DR2", "BND R", bare, "NET USNO-B1.0", bare.replace("05.75", "06.75")))
    assert (o.catalog.tolist(), o.band.tolist()) == (["Gaia2", "USNOB1"], ["R", "R"])


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (record()[:60], "not 80"),
        (record()[:20], "not 80"),
        (record()[:40] + " " + record()[40:], "81 characters"),
        (record(date="2024 02 30.5"), "not a date and time"),
        (record(date="2024 O3 05.5"), "not a date"),
        (record(date="2460375.25"), "not a date"),
        (record(date="2024 03 05 1830"), "decimal point"),
        (record(ra="25 13 49.50"), "outside 0 to 24 hours"),
        (record(ra="08 73 49.50"), "cannot read the right ascension"),
        (record(ra="12.3456789"), "not HH MM SS.ss"),
        (record(dec="+91 00 00.0"), "outside -90 to 90"),
        (record(code="~~~"), "not an observatory code"),
        (
            record(code="Z0Z"),
            "unknown observatory code 'Z0Z'; give its place in an `observatories` file",
        ),
        (record(code="C51"), "C51 (WISE) has no fixed place"),
        (record(code="XXX"), "`site"),
    ],
)
def test_a_bad_line_is_named_and_the_rest_kept(read, bad, cause):
    assert len(read(lines(LATER, bad))) == 1
    assert "FILE, line 2: " in read.said
    assert cause in read.said
    with pytest.raises(InputError, match=r"line 2: .*`strict`"):
        read(lines(LATER, bad), strict=True)


def test_a_file_of_damaged_records_gives_the_first_cause(read):
    with pytest.raises(
        InputError, match=r"line 1: the record has 77 characters.*no usable observation"
    ):
        read(lines(record()[:77].rstrip().ljust(76) + "x"))


def test_a_site_without_a_code_takes_the_option(read):
    assert read(record(code="XXX"), site="90,0,0").site_km[0] == approx([0, 6378.137, 0], abs=1e-9)


def test_options_that_the_format_overrules_are_mentioned(read):
    o = read(record(), time_scale="tt", equinox="B1950", site="568")
    assert (o.scale[0], o.site[0], o.ra[0]) == (0, "G96", approx(RA))
    assert all(option in read.said for option in ("`time_scale`", "`equinox`", "`site"))
