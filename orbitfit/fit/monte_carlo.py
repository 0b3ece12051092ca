"""Monte Carlo errors of a named method: it is run again and again on the observations with random errors added.

The scatter of the results shows what the observations' errors do. It cannot show what the method neglects or assumes.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.covariance import element_sigmas
from orbitfit.dynamics.elements import Conic, cometary_table, elements_of
from orbitfit.dynamics.kepler import propagate
from orbitfit.dynamics.sampling import Cloud, exact_epoch
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.fit.effort import Effort
from orbitfit.fit.parameters import Trial
from orbitfit.fit.solution import Solution
from orbitfit.measure import optical
from orbitfit.measure.arc import GROUP, Arc
from orbitfit.measure.nights import NO_GROUP
from orbitfit.measure.weights import NIGHT_OFFSET, observation_covariances
from orbitfit.methods.common import Candidate
from orbitfit.notes import NoteKind, note

_SEED = 0  # so that a run repeats exactly
_FEWEST_SOLVED = 10
_LINEAR_WITHIN = 0.25  # a covariance serves if it gives the scatter of q and e to this share


def add_errors(
    solution: Solution,
    arc: Arc,
    solve: Callable[[Arc], list[Candidate]],
    count: int,
    time_limit: float,
) -> None:
    """Give the solution a covariance or, if its orbits are too scattered for one, the orbits themselves."""
    state, epoch, forces = solution.trial
    conic = elements_of(state, epoch, forces.mu, forces.surface)
    if solution.is_family or not isinstance(conic, Conic):
        cause = (
            "a family needs one `distance`"
            if solution.is_family
            else "a straight line has no elements"
        )
        solution.notes.append(note(NoteKind.NO_MONTE_CARLO, cause=cause))
        return
    found = list(_solutions(arc, solution.trial, solve, count, Effort(arc, time_limit, math.inf)))
    if len(found) < _FEWEST_SOLVED:
        cause = f"only {len(found)} of {count} trials gave an orbit, so this one is most uncertain"
        solution.notes.append(note(NoteKind.NO_MONTE_CARLO, cause=cause))
        return
    solution.notes.append(note(NoteKind.MONTE_CARLO, trials=count))
    states = _states_at(epoch, found, forces.mu)
    covariance = (states - state).T @ (states - state) / len(states)
    linear, table = (
        element_sigmas(state, covariance, conic, forces.mu),
        cometary_table(states, forces.mu),
    )
    scatter = np.sqrt(np.mean(np.square(table[:, :2] - (conic.q, conic.e)), axis=0))
    # An element that the method holds fixed has no scatter, so each is also allowed a share of the other's.
    slack = _LINEAR_WITHIN * (scatter / (conic.q, 1)).max() * np.array([conic.q, 1])
    solution.covariance = covariance
    if len(found) < count or (abs(scatter - (linear["q"], linear["e"])) > slack).any():
        moment, weights = exact_epoch(epoch), np.full(len(found), 1 / len(found))
        distances = np.array([one.distance for one in found])
        solution.cloud = Cloud(
            moment, _states_at(moment, found, forces.mu), weights, weights, distances, state
        )
    if len(found) < count:
        solution.notes.append(note(NoteKind.TRIALS_FAILED, failed=count - len(found)))


def _solutions(
    arc: Arc, listed: Trial, solve: Callable[[Arc], list[Candidate]], count: int, effort: Effort
) -> Iterator[Candidate]:
    """Of each trial's roots, the one nearest to the listed orbit."""
    state, epoch, forces = listed
    for offsets in _random_errors(arc, arc.computed(*listed), count):
        effort.spend(1)
        try:
            roots = solve(arc.displaced(offsets))
        except (NoOrbitError, PropagationError):
            continue
        gaps = np.linalg.norm(_states_at(epoch, roots, forces.mu)[:, :3] - state[:3], axis=1)
        if np.isfinite(gaps).any():
            yield roots[int(np.nanargmin(gaps))]


def _random_errors(arc: Arc, computed: Floats, count: int) -> Iterator[Floats]:
    """Radians, (n, 2). Each row has its own, and those that it shares with the rest of its station's night."""
    motion = computed[:, optical.RA_RATE : optical.DEC_RATE + 1], computed[:, optical.DELTA]
    unshared = arc.errors.copy()
    unshared[:, NIGHT_OFFSET:] = 0
    own = observation_covariances(unshared, *motion)
    shared = observation_covariances(arc.errors, *motion) - own
    own_root, shared_root = np.linalg.cholesky([own, shared + 1e-6 * own])
    groups = arc.labels[:, GROUP]
    night = np.unique(
        np.where(groups == NO_GROUP, NO_GROUP - np.arange(len(arc)), groups), return_inverse=True
    )[1]
    generator = np.random.default_rng(_SEED)
    for _ in range(count):
        of_row, of_night = generator.standard_normal((2, len(arc), 2, 1))
        yield (own_root @ of_row + shared_root @ of_night[night])[..., 0]


def _states_at(epoch: float, orbits: list[Candidate], mu: float) -> Floats:
    return np.array([propagate(one.state, epoch - one.epoch, mu) for one in orbits])
