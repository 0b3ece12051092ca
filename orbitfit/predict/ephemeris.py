"""Predicted positions, with their uncertainty and what an observer needs in order to plan.

A `Schedule` holds all that does not depend on the orbit, and `ephemeris` adds one orbit to it.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import erfa
import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Texts, cross_product
from orbitfit.constants import ARCSEC, AU_KM, KM_PER_S
from orbitfit.dynamics import planets
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.dynamics.sampling import Samples
from orbitfit.dynamics.trajectory import Ending, Trajectory
from orbitfit.errors import InputError
from orbitfit.measure.arc import utc_times
from orbitfit.measure.magnitudes import apparent_magnitudes
from orbitfit.measure.optical import (
    ComputedPositions,
    ObserverStates,
    compute_many_positions,
    compute_positions,
    observer_table,
    path_in_view,
)
from orbitfit.notes import Note, NoteKind, note
from orbitfit.observations import Observations
from orbitfit.orbit import Orbit, icrf_axes
from orbitfit.predict.ephemeris_result import Ephemeris
from orbitfit.predict.uncertainty import Ellipse, curve_of, summarize_clouds
from orbitfit.sky.rotation import fixed_from_icrf

# An observer is at the object's own place if the two differ by no more than the errors of
# computing them. An MJD holds a time to a microsecond, in which a body moves 3 cm. Far from the
# centre, the rounding of the coordinates is greater.
_SAME_PLACE = 0.01 / AU_KM  # 10 m
_SAME_PLACE_SHARE = 1e-13  # of the distance from the centre; it is the greater beyond 700 au

_BURIED_KM = 1e-5 * AU_KM  # a site nearer than this to the Earth's centre has no horizon
_SAMPLES_SLACK = 1000.0  # of the integrator's tolerance; it moves a sample by 0.002" in 900 days
_ARCSEC_A_MINUTE = ARCSEC * 1440  # in radians a day


@dataclass(frozen=True, eq=False)
class Schedule:
    """The times and sites to predict for, with the sky at each. It serves any number of orbits.

    Vectors are in ICRF axes, and altitudes in degrees. Indexing gives some of the rows.
    """

    mjd_utc: Floats
    site: Texts
    observer_states: Floats  # heliocentric; see ObserverStates
    earth: Floats  # barycentric states
    to_sun: Floats  # from the observer
    to_moon: Floats
    zenith: Floats  # NaN for an observer who is not on the ground, as are the next four
    north: Floats
    east: Floats
    sun_altitude: Floats
    moon_altitude: Floats
    moon_phase: Floats  # the share of its disc that is lit

    @classmethod
    def of(cls, rows: Observations) -> Self:
        """The schedule of these rows' times and sites."""
        observer_states = observer_table(rows, "sun")
        observers = ObserverStates.of(observer_states)
        if len(rows):
            planets.require_covered(observers.mjd.min(), observers.mjd.max())
        # Horizons and the other services give astrometric places without the bending of light.
        observers.bending[:] = 0.0
        zenith, north = _zenith_and_north(rows, observers.mjd)
        mjd_utc = utc_times(rows, observer_states)
        return cls._with_sky(mjd_utc, rows.site, observer_states, zenith, north)

    def seen_from(self, name: str, heliocentric: Floats) -> Self:
        """The same times, for an observer in space who has these ICRF states."""
        observer_states = self.observer_states.copy()
        ObserverStates.of(observer_states).state[:] = heliocentric
        site = np.full(len(self), name, object)
        no_horizon = np.full((len(self), 3), math.nan)
        return self._with_sky(self.mjd_utc, site, observer_states, no_horizon, no_horizon)

    @classmethod
    def _with_sky(
        cls, mjd_utc: Floats, site: Texts, observer_states: Floats, zenith: Floats, north: Floats
    ) -> Self:
        observers = ObserverStates.of(observer_states)
        to_sun = -observers.position
        moon = planets.planet_states(planets.MOON, observers.mjd)[:, :3]
        to_moon = moon - observers.center_position + to_sun
        sun_altitude, moon_altitude = 90 - _degrees_apart(np.array([to_sun, to_moon]), zenith)
        moon_phase_angle = np.radians(_degrees_apart(to_moon, to_moon - to_sun))
        return cls(
            mjd_utc=mjd_utc,
            site=site,
            observer_states=observer_states,
            earth=planets.planet_states(planets.EARTH, observers.mjd),
            to_sun=to_sun,
            to_moon=to_moon,
            zenith=zenith,
            north=north,
            east=cross_product(north, zenith),
            sun_altitude=sun_altitude,
            moon_altitude=moon_altitude,
            moon_phase=(1 + np.cos(moon_phase_angle)) / 2,
        )

    def __len__(self) -> int:
        return len(self.observer_states)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return type(self)(*[column[rows] for column in vars(self).values()])

    @property
    def mjd_tdb(self) -> Floats:
        """The time of each row in TDB."""
        return ObserverStates.of(self.observer_states).mjd

    def observer_states_about(self, center: str) -> Floats:
        """The table of observer states for an orbit about the "sun" or the "earth"."""
        if center == "sun":
            return self.observer_states
        observer_states = self.observer_states.copy()
        observers = ObserverStates.of(observer_states)
        observers.state[:] += observers.center_state - self.earth
        observers.center_state[:] = self.earth
        return observer_states


