"""An object's path over a span of time, under either force model.

    path = Trajectory(state, epoch, forces, first, last)
    states = path.states(times)

An n-body path is integrated once, and is then known at any time in its span. A two-body path needs
no steps, and is computed from Kepler's equation when it is asked for.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats, Records
from orbitfit.constants import MJD_ZERO
from orbitfit.dynamics import planets
from orbitfit.dynamics.collocation import NODES, STEP_LENGTH, STEP_START, interpolate
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.covariance import transformed
from orbitfit.dynamics.elements import time_above
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.forces.scene import SCENE, SETTINGS
from orbitfit.dynamics.integrator import (
    CONIC_EPOCH,
    CONIC_MU,
    EXTENT,
    GAVE_UP,
    REACHED,
    integrate,
    surface_crossing,
)
from orbitfit.dynamics.kepler import advance, advance_partials
from orbitfit.dynamics.planets import series_state
from orbitfit.errors import PropagationError

MOST_STEPS = 200_000  # for one orbit in one direction
NO_STEPS: Floats = np.empty((0, 2))  # those of a two-body path

# The two directions in time from an epoch.
BACKWARDS = -1
FORWARDS = 1


class Ending(NamedTuple):
    """The point at which a path stops short of the time that was asked for."""

    mjd: float
    body: str | None  # what it hit; None where the integrator gave up

    def __str__(self) -> str:
        when = f"JD {self.mjd + MJD_ZERO:.5f} TDB"
        if self.body is None:
            return f"the orbit cannot be followed beyond {when}: it needs too many steps"
        article = "the " if self.body in ("sun", "earth", "moon") else ""
        return f"the orbit meets {article}{self.body.title()} at {when}"


class Trajectory:
    """The path from a state at an epoch, over at least the times `first` to `last` (MJD, TDB).

    States are in ICRF axes, relative to the centre of the forces. With `partials`, the path also
    has its derivatives by the parameters: the initial state, and then the solved force terms.

    conic: the state, its epoch and mu, as kernels take them.
    steps: the integrator's steps, of which a two-body path has none.
    columns: 1 for the state, plus the number of partials.
    before, after: the Ending on each side, if the path stops short there, as at an impact.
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
        self.columns = column_count(forces, partials)
        self.conic = np.array([*state.tolist(), epoch, forces.mu])
        if forces.model == "two-body":
            self.steps = NO_STEPS
            self.before, self.after = two_body_endings(self.conic, forces, first, last)
            return

        planets.require_covered(min(first, epoch), max(last, epoch))
        # The integrator needs a copy that it may change. numpy would make it field by field.
        settings = np.frombuffer(bytearray(forces.settings.tobytes()), SETTINGS)
        self.steps, extents = run_integrator(
            settings, self.conic[None], first, last, self.columns, most_steps
        )
        _require_steps(self.steps)
        _first_row, _end_row, cause_before, cause_after = extents.item()
        self.before = integrated_ending(self.steps, cause_before, BACKWARDS, epoch, forces)
        self.after = integrated_ending(self.steps, cause_after, FORWARDS, epoch, forces)

    @classmethod
    def from_steps(
        cls,
        conic: Floats,
        steps: Floats,
        forces: Forces,
        columns: int,
        before: Ending | None,
        after: Ending | None,
    ) -> Self:
        """A path that has already been integrated, along with others."""
        if forces.model == "n-body":
            _require_steps(steps)
        path = cls.__new__(cls)
        path.conic = conic
        path.steps = steps
        path.forces = forces
        path.columns = columns
        path.before = before
        path.after = after
        return path

    @property
    def barycentric(self) -> bool:
        """Whether `locate` gives positions from the barycentre, and not from the centre."""
        return self.forces.barycentric

    @property
    def span(self) -> tuple[float, float]:
        """The times of the two endings, with -inf or inf for a side that has none."""
        start = self.before.mjd if self.before else -math.inf
        stop = self.after.mjd if self.after else math.inf
        return start, stop

    def require_complete(self) -> None:
        """Raise PropagationError if the path stops short on either side."""
        ending = self.after or self.before
        if ending:
            raise PropagationError(str(ending))

    def states(self, mjd: Floats) -> Floats:
        """The states (n, 6) at these times."""
        return self._locate(mjd, 1)[:, 0]

    def states_with_partials(self, mjd: Floats) -> Floats:
        """The states (n, 1 + p, 6), each followed by its derivatives by the p parameters."""
        return self._locate(mjd, self.columns)

    def transition(self, mjd: float) -> tuple[Floats, Floats]:
        """The state at one time, and its derivatives (6, p) by the p parameters."""
        located = self._locate([mjd], self.columns)[0]
        return located[0], located[1:].T

    def carry(self, covariance: Floats | None, mjd: float) -> tuple[Floats, Floats | None]:
        """The state at one time, and a covariance at the epoch propagated linearly to that time."""
        state, transition = self.transition(mjd)
        if covariance is None:
            return state, None
        return state, transformed(covariance, transition)

    def _locate(self, mjd: Floats | list[float], columns: int) -> Floats:
        records, layout, _asteroids = planets.tables()
        times = np.array(mjd, float)
        located = np.zeros((len(mjd), columns, 6))
        barycentric = self.forces.barycentric
        _fill_states(records, layout, self.conic, self.steps, barycentric, times, located)
        return located


