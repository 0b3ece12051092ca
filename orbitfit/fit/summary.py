"""From the hypotheses that a search has found to one answer: its status, samples and rivals.

Each hypothesis has a probability under each prior, in proportion to its evidence. The orbit listed
is the likeliest in the real sky. It is `ok` only if it is well constrained and has 99% of the
probability under both priors. Otherwise the result is `weak`, and its samples cover every
hypothesis, each by the mean of its two probabilities.

Four rules override the evidence. They are numbered here as in thresholds.py.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO
from orbitfit.dynamics.covariance import covariance_root
from orbitfit.dynamics.many_orbits import propagate_many
from orbitfit.dynamics.sampling import Samples, exact_epoch, gaussian_states
from orbitfit.fit import cautions, thresholds
from orbitfit.fit.evidence import Hypothesis
from orbitfit.fit.least_squares import Fit, Fitter
from orbitfit.fit.model import Trial
from orbitfit.fit.priors.populations import ByPrior
from orbitfit.fit.result import Rival, Solution
from orbitfit.kinds import Status
from orbitfit.notes import Note, NoteKind, note, rounded

_FEWEST_SAMPLES = 8  # of one hypothesis in a mixture


def summarize(hypotheses: list[Hypothesis], fitter: Fitter) -> Solution:
    """The one answer. It raises NoOrbitError if no hypothesis with any probability is a fit."""
    ranked = _ranked(hypotheses)
    leader = next(filter(_can_be_listed, ranked), None)
    if leader is None:
        raise cautions.no_fit_error(ranked[0].fit if ranked else None, fitter.options)
    rivals = _rivals_of(leader, ranked)

    fit = _listed_fit(leader, fitter)
    is_alone = min(leader.probabilities) >= 1 - thresholds.NEGLIGIBLE
    is_well_constrained = not (leader.posterior or fit.is_poorly_constrained)
    status = Status.OK if is_well_constrained and is_alone else Status.WEAK
    if status == Status.OK and not fit.converged:
        raise cautions.no_convergence_error()

    solution = Solution(fit.trial, status, fit, start=leader.start)
    # The sum of the evidence of all the hypotheses.
    solution.log_evidence = leader.log_evidences.sky - math.log(leader.probabilities.sky)
    solution.rivals = [_as_rival(rival) for rival in rivals] + _other_minima(leader)
    # A sample is only a state, so it can neither carry force terms nor keep to a parabola.
    needs_covariance = fit.acceleration or fit.parameters.basis is not None
    if status == Status.OK or (is_alone and needs_covariance):
        solution.covariance = fit.covariance
        if not is_well_constrained:
            solution.notes.append(note(NoteKind.ONLY_LINEAR))
    else:
        _add_samples(solution, fit, [leader, *rivals], fitter.options.sample_count)
        solution.notes += _notes_on_weakness(fit, is_well_constrained, rivals)
    solution.notes += cautions.on_fit(fit, fitter.options)
    return solution


# Weighing the hypotheses


def _ranked(hypotheses: list[Hypothesis]) -> list[Hypothesis]:
    """Those that count, with their probabilities set, and the likeliest in the real sky first."""
    hypotheses = [one for one in hypotheses if not _is_absurd(one)]
    if len(hypotheses) == 1:
        return hypotheses
    hypotheses = [one for one in hypotheses if math.isfinite(sum(one.log_evidences))]
    for supersedes in (_has_better_forces, _has_fewer_rejections):
        hypotheses = [
            one for one in hypotheses if not any(supersedes(other, one) for other in hypotheses)
        ]
    if not hypotheses:
        return []

    logs = np.array([one.log_evidences for one in hypotheses])
    evidences = np.exp(logs - logs.max(axis=0))
    probabilities = evidences / evidences.sum(axis=0)
    for hypothesis, (cautious, sky) in zip(hypotheses, probabilities.tolist(), strict=True):
        hypothesis.probabilities = ByPrior(cautious, sky)
    return sorted(hypotheses, key=lambda one: -one.probabilities.sky)


def _is_absurd(hypothesis: Hypothesis) -> bool:
    """Rule 1: an orbit that nothing could have is no solution, even if there is no other."""
    return not hypothesis.prior_cost < thresholds.ABSURD_PRIOR_COST


def _has_better_forces(one: Hypothesis, other: Hypothesis) -> bool:
    """Rule 2: one orbit under two sets of forces is one answer.

    The freer set covers the other, so it needs less evidence to be the one that stays.
    """
    more_terms = len(one.fit.trial.forces.solved) - len(other.fit.trial.forces.solved)
    if not more_terms or one.posterior or other.posterior:
        return False
    log_odds = one.log_evidences.cautious - other.log_evidences.cautious
    needed = math.log(thresholds.ACCELERATION_KEPT_ODDS)
    if more_terms < 0:
        needed = -needed
    return log_odds > needed and one.fit.is_same_orbit(other.fit, thresholds.SAME_BUT_FOR_FORCES)


def _has_fewer_rejections(one: Hypothesis, other: Hypothesis) -> bool:
    """Rule 3: a needless rejection is no rival.

    Any good row has a small probability of being wrong, but mostly by too little to matter.
    """
    keeps_more = one.fit.n_used > other.fit.n_used and (one.fit.used >= other.fit.used).all()
    if not (keeps_more and one.fit.is_acceptable):
        return False
    pairs = zip(one.log_evidences, other.log_evidences, strict=True)
    return all(fuller > emptier + thresholds.NEEDLESS_REJECTION for fuller, emptier in pairs)


def _can_be_listed(hypothesis: Hypothesis) -> bool:
    """Rule 4: the orbit listed must fit acceptably.

    One that does not may still be the likeliest. It then stays among the rivals and the samples.
    """
    is_possible = hypothesis.probabilities.sky > thresholds.LEAST_LISTED_PROBABILITY
    return hypothesis.fit.is_acceptable and is_possible


# The orbits that are listed


def _listed_fit(leader: Hypothesis, fitter: Fitter) -> Fit:
    """The leader's fit or, if it was ranged, that of its typical sample.

    If the full model finds that this does not fit, the leader's samples are discarded.
    """
    fit = leader.fit
    if leader.posterior and leader.samples:
        typical = fitter.evaluate(fit.arc, _typical_trial(leader), fit.assumptions)
        if typical and leader.posterior.agrees_with(typical.step.chi_square):
            return typical
        leader.samples = None
    return fit


def _typical_trial(hypothesis: Hypothesis) -> Trial:
    trial = hypothesis.fit.trial
    samples = hypothesis.samples
    return Trial(samples.typical_state, samples.epoch_mjd, trial.forces) if samples else trial


def _rivals_of(leader: Hypothesis, ranked: list[Hypothesis]) -> list[Hypothesis]:
    """The other hypotheses that are worth listing. They must be about the leader's centre."""
    rivals = [
        one
        for one in ranked
        if one is not leader
        and one.probability > thresholds.LEAST_RIVAL_PROBABILITY
        and one.fit.arc is leader.fit.arc
    ]
    return rivals[: thresholds.MOST_ORBITS_LISTED - 1]


