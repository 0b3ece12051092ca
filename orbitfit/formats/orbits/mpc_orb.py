"""An orbit in the Minor Planet Center's mpc_orb JSON, as a record."""

import itertools

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO
from orbitfit.dynamics.element_sets import ELEMENT_SETS
from orbitfit.dynamics.forces import NONGRAV_TERMS
from orbitfit.formats.orbits.fields import Fields
from orbitfit.notes import Notes
from orbitfit.results import Record

_SETS = {"CAR": "cartesian", "COM": "cometary", "KEP": "keplerian"}
_OUR_NAMES = {"argperi": "peri", "peri_time": "tp", "mean_anomaly": "M", "yarkovski": "yarkovsky"}
YARKOVSKY_UNIT = 1e-10  # au/day^2
_LARGEST_TERM = 1e-5  # au/day^2; the MPC's pages disagree on the unit of A1 to A3, and more must be a scaled value


def is_mpc_orb(values: Record) -> bool:
    return "epoch_data" in values and not values.keys().isdisjoint(_SETS)


def mpc_orb_record(values: Record, notes: Notes) -> Record:
    orbit = Fields(values)
    system, light, fit = (
        orbit.part(key) for key in ("system_data", "magnitude_data", "orbit_fit_statistics")
    )
    system.choice("refsys", ["ecliptic"], "ecliptic")
    key = next((key for key in _SETS if orbit.part(key).items("coefficient_values")), "CAR")
    given, chosen, name = (
        orbit.part(key),
        ELEMENT_SETS[_SETS[key]],
        _name(orbit.part("designation_data")),
    )
    names = [_OUR_NAMES.get(str(each), str(each)) for each in given.items("coefficient_names")]
    if sorted(names[:6]) != sorted(chosen.keys) or len(names) > 10:
        raise given.wrong(
            "coefficient_names", f"a list that starts with the six {chosen.name} elements"
        )
    numbers = dict(zip(names, given.array("coefficient_values", len(names)).tolist(), strict=True))
    elements = {key: numbers.pop(key) + MJD_ZERO * (key == "tp") for key in chosen.keys}
    terms, law = _usable_terms(numbers, orbit.part("non_grav_booleans"), name, notes)
    covariance = _covariance(given.part("covariance"), len(names))
    nongrav: Record = {ours: numbers[theirs] * unit for theirs, (ours, unit) in terms.items()}
    if covariance is not None:
        rows = [names.index(key) for key in (*chosen.keys, *terms)]
        units = np.array([1.0] * 6 + [unit for _, unit in terms.values()])
        covariance = covariance[np.ix_(rows, rows)] * np.outer(units, units)
    u = fit.optional("U_param")
    return {
        "id": name,
        "center": "sun",
        "epoch_jd_tdb": _epoch(orbit.part("epoch_data")),
        "elements": elements,
        "element_covariance": None if covariance is None else covariance.tolist(),
        "nongrav": nongrav
        and nongrav | {"law": law, "solved": [] if covariance is None else list(nongrav)},
        "photometry": {"H": light.number("H"), "G": light.optional("G")} if "H" in light else None,
        "n_obs": fit.count("nobs_total"),
        "n_used": fit.count("nobs_total_sel"),
        "U": None if u is None else min(max(int(u), 0), 9),
    }


def _name(names: Fields) -> str | None:
    number = names.values.get("permid")
    if type(number) in (int, str) and number:
        return str(number)
    return names.text("unpacked_primary_provisional_designation") or names.text("orbfit_name")


def _epoch(epoch: Fields) -> float:
    epoch.choice("timesystem", ("tdt", "tt", "tdb"), "tdt")
    return epoch.number("epoch") + MJD_ZERO * (
        epoch.choice("timeform", ("mjd", "jd"), "mjd") == "mjd"
    )


def _usable_terms(
    numbers: dict[str, float], flags: Fields, name: str | None, notes: Notes
) -> tuple[dict[str, tuple[str, float]], str]:
    """For each of their terms that orbitfit has, our name and the unit in au/day^2; and the law."""
    terms, law = {term: (term, 1.0) for term in NONGRAV_TERMS if term in numbers}, "marsden"
    if "yarkovsky" in numbers:
        terms, law = {"yarkovsky": ("A2", YARKOVSKY_UNIT)}, "inverse-square"
    elif flags.part("non_grav_model").values.get("yabushita") or any(
        abs(numbers[key]) > _LARGEST_TERM for key in terms
    ):
        terms = {}
    dropped = ", ".join(key for key in numbers if key not in terms)
    if dropped or (flags.values.get("non_gravs") and not numbers):
        notes.ignored(
            f"{name}: {dropped or 'the non-gravitational terms'} left out, as orbitfit lacks the law or the unit"
        )
    return terms, law


def _covariance(upper: Fields, size: int) -> Floats | None:
    if "cov00" not in upper:
        return None
    matrix = np.empty((size, size))
    for row, column in itertools.combinations_with_replacement(range(size), 2):
        matrix[row, column] = matrix[column, row] = upper.number(f"cov{row}{column}")
    return matrix
