"""--exclude by station and dates, and --sigma by station."""

import astropy.units as u
import numpy as np
import pytest

import orbitfit
from tests.support import SAMPLES, records, run

# Three rows each: G96 on January 8, F51 on the 20th, G96 on February 2, W68 on the 14th, F51, G96.
FILES = SAMPLES / "near-earth-simulated.obs", SAMPLES / "radar-simulated.tsv"


@pytest.mark.parametrize(
    ("items", "optical", "radar"),
    [
        ([2, "7-8"], [2, 7, 8], []),
        (["W68"], [10, 11, 12], []),
        (["site:256"], [], [3, 4]),
        (["site:253"], [], [1, 2, 3, 4, 5, 6]),
        (["2021-01-20"], [4, 5, 6], []),
        (["2021-01-20..2021-02-02"], [4, 5, 6, 7, 8, 9], []),
        (["..2021-01-08T12:00"], [1, 2], []),
        (["2021-03-10.."], [16, 17, 18], [5, 6]),
        (["G96@2021-01-09..2021-02-28", "253@2021-03-03"], [7, 8, 9], [1, 2]),
        (["radar:2-3", "radar@2021-03-10.."], [], [2, 3, 5, 6]),
    ],
)
def test_what_is_left_out(items, optical, radar):
    orbit = orbitfit.determine(FILES, exclude=items, reject=False)
    assert (np.flatnonzero(~orbit.residuals.used) + 1).tolist() == optical
    assert (np.flatnonzero(~orbit.radar.used) + 1).tolist() == radar


def test_excluding_is_the_same_as_never_giving():
    (record,) = records("determine", *FILES, "--exclude", "W68,radar:1", "--exclude", "2021-01-08")
    rows = orbitfit.read_observations(FILES)
    without = orbitfit.determine(rows[np.r_[3:9, 12:18, 19:24]])
    assert record["state"] == pytest.approx(without.state, abs=1e-9)
    assert (record["n_obs"], record["n_used"]) == (18, 12)
    assert [row["used"] for row in record["radar"]] == [False] + [True] * 5


def test_the_report_tells_excluded_rows_from_rejected_ones():
    lines = run("determine", *FILES, "--exclude", "3,radar:1").stdout.splitlines()
    marks = [
        (line.split()[0], line.split()[-1])
        for line in lines
        if line.rstrip().endswith(("excluded", "rejected"))
    ]
    assert marks == [("3", "excluded"), ("11", "rejected"), ("1", "excluded")]


@pytest.mark.parametrize(
    "arguments",
    [
        ("--exclude", text)
        for text in ("0", "5-3", "G96@", "2021-13-01", "2021-02-01..2021-01-01", "1,,2", "a b")
    ]
    + [("--sigma", text) for text in ("G96", "G96=0", "G96=nan", "0,5", "1,5")],
)
def test_wrong_usage(arguments):
    assert run("determine", FILES[0], *arguments).exit_code == 2


def test_a_choice_that_matches_nothing_is_mentioned():
    said = run(
        "determine",
        FILES[0],
        "--method",
        "gauss",
        "--exclude",
        "G69,W68,radar",
        "--sigma",
        "F15=1,F51=1",
    ).stderr
    assert [line.split(": ")[1] for line in said.splitlines() if "matches" in line] == [
        f"{choice} matches no observation"
        for choice in ("--exclude G69", "--exclude radar", "--sigma F15")
    ]


def test_a_station_of_digits_is_not_a_row_number():
    text = FILES[0].read_text().replace("G96", "703")
    assert "site:703" in records("determine", "-", "--exclude", "703", stdin=text)[0]["message"]


def test_sigma_for_one_station(tmp_path):
    orbit = orbitfit.determine(FILES[0], sigma={"G96": 0.05 * u.arcmin})
    is_g96 = orbit.residuals.site == "G96"
    assert ((orbit.residuals.sigma_from == "option") == is_g96).all()
    assert orbit.residuals.sigma_ra[is_g96] == pytest.approx(3)
    assert orbit.sigma["a"] > 1.5 * orbitfit.determine(FILES[0]).sigma["a"]
    orbitfit.write_orbits(orbit, tmp_path / "orbit.json")
    (record,) = records(
        "residuals", tmp_path / "orbit.json", FILES[0], "--sigma", "2,F51=0.3", "--sigma", "W68=4"
    )
    assert {row["site"]: row["sigma_dec"] for row in record["residuals"]} == {
        "G96": 2,
        "F51": 0.3,
        "W68": 4,
    }
