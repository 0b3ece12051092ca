"""Whether a fit is an orbit, a range of orbits or a failure, and what to tell the user about it."""

import math

from orbitfit.arrays import Bools, Floats
from orbitfit.dynamics.forces import Forces
from orbitfit.errors import NoOrbitError
from orbitfit.fit import outliers
from orbitfit.fit.clouds import cloud_of_fits
from orbitfit.fit.least_squares import Fit, Fitter, Trial
from orbitfit.fit.options import FitOptions
from orbitfit.fit.ranging.posterior import NARROW, Cloud, Posterior
from orbitfit.fit.solution import Rival, Solution
from orbitfit.fit.windows import APPARITION_DAYS, count_visits
from orbitfit.sky import astrometry
from orbitfit.sky.arc import Arc
from orbitfit.sky.calendar import iso_times

_WEAK = "the arc does not fix the orbit, and the one shown is only typical of those that fit; observe again"
_LEAST_LISTED = 1e-4  # the probability below which another minimum is not worth listing
_RIVAL_COST = 14.0  # a chi-square by which a rival is a thousand times less likely


def can_range(options: FitOptions) -> bool:
    return options.center == "sun" and not (options.parabolic or options.nongrav)


def is_sparse(arc: Arc) -> bool:
    """So few nights can be met by more than one orbit, however well each is then determined."""
    return count_visits(arc.times, 0.3) <= 4


def judge(fitter: Fitter, fits: list[Fit], posterior: Posterior | None) -> Solution:
    """`fits` are of the whole arc, the best first. `posterior` is the whole arc's, if that has been worked out."""
    if not fits:
        raise NoOrbitError(
            "no orbit passes near these observations; check that they are of one object, and their times"
        )
    fit = fits[0]
    if not fit.is_acceptable:
        raise _poor_fit(fit)
    is_loose = _looseness(fit) > NARROW
    rivals: list[Rival] = []
    if (
        can_range(fitter.options)
        and (is_loose or fit.arc.span <= APPARITION_DAYS or is_sparse(fit.arc))
        and _sweep(fit) < 2
    ):
        if posterior is None or fit.scale > 1 or fit.n_used < len(fit.used):
            posterior = Posterior.of(fit.arc[fit.used], fit.trial.forces.model == "n-body", fit.scale)
        # Where the quick model fits much worse than the full one, as in a deep encounter, it says nothing.
        if posterior.chi_square < fit.step.chi_square / fit.scale**2 + 20:
            if (is_loose or not posterior.is_narrow) and (
                weak := sampled(fitter, fit.arc, posterior, fit.trial.forces, fit.used, fit.scale)
            ):
                return weak
            if likelier := _refit_likeliest(fitter, fit, posterior):
                solution = judge(fitter, [likelier], None) if likelier.cost < fit.cost + 40 else None
                if solution:
                    solution.notes.append("the starting orbit led to a less likely solution than this one")
                    return solution
            rivals = _other_modes(posterior, fit.trial.forces)
    close = [other for other in fits[1:] if other.is_acceptable and other.cost < fit.cost + _RIVAL_COST * fit.scale**2]
    if is_loose or close:
        return _linear_cloud([fit, *close], fitter.options)
    if not fit.converged:
        raise NoOrbitError(
            "the least-squares fit does not converge; look for bad observations with --method gauss", "no convergence"
        )
    return Solution(fit.trial, "ok", fit, fit.root @ fit.root.T, rivals=rivals, notes=_notes(fit, fit.scale))


def sampled(
    fitter: Fitter, arc: Arc, posterior: Posterior, forces: Forces, used: Bools | None = None, scale: float = 1.0
) -> Solution | None:
    """The weak solution of an arc, if the full model agrees that the ranging's typical orbit fits."""
    cloud = posterior.sample(fitter.options.samples)
    fit = cloud and fitter.measure(arc, Trial(cloud.typical, cloud.epoch, forces), used)
    if not cloud or not fit or fit.step.chi_square / scale**2 > posterior.chi_square + 25:
        return None
    notes = [_WEAK, *_notes(fit, scale)]
    if arc.span > 2.5 * APPARITION_DAYS:
        notes.append("orbits that go half way round the Sun within the arc were not considered")
    return Solution(fit.trial, "weak", fit, _scatter(cloud), cloud, rivals=_other_modes(posterior, forces), notes=notes)


def _scatter(cloud: Cloud) -> Floats:
    apart = cloud.states - cloud.typical
    return (apart.T * cloud.weights) @ apart


