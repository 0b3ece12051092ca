"""Running a method by name, with the checks that they all need."""

import importlib
import math
from collections.abc import Callable

import numpy as np

from orbitfit.constants import ARCSEC
from orbitfit.dynamics.vectors import cross_product
from orbitfit.errors import NoOrbitError
from orbitfit.kinds import Reason
from orbitfit.measure.arc import Arc
from orbitfit.measure.nights import count_visits
from orbitfit.methods.common import Candidate, Request, Working
from orbitfit.methods.names import METHODS

SAME_TIME = 1e-8  # days: observations closer than this are simultaneous
_LEAST_ANGLE = 0.002 * ARCSEC  # finer than any astrometry is written


def run_method(name: str, arc: Arc, request: Request) -> list[Candidate]:
    """Every orbit that a method finds from exactly these observations; NoOrbitError if none."""
    method = METHODS[name]
    if count_visits(arc.times, gap=SAME_TIME) < method.observations:
        raise NoOrbitError(
            f"{name} needs {method.observations} different times, but some of those picked are "
            "equal",
            Reason.EQUAL_TIMES,
        )
    if method.needs_curvature and curvature(arc) < _LEAST_ANGLE:
        raise NoOrbitError(
            f"the positions lie on a great circle, so {name} cannot find the distance",
            Reason.GREAT_CIRCLE,
        )
    if request.working:
        _show_observations(arc, request.working)
    with np.errstate(all="ignore"):  # a false root may lead to NaN, and is then dropped
        candidates = _function_named(name)(arc, request)
    if not candidates:
        raise NoOrbitError(f"{name} finds no orbit: {method.no_solution}")
    return candidates


def curvature(arc: Arc) -> float:
    """The farthest that the path strays from the great circle through its ends, in radians."""
    pole = cross_product(arc.directions[0], arc.directions[-1])
    sine_of_length = math.hypot(*pole)
    if sine_of_length > _LEAST_ANGLE:
        return float(np.abs(arc.directions @ pole).max()) / sine_of_length
    return 0.0


def _function_named(name: str) -> Callable[[Arc, Request], list[Candidate]]:
    identifier = name.replace("-", "_")
    module = importlib.import_module(f"orbitfit.methods.{identifier}")
    function: Callable[[Arc, Request], list[Candidate]] = getattr(module, identifier)
    return function


def _show_observations(arc: Arc, working: Working) -> None:
    numbers = [str(number) for number in arc.number]
    rows = [
        (number, f"{mjd:.7f}", ra, dec)
        for number, mjd, (ra, dec) in zip(numbers, arc.times, np.degrees(arc.observed), strict=True)
    ]
    working.table("The observations picked", ("#", "MJD (TDB)", "RA (deg)", "Dec (deg)"), rows)

    center = "Sun" if arc.center == "sun" else "Earth's centre"
    axes = "equatorial J2000"
    if arc.light_time:
        axes += f", allowing for the {center}'s motion during the light time"
    title = f"Unit vectors u to the object ({axes})"
    working.vectors(title, numbers, arc.directions, header="#")
    title = f"Vectors -R from the observer to the {center} (au)"
    working.vectors(title, numbers, -arc.observers, header="#")
