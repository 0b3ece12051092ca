"""The optional parts of a record: forces, photometry, residuals, samples, alternatives and impact."""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.forces import (
    LAWS,
    NONGRAV_TERMS,
    REVISION,
    SOLVABLE_TERMS,
    NonGravity,
    OutgassingLaw,
)
from orbitfit.dynamics.sampling import Samples
from orbitfit.errors import InputError
from orbitfit.formats.orbits.fields import LARGEST, Fields, checked_state
from orbitfit.measure.magnitudes import DEFAULT_G, DEFAULT_K1
from orbitfit.notes import Note
from orbitfit.orbit_parts import (
    Alternative,
    Impact,
    Magnitudes,
    Photometry,
    RadarResiduals,
    Residuals,
)
from orbitfit.times import parse_time

_LAW_LIMITS = {"alpha": (0, 1e6), "r0": (1e-3, 1e3), "m": (-20, 20), "n": (-20, 20), "k": (-20, 20)}
_MAGNITUDE_KEYS = "magnitude", "phase", "dmag"
_RESIDUAL_FLOORS = {
    "dra": -LARGEST,
    "ddec": -LARGEST,
    "sigma_ra": 0,
    "sigma_dec": 0,
    "r": 0,
    "delta": 0,
}


def read_nongrav(record: Fields) -> NonGravity | None:
    nongrav = record.part("nongrav")
    if not nongrav.values:
        return None
    if unknown := nongrav.values.keys() - {*SOLVABLE_TERMS, *_LAW_LIMITS, "law", "solved"}:
        raise InputError(
            f'"nongrav" has the key {min(unknown)!r}; it takes A1, A2, A3, DT, law and solved'
        )
    radial, transverse, normal = (
        nongrav.optional(term, -1e-2, 1e-2) or 0.0 for term in NONGRAV_TERMS
    )
    has_constants = any(key in nongrav for key in _LAW_LIMITS)
    name = nongrav.choice(
        "law",
        ["custom"] if has_constants else [*LAWS, "custom"],
        "custom" if has_constants else "marsden",
    )
    law = LAWS.get(name) or OutgassingLaw(
        *(nongrav.number(key, *span) for key, span in _LAW_LIMITS.items())
    )
    solved = nongrav.items("solved")
    if (
        "solved" not in nongrav
        and len(record.items("covariance") or record.items("element_covariance")) > 6
    ):
        solved = [term for term in SOLVABLE_TERMS if term in nongrav]
    if any(term not in SOLVABLE_TERMS for term in solved) or len(set(solved)) < len(solved):
        raise nongrav.wrong("solved", "a list of different terms from A1, A2, A3 and DT")
    return NonGravity(
        (radial, transverse, normal), law, tuple(solved), nongrav.optional("DT", -1e4, 1e4) or 0.0
    )


def read_force_revision(record: Fields) -> int:
    """A record with a schema but no revision was written by 0.1.0. One with neither was written by hand."""
    revision = record.count("force_revision")
    if revision is None:
        return 1 if "schema" in record else REVISION
    if not 1 <= revision <= REVISION:
        raise record.wrong(
            "force_revision", f"from 1 to {REVISION} (a later one needs a later orbitfit)"
        )
    return revision


def read_photometry(record: Fields) -> Photometry | None:
    light = record.part("photometry")
    if not light.values:
        return None
    if (
        light.choice("law", ("hg", "comet"), "comet" if "M1" in light or "M2" in light else "hg")
        == "hg"
    ):
        return _brightness(light, "HG", "H", "G", DEFAULT_G)
    nuclear = _brightness(light, "comet", "M2", "K2", DEFAULT_K1) if "M2" in light else None
    total = (
        nuclear
        if nuclear and "M1" not in light
        else _brightness(light, "comet", "M1", "K1", DEFAULT_K1)
    )
    return total.with_details(total.sigma, nuclear)


def _brightness(light: Fields, law: str, absolute: str, slope: str, usual: float) -> Photometry:
    values = (
        light.number(absolute, -99, 99),
        light.number(slope, -200, 200) if slope in light else usual,
    )
    if f"sigma_{slope}" not in light or f"sigma_{absolute}" not in light:
        return Photometry(law, *values)
    return Photometry(law, *values).with_details(
        (light.number(f"sigma_{absolute}", 0), light.number(f"sigma_{slope}", 0))
    )


def _read_magnitudes(rows: list[Fields]) -> Magnitudes | None:
    if not any("magnitude" in row for row in rows):
        return None
    observed, phase, residual = np.array(
        [[row.optional(key) for row in rows] for key in _MAGNITUDE_KEYS], float
    )
    return Magnitudes(
        observed, np.array([row.text("band") or "" for row in rows], object), phase, residual
    )


