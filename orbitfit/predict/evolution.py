"""An orbit's osculating elements over time, what changes them, and its close approaches."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, KM_PER_S, MJD_ZERO
from orbitfit.dynamics import planets
from orbitfit.dynamics.elements import Conic
from orbitfit.dynamics.perturbations import Perturbations, acting_gm
from orbitfit.dynamics.planetary_equations import (
    EQUATIONS,
    KEPLERIAN,
    Equations,
    OsculatingOrbit,
    gauss,
    integrate_elements,
    singularities,
)
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.errors import InputError, PropagationError
from orbitfit.kinds import Status
from orbitfit.notes import Note, NoteKind, WordedNote, message_of, note
from orbitfit.orbit import Orbit, stored_axes
from orbitfit.predict.approaches import Approach, approaches_of
from orbitfit.predict.centers import recentered
from orbitfit.predict.timetable import row_times
from orbitfit.results import SCHEMA, Column, Record, Result, Rows
from orbitfit.sky.calendar import iso_times

ELEMENTS = (*KEPLERIAN, "q", "tp")
RATES = ("radial", "transverse", "normal", *(f"{name}_rate" for name in KEPLERIAN))

# How near, in au, counts as a close approach.
_CLOSE = {body.name: 1.0 if body.radius_km > 20000 else 0.05 for body in planets.PLANETS}
_MOONS_SPHERE_OF_INFLUENCE = 66000 / AU_KM
_GEOCENTRIC_REACH = 0.05  # au

_TIME = ("time_tdb", "jd_tdb")
_RANGE = ("distance_low", "distance_high")
_APPROACH = (
    "distance",
    "speed_km_s",
    "impact",
    "sigma_distance",
    "sigma_time",
    *_RANGE,
    "probability",
    "nominal",
)
_KEYS = {
    "elements": (*_TIME, *ELEMENTS),
    "approaches": ("body", *_TIME, *_APPROACH),
    "rates": (*_TIME, "force", *RATES),
}
_TYPES = {"id": str, "time_tdb": str, "body": str, "force": str, "impact": bool, "nominal": bool}
_NAMES_IN_UNIT = {
    "au": ("a", "q", "distance", "sigma_distance", "distance_low", "distance_high"),
    "deg": ("i", "node", "peri", "M"),
    "d": ("jd_tdb", "tp", "sigma_time"),
    "km/s": ("speed_km_s",),
    "au/d2": ("radial", "transverse", "normal"),
    "au/d": ("a_rate",),
    "1/d": ("e_rate",),
    "deg/d": ("i_rate", "node_rate", "peri_rate", "M_rate"),
}


def evolution_columns(part: str) -> list[Column]:
    """The columns of a file that holds the elements, the approaches or the rates."""
    units = {name: unit for unit, names in _NAMES_IN_UNIT.items() for name in names}
    return [
        Column(name, _TYPES.get(name, float), units.get(name, "")) for name in ("id", *_KEYS[part])
    ]


@dataclass(frozen=True, eq=False)
class Evolution(Result):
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
    notes: tuple[WordedNote, ...] = ()

    PARTS = ("elements", "approaches", "rates")

    @staticmethod
    def record_of_failure(name: str, message: str | None) -> Record:
        """The record of an orbit that cannot be followed. Every record has the same keys."""
        record = {"schema": SCHEMA, "id": name, "status": Status.FAILED, "message": message}
        return record | dict.fromkeys(("center", "equations", "departure", *_KEYS))

    def record(self) -> Record:
        record = self.record_of_failure(self.id, message_of(self.notes))
        record |= {
            "status": Status.OK,
            "center": self.center,
            "equations": self.equations,
            "departure": self.departure,
        }
        parts = self.PARTS if self.rates else ("elements", "approaches")
        return record | {part: self._records_of(part) for part in parts}

    def rows(self, part: str | None = None) -> Rows:
        part = part or "elements"
        records = self._records_of(part)
        return Rows.from_records(evolution_columns(part), records, id=[self.id] * len(records))

    def _records_of(self, part: str) -> list[Record]:
        times = list(zip(iso_times(self.mjd_tdb), (self.mjd_tdb + MJD_ZERO).tolist(), strict=True))
        if part == "elements":
            elements = np.column_stack([self.elements[name] for name in ELEMENTS]).tolist()
            rows = [(*time, *row) for time, row in zip(times, elements, strict=True)]
        elif part == "approaches":
            rows = list(map(_approach_values, self.approaches))
        elif self.rates:
            rows = [
                (*time, force, *rates[row].tolist())
                for row, time in enumerate(times)
                for force, rates in self.rates.items()
            ]
        else:
            raise InputError("the rates were not worked out; give evolve `rates=True`")
        return [dict(zip(_KEYS[part], row, strict=True)) for row in rows]


def _approach_values(approach: Approach) -> tuple[Any, ...]:
    body, mjd, distance, speed, impact, *sigmas, spread, probability, nominal = approach
    time = iso_times(np.array([mjd]))[0], mjd + MJD_ZERO
    return (
        body,
        *time,
        distance,
        speed / KM_PER_S,
        impact,
        *sigmas,
        *(spread or (None, None)),
        probability,
        nominal,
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
        notes.append(note(NoteKind.PATH_ENDS, ending=str(ending)))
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
        notes.append(note(NoteKind.FAR_FROM_EARTH))

    elements, table = element_columns(orbit, states, mjd), None
    if rates:
        table = element_rates(orbit, states, mjd, elements, EQUATIONS.get(equations, gauss))
        if np.isnan(table["total"]).any():
            notes.append(note(NoteKind.NO_RATES))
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
        tuple(map(WordedNote.of, notes)),
    )


def _caveats(orbit: Orbit) -> list[Note]:
    notes = []
    if orbit.forces.model == "two-body":
        notes.append(note(NoteKind.TAKEN_AS_OSCULATING))
    if orbit.samples is not None or orbit.status == Status.WEAK:
        notes.append(note(NoteKind.WEAK_ELEMENTS))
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
    changes = equations(OsculatingOrbit.of(elements, states, orbit.forces.mu), force)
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
    pulling = acting_gm(orbit.icrf_state, orbit.epoch_mjd, forces)
    bodies = {
        body: reach[name]
        for body, name in enumerate(planets.NAMES)
        if name in reach and pulling[body]
    }
    return approaches_of(orbit, path, first, last, bodies)
