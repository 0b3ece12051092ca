"""The optional parts of a JSON record: forces, photometry, residuals, samples and the rest.

Each function takes the whole record, and gives None or nothing if its part is absent.
"""

import math

import numpy as np

from orbitfit.arrays import Floats, Texts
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
from orbitfit.formats.orbits.fields import LARGEST, Fields, checked_state, to_float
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

# These limits are far beyond any real comet's values, and keep the integrator's arithmetic finite.
_LARGEST_ACCELERATION = 1e-2  # au/day^2
_LONGEST_DELAY = 1e4  # days
_LAW_LIMITS = {"alpha": (0, 1e6), "r0": (1e-3, 1e3), "m": (-20, 20), "n": (-20, 20), "k": (-20, 20)}

_RESIDUAL_ROUNDING = 1e-5  # arcseconds, by which a record's rounded rows can miss its RMS
_WEIGHT_ROUNDING = 1e-3  # by which the weights of samples may miss a sum of 1


# Forces


def read_nongrav(record: Fields) -> NonGravity | None:
    """The non-gravitational acceleration: its terms, its law, and which terms were solved for."""
    nongrav = record.part("nongrav")
    if not nongrav.values:
        return None
    unknown = nongrav.values.keys() - {*SOLVABLE_TERMS, *_LAW_LIMITS, "law", "solved"}
    if unknown:
        raise InputError(
            f'"nongrav" has the key {min(unknown)!r}; it takes A1, A2, A3, DT, law and solved'
        )
    radial, transverse, normal = (
        nongrav.optional(term, -_LARGEST_ACCELERATION, _LARGEST_ACCELERATION) or 0.0
        for term in NONGRAV_TERMS
    )
    return NonGravity(
        (radial, transverse, normal),
        law=_outgassing_law(nongrav),
        solved=_solved_terms(record, nongrav),
        delay=nongrav.optional("DT", -_LONGEST_DELAY, _LONGEST_DELAY) or 0.0,
    )


def _outgassing_law(nongrav: Fields) -> OutgassingLaw:
    if any(key in nongrav for key in _LAW_LIMITS):
        name = nongrav.choice("law", ["custom"], "custom")
    else:
        name = nongrav.choice("law", [*LAWS, "custom"], "marsden")
    if name in LAWS:
        return LAWS[name]
    constants = {key: nongrav.number(key, low, high) for key, (low, high) in _LAW_LIMITS.items()}
    return OutgassingLaw(**constants)


def _solved_terms(record: Fields, nongrav: Fields) -> tuple[str, ...]:
    """The terms listed as solved or else, if the covariance has rows to spare, all those given."""
    solved = nongrav.items("solved")
    if "solved" not in nongrav:
        covariance = record.items("covariance") or record.items("element_covariance")
        if len(covariance) > 6:
            solved = [term for term in SOLVABLE_TERMS if term in nongrav]
    if any(term not in SOLVABLE_TERMS for term in solved) or len(set(solved)) < len(solved):
        raise nongrav.wrong("solved", "a list of different terms from A1, A2, A3 and DT")
    return tuple(solved)


def read_force_revision(record: Fields) -> int:
    """The revision of the force model that the orbit was fitted with.

    A record with a schema but no revision is release 0.1.0's. One with neither was written by
    hand, and gets the latest.
    """
    revision = record.count("force_revision")
    if revision is None:
        return 1 if "schema" in record else REVISION
    if not 1 <= revision <= REVISION:
        wanted = f"from 1 to {REVISION} (a later one needs a later orbitfit)"
        raise record.wrong("force_revision", wanted)
    return revision


# Photometry


def read_photometry(record: Fields) -> Photometry | None:
    """H and G, or a comet's laws for its total and nuclear magnitudes."""
    photometry = record.part("photometry")
    if not photometry.values:
        return None
    by_keys = "comet" if "M1" in photometry or "M2" in photometry else "hg"
    if photometry.choice("law", ("hg", "comet"), by_keys) == "hg":
        return _magnitude_law(photometry, "HG", "H", "G")
    nuclear = _magnitude_law(photometry, "comet", "M2", "K2") if "M2" in photometry else None
    if nuclear and "M1" not in photometry:
        return nuclear.with_details(nuclear.sigma, nuclear)
    total = _magnitude_law(photometry, "comet", "M1", "K1")
    return total.with_details(total.sigma, nuclear)


