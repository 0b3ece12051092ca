"""The orbit from distances measured at once from three sites, at two times.

Three spheres meet in two points, mirror images in the plane of the sites. One of them is usually
below the horizon. Two positions and their times then give the orbit.

It assumes geometric distances at the very times given, and less than one revolution. It fails when
the sites are in line, and is weak when the object is near their plane or far beyond their spacing.

The equations are those of Cid Palacios, "Curso de Mecánica Celeste", section 29 A.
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
from orbitfit.methods.solvers import common
from orbitfit.methods.solvers.common import DEGENERATE, TWO_BODY
from orbitfit.methods.solvers.positions import joining_state
from orbitfit.orbit import Orbit, stored_axes
from orbitfit.orbit_parts import Alternative
from orbitfit.sky.observatories import LOWEST_ALTITUDE, resolve_site
from orbitfit.sky.rotation import site_states

_IN_LINE = 1e-8  # the sites' triangle has no area if it is under this share of its sides squared


def from_ranges(
    mjd_tdb: ArrayLike,
    sites: Sequence[str],
    ranges: ArrayLike,
    forces: Forces = TWO_BODY,
    *,
    long_way: bool = False,
) -> Orbit:
    """The orbit of distances from three sites, at the first of two times.

    The `sites` are codes or "LON,LAT,ALT", and `ranges` has a row of three for each time.
    """
    mjd = common.times_in_order(mjd_tdb, 2)
    distances = common.finite_array(ranges, (2, 3), "ranges")
    if len(sites) != 3 or distances.min() <= 0:
        raise InputError("give three sites, and a positive range from each")
    planets.require_covered(mjd[0], mjd[1])
    fixed = np.array([resolve_site(site).fixed_km for site in sites]) / AU_KM

    possible_points = []
    remarks = []
    for which, time, rho in zip(("first", "second"), mjd, distances, strict=True):
        stations = site_states(fixed, np.full(3, time))[:, :3]
        points = mirror_points(stations, rho)
        points.sort(key=lambda point: _lowest_altitude(stations, point), reverse=True)
        visible = [point for point in points if _lowest_altitude(stations, point) > LOWEST_ALTITUDE]
        if not visible:
            remarks.append(
                f"at the {which} time both mirror points are below a site's horizon, "
                "so both were tried"
            )
        possible_points.append(visible or points)

    center = planets.planet_states(forces.center_body, mjd)
    earth = (planets.planet_states(planets.EARTH, mjd) - center)[:, :3]
    pairs = [earth + geocentric for geocentric in itertools.product(*possible_points)]
    best, *others = _joining_states(mjd, pairs, forces, long_way)
    if others:
        remarks.append(
            "the horizon does not rule out the mirror points; "
            "the most tightly bound orbit is given first"
        )
    alternatives = tuple(
        Alternative(stored_axes(state, forces), None, float(distances[0, 0])) for state in others
    )
    return common.preliminary_orbit(
        "trilateration", best, mjd[0], forces, mjd, remarks, alternatives=alternatives
    )


def mirror_points(stations: Floats, rho: Floats) -> list[Floats]:
    """The two points that are at the distances rho from three stations.

    Subtracting the equations of the spheres (29.2) leaves two planes, (29.3) and (29.4). Their
    common line is square to the plane of the stations, and meets the first sphere twice.
    """
    baselines = stations[1:] - stations[0]  # the vectors A and B of (29.5)
    normal = np.cross(baselines[0], baselines[1])
    if math.hypot(*normal) <= _IN_LINE * (baselines**2).sum():
        message = "the sites are in line, or two are the same; they must form a triangle"
        raise NoOrbitError(message, DEGENERATE)
    # The right sides of (29.3) and (29.4), with the origin at the first station.
    right_sides = (rho[0] ** 2 - rho[1:] ** 2 + (baselines**2).sum(axis=1)) / 2
    foot = np.linalg.solve(baselines @ baselines.T, right_sides) @ baselines
    height_squared = rho[0] ** 2 - foot @ foot
    if not height_squared >= 0:
        raise NoOrbitError(
            "no point is at these ranges from the three sites; check their order and units"
        )
    height = math.sqrt(height_squared) * common.unit(normal)
    return [stations[0] + foot + height, stations[0] + foot - height]


def _lowest_altitude(stations: Floats, point: Floats) -> float:
    """The least altitude of a point at any of the stations, in radians."""
    zenith_distances = [common.angle_between(station, point - station) for station in stations]
    return math.pi / 2 - max(zenith_distances)


def _joining_states(
    mjd: Floats, pairs: Sequence[Floats], forces: Forces, long_way: bool
) -> list[Floats]:
    """The orbits through these pairs of positions, the most tightly bound first."""
    states = []
    errors = []
    for ends in pairs:
        try:
            common.require_possible_positions(ends, forces)
            states.append(joining_state(mjd, ends, forces, long_way))
        except OrbitfitError as error:
            errors.append(error)
    if not states:
        raise errors[0]

    def energy(state: Floats) -> float:
        return float(state[3:] @ state[3:] / 2 - forces.mu / math.hypot(*state[:3]))

    return sorted(states, key=energy)
