"""The solvers against the textbooks' figures, and against random orbits that SPICE propagates."""

import math
from functools import partial

import astropy.units as u
import numpy as np
import pytest
import spiceypy

import orbitfit
from orbitfit import InputError, NoOrbitError
from orbitfit.dynamics.forces import Forces
from orbitfit.measure import optical
from orbitfit.methods import solve as released
from orbitfit.methods.gauss_encke_merton import sector_triangle_ratio
from orbitfit.observations import TimeScale
from orbitfit.sky.rotation import site_states
from tests.constants import AU_KM, GAUSS_K, GM_EARTH, GM_SUN
from tests.geometry import angles, heliocentric_state, to_icrf
from tests.support import seen_from

T0 = 60676.0
GM = {"sun": GM_SUN, "earth": GM_EARTH}
# The least and the greatest eccentricity of each kind.
CONICS = {
    "circle": (0, 0),
    "ellipse": (0.01, 0.9),
    "long": (0.9, 0.999),
    "parabola": (1, 1),
    "hyperbola": (1.001, 5),
}
SITES = ("-4,40,600", "12,48,500", "15,37,100")
COUNT = 25

every_conic = pytest.mark.parametrize("conic", CONICS)
both_centers = pytest.mark.parametrize("center", GM)


def random_paths(conic, center, count, least, most):
    """Times and states at `count` places along an arc of between `least` and `most` degrees.

    Some reach beyond the years 1 to 9999, which the public functions refuse, so the tests of every
    conic call the solvers of release 0.1.0, which take plain MJDs.
    """
    rng = np.random.default_rng(list(CONICS).index(conic))
    for _ in range(COUNT):
        q = rng.uniform(0.3, 5) if center == "sun" else rng.uniform(7000, 40000) / AU_KM
        e = rng.uniform(*CONICS[conic])
        limit = 0.97 * math.acos(-1 / e) if e >= 1 else math.tau
        arc = min(math.radians(rng.uniform(least, most)), 1.99 * limit)
        jitter = rng.uniform(-0.25, 0.25, count)
        jitter[[0, -1]] = 0
        fractions = (np.arange(count) + jitter) / (count - 1)
        anomalies = rng.uniform(-limit, limit - arc) + arc * fractions
        mjd = T0 + np.array([since_pericenter(q, e, anomaly, GM[center]) for anomaly in anomalies])
        i = math.acos(rng.uniform(-1, 1))
        node, peri = rng.uniform(0, math.tau, 2)
        elements = [q, e, i, node, peri, 0, T0, GM[center]]
        yield mjd, np.array([spiceypy.conics(elements, time) for time in mjd])


def since_pericenter(q, e, anomaly, mu):
    """The days from the pericentre to a true anomaly, by Barker's or Kepler's equation."""
    half = math.tan(anomaly / 2)
    if e == 1:
        return math.sqrt(2 * q**3 / mu) * (half + half**3 / 3)
    scaled = half * math.sqrt(abs(1 - e) / (1 + e))
    motion = math.sqrt(mu * abs((1 - e) / q) ** 3)
    if e > 1:
        return (e * math.sinh(2 * math.atanh(scaled)) - 2 * math.atanh(scaled)) / motion
    eccentric = 2 * math.atan(scaled) + math.tau * round(anomaly / math.tau)
    return (eccentric - e * math.sin(eccentric)) / motion


def error(found, truth):
    """The greater of the relative errors in position and in velocity."""
    differences = np.linalg.norm((found - truth).reshape(2, 3), axis=1)
    return (differences / np.linalg.norm(truth.reshape(2, 3), axis=1)).max()


def directions(states):
    return np.degrees(np.column_stack(angles(states[:, :3])))


def assert_elements(orbit, **expected):
    for name, value in expected.items():
        tolerance = 3e-6 if name in ("a", "q", "e") else 3e-4
        assert getattr(orbit.elements, name) == pytest.approx(value, abs=tolerance), name


