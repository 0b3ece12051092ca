"""Cunningham's axes: x along the first sight line, and the third in the x-y plane.

In them the equations for the three distances are triangular, and their near-singularity on a short arc is confined to
one small number, the z component of the middle sight line.
"""

from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import Working


class CunninghamFrame(NamedTuple):
    axes: Floats  # rows, in ICRF
    directions: Floats
    observers: Floats

    @classmethod
    def of(cls, arc: Arc, working: Working | None) -> Self:
        first, _, third = arc.directions
        z = np.cross(first, third)
        z /= np.linalg.norm(z)
        axes = np.array([first, np.cross(z, first), z])
        frame = cls(axes, arc.directions @ axes.T, arc.observers @ axes.T)
        if working:
            rows = [
                (name, *row)
                for name, row in zip(
                    ("u1", "u2", "u3", "R1", "R2", "R3"), np.vstack(frame[1:]), strict=True
                )
            ]
            working.table(
                "Sight lines and observers in Cunningham's axes", ("", "x", "y", "z"), rows
            )
        return frame
