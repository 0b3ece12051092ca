"""One object's result in a few plain values, which a listing shows and a journal keeps.

This file does not import rich, since a run that shows nothing uses it too.
"""

from typing import Any, NamedTuple

from orbitfit.dynamics.elements import Conic
from orbitfit.kinds import Status
from orbitfit.orbit import Failure, Orbit

SKIPPED = "skipped"  # the status of an object for which there is nothing to write


class Summary(NamedTuple):
    """A few plain values for one object. Those after `center` are given only by `determine`, in au and degrees."""

    id: str
    status: str = Status.OK
    reason: str | None = None  # of a failure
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
    rms: float | None = None
    may_impact: bool = False
    notes: tuple[
        tuple[str, dict[str, Any]], ...
    ] = ()  # each one's kind and figures, as plain pairs that JSON can hold


def status_of(result: Any) -> Summary:
    """Only how any result ended."""
    if isinstance(result, Failure):
        return summary_of(result)
    return Summary(result.id, getattr(result, "status", Status.OK))


def summary_of(result: Orbit | Failure) -> Summary:
    """With the figures that a listing of fitted orbits shows."""
    if isinstance(result, Failure):
        return Summary(result.id, result.status, result.reason, result.message, n_obs=result.n_obs)
    orbit_class, probability, distances = result.orbit_class, None, None
    if result.samples is not None:
        shares = result.class_probabilities or {}
        orbit_class = max(shares, key=shares.__getitem__, default="")
        allowed = (
            ranges["distance"] if (ranges := result.ranges) else result.samples.distances.tolist()
        )
        probability, distances = shares.get(orbit_class), (min(allowed), max(allowed))
    conic, residuals = result.elements, result.residuals
    rows = residuals or result.radar
    assert rows is not None
    summary = Summary(
        result.id,
        result.status,
        notes=tuple((kind, figures) for kind, figures in result.notes),
        center=result.forces.center,
        orbit_class=orbit_class,
        probability=probability,
        distances=distances,
        arc_days=float(rows.mjd_utc[-1] - rows.mjd_utc[0]),
        n_used=residuals.n_used if residuals else int(rows.used.sum()),
        n_obs=len(rows),
        rms=residuals.rms if residuals else None,
        may_impact=bool(result.impact or result.impact_probability),
    )
    return (
        summary._replace(a=conic.a, q=conic.q, e=conic.e, i=conic.i)
        if isinstance(conic, Conic)
        else summary
    )