def carry(
    state: Floats, covariance: Floats | None, epoch: float, forces: Forces, mjd: float
) -> tuple[Floats, Floats | None]:
    """A state and its covariance, propagated from their epoch to another time."""
    if mjd == epoch:
        return state, covariance
    path = Trajectory(state, epoch, forces, mjd, mjd, partials=covariance is not None)
    path.require_complete()
    return path.carry(covariance, mjd)


def column_count(forces: Forces, partials: bool) -> int:
    """The number of six-vectors that a path has at each time: the state, and any partials."""
    return 1 + 6 + len(forces.solved) if partials else 1


@inner
def locate(conic: Floats, steps: Floats, mjd: float, offset: float, out: Floats) -> None:
    """Fill out[0] with a path's state at mjd + offset, and any further rows with its partials.

    The path follows its steps or, where it has none, its conic.
    """
    if len(steps):
        interpolate(steps, mjd, offset, out)
        return
    position = (conic[0], conic[1], conic[2])
    velocity = (conic[3], conic[4], conic[5])
    dt = (mjd - conic[CONIC_EPOCH]) + offset
    if len(out) > 1:
        advance_partials(position, velocity, dt, conic[CONIC_MU], out)
    position, velocity = advance(position, velocity, dt, conic[CONIC_MU])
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
            sun, sun_velocity = series_state(records, layout, planets.SUN, mjd[row])
            for axis in range(3):
                out[row, 0, axis] -= sun[axis]
                out[row, 0, 3 + axis] -= sun_velocity[axis]


def run_integrator(
    settings: Records,
    conics: Floats,
    first: float,
    last: float,
    columns: int,
    most_steps: int,
    slots: int = 1,
) -> tuple[Floats, Records]:
    """The steps that `integrate` takes, and the extent of each orbit that it followed.

    `slots` is the number of steps whose scenes are remembered. The other arguments are its own.
    """
    records, layout, asteroids = planets.tables()
    scenes = np.zeros((slots, NODES), SCENE)
    extents = np.empty(len(conics), EXTENT)
    steps, followed = integrate(
        records,
        layout,
        asteroids,
        settings,
        conics,
        float(first),
        float(last),
        columns,
        most_steps,
        scenes,
        extents,
    )
    return steps, extents[:followed]


def _require_steps(steps: Floats) -> None:
    if len(steps) == 0:
        raise PropagationError("the orbit cannot be followed from its epoch")


def integrated_ending(
    steps: Floats, cause: int, direction: int, epoch: float, forces: Forces
) -> Ending | None:
    """Where one orbit's steps stop short, BACKWARDS or FORWARDS, for the integrator's `cause`."""
    if cause == REACHED:
        return None
    outwards = steps[::direction]
    last_two = outwards[outwards[:, STEP_LENGTH] * direction > 0][-2:]
    end = epoch
    if len(last_two):
        end = float(last_two[-1, STEP_START] + last_two[-1, STEP_LENGTH])
    if cause == GAVE_UP:
        return Ending(end, None)

    # The path may have crossed the surface after the last node of the step before.
    start = last_two[0, STEP_START]
    records, layout, _asteroids = planets.tables()
    geocentric = forces.center == "earth"
    impact_mjd = surface_crossing(records, layout, steps, cause, geocentric, start, end)
    return Ending(impact_mjd, planets.NAMES[cause])


def two_body_endings(
    conic: Floats, forces: Forces, first: float, last: float
) -> tuple[Ending | None, Ending | None]:
    """Where a two-body path meets the surface of its centre, before the epoch and after it."""
    epoch = float(conic[CONIC_EPOCH])
    days_back, days_ahead = time_above(conic[:6], forces.mu, forces.surface)
    launch_mjd = epoch + days_back
    impact_mjd = epoch + days_ahead
    before = Ending(launch_mjd, forces.center) if launch_mjd > first else None
    after = Ending(impact_mjd, forces.center) if impact_mjd < last else None
    return before, after