def read_residuals(record: Fields) -> Residuals | None:
    rows = record.parts("residuals")
    if not rows:
        return None
    numbers = {
        key: np.array([row.optional(key, floor) for row in rows], float)
        for key, floor in _RESIDUAL_FLOORS.items()
    }
    bias = origins = None
    if any("bias_from" in row for row in rows):
        bias = np.array(
            [[row.optional("bias_ra") or 0.0, row.optional("bias_dec") or 0.0] for row in rows]
        )
        origins = np.array([row.text("bias_from") or "" for row in rows], object)
    residuals = Residuals(
        mjd_utc=np.array([_time(row) for row in rows]),
        site=np.array([row.text("site") or "" for row in rows], object),
        sigma_from=np.array([row.text("sigma_from") or "stated" for row in rows], object),
        used=np.array([row.flag("used", True) for row in rows]),
        bias=bias,
        bias_from=origins,
        magnitudes=_read_magnitudes(rows),
        **numbers,
    )
    # The rows were rounded after their RMS was taken, so the stored RMS is the better one if it belongs to them.
    if (rms := record.optional("rms", 0)) is not None and math.isclose(
        rms, residuals.rms, abs_tol=1e-5
    ):
        vars(residuals)["rms"] = rms
    return residuals


def read_radar(record: Fields) -> RadarResiduals | None:
    if not (rows := record.parts("radar")):
        return None
    return RadarResiduals(
        mjd_utc=np.array([_time(row) for row in rows]),
        transmitter=np.array([row.text("transmitter") or "" for row in rows], object),
        receiver=np.array([row.text("receiver") or "" for row in rows], object),
        is_delay=np.array(
            [row.choice("kind", ("delay", "doppler"), "") == "delay" for row in rows]
        ),
        residual=np.array([row.number("residual") for row in rows]),
        sigma=np.array([row.number("sigma", 1e-6) for row in rows]),
        used=np.array([row.flag("used", True) for row in rows]),
    )


def _time(row: Fields) -> float:
    try:
        return parse_time(row.text("time") or "")
    except InputError:
        raise row.wrong("time", "a time such as 2025-03-14T21:30:00.000Z") from None


def read_samples(record: Fields, center: str) -> Samples | None:
    if "samples" not in record:
        return None
    samples = record.part("samples")
    count = len(samples.items("states")) or 1
    states = samples.array("states", count, 6)
    weights, distances = _shares(samples, "weights", count), samples.array("distances", count)
    squares = (states.reshape(count, 2, 3) ** 2).sum(axis=2)
    for row in {int(squares[:, 0].argmin()), *squares.argmax(axis=0).tolist()}:
        checked_state(states[row], center, f'"samples.states[{row}]"')
    if distances.min() < 0:
        raise samples.wrong("distances", "a list of distances, none negative")
    kind = samples.choice("kind", ("posterior", "family"), "posterior")
    sky_weights = _shares(samples, "sky_weights", count) if "sky_weights" in samples else None
    return Samples(
        samples.julian_date("epoch_jd_tdb"), states, weights, distances, kind, sky_weights
    )


def _shares(samples: Fields, key: str, count: int) -> Floats:
    shares = samples.array(key, count)
    if shares.min() < 0 or abs(shares.sum() - 1) > 1e-3:
        raise samples.wrong(key, "a list of shares that sum to 1")
    return shares


def read_notes(record: Fields) -> tuple[Note, ...]:
    """Their words are in the record's message, so a kind that only a later orbitfit knows is kept as it is."""
    notes = []
    for part in record.parts("notes"):
        figures = {key: value for key, value in part.values.items() if key != "kind"}
        flat = (
            item
            for value in figures.values()
            for item in (value if isinstance(value, list) else [value])
        )
        if not (kind := part.text("kind")) or any(isinstance(item, dict | list) for item in flat):
            raise record.wrong("notes", 'a list of objects, each with a "kind" and plain figures')
        notes.append(Note(kind, figures))
    return tuple(notes)


def read_alternatives(record: Fields, epoch_jd: float, center: str) -> tuple[Alternative, ...]:
    alternatives = []
    for other in record.parts("alternatives"):
        if other.optional("epoch_jd_tdb") not in (None, epoch_jd):
            raise other.wrong("epoch_jd_tdb", "the epoch of the main orbit")
        state = checked_state(other.array("state", 6), center, f'"{other.prefix}state"')
        figures = (
            other.optional("rms", 0),
            other.optional("distance", 0),
            read_probability(other, "probability"),
        )
        alternatives.append(Alternative(state, *figures))
    return tuple(alternatives)


def read_probability(record: Fields, key: str) -> float | None:
    return record.optional(key, 0, 1 + 1e-9)  # a sum of weights can round to just over 1


def read_impact(record: Fields) -> Impact | None:
    if "impact" not in record:
        return None
    impact = record.part("impact")
    place = impact.number("latitude", -90, 90), impact.number("longitude", -360, 360)
    sizes = (
        impact.optional(key, 0)
        for key in ("speed_km_s", "sigma_seconds", "sigma_major_km", "sigma_minor_km")
    )
    body, when = impact.text("body") or "earth", impact.julian_date("jd_tdb")
    return Impact(body, when, *place, *sizes)._replace(
        azimuth=impact.optional("azimuth", -360, 360)
    )
