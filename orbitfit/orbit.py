"""An orbit, with all that is known about how well it is determined.

An orbit is stored in the axes that its elements are quoted in: ecliptic about the Sun, and
equatorial about the Earth. The integrator works in the ICRF's axes. The public class in
`api/orbit.py` adds to this one the methods that print, plot and predict.
"""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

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
from orbitfit.lazy import cached_property
from orbitfit.notes import Note
from orbitfit.orbit_parts import Alternative, Impact, Photometry, RadarResiduals, Residuals

if TYPE_CHECKING:
    from astropy.time import Time


@dataclass(frozen=True, eq=False)
class Orbit:
    """A state at an epoch, the forces that act on it, and what its fit found.

    The state is in au and au/day: heliocentric in ecliptic J2000 axes or, about the Earth,
    geocentric and equatorial. Programs give the fields by position, so a new one goes last.
    """

    id: str
    epoch_jd_tdb: float
    state: Floats
    forces: Forces = field(default_factory=Forces)
    covariance: Floats | None = None  # of the state, and then of forces.solved
    samples: Samples | None = None  # where a covariance cannot describe the uncertainty
    photometry: Photometry | None = None
    light_time: bool = True  # whether the fit allowed for it, as predictions then must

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
    # The chance of reaching the Earth within 30 days of the last observation.
    impact_probability: float | None = None
    # Whether its record has the original and future orbits, whatever its period.
    with_original: bool = False
    # The keys of a stored record that orbitfit does not use, or cannot compute again.
    extra: dict[str, Any] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    # The log of the evidence, which compares fits of the same observations and assumed errors.
    log_evidence: float | None = None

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
        """The orbit of a state and its covariance in the ICRF's axes, at an MJD in TDB."""
        return cls(
            id=id,
            epoch_jd_tdb=epoch_mjd + MJD_ZERO,
            state=stored_axes(state, forces),
            forces=forces,
            covariance=_stored_covariance(covariance, forces),
            **details,
        )

    def __repr__(self) -> str:
        return f"<Orbit {self.id!r} ({self.status}) at JD {self.epoch_jd_tdb} TDB: {self.elements}>"

    # The state, in other forms

    @property
    def epoch(self) -> "Time":
        """The epoch as an astropy Time."""
        from astropy.time import Time

        return Time(self.epoch_jd_tdb, format="jd", scale="tdb")

    @property
    def epoch_mjd(self) -> float:
        """The epoch as a modified Julian date in TDB."""
        return self.epoch_jd_tdb - MJD_ZERO

    @property
    def icrf_state(self) -> Floats:
        """The state in the ICRF's axes, which are equatorial."""
        return icrf_axes(self.state, self.forces)

    @property
    def icrf_covariance(self) -> Floats | None:
        """The covariance in the ICRF's axes."""
        if self.covariance is None or self.forces.center != "sun":
            return self.covariance
        return transformed(self.covariance, STATE_ECLIPTIC_FROM_ICRF.T)

    @cached_property
    def elements(self) -> Conic | Line:
        """The osculating elements at the epoch, in the axes of the state."""
        return self.elements_of(self.state)

    def elements_of(self, state: Floats) -> Conic | Line:
        """The elements of another state at this orbit's epoch, such as an alternative's."""
        return elements_of(state, self.epoch_jd_tdb, self.forces.mu, self.forces.surface)

    @property
    def _heliocentric_conic(self) -> Conic | None:
        if self.forces.center == "sun" and isinstance(self.elements, Conic):
            return self.elements
        return None

    # Figures that follow from the elements

    @property
    def period(self) -> float | None:
        """The period in days, or None unless the orbit is an ellipse."""
        conic = self.elements
        if isinstance(conic, Line) or conic.a is None or conic.a <= 0:
            return None
        return math.tau * math.sqrt(conic.a**3 / self.forces.mu)

    @property
    def aphelion(self) -> float | None:
        """The greatest distance from the centre in au, or None unless the orbit is an ellipse."""
        conic = self.elements
        if isinstance(conic, Line) or conic.a is None or conic.a <= 0:
            return None
        return 2 * conic.a - conic.q

    @property
    def moid(self) -> float | None:
        """The least distance between this orbit and the Earth's, in au."""
        return earth_moid(self.icrf_state, self.epoch_mjd) if self._heliocentric_conic else None

    @property
    def tisserand(self) -> float | None:
        """The Tisserand parameter with respect to Jupiter."""
        conic = self._heliocentric_conic
        return classes.tisserand(conic) if conic else None

    @property
    def v_infinity(self) -> float | None:
        """The speed far from the centre on the way in, in km/s.

        It is None for an orbit that was bound, or may have been.
        """
        original = self._deciding_original
        if original:
            if not original.is_unbound:
                return None
            return classes.speed_at_infinity(original.elements, SYSTEM_GM)
        if isinstance(self.elements, Line):
            return None
        return classes.speed_at_infinity(self.elements, self.forces.mu)

    @cached_property
    def orbit_class(self) -> str:
        """The kind of orbit, in words."""
        if isinstance(self.elements, Line):
            return "straight line"
        if self.forces.center != "sun":
            return classes.geocentric_class(self.elements)
        sphere = sphere_of_influence_at(self.icrf_state, self.epoch_mjd)
        if sphere and sphere.is_bound:
            is_earth = sphere.planet == "earth"
            return "captured by the Earth" if is_earth else f"bound to {sphere.title}"
        original = self._deciding_original
        if not original:
            return classes.heliocentric_class(self.elements)
        if original.inverse_a <= 0 and not original.is_unbound:
            return "long-period comet"  # it is a hyperbola, but not beyond doubt
        return classes.heliocentric_class(original.elements)

    # The uncertainty

    @cached_property
    def sigma(self) -> dict[str, float] | None:
        """The 1-sigma error of each element and solved force term. A weak orbit has `ranges`."""
        if self.covariance is None or self.samples is not None or isinstance(self.elements, Line):
            return None
        sigma = nonlinear_sigmas(
            self._linear_sigma, self.state, self.covariance, self.elements, self.forces.mu
        )
        for index, term in enumerate(self.forces.solved, 6):
            sigma[term] = float(self.covariance[index, index] ** 0.5)
        return sigma

    @cached_property
    def _linear_sigma(self) -> dict[str, float]:
        assert self.covariance is not None and isinstance(self.elements, Conic)
        return element_sigmas(self.state, self.covariance, self.elements, self.forces.mu)

    @property
    def uncertainty_parameter(self) -> int | None:
        """The MPC's U, from 0 for the best known orbits to 9."""
        conic = self._heliocentric_conic
        if conic is None or self.covariance is None:
            return None
        return classes.uncertainty_parameter(conic, self._linear_sigma)

    @cached_property
    def sample_elements(self) -> Floats | None:
        """A row for each sample, with q, e, i, node, peri, and tp less the samples' epoch."""
        return None if self.samples is None else cometary_table(self.samples.states, self.forces.mu)

    @property
    def ranges(self) -> dict[str, list[float]] | None:
        """The 2.5, 50 and 97.5 percent points of distance, q, e and i over the samples."""
        if self._statistics is None:
            return None
        ranges, _ = self._statistics
        return ranges

    @property
    def class_probabilities(self) -> dict[str, float] | None:
        """The probability of each broad class of orbit about the Sun, over the samples."""
        if self._statistics is None or self.forces.center != "sun":
            return None
        _, probabilities = self._statistics
        return probabilities

    @cached_property
    def _statistics(self) -> tuple[dict[str, list[float]], dict[str, float]] | None:
        """The ranges and the class probabilities, which come from one pass over the samples."""
        samples = self.samples
        if samples is None or samples.kind != "posterior":
            return None
        sky_weights = samples.weights if samples.sky_weights is None else samples.sky_weights
        return sample_statistics(
            samples.states, samples.distances, samples.weights, sky_weights, self.forces.mu
        )

    # Far from the planets

    def barycentric(self, side: int) -> BarycentricOrbit:
        """The ORIGINAL or the FUTURE orbit, under the planets' pull whatever the model.

        If there is none, a PropagationError says why.
        """
        if self.forces.center != "sun":
            raise PropagationError("it is an orbit about the Earth")
        if self.samples is not None:
            raise PropagationError("the observations do not fix its energy")
        forces = replace(self.forces, model="n-body")
        return barycentric_orbit(
            self.icrf_state, self.icrf_covariance, self.epoch_mjd, forces, side
        )

    @cached_property
    def original(self) -> BarycentricOrbit | None:
        """The barycentric orbit before the object came among the planets, if it has one."""
        try:
            return self.barycentric(ORIGINAL)
        except PropagationError:
            return None

    @cached_property
    def future(self) -> BarycentricOrbit | None:
        """The barycentric orbit after the object leaves the planets, if it has one."""
        try:
            return self.barycentric(FUTURE)
        except PropagationError:
            return None

    @cached_property
    def is_from_afar(self) -> bool:
        """Whether it is a long-period or unbound orbit that the planets perturb."""
        conic = self._heliocentric_conic
        if conic is None or self.forces.model != "n-body":
            return False
        return classes.heliocentric_class(conic) in classes.LONG_PERIOD_OR_UNBOUND

    @property
    def _deciding_original(self) -> BarycentricOrbit | None:
        """The original orbit, where that decides the class and the speed at infinity.

        An orbit from release 0.1.0 keeps those that it was stored with, which are osculating.
        """
        return self.original if self.is_from_afar and self.forces.revision > 1 else None

    # At other times

    def trajectory(self, first_mjd: float, last_mjd: float, partials: bool = False) -> Trajectory:
        """The path between two MJDs in TDB, in the ICRF's axes.

        With `partials` it has the derivatives by the state and the solved terms too.
        """
        return Trajectory(
            self.icrf_state, self.epoch_mjd, self.forces, first_mjd, last_mjd, partials
        )

    def at_epoch(self, jd_tdb: float) -> Self:
        """The same orbit, followed to another epoch with its covariance and alternatives."""
        jd_tdb = float(jd_tdb)
        mjd = jd_tdb - MJD_ZERO
        forces = self.forces
        state, covariance = carry(
            self.icrf_state, self.icrf_covariance, self.epoch_mjd, forces, mjd
        )
        alternatives = []
        for other in self.alternatives:
            moved, _ = carry(icrf_axes(other.state, forces), None, self.epoch_mjd, forces, mjd)
            alternatives.append(other._replace(state=stored_axes(moved, forces)))
        return replace(
            self,
            epoch_jd_tdb=jd_tdb,
            state=stored_axes(state, forces),
            covariance=_stored_covariance(covariance, forces),
            alternatives=tuple(alternatives),
        )


@dataclass(frozen=True)
class Failure:
    """What stands in place of an orbit for an object that has none."""

    id: str
    message: str
    reason: str  # a few fixed words, by which a run counts its failures
    n_obs: int | None = None
    method: str | None = None
    status: str = field(default=Status.FAILED, init=False)


def stored_axes(icrf: Floats, forces: Forces) -> Floats:
    """States in the ICRF's axes, turned to those in which an orbit under these forces is stored."""
    return to_ecliptic(icrf) if forces.center == "sun" else icrf


def icrf_axes(stored: Floats, forces: Forces) -> Floats:
    """States in the axes of an orbit under these forces, turned to the ICRF's."""
    return to_icrf(stored) if forces.center == "sun" else stored


def _stored_covariance(icrf: Floats | None, forces: Forces) -> Floats | None:
    if icrf is None or forces.center != "sun":
        return icrf
    return transformed(icrf, STATE_ECLIPTIC_FROM_ICRF)