def _zenith_and_north(rows: Observations, mjd: Floats) -> tuple[Floats, Floats]:
    """The ICRF directions of each site's geodetic zenith and of the north point of its horizon."""
    longitude, latitude, _ = erfa.gc2gd(erfa.WGS84, 1000 * rows.site_km)
    longitudes = np.stack([longitude, longitude], axis=1)
    latitudes = np.stack([latitude, latitude + math.pi / 2], axis=1)
    directions = unit_vectors(longitudes, latitudes) @ fixed_from_icrf(mjd)
    is_buried = np.linalg.norm(rows.site_km, axis=1) < _BURIED_KM
    directions[rows.site_is_inertial | is_buried] = math.nan
    return directions[:, 0], directions[:, 1]


class Prediction(NamedTuple):
    """An orbit's computed positions, in radians, for the n observers whose times it reaches."""

    reached: Bools  # for every observer given
    endings: list[Ending]  # of the path, if some were not reached
    computed: Floats  # the table
    positions: ComputedPositions  # the same, by name
    partials: Floats  # (n, 2, p), if there is a covariance
    covariance: Floats | None  # (n, 2, 2), unless the orbit has samples in its place
    cloud: Floats | None  # (n, samples, 2)


def predict(orbit: Orbit, observer_states: Floats) -> Prediction:
    """Where each observer sees an orbit, with its uncertainty. They are about its own centre."""
    times = ObserverStates.of(observer_states).mjd
    linear = orbit.icrf_covariance if orbit.samples is None else None
    path = path_in_view(
        orbit.icrf_state,
        orbit.epoch_mjd,
        orbit.forces,
        first=float(times.min()),
        last=float(times.max()),
        partials=linear is not None,
    )
    reached, endings = times_reached(path, times)
    observer_states = observer_states[reached]
    computed, partials = compute_positions(path, observer_states, orbit.light_time)
    positions = ComputedPositions.of(computed)
    _require_apart(positions)

    covariance = None
    if linear is not None:
        covariance = partials @ linear @ partials.transpose(0, 2, 1)
    cloud = None
    if orbit.samples is not None and len(observer_states):
        cloud = sample_positions(orbit, orbit.samples, observer_states)
    return Prediction(reached, endings, computed, positions, partials, covariance, cloud)


def times_reached(path: Trajectory, mjd: Floats) -> tuple[Bools, list[Ending]]:
    """Which of these times a path reaches and, unless that is all of them, how it ends."""
    first, last = path.span
    reached = (mjd >= first) & (mjd <= last)
    endings = [ending for ending in (path.before, path.after) if ending and not reached.all()]
    return reached, endings


def notes_on_endings(endings: list[Ending]) -> tuple[Note, ...]:
    """The notes that say why an ephemeris lacks some of its rows."""
    return tuple(note(NoteKind.EPHEMERIS_ENDS, ending=str(ending)) for ending in endings)


def _require_apart(positions: ComputedPositions) -> None:
    # An exact coincidence gives NaN, which fails this test too.
    is_apart = positions.delta > _SAME_PLACE + _SAME_PLACE_SHARE * positions.r
    if not is_apart.all():
        raise InputError("it has no direction from the observer, who is at the very same place")


def sample_positions(orbit: Orbit, samples: Samples, observer_states: Floats) -> Floats:
    """The RA and dec (observers, samples, 2) of samples that move under an orbit's forces."""
    by_sample = compute_many_positions(
        icrf_axes(samples.states, orbit.forces),
        samples.epoch_mjd,
        orbit.forces,
        observer_states,
        orbit.light_time,
        columns=2,
        slack=_SAMPLES_SLACK,
    )
    return by_sample.transpose(1, 0, 2)


