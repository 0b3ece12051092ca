"""An orbit's osculating elements over time, what changes them, and its close approaches."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, MJD_ZERO, YEAR_DAYS
from orbitfit.dynamics import planets
from orbitfit.dynamics.elements import Conic
from orbitfit.dynamics.perturbations import Perturbations, acting_settings
from orbitfit.dynamics.planetary_equations import (
    EQUATIONS,
    KEPLERIAN,
    Equations,
    Place,
    gauss,
    integrate_elements,
    singularities,
)
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.errors import InputError, PropagationError
from orbitfit.kinds import Status
from orbitfit.orbit import Orbit, stored_axes
from orbitfit.predict.approaches import Approach, approaches_of
from orbitfit.predict.centers import recentered

ELEMENTS = (*KEPLERIAN, "q", "tp")
RATES = ("radial", "transverse", "normal", *(f"{name}_rate" for name in KEPLERIAN))
MOST_ROWS = 100_000

_USUAL_SPAN_DAYS = {"sun": 20 * YEAR_DAYS, "earth": 1.0}
_ROUND_STEPS = np.concatenate(
    [
        np.array([1, 10, 60, 300, 900, 3600, 10800, 21600]) / 86400,
        [1, 2, 5, 10, 30, 100],
        YEAR_DAYS * np.array([1, 2, 5, 10, 50]),
    ]
)
# How near, in au, counts as a close approach.
_CLOSE = {body.name: 1.0 if body.radius_km > 20000 else 0.05 for body in planets.PLANETS}
_MOONS_SPHERE_OF_INFLUENCE = 66000 / AU_KM
_GEOCENTRIC_REACH = 0.05  # au


@dataclass(frozen=True, eq=False)
class Evolution:
    """In au, days and degrees, with NaN for what does not exist. Rows beyond an impact are left out."""

    id: str
    center: str
    equations: str  # cartesian, gauss or lagrange
    mjd_tdb: Floats
    elements: dict[str, Floats]  # a column for each of ELEMENTS
    approaches: list[Approach]
    rates: dict[str, Floats] | None = (
        None  # for each force and their total: a row for each time, with columns RATES
    )
    departure: float | None = (
        None  # the farthest that the planetary equations stray from the Cartesian integration
    )
    notes: tuple[str, ...] = ()


def row_times(
    orbit: Orbit,
    start: float | None = None,
    stop: float | None = None,
    step: float | None = None,
    center: str | None = None,
) -> Floats:
    """MJDs from start to stop inclusive; by default, 20 years from the epoch, or a day about the Earth."""
    start = orbit.epoch_mjd if start is None else start
    if stop is None:
        stop = start + (
            _USUAL_SPAN_DAYS[center or orbit.forces.center] if step is None else 20 * step
        )
    span = abs(stop - start)
    step = step or float(_ROUND_STEPS[_ROUND_STEPS[:-1].searchsorted(span / 30)])
    if span / step >= MOST_ROWS:
        raise InputError(
            f"that is {span / step + 1:,.0f} rows, and the limit is {MOST_ROWS:,}; use a longer `step`"
        )
    return np.append(
        start + math.copysign(step, stop - start) * np.arange(math.ceil(span / step - 1e-4)), stop
    )


def evolve(
    orbit: Orbit,
    mjd_tdb: ArrayLike | None = None,
    *,
    center: str | None = None,
    equations: str = "cartesian",
    rates: bool = False,
    within: float | None = None,
) -> Evolution:
    """Follow an orbit under the n-body model. Approaches are those between the times, and `within` so many au."""
    if equations not in ("cartesian", *EQUATIONS) or center not in (None, "sun", "earth"):
        raise InputError(
            "the equations must be cartesian, gauss or lagrange, and the centre sun or earth"
        )
    mjd = row_times(orbit, center=center) if mjd_tdb is None else np.array(mjd_tdb, float).ravel()
    if not (len(mjd) and np.isfinite(mjd).all()):
        raise InputError("give at least one time, and only finite ones")
    first, last, notes = float(mjd.min()), float(mjd.max()), _caveats(orbit)
    # Up to the span asked for, the orbit is followed by the Cartesian integration and under the fuller model.
    entry = min(max(orbit.epoch_mjd, first), last)
    orbit = replace(orbit, forces=replace(orbit.forces, model="n-body"), alternatives=())
    if center not in (None, orbit.forces.center):
        orbit = recentered(orbit.at_epoch(entry + MJD_ZERO) if center == "earth" else orbit, center)
    forces = orbit.forces

    path = orbit.trajectory(
        first, last, partials=orbit.covariance is not None and orbit.samples is None
    )
    for ending in filter(None, (path.before, path.after)):
        if ending.body is None:
            raise PropagationError(f"{ending}; ask for a shorter span")
        notes.append(str(ending))
    mjd = mjd[(mjd >= path.span[0]) & (mjd <= path.span[1])]
    if not path.span[0] <= entry <= path.span[1]:
        raise PropagationError(f"{path.after or path.before}, short of the times asked for")
    states, departure = path.states(mjd), None
    if equations != "cartesian":
        followed = integrate_elements(
            EQUATIONS[equations], path.states(np.array([entry]))[0], entry, forces, mjd
        )
        states, departure = (
            followed,
            float(np.linalg.norm((followed - states)[:, :3], axis=1).max(initial=0)),
        )
    if (
        forces.center == "earth"
        and np.linalg.norm(states[:, :3], axis=1).max(initial=0) > _GEOCENTRIC_REACH
    ):
        notes.append(
            "far from the Earth, J2, the Moon and the Sun are not all that matters; try `center=sun`"
        )

    elements, table = element_columns(orbit, states, mjd), None
    if rates:
        table = element_rates(orbit, states, mjd, elements, EQUATIONS.get(equations, gauss))
        if np.isnan(table["total"]).any():
            notes.append(
                "the elements have no rates where e is near 0 or 1, or i is near 0 or 180 degrees"
            )
    approaches = close_approaches(orbit, path, first, last, within)
    return Evolution(
        orbit.id,
        forces.center,
        equations,
        mjd,
        elements,
        approaches,
        table,
        departure,
        tuple(notes),
    )


def _caveats(orbit: Orbit) -> list[str]:
    notes = []
    if orbit.forces.model == "two-body":
        notes.append(
            "this two-body orbit is taken as osculating at its epoch, and followed under the n-body model"
        )
    if orbit.samples is not None or orbit.status == Status.WEAK:
        notes.append(
            "the orbit is weak: these are the elements of just one orbit that fits the data"
        )
    return notes


def element_columns(orbit: Orbit, states: Floats, mjd: Floats) -> dict[str, Floats]:
    table = np.full((len(mjd), len(ELEMENTS)), math.nan)
    for row, state in zip(table, stored_axes(states, orbit.forces), strict=True):
        if isinstance(conic := orbit.elements_of(state), Conic):
            row[:] = [getattr(conic, name) for name in ELEMENTS]
    table[:, ELEMENTS.index("tp")] += mjd - orbit.epoch_mjd
    return dict(zip(ELEMENTS, table.T, strict=True))


def element_rates(
    orbit: Orbit, states: Floats, mjd: Floats, columns: dict[str, Floats], equations: Equations
) -> dict[str, Floats]:
    perturbations = Perturbations.of(orbit.icrf_state, orbit.epoch_mjd, orbit.forces)
    force = perturbations.components(states, orbit.epoch_mjd, mjd - orbit.epoch_mjd)
    elements = np.column_stack([columns[name] for name in KEPLERIAN])
    elements[:, 2:] = np.radians(elements[:, 2:])
    elements[np.any([*singularities(elements).values()], axis=0)] = math.nan
    changes = equations(Place.of(elements, states, orbit.forces.mu), force)
    changes[2:] = np.degrees(changes[2:])
    table = np.concatenate([force, changes]).transpose(1, 2, 0)
    return dict(zip(perturbations.names, table, strict=True)) | {"total": table.sum(axis=0)}


def close_approaches(
    orbit: Orbit, path: Trajectory, first: float, last: float, within: float | None
) -> list[Approach]:
    forces = orbit.forces
    reach = {name: within or usual for name, usual in _CLOSE.items()} | {"sun": 0.0}
    if forces.center == "earth" and orbit.v_infinity is None:
        # A satellite's every perigee is no news, but its fall is.
        reach |= {"earth": 0.0, "moon": within or _MOONS_SPHERE_OF_INFLUENCE}
    pulling = acting_settings(orbit.icrf_state, orbit.epoch_mjd, forces)
    bodies = {
        body: reach[name]
        for body, name in enumerate(planets.NAMES)
        if name in reach and pulling[body]
    }
    return approaches_of(orbit, path, first, last, bodies)
