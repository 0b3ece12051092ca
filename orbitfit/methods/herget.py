"""Herget's method: the orbit passes exactly through two observations, and their two distances are fitted to the rest.

With only two unknowns it converges from rough starts. The two observations' own errors go into the orbit unchanged, so
it is less accurate than least squares on all six elements, and it gives no covariance.
"""

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import east_and_north
from orbitfit.dynamics.lambert import lambert
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.kinds import Reason
from orbitfit.measure import optical
from orbitfit.measure.arc import Arc
from orbitfit.measure.equations import whitened_residuals
from orbitfit.methods.common import FASTEST, Candidate, Working, at_row


def herget(
    arc: Arc, ends: Arc, start: Candidate, forces: Forces, working: Working | None = None
) -> Candidate:
    """Improve a start on the observations of `arc`, meeting the two of `ends` exactly."""
    seen = ends.computed(start.state, start.epoch, Forces("two-body", arc.center))
    places = seen[:, optical.PLACE : optical.PLACE + 3]
    long_way = bool(np.cross(*places) @ np.cross(start.state[:3], start.state[3:]) < 0)

    def residuals(logs: Floats) -> Floats:
        try:
            computed = arc.computed(
                *_through_ends(ends, np.exp(logs), forces, long_way)[:2], forces
            )
        except PropagationError:
            return np.full(2 * len(arc), np.nan)
        return whitened_residuals(arc, computed)

    # Logarithms keep the distances positive.
    logs, history = np.log(seen[:, optical.DELTA]), []
    current = residuals(logs)
    for count in range(100):
        history.append((str(count), *np.exp(logs), float(current @ current)))
        slopes = (
            np.column_stack(
                [residuals(logs + nudge) - residuals(logs - nudge) for nudge in 1e-5 * np.eye(2)]
            )
            / 2e-5
        )
        if not np.isfinite(slopes + current[:, None]).all():
            break
        step = np.linalg.lstsq(slopes, -current)[0]
        if np.abs(step).max() < 1e-8 or ((slopes @ step) ** 2).sum() < 1e-8 * (current @ current):
            if working:
                working.table(
                    "Herget's iteration", ("#", "first rho", "last rho", "chi-square"), history
                )
            return _through_ends(ends, np.exp(logs), forces, long_way)
        step /= max(2 * np.abs(step).max(), 1)
        for share in 0.5 ** np.arange(16):
            if (trial := residuals(logs + share * step)) @ trial < current @ current:
                break
        logs, current = logs + share * step, trial
    raise NoOrbitError(
        "Herget's method does not converge on this arc; try `refine=lsq`", Reason.NO_CONVERGENCE
    )


def _through_ends(ends: Arc, distances: Floats, forces: Forces, long_way: bool) -> Candidate:
    """Lambert's orbit between the two positions; under the planets' pull it is aimed off until it arrives there."""
    first, aim = ends.positions(distances)
    tangents = np.stack(east_and_north(ends.observed[:, 0], ends.observed[:, 1]), axis=1)
    for _ in range(1 if forces.model == "two-body" else 5):
        velocity = lambert(first, aim, ends.intervals(distances, since=0)[1], ends.mu, long_way)[0]
        if not np.linalg.norm(velocity) < FASTEST:
            raise PropagationError("no orbit joins the two positions")
        trial = at_row(ends, 0, distances[0], velocity)
        seen = ends.computed(trial.state, trial.epoch, forces)
        across = optical.offsets(ends.observed, seen)[1] @ tangents[1]
        aim = (
            aim
            + distances[1] * across
            + (distances[1] - seen[1, optical.DELTA]) * ends.directions[1]
        )
    return trial
