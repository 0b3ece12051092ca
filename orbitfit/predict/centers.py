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

_TRUE_OF_ONE_CENTER = ("U", "ranges", "class_probabilities")  # keys of an orbit's `extra`


def recentered(orbit: Orbit, center: str, notes: Notes | None = None) -> Orbit:
    """The orbit that osculates at the same epoch about the "sun" or the "earth"."""
    old = orbit.forces
    if center == old.center:
        return orbit
    # The object's own mass is held as a ratio to the centre's.
    mass_ratio = old.mass_ratio * Forces(center=old.center).mu / Forces(center=center).mu
    new = replace(old, center=center, mass_ratio=mass_ratio)

    def shifted(states: Floats, jd: float = orbit.epoch_jd_tdb) -> Floats:
        mjd = jd - MJD_ZERO
        planets.require_covered(mjd, mjd)
        return stored_axes(recentered_state(icrf_axes(states, old), mjd, old.center, center), new)

    state = shifted(orbit.state)
    if notes is not None:
        _advise(orbit, center, math.hypot(*state[:3]), notes)
    samples = orbit.samples
    if samples:
        samples = replace(samples, states=shifted(samples.states, samples.epoch_jd_tdb))
    alternatives = [other._replace(state=shifted(other.state)) for other in orbit.alternatives]
    # A shift of origin leaves the covariance as it is, but each centre has its own axes.
    in_new_axes = Orbit.from_icrf(orbit.id, orbit.epoch_mjd, state, new, orbit.icrf_covariance)
    return replace(
        orbit,
        forces=new,
        state=state,
        covariance=in_new_axes.covariance,
        samples=samples,
        alternatives=tuple(alternatives),
        extra={key: value for key, value in orbit.extra.items() if key not in _TRUE_OF_ONE_CENTER},
    )


def _advise(orbit: Orbit, center: str, distance: float, notes: Notes) -> None:
    """Say where the new orbit will not serve as the old one did."""
    if center == "earth" and distance > EARTH_HILL_RADIUS:
        notes.advice(
            f"{orbit.id} is {distance:.3g} au from the Earth, "
            "so its geocentric orbit holds only near this epoch"
        )
    if orbit.forces.model == "two-body":
        notes.advice(
            "a two-body orbit about the new centre is another path, "
            "which meets the old one only at the epoch"
        )
