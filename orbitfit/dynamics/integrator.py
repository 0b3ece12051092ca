"""The integrator, which follows one orbit or many through steps of adaptive length.

`collocation.py` takes each step, and explains the arrays x, v and a. This file chooses the steps'
lengths, and stops a path that meets a body. Python calls it by way of `trajectory.py`.

Most of a step's time goes into looking up the planets. So when there are many orbits, their steps
end on a common lattice of times, at multiples of a power of two days. The scenes of one orbit's
steps then serve the next orbit too.
"""

import math

import numpy as np

from orbitfit.arrays import Floats, Records
from orbitfit.constants import AU_KM, EARTH_FLATTENING, EARTH_RADIUS, ENTRY_ALTITUDE_KM
from orbitfit.dynamics.collocation import (
    FRACTION,
    NODES,
    TERMS,
    collocate,
    collocate_partials,
    interpolate,
    keep_step,
    node_state,
)
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.forces.geopotential import earth_pole
from orbitfit.dynamics.forces.outgassing import outgassing
from orbitfit.dynamics.forces.point_masses import drop_own_pull, point_masses
from orbitfit.dynamics.forces.scene import Settings, from_body, set_scene
from orbitfit.dynamics.forces.total import gradient
from orbitfit.dynamics.planets import EARTH, PLANET_COUNT, PLANETS, SUN, planet_state, series_state
from orbitfit.dynamics.vectors import Vector, combine, dot, load, norm, store

# An orbit is given to kernels as a "conic" of eight numbers: the state, and then these two.
CONIC_EPOCH = 6
CONIC_MU = 7

# How a path ended, unless it was with the index of a body that was hit.
REACHED = -1
GAVE_UP = -2

# What became of one orbit.
EXTENT = np.dtype(
    [
        ("first_row", np.int64),  # its steps are in the rows from this one
        ("end_row", np.int64),  # to just before this one, in order of time
        ("before", np.int64),  # how it ended backwards
        ("after", np.int64),  # and forwards
    ]
)

_FORCE_PARTIALS_START = 3 * 7  # in x, after the position and its six partials by the state
_MOST_REJECTIONS = 30  # of one step, before the integrator gives up
_BYTES_AT_ONCE = 2**24  # once the steps fill this much, no further orbit is begun
_FIRST_STEP_RADIANS = 0.3  # of the motion on a circle at the object's distance
_LONGEST_FIRST_STEP = 100.0  # days
_VELOCITY_INTERVAL = 0.01  # days between the two scenes that give the perturbers' velocities

_RADII = np.array([body.radius_km / AU_KM for body in PLANETS])
_LARGEST_RADIUS = float(_RADII.max())


