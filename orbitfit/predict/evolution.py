"""An orbit's osculating elements over time, what changes them, and its close approaches."""

import math
from dataclasses import dataclass, replace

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
from orbitfit.predict.ephemeris import times_reached
from orbitfit.predict.timetable import row_times
from orbitfit.results import SCHEMA, Column, Record, Result, Rows, columns_of
from orbitfit.sky.calendar import iso_times

ELEMENTS = (*KEPLERIAN, "q", "tp")
RATES = ("radial", "transverse", "normal", *(f"{name}_rate" for name in KEPLERIAN))

# How near, in au, counts as a close approach.
_CLOSE = 0.05
_CLOSE_TO_GIANT = 1.0
_LEAST_GIANT_RADIUS_KM = 20000
_MOONS_SPHERE_OF_INFLUENCE = 66000 / AU_KM  # for a satellite of the Earth

_GEOCENTRIC_REACH = 0.05  # au, beyond which elements about the Earth mean little

_TIME_COLUMNS = (Column("time_tdb", str), Column("jd_tdb", float, "d"))
_COLUMNS = {
    "elements": (
        *_TIME_COLUMNS,
        Column("a", float, "au"),
        Column("e"),
        *columns_of("i node peri M", float, "deg"),
        Column("q", float, "au"),
        Column("tp", float, "d"),
    ),
    "approaches": (
        Column("body", str),
        *_TIME_COLUMNS,
        Column("distance", float, "au"),
        Column("speed_km_s", float, "km/s"),
        Column("impact", bool),
        Column("sigma_distance", float, "au"),
        Column("sigma_time", float, "d"),
        *columns_of("distance_low distance_high", float, "au"),
        Column("probability"),
        Column("nominal", bool),
    ),
    "rates": (
        *_TIME_COLUMNS,
        Column("force", str),
        *columns_of("radial transverse normal", float, "au/d2"),
        Column("a_rate", float, "au/d"),
        Column("e_rate", float, "1/d"),
        *columns_of("i_rate node_rate peri_rate M_rate", float, "deg/d"),
    ),
}


def evolution_columns(part: str) -> list[Column]:
    """The columns of a file that holds the "elements", the "approaches" or the "rates"."""
    return [Column("id", str), *_COLUMNS[part]]


@dataclass(frozen=True, eq=False)
class Evolution(Result):
    """One orbit's elements at a list of times, and its close approaches between them.

    The units are au, days and degrees, with NaN for what does not exist. Times beyond an impact are
    left out.
    """

    id: str
    center: str
    equations: str  # cartesian, gauss or lagrange
    mjd_tdb: Floats
    elements: dict[str, Floats]  # an array for each of ELEMENTS
    approaches: list[Approach]
    rates: dict[str, Floats] | None = None  # (times, RATES) for each force, and for their "total"
    departure: float | None = None  # the most that the planetary equations stray from Cartesian
    notes: tuple[WordedNote, ...] = ()

    PARTS = ("elements", "approaches", "rates")

    @staticmethod
    def record_of_failure(name: str, message: str | None) -> Record:
        """The record of an orbit that cannot be followed. Every record has the same keys."""
        record = {"schema": SCHEMA, "id": name, "status": Status.FAILED, "message": message}
        return record | dict.fromkeys(("center", "equations", "departure", *Evolution.PARTS))

    def record(self) -> Record:
        """The result as JSON has it, with a list of rows for each part."""
        return self.record_of_failure(self.id, message_of(self.notes)) | {
            "status": Status.OK,
            "center": self.center,
            "equations": self.equations,
            "departure": self.departure,
            "elements": self._element_records(),
            "approaches": self._approach_records(),
            "rates": self._rate_records() if self.rates else None,
        }

    def rows(self, part: str | None = None) -> Rows:
        """The rows of one of the PARTS, by default the elements."""
        if part == "approaches":
            records = self._approach_records()
        elif part == "rates":
            records = self._rate_records()
        else:
            records = self._element_records()
        columns = evolution_columns(part or "elements")
        return Rows.from_records(columns, records, id=[self.id] * len(records))

    def _element_records(self) -> list[Record]:
        records = _time_records(self.mjd_tdb)
        table = np.column_stack([self.elements[name] for name in ELEMENTS])
        for record, row in zip(records, table.tolist(), strict=True):
            record.update(zip(ELEMENTS, row, strict=True))
        return records

    def _approach_records(self) -> list[Record]:
        return list(map(_approach_record, self.approaches))

    def _rate_records(self) -> list[Record]:
        if not self.rates:
            raise InputError("the rates were not worked out; give evolve `rates=True`")
        return [
            time | {"force": force} | dict(zip(RATES, rates[row].tolist(), strict=True))
            for row, time in enumerate(_time_records(self.mjd_tdb))
            for force, rates in self.rates.items()
        ]


