"""What every method takes and gives, and the steps with which they all end."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, KM_PER_S
from orbitfit.dynamics.kepler import propagate
from orbitfit.measure.arc import Arc
from orbitfit.measure.optical import ObserverStates
from orbitfit.methods.iteration import MOST_ITERATIONS, fixed_point

FASTEST = 3000 * KM_PER_S  # five times the speed of escape from the Sun's surface
_SAME_DISTANCE = 1e-4  # two solutions whose distances differ by less than this share are one

# The observer's own orbit fits any lines of sight, at no distance. The Moon and the Earth's spin
# keep the observer off a true conic, so that false solution comes out only near the observer.
_NEAREST_SATELLITE = 80 / AU_KM  # no orbit about the Earth is lower
_AT_THE_OBSERVER = 1e-4  # au
_BESIDE_THE_OBSERVER = 0.1  # au, for a solution that also moves with the observer
_MOVING_WITH_THE_OBSERVER = 1.2 * KM_PER_S


class Candidate(NamedTuple):
    """A two-body orbit that a method has found."""

    state: Floats  # from the centre, in ICRF axes
    epoch: float  # MJD in TDB
    distance: float  # from the observer, in au


class Step(NamedTuple):
    """One table of a method's working. With no rows, its title is a remark."""

    title: str
    headers: Sequence[str]
    rows: list[Sequence[float | str]]


@dataclass
class Working:
    """A method's working, as tables that a student can check by hand, in au and days."""

    steps: list[Step] = field(default_factory=list)

    def table(
        self, title: str, headers: Sequence[str] = (), rows: Iterable[Sequence[float | str]] = ()
    ) -> None:
        """Add a table."""
        self.steps.append(Step(title, headers, [list(row) for row in rows]))

    def values(self, title: str, **named: float) -> None:
        """Add a table of one row, whose headers are the keywords."""
        self.table(title, list(named), [list(named.values())])

    def vectors(self, title: str, names: Sequence[str], vectors: Floats, header: str = "") -> None:
        """Add a table with a named vector in each row. `header` stands over the names."""
        rows = [(name, x, y, z) for name, (x, y, z) in zip(names, vectors, strict=True)]
        self.table(title, (header, "x", "y", "z"), rows)


class Request(NamedTuple):
    """What a method is given besides the observations."""

    distance: float | None = None  # assumed by Väisälä's method, in au
    working: Working | None = None  # filled in, if given
    most_iterations: int = MOST_ITERATIONS


def candidate_at(arc: Arc, row: int, distance: float, velocity: Floats) -> Candidate:
    """The orbit of an object that is seen at this distance in this row, at the row's time.

    `velocity` is the object's when the light left it.
    """
    position = arc.observers[row] + distance * arc.directions[row]
    light_time = distance * arc.inverse_c
    state = propagate(np.concatenate([position, velocity]), light_time, arc.mu)
    return Candidate(state, float(arc.times[row]), float(distance))


def days_per_radian(r: float, mu: float) -> float:
    """The time in which a circular orbit of this radius turns one radian.

    An iteration needs all its values in one unit, and a velocity times this is a fitting length.
    """
    return math.sqrt(r**3 / mu)


def state_scales(r: float, mu: float) -> Floats:
    """The six factors that turn a state at this distance into six lengths, for an iteration."""
    return np.repeat([1.0, days_per_radian(r, mu)], 3)


def iterate(
    improve: Callable[[Floats], Floats], start: Floats, names: Sequence[str], request: Request
) -> Floats | None:
    """Repeat a method's step until its values settle, and show that in the working.

    The leading values are distances from the observer, with these names. The result is None if the
    values do not settle, or if a distance is not positive.
    """
    history: list[Floats] = []
    values = fixed_point(improve, start, history, request.most_iterations)
    if values is None:
        outcome = "does not converge"
    elif min(values[: len(names)]) <= 0:
        outcome = "ends behind the observer"
        values = None
    else:
        outcome = "converges"
    if request.working:
        middle = len(names) // 2
        title = f"Iteration from {names[middle]} = {start[middle]:.6g}: {outcome}"
        rows = [(str(count), *row[: len(names)]) for count, row in enumerate(history)]
        request.working.table(title, ("#", *names), rows)
    return values


def admissible(
    arc: Arc, candidates: Iterable[Candidate | None], working: Working | None
) -> list[Candidate]:
    """The candidates that could be real, each only once."""
    kept: list[Candidate] = []
    for candidate in candidates:
        if candidate is None or not np.isfinite(candidate.state).all():
            continue
        objection = _objection(arc, candidate, kept)
        if objection is None:
            kept.append(candidate)
        elif working:
            distance = candidate.distance
            working.table(f"The solution at distance {distance:.6g} is dropped: {objection}")
    return kept


def _objection(arc: Arc, candidate: Candidate, kept: list[Candidate]) -> str | None:
    if _is_the_observer(arc, candidate):
        return "the observer's own orbit"
    if math.hypot(*candidate.state[3:]) > FASTEST:
        return "faster than anything that passes the Sun"
    for other in kept:
        if math.isclose(candidate.distance, other.distance, rel_tol=_SAME_DISTANCE):
            return "the same orbit again"
    return None


def _is_the_observer(arc: Arc, candidate: Candidate) -> bool:
    if arc.center == "earth":
        return candidate.distance < _NEAREST_SATELLITE
    if candidate.distance < _AT_THE_OBSERVER:
        return True
    if candidate.distance >= _BESIDE_THE_OBSERVER:
        return False
    nearest_row = np.abs(arc.times - candidate.epoch).argmin()
    observer = ObserverStates.of(arc.observer_states[nearest_row])
    relative_velocity = candidate.state[3:] - observer.velocity
    return math.hypot(*relative_velocity) < _MOVING_WITH_THE_OBSERVER
