"""What an assessment of the risk of impact finds, and its records and rows."""

import math
from dataclasses import dataclass, field

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO
from orbitfit.kinds import Status
from orbitfit.notes import WordedNote, message_of
from orbitfit.orbit_parts import Impact
from orbitfit.results import SCHEMA, Column, Record, Result, Rows, columns_of
from orbitfit.sky.calendar import iso_times

# The methods by which a probability is found.
LINEAR = "linear"  # the nominal orbit's ellipse, which other orbits have confirmed
LINE_OF_VARIATIONS = "line-of-variations"  # the search, and the ellipse at any virtual impactor
IMPORTANCE_SAMPLING = "importance-sampling"  # random orbits, where no ellipse holds
MONTE_CARLO = "monte-carlo"  # the share of a weak orbit's samples
ESTIMATE = "estimate"  # an ellipse that was not confirmed
NOMINAL = "nominal"  # there is no probability, since the orbit has no uncertainty

# The columns that are attributes of a Risk, and of an Encounter.
_RISK_FIGURES = (
    *columns_of("probability moon_probability complete_to"),
    Column("diameter_km", float, "km"),
    *columns_of("energy_mt palermo"),
    *columns_of("torino orbits_followed", int),
)
_ENCOUNTER_FIGURES = (
    Column("distance", float, "au"),
    *columns_of("sigma_major_km sigma_minor_km", float, "km"),
    *columns_of("probability sigma_probability"),
    Column("method", str),
    *columns_of("xi_km zeta_km radius_km", float, "km"),
    Column("angle", float, "deg"),
    Column("nominal", bool),
    Column("sigmas"),
    *columns_of("v_infinity_km_s impact_speed_km_s", float, "km/s"),
    *columns_of("energy_mt palermo"),
    Column("torino", int),
)
SUMMARY_COLUMNS = (*columns_of("id status message start_tdb stop_tdb", str), *_RISK_FIGURES)
ENCOUNTER_COLUMNS = (
    *columns_of("id body time_tdb", str),
    Column("jd_tdb", float, "d"),
    *_ENCOUNTER_FIGURES,
)


@dataclass(frozen=True, eq=False)
class Encounter:
    """A pass of the Earth or the Moon, with its probability of impact.

    The orbit described is the nominal one or, where that says too little, one that hits.
    """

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
    sigma_major_km: float | None = None  # of the error ellipse on the target plane
    sigma_minor_km: float | None = None
    angle: float | None = None  # of the major axis, in degrees from zeta towards xi
    nominal: bool = True  # whether the orbit described is the nominal one
    sigmas: float = 0.0  # from it to the best fit or, among widened samples, to its own sample
    energy_mt: float | None = None
    palermo: float | None = None
    torino: int | None = None
    impact: Impact | None = None  # the middle of the corridor
    # Equally likely entries into the atmosphere, as rows of MJD, latitude and east longitude.
    corridor: Floats | None = None
    # The line of variations on the target plane, as rows of sigma, xi and zeta, with NaN at breaks.
    trace: Floats | None = None


def foremost_of(encounters: list[Encounter]) -> Encounter | None:
    """The likeliest impact or, if there is none, the closest pass."""
    return max(encounters, key=lambda one: (one.probability or 0, -one.distance), default=None)


@dataclass(frozen=True, eq=False)
class Risk(Result):
    """One orbit's encounters between two times, and its probabilities of impact."""

    id: str
    start_mjd_tdb: float
    stop_mjd_tdb: float
    encounters: list[Encounter] = field(default_factory=list)
    complete_to: float | None = None  # no likelier virtual impactor should have been missed
    diameter_km: float | None = None
    orbits_followed: int = 0
    notes: tuple[WordedNote, ...] = ()

    PARTS = ("encounters", "summary")

    @property
    def probability(self) -> float | None:
        """The probability of hitting the Earth, or None if the orbit has no uncertainty."""
        return self._probability_of("earth")

    @property
    def moon_probability(self) -> float | None:
        """The probability of hitting the Moon, or None if the orbit has no uncertainty."""
        return self._probability_of("moon")

    def _probability_of(self, body: str) -> float | None:
        if self.complete_to is None:
            return None
        each = [one.probability or 0.0 for one in self.encounters if one.body == body]
        return min(sum(each, 0.0), 1.0)

    @property
    def palermo(self) -> float | None:
        """The cumulative value on the Palermo scale, of all the encounters together."""
        ratios = [10**one.palermo for one in self.encounters if one.palermo is not None]
        return math.log10(sum(ratios)) if ratios else None

    @property
    def torino(self) -> int | None:
        """The highest value on the Torino scale of any encounter."""
        values = [one.torino for one in self.encounters if one.torino is not None]
        if values:
            return max(values)
        return 0 if self.probability == 0 else None

    @property
    def energy_mt(self) -> float | None:
        """The energy of the likeliest impact on the Earth, in megatons of TNT."""
        possible = [one for one in self.encounters if one.body == "earth" and one.probability]
        if not possible:
            return None
        return max(possible, key=lambda one: one.probability or 0).energy_mt

    @property
    def foremost(self) -> Encounter | None:
        """The likeliest impact or, if there is none, the closest pass."""
        return foremost_of(self.encounters)

    @staticmethod
    def record_of_failure(name: str, message: str | None) -> Record:
        """The record of an orbit that cannot be followed. Every record has the same keys."""
        record: Record = {"schema": SCHEMA}
        record |= dict.fromkeys(column.name for column in SUMMARY_COLUMNS)
        return record | {
            "id": name,
            "status": Status.FAILED,
            "message": message,
            "encounters": None,
        }

    def record(self, summary: bool = False) -> Record:
        """The result as JSON has it. A `summary` has the totals without the encounters."""
        start, stop = iso_times(np.array([self.start_mjd_tdb, self.stop_mjd_tdb]))
        record = self.record_of_failure(self.id, message_of(self.notes))
        record |= {"status": Status.OK, "start_tdb": start, "stop_tdb": stop}
        record |= {column.name: getattr(self, column.name) for column in _RISK_FIGURES}
        if not summary:
            record["encounters"] = list(map(_encounter_record, self.encounters))
        return record

    def rows(self, part: str | None = None) -> Rows:
        """A row for each encounter or, for the part "summary", one row of totals."""
        if part == "summary":
            return Rows.from_records(SUMMARY_COLUMNS, [self.record(summary=True)])
        records = list(map(_encounter_record, self.encounters))
        return Rows.from_records(ENCOUNTER_COLUMNS, records, id=[self.id] * len(records))


def _encounter_record(encounter: Encounter) -> Record:
    return {
        "body": encounter.body,
        "time_tdb": iso_times(np.array([encounter.mjd_tdb]))[0],
        "jd_tdb": encounter.mjd_tdb + MJD_ZERO,
        **{column.name: getattr(encounter, column.name) for column in _ENCOUNTER_FIGURES},
        "impact": None if encounter.impact is None else encounter.impact._asdict(),
        "corridor": None if encounter.corridor is None else _corridor_records(encounter.corridor),
    }


def _corridor_records(corridor: Floats) -> list[Record]:
    return [
        {"jd_tdb": mjd + MJD_ZERO, "latitude": round(latitude, 4), "longitude": round(longitude, 4)}
        for mjd, latitude, longitude in corridor.tolist()
    ]