def _as_rival(hypothesis: Hypothesis) -> Rival:
    probability = rounded(hypothesis.probability, 3)
    return Rival(_typical_trial(hypothesis), hypothesis.distance, probability, hypothesis.fit.used)


def _other_minima(leader: Hypothesis) -> list[Rival]:
    """The minima of a ranged hypothesis, other than the one that its typical orbit is in."""
    posterior = leader.posterior
    samples = leader.samples
    if not (posterior and samples and len(posterior.minima) > 1):
        return []
    listed = posterior.likeliest_minimum(samples.likely_weights, samples.distances)
    rivals = []
    for minimum in posterior.minima[: thresholds.MOST_MINIMA]:
        probability = leader.probability * minimum.probability
        if minimum is not listed and probability > thresholds.LEAST_RIVAL_PROBABILITY:
            trial = Trial(minimum.state, posterior.epoch, leader.fit.trial.forces)
            rivals.append(Rival(trial, minimum.distance, rounded(probability, 3)))
    return rivals


# The uncertainty of a weak result


def _add_samples(solution: Solution, fit: Fit, hypotheses: list[Hypothesis], count: int) -> None:
    """Give a solution the samples of these hypotheses, and their scatter about the listed fit."""
    samples: Samples
    ranged = hypotheses[0].samples
    if ranged and len(hypotheses) == 1:
        samples = ranged
        state = ranged.typical_state
    else:
        epoch = exact_epoch(fit.trial.epoch)
        samples = _mixture(hypotheses, count, epoch)
        state = fit.path.states(np.array([epoch]))[0]
    solution.samples = samples
    solution.trial = Trial(state, samples.epoch_mjd, fit.trial.forces)
    solution.covariance = np.zeros_like(fit.covariance)
    solution.covariance[:6, :6] = samples.covariance_about(state)
    solution.covariance[6:, 6:] = fit.covariance[6:, 6:]


