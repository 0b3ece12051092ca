"""States along an orbit, close enough together to be interpolated."""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import AU_KM, DAY_S, J2000_MJD
from orbitfit.errors import PropagationError
from orbitfit.notes import Notes
from orbitfit.orbit import Orbit

HERMITE_DEGREE = 7  # through four states
STATE_IN_KM = np.repeat([AU_KM, AU_KM / DAY_S], 3)  # one au, and one au/day in km/s

_TOLERANCE_KM = 0.01
_LONGEST_SECONDS = 8 * 86400
_FEWEST_STEPS = 8
_MOST_NODES = 1_000_000


class Nodes(NamedTuple):
    orbit: Orbit
    seconds: Ints  # of TDB since J2000; whole, so that every format holds them exactly
    states: Floats  # (n, 6) from the orbit's centre, in km and km/s along ICRF axes


def mjd_of(seconds: Ints) -> Floats:
    return J2000_MJD + seconds / DAY_S


def nodes_of(orbit: Orbit, start_mjd: float, stop_mjd: float, notes: Notes) -> Nodes:
    """Steps are halved until even a cubic through two states is within the tolerance half way between them."""
    first, last = (round((mjd - J2000_MJD) * DAY_S) for mjd in (start_mjd, stop_mjd))
    path = orbit.trajectory(*mjd_of(np.array([first, last])))
    if path.before and path.before.mjd > start_mjd:
        first = math.ceil((path.before.mjd - J2000_MJD) * DAY_S)
    if path.after and path.after.mjd < stop_mjd:
        last = math.floor((path.after.mjd - J2000_MJD) * DAY_S)
    ending = path.after or path.before
    if last - first < _FEWEST_STEPS:
        raise PropagationError(str(ending or "the span is too short"))
    if path.span[0] > start_mjd or path.span[1] < stop_mjd:
        notes.not_kept(f"{orbit.id}: the states end early, as {ending}")
    count = max(math.ceil((last - first) / _LONGEST_SECONDS), _FEWEST_STEPS)
    seconds = first + (last - first) * np.arange(count + 1) // count
    states = path.states(mjd_of(seconds)) * STATE_IN_KM
    while len(seconds) <= _MOST_NODES:
        middles = seconds[:-1] + np.diff(seconds) // 2
        between = path.states(mjd_of(middles)) * STATE_IN_KM
        misses = np.linalg.norm(_cubic(seconds, states, middles) - between[:, :3], axis=1)
        coarse = np.flatnonzero((misses > _TOLERANCE_KM) & (middles > seconds[:-1]))
        if not len(coarse):
            return Nodes(orbit, seconds, states)
        seconds = np.insert(seconds, coarse + 1, middles[coarse])
        states = np.insert(states, coarse + 1, between[coarse], axis=0)
    raise PropagationError(f"its path needs over {_MOST_NODES:,} states; ask for a shorter span")


def _cubic(seconds: Ints, states: Floats, within: Ints) -> Floats:
    """Hermite's cubic for each step, at one time within it."""
    step = np.diff(seconds)[:, None]
    ahead = (within - seconds[:-1])[:, None] / step
    behind, chord = 1 - ahead, states[1:, :3] - states[:-1, :3]
    bend = behind * (step * states[:-1, 3:] - chord) - ahead * (step * states[1:, 3:] - chord)
    return np.asarray(states[:-1, :3] + ahead * chord + ahead * behind * bend)