def _time_records(mjd: Floats) -> list[Record]:
    times = zip(iso_times(mjd), (mjd + MJD_ZERO).tolist(), strict=True)
    return [{"time_tdb": text, "jd_tdb": jd} for text, jd in times]


def _approach_record(approach: Approach) -> Record:
    (time,) = _time_records(np.array([approach.mjd_tdb]))
    low, high = approach.distance_range or (None, None)
    return {
        "body": approach.body,
        **time,
        "distance": approach.distance,
        "speed_km_s": approach.speed / KM_PER_S,
        "impact": approach.impact,
        "sigma_distance": approach.sigma_distance,
        "sigma_time": approach.sigma_time,
        "distance_low": low,
        "distance_high": high,
        "probability": approach.probability,
        "nominal": approach.nominal,
    }


def evolve(
    orbit: Orbit,
    mjd_tdb: ArrayLike | None = None,
    *,
    center: str | None = None,
    equations: str = "cartesian",
    rates: bool = False,
    within: float | None = None,
) -> Evolution:
    """Propagate an orbit under the n-body model, and give its elements at these times.

    center      "sun" or "earth"; by default the orbit's own
    equations   what is integrated: the "cartesian" state, or the elements by "gauss" or "lagrange"
    rates       add what each force does to the elements
    within      how near an approach must be, in au
    """
    if equations not in ("cartesian", *EQUATIONS) or center not in (None, "sun", "earth"):
        raise InputError(
            "the equations must be cartesian, gauss or lagrange, and the centre sun or earth"
        )
    mjd = row_times(orbit, center=center) if mjd_tdb is None else np.array(mjd_tdb, float).ravel()
    if not (len(mjd) and np.isfinite(mjd).all()):
        raise InputError("give at least one time, and only finite ones")
    first = float(mjd.min())
    last = float(mjd.max())
    # The time at which the orbit enters the span. That far, the integration is always Cartesian.
    entry = min(max(orbit.epoch_mjd, first), last)

    notes = _cautions(orbit)
    orbit = _n_body_about(orbit, center or orbit.forces.center, entry)
    has_linear_errors = orbit.covariance is not None and orbit.samples is None
    path = orbit.trajectory(first, last, partials=has_linear_errors)
    notes += _ending_notes(path, entry)
    reached, _ = times_reached(path, mjd)
    mjd = mjd[reached]

    states = path.states(mjd)
    departure = None
    if equations != "cartesian":
        cartesian = states
        at_entry = path.states(np.array([entry]))[0]
        states = integrate_elements(EQUATIONS[equations], at_entry, entry, orbit.forces, mjd)
        departure = _greatest_distance(states - cartesian)
    if orbit.forces.center == "earth" and _greatest_distance(states) > _GEOCENTRIC_REACH:
        notes.append(note(NoteKind.FAR_FROM_EARTH))

    elements = _osculating_elements(orbit, states, mjd)
    by_force = None
    if rates:
        by_force = _element_rates(orbit, states, mjd, elements, EQUATIONS.get(equations, gauss))
        if np.isnan(by_force["total"]).any():
            notes.append(note(NoteKind.NO_RATES))
    return Evolution(
        id=orbit.id,
        center=orbit.forces.center,
        equations=equations,
        mjd_tdb=mjd,
        elements=elements,
        approaches=approaches_of(orbit, path, first, last, _reach_of_bodies(orbit, within)),
        rates=by_force,
        departure=departure,
        notes=tuple(map(WordedNote.of, notes)),
    )


