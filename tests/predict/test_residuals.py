"""Radar observations against an orbit, residuals along the track, and sums by station."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import orbitfit
from benchmarks.simulation import CSV_HEADER, csv_rows, observe
from orbitfit import Observations
from orbitfit.orbit_parts import RadarResiduals
from scripts.make_samples import APOPHIS
from tests.support import SAMPLES, records, run

OPTICAL = SAMPLES / "near-earth-simulated.obs"
RADAR = SAMPLES / "radar-simulated.tsv"
TRUTH = APOPHIS.at_epoch(2459279.5)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    path = tmp_path_factory.mktemp("radar") / "orbit.json"
    assert run("determine", OPTICAL, "-o", path).exit_code == 0
    return path


def test_radar_observations_are_judged_by_the_orbits_error_and_their_own(fitted):
    wrong = RADAR.read_text().replace("112796613", "112896613")
    (record,) = records("residuals", fitted, "-", stdin=wrong)
    assert (record["n_obs"], record["rms"], record["residuals"]) == (0, None, [])
    assert [row["consistent"] for row in record["radar"]] == [False] + [True] * 5
    assert (record["radar"][2]["transmitter"], record["radar"][2]["receiver"]) == ("253", "256")
    shown = run("residuals", fitted, OPTICAL, "-", stdin=wrong).stdout
    assert "Radar: 3 delays" in shown and "253>256" in shown and "18 observations" in shown


def test_a_table_has_rows_of_both_kinds(fitted):
    rows = list(
        csv.DictReader(
            io.StringIO(run("residuals", fitted, OPTICAL, RADAR, "--format", "csv").stdout)
        )
    )
    assert [row["kind"] for row in rows] == ["optical"] * 18 + ["delay", "doppler"] * 3
    table = orbitfit.residuals(TRUTH, [OPTICAL, RADAR])
    assert (
        np.abs(table["residual"][18:] / table["sigma"][18:]).max() < 3
        and table["time"][-1].isot[:13] == "2021-03-10T07"
    )


def test_ephem_predicts_the_delay_and_the_shift(fitted):
    when = "--at", "2021-03-06T07:00", "--site", "256", "--radar", 8560, "--transmitter", "253"
    (row,) = records("ephem", fitted, *when)
    assert abs(row["delay"] - 112405445) < 3 * row["sigma_delay"] < 1e5
    assert abs(row["doppler"] + 11999.6) < 3 * row["sigma_doppler"] < 100
    assert f"{row['delay']:.2f}" in run("ephem", fitted, *when).stdout
    assert (
        run("ephem", fitted, *when, "--format", "csv")
        .stdout.splitlines()[0]
        .endswith("doppler,sigma_doppler")
    )
    for wrong in (("--radar", 8.56), ("--transmitter", "253"), ("--radar", 8560, "--list-samples")):
        assert run("ephem", fitted, *wrong).exit_code == 2


def test_an_orbits_radar_residuals_are_stored_and_shown(fitted, tmp_path):
    sites = np.array(["<b>", "253", "253"], object)
    flags = np.array([True, False, True])
    radar = RadarResiduals(
        59279.0 + np.arange(3), sites, sites, flags, np.array([0.5, 90, -1]), np.ones(3), flags
    )
    orbitfit.write_orbits(
        replace(orbitfit.read_orbits(fitted)[0], radar=radar), tmp_path / "o.json"
    )
    (orbit,) = orbitfit.read_orbits(tmp_path / "o.json")
    assert all(
        np.array_equal(getattr(orbit.radar, name), values) for name, values in vars(radar).items()
    )
    assert (
        "Radar: 2 of 3 used; 2 delays, RMS 0.79 sigma" in run("convert", tmp_path / "o.json").stdout
    )
    orbitfit.write_orbits(orbit, tmp_path / "o.html")
    html = (tmp_path / "o.html").read_text()
    assert (
        "all 3 radar measurements" in html
        and "&lt;b&gt;" in html
        and 'alt="Radar residuals' in html
    )
    axes = orbit.plot().subfigs[-1].axes[0]
    assert {line.get_label(): len(line.get_xdata()) for line in axes.lines[1:]} == {
        "delay (2)": 2,
        "rejected, off the scale": 1,
    }


@pytest.fixture(scope="module")
def slow_clock():
    """G96 stamps its observations 20 seconds too early."""
    times = 59279.2 + np.arange(12) / 4
    rng = np.random.default_rng(3)
    slow = replace(observe(TRUTH, times[:5], "G96", 0.1, rng), mjd=times[:5] - 20 / 86400)
    return Observations.concatenate([slow, observe(TRUTH, times[5:], "F51", 0.1, rng)])


def test_a_wrong_clock_shows_along_the_track(slow_clock):
    rows = orbitfit.residuals(TRUTH, slow_clock)
    assert rows["time_error"].value == approx([20] * 5 + [0] * 7, abs=6)
    assert np.abs(rows["across"].value).max() < 0.35
    good, bad = orbitfit.residuals(TRUTH, slow_clock, by_station=True)
    assert (good["site"], good["n_obs"], bad["site"], bad["n_obs"]) == ("F51", 7, "G96", 5)
    speed = orbitfit.ephemeris(TRUTH, slow_clock.mjd[:5], "G96")["motion"].to_value("arcsec/s")
    assert bad["sigma_time_error"].value == approx(0.1 / np.linalg.norm(speed), rel=0.01)
    for station, error in ((good, 0), (bad, 20)):
        assert station["time_error"].value == approx(
            error, abs=3 * station["sigma_time_error"].value
        )


def test_across_is_a_quarter_turn_on_from_the_motion():
    (sky,) = orbitfit.ephemeris(TRUTH, "2021-03-06")
    aside = sky["position"].directional_offset_by(
        sky["motion_pa"] + 90 * sky["ra"].unit, sky["ra"].unit / 3600 * 5
    )
    (row,) = orbitfit.residuals(
        TRUTH, Observations.from_columns(1, mjd=59279, ra=aside.ra.deg, dec=aside.dec.deg)
    )
    assert (row["along"].value, row["across"].value) == approx((0, 5), abs=0.01)


def test_the_views_of_both_commands(fitted, slow_clock, tmp_path):
    text = CSV_HEADER + csv_rows(slow_clock)
    (record,) = records("residuals", fitted, "-", "--by-station", stdin=text)
    assert record["stations"][1]["time_error"] == approx(20, abs=4)
    assert (
        len(
            run(
                "residuals", fitted, "-", "--by-station", "--format", "csv", stdin=text
            ).stdout.splitlines()
        )
        == 3
    )
    for command in (("residuals", fitted, OPTICAL), ("determine", OPTICAL)):
        assert 'across"' in run(*command, "--along-track").stdout
        assert "in sigmas" in run(*command, "--by-station").stdout
    run("determine", OPTICAL, "--by-station", "--along-track", "-o", tmp_path / "page.html")
    assert all(
        words in (tmp_path / "page.html").read_text()
        for words in ("Residuals by station", "across")
    )
