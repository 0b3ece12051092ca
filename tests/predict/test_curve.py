"""The region on the sky years ahead, against orbits drawn from the covariance."""

import json
from dataclasses import replace

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

import orbitfit
from benchmarks.approachers import with_errors
from tests.support import records, run

SOON = 60000.1
YEARS_ON = 63000.0


@pytest.fixture(scope="module")
def orbit():
    """Its period is far less well known than its plane."""
    exact = orbitfit.make_orbit(2460000.5, state=[1.5, 0, 0.3, 0, 0.015, 0.004], id="x")
    rough = with_errors(exact, km=30, mm_s=3000)
    scale = [1, 1, 1, 0.01, 1, 0.01]
    return replace(rough, covariance=rough.covariance * np.outer(scale, scale))


def in_ellipse_axes(table, middle):
    """The arcseconds along and across the major axis from one row to each of a table's."""
    places = SkyCoord(table["ra"], table["dec"])
    distance = middle["position"].separation(places).arcsec
    bearing = (middle["position"].position_angle(places) - middle["sigma_pa"]).radian
    return distance * np.cos(bearing), distance * np.sin(bearing)


def test_the_curve_and_the_widened_ellipse_hold_the_truth(orbit):
    (middle,) = orbitfit.ephemeris(orbit, YEARS_ON)
    states = np.random.default_rng(0).multivariate_normal(orbit.state, orbit.covariance, 200)
    drawn = [
        orbitfit.make_orbit(orbit.epoch_jd_tdb, state=state, id=f"draw{number}")
        for number, state in enumerate(states)
    ]
    along, across = in_ellipse_axes(orbitfit.ephemeris(drawn, YEARS_ON, jobs=1), middle)
    sigmas = np.hypot(along / middle["sigma_major"].value, across / middle["sigma_minor"].value)
    assert (sigmas > 3).mean() < 0.04

    curve = orbitfit.ephemeris(orbit, YEARS_ON, curve=201)
    curve_along, curve_across = in_ellipse_axes(curve, middle)
    order = curve_along.argsort()
    off_curve = across - np.interp(along, curve_along[order], curve_across[order])
    assert np.median(np.abs(off_curve)) < 0.2 * np.abs(across).mean()


def test_a_short_region_is_its_ellipses_major_axis(orbit):
    middle, _ = orbitfit.ephemeris(orbit, [SOON, YEARS_ON])
    curve = orbitfit.ephemeris(orbit, [SOON, YEARS_ON], curve=3)[:3]
    lengths = np.hypot(*in_ellipse_axes(curve, middle))
    assert lengths / middle["sigma_major"].value == pytest.approx([3, 0, 3], abs=0.18)


def test_the_command_lists_it(orbit):
    stored = json.dumps(orbit.record())
    rows = records("ephem", "-", "--at", YEARS_ON, "--curve", 7, stdin=stored)
    (middle,) = records("ephem", "-", "--at", YEARS_ON, stdin=stored)
    assert [row["sigmas"] for row in rows] == [-3, -2, -1, 0, 1, 2, 3]
    assert (rows[3]["ra"], rows[3]["dec"]) == pytest.approx((middle["ra"], middle["dec"]), abs=1e-6)
    assert "+3.00" in run("ephem", "-", "--at", YEARS_ON, "--curve", 7, stdin=stored).stdout

    exact = json.dumps(replace(orbit, covariance=None).record())
    assert "covariance" in run("ephem", "-", "--curve", 7, stdin=exact).stderr


def test_a_picture_has_the_curve_only_where_it_bends(orbit):
    pytest.importorskip("matplotlib")
    from orbitfit.report.pictures.track import search_area_at

    (plain,) = orbitfit.ephemeris_all(orbit, [SOON, YEARS_ON])
    (curved,) = orbitfit.ephemeris_all(orbit, [SOON, YEARS_ON], curve=25)
    assert [search_area_at(curved, row).kind for row in (0, 1)] == ["ellipse", "curve"]
    assert curved.columns["sigma_minor"] == pytest.approx(plain.columns["sigma_minor"])