@kernel
def integrate(
    records: Floats,
    layout: Floats,
    asteroids: Floats,
    settings: Records,
    conics: Floats,
    first: float,
    last: float,
    columns: int,
    most_steps: int,
    scenes: Records,
    extents: Records,
) -> tuple[Floats, int]:
    """Follow orbits backwards to the MJD `first` and forwards to `last`, each from its own epoch.

    The results are the steps of all the orbits, and the number of orbits that were followed before
    the steps filled their share of memory.

    records, layout, asteroids: the fields of `planets.tables()`.
    settings: a record for each orbit. A perturber that is the object itself is struck out of it.
    conics: a row for each orbit.
    columns: 1 for the state, plus the number of its partial derivatives that are wanted.
    most_steps: the limit for one orbit in one direction.
    scenes: zeroed room (slots, NODES). With more than one slot, steps keep to the lattice.
    extents: room for a record of EXTENT for each orbit, which is filled in.
    """
    width = 3 * columns
    motion, a, pushes = np.empty((2, width)), np.empty((NODES + 1, width)), np.empty((NODES, width))
    steps, gradients = np.empty((16, 2 + TERMS * width)), np.empty((3 * NODES, 3))
    x, v, count = motion[0], motion[1], 0
    for orbit in range(len(conics)):
        if 8 * count * steps.shape[1] > _BYTES_AT_ONCE:
            return steps[:count], orbit
        own, extent, epoch = settings[orbit], extents[orbit], conics[orbit, 6]
        extent.first_row, extent.before, extent.after = count, REACHED, REACHED
        for sign in range(
            -1 if first < epoch else 1, 2 if last > epoch or first >= epoch else 0, 2
        ):
            mjd, end = epoch, first if sign < 0 else max(last, epoch + 1e-6)
            wanted = _start(records, layout, asteroids, own, conics[orbit], scenes[0], x, v)
            begun, rejections, ending = count, 0, REACHED
            while mjd != end and ending == REACHED:
                next_mjd = _step_end(mjd, end, wanted, len(scenes) > 1)
                h = next_mjd - mjd
                if rejections > _MOST_REJECTIONS or count - begun >= most_steps or not abs(h) > 0:
                    ending = GAVE_UP
                    break
                nodes = scenes[
                    int(mjd / abs(h) + 977 * math.log(abs(h))) % len(scenes)
                    if len(scenes) > 1
                    else 0
                ]
                _set_scenes(records, layout, asteroids, own, mjd, h, nodes)
                error, sweeps = collocate(own, nodes, x, v, a, h)
                if not error <= 1:
                    wanted = abs(h) * (
                        max(0.8 * error ** (-1 / 9), 0.2) if error < math.inf else 0.2
                    )
                    rejections += 1
                    continue
                ending = _inspect_step(own, nodes, x, v, a, h, gradients, pushes)
                if columns > 1:
                    collocate_partials(gradients, pushes, x, v, a, h, sweeps, a[NODES])
                if count == len(steps):
                    steps, full = np.empty((4 * count, steps.shape[1])), steps
                    _copy(full, steps)
                steps[count, 0], steps[count, 1] = mjd, h
                keep_step(x, v, a, h, steps[count])
                count, mjd, rejections = count + 1, next_mjd, 0
                wanted = min(0.8 * error ** (-1 / 9) * abs(h), 2 * wanted)
            if sign < 0:
                extent.before = ending
                _reverse(steps, begun, count)
            else:
                extent.after = ending
        extent.end_row = count
    return steps[:count], len(conics)


@inner
def _start(
    records: Floats,
    layout: Floats,
    asteroids: Floats,
    settings: Settings,
    conic: Floats,
    scenes: Records,
    x: Floats,
    v: Floats,
) -> float:
    """Set x and v to the initial state, and return the length of the first step to try."""
    epoch = conic[CONIC_EPOCH]
    # The partials by the initial state begin as the identity matrix.
    for c in range(len(x)):
        x[c] = v[c] = 0.0
    if len(x) > 3:
        for axis in range(3):
            x[3 * (1 + axis) + axis] = 1.0
            v[3 * (4 + axis) + axis] = 1.0

    sun, sun_velocity = series_state(records, layout, SUN, epoch)
    for axis in range(3):
        x[axis] = conic[axis]
        v[axis] = conic[3 + axis]
        if not settings.geocentric:
            x[axis] += sun[axis]
            v[axis] += sun_velocity[axis]

    if not settings.geocentric:
        now = scenes[0]
        soon = scenes[1]
        if now.mjd != epoch or now.offset != 0 or soon.offset != _VELOCITY_INTERVAL:
            for k in range(2):
                offset = _VELOCITY_INTERVAL * k
                set_scene(records, layout, asteroids, settings.geocentric, epoch, offset, scenes[k])
        drop_own_pull(settings, now, soon, x, v)

    center_gm = settings.gm[EARTH if settings.geocentric else SUN]
    days_a_radian = math.sqrt(norm(load(conic, 0)) ** 3.0 / center_gm)
    return min(_FIRST_STEP_RADIANS * days_a_radian, _LONGEST_FIRST_STEP)


@inner
def _step_end(mjd: float, end: float, wanted: float, on_lattice: bool) -> float:
    """The time at which to end a step of about the length wanted, on the way to `end`."""
    if abs(end - mjd) <= 1.05 * wanted:  # a little longer is better than a sliver left over
        return end
    if not on_lattice:
        return mjd + math.copysign(wanted, end - mjd)
    spacing = math.copysign(2.0 ** np.floor(math.log2(wanted)), end - mjd)
    return float((np.floor(mjd / spacing) + 1) * spacing)


