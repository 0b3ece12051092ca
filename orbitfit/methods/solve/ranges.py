"""The orbit from distances measured at once from three sites, at two times.

Three spheres meet in two points, mirror images in the plane of the sites. One of them is usually below the horizon.
Two positions and their times then give the orbit.

It assumes geometric distances at the very times given, and less than one revolution. It fails when the sites are in
line, and is weak when the object is near their plane or far beyond their spacing.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM
from orbitfit.dynamics import planets
from orbitfit.dynamics.forces import Forces
from orbitfit.errors import InputError, NoOrbitError, OrbitfitError
from orbitfit.methods.solve import common
from orbitfit.methods.solve.two_positions import joining_state
from orbitfit.orbit import Orbit, stored_axes
from orbitfit.orbit_parts import Alternative
from orbitfit.sky.observatories import resolve_site
from orbitfit.sky.rotation import site_states

_HORIZON = math.radians(-2)  # room for refraction and a mountain's view


def from_ranges(
    mjd_tdb: ArrayLike,
    sites: Sequence[str],
    ranges: ArrayLike,
    forces: Forces = common.TWO_BODY,
    *,
    long_way: bool = False,
) -> Orbit:
    """The orbit at the first time. `sites` are codes or "LON,LAT,ALT"; `ranges` has a row of three for each time."""
    mjd, distances = common.times_in_order(mjd_tdb, 2), common.numbers(ranges, (2, 3), "ranges")
    if len(sites) != 3 or distances.min() <= 0:
        raise InputError("give three sites, and a positive range from each")
    planets.require_covered(mjd[0], mjd[1])
    fixed = np.array([resolve_site(site).fixed_km for site in sites]) / AU_KM
    points, remarks = [], []
    for which, time, row in zip(("first", "second"), mjd, distances, strict=True):
        stations = site_states(fixed, np.full(3, time))[:, :3]
        images = sorted(
            mirror_points(stations, row), key=lambda point: -lowest_altitude(stations, point)
        )
        visible = [point for point in images if lowest_altitude(stations, point) > _HORIZON]
        if not visible:
            remarks.append(
                f"at the {which} time both mirror points are below a site's horizon, so both were tried"
            )
        points.append(visible or images)

    earth = planets.planet_states(planets.EARTH, mjd) - planets.planet_states(
        forces.center_body, mjd
    )
    best, *others = joining_states(
        mjd, [earth[:, :3] + pair for pair in itertools.product(*points)], forces, long_way
    )
    if others:
        remarks.append(
            "the horizon does not rule out the mirror points; the most tightly bound orbit is given first"
        )
    alternatives = tuple(
        Alternative(stored_axes(state, forces), None, float(distances[0, 0])) for state in others
    )
    return common.preliminary(
        "trilateration", best, mjd[0], forces, mjd, *remarks, alternatives=alternatives
    )


def mirror_points(stations: Floats, ranges: Floats) -> tuple[Floats, Floats]:
    """Subtracting the spheres' equations leaves two planes, whose common line is square to the plane of the sites."""
    baselines = stations[1:] - stations[0]
    normal = np.cross(baselines[0], baselines[1])
    if normal @ normal <= 1e-16 * (baselines**2).sum() ** 2:
        raise NoOrbitError(
            "the sites are in line, or two are the same; they must form a triangle",
            "degenerate geometry",
        )
    along = (ranges[0] ** 2 - ranges[1:] ** 2 + (baselines**2).sum(axis=1)) / 2
    foot = np.linalg.solve(baselines @ baselines.T, along) @ baselines
    height_squared = ranges[0] ** 2 - foot @ foot
    if not height_squared >= 0:
        raise NoOrbitError(
            "no point is at these ranges from the three sites; check their order and units"
        )
    height = math.sqrt(height_squared) * common.unit(normal)
    return stations[0] + foot + height, stations[0] + foot - height


def lowest_altitude(stations: Floats, point: Floats) -> float:
    """The point's least altitude, in radians, over the sites."""
    return math.pi / 2 - max(common.angle_between(station, point - station) for station in stations)


def joining_states(
    mjd: Floats, pairs: list[Floats], forces: Forces, long_way: bool
) -> list[Floats]:
    """The orbits through these pairs of positions, in order of energy."""
    states, errors = [], []
    for ends in pairs:
        try:
            common.require_plausible(ends, forces)
            states.append(joining_state(mjd, ends, forces, long_way))
        except OrbitfitError as error:
            errors.append(error)
    if not states:
        raise errors[0]
    return sorted(
        states, key=lambda state: state[3:] @ state[3:] / 2 - forces.mu / math.hypot(*state[:3])
    )
