"""An orbit, with all that is known about how well it is determined."""

import functools
import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self, cast

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO
from orbitfit.dynamics import classes
from orbitfit.dynamics.covariance import element_sigmas, nonlinear_sigmas, transformed
from orbitfit.dynamics.elements import Conic, Line, cometary_table, elements_of
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import STATE_ECLIPTIC_FROM_ICRF, to_ecliptic, to_icrf
from orbitfit.dynamics.moid import earth_moid
from orbitfit.dynamics.original_orbit import (
    FUTURE,
    ORIGINAL,
    SYSTEM_GM,
    BarycentricOrbit,
    barycentric_orbit,
)
from orbitfit.dynamics.sample_statistics import sample_statistics
from orbitfit.dynamics.sampling import Samples
from orbitfit.dynamics.sphere_of_influence import sphere_of_influence_at
from orbitfit.dynamics.trajectory import Trajectory, carry
from orbitfit.errors import PropagationError
from orbitfit.kinds import Status
from orbitfit.notes import Note
from orbitfit.orbit_parts import (
    Alternative,
    Impact,
    Photometry,
    RadarResiduals,
    Residuals,
)

if TYPE_CHECKING:
    from astropy.time import Time


@dataclass(frozen=True, eq=False)
class Orbit:
    """A state in au and au/day: heliocentric in ecliptic J2000 axes or, about the Earth, geocentric and equatorial."""

    id: str
    epoch_jd_tdb: float
    state: Floats
    forces: Forces = field(default_factory=Forces)
    covariance: Floats | None = None  # of the state, then of forces.solved
    samples: Samples | None = None
    photometry: Photometry | None = None
    light_time: bool = True

    status: str = Status.OK  # ok, weak or preliminary
    message: str | None = None  # the notes, in words
    method: str | None = None
    refine: str | None = None
    start: str | None = None  # the preliminary orbit that `auto` refined
    picked: tuple[int, ...] = ()  # the observations that a named method used, counted from 1
    residuals: Residuals | None = None
    radar: RadarResiduals | None = None
    reduced_chi_square: float | None = None
    alternatives: tuple[Alternative, ...] = ()
    impact: Impact | None = None
    impact_probability: float | None = (
        None  # of reaching the Earth within 30 days of the last observation
    )
    with_original: bool = (
        False  # its record has the original and future orbits, whatever its period
    )
    extra: dict[str, Any] = field(
        default_factory=dict
    )  # keys of a stored record that orbitfit does not use
    notes: tuple[Note, ...] = ()
    log_evidence: float | None = (
        None  # compares fits of the same observations under the same assumed errors
    )

    @classmethod
    def from_icrf(
        cls,
        id: str,
        epoch_mjd: float,
        state: Floats,
        forces: Forces,
        covariance: Floats | None = None,
        **details: Any,
    ) -> Self:
        if covariance is not None and forces.center == "sun":
            covariance = transformed(covariance, STATE_ECLIPTIC_FROM_ICRF)
        return cls(
            id, epoch_mjd + MJD_ZERO, stored_axes(state, forces), forces, covariance, **details
        )

    def __repr__(self) -> str:
        return f"<Orbit {self.id!r} ({self.status}) at JD {self.epoch_jd_tdb} TDB: {self.elements}>"

    @property
    def epoch(self) -> "Time":
        from astropy.time import Time

        return Time(self.epoch_jd_tdb, format="jd", scale="tdb")

    @property
    def epoch_mjd(self) -> float:
        return self.epoch_jd_tdb - MJD_ZERO

    @property
    def icrf_state(self) -> Floats:
        return icrf_axes(self.state, self.forces)

    @property
    def icrf_covariance(self) -> Floats | None:
        if self.covariance is None or self.forces.center != "sun":
            return self.covariance
        return transformed(self.covariance, STATE_ECLIPTIC_FROM_ICRF.T)

    @functools.cached_property
    def elements(self) -> Conic | Line:
        return self.elements_of(self.state)

    def elements_of(self, state: Floats) -> Conic | Line:
        """The elements of another state at this orbit's epoch, such as an alternative's."""
        return elements_of(state, self.epoch_jd_tdb, self.forces.mu, self.forces.surface)

    @functools.cached_property
    def _linear_sigma(self) -> dict[str, float]:
        assert self.covariance is not None and isinstance(self.elements, Conic)
        return element_sigmas(self.state, self.covariance, self.elements, self.forces.mu)

    @functools.cached_property
    def sigma(self) -> dict[str, float] | None:
        """The 1-sigma error of each element and solved force term. A weak orbit has `ranges` instead."""
        if self.covariance is None or self.samples is not None or isinstance(self.elements, Line):
            return None
        sigma = nonlinear_sigmas(
            self._linear_sigma, self.state, self.covariance, self.elements, self.forces.mu
        )
        for index, term in enumerate(self.forces.solved, 6):
            sigma[term] = float(self.covariance[index, index] ** 0.5)
        return sigma

    @functools.cached_property
    def sample_elements(self) -> Floats | None:
        """For each sample: q, e, i, node, peri, and tp less the samples' epoch."""
        return None if self.samples is None else cometary_table(self.samples.states, self.forces.mu)

    @functools.cached_property
    def _statistics(self) -> tuple[dict[str, list[float]], dict[str, float]] | None:
        if self.samples is None or self.samples.kind != "posterior":
            return None
        samples = self.samples
        likely = samples.weights if samples.sky_weights is None else samples.sky_weights
        return sample_statistics(
            samples.states, samples.distances, samples.weights, likely, self.forces.mu
        )

    @property
    def ranges(self) -> dict[str, list[float]] | None:
        """The 2.5, 50 and 97.5 percent points of distance, q, e and i over the samples."""
        return self._statistics[0] if self._statistics else None

    @property
    def class_probabilities(self) -> dict[str, float] | None:
        return self._statistics[1] if self._statistics and self.forces.center == "sun" else None

    @functools.cached_property
    def orbit_class(self) -> str:
        if isinstance(self.elements, Line):
            return "straight line"
        if (
            self.forces.center == "sun"
            and (host := sphere_of_influence_at(self.icrf_state, self.epoch_mjd))
            and host.is_bound
        ):
            return "captured by the Earth" if host.planet == "earth" else f"bound to {host.title}"
        if self._origin and not self._origin.is_unbound and self._origin.inverse_a <= 0:
            return "long-period comet"
        if self._origin:
            return classes.heliocentric_class(self._origin.elements)
        return (
            classes.heliocentric_class if self.forces.center == "sun" else classes.geocentric_class
        )(self.elements)

    def barycentric(self, side: int) -> BarycentricOrbit:
        """The ORIGINAL or FUTURE orbit, under the planets' pull whatever the model; or PropagationError for why not."""
        if self.forces.center != "sun":
            raise PropagationError("it is an orbit about the Earth")
        if self.samples is not None:
            raise PropagationError("the observations do not fix its energy")
        forces = replace(self.forces, model="n-body")
        return barycentric_orbit(
            self.icrf_state, self.icrf_covariance, self.epoch_mjd, forces, side
        )

    @functools.cached_property
    def original(self) -> BarycentricOrbit | None:
        """Before it came among the planets."""
        with suppress(PropagationError):
            return self.barycentric(ORIGINAL)
        return None

    @functools.cached_property
    def future(self) -> BarycentricOrbit | None:
        """After it leaves them."""
        with suppress(PropagationError):
            return self.barycentric(FUTURE)
        return None

    @functools.cached_property
    def is_from_afar(self) -> bool:
        """Long-period or unbound, among the planets, and not just assumed to be a parabola."""
        conic = self._heliocentric_conic
        return bool(
            conic
            and self.forces.model == "n-body"
            and classes.heliocentric_class(conic) in classes.LONG_PERIOD_OR_UNBOUND
        )

    @property
    def _origin(self) -> BarycentricOrbit | None:
        """What the class and the speed at infinity follow. A record of 0.1.0 keeps those that it was stored with."""
        return self.original if self.is_from_afar and self.forces.revision > 1 else None

    @property
    def _heliocentric_conic(self) -> Conic | None:
        return (
            self.elements
            if self.forces.center == "sun" and isinstance(self.elements, Conic)
            else None
        )

    @property
    def period(self) -> float | None:
        """In days; None unless the orbit is an ellipse."""
        a = self._semi_major_axis
        return a and math.tau * math.sqrt(a**3 / self.forces.mu)

    @property
    def aphelion(self) -> float | None:
        """The greatest distance from the centre, in au; None unless the orbit is an ellipse."""
        a = self._semi_major_axis
        return a and 2 * a - cast(Conic, self.elements).q

    @property
    def _semi_major_axis(self) -> float | None:
        conic = self.elements
        return conic.a if isinstance(conic, Conic) and conic.a and conic.a > 0 else None

    @property
    def moid(self) -> float | None:
        """The least distance between this orbit and the Earth's, in au."""
        return earth_moid(self.icrf_state, self.epoch_mjd) if self._heliocentric_conic else None

    @property
    def tisserand(self) -> float | None:
        return classes.tisserand(conic) if (conic := self._heliocentric_conic) else None

    @property
    def v_infinity(self) -> float | None:
        """The speed far from the centre on the way in, in km/s; None for an orbit that was bound, or may have been."""
        if origin := self._origin:
            return (
                classes.speed_at_infinity(origin.elements, SYSTEM_GM) if origin.is_unbound else None
            )
        return (
            classes.speed_at_infinity(self.elements, self.forces.mu)
            if isinstance(self.elements, Conic)
            else None
        )

    @property
    def uncertainty_parameter(self) -> int | None:
        """The MPC's U, from 0 to 9."""
        conic = self._heliocentric_conic
        if conic is None or self.covariance is None:
            return None
        return classes.uncertainty_parameter(conic, self._linear_sigma)

    def trajectory(self, first_mjd: float, last_mjd: float, partials: bool = False) -> Trajectory:
        return Trajectory(
            self.icrf_state, self.epoch_mjd, self.forces, first_mjd, last_mjd, partials
        )

    def at_epoch(self, jd_tdb: float) -> Self:
        """The same orbit, followed to another epoch with its covariance and alternatives."""
        jd_tdb = float(jd_tdb)
        journey = self.epoch_mjd, self.forces, jd_tdb - MJD_ZERO
        state, covariance = carry(self.icrf_state, self.icrf_covariance, *journey)
        moved = self.from_icrf(self.id, jd_tdb - MJD_ZERO, state, self.forces, covariance)
        alternatives = tuple(
            other._replace(
                state=stored_axes(
                    carry(icrf_axes(other.state, self.forces), None, *journey)[0], self.forces
                )
            )
            for other in self.alternatives
        )
        return replace(
            self,
            epoch_jd_tdb=jd_tdb,
            state=moved.state,
            covariance=moved.covariance,
            alternatives=alternatives,
        )


@dataclass(frozen=True)
class Failure:
    """What stands in place of an orbit for an object that has none."""

    id: str
    message: str
    reason: str  # a few fixed words, by which a batch counts its failures
    n_obs: int | None = None
    method: str | None = None
    status: str = field(default=Status.FAILED, init=False)


def stored_axes(icrf: Floats, forces: Forces) -> Floats:
    return to_ecliptic(icrf) if forces.center == "sun" else icrf


def icrf_axes(stored: Floats, forces: Forces) -> Floats:
    return to_icrf(stored) if forces.center == "sun" else stored
