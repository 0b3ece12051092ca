"""The keys of a record that change when it is given in another element set."""

import numpy as np

from orbitfit.dynamics.element_sets import ELEMENT_SETS, element_covariance, element_values
from orbitfit.dynamics.elements import Conic, orientation
from orbitfit.dynamics.frames import to_icrf
from orbitfit.errors import InputError
from orbitfit.formats.table.write import CannotHold
from orbitfit.orbit import Failure, Orbit
from orbitfit.results import Record

SETS_WITH_PQW = ("keplerian", "cometary")  # the vectors restate their three angles


def pqw_record(orbit: Orbit) -> Record:
    """Unit vectors to the pericentre, 90 degrees ahead of it, and to the pole; in each set of axes that applies."""
    conic = orbit.elements
    assert isinstance(conic, Conic)
    towards, ahead = orientation(conic.i, conic.node, conic.peri)
    own = np.array([towards, ahead, np.cross(towards, ahead)])
    axes = (
        {"equatorial": to_icrf(own), "ecliptic": own}
        if orbit.forces.center == "sun"
        else {"equatorial": own}
    )
    return {name: dict(zip("PQW", vectors.tolist(), strict=True)) for name, vectors in axes.items()}


def in_element_set(orbit: Orbit | Failure, name: str | None) -> Record:
    """The elements, their sigmas and their covariance. An orbit with samples has no linear errors worth giving."""
    if name is None:
        return {}
    if isinstance(orbit, Failure):
        return dict.fromkeys(["element_covariance", *["pqw"] * (name in SETS_WITH_PQW)])
    chosen, mu = ELEMENT_SETS[name], orbit.forces.mu
    sigma = covariance = None
    try:
        values = element_values(chosen, orbit.state, orbit.epoch_jd_tdb, mu)
        if orbit.covariance is not None and orbit.samples is None:
            matrix = element_covariance(chosen, orbit.state, orbit.covariance, mu)
            errors = (abs(matrix.diagonal()) ** 0.5).tolist()
            sigma, covariance = (
                dict(zip((*chosen.keys, *orbit.forces.solved), errors, strict=True)),
                matrix.tolist(),
            )
    except InputError as error:
        raise CannotHold(error.cause) from None
    elements = {"kind": orbit.elements.kind, "set": name, **values}
    keys = {"elements": elements, "sigma": sigma, "element_covariance": covariance}
    return keys | {"pqw": pqw_record(orbit)} if name in SETS_WITH_PQW else keys
