"""The integrator's forces as perturbations: what each adds to the two-body acceleration relative to the centre."""

from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats, Records
from orbitfit.dynamics import planets
from orbitfit.dynamics.compiled import kernel
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.forces.point_masses import point_masses
from orbitfit.dynamics.forces.scene import SCENE, body_at, set_scene
from orbitfit.dynamics.forces.total import acceleration
from orbitfit.dynamics.planets import BODY_COUNT, EARTH, PLANET_COUNT, SUN, series_state
from orbitfit.dynamics.trajectory import integrated
from orbitfit.dynamics.vectors import combine, load, store

# The bodies, or else the switches in the integrator's settings, that make up each perturbation.
_BODIES_OF = {body.name: [index] for index, body in enumerate(planets.PLANETS)}
_BODIES_OF["asteroids"] = list(range(PLANET_COUNT, BODY_COUNT))
_SWITCHES_OF = {
    "J2": ("oblateness", "higher_harmonics"),
    "relativity": ("solar_relativity", "earth_relativity"),
    "nongravitational": ("outgassing",),
}


@kernel
def _fill_accelerations(
    records: Floats,
    layout: Floats,
    asteroids: Floats,
    on_object: Records,
    on_center: Records,
    scenes: Records,
    mjd: float,
    offsets: Floats,
    states: Floats,
    out: Floats,
) -> None:
    scene, geocentric = scenes[0], on_object[0].geocentric
    for row in range(len(states)):
        set_scene(records, layout, asteroids, geocentric, mjd, offsets[row], scene)
        center, velocity = body_at(scene, EARTH if geocentric else SUN), load(states[row], 3)
        position = combine(1.0, load(states[row], 0), 1.0, center)
        if not geocentric:
            store(scene.sun_velocity, 0, series_state(records, layout, SUN, mjd + offsets[row])[1])
            store(
                scene.earth_velocity, 0, series_state(records, layout, EARTH, mjd + offsets[row])[1]
            )
            velocity = combine(1.0, velocity, 1.0, load(scene.sun_velocity, 0))
        for force in range(len(on_object)):
            direct = acceleration(on_object[force], scene, position, velocity)
            store(
                out[row, force],
                0,
                combine(1.0, direct, -1.0, point_masses(on_center[force], scene, center)),
            )


def _acting(state: Floats, mjd: float, forces: Forces) -> Records:
    settings = forces.settings.copy()
    # The integrator strikes out the object's own pull as it starts, even if it may take no step.
    integrated(settings, np.array([[*state, mjd, forces.mu]]), mjd, mjd, 1, 0)
    return settings


def acting_settings(state: Floats, mjd: float, forces: Forces) -> Floats:
    """Each body's GM as this object feels it: a planet or a massive asteroid has no pull on itself."""
    return np.asarray(_acting(state, mjd, forces)["gm"][0])


class Perturbations(NamedTuple):
    """Each force has a name, and the integrator's settings for the object and others for the centre."""

    names: tuple[str, ...]
    on_object: Records
    on_center: Records

    @classmethod
    def of(cls, state: Floats, mjd: float, forces: Forces) -> Self:
        """For an ICRF state relative to the centre."""
        on_object, on_center = _acting(state, mjd, forces), forces.settings.copy()
        # The elements count the object's own mass as part of the centre's, and the integrator does not.
        on_object["gm"][0, forces.center_body] -= forces.mu
        on_center["gm"][0, forces.center_body] = 0.0
        pulling = (on_object["gm"][0] != 0) | (on_center["gm"][0] != 0)
        names = [name for name, bodies in _BODIES_OF.items() if pulling[bodies].any()]
        names += [name for name, switches in _SWITCHES_OF.items() if on_object[switches[0]][0]]
        return cls(tuple(names), _apart(on_object, names), _apart(on_center, names))

    def together(self) -> Self:
        return type(self)(("total",), _joined(self.on_object), _joined(self.on_center))

    def components(self, states: Floats, mjd: float, offsets: Floats) -> Floats:
        """The radial, transverse and normal parts (3, forces, n) in au/day^2, for ICRF states at mjd + offsets."""
        pulls = np.empty((len(states), len(self.names), 3))
        settings = self.on_object, self.on_center, np.zeros(1, SCENE)
        _fill_accelerations(
            *planets.tables(), *settings, float(mjd), offsets, np.ascontiguousarray(states), pulls
        )
        pole = np.cross(states[:, :3], states[:, 3:])
        axes = np.array([states[:, :3], np.cross(pole, states[:, :3]), pole])
        with np.errstate(invalid="ignore"):  # a straight line has no plane
            return np.asarray(
                np.einsum("anx,nfx->afn", axes / np.linalg.norm(axes, axis=2, keepdims=True), pulls)
            )


def _apart(settings: Records, names: list[str]) -> Records:
    """A copy of the settings for each perturbation, with all the others off."""
    parts = settings.repeat(len(names))
    for row, name in enumerate(names):
        parts["gm"][row] *= np.isin(np.arange(BODY_COUNT), _BODIES_OF.get(name, []))
    for name, switches in _SWITCHES_OF.items():
        for switch in switches:
            parts[switch] &= np.array(names) == name
    return parts


def _joined(parts: Records) -> Records:
    whole = parts[:1].copy()
    whole["gm"] = parts["gm"].sum(axis=0)
    for switches in _SWITCHES_OF.values():
        for switch in switches:
            whole[switch] = parts[switch].any()
    return whole