def _magnitude_law(given: Fields, law: str, absolute_key: str, slope_key: str) -> Photometry:
    absolute = given.number(absolute_key, -99, 99)
    slope = given.optional(slope_key, -200, 200)
    if slope is None:
        slope = DEFAULT_G if law == "HG" else DEFAULT_K1
    photometry = Photometry(law, absolute, slope)
    if f"sigma_{slope_key}" not in given or f"sigma_{absolute_key}" not in given:
        return photometry
    absolute_sigma = given.number(f"sigma_{absolute_key}", 0)
    slope_sigma = given.number(f"sigma_{slope_key}", 0)
    return photometry.with_details((absolute_sigma, slope_sigma))


# Residuals


def read_residuals(record: Fields) -> Residuals | None:
    """The residuals of the optical observations."""
    rows = record.parts("residuals")
    if not rows:
        return None
    has_biases = any("bias_from" in row for row in rows)
    residuals = Residuals(
        dra=_number_column(rows, "dra"),
        ddec=_number_column(rows, "ddec"),
        sigma_ra=_number_column(rows, "sigma_ra", low=0),
        sigma_dec=_number_column(rows, "sigma_dec", low=0),
        r=_number_column(rows, "r", low=0),
        delta=_number_column(rows, "delta", low=0),
        bias=np.array([_bias(row) for row in rows]) if has_biases else None,
        bias_from=_text_column(rows, "bias_from") if has_biases else None,
        mjd_utc=np.array([_mjd_utc(row) for row in rows]),
        site=_text_column(rows, "site"),
        sigma_from=_text_column(rows, "sigma_from", default="stated"),
        used=np.array([row.flag("used", True) for row in rows]),
        magnitudes=_magnitudes(rows),
    )
    # The rows were rounded after their RMS was taken, so the stored RMS is the better one.
    stored_rms = record.optional("rms", 0)
    if stored_rms is not None and math.isclose(
        stored_rms, residuals.rms, abs_tol=_RESIDUAL_ROUNDING
    ):
        vars(residuals)["rms"] = stored_rms
    return residuals


def _magnitudes(rows: list[Fields]) -> Magnitudes | None:
    if not any("magnitude" in row for row in rows):
        return None
    return Magnitudes(
        observed=_number_column(rows, "magnitude"),
        phase=_number_column(rows, "phase"),
        residual=_number_column(rows, "dmag"),
        band=_text_column(rows, "band"),
    )


def read_radar(record: Fields) -> RadarResiduals | None:
    """The residuals of the radar observations."""
    rows = record.parts("radar")
    if not rows:
        return None
    return RadarResiduals(
        mjd_utc=np.array([_mjd_utc(row) for row in rows]),
        transmitter=_text_column(rows, "transmitter"),
        receiver=_text_column(rows, "receiver"),
        is_delay=np.array([_is_delay(row) for row in rows]),
        residual=np.array([row.number("residual") for row in rows]),
        sigma=np.array([row.number("sigma", 1e-6) for row in rows]),
        used=np.array([row.flag("used", True) for row in rows]),
    )


def _number_column(rows: list[Fields], key: str, low: float = -LARGEST) -> Floats:
    """Each row's number, with NaN for none."""
    return np.array([row.optional(key, low) for row in rows], float)


def _text_column(rows: list[Fields], key: str, default: str = "") -> Texts:
    return np.array([row.text(key) or default for row in rows], object)


def _bias(row: Fields) -> tuple[float, float]:
    return row.optional("bias_ra") or 0.0, row.optional("bias_dec") or 0.0


def _is_delay(row: Fields) -> bool:
    return row.choice("kind", ("delay", "doppler"), "") == "delay"


