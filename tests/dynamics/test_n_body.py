"""The integrator against SciPy's, on forces that are written out again in reference.py."""

import numpy as np
import pytest
from scipy.optimize import minimize

import orbitfit
from benchmarks.simulation import nights, observe
from orbitfit.constants import AU_KM, EARTH_J2, EARTH_RADIUS, GM_EARTH, GM_SUN, KM_PER_S, MJD_ZERO
from orbitfit.dynamics import planets
from orbitfit.dynamics.elements import elements_of, orientation, state_from_cometary
from orbitfit.dynamics.forces import LAWS, Forces, NonGravity
from orbitfit.dynamics.frames import to_ecliptic, to_icrf
from orbitfit.dynamics.perturbations import Perturbations
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.errors import PropagationError
from tests.dynamics.reference import de440, einstein_infeld_hoffmann, follow

EPOCH = 51544.0
APOPHIS = [
    -0.07852649191812777,
    -0.8197480520076457,
    0.041893951516239925,
    0.01987510249451866,
    0.0013220884366115532,
    0.0003994960450497739,
]


def near_earth(miss, days):
    """A flyby at 8 km/s, this many days before its closest approach."""
    earth = planets.planet_states(planets.EARTH, np.array([EPOCH])) - planets.planet_states(
        planets.SUN, np.array([EPOCH])
    )
    return earth[0] + state_from_cometary(
        miss, 1 + miss * (8 * KM_PER_S) ** 2 / GM_EARTH, 50, 20, 70, -days, GM_EARTH
    )


@pytest.mark.parametrize("mjd", [-112000.25, -21000.7, 51544.5, 288000.1])
def test_planets_are_de440s(mjd):
    for index, body in enumerate(planets.PLANETS):
        assert planets.planet_states(index, np.array([mjd]))[0] == pytest.approx(
            de440(body.name, mjd), abs=1e-12
        )


COMET = to_icrf(state_from_cometary(0.9, 0.7, 12, 0, 80, -20, GM_SUN))
SATELLITE = state_from_cometary(7500 / AU_KM, 0.05, 51, 10, 20, 0, GM_EARTH)


@pytest.mark.parametrize(
    ("state", "days", "forces", "km"),
    [
        (to_icrf(state_from_cometary(1.1, 0.5, 8, 0, 30, 0, GM_SUN)), -120, Forces(), 0.2),
        (to_icrf(state_from_cometary(0.007, 0.9999, 144, 0, 80, -2, GM_SUN)), 4, Forces(), 0.1),
        (COMET, 60, Forces(nongrav=NonGravity((3e-8, -2e-8, 1e-8))), 0.1),
        (COMET, 60, Forces(nongrav=NonGravity((3e-8, -2e-8, 1e-8), delay=35)), 0.1),
        (near_earth(9000 / AU_KM, 0.5), 1.5, Forces(), 0.02),
        (SATELLITE, 0.25, Forces(center="earth"), 0.02),
        (SATELLITE, 0.25, Forces(center="earth", revision=1), 0.02),
    ],
    ids=["backwards", "sungrazer", "outgassing", "delayed", "flyby", "satellite", "old satellite"],
)
def test_paths_agree_with_another_integrator(state, days, forces, km):
    """The asteroids and nutation, which only one side has, account for the tolerance."""
    times = np.linspace(0, days, 7)
    path = Trajectory(state, EPOCH, forces, EPOCH + min(days, 0), EPOCH + max(days, 0))
    assert (
        np.abs(path.states(EPOCH + times) - follow(state, EPOCH, times, forces))[:, :3].max()
        * AU_KM
        < km
    )


@pytest.mark.parametrize("distance", [1e-4, 3e-3, 0.1])
def test_the_earths_relativistic_term_is_that_of_the_full_equations(distance):
    earth, sun = de440("earth", EPOCH), de440("sun", EPOCH)
    state = earth - sun + [0.6 * distance, -0.48 * distance, 0.64 * distance, 0.004, 0.002, -0.003]
    with_earth = einstein_infeld_hoffmann(state + sun, [sun, earth], [GM_SUN, GM_EARTH])
    expected = with_earth - einstein_infeld_hoffmann(state + sun, [sun], [GM_SUN])

    def relativity(revision):
        parts = Perturbations.of(state, EPOCH, Forces(revision=revision))
        return parts.components(state[None], EPOCH, np.zeros(1))[
            :, parts.names.index("relativity"), 0
        ]

    pole = np.cross(state[:3], state[3:])
    axes = [axis / np.linalg.norm(axis) for axis in (state[:3], np.cross(pole, state[:3]), pole)]
    # What is left out, the Earth's effect on the Sun, does not grow as the object nears the Earth.
    assert (
        np.linalg.norm(relativity(2) - relativity(1) - axes @ expected)
        < 3e-3 * np.linalg.norm(expected) + 1e-16
    )


