"""The integrator's forces, taken one by one as perturbations of the two-body motion.

A perturbation is what a force adds to the object's acceleration relative to the centre. So a body's
pull on the centre, the indirect term, is taken from its direct pull on the object.
"""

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
from orbitfit.dynamics.trajectory import run_integrator
from orbitfit.dynamics.vectors import combine, load, store

# Each perturbation is made up of some bodies, or else of some switches in the settings.
_BODIES_OF = {body.name: [index] for index, body in enumerate(planets.PLANETS)}
_BODIES_OF["asteroids"] = list(range(PLANET_COUNT, BODY_COUNT))
_SWITCHES_OF = {
    "J2": ("oblateness", "higher_harmonics"),
    "relativity": ("solar_relativity", "earth_relativity"),
    "nongravitational": ("outgassing",),
}


class Perturbations(NamedTuple):
    """The perturbations that act on one object.

    Each has a name, and two records of settings in which it alone is switched on.
    """

    names: tuple[str, ...]
    on_object: Records
    on_center: Records

    @classmethod
    def of(cls, state: Floats, mjd: float, forces: Forces) -> Self:
        """Those that act on an ICRF state, which is relative to the centre."""
        on_object = _acting_settings(state, mjd, forces)
        on_center = forces.settings.copy()
        # The two-body attraction is no perturbation. It counts the object's own mass, which the
        # integrator does not, so the centre is left with a small term if there is a mass ratio.
        on_object["gm"][0, forces.center_body] -= forces.mu
        on_center["gm"][0, forces.center_body] = 0.0

        is_pulling = (on_object["gm"][0] != 0) | (on_center["gm"][0] != 0)
        names = [name for name, bodies in _BODIES_OF.items() if is_pulling[bodies].any()]
        for name, switches in _SWITCHES_OF.items():
            if any(on_object[switch][0] for switch in switches):
                names.append(name)
        return cls(tuple(names), _separated(on_object, names), _separated(on_center, names))

    def together(self) -> Self:
        """Their sum, as one perturbation named "total"."""
        return type(self)(("total",), _combined(self.on_object), _combined(self.on_center))

    def components(self, states: Floats, mjd: float, offsets: Floats) -> Floats:
        """The radial, transverse and normal accelerations (3, perturbations, n), in au/day^2.

        The n states are in ICRF axes, at the times mjd + offsets.
        """
        records, layout, asteroids = planets.tables()
        accelerations = np.empty((len(states), len(self.names), 3))
        _fill_accelerations(
            records,
            layout,
            asteroids,
            self.on_object,
            self.on_center,
            np.zeros(1, SCENE),
            float(mjd),
            offsets,
            np.ascontiguousarray(states),
            accelerations,
        )
        radial = states[:, :3]
        normal = np.cross(radial, states[:, 3:])
        axes = np.array([radial, np.cross(normal, radial), normal])
        with np.errstate(invalid="ignore"):  # a straight line has no plane
            unit_axes = axes / np.linalg.norm(axes, axis=2, keepdims=True)
            return np.asarray(np.einsum("anx,nfx->afn", unit_axes, accelerations))


def acting_gm(state: Floats, mjd: float, forces: Forces) -> Floats:
    """Each body's GM as this object feels it. It is 0 for a perturber that is the object itself."""
    return np.asarray(_acting_settings(state, mjd, forces)["gm"][0])


def _acting_settings(state: Floats, mjd: float, forces: Forces) -> Records:
    """The settings, without the pull of any perturber that is the object itself."""
    settings = forces.settings.copy()
    conics = np.array([[*state, mjd, forces.mu]])
    # The integrator strikes that pull out as it starts, even if it may take no step.
    run_integrator(settings, conics, first=mjd, last=mjd, columns=1, most_steps=0)
    return settings


def _separated(settings: Records, names: list[str]) -> Records:
    """A copy of the settings for each named perturbation, with all the others switched off."""
    parts = settings.repeat(len(names))
    for row, name in enumerate(names):
        is_included = np.isin(np.arange(BODY_COUNT), _BODIES_OF.get(name, []))
        parts["gm"][row, ~is_included] = 0.0
    for name, switches in _SWITCHES_OF.items():
        for switch in switches:
            parts[switch] &= np.array(names) == name
    return parts


def _combined(parts: Records) -> Records:
    """One record of settings, with everything switched on that is on in any of the parts."""
    whole = parts[:1].copy()
    whole["gm"] = parts["gm"].sum(axis=0)
    for switches in _SWITCHES_OF.values():
        for switch in switches:
            whole[switch] = parts[switch].any()
    return whole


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
    """Fill out[state, perturbation] with ICRF accelerations. `scenes` is zeroed room for one."""
    scene = scenes[0]
    geocentric = on_object[0].geocentric
    for row in range(len(states)):
        set_scene(records, layout, asteroids, geocentric, mjd, offsets[row], scene)
        center = body_at(scene, EARTH if geocentric else SUN)
        position = combine(1.0, load(states[row], 0), 1.0, center)
        velocity = load(states[row], 3)
        if not geocentric:
            _, sun_velocity = series_state(records, layout, SUN, mjd + offsets[row])
            _, earth_velocity = series_state(records, layout, EARTH, mjd + offsets[row])
            store(scene.sun_velocity, 0, sun_velocity)
            store(scene.earth_velocity, 0, earth_velocity)
            velocity = combine(1.0, velocity, 1.0, load(scene.sun_velocity, 0))
        for force in range(len(on_object)):
            direct = acceleration(on_object[force], scene, position, velocity)
            indirect = point_masses(on_center[force], scene, center)
            store(out[row, force], 0, combine(1.0, direct, -1.0, indirect))
