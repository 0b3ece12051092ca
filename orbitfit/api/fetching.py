"""The only functions that use the network."""

from orbitfit.api.notices import notify
from orbitfit.api.values import Amount, in_unit
from orbitfit.formats.limits import FETCH_SECONDS
from orbitfit.observations import Observations
from orbitfit.orbit import Orbit
from orbitfit.services import fetch


def fetch_observations(
    name: str | int, *, radar: bool = True, timeout: Amount = FETCH_SECONDS
) -> Observations:
    """The Minor Planet Center's observations of an object, or of one on its confirmation page, with JPL's radar.

    `timeout` is the seconds allowed for each request. An unknown or ambiguous name, a fault at the service and no
    connection are each a ServiceError.
    """
    return fetch.fetch_observations(
        str(name), radar=radar, timeout=in_unit(timeout, "s", "timeout"), notify=notify
    )


def fetch_orbit(name: str | int, *, timeout: Amount = FETCH_SECONDS) -> Orbit:
    """JPL's orbit of an object, with its covariance and non-gravitational terms. The rest is as for observations."""
    return fetch.fetch_orbit(
        str(name), timeout=in_unit(timeout, "s", "timeout"), notify=notify
    ).read_only()
