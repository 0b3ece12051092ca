import io
import json
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest

import orbitfit
from orbitfit import InputError, Observations
from orbitfit.formats import limits, source
from orbitfit.formats.astrometry.context import Ledger
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.astrometry.read import iter_observations, read_observations
from orbitfit.notes import Notes
from tests.formats.astrometry.made_up import (
    MJD,
    SPACECRAFT,
    XML,
    lines,
    record,
    with_notes,
    written,
)
from tests.support import run, shared_file


def published(name):
    return with_notes(orbitfit.read_observations, shared_file(f"data/obs/{name}"))[0]


def named(*names):
    return lines(*(record(name, date=f"2024 03 {day:02d}.5") for day, name in enumerate(names, 1)))


def test_rows_are_grouped_by_number(read):
    o = read(
        named(
            "     K24E01A",
            "00433K24E01A",
            "00433J98D00Q",
            "0073P      b",
            "0073P      c",
            "     abc1234",
        )
    )
    assert o.name.tolist() == ["433", "433", "433", "73P-B", "73P-C", "abc1234"]
    assert "2024 EA1 is read as 433" in read.said


def test_merge(read):
    assert set(read(named("     K24E01A", "     abc1234"), merge=True).name) == {"2024 EA1"}
    assert "merged as one object: 2024 EA1, abc1234" in read.said


@pytest.mark.parametrize("asked", ["433", "(433)", "00433", "2024ea1", "K24E01A"])
def test_picking_an_object_by_any_of_its_names(read, asked):
    assert read(
        named("00433       ", "00433K24E01A", "     abc1234"), objects=(asked,)
    ).line.tolist() == [1, 2]


def test_picking_an_absent_object_lists_those_present(read):
    with pytest.raises(InputError, match="no object named Eros; the others are abc1234"):
        read(named("     abc1234"), objects=("Eros",))


def test_an_object_with_no_usable_row_is_lost(read):
    text = lines(
        record(),
        record(code="Z0Z"),
        record("     abc1234", code="Z0Z"),
        record("     old", kind="X"),
    )
    with pytest.raises(InputError, match="`strict`"):
        read(text, strict=True)
    assert run("convert", read.path, "--format", "psv").exit_code == 1
    assert run("convert", read.path, "--format", "psv", "--merge").exit_code == 0
    results = {one["id"]: one for one in json.loads(run("determine", read.path, "--json").stdout)}
    assert list(results) == ["2024 EA1", "abc1234"]
    assert "line 3: unknown observatory code 'Z0Z'" in results["abc1234"]["message"]


def test_a_reading_that_fails_says_only_its_error(read):
    read.path.write_text(lines("jd,ra,dec", "2460375.25,100,1", "2460375.5,x,1"))
    assert "assuming the geocentre" in run("convert", read.path, "--format", "psv").stderr
    result = run("convert", read.path, "--format", "psv", "--object", "Eros")
    assert "no object named Eros" in result.stderr
    assert "geocentre" not in result.stderr and "skipped" not in result.stderr


def test_several_files_standard_input_and_duplicates(tmp_path, monkeypatch):
    (tmp_path / "a.obs").write_text(
        lines(record(date="2024 03 09.5"), record(), record(code="703"))
    )
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(lines(record("     other  "), record()).encode()))
    )
    o, notes = with_notes(orbitfit.read_observations, [tmp_path / "a.obs", "-"])
    assert o.line.tolist() == [1, 2, 3, 1]
    assert notes == ["skipped 1 record (duplicate): standard input, line 2"]


def test_own_observatory_codes(read, tmp_path):
    (tmp_path / "codes").write_text("Z0Z 0 0 0\n")
    assert read(record(code="Z0Z"), observatories=tmp_path / "codes").site_km[0].tolist() == [
        6378.137,
        0,
        0,
    ]


def test_the_notes_stay_short_and_printable(read):
    read(
        lines(
            "object,jd,ra,dec,stn",
            "a,2460375.25,100,1,500",
            *(f"a,2460375.25,x\x1b{n},1,500" for n in range(999)),
        )
    )
    assert len(read.notes) == 6
    assert (
        "skipped 999 records (bad position): FILE, lines 3, 4, 5, 6, 7, 8, 9, 10 and 991 more"
        in read.said
    )
    assert "\x1b" not in read.said


