"""How many orbits appear from the same viewpoints: `optical.sight` for a catalogue, or for a weak orbit's samples."""

import math

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import LIGHT_SPEED
from orbitfit.dynamics.compiled import kernel
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.many_orbits import bundles
from orbitfit.measure.optical import PLACE, TIME, fill_sightings, light_time_lead

# Where errors matter little, the first step's polynomial serves for this share of the span before it. That saves a step
# backwards for the light time alone.
_REACH_BACK = 0.1


def sight_many(
    states: Floats,
    epoch: float,
    forces: Forces,
    views: Floats,
    light_time: bool = True,
    solved_values: Floats | None = None,
    columns: int = PLACE + 3,
    slack: float = 1.0,
) -> Floats:
    """The first columns of the sightings (orbits, views, columns) of ICRF states. NaN where a path does not exist."""
    times, slowness = views[:, TIME], 1 / LIGHT_SPEED if light_time else 0.0
    first, last = float(times.min()), float(times.max())
    first -= light_time_lead(np.abs(states).max(axis=0), forces, first - epoch)
    if slack > 1 and 0 < epoch - first < _REACH_BACK * (last - epoch):
        first = epoch
    sightings = np.full((len(states), len(views), columns), math.nan)
    room = np.empty((len(views), PLACE + 3)), np.empty((len(views), 2, 0))
    for bundle in bundles(states, epoch, forces, first, last, solved_values, slack=slack):
        own = sightings[bundle.rows]
        _fill_each(bundle.conics, bundle.steps, bundle.bounds, bundle.barycentric, slowness, views, *room, own)
        bundle.blank_beyond_endings(own, times)
    return sightings


@kernel
def _fill_each(
    conics: Floats,
    steps: Floats,
    bounds: Ints,
    barycentric: bool,
    slowness: float,
    views: Floats,
    seen: Floats,
    no_partials: Floats,
    out: Floats,
) -> None:
    for orbit in range(len(conics)):
        own = steps[bounds[orbit] : bounds[orbit + 1]]
        fill_sightings(conics[orbit], own, barycentric, slowness, views, seen, no_partials)
        for row in range(len(views)):
            for column in range(out.shape[2]):
                out[orbit, row, column] = seen[row, column]
