"""What the solvers share: checking their data, allowing for perturbations, and making the orbit."""

import math
from collections.abc import Callable, Mapping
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
from orbitfit.methods.iteration import fixed_point
from orbitfit.orbit import Orbit

Choice = TypeVar("Choice")

TWO_BODY = Forces("two-body")
FASTEST = 3000 * KM_PER_S  # five times the speed of escape from the Sun's surface
_FARTHEST_AU = 1e6
_MOST_DEGREES_OUT_OF_PLANE = 1.0
_UNITS = (
    "check the units: the command takes au and au/day about the Sun, km and km/s about the Earth"
)


def numbers(values: ArrayLike, shape: tuple[int, ...], what: str) -> Floats:
    array = np.array(values, float)
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(f"the {what} must be {' by '.join(map(str, shape))} finite numbers")
    return array


def times_in_order(mjd: ArrayLike, count: int) -> Floats:
    times = numbers(mjd, (count,), "times")
    if (np.diff(times) <= 0).any():
        raise InputError("each time must be later than the one before")
    return times


def sky_angles(degrees: ArrayLike, count: int) -> Floats:
    """Rows of longitude and latitude, in radians."""
    angles = numbers(degrees, (count, 2), "directions")
    if np.abs(angles[:, 1]).max() > 90:
        raise InputError(
            "a latitude or declination is beyond 90 degrees; give the longitude or RA first"
        )
    return np.radians(angles)


def chosen(options: Mapping[str, Choice], name: str, what: str) -> Choice:
    if name not in options:
        raise InputError(f"unknown {what} {name!r}; use {' or '.join(options)}")
    return options[name]


def in_icrf(vectors: Floats, axes: str | None, forces: Forces) -> Floats:
    """Unless `axes` says otherwise, vectors are ecliptic about the Sun and equatorial about the Earth."""
    usual = "ecliptic" if forces.center == "sun" else "equatorial"
    return chosen({"ecliptic": to_icrf(vectors), "equatorial": vectors}, axes or usual, "axes")


def require_plausible(positions: Floats, forces: Forces) -> None:
    radius = SUN_RADIUS if forces.center == "sun" else EARTH_RADIUS * (1 - EARTH_FLATTENING)
    for r in (math.hypot(*position) for position in positions):
        if r < radius:
            raise InputError(f"a position is inside the {forces.center.title()}; {_UNITS}")
        if r > _FARTHEST_AU:
            raise InputError(f"a position is more than {_FARTHEST_AU:,.0f} au away; {_UNITS}")


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def angle_between(first: Floats, second: Floats) -> float:
    return math.atan2(math.hypot(*np.cross(first, second)), first @ second)


def nearest_plane(directions: Floats) -> Floats:
    """Rows: two axes in the plane through the centre that best holds these unit vectors, and its pole."""
    axes: Floats = np.linalg.svd(directions)[2]
    departure = math.degrees(math.asin(min(np.abs(directions @ axes[2]).max(), 1.0)))
    if departure > _MOST_DEGREES_OUT_OF_PLANE:
        raise NoOrbitError(
            f"the data are up to {departure:.1f} degrees out of any one plane through the centre, so they are not of "
            "one orbit; check the signs and the centre",
            "degenerate geometry",
        )
    return axes


def length_text(au: float, forces: Forces) -> str:
    return f"{au:.3g} au" if forces.center == "sun" else f"{au * AU_KM:.3g} km"


def positions_at(state: Floats, epoch: float, forces: Forces, mjd: Floats) -> Floats:
    if forces.model == "two-body":
        return np.array([propagate(state, time - epoch, forces.mu)[:3] for time in mjd])
    path = Trajectory(state, epoch, forces, mjd[0], mjd[-1])
    path.require_whole()
    return path.states(mjd)[:, :3]


def under_forces(
    solve: Callable[[Floats], Floats],
    data: Floats,
    mjd: Floats,
    epoch: float,
    forces: Forces,
    measure: Callable[[Floats], Floats] = np.asarray,
) -> Floats:
    """The state that the two-body method `solve` finds once the perturbations are taken out of its data.

    `measure` turns positions into such data.
    """
    first = solve(data)
    require_possible_speed(first)
    if forces.model == "two-body":
        return first
    conic = replace(forces, model="two-body")
    units = np.repeat([1.0, math.sqrt(math.hypot(*first[:3]) ** 3 / forces.mu)], 3)

    def improve(values: Floats) -> Floats:
        plain, perturbed = (
            measure(positions_at(values / units, epoch, model, mjd)) for model in (conic, forces)
        )
        return np.asarray(solve(data - (perturbed - plain)) * units)

    values = fixed_point(improve, first * units)
    if values is None:
        raise NoOrbitError(
            "the perturbations are too strong to allow for; try `model=two-body`",
            Reason.NO_CONVERGENCE,
        )
    return np.asarray(values / units)


def require_possible_speed(state: Floats) -> None:
    if not math.hypot(*state[3:]) < FASTEST:
        raise NoOrbitError(
            f"the speed would be over {FASTEST / KM_PER_S:.0f} km/s; {_UNITS}", "too fast"
        )


def preliminary(
    method: str,
    state: Floats,
    epoch: float,
    forces: Forces,
    mjd: Floats,
    *remarks: str,
    **details: Any,
) -> Orbit:
    """The orbit of an ICRF state, found from data at the times `mjd`."""
    require_possible_speed(state)
    path = Trajectory(state, epoch, replace(forces, model="two-body"), mjd[0], mjd[-1])
    if ending := path.after or path.before:
        remarks = (*remarks, f"{ending}, within the times given")
    details |= {
        "status": Status.PRELIMINARY,
        "method": method,
        "refine": "none",
        "message": "; ".join(remarks) or None,
    }
    return Orbit.from_icrf("object", float(epoch), state, forces, **details)
