"""An arc as ranging's kernels take it: weighted sight lines, and the scene that they share.

Each observation gives two lines of the equations, and the errors that a night shares are taken out
of them one line at a time. A Kalman filter runs through the lines of a group, estimating its three
unknowns (see measure/nights.py). What it could not foresee of a line, over the sigma of that, is
the line's innovation. Innovations are independent, so whatever follows can forget the sharing.

The filter's gains do not depend on the orbit, so they are worked out once, in Potter's square-root
form (Bierman 1977, Factorization Methods for Discrete Sequential Estimation, II.4).
"""

import math

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import GM_EARTH
from orbitfit.dynamics import planets
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.planets import planet_state
from orbitfit.dynamics.vectors import Vector, combine, cross, dot, load, norm, scaled, store
from orbitfit.measure.arc import GROUP, Arc
from orbitfit.measure.nights import NIGHT_GAP, NO_GROUP, SHARED_UNKNOWNS, loadings, whitening
from orbitfit.measure.optical import TIME, observer_at
from orbitfit.measure.weights import SITE_ERROR

# The columns of one line of the filter. `fill_gains` fills the last three.
GIVEN_LOADINGS = 0  # (3): how the group's unknowns move the line
IS_PARALLAX = 3  # 1 if those are for a distance of 1 au, as they are for an unknown site
FILTER_GROUP = 4  # counted from 0 in this arc; negative for none
LOADINGS = 5  # (3): at the object's distance
GAINS = 8  # (3)
INVERSE_SIGMA = 11  # of the innovation
FILTER_COLUMNS = 12

# The columns of the sight lines.
WHEN = 0  # days from the epoch
OBSERVER = 1  # (3): heliocentric
DIRECTION = 4  # (3): a unit vector
ERROR_AXES = 7  # (2, 3): across the direction; their lengths are the inverse errors
FILTER = 13  # a line of the filter for each of those
SIGHT_COLUMNS = FILTER + 2 * FILTER_COLUMNS

# The places in the scene.
INVERSE_C = 0  # days per au, or 0 without light time
GROUPS = 1  # their number
NEEDS_GAINS = 2  # not 0 while the filter's gains have to be worked out
SHARING_COST = 3  # what the shared errors take from the log likelihood, besides chi-square
SKY_AXES = 4  # (3, 3): east and north of the mean direction, and that direction
MEAN_DIRECTION = 10
# The Earth and Jupiter each have their GM, and then their position and the Sun's acceleration
# towards them at the start, the middle and the end of the arc.
PERTURBERS = 13
PERTURBER_SIZE = 19
SCENE_SIZE = PERTURBERS + 2 * PERTURBER_SIZE

_GM_JUPITER = float(planets.GM[planets.JUPITER])


def sight_lines(arc: Arc, errors: Floats, epoch: float, perturbed: bool) -> tuple[Floats, Floats]:
    """The sight lines (n, SIGHT_COLUMNS) and the scene of a heliocentric arc with these errors."""
    sights = np.empty((len(arc), SIGHT_COLUMNS))
    scene = np.zeros(SCENE_SIZE)
    scene[INVERSE_C] = arc.inverse_c
    records, layout, _ = planets.tables()
    _fill(
        records,
        layout,
        arc.observer_states,
        arc.observed,
        arc.directions,
        errors,
        arc.labels,
        epoch,
        perturbed,
        sights,
        scene,
    )
    return sights, scene


