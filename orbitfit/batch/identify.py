"""Identifications as records, with the chance that each unknown tracklet is near the Earth."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from orbitfit.batch.determine import FitTask, fitting_seconds
from orbitfit.batch.grouping import Arcs
from orbitfit.batch.outcome import Outcome, Summary
from orbitfit.batch.runner import Workers
from orbitfit.fit.determine import arcs_to_fit, determine_one
from orbitfit.fit.options import FitOptions
from orbitfit.formats.columnar import OutputColumn
from orbitfit.formats.orbits.records import Record
from orbitfit.kinds import Status
from orbitfit.observations import Observations
from orbitfit.orbit import Failure, Orbit
from orbitfit.sky.calendar import iso_times
from orbitfit.survey.identify import Identification, Match

_NEAR_EARTH_Q = 1.3  # au
COLUMNS = (
    *(OutputColumn(name, str) for name in ("id", "time", "site")),
    OutputColumn("n_obs", int),
    OutputColumn("magnitude", float, "mag"),
    OutputColumn("match", str),
    OutputColumn("probability"),
    OutputColumn("separation", float, "arcsec"),
    OutputColumn("motion_difference", float, "arcsec / min"),
    OutputColumn("predicted_magnitude", float, "mag"),
    OutputColumn("near_earth_probability"),
)


@dataclass(frozen=True)
class NearEarthTask:
    options: FitOptions

    @property
    def hard_limit(self) -> float:
        return FitTask(self.options).hard_limit

    def rehearse(self) -> None:
        FitTask(self.options).rehearse()

    def run(self, chunk: Arcs) -> Iterator[Outcome]:
        for name, arc in arcs_to_fit(chunk.rows, self.options):
            yield Outcome(
                Summary(name, probability=_near_earth(determine_one(name, arc, self.options)))
            )

    def failed(self, one: Arcs, message: str, reason: str) -> Outcome:
        return Outcome(Summary(one.rows.name[0], Status.FAILED, reason, message))


def _near_earth(orbit: Orbit | Failure) -> float | None:
    if isinstance(orbit, Failure):
        return None
    if shares := orbit.class_probabilities:
        return round(shares.get("near-earth", 0.0), 4)
    q, sigma = getattr(orbit.elements, "q", 0.0), (orbit.sigma or {}).get("q") or 1e-9
    return round(0.5 * math.erfc((q - _NEAR_EARTH_Q) / (math.sqrt(2) * sigma)), 4)


def records_of(
    results: Sequence[Identification], rows: Observations, sigma: float | None, workers: Workers
) -> Generator[tuple[Record, Summary | None], None, None]:
    """Each with the summary of its fit, if it is an unknown tracklet."""
    unknown = [result.rows for result in results if _wants_fit(result)]
    arcs = Arcs(
        rows[np.concatenate([np.empty(0, np.int64), *unknown])], np.cumsum([0, *map(len, unknown)])
    )
    times = iso_times(np.array([result.mjd_utc for result in results]))
    task, seconds = (
        NearEarthTask(FitOptions(sigma=sigma)),
        fitting_seconds(len(arcs), len(arcs.rows)),
    )
    with closing(workers.run(task, arcs.chunks(), len(arcs), seconds)) as fits:
        for result, time in zip(results, times, strict=True):
            fit = next(fits).summary if _wants_fit(result) else None
            record = {
                "id": result.id,
                "time": time + "Z",
                "site": rows.site[result.rows[0]],
                "n_obs": len(result.rows),
                "magnitude": _rounded(result.magnitude, 2),
                "matches": list(map(_match_record, result.matches)),
                "possible": list(map(_match_record, result.possible)),
                "near_earth_probability": fit and fit.probability,
            }
            yield record, fit


def _wants_fit(result: Identification) -> bool:
    return not result.matches and len(result.rows) > 1


def _rounded(value: float, decimals: int) -> float | None:
    return round(value, decimals) if math.isfinite(value) else None


def _match_record(match: Match) -> Record:
    return {
        "id": match.id,
        "separation": round(match.separation, 3),
        "probability": round(match.probability, 6),
        "motion_difference": _rounded(match.motion_difference, 4),
        "predicted_magnitude": _rounded(match.magnitude, 2),
    }


def flat_row(record: Record) -> Record:
    """With only the best match."""
    best: Record = next(iter(record["matches"]), {})
    return {column.name: record.get(column.name, best.get(column.name)) for column in COLUMNS} | {
        "match": best.get("id")
    }
