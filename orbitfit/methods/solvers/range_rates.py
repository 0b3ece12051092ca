"""Laplace's method modified for range rates: three directions, each with its radial velocity.

Laplace's own method takes the equation of motion across the line of sight u, and needs the
curvature u''. This one takes it along u, where the range rates supply the acceleration:

    rho (u'^2 - mu / r^3) = M + mu (u . R) / r^3,    M = rho'' + u . R''        (29.11), (29.12)

With r^2 = rho^2 + 2 rho (u . R) + R^2 (29.17) that gives the distance. The derivatives come from a
parabola through the three observations. The iteration removes the error that the same parabola
makes on the current orbit.

It assumes an arc short enough for a parabola to start it. It works on a path with no curvature, but
fails where the two sides of the equation change alike with rho.

The equations are those of Cid Palacios, "Curso de Mecánica Celeste", section 29 B, where u is
written L and R has the opposite sign.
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
from orbitfit.measure.arc import Arc
from orbitfit.measure.optical import ComputedPositions, ObserverStates, observed_minus_computed
from orbitfit.measure.weights import Weights
from orbitfit.methods.common import Candidate, admissible, state_scales
from orbitfit.methods.iteration import fixed_point, local_minima, roots_on_grid
from orbitfit.methods.laplace import differentiation_matrix, true_derivatives
from orbitfit.methods.solvers import common
from orbitfit.methods.solvers.common import TWO_BODY
from orbitfit.observations import Observations, TimeScale
from orbitfit.orbit import Orbit, stored_axes
from orbitfit.orbit_parts import Alternative
from orbitfit.sky.observatories import resolve_site

_TRIAL_DISTANCES = np.geomspace(5e-7, 1e3, 1000)  # au, from 75 km
_GREATEST_MISFIT = 0.05  # as a share of the length of the path on the sky
_RIVAL_MISFIT = 3  # an orbit within so many times the best misfit, or within 1", fits about as well


class _Fit(NamedTuple):
    """How well an orbit meets the data. Nine numbers are given, so three are left as a check."""

    orbit: Candidate
    rms: float  # of the directions, in radians
    rate_miss: float  # the greatest, in au/day
    misfit: float  # both together, as an angle


def from_range_rates(
    mjd_tdb: ArrayLike,
    angles: ArrayLike,
    range_rates: ArrayLike,
    forces: Forces = TWO_BODY,
    *,
    site: str = "500",
    light_time: bool = True,
) -> Orbit:
    """The orbit of three directions and their range rates, at the middle time.

    Each row of `angles` is an astrometric RA and declination. A receding object's rate is positive.
    """
    mjd = common.times_in_order(mjd_tdb, 3)
    rates = common.finite_array(range_rates, (3,), "range rates")
    planets.require_covered(mjd[0], mjd[2])
    ra, dec = np.degrees(common.sky_angles(angles, 3))
    rows = Observations.from_columns(
        3, mjd=mjd, scale=TimeScale.TDB, ra=ra, dec=dec, site_km=resolve_site(site).fixed_km
    )
    arc = Arc.prepare(rows, Weights.equal(3), forces.center, light_time)

    equation = RadialEquation(arc, rates, forces)
    orbits = admissible(arc, map(equation.exact_orbit, equation.first_distances()), working=None)
    fits = [_fit_of(orbit, arc, rates, forces) for orbit in orbits]
    fits.sort(key=lambda fit: fit.misfit)
    if not fits or fits[0].misfit > _GREATEST_MISFIT * common.angle_along(arc.directions):
        raise NoOrbitError(
            "no orbit fits these directions and range rates; check the site, the centre and the "
            "signs (receding is positive), or use observations that are closer in time"
        )

    best, *others = fits
    alternatives = tuple(
        Alternative(stored_axes(fit.orbit.state, forces), fit.rms / ARCSEC, fit.orbit.distance)
        for fit in others
        if fit.misfit < max(_RIVAL_MISFIT * best.misfit, ARCSEC)
    )
    remarks = [
        f'the orbit misses the directions by {best.rms / ARCSEC:.2f}" (RMS) '
        f"and the range rates by up to {best.rate_miss / KM_PER_S:.2g} km/s"
    ]
    if alternatives:
        remarks.append("another orbit fits about as well")
    return common.preliminary_orbit(
        "modified-laplace",
        best.orbit.state,
        mjd[1],
        forces,
        mjd,
        remarks,
        alternatives=alternatives,
        light_time=light_time,
    )


class RadialEquation:
    """The equation of motion along the line of sight, for one set of observations.

    It is written in s = rho' + u . R', the object's own speed along u. Unlike rho', s is free of
    the observer's daily motion, which no parabola could follow. An array of `terms` (2, 4) has u
    and s in its first row, and their rates in its second.
    """

    def __init__(self, arc: Arc, range_rates: Floats, forces: Forces) -> None:
        self.arc = arc
        self.forces = forces
        self.epoch = float(arc.times[1])
        self.differentiate = differentiation_matrix(arc, self.epoch)
        self.observer = self.differentiate @ arc.observers  # R, R' and R''
        self.measured_terms = self.parabola_terms(arc.observed, range_rates)

    def parabola_terms(self, ra_dec: Floats, range_rates: Floats) -> Floats:
        """The terms of the parabola through three observations, as in (25.5) and (29.15)."""
        u = unit_vectors(ra_dec[:, 0], ra_dec[:, 1])
        observer_velocity = ObserverStates.of(self.arc.observer_states).velocity
        s = range_rates + (u * observer_velocity).sum(axis=1)
        return self.differentiate[:2] @ np.column_stack([u, s])

    def true_terms(self, state: Floats) -> Floats:
        """The exact terms of an object with this state."""
        u_and_rate = true_derivatives(state, self.observer, self.forces.mu)[:2]
        acceleration = -self.forces.mu * state[:3] / np.linalg.norm(state[:3]) ** 3
        s_and_rate = u_and_rate @ state[3:]
        s_and_rate[1] += u_and_rate[0] @ acceleration
        return np.column_stack([u_and_rate, s_and_rate])

    def correction(self, terms: Floats, rho: Floats) -> Floats:
        """What is left over of the equation at each distance, as a change in that distance."""
        u, u_rate, _, s_rate = _unpacked(terms)
        R, R_rate, _ = self.observer
        mu_over_r3 = self.forces.mu / (rho**2 + 2 * rho * (u @ R) + R @ R) ** 1.5  # (29.17)
        M = s_rate - u_rate @ R_rate  # (29.12)
        P = u_rate @ u_rate
        left_over = M + mu_over_r3 * (u @ R) - rho * (P - mu_over_r3)  # (29.13)
        return np.asarray(left_over / (P + mu_over_r3))

    def state_at(self, terms: Floats, rho: float) -> Floats:
        """The object's state, if it is at this distance."""
        u, u_rate, s, _ = _unpacked(terms)
        R, R_rate, _ = self.observer
        rho_rate = s - u @ R_rate
        position = R + rho * u  # (24.2)
        velocity = R_rate + rho_rate * u + rho * u_rate  # (24.3)
        return np.concatenate([position, velocity])

    def first_distances(self) -> Floats:
        """The roots, and a start on either side of each near miss, which may hide two more."""

        def correction(rho: Floats) -> Floats:
            return self.correction(self.measured_terms, rho)

        roots = roots_on_grid(correction, _TRIAL_DISTANCES)
        relative_error = np.abs(correction(_TRIAL_DISTANCES)) / _TRIAL_DISTANCES
        near_misses = _TRIAL_DISTANCES[local_minima(relative_error)]
        return np.concatenate([roots, 0.7 * near_misses, 1.4 * near_misses])

    def exact_orbit(self, rho: float) -> Candidate | None:
        """Iterate from one distance. The values are rho, and then the state as six lengths."""
        start = self.state_at(self.measured_terms, rho)
        scales = state_scales(math.hypot(*start[:3]), self.arc.mu)

        def improve(values: Floats) -> Floats:
            state = values[1:] / scales
            computed = ComputedPositions.of(
                self.arc.compute_positions(state, self.epoch, self.forces)
            )
            computed_terms = self.parabola_terms(computed.ra_dec, computed.delta_rate)
            terms = self.true_terms(state) + self.measured_terms - computed_terms
            better_rho = values[0] + self.correction(terms, values[:1])[0]
            return np.append(better_rho, self.state_at(terms, better_rho) * scales)

        try:
            values = fixed_point(improve, np.append(rho, start * scales))
        except PropagationError:
            return None
        if values is None:
            return None
        return Candidate(values[1:] / scales, self.epoch, distance=float(values[0]))


def _unpacked(terms: Floats) -> tuple[Floats, Floats, float, float]:
    """u, u', s and s', with u made of unit length and u' square to it, as (29.10) demands."""
    u = common.unit(terms[0, :3])
    u_rate = terms[1, :3] - (u @ terms[1, :3]) * u
    s, s_rate = terms[:, 3]
    return u, u_rate, s, s_rate


def _fit_of(orbit: Candidate, arc: Arc, range_rates: Floats, forces: Forces) -> _Fit:
    computed = arc.compute_positions(orbit.state, orbit.epoch, forces)
    rms = math.sqrt((observed_minus_computed(arc.observed, computed) ** 2).mean())
    rate_miss = np.abs(ComputedPositions.of(computed).delta_rate - range_rates).max()
    rate_miss_as_angle = rate_miss * arc.span / (2 * orbit.distance)
    return _Fit(orbit, rms, rate_miss, misfit=math.hypot(rms, rate_miss_as_angle))
