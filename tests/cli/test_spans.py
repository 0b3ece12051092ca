"""Every command counts a stop such as +2y from its start."""

import pytest

from tests.support import SAMPLES, records, run


@pytest.fixture(scope="module")
def orbit():
    return run("determine", SAMPLES / "near-earth-simulated.obs", "--json").stdout


def test_evolve(orbit):
    (record,) = records("evolve", "-", "--stop", "+10d", "--step", "5d", stdin=orbit)
    assert [row["time_tdb"][:10] for row in record["elements"]] == [
        "2021-03-12",
        "2021-03-17",
        "2021-03-22",
    ]


def test_risk(orbit):
    (record,) = records("risk", "-", "--start", "2022-01-01", "--stop", "+30d", stdin=orbit)
    assert record["stop_tdb"].startswith("2022-01-31")


def test_convert(orbit):
    text = run(
        "convert", "-", "--format", "oem", "--start", "2022-01-01", "--stop", "+30d", stdin=orbit
    ).stdout
    assert text.split("STOP_TIME")[1].split()[1].startswith("2022-01-31")


def test_a_stop_with_no_sign_is_explained(orbit):
    result = run("ephem", "-", "--stop", "1d", stdin=orbit)
    assert result.exit_code == 2 and "write +1d" in result.stderr
