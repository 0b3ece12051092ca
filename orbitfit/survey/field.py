"""The known objects within a circle of sky."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints, Records
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.errors import InputError
from orbitfit.measure.optical import ObserverStates
from orbitfit.predict.ephemeris import Schedule, ephemeris
from orbitfit.predict.ephemeris_result import Ephemeris
from orbitfit.survey.known import KnownOrbits
from orbitfit.survey.screening import Viewpoint, Window, screen

_MOST_ARC_PER_CHORD = 1.6  # a circle's radius is a chord, and an arc is at most pi/2 times as long


class SkyField(NamedTuple):
    """A circle on the sky. All three figures are in degrees."""

    ra: float
    dec: float
    radius: float

    def check(self) -> None:
        """Raise an InputError if any figure is out of range."""
        if not (0 <= self.ra <= 360 and -90 <= self.dec <= 90 and 0 < self.radius <= 180):
            raise InputError(
                "a field needs an RA from 0 to 360, a declination from -90 to 90 "
                "and a radius up to 180"
            )

    def offsets(self, directions: Floats) -> Floats:
        """The angles from the centre to these unit vectors, in radians."""
        center = unit_vectors(math.radians(self.ra), math.radians(self.dec))
        chords = np.linalg.norm(directions - center, axis=-1)
        return np.asarray(2 * np.arcsin(np.minimum(chords / 2, 1)))


def objects_in(
    known: KnownOrbits, field: SkyField, schedule: Schedule, window_for: Callable[[float], Window]
) -> Iterator[Ephemeris]:
    """For each orbit that is predicted inside the field at any of the times, its rows for those.

    `window_for` gives a window of the catalogue that covers an MJD.
    """
    field.check()
    radius = math.radians(field.radius)

    def overlapping(circles: Records) -> Ints:
        reach = radius + _MOST_ARC_PER_CHORD * circles["radius"]
        return np.flatnonzero(field.offsets(circles["center"]) < reach)

    observers = ObserverStates.of(schedule.observer_states)
    components: list[Ints] = [np.empty(0, np.int64)]
    for row in observers.mjd.argsort():  # in order of time, so that each window is needed only once
        viewpoint = Viewpoint(observers.mjd[row], observers.position[row], half_span=0.0)
        components.append(screen(known, window_for(viewpoint.mjd), viewpoint, overlapping))

    for index in np.unique(known.components["orbit"][np.concatenate(components)]).tolist():
        track = ephemeris(known.orbit(index), schedule)
        directions = unit_vectors(np.radians(track.columns["ra"]), np.radians(track.columns["dec"]))
        is_inside = field.offsets(directions) <= radius
        if is_inside.any():
            yield track[is_inside]
