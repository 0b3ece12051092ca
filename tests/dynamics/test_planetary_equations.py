"""The planetary equations, against differences of SPICE's elements and the usual integration."""

import math

import numpy as np
import pytest
import spiceypy

from orbitfit import PropagationError
from orbitfit.dynamics import planets
from orbitfit.dynamics.forces import Forces, NonGravity
from orbitfit.dynamics.planetary_equations import (
    EQUATIONS,
    OsculatingOrbit,
    disturbing_gradient,
    integrate_elements,
)
from orbitfit.dynamics.trajectory import Trajectory
from tests.constants import AU_KM
from tests.geometry import cometary_orbit, keplerian_orbit, to_icrf

T0 = 60676.0
SUN = Forces()
EARTH = Forces(center="earth")
both_forms = pytest.mark.parametrize("form", EQUATIONS)
both_conics = pytest.mark.parametrize(
    "eccentricities", [(0.05, 0.9), (1.1, 4)], ids=["ellipse", "hyperbola"]
)


def state_of(elements):
    a, e, *angles = elements
    return spiceypy.conics([a * (1 - e), e, *angles, 0, 1], 0)


def elements_of(state):
    q, e, *angles = spiceypy.oscelt(state, 0, 1)[:6]
    return np.array([q / (1 - e), e, *angles])


def random_cases(eccentricities):
    """Elements for mu = 1, their orbit, a force, and its radial, transverse and normal parts."""
    rng = np.random.default_rng(7)
    for _ in range(40):
        e = rng.uniform(*eccentricities)
        elements = np.array(
            [rng.uniform(0.5, 2) / (1 - e), e, *rng.uniform(0.1, 3, 3), rng.uniform(-3, 3)]
        )
        state = state_of(elements)
        parts = rng.normal(size=3)
        force = parts @ spiceypy.twovec(state[:3], 1, state[3:], 2)
        yield elements, OsculatingOrbit.of(elements[None], state[None], 1.0), force, parts


@both_forms
@both_conics
def test_rates_are_the_change_that_a_small_kick_makes(form, eccentricities):
    for elements, orbit, force, parts in random_cases(eccentricities):
        kick = 1e-7 * np.concatenate([np.zeros(3), force])
        expected = (
            elements_of(state_of(elements) + kick) - elements_of(state_of(elements) - kick)
        ) / 2e-7
        assert EQUATIONS[form](orbit, parts)[:, 0] == pytest.approx(expected, rel=1e-5, abs=1e-5)


@both_conics
def test_gradient_of_a_uniform_field(eccentricities):
    for elements, orbit, force, parts in random_cases(eccentricities):
        moves = [state_of(elements + step) - state_of(elements - step) for step in 1e-6 * np.eye(6)]
        expected = np.array(moves)[:, :3] @ force / 2e-6
        assert disturbing_gradient(orbit, parts)[:, 0] == pytest.approx(
            expected, rel=1e-6, abs=1e-6
        )


def about_sun(*keplerian):
    return to_icrf(keplerian_orbit(*keplerian).state)


def about_earth(q_km, e, i, since=0.0):
    return cometary_orbit(q_km / AU_KM, e, i, 88, 145, since, center="earth").state


OUMUAMUA = to_icrf(
    cometary_orbit(0.2559116, 1.2011338, 122.74171, 24.59691, 241.81054, 74.49268).state
)
OUTGASSING = Forces(nongrav=NonGravity((2e-8, -3e-9, 1e-9)))
JUPITER = planets.state_at(planets.JUPITER, T0) - planets.state_at(planets.SUN, T0)

# State, epoch, forces, days either way, and the agreement asked for in km.
CASES = {
    "asteroid under Jupiter": (about_sun(3.97, 0.14, 7.8, 228, 39, 100), T0, SUN, 3650, 5),
    "1I": (OUMUAMUA, 58080.0, SUN, 730, 0.5),
    "outgassing comet": (about_sun(3.1, 0.7, 12, 50, 200, 340), T0, OUTGASSING, 400, 0.5),
    "near parabola": (about_sun(400, 0.998, 100, 50, 200, 0.001), T0, SUN, 300, 0.5),
    "Jupiter itself": (JUPITER, T0, Forces(mass_ratio=1 / 1047.35), 1000, 0.5),
    "Earth flyby": (about_earth(6917, 1.81, 108, -0.1), T0, EARTH, 0.5, 1e-4),
    "satellite": (about_earth(7000, 0.02, 51.6), T0, EARTH, 0.3, 1e-4),
}


@both_forms
@pytest.mark.parametrize("case", CASES)
def test_agreement_with_the_cartesian_integration(form, case):
    state, epoch, forces, days, km = CASES[case]
    mjd = epoch + days * np.linspace(-1, 1, 15)
    cartesian, conic = (
        Trajectory(state, epoch, model, mjd[0], mjd[-1]).states(mjd)[:, :3]
        for model in (forces, Forces("two-body", forces.center))
    )
    found = integrate_elements(EQUATIONS[form], state, epoch, forces, mjd)[:, :3]
    assert np.abs(found - cartesian).max() * AU_KM < km
    assert np.abs(conic - cartesian).max() * AU_KM > 1e4 * km


@both_forms
@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (about_sun(2.5, 0, 10, 0, 0, 0), "e is too near 0"),
        (about_sun(2.5, 0.1, 0, 0, 0, 0), "i is too near"),
        (about_sun(2.5, 0.1, 180, 0, 0, 0), "i is too near"),
        (to_icrf(cometary_orbit(1, 1, 30, 0, 0, 0).state), "e is too near 1"),
        (np.array([2, 1, 0, 0.02, 0.01, 0]), "e is too near 1"),
    ],
)
def test_singular_elements_are_refused(form, state, cause):
    with pytest.raises(PropagationError, match=f"{cause}.*Cartesian"):
        integrate_elements(EQUATIONS[form], state, T0, SUN, np.array([T0 + 10]))


def test_a_singularity_met_on_the_way_is_refused():
    # J2 takes this barely open orbit through the parabola as it climbs away.
    state = cometary_orbit(6700 / AU_KM, 1.0005, 10, 0, 0, 0, center="earth").state
    assert math.isfinite(
        integrate_elements(EQUATIONS["gauss"], state, T0, EARTH, np.array([T0 + 1e-4])).sum()
    )
    with pytest.raises(PropagationError, match="e is too near 1"):
        integrate_elements(EQUATIONS["gauss"], state, T0, EARTH, np.array([T0 + 0.1]))