def test_too_many_observations_of_one_object(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_OBSERVATIONS_PER_OBJECT", 2)
    with pytest.raises(InputError, match="433 is over the limit"):
        read(named(*["00433       "] * 3))


PAIRS = [line.replace("05.75000", f"05.75{n:03d}") for n in range(300) for line in SPACECRAFT]
# Only the first rows show that the day comes first and that RA is in degrees.
ROWS = [
    f"o{n // 5},{13 if n < 5 else 1:02d}/03/2024 01:{n % 60:02d},{max(1, 99 - n)}.5,1,G96"
    for n in range(600)
]
PSV = ["trkSub|stn|obsTime|ra|dec", *(f"a|G96|2024-03-05T18:00:00Z|{n}|1" for n in range(300))]


@pytest.mark.parametrize(
    "text",
    [
        lines(*PAIRS),
        lines("object,date,ra,dec,stn", *ROWS[:300], "# a pause", "bad", *ROWS[300:]),
        lines(*PSV, *(row.replace("ra|dec", "dec|ra") for row in PSV[:80])),
        XML.replace("<optical><trkSub>", " " * 3000 + "<optical><trkSub>"),
    ],
    ids=["obs80", "csv", "psv", "xml"],
)
def test_blocks_add_up_to_the_whole(read, monkeypatch, text):
    read.path.write_text(text)
    whole = Observations.concatenate(list(iter_observations([read.path], ReadOptions(), Ledger())))
    monkeypatch.setattr(source, "CHUNK_BYTES", 1000)
    blocks = list(iter_observations([read.path], ReadOptions(), Ledger()))
    assert len(blocks) > 1
    for column in fields(Observations):
        np.testing.assert_array_equal(
            getattr(Observations.concatenate(blocks), column.name), getattr(whole, column.name)
        )


@pytest.mark.parametrize(
    ("text", "name", "site"),
    [
        ("2024-03-05 18:00\n2460375.25", "", "568"),
        ("# tonight\n60374.75\n\n2024 03 05.75\n", "", "568"),
        ("time\n2024-03-05T18:00\n2024-03-05T18:00\n", "", "568"),
        ("trkSub,obsTime,stn\n" + "N8205,2024-03-05T18:00:00Z,024\n" * 2, "N8205", "024"),
        ('{"id": "a", "time": "2024-03-05T18:00"}\n' * 2, "a", "568"),
        (lines(record(), record()), "2024 EA1", "G96"),
    ],
)
def test_tables_of_times(read, text, name, site):
    read.path.write_text(text)
    o = Observations.concatenate(
        list(iter_observations([read.path], ReadOptions(site="568"), Ledger(), times_only=True))
    )
    assert (o.mjd.tolist(), o.name.tolist(), o.site.tolist()) == ([MJD] * 2, [name] * 2, [site] * 2)


def test_small_files_need_no_heavy_import(tmp_path):
    (tmp_path / "a").write_text(record())
    (tmp_path / "b").write_text("jd,ra,dec\n2460375.25,100,1\n")
    script = (
        "import sys; from orbitfit.formats.astrometry import read as r;"
        "r.read_observations(sys.argv[1:], r.ReadOptions(site='1,2,3'), r.Notes());"
        "print({'astropy', 'pandas', 'pyarrow', 'numba'} & set(sys.modules))"
    )
    assert (
        subprocess.check_output(
            [sys.executable, "-c", script, tmp_path / "a", tmp_path / "b"]
        ).strip()
        == b"set()"
    )


@pytest.mark.parametrize(
    ("name", "count", "objects"),
    [
        ("1I_oumuamua.obs", 222, ["1I"]),
        ("2015AB.obs", 37, ["2009 RF5", "2015 AB"]),
        ("3I_atlas_freeform.csv", 193, ["3I_atlas_freeform"]),
        ("C2020H3_derived.obs", 43, ["C/2020 H3"]),
        ("ades_319_occultation.xml", 4, ["319"]),
        ("ades_holman_mpc_export.psv", 26, ["3666"]),
        ("apophis_with_radar.obs", 4475, ["99942"]),
        ("eros_2020_2025_sat_roving.obs", 5285, ["433"]),
        ("neocp_P10pqB2.obs", 9, ["P10pqB2"]),
        ("submission_spacewatch.obs", 9, ["P10kefK", "2016 RD34", "2016 JB29"]),
        ("wise_j4767.obs", 12, ["454767"]),
    ],
)
def test_published_files(name, count, objects):
    o = published(name)
    assert (len(o), list(o.rows_by_object())) == (count, objects)


def test_the_mpcs_two_formats_agree():
    ades, obs80 = (
        published(name)[:20] for name in ("ades_holman_mpc_export.psv", "holman_3666.obs")
    )
    for column, tolerance in (
        ("mjd", 1e-8),
        ("ra", 1e-5),
        ("dec", 1e-5),
        ("site_km", 0),
        ("ra_step", 1e-9),
    ):
        np.testing.assert_allclose(
            getattr(ades, column), getattr(obs80, column), atol=tolerance, rtol=0
        )


def test_detections_keep_their_labels_and_need_no_name(tmp_path):
    path = tmp_path / "night.csv"
    path.write_text("obsID,trkSub,mjd,ra,dec,stn\n007,,60000.1,10,5,G96\nb,T1,60000.2,11,5,G96\n")
    for format in ("csv", "psv", "csv"):
        rows = read_observations([path], ReadOptions(), Notes(), detections=True)
        assert (rows.obs_id.tolist(), rows.name.tolist()) == (["007", "b"], ["", "T1"])
        path.write_text(written(rows, format)[0])
