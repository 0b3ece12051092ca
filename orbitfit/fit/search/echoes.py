"""The leads that radar gives: a start at the echoes' own distance, and a search that at first does without them."""

import numpy as np

from orbitfit.constants import DAY_S, LIGHT_SPEED
from orbitfit.fit.parameters import Trial
from orbitfit.fit.search.queue import Branch, Search
from orbitfit.fit.search.widening import start_on
from orbitfit.measure.nights import visit_numbers

RADAR = "radar distance"


def from_echoes(search: Search, branch: Branch) -> None:
    """A night's positions give a direction and its rate. Echoes supply the rest of a state: the distance and its
    rate."""
    arc, echoes = branch.arc, branch.whole.echoes
    assert echoes is not None
    delays, shifts = echoes[echoes.is_delay], echoes[~echoes.is_delay]
    visits = visit_numbers(arc.times)
    rows = np.flatnonzero(np.bincount(visits)[visits] > 1)
    if not (delays and len(rows)):
        return
    gaps = np.abs(arc.times[rows, None] - delays.times)
    row, nearest = np.unravel_index(gaps.argmin(), gaps.shape)
    ends = arc[np.flatnonzero(visits == visits[rows[row]])[[0, -1]]]
    when, distances = delays.times[nearest], delays.measured * LIGHT_SPEED / (2e6 * DAY_S)
    rate = 0.0
    if shifts:
        rate = (
            -(shifts.measured / shifts.frequency)[np.abs(shifts.times - when).argmin()]
            * LIGHT_SPEED
            / 2e6
        )
    elif delays.last > delays.times[0]:
        rate = (distances[-1] - distances[0]) / (delays.last - delays.times[0])
    then = distances[nearest] + rate * (ends.times - when)
    if ends.span > 0 and then.min() > 0:
        first, last = ends.positions(then)
        state = np.concatenate([(first + last) / 2, (last - first) / ends.span])
        epoch = float((ends.times - ends.inverse_c * then).mean())
        start_on(search, branch, slice(0, len(arc)), Trial(state, epoch, search.gravity(branch)))


def without_echoes(branch: Branch) -> Branch:
    """A wrong echo is so precise that a fit would sooner give up the positions. Held wrong from the outset, the echoes
    are taken back only where the orbit of the positions allows them."""
    used = branch.sound.used.copy()
    used[len(branch.whole) :] = False
    return branch._replace(sound=branch.sound._replace(used=used))