@inner
def _set_scenes(
    records: Floats,
    layout: Floats,
    asteroids: Floats,
    settings: Settings,
    mjd: float,
    h: float,
    nodes: Records,
) -> None:
    """Fill in the scene at each node of a step, unless another orbit has left the same ones."""
    if nodes[0].mjd == mjd and nodes[0].offset == h * FRACTION[0]:
        return
    # Only small forces need these velocities, so those at the middle of the step serve.
    _, sun_velocity = series_state(records, layout, SUN, mjd + 0.5 * h)
    _, earth_velocity = series_state(records, layout, EARTH, mjd + 0.5 * h)
    for node in range(NODES):
        scene = nodes[node]
        set_scene(records, layout, asteroids, settings.geocentric, mjd, h * FRACTION[node], scene)
        store(scene.sun_velocity, 0, sun_velocity)
        store(scene.earth_velocity, 0, earth_velocity)
        if settings.geocentric:
            store(scene.origin_acceleration, 0, point_masses(settings, scene, (0.0, 0.0, 0.0)))


@inner
def _inspect_step(
    settings: Settings,
    nodes: Records,
    x: Floats,
    v: Floats,
    a: Floats,
    h: float,
    gradients: Floats,
    force_partials: Floats,
) -> int:
    """Return the index of any body that an accepted step enters, or else REACHED.

    On the way, fill in the two arrays that `collocate_partials` needs.
    """
    hit = REACHED
    for node in range(NODES):
        scene = nodes[node]
        position, velocity = node_state(x, v, a, h, node)

        nearest = REACHED
        least_square = _LARGEST_RADIUS * _LARGEST_RADIUS
        for body in range(PLANET_COUNT):
            offset = from_body(scene, body, position)
            if dot(offset, offset) < least_square and settings.gm[body] > 0:
                nearest = body
                least_square = dot(offset, offset)
        if (
            nearest != REACHED
            and _depth(nearest, from_body(scene, nearest, position), scene.mjd) > 0
        ):
            hit = nearest

        if len(x) > 3:
            gradient(settings, scene, position, gradients[3 * node :])
        for c in range(3, len(x), 3):
            partial: Vector = (0.0, 0.0, 0.0)
            if c >= _FORCE_PARTIALS_START and settings.outgassing:
                term = settings.solved[(c - _FORCE_PARTIALS_START) // 3]
                partial = outgassing(settings, scene, position, velocity, term)
            store(force_partials[node], c, partial)
    return hit


@inner
def _copy(source: Floats, target: Floats) -> None:
    """Copy rows into a longer array. Assigning to a slice would take far longer to compile."""
    for row in range(len(source)):
        for c in range(source.shape[1]):
            target[row, c] = source[row, c]


@inner
def _reverse(steps: Floats, start: int, end: int) -> None:
    """Reverse the order of the rows from `start` to just before `end`."""
    for k in range((end - start) // 2):
        early = start + k
        late = end - 1 - k
        for c in range(steps.shape[1]):
            steps[early, c], steps[late, c] = steps[late, c], steps[early, c]


# Impacts


@inner
def _depth(body: int, offset: Vector, mjd: float) -> float:
    """How far a point at this offset from a body's centre is below its surface, in au.

    The Earth's surface is the top of its atmosphere, above the ellipsoid. The others are spheres.
    """
    r = norm(offset)
    if body != EARTH:
        return float(_RADII[body]) - r
    sin_latitude = dot(offset, earth_pole(mjd)) / r
    ground = EARTH_RADIUS * (1 - EARTH_FLATTENING * sin_latitude * sin_latitude)
    return ground + ENTRY_ALTITUDE_KM / AU_KM - r


@kernel
def surface_crossing(
    records: Floats,
    layout: Floats,
    steps: Floats,
    body: int,
    geocentric: bool,
    start: float,
    end: float,
) -> float:
    """The MJD at which a path first reaches a body's surface.

    The path must be above the surface at `start`, and dip below it before `end`. It is walked in
    256 strides, and the stride is halved whenever it would end below, for which 64 turns are spare.
    """
    state = np.empty((1, 6))
    last_above = start
    stride = (end - start) / 256
    for _ in range(256 + 64):
        mjd = last_above + stride
        interpolate(steps, mjd, 0.0, state)
        body_position, _velocity = planet_state(records, layout, body, mjd)
        offset = combine(1.0, load(state[0], 0), -1.0, body_position)
        if geocentric:
            earth, _velocity = planet_state(records, layout, EARTH, mjd)
            offset = combine(1.0, offset, 1.0, earth)
        if _depth(body, offset, last_above) > 0:
            stride *= 0.5
        elif (end - last_above - stride) * stride > 0:
            last_above = mjd
    return float(last_above)
