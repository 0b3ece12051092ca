"""An orbit as the JSON record that every other output is made from."""

import numpy as np

from orbitfit.dynamics.elements import Conic, Line
from orbitfit.dynamics.forces import NonGravity
from orbitfit.dynamics.original_orbit import BarycentricOrbit
from orbitfit.dynamics.sampling import Samples
from orbitfit.orbit import Failure, Orbit
from orbitfit.orbit_parts import Alternative, Photometry
from orbitfit.predict.residual_rows import biases_record, radar_rows, residual_rows
from orbitfit.results import SCHEMA, Record


def to_record(result: Orbit | Failure, plain: bool = True) -> Record:
    """Every record has the same keys, with None for what does not apply.

    The values are plain Python's or, to spare a writer that takes arrays some time, the samples are left as arrays.
    """
    if isinstance(result, Failure):
        return _EMPTY | vars(result) | {"status": result.status}
    orbit, forces, residuals = result, result.forces, result.residuals
    with_original = orbit.with_original or orbit.is_from_afar
    record = {
        "schema": SCHEMA,
        "id": orbit.id,
        "status": orbit.status,
        "message": orbit.message,
        "notes": [{"kind": str(kind), **figures} for kind, figures in orbit.notes],
        "reason": None,
        "method": orbit.method,
        "start": orbit.start,
        "picked": list(orbit.picked) or None,
        "refine": orbit.refine,
        "model": forces.model,
        "force_revision": forces.revision,
        "center": forces.center,
        "mass_ratio": forces.mass_ratio,
        "light_time": orbit.light_time,
        "epoch_jd_tdb": orbit.epoch_jd_tdb,
        "state": orbit.state.tolist(),
        "elements": elements_record(orbit.elements),
        "sigma": orbit.sigma,
        "covariance": None if orbit.covariance is None else orbit.covariance.tolist(),
        "nongrav": forces.nongrav and _nongrav_record(forces.nongrav),
        "class": orbit.orbit_class,
        "photometry": orbit.photometry and _photometry_record(orbit.photometry),
        "U": orbit.uncertainty_parameter,
        "moid": orbit.moid,
        "tisserand": orbit.tisserand,
        "v_infinity": orbit.v_infinity,
        "original": _barycentric_record(orbit.original) if with_original else None,
        "future": _barycentric_record(orbit.future) if with_original else None,
        "n_obs": residuals and len(residuals),
        "n_used": residuals and residuals.n_used,
        "rms": residuals and residuals.rms,
        "reduced_chi_square": orbit.reduced_chi_square,
        "log_evidence": orbit.log_evidence,
        "ranges": orbit.ranges,
        "class_probabilities": orbit.class_probabilities,
        "impact": orbit.impact and orbit.impact._asdict(),
        "impact_probability": orbit.impact_probability,
        "alternatives": [_alternative_record(orbit, other) for other in orbit.alternatives],
        "residuals": residuals and residual_rows(residuals),
        "radar": radar_rows(orbit.radar) if orbit.radar else None,
        "biases": biases_record(residuals),
        "samples": orbit.samples and _samples_record(orbit.samples, plain),
    }
    # A stored orbit may know, say, its number of observations without listing their residuals.
    record.update({key: value for key, value in orbit.extra.items() if record.get(key) is None})
    return record


_EMPTY: Record = dict.fromkeys(
    """schema id status message notes reason method start picked refine model force_revision center mass_ratio
    light_time epoch_jd_tdb state elements sigma covariance nongrav class photometry U moid tisserand v_infinity
    original future n_obs n_used rms reduced_chi_square log_evidence ranges class_probabilities impact
    impact_probability alternatives residuals radar biases samples""".split()  # noqa: SIM905
) | {"schema": SCHEMA}
RECORD_KEYS = tuple(_EMPTY)


def elements_record(elements: Conic | Line) -> Record:
    return {"kind": elements.kind, **vars(elements)}


def _nongrav_record(nongrav: NonGravity) -> Record:
    record: Record = {
        term: value for term, value in nongrav.terms.items() if value or term in nongrav.solved
    }
    constants = nongrav.law._asdict() if nongrav.law_name == "custom" else {}
    return record | {"law": nongrav.law_name, **constants, "solved": list(nongrav.solved)}


def _photometry_record(light: Photometry) -> Record:
    record: Record = {"law": light.law}
    for (absolute, slope), own in light.by_symbols().items():
        record[absolute], record[slope] = own.absolute, own.slope
        if own.sigma:
            record[f"sigma_{absolute}"], record[f"sigma_{slope}"] = own.sigma
    return record


def _barycentric_record(orbit: BarycentricOrbit | None) -> Record | None:
    return None if orbit is None else {"inverse_a": orbit.inverse_a, "sigma": orbit.sigma}


def _alternative_record(orbit: Orbit, other: Alternative) -> Record:
    """It is a whole hand-written orbit, so that it can be cut out and given to `ephem`."""
    return {
        "model": orbit.forces.model,
        "force_revision": orbit.forces.revision,
        "center": orbit.forces.center,
        "light_time": orbit.light_time,
        "epoch_jd_tdb": orbit.epoch_jd_tdb,
        **other._asdict(),
        "state": other.state.tolist(),
        "elements": elements_record(orbit.elements_of(other.state)),
    }


def _samples_record(samples: Samples, plain: bool) -> Record:
    arrays = {"weights": samples.weights, "distances": samples.distances, "states": samples.states}
    arrays |= {} if samples.sky_weights is None else {"sky_weights": samples.sky_weights}
    values = {
        key: array.tolist() if plain else np.ascontiguousarray(array)
        for key, array in arrays.items()
    }
    return {"kind": samples.kind, "epoch_jd_tdb": samples.epoch_jd_tdb, **values}
