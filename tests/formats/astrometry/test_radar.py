"""The same invented echoes in every format."""

import json

import numpy as np
import pytest
from pytest import approx

from orbitfit import InputError
from orbitfit.formats.astrometry.detect import holds_observations
from tests.formats.astrometry.made_up import PAIR, lines, record, written
from tests.support import shared_file

# Sent from Goldstone, and heard at Green Bank at 2024-03-05 18:20:00.
ROWS = [
    [
        "99001 Made Up (2024 EA1)",
        "2024-03-05 18:20:00",
        "71249152.25",
        "0.5",
        "us",
        "8560",
        "-9",
        "-14",
        "C",
    ],
    [
        "99001 Made Up (2024 EA1)",
        "2024-03-05 18:20:00",
        "-13910.625",
        "0.25",
        "Hz",
        "8560",
        "-9",
        "-14",
        "C",
    ],
]
FIELDS = ["des", "epoch", "value", "sigma", "units", "freq", "rcvr", "xmit", "bp"]
ADES = {
    "permID": "99001",
    "trx": "253",
    "rcv": "256",
    "obsTime": "2024-03-05T18:20:00Z",
    "com": "1",
    "frq": "8560",
}
ADES |= {"delay": "71.24915225", "rmsDelay": "0.5", "doppler": "-13910.625", "rmsDoppler": "0.25"}
FORMS = {
    "table": lines(*map("\t".join, ROWS)),
    "two tables run together": "".join(map("\t".join, ROWS)),
    "table with blanks": lines(*map("  ".join, ROWS)),
    "table with a header": lines(*(",".join(row[::-1]) for row in [FIELDS, *ROWS])),
    "table from a spreadsheet": lines(*map(";".join, ROWS)).replace("-14;", "253.0;"),
    "API": json.dumps({"fields": FIELDS, "data": ROWS}),
    "SBDB": json.dumps(
        {
            "object": {"des": "99001"},
            "radar_obs": [dict(zip(FIELDS[1:], r[1:], strict=True)) for r in ROWS],
        }
    ),
    "80 columns": lines(*PAIR),
    "80 columns, the r line first": lines(*PAIR[::-1]),
    "PSV": lines("|".join(ADES), "|".join(ADES.values())),
    "ADES JSON": json.dumps([ADES]),
    "XML": "<ades><radar>"
    + "".join(f"<{key}>{value}</{key}>" for key, value in ADES.items())
    + "</radar></ades>",
    "rwo": lines(
        " 99001     R c   2024 03 05 18:20:00  10679979.24172   0.07495   0.07495 F     0.00000     0.0 253 256  0.2 1",
        " 99001     V c   2024 03 05 18:20:00     21046.37616   0.37824   0.37824 F     0.00000     0.0 253 256  0.2 1",
    ),
}


def measurements(o):
    o = o[o.is_radar]
    rows = zip(o.name, np.rint(o.mjd * 86400e3).tolist(), o.site, o.echo, strict=True)
    return sorted(rows, key=lambda row: (row[1], row[3].kind))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_echoes(read, form):
    o = read(FORMS[form])
    assert holds_observations(FORMS[form]) and not read.said
    assert (set(o.name), set(o.site)) == ({"99001"}, {"256"})
    assert o.mjd == approx(60374 + (18 + 1 / 3) / 24, abs=1e-10, rel=0)
    assert [(e.kind, e.transmitter, e.frequency) for e in o.echo] == [
        ("delay", "253", 8560),
        ("doppler", "253", 8560),
    ]
    numbers = [number for echo in o.echo for number in (echo.value, echo.sigma)]
    assert numbers == approx([71249152.25, 0.5, -13910.625, 0.25], abs=1e-4, rel=0)


@pytest.mark.parametrize("format", ["obs80", "psv", "csv"])
def test_written_among_positions_and_read_again(read, format):
    o = read(
        lines(
            record("99001       "),
            *PAIR,
            *(line.replace("763889C", "763889S").replace("05.7", "06.7") for line in PAIR),
        )
    )
    text, losses = written(o, format)
    again = read(text)
    assert (
        measurements(again) == measurements(o)
        and len(again.optical) == 1
        and not (losses or read.said)
    )
    assert [row[3].from_surface for row in measurements(again)] == [False, False, True, True]


def test_dates_with_the_day_first(read):
    text = FORMS["table"].replace("2024-03-05", "05/03/2024")
    assert read(text, date_order="dmy").mjd.astype(int).tolist() == [60374] * 2
    with pytest.raises(InputError, match="`date_order"):
        read(text)


def test_an_echo_in_two_files_counts_once(read):
    assert len(read(FORMS["table"] + FORMS["table"].replace("52.25", "52.3"))) == 2
    assert read.skipped == {"duplicate": [3, 4]}


@pytest.mark.parametrize(
    ("form", "good", "bad", "cause"),
    [
        ("table", "\t0.5\t", "\t0\t", "needs its uncertainty"),
        ("table", "Hz\t8560", "Hz\t8.56", "in MHz"),
        ("table", "us\t8560\t-9", "us\t8560\t-99", "`observatories`"),
        ("table", "\tus\t", "\tkm\t", "the unit is 'km'"),
        ("table", "-13910.625", "-1391O.625", "not a number"),
        ("table", "\t0.25", "", "a row needs"),
        ("PSV", "71.24915225", "71249152.25", "check the delay's unit"),
        ("rwo", "0.37824 F", "", "a radar row needs"),
    ],
)
def test_a_bad_row_is_named_and_the_other_kept(read, form, good, bad, cause):
    assert len(read(FORMS[form].replace(good, bad))) == 1
    assert cause in read.said and "FILE, line" in read.said


@pytest.mark.parametrize(
    ("text", "cause"), [(PAIR[0], "'r' line"), (FORMS["API"][:-9], "cut short")]
)
def test_half_a_file(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_the_three_files_of_toutatis_agree(read):
    first, *others = (
        measurements(read(shared_file(f"data/radar/toutatis_radar.{kind}").read_bytes()))
        for kind in ("mpc", "psv", "xml")
    )
    assert len(first) == 56 and others == [first, first]
