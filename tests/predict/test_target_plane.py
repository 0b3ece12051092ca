"""The geometry of an encounter, the integral over the disc, and the scales, against known values."""

import math

import numpy as np
import pytest
from scipy import stats

from orbitfit.dynamics import planets
from orbitfit.dynamics.kepler import propagate
from orbitfit.measure.magnitudes import diameter_km
from orbitfit.predict.risk.assessment import impact_energy, palermo_scale, torino_scale
from orbitfit.predict.risk.target_plane import Asymptotes, TargetPlane, impact_radius
from tests.constants import AU_KM, GM_EARTH, KM_PER_S


def at_perigee(km, speed_km_s):
    return np.array([km / AU_KM, 0, 0, 0, speed_km_s * KM_PER_S, 0])


def test_the_asymptote_is_where_the_object_came_from():
    perigee = at_perigee(20_000, 9)
    far = propagate(perigee, -1e6, GM_EARTH)
    found = Asymptotes.of(perigee[None], planets.EARTH)
    direction = far[3:] / np.linalg.norm(far[3:])
    assert found.direction[0] == pytest.approx(direction, abs=1e-6)
    assert found.miss[0] == pytest.approx(far[:3] - (far[:3] @ direction) * direction, rel=1e-4)
    assert found.speed[0] == pytest.approx(np.linalg.norm(far[3:]), rel=1e-6)
    later = Asymptotes.of(propagate(perigee, 0.3, GM_EARTH)[None], planets.EARTH)
    assert later.miss[0] == pytest.approx(found.miss[0], rel=1e-9)


@pytest.mark.parametrize("speed", [10.0, 11.09, 11.11, 12.0, 40.0])
def test_a_grazing_orbit_is_on_the_edge_of_the_disc_captured_or_not(speed):
    found = Asymptotes.of(
        at_perigee(impact_radius(planets.EARTH) * AU_KM, speed)[None], planets.EARTH
    )
    assert np.linalg.norm(found.miss[0]) == pytest.approx(found.radius[0])
    assert found.pericenter[0] == pytest.approx(impact_radius(planets.EARTH))


def ellipse(place, sigmas):
    """An error ellipse at this place on the plane of a disc of radius 1."""
    one = np.ones(1)
    asymptote = Asymptotes(
        direction=np.array([[0.0, 0.0, 1.0]]),
        miss=np.array([[*place, 0.0]]),
        speed=one,
        impact_speed=one,
        radius=one,
        pericenter=one,
    )
    return TargetPlane(
        body=planets.EARTH,
        mjd=0.0,
        asymptote=asymptote,
        axes=np.eye(3)[:2],
        sigmas=np.array(sigmas),
        gradients=np.eye(2),
        deviates=np.zeros(2),
        noise=0.0,
    )


@pytest.mark.parametrize(
    ("distance", "sigma"), [(0, 1e-3), (1, 0.01), (0.9, 0.1), (3, 1), (6, 1), (50, 1e3)]
)
def test_a_round_error_gives_the_noncentral_chi_square(distance, sigma):
    expected = stats.ncx2.cdf(1 / sigma**2, 2, (distance / sigma) ** 2)
    for angle in (0, 0.7):
        place = distance * math.cos(angle), distance * math.sin(angle)
        assert ellipse(place, [sigma, sigma]).hits().probability == pytest.approx(
            expected, rel=2e-3
        )


@pytest.mark.parametrize("major", [0.5, 30, 1e9])
def test_a_thin_ellipse_gives_the_chord(major):
    expected = stats.norm.sf(2 - 0.8 / major) - stats.norm.sf(2 + 0.8 / major)
    assert ellipse([2 * major, 0.6], [major, 1e-6]).hits().probability == pytest.approx(
        expected, rel=1e-4
    )
    assert ellipse([0, 1.001], [major, 1e-6]).hits().probability == 0


def test_the_palermo_value_of_a_published_row():
    assert palermo_scale(6.7e-6, 1151, 53.51) == pytest.approx(-2.93, abs=0.01)


def test_size_and_energy():
    assert diameter_km(17.75) == pytest.approx(0.955, abs=0.001)
    assert impact_energy(0.1, 20 * KM_PER_S) == pytest.approx(65.07, rel=1e-3)


@pytest.mark.parametrize(
    ("probability", "megatons", "value"),
    [
        (1 / 560, 4, 1),  # 2023 DW
        (0.031, 8, 3),  # 2024 YR4 at its peak
        (4e-5, 8, 0),  # and a week later
        (1 / 233, 1600, 2),  # Apophis on 2004 December 23
        (0.027, 1600, 4),  # and on the 27th
        (1, 0.5, 0),
        (0.5, 2e4, 5),
        (1e-3, 1e7, 6),
        (0.1, 1e6, 7),
        (1, 10, 8),
        (1, 1e4, 9),
        (1, 1e6, 10),
    ],
)
def test_torino(probability, megatons, value):
    assert torino_scale(probability, megatons) == value