def test_jupiter_with_its_mass_ratio():
    state = [2.77904683, -4.28963554, -0.04438092, 0.00624498, 0.00446529, -0.00015828]
    orbit = orbitfit.solve_state(54840, state[:3], state[3:], mass_ratio=1 / 1047.348644)
    assert_elements(
        orbit,
        a=5.20252245,
        e=0.04890573,
        i=1.30376234,
        node=100.508955,
        peri=274.0792555,
        M=293.610661,
    )


def test_the_earth_in_the_ecliptic():
    state = [-0.5316809, 0.8283019, 0, -0.0147583, -0.0093581, 0]
    orbit = orbitfit.solve_state(56680, state[:3], state[3:], mass_ratio=1 / 328900.56)
    assert_elements(orbit, a=1.0000145, e=0.0167010, i=0, node=0, peri=102.98731, M=19.07092)


def test_a_nearly_straight_ellipse():
    orbit = orbitfit.solve_state(T0, [2.5, 0, 0.1], [0.006, 0, 0])
    assert_elements(orbit, a=1.4755725, e=0.9995876, i=90, node=180, peri=358.4061828, M=92.9695608)
    later = orbit.at_epoch(orbit.epoch_jd_tdb + 100).state
    assert later == pytest.approx([2.8909957, 0, 0.0922178, 0.0020119, 0, -0.0001434], abs=2e-6)


def test_equatorial_axes():
    state = [-2.32791156, -0.80227612, -0.35673637, 0.00554700, -0.00883579, -0.00261369]
    orbit = orbitfit.solve_state(57199, state[:3], state[3:], axes="equatorial")
    assert_elements(
        orbit,
        a=2.42152141,
        e=0.18479305,
        i=6.029793,
        node=202.445987,
        peri=107.138692,
        M=271.928476,
    )


def test_comet_mcnaught():
    orbit = orbitfit.solve_state(
        53602, [-2.57961310, -1.46709088, -1.23199012], [-0.00850280, 0.01015010, 0.00297724]
    )
    assert_elements(
        orbit,
        q=3.19393775,
        e=0.9999987,
        i=152.7669986,
        node=155.858999,
        peri=294.206962,
        tp=2453565.9999,
    )


@pytest.mark.parametrize(("speed", "r"), [(1, 2.33072483), (0, 1.98516771), (2, 2.67597493)])
def test_motion_on_a_line(speed, r):
    direction = np.array([2, -1, 2]) / 3
    orbit = orbitfit.solve_state(T0, 2 * direction, speed * GAUSS_K * direction)
    assert orbit.elements.kind == "line"
    assert orbit.at_epoch(orbit.epoch_jd_tdb + 20).elements.r == pytest.approx(r, abs=1e-8)
    joined = orbitfit.solve_two_positions([T0, T0 + 20], [2 * direction, r * direction])
    assert joined.elements.r_rate == pytest.approx(speed * GAUSS_K, abs=1e-9)


@every_conic
@both_centers
@pytest.mark.parametrize("method", ["sector-triangle", "herrick-liu"])
def test_two_positions(conic, center, method):
    for mjd, states in random_paths(conic, center, 2, 0.1, 355):
        long_way = (
            np.cross(states[0, :3], states[1, :3]) @ np.cross(states[0, :3], states[0, 3:]) < 0
        )
        orbit = released.from_two_positions(
            mjd, states[:, :3], Forces("two-body", center), method=method, long_way=long_way
        )
        assert error(orbit.state, states[0]) < 1e-8


@every_conic
def test_sector_triangle_ratio(conic):
    for mjd, states in random_paths(conic, "sun", 2, 0.1, 355):
        pole = np.cross(states[0, :3], states[0, 3:])
        triangle = np.cross(states[0, :3], states[1, :3])
        expected = (mjd[1] - mjd[0]) * (pole @ pole) / (pole @ triangle)
        ratio = sector_triangle_ratio(
            *states[:, :3], mjd[1] - mjd[0], GM_SUN, long_way=expected < 0
        )
        assert ratio == pytest.approx(expected, rel=1e-8)


@every_conic
@both_centers
def test_gibbs(conic, center):
    for mjd, states in random_paths(conic, center, 3, 12, 340):
        orbit = released.from_three_positions(mjd, states[:, :3], Forces("two-body", center))
        assert orbit.method == "gibbs"
        assert error(orbit.state, states[1]) < 1e-8


