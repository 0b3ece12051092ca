"""What a run over many objects remembers of each: a few plain values, and a count of the notes.

A run that shows no table uses this file too, so it does not import rich at its head.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from orbitfit.dynamics.elements import Conic
from orbitfit.kinds import Status
from orbitfit.notes import Note
from orbitfit.orbit import Failure, Orbit

if TYPE_CHECKING:
    from rich.text import Text

SKIPPED = "skipped"  # the status of an object for which there is nothing to write


class Summary(NamedTuple):
    """One object's result in plain values, which a listing shows and a journal keeps as JSON.

    Only a fitted orbit has the fields from `center` on. They are in au and degrees.
    """

    id: str
    status: str = Status.OK
    reason: str | None = None  # the kind of failure
    message: str | None = None  # why it failed
    omitted: bool = False  # the output format cannot hold it
    center: str = "sun"
    orbit_class: str | None = None  # for a weak orbit, the likeliest broad class
    probability: float | None = None  # of that class
    distances: tuple[float, float] | None = None  # the range that a weak orbit allows
    a: float | None = None
    q: float | None = None
    e: float | None = None
    i: float | None = None
    arc_days: float | None = None
    n_used: int | None = None
    n_obs: int | None = None
    rms: float | None = None  # arcseconds; None if there is only radar
    may_impact: bool = False
    notes: tuple[tuple[str, dict[str, Any]], ...] = ()  # the kind and figures of each


def status_of(result: Any) -> Summary:
    """The summary of any kind of result, which says only how it ended."""
    if isinstance(result, Failure):
        return summary_of(result)
    return Summary(result.id, getattr(result, "status", Status.OK))


def summary_of(result: Orbit | Failure) -> Summary:
    """The summary of a fit, with the figures that a listing shows."""
    if isinstance(result, Failure):
        return Summary(result.id, result.status, result.reason, result.message, n_obs=result.n_obs)

    optical = result.residuals
    observations = optical or result.radar
    assert observations is not None
    orbit_class, probability = _likeliest_class(result)
    conic = result.elements if isinstance(result.elements, Conic) else None
    return Summary(
        result.id,
        result.status,
        center=result.forces.center,
        orbit_class=orbit_class,
        probability=probability,
        distances=_distance_range(result),
        a=conic.a if conic else None,
        q=conic.q if conic else None,
        e=conic.e if conic else None,
        i=conic.i if conic else None,
        arc_days=float(observations.mjd_utc[-1] - observations.mjd_utc[0]),
        n_used=optical.n_used if optical else int(observations.used.sum()),
        n_obs=len(observations),
        rms=optical.rms if optical else None,
        may_impact=bool(result.impact or result.impact_probability),
        notes=tuple((kind, figures) for kind, figures in result.notes),
    )


def _likeliest_class(orbit: Orbit) -> tuple[str, float | None]:
    """An orbit's class and, if that comes from its samples, the probability."""
    if orbit.samples is None:
        return orbit.orbit_class, None
    probabilities = orbit.class_probabilities
    if not probabilities:
        return "", None
    return max(probabilities.items(), key=lambda item: item[1])


def _distance_range(orbit: Orbit) -> tuple[float, float] | None:
    """The 95% range of a weak orbit's distance from the observer, or a family's whole range."""
    if orbit.samples is None:
        return None
    distances = orbit.ranges["distance"] if orbit.ranges else orbit.samples.distances.tolist()
    return min(distances), max(distances)


class NoteCounts:
    """The notes of many objects, counted by kind."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._first: dict[str, tuple[str, Note]] = {}  # by kind: an object's name and its note

    def add(self, name: str, notes: Iterable[tuple[str, dict[str, Any]]]) -> None:
        """Count one object's notes."""
        for kind, figures in notes:
            self._counts[kind] += 1
            self._first.setdefault(kind, (name, Note(kind, figures)))

    def report(self, reword: Callable[[str], str]) -> Iterator["Text"]:
        """A line for each kind, the commonest first, in the words of its first object."""
        from orbitfit.report.terminal import plain

        for kind, count in self._counts.most_common():
            name, note = self._first[kind]
            objects = name if count == 1 else f"{name} and {count - 1:,} more"
            yield plain(f"{objects}: {reword(str(note))}.", "yellow")
