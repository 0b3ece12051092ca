"""What every method takes and gives."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, KM_PER_S
from orbitfit.dynamics.kepler import propagate
from orbitfit.measure import optical
from orbitfit.measure.arc import Arc
from orbitfit.methods.iteration import MOST_ITERATIONS, fixed_point

FASTEST = 3000 * KM_PER_S


class Candidate(NamedTuple):
    """A two-body orbit: a state in ICRF axes relative to the centre, at an MJD (TDB)."""

    state: Floats
    epoch: float
    distance: float  # from the observer


class Step(NamedTuple):
    title: str
    headers: Sequence[str]
    rows: list[Sequence[float | str]]


@dataclass
class Working:
    """A method's working, as tables that a student can check by hand. Lengths are in au and times in days."""

    steps: list[Step] = field(default_factory=list)

    def table(
        self, title: str, headers: Sequence[str] = (), rows: Iterable[Sequence[float | str]] = ()
    ) -> None:
        self.steps.append(Step(title, headers, [list(row) for row in rows]))

    def values(self, title: str, **named: float) -> None:
        self.table(title, list(named), [list(named.values())])


class Request(NamedTuple):
    distance: float | None = None  # assumed by Väisälä's method
    working: Working | None = None  # filled in if given
    most_iterations: int = MOST_ITERATIONS


def at_row(arc: Arc, row: int, distance: float, velocity: Floats) -> Candidate:
    """The orbit of an object seen at this distance in this row, which had this velocity when the light left it."""
    state = np.concatenate([arc.observers[row] + distance * arc.directions[row], velocity])
    return Candidate(
        propagate(state, distance * arc.inverse_c, arc.mu), float(arc.times[row]), float(distance)
    )


def turning_time(arc: Arc, r: float) -> float:
    """Days for a circular orbit to turn one radian. A velocity times this is a length, as `iterate` wants."""
    return math.sqrt(r**3 / arc.mu)


def iterate(
    improve: Callable[[Floats], Floats], start: Floats, names: Sequence[str], request: Request
) -> Floats | None:
    """Iterate to convergence. The leading values are distances with these names, and must come out positive."""
    working = request.working
    history: list[Floats] | None = [] if working else None
    values = fixed_point(improve, start, history, request.most_iterations)
    behind = values is not None and min(values[: len(names)]) <= 0
    if working and history is not None:
        rows = [(str(count), *row[: len(names)]) for count, row in enumerate(history)]
        outcome = (
            "does not converge"
            if values is None
            else "ends behind the observer"
            if behind
            else "converges"
        )
        working.table(
            f"Iteration from {names[len(names) // 2]} = {start[len(names) // 2]:.6g}: {outcome}",
            ("#", *names),
            rows,
        )
    return None if behind else values


def admissible(
    arc: Arc, candidates: Iterable[Candidate | None], working: Working | None
) -> list[Candidate]:
    """Without repeats, and without the observer's own orbit, which fits any sight lines at no distance."""
    kept: list[Candidate] = []
    for candidate in candidates:
        if candidate is None or not np.isfinite(candidate.state).all():
            continue
        if _is_the_observer(arc, candidate):
            cause = "the observer's own orbit"
        elif math.hypot(*candidate.state[3:]) > FASTEST:
            cause = "faster than anything that passes the Sun"
        elif any(math.isclose(candidate.distance, other.distance, rel_tol=1e-4) for other in kept):
            cause = "the same orbit again"
        else:
            kept.append(candidate)
            continue
        if working:
            working.table(f"The solution at distance {candidate.distance:.6g} is dropped: {cause}")
    return kept


def _is_the_observer(arc: Arc, candidate: Candidate) -> bool:
    if arc.center == "earth":
        return candidate.distance < 80 / AU_KM
    # The Moon and the Earth's spin keep the observer off a true conic, so this root is only near zero distance.
    view = arc.observer_states[np.abs(arc.times - candidate.epoch).argmin()]
    relative = candidate.state[3:] - view[optical.OBSERVER_VELOCITY : optical.OBSERVER_VELOCITY + 3]
    return candidate.distance < 1e-4 or (
        candidate.distance < 0.1 and math.hypot(*relative) < 1.2 * KM_PER_S
    )
