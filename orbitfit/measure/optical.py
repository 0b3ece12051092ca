"""The astrometric model: where an observer sees an object among catalogue stars. Fits and ephemerides both use it.

The direction runs from the observer to where the object was when the light left it. Aberration, precession and
refraction are absent, since they move the reference stars alike.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, GM_SUN, LIGHT_SPEED
from orbitfit.dynamics import planets
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.trajectory import MOST_STEPS, Trajectory, locate
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, scaled, store
from orbitfit.measure.stations import GAIA
from orbitfit.observations import Observations
from orbitfit.sky.rotation import site_states
from orbitfit.sky.timescales import to_tdb

# Columns of a table of viewpoints: MJD (TDB); the observer's state relative to the centre; the centre's barycentric
# state; and how much of the Sun's bending of the object's light and of the stars' light is in the measurement.
TIME, OBSERVER, OBSERVER_VELOCITY, CENTER, CENTER_VELOCITY, OBJECT_BENDING, STAR_BENDING = (
    0,
    1,
    4,
    7,
    10,
    13,
    14,
)

# Columns of a table of sightings: radians, au and days. RA_RATE includes cos(dec); PLACE is from the centre.
RA, DEC, DELTA, R, RA_RATE, DEC_RATE, DELTA_RATE, PLACE = range(8)


class ObserverStates(NamedTuple):
    """A table of observer states, or one row of it, by name. Each field is a view, not a copy.

    Vectors are in ICRF axes, in au and au/day. The centre is the Sun or the Earth.
    """

    mjd: Floats  # TDB
    state: Floats  # the observer's position and velocity, from the centre
    position: Floats
    velocity: Floats
    center_state: Floats  # the centre's own, from the barycentre
    center_position: Floats
    bending: (
        Floats  # whether the Sun's bending of the object's light, and of the stars', is measured
    )

    @classmethod
    def of(cls, table: Floats) -> Self:
        return cls(
            mjd=table[..., TIME],
            state=table[..., OBSERVER:CENTER],
            position=table[..., OBSERVER:OBSERVER_VELOCITY],
            velocity=table[..., OBSERVER_VELOCITY:CENTER],
            center_state=table[..., CENTER:OBJECT_BENDING],
            center_position=table[..., CENTER:CENTER_VELOCITY],
            bending=table[..., OBJECT_BENDING:],
        )


class ComputedPositions(NamedTuple):
    """A table of computed positions by name, in radians, au and days. Each field is a view."""

    ra: Floats
    dec: Floats
    ra_dec: Floats  # both, side by side
    delta: Floats  # the distance from the observer
    r: Floats  # the distance from the centre
    rates: Floats  # of RA times cos(dec), and of dec
    delta_rate: Floats
    position: Floats  # from the centre, when the light left the object

    @classmethod
    def of(cls, table: Floats) -> Self:
        return cls(
            ra=table[..., RA],
            dec=table[..., DEC],
            ra_dec=table[..., RA:DELTA],
            delta=table[..., DELTA],
            r=table[..., R],
            rates=table[..., RA_RATE:DELTA_RATE],
            delta_rate=table[..., DELTA_RATE],
            position=table[..., PLACE:],
        )


class Observer(NamedTuple):
    """One row of a table of observer states, for a kernel."""

    mjd: float
    position: Vector
    velocity: Vector
    center_position: Vector
    center_velocity: Vector


@inner
def observer_at(table: Floats, row: int) -> Observer:
    numbers = table[row]
    return Observer(
        numbers[TIME],
        load(numbers, OBSERVER),
        load(numbers, OBSERVER_VELOCITY),
        load(numbers, CENTER),
        load(numbers, CENTER_VELOCITY),
    )


def observer_table(observations: Observations, center: str) -> Floats:
    """When and from where each observation was made."""
    observer_states = np.zeros((len(observations), 15))
    mjd = observer_states[:, TIME] = to_tdb(observations.mjd, observations.scale)
    geocentric = site_states(observations.site_km, mjd)
    geocentric[observations.site_is_inertial] = 0.0
    geocentric[observations.site_is_inertial, :3] = observations.site_km[
        observations.site_is_inertial
    ]
    earth = planets.planet_states(planets.EARTH, mjd)
    origin = planets.planet_states(planets.SUN, mjd) if center == "sun" else earth
    observer_states[:, OBSERVER:CENTER] = earth - origin + geocentric / AU_KM
    observer_states[:, CENTER:OBJECT_BENDING] = origin
    observer_states[:, OBJECT_BENDING] = 1.0
    observer_states[:, STAR_BENDING] = (
        observations.site != GAIA
    )  # whose positions are not measured against stars
    return observer_states


@inner
def _bent(
    direction: Vector, observer: Vector, place: Vector, of_object: float, of_stars: float
) -> Vector:
    """The Sun bends the stars' light more than the object's, so the object is measured a little sunward."""
    size = 2 * GM_SUN / (LIGHT_SPEED**2 * norm(observer))
    here, there = scaled(1 / norm(observer), observer), scaled(1 / norm(place), place)
    away = dot(direction, here)
    # The floors take effect only behind the Sun's disc.
    own, stars = (
        of_object * size / max(1 + dot(there, here), 1e-5),
        of_stars * size / max(1 + away, 1e-5),
    )
    shift = combine(own * dot(direction, there) - stars, here, -own * away, there)
    return combine(1 + stars * away, direction, 1.0, shift)


@kernel
def fill_computed_positions(
    conic: Floats,
    steps: Floats,
    barycentric: bool,
    inverse_c: float,
    observer_states: Floats,
    out: Floats,
    partials: Floats,
) -> None:
    located = np.zeros((1 + partials.shape[2], 6))
    for row in range(len(observer_states)):
        view = observer_states[row]
        observer, origin, drift = (
            load(view, OBSERVER),
            load(view, CENTER),
            load(view, CENTER_VELOCITY),
        )
        if barycentric:
            drift, motion = (0.0, 0.0, 0.0), combine(1.0, load(view, OBSERVER_VELOCITY), 1.0, drift)
        else:
            origin, motion = (
                (0.0, 0.0, 0.0),
                combine(1.0, load(view, OBSERVER_VELOCITY), 1.0, drift),
            )
        # Newton's method for the light time: the second step is so small that a straight line serves for it.
        delay = 0.0
        for attempt in range(2):
            locate(conic, steps, view[TIME], -delay, located[: 1 if attempt == 0 else len(located)])
            place = combine(1.0, load(located[0], 0), -1.0, origin)
            velocity = combine(1.0, load(located[0], 3), 1.0, drift)
            line = combine(1.0, combine(1.0, place, -delay, drift), -1.0, observer)
            longer = (inverse_c * norm(line) - delay) / (
                1 + inverse_c * dot(line, velocity) / norm(line)
            )
            delay += longer
        line, place = (
            combine(1.0, line, -longer, velocity),
            combine(1.0, place, -longer, load(located[0], 3)),
        )
        delta = norm(line)
        direction = scaled(1 / delta, line)
        if barycentric and inverse_c > 0:
            direction = _bent(direction, observer, place, view[OBJECT_BENDING], view[STAR_BENDING])
        x, y, z = direction
        across = math.sqrt(x * x + y * y)
        east, north = (-y / across, x / across, 0.0), (-z * x / across, -z * y / across, across)
        lag = inverse_c / (1 + inverse_c * dot(direction, velocity))
        relative = combine(1.0, velocity, -1.0, motion)
        relative = combine(1.0, relative, -lag * dot(direction, relative), velocity)
        seen = out[row]
        seen[RA], seen[DEC], seen[DELTA], seen[R] = (
            math.atan2(y, x),
            math.atan2(z, across),
            delta,
            norm(place),
        )
        seen[RA_RATE], seen[DEC_RATE] = dot(east, relative) / delta, dot(north, relative) / delta
        seen[DELTA_RATE] = dot(direction, relative)
        store(seen, PLACE, place)
        for column in range(partials.shape[2]):
            shift = load(located[1 + column], 0)
            shift = combine(1 / delta, shift, -lag * dot(direction, shift) / delta, velocity)
            partials[row, 0, column], partials[row, 1, column] = dot(east, shift), dot(north, shift)


def sight(
    path: Trajectory, observer_states: Floats, light_time: bool = True
) -> tuple[Floats, Floats]:
    """The sightings, and the derivatives (n, 2, p) of RA cos(dec) and dec by whatever the path has partials for."""
    computed, partials = (
        np.empty((len(observer_states), PLACE + 3)),
        np.empty((len(observer_states), 2, path.columns - 1)),
    )
    inverse_c = 1 / LIGHT_SPEED if light_time else 0.0
    fill_computed_positions(
        path.conic, path.steps, path.barycentric, inverse_c, observer_states, computed, partials
    )
    return computed, partials


def path_in_view(
    state: Floats,
    epoch: float,
    forces: Forces,
    first: float,
    last: float,
    partials: bool = False,
    most_steps: int = MOST_STEPS,
) -> Trajectory:
    """The path that is seen between two times, which starts earlier by the light time."""
    lead = light_time_lead(state, forces, first - epoch)
    return Trajectory(state, epoch, forces, first - lead, last, partials, most_steps)


def light_time_lead(state: Floats, forces: Forces, days: float) -> float:
    """More than the light time from an object that has moved on from this state for so many days."""
    x, y, z, vx, vy, vz = state.tolist()
    farthest = (
        math.hypot(x, y, z) + math.hypot(vx, vy, vz) * abs(days) + (forces.center == "sun") * 1.1
    )
    return min(1.1 * farthest / LIGHT_SPEED + 1e-6, 7.0)


@kernel
def _fill_offsets(observed: Floats, computed: Floats, out: Floats) -> None:
    for row in range(len(out)):
        out[row, 0] = (
            (observed[row, 0] - computed[row, RA] + math.pi) % math.tau - math.pi
        ) * math.cos(observed[row, 1])
        out[row, 1] = observed[row, 1] - computed[row, DEC]


def offsets(observed: Floats, computed: Floats) -> Floats:
    """Observed less computed (n, 2), in radians: RA times cos(dec), and dec."""
    difference = np.empty((len(observed), 2))
    _fill_offsets(observed, computed, difference)
    return difference