@every_conic
@both_centers
def test_herrick_gibbs(conic, center):
    for mjd, states in random_paths(conic, center, 3, 0.05, 1):
        orbit = released.from_three_positions(
            mjd, states[:, :3], Forces("two-body", center), method="herrick-gibbs"
        )
        assert error(orbit.state, states[1]) < 1e-4


def test_a_short_arc_of_rounded_positions_takes_herrick_gibbs():
    mjd, states = next(random_paths("ellipse", "sun", 3, 0.5, 1))
    orbit = orbitfit.solve_three_positions(mjd, states[:, :3].round(6))
    assert orbit.method == "herrick-gibbs"
    assert error(orbit.state, states[1]) < 1e-3


@every_conic
@both_centers
def test_four_directions(conic, center):
    for mjd, states in random_paths(conic, center, 4, 5, 355):
        orbit = released.from_four_directions(mjd, directions(states), Forces("two-body", center))
        assert error(orbit.state, states[1]) < 1e-6


def test_four_close_directions_say_how_little_they_fix():
    mjd, states = next(random_paths("ellipse", "sun", 4, 0.1, 0.2))
    assert "more than 1" in orbitfit.solve_four_directions(mjd, directions(states)).message
    mjd, states = next(random_paths("ellipse", "sun", 4, 200, 300))
    assert float(orbitfit.solve_four_directions(mjd, directions(states)).message.split()[-1]) < 1e-3


def ranges_to(positions, mjd, sites=SITES):
    fixed = np.array([seen_from(site).site_km[0] for site in sites]) / AU_KM
    stations = [site_states(fixed, np.full(3, time))[:, :3] for time in mjd]
    return np.linalg.norm(positions[:, None] - stations, axis=2) * u.au


def overhead(rng, site, distance_km, e):
    """A geocentric state at perigee, near the zenith of a site at T0."""
    place = site_states(np.array([seen_from(site).site_km[0]]), np.array([T0]))[0, :3]
    up = place + rng.normal(0, 300, 3)
    ahead = np.cross(up, rng.normal(size=3))
    q = distance_km / AU_KM
    speed = math.sqrt(GM_EARTH * (1 + e) / q)
    return np.concatenate([q * up / np.linalg.norm(up), speed * ahead / np.linalg.norm(ahead)])


@every_conic
def test_ranges_choose_the_point_above_the_horizon(conic):
    rng = np.random.default_rng(1)
    mjd = T0 + np.array([0, 0.003])
    for _ in range(COUNT):
        state = overhead(rng, SITES[1], rng.uniform(10000, 40000), rng.uniform(*CONICS[conic]))
        positions = np.array([state, spiceypy.prop2b(GM_EARTH, state, mjd[1] - T0)])[:, :3]
        orbit = orbitfit.solve_ranges(
            mjd, SITES, ranges_to(positions, mjd), time_scale="tdb", center="earth"
        )
        assert error(orbit.state, state) < 1e-8
        assert not orbit.alternatives


def test_ranges_from_the_equator_cannot_tell_north_from_south():
    sites = ("0,0,0", "15,0,0", "30,0,0")
    mjd = T0 + np.array([0, 0.01])
    state = overhead(np.random.default_rng(2), "15,20,0", 30000, 0.1)
    positions = np.array([state, spiceypy.prop2b(GM_EARTH, state, mjd[1] - T0)])[:, :3]
    orbit = orbitfit.solve_ranges(
        mjd, sites, ranges_to(positions, mjd, sites), time_scale="tdb", center="earth"
    )
    assert len(orbit.alternatives) == 3
    assert "mirror" in orbit.message
    assert min(error(other.state, state) for other in (orbit, *orbit.alternatives)) < 1e-7


def test_ranges_to_an_asteroid():
    mjd = T0 + np.array([0, 1.0])
    earth = np.array([heliocentric_state("earth", time) for time in mjd])
    state = earth[0] + overhead(np.random.default_rng(3), SITES[1], 3e6, 100)
    positions = (np.array([state, spiceypy.prop2b(GM_SUN, state, 1.0)]) - earth)[:, :3]
    assert (
        error(
            orbitfit.solve_ranges(
                mjd, SITES, ranges_to(positions, mjd), time_scale="tdb"
            ).icrf_state,
            state,
        )
        < 1e-6
    )


