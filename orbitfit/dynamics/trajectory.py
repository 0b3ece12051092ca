"""An object's path over a span of time, under either force model."""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Records
from orbitfit.dynamics import planets
from orbitfit.dynamics.collocation import NODES, interpolate
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.covariance import transformed
from orbitfit.dynamics.elements import time_above
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.forces.scene import SCENE, SETTINGS
from orbitfit.dynamics.integrator import EXTENT, GAVE_UP, REACHED, integrate
from orbitfit.dynamics.kepler import advance, advance_partials
from orbitfit.dynamics.planets import series_state
from orbitfit.dynamics.surfaces import surface_crossing
from orbitfit.errors import PropagationError

MOST_STEPS = 200_000
NO_STEPS: Floats = np.empty((0, 2))


class Ending(NamedTuple):
    """Where a path stops short of the time asked for."""

    mjd: float
    body: str | None  # what it hit; None where the integrator gave up

    def __str__(self) -> str:
        when = f"JD {self.mjd + 2400000.5:.5f} TDB"
        if self.body is None:
            return f"the orbit cannot be followed beyond {when}: it needs too many steps"
        return f"the orbit meets {'the ' * (self.body in ('sun', 'earth', 'moon'))}{self.body.title()} at {when}"


@inner
def locate(conic: Floats, steps: Floats, mjd: float, offset: float, out: Floats) -> None:
    """Fill out[0] with the state at mjd + offset and any further rows with its partials.

    A path is either integration steps or, where there are none, a conic: the state, its epoch and mu.
    """
    if len(steps):
        interpolate(steps, mjd, offset, out)
        return
    position, velocity = (conic[0], conic[1], conic[2]), (conic[3], conic[4], conic[5])
    dt = (mjd - conic[6]) + offset
    if len(out) > 1:
        advance_partials(position, velocity, dt, conic[7], out)
    position, velocity = advance(position, velocity, dt, conic[7])
    out[0, 0], out[0, 1], out[0, 2] = position
    out[0, 3], out[0, 4], out[0, 5] = velocity


@kernel
def _fill_states(
    records: Floats,
    layout: Floats,
    conic: Floats,
    steps: Floats,
    barycentric: bool,
    mjd: Floats,
    out: Floats,
) -> None:
    for row in range(len(mjd)):
        locate(conic, steps, mjd[row], 0.0, out[row])
        if barycentric:
            position, velocity = series_state(records, layout, planets.SUN, mjd[row])
            for axis in range(3):
                out[row, 0, axis] -= position[axis]
                out[row, 0, 3 + axis] -= velocity[axis]


def integrated(
    settings: Records,
    conics: Floats,
    first: float,
    last: float,
    columns: int,
    most_steps: int,
    slots: int = 1,
) -> tuple[Floats, Records]:
    """The integrator's steps, and the extent of each orbit that it followed. It strikes own pulls from `settings`."""
    scenes, extents = np.zeros((slots, NODES), SCENE), np.empty(len(conics), EXTENT)
    span = float(first), float(last)
    steps, count = integrate(
        *planets.tables(), settings, conics, *span, columns, most_steps, scenes, extents
    )
    return steps, extents[:count]


def ending_of(steps: Floats, cause: int, sign: int, epoch: float, forces: Forces) -> Ending | None:
    """Where one orbit's steps stop short, backwards (sign -1) or forwards, for the cause that the integrator gave."""
    if cause == REACHED:
        return None
    outermost = steps[::sign][steps[::sign, 1] * sign > 0][-2:]
    end = float(outermost[-1, :2].sum()) if len(outermost) else epoch
    if cause == GAVE_UP:
        return Ending(end, None)
    crossing = surface_crossing(
        *planets.tables()[:2], steps, cause, forces.center == "earth", outermost[0, 0], end
    )
    return Ending(crossing, planets.NAMES[cause])


