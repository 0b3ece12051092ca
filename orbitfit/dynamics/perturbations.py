"""The integrator's forces as perturbations: what each adds to the two-body acceleration relative to the centre."""

from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics import gravity, integrator, planets
from orbitfit.dynamics.compiled import kernel
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.gravity import acceleration, body_at, earth_pole, point_masses
from orbitfit.dynamics.planets import BODY_COUNT, PLANET_COUNT, place_bodies
from orbitfit.dynamics.vectors import combine, load, store

# Which of the integrator's settings make up each force.
_SETTINGS_OF = {
    **{body.name: slice(index, index + 1) for index, body in enumerate(planets.PLANETS)},
    "asteroids": slice(PLANET_COUNT, BODY_COUNT),
    "J2": slice(gravity.OBLATENESS, gravity.OBLATENESS + 1),
    "relativity": slice(gravity.RELATIVITY, gravity.RELATIVITY + 1),
    "nongravitational": slice(gravity.NONGRAVITY, gravity.SOLVED),
}


@kernel
def _fill_accelerations(
    records: Floats,
    layout: Floats,
    asteroids: Floats,
    on_object: Floats,
    on_center: Floats,
    center: int,
    mjd: float,
    offsets: Floats,
    states: Floats,
    out: Floats,
) -> None:
    bodies = np.empty((3, BODY_COUNT))
    for row in range(len(states)):
        place_bodies(records, layout, asteroids, mjd, offsets[row], bodies)
        origin = body_at(bodies, center)
        for axis in range(3):
            for body in range(BODY_COUNT):
                bodies[axis, body] -= origin[axis]
        pole, position, velocity = earth_pole(mjd + offsets[row]), load(states[row], 0), load(states[row], 3)
        for force in range(len(on_object)):
            direct = acceleration(on_object[force], bodies, pole, position, velocity)
            indirect = point_masses(on_center[force], bodies, (0.0, 0.0, 0.0))
            store(out[row, force], 0, combine(1.0, direct, -1.0, indirect))


def acting_settings(state: Floats, mjd: float, forces: Forces) -> Floats:
    """The forces on this object: one that is itself a planet or a massive asteroid does not feel its own pull."""
    settings = forces.settings.copy()
    # The integrator strikes that pull out as it starts, even for a run of no length.
    integrator.integrate(*planets.tables(), settings, state.reshape(2, 3).copy(), mjd, mjd, 0.0, np.empty((0, 2)))
    return settings


class Perturbations(NamedTuple):
    """Each force has a name, and a row of the integrator's settings for the object and another for the centre."""

    names: tuple[str, ...]
    on_object: Floats
    on_center: Floats
    center: int

    @classmethod
    def of(cls, state: Floats, mjd: float, forces: Forces) -> Self:
        """For an ICRF state relative to the centre."""
        on_object, on_center = acting_settings(state, mjd, forces), forces.settings.copy()
        # The elements count the object's own mass as part of the centre's, and the integrator does not.
        on_object[forces.center_body] -= forces.mu
        on_center[forces.center_body] = 0.0
        names = tuple(name for name, part in _SETTINGS_OF.items() if on_object[part].any() or on_center[part].any())
        masks = np.zeros((len(names), gravity.SETTING_COUNT))
        for mask, name in zip(masks, names, strict=True):
            mask[_SETTINGS_OF[name]] = 1.0
        return cls(names, masks * on_object, masks * on_center, forces.center_body)

    def together(self) -> Self:
        return type(self)(("total",), self.on_object.sum(axis=0)[None], self.on_center.sum(axis=0)[None], self.center)

    def components(self, states: Floats, mjd: float, offsets: Floats) -> Floats:
        """The radial, transverse and normal parts (3, forces, n) in au/day^2, for ICRF states at mjd + offsets."""
        pulls = np.empty((len(states), len(self.names), 3))
        settings = self.on_object, self.on_center, self.center
        _fill_accelerations(*planets.tables(), *settings, float(mjd), offsets, np.ascontiguousarray(states), pulls)
        pole = np.cross(states[:, :3], states[:, 3:])
        axes = np.array([states[:, :3], np.cross(pole, states[:, :3]), pole])
        with np.errstate(invalid="ignore"):  # a straight line has no plane
            return np.asarray(np.einsum("anx,nfx->afn", axes / np.linalg.norm(axes, axis=2, keepdims=True), pulls))
