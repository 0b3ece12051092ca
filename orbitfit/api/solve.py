"""`solve`: orbits from data other than three directions. The rows may come in any order of time.

Plain lengths are in au and speeds in au/day or, about the Earth, in km and km/s. Plain angles are
in degrees.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from orbitfit import orbit as plain
from orbitfit.api.arguments import SiteLike, array_in, in_unit, require_one_of, site_text
from orbitfit.api.destination import user_notes
from orbitfit.api.orbit import Orbit
from orbitfit.arrays import Floats, Ints
from orbitfit.constants import AU_KM, KM_PER_S
from orbitfit.dynamics.forces import Forces
from orbitfit.errors import InputError
from orbitfit.kinds import CENTERS, MODELS, Center, Model, TimeScaleName
from orbitfit.methods.solvers.four_directions import from_four_directions
from orbitfit.methods.solvers.positions import from_state, from_three_positions, from_two_positions
from orbitfit.methods.solvers.range_rates import from_range_rates
from orbitfit.methods.solvers.ranges import from_ranges
from orbitfit.times import Moment, Moments, read_times, scale_named

Axes: TypeAlias = Literal["ecliptic", "equatorial"] | None


@dataclass(frozen=True)
class _Problem:
    """What every solver is given besides its own data."""

    mjd_tdb: Floats  # in time order
    order: Ints  # the row that each of those times was given in
    forces: Forces
    name: str

    @classmethod
    def of(
        cls, times: Moments, time_scale: str, center: str, model: str, mass_ratio: float, name: str
    ) -> Self:
        require_one_of("center", center, CENTERS)
        require_one_of("model", model, MODELS)
        ratio = in_unit(mass_ratio, "", "mass_ratio")
        if ratio < 0:
            raise InputError("`mass_ratio` is below 0, but a mass cannot be negative")
        mjd = read_times(times, scale_named(time_scale)).tdb
        order = mjd.argsort(kind="stable")
        return cls(mjd[order], order, Forces(model, center, mass_ratio=ratio), str(name))

    def in_time_order(self, rows: Floats) -> Floats:
        """Data of the wrong shape are left as they are, for the solver to refuse."""
        return rows[self.order] if rows.shape[:1] == self.order.shape else rows

    def lengths(self, values: ArrayLike, what: str) -> Floats:
        """In au, and in time order."""
        plain_unit = 1.0 if self.forces.center == "sun" else 1 / AU_KM
        return self.in_time_order(array_in(values, "au", what, plain_unit))

    def named(self, orbit: plain.Orbit) -> Orbit:
        return Orbit.of(replace(orbit, id=self.name))


def _angles(directions: ArrayLike, axes: Axes) -> Floats:
    if not hasattr(directions, "icrs"):
        return array_in(directions, "deg", "directions")
    if axes != "equatorial":
        raise InputError("a SkyCoord is taken as RA and declination; give `axes=equatorial`")
    return np.column_stack([directions.icrs.ra.degree, directions.icrs.dec.degree])


def solve_state(
    time: Moment,
    position: ArrayLike,
    velocity: ArrayLike,
    *,
    axes: Axes = None,
    center: Center = "sun",
    model: Model = "two-body",
    mass_ratio: float = 0.0,
    time_scale: TimeScaleName = "tdb",
    name: str = "object",
) -> Orbit:
    """The orbit of a position and a velocity: in au and au/day or, about the Earth, in km and km/s.

    The `axes` are by default ecliptic about the Sun, and equatorial about the Earth. `model` gives
    the forces under which the orbit meets the data, and `mass_ratio` the object's mass over the
    centre's. Every solver takes these.
    """
    problem = _Problem.of(time, time_scale, center, model, mass_ratio, name)
    speeds = array_in(velocity, "au/day", "velocity", 1.0 if center == "sun" else KM_PER_S)
    place = problem.lengths(position, "position")
    if len(problem.mjd_tdb) != 1 or place.shape != (3,):
        raise InputError(
            "a state is one time, with three numbers for the position and three for the velocity"
        )
    orbit = from_state(problem.mjd_tdb[0], np.append(place, speeds), problem.forces, axes=axes)
    return problem.named(orbit)


def solve_two_positions(
    times: Moments,
    positions: ArrayLike,
    *,
    method: Literal["sector-triangle", "herrick-liu"] = "sector-triangle",
    long_way: bool = False,
    axes: Axes = None,
    center: Center = "sun",
    model: Model = "two-body",
    mass_ratio: float = 0.0,
    time_scale: TimeScaleName = "tdb",
    name: str = "object",
) -> Orbit:
    """The orbit through two positions, at the first time.

    The `long_way` turns more than 180 degrees.
    """
    problem = _Problem.of(times, time_scale, center, model, mass_ratio, name)
    ends = problem.lengths(positions, "positions")
    orbit = from_two_positions(
        problem.mjd_tdb, ends, problem.forces, axes=axes, method=method, long_way=long_way
    )
    return problem.named(orbit)


def solve_three_positions(
    times: Moments,
    positions: ArrayLike,
    *,
    method: Literal["gibbs", "herrick-gibbs"] | None = None,
    axes: Axes = None,
    center: Center = "sun",
    model: Model = "two-body",
    mass_ratio: float = 0.0,
    time_scale: TimeScaleName = "tdb",
    name: str = "object",
) -> Orbit:
    """The orbit through three positions, at the middle time.

    By default the `method` is the one that suits the arc.
    """
    problem = _Problem.of(times, time_scale, center, model, mass_ratio, name)
    places = problem.lengths(positions, "positions")
    orbit = from_three_positions(problem.mjd_tdb, places, problem.forces, axes=axes, method=method)
    return problem.named(orbit)


def solve_four_directions(
    times: Moments,
    directions: ArrayLike,
    *,
    axes: Axes = None,
    center: Center = "sun",
    model: Model = "two-body",
    mass_ratio: float = 0.0,
    time_scale: TimeScaleName = "tdb",
    name: str = "object",
) -> Orbit:
    """The orbit, at the second time, of four directions seen from the centre.

    Each of the `directions` is a longitude and a latitude.
    """
    problem = _Problem.of(times, time_scale, center, model, mass_ratio, name)
    usual_axes: Axes = "ecliptic" if center == "sun" else "equatorial"
    angles = problem.in_time_order(_angles(directions, axes or usual_axes))
    orbit = from_four_directions(problem.mjd_tdb, angles, problem.forces, axes=axes)
    return problem.named(orbit)


def solve_ranges(
    times: Moments,
    sites: "Sequence[SiteLike]",
    ranges: ArrayLike,
    *,
    long_way: bool = False,
    center: Center = "sun",
    model: Model = "two-body",
    mass_ratio: float = 0.0,
    time_scale: TimeScaleName = "utc",
    name: str = "object",
) -> Orbit:
    """The orbit, at the first of two times, of distances from three sites.

    `ranges` has a row for each time.
    """
    problem = _Problem.of(times, time_scale, center, model, mass_ratio, name)
    codes = [site_text(site) for site in sites]
    distances = problem.lengths(ranges, "ranges")
    orbit = from_ranges(problem.mjd_tdb, codes, distances, problem.forces, long_way=long_way)
    return problem.named(orbit)


def solve_range_rates(
    times: Moments,
    directions: ArrayLike,
    range_rates: ArrayLike,
    *,
    site: "SiteLike | None" = None,
    light_time: bool = True,
    center: Center = "sun",
    model: Model = "two-body",
    mass_ratio: float = 0.0,
    time_scale: TimeScaleName = "utc",
    name: str = "object",
) -> Orbit:
    """The orbit, at the middle time, of three directions and their range rates in km/s.

    Each of the `directions` is an RA and a declination.
    """
    problem = _Problem.of(times, time_scale, center, model, mass_ratio, name)
    if site is None:
        user_notes().assumed("no `site` was given, so the observer is taken to be at the geocentre")
    angles = problem.in_time_order(_angles(directions, "equatorial"))
    rates = problem.in_time_order(array_in(range_rates, "au/day", "range rates", KM_PER_S))
    code = "500" if site is None else site_text(site)
    orbit = from_range_rates(
        problem.mjd_tdb, angles, rates, problem.forces, site=code, light_time=light_time
    )
    return problem.named(orbit)
