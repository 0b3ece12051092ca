"""Monte Carlo errors of a named method, which is run again and again with random errors added.

The scatter of the results shows what the errors of the observations do. It cannot show what the
method neglects or assumes.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO
from orbitfit.dynamics.covariance import element_sigmas
from orbitfit.dynamics.elements import Conic, cometary_table, elements_of
from orbitfit.dynamics.kepler import propagate
from orbitfit.dynamics.sampling import Samples, exact_epoch
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.fit.least_squares import Budget
from orbitfit.fit.model import Trial
from orbitfit.fit.result import Solution
from orbitfit.measure.arc import GROUP, Arc
from orbitfit.measure.nights import NO_GROUP
from orbitfit.measure.optical import ComputedPositions
from orbitfit.measure.weights import NIGHT_OFFSET, observation_covariances
from orbitfit.methods.common import Candidate
from orbitfit.notes import NoteKind, note

Solver = Callable[[Arc], list[Candidate]]

_SEED = 0  # so that a run repeats exactly
_FEWEST_SOLVED = 10  # trials, for their scatter to mean anything
_LINEAR_WITHIN = 0.25  # a covariance serves if it gives the scatter of q and e to this share


def add_errors(solution: Solution, arc: Arc, solve: Solver, count: int, time_limit: float) -> None:
    """Give a solution a covariance from `count` trials, and their orbits if that is not enough."""
    state, epoch, forces = solution.trial
    if solution.samples:
        solution.notes.append(note(NoteKind.NO_MONTE_CARLO, cause="a family needs one `distance`"))
        return
    conic = elements_of(state, epoch, forces.mu, forces.surface)
    if not isinstance(conic, Conic):
        cause = "a straight line has no elements"
        solution.notes.append(note(NoteKind.NO_MONTE_CARLO, cause=cause))
        return

    budget = Budget(arc, time_limit, allowed=math.inf)
    found = list(_trial_orbits(arc, solution.trial, solve, count, budget))
    if len(found) < _FEWEST_SOLVED:
        cause = f"only {len(found)} of {count} trials gave an orbit, so this one is most uncertain"
        solution.notes.append(note(NoteKind.NO_MONTE_CARLO, cause=cause))
        return

    states = two_body_states(found, epoch, forces.mu)
    covariance = (states - state).T @ (states - state) / len(states)
    solution.covariance = covariance
    solution.notes.append(note(NoteKind.MONTE_CARLO, trials=count))
    failed = count - len(found)
    if failed:
        solution.notes.append(note(NoteKind.TRIALS_FAILED, failed=failed))
    if failed or _is_nonlinear(states, state, covariance, conic, forces.mu):
        samples_epoch = exact_epoch(epoch)
        solution.samples = Samples(
            samples_epoch + MJD_ZERO,
            states=two_body_states(found, samples_epoch, forces.mu),
            weights=np.full(len(found), 1 / len(found)),
            distances=np.array([orbit.distance for orbit in found]),
        )


def two_body_states(orbits: list[Candidate], epoch: float, mu: float) -> Floats:
    """The states (n, 6) of preliminary orbits at one epoch."""
    return np.array([propagate(orbit.state, epoch - orbit.epoch, mu) for orbit in orbits])


def _is_nonlinear(
    states: Floats, center: Floats, covariance: Floats, conic: Conic, mu: float
) -> bool:
    """Whether the covariance of the states misjudges the scatter of their q or e."""
    linear = element_sigmas(center, covariance, conic, mu)
    q_and_e = cometary_table(states, mu)[:, :2]
    scatter = np.sqrt(np.mean(np.square(q_and_e - (conic.q, conic.e)), axis=0))
    # An element that the method holds fixed has no scatter, so each is allowed a share of the
    # greater one, with that of q taken relative to q.
    units = np.array([conic.q, 1])
    allowed = _LINEAR_WITHIN * (scatter / units).max() * units
    return bool((abs(scatter - (linear["q"], linear["e"])) > allowed).any())


def _trial_orbits(
    arc: Arc, listed: Trial, solve: Solver, count: int, budget: Budget
) -> Iterator[Candidate]:
    """Of each trial's roots, the one nearest to the listed orbit."""
    state, epoch, forces = listed
    positions = ComputedPositions.of(arc.compute_positions(state, epoch, forces))
    for offsets in _random_errors(arc, positions, count):
        budget.spend(1)
        try:
            roots = solve(arc.displaced(offsets))
        except (NoOrbitError, PropagationError):
            continue
        gaps = np.linalg.norm(two_body_states(roots, epoch, forces.mu)[:, :3] - state[:3], axis=1)
        if np.isfinite(gaps).any():
            yield roots[int(np.nanargmin(gaps))]


def _random_errors(arc: Arc, positions: ComputedPositions, count: int) -> Iterator[Floats]:
    """Errors (n, 2) in radians: each row's own, and those that it shares with its night."""
    unshared = arc.errors.copy()
    unshared[:, NIGHT_OFFSET:] = 0
    own = observation_covariances(unshared, positions.rates, positions.delta)
    shared = observation_covariances(arc.errors, positions.rates, positions.delta) - own
    # A little of the own error keeps the shared covariance positive where nothing is shared.
    own_root, shared_root = np.linalg.cholesky([own, shared + 1e-6 * own])

    # A row that is in no group is a night of its own.
    groups = arc.labels[:, GROUP]
    labels = np.where(groups == NO_GROUP, NO_GROUP - np.arange(len(arc)), groups)
    _, night = np.unique(labels, return_inverse=True)

    generator = np.random.default_rng(_SEED)
    for _ in range(count):
        of_row, of_night = generator.standard_normal((2, len(arc), 2, 1))
        yield (own_root @ of_row + shared_root @ of_night[night])[..., 0]
