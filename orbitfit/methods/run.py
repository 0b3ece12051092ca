"""Running a method by name, with the checks that they all need."""

import importlib
import math

import numpy as np

from orbitfit.constants import ARCSEC
from orbitfit.dynamics.vectors import cross_product
from orbitfit.errors import NoOrbitError
from orbitfit.kinds import Reason
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import Candidate, Request, Working
from orbitfit.methods.names import METHODS

SAME_TIME = 1e-8  # days
_GREAT_CIRCLE = 0.002 * ARCSEC  # finer than any astrometry is written


def run_method(name: str, arc: Arc, request: Request) -> list[Candidate]:
    """Every orbit that the method finds from exactly these observations; NoOrbitError if there is none."""
    method = METHODS[name]
    if np.count_nonzero(np.diff(arc.times) > SAME_TIME) + 1 < method.observations:
        raise NoOrbitError(
            f"{name} needs {method.observations} different times, but some of those picked are equal",
            Reason.EQUAL_TIMES,
        )
    if method.needs_curvature and curvature(arc) < _GREAT_CIRCLE:
        raise NoOrbitError(
            f"the positions lie on a great circle, so {name} cannot find the distance",
            Reason.GREAT_CIRCLE,
        )
    if request.working:
        _show_data(arc, request.working)
    identifier = name.replace("-", "_")
    with np.errstate(all="ignore"):
        candidates: list[Candidate] = getattr(
            importlib.import_module(f"orbitfit.methods.{identifier}"), identifier
        )(arc, request)
    if not candidates:
        raise NoOrbitError(f"{name} finds no orbit: {method.no_solution}")
    return candidates


def curvature(arc: Arc) -> float:
    """The farthest that the path strays from the great circle through its ends, in radians."""
    pole = cross_product(arc.directions[0], arc.directions[-1])
    size = math.hypot(*pole)
    return float(np.abs(arc.directions @ pole).max()) / size if size > _GREAT_CIRCLE else 0.0


def _show_data(arc: Arc, working: Working) -> None:
    numbers = [str(number) for number in arc.number]
    angles = np.degrees(arc.observed)
    rows = [
        (number, f"{mjd:.7f}", *pair)
        for number, mjd, pair in zip(numbers, arc.times, angles, strict=True)
    ]
    working.table("The observations picked", ("#", "MJD (TDB)", "RA (deg)", "Dec (deg)"), rows)
    center = "Sun" if arc.center == "sun" else "Earth's centre"
    drift = f", allowing for the {center}'s motion during the light time" * arc.light_time
    for title, vectors in (
        (f"Unit vectors u to the object (equatorial J2000{drift})", arc.directions),
        (f"Vectors -R from the observer to the {center} (au)", -arc.observers),
    ):
        working.table(
            title,
            ("#", "x", "y", "z"),
            [(number, *row) for number, row in zip(numbers, vectors, strict=True)],
        )
