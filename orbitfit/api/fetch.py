"""`fetch`: the only functions that use the network."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, overload

from orbitfit.api.arguments import Amount, in_unit, names_of
from orbitfit.api.destination import user_notes
from orbitfit.api.orbit import Orbit
from orbitfit.errors import ServiceError
from orbitfit.formats.limits import FETCH_SECONDS
from orbitfit.notes import Notes
from orbitfit.observations import Observations
from orbitfit.services import fetch


@overload
def fetch_observations(
    name: str | int, *, radar: bool = ..., timeout: Amount = ...
) -> Observations: ...
@overload
def fetch_observations(
    name: list[Any], *, radar: bool = ..., timeout: Amount = ...
) -> list[Observations]: ...
def fetch_observations(name: Any, *, radar: bool = True, timeout: Amount = FETCH_SECONDS) -> Any:
    """The MPC's observations of an object, or of one on its confirmation page, with JPL's radar.

    `timeout` is the seconds allowed for each request. An unknown or ambiguous name, a fault at the
    service and no connection are each a ServiceError. A list of names gives a list, from which any
    that fails is left out with a warning.
    """
    seconds = in_unit(timeout, "s", "timeout")
    return _for_each(
        name, functools.partial(fetch.fetch_observations, radar=radar, timeout=seconds)
    )


@overload
def fetch_orbit(name: str | int, *, timeout: Amount = ...) -> Orbit: ...
@overload
def fetch_orbit(name: list[Any], *, timeout: Amount = ...) -> list[Orbit]: ...
def fetch_orbit(name: Any, *, timeout: Amount = FETCH_SECONDS) -> Any:
    """JPL's orbit of an object, with its covariance and non-gravitational terms.

    The rest is as for `fetch_observations`.
    """
    seconds = in_unit(timeout, "s", "timeout")

    def fetch_one(name: str, notes: Notes) -> Orbit:
        return Orbit.of(fetch.fetch_orbit(name, timeout=seconds, notes=notes))

    return _for_each(name, fetch_one)


def _for_each(names: Any, fetch_one: Callable[..., Any]) -> Any:
    """Among several names, the failure of one does not cost the others."""
    notes = user_notes()
    if isinstance(names, str) or not isinstance(names, Iterable):
        return fetch_one(str(names), notes=notes)
    wanted = dict.fromkeys(names_of(names))
    results = []
    for name in wanted:
        try:
            results.append(fetch_one(name, notes=notes))
        except ServiceError as error:
            if len(wanted) == 1:
                raise
            notes.left_out(f"{name} is left out: {error}")
    return results