def _cautions(orbit: Orbit) -> list[Note]:
    notes = []
    if orbit.forces.model == "two-body":
        notes.append(note(NoteKind.TAKEN_AS_OSCULATING))
    if orbit.samples is not None or orbit.status == Status.WEAK:
        notes.append(note(NoteKind.WEAK_ELEMENTS))
    return notes


def _n_body_about(orbit: Orbit, center: str, entry: float) -> Orbit:
    orbit = replace(orbit, forces=replace(orbit.forces, model="n-body"), alternatives=())
    if center == "earth" and orbit.forces.center == "sun":
        # It may be far from the Earth until the span begins.
        orbit = orbit.at_epoch(entry + MJD_ZERO)
    return recentered(orbit, center)


def _ending_notes(path: Trajectory, entry: float) -> list[Note]:
    """A note for each impact. A path that stops in another way, or too soon, is an error."""
    endings = [ending for ending in (path.before, path.after) if ending]
    for ending in endings:
        if ending.body is None:
            raise PropagationError(f"{ending}; ask for a shorter span")
    if not path.span[0] <= entry <= path.span[1]:
        raise PropagationError(f"{path.after or path.before}, short of the times asked for")
    return [note(NoteKind.PATH_ENDS, ending=str(ending)) for ending in endings]


def _greatest_distance(states: Floats) -> float:
    return float(np.linalg.norm(states[:, :3], axis=1).max(initial=0))


def _osculating_elements(orbit: Orbit, states: Floats, mjd: Floats) -> dict[str, Floats]:
    table = np.full((len(mjd), len(ELEMENTS)), math.nan)
    for row, state in zip(table, stored_axes(states, orbit.forces), strict=True):
        conic = orbit.elements_of(state)
        if isinstance(conic, Conic):
            row[:] = [getattr(conic, name) for name in ELEMENTS]
    elements = dict(zip(ELEMENTS, table.T, strict=True))
    elements["tp"] += mjd - orbit.epoch_mjd  # each state was taken to be at the orbit's epoch
    return elements


def _element_rates(
    orbit: Orbit, states: Floats, mjd: Floats, elements: dict[str, Floats], equations: Equations
) -> dict[str, Floats]:
    """An array (times, RATES) for each force and for the total. Singular elements give NaN."""
    perturbations = Perturbations.of(orbit.icrf_state, orbit.epoch_mjd, orbit.forces)
    accelerations = perturbations.components(states, orbit.epoch_mjd, mjd - orbit.epoch_mjd)

    angles = slice(2, None)  # all but a and e
    keplerian = np.column_stack([elements[name] for name in KEPLERIAN])
    keplerian[:, angles] = np.radians(keplerian[:, angles])
    is_singular = np.any(list(singularities(keplerian).values()), axis=0)
    keplerian[is_singular] = math.nan
    rates = equations(OsculatingOrbit.of(keplerian, states, orbit.forces.mu), accelerations)
    rates[angles] = np.degrees(rates[angles])

    by_force = np.concatenate([accelerations, rates]).transpose(1, 2, 0)
    return dict(zip(perturbations.names, by_force, strict=True)) | {"total": by_force.sum(axis=0)}


def _reach_of_bodies(orbit: Orbit, within: float | None) -> dict[int, float]:
    """The distance within which an approach to each body is listed; 0 for only an impact."""
    reach = {}
    for planet in planets.PLANETS:
        is_giant = planet.radius_km > _LEAST_GIANT_RADIUS_KM
        reach[planet.name] = within or (_CLOSE_TO_GIANT if is_giant else _CLOSE)
    reach["sun"] = 0.0
    if orbit.forces.center == "earth" and orbit.v_infinity is None:
        # A satellite's every perigee is no news, but its fall is.
        reach["earth"] = 0.0
        reach["moon"] = within or _MOONS_SPHERE_OF_INFLUENCE
    # A body that does not attract the object is the object itself.
    gm = acting_gm(orbit.icrf_state, orbit.epoch_mjd, orbit.forces)
    return {
        body: reach[name] for body, name in enumerate(planets.NAMES) if name in reach and gm[body]
    }
