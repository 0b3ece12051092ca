"""From the weighted hypotheses to one answer: its status, samples, alternatives and notes.

The orbit listed is the likeliest under the real sky's prior. It is `ok` only if it is narrow and has 99% of the
probability under both priors. Otherwise the samples cover every hypothesis, each by the mean of its two probabilities.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.covariance import covariance_root
from orbitfit.dynamics.many_orbits import propagate_many
from orbitfit.dynamics.sampling import Cloud, exact_epoch, gaussian_states
from orbitfit.fit import cautions
from orbitfit.fit.evidence import Hypothesis
from orbitfit.fit.fitted import Fit
from orbitfit.fit.search.arrival import agree
from orbitfit.fit.search.queue import Search
from orbitfit.fit.settings import SHORTEST_HALF_TURN
from orbitfit.fit.solution import Rival, Solution
from orbitfit.kinds import Status
from orbitfit.notes import Note, NoteKind, note

NEGLIGIBLE = 0.01  # the probability that other solutions may have, all together, while an orbit still counts as fixed
_LEAST_LISTED, _MOST_LISTED, _LEAST_LISTABLE = 1e-4, 8, 1e-6
_ACCELERATION_KEPT = 0.05  # with this probability beside the same orbit without it, an acceleration stays in the result
_SAME_BUT_FOR_FORCES = 1e-3  # of the distance and of the circular speed
_NEEDLESS_REJECTION = 2.0  # log evidence
_ABSURD = 45.0  # rarity: a few nights can always be joined by a line, at a speed that nothing in the Galaxy has
_FEWEST_SAMPLES = 8


class Weighed(NamedTuple):
    hypothesis: Hypothesis
    cautious: float
    sky: float

    @property
    def share(self) -> float:
        return (self.cautious + self.sky) / 2


def summarize(search: Search) -> Solution:
    """NoOrbitError if no hypothesis that has any chance is a fit."""
    weighed = _weighed([one for one in search.hypotheses if one.rarity < _ABSURD])
    # One that is too poor to list may still be the likeliest. It then stays among the rivals, and in the samples.
    listable = [
        one for one in weighed if one.hypothesis.fit.is_acceptable and one.sky > _LEAST_LISTABLE
    ]
    if not listable:
        raise cautions.failure(weighed[0].hypothesis.fit if weighed else None, search.options)
    weighed.sort(key=lambda one: one is not listable[0])
    leader, others = (
        weighed[0].hypothesis,
        [one for one in weighed[1:] if one.share > _LEAST_LISTED],
    )
    others = [one for one in others if one.hypothesis.fit.arc is leader.fit.arc][: _MOST_LISTED - 1]
    fit, is_alone = _listed_fit(search, leader), min(weighed[0][1:]) >= 1 - NEGLIGIBLE
    is_fixed = not (leader.posterior or fit.is_loose)
    solution = Solution(
        fit.trial, Status.OK if is_fixed and is_alone else Status.WEAK, fit, start=leader.start
    )
    if solution.status == Status.OK and not fit.converged:
        raise cautions.no_convergence()
    solution.log_evidence = leader.log_evidences[1] - math.log(weighed[0].sky)
    solution.rivals = [*map(_rival, others), *_other_minima(weighed[0])]
    is_constrained = fit.acceleration or fit.parameters.basis is not None
    if solution.status == Status.OK or (is_alone and is_constrained):
        solution.covariance = fit.covariance
        solution.notes = [] if is_fixed else [note(NoteKind.ONLY_LINEAR)]
    else:
        solution.cloud = _mixture([weighed[0], *others], fit, search.options.sample_count)
        solution.covariance = np.zeros_like(fit.covariance)
        solution.covariance[6:, 6:], solution.covariance[:6, :6] = (
            fit.covariance[6:, 6:],
            solution.cloud.scatter,
        )
        solution.trial = fit.trial._replace(
            state=solution.cloud.typical, epoch=solution.cloud.epoch
        )
        solution.notes = _doubts(
            fit, is_fixed, [one.hypothesis.fit for one in others if one.share > NEGLIGIBLE / 2]
        )
    solution.notes += cautions.about(fit, search.options)
    return solution


def _weighed(hypotheses: list[Hypothesis]) -> list[Weighed]:
    """With their probabilities under each prior; the likeliest in the real sky first."""
    if len(hypotheses) == 1:
        return [Weighed(hypotheses[0], 1.0, 1.0)]
    hypotheses = [one for one in hypotheses if math.isfinite(sum(one.log_evidences))]
    for supersedes in (_has_better_forces, _has_fewer_rejections):
        hypotheses = [
            one for one in hypotheses if not any(supersedes(other, one) for other in hypotheses)
        ]
    if not hypotheses:
        return []
    logs = np.array([one.log_evidences for one in hypotheses])
    shares = np.exp(logs - logs.max(axis=0))
    pairs = zip(hypotheses, (shares / shares.sum(axis=0)).tolist(), strict=True)
    return sorted((Weighed(one, *pair) for one, pair in pairs), key=lambda one: -one.sky)


def _has_better_forces(one: Hypothesis, other: Hypothesis) -> bool:
    """One orbit under two sets of forces is one answer. The freer set covers the other, so it needs less evidence."""
    more_terms = len(one.fit.trial.forces.solved) - len(other.fit.trial.forces.solved)
    if not more_terms or one.posterior or other.posterior:
        return False
    lead = (
        one.log_evidences[0]
        - other.log_evidences[0]
        - math.log(_ACCELERATION_KEPT) * np.sign(more_terms)
    )
    return bool(lead > 0 and one.fit.is_same_orbit(other.fit, _SAME_BUT_FOR_FORCES))


def _has_fewer_rejections(one: Hypothesis, other: Hypothesis) -> bool:
    """Any sound row is wrong with a small chance, but mostly by too little to be worth giving it up."""
    if not (one.fit.n_used > other.fit.n_used and (one.fit.used >= other.fit.used).all()):
        return False
    return one.fit.is_acceptable and all(
        mine > its + _NEEDLESS_REJECTION
        for mine, its in zip(one.log_evidences, other.log_evidences, strict=True)
    )


def _listed_fit(search: Search, leader: Hypothesis) -> Fit:
    """For a ranged hypothesis it is the typical sample, unless the full model finds that it does not fit."""
    fit = leader.fit
    if leader.posterior and leader.drawn:
        cloud = leader.drawn.cloud
        typical = search.fitter.measure(
            fit.arc, fit.trial._replace(state=cloud.typical, epoch=cloud.epoch), fit.assumptions
        )
        if typical and agree(leader.posterior, typical):
            return typical
        leader.drawn = None
    return fit


def _rival(weighed: Weighed) -> Rival:
    fit, drawn = weighed.hypothesis.fit, weighed.hypothesis.drawn
    trial = (
        fit.trial._replace(state=drawn.cloud.typical, epoch=drawn.cloud.epoch)
        if drawn
        else fit.trial
    )
    return Rival(trial, weighed.hypothesis.distance, float(f"{weighed.share:.3g}"), fit.used)


def _other_minima(weighed: Weighed) -> list[Rival]:
    posterior, drawn, trial = (
        weighed.hypothesis.posterior,
        weighed.hypothesis.drawn,
        weighed.hypothesis.fit.trial,
    )
    if not (posterior and drawn and len(posterior.modes) > 1):
        return []
    listed = max(
        posterior.modes,
        key=lambda mode: drawn.cloud.sky_weights @ mode.holds(drawn.cloud.distances),
    )
    chances = (
        (mode, weighed.share * mode.probability)
        for mode in posterior.modes[:4]
        if mode is not listed
    )
    return [
        Rival(
            trial._replace(state=mode.state, epoch=posterior.epoch),
            mode.distance,
            float(f"{chance:.3g}"),
        )
        for mode, chance in chances
        if chance > _LEAST_LISTED
    ]


def _mixture(weighed: list[Weighed], listed: Fit, count: int) -> Cloud:
    """Samples of all the hypotheses, at one epoch, with the listed orbit as the typical one."""
    if len(weighed) == 1 and weighed[0].hypothesis.drawn:
        return weighed[0].hypothesis.drawn.cloud
    # By the root of the probability, so that a minor solution still gets enough samples to show its extent.
    roots = np.sqrt([one.share for one in weighed])
    sizes = np.maximum(np.ceil(count * roots / roots.sum()), _FEWEST_SAMPLES).astype(int).tolist()
    epoch, parts = exact_epoch(listed.trial.epoch), []
    for one, size in zip(weighed, sizes, strict=True):
        cloud = _samples_of(one.hypothesis, size)
        states = propagate_many(
            cloud.states, cloud.epoch, one.hypothesis.fit.trial.forces, np.array([epoch])
        ).states[:, 0]
        part = np.column_stack(
            [states, one.share * cloud.weights, one.sky * cloud.sky_weights, cloud.distances]
        )
        parts.append(part[np.isfinite(part).all(axis=1)])
    table = np.vstack(parts)
    weights, sky_weights = (table[:, 6:8] / table[:, 6:8].sum(axis=0)).T
    typical: Floats = listed.path.states(np.array([epoch]))[0]
    return Cloud(
        epoch, np.ascontiguousarray(table[:, :6]), weights, sky_weights, table[:, 8], typical
    )


def _samples_of(hypothesis: Hypothesis, count: int) -> Cloud:
    fit, posterior = hypothesis.fit, hypothesis.posterior
    if posterior and hypothesis.drawn:
        return (posterior.sample(count, hypothesis.priors) or hypothesis.drawn).cloud
    state, epoch, _ = fit.trial
    states, weights = (
        gaussian_states(state, covariance_root(fit.covariance[:6, :6]), count),
        np.full(count, 1 / count),
    )
    direction = fit.arc.directions[np.abs(fit.arc.times - epoch).argmin()]
    distances = np.linalg.norm(states[:, :3] - state[:3] + fit.distance * direction, axis=1)
    return Cloud(epoch, states, weights, weights, distances, state)


def _doubts(fit: Fit, is_fixed: bool, rivals: list[Fit]) -> list[Note]:
    doubtful = np.zeros(len(fit.used), bool)
    for rival in rivals:
        doubtful |= rival.used != fit.used
    notes = (
        [note(NoteKind.IN_DOUBT, observations=fit.arc.number[doubtful].tolist())]
        if doubtful.any()
        else []
    )
    if not (is_fixed and notes):
        notes.append(note(NoteKind.AMBIGUOUS if is_fixed else NoteKind.WEAK))
    if fit.n_used == 2 and np.ptp(fit.arc.times[fit.used]) > SHORTEST_HALF_TURN:
        notes.append(note(NoteKind.SHORT_WAY_ONLY))
    return notes