def seen(state, mjd, site, center, model="two-body", light_time=True):
    """Three directions and their range rates, of an ICRF state at the middle time.

    An ephemeris is rounded too coarsely to serve.
    """
    site_km = seen_from(site).site_km[0]
    rows = orbitfit.Observations.from_columns(3, mjd=mjd, scale=TimeScale.TDB, site_km=site_km)
    path = optical.path_in_view(state, mjd[1], Forces(model, center), mjd[0], mjd[2])
    table, _ = optical.compute_positions(path, optical.observer_table(rows, center), light_time)
    computed = optical.ComputedPositions.of(table)
    return np.degrees(computed.ra_dec), computed.delta_rate * u.au / u.day


@every_conic
def test_range_rates_about_the_sun(conic):
    rng = np.random.default_rng(4)
    for index, (_, states) in enumerate(random_paths(conic, "sun", 2, 1, 2)):
        mjd = T0 + rng.uniform(0, 365) + rng.uniform(1, 5, 3).cumsum()
        data = seen(states[0], mjd, "568", "sun", light_time=index % 2 == 0)
        orbit = orbitfit.solve_range_rates(
            mjd, *data, site="568", time_scale="tdb", light_time=index % 2 == 0
        )
        assert error(orbit.icrf_state, states[0]) < 1e-5


@every_conic
def test_range_rates_about_the_earth(conic):
    rng = np.random.default_rng(5)
    mjd = T0 + np.array([-40, 0, 55]) / 86400
    for _ in range(8):
        state = overhead(rng, "568", rng.uniform(7500, 30000), rng.uniform(*CONICS[conic]))
        orbit = orbitfit.solve_range_rates(
            mjd, *seen(state, mjd, "568", "earth"), center="earth", time_scale="tdb", site="568"
        )
        assert error(orbit.state, state) < 1e-5


def test_under_the_n_body_model_each_solver_finds_the_perturbed_orbit():
    mjd = T0 + np.array([-0.004, 0, 0.005, 0.009])
    state = overhead(np.random.default_rng(6), SITES[1], 11000, 0.1)
    truth = orbitfit.make_orbit(T0, state=state, center="earth", model="n-body")
    states = truth.trajectory(mjd[0], mjd[-1]).states(mjd)
    positions = states[:, :3] * u.au
    ranges = ranges_to(states[1:3, :3], mjd[1:3])
    sightings = seen(state, mjd[:3], SITES[1], "earth", "n-body")
    solvers = [
        partial(orbitfit.solve_two_positions, mjd[1:3], positions[1:3]),
        partial(orbitfit.solve_three_positions, mjd[:3], positions[:3]),
        partial(orbitfit.solve_four_directions, mjd, directions(states)),
        partial(orbitfit.solve_ranges, mjd[1:3], SITES, ranges),
        partial(orbitfit.solve_range_rates, mjd[:3], *sightings, site=SITES[1]),
    ]
    for solver in solvers:
        perturbed = solver(center="earth", model="n-body", time_scale="tdb")
        unperturbed = solver(center="earth", model="two-body", time_scale="tdb")
        assert error(perturbed.state, state) < 1e-7
        assert error(unperturbed.state, state) > 1e-5


def test_ecliptic_axes_about_the_earth():
    orbit = orbitfit.solve_state(
        T0, [7000, 100, 300], [0, 5.5, 5.4], center="earth", axes="ecliptic"
    )
    state = np.array([7000, 100, 300, 0, 5.5 * 86400, 5.4 * 86400]) / AU_KM
    assert orbit.state == pytest.approx(to_icrf(state))


def test_a_path_through_the_earth_is_remarked_on():
    positions = [[7000, 0, 0], [-6900, 1000, 0]]
    assert (
        "meets the Earth"
        in orbitfit.solve_two_positions([T0, T0 + 0.01], positions, center="earth").message
    )


