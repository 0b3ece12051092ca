"""The known objects within a circle of sky."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.errors import InputError
from orbitfit.measure import optical
from orbitfit.predict.ephemeris import Schedule, ephemeris
from orbitfit.predict.ephemeris_result import Ephemeris
from orbitfit.survey.known import KnownOrbits
from orbitfit.survey.screening import Viewpoint, Window, screened


class SkyField(NamedTuple):
    """In degrees."""

    ra: float
    dec: float
    radius: float

    def check(self) -> None:
        if not (0 <= self.ra <= 360 and -90 <= self.dec <= 90 and 0 < self.radius <= 180):
            raise InputError(
                "a field needs an RA from 0 to 360, a declination from -90 to 90 and a radius up to 180"
            )

    def offsets(self, directions: Floats) -> Floats:
        """Radians from the centre."""
        chords = np.linalg.norm(
            directions - unit_vectors(math.radians(self.ra), math.radians(self.dec)), axis=-1
        )
        return np.asarray(2 * np.arcsin(np.minimum(chords / 2, 1)))


def objects_in(
    known: KnownOrbits, field: SkyField, schedule: Schedule, window_for: Callable[[float], Window]
) -> Iterator[Ephemeris]:
    """For each orbit that is predicted inside the field at any of the times, its rows for those times."""
    field.check()
    parts: list[Ints] = [np.empty(0, np.int64)]
    for view in schedule.observer_states[schedule.observer_states[:, optical.TIME].argsort()]:
        viewpoint = Viewpoint(
            view[optical.TIME], view[optical.OBSERVER : optical.OBSERVER_VELOCITY], 0.0
        )
        parts.append(
            screened(
                known, window_for(viewpoint.mjd), viewpoint, functools.partial(_overlapping, field)
            )
        )
    for index in np.unique(known.parts["orbit"][np.concatenate(parts)]).tolist():
        track = ephemeris(known.orbit(index), schedule)
        directions = unit_vectors(np.radians(track.columns["ra"]), np.radians(track.columns["dec"]))
        if (inside := field.offsets(directions) <= math.radians(field.radius)).any():
            yield track[inside]


def _overlapping(field: SkyField, circles: Floats) -> Ints:
    return np.flatnonzero(
        field.offsets(circles[:, :3]) < math.radians(field.radius) + 1.6 * circles[:, 3]
    )
