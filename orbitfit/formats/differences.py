"""The difference between two orbits, as a record."""

from orbitfit.formats.orbits.records import SCHEMA, Record
from orbitfit.predict.differences import OrbitDifference


def difference_record(found: OrbitDifference) -> Record:
    return {
        "schema": SCHEMA,
        "id": found.first.id,
        "other": found.second.id,
        "center": found.first.forces.center,
        "epoch_jd_tdb": found.first.epoch_jd_tdb,
        "elements": {
            key: one._asdict() | {"in_sigmas": one.in_sigmas} for key, one in found.elements.items()
        },
        "distance": found.distance,
        "speed": found.speed,
        "chi_square": found.chi_square,
        "freedom": found.freedom or None,
        "probability": found.probability,
        "consistent": found.is_consistent,
    }
