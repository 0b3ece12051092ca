"""Fits of simulated positions and echoes, against the orbit that they came from."""

from dataclasses import replace

import numpy as np
import pytest

import orbitfit
from scripts.make_samples import APOPHIS
from tests.constants import AU_KM
from tests.support import SAMPLES, fit, records, run, shared_file, sigmas_from

FILES = SAMPLES / "near-earth-simulated.obs", SAMPLES / "radar-simulated.tsv"
# There are 18 positions, and then three pairs of a delay and a Doppler shift.
ROWS = orbitfit.read_observations(FILES)


def km_from_truth(orbit):
    return np.linalg.norm(APOPHIS.at_epoch(orbit.epoch_jd_tdb).state[:3] - orbit.state[:3]) * AU_KM


def kinds(orbit):
    return {note.kind for note in orbit.notes}


def changed(rows, row, by, **fields):
    """The rows, with one radar measurement moved by so much."""
    echoes = rows.echo.copy()
    echoes[row] = replace(echoes[row], value=echoes[row].value + by, **fields)
    return replace(rows, echo=echoes)


def test_radar_takes_the_error_from_hundreds_of_kilometres_to_tens():
    with_radar = fit(ROWS)
    without = fit(ROWS, exclude=("radar",))
    assert km_from_truth(with_radar) < 50 < 300 < km_from_truth(without)
    assert sigmas_from(APOPHIS, with_radar) < 4.5
    assert with_radar.radar.used.all()
    assert len(with_radar.residuals) == 18
    assert not without.radar.used.any()
    assert np.abs(without.radar.residual).max() > 1000


@pytest.mark.parametrize(("row", "by"), [(20, 30), (21, 24_000)])
def test_a_wrong_echo_is_rejected(row, by):
    orbit = fit(changed(ROWS, row, by))
    assert np.flatnonzero(~orbit.radar.used).tolist() == [row - 18]
    assert sigmas_from(APOPHIS, orbit) < 4.5


@pytest.mark.parametrize("by", [1e6, 3e8])
def test_a_lone_wrong_echo_does_not_bend_the_orbit(by):
    orbit = fit(changed(ROWS, 18, by)[:19])
    assert orbit.residuals.n_used == 17
    assert sigmas_from(APOPHIS, orbit) < 4.5
    assert "echoes rejected" in kinds(orbit)


@pytest.mark.parametrize("rows", [[15, 16, 17, 18, 19], [0, 1, 2, *range(18, 24)]])
def test_one_night_and_radar_fix_an_orbit(rows):
    orbit = fit(ROWS[np.array(rows)])
    assert orbit.status == "ok"
    assert orbit.radar.used.all()
    assert km_from_truth(orbit) < 5000


def test_one_night_and_a_doppler_shift_are_ranged_without_it():
    orbit = fit(ROWS[np.array([15, 16, 17, 23])])
    assert orbit.status == "weak"
    assert "echoes unused" in kinds(orbit)
    assert orbit.samples.distances.min() < 0.116 < orbit.samples.distances.max()


def test_radar_alone_needs_an_orbit_to_start_from(tmp_path):
    (failed,) = records("determine", FILES[1])
    assert failed["status"] == "failed"
    assert "start" in failed["message"]
    assert "--start-orbit" in run("determine", FILES[1]).stdout
    start = tmp_path / "start.json"
    orbitfit.write_orbits(fit(ROWS[:18]), start)
    for output in ("orbit.json", "orbit.csv", "page.html"):
        assert (
            run("determine", FILES[1], "--start-orbit", start, "-o", tmp_path / output).exit_code
            == 0
        )
    (orbit,) = orbitfit.read_orbits(tmp_path / "orbit.json")
    assert orbit.residuals is None
    assert orbit.radar.used.all()
    assert sigmas_from(APOPHIS, orbit) < 4.5
    (few,) = orbitfit.determine_all(ROWS[19:], start_orbit=APOPHIS)
    assert "needs 6 measurements" in few.message


@pytest.mark.parametrize(
    "options", [{"method": "gauss"}, {"model": "two-body"}, {"light_time": False}]
)
def test_a_rough_model_leaves_radar_out_and_says_so(options):
    orbit = fit(ROWS[12:], **options)
    optical = fit(ROWS[12:18], **options)
    assert "echoes unused" in kinds(orbit)
    assert (orbit.state == optical.state).all()


def test_an_echo_from_the_surface_is_referred_to_the_centre():
    """At H = 19.1 the radius is taken as 260 m, or 1.7 microseconds there and back."""
    plain = fit(ROWS).radar
    surface = fit(changed(ROWS, 20, -1.7, from_surface=True)).radar
    assert surface.sigma[2] == pytest.approx(np.hypot(1, 0.86), abs=0.05)
    assert surface.residual[2] == pytest.approx(plain.residual[2], abs=0.4)


def test_bennu_drifts_as_its_spacecraft_found():
    """Farnocchia et al. (2021) have -284.6 m a year, which is this A2 for a 1/r^2 force."""
    files = (
        shared_file(f"data/{name}")
        for name in ("obs/bennu_1999_2006.obs", "radar/bennu_2011_2018.obs")
    )
    (record,) = records("determine", *files, shared_file("data/radar/bennu_radar.tsv"))
    assert record["nongrav"]["A2"] == pytest.approx(-4.555e-14, rel=0.025, abs=0)