def conic_endings(
    conic: Floats, forces: Forces, first: float, last: float
) -> tuple[Ending | None, Ending | None]:
    """Where a two-body path meets its centre's surface, before the epoch and after it."""
    back, ahead = (
        float(conic[6]) + days for days in time_above(conic[:6], forces.mu, forces.surface)
    )
    return Ending(back, forces.center) if back > first else None, Ending(
        ahead, forces.center
    ) if ahead < last else None


class Trajectory:
    """The path from a state (ICRF axes, relative to the centre) at an epoch, over at least first to last (MJD, TDB).

    It may stop short at either end, as when it hits a planet: `before` and `after` then say where.
    """

    __slots__ = ("after", "before", "columns", "conic", "forces", "steps")

    def __init__(
        self,
        state: Floats,
        epoch: float,
        forces: Forces,
        first: float,
        last: float,
        partials: bool = False,
        most_steps: int = MOST_STEPS,
    ) -> None:
        self.forces = forces
        self.columns = 7 + len(forces.solved) if partials else 1
        self.conic = np.array([*state.tolist(), epoch, forces.mu])
        if forces.model == "two-body":
            self.steps = NO_STEPS
            self.before, self.after = conic_endings(self.conic, forces, first, last)
            return
        planets.require_covered(min(first, epoch), max(last, epoch))
        settings = np.frombuffer(
            bytearray(forces.settings.tobytes()), SETTINGS
        )  # numpy would copy field by field
        self.steps, extents = integrated(
            settings, self.conic[None], first, last, self.columns, most_steps
        )
        if not len(self.steps):
            raise PropagationError("the orbit cannot be followed from its epoch")
        _, _, before, after = extents.item()
        self.before = ending_of(self.steps, before, -1, epoch, forces)
        self.after = ending_of(self.steps, after, 1, epoch, forces)

    @property
    def barycentric(self) -> bool:
        """Whether `locate` gives positions from the barycentre and not from the centre."""
        return self.forces.model == "n-body" and self.forces.center == "sun"

    @property
    def span(self) -> tuple[float, float]:
        """The times beyond which the path was found not to exist."""
        return (
            self.before.mjd if self.before else -math.inf,
            self.after.mjd if self.after else math.inf,
        )

    def require_whole(self) -> None:
        if ending := self.after or self.before:
            raise PropagationError(str(ending))

    def states(self, mjd: Floats) -> Floats:
        """States (n, 6) relative to the centre."""
        return self._locate(mjd, 1)[:, 0]

    def states_with_partials(self, mjd: Floats) -> Floats:
        """(n, 1 + p, 6): each state relative to the centre, and then its derivatives as in `transition`."""
        return self._locate(mjd, self.columns)

    def transition(self, mjd: float) -> tuple[Floats, Floats]:
        """The state at one time, and its derivatives (6, p) by the state at the epoch and the solved force terms."""
        located = self._locate([mjd], self.columns)[0]
        return located[0], located[1:].T

    def carry(self, covariance: Floats | None, mjd: float) -> tuple[Floats, Floats | None]:
        """The state at a time on the path, and a covariance at the epoch carried there."""
        moved, derivatives = self.transition(mjd)
        return moved, None if covariance is None else transformed(covariance, derivatives)

    def _locate(self, mjd: Floats | list[float], columns: int) -> Floats:
        located = np.zeros((len(mjd), columns, 6))
        _fill_states(
            *planets.tables()[:2],
            self.conic,
            self.steps,
            self.barycentric,
            np.array(mjd, float),
            located,
        )
        return located


def carry(
    state: Floats, covariance: Floats | None, epoch: float, forces: Forces, mjd: float
) -> tuple[Floats, Floats | None]:
    """The state and its covariance at another time."""
    if mjd == epoch:
        return state, covariance
    path = Trajectory(state, epoch, forces, mjd, mjd, partials=covariance is not None)
    path.require_whole()
    return path.carry(covariance, mjd)