def ephemeris(orbit: Orbit, schedule: Schedule, curve_points: int = 0) -> Ephemeris:
    """The rows of the schedule that the orbit reaches: none lies beyond an impact.

    With a covariance, each row also gets `curve_points` points along the line of variations.
    """
    prediction = predict(orbit, schedule.observer_states_about(orbit.forces.center))
    if prediction.endings:
        schedule = schedule[prediction.reached]
    region = _confidence_region(orbit, schedule, prediction, curve_points)
    positions = prediction.positions
    ra = region.place[:, 0]
    dec = region.place[:, 1]
    ra_rate, dec_rate = positions.rates.T / _ARCSEC_A_MINUTE
    columns = {
        "ra": np.degrees(ra) % 360,
        "dec": np.degrees(dec),
        "r": positions.r,
        "delta": positions.delta,
        "delta_rate": positions.delta_rate / KM_PER_S,
        "motion": np.hypot(ra_rate, dec_rate),
        "ra_rate": ra_rate,
        "dec_rate": dec_rate,
        "motion_pa": np.degrees(np.arctan2(ra_rate, dec_rate)) % 360,
        **_circumstances(orbit, schedule, unit_vectors(ra, dec), positions),
        "sigma_major": region.ellipse.major / ARCSEC,
        "sigma_minor": region.ellipse.minor / ARCSEC,
        "sigma_pa": np.degrees(region.ellipse.angle),
        "r95": region.r95 / ARCSEC,
    }
    result = Ephemeris(
        id=orbit.id,
        mjd_utc=schedule.mjd_utc,
        site=schedule.site,
        columns=columns,
        center=orbit.forces.center,
        curve=None if region.curve is None else np.degrees(region.curve),
        notes=notes_on_endings(prediction.endings),
    )
    if orbit.samples is None or prediction.cloud is None:
        return result
    cloud = np.degrees(prediction.cloud)
    cloud[..., 0] %= 360
    return replace(
        result,
        sample_positions=cloud,
        sample_weights=orbit.samples.weights,
        sample_distances=orbit.samples.distances,
        is_family=orbit.samples.kind == "family",
    )


class _Region(NamedTuple):
    """Where to look at each time, and how far around. The errors are NaN if none is known."""

    place: Floats  # RA and dec
    ellipse: Ellipse
    r95: Floats
    curve: Floats | None = None


def _confidence_region(
    orbit: Orbit, schedule: Schedule, prediction: Prediction, curve_points: int
) -> _Region:
    place = prediction.positions.ra_dec.copy()
    if prediction.covariance is not None:
        ellipse = Ellipse.of(prediction.covariance)
        r95 = ellipse.r95
        may_bend = ellipse.may_bend
        if not len(schedule) or not (curve_points or may_bend):
            return _Region(place, ellipse, r95)
        # The two ends of the curve are enough to widen the ellipse by.
        observer_states = schedule.observer_states_about(orbit.forces.center)
        curve = curve_of(orbit, observer_states, place, prediction.partials, curve_points or 2)
        if may_bend:
            ellipse = ellipse.widened(place, curve)
        return _Region(place, ellipse, r95, curve if curve_points else None)

    if orbit.samples and orbit.samples.kind == "posterior" and prediction.cloud is not None:
        summary = summarize_clouds(prediction.cloud, orbit.samples.weights)
        place = np.where(np.isfinite(summary.place), summary.place, place)
        return _Region(place, Ellipse.of(summary.covariance), summary.r95)

    unknown = np.full(len(place), math.nan)
    return _Region(place, Ellipse(unknown, unknown, unknown), unknown)


def _circumstances(
    orbit: Orbit, schedule: Schedule, direction: Floats, nominal: ComputedPositions
) -> dict[str, Floats]:
    """The columns that say whether the object can be observed in this direction."""
    to_object = nominal.delta[:, None] * unit_vectors(nominal.ra, nominal.dec)
    from_sun = to_object - schedule.to_sun
    # One call for all the angles, since for a few rows numpy's overhead is most of the cost.
    elongation, moon_distance, zenith_distance, phase = _degrees_apart(
        np.array([direction, direction, direction, to_object]),
        np.array([schedule.to_sun, schedule.to_moon, schedule.zenith, from_sun]),
    )
    azimuth = np.arctan2(np.vecdot(direction, schedule.east), np.vecdot(direction, schedule.north))
    if orbit.photometry:
        r = np.sqrt(np.vecdot(from_sun, from_sun))
        magnitude = apparent_magnitudes(orbit.photometry, r, nominal.delta, np.radians(phase))
    else:
        magnitude = np.full(len(direction), math.nan)
    return {
        "elongation": elongation,
        "phase": phase,
        "magnitude": magnitude,
        "altitude": 90 - zenith_distance,
        "azimuth": np.degrees(azimuth) % 360,
        "sun_altitude": schedule.sun_altitude,
        "moon_distance": moon_distance,
        "moon_altitude": schedule.moon_altitude,
        "moon_phase": schedule.moon_phase,
    }


def _degrees_apart(first: Floats, second: Floats) -> Floats:
    """The angles between vectors of any length."""
    along = np.vecdot(first, second)
    squares = np.vecdot(first, first) * np.vecdot(second, second)
    across = np.sqrt(np.maximum(squares - along**2, 0))
    return np.asarray(np.degrees(np.arctan2(across, along)))