T4 = T0 + 30 * np.arange(4)
T3 = T4[:3]
T2 = T4[:2]
BEND = [[1, 0, 0], [0.87, 0.5, 0], [0.5, 0.87, 0]]


@pytest.mark.parametrize(
    ("call", "kind", "reason"),
    [
        (lambda: orbitfit.solve_state(T0, [0, 0, 0], [0, 0, 0]), InputError, "inside the Sun"),
        (lambda: orbitfit.solve_state(T0, [1.5e8, 0, 0], [0, 30, 0]), InputError, "units"),
        (lambda: orbitfit.solve_state(T0, [1, 0, 0], [0, 30, 0]), NoOrbitError, "units"),
        (lambda: orbitfit.solve_state(T0, [1, 0, 0], [0, math.nan, 0]), InputError, "finite"),
        (
            lambda: orbitfit.solve_state(T0, [1, 0, 0], [0, 0, 0], axes="galactic"),
            InputError,
            "unknown axes",
        ),
        (lambda: orbitfit.solve_two_positions([T0, T0], BEND[:2]), InputError, "later"),
        (
            lambda: orbitfit.solve_two_positions(T2, [[1, 0, 0], [-2, 0, 0]]),
            NoOrbitError,
            "180 degrees",
        ),
        (
            lambda: orbitfit.solve_two_positions(T2, [[1, 0, 0], [2, 0, 0]], long_way=True),
            NoOrbitError,
            "360 degrees",
        ),
        (
            lambda: orbitfit.solve_two_positions(T2, [[1, 0, 0], [2, 0, 0]], method="herrick-liu"),
            NoOrbitError,
            "in line",
        ),
        (
            lambda: orbitfit.solve_three_positions(T3, np.eye(3)),
            NoOrbitError,
            "out of any one plane",
        ),
        (
            lambda: orbitfit.solve_three_positions(T3, [[1, -1, 0], [1, 0, 0], [1, 1, 0]]),
            NoOrbitError,
            "straight line",
        ),
        (
            lambda: orbitfit.solve_three_positions(T3, [[2, -1, 0], [1, 0, 0], [2, 1, 0]]),
            NoOrbitError,
            "does not bend",
        ),
        (
            lambda: orbitfit.solve_three_positions(T0 + np.array([0, 90, 180]), BEND),
            NoOrbitError,
            "check the times",
        ),
        (
            lambda: orbitfit.solve_four_directions(T4, [[0, 0], [20, 0], [20, 0], [50, 0]]),
            NoOrbitError,
            "the same",
        ),
        (
            lambda: orbitfit.solve_four_directions(T4, [[0, 0], [40, 0], [20, 0], [60, 0]]),
            NoOrbitError,
            "their order",
        ),
        (
            lambda: orbitfit.solve_four_directions(T4, [[0, 0], [5, 0], [45, 0], [50, 0]]),
            NoOrbitError,
            "attracting",
        ),
        (
            lambda: orbitfit.solve_four_directions(T4, [[0, 0], [0, 50], [0, 100], [0, 150]]),
            InputError,
            "beyond 90",
        ),
        (lambda: orbitfit.solve_ranges(T2, ["568"] * 3, np.ones((2, 3))), NoOrbitError, "triangle"),
        (lambda: orbitfit.solve_ranges(T2, SITES, [[1, 2, 3]] * 2), NoOrbitError, "no point"),
        (lambda: orbitfit.solve_ranges(T2, SITES[:2], np.ones((2, 3))), InputError, "three sites"),
        (
            lambda: orbitfit.solve_range_rates(T3, [[10, 5]] * 3, [1] * 3, site="500"),
            NoOrbitError,
            "no orbit fits",
        ),
    ],
)
def test_bad_data_get_a_reason(call, kind, reason):
    with pytest.raises(kind, match=reason):
        call()


def test_the_solvers_of_the_first_release_still_give_an_orbit():
    state = [2.5, 0, 0.1, 0, 0.01, 0]
    orbit = released.from_state(T0, state)
    assert isinstance(orbit, orbitfit.Orbit)
    assert orbit.state == pytest.approx(state)
