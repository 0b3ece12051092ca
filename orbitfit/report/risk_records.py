"""An assessment of the risk of impact, as a record and as rows."""

import numpy as np

from orbitfit.constants import MJD_ZERO
from orbitfit.formats.columnar import OutputColumn
from orbitfit.formats.orbits.records import SCHEMA, Record
from orbitfit.kinds import Status
from orbitfit.orbit import Failure
from orbitfit.predict.risk import Encounter, Risk
from orbitfit.sky.calendar import iso_times

_TOTALS = (
    *map(OutputColumn, ("probability", "moon_probability", "complete_to")),
    OutputColumn("diameter_km", float, "km"),
    *map(OutputColumn, ("energy_mt", "palermo")),
    OutputColumn("torino", int),
    OutputColumn("orbits_followed", int),
)
SUMMARY_COLUMNS = (
    *(OutputColumn(name, str) for name in ("id", "status", "message", "start_tdb", "stop_tdb")),
    *_TOTALS,
)
_FIGURES = (
    OutputColumn("distance", float, "au"),
    *(OutputColumn(name, float, "km") for name in ("sigma_major_km", "sigma_minor_km")),
    *map(OutputColumn, ("probability", "sigma_probability")),
    OutputColumn("method", str),
    *(OutputColumn(name, float, "km") for name in ("xi_km", "zeta_km", "radius_km")),
    OutputColumn("angle", float, "deg"),
    OutputColumn("nominal", bool),
    OutputColumn("sigmas"),
    *(OutputColumn(name, float, "km/s") for name in ("v_infinity_km_s", "impact_speed_km_s")),
    *map(OutputColumn, ("energy_mt", "palermo")),
    OutputColumn("torino", int),
)
ENCOUNTER_COLUMNS = (
    *(OutputColumn(name, str) for name in ("id", "body", "time_tdb")),
    OutputColumn("jd_tdb", float, "d"),
    *_FIGURES,
)


def risk_record(result: Risk | Failure, summary: bool = False) -> Record:
    """Every record has the same keys."""
    record: Record = {"schema": SCHEMA} | dict.fromkeys(
        [*(column.name for column in SUMMARY_COLUMNS), "encounters"]
    )
    if isinstance(result, Failure):
        return record | {"id": result.id, "status": Status.FAILED, "message": result.message}
    start, stop = iso_times(np.array([result.start_mjd_tdb, result.stop_mjd_tdb]))
    record |= {"id": result.id, "status": Status.OK, "message": "; ".join(result.notes) or None}
    record |= {"start_tdb": start, "stop_tdb": stop} | {
        column.name: getattr(result, column.name) for column in _TOTALS
    }
    return record | {
        "encounters": None if summary else list(map(_encounter_record, result.encounters))
    }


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
