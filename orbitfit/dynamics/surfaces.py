"""Where a path ends: at the surface of the Sun, the Moon or a planet, or at the top of the Earth's atmosphere."""

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, EARTH_FLATTENING, EARTH_RADIUS, ENTRY_ALTITUDE_KM
from orbitfit.dynamics.collocation import interpolate
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.forces.geopotential import earth_pole
from orbitfit.dynamics.planets import EARTH, PLANETS, planet_state
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm

_RADII = np.array([body.radius_km / AU_KM for body in PLANETS])
LARGEST_RADIUS = float(_RADII.max())


@inner
def depth(body: int, offset: Vector, mjd: float) -> float:
    """How far a point is below a body's surface; for the Earth, below the altitude of entry."""
    r = norm(offset)
    if body != EARTH:
        return float(_RADII[body]) - r
    sine = dot(offset, earth_pole(mjd)) / r
    return EARTH_RADIUS * (1 - EARTH_FLATTENING * sine * sine) + ENTRY_ALTITUDE_KM / AU_KM - r


@kernel
def surface_crossing(
    records: Floats,
    layout: Floats,
    steps: Floats,
    body: int,
    geocentric: bool,
    start: float,
    end: float,
) -> float:
    """When a path that is above the body's surface at `start`, and dips below it before `end`, first reaches it."""
    state = np.empty((1, 6))
    above, step = start, (end - start) / 256
    for _ in range(320):
        interpolate(steps, above + step, 0.0, state)
        offset = combine(
            1.0, load(state[0], 0), -1.0, planet_state(records, layout, body, above + step)[0]
        )
        if geocentric:
            offset = combine(
                1.0, offset, 1.0, planet_state(records, layout, EARTH, above + step)[0]
            )
        if depth(body, offset, above) > 0:
            step *= 0.5
        elif (end - above - step) * step > 0:
            above += step
    return float(above)