@pytest.mark.parametrize("delay", [0.0, -25.0])
def test_the_delay_of_outgassing_has_the_right_partials(delay):
    forces = Forces(nongrav=NonGravity((3e-8, -2e-8, 1e-8), solved=("A2", "DT"), delay=delay))
    later = np.array([EPOCH + 400])
    ends = [
        Trajectory(
            COMET, EPOCH, forces.with_solved_values(np.array([-2e-8, delay + step])), *later, *later
        ).states(later)
        for step in (0.1, -0.1)
    ]
    column = Trajectory(COMET, EPOCH, forces, *later, *later, partials=True).transition(later[0])[
        1
    ][:, 7]
    assert np.linalg.norm((ends[0] - ends[1])[0] / 0.2 - column) < 3e-3 * np.linalg.norm(column)


@pytest.mark.parametrize(
    ("state", "center", "days"),
    [
        (to_icrf(state_from_cometary(1.1, 0.5, 8, 0, 30, 0, GM_SUN)), "sun", -2000),
        (near_earth(20000 / AU_KM, 1), "sun", 5),
        (state_from_cometary(7000 / AU_KM, 0.05, 51, 10, 20, 0, GM_EARTH), "earth", 1),
    ],
)
def test_variational_equations_match_finite_differences(state, center, days):
    solved = ("A1", "A3") if center == "sun" else ()
    forces = Forces(center=center, nongrav=NonGravity(law=LAWS["inverse-square"], solved=solved))

    def end(change):
        pushed = forces.with_solved_values(change[6:])
        return Trajectory(state + change[:6], EPOCH, pushed, EPOCH + days, EPOCH + days).states(
            np.array([EPOCH + days])
        )[0]

    _, partials = Trajectory(
        state, EPOCH, forces, EPOCH + days, EPOCH + days, partials=True
    ).transition(EPOCH + days)
    steps = np.diag([1e-8] * 6 + [1e-9] * len(solved)) * (1 if center == "sun" else 1e-3)
    for column, step in zip(partials.T, steps, strict=True):
        assert np.linalg.norm(
            (end(step) - end(-step)) / (2 * step.max()) - column
        ) < 2e-4 * np.linalg.norm(column)


def test_the_node_of_a_low_satellite_regresses_as_j2_says():
    a, i = 7000 / AU_KM, 51.6
    path = Trajectory(
        state_from_cometary(a, 0, i, 100, 0, 0, GM_EARTH),
        EPOCH,
        Forces(center="earth"),
        EPOCH,
        EPOCH + 5,
    )
    node = elements_of(path.states(np.array([EPOCH + 5]))[0], 0, GM_EARTH).node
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
    path = Trajectory(near_earth(3000 / AU_KM, 1), EPOCH, Forces(), EPOCH, EPOCH + 10)
    assert path.after.body == "earth"
    when = np.array([path.after.mjd])
    offset = (
        path.states(when)
        + planets.planet_states(planets.SUN, when)
        - planets.planet_states(planets.EARTH, when)
    )
    assert 6456 < np.linalg.norm(offset[0, :3]) * AU_KM < 6479
    with pytest.raises(PropagationError, match="meets the Earth"):
        path.require_whole()


def test_times_outside_the_ephemeris_are_refused():
    with pytest.raises(PropagationError, match="1550 to 2650"):
        Trajectory(np.array(APOPHIS), EPOCH, Forces(), EPOCH, 300000)


def test_derived_figures_match_jpls_for_apophis():
    orbit = orbitfit.make_orbit(2461000.5, state=APOPHIS)
    assert orbit.tisserand == pytest.approx(6.466, abs=0.002)
    assert orbit.moid == pytest.approx(0.000360605, abs=4e-5)


@pytest.mark.parametrize("seed", range(12))
def test_moid_is_the_least_distance_found_by_brute_force(seed):
    rng = np.random.default_rng(seed)
    elements = dict(
        zip(
            ("q", "e", "i", "node", "peri"),
            rng.uniform([0.1, 0, 0, 0, 0], [2, 1.5, 40, 360, 360]),
            strict=True,
        )
    )
    orbit = orbitfit.make_orbit(EPOCH, elements=elements | {"tp": EPOCH + MJD_ZERO})
    earth = elements_of(to_ecliptic(de440("earth", EPOCH) - de440("sun", EPOCH)), 0, GM_SUN)

    def point(conic, anomaly):
        towards, ahead = orientation(conic.i, conic.node, conic.peri)
        r = conic.q * (1 + conic.e) / np.maximum(1 + conic.e * np.cos(anomaly), 1e-9)
        return np.multiply.outer(r * np.cos(anomaly), towards) + np.multiply.outer(
            r * np.sin(anomaly), ahead
        )

    grid = np.linspace(-np.pi, np.pi, 720)
    distances = np.linalg.norm(point(orbit.elements, grid)[:, None] - point(earth, grid), axis=-1)
    starts = [
        grid[[half + row, column]]
        for half in (0, 360)
        for row, column in [divmod(distances[half : half + 360].argmin(), 720)]
    ]
    squares = (
        minimize(
            lambda x: np.sum((point(orbit.elements, x[0]) - point(earth, x[1])) ** 2),
            start,
            tol=1e-14,
        ).fun
        for start in starts
    )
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