def _mixture(hypotheses: list[Hypothesis], count: int, epoch: float) -> Samples:
    """About `count` samples of all the hypotheses together, at one epoch."""
    # They are shared out by the root of the probability, so that a minor solution still gets
    # enough to show its extent.
    roots = np.sqrt([hypothesis.probability for hypothesis in hypotheses])
    sizes = np.maximum(np.ceil(count * roots / roots.sum()), _FEWEST_SAMPLES).astype(int)

    states = []
    weights = []
    distances = []
    for hypothesis, size in zip(hypotheses, sizes.tolist(), strict=True):
        part = _samples_at(epoch, hypothesis, size)
        cautious = hypothesis.probability * part.weights
        sky = hypothesis.probabilities.sky * part.likely_weights
        is_finite = np.isfinite(np.column_stack([part.states, cautious, sky, part.distances]))
        lasts = is_finite.all(axis=1)
        states.append(part.states[lasts])
        weights.append(np.column_stack([cautious, sky])[lasts])
        distances.append(part.distances[lasts])

    both_weights = np.vstack(weights)
    cautious, sky = (both_weights / both_weights.sum(axis=0)).T
    return Samples(
        epoch + MJD_ZERO, np.vstack(states), cautious, np.concatenate(distances), sky_weights=sky
    )


def _samples_at(epoch: float, hypothesis: Hypothesis, count: int) -> Samples:
    """Samples of one hypothesis, moved to an epoch. One that does not last until then is NaN."""
    fit = hypothesis.fit

    def moved(states: Floats, since: float) -> Floats:
        return propagate_many(states, since, fit.trial.forces, np.array([epoch])).states[:, 0]

    if hypothesis.posterior and hypothesis.samples:
        ranged = hypothesis.posterior.sample(count, hypothesis.priors) or hypothesis.samples
        states = moved(ranged.states, ranged.epoch_mjd)
        return Samples(
            epoch + MJD_ZERO,
            states,
            ranged.weights,
            ranged.distances,
            sky_weights=ranged.sky_weights,
        )

    state, fitted_at, _ = fit.trial
    states = gaussian_states(state, covariance_root(fit.covariance[:6, :6]), count)
    direction = fit.arc.directions[np.abs(fit.arc.times - fitted_at).argmin()]
    distances = np.linalg.norm(states[:, :3] - state[:3] + fit.distance * direction, axis=1)
    return Samples(epoch + MJD_ZERO, moved(states, fitted_at), np.full(count, 1 / count), distances)


def _notes_on_weakness(fit: Fit, is_well_constrained: bool, rivals: list[Hypothesis]) -> list[Note]:
    """Why a result is weak: rows in doubt, a second orbit, or too short an arc."""
    in_doubt = np.zeros(len(fit.used), bool)
    for rival in rivals:
        if rival.probability > thresholds.NEGLIGIBLE / 2:
            in_doubt |= rival.fit.used != fit.used

    notes = []
    if in_doubt.any():
        notes.append(note(NoteKind.IN_DOUBT, observations=fit.arc.number[in_doubt].tolist()))
    if not is_well_constrained:
        notes.append(note(NoteKind.WEAK))
    elif not notes:
        notes.append(note(NoteKind.AMBIGUOUS))
    if fit.n_used == 2 and np.ptp(fit.arc.times[fit.used]) > thresholds.SHORTEST_HALF_TURN:
        notes.append(note(NoteKind.SHORT_WAY_ONLY))
    return notes
