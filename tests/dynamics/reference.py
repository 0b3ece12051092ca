"""The forces written out again, for SciPy's integrator.

The planets are DE440 as jplephem reads it, and the Earth's axes are ERFA's.
"""

import erfa
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import eval_legendre

from orbitfit.dynamics import planets
from tests.constants import EARTH_RADIUS, GM_EARTH, GM_SUN, LIGHT_SPEED, MJD_ZERO
from tests.geometry import de440

ZONAL = {2: 1.08262539e-3, 3: -2.53241e-6, 4: -1.619898e-6}
# EGM96's normalised coefficients, times the square root of 5/12.
C22, S22 = np.array([2.43914352398e-6, -1.40016683654e-6]) * (5 / 12) ** 0.5


def figure_pull(offset, mjd, later, only_j2=False):
    """The gradient of the potential, by differences, in the Earth's true axes."""
    turn = erfa.c2t00b(MJD_ZERO + mjd, later, MJD_ZERO + mjd, later - 69 / 86400, 0, 0)
    step = 1e-5 * np.linalg.norm(offset)
    x, y, z = turn @ (offset + step * np.vstack([np.eye(3), -np.eye(3)])).T
    r = np.sqrt(x * x + y * y + z * z)
    longitude = np.arctan2(y, x)
    terms = sum(
        -ZONAL[n] * (EARTH_RADIUS / r) ** n * eval_legendre(n, z / r)
        for n in ([2] if only_j2 else ZONAL)
    )
    if not only_j2:
        sectoral = C22 * np.cos(2 * longitude) + S22 * np.sin(2 * longitude)
        terms += (EARTH_RADIUS / r) ** 2 * 3 * (1 - (z / r) ** 2) * sectoral
    potential = GM_EARTH / r * terms
    return (potential[:3] - potential[3:]) / (2 * step)


def einstein_infeld_hoffmann(state, bodies, gms):
    """The 1/c^2 part of a test particle's acceleration among bodies (n, 6).

    It is equation 27 of Park et al. (2021).
    """
    r = state[:3]
    v = state[3:]
    total = np.zeros(3)
    potential = sum(gm / np.linalg.norm(body[:3] - r) for body, gm in zip(bodies, gms, strict=True))
    for j, (body, gm) in enumerate(zip(bodies, gms, strict=True)):
        others = [
            (other[:3] - body[:3], mass)
            for k, (other, mass) in enumerate(zip(bodies, gms, strict=True))
            if k != j
        ]
        own = sum((mass * line / np.linalg.norm(line) ** 3 for line, mass in others), np.zeros(3))
        to = body[:3] - r
        w = body[3:]
        d = np.linalg.norm(to)
        factor = -4 * potential - sum(mass / np.linalg.norm(line) for line, mass in others)
        factor += v @ v + 2 * w @ w - 4 * v @ w - 1.5 * (to @ w / d) ** 2 + 0.5 * to @ own
        total += gm / d**3 * (factor * to - (to @ (4 * v - 3 * w)) * (v - w)) + 3.5 * gm * own / d
    return total / LIGHT_SPEED**2


def distance_earlier(r, v, days):
    """On the osculating ellipse, by Kepler's equation."""
    a = 1 / (2 / np.linalg.norm(r) - v @ v / GM_SUN)
    e_cos = 1 - np.linalg.norm(r) / a
    e_sin = r @ v / np.sqrt(GM_SUN * a)
    e = np.hypot(e_cos, e_sin)
    mean = np.arctan2(e_sin, e_cos) - e_sin - days * np.sqrt(GM_SUN / a**3)
    eccentric = brentq(lambda anomaly: anomaly - e * np.sin(anomaly) - mean, mean - 1, mean + 1)
    return a * (1 - e * np.cos(eccentric))


def follow(state, epoch, times, forces):
    """States from the centre, without the asteroids."""
    about_sun = forces.center == "sun"
    nongrav = forces.nongrav
    pulling = planets.PLANETS if about_sun else planets.PLANETS[:3]

    def rates(t, y):
        places = {body.name: de440(body.name, epoch, t) for body in pulling}
        if not about_sun:
            places = {name: place - places["earth"] for name, place in places.items()}
        lines = [(places[body.name] - y)[:3] for body in pulling]
        pull = sum(
            body.gm * line / np.linalg.norm(line) ** 3
            for body, line in zip(pulling, lines, strict=True)
        )
        pull += figure_pull((y - places["earth"])[:3], epoch, t, only_j2=forces.revision == 1)
        r, v = np.split(y - places["sun"], 2)
        d = np.linalg.norm(r)
        if about_sun and forces.revision > 1:
            pull += einstein_infeld_hoffmann(
                y, [places["sun"], places["earth"]], [GM_SUN, GM_EARTH]
            )
        elif about_sun:
            pull += (
                GM_SUN / (LIGHT_SPEED**2 * d**3) * ((4 * GM_SUN / d - v @ v) * r + 4 * (r @ v) * v)
            )
        else:
            others = [(places[body.name][:3], body.gm) for body in pulling if body.name != "earth"]
            pull -= sum(gm * place / np.linalg.norm(place) ** 3 for place, gm in others)
        if nongrav:
            normal = np.cross(r, v) / np.linalg.norm(np.cross(r, v))
            ratio = distance_earlier(r, v, nongrav.delay) / 2.808
            law = 0.1112620426 * ratio**-2.15 * (1 + ratio**5.093) ** -4.6142
            pull += law * np.array(nongrav.values) @ [r / d, np.cross(normal, r / d), normal]
        return np.concatenate([y[3:], pull])

    origins = np.array([de440("sun", epoch, t) if about_sun else np.zeros(6) for t in times])
    tolerances = {"rtol": 1e-13, "atol": 1e-14} if about_sun else {"rtol": 1e-11, "atol": 1e-16}
    solution = solve_ivp(rates, (0, times[-1]), state + origins[0], "DOP853", times, **tolerances)
    return solution.y.T - origins
