"""The integrator against SciPy's, on forces that are written out again in reference.py."""

import numpy as np
import pytest
from scipy.optimize import minimize

import orbitfit
from benchmarks.simulation import nights, observe
from orbitfit.dynamics import planets
from orbitfit.dynamics.elements import elements_of, orientation
from orbitfit.dynamics.forces import LAWS, Forces, NonGravity
from orbitfit.dynamics.perturbations import Perturbations
from orbitfit.dynamics.trajectory import Trajectory, carry
from tests.constants import AU_KM, EARTH_J2, EARTH_RADIUS, GM_EARTH, GM_SUN, MJD_ZERO
from tests.dynamics.cases import COMET, EPOCH, flyby, km_apart
from tests.dynamics.reference import einstein_infeld_hoffmann, follow
from tests.geometry import (
    cometary_orbit,
    de440,
    heliocentric_state,
    to_ecliptic,
    to_icrf,
)


@pytest.mark.parametrize("mjd", [-112000.25, -21000.7, 51544.5, 288000.1])
def test_planets_are_de440s(mjd):
    for index, body in enumerate(planets.PLANETS):
        assert planets.planet_states(index, np.array([mjd]))[0] == pytest.approx(
            de440(body.name, mjd), abs=1e-12
        )


SATELLITE = cometary_orbit(7500 / AU_KM, 0.05, 51, 10, 20, 0, center="earth").state


@pytest.mark.parametrize(
    ("state", "days", "forces", "km"),
    [
        (to_icrf(cometary_orbit(1.1, 0.5, 8, 0, 30, 0).state), -120, Forces(), 0.2),
        (to_icrf(cometary_orbit(0.007, 0.9999, 144, 0, 80, -2).state), 4, Forces(), 0.1),
        (COMET, 60, Forces(nongrav=NonGravity((3e-8, -2e-8, 1e-8))), 0.1),
        (COMET, 60, Forces(nongrav=NonGravity((3e-8, -2e-8, 1e-8), delay=35)), 0.1),
        (flyby(9000, 0.5), 1.5, Forces(), 0.02),
        (SATELLITE, 0.25, Forces(center="earth"), 0.02),
        (SATELLITE, 0.25, Forces(center="earth", revision=1), 0.02),
    ],
    ids=["backwards", "sungrazer", "outgassing", "delayed", "flyby", "satellite", "old satellite"],
)
def test_paths_agree_with_another_integrator(state, days, forces, km):
    """The asteroids and nutation, which only one side has, account for the tolerance."""
    times = np.linspace(0, days, 7)
    path = Trajectory(state, EPOCH, forces, EPOCH + min(days, 0), EPOCH + max(days, 0))
    assert km_apart(path.states(EPOCH + times), follow(state, EPOCH, times, forces)) < km


@pytest.mark.parametrize("distance", [1e-4, 3e-3, 0.1])
def test_the_earths_relativistic_term_is_that_of_the_full_equations(distance):
    earth = de440("earth", EPOCH)
    sun = de440("sun", EPOCH)
    state = earth - sun + [0.6 * distance, -0.48 * distance, 0.64 * distance, 0.004, 0.002, -0.003]
    with_earth = einstein_infeld_hoffmann(state + sun, [sun, earth], [GM_SUN, GM_EARTH])
    expected = with_earth - einstein_infeld_hoffmann(state + sun, [sun], [GM_SUN])

    def relativity(revision):
        parts = Perturbations.of(state, EPOCH, Forces(revision=revision))
        components = parts.components(state[None], EPOCH, np.zeros(1))
        return components[:, parts.names.index("relativity"), 0]

    pole = np.cross(state[:3], state[3:])
    axes = [axis / np.linalg.norm(axis) for axis in (state[:3], np.cross(pole, state[:3]), pole)]
    # What is left out, the Earth's effect on the Sun, does not grow as the object nears the Earth.
    error = relativity(2) - relativity(1) - axes @ expected
    assert np.linalg.norm(error) < 3e-3 * np.linalg.norm(expected) + 1e-16


@pytest.mark.parametrize("delay", [0.0, -25.0])
def test_the_delay_of_outgassing_has_the_right_partials(delay):
    forces = Forces(nongrav=NonGravity((3e-8, -2e-8, 1e-8), solved=("A2", "DT"), delay=delay))
    later = EPOCH + 400

    def end(other_delay):
        other = forces.with_solved_values(np.array([-2e-8, other_delay]))
        return carry(COMET, None, EPOCH, other, later)[0]

    _, partials = Trajectory(COMET, EPOCH, forces, later, later, partials=True).transition(later)
    by_delay = partials[:, -1]
    expected = (end(delay + 0.1) - end(delay - 0.1)) / 0.2
    assert np.linalg.norm(expected - by_delay) < 3e-3 * np.linalg.norm(by_delay)


