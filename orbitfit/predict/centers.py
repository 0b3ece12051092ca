"""The same position and velocity, referred to the other centre."""

import math
from dataclasses import replace

from orbitfit.arrays import Floats
from orbitfit.constants import EARTH_HILL_RADIUS, MJD_ZERO
from orbitfit.dynamics import planets
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.sphere_of_influence import recentered_state
from orbitfit.notes import Notes
from orbitfit.orbit import Orbit, icrf_axes, stored_axes

_TRUE_OF_ONE_CENTER = ("U", "ranges", "class_probabilities")


def recentered(orbit: Orbit, center: str, notes: Notes | None = None) -> Orbit:
    """The orbit that osculates at the same epoch about the Sun or the Earth."""
    notes = notes or Notes()
    old = orbit.forces
    if center == old.center:
        return orbit
    same_mass = old.mass_ratio * Forces(center=old.center).mu / Forces(center=center).mu
    new = replace(old, center=center, mass_ratio=same_mass)

    def shifted(states: Floats, jd: float) -> Floats:
        planets.require_covered(mjd := jd - MJD_ZERO, mjd)
        return stored_axes(recentered_state(icrf_axes(states, old), mjd, old.center, center), new)

    epoch, samples = orbit.epoch_jd_tdb, orbit.samples
    state = shifted(orbit.state, epoch)
    if center == "earth" and (distance := math.hypot(*state[:3])) > EARTH_HILL_RADIUS:
        notes.advice(
            f"{orbit.id} is {distance:.3g} au from the Earth, so its geocentric orbit holds only near this epoch"
        )
    if old.model == "two-body":
        notes.advice(
            "a two-body orbit about the new centre is another path, which meets the old one only at the epoch"
        )
    return replace(
        orbit,
        forces=new,
        state=state,
        covariance=Orbit.from_icrf(
            orbit.id, orbit.epoch_mjd, state, new, orbit.icrf_covariance
        ).covariance,
        samples=samples and replace(samples, states=shifted(samples.states, samples.epoch_jd_tdb)),
        alternatives=tuple(
            other._replace(state=shifted(other.state, epoch)) for other in orbit.alternatives
        ),
        extra={key: value for key, value in orbit.extra.items() if key not in _TRUE_OF_ONE_CENTER},
    )
