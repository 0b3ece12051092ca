"""Slopes from simulated magnitudes, with the laws written out again."""

from dataclasses import replace

import numpy as np
import pytest

import orbitfit
from orbitfit.orbit_parts import Magnitudes, Residuals
from orbitfit.predict.light_curve import fit_light_curve
from orbitfit.report.pictures import orbit_panels
from tests.support import SAMPLES, records

NIGHTS = 60


def hg(h, g, r, delta, phase):
    half = np.tan(np.radians(phase) / 2)
    return (
        h
        + 5 * np.log10(r * delta)
        - 2.5 * np.log10((1 - g) * np.exp(-3.33 * half**0.63) + g * np.exp(-1.87 * half**1.22))
    )


def rows(rng, law, r=(1.5, 4.0), phase=(2.0, 40.0), band="V", offsets=0.15):
    """Three rows a night, from five stations with their own offsets. One in twenty is wild."""
    count = 3 * NIGHTS
    station = rng.integers(5, size=NIGHTS).repeat(3)
    r, phase, delta = (rng.uniform(*span, NIGHTS).repeat(3) for span in (r, phase, (1, 3)))
    errors = (
        rng.normal(0, offsets, 5)[station]
        + rng.normal(0, 0.1, NIGHTS).repeat(3)
        + rng.normal(0, 0.1, count)
    )
    observed = law(r, delta, phase) + errors + 3 * (rng.random(count) < 0.05)
    light = Magnitudes(
        observed, np.resize(np.array(list(band), object), count), phase, np.full(count, np.nan)
    )
    times = np.add.outer(9.0 * np.arange(NIGHTS), [0, 0.01, 0.02]).ravel()
    one = np.ones(count)
    sites = station.astype(str).astype(object)
    return Residuals(times, sites, one, one, one, one, sites, one > 0, r, delta, magnitudes=light)


def coma(r, delta, _phase):
    return 8 + 5 * np.log10(delta) + 14 * np.log10(r)


@pytest.mark.parametrize(
    ("name", "law", "truth", "offsets"),
    [
        ("X", lambda *place: hg(15, 0.35, *place), (15, 0.35), 0.15),
        ("C/2099 A1", coma, (8, 14), 0.5),
    ],
)
def test_slopes_are_recovered_within_their_errors(name, law, truth, offsets):
    rng = np.random.default_rng(4)
    fits = [fit_light_curve(name, rows(rng, law, offsets=offsets))[0] for _ in range(60)]
    misses = np.array([np.subtract(fit[1:], truth) / fit.sigma for fit in fits if fit.sigma])
    assert len(misses) > 50
    assert np.abs(misses.mean(axis=0)).max() < 0.5
    assert misses.std(axis=0) == pytest.approx([1, 1], abs=0.3)


def test_the_customary_slope_is_held_where_the_geometry_barely_changes():
    rng = np.random.default_rng(1)
    comet = fit_light_curve("C/2099 A1", rows(rng, coma, r=(2.0, 2.02), offsets=0))[0]
    assert (comet.slope, comet.sigma) == (10, None)
    assert comet.absolute == pytest.approx(8 + 4 * np.log10(2), abs=0.06)
    assert (
        fit_light_curve("X", rows(rng, lambda *place: hg(15, 0.35, *place), phase=(20, 21)))[
            0
        ].slope
        == 0.15
    )


def test_total_nuclear_and_other_magnitudes_are_kept_apart():
    given = rows(np.random.default_rng(2), coma, band="TNG", offsets=0)
    light = given.magnitudes
    fainter = (light.band == "N") * (6 - 9 * np.log10(given.r)) + (light.band == "G") * 1.5
    given = replace(given, magnitudes=light._replace(observed=light.observed + fainter))
    total, judged = fit_light_curve("new", given)
    assert (*total[1:3], *total.nuclear[1:3]) == pytest.approx((8, 14, 14, 5), abs=0.5)
    medians = [np.median(judged.magnitudes.residual[light.band == band]) for band in "TNG"]
    assert medians == pytest.approx([0, 0, 1.5], abs=0.1)


def test_a_comets_light_curve_is_stored_predicted_and_drawn(tmp_path):
    orbit = orbitfit.determine(SAMPLES / "comet-simulated.obs")
    assert (*orbit.photometry[1:3], *orbit.photometry.nuclear[1:3]) == pytest.approx(
        (7.5, 8, 12, 6), abs=1.2
    )
    for name in ("comet.csv", "comet.json"):
        orbitfit.write_orbits(orbit, tmp_path / name)
        (stored,) = orbitfit.read_orbits(tmp_path / name)
        assert (stored.photometry, vars(stored.photometry)) == (
            orbit.photometry,
            vars(orbit.photometry),
        )
    (compared,) = records("residuals", tmp_path / "comet.json", SAMPLES / "comet-simulated.obs")
    dmag = [row["dmag"] for row in compared["residuals"]]
    assert dmag == pytest.approx(stored.residuals.magnitudes.residual, abs=0.002)
    assert np.std(dmag) == pytest.approx(0.15, abs=0.04)

    panels = orbit_panels(stored)
    dots = {line.get_label(): line for line in panels["The light curve"].axes[0].lines}
    r, reduced = dots["nuclear (26)"].get_xydata().T
    assert reduced == pytest.approx(12 + 6 * np.log10(r), abs=0.6)
    lines = {
        line.get_label(): line for line in panels["The orbit, seen from the side"].axes[0].lines
    }
    along, up = lines["north of the ecliptic"].get_xydata().T
    in_plane = along + 1j * up / np.sin(np.radians(75))
    conic = stored.elements
    semi_latus = np.abs(in_plane) + conic.e * (in_plane * np.exp(-1j * np.radians(conic.peri))).real
    assert semi_latus[np.isfinite(up)] == pytest.approx(conic.q * (1 + conic.e), rel=1e-4)