@kernel
def _fill(
    records: Floats,
    layout: Floats,
    observer_states: Floats,
    observed: Floats,
    directions: Floats,
    errors: Floats,
    labels: Ints,
    epoch: float,
    perturbed: bool,
    sights: Floats,
    scene: Floats,
) -> None:
    last = len(sights) - 1
    first_group = 2**30
    for row in range(len(sights)):
        if labels[row, GROUP] != NO_GROUP:
            first_group = min(first_group, labels[row, GROUP])

    for row in range(len(sights)):
        sight = sights[row]
        direction = load(directions[row], 0)
        observer = observer_at(observer_states, row)
        sight[WHEN] = observer.mjd - epoch
        store(sight, OBSERVER, observer.position)
        store(sight, DIRECTION, direction)

        east = _east_of(direction)
        north = cross(direction, east)
        motion = _sky_motion(observer_states, directions, row)
        ra_rate = dot(motion, east)
        dec_rate = dot(motion, north)
        a, b, c = whitening(errors[row], ra_rate, dec_rate)
        ra, dec = observed[row, 0], observed[row, 1]
        shared = loadings(errors[row], observer.mjd, ra, dec, ra_rate, dec_rate, 1.0)
        group = max(labels[row, GROUP] - first_group, NO_GROUP)
        for part in range(2):
            of_ra, of_dec = (a, 0.0) if part == 0 else (b, c)
            store(sight, ERROR_AXES + 3 * part, combine(of_ra, east, of_dec, north))
            line = sight[FILTER + FILTER_COLUMNS * part :]
            store(line, GIVEN_LOADINGS, combine(of_ra, shared[:3], of_dec, shared[3:]))
            line[IS_PARALLAX] = errors[row, SITE_ERROR] > 0
            line[FILTER_GROUP] = group
        scene[GROUPS] = max(scene[GROUPS], group + 1)
    scene[NEEDS_GAINS] = 1.0

    mean = combine(1.0, load(directions[0], 0), 1.0, load(directions[last], 0))
    mean = scaled(1 / norm(mean), mean)
    east = _east_of(mean)
    store(scene, SKY_AXES, east)
    store(scene, SKY_AXES + 3, cross(mean, east))
    store(scene, MEAN_DIRECTION, mean)

    first_mjd = observer_at(observer_states, 0).mjd
    span = observer_at(observer_states, last).mjd - first_mjd
    for start in range(PERTURBERS, SCENE_SIZE, PERTURBER_SIZE):
        body = planets.EARTH if start == PERTURBERS else planets.JUPITER
        gm = GM_EARTH if body == planets.EARTH else _GM_JUPITER
        scene[start] = gm if perturbed else 0.0
        for moment in range(3):
            mjd = first_mjd + 0.5 * moment * span
            planet, _ = planet_state(records, layout, body, mjd)
            sun, _ = planet_state(records, layout, planets.SUN, mjd)
            position = combine(1.0, planet, -1.0, sun)
            pull_on_sun = scaled(scene[start] / math.pow(norm(position), 3), position)
            store(scene, start + 1 + 6 * moment, position)
            store(scene, start + 4 + 6 * moment, pull_on_sun)


@inner
def _east_of(direction: Vector) -> Vector:
    east = cross((1e-30, 0.0, 1.0), direction)  # just off the pole, so that the pole has an east
    return scaled(1 / norm(east), east)


@inner
def _sky_motion(observer_states: Floats, directions: Floats, row: int) -> Vector:
    """The rate of a row's direction, from its neighbours: those of its night, if it has any."""
    times = observer_states[:, TIME]
    before = max(row - 2, 0)
    after = min(row + 2, len(times) - 1)
    first_of_night = before
    last_of_night = after
    for other in range(before, after + 1):
        if abs(times[other] - times[row]) > NIGHT_GAP:
            if other < row:
                first_of_night = other + 1
            else:
                last_of_night = min(last_of_night, other - 1)
    if times[last_of_night] > times[first_of_night]:
        before = first_of_night
        after = last_of_night
    days = max(times[after] - times[before], 1e-5)
    return combine(1 / days, load(directions[after], 0), -1 / days, load(directions[before], 0))


@inner
def fill_gains(line: Floats, distance: float, roots: Floats) -> float:
    """Work out the gains for the next line of a group, and return the log of its sigma.

    `roots` has three rows for each group, which start as zeros. They hold a square root of the
    covariance of its unknowns so far, less the identity.
    """
    line[INVERSE_SIGMA] = 1.0
    if line[FILTER_GROUP] < 0:
        return 0.0
    first = SHARED_UNKNOWNS * int(line[FILTER_GROUP])
    at_distance = scaled(1 / distance if line[IS_PARALLAX] else 1.0, load(line, GIVEN_LOADINGS))
    store(line, LOADINGS, at_distance)

    projected = at_distance  # the loadings times the whole root
    for k in range(SHARED_UNKNOWNS):
        projected = combine(1.0, projected, at_distance[k], load(roots[first + k], 0))
    inverse_sigma = 1 / math.sqrt(1 + dot(projected, projected))
    line[INVERSE_SIGMA] = inverse_sigma
    for k in range(SHARED_UNKNOWNS):
        root = load(roots[first + k], 0)
        gain = inverse_sigma * (projected[k] + dot(root, projected))
        line[GAINS + k] = gain
        shrinkage = -gain * inverse_sigma / (1 + inverse_sigma)
        store(roots[first + k], 0, combine(1.0, root, shrinkage, projected))
    return -math.log(inverse_sigma)


@inner
def innovation(line: Floats, value: float, estimates: Floats, column: int) -> float:
    """The innovation of the next line's value in one column of the equations.

    `estimates` has three rows for each group, which start as zeros and are brought up to date.
    """
    if line[FILTER_GROUP] < 0:
        return value
    first = SHARED_UNKNOWNS * int(line[FILTER_GROUP])
    known = estimates[first, column], estimates[first + 1, column], estimates[first + 2, column]
    unforeseen = line[INVERSE_SIGMA] * (value - dot(load(line, LOADINGS), known))
    updated = combine(1.0, known, unforeseen, load(line, GAINS))
    estimates[first, column] = updated[0]
    estimates[first + 1, column] = updated[1]
    estimates[first + 2, column] = updated[2]
    return float(unforeseen)
