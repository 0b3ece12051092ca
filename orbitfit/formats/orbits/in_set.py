"""The keys of a record that change when it is given in another element set."""

from orbitfit.dynamics.element_sets import ELEMENT_SETS, element_covariance, element_values
from orbitfit.errors import InputError
from orbitfit.formats.orbits.mpc_values import CannotHold
from orbitfit.formats.orbits.records import Record
from orbitfit.orbit import Failure, Orbit


def in_element_set(orbit: Orbit | Failure, name: str | None) -> Record:
    """The elements, their sigmas and their covariance. An orbit with samples has no linear errors worth giving."""
    if name is None:
        return {}
    if isinstance(orbit, Failure):
        return {"element_covariance": None}
    chosen, mu = ELEMENT_SETS[name], orbit.forces.mu
    sigma = covariance = None
    try:
        values = element_values(chosen, orbit.state, orbit.epoch_jd_tdb, mu)
        if orbit.covariance is not None and orbit.samples is None:
            matrix = element_covariance(chosen, orbit.state, orbit.covariance, mu)
            errors = (abs(matrix.diagonal()) ** 0.5).tolist()
            sigma, covariance = dict(zip((*chosen.keys, *orbit.forces.solved), errors, strict=True)), matrix.tolist()
    except InputError as error:
        raise CannotHold(error.cause) from None
    elements = {"kind": orbit.elements.kind, "set": name, **values}
    return {"elements": elements, "sigma": sigma, "element_covariance": covariance}
