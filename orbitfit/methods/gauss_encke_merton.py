"""The Gauss-Encke-Merton method: Gauss's coplanarity, with the areas from sector-triangle ratios.

By Kepler's second law each sector is proportional to its time, so c1 and c3 follow from the times and three ratios of
sector to triangle. Those come from pairs of positions through the hypergeometric function: no velocity is needed until
the end. The distances are solved one after another in Cunningham's axes.

It has the same solutions as Gauss's method, and fails where that does.
"""

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.lambert import lambert
from orbitfit.measure.arc import Arc
from orbitfit.methods.common import Candidate, Request, admissible, at_row, iterate
from orbitfit.methods.cunningham import CunninghamFrame
from orbitfit.methods.gauss import DISTANCES, first_approximations
from orbitfit.methods.sector_triangle import sector_triangle_ratio


def gauss_encke_merton(arc: Arc, request: Request) -> list[Candidate]:
    working = request.working
    frame = CunninghamFrame.of(arc, working)
    starts = first_approximations(arc, working)
    return admissible(
        arc, (_exact_orbit(arc, frame, distances, request) for distances, _ in starts), working
    )


def sector_triangle_ratios(arc: Arc, distances: Floats) -> tuple[Floats, Floats]:
    """The times and the ratios y1, y2, y3, each for the pair of positions that leaves out that one."""
    positions, times = arc.positions(distances), arc.intervals(distances, since=1)
    pairs = ((1, 2), (0, 2), (0, 1))
    spans = np.array([times[j] - times[i] for i, j in pairs])
    ratios = [
        sector_triangle_ratio(positions[i], positions[j], times[j] - times[i], arc.mu)
        for i, j in pairs
    ]
    return spans, np.array(ratios)


def distances_in_turn(frame: CunninghamFrame, c1: float, c3: float) -> Floats:
    """The z equation holds only rho2, the y equation adds rho3, and the x equation rho1."""
    _, middle, third = frame.directions
    x, y, z = np.array([c1, -1.0, c3]) @ frame.observers
    rho2 = z / middle[2]
    rho3 = (rho2 * middle[1] - y) / (c3 * third[1])
    rho1 = (rho2 * middle[0] - c3 * rho3 * third[0] - x) / c1
    return np.array([rho1, rho2, rho3])


def _exact_orbit(
    arc: Arc, frame: CunninghamFrame, start: Floats, request: Request
) -> Candidate | None:
    def improve(distances: Floats) -> Floats:
        spans, ratios = sector_triangle_ratios(arc, distances)
        triangles = spans / ratios
        return distances_in_turn(frame, triangles[0] / triangles[1], triangles[2] / triangles[1])

    distances = iterate(improve, start, DISTANCES, request)
    if distances is None:
        return None
    spans, ratios = sector_triangle_ratios(arc, distances)
    if working := request.working:
        working.values("Ratios of sector to triangle", y1=ratios[0], y2=ratios[1], y3=ratios[2])
    # The longer of the two legs gives the better velocity.
    first, second, third = arc.positions(distances)
    if spans[0] > spans[2]:
        return at_row(arc, 1, distances[1], lambert(second, third, spans[0], arc.mu)[0])
    return at_row(arc, 1, distances[1], lambert(first, second, spans[2], arc.mu)[1])
