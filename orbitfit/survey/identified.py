"""An identification as a result, with the chance that an unknown tracklet is near the Earth."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from orbitfit.constants import NEAR_EARTH_Q
from orbitfit.notes import Note
from orbitfit.orbit import Failure, Orbit
from orbitfit.results import Column, OneRow, Record, Result, Rows, UtcTime
from orbitfit.survey.identify import Identification, Match

IDENTIFICATION_COLUMNS = (
    Column("id", str),
    Column("time", UtcTime),
    Column("site", str),
    Column("n_obs", int),
    Column("magnitude", float, "mag"),
    Column("match", str),
    Column("probability"),
    Column("separation", float, "arcsec"),
    Column("motion_difference", float, "arcsec / min"),
    Column("predicted_magnitude", float, "mag"),
    Column("near_earth_probability"),
)


@dataclass(eq=False)
class Identified(Result):
    """What one tracklet, or one detection, was found to be. Its record's `matches` are best first."""

    id: str
    values: Record
    failure: Failure | None = None  # of the work on an unknown tracklet's orbit
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(
        cls,
        found: Identification,
        time: str,
        site: str,
        near_earth: float | None,
        failure: Failure | None = None,
    ) -> Self:
        values = {
            "id": found.id,
            "time": time,
            "site": site,
            "n_obs": len(found.rows),
            "magnitude": _rounded(found.magnitude, 2),
            "matches": [_match_record(match) for match in found.matches],
            "possible": [_match_record(match) for match in found.possible],
            "near_earth_probability": near_earth,
        }
        return cls(found.id, values, failure)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        return cls(record["id"], dict(record))

    def record(self) -> Record:
        return self.values

    def rows(self, part: str | None = None) -> Rows:
        """One row, with only the best match."""
        best: Record = next(iter(self.values["matches"]), {})
        row = best | self.values | {"match": best.get("id")}
        return OneRow(IDENTIFICATION_COLUMNS, row, 1)


def near_earth_probability(orbit: Orbit | Failure) -> float | None:
    """That a fitted orbit is near-Earth: from its samples, or else from the error of its q."""
    if isinstance(orbit, Failure):
        return None
    if orbit.class_probabilities:
        return round(orbit.class_probabilities.get("near-earth", 0.0), 4)
    q = getattr(orbit.elements, "q", 0.0)
    sigma = (orbit.sigma or {}).get("q") or 1e-9
    return round(0.5 * math.erfc((q - NEAR_EARTH_Q) / (math.sqrt(2) * sigma)), 4)


def _match_record(match: Match) -> Record:
    return {
        "id": match.id,
        "separation": round(match.separation, 3),
        "probability": round(match.probability, 6),
        "motion_difference": _rounded(match.motion_difference, 4),
        "predicted_magnitude": _rounded(match.magnitude, 2),
    }


def _rounded(value: float, decimals: int) -> float | None:
    return round(value, decimals) if math.isfinite(value) else None
