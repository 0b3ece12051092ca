"""Whether short arcs under different names are of one object, as an observer's nights often are.

Two arcs are taken for one object if a joint fit has more evidence than two separate fits.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from orbitfit.errors import PropagationError
from orbitfit.fit.determine import arcs_to_fit, determine_one
from orbitfit.fit.options import FitOptions
from orbitfit.kinds import Status
from orbitfit.observations import Observations
from orbitfit.orbit import Failure, Orbit
from orbitfit.predict.residuals import compare

MOST_OBJECTS = 6  # every pair is tried, so more are a job for `link`
_SECONDS_FOR_A_PAIR = 2.0

# A pair is fitted only if each arc comes this near to where the other's orbit puts the object.
_REACH_IN_R95 = 3.0
_SLACK_ARCSEC = 60.0  # on top of that


def pairs_of_one_object(
    orbits: Sequence[Orbit], rows_of: Callable[[str], Observations], options: FitOptions
) -> Iterator[tuple[str, str]]:
    """The names of each two arcs, one at least of them weak, that are likelier one object than two.

    `rows_of` gives the observations that an orbit was fitted to, by its id.
    """
    time_limit = min(options.time_limit, _SECONDS_FOR_A_PAIR)
    options = replace(options, time_limit=time_limit, exclude=(), epoch_mjd=None)
    for one, other in itertools.combinations(orbits, 2):
        if Status.WEAK in (one.status, other.status) and _are_one(one, other, rows_of, options):
            yield one.id, other.id


def _are_one(
    one: Orbit, other: Orbit, rows_of: Callable[[str], Observations], options: FitOptions
) -> bool:
    if one.log_evidence is None or other.log_evidence is None:
        return False
    rows = rows_of(one.id)
    other_rows = rows_of(other.id)
    if not (_may_reach(one, other_rows, options) and _may_reach(other, rows, options)):
        return False
    joint = _fit_as_one(one.id, Observations.concatenate([rows, other_rows]), options)
    if isinstance(joint, Failure) or joint.log_evidence is None:
        return False
    keeps_every_row = _n_used(joint) >= _n_used(one) + _n_used(other)
    return keeps_every_row and joint.log_evidence > one.log_evidence + other.log_evidence


def _may_reach(orbit: Orbit, rows: Observations, options: FitOptions) -> bool:
    """Whether the orbit's uncertainty takes in any of the rows. This is far cheaper than a fit."""
    try:
        (comparison,) = compare(orbit, rows, options.sigma)
    except PropagationError:
        return False
    if comparison.r95 is None:
        return False
    offsets = np.hypot(comparison.residuals.dra, comparison.residuals.ddec)
    return bool((offsets < _REACH_IN_R95 * comparison.r95 + _SLACK_ARCSEC).any())


def _fit_as_one(name: str, rows: Observations, options: FitOptions) -> Orbit | Failure:
    renamed = replace(rows, name=np.full(len(rows), name, object))
    name, arc = next(arcs_to_fit(renamed, options))
    return determine_one(name, arc, options)


def _n_used(orbit: Orbit) -> int:
    return orbit.residuals.n_used if orbit.residuals else 0
