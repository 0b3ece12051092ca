"""How many orbits appear from the same viewpoints: `optical.sight` for a catalogue, or for a weak orbit's samples."""

import math

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import LIGHT_SPEED
from orbitfit.dynamics.compiled import kernel
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.many_orbits import bundles
from orbitfit.measure.optical import PLACE, TIME, fill_computed_positions, light_time_lead

# Where errors matter little, the first step's polynomial serves for this share of the span before it. That saves a step
# backwards for the light time alone.
_REACH_BACK = 0.1


def sight_many(
    states: Floats,
    epoch: float,
    forces: Forces,
    observer_states: Floats,
    light_time: bool = True,
    solved_values: Floats | None = None,
    columns: int = PLACE + 3,
    slack: float = 1.0,
) -> Floats:
    """The first columns of the sightings (orbits, views, columns) of ICRF states. NaN where a path does not exist."""
    times, inverse_c = observer_states[:, TIME], 1 / LIGHT_SPEED if light_time else 0.0
    first, last = float(times.min()), float(times.max())
    first -= light_time_lead(np.abs(states).max(axis=0), forces, first - epoch)
    if slack > 1 and 0 < epoch - first < _REACH_BACK * (last - epoch):
        first = epoch
    computed = np.full((len(states), len(observer_states), columns), math.nan)
    room = np.empty((len(observer_states), PLACE + 3)), np.empty((len(observer_states), 2, 0))
    for bundle in bundles(states, epoch, forces, first, last, solved_values, slack=slack):
        own = computed[bundle.rows]
        _fill_each(
            bundle.conics,
            bundle.steps,
            bundle.bounds,
            bundle.barycentric,
            inverse_c,
            observer_states,
            *room,
            own,
        )
        bundle.blank_beyond_endings(own, times)
    return computed


@kernel
def _fill_each(
    conics: Floats,
    steps: Floats,
    bounds: Ints,
    barycentric: bool,
    inverse_c: float,
    observer_states: Floats,
    seen: Floats,
    no_partials: Floats,
    out: Floats,
) -> None:
    for orbit in range(len(conics)):
        own = steps[bounds[orbit] : bounds[orbit + 1]]
        fill_computed_positions(
            conics[orbit], own, barycentric, inverse_c, observer_states, seen, no_partials
        )
        for row in range(len(observer_states)):
            for column in range(out.shape[2]):
                out[orbit, row, column] = seen[row, column]
