"""The astrometric model: where an observer sees an object among the catalogue stars.

The direction runs from the observer to where the object was when the light left it. Aberration,
precession and refraction are absent, since they move the reference stars alike. Fits and
ephemerides both use this one model.

It takes a table of observer states and gives a table of computed positions. Both are plain arrays
with a row for each time, so that kernels can read them. `ObserverStates` and `ComputedPositions`
name their columns.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import AU_KM, GM_SUN, LIGHT_SPEED
from orbitfit.dynamics import planets
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.many_orbits import bundles
from orbitfit.dynamics.trajectory import MOST_STEPS, Trajectory, locate
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, scaled, store
from orbitfit.measure.stations import GAIA
from orbitfit.observations import Observations
from orbitfit.sky.rotation import site_states
from orbitfit.sky.timescales import to_tdb

# The columns of a table of observer states, for kernels. A vector takes three.
TIME = 0
OBSERVER = 1
OBSERVER_VELOCITY = 4
CENTER = 7
CENTER_VELOCITY = 10
OBJECT_BENDING = 13
STAR_BENDING = 14
OBSERVER_COLUMNS = 15

# The columns of a table of computed positions, for kernels.
RA = 0
DEC = 1
DELTA = 2
R = 3
RA_RATE = 4
DEC_RATE = 5
DELTA_RATE = 6
PLACE = 7
COMPUTED_COLUMNS = 10

_BEHIND_THE_SUN = 1e-5  # 1 - cos(elongation) is less than this only within the Sun's disc
_FARTHEST_OBSERVER = 1.1  # au from the Sun
_LONGEST_LIGHT_TIME = 7.0  # days, which is 1,200 au
# Where errors matter little, the first step's polynomial serves for this share of the span before
# it. That saves a step backwards for the light time alone.
_REACH_BACK = 0.1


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
    bending: Floats  # 1 or 0: is the Sun's bending of the object's light measured? And the stars'?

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
    """The observer in one row of a table of observer states."""
    numbers = table[row]
    return Observer(
        numbers[TIME],
        load(numbers, OBSERVER),
        load(numbers, OBSERVER_VELOCITY),
        load(numbers, CENTER),
        load(numbers, CENTER_VELOCITY),
    )


def observer_table(observations: Observations, center: str) -> Floats:
    """The table of observer states that says when and from where each observation was made."""
    mjd = to_tdb(observations.mjd, observations.scale)
    geocentric_km = site_states(observations.site_km, mjd)
    in_space = observations.site_is_inertial
    geocentric_km[in_space] = 0.0  # a spacecraft's velocity is not known
    geocentric_km[in_space, :3] = observations.site_km[in_space]
    earth = planets.planet_states(planets.EARTH, mjd)
    center_state = planets.planet_states(planets.SUN, mjd) if center == "sun" else earth

    table = np.zeros((len(observations), OBSERVER_COLUMNS))
    observers = ObserverStates.of(table)
    observers.mjd[:] = mjd
    observers.state[:] = earth - center_state + geocentric_km / AU_KM
    observers.center_state[:] = center_state
    observers.bending[:, 0] = 1.0
    observers.bending[:, 1] = observations.site != GAIA  # Gaia does not measure against stars
    return table


def path_in_view(
    state: Floats,
    epoch: float,
    forces: Forces,
    first: float,
    last: float,
    partials: bool = False,
    most_steps: int = MOST_STEPS,
) -> Trajectory:
    """The trajectory that is seen between two times, which starts earlier by the light time."""
    start = first - _light_time_bound(state, forces, first - epoch)
    return Trajectory(state, epoch, forces, start, last, partials, most_steps)


def _light_time_bound(state: Floats, forces: Forces, days: float) -> float:
    """More than the light time from an object that moves on from this state for so many days."""
    x, y, z, vx, vy, vz = state.tolist()
    farthest = math.hypot(x, y, z) + math.hypot(vx, vy, vz) * abs(days)
    if forces.center == "sun":
        farthest += _FARTHEST_OBSERVER
    with_margin = 1.1 * farthest / LIGHT_SPEED + 1e-6
    return min(with_margin, _LONGEST_LIGHT_TIME)


def compute_positions(
    path: Trajectory, observer_states: Floats, light_time: bool = True
) -> tuple[Floats, Floats]:
    """The table of computed positions of one orbit, and their partial derivatives.

    The partials (n, 2, p) are those of RA cos(dec) and of dec, by the p parameters that the
    trajectory has partials for.
    """
    computed = np.empty((len(observer_states), COMPUTED_COLUMNS))
    partials = np.empty((len(observer_states), 2, path.columns - 1))
    inverse_c = 1 / LIGHT_SPEED if light_time else 0.0
    fill_computed_positions(
        path.conic, path.steps, path.barycentric, inverse_c, observer_states, computed, partials
    )
    return computed, partials


def compute_many_positions(
    states: Floats,
    epoch: float,
    forces: Forces,
    observer_states: Floats,
    light_time: bool = True,
    solved_values: Floats | None = None,
    columns: int = COMPUTED_COLUMNS,
    slack: float = 1.0,
) -> Floats:
    """The computed positions (orbits, times, columns) of many ICRF states at one epoch.

    This serves a catalogue, or the samples of a weak orbit. Only the first `columns` are kept, and
    they are NaN where a trajectory has ended. A `slack` above 1 allows a rougher integration.
    """
    times = ObserverStates.of(observer_states).mjd
    first = float(times.min())
    last = float(times.max())
    first -= _light_time_bound(np.abs(states).max(axis=0), forces, first - epoch)
    if slack > 1 and 0 < epoch - first < _REACH_BACK * (last - epoch):
        first = epoch

    inverse_c = 1 / LIGHT_SPEED if light_time else 0.0
    computed = np.full((len(states), len(times), columns), math.nan)
    of_one_orbit = np.empty((len(times), COMPUTED_COLUMNS))
    no_partials = np.empty((len(times), 2, 0))
    for bundle in bundles(states, epoch, forces, first, last, solved_values, slack=slack):
        of_bundle = computed[bundle.rows]
        _fill_each_orbit(
            bundle.conics,
            bundle.steps,
            bundle.bounds,
            bundle.barycentric,
            inverse_c,
            observer_states,
            of_one_orbit,
            no_partials,
            of_bundle,
        )
        bundle.blank_beyond_endings(of_bundle, times)
    return computed


def observed_minus_computed(observed: Floats, computed: Floats) -> Floats:
    """The residuals (n, 2) in RA cos(dec) and in dec, in radians."""
    residuals = np.empty((len(observed), 2))
    _fill_residuals(observed, computed, residuals)
    return residuals


class _Emission(NamedTuple):
    """The object at the moment when the light left it."""

    line_of_sight: Vector  # from the observer, in au
    position: Vector  # from the centre
    velocity: Vector  # barycentric


@inner
def _emission(
    conic: Floats,
    steps: Floats,
    barycentric: bool,
    inverse_c: float,
    observer: Observer,
    located: Floats,
) -> _Emission:
    """Solve for the light time. `located` is left with the state then, and under it its partials.

    A trajectory is referred either to the barycentre or to the centre. The centre moves while the
    light travels, and in the second case that motion has to be added.
    """
    if barycentric:
        origin = observer.center_position
        drift = (0.0, 0.0, 0.0)
    else:
        origin = (0.0, 0.0, 0.0)
        drift = observer.center_velocity

    # Two steps of Newton's method are enough. Only the second needs the partials.
    light_time = 0.0
    for iteration in range(2):
        rows_wanted = 1 if iteration == 0 else len(located)
        locate(conic, steps, observer.mjd, -light_time, located[:rows_wanted])
        position = combine(1.0, load(located[0], 0), -1.0, origin)
        velocity = combine(1.0, load(located[0], 3), 1.0, drift)
        line = combine(1.0, combine(1.0, position, -light_time, drift), -1.0, observer.position)
        slope = 1 + inverse_c * dot(line, velocity) / norm(line)
        step = (inverse_c * norm(line) - light_time) / slope
        light_time += step

    # The last step is so small that a straight line serves for it.
    line = combine(1.0, line, -step, velocity)
    position = combine(1.0, position, -step, load(located[0], 3))
    return _Emission(line, position, velocity)


@inner
def _deflected(
    direction: Vector, observer: Vector, position: Vector, of_object: float, of_stars: float
) -> Vector:
    """The direction as measured, once the Sun has bent the light of the object and of the stars.

    The stars' light is bent more, so the object is measured a little sunward. `observer` and
    `position` are heliocentric; `of_object` and `of_stars` are 1 or 0, to switch each part.
    """
    size = 2 * GM_SUN / (LIGHT_SPEED**2 * norm(observer))
    to_observer = scaled(1 / norm(observer), observer)
    to_object = scaled(1 / norm(position), position)
    outward = dot(direction, to_observer)
    object_term = of_object * size / max(1 + dot(to_object, to_observer), _BEHIND_THE_SUN)
    star_term = of_stars * size / max(1 + outward, _BEHIND_THE_SUN)
    along_observer = object_term * dot(direction, to_object) - star_term
    shift = combine(along_observer, to_observer, -object_term * outward, to_object)
    return combine(1 + star_term * outward, direction, 1.0, shift)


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
    """The kernel of `compute_positions`. The first three arguments are the fields of a Trajectory.

    `inverse_c` is the light time in days per au, or 0 for geometric positions.
    """
    located = np.zeros((1 + partials.shape[2], 6))
    for row in range(len(observer_states)):
        observer = observer_at(observer_states, row)
        line, position, velocity = _emission(
            conic, steps, barycentric, inverse_c, observer, located
        )
        delta = norm(line)
        direction = scaled(1 / delta, line)
        if barycentric and inverse_c > 0:
            of_object = observer_states[row, OBJECT_BENDING]
            of_stars = observer_states[row, STAR_BENDING]
            direction = _deflected(direction, observer.position, position, of_object, of_stars)

        x, y, z = direction
        cos_dec = math.sqrt(x * x + y * y)
        east = (-y / cos_dec, x / cos_dec, 0.0)
        north = (-z * x / cos_dec, -z * y / cos_dec, cos_dec)

        # Moving the object 1 au away lengthens the light time by `lag`, so it is seen that much
        # further back along its path. That enters both the rates and the partials.
        lag = inverse_c / (1 + inverse_c * dot(direction, velocity))
        observer_velocity = combine(1.0, observer.velocity, 1.0, observer.center_velocity)
        relative = combine(1.0, velocity, -1.0, observer_velocity)
        relative = combine(1.0, relative, -lag * dot(direction, relative), velocity)

        computed = out[row]
        computed[RA] = math.atan2(y, x)
        computed[DEC] = math.atan2(z, cos_dec)
        computed[DELTA] = delta
        computed[R] = norm(position)
        computed[RA_RATE] = dot(east, relative) / delta
        computed[DEC_RATE] = dot(north, relative) / delta
        computed[DELTA_RATE] = dot(direction, relative)
        store(computed, PLACE, position)

        for parameter in range(partials.shape[2]):
            shift = load(located[1 + parameter], 0)
            shift = combine(1 / delta, shift, -lag * dot(direction, shift) / delta, velocity)
            partials[row, 0, parameter] = dot(east, shift)
            partials[row, 1, parameter] = dot(north, shift)


@kernel
def _fill_each_orbit(
    conics: Floats,
    steps: Floats,
    bounds: Ints,
    barycentric: bool,
    inverse_c: float,
    observer_states: Floats,
    of_one_orbit: Floats,
    no_partials: Floats,
    out: Floats,
) -> None:
    for orbit in range(len(conics)):
        own_steps = steps[bounds[orbit] : bounds[orbit + 1]]
        fill_computed_positions(
            conics[orbit],
            own_steps,
            barycentric,
            inverse_c,
            observer_states,
            of_one_orbit,
            no_partials,
        )
        for row in range(len(observer_states)):
            for column in range(out.shape[2]):
                out[orbit, row, column] = of_one_orbit[row, column]


@kernel
def _fill_residuals(observed: Floats, computed: Floats, out: Floats) -> None:
    for row in range(len(out)):
        ra_difference = (observed[row, RA] - computed[row, RA] + math.pi) % math.tau - math.pi
        out[row, 0] = ra_difference * math.cos(observed[row, DEC])
        out[row, 1] = observed[row, DEC] - computed[row, DEC]
