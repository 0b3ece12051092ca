"""An arc as the quick model takes it: sight lines weighted by their errors, and the scene that they share."""

import math

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import GM_EARTH
from orbitfit.dynamics import planets
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.planets import planet_state
from orbitfit.dynamics.vectors import Vector, combine, cross, dot, load, norm, scaled, store
from orbitfit.fit.ranging import chord, innovations
from orbitfit.measure.arc import GROUP, Arc
from orbitfit.measure.nights import NIGHT_GAP, NO_GROUP, loadings, whitening
from orbitfit.measure.optical import OBSERVER, TIME
from orbitfit.measure.weights import SITE_ERROR

_GM_JUPITER = float(planets.GM[planets.JUPITER])


@inner
def _east_of(direction: Vector) -> Vector:
    east = cross((1e-30, 0.0, 1.0), direction)
    return scaled(1 / norm(east), east)


@inner
def _motion(observer_states: Floats, directions: Floats, row: int) -> Vector:
    """On the sky, from the neighbouring rows: those of the same night, if there are any."""
    before, after = max(row - 2, 0), min(row + 2, len(observer_states) - 1)
    first, last = before, after
    for other in range(before, after + 1):
        if abs(observer_states[other, TIME] - observer_states[row, TIME]) > NIGHT_GAP:
            first, last = (
                other + 1 if other < row else first,
                min(last, other - 1) if other > row else last,
            )
    before, after = (
        (first, last)
        if observer_states[last, TIME] > observer_states[first, TIME]
        else (before, after)
    )
    days = max(observer_states[after, TIME] - observer_states[before, TIME], 1e-5)
    return combine(1 / days, load(directions[after], 0), -1 / days, load(directions[before], 0))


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
    inverse_c: float,
    perturbed: bool,
    sights: Floats,
    scene: Floats,
) -> None:
    scene[chord.SLOWNESS], last, first_group = inverse_c, len(observer_states) - 1, 2**30
    for row in range(last + 1):
        first_group = (
            first_group if labels[row, GROUP] == NO_GROUP else min(first_group, labels[row, GROUP])
        )
    for row in range(last + 1):
        sight, direction, rate = (
            sights[row],
            load(directions[row], 0),
            _motion(observer_states, directions, row),
        )
        east = _east_of(direction)
        north = cross(direction, east)
        ra_rate, dec_rate = dot(rate, east), dot(rate, north)
        a, b, c = whitening(errors[row], ra_rate, dec_rate)
        shared = loadings(
            errors[row],
            observer_states[row, TIME],
            observed[row, 0],
            observed[row, 1],
            ra_rate,
            dec_rate,
            1.0,
        )
        sight[chord.WHEN], group = (
            observer_states[row, TIME] - epoch,
            max(labels[row, GROUP] - first_group, NO_GROUP),
        )
        store(sight, chord.OBSERVER, load(observer_states[row], OBSERVER))
        store(sight, chord.DIRECTION, direction)
        for part in range(2):
            of_ra, of_dec = (a, 0.0) if part == 0 else (b, c)
            line = sight[chord.FILTER + innovations.COLUMNS * part :]
            store(sight, chord.ACROSS + 3 * part, combine(of_ra, east, of_dec, north))
            store(line, innovations.GIVEN, combine(of_ra, shared[:3], of_dec, shared[3:]))
            line[innovations.IS_PARALLAX], line[innovations.GROUP] = (
                errors[row, SITE_ERROR] > 0,
                group,
            )
        scene[chord.GROUPS], scene[chord.NEEDS_GAINS] = max(scene[chord.GROUPS], group + 1), 1.0
    mean = combine(1.0, load(directions[0], 0), 1.0, load(directions[last], 0))
    mean = scaled(1 / norm(mean), mean)
    store(scene, chord.SKY_AXES, _east_of(mean))
    store(scene, chord.SKY_AXES + 3, cross(mean, _east_of(mean)))
    store(scene, chord.SKY_AXES + 6, mean)
    for start in range(chord.PERTURBERS, chord.SCENE_SIZE, chord.PERTURBER_SIZE):
        body = planets.EARTH if start == chord.PERTURBERS else planets.JUPITER
        scene[start] = perturbed * (GM_EARTH if body == planets.EARTH else _GM_JUPITER)
        for moment in range(3):
            mjd = observer_states[0, TIME] + 0.5 * moment * (
                observer_states[last, TIME] - observer_states[0, TIME]
            )
            position = planet_state(records, layout, body, mjd)[0]
            position = combine(
                1.0, position, -1.0, planet_state(records, layout, planets.SUN, mjd)[0]
            )
            store(scene, start + 1 + 6 * moment, position)
            store(
                scene,
                start + 4 + 6 * moment,
                scaled(scene[start] / math.pow(norm(position), 3), position),
            )


def sight_lines(arc: Arc, errors: Floats, epoch: float, perturbed: bool) -> tuple[Floats, Floats]:
    """The sight lines and the scene of chord.py."""
    sights, scene = np.empty((len(arc), chord.SIGHT_COLUMNS)), np.zeros(chord.SCENE_SIZE)
    records, layout, _ = planets.tables()
    rows = arc.observer_states, arc.observed, arc.directions, errors, arc.labels
    _fill(records, layout, *rows, epoch, arc.inverse_c, perturbed, sights, scene)
    return sights, scene
