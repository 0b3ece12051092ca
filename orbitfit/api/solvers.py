"""Orbits from data other than three directions, as `orbitfit solve` finds them.

Plain lengths are in au and speeds in au/day or, about the Earth, in km and km/s. Plain angles are in degrees.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from orbitfit.api.notices import notify
from orbitfit.api.times import Moment, Moments, read_times, scale_named
from orbitfit.api.values import SiteLike, array_in, in_unit, site_text
from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, KM_PER_S
from orbitfit.dynamics.forces import Forces
from orbitfit.errors import InputError
from orbitfit.kinds import CENTERS, MODELS, Center, Model
from orbitfit.methods import solve
from orbitfit.orbit import Orbit

Axes: TypeAlias = Literal["ecliptic", "equatorial"] | None
ScaleName: TypeAlias = Literal["utc", "tt", "tdb"]


@dataclass(frozen=True)
class _Problem:
    mjd_tdb: Floats
    forces: Forces
    name: str

    @classmethod
    def of(
        cls, times: Moments, time_scale: str, center: str, model: str, mass_ratio: float, name: str
    ) -> Self:
        for keyword, value, allowed in (("center", center, CENTERS), ("model", model, MODELS)):
            if value not in allowed:
                raise InputError(f"unknown {keyword} {value!r}; use one of {', '.join(allowed)}")
        if (ratio := in_unit(mass_ratio, "", "mass_ratio")) < 0:
            raise InputError("`mass_ratio` is below 0, but a mass cannot be negative")
        return cls(
            read_times(times, scale_named(time_scale)).tdb,
            Forces(model, center, mass_ratio=ratio),
            str(name),
        )

    def lengths(self, values: ArrayLike, what: str) -> Floats:
        return array_in(values, "au", what, 1.0 if self.forces.center == "sun" else 1 / AU_KM)

    def named(self, orbit: Orbit) -> Orbit:
        return replace(orbit, id=self.name).read_only()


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
    time_scale: ScaleName = "tdb",
    name: str = "object",
) -> Orbit:
    """The orbit of a position and a velocity: in au and au/day or, about the Earth, in km and km/s.

    The `axes` are by default ecliptic about the Sun, and equatorial about the Earth. `model` gives the forces under
    which the orbit meets the data, and `mass_ratio` the object's mass over the centre's. Every solver takes these.
    """
    problem = _Problem.of(time, time_scale, center, model, mass_ratio, name)
    speeds = array_in(velocity, "au/day", "velocity", 1.0 if center == "sun" else KM_PER_S)
    if len(problem.mjd_tdb) != 1 or (place := problem.lengths(position, "position")).shape != (3,):
        raise InputError(
            "a state is one time, with three numbers for the position and three for the velocity"
        )
    return problem.named(
        solve.from_state(problem.mjd_tdb[0], np.append(place, speeds), problem.forces, axes=axes)
    )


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
    time_scale: ScaleName = "tdb",
    name: str = "object",
) -> Orbit:
    """The orbit through two positions, at the first time. The `long_way` turns more than 180 degrees."""
    problem = _Problem.of(times, time_scale, center, model, mass_ratio, name)
    ends = problem.lengths(positions, "positions")
    orbit = solve.from_two_positions(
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
    time_scale: ScaleName = "tdb",
    name: str = "object",
) -> Orbit:
    """The orbit through three positions, at the middle time. By default the `method` is the one that suits the arc."""
    problem = _Problem.of(times, time_scale, center, model, mass_ratio, name)
    places = problem.lengths(positions, "positions")
    return problem.named(
        solve.from_three_positions(
            problem.mjd_tdb, places, problem.forces, axes=axes, method=method
        )
    )


def solve_four_directions(
    times: Moments,
    directions: ArrayLike,
    *,
    axes: Axes = None,
    center: Center = "sun",
    model: Model = "two-body",
    mass_ratio: float = 0.0,
    time_scale: ScaleName = "tdb",
    name: str = "object",
) -> Orbit:
    """The orbit, at the second time, of four directions seen from the centre: rows of longitude and latitude."""
    problem = _Problem.of(times, time_scale, center, model, mass_ratio, name)
    angles = _angles(directions, axes or ("ecliptic" if center == "sun" else "equatorial"))
    return problem.named(
        solve.from_four_directions(problem.mjd_tdb, angles, problem.forces, axes=axes)
    )


def solve_ranges(
    times: Moments,
    sites: "Sequence[SiteLike]",
    ranges: ArrayLike,
    *,
    long_way: bool = False,
    center: Center = "sun",
    model: Model = "two-body",
    mass_ratio: float = 0.0,
    time_scale: ScaleName = "utc",
    name: str = "object",
) -> Orbit:
    """The orbit, at the first of two times, of distances from three sites. `ranges` has a row for each time."""
    problem = _Problem.of(times, time_scale, center, model, mass_ratio, name)
    codes, distances = [*map(site_text, sites)], problem.lengths(ranges, "ranges")
    return problem.named(
        solve.from_ranges(problem.mjd_tdb, codes, distances, problem.forces, long_way=long_way)
    )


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
    time_scale: ScaleName = "utc",
    name: str = "object",
) -> Orbit:
    """The orbit, at the middle time, of three rows of RA and declination and their range rates in km/s."""
    problem = _Problem.of(times, time_scale, center, model, mass_ratio, name)
    if site is None:
        notify("no `site` was given, so the observer is taken to be at the geocentre")
    angles, rates = (
        _angles(directions, "equatorial"),
        array_in(range_rates, "au/day", "range rates", KM_PER_S),
    )
    code = "500" if site is None else site_text(site)
    orbit = solve.from_range_rates(
        problem.mjd_tdb, angles, rates, problem.forces, site=code, light_time=light_time
    )
    return problem.named(orbit)