@pytest.mark.parametrize(
    ("state", "center", "days"),
    [
        (to_icrf(cometary_orbit(1.1, 0.5, 8, 0, 30, 0).state), "sun", -2000),
        (flyby(20000, 1), "sun", 5),
        (cometary_orbit(7000 / AU_KM, 0.05, 51, 10, 20, 0, center="earth").state, "earth", 1),
    ],
)
def test_variational_equations_match_finite_differences(state, center, days):
    solved = ("A1", "A3") if center == "sun" else ()
    forces = Forces(center=center, nongrav=NonGravity(law=LAWS["inverse-square"], solved=solved))

    later = EPOCH + days

    def end(change):
        pushed = forces.with_solved_values(change[6:])
        return carry(state + change[:6], None, EPOCH, pushed, later)[0]

    _, partials = Trajectory(state, EPOCH, forces, later, later, partials=True).transition(later)
    steps = np.diag([1e-8] * 6 + [1e-9] * len(solved)) * (1 if center == "sun" else 1e-3)
    for column, step in zip(partials.T, steps, strict=True):
        expected = (end(step) - end(-step)) / (2 * step.max())
        assert np.linalg.norm(expected - column) < 2e-4 * np.linalg.norm(column)


def test_the_node_of_a_low_satellite_regresses_as_j2_says():
    a = 7000 / AU_KM
    i = 51.6
    elements = {"a": a, "e": 0, "i": i, "node": 100, "peri": 0, "M": 0}
    orbit = orbitfit.make_orbit(EPOCH, elements=elements, center="earth")
    node = orbit.at_epoch(EPOCH + 5).elements.node
    rate = (
        -1.5 * EARTH_J2 * np.sqrt(GM_EARTH / a**3) * (EARTH_RADIUS / a) ** 2 * np.cos(np.radians(i))
    )
    assert node - 100 == pytest.approx(np.degrees(5 * rate), rel=0.01)


def test_a_perturber_does_not_pull_on_itself():
    """Ceres from the MPC's elements of 2020 comes to its perihelion of 2022 December 7."""
    elements = {
        "a": 2.7676569,
        "e": 0.0775571,
        "i": 10.58862,
        "node": 80.28698,
        "peri": 73.73161,
        "M": 162.68631,
    }
    later = orbitfit.make_orbit(2459000.5, elements=elements).at_epoch(2459900.5).elements
    assert later.a == pytest.approx(2.767, abs=0.001)
    assert later.tp == pytest.approx(2459920.5, abs=1)


def test_a_path_ends_at_the_top_of_the_atmosphere():
    path = Trajectory(flyby(3000, 1), EPOCH, Forces(), EPOCH, EPOCH + 10)
    assert path.after.body == "earth"
    when = path.after.mjd
    geocentric = path.states(np.array([when]))[0] + de440("sun", when) - de440("earth", when)
    assert 6456 < np.linalg.norm(geocentric[:3]) * AU_KM < 6479
    with pytest.raises(orbitfit.PropagationError, match="meets the Earth"):
        path.require_complete()


def test_times_outside_the_ephemeris_are_refused():
    with pytest.raises(orbitfit.PropagationError, match="1550 to 2650"):
        orbitfit.make_orbit(EPOCH, state=COMET).at_epoch("2700-01-01")


@pytest.mark.parametrize("seed", range(12))
def test_moid_is_the_least_distance_found_by_brute_force(seed):
    rng = np.random.default_rng(seed)
    q, e, i, node, peri = rng.uniform([0.1, 0, 0, 0, 0], [2, 1.5, 40, 360, 360])
    elements = {"q": q, "e": e, "i": i, "node": node, "peri": peri}
    orbit = orbitfit.make_orbit(EPOCH, elements=elements | {"tp": EPOCH + MJD_ZERO})
    earth = elements_of(to_ecliptic(heliocentric_state("earth", EPOCH)), 0, GM_SUN)

    def point(conic, anomaly):
        towards, ahead = orientation(conic.i, conic.node, conic.peri)
        r = conic.q * (1 + conic.e) / np.maximum(1 + conic.e * np.cos(anomaly), 1e-9)
        x = r * np.cos(anomaly)
        y = r * np.sin(anomaly)
        return np.multiply.outer(x, towards) + np.multiply.outer(y, ahead)

    def squared_distance(anomalies):
        return np.sum((point(orbit.elements, anomalies[0]) - point(earth, anomalies[1])) ** 2)

    # Refine the least distance on a grid, before the perihelion and after it.
    grid = np.linspace(-np.pi, np.pi, 720)
    squares = []
    for half in np.split(grid, 2):
        offsets = point(orbit.elements, half)[:, None] - point(earth, grid)
        row, column = divmod(np.linalg.norm(offsets, axis=-1).argmin(), len(grid))
        squares.append(minimize(squared_distance, [half[row], grid[column]], tol=1e-14).fun)
    assert orbit.moid == pytest.approx(np.sqrt(min(squares)), abs=1e-6)


def test_a_fit_over_three_returns_recovers_the_delay():
    elements = {"q": 1.24, "e": 0.64, "i": 7, "node": 50, "peri": 12.8, "tp": 2457247.6}
    truth = orbitfit.make_orbit(
        2457247.5, id="999P", elements=elements, nongrav={"A1": 1e-9, "A2": 1e-10, "DT": 35}
    )
    days = np.add.outer(57247 + 2335 * np.arange(-2, 1), np.arange(-300, 330, 45)).ravel()
    orbit = orbitfit.determine(
        observe(truth, nights(days, 2), "G96", 0.2, np.random.default_rng(1)), nongrav="A1,A2,DT"
    )
    assert abs(orbit.forces.nongrav.delay - 35) < 3 * orbit.sigma["DT"] < 10
