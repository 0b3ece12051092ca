"""Original and future orbits, against SciPy's integrator and against clones."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import orbitfit
from orbitfit import make_orbit
from orbitfit.dynamics import planets
from orbitfit.dynamics.original_orbit import FUTURE, ORIGINAL, SYSTEM_GM
from tests.constants import GM_SUN, KM_PER_S
from tests.support import SAMPLES, records, run

EPOCH = 2459000.5


def comet(q=2.2, e=1.0001, epoch=EPOCH, since=10.0, **record):
    elements = {"q": q, "e": e, "i": 110, "node": 64, "peri": 95, "tp": epoch - since}
    return orbitfit.make_orbit(epoch, elements=elements, **record)


def by_scipy(orbit, side):
    """1/a at 250 au. Beyond 40 au the inner planets count with the Sun, for longer steps."""

    def rates(days, y):
        places = np.array([planets.state_at(body, days)[:3] for body in range(11)]) - y[:3]
        gm = planets.GM[:11].copy()
        if np.linalg.norm(y[:3]) > 40:
            places[0] = gm[:6] @ places[:6] / gm[:6].sum()
            gm[0] = gm[:6].sum()
            gm[1:6] = 0
        return np.append(y[3:], gm / np.linalg.norm(places, axis=1) ** 3 @ places)

    def far(_days, y):
        return np.linalg.norm(y[:3]) - 250

    far.terminal = True
    start = orbit.icrf_state + planets.state_at(planets.SUN, orbit.epoch_mjd)
    span = orbit.epoch_mjd, orbit.epoch_mjd + side * 150_000
    end = solve_ivp(rates, span, start, "DOP853", events=far, rtol=1e-9, atol=1e-12).y[:, -1]
    return 2 / np.linalg.norm(end[:3]) - end[3:] @ end[3:] / SYSTEM_GM


@pytest.mark.parametrize("side", [ORIGINAL, FUTURE])
def test_it_agrees_with_another_integrator(side):
    assert comet().barycentric(side).inverse_a == pytest.approx(
        by_scipy(comet(), side), abs=0.05e-6
    )


@pytest.mark.parametrize("years", [-280, -3, 40])
def test_the_epoch_does_not_matter(years):
    orbit = comet()
    moved = comet().at_epoch(EPOCH + 365.25 * years)
    assert moved.original.inverse_a == pytest.approx(orbit.original.inverse_a, abs=0.01e-6)
    assert moved.future.inverse_a == pytest.approx(orbit.future.inverse_a, abs=0.01e-6)


def test_a_short_orbit_is_taken_at_the_aphelia_on_either_side():
    orbit = comet(q=0.6, e=0.967)
    for side, found in ((ORIGINAL, orbit.original), (FUTURE, orbit.future)):
        times = orbit.epoch_mjd + side * np.linspace(0, 60 * 365.25, 4000)
        states = orbit.trajectory(times.min(), times.max()).states(times) + planets.planet_states(
            planets.SUN, times
        )
        farthest = states[np.linalg.norm(states[:, :3], axis=1).argmax()]
        expected = 2 / np.linalg.norm(farthest[:3]) - farthest[3:] @ farthest[3:] / SYSTEM_GM
        assert found.inverse_a == pytest.approx(expected, abs=1e-6)


def test_the_error_is_the_scatter_of_clones():
    root = np.diag([1e-5] * 3 + [1e-7] * 3)
    orbit = comet(covariance=(root**2).tolist())
    shifts = [
        replace(orbit, state=orbit.state + row, covariance=None).original.inverse_a for row in root
    ]
    assert orbit.original.sigma == pytest.approx(
        np.linalg.norm(np.array(shifts) - orbit.original.inverse_a), rel=0.01
    )


def test_class_and_speed_follow_the_original_orbit():
    shift = comet(e=1.0 + 1e-9).original.inverse_a

    def with_original(inverse_a, **record):
        return comet(e=1 - 2.2 * (inverse_a - shift), **record)

    bound = with_original(40e-6)
    unbound = with_original(-400e-6)
    assert (bound.orbit_class, bound.v_infinity) == ("long-period comet", None)
    assert unbound.orbit_class == "hyperbolic"
    assert unbound.v_infinity == pytest.approx(np.sqrt(GM_SUN * 400e-6) / KM_PER_S, rel=0.01)
    doubtful = with_original(-400e-6, covariance=np.diag([1e-6] * 3 + [1e-11] * 3).tolist())
    assert (doubtful.orbit_class, doubtful.v_infinity) == ("long-period comet", None)
    assert comet(q=9, e=0.999).orbit_class == "long-period comet"


def test_a_two_body_hyperbola_stays_one():
    perturbed = comet()
    orbit = make_orbit(perturbed.epoch_jd_tdb, state=perturbed.state, model="two-body")
    assert orbit.v_infinity == pytest.approx(np.sqrt(GM_SUN * 0.0001 / 2.2) / KM_PER_S)
    assert orbit.record()["original"] is None


def test_what_cannot_be_followed_has_none():
    doomed = comet(q=0.003, since=-5)
    early = comet(epoch=2298000.5)
    assert doomed.original and doomed.future is None
    assert early.original is None and early.future
    assert early.orbit_class == "hyperbolic"


def test_a_fit_reports_them_and_convert_gives_them_for_any_orbit(tmp_path):
    (record,) = records("determine", SAMPLES / "comet-simulated.obs")
    assert record["class"] == "long-period comet"
    assert record["v_infinity"] is None
    assert record["elements"]["e"] > 1
    assert record["original"]["inverse_a"] == pytest.approx(
        40e-6, abs=3 * record["original"]["sigma"]
    )

    path = tmp_path / "short.json"
    table = tmp_path / "short.csv"
    orbitfit.write_orbits([comet(q=1.3, e=0.6), comet(q=0.003, since=-5, id="doomed")], path)
    assert records("convert", path)[0]["original"] is None
    result = run("convert", path, "--original", "-o", table)
    assert "doomed has no future orbit: the orbit meets the Sun" in result.stderr
    assert records("convert", table)[0]["future"]["inverse_a"] == pytest.approx(0.4 / 1.3, rel=0.01)
