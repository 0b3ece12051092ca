"""The region on the sky years ahead, against orbits drawn from the covariance."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.approachers import with_errors
from orbitfit.constants import ARCSEC
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.formats.orbits.records import to_record
from orbitfit.measure.optical import compute_many_positions
from orbitfit.orbit import Orbit
from orbitfit.predict.ephemeris import ephemeris
from orbitfit.predict.timetable import schedule_at
from orbitfit.predict.uncertainty import sky_offsets
from tests.support import records, run

ORBIT = with_errors(Orbit("x", 2460000.5, np.array([1.5, 0, 0.3, 0, 0.015, 0.004])), 30, 3000)
ORBIT = replace(ORBIT, covariance=ORBIT.covariance * np.outer(*[[1, 1, 1, 0.01, 1, 0.01]] * 2))
TIMES = np.array([60000.1, 63000.0])


def offsets(places, result, row):
    center = unit_vectors(*np.radians([result.columns["ra"][row], result.columns["dec"][row]]))
    return sky_offsets(unit_vectors(*places.T), center) / ARCSEC


def test_the_curve_and_the_widened_ellipse_hold_the_truth():
    schedule = schedule_at(TIMES)
    result = ephemeris(ORBIT, schedule, curve_points=201)
    states = np.random.default_rng(0).multivariate_normal(
        ORBIT.icrf_state, ORBIT.icrf_covariance, 200
    )
    true = offsets(
        compute_many_positions(states, ORBIT.epoch_mjd, ORBIT.forces, schedule.observer_states)[
            :, 1, :2
        ],
        result,
        1,
    )
    major, minor, angle = (
        result.columns[key][1] for key in ("sigma_major", "sigma_minor", "sigma_pa")
    )
    sine, cosine = np.sin(np.radians(angle)), np.cos(np.radians(angle))
    along, across = (true @ [[sine, cosine], [cosine, -sine]]).T
    assert (np.hypot(along / major, across / minor) > 3).mean() < 0.04
    line = offsets(np.radians(result.curve[1]), result, 1) @ [[sine, cosine], [cosine, -sine]]
    left = across - np.interp(along, *line[line[:, 0].argsort()].T)
    assert np.median(np.abs(left)) < 0.2 * np.abs(across).mean()
    assert ephemeris(ORBIT, schedule).columns["sigma_minor"] == pytest.approx(
        result.columns["sigma_minor"]
    )


def test_a_short_region_is_its_ellipses_major_axis():
    result = ephemeris(ORBIT, schedule_at(TIMES), curve_points=3)
    lengths = np.hypot(*offsets(np.radians(result.curve[0]), result, 0).T)
    assert lengths == pytest.approx(
        np.array([3, 0, 3]) * result.columns["sigma_major"][0], rel=0.06, abs=1e-6
    )


def test_the_command_lists_and_draws_it(tmp_path):
    stored = json.dumps(to_record(ORBIT))
    rows = records("ephem", "-", "--at", 63000, "--curve", 7, stdin=stored)
    (middle,) = records("ephem", "-", "--at", 63000, stdin=stored)
    assert [row["sigmas"] for row in rows] == [-3, -2, -1, 0, 1, 2, 3]
    assert (rows[3]["ra"], rows[3]["dec"]) == pytest.approx((middle["ra"], middle["dec"]), abs=1e-6)
    assert "+3.00" in run("ephem", "-", "--at", 63000, "--curve", 7, stdin=stored).stdout
    assert (
        "covariance"
        in run(
            "ephem", "-", "--curve", 7, stdin=json.dumps(to_record(replace(ORBIT, covariance=None)))
        ).stderr
    )
    pytest.importorskip("matplotlib")
    from orbitfit.report.pictures.regions import region_at

    result = ephemeris(ORBIT, schedule_at(TIMES), curve_points=25)
    assert [region_at(result, row).kind for row in (0, 1)] == ["ellipse", "curve"]
