"""An orbit in the Minor Planet Center's JSON format, mpc_orb, as a record."""

import itertools
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO
from orbitfit.dynamics.element_sets import ELEMENT_SETS, ElementSet
from orbitfit.dynamics.forces import NONGRAV_TERMS
from orbitfit.formats.orbits.fields import Fields, clamped_u
from orbitfit.formats.orbits.oef import ORBFIT_SETS, YARKOVSKY_UNIT
from orbitfit.notes import Notes
from orbitfit.results import Record

_OUR_NAMES = {"argperi": "peri", "peri_time": "tp", "mean_anomaly": "M", "yarkovski": "yarkovsky"}
_MOST_COEFFICIENTS = 10  # the keys of the covariance have one digit for a row

# The MPC's pages disagree on the unit of A1 to A3. A value above this cannot be in au/day^2.
_LARGEST_TERM = 1e-5


class _Term(NamedTuple):
    """One of their non-gravitational coefficients that orbitfit has too."""

    their_name: str
    our_name: str
    unit: float  # in au/day^2
    law: str


def is_mpc_orb(values: Record) -> bool:
    """Whether a JSON object is in this format."""
    return "epoch_data" in values and not values.keys().isdisjoint(ORBFIT_SETS)


def mpc_orb_record(values: Record, notes: Notes) -> Record:
    """The record of an orbit, from the first of its element sets that has values."""
    orbit = Fields(values)
    system = orbit.part("system_data")
    magnitude = orbit.part("magnitude_data")
    fit = orbit.part("orbit_fit_statistics")
    system.choice("refsys", ["ecliptic"], "ecliptic")
    set_key = next(
        (key for key in ORBFIT_SETS if orbit.part(key).items("coefficient_values")), "CAR"
    )
    given = orbit.part(set_key)
    element_set = ELEMENT_SETS[ORBFIT_SETS[set_key]]
    name = _name(orbit.part("designation_data"))

    names = _coefficient_names(given, element_set)
    numbers = given.array("coefficient_values", len(names)).tolist()
    coefficients = dict(zip(names, numbers, strict=True))
    elements = {key: coefficients.pop(key) for key in element_set.keys}
    if "tp" in elements:
        elements["tp"] += MJD_ZERO
    terms = _usable_terms(coefficients, orbit.part("non_grav_booleans"), name, notes)
    covariance = _covariance(given.part("covariance"), names, element_set, terms)

    nongrav: Record = {term.our_name: coefficients[term.their_name] * term.unit for term in terms}
    if terms:
        nongrav["law"] = terms[0].law
        nongrav["solved"] = [] if covariance is None else [term.our_name for term in terms]
    photometry = None
    if "H" in magnitude:
        photometry = {"H": magnitude.number("H"), "G": magnitude.optional("G")}
    return {
        "id": name,
        "center": "sun",
        "epoch_jd_tdb": _epoch(orbit.part("epoch_data")),
        "elements": elements,
        "element_covariance": None if covariance is None else covariance.tolist(),
        "nongrav": nongrav,
        "photometry": photometry,
        "n_obs": fit.count("nobs_total"),
        "n_used": fit.count("nobs_total_sel"),
        "U": clamped_u(fit.optional("U_param")),
    }


def _name(names: Fields) -> str | None:
    number = names.values.get("permid")
    if number and type(number) in (int, str):
        return str(number)
    return names.text("unpacked_primary_provisional_designation") or names.text("orbfit_name")


def _epoch(epoch: Fields) -> float:
    epoch.choice("timesystem", ("tdt", "tt", "tdb"), "tdt")
    value = epoch.number("epoch")
    is_mjd = epoch.choice("timeform", ("mjd", "jd"), "mjd") == "mjd"
    return value + MJD_ZERO if is_mjd else value


def _coefficient_names(given: Fields, element_set: ElementSet) -> list[str]:
    """Our names for the six elements, in their order, and then for the non-gravitational terms."""
    names = [_OUR_NAMES.get(name, name) for name in map(str, given.items("coefficient_names"))]
    if sorted(names[:6]) != sorted(element_set.keys) or len(names) > _MOST_COEFFICIENTS:
        wanted = f"a list that starts with the six {element_set.name} elements"
        raise given.wrong("coefficient_names", wanted)
    return names


def _usable_terms(
    coefficients: dict[str, float], flags: Fields, name: str | None, notes: Notes
) -> list[_Term]:
    """Those of the non-gravitational coefficients whose law and unit are known."""
    if "yarkovsky" in coefficients:
        terms = [_Term("yarkovsky", "A2", YARKOVSKY_UNIT, "inverse-square")]
    else:
        terms = [_Term(key, key, 1.0, "marsden") for key in NONGRAV_TERMS if key in coefficients]
        has_other_law = flags.part("non_grav_model").values.get("yabushita")
        has_other_unit = any(abs(coefficients[term.their_name]) > _LARGEST_TERM for term in terms)
        if has_other_law or has_other_unit:
            terms = []
    used = {term.their_name for term in terms}
    dropped = ", ".join(key for key in coefficients if key not in used)
    if not coefficients and flags.values.get("non_gravs"):
        dropped = "the non-gravitational terms"
    if dropped:
        notes.ignored(f"{name}: {dropped} left out, as orbitfit lacks the law or the unit")
    return terms


def _covariance(
    upper_triangle: Fields, names: list[str], element_set: ElementSet, terms: list[_Term]
) -> Floats | None:
    """The covariance of the elements and the usable terms, in our order and units."""
    if "cov00" not in upper_triangle:
        return None
    matrix = np.empty((len(names), len(names)))
    for row, column in itertools.combinations_with_replacement(range(len(names)), 2):
        matrix[row, column] = matrix[column, row] = upper_triangle.number(f"cov{row}{column}")
    kept = [names.index(key) for key in element_set.keys]
    kept += [names.index(term.their_name) for term in terms]
    units = np.array([1.0] * 6 + [term.unit for term in terms])
    return np.asarray(matrix[np.ix_(kept, kept)] * np.outer(units, units))
