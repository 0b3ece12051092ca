"""Whether short arcs under different names are one object's, as an observer's nights often are."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from orbitfit.errors import PropagationError
from orbitfit.fit.determine import arcs_to_fit, determine_one
from orbitfit.fit.options import FitOptions
from orbitfit.kinds import Status
from orbitfit.observations import Observations
from orbitfit.orbit import Orbit
from orbitfit.predict.residuals import compare

MOST_OBJECTS = 6  # every pair is tried; more are a job for `link`
_SECONDS_FOR_A_PAIR = 2.0
_REACH, _SLACK = (
    3.0,
    60.0,
)  # a pair is fitted if each is within so many r95, and arcseconds more, of the other's orbit


def pairs_of_one_object(
    orbits: Sequence[Orbit], rows_of: Callable[[str], Observations], options: FitOptions
) -> Iterator[tuple[str, str]]:
    """The names of two arcs, one at least of them weak, that are likelier to be one object than two."""
    options = replace(
        options, time_limit=min(options.time_limit, _SECONDS_FOR_A_PAIR), exclude=(), epoch_mjd=None
    )
    for one, other in itertools.combinations(orbits, 2):
        if (
            Status.WEAK not in (one.status, other.status)
            or one.log_evidence is None
            or other.log_evidence is None
        ):
            continue
        first, second = rows_of(one.id), rows_of(other.id)
        if not (_may_reach(one, second, options) and _may_reach(other, first, options)):
            continue
        rows = Observations.concatenate([first, second])
        name, arc = next(
            arcs_to_fit(replace(rows, name=np.full(len(rows), one.id, object)), options)
        )
        joint = determine_one(name, arc, options)
        if not isinstance(joint, Orbit) or _used(joint) < _used(one) + _used(other):
            continue
        if (
            joint.log_evidence is not None
            and joint.log_evidence > one.log_evidence + other.log_evidence
        ):
            yield one.id, other.id


def _may_reach(orbit: Orbit, rows: Observations, options: FitOptions) -> bool:
    """Far cheaper than a fit that fails."""
    with suppress(PropagationError):
        (found,) = compare(orbit, rows, options.sigma)
        if found.r95 is not None:
            return bool(
                (
                    np.hypot(found.residuals.dra, found.residuals.ddec)
                    < _REACH * found.r95 + _SLACK
                ).any()
            )
    return False


def _used(orbit: Orbit) -> int:
    return orbit.residuals.n_used if orbit.residuals else 0
