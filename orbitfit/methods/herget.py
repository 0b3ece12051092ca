"""Herget's method: the orbit meets two observations, and their distances are fitted to the rest.

With only two unknowns, rho1 and rhon, it converges from rough starts. The two observations' own
errors go into the orbit unchanged, so it is less accurate than least squares on all six elements,
and it gives no covariance.

The equations are those of "Determinación de órbitas", section 8. Here its residuals P and Q are
angles in units of their errors, and the unknowns are the logarithms of the distances, which keeps
them positive.
"""

from collections.abc import Callable

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import east_and_north
from orbitfit.dynamics.lambert import lambert
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.kinds import Reason
from orbitfit.measure.arc import Arc
from orbitfit.measure.equations import whitened_residuals
from orbitfit.measure.optical import ComputedPositions, observed_minus_computed
from orbitfit.methods.common import FASTEST, Candidate, Working, candidate_at

_MOST_ITERATIONS = 100
_DIFFERENCE_STEP = 1e-5  # in the logarithm of a distance
_LONGEST_STEP = 0.5  # likewise
_CONVERGED = 1e-8  # for a step, or for the share of the chi-square that it would remove
_STEP_SHARES = 0.5 ** np.arange(16)  # a step that makes things worse is halved
_AIMS_WITH_PLANETS = 5


def herget(
    arc: Arc, ends: Arc, start: Candidate, forces: Forces, working: Working | None = None
) -> Candidate:
    """The orbit near `start` that best fits `arc` and meets the two observations of `ends`."""
    two_body = Forces("two-body", arc.center)
    at_ends = ComputedPositions.of(ends.compute_positions(start.state, start.epoch, two_body))
    r1, rn = at_ends.position
    pole = np.cross(start.state[:3], start.state[3:])
    long_way = bool(np.cross(r1, rn) @ pole < 0)

    def residuals_at(log_rho: Floats) -> Floats:
        """P and Q of (III-56) for each observation, or NaN if these distances give no orbit."""
        try:
            orbit = _through_ends(ends, np.exp(log_rho), forces, long_way)
            computed = arc.compute_positions(orbit.state, orbit.epoch, forces)
        except PropagationError:
            return np.full(2 * len(arc), np.nan)
        return whitened_residuals(arc, computed)

    log_rho = np.log(at_ends.delta)
    residuals = residuals_at(log_rho)
    history = []
    for count in range(_MOST_ITERATIONS):
        chi_square = residuals @ residuals
        rho = np.exp(log_rho)
        history.append((str(count), rho[0], rho[1], float(chi_square)))
        partials = _central_differences(residuals_at, log_rho)  # (III-59)
        if not np.isfinite(partials + residuals[:, None]).all():
            break
        step = np.linalg.lstsq(partials, -residuals)[0]  # (III-60) to (III-63)
        longest = np.abs(step).max()
        reduction = ((partials @ step) ** 2).sum()
        if longest < _CONVERGED or reduction < _CONVERGED * chi_square:
            if working:
                headers = ("#", "first rho", "last rho", "chi-square")
                working.table("Herget's iteration", headers, history)
            return _through_ends(ends, rho, forces, long_way)

        step /= max(longest / _LONGEST_STEP, 1)
        for share in _STEP_SHARES:
            residuals = residuals_at(log_rho + share * step)
            if residuals @ residuals < chi_square:
                break
        log_rho = log_rho + share * step
    raise NoOrbitError(
        "Herget's method does not converge on this arc; try `refine=lsq`", Reason.NO_CONVERGENCE
    )


def _central_differences(function: Callable[[Floats], Floats], values: Floats) -> Floats:
    nudges = _DIFFERENCE_STEP * np.eye(len(values))
    differences = [function(values + nudge) - function(values - nudge) for nudge in nudges]
    return np.column_stack(differences) / (2 * _DIFFERENCE_STEP)


def _through_ends(ends: Arc, rho: Floats, forces: Forces, long_way: bool) -> Candidate:
    """The orbit that joins the two observations at these distances.

    Lambert's orbit misses under the planets' pull, so it is aimed off until it arrives.
    """
    r1, aim = ends.positions(rho)  # (III-54)
    _, elapsed = ends.intervals(rho, since=0)
    east, north = east_and_north(ends.observed[:, 0], ends.observed[:, 1])  # A and D of (III-55)
    sky_axes = np.array([east[1], north[1]])
    aims = 1 if forces.model == "two-body" else _AIMS_WITH_PLANETS
    for _ in range(aims):
        v1, _ = lambert(r1, aim, elapsed, ends.mu, long_way)
        if not np.linalg.norm(v1) < FASTEST:
            raise PropagationError("no orbit joins the two positions")
        orbit = candidate_at(ends, 0, rho[0], v1)
        computed = ends.compute_positions(orbit.state, orbit.epoch, forces)
        miss_on_sky = observed_minus_computed(ends.observed, computed)[1] @ sky_axes
        miss_in_distance = rho[1] - ComputedPositions.of(computed).delta[1]
        aim = aim + rho[1] * miss_on_sky + miss_in_distance * ends.directions[1]
    return orbit
