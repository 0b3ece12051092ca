"""What the solvers share: checking their data, allowing for perturbations, and making the orbit."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, EARTH_FLATTENING, EARTH_RADIUS, KM_PER_S, SUN_RADIUS
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import to_icrf
from orbitfit.dynamics.kepler import propagate
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.errors import InputError, NoOrbitError
from orbitfit.kinds import Reason, Status
from orbitfit.methods.common import FASTEST, state_scales
from orbitfit.methods.iteration import fixed_point
from orbitfit.orbit import Orbit

Choice = TypeVar("Choice")

TWO_BODY = Forces("two-body")
DEGENERATE = "degenerate geometry"  # the reason for a failure where the data cannot fix an orbit

_FARTHEST_AU = 1e6  # a greater distance was given in kilometres
_MOST_DEGREES_OUT_OF_PLANE = 1.0  # far more than perturbations or errors of measurement explain
_CHECK_UNITS = (
    "check the units: the command takes au and au/day about the Sun, km and km/s about the Earth"
)


def finite_array(values: ArrayLike, shape: tuple[int, ...], what: str) -> Floats:
    """The values as an array; InputError unless they are finite and of this shape."""
    array = np.array(values, float)
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(f"the {what} must be {' by '.join(map(str, shape))} finite numbers")
    return array


def times_in_order(mjd: ArrayLike, count: int) -> Floats:
    """The times as an array; InputError unless there are so many, each later than the last."""
    times = finite_array(mjd, (count,), "times")
    if (np.diff(times) <= 0).any():
        raise InputError("each time must be later than the one before")
    return times


def sky_angles(degrees: ArrayLike, count: int) -> tuple[Floats, Floats]:
    """The longitudes and the latitudes in radians, from so many rows of both in degrees."""
    angles = finite_array(degrees, (count, 2), "directions")
    if np.abs(angles[:, 1]).max() > 90:
        raise InputError(
            "a latitude or declination is beyond 90 degrees; give the longitude or RA first"
        )
    longitude, latitude = np.radians(angles).T
    return longitude, latitude


def chosen(options: Mapping[str, Choice], name: str, what: str) -> Choice:
    """The option of this name; InputError if there is none."""
    if name not in options:
        raise InputError(f"unknown {what} {name!r}; use {' or '.join(options)}")
    return options[name]


def in_icrf(vectors: Floats, axes: str | None, forces: Forces) -> Floats:
    """The vectors in ICRF axes. By default they are ecliptic about the Sun, else equatorial."""
    usual_axes = "ecliptic" if forces.center == "sun" else "equatorial"
    by_axes = {"ecliptic": to_icrf(vectors), "equatorial": vectors}
    return chosen(by_axes, axes or usual_axes, "axes")


def require_possible_positions(positions: Floats, forces: Forces) -> None:
    """Raise InputError for a position inside the central body, or absurdly far from it."""
    radius = SUN_RADIUS if forces.center == "sun" else EARTH_RADIUS * (1 - EARTH_FLATTENING)
    for position in positions:
        r = math.hypot(*position)
        if r < radius:
            raise InputError(f"a position is inside the {forces.center.title()}; {_CHECK_UNITS}")
        if r > _FARTHEST_AU:
            raise InputError(f"a position is more than {_FARTHEST_AU:,.0f} au away; {_CHECK_UNITS}")


def _require_possible_speed(state: Floats) -> None:
    if not math.hypot(*state[3:]) < FASTEST:
        message = f"the speed would be over {FASTEST / KM_PER_S:.0f} km/s; {_CHECK_UNITS}"
        raise NoOrbitError(message, "too fast")


def unit(vectors: Floats) -> Floats:
    """The vectors (..., 3), scaled to unit length."""
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def angle_between(first: Floats, second: Floats) -> float:
    """The angle between two vectors, in radians."""
    return math.atan2(math.hypot(*np.cross(first, second)), first @ second)


def angle_along(vectors: Floats) -> float:
    """The sum of the angles from each vector to the next, in radians."""
    return sum(map(angle_between, vectors[:-1], vectors[1:]))


def orbital_plane(directions: Floats) -> Floats:
    """Two axes, as rows, in the plane through the centre that best holds these unit vectors.

    It is a NoOrbitError if no plane nearly holds them.
    """
    axes: Floats = np.linalg.svd(directions).Vh
    pole = axes[2]
    departure = math.degrees(math.asin(min(np.abs(directions @ pole).max(), 1.0)))
    if departure > _MOST_DEGREES_OUT_OF_PLANE:
        raise NoOrbitError(
            f"the data are up to {departure:.1f} degrees out of any one plane through the centre, "
            "so they are not of one orbit; check the signs and the centre",
            DEGENERATE,
        )
    return axes[:2]


def length_text(au: float, forces: Forces) -> str:
    """A length for a message: in au about the Sun, and in km about the Earth."""
    return f"{au:.3g} au" if forces.center == "sun" else f"{au * AU_KM:.3g} km"


def positions_at(state: Floats, epoch: float, forces: Forces, mjd: Floats) -> Floats:
    """The positions (n, 3) of an orbit at these times."""
    if forces.model == "two-body":
        return np.array([propagate(state, time - epoch, forces.mu)[:3] for time in mjd])
    path = Trajectory(state, epoch, forces, mjd[0], mjd[-1])
    path.require_complete()
    return path.states(mjd)[:, :3]


def solve_under_forces(
    solve: Callable[[Floats], Floats],
    data: Floats,
    mjd: Floats,
    epoch: float,
    forces: Forces,
    measure: Callable[[Floats], Floats] = np.asarray,
) -> Floats:
    """The state that the two-body method `solve` finds once its data are freed of perturbations.

    The perturbations are those of the orbit found so far, so this is an iteration. `measure` turns
    positions into such data, which by default are the positions themselves.
    """
    start = solve(data)
    _require_possible_speed(start)
    if forces.model == "two-body":
        return start
    two_body = replace(forces, model="two-body")
    scales = state_scales(math.hypot(*start[:3]), forces.mu)

    def improve(lengths: Floats) -> Floats:
        state = lengths / scales
        unperturbed = measure(positions_at(state, epoch, two_body, mjd))
        perturbed = measure(positions_at(state, epoch, forces, mjd))
        return np.asarray(solve(data - (perturbed - unperturbed)) * scales)

    lengths = fixed_point(improve, start * scales)
    if lengths is None:
        raise NoOrbitError(
            "the perturbations are too strong to allow for; try `model=two-body`",
            Reason.NO_CONVERGENCE,
        )
    return np.asarray(lengths / scales)


def preliminary_orbit(
    method: str,
    state: Floats,
    epoch: float,
    forces: Forces,
    mjd: Floats,
    remarks: Sequence[str] = (),
    **details: Any,
) -> Orbit:
    """The Orbit of an ICRF state that was found from data at the times `mjd`.

    The `remarks` make its message, and the `details` are any more of its fields.
    """
    _require_possible_speed(state)
    conic = Trajectory(state, epoch, replace(forces, model="two-body"), mjd[0], mjd[-1])
    collision = conic.after or conic.before
    if collision:
        remarks = [*remarks, f"{collision}, within the times given"]
    return Orbit.from_icrf(
        "object",
        float(epoch),
        state,
        forces,
        status=Status.PRELIMINARY,
        method=method,
        refine="none",
        message="; ".join(remarks) or None,
        **details,
    )
