"""A short arc during which the object passes a giant planet.

The starts know nothing of so sharp a bend, and a path by the wrong side of the planet can come within an arcsecond of
the observations. Large residuals or rejected nights are then signs of the wrong orbit, and not of poor data.
"""

import numpy as np

from orbitfit.constants import GM_SUN
from orbitfit.dynamics import planets
from orbitfit.fit.least_squares import Fit
from orbitfit.fit.windows import APPARITION_DAYS

_GIANTS = range(planets.JUPITER, planets.JUPITER + 4)
_HILL_RADII = 4.0  # a wrong orbit may pass far wider of the planet than the true one


def misleading_planet(fit: Fit) -> str | None:
    """The planet that this fit passes, if it fits too badly to be trusted there."""
    forces, times = fit.trial.forces, fit.arc.times
    if fit.scale < 2 and len(times) - fit.n_used <= max(0.15 * len(times), 2):
        return None
    # A longer arc is approached in steps from a part of it, and a comet's jets can explain its residuals.
    if fit.arc.span > APPARITION_DAYS or (forces.model, forces.center) != ("n-body", "sun"):
        return None
    positions, sun = fit.path.states(times)[:, :3], planets.planet_states(planets.SUN, times)[:, :3]
    for body in _GIANTS:
        planet = planets.planet_states(body, times)[:, :3] - sun
        hill_radius = np.linalg.norm(planet[0]) * (planets.GM[body] / (3 * GM_SUN)) ** (1 / 3)
        if np.linalg.norm(positions - planet, axis=1).min() < _HILL_RADII * hill_radius:
            return planets.NAMES[body].title()
    return None
