"""What an assessment of the risk of impact finds."""

import math
from dataclasses import dataclass, field

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO
from orbitfit.kinds import Status
from orbitfit.notes import WordedNote, message_of
from orbitfit.orbit_parts import Impact
from orbitfit.results import SCHEMA, Column, Record, Result, Rows
from orbitfit.sky.calendar import iso_times

# How a probability was found.
LINEAR = "linear"  # the listed orbit's ellipse, which other orbits have confirmed
LINE_OF_VARIATIONS = (
    "line-of-variations"  # the search, and the ellipse at any virtual impactor that it found
)
IMPORTANCE_SAMPLING = (
    "importance-sampling"  # random orbits about a virtual impactor at which no ellipse holds
)
MONTE_CARLO = "monte-carlo"  # the share of a weak orbit's samples
ESTIMATE = "estimate"  # an ellipse that was not confirmed
NOMINAL = "nominal"  # no probability: the orbit has no uncertainty

_TOTALS = (
    *map(Column, ("probability", "moon_probability", "complete_to")),
    Column("diameter_km", float, "km"),
    *map(Column, ("energy_mt", "palermo")),
    Column("torino", int),
    Column("orbits_followed", int),
)
SUMMARY_COLUMNS = (
    *(Column(name, str) for name in ("id", "status", "message", "start_tdb", "stop_tdb")),
    *_TOTALS,
)
_FIGURES = (
    Column("distance", float, "au"),
    *(Column(name, float, "km") for name in ("sigma_major_km", "sigma_minor_km")),
    *map(Column, ("probability", "sigma_probability")),
    Column("method", str),
    *(Column(name, float, "km") for name in ("xi_km", "zeta_km", "radius_km")),
    Column("angle", float, "deg"),
    Column("nominal", bool),
    Column("sigmas"),
    *(Column(name, float, "km/s") for name in ("v_infinity_km_s", "impact_speed_km_s")),
    *map(Column, ("energy_mt", "palermo")),
    Column("torino", int),
)
ENCOUNTER_COLUMNS = (
    *(Column(name, str) for name in ("id", "body", "time_tdb")),
    Column("jd_tdb", float, "d"),
    *_FIGURES,
)


@dataclass(frozen=True, eq=False)
class Encounter:
    """A pass of the Earth or the Moon, by the listed orbit or, where that says too little, by a virtual impactor."""

    body: str
    mjd_tdb: float
    distance: float  # au, between centres; for an impact, what it would be were the body a point
    v_infinity_km_s: float  # 0 if the object is captured
    impact_speed_km_s: float
    xi_km: float  # on the target plane
    zeta_km: float
    radius_km: float  # of the disc there that leads to an impact
    method: str = NOMINAL
    probability: float | None = None
    sigma_probability: float | None = None  # the standard error of one that was sampled
    sigma_major_km: float | None = None
    sigma_minor_km: float | None = None
    angle: float | None = None  # of the major axis, in degrees from zeta towards xi
    nominal: bool = True  # else the orbit that is described here is one that hits
    sigmas: float = 0.0  # between that and the best fit or, among widened samples, its own sample
    energy_mt: float | None = None
    palermo: float | None = None
    torino: int | None = None
    impact: Impact | None = None  # the middle of the corridor
    corridor: Floats | None = (
        None  # rows of MJD, latitude and east longitude at 100 km, all equally likely
    )
    trace: Floats | None = (
        None  # rows of sigma, xi and zeta along the line of variations, with NaN at its breaks
    )


@dataclass(frozen=True, eq=False)
class Risk(Result):
    """One orbit's encounters between two times, and its chances of impact."""

    id: str
    start_mjd_tdb: float
    stop_mjd_tdb: float
    encounters: list[Encounter] = field(default_factory=list)
    complete_to: float | None = (
        None  # no virtual impactor likelier than this should have been missed
    )
    diameter_km: float | None = None
    orbits_followed: int = 0
    notes: tuple[WordedNote, ...] = ()

    PARTS = ("encounters", "summary")

    def _total(self, body: str) -> float | None:
        chances = (
            encounter.probability or 0.0 for encounter in self.encounters if encounter.body == body
        )
        return None if self.complete_to is None else min(sum(chances, 0.0), 1.0)

    @property
    def probability(self) -> float | None:
        """Of hitting the Earth at any of the encounters."""
        return self._total("earth")

    @property
    def moon_probability(self) -> float | None:
        return self._total("moon")

    @property
    def palermo(self) -> float | None:
        """Of all the encounters together."""
        ratios = [
            10**encounter.palermo for encounter in self.encounters if encounter.palermo is not None
        ]
        return math.log10(sum(ratios)) if ratios else None

    @property
    def torino(self) -> int | None:
        """The highest of any encounter."""
        values = [encounter.torino for encounter in self.encounters if encounter.torino is not None]
        return max(values, default=0 if self.probability == 0 else None)

    @property
    def energy_mt(self) -> float | None:
        """Of the likeliest impact on the Earth."""
        possible = [
            encounter
            for encounter in self.encounters
            if encounter.body == "earth" and encounter.probability
        ]
        return (
            max(possible, key=lambda encounter: encounter.probability or 0).energy_mt
            if possible
            else None
        )

    @property
    def foremost(self) -> Encounter | None:
        """The likeliest impact or, if there is none, the closest pass."""
        return max(
            self.encounters, key=lambda one: (one.probability or 0, -one.distance), default=None
        )

    @staticmethod
    def record_of_failure(name: str, message: str | None) -> Record:
        """The record of an orbit that cannot be followed. Every record has the same keys."""
        empty = dict.fromkeys([*(column.name for column in SUMMARY_COLUMNS), "encounters"])
        return (
            {"schema": SCHEMA} | empty | {"id": name, "status": Status.FAILED, "message": message}
        )

    def record(self, summary: bool = False) -> Record:
        """A `summary` has only the totals, and not the encounters."""
        start, stop = iso_times(np.array([self.start_mjd_tdb, self.stop_mjd_tdb]))
        record = self.record_of_failure(self.id, message_of(self.notes))
        record |= {"status": Status.OK, "start_tdb": start, "stop_tdb": stop}
        record |= {column.name: getattr(self, column.name) for column in _TOTALS}
        if not summary:
            record["encounters"] = list(map(_encounter_record, self.encounters))
        return record

    def rows(self, part: str | None = None) -> Rows:
        if part == "summary":
            return Rows.from_records(SUMMARY_COLUMNS, [self.record(summary=True)])
        records = list(map(_encounter_record, self.encounters))
        return Rows.from_records(ENCOUNTER_COLUMNS, records, id=[self.id] * len(records))


def _encounter_record(encounter: Encounter) -> Record:
    record: Record = {
        "body": encounter.body,
        "time_tdb": iso_times(np.array([encounter.mjd_tdb]))[0],
    }
    record["jd_tdb"] = encounter.mjd_tdb + MJD_ZERO
    record |= {column.name: getattr(encounter, column.name) for column in _FIGURES}
    points = None if encounter.corridor is None else encounter.corridor.tolist()
    corridor = points and [
        {"jd_tdb": mjd + MJD_ZERO, "latitude": round(latitude, 4), "longitude": round(longitude, 4)}
        for mjd, latitude, longitude in points
    ]
    return record | {
        "impact": encounter.impact and encounter.impact._asdict(),
        "corridor": corridor,
    }
