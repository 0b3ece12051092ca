"""An orbit as its JSON record, from which every other output is made. `stored` reads it back."""

import numpy as np

from orbitfit.dynamics.element_sets import ELEMENT_SETS, element_covariance, element_values
from orbitfit.dynamics.elements import Conic, Line, orientation
from orbitfit.dynamics.forces import NonGravity
from orbitfit.dynamics.frames import to_icrf
from orbitfit.dynamics.original_orbit import BarycentricOrbit
from orbitfit.dynamics.sampling import Samples
from orbitfit.errors import InputError
from orbitfit.formats.table.write import CannotHold
from orbitfit.orbit import Failure, Orbit
from orbitfit.orbit_parts import Alternative, Photometry
from orbitfit.predict.residual_tables import biases_record, radar_rows, residual_rows
from orbitfit.results import SCHEMA, Record

_KEYS_IN_ORDER = """
    schema id status message notes reason method start picked refine
    model force_revision center mass_ratio light_time
    epoch_jd_tdb state elements sigma covariance nongrav
    class photometry U moid tisserand v_infinity original future
    n_obs n_used rms reduced_chi_square log_evidence
    ranges class_probabilities impact impact_probability
    alternatives residuals radar biases samples
"""
RECORD_KEYS = tuple(_KEYS_IN_ORDER.split())
SETS_WITH_PQW = ("keplerian", "cometary")  # the vectors P, Q and W restate their three angles

_EMPTY_RECORD: Record = dict.fromkeys(RECORD_KEYS) | {"schema": SCHEMA}


def to_record(result: Orbit | Failure, plain: bool = True) -> Record:
    """The record of an orbit or a failure. It has all of RECORD_KEYS, with None where none applies.

    The values are plain Python's. Without `plain` the samples stay arrays, which saves time for a
    writer that takes them.
    """
    if isinstance(result, Failure):
        return _EMPTY_RECORD | vars(result) | {"status": result.status}
    record = _orbit_record(result, plain)
    # A stored orbit may know, say, its number of observations without listing their residuals.
    for key, value in result.extra.items():
        if record.get(key) is None:
            record[key] = value
    return record


def _orbit_record(orbit: Orbit, plain: bool) -> Record:
    forces = orbit.forces
    residuals = orbit.residuals
    with_original = orbit.with_original or orbit.is_from_afar
    return {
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


def elements_record(elements: Conic | Line) -> Record:
    """The elements by name, after the kind of path."""
    return {"kind": elements.kind, **vars(elements)}


def _nongrav_record(nongrav: NonGravity) -> Record:
    record: Record = {
        term: value for term, value in nongrav.terms.items() if value or term in nongrav.solved
    }
    record["law"] = nongrav.law_name
    if nongrav.law_name == "custom":
        record.update(nongrav.law._asdict())
    record["solved"] = list(nongrav.solved)
    return record


def _photometry_record(photometry: Photometry) -> Record:
    record: Record = {"law": photometry.law}
    for (absolute_key, slope_key), law in photometry.by_symbols().items():
        record[absolute_key] = law.absolute
        record[slope_key] = law.slope
        if law.sigma:
            record[f"sigma_{absolute_key}"], record[f"sigma_{slope_key}"] = law.sigma
    return record


def _barycentric_record(orbit: BarycentricOrbit | None) -> Record | None:
    return None if orbit is None else {"inverse_a": orbit.inverse_a, "sigma": orbit.sigma}


def _alternative_record(orbit: Orbit, other: Alternative) -> Record:
    """An alternative is written as a whole orbit, so it can be cut out and given to `ephem`."""
    return {
        "model": orbit.forces.model,
        "force_revision": orbit.forces.revision,
        "center": orbit.forces.center,
        "light_time": orbit.light_time,
        "epoch_jd_tdb": orbit.epoch_jd_tdb,
        "state": other.state.tolist(),
        "rms": other.rms,
        "distance": other.distance,
        "probability": other.probability,
        "elements": elements_record(orbit.elements_of(other.state)),
    }


def _samples_record(samples: Samples, plain: bool) -> Record:
    arrays = {"weights": samples.weights, "distances": samples.distances, "states": samples.states}
    if samples.sky_weights is not None:
        arrays["sky_weights"] = samples.sky_weights
    record: Record = {"kind": samples.kind, "epoch_jd_tdb": samples.epoch_jd_tdb}
    for key, array in arrays.items():
        record[key] = array.tolist() if plain else np.ascontiguousarray(array)
    return record


# Other element sets


def in_element_set(orbit: Orbit | Failure, name: str | None) -> Record:
    """The keys of a record that change, or are added, when it is given in the named element set.

    Raises CannotHold if the set cannot describe the orbit.
    """
    if name is None:
        return {}
    if isinstance(orbit, Failure):
        keys: Record = {"element_covariance": None}
    else:
        try:
            keys = _elements_and_errors(orbit, name)
        except InputError as error:
            raise CannotHold(error.cause) from None
    if name in SETS_WITH_PQW:
        keys["pqw"] = None if isinstance(orbit, Failure) else pqw_record(orbit)
    return keys


def _elements_and_errors(orbit: Orbit, name: str) -> Record:
    element_set = ELEMENT_SETS[name]
    mu = orbit.forces.mu
    values = element_values(element_set, orbit.state, orbit.epoch_jd_tdb, mu)
    keys: Record = {
        "elements": {"kind": orbit.elements.kind, "set": name, **values},
        "sigma": None,
        "element_covariance": None,
    }
    # An orbit that needs samples has no linear errors worth giving.
    if orbit.covariance is not None and orbit.samples is None:
        covariance = element_covariance(element_set, orbit.state, orbit.covariance, mu)
        sigmas = abs(covariance.diagonal()) ** 0.5
        parameters = (*element_set.keys, *orbit.forces.solved)
        keys["sigma"] = dict(zip(parameters, sigmas.tolist(), strict=True))
        keys["element_covariance"] = covariance.tolist()
    return keys


def pqw_record(orbit: Orbit) -> Record:
    """The unit vectors P to the pericentre, Q 90 degrees ahead of it, and W to the orbit's pole.

    They are given in equatorial axes and, for an orbit about the Sun, in ecliptic axes too.
    """
    conic = orbit.elements
    assert isinstance(conic, Conic)
    p, q = orientation(conic.i, conic.node, conic.peri)
    vectors = np.array([p, q, np.cross(p, q)])
    if orbit.forces.center == "sun":
        by_axes = {"equatorial": to_icrf(vectors), "ecliptic": vectors}
    else:
        by_axes = {"equatorial": vectors}
    return {axes: dict(zip("PQW", rows.tolist(), strict=True)) for axes, rows in by_axes.items()}