def _distance(fit: Fit) -> float:
    return float(1 / fit.stiffness[0])


def _looseness(fit: Fit) -> float:
    """The error of the position over the distance, or of the velocity over the circular speed, whichever is greater."""
    squares = (fit.root * fit.root).sum(axis=1).tolist()
    return max(math.sqrt(sum(squares[:3])) * fit.stiffness[0], math.sqrt(sum(squares[3:6])) * fit.stiffness[3])  # type: ignore[no-any-return]


def _sweep(fit: Fit) -> float:
    """At least the radians that the object moves round the Sun during the arc."""
    return fit.arc.span * math.hypot(*fit.trial.state[3:].tolist()) / float(fit.sightings[:, astrometry.R].min())


def _other_modes(posterior: Posterior, forces: Forces) -> list[Rival]:
    return [
        Rival(Trial(mode.state, posterior.epoch, forces), mode.distance, float(f"{mode.probability:.3g}"))
        for mode in posterior.modes[1:4]
        if mode.probability > _LEAST_LISTED
    ]


def _refit_likeliest(fitter: Fitter, fit: Fit, posterior: Posterior) -> Fit | None:
    """If the fit sits in another minimum than the posterior's main one, the fit of that."""
    mode = posterior.modes[0]
    distance = (fit.sightings[0, astrometry.DELTA] + fit.sightings[-1, astrometry.DELTA]) / 2
    if fit.trial.epoch == posterior.epoch and abs(_distance(fit) / mode.distance - 1) < 0.1:
        return None
    if mode.nearest < min(distance, _distance(fit)) * 1.05 and max(distance, _distance(fit)) < mode.farthest * 1.05:
        return None
    other = fitter.measure(fit.arc, Trial(mode.state, posterior.epoch, fit.trial.forces), fit.used)
    other = other and fitter.refine(other)
    return other if other and other.is_acceptable and not fit.is_same_orbit(other) else None


def _linear_cloud(fits: list[Fit], options: FitOptions) -> Solution:
    """A weak solution where ranging does not apply: each fit stands for itself by its own linear covariance."""
    best = fits[0]
    notes = _notes(best, best.scale)
    if best.trial.forces.solved or options.parabolic:
        notes.insert(0, "the arc does not fix the orbit, so the linear uncertainties are only a guide; observe again")
        return Solution(best.trial, "weak", best, best.root @ best.root.T, notes=notes)
    cloud, shares = cloud_of_fits(fits, options.samples)
    rivals = [Rival(fit.trial, _distance(fit), float(f"{share:.3g}")) for fit, share in zip(fits, shares, strict=True)]
    return Solution(best.trial, "weak", best, _scatter(cloud), cloud, rivals=rivals[1:], notes=[_WEAK, *notes])


def _notes(fit: Fit, scale: float) -> list[str]:
    notes = []
    if scale > 1.5:
        notes.append(
            f"the residuals are {scale:.1f} times the assumed errors, and the uncertainties are widened to match"
        )
    rejected = len(fit.used) - fit.n_used
    if rejected:
        times, kept = fit.arc.mjd_utc, fit.arc.mjd_utc[fit.used]
        lost = max(kept[0] - times[0], times[-1] - kept[-1])
        if lost > max(0.3, 0.2 * (kept[-1] - kept[0])):
            first, last = (time[:10] for time in iso_times(kept[[0, -1]]))
            notes.append(f"only observations from {first} to {last} fit; the others may be of another object")
        elif rejected > max(0.15 * len(fit.used), 1):
            notes.append(f"{rejected} of {len(fit.used)} observations were rejected; check them")
    return notes


def _poor_fit(fit: Fit) -> NoOrbitError:
    if fit.has_small_residuals:
        cause = f"fits only {fit.n_used} of {len(fit.used)} observations (under {outliers.LEAST_SHARE:.0%})"
        advice = "check that they are all of one object"
    else:
        cause = f'leaves an RMS of {fit.rms:.1f}", {fit.scale:.0f} times the assumed errors'
        advice = "check that they are of one object, and their times and site; if they are that rough, give --sigma"
    if fit.arc.span > APPARITION_DAYS and fit.trial.forces.model == "two-body":
        advice += "; so long an arc needs --model n-body"
    elif fit.arc.span > APPARITION_DAYS and not fit.trial.forces.solved:
        advice += "; for an active comet try --nongrav A1,A2"
    return NoOrbitError(f"the best orbit found {cause}; {advice}", "poor fit")
