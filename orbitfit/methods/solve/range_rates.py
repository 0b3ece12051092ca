"""Laplace's method modified for range rates: three directions, each with the speed at which the distance changes.

Laplace's own method takes the equation of motion across the sight line u, and needs the curvature u''. This one takes
it along u, where the range rates supply the acceleration:

    rho (u'^2 - mu / r^3) = M + mu (u . R) / r^3,    M = rho'' + u . R''

R is the observer. With r^2 = rho^2 + 2 rho (u . R) + R^2 that gives the distance. The derivatives come from a parabola
through the three observations; the iteration removes the error that the same parabola makes on the current orbit.

It assumes an arc short enough for a parabola to start it. It works on a path with no curvature, but fails where the
two sides of the equation change alike with rho.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbitfit.arrays import Floats
from orbitfit.constants import ARCSEC, KM_PER_S
from orbitfit.dynamics import planets
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.errors import NoOrbitError, PropagationError
from orbitfit.measure import optical
from orbitfit.measure.arc import Arc
from orbitfit.measure.weights import Weights
from orbitfit.methods.common import Candidate, admissible, turning_time
from orbitfit.methods.iteration import fixed_point, roots_on_grid
from orbitfit.methods.laplace import derivative_weights, true_derivatives
from orbitfit.methods.solve import common
from orbitfit.observations import Observations, TimeScale
from orbitfit.orbit import Orbit, stored_axes
from orbitfit.orbit_parts import Alternative
from orbitfit.sky.observatories import resolve_site

_DISTANCES = np.geomspace(5e-7, 1e3, 1000)  # au


class RatedOrbit(NamedTuple):
    """How well an orbit meets the data. Nine numbers are given, so three are left as a check."""

    misfit: float  # both kinds of miss, as an angle
    rms: float  # radians
    rate_miss: float
    orbit: Candidate


def from_range_rates(
    mjd_tdb: ArrayLike,
    angles: ArrayLike,
    range_rates: ArrayLike,
    forces: Forces = common.TWO_BODY,
    *,
    site: str = "500",
    light_time: bool = True,
) -> Orbit:
    """The orbit at the middle time. Rows of `angles` are astrometric RA and declination; receding is positive."""
    mjd, rates = common.times_in_order(mjd_tdb, 3), common.numbers(range_rates, (3,), "range rates")
    planets.require_covered(mjd[0], mjd[2])
    ra, dec = np.degrees(common.sky_angles(angles, 3).T)
    rows = Observations.from_columns(
        3, mjd=mjd, scale=TimeScale.TDB, ra=ra, dec=dec, site_km=resolve_site(site).fixed_km
    )
    arc = Arc.prepare(rows, Weights.equal(3), forces.center, light_time)
    equation = RadialEquation(arc, rates, forces)
    orbits = admissible(arc, map(equation.exact_orbit, equation.first_distances()), None)
    fits = sorted(map(equation.fit, orbits), key=lambda fit: fit.misfit)
    if not fits or fits[0].misfit > 0.05 * sum(
        map(common.angle_between, arc.directions[:-1], arc.directions[1:])
    ):
        raise NoOrbitError(
            "no orbit fits these directions and range rates; check the site, the centre and the signs (receding is "
            "positive), or use observations that are closer in time"
        )
    best = fits[0]
    alternatives = tuple(
        Alternative(
            stored_axes(other.orbit.state, forces), other.rms / ARCSEC, other.orbit.distance
        )
        for other in fits[1:]
        if other.misfit < max(3 * best.misfit, ARCSEC)
    )
    remark = (
        f'the orbit misses the directions by {best.rms / ARCSEC:.2f}" (RMS) '
        f"and the range rates by up to {best.rate_miss / KM_PER_S:.2g} km/s"
    ) + "; another orbit fits about as well" * bool(alternatives)
    details = {"alternatives": alternatives, "light_time": light_time}
    return common.preliminary(
        "modified-laplace", best.orbit.state, mjd[1], forces, mjd, remark, **details
    )


class RadialEquation:
    """Its terms are two rows, value and rate, of u and of s = rho' + u . R', the object's own speed along u.

    s is free of the observer's daily motion, which no parabola could follow.
    """

    def __init__(self, arc: Arc, rates: Floats, forces: Forces) -> None:
        self.arc, self.rates, self.forces, self.epoch = arc, rates, forces, float(arc.times[1])
        self.differentiate = derivative_weights(arc, self.epoch)
        self.observer = self.differentiate @ arc.observers
        self.measured = self.parabola_terms(arc.observed, rates)

    def parabola_terms(self, angles: Floats, rates: Floats) -> Floats:
        u = unit_vectors(angles[:, 0], angles[:, 1])
        s = rates + (
            u * self.arc.observer_states[:, optical.OBSERVER_VELOCITY : optical.CENTER]
        ).sum(axis=1)
        return self.differentiate[:2] @ np.column_stack([u, s])

    def true_terms(self, state: Floats) -> Floats:
        sight = true_derivatives(state, self.observer, self.forces.mu)[:2]
        pull = -self.forces.mu * state[:3] / np.linalg.norm(state[:3]) ** 3
        return np.column_stack([sight, sight @ state[3:] + [0, sight[0] @ pull]])

    def correction(self, terms: Floats, rho: Floats) -> Floats:
        """What is left over of the equation at each distance, scaled to a change in that distance."""
        u, u_rate, _, s_rate = _split(terms)
        R, R_rate = self.observer[:2]
        gravity = self.forces.mu / (rho**2 + 2 * rho * (u @ R) + R @ R) ** 1.5
        M = s_rate - u_rate @ R_rate
        return np.asarray(
            (M + gravity * (u @ R) - rho * (u_rate @ u_rate - gravity))
            / (u_rate @ u_rate + gravity)
        )

    def state_at(self, terms: Floats, rho: float) -> Floats:
        u, u_rate, s, _ = _split(terms)
        R, R_rate = self.observer[:2]
        return np.concatenate([R + rho * u, R_rate + (s - u @ R_rate) * u + rho * u_rate])

    def first_distances(self) -> Floats:
        """The roots, and the near misses that the parabola's error may have made of a pair of roots."""
        left = np.abs(self.correction(self.measured, _DISTANCES)) / _DISTANCES
        dips = _DISTANCES[1:-1][(left[1:-1] < left[:-2]) & (left[1:-1] < left[2:])]
        roots = roots_on_grid(lambda rho: self.correction(self.measured, rho), _DISTANCES)
        return np.concatenate([roots, 0.7 * dips, 1.4 * dips])

    def exact_orbit(self, rho: float) -> Candidate | None:
        start = self.state_at(self.measured, rho)
        units = np.repeat([1.0, turning_time(self.arc, math.hypot(*start[:3]))], 3)

        def improve(values: Floats) -> Floats:
            state = values[1:] / units
            seen = self.arc.computed(state, self.epoch, self.forces)
            terms = (
                self.true_terms(state)
                + self.measured
                - self.parabola_terms(seen, seen[:, optical.DELTA_RATE])
            )
            better = values[0] + self.correction(terms, values[:1])[0]
            return np.append(better, self.state_at(terms, better) * units)

        try:
            values = fixed_point(improve, np.append(rho, start * units))
        except PropagationError:
            return None
        return (
            None if values is None else Candidate(values[1:] / units, self.epoch, float(values[0]))
        )

    def fit(self, orbit: Candidate) -> RatedOrbit:
        seen = self.arc.computed(orbit.state, self.epoch, self.forces)
        rms = math.sqrt((optical.offsets(self.arc.observed, seen) ** 2).mean())
        rate_miss = np.abs(seen[:, optical.DELTA_RATE] - self.rates).max()
        return RatedOrbit(
            math.hypot(rms, rate_miss * self.arc.span / (2 * orbit.distance)), rms, rate_miss, orbit
        )


def _split(terms: Floats) -> tuple[Floats, Floats, float, float]:
    """u, u', s and s', with u of unit length and u' square to it."""
    u = common.unit(terms[0, :3])
    return u, terms[1, :3] - (u @ terms[1, :3]) * u, terms[0, 3], terms[1, 3]
