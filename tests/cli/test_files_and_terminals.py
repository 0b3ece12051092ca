"""Nothing is overwritten, and what is shown can be read."""

import json
import os
import subprocess
import sys

import pytest

import orbitfit
from orbitfit import InputError, Note
from orbitfit.notes import with_flags
from orbitfit.predict import timetable
from orbitfit.report.brief import NoteCounts
from orbitfit.report.terminal import new_table, sections
from tests.formats.orbits.examples import comet, conic
from tests.support import SAMPLES, run, written

OBSERVATIONS = SAMPLES / "near-earth-simulated.obs"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    (tmp_path / "orbit.json").write_bytes(written([conic()], "json"))
    (tmp_path / "sites.txt").write_text("Z0Z -70.7 -30.2 2663\n")
    (tmp_path / "times.csv").write_text("time\n2024-10-20\n")
    os.link(tmp_path / "orbit.json", tmp_path / "link.json")
    return tmp_path


@pytest.mark.parametrize(
    "arguments",
    [
        ("determine", OBSERVATIONS, "--observatories", "sites.txt", "-o", "sites.txt"),
        ("determine", OBSERVATIONS, "--start-orbit", "orbit.json", "-o", "./orbit.json"),
        ("determine", OBSERVATIONS, "--format", "json", "-o", "a.png", "--plot", "a.png"),
        ("ephem", "orbit.json", "--times", "times.csv", "-o", "times.csv"),
        ("convert", "orbit.json", "-o", "link.json"),
    ],
)
def test_no_file_is_overwritten(folder, arguments):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = run(*arguments)
    assert (
        result.exit_code,
        "never overwritten" in result.stderr or "same file" in result.stderr,
    ) == (2, True)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_long_ephemeris_is_the_same_in_parts_and_has_a_short_summary(folder, monkeypatch):
    grid = (
        "ephem",
        "orbit.json",
        "--start",
        "2024-10-20",
        "--stop",
        "2024-10-21",
        "--step",
        "5m",
        "--jobs",
        1,
    )
    whole = run(*grid, "--format", "csv").stdout.splitlines()
    monkeypatch.setattr(timetable, "PART_ROWS", 50)
    assert len(run(*grid, "-o", "parts.csv").stdout.splitlines()) < 100
    pieces = (folder / "parts.csv").read_text().splitlines()
    assert (len(pieces), pieces[0]) == (290, whole[0])
    at = whole[0].split(",").index("ra")
    ra = [[float(line.split(",")[at]) for line in lines[1:]] for lines in (whole, pieces)]
    assert ra[1] == pytest.approx(ra[0], abs=1e-8)


@pytest.mark.parametrize("format", ["csv", "ecsv", "table"])
def test_a_name_cannot_command_the_terminal(format):
    text = written([conic("a\x1b[31m\x9b2Jb")], "json")
    for command in ("convert", "ephem"):
        result = run(command, "-", "--format", format, stdin=text)
        assert "31m" in result.stdout and not {"\x1b", "\x9b"} & set(result.output)


def test_wide_tables_keep_within_the_terminal(folder):
    (folder / "comet.json").write_bytes(written([comet()], "json"))
    (folder / "obs.csv").write_text("time,ra,dec\n2024-10-20T01:00,100.5,20.5\n")
    for arguments in (
        ("evolve", "comet.json", "--stop", "2025-06-01"),
        ("residuals", "orbit.json", "obs.csv", "--site", "-105.26301,40.00412,1653.5"),
    ):
        lines = run(*arguments).stdout.splitlines()
        assert len(lines) > 3 and max(map(len, lines)) <= 80


def test_a_wide_terminal_shows_whole_ids(folder, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    (folder / "obs.csv").write_text(
        "object,time,ra,dec\n"
        + "".join(f"2089096269058489{n},2024-10-20T01:00,100.5,20.5\n" for n in range(4))
    )
    assert "20890962690584893 " in run("determine", "obs.csv", "--jobs", 1).stdout


def test_each_note_is_a_sentence_of_its_own(folder):
    (folder / "pair.csv").write_text(
        "time,ra,dec\n2020-04-10T06:37,193.74216,2.91053\n2020-04-10T07:22,193.73584,2.91448\n"
    )
    shown = run("determine", "pair.csv").stdout
    assert (
        "observe again.\nThe site is unknown" in shown
        and "--site.\nNo observation is spare" in shown
    )


def test_a_lone_site_with_no_code_is_named_once(folder):
    (folder / "pair.csv").write_text(
        "time,ra,dec,mag\n2020-04-10T06:37,193.74,2.91,9\n2020-04-10T07:22,193.73,2.92,9\n"
    )
    shown = run("determine", "pair.csv", "--site", "110.79W,32.44N,2791").stdout
    assert shown.count("-110.79,32.44,2791") == 1 and "delta (au) dmag" in shown


def test_marks_that_do_not_fit_become_stars():
    table = new_table("#", "first", "second", "", left=1)
    table.add_row("1", "a", "b", "")
    table.add_row("2", "c", "d", " rejected")
    assert list(sections(table, 80)) == [table]
    (narrow,) = sections(table, 16)
    assert [*map(str, narrow.columns[0].cells), narrow.caption] == ["1", "2*", "*: rejected."]


def test_a_catalogue_given_as_observations_is_named():
    with pytest.raises(InputError, match="this holds orbits"):
        orbitfit.read_observations(SAMPLES / "catalogue-simulated.dat")


def test_notes_are_counted_by_kind():
    counts, unchecked = NoteCounts(), Note("unchecked", {})
    counts.add("a", [unchecked])
    for name, parallax in (("b", 3.5), ("c", 12), ("d", 0.4)):
        counts.add(
            name, [Note("unknown site", {"arcseconds": parallax}), *[unchecked] * (name == "b")]
        )
    site, spare = (line.plain for line in counts.report(with_flags))
    assert site.startswith("b and 2 more: the site is unknown") and site.endswith(
        '3.5"; give --site.'
    )
    assert spare.startswith("a and 1 more: no observation is spare")


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX shell")
def test_the_module_runs_and_a_closed_output_is_no_traceback(folder):
    script = '"$0" -m orbitfit convert orbit.json --json >&-; "$0" -m orbitfit convert orbit.json -o copy.json >&-'
    done = subprocess.run(["sh", "-c", script, sys.executable], capture_output=True, text=True)
    assert "standard output is closed" in done.stderr and "Traceback" not in done.stderr
    assert json.loads((folder / "copy.json").read_text())["id"] == "2024 AB1"
