"""The one integrator: it follows one orbit or many, backwards and forwards, by collocation steps of adaptive length.

Most of a step's time goes into looking up the planets. So when there are many orbits, their steps end on a common
lattice of times (multiples of a power of two days), and the scenes of one orbit's steps serve the next orbit too.
"""

import math

import numpy as np

from orbitfit.arrays import Floats, Records
from orbitfit.dynamics.collocation import (
    FRACTION,
    NODES,
    TERMS,
    collocate,
    keep_step,
    node_state,
    vary,
)
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.forces.outgassing import outgassing
from orbitfit.dynamics.forces.point_masses import drop_own_pull, point_masses
from orbitfit.dynamics.forces.scene import Settings, from_body, set_scene
from orbitfit.dynamics.forces.total import gradient
from orbitfit.dynamics.planets import EARTH, PLANET_COUNT, SUN, series_state
from orbitfit.dynamics.surfaces import LARGEST_RADIUS, depth
from orbitfit.dynamics.vectors import Vector, dot, load, norm, store

REACHED, GAVE_UP = -1, -2  # how a path ended, unless with the index of a body that was hit
# What became of one orbit: the rows that hold its steps, in time order, and how it ended backwards and forwards.
EXTENT = np.dtype(
    [("first_row", np.int64), ("end_row", np.int64), ("before", np.int64), ("after", np.int64)]
)

_STATE_WIDTH = (
    21  # of x: the position and its partials by the state, which those by the force terms follow
)
_MOST_REJECTIONS = 30
_BYTES_AT_ONCE = 2**24  # once the steps fill this much, no further orbit is begun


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
    """Follow each state and epoch in `conics`, under its own settings, over first to last: the steps, and how many.

    It counts the orbits that it followed, and fills `extents` for them. `columns` is 1, plus the number of partial
    derivatives. `scenes` (slots, NODES) is zeroed room for scenes: with more than one slot, steps keep to the lattice.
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
                ending = _survey(own, nodes, x, v, a, h, gradients, pushes)
                if columns > 1:
                    vary(gradients, pushes, x, v, a, h, sweeps, a[NODES])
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
    """Set x and v to the state from the origin, with unit partials. The result is the first step to try."""
    for c in range(len(x)):
        x[c], v[c] = c == 3 or c == 7 or c == 11, c == 12 or c == 16 or c == 20
    sun, drift = series_state(records, layout, SUN, conic[6])
    for axis in range(3):
        x[axis], v[axis] = conic[axis], conic[3 + axis]
        if not settings.geocentric:
            x[axis], v[axis] = x[axis] + sun[axis], v[axis] + drift[axis]
    if not settings.geocentric:
        now, soon = scenes[0], scenes[1]
        if now.mjd != conic[6] or now.offset != 0 or soon.offset != 0.01:
            for node in range(2):
                set_scene(
                    records,
                    layout,
                    asteroids,
                    settings.geocentric,
                    conic[6],
                    0.01 * node,
                    scenes[node],
                )
        drop_own_pull(settings, now, soon, x, v)
    return min(
        0.3
        * math.sqrt(
            norm(load(conic, 0)) ** 3.0 / settings.gm[EARTH if settings.geocentric else SUN]
        ),
        100.0,
    )


@inner
def _step_end(mjd: float, end: float, wanted: float, on_lattice: bool) -> float:
    if abs(end - mjd) <= 1.05 * wanted:
        return end
    if not on_lattice:
        return mjd + math.copysign(wanted, end - mjd)
    unit = math.copysign(2.0 ** np.floor(math.log2(wanted)), end - mjd)
    return float((np.floor(mjd / unit) + 1) * unit)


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
    """Unless they are already those of this step."""
    if nodes[0].mjd == mjd and nodes[0].offset == h * FRACTION[0]:
        return
    # Only small forces need these velocities, so those of the middle of the step serve.
    sun_velocity = series_state(records, layout, SUN, mjd + 0.5 * h)[1]
    earth_velocity = series_state(records, layout, EARTH, mjd + 0.5 * h)[1]
    for node in range(NODES):
        scene = nodes[node]
        set_scene(records, layout, asteroids, settings.geocentric, mjd, h * FRACTION[node], scene)
        store(scene.sun_velocity, 0, sun_velocity)
        store(scene.earth_velocity, 0, earth_velocity)
        if settings.geocentric:
            store(scene.origin_acceleration, 0, point_masses(settings, scene, (0.0, 0.0, 0.0)))


@inner
def _survey(
    settings: Settings,
    nodes: Records,
    x: Floats,
    v: Floats,
    a: Floats,
    h: float,
    gradients: Floats,
    pushes: Floats,
) -> int:
    """Along an accepted step, fill in what the variational equations need. The result is any body that it enters."""
    hit = REACHED
    for node in range(NODES):
        scene = nodes[node]
        position, velocity = node_state(x, v, a, h, node)
        nearest, least = REACHED, LARGEST_RADIUS * LARGEST_RADIUS
        for body in range(PLANET_COUNT):
            offset = from_body(scene, body, position)
            if dot(offset, offset) < least and settings.gm[body] > 0:
                nearest, least = body, dot(offset, offset)
        if (
            nearest != REACHED
            and depth(nearest, from_body(scene, nearest, position), scene.mjd) > 0
        ):
            hit = nearest
        if len(x) > 3:
            gradient(settings, scene, position, gradients[3 * node :])
        for c in range(3, len(x), 3):
            push: Vector = (0.0, 0.0, 0.0)
            if c >= _STATE_WIDTH and settings.outgassing:
                push = outgassing(
                    settings, scene, position, velocity, settings.solved[(c - _STATE_WIDTH) // 3]
                )
            store(pushes[node], c, push)
    return hit


@inner
def _copy(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        for c in range(source.shape[1]):
            target[row, c] = source[row, c]


@inner
def _reverse(steps: Floats, start: int, end: int) -> None:
    for k in range((end - start) // 2):
        for c in range(steps.shape[1]):
            steps[start + k, c], steps[end - 1 - k, c] = steps[end - 1 - k, c], steps[start + k, c]
