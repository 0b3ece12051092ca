"""What a fit solves for: a state, perhaps held to a parabola, and the terms of an acceleration with their priors."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.forces import LAWS, Forces, NonGravity
from orbitfit.measure.equations import AFTER_PARTIALS, scalar_equations

_LARGEST_CHANGE = {"A1": 1e-5, "A2": 1e-5, "A3": 1e-5, "DT": 100.0}  # au/day^2 and days
_LONG_ARC_DAYS = 200


class Trial(NamedTuple):
    """A state (ICRF axes, relative to the centre) at an MJD, under these forces."""

    state: Floats
    epoch: float
    forces: Forces


class Acceleration(NamedTuple):
    """Non-gravitational terms to solve for. Each has a normal prior about zero."""

    cause: str
    law: str
    terms: tuple[str, ...]
    widths: tuple[float, ...]
    chance: float  # that an object of this kind has them

    def applied_to(self, trial: Trial) -> Trial:
        return trial._replace(
            forces=replace(trial.forces, nongrav=NonGravity(law=LAWS[self.law], solved=self.terms))
        )

    def prior_equations(self, forces: Forces, source: int) -> Floats:
        """The prior, as a measurement of each term that gave zero."""
        inverse = 1 / np.array(self.widths)
        partials = np.hstack([np.zeros((len(inverse), 6)), np.diag(inverse)])
        return scalar_equations(-inverse * forces.solved_values, partials, source)


class Parameters(NamedTuple):
    """Those that are free, about one trial orbit."""

    trial: Trial
    basis: Floats | None = None  # (6 + terms, free), where a constraint leaves fewer

    @classmethod
    def on_parabola(cls, trial: Trial) -> "Parameters":
        """At escape speed. The changes that keep it there are any in position, and two turns of the velocity."""
        position, velocity = trial.state[:3], trial.state[3:]
        r, heading = math.hypot(*position), velocity / math.hypot(*velocity)
        escape = math.sqrt(2 * trial.forces.mu / r)
        basis = np.delete(np.eye(6 + len(trial.forces.solved)), 3, axis=1)
        basis[3:6, :3] = -np.outer(heading, position) * escape / (2 * r * r)
        basis[3:6, 3:5] = np.linalg.svd(heading[None])[2][1:].T
        return cls(trial._replace(state=np.concatenate([position, escape * heading])), basis)

    def stiffness(self, distance: float) -> Floats:
        """The inverse of the largest sensible change in each: the distance from the observer, or the circular speed."""
        state, _, forces = self.trial
        per_speed = math.sqrt(math.hypot(*state.tolist()[:3]) / forces.mu)
        terms = [1 / _LARGEST_CHANGE[term] for term in forces.solved]
        return np.array([1 / distance] * 3 + [per_speed] * (3 if self.basis is None else 2) + terms)

    def constrain(self, equations: Floats) -> Floats:
        if self.basis is None:
            return equations
        return np.hstack(
            [equations[:, :-AFTER_PARTIALS] @ self.basis, equations[:, -AFTER_PARTIALS:]]
        )

    def expand(self, free: Floats) -> Floats:
        """From changes in the free parameters to changes in the state and the terms."""
        return free if self.basis is None else self.basis @ free

    def corrected(self, change: Floats, span: float) -> Trial:
        """For an arc of this many days."""
        (state, epoch, forces), change = self.trial, self.expand(change)
        moved = state + change[:6]
        if span > _LONG_ARC_DAYS and self.basis is None:
            # Over years the period counts for most, so the energy should change by just what the linear model intended.
            r = math.hypot(*state[:3])
            energy = state[3:] @ (state[3:] / 2 + change[3:6]) - forces.mu / r * (
                1 - state[:3] @ change[:3] / r**2
            )
            square = 2 * (energy + forces.mu / math.hypot(*moved[:3])) / (moved[3:] @ moved[3:])
            if 0.5 < square < 2 and span * math.sqrt(forces.mu / r**3) > 1:
                moved[3:] *= math.sqrt(square)
        if len(change) > 6:
            forces = forces.with_solved_values(forces.solved_values + change[6:])
        return Trial(moved, epoch, forces)