def _mjd_utc(row: Fields) -> float:
    try:
        return parse_time(row.text("time") or "")
    except InputError:
        raise row.wrong("time", "a time such as 2025-03-14T21:30:00.000Z") from None


# What else a fit found


def read_samples(record: Fields, center: str) -> Samples | None:
    """The sample orbits, which stand for the uncertainty of a weak orbit."""
    if "samples" not in record:
        return None
    samples = record.part("samples")
    count = len(samples.items("states")) or 1  # so that an empty list is refused
    states = samples.matrix("states", count, 6)
    weights = _weights(samples, "weights", count)
    distances = samples.array("distances", count)

    # If the nearest, the farthest and the fastest are possible, so are all the others.
    r_squared, speed_squared = (states.reshape(count, 2, 3) ** 2).sum(axis=2).T
    for row in {int(r_squared.argmin()), int(r_squared.argmax()), int(speed_squared.argmax())}:
        checked_state(states[row], center, f'"samples.states[{row}]"')
    if distances.min() < 0:
        raise samples.wrong("distances", "a list of distances, none negative")

    return Samples(
        kind=samples.choice("kind", ("posterior", "family"), "posterior"),
        sky_weights=_weights(samples, "sky_weights", count) if "sky_weights" in samples else None,
        epoch_jd_tdb=samples.julian_date("epoch_jd_tdb"),
        states=states,
        weights=weights,
        distances=distances,
    )


def _weights(samples: Fields, key: str, count: int) -> Floats:
    weights = samples.array(key, count)
    if weights.min() < 0 or abs(weights.sum() - 1) > _WEIGHT_ROUNDING:
        raise samples.wrong(key, "a list of shares that sum to 1")
    return weights


def read_notes(record: Fields) -> tuple[Note, ...]:
    """The notes on the fit. A kind that only a later orbitfit knows is kept as it is."""
    notes = []
    for part in record.parts("notes"):
        kind = part.text("kind")
        figures = {key: value for key, value in part.values.items() if key != "kind"}
        if not kind or not all(map(_is_plain_figure, figures.values())):
            raise record.wrong("notes", 'a list of objects, each with a "kind" and plain figures')
        notes.append(Note(kind, figures))
    return tuple(notes)


def _is_plain_figure(value: object) -> bool:
    items = value if isinstance(value, list) else [value]
    return not any(isinstance(item, dict | list) for item in items)


def read_picked(record: Fields) -> tuple[int, ...]:
    """The numbers of the observations that a named method used."""
    picked = [to_float(item) for item in record.items("picked")]
    if not all(0 < number < 2**31 and number.is_integer() for number in picked):
        raise record.wrong("picked", "a list of observation numbers, counted from 1")
    return tuple(map(int, picked))


def read_alternatives(record: Fields, epoch_jd: float, center: str) -> tuple[Alternative, ...]:
    """The other orbits that the observations allow."""
    alternatives = []
    for other in record.parts("alternatives"):
        if other.optional("epoch_jd_tdb") not in (None, epoch_jd):
            raise other.wrong("epoch_jd_tdb", "the epoch of the main orbit")
        alternative = Alternative(
            state=checked_state(other.array("state", 6), center, f'"{other.prefix}state"'),
            rms=other.optional("rms", 0),
            distance=other.optional("distance", 0),
            probability=other.probability("probability"),
        )
        alternatives.append(alternative)
    return tuple(alternatives)


def read_impact(record: Fields) -> Impact | None:
    """When and where the object strikes."""
    if "impact" not in record:
        return None
    impact = record.part("impact")
    return Impact(
        latitude=impact.number("latitude", -90, 90),
        longitude=impact.number("longitude", -360, 360),
        body=impact.text("body") or "earth",
        jd_tdb=impact.julian_date("jd_tdb"),
        speed_km_s=impact.optional("speed_km_s", 0),
        sigma_seconds=impact.optional("sigma_seconds", 0),
        sigma_major_km=impact.optional("sigma_major_km", 0),
        sigma_minor_km=impact.optional("sigma_minor_km", 0),
        azimuth=impact.optional("azimuth", -360, 360),
    )
